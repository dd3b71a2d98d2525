"""The run can only find the faults of what it draws."""

import inspect
import re
from pathlib import Path

import fastprox as fp

NOT_CONVEX = {"L0Ball", "L0Norm", "MCP", "RankBall", "SCAD", "Sphere", "Stiefel"}


def test_every_convex_function_and_every_solver_is_named_by_a_family():
    source = "".join(file.read_text() for file in Path(__file__).parent.glob("*.py") if "test_" not in file.name)
    members = {name: getattr(fp, name) for name in fp.__all__}
    functions = {name for name, cls in members.items() if isinstance(cls, type) and issubclass(cls, fp.Function)}
    calls = {name for name, call in members.items() if inspect.isfunction(call) or hasattr(call, "solve")}
    solvers = {name for name in calls if "callback" in inspect.signature(members[name]).parameters}
    assert (functions | solvers) - set(re.findall(r"\w+", source)) == NOT_CONVEX | {"fixed_point"}
