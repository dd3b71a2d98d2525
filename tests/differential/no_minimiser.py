"""Problems that have no minimiser by construction. Any success is a fault, and so is a proof of the wrong thing."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import fastprox as fp

from .outcomes import BRIEF, PROOFS, Case, Outcome, watch
from .problems import KINDS, pick
from .solvers import last_of

Calls = dict[str, Callable[..., fp.Result]]  # by solver


class Setting(NamedTuple):
    rng: Generator
    n: int
    far: float  # how far the data is from the origin, in spreads
    stored: Callable

    def point(self) -> np.ndarray:
        return self.far * self.rng.uniform(-1, 1, self.n) + self.rng.standard_normal(self.n)

    def direction(self) -> np.ndarray:
        d = self.rng.standard_normal(self.n)
        return d / np.linalg.norm(d)

    def margin(self) -> float:
        """By which it misses having a minimiser, in spreads."""
        return 10 ** self.rng.uniform(-2, 0)


def for_any(f: fp.Function, g: fp.Function) -> Calls:
    return {
        "minimize": partial(fp.minimize, f, g),
        "Solver.solve": lambda **k: fp.Solver(f, g).solve(**k),
        "solve_path": lambda **k: last_of(fp.solve_path(f, g, [2.0, 1.0], **k)),
    }


def for_smooth(f: fp.Function, g: fp.Function) -> Calls:
    named = {"proximal_gradient": partial(fp.proximal_gradient, f, g), "admm": partial(fp.admm, f, g)}
    return for_any(f, g) | named


def regression(s: Setting, loss: Callable, X: np.ndarray, target: np.ndarray, penalised: np.ndarray) -> Calls:
    """With ones or an intercept, which absorb the columns' means."""
    X, weights = X + s.far * s.rng.uniform(0, 1, s.n), penalised * pick(s.rng, (0, 0.5))
    if s.rng.random() < 0.5:
        f = loss(s.stored(X), target, intercept=True)
    else:
        f, weights = loss(s.stored(np.c_[np.ones(len(X)), X]), target), np.r_[0, weights]
    return for_smooth(f, fp.L1Norm(weights) if weights.any() else fp.Zero())


def separable_classes(s: Setting) -> Calls:
    X, d = s.rng.standard_normal((s.rng.integers(6, 41), s.n)), s.direction()
    X[1] = -X[0]
    labels = np.sign(X @ d)
    return regression(s, fp.LogisticLoss, X + s.margin() * np.outer(labels, d), labels, np.zeros(s.n))


def with_level(s: Setting) -> tuple[np.ndarray, np.ndarray]:
    """(a matrix whose first column marks the last few rows, those rows)"""
    m = s.rng.integers(20, 51)
    level = np.arange(m) >= m - s.rng.integers(1, 8)
    return np.c_[level, s.rng.standard_normal((m, s.n - 1))], level


def level_of_one_class(s: Setting) -> Calls:
    X, level = with_level(s)
    labels = np.where(level, 1.0, np.r_[1, -1, s.rng.choice([-1, 1], len(X) - 2)])
    return regression(s, fp.LogisticLoss, X, labels, np.arange(s.n) > 0)


def level_of_zero_counts(s: Setting) -> Calls:
    X, level = with_level(s)
    counts = ~level * (1.0 + s.rng.poisson(pick(s.rng, (2, 100, 1e5)), len(X)))
    tweedies = [partial(fp.TweedieLoss, power=power) for power in (1.2, 1.5, 1.9, 1.99)]
    return regression(s, pick(s.rng.spawn(1)[0], 4 * [fp.PoissonLoss] + tweedies), X, counts, np.arange(s.n) > 0)


def for_program(s: Setting, P: np.ndarray | None, q: np.ndarray, C: np.ndarray, upper: np.ndarray) -> Calls:
    """Minimise x.P.x / 2 + q.x where C @ x <= upper."""
    P, C = None if P is None else s.stored(P), s.stored(C)
    f = fp.Linear(q) if P is None else fp.Quadratic(P, q)
    return {
        "minimize": lambda **k: fp.minimize(f, fp.Polyhedron(C, None, upper), **k),
        "solve_qp": partial(fp.solve_qp, P, q, C, None, upper),
        "method_of_multipliers": partial(fp.method_of_multipliers, f, C, upper, inequality=True),
        "primal_dual": partial(fp.primal_dual, f, fp.Zero(), fp.Box(-np.inf, upper), C),
    }


def ray_of_a_program(s: Setting) -> Calls:
    """The ray and the factor of P are of integers, so P @ d is exactly zero."""
    d, inside = np.r_[1, s.rng.integers(-2, 3, s.n - 1)], s.point()
    C, q = s.rng.standard_normal((s.n + 1, s.n)), s.rng.standard_normal(s.n)
    C *= -np.sign(C @ d)[:, None]
    q -= (q @ d + s.margin() * np.linalg.norm(d)) * d / (d @ d)
    factor = s.rng.integers(-2, 3, (s.n, s.n - 1)).astype(float)
    factor = np.c_[-factor @ d[1:], factor]
    P = pick(s.rng, (None, factor.T @ factor))
    return for_program(s, P, q if P is None else q - P @ inside, C, C @ inside + s.rng.random(s.n + 1))


def ray_past_a_norm(s: Setting) -> Calls:
    """One slope is steeper than the norm's."""
    c = np.r_[-1 - s.margin(), s.rng.uniform(-0.9, 0.9, s.n - 1)]
    return for_smooth(fp.Linear(c), pick(s.rng, (fp.L1Norm, fp.L2Norm))().precompose(1.0, -s.point()))


def ray_of_a_barrier(s: Setting) -> Calls:
    """One entry has no price, so its logarithm falls for ever."""
    f, g = fp.Linear(np.r_[0, s.rng.uniform(0.5, 2, s.n - 1)]), fp.LogBarrier(s.margin()).precompose(1.0, -s.point())
    return for_smooth(f, g)


def contradictory_rows(s: Setting) -> Calls:
    """The last row is minus the sum of some others, with a bound that they rule out."""
    C, inside = np.c_[np.ones(s.n + 1), s.rng.integers(-8, 9, (s.n + 1, s.n - 1)) / 4], s.point()
    upper, k = C @ inside + s.rng.random(s.n + 1), s.rng.integers(1, s.n + 1)
    C, upper = np.r_[C, -C[:k].sum(axis=0, keepdims=True)], np.r_[upper, -upper[:k].sum() - k * s.margin()]
    return for_program(s, np.eye(s.n), -inside, C, upper)


def disjoint_sets(s: Setting) -> Calls:
    """A bounded set about a point, and another set beyond its reach along d."""
    centre, d = s.point(), s.direction()
    first, reach = pick(s.rng, [(fp.L2Ball(), 1), (fp.L1Ball(), abs(d).max()), (fp.Simplex(), d.max()),
                                (fp.Box(-1.0, 1.0), abs(d).sum())])  # fmt: skip
    reach += s.margin()
    second = pick(s.rng, [fp.Halfspace(-d, -d @ centre - reach), fp.Hyperplane(d, d @ centre + reach),
                          fp.L2Ball().precompose(1.0, -centre - (reach + 1) * d)])  # fmt: skip
    f, first = fp.LeastSquares(None, centre + s.direction()), first.precompose(1.0, -centre)
    return {
        "minimize": partial(fp.minimize, f, pick(s.rng, (first + second, fp.Intersection(first, second)))),
        "admm": partial(fp.admm, f + first, second),
        "primal_dual": partial(fp.primal_dual, f, first, second, s.stored(np.eye(s.n))),
        "proximal_gradient": partial(fp.proximal_gradient, f, fp.Intersection(first, second, max_iter=100)),
    }


UNBOUNDED = (separable_classes, level_of_one_class, level_of_zero_counts, ray_of_a_program, ray_past_a_norm,
             ray_of_a_barrier)  # fmt: skip
INFEASIBLE = contradictory_rows, disjoint_sets


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    build, kind, far = pick(rng, UNBOUNDED + 2 * INFEASIBLE), pick(rng, KINDS), pick(rng, (0, 0, 1e3, 1e5, 1e7))
    setting = Setting(rng, int(rng.integers(2, 7)), far, KINDS[kind])
    calls = build(setting)
    solver = "minimize" if rng.random() < 0.3 else pick(rng, calls)
    description = f"seed {seed}: {solver}({build.__name__}, {setting.n} unknowns, {kind}, {far:g} from the origin)"
    truth = fp.Status.UNBOUNDED if build in UNBOUNDED else fp.Status.INFEASIBLE
    return Case(solver, partial(run, solver, description, calls[solver], truth))


def run(solver: str, description: str, solve: Callable[..., fp.Result], truth: fp.Status) -> Outcome:
    outcome = Outcome(solver, description, has_minimiser=False)
    watch(outcome, solve, max_iter=BRIEF)
    if outcome.success:
        outcome.faults.append("false success: there is no minimiser")
    elif outcome.status in PROOFS and outcome.status != truth:
        outcome.faults.append(f"false status: {outcome.status.name}")
    return outcome
