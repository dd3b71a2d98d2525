from typing import Literal

from fastprox._core.functions.base import Function
from fastprox._core.functions.calculus import Form
from fastprox._core.solvers.driver import Method, Settings
from fastprox._core.solvers.result import Result

def solve(
    f: Function,
    g: Function,
    step: object,
    rule: Literal["given", "backtracking", "adaptive"],
    accelerate: bool,
    restart: bool,
    settings: Settings,
) -> Result: ...
def route(form: Form, settings: Settings) -> Method | None: ...
