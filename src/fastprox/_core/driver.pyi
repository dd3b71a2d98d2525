from fastprox._types import Callback, Start

class Settings:
    def __init__(
        self,
        x0: Start = None,
        tol: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        callback: Callback = None,
        history: bool = False,
        progress: bool = False,
    ) -> None: ...
