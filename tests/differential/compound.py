"""Sums and intersections of sets, barriers, and functions of a matrix or a grid, against CVXPY. All are well scaled."""

import warnings
from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from imaging import variation_model
from numpy.random import Generator
from scipy.special import xlogy

import fastprox as fp

from .outcomes import BRIEF, MARGIN, PROOFS, Case, Outcome, default_tol, watch
from .problems import pick

ORACLE_ERROR = 1e-7  # in Clarabel's optimum, on these problems of size 1


class Term(NamedTuple):
    function: fp.Function
    model: Callable = lambda x: 0.0
    domain: Callable = lambda x: []  # CVXPY's constraints
    value: Callable | None = None  # in NumPy, where the model's would not take a rounding error
    height: Callable | None = None  # where it is not the value


class Compound(NamedTuple):
    f: list[Term]
    g: list[Term]
    shape: tuple[int, ...]
    is_symmetric: bool = False
    intersect: bool = False  # g is written as an Intersection, and not as a sum

    def functions(self) -> tuple[fp.Function, fp.Function]:
        f, g = ([term.function for term in terms] for terms in (self.f, self.g))
        return reduce(add, f), fp.Intersection(*g) if self.intersect else reduce(add, g)

    def __str__(self) -> str:
        f, g = ([type(term.function).__name__ for term in terms] for terms in (self.f, self.g))
        return f"{' + '.join(f)}, {(' & ' if self.intersect else ' + ').join(g)}, shape {self.shape}"


def a_set(function: fp.Function, domain: Callable) -> Term:
    return Term(function, domain=domain)


def linear(c: np.ndarray) -> Term:
    return Term(fp.Linear(c), lambda x: cp.sum(cp.multiply(c, x)), height=lambda x: abs(c * x).sum())


def distance(b: np.ndarray) -> Term:
    return Term(fp.LeastSquares(None, b), lambda x: cp.sum_squares(x - b) / 2)


def draw_sets(rng: Generator, n: int, count: int, *, bounded: bool = False) -> list[Term]:
    """They share a point p, which is strictly inside each of their inequalities."""
    p = np.cumsum(rng.uniform(0.2, 1, n))
    p /= p.sum()
    room, a, C = rng.uniform(1.05, 1.5), rng.standard_normal(n), rng.standard_normal((1 + n // 3, n))
    radius, top, centre = room * np.linalg.norm(p), room * p.max(), p + a / np.linalg.norm(a) / room
    tip = p - np.eye(n)[0] * (room - 1)
    choices = [
        lambda: a_set(fp.L2Ball(radius), lambda x: [cp.norm(x) <= radius]),
        lambda: a_set(fp.L2Ball().precompose(1.0, -centre), lambda x: [cp.norm(x - centre) <= 1]),
        lambda: a_set(fp.L1Ball(room), lambda x: [cp.norm1(x) <= room]),
        lambda: a_set(fp.LinfBall(top), lambda x: [cp.abs(x) <= top]),
        lambda: a_set(fp.Box(p / 2, p + 0.3), lambda x: [x >= p / 2, x <= p + 0.3]),
        lambda: a_set(fp.Simplex(), lambda x: [x >= 0, cp.sum(x) == 1]),
        lambda: a_set(fp.CappedSimplex(1.0, top), lambda x: [x >= 0, x <= top, cp.sum(x) == 1]),
        lambda: a_set(fp.NonNegative(), lambda x: [x >= 0]),
        lambda: a_set(fp.MonotoneCone(), lambda x: [cp.diff(x) >= 0]),
        lambda: a_set(fp.Hyperplane(a, a @ p), lambda x: [a @ x == a @ p]),
        lambda: a_set(fp.Halfspace(-a, 0.1 - a @ p), lambda x: [a @ x >= a @ p - 0.1]),
        lambda: a_set(fp.AffineSet(C, C @ p), lambda x: [C @ x == C @ p]),
        lambda: a_set(fp.Polyhedron(C, C @ p - 0.1, C @ p + 0.2), lambda x: [cp.abs(C @ (x - p) - 0.05) <= 0.15]),
        lambda: a_set(fp.SecondOrderCone().precompose(1.0, -tip), lambda x: [cp.norm((x - tip)[1:]) <= x[0] - tip[0]]),
    ]
    first = rng.integers(7 if bounded else len(choices))  # the first seven are bounded
    rest = rng.permutation(np.delete(np.arange(len(choices)), first))[: count - 1]
    return [choices[i]() for i in (first, *rest)]


def sets(rng: Generator) -> Compound:
    n = int(rng.integers(2, 9))
    A, b = rng.standard_normal((n + 3, n)), rng.standard_normal(n + 3)
    f = pick(rng, [
        lambda: distance(b[:n]),
        lambda: distance(b[:n]),
        lambda: linear(b[:n]),
        lambda: Term(fp.LeastSquares(A, b), lambda x: cp.sum_squares(A @ x - b) / 2),
        lambda: Term(fp.AbsoluteLoss(None, b[:n]), lambda x: cp.norm1(x - b[:n])),
    ])()  # fmt: skip
    g = draw_sets(rng, n, pick(rng, (2, 2, 3)), bounded=isinstance(f.function, fp.Linear))
    return Compound([f], g, (n,), intersect=rng.random() < 0.5)


def barrier(rng: Generator) -> Compound:
    n = int(rng.integers(2, 9))
    w, c = 10 ** rng.uniform(-3, 0.5) * rng.uniform(0.5, 2, n), rng.standard_normal(n)
    logs = Term(fp.LogBarrier(w), lambda x: -w @ cp.log(x), height=lambda x: w.sum())
    form = pick(rng, ("prices", "distance", "sets", "polytope", "entropy"))
    if form == "prices":
        return Compound([linear(abs(c) + 0.1)], [logs], (n,))
    if form == "distance":
        return Compound([distance(c)], [logs], (n,))
    if form == "sets":
        return Compound([linear(c), logs], draw_sets(rng, n, 1, bounded=True), (n,))
    if form == "polytope":  # its rows sum to zero, so it is bounded
        C, d = rng.standard_normal((2 * n + 1, n)), rng.uniform(0.5, 2, 2 * n + 1)
        C -= C.mean(axis=0)
        walls = fp.LogBarrier(w[0]).precompose(-C, d)
        return Compound([Term(walls, lambda x: -w[0] * cp.sum(cp.log(d - C @ x)), height=lambda x: w[0] * len(d))],
                        [linear(c)], (n,))  # fmt: skip
    entropy = Term(fp.NegativeEntropy(w), lambda x: -w @ cp.entr(x), lambda x: [x >= 0],
                   lambda x: w @ xlogy(x.clip(0), x.clip(0)), lambda x: w @ abs(x))  # fmt: skip
    return Compound([linear(c), entropy], draw_sets(rng, n, 1, bounded=True), (n,))


def matrix(rng: Generator) -> Compound:
    n, lam = int(rng.integers(2, 5)), 10 ** rng.uniform(-1.5, 0.3)
    B, samples = rng.standard_normal((n + 1, n)), rng.standard_normal((2 * n, n))
    S, identity, seen = samples.T @ samples / (2 * n), np.eye(n), 1.0 * (rng.random(B.shape) < 0.7)
    nuclear = Term(fp.NuclearNorm(lam), lambda x: lam * cp.normNuc(x))
    semidefinite = a_set(fp.PSDCone(), lambda x: [x >> 0])
    form = pick(rng, ("completion", "robust", "ball", "correlation", "eigenvalue", "graphical"))
    if form == "completion":
        f = Term(fp.LeastSquares(None, B, sample_weight=seen), lambda x: cp.sum_squares(cp.multiply(seen, x - B)) / 2)
        return Compound([f], [nuclear], B.shape)
    if form == "robust":
        return Compound([Term(fp.AbsoluteLoss(None, B), lambda x: cp.sum(cp.abs(x - B)))], [nuclear], B.shape)
    if form == "ball":
        g = [a_set(fp.NuclearBall(), lambda x: [cp.normNuc(x) <= 1]), a_set(fp.NonNegative(), lambda x: [x >= 0])]
        return Compound([distance(B)], g, B.shape, intersect=rng.random() < 0.5)
    if form == "correlation":
        unit_diagonal = a_set(fp.Box(2 * identity - 1, 1.0), lambda x: [cp.diag(x) == 1, cp.abs(x) <= 1])
        return Compound([distance(B[1:] + B[1:].T)], [semidefinite, unit_diagonal], S.shape, True, rng.random() < 0.5)
    if form == "eigenvalue":
        unit_trace = a_set(fp.Hyperplane(identity, 1.0), lambda x: [cp.trace(x) == 1])
        return Compound([linear(S)], [semidefinite, unit_trace], S.shape, True, rng.random() < 0.5)
    log_det = Term(fp.NegativeLogDet(), lambda x: -cp.log_det(x), height=lambda x: n)
    sparsity = Term(fp.L1Norm(lam / 4), lambda x: lam / 4 * cp.sum(cp.abs(x)))
    return Compound([log_det, linear(S)], [sparsity], S.shape, True)


def grid(rng: Generator) -> Compound:
    shape, lam = tuple(rng.integers(2, 4, 3).tolist()), 10 ** rng.uniform(-1.5, 0.3)
    n, channels, isotropic = int(np.prod(shape)), pick(rng, (None, 0, 2)), rng.random() < 0.7
    A, background = rng.random((n + 3, n)) * (rng.random((n + 3, n)) < 0.3), pick(rng, (0.1, 1.0))
    counts, b = rng.poisson(A @ rng.exponential(size=n) + background), rng.standard_normal(shape)
    flat = partial(cp.vec, order="C")
    g = Term(fp.TotalVariationND(lam, channel_axis=channels, isotropic=isotropic),
             lambda x: variation_model(flat(x), shape, lam, None, channels, isotropic))  # fmt: skip
    positive = a_set(fp.Box(np.zeros(shape), np.inf), lambda x: [flat(x) >= 0])
    if rng.random() < 0.5:
        photons = fp.KLDivergence(A, counts, offset=background)
        f = Term(photons, lambda x: cp.sum(cp.kl_div(counts, A @ flat(x) + background)))
        return Compound([f], [g, positive], shape)
    f = Term(fp.LeastSquares(None, b), lambda x: cp.sum_squares(flat(x) - b.ravel()) / 2)
    return Compound([f], pick(rng, ([g], [g, positive])), shape)


def calls(p: Compound) -> dict[str, Callable[..., fp.Result]]:
    """Of the solvers that take it."""
    f, g = p.functions()
    found = {"minimize": partial(fp.minimize, f, g)}
    if f.has_prox and g.has_prox:
        found["admm"] = partial(fp.admm, f, g)
        if len(p.shape) == 1:
            found["primal_dual"] = partial(fp.primal_dual, None, f, g, np.eye(*p.shape))
    if f.is_smooth and f.lipschitz is not None and g.has_prox:
        found["proximal_gradient"] = partial(fp.proximal_gradient, f, g)
    return found


def optimum(p: Compound) -> float | None:
    x = cp.Variable(p.shape, symmetric=p.is_symmetric)
    terms = p.f + p.g
    model = cp.Problem(cp.Minimize(sum(t.model(x) for t in terms)), [row for t in terms for row in t.domain(x)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
        except cp.SolverError:
            return None
    return model.solution.opt_val if model.status == cp.OPTIMAL else None


def evaluate(p: Compound, x: np.ndarray) -> tuple[float, float, float]:
    """(the value, the height, the violation)"""
    skew = abs(x - x.T).max() if p.is_symmetric else 0.0
    point, value, height = cp.Constant((x + x.T) / 2 if p.is_symmetric else x), 0.0, 0.0
    for term in p.f + p.g:
        own = term.value(x) if term.value else (cp.Constant(0) + term.model(point)).value
        value, height = value + own, height + (term.height(x) if term.height else own)
    return value, height, max([skew, *(np.max(row.violation()) for t in p.f + p.g for row in t.domain(point))])


def judge(p: Compound, result: fp.Result, tol: float, best: float | None) -> list[str]:
    if result.status in PROOFS:
        return [f"false status: {result.status.name}"]
    faults, slack = [], ORACLE_ERROR * (1 + abs(best or 0))
    if best is not None and result.gap is not None and result.fun - result.gap > best + slack:
        faults.append(f"false gap: fun - gap is {result.fun - result.gap - best:.3g} above the optimum")
    if not result.success:
        return faults
    with np.errstate(all="ignore"):
        value, height, violation = evaluate(p, result.x)
    allowed = MARGIN * tol * height + slack
    if not violation <= MARGIN * tol * max(1, abs(result.x).sum()):
        faults.append(f"false success: a violation of {violation:.3g}")
    if best is not None and not abs(value - best) <= allowed:  # below it, misses are priced by their multipliers
        faults.append(f"false success: by the {result.criterion}, off by {value - best:.3g}, beyond {allowed:.3g}")
    if not abs(result.fun - value) <= allowed:
        faults.append(f"wrong fun: {result.fun:.9g}, but the value at x is {value:.9g}")
    return faults


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    p = pick(rng, (sets, sets, grid, barrier, barrier, matrix))(rng)
    solvers = calls(p)
    solver = "minimize" if rng.random() < 0.3 else pick(rng, solvers)
    keywords = {"max_iter": pick(rng, (1, 5, 20))} if rng.random() < 0.2 else {}
    return Case(solver, partial(run, seed, solver, solvers[solver], p, keywords))


def run(seed: int, solver: str, solve: Callable[..., fp.Result], p: Compound, keywords: dict[str, Any]) -> Outcome:
    shown = "".join(f", {key}={value}" for key, value in keywords.items())
    outcome = Outcome(solver, f"seed {seed}: {solver}({p}{shown})", by_default=not keywords)
    result = watch(outcome, solve, **({} if solver == "minimize" else {"max_iter": BRIEF}) | keywords)
    if result is not None:
        best = optimum(p)
        outcome.has_oracle = best is not None
        outcome.faults += judge(p, result, default_tol(solver), best)
    return outcome
