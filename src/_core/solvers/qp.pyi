from typing import Any, Self, final

from numpy.typing import ArrayLike

from fastprox._core.runtime.convert import Array, Matrix
from fastprox._core.solvers.driver import Method, Settings
from fastprox._core.solvers.result import Result

@final
class Problem:
    def __new__(
        cls, P: Matrix, q: ArrayLike, A: Matrix, lower: ArrayLike | None, upper: ArrayLike | None, single: bool = False
    ) -> Self: ...
    def arguments(self) -> dict[str, Any]: ...
    def method(self, settings: Settings, constant: float = 0) -> Method: ...
    def set_up(self, earlier: object = None) -> None: ...
    def twin(self) -> Problem: ...
    def changed(
        self, P: Matrix, q: ArrayLike | None, A: Matrix, lower: ArrayLike | None, upper: ArrayLike | None
    ) -> tuple[Problem, Result | None]: ...
    def is_single(self) -> bool: ...
    def reset(self) -> None: ...
    def solve(
        self, q: ArrayLike | None, lower: ArrayLike | None, upper: ArrayLike | None, settings: Settings
    ) -> Result: ...

def solve(
    P: Matrix, q: ArrayLike, A: Matrix, lower: ArrayLike | None, upper: ArrayLike | None, settings: Settings
) -> Result: ...

class DenseWorker: ...

@final
class StackWorker:
    def __new__(cls, stack: Result, settings: Settings, deadline: float) -> Self: ...
    def solve(
        self,
        first: int,
        count: int,
        P: Array,
        q: Array,
        A: Array | None,
        lower: Array,
        upper: Array,
        x0: Array | None,
        y0: Array | None,
    ) -> list[int]: ...

def stack_worker(P: Matrix, A: Matrix, stack: Result, settings: Settings, deadline: float) -> StackWorker | None: ...
