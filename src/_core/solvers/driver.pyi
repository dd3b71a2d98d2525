from collections.abc import Callable, Iterable
from typing import Any, Self, final

from fastprox._core.functions.base import Function
from fastprox._core.solvers.result import Callback, Result, Start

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
    @property
    def x0(self) -> Any: ...

class Method:
    @property
    def name(self) -> str: ...

def run(
    method: Method,
    settings: Settings,
    stages: Iterable[Callable[[Settings], Method | None]] | tuple[Any, ...] | None = None,
) -> Result: ...
def shape_of_point(
    functions: tuple[Function, ...], shape: tuple[int, ...] | None, settings: Settings
) -> tuple[int, ...]: ...
def limits_of(settings: Settings) -> tuple[float | None, int | None, float, bool]: ...
