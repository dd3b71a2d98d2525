"""Every public entry point, with clean arguments. `runtime/test_input_rules.py` runs docs/input.md on each."""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import cvxpy as cp
import numpy as np
from arguments import (
    BOX,
    HALF,
    IMAGE,
    ITERATIVE,
    KEYWORDS,
    L1_WEIGHTS,
    NUMBER,
    REGRESSION,
    SAMPLES,
    SIDES,
    SIZE,
    THREE,
    VECTOR,
    WEIGHTS,
    A,
    Argument,
    C,
    Entry,
    P,
    X,
    b,
    clean,
    d,
    y,
)
from estimator_entries import ESTIMATORS
from scipy import sparse
from table import FUNCTIONS, ROWS, deviance

import fastprox as fp
from fastprox._core.functions.base import traits

ENTRIES = {}


# Kernels and step rules.

ENTRIES["soft_threshold"] = Entry(fp.soft_threshold, {"x": X, "threshold": L1_WEIGHTS}, entrywise=True)
ENTRIES["project_box"] = Entry(fp.project_box, {"x": X} | BOX, entrywise=True)
ENTRIES["project_simplex"] = Entry(fp.project_simplex, {"x": X, "radius": SIZE}, needs="n")
ENTRIES["project_l1_ball"] = Entry(fp.project_l1_ball, {"x": X, "radius": SIZE})
ENTRIES["project_l2_ball"] = Entry(fp.project_l2_ball, {"x": X, "radius": SIZE})


def two_steps(rule, **arguments):
    return fp.subgradient_method(fp.L2Norm(), x0=[30.0, 40.0], step=rule(**arguments), tol=0, max_iter=2).x


for name, arguments in {
    "Constant": {"a": SIZE},
    "ConstantLength": {"a": SIZE},
    "Diminishing": {"a": SIZE, "power": HALF},
    "FixedHorizon": {"distance": SIZE, "subgradient_bound": SIZE, "theta": SIZE},
    "Polyak": {"f_star": NUMBER},
    "StronglyConvex": {"mu": SIZE},
}.items():
    ENTRIES[f"steps.{name}"] = Entry(partial(two_steps, getattr(fp.steps, name)), arguments)


# Functions: an entry for the constructor, and one for each method that it offers.
# The constructors that take numbers come from their rows in table.py; these take functions.

# fmt: off
CALCULUS = {
    "Custom": (partial(fp.Custom, lambda x: np.vdot(x, x).real,
                       gradient=lambda x: 2 * x, prox=lambda x, t: x / (1 + 2 * t)),
               {"lipschitz": SIZE, "strong_convexity": SIZE}),
    "SeparableSum": (lambda: fp.SeparableSum([(fp.L2Norm(), slice(1, None)), (fp.L1Norm(), slice(0, 1))]), {}),
    "Distance": (lambda: fp.Distance(fp.L1Ball()), {}),
    "Intersection": (partial(fp.Intersection, fp.L2Ball(2), fp.LinfBall(1.5)), ITERATIVE),
    "Function.__mul__": (lambda factor: factor * fp.L2Norm(), {"factor": SIZE}),
    "Function.__truediv__": (lambda divisor: fp.L2Norm() / divisor, {"divisor": SIZE}),
    "Function.__add__": (lambda constant: fp.L2Norm() + fp.SquaredNorm() + constant, {"constant": NUMBER}),
    "Function.precompose scalar": (fp.L2Norm().precompose, {"a": Argument(2), "b": VECTOR}),
    "Function.precompose diagonal": (fp.L1Norm().precompose, {"a": VECTOR, "b": replace(WEIGHTS, traits="")}),
    "Function.precompose matrix": (fp.L2Norm().precompose, {"a": A, "b": b}),
    "Function.along": (lambda: fp.L2Norm().along(-1), {}),
    "Function.conjugate": (lambda: fp.ElasticNet(1, 2).conjugate(), {}),
    "Function.envelope": (fp.L2Norm().envelope, {"mu": SIZE}),
    "Function.smooth": (partial(fp.L1Norm().smooth, kind="sqrt"), {"mu": SIZE}),
}
# fmt: on


def use(build, x, **arguments):
    """The prox, or else a subgradient; with the value there added."""
    f = build(**arguments)
    answer = f.prox(x) if f.has_prox else f.subgradient(x)
    return answer + f(answer if f.has_prox else x)


def point_for(name):
    return IMAGE if name in ROWS and len(ROWS[name].shape(3)) == 2 else VECTOR


def add_function(name, build, arguments):
    row = ROWS.get(name, ROWS["Zero"])
    x = replace(point_for(name), traits="point")
    fixed_size = row.shape(0) == row.shape(1) or any(given.axes == "g" for given in arguments.values())
    needs = "m" if row.least and "A" in arguments else "n" if row.least or fixed_size else ""
    accuracy, f = row.agreement, build(**clean(arguments, np.float32))
    entrywise = traits(f)["is_entrywise"]
    if arguments:
        ENTRIES[name] = Entry(partial(use, build), {"x": x} | arguments, accuracy, needs=needs, entrywise=entrywise)
    needs = "n" if any(given.axes for given in arguments.values()) else needs  # they fix the size of x
    member = replace(x, value=f.prox(x.value)) if f(x.value) == np.inf else x
    method = partial(Entry, accuracy=accuracy, needs=needs, entrywise=entrywise)
    ENTRIES[f"{name} value"] = method(lambda x: f(x), {"x": member})
    if f.has_prox:
        ENTRIES[f"{name} prox"] = method(f.prox, {"x": x, "step": SIZE})
    if f.is_smooth:
        ENTRIES[f"{name} gradient"] = method(f.gradient, {"x": member})
    if traits(f)["has_subgradient"]:
        ENTRIES[f"{name} subgradient"] = method(f.subgradient, {"x": member})


for name, arguments in FUNCTIONS.items():
    add_function(name, getattr(fp, name), arguments)
for name, (build, arguments) in CALCULUS.items():
    add_function(name, build, arguments)
ENTRIES["Simplex prox_jvp"] = Entry(fp.Simplex(4).prox_jvp, {"x": X, "v": VECTOR, "step": SIZE}, needs="n")


# Solvers. Each gives its x; the warning of a run that falls short is an error.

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


def one_row(result):
    return fp.Result(x=result.x[-1])


def prepared(A):
    return fp.Solver(fp.LeastSquares(A, np.ones(rows_of(A), np.float32)), fp.L1Norm())


def rows_of(A):
    return A.shape[0] if hasattr(A, "shape") else len(A)


def zero_program(P, A):
    return fp.QPSolver(P, np.zeros(rows_of(P), np.float32), A)


def fixed_point(**keywords):
    return fp.fixed_point(lambda x: 1 + x[::-1] / 2, **keywords)


add_solver("minimize", on_lasso(fp.minimize), LASSO, lasso_model)
add_solver("proximal_gradient", on_lasso(fp.proximal_gradient), LASSO, lasso_model)
add_solver(
    "proximal_gradient with a step", on_lasso(fp.proximal_gradient), LASSO | {"step": Argument(1 / 16, "", "weight")}
)
add_solver("admm", on_lasso(fp.admm), LASSO | {"rho": SIZE, "relaxation": Argument(1.5, "", "weight")}, lasso_model)
add_solver("fixed_point", fixed_point, {"relaxation": HALF})
add_solver("Solver", on_lasso(lambda *pair, **keywords: fp.Solver(*pair, **keywords).solve()), LASSO, lasso_model)
add_solver("Solver.solve", lambda A, **rest: prepared(A).solve(**rest), LAM, lasso_model)
add_solver("solve_qp", fp.solve_qp, QP, qp_model)
add_solver("QPSolver", lambda **given: fp.QPSolver(**given).solve(), QP, qp_model)
add_solver("QPSolver.solve", lambda P, A, **rest: zero_program(P, A).solve(**rest), QP, qp_model)
add_solver("QPSolver.solve with matrices", lambda **given: zero_program(given["P"], given["A"]).solve(**given), QP)
add_solver(
    "solve_qp_many",
    lambda **given: one_row(fp.solve_qp_many(**given)),
    QP | {key: replace(SIDES[key], traits="infinite") for key in SIDES} | {"q": Argument([[1, 0, 2], [3, 0, 2]], "rn")},
    lambda x, q, **rest: qp_model(x, q=q[-1], **rest),
)
add_solver("nnls", fp.nnls, {"A": A, "b": b}, lambda x, A, b, **_: [squares(x, A, b), x >= 0])
add_solver(
    "lasso",
    fp.lasso,
    REGRESSION | {"lam": replace(L1_WEIGHTS, traits="weight infinite lam"), "l2": WEIGHTS},
    lambda x, A, b, sample_weight, lam, l2, **_: [(sample_weight @ (A @ x - b) ** 2 + l2 @ x**2) / 2 + lam @ cp.abs(x)],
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


ENTRIES |= ESTIMATORS


# Dask's local scheduler.


def chunked(array):
    """A Dask array: in two chunks of rows if it can be sliced, and otherwise in one that is `array` itself."""
    import dask
    import dask.array as da

    array = array if sparse.issparse(array) else np.asanyarray(array)
    if getattr(array, "format", "csr") in ("csr", "csc") and array.shape[0] > 1 and max(array.shape) < 2**31:
        return da.from_array(array, (-(-array.shape[0] // 2), *array.shape[1:]), asarray=False, name=False)
    return da.from_delayed(dask.delayed(array, traverse=False), array.shape, meta=np.empty(0, array.dtype))


def distributed_lasso(A, b, weight, **keywords):
    return fp.distributed.minimize(
        fp.LeastSquares, chunked(A), b if isinstance(b, list) else chunked(b), fp.L1Norm(weight), **keywords
    )


def distributed_batch(A, B, **keywords):
    return one_row(fp.Result(x=fp.distributed.solve_many(prepared(A), chunked(B), **keywords).compute()))


if find_spec("dask"):
    add_solver(
        "distributed.minimize",
        distributed_lasso,
        LASSO
        | {"A": replace(A, traits="matrix stored"), "sample_weight": SAMPLES}
        | {"offset": Argument([0, 0, 0, 0], "m", "column")},
        lambda x, A, b, weight, sample_weight, **_: [sample_weight @ (A @ x - b) ** 2 / 2 + weight * cp.norm1(x)],
    )
    for name in ("solve_many", "solve_many with weights"):
        batch = ENTRIES[f"Solver.{name}"]
        add_solver(f"distributed.{name}", distributed_batch, batch.arguments, batch.model)
