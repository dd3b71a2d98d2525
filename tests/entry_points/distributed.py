"""Solves on Dask's local scheduler."""

from dataclasses import replace
from importlib.util import find_spec

import cvxpy as cp
import numpy as np
from arguments import (
    ENTRIES,
    SAMPLES,
    A,
    Argument,
)
from scipy import sparse

import fastprox as fp

from .batches import one_row, prepared
from .solvers import LASSO, add_solver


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
