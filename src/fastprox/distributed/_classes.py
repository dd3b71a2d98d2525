"""What differs for the multinomial loss, whose rows couple the columns of x."""

from itertools import repeat

import dask.array as da
import numpy as np
import scipy.sparse
from scipy.special import softmax, xlogy

from fastprox._core.functions.base import Function
from fastprox._core.runtime.convert import Array, is_sparse
from fastprox._core.solvers import remote
from fastprox.distributed import _graph
from fastprox.distributed._chunk import Chunk, Family, with_ones
from fastprox.distributed._graph import Lazy, Report
from fastprox.distributed._problem import Problem
from fastprox.distributed._shard import FAINT, SHARES, Curvature, Plan, Shard

_BAND = 2**20  # entries of the rows' products with their shares that are held at once


def classes_of(y: Lazy) -> Array:
    classes: Array = np.asarray(da.unique(y).compute() if y.size else [], np.float64)
    if not np.isfinite(classes).all():
        raise ValueError("y must not contain NaN or infinity")
    if len(classes) < 2:
        raise ValueError(f"y must hold at least two classes, but has {'one class' if len(classes) else 'no entries'}")
    return classes


class ClassShard(Shard):
    def _load(self, chunk: Chunk, plan: Plan) -> None:
        """A class that the chunk lacks gets a row of no weight."""
        assert plan.classes is not None
        absent, A = np.setdiff1d(plan.classes, chunk.b), self.rows.matrix
        if more := len(absent):
            blank = scipy.sparse.csr_array((more, A.shape[1]), dtype=A.dtype)
            A = scipy.sparse.vstack([A, blank]) if is_sparse(A) else np.vstack([A, blank.toarray()])
            self.rows = remote.Rows(A)
        self.target = np.append(chunk.b, absent)
        self.weights = np.pad(np.ones_like(chunk.b) if chunk.weights is None else chunk.weights, (0, more))
        self.offset = None
        if chunk.offset is not None:
            self.offset = np.pad(chunk.offset.reshape(len(chunk.b), -1) + np.zeros(self.k), ((0, more), (0, 0)))
        self.terms = plan.family(None, self.target, self.weights, offset=self.offset)
        self.own, self.row_weights = self.target[:, None] == plan.classes, self.weights[:, None]
        self.known = 0.0 if self.offset is None else self.offset

    def _build(self) -> Function:
        return self.plan.family(self._design, self.target, self.weights, offset=self.offset)

    def reach(self, step: Array) -> float:
        return float(np.ptp(self._matrix(self._image(step)), axis=1).max(initial=0))

    def _drawn_back(self, z: Array) -> Array:
        whole = self._matrix(z) + self.known
        return np.asarray(z + np.maximum(whole[self.own][:, None] - FAINT - whole, 0).ravel())

    def _shares(self, z: Array) -> Array:
        shares: Array = softmax(self._matrix(z) + self.known, axis=1)
        return shares

    def _derivatives(self, z: Array, width: float) -> tuple[float, Array, Array]:
        p = self._shares(z)
        others = np.where(self.own, 0, p)
        slopes = self.row_weights * (others - self.own * others.sum(axis=1, keepdims=True))
        return self.terms(z), slopes.ravel(), np.ravel(self.row_weights * p * (1 - p))

    def _respond(self, z: Array, move: Array, width: float) -> tuple[Array, Array]:
        p, move = self._shares(z), self._matrix(move)
        weighted = self.row_weights * p
        change = weighted * (move - (p * move).sum(axis=1, keepdims=True))
        return change.ravel(), np.diag(weighted.sum(axis=0)) - weighted.T @ p

    def _dual_point(self, slopes: Array) -> Report:
        u = self._matrix(slopes)
        moves = np.divide(u, self.row_weights, out=np.zeros_like(u), where=self.row_weights > 0)
        points = (np.maximum(self.own + share * moves, 0) for share in SHARES)
        table = np.array([np.sum(self.row_weights * xlogy(q, q)) for q in points]) - SHARES * np.sum(u * self.known)
        gradients = self.rows.adjoint(slopes, self.k)
        return {"gradients": gradients[None], "totals": u.sum(axis=0)[None], "conjugates": table[None, None]}

    def _hessian(self, z: Array, slopes: Array, curvatures: Array, width: float, curvature: Curvature) -> Array:
        """Each class's Gram matrix under its shares, less that of the rows' products with their shares."""
        p, stride = self._shares(z), curvature.stride
        blocks = self._blocks(self.row_weights * p, stride)
        size = self.k * len(blocks[0])
        hessian = np.einsum("tij,ts->itjs", blocks, np.eye(self.k)).reshape(size, size)
        A, roots = self.rows.matrix[::stride], (np.sqrt(self.row_weights) * p)[::stride]
        A = with_ones(A) if self.plan.intercept else A
        A, band = A.tocsr() if is_sparse(A) else A, max(_BAND // max(size, 1), 1)
        for first in range(0, len(roots), band):
            rows = A[first : first + band].toarray() if is_sparse(A) else A[first : first + band]
            products = (rows[:, :, None] * roots[first : first + band, None]).reshape(len(rows), size)
            hessian -= len(p) / len(roots) * (products.T @ products)
        return np.asarray(hessian[None])

    def class_sums(self) -> Report:
        """Over each class's rows: the weights, and the columns and the offset under them."""
        members = self.row_weights * self.own
        offsets = np.sum(self.row_weights * self.known + np.zeros(self.k), axis=0)
        sums = {"counts": members.sum(axis=0), "columns": self._matrix(self.rows.adjoint(members.ravel(), self.k))}
        return sums | {"offsets": offsets, "own_offset": np.sum(members * self.known)}


def _column_sums(chunk: Chunk) -> Report:
    return {"sums": chunk.rows.adjoint(np.ones(len(chunk.b))), "squares": chunk.rows.column_squares}


class ClassProblem(Problem):
    def __init__(
        self, family: Family, g: Function, A: Lazy, vectors: list[Lazy | None], intercept: bool, classes: Array
    ) -> None:
        super().__init__(family, g, A, vectors, intercept, len(classes))
        self.classes = classes

    def _settle(self) -> None:
        chunks = _graph.keep(_graph.tasks(Chunk, *self._blocks, repeat(self.family)))
        sums = _graph.fetch([_graph.fold(_graph.add, _graph.tasks(_column_sums, chunks))])[0] if self.intercept else {}
        self.plan = Plan(self.family, self.intercept, self._shift(sums), np.zeros(self.k), None, self.classes)
        self.shards, self.flat_start = _graph.keep(_graph.tasks(ClassShard, chunks, repeat(self.plan))), 0.0
        if self.intercept:
            self.sums = self.total(ClassShard.class_sums)
            counts = self.sums["counts"]
            self.family(None, self.classes, counts, intercept=True)  # raises if a class has no weight
            self.first_level = np.log(counts / counts.mean()) - self.sums["offsets"] / counts.sum()

    def _balance(self, report: Report) -> tuple[Array, Array, float, float]:
        """With an intercept, each class's shares must add up to its count. So every row's are mixed with a little of
        one distribution that makes up the difference; its entropy, which only lowers the conjugate, is left out."""
        gradient, excess = report["gradients"][0], report["totals"][0]
        if not self.intercept or not (ratio := float(np.max(np.abs(excess) / self.sums["counts"]))) > 0:
            return np.ones((1, 1)), gradient, 0.0, 0.0
        counts, columns, share = self.sums["counts"], self.sums["columns"], ratio / (1 + ratio)
        common = (counts - excess / ratio) / counts.sum()
        gradient = (1 - share) * gradient + share * np.ravel(np.outer(columns.sum(axis=1), common) - columns)
        rest = share * (self.sums["own_offset"] - self.sums["offsets"] @ common)
        report["conjugates"] *= 1 - share
        return np.ones((1, 1)), gradient, np.abs(excess).max() / np.sqrt(self.m * report["slope_squares"]), rest
