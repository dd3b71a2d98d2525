from typing import Self

from numpy.typing import ArrayLike

from fastprox._core.functions import Composite, Function
from fastprox._types import Array, Matrix

class Loss(Composite):
    @property
    def A(self) -> Matrix | None: ...
    @property
    def sample_weight(self) -> Array | None: ...

class LeastSquares(Loss):
    def __new__(
        cls, A: Matrix | None, b: ArrayLike, *, intercept: bool = False, sample_weight: ArrayLike | None = None
    ) -> Self: ...
    @property
    def b(self) -> Array: ...
    @property
    def intercept(self) -> bool: ...

class LogisticLoss(Loss):
    def __new__(
        cls, A: Matrix | None, y: ArrayLike, *, intercept: bool = False, sample_weight: ArrayLike | None = None
    ) -> Self: ...
    @property
    def y(self) -> Array: ...
    @property
    def intercept(self) -> bool: ...

class Quadratic(Function):
    def __new__(cls, P: Matrix, q: ArrayLike) -> Self: ...
    @property
    def P(self) -> Matrix: ...
    @property
    def q(self) -> Array: ...
