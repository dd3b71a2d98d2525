"""The linear programs that look for a proof of no minimiser. What they find counts only once it has been checked."""

from collections.abc import Iterator
from math import inf
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from fastprox._core.functions.pieces import Chain, Piece
from fastprox._core.runtime.convert import Array
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers import qp
from fastprox._core.solvers.certificates.proofs import ROUNDING, Rows, Slopes, is_descent, is_farkas
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Result, Status

_TOL = 1e-9  # of the programs
_NOISE = (0.5, 1e-2, 1e-6, 1e-10, 0.0)  # of a ray's largest entry: below each in turn, entries are taken for zeros
_TIGHT = 1e-6  # of its terms: a sum that a program meant to be zero
_DENSE = 0.25  # the share of entries from which a matrix is better stored in full
_MOST_PRODUCTS = 200  # to tabulate an operator
_MOST_FLOPS = 1e9  # to refine a ray


class Allowance(NamedTuple):
    deadline: float
    entries: float  # of a program's matrix

    def covers(self, chains: list[Chain], columns: int) -> bool:
        if columns > _MOST_PRODUCTS and not all(K.is_stored for K in chains):
            return False
        entries = sum(min(K.count_entries(), K.m * columns) for K in chains)
        return entries <= self.entries and monotonic() < self.deadline

    def tabulated(self, piece: Piece) -> Piece:
        """With a thin operator stored: only its entries tell how far a product that cancels is from zero."""
        K = piece.K
        if K.is_stored or not self.covers([K], K.n):
            return piece
        return piece._replace(K=Chain([K.forward(np.eye(K.n))], K.n))

    def solve(self, P: Any, q: Array, G: Any, lower: Array, upper: Array) -> Result:
        matrix = G.toarray() if G.nnz > _DENSE * G.shape[0] * G.shape[1] else G
        with unwarned():
            return qp.solve(P, q, matrix, lower, upper, Settings(None, _TOL, None, max(self.deadline - monotonic(), 0)))


def _inverse_sizes(G: Any, axis: int) -> Array:
    sizes = abs(G).max(axis).toarray().ravel() if G.shape[axis] else np.zeros(G.shape[1 - axis])
    return np.asarray(1 / np.where(sizes > 0, sizes, 1.0))


def _cleaned(ray: Array, G: Any, is_equation: Array | bool) -> Iterator[Array]:
    """The ray without its noise; then also with the rows of G @ ray that should vanish made to, as far as rounding."""
    for noise in _NOISE:
        v = np.where(abs(ray) > noise * abs(ray).max(), ray, 0.0)
        yield v
        used, sizes = np.flatnonzero(v), abs(G) @ abs(v)
        tight = np.flatnonzero((is_equation | (abs(G @ v) <= _TIGHT * sizes)) & (sizes > 0))
        if 0 < len(tight) * len(used) * min(len(tight), len(used)) <= _MOST_FLOPS:
            terms = G[tight][:, used].toarray() * v[used] / sizes[tight, None]
            yield v * (1 - np.bincount(used, np.linalg.lstsq(terms, terms.sum(1), ROUNDING)[0], len(v)))


def find_point(
    constraints: list[Rows], x: Array, room: float, allowance: Allowance
) -> tuple[Array | None, Array | None]:
    """(a point near x that meets the constraints, a Farkas vector), of which one at most is found."""
    import scipy.sparse as sp

    if not allowance.covers([rows.K for rows in constraints], len(x)):
        return None, None
    G = sp.vstack([rows.K.table(np.arange(len(x))) for rows in constraints], format="csr", dtype=float)
    lower, upper = (np.concatenate([rows[side] for rows in constraints]) for side in (1, 2))
    for origin in (np.zeros_like(x), x):  # a small contradiction far from zero shows only from nearby
        z = G @ origin
        found = allowance.solve(None, np.zeros_like(x), G, lower - z, upper - z)
        if found.status == Status.INFEASIBLE and found.certificate is not None:
            units = _inverse_sizes(G, 1)
            for scaled in _cleaned(found.certificate / units, (sp.diags_array(units) @ G).T.tocsr(), True):
                if is_farkas(G, lower, upper, scaled * units, room):
                    return None, scaled * units
    return (x + found.x if found.success else None), None


def _is_tilted(pieces: list[Slopes]) -> bool:
    return any(np.any(piece.low > 0) or np.any(piece.high < 0) or piece.price for piece in pieces)


def can_fall(pieces: list[Slopes]) -> bool:
    """For ever, along some direction, were the others not to rise."""
    return _is_tilted(pieces) or any(piece.is_strict.any() for piece in pieces)


def free_entries(pieces: list[Slopes], n: int) -> Array:
    """Those that a ray may move. Unless some term falls steadily, one that rises both ways holds its entries."""
    limit, is_held = inf if _is_tilted(pieces) else np.finfo(float).smallest_subnormal, np.zeros(n, bool)
    for piece in pieces:
        if not piece.K.factors and piece.price is None:
            is_held |= (piece.low <= -limit) & (piece.high >= limit)
    return np.flatnonzero(~is_held)


def find_descent(pieces: list[Slopes], free: Array, n: int, allowance: Allowance) -> Array | None:
    """The unknowns are the free entries of d, and the t of each piece that has a price, within a box."""
    import scipy.sparse as sp

    if not allowance.covers([piece.K for piece in pieces], len(free)):
        return None
    prices = [piece.price for piece in pieces for _ in range(piece.lifts.shape[1])]
    ones = sp.block_diag([sp.csr_array(piece.lifts) for piece in pieces])
    G = sp.hstack([sp.vstack([piece.K.table(free) for piece in pieces]), ones], format="csr", dtype=float)
    low, high, is_strict = (np.concatenate([piece[part] for piece in pieces]) for part in (1, 2, 3))

    # The rate along v is tilt . v, plus terms that are never negative.
    centre = np.clip(0.0, low, high)
    tilt = G.T @ centre + np.r_[np.zeros(len(free)), prices]
    kept = np.flatnonzero((low < high) & (abs(G).sum(1) > 0))
    G, low, high, is_strict = G[kept], (low - centre)[kept], (high - centre)[kept], is_strict[kept]
    columns = _inverse_sizes(sp.vstack([G[np.diff(G.indptr) > 1], sp.csr_array(tilt[None])], format="csr"), 0)
    G, tilt = G @ sp.diags_array(columns), tilt * columns
    rows = _inverse_sizes(G, 1)
    G, low, high = sp.csr_array(sp.diags_array(rows) @ G), low / rows, high / rows

    for program in (_level_program, _steepest_program):
        if (posed := program(G, low, high, is_strict, tilt)) is None:
            continue
        ray = allowance.solve(None, *posed).x[: len(tilt)]
        for v in _cleaned(ray, G, (low == -inf) & (high == inf)) if abs(ray).max() > _TIGHT else ():
            d = np.bincount(free, (v * columns)[: len(free)], n)
            if d.any() and is_descent(pieces, d, (v * columns)[len(free) :]):
                return d
    return None


def _level_program(G: Any, low: Array, high: Array, is_strict: Array, tilt: Array) -> tuple[Any, ...] | None:
    """No term rises but by the tilt, which does not rise in all. It falls, or the strict terms move, all they can."""
    import scipy.sparse as sp

    n, tilt = len(tilt), tilt / (abs(tilt).max() or 1.0)
    moves = G.T @ (is_strict * (1.0 * (high == 0) - (low == 0)))
    q = tilt - moves / (abs(moves).max() or 1.0)
    lower, upper = np.where(low < 0, 0.0, -inf), np.where(high > 0, 0.0, inf)
    matrix = sp.vstack([G, sp.csr_array(tilt[None]), sp.eye_array(n)], format="csr")
    return (q, matrix, np.r_[lower, -inf, -np.ones(n)], np.r_[upper, 0.0, np.ones(n)]) if q.any() else None


def _steepest_program(G: Any, low: Array, high: Array, is_strict: Array, tilt: Array) -> tuple[Any, ...] | None:
    """The least rate, with G v = rise - fall. It differs from the other where a tilt can outweigh a finite slope."""
    import scipy.sparse as sp

    rising, falling = (np.flatnonzero((slope > 0) & (slope < inf)) for slope in (high, -low))
    n, count, rows = len(tilt), len(rising) + len(falling), sp.eye_array(len(low), format="csc")
    if not tilt.any() or not count:
        return None
    matrix = sp.vstack([sp.hstack([G, -rows[:, rising], rows[:, falling]]), sp.eye_array(n + count)], format="csr")
    lower = np.r_[np.where(low < 0, 0.0, -inf), -np.ones(n), np.zeros(count)]
    upper = np.r_[np.where(high > 0, 0.0, inf), np.ones(n), np.full(count, inf)]
    return np.r_[tilt, high[rising], -low[falling]] / abs(tilt).max(), matrix, lower, upper
