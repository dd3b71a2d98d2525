"""A change of variables that makes a matrix's free columns orthonormal, and takes their part from those near them.

With A[:, F] = Q R and C = Q.T @ A[:, M], the new unknowns are u[F] = R x[F] + C x[M]. All other entries keep their
values, so a penalty or a bound on them is as it was.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from fastprox._core.runtime.convert import Array, is_sparse

_NEARLY_DEPENDENT = 1e-2  # a column that keeps less of its length than this costs a Gram matrix four digits
_DEPENDENT = 1e-12  # and what is left below this is rounding, which no scaling should magnify
_MOST_ENTRIES, _MOST_FLOPS = 2e7, 1e10  # of the dense columns, and of their factorisation


class Rows(NamedTuple):
    """A dense or sparse matrix; its columns' squared norms; and whether an intercept absorbs their means."""

    matrix: Any
    squares: Array
    is_centred: bool

    def columns(self, which: Array) -> Array:
        part = self.matrix.tocsc()[:, which].toarray() if is_sparse(self.matrix) else self.matrix[:, which]
        part = np.asarray(part, float)
        return part - part.mean(0) if self.is_centred else part


class Basis(NamedTuple):
    """A point may have a column for each of several targets."""

    n: int
    mixed: Array  # F, then M
    forth: Array  # x[F] = forth @ u[mixed]
    back: Array  # u[F] = back @ x[mixed]
    cancellation: float  # the most by which a new column is smaller than its terms

    def _mix(self, rows: Array, point: Array) -> Array:
        out = point.reshape(self.n, -1).copy()
        out[self.mixed[: len(rows)]] = rows @ out[self.mixed]
        return out.reshape(point.shape)

    def point(self, u: Array) -> Array:
        return self._mix(self.forth, u)

    def coordinates(self, x: Array) -> Array:
        return self._mix(self.back, x)

    def start(self, x: Array) -> Array:
        """Without the free entries, which a run that fell short may have left far along a direction of no effect."""
        return self._mix(0 * self.back, x)

    def matrix(self, rows: Rows) -> Any:
        """The one that takes u to what theirs takes x to."""
        old, count = rows.columns(self.mixed), len(self.forth)
        new = old[:, :count] @ self.forth
        new[:, count:] += old[:, count:]
        if not is_sparse(rows.matrix):
            whole = np.array(rows.matrix, float)
            whole[:, self.mixed] = new
            return whole
        import scipy.sparse as sp

        order = np.arange(self.n)
        order[self.mixed] = self.n + np.arange(len(self.mixed))
        return sp.hstack([sp.csc_array(rows.matrix), sp.csc_array(new)], format="csc", dtype=float)[:, order]


def whitening(stack: list[Rows], is_free: Array) -> Basis | None:
    """None if no column is nearly dependent on the free ones, or there are too many of them."""
    heights, squares = [rows.matrix.shape[0] for rows in stack], sum(rows.squares for rows in stack)
    free, m = np.flatnonzero(is_free & (squares > 0)), sum(heights)
    if not 0 < m * len(free) <= _MOST_ENTRIES or m * len(free) ** 2 > _MOST_FLOPS:
        return None
    columns = np.concatenate([rows.columns(free) for rows in stack])
    lengths = np.linalg.norm(columns, axis=0)
    Q, R, order = qr(columns / np.where(lengths > 0, lengths, 1), mode="economic", pivoting=True)
    rank = int(np.count_nonzero(abs(R.diagonal()) > _DEPENDENT))
    Q, free, R = Q[:, :rank], free[order[:rank]], R[:rank, :rank] * lengths[order[:rank]]

    parts = np.split(Q, np.cumsum(heights)[:-1])
    shares = np.sum([rows.matrix.T @ part for rows, part in zip(stack, parts, strict=True)], axis=0)
    near = np.flatnonzero(~is_free & ((shares**2).sum(1) > (1 - _NEARLY_DEPENDENT**2) * squares))
    if not rank or m * len(near) > _MOST_ENTRIES:
        return None
    columns = np.concatenate([rows.columns(near) for rows in stack])
    C = Q.T @ columns
    kept = np.linalg.norm(columns - Q @ C, axis=0) / np.linalg.norm(columns, axis=0)
    near, C = near[kept > _DEPENDENT], C[:, kept > _DEPENDENT]
    least = min((abs(R.diagonal()) / lengths[order[:rank]]).min(), kept[kept > _DEPENDENT].min(initial=1))
    if least > _NEARLY_DEPENDENT:
        return None
    forth = solve_triangular(R, np.c_[np.eye(rank), -C])
    return Basis(len(is_free), np.r_[free, near], forth, np.c_[R, C], 1 / least)
