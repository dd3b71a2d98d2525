"""A chunk of the data as it first reaches a worker, and what must be known of all chunks before any is used."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from fastprox._core.functions.base import Function
from fastprox._core.functions.losses import LeastSquares, MultinomialLoss
from fastprox._core.runtime.convert import Array, Matrix, is_sparse, to_real
from fastprox._core.solvers.remote import Rows
from fastprox.distributed._graph import Report, add


@dataclass(frozen=True)
class Family:
    """A loss class, with its own arguments such as Huber's delta."""

    loss: Any
    arguments: dict[str, Any]

    def __call__(self, A: Matrix, target: Any, weights: Any = None, **more: Any) -> Function:
        loss: Function = self.loss(A, target, sample_weight=weights, **self.arguments, **more)
        return loss

    @staticmethod
    def flags(intercept: bool) -> dict[str, Any]:
        """Not every loss has the keyword."""
        return {"intercept": True} if intercept else {}

    @property
    def has_classes(self) -> bool:
        return issubclass(self.loss, MultinomialLoss)

    @property
    def target(self) -> str:
        """Its name."""
        return str(self.loss._arguments[1])

    @property
    def has_labels(self) -> bool:
        return bool(self.loss._has_labels)

    @property
    def has_values(self) -> bool:
        """Whether it depends on z - target alone."""
        return self.target == "b"


class Chunk:
    """Some rows of the data, checked. The weights and the offset are in the shape of the target."""

    def __init__(self, A: Matrix, b: Any, weights: Any, offset: Any, family: Family) -> None:
        if hasattr(A, "asformat") and not is_sparse(A):  # of the sparse package, in any of its formats
            A = A.asformat("coo")
        self.b = to_real(b, family.target).astype(np.float64)
        self.weights = None if weights is None else to_real(weights, "sample_weight").astype(np.float64)
        self.offset = None if offset is None else to_real(offset, "offset").astype(np.float64)
        A = A.tocsr() if hasattr(A, "tocsr") and not is_sparse(A) else A
        self.rows = Rows(A) if self.weights is None or self.weights.all() else _weighted_rows(A, self.weights)
        if family.has_classes:  # they are checked once all the classes are known
            return
        self.weights, self.offset = (like(self.b, values) for values in (self.weights, self.offset))
        if not family.has_labels:
            family(None, self.b, self.weights, offset=self.offset)
        elif np.isfinite(self.b).all():  # one chunk cannot tell whether its labels are valid
            family(None, np.ones_like(self.b), self.weights, offset=self.offset)
        else:
            family(None, self.b)
        if self.weights is not None:
            self.offset = None if self.offset is None else np.where(self.weights, self.offset, 0.0)
            self.b = self.b if family.has_labels else np.where(self.weights, self.b, 1.0)
        if family.has_values and self.offset is not None:
            self.b, self.offset = self.b - self.offset, None

    def __sizeof__(self) -> int:
        """The scheduler moves tasks to their data only if it knows the data to be large."""
        A = self.rows.matrix
        parts = (A.data, A.indices, A.indptr) if is_sparse(A) else (A,)
        return int(sum(part.nbytes for part in parts) + 3 * self.b.nbytes)


def _weighted_rows(A: Matrix, weights: Array) -> Rows:
    """A row of no weight may hold any finite numbers. It becomes a copy of another, and so sets no scale or mean."""
    is_kept = np.asarray(weights.reshape(len(weights), -1).any(axis=1))
    if is_kept.all():
        return Rows(A)
    A = LeastSquares(A, np.zeros(len(is_kept)), sample_weight=is_kept).A  # which checks it
    places = np.where(is_kept, np.arange(len(is_kept)), is_kept.argmax())
    copied = A.tocsr()[places] if is_sparse(A) else A[places]
    return Rows(copied if is_kept.any() else 0 * copied)


def like(target: Array, values: Array | None) -> Array | None:
    """With a value for each row repeated for each target."""
    return values if values is None or values.ndim == target.ndim else np.repeat(values[:, None], target.shape[1], 1)


def survey(chunk: Chunk, family: Family, intercept: bool) -> tuple[Report, dict[float, Array]]:
    """Sums over the rows, for each target; and the weight of each label, of which three are too many."""
    weights = np.ones_like(chunk.b) if chunk.weights is None else chunk.weights

    def total(values: Any) -> Array:
        return np.atleast_1d((weights * values).sum(axis=0))

    sums = {"weight": total(1), "target": total(chunk.b), "size": total(np.abs(chunk.b))}
    sums |= {"offset": total(0 if chunk.offset is None else chunk.offset)}
    if intercept:
        with np.errstate(over="ignore"):
            sums |= {"target_squares": total(chunk.b**2), "squares": chunk.rows.column_squares}
    if intercept or not (family.has_values or family.has_labels):
        sums |= {"sums": chunk.rows.adjoint(np.ones(len(chunk.b)))}
    labels = np.unique(chunk.b)[:3] if family.has_labels else ()
    return sums, {float(label): total(chunk.b == label) for label in labels}


def merge_surveys(*surveys: tuple[Report, dict[float, Any]]) -> tuple[Report, dict[float, Any]]:
    sums, classes = zip(*surveys, strict=True)
    labels = sorted(set().union(*classes))[:3]
    return add(*sums), {label: sum(found.get(label, 0.0) for found in classes) for label in labels}


def shifted(rows: Rows, shift: Array) -> Rows:
    """With `shift` taken from each row: a copy, unless it is zero. The columns that it touches are dense already."""
    if not shift.any():
        return rows
    A = rows.matrix
    if is_sparse(A):
        return Rows(A - scipy.sparse.csr_array(np.ones((A.shape[0], 1))) @ scipy.sparse.csr_array(shift[None]))
    return Rows(A - shift)


def with_ones(A: Matrix) -> Matrix:
    ones = np.ones((A.shape[0], 1), A.dtype)
    return (
        scipy.sparse.hstack([A, scipy.sparse.csc_array(ones)], format="csc") if is_sparse(A) else np.hstack([A, ones])
    )
