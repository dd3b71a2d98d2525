from typing import Any, Self, final

from numpy.typing import ArrayLike

from fastprox._core.functions.base import Function
from fastprox._core.runtime.convert import Matrix
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Result

@final
class Problem:
    def __new__(
        cls, P: Matrix, q: ArrayLike, A: Matrix, lower: ArrayLike | None, upper: ArrayLike | None, single: bool = False
    ) -> Self: ...
    def arguments(self) -> dict[str, Any]: ...
    def reset(self) -> None: ...
    def solve(
        self, q: ArrayLike | None, lower: ArrayLike | None, upper: ArrayLike | None, settings: Settings
    ) -> Result: ...

@final
class Polyhedron(Function):
    def __new__(
        cls,
        A: Matrix,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        *,
        tol: float = 1e-8,
        max_iter: int = 10_000,
    ) -> Self: ...
    @property
    def A(self) -> Matrix: ...
    @property
    def lower(self) -> Any: ...
    @property
    def upper(self) -> Any: ...
    @property
    def tol(self) -> float: ...
    @property
    def max_iter(self) -> int: ...
