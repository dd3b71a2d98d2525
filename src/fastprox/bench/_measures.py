"""Measures of an answer that do not use fastprox. Each takes a problem, and returns ``answer -> error`` in float64."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import entr, expit

from fastprox.bench._problems import Array

Measure = Callable[[Any], float]


def distance_to(expected: Array) -> Measure:
    """The largest difference from `expected`, over its largest entry."""
    scale = float(np.abs(expected).max()) or 1.0
    return lambda x: float(np.abs(np.asarray(x, float) - expected).max()) / scale


def lasso_gap(A: Any, b: Array, lam: float) -> Measure:
    """The duality gap of ``|Ax - b|^2 / 2 + lam |x|_1``, over the objective at zero."""
    A, b = A.astype(float, copy=False), b.astype(float)

    def gap(x: Array) -> float:
        residual = b - A @ x.astype(float)
        dual = residual * lam / max(lam, np.abs(A.T @ residual).max())
        primal = residual @ residual / 2 + lam * np.abs(x).sum(dtype=float)
        return float((primal - dual @ (b - dual / 2)) / (b @ b / 2))

    return gap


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
