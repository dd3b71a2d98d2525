"""A loss cut into folds: the path on each fold's training rows, and its score on the held-out ones."""

from collections.abc import Sequence
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastprox._core.functions.base import Function, point_shape
from fastprox._core.functions.complex.expression import Complex, parts_of
from fastprox._core.functions.losses import LeastSquares, Loss
from fastprox._core.operators.linear import product
from fastprox._core.operators.pairs import multiply
from fastprox._core.runtime.convert import Array, Matrix, is_sparse
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers.result import Result
from fastprox._path import solve_path
from fastprox._validation.moments import Moments, repays

Rows: TypeAlias = NDArray[np.intp]

_MOST_PREDICTIONS = 2**20  # held at a time


def target_of(f: Loss) -> Array:
    target: Array = getattr(f, f._arguments[1])
    return target


def count_rows(f: Loss) -> int:
    return int((target_of(f) if f.A is None else f.A).shape[0])


class Folds:
    """Each split is (training rows, test rows). Threads may run folds at once."""

    def __init__(self, f: Loss, splits: Sequence[tuple[Rows, Rows]], workers: int) -> None:
        self.f, self.splits, self.m = f, splits, count_rows(f)
        self.kind: Any = parts_of(f)[0] if isinstance(f, Complex) else type(f)
        self.is_stored = isinstance(f.A, np.ndarray) or is_sparse(f.A)
        self.target = target_of(f)  # a vector, or with several targets a matrix; without A, in the shape of x
        if f.A is not None:
            self.target = self.target.reshape(-1 if self.target.size == self.m else (self.m, -1))
        self.offset: Any = self._entrywise(f.offset) if isinstance(f.offset, np.ndarray) else f.offset
        self.weights = None if f.sample_weight is None else self._entrywise(f.sample_weight)
        each = np.ones(self.target.shape) if self.weights is None else self.weights
        self.row_weights = each.reshape(self.m, -1).sum(axis=1, dtype=np.float64)
        for fold, (train, test) in enumerate(splits):
            if not (self.row_weights[train].any() and self.row_weights[test].any()):
                side = "test" if self.row_weights[train].any() else "training"
                raise ValueError(f"fold {fold} has no weight: sample_weight is zero on all its {side} rows, if any")
        # Any rows must mean by their labels what all of them do: so keep an example of each class, or write two as ±1.
        self.examples = np.unique(self.target, return_index=True)[1] if hasattr(f, "classes") else np.empty(0, np.intp)
        if getattr(f, "_has_labels", False) and np.ptp(self.target):
            labels = self.target[each > 0] if np.ptp(self.target[each > 0]) else self.target
            self.target = np.where(self.target == labels.max(), 1, -1).astype(self.target.dtype)
        self.moments = None
        if isinstance(f, LeastSquares) and self.is_stored and repays(f.A, self.target, each, splits):
            values = (self.target.astype(np.float64) - (0 if self.offset is None else self.offset)).reshape(self.m, -1)
            tests = [test for _, test in splits]
            self.moments = Moments(f.A, values, self.row_weights / values.shape[1], f.intercept, tests, workers)

    def _entrywise(self, values: Any) -> Array:
        """In the target's shape; but a multinomial loss's offset keeps its column for each class."""
        if np.size(values) == self.target.size:
            return np.reshape(values, self.target.shape)
        rows = np.reshape(values, (self.m if np.ndim(values) else 1, -1))
        if rows.shape[1] > 1:
            return rows
        return np.broadcast_to(rows, (self.m, self.target[0].size)).reshape(self.target.shape)

    def run(self, fold: int, g: Function, lams: Array, **keywords: Any) -> tuple[Array, Result]:
        """The held-out loss per unit of weight at each of `lams`, which are for all the rows; and the path, without its
        coefficients, and with its values and gaps scaled up to all the rows."""
        train, test = self.splits[fold]
        share = self.row_weights[train].sum() / self.row_weights.sum()
        with unwarned():
            found = None if self.moments is None else self.moments.run(fold, g, share * lams, keywords)
            if found is None:
                try:
                    loss = self._training_loss(train)
                except ValueError as error:
                    raise ValueError(f"in the training rows of fold {fold}: {error}") from None
                path = solve_path(loss, g, share * lams, **keywords)
                found = self._losses(path, test), path
        losses, path = found
        path.x, path.fun, path.gap = np.empty(0), path.fun / share, path.gap / share
        return losses / self.row_weights[test].sum(), path

    def _like(self, A: Matrix | None, target: Any, **changes: Any) -> Loss:
        given = {name: getattr(self.f, name) for name in self.f._arguments[2:]}
        loss: Loss = self.kind(A, target, **given | changes)
        return loss

    def _select(self, rows: Rows) -> tuple[Rows, dict[str, Any]]:
        """Those that have weight, then an example with none of each class that they lack; and the loss's arguments."""
        rows = rows[self.row_weights[rows] > 0]
        weights = None if self.weights is None else self.weights[rows]
        if len(self.examples) and len(more := self.examples[~np.isin(self.target[self.examples], self.target[rows])]):
            weights = np.pad(np.ones(len(rows), self.target.dtype) if weights is None else weights, (0, len(more)))
            rows = np.concatenate([rows, more])
        offset = self.offset[rows] if np.ndim(self.offset) else self.offset
        return rows, {"target": self.target[rows], "sample_weight": weights, "offset": offset}

    def _training_loss(self, train: Rows) -> Loss:
        """On a copy of the rows, which is read a hundred times; or where there is none to make, with weights."""
        if self.is_stored:
            rows, arguments = self._select(train)
            return self._like(take_rows(self.f.A, rows), **arguments)
        counts = np.bincount(train, minlength=self.m).astype(self.target.real.dtype)
        weights = (counts * (np.ones_like(self.target.real) if self.weights is None else self.weights).T).T
        shape = target_of(self.f).shape
        return self._like(self.f.A, self.target.reshape(shape), sample_weight=weights.reshape(shape))

    def _losses(self, path: Result, test: Rows) -> Array:
        """Of the held-out rows at each solution, in double."""
        rows, arguments = self._select(test)
        loss = self._like(None, **arguments | ({"intercept": False} if self.f.intercept else {}))
        shape, A, points = point_shape(loss) or (), self.f.A, path.x.astype(np.result_type(path.x, np.float64))
        intercepts = np.zeros(len(points)) if path.intercept is None else path.intercept
        if A is None:
            return np.array([loss(x[rows] + c) for x, c in zip(points, intercepts, strict=True)])
        points = points.reshape(len(points), A.shape[1], prod(shape) // len(rows))
        if self.is_stored:
            used = np.flatnonzero(points.any(axis=(0, 2)))
            A, points = A[rows][:, used], points[:, used]
        losses: list[float] = []
        size = max(1, _MOST_PREDICTIONS // (A.shape[0] * points.shape[2]))
        for first in range(0, len(points), size):
            some = points[first : first + size]
            lines = some.swapaxes(1, 2).reshape(len(some) * some.shape[2], A.shape[1])
            images = lines @ A.T if self.is_stored else np.array([self._image(x)[rows] for x in lines])
            for z, c in zip(images.reshape(len(some), -1, len(rows)), intercepts[first:], strict=False):
                losses.append(loss(z.T.reshape(shape) + c))
        return np.array(losses)

    def _image(self, x: Array) -> Array:
        return multiply(self.f.A, x + 0j) if isinstance(self.f, Complex) else product(self.f.A, False, x)


def take_rows(A: Matrix, rows: Rows) -> Matrix:
    """In the order that A has."""
    return A.T.take(rows, axis=1).T if isinstance(A, np.ndarray) and A.flags.f_contiguous else A[rows]
