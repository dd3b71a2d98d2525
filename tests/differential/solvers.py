"""For each public solver, the problems that suit it and the call that poses one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fastprox as fp

from .terms import BOUNDED, COUPLED, ENTRYWISE, KINKED, PENALTIES, SMOOTH

WITH_GRADIENT = (*SMOOTH, "Quadratic")
WITH_KINKS = (*KINKED, "MaxAffine")
WITH_MATRIX = (*SMOOTH, *WITH_KINKS)
WITH_PROX = tuple(name for name in PENALTIES if name != "analysis")


class Entry(NamedTuple):
    solver: str
    share: int  # of the cases
    call: Callable  # of (problem, **keywords)
    losses: tuple = (*WITH_MATRIX, "Quadratic")
    penalties: tuple = PENALTIES
    rows: str | None = None
    plain: bool = False


def last_of(batch):
    """The last problem of a batch or path, as a result of its own."""
    row = object.__new__(fp.Result)
    row.__dict__ = {key: value[-1] if np.ndim(value) else value for key, value in vars(batch).items()}
    row.status = fp.Status(row.status)
    row.gap = None if row.gap is None or np.isnan(row.gap) else row.gap
    return row


def _prepared(p):
    """For another target, and a penalty that lam = 4 restores."""
    return fp.Solver(p.f(target=None if p.has_weights else p.target()[::-1]), p.g(0.25))


def _lasso(p, **keywords):
    weights = p.cast(p.weights) if p.has_weights else None
    l2 = p.cast(p.height * p.lam / 4 / p.g_unit**2) if p.penalty_name == "ElasticNet" else 0.0
    keywords |= {"l2": l2, "positive": p.penalty_name == "positive L1", "intercept": p.has_intercept}
    return fp.lasso(p.matrix(), p.target(), p.cast(p.height * p.lam / p.g_unit), sample_weight=weights, **keywords)


def _constrained(method):
    def call(p, **keywords):
        C, lower, upper = p.rows()
        return method(p.f() + p.g(), C, upper, inequality=lower < upper, **keywords)

    return call


def _resolved(p, **keywords):
    solver = fp.QPSolver(p.hessian(), 2 * p.target(), *p.rows())
    solver.solve(tol=0, max_iter=15)
    return solver.solve(p.target(), **keywords)


def _on_polyhedron(p, **keywords):
    return fp.minimize(p.f(), p.g() + fp.Polyhedron(*p.rows()), **keywords)


def _linear_program(p, **keywords):
    bounds = np.eye(p.n), np.full(p.n, p.g().lower), np.full(p.n, p.g().upper)
    return fp.solve_qp(None, p.target(), *p.rows(bounds), **keywords)


# fmt: off
ENTRIES = (
    Entry("minimize", 30, lambda p, **k: fp.minimize(p.f(), p.g(), **k)),
    Entry("minimize", 5, _on_polyhedron, penalties=ENTRYWISE + COUPLED, rows="two-sided"),
    Entry("minimize", 1, _on_polyhedron, ("Linear",), ("Box",), "two-sided"),
    Entry("minimize", 1, _on_polyhedron, ("Zero",), ENTRYWISE + COUPLED, "two-sided"),
    Entry("lasso", 4, _lasso, ("LeastSquares",), ("L1", "ElasticNet", "positive L1")),
    Entry("nnls", 2, lambda p, **k: fp.nnls(p.matrix(), p.target(), **k), ("LeastSquares",), ("NonNegative",),
          plain=True),
    Entry("Solver.solve", 5, lambda p, **k: _prepared(p).solve(p.target(), lam=4.0, **k)),
    Entry("Solver.solve_many", 4,
          lambda p, **k: last_of(_prepared(p).solve_many(np.array([p.target()] * 2), lam=[8.0, 4.0], **k))),
    Entry("solve_path", 5, lambda p, **k: last_of(fp.solve_path(p.f(), p.g(), [8.0, 2.0, 1.0], **k))),
    Entry("proximal_gradient", 6, lambda p, **k: fp.proximal_gradient(p.f(), p.g(), **k), WITH_GRADIENT, WITH_PROX),
    Entry("proximal_gradient", 1, lambda p, **k: fp.proximal_gradient(p.f(), p.g(), step=fp.steps.Adaptive(), **k),
          WITH_GRADIENT, WITH_PROX),
    Entry("smoothed_gradient", 5, lambda p, **k: fp.smoothed_gradient(p.f(), p.g(), **k), WITH_KINKS, WITH_PROX),
    Entry("subgradient_method", 3, lambda p, **k: fp.subgradient_method(p.f(), p.g(), **k), penalties=BOUNDED),
    Entry("proximal_point", 2, lambda p, **k: fp.proximal_point(p.f() + p.g(), step=None, **k),
          ("LeastSquares", "Quadratic"), ("Zero",)),
    Entry("admm", 4, lambda p, **k: fp.admm(p.f(), p.g(), **k), WITH_GRADIENT, WITH_PROX),
    Entry("admm", 3, lambda p, **k: fp.admm(p.g(), p.f(outer=True), A=p.matrix(), **k), WITH_MATRIX,
          ("Zero", "SquaredNorm", "L1"), plain=True),
    Entry("primal_dual", 3, lambda p, **k: fp.primal_dual(None, p.g(), p.f(outer=True), p.matrix(), **k), WITH_MATRIX,
          WITH_PROX, plain=True),
    Entry("primal_dual", 3, lambda p, **k: fp.primal_dual(p.f(), p.g(), fp.Box(*p.rows()[1:]), p.rows()[0], **k),
          WITH_GRADIENT, ENTRYWISE, "two-sided"),
    Entry("method_of_multipliers", 6, _constrained(fp.method_of_multipliers), penalties=ENTRYWISE + COUPLED,
          rows="one-sided"),
    Entry("method_of_multipliers", 2, _constrained(fp.method_of_multipliers), ("Zero",), ENTRYWISE + COUPLED,
          "one-sided"),
    Entry("dual_ascent", 3, _constrained(fp.dual_ascent), ("LeastSquares", "Quadratic", "LogisticLoss"),
          ("SquaredNorm", "ElasticNet"), "one-sided"),
    Entry("solve_qp", 4, lambda p, **k: fp.solve_qp(p.hessian(), p.target(), *p.rows(), **k), ("Quadratic",),
          ("Zero",), "two-sided"),
    Entry("solve_qp", 2, _linear_program, ("Linear",), ("Box",), "two-sided"),
    Entry("QPSolver", 2, _resolved, ("Quadratic",), ("Zero",), "two-sided"),
)
# fmt: on
