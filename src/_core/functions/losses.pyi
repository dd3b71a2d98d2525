from typing import ClassVar, Self

from numpy.typing import ArrayLike

from fastprox._core.functions.base import Composite, Function
from fastprox._core.runtime.convert import Array, Matrix

class HuberLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        b: ArrayLike,
        delta: float = 1.0,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def b(self) -> Array: ...
    @property
    def delta(self) -> float: ...

class SquaredHingeLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        y: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def y(self) -> Array: ...

class PoissonLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        counts: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def counts(self) -> Array: ...

class Loss(Composite):
    _arguments: ClassVar[tuple[str, ...]]
    _has_labels: ClassVar[bool]
    @property
    def A(self) -> Matrix | None: ...
    @property
    def sample_weight(self) -> Array | None: ...
    @property
    def offset(self) -> Array | float | None: ...
    @property
    def intercept(self) -> bool: ...

class LeastSquares(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        b: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def b(self) -> Array: ...

class LogisticLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        y: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def y(self) -> Array: ...

class MultinomialLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        y: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def y(self) -> Array: ...
    @property
    def classes(self) -> Array: ...

class TweedieLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        y: ArrayLike,
        power: float,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def y(self) -> Array: ...
    @property
    def power(self) -> float: ...

class KLDivergence(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        counts: ArrayLike,
        *,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def counts(self) -> Array: ...

class Quadratic(Function):
    def __new__(cls, P: Matrix, q: ArrayLike) -> Self: ...
    @property
    def P(self) -> Matrix: ...
    @property
    def q(self) -> Array: ...

class AbsoluteLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        b: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def b(self) -> Array: ...

class QuantileLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        b: ArrayLike,
        quantile: float,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def b(self) -> Array: ...
    @property
    def quantile(self) -> float: ...

class HingeLoss(Loss):
    def __new__(
        cls,
        A: Matrix | None,
        y: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self: ...
    @property
    def y(self) -> Array: ...

class MaxAffine(Composite):
    def __new__(cls, A: Matrix | None, b: ArrayLike) -> Self: ...
    @property
    def A(self) -> Matrix | None: ...
    @property
    def b(self) -> Array: ...
