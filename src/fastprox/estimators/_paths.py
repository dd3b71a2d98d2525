"""scikit-learn's grid of alphas, and the `path` method of its estimators."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_X_y

from fastprox._batches.job import check_lams
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.runtime.convert import Array, Matrix, to_real
from fastprox.estimators._base import FORMATS, check_count, check_number, check_weights, screened
from fastprox.estimators._fitting import Problem, joint_penalty, warn_of_misses

_LEAST_ALPHA = 1e-15  # keeps the grid positive when y is orthogonal to every column


def alpha_grid(problem: Problem, y: Array, alphas: ArrayLike, eps: float, l1_ratio: float, positive: bool) -> Array:
    """Falling: `alphas` itself, or that many from the least alpha at which every coefficient is zero."""
    if not isinstance(alphas, Integral):
        grid = check_lams(alphas, "alphas")
        if grid.ndim != 1 or not grid.size:
            raise ValueError(f"alphas must be a count, or a list of at least one value; got shape {grid.shape}")
        return -np.sort(-grid)
    check_count(alphas, "alphas")
    check_number(eps, "eps")
    if eps == 0 or l1_ratio == 0:
        raise ValueError("eps and l1_ratio must be positive for an automatic grid; or pass alphas as a list")
    zero = np.zeros(problem.X.shape[1])
    slopes = np.array([problem.loss_for(target).gradient(zero) for target in np.atleast_2d(y)])
    largest = np.hypot.reduce(np.maximum(-slopes, 0) if positive else np.abs(slopes)).max()
    largest /= problem.total_weight * l1_ratio
    if largest <= _LEAST_ALPHA:
        return np.full(int(alphas), _LEAST_ALPHA)
    return np.geomspace(largest, largest * eps, int(alphas))


def elastic_net_path(
    X: Matrix,
    y: ArrayLike,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int = 100,
    alphas: ArrayLike | None = None,
    precompute: Any = "auto",
    Xy: ArrayLike | None = None,
    copy_X: bool = True,
    coef_init: ArrayLike | None = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    sample_weight: ArrayLike | None = None,
    tol: float = 1e-4,
    max_iter: int = 1000,
    random_state: Any = None,
    selection: str = "cyclic",
) -> tuple[Any, ...]:
    """The elastic net's path, with no intercept. The arguments are those of scikit-learn's `enet_path`.

    As there, a `y` of several columns is fitted jointly: the L1 norm is over the lengths of the features' coefficients.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
    coefs : ndarray of shape (n_features, n_alphas) or (n_targets, n_features, n_alphas)
    dual_gaps : ndarray of shape (n_alphas,)
    n_iters : list of int
        Only with `return_n_iter`.

    Examples
    --------
    >>> from fastprox.estimators import ElasticNet
    >>> ElasticNet.path([[1.0], [-1.0]], [2.0, -2.0], l1_ratio=1, alphas=[2.0, 0.5])[1]
    array([[0. , 1.5]])
    """
    check_number(l1_ratio, "l1_ratio", 1)
    check_number(tol, "tol")
    X, y = screened(X, "X"), screened(y, "y")
    X, target = check_X_y(X, y, y_numeric=True, multi_output=np.shape(y)[1:] not in ((), (1,)), **FORMATS)
    target = to_real(target, "y").T.astype(X.dtype, order="C")
    penalty = joint_penalty(l1_ratio, len(np.atleast_2d(target)), positive)
    problem = Problem(LeastSquares, X, check_weights(sample_weight, X), False, penalty, tol, max_iter)
    grid = alpha_grid(problem, target, n_alphas if alphas is None else alphas, eps, l1_ratio, positive)
    start = None if coef_init is None else to_real(coef_init, "coef_init").astype(X.dtype)
    if start is not None and target.ndim == 2 and start.shape != (len(target), X.shape[1]):
        raise ValueError(f"coef_init must have shape {len(target), X.shape[1]}, got {start.shape}")
    fits = problem.solve_path(target.T, grid, None if start is None else start.T)
    warn_of_misses([fits])
    return (grid, fits.coefs.T, fits.gaps, fits.iterations)[: 4 if return_n_iter else 3]
