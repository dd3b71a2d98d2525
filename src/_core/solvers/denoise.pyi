from fastprox._core.functions.base import Function
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Result

def route(f: Function, g: Function, settings: Settings) -> Result | None: ...
