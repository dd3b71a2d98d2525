"""The examples and the manual's code, as 0.1.0 released them, still run with no warning. They are never edited."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import fastprox as fp

FOLDER = Path(__file__).parent / "programs-0.1.0"
PAGES = dict(re.findall(r"^## (\S+)\n\n```python\n(.*?)^```", (FOLDER / "manual.md").read_text("utf-8"), re.M | re.S))

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("script", sorted(FOLDER.glob("*.py")), ids=lambda script: script.name)
def test_a_released_example_runs_and_prints(script, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(script)])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES)
def test_the_code_of_a_released_page_runs(page):
    code, namespace = PAGES[page], {"fp": fp, "np": np}
    if code.startswith(">>>"):
        session = doctest.DocTestParser().get_doctest(code, namespace, page, page, 0)
        assert not doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(session).failed
    else:
        exec(compile(code, page, "exec"), namespace)
