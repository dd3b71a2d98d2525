"""What a careful user would write in NumPy and SciPy. Each loop keeps the precision of its input."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import scipy.optimize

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
    vector = np.random.default_rng(0).standard_normal(A.shape[1], dtype=A.real.dtype)
    for _ in range(20):
        vector = ((A @ (vector / np.linalg.norm(vector))).conj() @ A).conj()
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

    With a positive `tol` it restarts when the momentum points uphill, and stops on a relative move below `tol`.
    """
    ahead, weight = x, 1.0
    for _ in range(max_iter):
        previous, x = x, prox(ahead - step * gradient(ahead))
        change = x - previous
        if tol:
            move = x - ahead
            if np.vdot(move, move).real <= tol**2 * np.vdot(x, x).real:
                break
            if np.vdot(move, change).real < 0:
                weight = 1.0
        lag, weight = weight - 1, 0.5 + math.sqrt(0.25 + weight**2)
        ahead = x + lag / weight * change
    return x


def lasso(A: Array, b: Array, lam: float, tol: float) -> Array:
    """With a row of `b` for each problem, they advance together, by matrix products."""
    return np.asarray(lasso_path(A, b, [lam], tol)[0])


def lasso_path(A: Array, b: Array, lams: Iterable[float], tol: float) -> Array:
    """Each solve starts from the one before."""
    step, path = 1 / squared_norm(A), [np.zeros((*b.shape[:-1], A.shape[1]), A.dtype)]
    for lam in lams:
        prox = partial(soft_threshold, threshold=step * float(lam))
        path.append(fista(lambda x: (x @ A.T - b) @ A, prox, path[-1], step, tol=tol))
    return np.array(path[1:])


def group_lasso(A: Array, b: Array, lam: float, group: int, tol: float) -> Array:
    def prox(x: Array) -> Array:
        runs = x.reshape(-1, group)
        norms = np.sqrt(np.einsum("ij,ij->i", runs, runs))
        return np.ravel(runs * (1 - step * lam / np.maximum(norms, step * lam))[:, None])

    step = 1 / squared_norm(A)
    return fista(lambda x: A.T @ (A @ x - b), prox, np.zeros(A.shape[1], A.dtype), step, tol=tol)


def complex_lasso(A: Array, b: Array, lam: float, tol: float) -> Array:
    def prox(z: Array) -> Array:
        return np.asarray(z * (1 - step * lam / np.maximum(np.abs(z), step * lam)))

    step = 1 / squared_norm(A)
    return fista(lambda x: ((A @ x - b).conj() @ A).conj(), prox, np.zeros(A.shape[1], A.dtype), step, tol=tol)


def nnls(A: Array, b: Array) -> Array:
    """SciPy's solver, on `b` or on each of its rows."""
    return scipy.optimize.nnls(A, b)[0] if b.ndim == 1 else np.array([nnls(A, row) for row in b])


def logistic(A: Array, y: Array, lam: float, tol: float) -> Array:
    def gradient(x: Array) -> Array:
        return np.asarray(A.T @ (np.tanh(A @ x / 2) - y) / 2)

    step, start = 4 / squared_norm(A), np.zeros(A.shape[1], A.dtype)
    return fista(gradient, lambda x: soft_threshold(x, step * lam), start, step, tol=tol)
