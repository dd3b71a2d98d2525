"""Each function that holds a matrix, in a solve."""

from functools import partial

import cvxpy as cp
import numpy as np
from arguments import (
    ENTRIES,
    KEYWORDS,
    SAMPLES,
    A,
    Argument,
    Entry,
    X,
    clean,
    y,
)
from table import FUNCTIONS, ROWS, deviance

import fastprox as fp

from .solvers import add_solver


def margins(x, A, y):
    return cp.multiply(np.where(y > 0, 1, -1), A @ x)


def pulled(build, x0, tol, max_iter, max_time, **arguments):
    g = fp.SquaredNorm() + fp.Linear(-1)
    return fp.minimize(build(**arguments), g, x0=x0, tol=tol, max_iter=max_iter, max_time=max_time)


def pulled_model(model, x, **arguments):
    value, *constraints = model(x, **arguments)
    return [value + cp.sum_squares(x) / 2 - cp.sum(x), *constraints]


MODELS = {
    "LeastSquares": lambda x, A, b, sample_weight, **_: [sample_weight @ (A @ x - b) ** 2 / 2],
    "LogisticLoss": lambda x, A, y, sample_weight, **_: [sample_weight @ cp.logistic(-margins(x, A, y))],
    "HingeLoss": lambda x, A, y, sample_weight, **_: [sample_weight @ cp.pos(1 - margins(x, A, y))],
    "SquaredHingeLoss": lambda x, A, y, sample_weight, **_: [sample_weight @ cp.pos(1 - margins(x, A, y)) ** 2],
    "HuberLoss": lambda x, A, b, delta, sample_weight, **_: [sample_weight @ cp.huber(A @ x - b, delta) / 2],
    "AbsoluteLoss": lambda x, A, b, sample_weight, **_: [sample_weight @ cp.abs(A @ x - b)],
    "QuantileLoss": lambda x, A, b, sample_weight, **_: [sample_weight @ cp.maximum(b - A @ x, 3 * (A @ x - b)) / 4],
    "PoissonLoss": lambda x, A, counts, sample_weight, **_: [sample_weight @ (cp.exp(A @ x) - np.diag(counts) @ A @ x)],
    "KLDivergence": lambda x, A, counts, sample_weight, offset, **_: [
        sample_weight @ cp.kl_div(counts, A @ x + offset + 1e-12)  # an answer may be on the wall, to rounding
    ],
    "TweedieLoss": lambda x, A, y, power, sample_weight, offset, **_: [
        sample_weight @ deviance(A @ x + offset, y, power)
    ],
    "MaxAffine": lambda x, A, b, **_: [cp.max(A @ x + b)],
    "Quadratic": lambda x, P, q, **_: [cp.quad_form(x, P) / 2 + q @ x],
    "AffineSet": lambda x, A, b, **_: [cp.Constant(0), A @ x == b],
    "Polyhedron": lambda x, A, lower, upper, **_: [cp.Constant(0), A @ x >= lower, A @ x <= upper],
}
for name, row in ROWS.items():
    arguments = {key: given for key, given in FUNCTIONS.get(name, {}).items() if key not in KEYWORDS}
    if any(given.has("matrix") for given in arguments.values()):
        model = partial(pulled_model, MODELS[name]) if name in MODELS else None
        call = partial(pulled, getattr(fp, name))
        add_solver(f"minimize {name}", call, arguments, model, needs="m" if row.least else "")


def slope_with_offset(name, offset):
    return getattr(fp, name)(**clean(FUNCTIONS[name], np.float32), offset=offset).subgradient(np.float32(X.value))


for name, takes in FUNCTIONS.items():  # the stored pickles follow `takes`, and the first of them had no offset
    if "sample_weight" in takes and "offset" not in takes:
        offsets = {"offset": Argument([1, 0, 2, 0], "o", "column")}
        ENTRIES[f"{name} with an offset"] = Entry(partial(slope_with_offset, name), offsets)


def in_columns(build, **arguments):
    """For an x with a column for each target or class."""
    return fp.minimize(build(**arguments), fp.SquaredNorm() + fp.L2Norm(0.5).along(1)).x


ENTRIES["MultinomialLoss"] = Entry(
    partial(in_columns, fp.MultinomialLoss),
    {"A": A, "y": Argument([2, 0, 1, 1], "m", "column"), "sample_weight": SAMPLES, "offset": y},
    5e-3,
    needs="m",
)
ENTRIES["LeastSquares of several targets"] = Entry(
    partial(in_columns, fp.LeastSquares),
    {"A": A, "b": Argument([[5, 1], [3, 0], [0, 2], [2, 2]], "mr"), "sample_weight": SAMPLES},
    5e-3,
    needs="r",
)
