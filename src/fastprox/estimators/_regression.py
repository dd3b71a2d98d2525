"""Penalised least squares at one alpha."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from fastprox._core.functions.base import Function
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.functions.penalties import GroupNorm
from fastprox._core.functions.sets import NonNegative
from fastprox._core.runtime.convert import Array, Matrix, to_real
from fastprox.estimators._base import FORMATS, LinearModel, check_count, check_weights, screened
from fastprox.estimators._fitting import Fits, Problem, mixed_penalty, warn_of_misses
from fastprox.estimators._paths import elastic_net_path


class Regressor(RegressorMixin, LinearModel):
    def predict(self, X: Matrix) -> Array:
        """``X @ coef_.T + intercept_``."""
        return self._linear(X)

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a CSR matrix, with a row per target."""
        check_is_fitted(self)
        return sp.csr_matrix(np.atleast_2d(self.coef_))

    def _keep(self, fits: Fits, y: Array) -> None:
        """Set the attributes, in the shapes that scikit-learn gives them."""
        row: Any = 0 if len(fits.coefs) == 1 else slice(None)
        self.coef_, self.dual_gap_, self.n_iter_ = fits.coefs[row], fits.gaps[row], fits.iterations[row]
        self.intercept_ = 0.0 if not self.fit_intercept else fits.intercepts[0] if y.ndim == 1 else fits.intercepts


class AtOneAlpha(MultiOutputMixin, Regressor):
    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None, check_input: bool = True) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
        y : array_like of shape (n_samples,) or (n_samples, n_targets)
            Each target is fitted alone, in the precision of `X`.
        sample_weight : float or array_like of shape (n_samples,), optional
        check_input : bool
            False skips scikit-learn's search for NaN; the solver still refuses it.
        """
        self._check_arguments()
        X, y = screened(X, "X"), screened(y, "y")
        X, values = validate_data(
            self, X, y, multi_output=True, y_numeric=True, ensure_all_finite=check_input, **FORMATS
        )
        targets = np.ascontiguousarray(np.atleast_2d(to_real(values, "y").T), X.dtype)
        weights, penalty = check_weights(sample_weight, X), self._penalty(X)
        problem = Problem(LeastSquares, X, weights, self.fit_intercept, penalty, self.tol, self.max_iter)
        fits = problem.solve(targets, self.alpha, self._starts(X, len(targets)))
        self._keep(fits, values)
        warn_of_misses([fits])
        return self


class ElasticNet(AtOneAlpha):
    """Minimises ``mean((y - X @ w - c)**2) / 2 + alpha * (l1_ratio * ||w||_1 + (1 - l1_ratio) * ||w||**2 / 2)``.

    Parameters
    ----------
    alpha : float
    l1_ratio : float
        From 0, ridge regression, to 1, the lasso.
    fit_intercept : bool
    max_iter : int
        Rounds of the working-set method, of which few are needed.
    tol : float
        The duality gap ends below ``tol * mean(y**2)``, with `y` centred if there is an intercept.
    warm_start : bool
        Start from the last fit's coefficients.
    positive : bool
        Require ``w >= 0``.
    precompute, copy_X, random_state, selection
        Accepted as scikit-learn's are, with no effect: `X` is never written to, and nothing is random.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    sparse_coef_ : sparse matrix of shape (n_targets, n_features)
    intercept_, dual_gap_ : float or ndarray of shape (n_targets,)
        The gap bounds the objective's excess over its least value. For ``alpha=0`` it may be the whole objective.
    n_iter_ : int or list of int
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from fastprox.estimators import ElasticNet
    >>> ElasticNet(alpha=1.0).fit([[1.0], [-1.0]], [2.0, -2.0]).coef_.round(6)
    array([1.])
    """

    __module__ = "fastprox.estimators"
    path = staticmethod(elastic_net_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha, self.l1_ratio, self.fit_intercept, self.positive = alpha, l1_ratio, fit_intercept, positive
        self.max_iter, self.tol, self.warm_start = max_iter, tol, warm_start
        self.precompute, self.copy_X, self.random_state, self.selection = precompute, copy_X, random_state, selection

    def _penalty(self, X: Matrix) -> Function:
        return mixed_penalty(self.l1_ratio, self.positive)


class Lasso(ElasticNet):
    """Minimises ``mean((y - X @ w - c)**2) / 2 + alpha * ||w||_1``: an `ElasticNet` with ``l1_ratio=1``.

    Examples
    --------
    >>> from fastprox.estimators import Lasso
    >>> model = Lasso(alpha=0.5).fit([[1.0], [-1.0]], [3.0, -1.0])
    >>> model.coef_.round(6), model.predict([[0.0]]).round(6)
    (array([1.5]), array([1.]))
    """

    __module__ = "fastprox.estimators"

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        super().__init__(
            alpha,
            l1_ratio=1.0,
            fit_intercept=fit_intercept,
            precompute=precompute,
            max_iter=max_iter,
            copy_X=copy_X,
            tol=tol,
            warm_start=warm_start,
            positive=positive,
            random_state=random_state,
            selection=selection,
        )


class GroupLasso(AtOneAlpha):
    """Minimises ``mean((y - X @ w - c)**2) / 2 + alpha * sum(weights[g] * ||w[group g]||)``.

    Its attributes are those of `ElasticNet`.

    Parameters
    ----------
    alpha : float
    groups : None, int, array_like or list of lists
        None puts each feature in its own group, and an integer makes runs of that length. Otherwise, a label for each
        feature, or a list of the features in each group.
    weights : array_like, optional
        One per group, in the order of the runs, the sorted labels or the lists; 1 by default. ``inf`` drops it.
    fit_intercept, max_iter, tol, warm_start, positive
        As for `ElasticNet`.

    Examples
    --------
    >>> from fastprox.estimators import GroupLasso
    >>> GroupLasso(0.5, groups=[0, 0, 1], fit_intercept=False, tol=1e-12).fit(np.eye(3), [3, 4, 1]).coef_.round(4)
    array([2.1, 2.8, 0. ])
    """

    __module__ = "fastprox.estimators"

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        groups: Any = None,
        weights: ArrayLike | None = None,
        fit_intercept: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
    ) -> None:
        self.alpha, self.groups, self.weights = alpha, groups, weights
        self.fit_intercept, self.positive = fit_intercept, positive
        self.max_iter, self.tol, self.warm_start = max_iter, tol, warm_start

    def _penalty(self, X: Matrix) -> Function:
        labels = _group_labels(self.groups, X.shape[1])
        try:
            g = GroupNorm(labels, 1.0 if self.weights is None else to_real(self.weights, "weight").astype(X.dtype))
        except (TypeError, ValueError) as error:  # under the name that the caller used
            raise type(error)(str(error).replace("weight", "weights", 1)) from None
        return g + NonNegative() if self.positive else g


def _group_labels(groups: Any, features: int) -> Array:
    if groups is None or isinstance(groups, Integral):
        length = 1 if groups is None else int(groups)
        check_count(length, "groups")
        return np.arange(features) // length
    if not np.iterable(groups) or isinstance(groups, str):
        raise TypeError(f"groups must be None, an integer, a list of labels or a list of lists; got {groups!r}")
    groups = list(groups)
    if groups and np.ndim(groups[0]):
        members = np.concatenate(groups)
        if not np.array_equal(np.sort(members), np.arange(features)):
            raise ValueError(f"groups must list each of the {features} features exactly once")
        return np.repeat(np.arange(len(groups)), [len(group) for group in groups])[np.argsort(members)]
    if len(groups) != features:
        raise ValueError(f"groups must have a label for each of the {features} features, got {len(groups)}")
    return np.asarray(np.unique(groups, return_inverse=True)[1])
