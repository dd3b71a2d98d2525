"""Slow, plain versions of what the core computes, and small problems to try it on."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

KINDS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "csr": sp.csr_array,
    "csc": sp.csc_array,
    "operator": aslinearoperator,
}
STORED = [kind for kind in KINDS if kind != "operator"]


def soft(x, threshold):
    return np.sign(x) * np.maximum(np.abs(x) - threshold, 0)


def simplex(x, radius=1.0):
    descending = np.sort(x, axis=None)[::-1]
    return np.maximum(x - np.max((np.cumsum(descending) - radius) / np.arange(1, x.size + 1)), 0)


def l1_ball(x, radius=1.0):
    return x if np.abs(x).sum() <= radius else np.sign(x) * simplex(np.abs(x), radius)


def l2_ball(x, radius=1.0):
    return x * min(1, radius / np.linalg.norm(x))


def fista(gradient, prox, x, step, iterations):
    y, t = x, 1.0
    for _ in range(iterations):
        x_next, t_next = prox(y - step * gradient(y)), (1 + np.sqrt(1 + 4 * t * t)) / 2
        x, y, t = x_next, x_next + (t - 1) / t_next * (x_next - x), t_next
    return x


def regression(m, n, seed=0):
    """Columns that share a factor, and a target that three of them explain."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) + 0.5 * rng.standard_normal((m, 1))
    return A, A[:, :3] @ np.array([2.0, -1.0, 1.0])[:n] + rng.standard_normal(m)


def planted_lasso(A, lam, seed=0):
    """(b, x) such that x is the lasso's minimiser, for A of full column rank: b meets the optimality conditions."""
    rng = np.random.default_rng(seed)
    n, lengths = A.shape[1], np.linalg.norm(A, axis=0)
    x = rng.standard_normal(n) * (np.arange(n) % 2) / lengths
    signs = np.where(x, np.sign(x), rng.uniform(-0.9, 0.9, n))
    return A @ x + np.linalg.pinv(A / lengths).T @ (lam * signs / lengths), x


def signals(rng, n):
    """Inputs that are hard to sort or to pool: ties, ramps, clusters and a wide range."""
    noise, ramp = rng.standard_normal(n), np.linspace(-1, 1, n)
    clustered = 1 + 2.0 ** -rng.integers(0, 52, n) * rng.random(n)
    late_drop = np.append(ramp[1:], -n)
    return [noise, noise.round(), noise + 30 * ramp, ramp, -ramp, np.exp(40 * noise), clustered, late_drop]
