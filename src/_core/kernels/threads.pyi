from types import TracebackType
from typing import final

@final
class Hold:
    def __new__(cls, has_workers: bool) -> Hold: ...
    def __enter__(self) -> None: ...
    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None, /
    ) -> None: ...
