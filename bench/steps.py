"""How far a large gradient step is from what memory allows. A ratio of 1 is the limit itself."""

from collections.abc import Iterator

import numpy as np

import fastprox as fp
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, Yardstick, heavy

STEPS = 300


@heavy
def step(options: Options) -> Iterator[Race]:
    """A FISTA step on a lasso whose answer is sparse, or dense, beside one product that reads the whole matrix."""
    for m, n in options.shapes((1000, 2000)):
        columns, b = options.cast(*_problems.regression(m, n))
        top, size = float(np.abs(columns.T @ b).max()), 1 / fp.LeastSquares(columns, b).lipschitz
        for order in "CF":
            A = np.asarray(columns, order=order)
            for name, lam in ("sparse", 0.1 * top), ("dense", 1e-6 * top):
                f, g = fp.LeastSquares(A, b), fp.L1Norm(lam)
                yield Race(
                    f"{m}x{n}, {order} order, {name} x",
                    lambda: fp.proximal_gradient(f, g, step=size, restart=False, tol=0, max_iter=STEPS).x,
                    {"one pass": Yardstick(lambda: [b @ A for _ in range(STEPS)])},
                    lambda x: np.sum((A @ x - b) ** 2) / np.sum(b**2),
                    0.5,
                    per=STEPS,
                )
