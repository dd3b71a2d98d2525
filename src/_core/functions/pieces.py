"""An objective's terms as they were written, and the pieces that they are made of, with their matrices in the open.

It serves what is asked after a solve: multipliers, proofs and causes. Points are flat, and in double.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from fastprox._core.functions.base import Function
from fastprox._core.functions.calculus import as_written, opened, written_terms
from fastprox._core.operators.each_target import EachTarget
from fastprox._core.operators.linear import product
from fastprox._core.runtime.convert import Array, is_sparse


class Chain:
    """A product of matrices and operators, not formed. With no factors, it is the identity on n entries."""

    def __init__(self, factors: Iterable[Any], n: int) -> None:
        self.factors: list[Any] = []
        self.n = self.m = n
        for factor in reversed(list(factors)):
            if (matrix := _as_matrix(factor, self.m)) is not None:
                self.factors.insert(0, matrix)
                self.m = matrix.shape[0]
        self.is_stored = not any(hasattr(_inner(factor), "matvec") for factor in self.factors)

    def then(self, *factors: Any) -> "Chain":
        return Chain([*factors, *self.factors], self.n)

    def forward(self, x: Any) -> Any:
        for factor in reversed(self.factors):
            x = factor @ x
        return x

    def adjoint(self, y: Array) -> Array:
        for factor in self.factors:
            y = factor.T @ y
        return y

    def sizes(self, x: Array) -> Array:
        """Of the terms in each entry of the product; zero where they cannot be seen."""
        if not self.is_stored:
            return np.zeros(self.m)
        x = abs(x)
        for factor in reversed(self.factors):
            x = abs(factor) @ x
        return x

    def count_entries(self) -> int:
        """About those of the product."""
        counts = [_count_entries(factor) for factor in self.factors]
        return int(max(counts, default=self.n))

    def table(self, columns: Array) -> Any:
        """Those columns of the product, as a sparse matrix."""
        import scipy.sparse as sp

        picks = sp.eye_array(self.n, format="csc")[:, columns]
        return sp.csr_array(self.forward(picks if self.is_stored else picks.toarray()))

    def formed(self) -> Any:
        """As one matrix or operator."""
        from scipy.sparse.linalg import LinearOperator

        if (len(self.factors) == 1 or self.is_stored) and all(_inner(factor) is factor for factor in self.factors):
            return Chain(self.factors[:-1], self.factors[-1].shape[0]).forward(self.factors[-1])
        return LinearOperator((self.m, self.n), self.forward, self.adjoint, dtype=float)


def _inner(factor: Any) -> Any:
    return factor.A if isinstance(factor, EachTarget) else factor


def _count_entries(factor: Any) -> int:
    if isinstance(factor, EachTarget):
        return factor.k * _count_entries(factor.A)
    return int(factor.nnz if is_sparse(factor) else prod(factor.shape))


def _as_matrix(factor: Any, n: int) -> Any:
    """None for the identity."""
    import scipy.sparse as sp
    from scipy.sparse.linalg import LinearOperator

    if isinstance(factor, EachTarget):
        return EachTarget(_as_matrix(factor.A, n // factor.k), factor.k)
    if hasattr(factor, "matvec"):
        forward, adjoint = (partial(product, factor, is_adjoint) for is_adjoint in (False, True))
        return LinearOperator(factor.shape, lambda x: forward(x.ravel()), lambda y: adjoint(y.ravel()), dtype=float)
    if is_sparse(factor) or np.ndim(factor) == 2:
        return factor
    return None if factor is None or np.all(factor == 1) else sp.diags_array(np.full(n, factor), format="csr")


class Piece(NamedTuple):
    """weight * h(K u + shift), where h takes points of this shape."""

    h: Function
    K: Chain
    shift: Array
    shape: tuple[int, ...]
    weight: float = 1.0

    def argument(self, u: Array) -> Array:
        return np.reshape(self.K.forward(u) + self.shift, self.shape)

    def after(self, first: "Piece") -> "Piece":
        """This, as a function of what `first` is a function of."""
        shift = self.K.forward(first.shift) + self.shift
        return Piece(self.h, first.K.then(*self.K.factors), shift, self.shape, self.weight * first.weight)

    def parts(self, is_whole: Callable[[Function], bool] = lambda h: False) -> Iterator["Piece"]:
        """Of h, as functions of h's argument, opened as far as they go."""
        n = prod(self.shape)
        found = None if is_whole(self.h) else opened(self.h, self.shape)
        if found is None:
            yield Piece(self.h, Chain((), n), np.zeros(n), self.shape)
        for weight, h, factors, shift, shape in found or ():
            part = _piece(h, factors, shift, shape, n, weight)
            yield from (inner.after(part) for inner in part.parts(is_whole))


def _piece(h: Function, factors: Iterable[Any], shift: Any, shape: Any, n: int, weight: float = 1.0) -> Piece:
    return Piece(h, Chain(factors, n), np.full(prod(shape), np.ravel(shift), float), tuple(map(int, shape)), weight)


def terms_of(functions: Iterable[Function], shape: tuple[int, ...]) -> list[tuple[Function, Piece]]:
    """Each term, with sums opened, and what it is as h(K x + shift)."""
    terms = [term for f in functions for term in written_terms(f)]
    written = [as_written(term, shape) for term in terms]
    return [(term, _piece(h, [K], c, own, prod(shape))) for term, (h, K, c, own) in zip(terms, written, strict=True)]


def pieces_of(functions: Iterable[Function], shape: tuple[int, ...]) -> list[Piece]:
    """As functions of x."""
    return [part.after(term) for _, term in terms_of(functions, shape) for part in term.parts()]
