"""The lasso, with alpha chosen by cross-validation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import validate_data

from fastprox._core.functions.losses import LeastSquares
from fastprox._core.runtime.convert import Array, Matrix
from fastprox.estimators._base import FORMATS, check_weights, screened
from fastprox.estimators._fitting import Fits, Problem, mixed_penalty, warn_of_misses
from fastprox.estimators._paths import alpha_grid, elastic_net_path
from fastprox.estimators._regression import Regressor


class LassoCV(Regressor):
    """A `Lasso` fitted at the alpha whose mean squared error over the folds is least.

    Parameters
    ----------
    eps : float
        The automatic grid's last alpha over its first.
    alphas : int or array_like
        The length of the automatic grid, or the values to try.
    cv : int, splitter or iterable, optional
        Five folds by default.
    n_jobs : int, optional
        Threads, over the folds.
    verbose : int
        Reports the folds' progress.
    fit_intercept, max_iter, tol, positive, precompute, copy_X, random_state, selection
        As for `ElasticNet`.

    Attributes
    ----------
    alpha_ : float
    alphas_ : ndarray of shape (n_alphas,)
        Falling.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
    coef_, intercept_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        Of the last fit, to all the data.

    Examples
    --------
    >>> from fastprox.estimators import LassoCV
    >>> X = np.random.default_rng(0).standard_normal((50, 3))
    >>> LassoCV().fit(X, 2 * X[:, 0]).coef_.round(1)
    array([2., 0., 0.])
    """

    __module__ = "fastprox.estimators"
    path = staticmethod(partial(elastic_net_path, l1_ratio=1.0))

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: ArrayLike = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.eps, self.alphas, self.fit_intercept, self.positive = eps, alphas, fit_intercept, positive
        self.max_iter, self.tol, self.cv, self.verbose, self.n_jobs = max_iter, tol, cv, verbose, n_jobs
        self.precompute, self.copy_X, self.random_state, self.selection = precompute, copy_X, random_state, selection

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any) -> Self:
        """Solve a path on each fold, then fit all the data at the best alpha.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
        y : array_like of shape (n_samples,)
        sample_weight : float or array_like of shape (n_samples,), optional
            Weighs the rows in each fit and in each fold's error. The folds count equally.
        **params
            For the splitter, such as `groups`; they need scikit-learn's metadata routing.
        """
        self._check_arguments()
        X, y = screened(X, "X"), screened(y, "y")
        X, target = validate_data(self, X, y, y_numeric=True, **FORMATS)
        target, weights = target.astype(X.dtype), check_weights(sample_weight, X)
        penalty = mixed_penalty(1, self.positive)
        problem = Problem(LeastSquares, X, weights, self.fit_intercept, penalty, self.tol, self.max_iter)
        alphas = alpha_grid(problem, target, self.alphas, self.eps, 1, self.positive)
        splits = check_cv(self.cv).split(X, target, **self._for_splitter(sample_weight, params))
        folds = Parallel(self.n_jobs, prefer="threads", verbose=self.verbose)(
            delayed(_score_fold)(problem, target, alphas, train, test) for train, test in splits
        )
        if not folds:
            raise ValueError("cv gave no folds; a generator of splits serves only one fit")
        errors = np.column_stack([error for error, _ in folds])
        self.alphas_, self.mse_path_, self.alpha_ = alphas, errors.squeeze(), alphas[errors.mean(axis=1).argmin()]
        fits = problem.solve(target[None], self.alpha_, None)
        self._keep(fits, target)
        warn_of_misses([fits, *(path for _, path in folds)])
        return self

    def get_metadata_routing(self) -> Any:
        """Sends what `fit` is given to the splitter that asks for it."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=self).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=mapping)

    def _for_splitter(self, sample_weight: ArrayLike | None, params: dict[str, Any]) -> Any:
        if not get_config()["enable_metadata_routing"]:
            if params:
                raise ValueError(f"fit takes {', '.join(params)} only after set_config(enable_metadata_routing=True)")
            return {}
        if sample_weight is not None and self.get_metadata_routing().consumes("fit", ["sample_weight"]):
            params = params | {"sample_weight": sample_weight}
        return process_routing(self, "fit", **params).splitter.split


def _score_fold(problem: Problem, y: Array, alphas: Array, train: Array, test: Array) -> tuple[Array, Fits]:
    """The test error at each alpha, and the path without its coefficients, which may be large."""
    X, weights = problem.X, problem.weights
    train_weights, test_weights = (None, None) if weights is None else (weights[train], weights[test])
    if weights is not None and not (weights[train].any() and weights[test].any()):
        raise ValueError("sample_weight is zero on all the training rows, or all the test rows, of a fold")
    path = replace(problem, X=X[train], weights=train_weights).solve_path(y[train], alphas)
    used = np.flatnonzero(path.coefs.any(axis=0))
    residuals = X[test][:, used] @ path.coefs[:, used].T + path.intercepts - y[test, None]
    return np.average(residuals.astype(np.float64) ** 2, 0, test_weights), replace(path, coefs=np.empty(0))
