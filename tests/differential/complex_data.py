"""Least squares on complex data, against CVXPY. Each column has its own unit, which the penalty follows."""

import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import fastprox as fp

from .outcomes import BRIEF, PROOFS, Case, Outcome, against_oracle, default_tol, watch
from .problems import DESIGNS, KINDS, draw_matrix, pick
from .several import ORACLE_ERROR
from .solvers import last_of


def _lengths(y, axis):
    return cp.sum(cp.norm(cp.abs(y), axis=axis))


def _nuclear(y):
    return cp.normNuc(cp.bmat([[cp.real(y), -cp.imag(y)], [cp.imag(y), cp.real(y)]])) / 2


# Of y = x / unit, a matrix of two columns: the function at a weight of 1, and its model. Each ensures a minimiser.
# fmt: off
UNEVEN = {
    "L1": (lambda u: fp.L1Norm(1 / u), lambda y: cp.sum(cp.abs(y))),
    "elastic net": (lambda u: fp.ElasticNet(1 / u, 1 / u**2), lambda y: cp.sum(cp.abs(y)) + cp.sum_squares(y) / 2),
    "shifted L1": (lambda u: fp.L1Norm().precompose(1j / u.ravel(), 1), lambda y: cp.sum(cp.abs(1j * y + 1))),
    "real L1": (lambda u: fp.L1Norm(1 / u) + fp.Box(-np.inf, np.inf), lambda y: cp.sum(cp.abs(y))),
}
EVEN = {
    "rows": (lambda u: fp.L2Norm(1 / u).along(1), partial(_lengths, axis=1)),
    "sparse columns": (lambda u: (fp.L2Norm(1 / u) + fp.L1Norm(1 / u)).along(0),
                       lambda y: _lengths(y, 0) + cp.sum(cp.abs(y))),
    "Linf": (lambda u: fp.LinfNorm(1 / u), lambda y: cp.max(cp.abs(y))),
    "nuclear": (lambda u: fp.NuclearNorm(1 / u), _nuclear),
    "variation": (lambda u: fp.TotalVariationND(1 / u, axes=0) + fp.SquaredNorm(1 / u**2),
                  lambda y: cp.sum(cp.abs(y[1:] - y[:-1])) + cp.sum_squares(y) / 2),
}
# fmt: on


class Problem:
    def __init__(self, rng: np.random.Generator) -> None:
        self.penalty = pick(rng, [*UNEVEN, *EVEN])
        self.build, self.model = (UNEVEN | EVEN)[self.penalty]
        self.design, self.kind = pick(rng, DESIGNS), pick(rng, KINDS)
        self.dtype = np.float32 if rng.random() < 0.3 else np.float64
        m, self.shape = int(rng.integers(4, 25)), (int(rng.integers(2, 9)), 2)
        self.has_intercept, weighted, self.is_real = rng.random(3) < (0.3, 0.3, 0.2)
        n = 2 * self.shape[0]
        A = draw_matrix(rng, self.design, m, n) + self.has_intercept * pick(rng, (0, 1, 100))
        self.A = self.cast(A if self.is_real else A + 1j * draw_matrix(rng, self.design, m, n)) + np.zeros(n)
        x, noise = (rng.standard_normal((size, 2)) @ [1, 1j] for size in (n, m))
        self.b = self.cast(self.A @ (x * (rng.random(n) < 0.5)) + pick(rng, (0.1, 1)) * noise) + np.zeros(m)
        self.weights = np.r_[1, 1, rng.integers(0, 9, m - 2) / 4] if weighted else np.ones(m)
        self.spread = pick(rng, (0, 13)) * (self.penalty in UNEVEN)
        self.unit = 2.0 ** (rng.integers(-10, 11) + rng.integers(-self.spread, self.spread + 1, self.shape))
        self.lam = 2.0 ** rng.integers(-4, 4)

    def __str__(self) -> str:
        extras = {"real matrix": self.is_real, "intercept": self.has_intercept, "weights": np.ptp(self.weights)}
        parts = [f"complex LeastSquares + {self.penalty}", f"{self.A.shape} {self.design} {self.kind}"]
        return ", ".join([*parts, self.dtype.__name__, *(name for name, has in extras.items() if has)])

    def cast(self, values: np.ndarray) -> np.ndarray:
        return values.astype(np.result_type(self.dtype, 1j) if np.iscomplexobj(values) else self.dtype)

    def functions(self) -> tuple[fp.Function, fp.Function]:
        A = KINDS[self.kind](columns := self.cast(self.A / self.unit.ravel()))
        if self.kind == "matrix-free":
            A.rmatvec = columns.conj().T.dot
        weights = self.cast(self.weights) if np.ptp(self.weights) else None
        f = fp.LeastSquares(A, self.cast(self.b), intercept=self.has_intercept, sample_weight=weights)
        return f, self.lam * self.build(self.cast(self.unit) if self.penalty in UNEVEN else float(self.unit.max()))

    def objective(self, y: Any, intercept: Any) -> Any:
        residuals = self.A @ cp.vec(y, order="C") + intercept - self.b
        return cp.sum_squares(cp.multiply(self.weights**0.5, residuals)) / 2 + self.lam * self.model(y)

    def by_clarabel(self) -> float | None:
        """The value at its point, which bounds the optimum from above."""
        y, c = cp.Variable(self.shape, complex=self.penalty != "real L1"), cp.Variable(complex=True)
        level = c - self.A.mean(axis=0) @ cp.vec(y, order="C")
        objective = self.objective(y, level if self.has_intercept else 0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                cp.Problem(cp.Minimize(objective)).solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
            except cp.SolverError:
                return None
        return None if y.value is None else float(objective.value)


def calls(p: Problem) -> dict[str, Any]:
    f, g = p.functions()
    return {
        "minimize": partial(fp.minimize, f, g),
        "solve_path": lambda **keywords: last_of(fp.solve_path(f, g, [4.0, 1.0], **keywords)),
        "Solver.solve": partial(fp.Solver(f, g / 4).solve, p.cast(p.b), lam=4.0),
        "admm": partial(fp.admm, f, g, max_iter=BRIEF),
        "proximal_gradient": partial(fp.proximal_gradient, f, g, max_iter=BRIEF),
    }


def judge(p: Problem, result: fp.Result, tol: float, best: float | None) -> list[str]:
    """Every term's least value is zero, so the height is the value."""
    if result.status in PROOFS:
        return [f"false status: {result.status.name}"]
    dtype = p.dtype if p.penalty == "real L1" else np.result_type(p.dtype, 1j)
    if result.x.shape != p.shape or result.x.dtype != dtype or p.has_intercept != np.iscomplexobj(result.intercept):
        return ["bad x: it or the intercept has the wrong shape or type"]
    y = result.x / p.unit
    value = float(p.objective(cp.Constant(y + 0j), result.intercept or 0).value)
    # Centring rounds a copy of the matrix, and an operator computes in its own precision.
    eps = np.finfo(p.dtype).eps if p.kind == "matrix-free" or p.has_intercept else 0
    terms = np.sum(abs(p.A) @ abs(y.ravel())) + abs(result.intercept or 0) * np.sqrt(value)
    return against_oracle(result, tol, best, value, value, ORACLE_ERROR * (1 + value) + 8 * eps * terms)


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
    if (result := watch(outcome, solve, x0=np.zeros(p.shape, p.dtype), **keywords)) is not None:
        best = p.by_clarabel()
        outcome.has_oracle = best is not None
        outcome.faults += judge(p, result, default_tol(solver, p.dtype), best)
    return outcome
