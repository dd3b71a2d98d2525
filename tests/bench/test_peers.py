import json
import subprocess
import sys
from pathlib import Path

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
