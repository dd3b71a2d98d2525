from collections.abc import Sequence
from contextvars import ContextVar

checks: bool
shared_errors: ContextVar[Sequence[BaseException]]

def pooled_bytes() -> int: ...
def refuse_allocation(number: int) -> int: ...
