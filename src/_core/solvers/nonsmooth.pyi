from collections.abc import Callable

from numpy.typing import ArrayLike

from fastprox._core.functions.base import Function
from fastprox._core.runtime.convert import Array
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Result

def subgradient_method(
    f_given: Function,
    constraint_given: Function | None,
    rule: tuple[object, ...],
    averaging: str,
    min_norm: bool,
    scales: bool,
    settings: Settings,
) -> Result: ...
def proximal_point(f_given: Function, rule: tuple[object, ...], accelerate: bool, settings: Settings) -> Result: ...
def fixed_point(mapping: Callable[[Array], ArrayLike], relaxation: float, settings: Settings) -> Result: ...
def smoothed_gradient(
    f_given: Function, g_given: Function, mu: float | None, kind: str, settings: Settings
) -> Result: ...
