from typing import final

from fastprox._core.functions.base import Function
from fastprox._core.runtime.convert import Array

@final
class Adjoint:
    def __new__(cls, f: Function, g: Function, shape: tuple[int, ...], single: bool) -> Adjoint: ...
    def run(
        self,
        first: int,
        last: int,
        targets: Array | None,
        x: Array,
        lams: Array,
        cotangents: Array | None,
        responses: Array,
        by_lam: Array | None,
        slopes: Array | None,
        changes: Array | None,
        curvatures: Array | None,
    ) -> None: ...
    @property
    def width(self) -> int: ...

def program_adjoints(
    first: int,
    last: int,
    P: Array | None,
    A: Array | None,
    active: Array,
    cotangents: Array,
    responses: Array,
    multipliers: Array,
) -> None: ...
