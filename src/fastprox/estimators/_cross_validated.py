"""The lasso and the elastic net, with alpha chosen by cross-validation."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import validate_data

from fastprox._core.functions.losses import LeastSquares
from fastprox._core.kernels.workers import count_workers
from fastprox._core.runtime.convert import Array, Matrix
from fastprox._validation.folds import Folds
from fastprox.estimators._base import FORMATS, check_weights, screened
from fastprox.estimators._fitting import Fits, Problem, mixed_penalty, warn_of_misses
from fastprox.estimators._paths import alpha_grid, elastic_net_path
from fastprox.estimators._regression import Regressor

_LAST_TOL = 1e-7


def _run_fold(folds: Folds, y: Array, problem: Problem, alphas: Array, fold: int) -> tuple[Array, Fits]:
    """The mean squared error at each alpha, and how the path went."""
    scores, path = folds.run(fold, problem.penalty, alphas * problem.total_weight, **problem.limits())
    return 2 * scores, problem.fits(path, y[None])


class OverAlphas(Regressor):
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
        problems, grids = [], []
        for ratio in (ratios := self._l1_ratios()):
            penalty = mixed_penalty(ratio, self.positive)
            problems.append(Problem(LeastSquares, X, weights, self.fit_intercept, penalty, self.tol, self.max_iter))
            grids.append(alpha_grid(problems[-1], target, self.alphas, self.eps, ratio, self.positive))
        rows, given = np.arange(len(target)), check_cv(self.cv).split(X, target, **self._routed(sample_weight, params))
        if not (splits := [(rows[train], rows[test]) for train, test in given]):
            raise ValueError("cv gave no folds; a generator of splits serves only one fit")
        threads = self.n_jobs or 1
        folds = Folds(problems[0].loss_for(target), splits, threads if threads > 0 else count_workers(-1))
        jobs = [(problem, grid, k) for problem, grid in zip(problems, grids, strict=True) for k in range(len(splits))]
        found = Parallel(self.n_jobs, prefer="threads", verbose=self.verbose)(
            delayed(_run_fold)(folds, target, *job) for job in jobs
        )
        errors = np.reshape([error for error, _ in found], (len(ratios), len(splits), -1)).swapaxes(1, 2)
        best, place = np.unravel_index(errors.mean(axis=2).argmin(), errors.shape[:2])
        self.mse_path_, self.alpha_ = errors.squeeze(), grids[best][place]
        self.alphas_ = np.array(grids) if isinstance(self.alphas, Integral) and len(grids) > 1 else grids[0]
        if hasattr(self, "l1_ratio"):
            self.l1_ratio_ = ratios[best]
        # The fit that is kept is a small part of the work, so it gets more digits if they can be had.
        fits = replace(problems[best], tol=min(self.tol, _LAST_TOL)).solve(target[None], float(self.alpha_), None)
        if fits.misses:
            fits = problems[best].solve(target[None], float(self.alpha_), None)
        self._keep(fits, target)
        warn_of_misses([fits, *(path for _, path in found)])
        return self

    def get_metadata_routing(self) -> Any:
        """Sends what `fit` is given to the splitter that asks for it."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=self).add_self_request(self)
        return router.add(splitter=check_cv(self.cv), method_mapping=mapping)

    def _routed(self, sample_weight: ArrayLike | None, params: dict[str, Any]) -> Any:
        if not get_config()["enable_metadata_routing"]:
            if params:
                raise ValueError(f"fit takes {', '.join(params)} only after set_config(enable_metadata_routing=True)")
            return {}
        if sample_weight is not None and self.get_metadata_routing().consumes("fit", ["sample_weight"]):
            params = params | {"sample_weight": sample_weight}
        return process_routing(self, "fit", **params).splitter.split


class LassoCV(OverAlphas):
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


class ElasticNetCV(OverAlphas):
    """An `ElasticNet` fitted at the alpha and `l1_ratio` whose mean squared error over the folds is least.

    Parameters
    ----------
    l1_ratio : float or list of float
        The values to try, each with its own automatic grid.
    eps, alphas, cv, n_jobs, verbose
        As for `LassoCV`.
    fit_intercept, max_iter, tol, positive, precompute, copy_X, random_state, selection
        As for `ElasticNet`.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
    alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
    mse_path_ : ndarray of shape (n_alphas, n_folds) or (n_l1_ratios, n_alphas, n_folds)
    coef_, intercept_, dual_gap_, n_iter_, n_features_in_, feature_names_in_
        Of the last fit, to all the data.

    Examples
    --------
    >>> from fastprox.estimators import ElasticNetCV
    >>> X = np.random.default_rng(0).standard_normal((50, 3))
    >>> ElasticNetCV(l1_ratio=[0.1, 1.0]).fit(X, 2 * X[:, 0]).l1_ratio_
    1.0
    """

    __module__ = "fastprox.estimators"
    path = staticmethod(elastic_net_path)

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike = 0.5,
        eps: float = 1e-3,
        alphas: ArrayLike = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.eps, self.alphas, self.fit_intercept, self.positive = eps, alphas, fit_intercept, positive
        self.max_iter, self.tol, self.cv, self.verbose, self.n_jobs = max_iter, tol, cv, verbose, n_jobs
        self.precompute, self.copy_X, self.random_state, self.selection = precompute, copy_X, random_state, selection
        self.l1_ratio = l1_ratio

    def _l1_ratios(self) -> list[Any]:
        if np.ndim(self.l1_ratio) > 1 or not np.size(self.l1_ratio):
            raise ValueError(f"l1_ratio must be a number, or a list of at least one; got {self.l1_ratio!r}")
        return list(np.atleast_1d(self.l1_ratio).tolist())
