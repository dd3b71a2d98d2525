from typing import Any, Self, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._core.functions.base import Function
from fastprox._core.functions.calculus import Form
from fastprox._core.solvers.driver import Method, Settings
from fastprox._core.solvers.result import Result

@final
class Batch:
    def __new__(cls, lams: ArrayLike, shape: tuple[int, ...], single: bool, settings: Settings) -> Self: ...
    @property
    def arrays(self) -> tuple[NDArray[Any], NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]: ...
    @property
    def has_intercept(self) -> bool: ...
    @property
    def first_failure(self) -> int: ...
    @property
    def explanation(self) -> str | None: ...
    @property
    def method(self) -> str: ...
    def cancel(self) -> None: ...

@final
class Worker:
    def solve(
        self,
        b: ArrayLike | None,
        lam: float,
        settings: Settings,
        stages: tuple[Any, ...] | None,
        A: ArrayLike | None,
        sample_weight: ArrayLike | None,
    ) -> Result: ...
    def solve_rows(
        self,
        batch: Batch,
        first: int,
        count: int,
        warm: bool,
        x0: NDArray[Any] | None = None,
        B: NDArray[Any] | None = None,
        A: NDArray[Any] | None = None,
        sample_weight: NDArray[Any] | None = None,
    ) -> None: ...

@final
class Prepared:
    @property
    def idle(self) -> list[Worker]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def target_size(self) -> int: ...
    @property
    def is_single(self) -> bool: ...
    @property
    def name(self) -> str: ...
    def varying(self, matrix: bool, weights: bool, most_entries: float = ...) -> Prepared | None: ...
    def borrow(self) -> Worker: ...

def has_finite_norm(array: NDArray[Any]) -> bool: ...
def prepare(f: Function, g: Function, for_path: bool) -> Prepared | None: ...
def route(form: Form, settings: Settings) -> Method | None: ...
