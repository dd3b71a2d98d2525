"""A gradient step on a matrix too large for the cache, beside NumPy and beside what memory allows."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

import fastprox as fp
from fastprox.bench import _baselines, _problems
from fastprox.bench._case import Options, Race, Yardstick, case
from fastprox.bench._measures import distance_to
from fastprox.bench._problems import Array

STEPS = 200


@case
def lasso(options: Options) -> Iterator[Race]:
    """A FISTA step in each precision, where the answer is sparse and where it is dense."""
    for m, n in options.shapes((1000, 2000)):
        columns, target = _problems.regression(m, n)
        top, size = float(np.abs(target @ columns).max()), 1 / _baselines.squared_norm(columns)
        for name, lam in ("sparse", 0.1 * top), ("dense", 1e-6 * top):

            def numpy(A: Array, b: Array) -> Array:
                prox, start = partial(_baselines.soft_threshold, threshold=size * lam), np.zeros(n, A.dtype)
                return _baselines.fista(lambda x: A.T @ (A @ x - b), prox, start, size, max_iter=STEPS)

            error = distance_to(numpy(columns, target))
            for dtype, order in product(("float64", "float32"), "CF"):
                A, b = columns.astype(dtype, order=order), target.astype(dtype)
                f, g = fp.LeastSquares(A, b), fp.L1Norm(lam)
                yield Race(
                    f"{m}x{n}, {name} x, {dtype}, {order} order",
                    lambda: fp.proximal_gradient(f, g, step=size, restart=False, tol=0, max_iter=STEPS).x,
                    {"NumPy": lambda: numpy(A, b), "one pass": Yardstick(lambda: [b @ A for _ in range(STEPS)])},
                    error,
                    1e-8 if dtype == "float64" else 1e-3,
                    per=STEPS,
                )
