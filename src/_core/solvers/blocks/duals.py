"""A multiplier for each term, found after the solve, so that it does not matter which method ran."""

from collections.abc import Callable
from math import inf
from time import monotonic

import numpy as np

from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.calculus import Form, SeparableSum
from fastprox._core.functions.pieces import Piece, terms_of
from fastprox._core.runtime.convert import Array
from fastprox._core.runtime.errors import unwarned, warn_unconverged
from fastprox._core.solvers import splitting
from fastprox._core.solvers.blocks.parts import blocks_of, has_direct_prox, takes_gradient
from fastprox._core.solvers.driver import Method, Settings, run
from fastprox._core.solvers.result import Result, Status
from fastprox._core.solvers.splitting import Block

_SWEEPS = 20  # terms that one prox took together need two; Newton steps are faster for the rest
_SETTLED = 1e-10  # of the largest multiplier: the change in a sweep that rounding explains
_NEAR = 1e-6  # of x: a step that does not jump to another branch of a prox that is not convex
_MOST_FOR_NEWTON = 1000  # unknowns: with more, primal-dual steps go first if they are the cheaper
_LOOSEST_TOL = 1e-10  # beyond this, the Newton method does better with no tol, since it then takes the cheap digits

Term = tuple[Function, Piece]


def find_duals(functions: list[Function], result: Result, tol: float | None, deadline: float) -> list[Array]:
    x = result.x.astype(float).ravel()
    terms = terms_of(functions, result.x.shape)
    smooth, kinked = ([term for term in terms if term[0].is_smooth == is_smooth] for is_smooth in (True, False))
    slopes = [term.h.gradient(term.argument(x)).ravel() for _, term in smooth]
    remainder = -sum((term.K.adjoint(y) for (_, term), y in zip(smooth, slopes, strict=True)), np.zeros_like(x))
    shares = _by_proxes(kinked, x.reshape(result.x.shape), remainder.reshape(result.x.shape))
    if shares is None:
        shares = _by_splitting(smooth, kinked, remainder, result, tol, deadline)
    found = {True: iter(slopes), False: iter(shares)}
    return [np.array(next(found[f.is_smooth]), result.x.dtype).reshape(term.shape) for f, term in terms]


def _by_proxes(terms: list[Term], x: Array, remainder: Array) -> list[Array] | None:
    """Shares what the gradients leave among terms in x itself; None if they are not all such, or it does not settle."""
    n, is_convex = x.size, all(f.is_convex for f, _ in terms)
    if not terms or not n:
        return [np.zeros(term.K.m) for _, term in terms]
    if len(terms) == 1 and not terms[0][1].K.factors and not (is_convex and has_direct_prox(terms[0][0])):
        return [remainder]
    diagonals = [d for _, term in terms if (d := _diagonal(term)) is not None]
    if len(diagonals) < len(terms) or (is_convex and not all(has_direct_prox(f) for f, _ in terms)):
        return None
    if not all(f.has_prox for f, _ in terms) or not np.isfinite(remainder).all():
        return None
    step = _step(x, remainder) * (1.0 if is_convex else _NEAR)
    kinds = [traits(f) for f, _ in terms]
    for entrywise_last in (True, False):  # the orders in which the prox of a sum is the composition of its terms'
        order = sorted(
            range(len(terms)), key=lambda i: (kinds[i]["is_entrywise"] == entrywise_last, kinds[i]["is_set"])
        )
        shares, is_settled = _dykstra([terms[i][0] for i in order], x + step * remainder, step)
        if is_settled or not is_convex:
            return [shares[order.index(i)].ravel() / (step * d) for i, d in enumerate(diagonals)]
    return None


def _step(x: Array, remainder: Array) -> float:
    """So long that the rounding of x is no larger a share of the multipliers than of x."""
    return float((abs(x).max() or 1.0) / (abs(remainder).max() or 1.0))


def _diagonal(term: Piece) -> Array | float | None:
    """Of K, if it has no other entries, and no zero there."""
    if not term.K.factors:
        return 1.0
    K = term.K.factors[0]
    is_diagonal = hasattr(K, "nnz") and K.nnz == term.K.n == term.K.m and K.diagonal().all()
    return K.diagonal() if is_diagonal else None


def _dykstra(functions: list[Function], point: Array, step: float) -> tuple[list[Array], bool]:
    """Splits point - p, for p the prox of the sum, into step times a subgradient of each function at p."""
    shares = [np.zeros_like(point) for _ in functions]
    size = abs(point).max()
    for _ in range(_SWEEPS):
        change = 0.0
        for i, f in enumerate(functions):
            moved = point + shares[i]
            before, point = point, f.prox(moved, step)
            shares[i], change = moved - point, max(change, abs(point - before).max())
        if len(functions) == 1 or change <= _SETTLED * size:
            return shares, True
    return shares, False


def _is_whole(h: Function) -> bool:
    return h.is_smooth or (isinstance(h, SeparableSum) and has_direct_prox(h))


class _Then(list[Callable[[Settings], Method | None]]):
    """Later stages, for a problem that has been diagnosed already."""

    def diagnose(self, *_: object) -> bool:
        return False


def _function(piece: Piece) -> Function:
    """Of K x."""
    h = piece.h if piece.weight == 1 else piece.weight * piece.h
    return h.precompose(1.0, piece.shift.reshape(piece.shape)) if piece.shift.any() else h


def _block(piece: Piece) -> Block:
    K = splitting.stored_if_small(splitting.check_matrix(piece.K.formed(), "K")[0]) if piece.K.factors else None
    return Block(_function(piece), K, piece.shape, not takes_gradient(piece.h))


def _by_splitting(
    smooth: list[Term], kinked: list[Term], remainder: Array, result: Result, tol: float | None, deadline: float
) -> list[Array]:
    """The multipliers of a splitting method, from the answer, with a block for each piece of each term."""
    x, shape = result.x.astype(float), result.x.shape
    parts = [(i, part) for i, (_, term) in enumerate(kinked) for part in term.parts(_is_whole)]
    pieces = [part.after(kinked[i][1]) for i, part in parts]
    form = Form(*(f for f, _ in smooth)).expanded(shape)
    left = None if deadline == inf else max(deadline - monotonic(), 0.0)
    settings = Settings(x, tol if tol and tol < _LOOSEST_TOL else None, None, left)

    def method(settings: Settings, by_newton: bool = True) -> Method | None:
        return splitting.for_minimize(form, blocks_of(form, shape) + list(map(_block, pieces)), settings, by_newton)

    with unwarned():
        if all(traits(f)["has_value"] for f, _ in smooth + kinked) and x.size <= _MOST_FOR_NEWTON:
            first = method(settings)
        else:
            first = method(settings, False) or method(settings)
        assert first is not None
        # On an image's total variation, Newton steps take far longer than the rest of the primal-dual ones.
        has_image = any(traits(f)["is_iterative"] and traits(f)["is_norm"] for f, _ in kinked)
        polished = run(first, settings, None if has_image or first.name != "primal_dual" else _Then([method]))
    is_near = polished.status == Status.STALLED and (polished.residual or inf) <= (tol or _NEAR) ** 0.5
    if result.success and not (polished.success or is_near):
        warn_unconverged(f"x has converged, but result.duals have not: {polished.message}")

    by_prox = [k for k, piece in enumerate(pieces) if not takes_gradient(piece.h)]
    found = dict(zip(by_prox[::-1], vars(polished)["_multipliers"][::-1], strict=False))
    ys = [
        found[k] if k in found else piece.weight * piece.h.gradient(piece.argument(x.ravel())).ravel()
        for k, piece in enumerate(pieces)
    ]
    # A duality gap does not read the multiplier of the first block in x itself, which takes what the others leave.
    for k in [k for k in by_prox if not pieces[k].K.factors][:1]:
        rest = remainder + ys[k] - sum(piece.K.adjoint(y) for piece, y in zip(pieces, ys, strict=True))
        step = _step(x, rest)
        point = (x.ravel() + step * rest).reshape(pieces[k].shape)
        ys[k] = np.ravel(point - _function(pieces[k]).prox(point, step)) / step
    shares = [np.zeros(term.K.m) for _, term in kinked]
    for (i, part), y in zip(parts, ys, strict=True):
        shares[i] += part.K.adjoint(y)
    return shares
