"""Nonsmooth problems that are built around their optimality conditions, so that the optimum is known."""

import numpy as np


def absolute_deviations(m, n, seed=0):
    """(A, b, the minimiser of sum(abs(A @ x - b)), the minimum).

    The first n residuals are zero, with multipliers inside (-1, 1), and A.T @ multipliers is zero.
    """
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((m, n)), rng.uniform(-1, 1, n)
    residuals = np.r_[np.zeros(n), rng.standard_normal(m - n)]
    multipliers = np.r_[rng.uniform(-0.7, 0.7, n), np.sign(residuals[n:])]
    A -= np.outer(multipliers, multipliers @ A) / (multipliers @ multipliers)
    return A, A @ x - residuals, x, np.abs(residuals).sum()
