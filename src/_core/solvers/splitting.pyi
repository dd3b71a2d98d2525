from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._core.functions.base import Function
from fastprox._core.functions.calculus import Form
from fastprox._core.runtime.convert import Array, Matrix
from fastprox._core.solvers.driver import Method, Settings
from fastprox._core.solvers.result import Result

_Shape: TypeAlias = tuple[int, ...]
_Operator: TypeAlias = Any  # a checked matrix, which only compiled code can use

@final
class Block:
    def __new__(
        cls, h: Function | None, K: _Operator | None, shape: _Shape, by_prox: bool, multiple: float = 1
    ) -> Self: ...

def entrywise_parts(f: Function) -> tuple[Any, Any, Any, Any, Any] | None: ...
def check_matrix(A: Matrix, name: str) -> tuple[_Operator, tuple[int, int], int, Matrix]: ...
def count_rows(A: _Operator) -> int: ...
def check_array(value: ArrayLike, name: str, size: int | None = None) -> tuple[Any, int]: ...
def check_positive(value: float, name: str) -> float: ...
def stored_if_small(A: _Operator | None, has_intercept: bool = False) -> _Operator | None: ...
def multipliers(
    f: Function,
    blocks: list[Block],
    coupling: Block,
    b: ArrayLike,
    inequality: NDArray[np.bool_] | None,
    rho: float | None,
    shape: _Shape,
    precision: int,
    constant: float,
    settings: Settings,
) -> Result: ...
def dual_ascent(
    f: Function,
    blocks: list[Block],
    coupling: Block,
    b: ArrayLike,
    inequality: NDArray[np.bool_] | None,
    step: float | None,
    modulus: float,
    shape: _Shape,
    precision: int,
    constant: float,
    settings: Settings,
) -> Result: ...
def admm(
    f: Function,
    g: Function,
    f_blocks: list[Block],
    g_blocks: list[Block],
    c: ArrayLike,
    rho: float | None,
    relaxation: float | None,
    is_default: bool,
    shape: _Shape,
    z_shape: _Shape,
    precision: int,
    constant: float,
    settings: Settings,
) -> Method: ...
def primal_dual(
    functions: tuple[Function, ...],
    blocks: list[Block],
    reported: Block | list[Block],
    has_primary: bool,
    steps: tuple[float, float] | None,
    shape: _Shape,
    precision: int,
    constant: float,
    settings: Settings,
) -> Result: ...
def for_minimize(form: Form, blocks: list[Block], settings: Settings, by_newton: bool = False) -> Method | None: ...
def quasi_newton(form: Form, f: Function, guess: Any, shape: _Shape, settings: Settings) -> Method | None: ...
def interior_point(form: Form, blocks: list[Block], settings: Settings) -> Method | None: ...
def later_stage(form: Form, blocks: list[Block], settings: Settings, by_newton: bool) -> Method | None: ...
def sensitivity(form: Form, blocks: list[Block], settings: Settings, v: Array) -> Array: ...
