"""Prepared solvers, batches and paths. Each gives the x of its last problem."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
from arguments import (
    HALF,
    REGRESSION,
    SAMPLES,
    SIDES,
    THREE,
    A,
    Argument,
    b,
)

import fastprox as fp

from .solvers import LAM, LASSO, QP, add_solver, lasso_model, on_lasso, qp_model


def one_row(result):
    return fp.Result(x=result.x[-1])


def prepared(A):
    return fp.Solver(fp.LeastSquares(A, np.ones(rows_of(A), np.float32)), fp.L1Norm())


def rows_of(A):
    return A.shape[0] if hasattr(A, "shape") else len(A)


def zero_program(P, A):
    return fp.QPSolver(P, np.zeros(rows_of(P), np.float32), A)


add_solver("Solver", on_lasso(lambda *pair, **keywords: fp.Solver(*pair, **keywords).solve()), LASSO, lasso_model)
add_solver("Solver.solve", lambda A, **rest: prepared(A).solve(**rest), LAM, lasso_model)
add_solver("QPSolver", lambda **given: fp.QPSolver(**given).solve(), QP, qp_model)
add_solver("QPSolver.solve", lambda P, A, **rest: zero_program(P, A).solve(**rest), QP, qp_model)
add_solver("QPSolver.solve with matrices", lambda **given: zero_program(given["P"], given["A"]).solve(**given), QP)
add_solver(
    "solve_qp_many",
    lambda **given: one_row(fp.solve_qp_many(**given)),
    QP | {key: replace(SIDES[key], traits="infinite") for key in SIDES} | {"q": Argument([[1, 0, 2], [3, 0, 2]], "rn")},
    lambda x, q, **rest: qp_model(x, q=q[-1], **rest),
)
add_solver(
    "Solver.solve_many",
    lambda A, **rest: one_row(prepared(A).solve_many(**rest)),
    {"A": A, "B": Argument([[1, 0, 2, 2], b.value], "rm", "target"), "lam": Argument([1, 2], "r", "weight labels lam")},
    lambda x, A, B, lam, **_: lasso_model(x, A, B[-1], lam[-1]),
)
add_solver(
    "Solver.solve_many with weights",
    lambda A, **rest: one_row(prepared(A).solve_many(**rest)),
    {"A": A, "B": Argument([[1, 0, 2, 2], b.value], "rm", "target")}
    | {"sample_weight": Argument([[1, 1, 1, 1], SAMPLES.value], "rm", "weight")},
    lambda x, A, B, sample_weight, **_: [sample_weight[-1] @ (A @ x - B[-1]) ** 2 / 2 + cp.norm1(x)],
)
add_solver(
    "Solver.solve with a matrix",
    lambda A, **rest: prepared(A).solve(A=A, **rest),
    REGRESSION,
    lambda x, A, b, sample_weight, **_: [sample_weight @ (A @ x - b) ** 2 / 2 + cp.norm1(x)],
)
add_solver(
    "solve_path",
    lambda A, b, **rest: one_row(fp.solve_path(fp.LeastSquares(A, b), fp.L1Norm(), **rest)),
    {"A": A, "b": b, "lams": Argument([4, 2], "r", "weight labels lam")},
    lambda x, A, b, lams, **_: lasso_model(x, A, b, lams[-1]),
)
add_solver(
    "solve_path on its own grid",
    lambda A, b, **rest: one_row(fp.solve_path(fp.LeastSquares(A, b), fp.L1Norm(), **rest)),
    {"A": A, "b": b, "n_lams": THREE, "min_ratio": HALF},
    lambda x, A, b, min_ratio, **_: lasso_model(x, A, b, min_ratio * np.abs(b @ A).max()),
)
add_solver(
    "cross_validate",
    lambda A, b, **rest: one_row(fp.cross_validate(fp.LeastSquares(A, b), fp.L1Norm(), **rest).path),
    {"A": A, "b": b, "lams": Argument([4, 2], "r", "weight labels lam")}
    | {"folds": Argument([0, 1, 1, 0], "m", "labels")},
    lambda x, A, b, lams, **_: lasso_model(x, A, b, lams[-1]),
    needs="m",
)
add_solver(
    "cross_validate on its own grid",
    lambda A, b, **rest: one_row(fp.cross_validate(fp.LeastSquares(A, b), fp.L1Norm(), folds=2, **rest).path),
    {"A": A, "b": b, "n_lams": THREE, "min_ratio": HALF},
    needs="m",
)
add_solver(
    "Solver.solve_many with matrices",
    lambda **given: one_row(prepared(np.ones((4, 3), np.float32)).solve_many(**given)),
    {
        "A": Argument([np.eye(4, 3), A.value], "rop"),
        "B": Argument([[1, 0, 2, 2], b.value], "ro", "target"),
        "x0": Argument([1, 0, 1], "p"),
    },
)
add_solver(
    "solve_qp_many with matrices",
    lambda **given: one_row(fp.solve_qp_many(**given)),
    {key: Argument(2 * [given.value], "r" + given.axes, "infinite" * (key in SIDES)) for key, given in QP.items()},
    lambda x, **given: qp_model(x, **{key: given[key][-1] for key in QP}),
)
