import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from fastprox.bench._machine import describe
from fastprox.bench._record import Entry, Report, Row, dump

ROOT = Path(__file__).resolve().parents[2]


def race(*arguments):
    done = subprocess.run([sys.executable, "-m", "bench", *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_races_run_with_the_peers_and_the_data_that_are_there(tmp_path):
    report = json.loads(race("batch", "--size=8x12", "--rounds=1", f"--data={tmp_path}", "--json"))
    assert list(report["skipped"]) == ["batch.unmixing"]
    coding = {entry["solver"]: entry for entry in report["rows"][0]["entries"]}
    assert coding["fastprox"]["cpu"] > 0 and coding["scikit-learn"]["cpu"] > 0
    assert coding["SPAMS"]["cpu"] or coding["SPAMS"]["note"] == "skipped: spams is not installed"


def test_the_tables_take_the_fastest_peer_and_list_each_loss(tmp_path):
    def row(case, label, **times):
        entries = [Entry(solver, seconds, seconds, 0.0) for solver, seconds in times.items()]
        return Row(case, label, 1e-6, 1, "cpu", entries)

    rows = [row("qp.sparse", "won", fastprox=1, PIQP=8, OSQP=9), row("qp.sparse", "lost", fastprox=2, PIQP=1, OSQP=9)]
    (tmp_path / "run.json").write_text(dump(Report(describe(1, ["numpy", "no-such-peer"]), "float64", rows)))
    tables = race("--load", tmp_path / "run.json", "--markdown")
    assert "| sparse quadratic programs | PIQP | 2 | 2.0 | 0.50 | 8.0 |" in tables
    assert "| `qp.sparse` | lost | 2.00 s | PIQP | 0.50 |" in tables and "| won |" not in tables
    assert f"| peers | numpy {np.__version__} |" in tables


def test_each_default_case_has_a_place_in_the_tables(tmp_path):
    names = [line.split()[0] for line in race("--list").splitlines() if "[only by name]" not in line]
    assert len(names) > 30
    rows = [Row(name, name, 0, 1, "cpu", [Entry("fastprox", 2, 2, 0), Entry("peer", 1, 1, 0)]) for name in names]
    (tmp_path / "run.json").write_text(dump(Report(describe(1), "float64", rows)))
    tables = race("--load", tmp_path / "run.json", "--markdown")
    assert [name for name in names if f"| {name} |" not in tables] == []
