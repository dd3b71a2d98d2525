from typing import Any, Self, final

from fastprox._core.solvers.result import Callback, Start

@final
class Settings:
    def __new__(
        cls,
        x0: Start = None,
        tol: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        callback: Callback = None,
        history: bool = False,
        progress: bool = False,
    ) -> Self: ...
    def keywords(self) -> tuple[Any, ...]: ...
