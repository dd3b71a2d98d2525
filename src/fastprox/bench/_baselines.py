"""What a careful user would write in NumPy. Each keeps the precision of its input."""

import math
from collections.abc import Callable

import numpy as np

from fastprox.bench._problems import Array


def soft_threshold(x: Array, threshold: float) -> Array:
    return np.asarray(x - x.clip(-threshold, threshold))


def project_simplex(x: Array) -> Array:
    """Project each row. The threshold is the largest of ``(sum of the k largest entries - 1) / k``."""
    sums = np.sort(x)[..., ::-1].cumsum(axis=-1)
    thresholds = (sums - 1) / np.arange(1, x.shape[-1] + 1, dtype=x.dtype)
    return np.asarray(np.maximum(x - thresholds.max(axis=-1, keepdims=True), 0))


def squared_norm(A: Array) -> float:
    """The largest eigenvalue of ``A.T @ A``, by power iteration, with a margin for its underestimate."""
    vector = np.random.default_rng(0).standard_normal(A.shape[1], dtype=A.dtype)
    for _ in range(20):
        vector = A.T @ (A @ (vector / np.linalg.norm(vector)))
    return 1.05 * float(np.linalg.norm(vector))


def fista(
    gradient: Callable[[Array], Array],
    prox: Callable[[Array], Array],
    x: Array,
    step: float,
    *,
    tol: float = 0.0,
    max_iter: int = 20_000,
) -> Array:
    """Accelerated proximal gradient from `x`; `prox` has `step` built in.

    With a positive `tol` it restarts when the momentum points uphill, and stops once a move is `tol` of the first.
    """
    ahead, weight, first = x, 1.0, 0.0
    for _ in range(max_iter):
        previous, x = x, prox(ahead - step * gradient(ahead))
        change = x - previous
        if tol:
            move = x - ahead
            length = float(np.vdot(move, move))
            first = first or length
            if length <= tol**2 * first:
                break
            if np.vdot(move, change) < 0:
                weight = 1.0
        lag, weight = weight - 1, 0.5 + math.sqrt(0.25 + weight**2)
        ahead = x + lag / weight * change
    return x


def lasso(A: Array, b: Array, lam: float, tol: float) -> Array:
    step, start = 1 / squared_norm(A), np.zeros(A.shape[1], A.dtype)
    return fista(lambda x: A.T @ (A @ x - b), lambda x: soft_threshold(x, step * lam), start, step, tol=tol)


def logistic(A: Array, y: Array, lam: float, tol: float) -> Array:
    def gradient(x: Array) -> Array:
        return np.asarray(A.T @ (np.tanh(A @ x / 2) - y) / 2)

    step, start = 4 / squared_norm(A), np.zeros(A.shape[1], A.dtype)
    return fista(gradient, lambda x: soft_threshold(x, step * lam), start, step, tol=tol)
