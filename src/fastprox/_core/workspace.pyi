from typing import final

checks: bool

def refuse_allocation(number: int) -> int: ...

@final
class Workspace: ...
