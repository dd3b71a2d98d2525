"""tools/layers.py, on small made-up trees."""

import runpy
from pathlib import Path

import pytest

TOOL = runpy.run_path(str(Path(__file__).parents[1] / "tools" / "layers.py"))
SOUND = {
    "fastprox/__init__.py": "from fastprox._core.solvers.driver import run\n",
    "fastprox/steps.py": "",
    "_core/__init__.py": "",
    "_core/runtime/__init__.py": "",
    "_core/runtime/convert.py": '"""As in\nfrom fastprox import steps\n"""\n# import fastprox\n',
    "_core/runtime/errors.py": "from fastprox._core.runtime.convert import to_real\n",
    "_core/solvers/__init__.py": "",
    "_core/solvers/driver.pyx": 'include "driver/step.pxi"\ninclude "driver/loop.pxi"\n',
    "_core/solvers/driver/step.pxi": "cdef enum:\n    LIMIT = 3\n\ncdef double advance(double x):\n    return x\n",
    "_core/solvers/driver/loop.pxi": "# Uses: step.pxi\ndef run():\n    return advance(1)\n",
}


def faults(folder, changes, fix=False):
    for name, text in (SOUND | changes).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return "\n".join(TOOL["import_faults"](folder.resolve()) + TOOL["include_faults"](folder.resolve(), fix))


def test_a_sound_tree_passes(tmp_path):
    assert faults(tmp_path, {}) == ""


@pytest.mark.parametrize(
    "line",
    [
        "from fastprox._core.solvers.driver import run",
        "from fastprox._core.solvers.driver cimport (\n    Method,\n)",
        "from fastprox._core.solvers import driver",
        "from fastprox._core import runtime, solvers",
        "from fastprox import steps",
        "import fastprox as fp",
        "import os, fastprox.steps",
        "cimport fastprox._core.solvers.driver as driver",
        "def late():\n    from fastprox.steps import Polyak",
        "from ..solvers.driver import run",
        "from ... import steps",
    ],
)
def test_an_upward_import_is_found(tmp_path, line):
    assert "runtime.extra imports" in faults(tmp_path, {"_core/runtime/extra.pyx": line + "\n"})


def test_an_upward_import_in_an_include_is_found(tmp_path):
    step = "from fastprox import steps\n" + SOUND["_core/solvers/driver/step.pxi"]
    assert "driver imports fastprox.steps" in faults(tmp_path, {"_core/solvers/driver/step.pxi": step})


@pytest.mark.parametrize("line", ["from fastprox._core.runtime.errors import warn", "from . import errors"])
def test_a_cycle_within_a_layer_is_found(tmp_path, line):
    assert "a cycle" in faults(tmp_path, {"_core/runtime/convert.py": line + "\n"})


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("def run():\n    return advance(1)\n", "# Uses: step.pxi\n"),
        ("def run():\n    return LIMIT\n", "# Uses: step.pxi\n"),
        ("# Uses: other.pxi\ndef run():\n    return advance(1)\n", "# Uses: step.pxi\n"),
        ("# Uses: step.pxi\ndef run():\n    return 1  # advance(1)\n", "def run():\n"),
    ],
)
def test_a_wrong_first_line_is_found_and_mended(tmp_path, wrong, right):
    name = "_core/solvers/driver/loop.pxi"
    assert "loop.pxi" in faults(tmp_path, {name: wrong})
    assert faults(tmp_path, {name: wrong}, fix=True) == ""
    assert (tmp_path / name).read_text().startswith(right)


def test_an_include_has_one_owner(tmp_path):
    assert "included by both" in faults(tmp_path, {"_core/solvers/other.pyx": 'include "driver/step.pxi"\n'})
    assert "included nowhere" in faults(tmp_path, {"_core/solvers/driver/stray.pxi": ""})
