"""The other tests here are only as wide as `workloads.py`."""

import inspect
import re
from pathlib import Path

import pytest
from workloads import SOLVES, Problem

import fastprox as fp


def test_every_public_solver_has_a_workload():
    members = {name: getattr(fp, name) for name in fp.__all__ if name not in ("Function", "Status")}
    solvers = {name for name, member in members.items() if inspect.isfunction(member) or hasattr(member, "solve")}
    solvers = {name for name in solvers if "callback" in inspect.signature(members[name]).parameters}
    assert len(solvers) > 15 and solvers <= {re.match(r"\w+", name)[0] for name in SOLVES}


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
def test_every_method_that_minimize_picks_has_a_workload():
    manual = "".join(page.read_text() for page in sorted(Path(__file__).parents[2].glob("docs/**/*.md")))
    table = manual.partition("| the problem | `result.method` |")[2].partition("\n\n")[0]
    methods = {name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)`", row.split(" | ")[1])}
    reached = {call(Problem(*size), max_iter=1).method for call in SOLVES.values() for size in [(6, 9), (40, 400)]}
    assert len(methods) > 10 and methods <= reached
