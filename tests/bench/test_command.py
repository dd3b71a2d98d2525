import json
import subprocess
import sys
from pathlib import Path

import pytest

import fastprox as fp
from fastprox.bench import _cases, _command, _machine


@pytest.fixture
def command(monkeypatch, tmp_path):
    """Run the command in this process, in an empty folder, and return its exit status."""
    monkeypatch.chdir(tmp_path)
    for name in _machine.THREAD_VARIABLES:
        monkeypatch.setenv(name, "1")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bench", *map(str, arguments)])
        try:
            return _command.main(_cases, "bench")
        except SystemExit as stop:
            return stop.code

    return run


def test_the_module_runs_on_the_threads_asked_for_and_prints_json():
    arguments = ["kernels.box", "--size=1e2", "--dtype=float32", "--threads=2", "--rounds=1", "--json"]
    done = subprocess.run([sys.executable, "-m", "fastprox.bench", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert (report["format_version"], report["dtype"], report["machine"]["threads"]) == (1, "float32", "2")
    assert [row["label"] for row in report["rows"]] == ["100 entries"]
    assert "[1/1] kernels.box" in done.stderr


def test_list_names_the_cases(command, capsys):
    assert command("--list") == 0
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    assert "only by name" in lines["gradient.large_step"] and "only by name" not in lines["kernels.simplex"]


def test_a_saved_report_shows_the_same_rows_and_plots(command, capsys):
    assert command("gradient.step", "--size", "5x7", "--match", "Fortran", "--rounds", 1, "--json", "run.json") == 0
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  ")]
    assert "5x7, Fortran order" in rows[1] and "C order" not in "".join(rows)
    assert command("--load", "run.json", "--plot", "run.png") == 0
    assert [line for line in capsys.readouterr().out.splitlines() if line.startswith("  ")] == rows
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_a_wrong_answer_fails_the_run(command, capsys, monkeypatch):
    monkeypatch.setattr(fp, "project_box", lambda x, lower, upper: x)
    assert command("kernels.box", "--size", 100) == 1
    assert "FAILED its check: kernels.box, 100 entries" in capsys.readouterr().out


def test_a_plot_without_matplotlib_names_the_extra(command, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert command("--plot", "run.png") == 2
    assert "'plot' extra" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("kernel", "no case or area is named 'kernel'"),
        ("--size 0", "--size: expected a positive whole number"),
        ("--size 2x3x4", "--size: expected a positive whole number"),
        ("--json absent/run.json", "--json: there is no folder 'absent'"),
        ("--json .", "--json: '.' is a folder"),
        ("--load absent.json", "--load: cannot read 'absent.json'"),
        ("--plot run.txt", "--plot needs"),
    ],
)
def test_bad_arguments_are_refused_before_the_run(command, capsys, arguments, cause):
    assert command(*arguments.split()) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and not printed.out
