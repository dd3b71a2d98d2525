"""Judges a result. Clarabel only proposes a point: any feasible point's value is an upper bound on the optimum."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import fastprox as fp

from .outcomes import MARGIN, PROOFS
from .terms import KINKED, QUADRATIC, least_terms

EPS = np.finfo(float).eps
RESOLVED = 1e-5  # of tol: the share of its size by which each term's argument may be off, in an exact fit


class Point(NamedTuple):
    x: np.ndarray
    value: float  # in well-scaled units, like the rest
    height: float  # above the terms' own least values
    magnitude: float  # of the objective's terms
    terms: float  # what rounding in the products is in proportion to
    squares: float  # the same, to second order


def evaluate(p, x, intercept=0.0):
    """In extended precision, where the platform has it."""
    x = np.asarray(x, np.longdouble)
    w, penalty = x / p.x_unit, p.penalty.value(x / p.g_unit)
    uncancelled = penalty + p.n * p.lam * abs(x / p.g_unit).sum()
    if p.loss_name in QUADRATIC:
        curved, linear = w @ p.P @ w / 2, p.q @ w
        terms = abs(w) @ abs(p.P) @ abs(w) + abs(p.q) @ abs(w)
        height = abs(p.q) @ abs(w)  # a linear term has no least value
        if p.loss_name == "Quadratic":
            height = max(curved + linear + p.q @ np.linalg.lstsq(p.P, p.q)[0] / 2, 0)
        size = curved + abs(linear) + penalty
        return Point(x, curved + linear + penalty, height + penalty, size, terms + uncancelled, terms)
    z = p.A @ w + intercept / p.b_unit + p.offset
    used = p.weights > 0
    parts = p.weights[used] * p.loss.term(z[used], p.b[used])
    loss = size = parts.max() if p.loss_name == "MaxAffine" else parts.sum()
    if p.loss_name == "PoissonLoss":
        size = p.weights[used] @ (np.exp(z[used]) + abs(p.b * z)[used])
    if p.loss_name == "TweedieLoss":  # whose formula here cancels
        size += 20 * p.weights[used] @ (np.exp((2 - p.power) * z[used]) + p.b[used] ** (2 - p.power))
    reach = (abs(p.A) @ abs(w) + abs(p.b) + abs(p.offset))[used]
    terms, height = abs(p.slopes(z))[used] @ reach, loss - p.weights @ least_terms(p.loss_name, p.b)
    squares = p.weights[used] @ reach**2
    return Point(x, loss + penalty, height + penalty, size + penalty, terms + size + uncancelled, squares)


def made_feasible(p, x, intercept):
    return evaluate(p, p.g_unit * p.penalty.enter(np.asarray(x, np.longdouble) / p.g_unit), intercept)


def misses(p, x):
    """By how much each row is violated."""
    image = p.C @ (x / p.unit)
    return np.maximum(np.maximum(p.lower - image, image - p.upper), 0)


def by_clarabel(p):
    """Its point, or None. Rows that it misses are charged at ten times their multipliers, an exact penalty."""
    w, offset = cp.Variable(p.n), cp.Variable() if p.has_intercept else 0.0
    y, shares = cp.multiply(p.unit / p.g_unit, w), p.unit / p.x_unit
    if p.loss_name in QUADRATIC:
        loss = cp.quad_form(w, p.P * np.outer(shares, shares), assume_PSD=True) / 2 + (p.q * shares) @ w
    else:
        used = p.weights > 0
        parts = p.loss.model((((p.A - p.means) * shares) @ w + offset + p.offset)[used], p.b[used])
        loss = cp.max(parts) if p.loss_name == "MaxAffine" else p.weights[used] @ parts
    rows = [] if p.C is None else [p.C @ w <= p.upper, p.C @ w >= np.where(np.isinf(p.lower), -1e4, p.lower)]
    model = cp.Problem(cp.Minimize(loss + p.penalty.model(y)), rows + p.penalty.domain(y))
    try:
        model.solve(solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    except cp.SolverError:
        return None
    if w.value is None:
        return None
    intercept = p.b_unit * (offset.value - p.means @ (shares * w.value)) if p.has_intercept else 0.0
    point = made_feasible(p, p.unit * w.value, intercept)
    if rows:
        price = 10 * (1 + np.max(rows[0].dual_value + rows[1].dual_value))
        point = point._replace(value=point.value + price * misses(p, point.x).sum())
    return point


def best_known(p):
    """(the better of Clarabel's point and that of a tight fastprox run, whether Clarabel gave one)"""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        points = [by_clarabel(p)]
        if p.C is None:
            with suppress(ValueError):  # it overflows at the start
                tight = fp.minimize(p.f(), p.g(), tol=1e-10, max_iter=200)
                points.append(made_feasible(p, tight.x, tight.intercept or 0.0))
    known = [point for point in points if point is not None and np.isfinite(point.value)]
    return min(known, key=lambda point: point.value + 8 * EPS * point.terms, default=None), points[0] is not None


def violation(p, x):
    """Relative to the size of x in well-scaled units."""
    y = x / p.g_unit
    worst = abs(p.penalty.enter(y) - y).max() / max(1, abs(y).max())
    return worst if p.C is None else max(worst, misses(p, x).max() / max(1, abs(x / p.unit).sum()))


def allowance(p, here, start, result, tol):
    """The error that a success may have: tol of the height, and what is left of an exact fit."""
    share = max(RESOLVED * tol, 4 * np.finfo(p.dtype).eps)
    exact_fit = tol**2 * (start.height or 1) + share * here.terms + share**2 * here.squares
    return (1 if result.criterion == "gap" else MARGIN) * (tol * here.height + exact_fit)


def judge(p, result, tol, best, has_minimiser=True):
    """The faults in a result. has_minimiser is None where that is not known."""
    if result.status in PROOFS:  # every problem is feasible
        is_false = result.status == fp.Status.INFEASIBLE or has_minimiser
        return [f"false status: {result.status.name}"] if is_false else []
    if not np.isfinite(result.x).all() or result.x.dtype != p.dtype:
        return ["bad x: it is not finite, or has the wrong precision"]
    here, start = evaluate(p, result.x, result.intercept or 0.0), evaluate(p, np.zeros(p.n))
    start = start if start.magnitude else made_feasible(p, np.zeros(p.n), 0.0)
    eps = np.finfo(p.dtype).eps if p.kind == "matrix-free" else EPS  # an operator computes in its own precision
    rounding = 8 * eps * here.terms + 64 * EPS * start.magnitude
    if p.has_intercept:  # which is reported in the result's precision
        rounding += p.m * (4 * np.finfo(p.dtype).eps * result.intercept / p.b_unit) ** 2 * max(1, p.b.max())
        if p.loss_name in KINKED:
            rounding += p.weights.sum() * 4 * np.finfo(p.dtype).eps * abs(result.intercept / p.b_unit)
    error = 0.0 if best is None else here.value - best.value - rounding - 8 * eps * best.terms
    faults = []
    if result.gap is not None and not result.gap / p.height >= error:
        faults.append(f"false gap: {result.gap / p.height:.3g} is below the error {error:.3g}")
    if not result.success:
        return faults
    if has_minimiser is False:
        return [*faults, "false success: there is no minimiser"]

    if violation(p, here.x) > MARGIN * tol:
        faults.append(f"false success: a violation of {violation(p, here.x):.3g}")
    if result.z is not None:  # ADMM reports the loss at its own copy of A @ x
        rounding += MARGIN * tol * max(start.magnitude or 1, here.terms)
    if abs(result.fun / p.height - here.value) > rounding:
        faults.append(f"wrong fun: {result.fun / p.height:.9g}, but the value at x is {here.value:.9g}")
    if error > (allowed := allowance(p, here, start, result, tol)):
        faults.append(f"false success: by the {result.criterion}, with an error of {error:.3g}, above {allowed:.3g}")
    return faults
