"""The layers of each library that is installed. Arguments that are constants follow the rules of NumPy calls."""

from dataclasses import replace
from functools import partial

import numpy as np
from arguments import ENTRIES, SIZE, Entry, X
from public import MODULES, module_of

import fastprox as fp

from .batches import prepared
from .solvers import LAM, QP, lasso_model, qp_model


def prox(layers, **given):
    return layers.prox(fp.Simplex(4), **given)


def solve(layers, **given):
    return layers.solve(prepared(given["A"]), **given)


def solve_qp(layers, **given):
    return layers.solve_qp(**given)


def in_numpy(call, library, **given):
    return np.asarray(call(module_of(library), **given))


for library in sorted({"torch", "jax"} & set(MODULES)):
    for call, arguments, details in [
        (prox, {"x": X, "step": SIZE}, {"needs": "n"}),
        (solve, LAM | {"b": replace(LAM["b"], traits="")}, {"accuracy": 5e-3, "model": lasso_model}),
        (
            solve_qp,
            {
                key: replace(given, traits=given.traits.replace("column", "").replace("target", ""))
                for key, given in QP.items()
            },
            {"accuracy": 5e-3, "model": qp_model},
        ),
    ]:
        ENTRIES[f"{library}.{call.__name__}"] = Entry(partial(in_numpy, call, library), arguments, **details)
if "jax" in MODULES:
    module_of("jax").jax.config.update("jax_enable_x64", True)
