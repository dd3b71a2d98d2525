"""One object of each public kind. Run this file at each release, to store their pickles and pin the public names."""

import inspect
import math
import pickle
from enum import Enum
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from arguments import A, b, clean, y
from entry_points import CALCULUS, QP
from public import EXTRAS, MODULES, public_objects
from scipy import sparse
from table import FUNCTIONS

import fastprox as fp

FOLDER = Path(__file__).parent / "compatibility" / "pickles"
API = "".join(file.read_text() for file in sorted(FOLDER.parent.glob("api*.txt")))  # of every release
MATRIX, TARGET, LABELS = (np.array(given.value, float) for given in (A, b, y))
LOSS, PENALTY, PROGRAM = fp.LeastSquares(MATRIX, TARGET), fp.L1Norm(2), clean(QP)


def fitted(name, target, **parameters):
    return getattr(fp.estimators, name)(**parameters).fit(MATRIX, target)


def sparse_program():
    return fp.QPSolver(**PROGRAM | {key: sparse.csc_array(PROGRAM[key]) for key in "PA"}, tol=1e-9)


KINDS = {
    **{name: partial(getattr(fp, name), **clean(arguments)) for name, arguments in FUNCTIONS.items()},
    "MultinomialLoss": lambda: fp.MultinomialLoss(MATRIX, [4, 2, 9, 2], intercept=True),
    **{name.replace(" ", "-"): partial(build, **clean(arguments)) for name, (build, arguments) in CALCULUS.items()},
    "Custom": lambda: fp.Custom(math.fsum, gradient=np.ones_like, prox=fp.soft_threshold, lipschitz=0),
    "Function.conjugate-known": lambda: fp.L2Norm(2).conjugate(),
    "Function.precompose-sparse": lambda: fp.L1Norm().precompose(sparse.coo_array(MATRIX), TARGET),
    "SeparableSum-indexed": lambda: fp.SeparableSum([(fp.L2Norm(), [2, 0]), (PENALTY, [False, True, False])]),
    "LeastSquares-complex": lambda: fp.LeastSquares(1j * MATRIX, TARGET).precompose(2j) + PENALTY,
    "LeastSquares-identity": lambda: fp.LeastSquares(None, [1, 2, 3]),
    "LeastSquares-float32": lambda: fp.LeastSquares(MATRIX.astype("f4", "F"), np.float32(TARGET), intercept=True),
    "LogisticLoss-csr_array": lambda: fp.LogisticLoss(sparse.csr_array(MATRIX), LABELS, intercept=True),
    "HuberLoss-csc_matrix": lambda: fp.HuberLoss(sparse.csc_matrix(MATRIX), TARGET),
    "TotalVariation2D-anisotropic": lambda: fp.TotalVariation2D(0.5, isotropic=False),
    "steps.Adaptive": fp.steps.Adaptive,
    "steps.Backtracking": fp.steps.Backtracking,
    "steps.Constant": lambda: fp.steps.Constant(0.5),
    "steps.ConstantLength": lambda: fp.steps.ConstantLength(0.5),
    "steps.Diminishing": lambda: fp.steps.Diminishing(2, 0.75),
    "steps.DoWG": fp.steps.DoWG,
    "steps.FixedHorizon": lambda: fp.steps.FixedHorizon(3, 4, 0.5),
    "steps.Polyak": lambda: fp.steps.Polyak(-1),
    "steps.StronglyConvex": lambda: fp.steps.StronglyConvex(2, "uniform"),
    "Solver": lambda: fp.Solver(LOSS, PENALTY, x0=[1, 0, 1], tol=1e-10, max_iter=500, history=True),
    "QPSolver": lambda: fp.QPSolver(**PROGRAM),
    "QPSolver-sparse": sparse_program,
    "Status": lambda: list(fp.Status),
    "Result": lambda: fp.proximal_gradient(LOSS, PENALTY, tol=1e-12, history=True),
    "Result-intercept": lambda: fp.lasso(MATRIX, TARGET, 2, intercept=True, tol=1e-12),
    "Result-admm": lambda: fp.admm(LOSS, PENALTY, tol=1e-12),
    "Result-qp": lambda: fp.solve_qp(**PROGRAM, tol=1e-10),
    "Result-subgradient": lambda: fp.subgradient_method(LOSS, step=0.05, tol=0, max_iter=5),
    "Result-batch": lambda: fp.Solver(LOSS, PENALTY, tol=1e-12).solve_many([TARGET, 2 * TARGET]),
    "CrossValidation": lambda: fp.cross_validate(LOSS, PENALTY, n_lams=3, folds=2, tol=1e-12),
    "Result-path": lambda: fp.solve_path(LOSS, PENALTY, n_lams=3, tol=1e-12, history=True),
}


def with_every_argument(name):
    """Of a loss. It has two targets, or three classes."""
    given = {"sample_weight": [1, 0, 2, 1], "offset": [1, 0, 2, 0]} | clean(FUNCTIONS[name])
    _, target, *others = inspect.signature(getattr(fp, name)).parameters
    given |= {target: np.c_[given[target], given[target][::-1]]} | (
        {"intercept": True} if "intercept" in others else {}
    )
    return getattr(fp, name)(**given)


KINDS |= {
    **{
        f"{name}-several": partial(with_every_argument, name)
        for name in FUNCTIONS
        if "sample_weight" in FUNCTIONS[name]
    },
    "MultinomialLoss-offset": lambda: fp.MultinomialLoss(MATRIX, [4, 2, 9, 2], sample_weight=TARGET + 1, offset=MATRIX),
    "Custom-curvature": lambda: fp.Custom(
        math.fsum, gradient=np.ones_like, curvature=np.ones_like, conjugate=math.fsum, strong_convexity=1
    ),
    "Custom-subgradient": lambda: fp.Custom(math.fsum, subgradient=np.ones_like, is_convex=False),
    "Polyhedron-limits": lambda: fp.Polyhedron(MATRIX, upper=TARGET, tol=1e-10, max_iter=500),
    "MCP-gamma": lambda: fp.MCP(2, 5),
    "GroupNorm-dropped": lambda: fp.GroupNorm([0, 1, 0], [1, np.inf]),
    "TotalVariationND-axes": lambda: fp.TotalVariationND(
        0.5, axes=(1,), channel_axis=0, isotropic=False, tol=1e-9, max_iter=9000
    ),
    "Intersection-limits": lambda: fp.Intersection(fp.L2Ball(), fp.Simplex(), max_iter=500),
    "Function.along-axes": lambda: fp.L2Norm().along((0, 1)),
    "Result-duals": lambda: fp.minimize(LOSS, PENALTY, duals=True, tol=1e-12),
    "Result-qp-batch": lambda: fp.solve_qp_many(**PROGRAM | {"q": [PROGRAM["q"], -PROGRAM["q"]]}),
}
if find_spec("cvxpy"):
    KINDS["cvxpy.FASTPROX"] = lambda: fp.cvxpy.FASTPROX()
if find_spec("sklearn"):
    KINDS |= {
        "estimators.Lasso": partial(fitted, "Lasso", TARGET, alpha=0.1, tol=1e-12),
        "estimators.ElasticNet": partial(fitted, "ElasticNet", np.c_[TARGET, LABELS], alpha=0.1, tol=1e-12),
        "estimators.GroupLasso": partial(fitted, "GroupLasso", TARGET, alpha=0.1, groups=[0, 0, 1], tol=1e-12),
        "estimators.MultiTaskLasso": partial(fitted, "MultiTaskLasso", np.c_[TARGET, LABELS], alpha=0.1, tol=1e-12),
        "estimators.LassoCV": partial(fitted, "LassoCV", TARGET, alphas=[1.0, 0.1], cv=2, tol=1e-12),
        "estimators.ElasticNetCV": partial(fitted, "ElasticNetCV", TARGET, alphas=[1.0, 0.1], cv=2, tol=1e-12),
        "estimators.QuantileRegressor": partial(fitted, "QuantileRegressor", TARGET, alpha=0.1),
        "estimators.SparseLogisticRegression": partial(fitted, "SparseLogisticRegression", ["b", "a", "a", "b"]),
        "estimators.SparseLogisticRegression-multinomial": partial(
            fitted, "SparseLogisticRegression", ["b", "a", "c", "b"], multinomial=True
        ),
    }


def describe(name, member):
    if isinstance(member, Enum):
        return f"{name} = {member.value}"
    if not callable(member) or member in (fp.Function, fp.Status):
        return name
    if isinstance(member, type) and issubclass(member, BaseException):
        return f"{name}: {member.__base__.__name__}"
    given = inspect.signature(member).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in given if parameter.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def members():
    """Everything public, with the attributes that only instances have: a calculus result's would be too."""
    found = public_objects() | {f"Status.{status.name}": status for status in fp.Status}
    for name, build in KINDS.items():
        example, kind = build(), name.split("-")[0]
        if isinstance(example, fp.Function):
            own = set(dir(example)) - set(dir(fp.Function))
        else:
            own = {*getattr(example, "__dict__", ()), *getattr(example, "__annotations__", ())}
            own -= set(example.get_params()) if kind.startswith("estimators") else set()
        found |= {f"{kind}.{key}": None for key in own if not key.startswith("_") and f"{kind}.{key}" not in found}
    return {name: found[name] for name in sorted(found, key=lambda name: (prefix(name), name))}


def prefix(name):
    return head if (head := name.partition(".")[0]) in ("steps", *EXTRAS) else ""


if __name__ == "__main__":
    assert set(EXTRAS) <= set(MODULES), "install every extra first"
    folder = FOLDER / fp.__version__
    folder.mkdir()  # a release is stored once
    for name, build in KINDS.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(build(), protocol=4))
    lines = [f"{describe(name, member)}\n" for name, member in members().items()]
    new = [line for line in lines if line not in API.splitlines(keepends=True)]
    FOLDER.with_name(f"api-{fp.__version__}.txt").write_text("".join(new))
