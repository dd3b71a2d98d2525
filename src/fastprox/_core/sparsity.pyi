from typing import Any, Self

from numpy.typing import ArrayLike, NDArray
from typing_extensions import disjoint_base

from fastprox._core.functions import Function

@disjoint_base
class GroupNorm(Function):
    def __new__(cls, groups: ArrayLike, weight: ArrayLike = 1.0) -> Self: ...
    @property
    def groups(self) -> NDArray[Any]: ...
    @property
    def weight(self) -> float | NDArray[Any]: ...

@disjoint_base
class Folded(Function):
    @property
    def weight(self) -> float | NDArray[Any]: ...
    @property
    def gamma(self) -> float: ...

class MCP(Folded):
    def __new__(cls, weight: ArrayLike = 1.0, gamma: float = 3.0) -> Self: ...

class SCAD(Folded):
    def __new__(cls, weight: ArrayLike = 1.0, gamma: float = 3.7) -> Self: ...
