"""Quadratic programs with known solutions, and a check of optimality that does not use fastprox."""

import numpy as np
import scipy.sparse as sp


def planted(seed, n=None, m=None, rank=None):
    """(P, q, A, lower, upper) and its optimum. Rows repeat, P is singular, and active rows may have no multiplier."""
    rng = np.random.default_rng(seed)
    n, m = n or int(rng.integers(2, 40)), m or int(rng.integers(1, 60))
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.choice([0.15, 1.0]))
    A = np.vstack([A, A[: m // 4] + A[m // 4 : 2 * (m // 4)], np.eye(n)[: n // 2]])
    root = rng.standard_normal((n, [0, n // 3, n][seed % 3] if rank is None else rank))
    P, x = root @ root.T, rng.standard_normal(n) * (rng.random(n) < 0.7)
    z, kind = A @ x, rng.choice(["equal", "lower", "upper", "inside", "free"], len(A))
    lower = np.select([np.isin(kind, ["equal", "lower"]), kind == "inside"], [z, z - 1], -np.inf)
    upper = np.select([np.isin(kind, ["equal", "upper"]), kind == "inside"], [z, z + 1], np.inf)
    y = np.select([kind == "equal", kind == "lower", kind == "upper"], [rng.standard_normal(len(A)), -1, 1], 0)
    q = -P @ x - A.T @ (y * rng.random(len(A)) * (rng.random(len(A)) < 0.7))
    return (P if root.size else None, q, A, lower, upper), x @ P @ x / 2 + q @ x


def chain(n):
    """Fit a noisy wave by values in [-0.8, 0.8] whose neighbours differ by at most 0.2."""
    A = sp.vstack([sp.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)), sp.identity(n)], format="csr")
    limits = np.r_[np.full(n - 1, 0.2), np.full(n, 0.8)]
    signal = np.sin(np.arange(n) / 10) + 0.2 * np.random.default_rng(0).standard_normal(n)
    return sp.identity(n, format="csr"), -signal, A, -limits, limits


def assert_optimal(program, result, tol=1e-7):
    """The Karush-Kuhn-Tucker conditions, for data of size about 1."""
    P, q, A, lower, upper = program
    x, y = result.x.astype(float), result.dual.astype(float)
    Px, z = 0 * x if P is None else P @ x, A @ x
    size = 1 + np.abs(q).max()
    assert result.success
    assert np.abs(Px + q + A.T @ y).max() <= tol * size
    assert np.abs(z - np.clip(z, lower, upper)).max() <= tol * size
    assert np.abs(y * (z - np.where(y > 0, upper, np.where(y < 0, lower, z)))).sum() <= tol * size * len(x)
    assert abs(result.fun - x @ Px / 2 - q @ x) <= tol * size * len(x)


def crowded(n, m, rng):
    """A dense, strictly convex and feasible program whose solution is usually near a vertex."""
    root, A = rng.standard_normal((2 * n, n)), rng.standard_normal((m, n))
    middle = A @ rng.uniform(-0.2, 0.2, n)
    return (
        root.T @ root / n,
        4 * rng.standard_normal(n),
        A,
        middle - rng.uniform(1, 2, m),
        middle + rng.uniform(1, 2, m),
    )
