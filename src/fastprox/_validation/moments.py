"""Least squares on tall data, cross-validated from one pass over it.

The Gram matrix of [1, A, B] holds all that a fit or a score needs. That of a fold's training rows is the whole one less
the fold's part, and its Cholesky factor is a matrix of few rows with the same sums of squares.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastprox._core.functions.base import Function
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.kernels.workers import share_out
from fastprox._core.runtime.convert import Array, Matrix, is_sparse
from fastprox._core.solvers.remote import Rows
from fastprox._core.solvers.result import Result
from fastprox._path import solve_path

_ROUNDING = 1e-14  # of a Gram matrix beside its diagonal, for each square root of its side
_ROUNDING_SHARE = 0.1  # of tol, which that may take from a value or a score; else the fold is run on its rows
_BLOCK = 2**18  # entries, which are centred while they are in the cache
_LEAST_ENTRIES = 20_000  # of A, below which a pass over it costs less than the calls that would save it


def repays(A: Matrix, target: Array, weights: Array, splits: Sequence[tuple[Any, Any]]) -> bool:
    """Whether the folds are a partition, and their Gram matrices are together not much larger than the data."""
    m, side, entries = A.shape[0], 1 + A.shape[1] + target[0].size, A.nnz if is_sparse(A) else A.size
    if entries < _LEAST_ENTRIES or max(len(splits), 5) * side**2 > 2 * entries:
        return False
    if np.iscomplexobj(A) or np.iscomplexobj(target) or np.ptp(weights.reshape(m, -1), axis=1).any():
        return False
    covers = [*splits, [test for _, test in splits]]
    return all((np.bincount(np.concatenate(parts), minlength=m) == 1).all() for parts in covers)


class Moments:
    def __init__(
        self, A: Matrix, B: Array, weights: Array, intercept: bool, tests: Sequence[NDArray[np.intp]], workers: int
    ) -> None:
        self.n, self.intercept, self.is_single = A.shape[1], intercept, A.dtype == np.float32
        self.parts: dict[int, Array] = {}
        self.means = np.zeros(self.n + B.shape[1])  # an intercept lets the columns lose them, which saves digits
        if intercept:
            self.means[self.n :] = weights @ B / weights.sum()
            if not is_sparse(A):
                self.means[: self.n] = Rows(A).adjoint(weights) / weights.sum()

        def work(folds: Iterator[int]) -> None:
            for fold in folds:
                self.parts[fold] = self._gram(A, B, weights, tests[fold][weights[tests[fold]] > 0])

        with np.errstate(over="ignore", invalid="ignore"):
            share_out(range(len(tests)), work, workers)
            self.whole: Array = sum((self.parts[fold] for fold in range(1, len(tests))), self.parts[0])
        squares = self.whole.diagonal()
        self.noise = _ROUNDING * len(squares) ** 0.5 * np.where(squares > 0, squares, squares[squares > 0].min())

    def _gram(self, A: Matrix, B: Array, weights: Array, rows: NDArray[np.intp]) -> Array:
        if is_sparse(A):
            from scipy.sparse import hstack

            columns: Any = [np.ones((len(rows), 1)), A[rows], B[rows] - self.means[self.n :]]
            return Rows(hstack(columns, "csr")).gram(weights[rows])
        side = 1 + len(self.means)
        size = max(side, _BLOCK // side)
        gram, buffer = np.zeros((side, side)), np.empty((size, side), order="F" if A.flags.f_contiguous else "C")
        for first in range(0, len(rows), size):
            some = rows[first : first + size]
            block = buffer[: len(some)]
            picks = slice(some[0], some[-1] + 1) if (np.diff(some) == 1).all() else some
            block[:, 0], block[:, 1 + self.n :] = 1, B[picks] - self.means[self.n :]
            np.subtract(A[picks], self.means[: self.n], out=block[:, 1 : 1 + self.n])
            if (weights[picks] != 1).any():
                block *= np.sqrt(weights[picks, None])
            gram += block.T @ block
        return gram

    def run(self, fold: int, g: Function, lams: Array, keywords: dict[str, Any]) -> tuple[Array, Result] | None:
        """The fold's held-out losses and its path; None where the Gram matrices have too few digits for them."""
        n, first = self.n, 0 if self.intercept else 1
        gram = (self.whole - self.parts[fold] + np.diag(self.noise))[first:, first:]
        try:
            R = np.linalg.cholesky(gram).T
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(R).all():
            return None
        if keywords["tol"] is None:  # the default is that of the data's precision, not the factor's
            keywords = keywords | {"tol": 1e-4 if self.is_single else 1e-6}
        centred = R[1:, 1:] if self.intercept else R  # the first row is what the intercept fits
        path = solve_path(LeastSquares(centred[:, :n], centred[:, n:]), g, lams, **keywords)

        # A row's residual is its product with [c, x, -1].
        k = len(self.means) - n
        v = np.zeros((len(lams), k, 1 + n + k))
        v[:, :, 1 : 1 + n], v[:, :, 1 + n :] = path.x.reshape(len(lams), n, k).swapaxes(1, 2), -np.eye(k)
        v = v.reshape(-1, 1 + n + k)
        if self.intercept:
            v[:, 0] = -(v @ R[0]) / R[0, 0]
        losses = (v @ self.parts[fold] * v).reshape(len(lams), -1).sum(axis=1) / 2
        noise = (v**2 @ self.noise).reshape(len(lams), -1).sum(axis=1)
        allowed = _ROUNDING_SHARE * keywords["tol"] * np.minimum(losses, path.fun)
        return (losses, path) if (noise <= allowed).all() else None
