"""Measures of an answer that do not use fastprox. Each takes a problem, and returns ``answer -> error`` in float64."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import nnls
from scipy.special import entr, expit

from fastprox.bench._problems import Array

Measure = Callable[[Any], float]


def distance_to(expected: Array) -> Measure:
    """The largest difference from `expected`, over its largest entry."""
    scale = float(np.abs(expected).max()) or 1.0
    return lambda x: float(np.abs(np.asarray(x, float) - expected).max()) / scale


def lasso_gap(A: Any, b: Array, lam: float | Array, group: int = 1) -> Measure:
    """The duality gap of ``|Ax - b|^2 / 2 + lam |x|_1``, over the objective at zero.

    With `group`, the penalty adds the norms of runs of that many coefficients. With a `b` or a `lam` for each row of
    the answer, the largest gap.
    """
    A, b = A.astype(float, copy=False), b.astype(float)

    def gap(x: Array) -> float:
        residual = b - (A @ x.T.astype(float)).T
        shrinkage = lam / np.maximum(lam, group_norms(residual @ A, group).max(axis=-1))
        dual = residual * shrinkage[..., None]
        primal = np.sum(residual**2, axis=-1) / 2 + lam * group_norms(x.astype(float), group).sum(axis=-1)
        return float(np.max((primal - np.sum(dual * (b - dual / 2), axis=-1)) / (np.sum(b**2, axis=-1) / 2)))

    return gap


def group_norms(x: Array, group: int) -> Array:
    """The norm of each run of `group` entries along the last axis."""
    return np.asarray(np.linalg.norm(x.reshape(*x.shape[:-1], -1, group), axis=-1))


def nnls_excess(A: Array, b: Array) -> Measure:
    """How far ``|Ax - b|^2`` is above SciPy's minimum over ``x >= 0``, relatively; the most over the rows of `b`."""
    A, targets = A.astype(float), np.atleast_2d(b).astype(float)
    least = np.array([nnls(A, target, maxiter=30 * A.shape[1])[1] ** 2 for target in targets])
    scale = least + 1e-6 * np.sum(targets**2, axis=1)  # the second term is for exact fits

    def excess(x: Array) -> float:
        values = np.sum((np.atleast_2d(x) @ A.T - targets) ** 2, axis=1)
        return float(np.max((values - least) / scale, initial=0)) if x.min() >= 0 else np.inf

    return excess


def complex_lasso_gap(A: Array, b: Array, lam: float) -> Measure:
    """That of the group lasso in the real and imaginary parts."""
    pairs = np.kron(A.real, np.eye(2)) + np.kron(A.imag, [[0, -1], [1, 0]])
    gap = lasso_gap(pairs, b.astype(complex).view(float), lam, 2)
    return lambda x: gap(x.astype(complex).view(float))


def logistic_gap(A: Any, y: Array, lam: float) -> Measure:
    """The duality gap of ``sum(log(1 + exp(-y Ax))) + lam |x|_1``, over the objective at zero."""
    A = A.astype(float, copy=False)

    def gap(x: Array) -> float:
        margins = y * (A @ x.astype(float))
        dual = expit(-margins)
        dual *= lam / max(lam, np.abs(A.T @ (y * dual)).max())
        primal = np.logaddexp(0, -margins).sum() + lam * np.abs(x).sum(dtype=float)
        return float((primal - np.sum(entr(dual) + entr(1 - dual))) / (len(y) * np.log(2)))

    return gap
