"""Several targets and the multinomial loss, against CVXPY. Each column has its own unit, which the penalty follows."""

import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import logsumexp

import fastprox as fp

from .outcomes import BRIEF, PROOFS, Case, Outcome, against_oracle, default_tol, watch
from .problems import DESIGNS, KINDS, draw_matrix, draw_target, pick
from .solvers import last_of
from .terms import KINKED, SMOOTH, least_terms

ORACLE_ERROR = 1e-9  # of the objective's magnitude

# Of y = x / unit: the function at a weight of 1, its model and its constraints. Each ensures a minimiser.
# fmt: off
PENALTIES = {
    "L1": (lambda u: fp.L1Norm(1 / u), lambda y: cp.sum(cp.abs(y)), None),
    "ridge": (lambda u: fp.SquaredNorm(1 / u**2), lambda y: cp.sum_squares(y) / 2, None),
    "positive elastic net": (lambda u: fp.ElasticNet(1 / u, 0.5 / u**2) + fp.NonNegative(),
                             lambda y: cp.sum(y) + cp.sum_squares(y) / 4, (0, np.inf)),
    "box": (lambda u: fp.Box(-u / 4, 2 * u), lambda y: 0 * cp.sum(y), (-0.25, 2)),
    "rows": (lambda u: fp.GroupNorm(np.indices(u.shape)[0], 1 / u[:, 0]), lambda y: cp.sum(cp.norm(y, axis=1)), None),
    "sparse rows": (lambda u: fp.GroupNorm(np.indices(u.shape)[0], 1 / u[:, 0]) + fp.L1Norm(0.25 / u),
                    lambda y: cp.sum(cp.norm(y, axis=1)) + cp.sum(cp.abs(y)) / 4, None),
    "columns": (lambda u: fp.L2Norm(1 / float(u.max())).along(0), lambda y: cp.sum(cp.norm(y, axis=0)), None),
    "nuclear": (lambda u: fp.NuclearNorm(1 / float(u.max())), cp.normNuc, None),
}
# fmt: on


class Problem:
    def __init__(self, rng: np.random.Generator) -> None:
        self.name = pick(rng, [*SMOOTH, *KINKED, "LeastSquares", *3 * ["MultinomialLoss"]])
        self.loss, self.penalty = (SMOOTH | KINKED).get(self.name), pick(rng, PENALTIES)
        self.design, self.kind = pick(rng, DESIGNS), pick(rng, KINDS)
        self.dtype = np.float32 if rng.random() < 0.3 else np.float64
        m, n, k = int(rng.integers(6, 31)), int(rng.integers(2, pick(rng, (12, 12, 90)))), int(rng.integers(2, 6))
        n = min(n, 12) if self.penalty == "nuclear" else n  # beyond, Clarabel takes seconds
        self.has_intercept, weighted, has_offset = rng.random(3) < (0.4, 0.4, 0.2)
        A = draw_matrix(rng, self.design, m, n)
        Z = A @ (rng.standard_normal((n, k)) * (rng.random((n, 1)) < 0.6))
        if self.loss is None:
            self.b = np.r_[np.arange(k), (Z + rng.gumbel(size=Z.shape))[k:].argmax(axis=1)].astype(float)
        else:
            self.b = self.rounded(np.transpose([draw_target(rng, self.loss.target, z, False) for z in Z.T]))
        self.weights = np.ones(self.b.shape if rng.random() < 0.5 else m)
        self.weights[k:] = rng.integers(0, 9, self.weights[k:].shape) / 4 if weighted else 1
        self.offset = has_offset * rng.integers(-4, 5, (m, k)) / 4
        self.A = self.rounded(A + self.has_intercept * pick(rng, (0, 1, 100)) * rng.integers(-2, 3, n))
        self.means = self.has_intercept * self.A.mean(axis=0)
        self.spread = pick(rng, (0, 0, 13)) * (self.penalty not in ("columns", "nuclear"))
        self.unit = 2.0 ** (rng.integers(-10, 11) + rng.integers(-self.spread, self.spread + 1, (n, 1))) * np.ones(k)
        self.lam = 2.0 ** rng.integers(-5, 4)

    def __str__(self) -> str:
        extras = {"intercept": self.has_intercept, "weights": np.ptp(self.weights), "offset": self.offset.any()}
        parts = [f"{self.name} + {self.penalty}", f"{self.A.shape} by {self.unit.shape[1]} {self.design} {self.kind}"]
        return ", ".join([*parts, self.dtype.__name__, *(name for name, has in extras.items() if has)])

    def rounded(self, values: np.ndarray) -> np.ndarray:
        return values.astype(self.dtype).astype(float)

    def functions(self) -> tuple[fp.Function, fp.Function]:
        keywords: dict[str, Any] = {"quantile": 0.75} if self.name == "QuantileLoss" else {}
        keywords |= {"sample_weight": self.weights.astype(self.dtype)} if np.ptp(self.weights) else {}
        keywords |= {"offset": self.offset.astype(self.dtype)} if self.offset.any() else {}
        A = KINDS[self.kind]((self.A / self.unit[:, 0]).astype(self.dtype))
        f = getattr(fp, self.name)(A, self.b.astype(self.dtype), intercept=self.has_intercept, **keywords)
        return f, self.lam * PENALTIES[self.penalty][0](self.unit.astype(self.dtype))

    def evaluate(self, y: np.ndarray, intercept: Any) -> tuple[float, float]:
        """(the value, the height), at the nearest feasible point"""
        _, model, bounds = PENALTIES[self.penalty]
        y = y if bounds is None else y.clip(*bounds)
        z, least = self.A @ y + intercept + self.offset, 0.0
        if self.loss is None:
            terms = logsumexp(z, axis=1) - z[np.arange(len(z)), self.b.astype(int)]
        else:
            terms, least = self.loss.term(z, self.b), np.sum(self.weights.T * least_terms(self.name, self.b).T)
        value = np.sum(np.where(self.weights.T > 0, self.weights.T * terms.T, 0)) + self.lam * model(y).value
        return value, value - least

    def by_clarabel(self) -> float | None:
        """The value at its point, which bounds the optimum from above."""
        _, model, bounds = PENALTIES[self.penalty]
        y, c = cp.Variable(self.unit.shape), cp.Variable((1, self.unit.shape[1]))
        z = (self.A - self.means) @ y + self.has_intercept * np.ones((len(self.A), 1)) @ c + self.offset
        if self.loss is None:
            own = cp.sum(cp.multiply(np.eye(z.shape[1])[self.b.astype(int)], z), axis=1)
            loss = self.weights @ (cp.log_sum_exp(z, axis=1) - own)
        else:
            loss = cp.sum(cp.multiply((self.weights.T * np.ones(z.shape).T).T, self.loss.model(z, self.b)))
        domain = [] if bounds is None else [y >= bounds[0], y <= min(bounds[1], 1e4)]
        problem = cp.Problem(cp.Minimize(loss + self.lam * model(y)), domain)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
            except cp.SolverError:
                return None
        if y.value is None:
            return None
        return self.evaluate(y.value, self.has_intercept * (c.value - self.means @ y.value))[0]


def calls(p: Problem) -> dict[str, Any]:
    """Of the solvers that take it."""
    f, g = p.functions()
    found = {
        "minimize": partial(fp.minimize, f, g),
        "solve_path": lambda **keywords: last_of(fp.solve_path(f, g, [4.0, 1.0], **keywords)),
        "Solver.solve": partial(fp.Solver(f, g / 4).solve, p.b.astype(p.dtype), lam=4.0),
        "admm": partial(fp.admm, f, g),
    }
    name = "proximal_gradient" if f.is_smooth else "smoothed_gradient"
    return found | {name: partial(getattr(fp, name), f, g)}


def judge(p: Problem, result: fp.Result, tol: float, best: float | None) -> list[str]:
    if result.status in PROOFS:
        return [f"false status: {result.status.name}"]
    if result.x.shape != p.unit.shape or result.x.dtype != p.dtype or p.has_intercept != np.ndim(result.intercept):
        return ["bad x: it or the intercept has the wrong shape or precision"]
    value, height = p.evaluate(result.x / p.unit, result.intercept if p.has_intercept else 0.0)
    rounding = 8 * np.finfo(p.dtype).eps * np.sum(abs(p.A) @ abs(result.x / p.unit))
    slack = ORACLE_ERROR * (1 + abs(value)) + rounding * (p.kind == "matrix-free")  # it computes in its own precision
    return against_oracle(result, tol, best, value, height, slack, rounding * (height <= rounding))


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    p = Problem(rng)
    solvers = calls(p)
    solver = "minimize" if rng.random() < 0.4 else pick(rng, solvers)
    keywords = {"max_iter": pick(rng, (1, 3, 20))} if rng.random() < 0.15 else {}
    return Case(solver, partial(run, seed, solver, solvers[solver], p, keywords))


def run(seed: int, solver: str, solve: Any, p: Problem, keywords: dict[str, Any]) -> Outcome:
    shown = "".join(f", {key}={value}" for key, value in keywords.items())
    outcome = Outcome(solver, f"seed {seed}: {solver}({p}{shown})", by_default=not keywords, is_even=not p.spread)
    is_named = solver in ("admm", "proximal_gradient", "smoothed_gradient")
    if (result := watch(outcome, solve, **({"max_iter": BRIEF} if is_named else {}) | keywords)) is not None:
        with np.errstate(all="ignore"):
            best = p.by_clarabel()
            outcome.has_oracle = best is not None
            outcome.faults += judge(p, result, default_tol(solver, p.dtype), best)
    return outcome
