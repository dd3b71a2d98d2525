from collections.abc import Callable

from numpy.typing import ArrayLike

from fastprox._core.driver import Settings
from fastprox._core.functions import Function
from fastprox._core.result import Result
from fastprox._rules import Rule
from fastprox._types import Array

def subgradient_method(
    f_given: Function, constraint_given: Function | None, rule: Rule, averaging: str, min_norm: bool, settings: Settings
) -> Result: ...
def proximal_point(f_given: Function, rule: Rule, accelerate: bool, settings: Settings) -> Result: ...
def fixed_point(mapping: Callable[[Array], ArrayLike], relaxation: float, settings: Settings) -> Result: ...
def smoothed_gradient(
    f_given: Function, g_given: Function, mu: float | None, kind: str, settings: Settings
) -> Result: ...
