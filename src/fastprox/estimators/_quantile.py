"""Quantile regression with an L1 penalty."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import validate_data

from fastprox._core.functions.losses import QuantileLoss
from fastprox._core.functions.penalties import L1Norm, Zero
from fastprox._core.runtime.convert import Array, Matrix
from fastprox._core.runtime.errors import unwarned
from fastprox._minimize import minimize
from fastprox.estimators._base import FORMATS, LinearModel, check_number, check_weights, screened
from fastprox.estimators._fitting import warn

_SOLVERS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex")
_OPTIONS = {"maxiter": "max_iter", "time_limit": "max_time", "tol": "tol"}  # linprog's, and ours


class QuantileRegressor(RegressorMixin, LinearModel):
    """Minimises ``mean(maximum(quantile * r, (quantile - 1) * r)) + alpha * ||w||_1``, where ``r = y - X @ w - c``.

    Parameters
    ----------
    quantile : float
        Strictly between 0 and 1.
    alpha : float
    fit_intercept : bool
    solver : str
        Accepted as scikit-learn's is, with no effect.
    solver_options : dict, optional
        "maxiter", "time_limit" and "tol" are honoured. The rest are for SciPy's solvers, and have no effect.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    n_iter_ : int
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from fastprox.estimators import QuantileRegressor
    >>> QuantileRegressor(alpha=0).fit([[0.0], [1.0], [2.0], [3.0], [4.0]], [1, 3, 50, 7, 9]).coef_.round(6)
    array([2.])
    """

    __module__ = "fastprox.estimators"

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = 1.0,
        fit_intercept: bool = True,
        solver: str = "highs",
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        self.quantile, self.alpha, self.fit_intercept = quantile, alpha, fit_intercept
        self.solver, self.solver_options = solver, solver_options

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
        y : array_like of shape (n_samples,)
        sample_weight : float or array_like of shape (n_samples,), optional
        """
        self._check_arguments()
        X, target = validate_data(self, screened(X, "X"), screened(y, "y"), y_numeric=True, **FORMATS)
        weights, intercept = check_weights(sample_weight, X), bool(self.fit_intercept)
        f = QuantileLoss(X, target.astype(X.dtype), self.quantile, intercept=intercept, sample_weight=weights)
        lam = float(self.alpha) * float(X.shape[0] if weights is None else weights.sum(dtype=np.float64))
        limits = {_OPTIONS[name]: value for name, value in (self.solver_options or {}).items() if name in _OPTIONS}
        with unwarned():
            result = minimize(f, L1Norm(lam) if lam else Zero(), **limits)
        self.coef_, self.n_iter_ = result.x, result.nit
        self.intercept_ = X.dtype.type(result.intercept) if intercept else 0.0
        if not result.success:
            warn(f"the fit did not converge: {result.message}")
        return self

    def predict(self, X: Matrix) -> Array:
        """``X @ coef_ + intercept_``."""
        return self._linear(X)

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_number(self.quantile, "quantile", 1)
        if self.quantile in (0, 1):
            raise ValueError(f"quantile must lie strictly between 0 and 1, got {self.quantile}")
        if self.solver not in _SOLVERS:
            raise ValueError(f"solver must be one of {_SOLVERS}, got {self.solver!r}")
        if not isinstance(self.solver_options, dict | None):
            raise TypeError(f"solver_options must be a dict or None, got {self.solver_options!r}")
