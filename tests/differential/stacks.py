"""The problems of `fits`, posed with new matrices or weights, in a stack, in folds, or as a user's own loss."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import xlogy

import fastprox as fp

from . import cases
from .outcomes import Case, pick_entry
from .problems import Problem, pick
from .recession import has_minimiser
from .solvers import WITH_PROX, Entry, last_of
from .terms import KINKED, SMOOTH

WITH_WEIGHTS = (*SMOOTH, *KINKED)
CONJUGATES = {  # of a term, given its target
    "LeastSquares": lambda v, t: v * v / 2 + v * t,
    "HuberLoss": lambda v, t: np.where(abs(v) <= 1, v * v / 2 + v * t, np.inf),
    "LogisticLoss": lambda v, t: np.nan_to_num(xlogy(-t * v, -t * v) + xlogy(1 + t * v, 1 + t * v), nan=np.inf),
}


def _other_matrix(p: Problem) -> Any:
    return p.stored(2 * (p.A * p.columns)[::-1])


def _for_other_data(p: Problem) -> fp.Solver:
    """Its loss has another matrix, and no weights."""
    f = p.f()
    given = {name: getattr(f, name) for name in f._arguments}
    return fp.Solver(type(f)(**given | {"A": _other_matrix(p), "sample_weight": None}), p.g(0.25))


def _with_own_data(p: Problem, **keywords: Any) -> fp.Result:
    return _for_other_data(p).solve(None, p.matrix(), p.cast(p.weights), lam=4.0, **keywords)


def _in_a_stack(p: Problem, **keywords: Any) -> fp.Result:
    matrices, weights = [_other_matrix(p), p.matrix()], p.cast([np.ones(p.m), p.weights])
    stack = np.array(matrices) if isinstance(matrices[0], np.ndarray) else matrices
    return last_of(_for_other_data(p).solve_many(None, stack, weights, lam=4.0, workers=1 + p.m % 2, **keywords))


def _with_each_weights(p: Problem, **keywords: Any) -> fp.Result:
    weights = p.cast([np.arange(p.m) % 3 + 1, p.weights])
    return last_of(_for_other_data(p).solve_many(None, p.matrix(), weights, lam=4.0, **keywords))


def _programs(p: Problem, **keywords: Any) -> fp.Result:
    """Some arguments are shared, as a matrix that is not dense must be."""
    arguments = [p.hessian(), p.target(), *p.rows()]
    for i, given in enumerate(arguments):
        if isinstance(given, np.ndarray) and (i == 1 or (p.m >> i) % 2):
            arguments[i] = np.array([given * (2 if i < 3 else 1), given])
    return last_of(fp.solve_qp_many(*arguments, workers=1 + p.n % 2, **keywords))


def _with_new_matrices(p: Problem, **keywords: Any) -> fp.Result:
    C, lower, upper = p.rows()
    P = p.stored(4 * p.P * np.outer(p.columns, p.columns))
    solver = fp.QPSolver(P, p.target(), p.stored(p.row_units[:, None] * p.C / p.unit / 2), lower, upper)
    solver.solve(tol=0, max_iter=15)
    return solver.solve(P=p.hessian(), A=C, **keywords)


def _by_callables(p: Problem, **keywords: Any) -> fp.Result:
    """With a curvature, a conjugate or both."""

    def slopes(z: np.ndarray) -> np.ndarray:
        return p.loss.slope(z / p.b_unit, p.b) * p.height / p.b_unit

    width = 1e-4 * p.b_unit
    extras = {
        "curvature": lambda z: (slopes(z + width) - slopes(z - width)) / (2 * width),
        "conjugate": lambda v: p.height * CONJUGATES[p.loss_name](v * p.b_unit / p.height, p.b).sum(),
    }
    extras = {name: call for i, (name, call) in enumerate(extras.items()) if p.m % 3 != i}
    f = fp.Custom(lambda z: p.height * p.loss.term(z / p.b_unit, p.b).sum(), gradient=slopes, **extras)
    with np.errstate(all="ignore"):
        return fp.minimize(f.precompose(p.matrix()), p.g(), **keywords)


def _in_folds(p: Problem, **keywords: Any) -> fp.Result:
    return last_of(fp.cross_validate(p.f(), p.g(), [4.0, 1.0], folds=np.arange(p.m) % 3, **keywords).path)


ENTRIES = (
    Entry("Solver.solve", 3, _with_own_data, WITH_WEIGHTS),
    Entry("Solver.solve_many", 3, _in_a_stack, WITH_WEIGHTS),
    Entry("Solver.solve_many", 2, _with_each_weights, WITH_WEIGHTS),
    Entry("solve_qp_many", 3, _programs, ("Quadratic",), ("Zero",), "two-sided"),
    Entry("QPSolver", 2, _with_new_matrices, ("Quadratic",), ("Zero",), "two-sided"),
    Entry("minimize", 3, _by_callables, tuple(CONJUGATES), WITH_PROX, plain=True),
    Entry("cross_validate", 1, _in_folds, WITH_WEIGHTS, WITH_PROX, plain=True),
)


def draw(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    entry = pick_entry(rng, ENTRIES)
    while True:
        p = Problem(rng, pick(rng, entry.losses), pick(rng, entry.penalties), entry.rows, plain=entry.plain)
        if entry.call is not _by_callables:
            p.vary(rng.spawn(1)[0], plain=entry.plain)
        elif p.dtype != np.float64 or not has_minimiser(p):  # the judge allows no rounding; a Custom hides asymptotes
            continue
        return Case(entry.solver, partial(cases.run, seed, entry, p, cases.draw_keywords(rng, p)))
