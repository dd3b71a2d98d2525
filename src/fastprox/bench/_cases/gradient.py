"""The proximal gradient method."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fastprox as fp
from fastprox.bench import _baselines, _problems
from fastprox.bench._case import Options, Race, Tuned, case, heavy
from fastprox.bench._measures import distance_to, lasso_gap, logistic_gap
from fastprox.bench._problems import Array


def _steps(options: Options, *shapes: tuple[int, int]) -> Iterator[Race]:
    for m, n in options.shapes(*shapes):
        columns, b = options.cast(*_problems.regression(m, n))
        lam, step = 0.1 * float(np.abs(columns.T @ b).max()), 1 / _baselines.squared_norm(columns)
        count = 1000 if m * n < 10_000 else 200

        def numpy(A: Array, b: Array) -> Array:
            prox, start = partial(_baselines.soft_threshold, threshold=step * lam), np.zeros(n, A.dtype)
            return _baselines.fista(lambda x: A.T @ (A @ x - b), prox, start, step, max_iter=count)

        error = distance_to(numpy(columns.astype(float), b.astype(float)))
        for order, A in (("C", np.ascontiguousarray(columns)), ("Fortran", columns)):
            f, g = fp.LeastSquares(A, b), fp.L1Norm(lam)
            yield Race(
                f"{m}x{n}, {order} order",
                lambda: fp.proximal_gradient(f, g, step=step, restart=False, tol=0, max_iter=count).x,
                {"NumPy": lambda: numpy(A, b)},
                error,
                options.limit(1e-8, 1e-3),
                per=count,
            )


@case
def step(options: Options) -> Iterator[Race]:
    """One FISTA step on a lasso, averaged over a run."""
    return _steps(options, (20, 50), (200, 500))


@heavy
def large_step(options: Options) -> Iterator[Race]:
    """The same, on a matrix that does not fit in the cache."""
    return _steps(options, (1000, 2000))


@case
def solve(options: Options) -> Iterator[Race]:
    """From arrays to a small duality gap, beside restarted FISTA."""
    for m, n in options.shapes((100, 300)):
        A, b = options.cast(*_problems.regression(m, n))
        y = _problems.labels(b)
        for name, loss, target, fraction, numpy, gap in (
            ("lasso", fp.LeastSquares, b, 0.1, _baselines.lasso, lasso_gap),
            ("L1 logistic", fp.LogisticLoss, y, 0.05, _baselines.logistic, logistic_gap),
        ):
            lam = fraction * float(np.abs(A.T @ target).max())
            ours = Tuned(lambda tol: fp.proximal_gradient(loss(A, target), fp.L1Norm(lam), tol=tol).x)
            rivals = {"NumPy": Tuned(partial(numpy, A, target, lam))}
            yield Race(f"{name} {m}x{n}", ours, rivals, gap(A, target, lam), options.limit(1e-6))
