"""The rules for the functions that hold data of their own. Each takes a Space, and the constructor's arguments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastprox._core.functions import losses, penalties, sets
from fastprox._core.functions.base import Custom, Function, with_shape
from fastprox._core.functions.compiled import capsule_of
from fastprox._core.functions.complex.space import Space
from fastprox._core.operators.pairs import PairOperator, multiply, pair_matrix, pairs_of, precision_of
from fastprox._core.runtime.convert import Array, Matrix, is_complex, to_complex


def linear(space: Space, c: Any) -> Function:
    """Re(c^H x)"""
    return penalties.Linear(space.spread(c, "c") if space.is_complex else np.real(c))


def point(space: Space, p: Any) -> Function:
    if not space.is_complex and np.any(np.imag(p)):
        raise TypeError("p is complex, but another term needs an order, which makes x real")
    return sets.Point(space.spread(p, "p") if space.is_complex else np.real(p))


def affine_set(space: Space, A: Matrix, b: Any) -> Function:
    return sets.AffineSet(pair_matrix(A, space.is_complex), pairs_of(to_complex(b, "b")))


def quadratic(space: Space, P: Matrix, q: Any) -> Function:
    """x^H P x / 2 + Re(q^H x). The matrix of pairs is symmetric just when P is Hermitian."""
    if space.is_complex:
        return losses.Quadratic(pair_matrix(P, True), space.pack(q, "q"))
    return losses.Quadratic(_RealPart(P) if hasattr(P, "matvec") else P.copy().real, np.real(q))


class _RealPart:
    """Of a Hermitian operator."""

    def __init__(self, P: Matrix) -> None:
        self.P, self.shape, self.dtype = P, P.shape, precision_of(P)

    def matvec(self, x: Array) -> Array:
        return multiply(self.P, x + 0j).real

    rmatvec = matvec


class Fit(NamedTuple):
    """The arguments of LeastSquares, with a column for each target.

    An intercept is complex, so it is not the core's: the columns of A and of the target are centred instead.
    """

    A: Matrix
    target: NDArray[Any]  # less the offset
    weights: Array | None
    has_intercept: bool

    @classmethod
    def of(cls, A: Matrix, b: Any, intercept: bool, sample_weight: Any, offset: Any) -> "Fit":
        b = to_complex(b, "b")
        shape = (b.size, 1) if A is None or b.size == A.shape[0] else b.shape

        def per_entry(value: Any, dtype: Any) -> NDArray[Any]:
            array = np.asarray(value, None if np.ndim(value) else dtype)
            return np.broadcast_to(array.reshape(shape[0], -1) if array.ndim and b.size else array, shape)

        target = b.reshape(shape) if offset is None else b.reshape(shape) - per_entry(offset, b.dtype)
        return cls(A, target, None if sample_weight is None else per_entry(sample_weight, b.real.dtype), intercept)

    def paired_weights(self) -> Array | None:
        return None if self.weights is None else np.repeat(self.weights, 2)

    def shares(self) -> Array:
        """Of each row in a column's mean."""
        weights = np.ones(self.target.shape) if self.weights is None else self.weights
        return np.asarray(weights / weights.sum(axis=0, dtype=float))

    def centred(self, z: NDArray[Any]) -> NDArray[Any]:
        """The rows are along the last axis but one."""
        if not self.has_intercept:
            return z
        return np.asarray(z - (self.shares() * z).sum(axis=-2, keepdims=True), z.dtype)

    def times(self, x: NDArray[Any], is_adjoint: bool = False) -> NDArray[Any]:
        x = x.reshape(-1, self.target.shape[1])
        return x if self.A is None else multiply(self.A, x, is_adjoint)

    def product(self, x: NDArray[Any], is_adjoint: bool) -> NDArray[Any]:
        if not is_adjoint:
            return self.centred(self.times(x))
        u = x.reshape(self.target.shape)
        return self.times(u - (self.shares() * u.sum(axis=0)).astype(u.dtype) if self.has_intercept else u, True)

    def matrix(self, space: Space) -> Matrix:
        if self.target.shape[1] == 1 and self.A is not None:
            if not self.has_intercept:
                return pair_matrix(self.A, space.is_complex)
            if isinstance(self.A, np.ndarray):
                return pair_matrix(self.centred(self.A), space.is_complex)
        dtype = precision_of(self.target if self.A is None else self.A)
        return PairOperator(self.product, self.target.size, space.size, space.is_complex, dtype)

    def intercept(self, x: NDArray[Any]) -> Any:
        means = (self.shares() * (self.target - self.times(to_complex(x, "x").copy()))).sum(axis=0)
        return means if len(means) > 1 else complex(means[0])


def least_squares(space: Space, **given: Any) -> Function:
    fit = Fit.of(**given)
    target, weights = fit.centred(fit.target), fit.paired_weights()
    if fit.A is None and not fit.has_intercept:
        if space.is_complex:
            return losses.LeastSquares(None, pairs_of(target), sample_weight=weights)
        if not space.is_literal:
            weights = None if fit.weights is None else fit.weights.ravel()
            distance = losses.LeastSquares(None, target.real.reshape(space.shape), sample_weight=weights)
            rest = target.imag.ravel()  # which no real x can fit
            return distance + losses.LeastSquares(None, np.zeros(space.size), sample_weight=weights)(rest)
    is_real = fit.A is not None and hasattr(fit.A, "dtype") and not is_complex(fit.A)
    if is_real and space.is_complex and not space.is_literal and space.shape == fit.A.shape[1:]:  # two real targets
        parts, weights = pairs_of(target).reshape(-1, 2), None if fit.weights is None else fit.weights.ravel()
        return losses.LeastSquares(fit.A, parts, intercept=fit.has_intercept, sample_weight=weights)
    loss = losses.LeastSquares(fit.matrix(space), pairs_of(target), sample_weight=weights)
    return loss if space.is_complex else with_shape(loss, space.shape)


def custom(space: Space, **given: Any) -> Function:
    """Compiled callables read the pairs as they are."""
    in_python = {name: call for name, call in given.items() if callable(call) and not capsule_of(call, name)}
    given.update({name: on_pairs(name, call, space) for name, call in in_python.items()})
    return Custom(**given)


def on_pairs(name: str, call: Callable[..., Any], space: Space) -> Callable[..., Any]:
    """A user's callable of complex points, by the name of its argument."""

    def called(x: Array, *step: float) -> Any:
        answer = call(space.unpack(x), *step)
        if name in ("value", "conjugate") or answer is None:
            return answer
        answer = np.asarray(answer) if name == "curvature" else to_complex(answer, f"the result of {name}")
        if answer.size != space.size or (answer.ndim > 1 < len(space.shape) and answer.shape != space.shape):
            raise ValueError(f"{name} returned an array of shape {answer.shape}, for an x of shape {space.shape}")
        return np.repeat(answer, 2) if name == "curvature" else pairs_of(answer)

    called.__qualname__ = getattr(call, "__qualname__", name)
    return called
