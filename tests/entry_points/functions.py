"""Kernels, step rules and functions."""

from dataclasses import replace
from functools import partial

import numpy as np
from arguments import (
    BOX,
    ENTRIES,
    HALF,
    IMAGE,
    ITERATIVE,
    L1_WEIGHTS,
    NUMBER,
    SIZE,
    VECTOR,
    WEIGHTS,
    A,
    Argument,
    Entry,
    X,
    b,
    clean,
)
from table import FUNCTIONS, ROWS

import fastprox as fp
from fastprox._core.functions.base import traits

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
    "Function.precompose orthogonal": (partial(fp.L2Norm().precompose, np.eye(3, dtype="f4")[[2, 0]], orthogonal=True),
                                       {"b": Argument([2, 3], "o", "target")}),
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
    fixed_size = row.shape(0) == row.shape(1) or any(given.axes in ("g", "o") for given in arguments.values())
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
for name in "L2Ball", "Simplex", "GroupNorm", "NuclearNorm", "TotalVariation2D", "Function.precompose scalar":
    prox = ENTRIES[f"{name} prox"]
    along = {"v": replace(prox.arguments["x"], traits="")}
    ENTRIES[f"{name} prox_jvp"] = replace(prox, call=prox.call.__self__.prox_jvp, arguments=prox.arguments | along)
