from typing import Self, final

from fastprox._core.runtime.convert import Array

@final
class Accelerator:
    def __new__(cls, n: int, memory: int, growth: float) -> Self: ...
    def step(self, point: Array, residual: Array) -> Array: ...
