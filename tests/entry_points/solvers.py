"""The solvers of one problem. Each gives its x; the warning of a run that falls short is an error."""

from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
from arguments import (
    ENTRIES,
    HALF,
    KEYWORDS,
    L1_WEIGHTS,
    REGRESSION,
    SIDES,
    SIZE,
    VECTOR,
    WEIGHTS,
    A,
    Argument,
    C,
    Entry,
    P,
    b,
    d,
)

import fastprox as fp

LASSO = {"A": A, "b": b, "weight": replace(SIZE, traits="weight infinite lam")}
LAM = {"A": A, "b": b, "lam": replace(SIZE, traits="weight lam")}
QP = {"P": P, "q": replace(VECTOR, traits="target"), "A": C} | SIDES


def squares(x, A, b):
    return cp.sum_squares(A @ x - b) / 2


def lasso_model(x, A, b, weight=0, lam=0, **_):
    return [squares(x, A, b) + (weight + lam) * cp.norm1(x)]


def qp_model(x, P, q, A, lower, upper, **_):
    return [cp.quad_form(x, P) / 2 + q @ x, A @ x >= lower, A @ x <= upper]


def add_solver(name, call, arguments, model=None, accuracy=5e-3, **details):
    def x_of(**given):
        return call(**given).x

    ENTRIES[name] = Entry(x_of, KEYWORDS | arguments, accuracy, model, **details)


def on_lasso(solver):
    return lambda A, b, weight, **keywords: solver(fp.LeastSquares(A, b), fp.L1Norm(weight), **keywords)


def fixed_point(**keywords):
    return fp.fixed_point(lambda x: 1 + x[::-1] / 2, **keywords)


add_solver("minimize", on_lasso(fp.minimize), LASSO, lasso_model)
add_solver("minimize with duals", on_lasso(partial(fp.minimize, duals=True)), LASSO)
add_solver("proximal_gradient", on_lasso(fp.proximal_gradient), LASSO, lasso_model)
add_solver(
    "proximal_gradient with a step", on_lasso(fp.proximal_gradient), LASSO | {"step": Argument(1 / 16, "", "weight")}
)
add_solver("admm", on_lasso(fp.admm), LASSO | {"rho": SIZE, "relaxation": Argument(1.5, "", "weight")}, lasso_model)
add_solver("fixed_point", fixed_point, {"relaxation": HALF})
add_solver("solve_qp", fp.solve_qp, QP, qp_model)
add_solver("nnls", fp.nnls, {"A": A, "b": b}, lambda x, A, b, **_: [squares(x, A, b), x >= 0])
add_solver(
    "lasso",
    fp.lasso,
    REGRESSION | {"lam": replace(L1_WEIGHTS, traits="weight infinite lam"), "l2": WEIGHTS},
    lambda x, A, b, sample_weight, lam, l2, **_: [(sample_weight @ (A @ x - b) ** 2 + l2 @ x**2) / 2 + lam @ cp.abs(x)],
)
add_solver(
    "proximal_point",
    lambda A, b, **rest: fp.proximal_point(fp.LeastSquares(A, b), **rest),
    {"A": A, "b": b, "step": SIZE},
    lasso_model,
)
add_solver(
    "subgradient_method",
    lambda A, b, **rest: fp.subgradient_method(fp.LeastSquares(A, b), fp.LinfBall(2), **rest),
    {"A": A, "b": b, "step": Argument(1 / 16, "", "weight"), "tol": Argument(2.0**-8, "", "weight")},
    lambda x, A, b, **_: [squares(x, A, b), cp.abs(x) <= 2],
    accuracy=0.1,
)
add_solver(
    "smoothed_gradient",
    lambda A, b, **rest: fp.smoothed_gradient(fp.AbsoluteLoss(A, b), fp.SquaredNorm(), **rest),
    {"A": A, "b": b},
    lambda x, A, b, **_: [cp.norm1(A @ x - b) + cp.sum_squares(x) / 2],
)
add_solver(
    "smoothed_gradient with a width",
    lambda **rest: fp.smoothed_gradient(fp.L1Norm(), fp.SquaredNorm() + fp.Linear(3), **rest),
    {"mu": HALF},
)
for name, option in ("dual_ascent", {"step": Argument(1 / 8, "", "weight")}), ("method_of_multipliers", {"rho": SIZE}):
    for label, given in ("", {}), (" with its parameter", option):
        add_solver(
            name + label,
            partial(getattr(fp, name), fp.SquaredNorm()),
            {"A": C, "b": d} | given,
            lambda x, A, b, **_: [cp.sum_squares(x) / 2, A @ x == b],
        )
add_solver(
    "admm with matrices",
    partial(fp.admm, fp.SquaredNorm(), fp.L1Norm()),
    {"A": A, "B": Argument(np.diag([1, 2, 1, 1]), "ml", "matrix"), "c": b},
    lambda x, A, B, c, **_: [cp.sum_squares(x) / 2 + cp.norm1(np.linalg.pinv(B) @ (c - A @ x))],
)
add_solver(
    "primal_dual with steps",
    lambda step, **rest: fp.primal_dual(None, fp.L1Norm(), fp.Box(1, 2), None, step=(step, 1), **rest),
    {"step": HALF},
)
add_solver(
    "primal_dual",
    partial(fp.primal_dual, fp.SquaredNorm() + fp.Linear(-3), fp.NonNegative(), fp.L1Norm(0.5)),
    {"K": A},
    lambda x, K, **_: [cp.sum_squares(x) / 2 - 3 * cp.sum(x) + cp.norm1(K @ x) / 2, x >= 0],
)


add_solver(
    "primal_dual with several terms",
    lambda K, **rest: fp.primal_dual(
        None, fp.SquaredNorm() + fp.Linear(-3), [fp.L1Norm(0.5), fp.Box(0, 1)], [K, None], **rest
    ),
    {"K": A},
    lambda x, K, **_: [cp.sum_squares(x) / 2 - 3 * cp.sum(x) + cp.norm1(K @ x) / 2, x >= 0, x <= 1],
)
