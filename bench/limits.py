"""How far the large dense cases are from what memory and arithmetic allow. A ratio of 1 is the limit itself."""

from collections.abc import Iterator

import numpy as np

import fastprox as fp
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, Tuned, Yardstick, heavy
from fastprox.bench._measures import lasso_gap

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


@heavy
def lasso(options: Options) -> Iterator[Race]:
    """A wide lasso beside one pass, and tall ones beside one Gram product, from raw arrays."""
    settings = {(500, 5000): (50, 0.6, 0.01), (4000, 400): (60, 0.7, 0.01), (50_000, 500): (400, 0.5, 0.001)}
    for m, n in options.shapes(*settings):
        support, correlation, fraction = settings.get((m, n), (None, 0.5, 0.01))
        A, b = options.cast(*_problems.regression(m, n, support, correlation))
        lam = fraction * float(np.abs(A.T @ b).max())
        limit = {"one syrk": Yardstick(lambda: A.T @ A)} if m > n else {"one pass": Yardstick(lambda: b @ A)}
        ours = Tuned(lambda tol: fp.lasso(A, b, lam, tol=tol).x)
        yield Race(f"{m}x{n}", ours, limit, lasso_gap(A, b, lam), options.limit(1e-6))
