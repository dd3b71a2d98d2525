"""Whether a run of `minimize` fell short because there is no minimiser."""

from contextlib import suppress
from itertools import compress
from math import inf
from time import monotonic

import numpy as np

from fastprox._core.functions.base import Function, are_single, traits
from fastprox._core.functions.pieces import Chain, Piece, terms_of
from fastprox._core.functions.recession import FAR_BOUND
from fastprox._core.runtime.convert import Array
from fastprox._core.runtime.errors import unwarned, warn_unconverged
from fastprox._core.solvers.causes import listed
from fastprox._core.solvers.certificates.proofs import CLEAR, ROUNDING, Rows, is_descent, meets, rows_of, slopes_of
from fastprox._core.solvers.certificates.ray_search import Allowance, can_fall, find_descent, find_point, free_entries
from fastprox._core.solvers.driver import Settings, shape_of_point
from fastprox._core.solvers.result import Result, Status

# What a search for a proof may take: as many seconds as this or as the run, and a matrix of so many entries. A run
# that the caller's max_iter ended may well have been meant to be short.
_SECONDS, _ENTRIES = 10.0, 1e7
_SECONDS_IF_CUT, _ENTRIES_IF_CUT = 1.0, 2e4
_SINGLE_ROOM = 1e-6  # of its terms: a contradiction that float32 data does not owe to its rounding
_ORDINARY = 1e-5 * FAR_BOUND  # a point beyond this is on the scale of the bounds that stand for none


def diagnose(functions: tuple[Function, ...], result: Result, spent: float, left: float, is_cut: bool) -> bool:
    """Whether there is a proof, which is then put in the result."""
    seconds, entries = (_SECONDS_IF_CUT, _ENTRIES_IF_CUT) if is_cut else (_SECONDS, _ENTRIES)
    with np.errstate(all="ignore"), unwarned():
        return _diagnose(functions, result, Allowance(monotonic() + min(max(seconds, spent), left), entries))


def _diagnose(functions: tuple[Function, ...], result: Result, allowance: Allowance) -> bool:
    reached = np.nan_to_num(result.x.astype(float).ravel())
    x = np.where(abs(reached) < _ORDINARY, reached, 0.0)
    room = _SINGLE_ROOM if any(traits(f)["precision"] & 1 for f in functions) else CLEAR
    terms = [(f, term, list(term.parts())) for f, term in terms_of(functions, result.x.shape)]
    pieces = [allowance.tabulated(part.after(term)) for _, term, parts in terms for part in parts]
    constraints = [rows for piece in pieces for rows in rows_of(piece)]
    points = [x] if meets(constraints, x, CLEAR) else []
    if not points:
        point, y = find_point(constraints, x, room, allowance)
        if y is not None:
            _report_infeasible(result, terms, y / abs(y).max())
            return True
        points = [] if point is None else [point]
    size = abs(reached).max(initial=0.0) or 1.0
    intercepts = np.ravel(0.0 if result.intercept is None else result.intercept)
    if not points or (d := _descent(pieces, reached / size, intercepts / size, allowance)) is None:
        return False
    d /= abs(d).max()
    for point in (points[0], points[0] + d, (points[0] + x) / 2):  # a barrier needs a point strictly inside
        if (value := _value(pieces, constraints, point)) is not None:
            if point is not x or not np.array_equal(x, result.x.ravel()):
                _move(result, functions, point, value)
            _report_unbounded(result, pieces, d)
            return True
    return False


def _descent(pieces: list[Piece], x: Array, intercepts: Array, allowance: Allowance) -> Array | None:
    """The run's own point is often a ray. Along a given ray, a norm rises by just its value there."""
    each = [slopes_of(piece) for piece in pieces]
    slopes = [part for parts in each for part in parts]
    if not can_fall(slopes):
        return None
    is_norm = [traits(piece.h)["is_norm"] for piece in pieces]
    others = [part for parts, norm in zip(each, is_norm, strict=True) if not norm for part in parts]
    free = free_entries(slopes, len(x))
    for d in (np.bincount(free, x[free], len(x)), x.copy()):
        norms = [p.weight * p.h(p.K.forward(d).reshape(p.shape)) for p in compress(pieces, is_norm)]
        if d.any() and is_descent(others, d, intercepts, sum(norms)):
            return d.astype(float)
    return find_descent(slopes, free, len(x), allowance) if len(free) else None


def _value(pieces: list[Piece], constraints: list[Rows], x: Array) -> float | None:
    """Of the pieces, if x is in the domain of each. Bounds are met as closely as a program's answer meets them."""
    if not (meets(constraints, x, CLEAR) and np.all(abs(x) < _ORDINARY)):
        return None
    total = 0.0
    for piece in pieces:
        u = piece.argument(x)
        for lower, upper, rows in piece.h._domain(u.size):
            u = u if rows is not None else np.clip(u.ravel(), lower, upper).reshape(u.shape)
        total += piece.weight * piece.h(u) if traits(piece.h)["has_value"] else inf
    return total if np.isfinite(total) else None


def _move(result: Result, functions: tuple[Function, ...], x: Array, value: float) -> None:
    """To a feasible point, which the run did not end at."""
    result.x = x.reshape(result.x.shape).astype(result.x.dtype)
    whole = sum(f(result.x) for f in functions)
    result.fun, result.violation = whole if np.isfinite(whole) else value, 0.0
    result.gap = result.residual = result.intercept = None


def _report_infeasible(result: Result, terms: list[tuple[Function, Piece, list[Piece]]], y: Array) -> None:
    """y is on the rows of the pieces, and the certificate on the arguments of the terms."""
    certificate, culprits = [], []
    for f, term, parts in terms:
        share, is_constraint, is_used = np.zeros(term.K.m), traits(f)["is_set"], False
        for part in parts:
            for bounds in part.h._domain(part.K.m):
                rows = Chain([bounds.rows], part.K.m)
                own, y = y[: rows.m], y[rows.m :]
                share += part.K.adjoint(rows.adjoint(own))
                is_constraint, is_used = True, is_used or bool(own.any())
        certificate += [share] * is_constraint
        named = np.flatnonzero(abs(share) > ROUNDING)
        culprits += [f"{f!r} at {listed(named)}" if named.size and share.size > 1 else repr(f)] * is_used
    result.status, result.certificate = Status.INFEASIBLE, np.concatenate(certificate).astype(result.x.dtype)
    result.message = f"the problem is infeasible, as result.certificate proves: no x meets {' and '.join(culprits)}"


def _report_unbounded(result: Result, pieces: list[Piece], d: Array) -> None:
    result.status, result.certificate = Status.UNBOUNDED, d.reshape(result.x.shape).astype(result.x.dtype)
    result.message = (
        "the problem is unbounded: the objective falls for ever along result.certificate, which moves entries "
        f"{listed(np.flatnonzero(d))} of x"
    )
    if all(traits(piece.h)["floor"] > -inf for piece in pieces):
        result.message += ", as it does for separable classes or a level with only zero counts"
    result.message += "; penalise or bound them"


def contradiction(functions: tuple[Function, ...], settings: Settings) -> Result | None:
    """The result of a problem whose bounds are disjoint, so that no method can be set up; None if it is not that."""
    with suppress(ValueError):
        shape = shape_of_point(functions, None, settings)
        x = np.zeros(shape, np.float32 if are_single(functions) else float)
        result = Result(x=x, fun=inf, success=False, nit=0)
        result.method, result.criterion = "solve_qp", "residual"
        if diagnose(functions, result, 0.0, inf, False) and result.status == Status.INFEASIBLE:
            warn_unconverged(result.message)
            return result
    return None
