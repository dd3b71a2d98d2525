from typing import Any, Self, final

from numpy.typing import ArrayLike

from fastprox._core.runtime.convert import Matrix
from fastprox._core.solvers.driver import Method, Settings
from fastprox._core.solvers.result import Result

@final
class Problem:
    def __new__(
        cls, P: Matrix, q: ArrayLike, A: Matrix, lower: ArrayLike | None, upper: ArrayLike | None, single: bool = False
    ) -> Self: ...
    def arguments(self) -> dict[str, Any]: ...
    def method(self, settings: Settings, constant: float = 0) -> Method: ...
    def set_up(self) -> None: ...
    def reset(self) -> None: ...
    def solve(
        self, q: ArrayLike | None, lower: ArrayLike | None, upper: ArrayLike | None, settings: Settings
    ) -> Result: ...
