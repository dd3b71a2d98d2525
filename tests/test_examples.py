"""Everything that a user might copy runs: the example scripts, the manual's code blocks and the docstrings."""

import doctest
import importlib
import pkgutil
import re
import runpy
import textwrap
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import fastprox as fp

ROOT = Path(__file__).resolve().parents[1]
README = ROOT / "README.md"
BLOCK = re.compile(r"^ *```(?:python|py|pycon)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
PAGES = [page for page in [README, *sorted(ROOT.glob("docs/**/*.md"))] if BLOCK.search(page.read_text("utf-8"))]
LEARNING = ROOT / "docs" / "learning.md"  # it needs PyTorch, so autodiff/ runs it
GALLERY = (ROOT / "docs" / "gallery.md").read_text("utf-8")

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def docstrings():
    """Each docstring that has an example, by name. doctest's own finder overlooks compiled and re-exported objects."""
    names = [module.name for module in pkgutil.walk_packages(fp.__path__, "fastprox.")]
    names = [name for name in names if ".loops_" not in name]  # these need a CPU with their instruction set
    names = [name for name in names if name not in ("fastprox.jax", "fastprox.torch")]
    found = {}
    for module in [fp, *map(importlib.import_module, names)]:
        found.setdefault(module.__doc__, module.__name__)
        for name, member in vars(module).items():
            if callable(member) and str(getattr(member, "__module__", "")).startswith("fastprox"):
                found.setdefault(member.__doc__, name)
                for attribute, value in vars(member).items() if isinstance(member, type) else ():
                    found.setdefault(getattr(value, "__doc__", None), f"{name}.{attribute}")
    return [(name, text) for text, name in found.items() if isinstance(text, str) and ">>>" in text]


def check_session(text, namespace, name):
    """Run the ``>>>`` lines of `text` in `namespace`, and compare what they print."""
    session = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    session.globs, report = namespace, []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert not runner.run(session, out=report.append, clear_globs=False).failed, "".join(report)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_an_example_script_runs_and_prints(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert Path(f"{script.stem}.png").exists() == (f"pictures/{script.stem}.png" in GALLERY)


def test_the_gallery_lists_every_example():
    examples = [*ROOT.glob("examples/*.py"), *ROOT.glob("examples/learning/*.py")]
    assert [script for script in examples if f"(../{script.relative_to(ROOT).as_posix()})" not in GALLERY] == []


@pytest.mark.parametrize("page", [page for page in PAGES if page != LEARNING], ids=lambda page: page.name)
def test_the_code_blocks_of_a_page_run_in_order(page):
    run_page(page)


def run_page(page):
    text = page.read_text("utf-8")
    namespace = {}  # a page imports what it uses, as its reader must
    for block in BLOCK.finditer(text):
        code = "\n" * text.count("\n", 0, block.start(1)) + textwrap.dedent(block[1])  # keeps the page's line numbers
        if code.lstrip().startswith(">>>"):
            check_session(code, {"fp": fp, "np": np} | namespace, str(page))
        else:
            exec(compile(code, page, "exec"), namespace)


@pytest.mark.parametrize(("name", "text"), [pytest.param(name, text, id=name) for name, text in docstrings()])
def test_a_docstring_example_prints_what_it_shows(name, text):
    check_session(text, {"fp": fp, "np": np}, name)


def test_docstrings_are_found_in_compiled_and_plain_code():
    assert {"soft_threshold", "L1Norm", "proximal_gradient", "Result"} <= dict(docstrings()).keys()
