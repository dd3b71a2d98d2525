"""Least squares for several targets that share their features."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from fastprox._core.functions.losses import LeastSquares
from fastprox._core.runtime.convert import Matrix, to_real
from fastprox.estimators._base import FORMATS, check_weights, screened
from fastprox.estimators._fitting import Problem, joint_penalty, warn_of_misses
from fastprox.estimators._paths import elastic_net_path
from fastprox.estimators._regression import Regressor


class MultiTaskLasso(Regressor):
    """Minimises ``mean(||y[i] - X[i] @ W - c||**2) / 2 + alpha * sum(||W[j]||)``, so that the targets share features.

    The arguments are those of `ElasticNet`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_targets, n_features)
    sparse_coef_ : sparse matrix of that shape
    intercept_ : ndarray of shape (n_targets,)
    dual_gap_ : float
    n_iter_ : int
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from fastprox.estimators import MultiTaskLasso
    >>> MultiTaskLasso(alpha=2.5).fit([[1.0], [-1.0]], [[3.0, 4.0], [-3.0, -4.0]]).coef_.round(4)
    array([[1.5],
           [2. ]])
    """

    __module__ = "fastprox.estimators"
    path = staticmethod(elastic_net_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha, self.fit_intercept, self.max_iter, self.tol = alpha, fit_intercept, max_iter, tol
        self.warm_start, self.copy_X, self.random_state, self.selection = warm_start, copy_X, random_state, selection

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        return tags

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
        y : array_like of shape (n_samples, n_targets)
        sample_weight : float or array_like of shape (n_samples,), optional
        """
        self._check_arguments()
        X, y = screened(X, "X"), screened(y, "y")
        X, values = validate_data(self, X, y, multi_output=True, y_numeric=True, **FORMATS)
        targets = to_real(values, "y").astype(X.dtype)
        if targets.ndim != 2:
            raise ValueError(f"y must have a column for each target, got shape {targets.shape}; for one, use Lasso")
        count, weights = targets.shape[1], check_weights(sample_weight, X)
        penalty = joint_penalty(1, count)
        problem = Problem(LeastSquares, X, weights, self.fit_intercept, penalty, self.tol, self.max_iter)
        fits = problem.solve_jointly(targets, self.alpha, self._starts(X, count))
        self.coef_, self.dual_gap_, self.n_iter_ = fits.coefs.reshape(-1, count).T, fits.gaps[0], fits.iterations[0]
        self.intercept_ = np.resize(fits.intercepts, count)
        warn_of_misses([fits])
        return self
