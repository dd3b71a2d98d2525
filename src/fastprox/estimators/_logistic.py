"""Penalised logistic regression."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_expit, log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from fastprox._core.functions.losses import LogisticLoss, MultinomialLoss
from fastprox._core.runtime.convert import Array, Matrix
from fastprox.estimators._base import FORMATS, LinearModel, check_weights, screened
from fastprox.estimators._fitting import Problem, mixed_penalty, warn_of_misses


class SparseLogisticRegression(ClassifierMixin, LinearModel):
    """Minimises ``mean(log(1 + exp(-y * (X @ w + c))))`` plus the penalty of `ElasticNet`, for labels of +1 and -1.

    With more than two classes, each is fitted against the rest, and their probabilities are scaled to add up to 1;
    or with `multinomial`, all are fitted together under the multinomial loss.

    Parameters
    ----------
    alpha : float
        scikit-learn's `C` is ``1 / (alpha * n)``, where n is the count of samples, or the sum of their weights with
        `class_weight` applied.
    l1_ratio : float
    class_weight : dict or "balanced", optional
        Multiplies the weight of each class's samples.
    tol : float
        The duality gap ends below `tol` times the objective. Newton steps make the last digits cheap.
    multinomial : bool
        As in scikit-learn's `LogisticRegression`, two classes still have one row of coefficients.
    fit_intercept, max_iter, warm_start
        As for `ElasticNet`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    coef_ : ndarray of shape (1, n_features) for two classes, else (n_classes, n_features)
    intercept_, dual_gap_, n_iter_ : ndarray
        An entry for each row of `coef_`. A class whose samples all weigh nothing has an intercept of ``-inf``.
    n_features_in_, feature_names_in_

    Examples
    --------
    >>> from fastprox.estimators import SparseLogisticRegression
    >>> model = SparseLogisticRegression(alpha=0.1).fit([[-1.0], [1.0]], ["no", "yes"])
    >>> model.predict([[2.0]]).tolist(), model.predict_proba([[1.0]]).round(3)
    (['yes'], array([[0.1, 0.9]]))
    """

    __module__ = "fastprox.estimators"
    multinomial = False  # for a pickle that was written without it

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        max_iter: int = 1000,
        tol: float = 1e-10,
        warm_start: bool = False,
        multinomial: bool = False,
    ) -> None:
        self.alpha, self.l1_ratio, self.fit_intercept, self.class_weight = alpha, l1_ratio, fit_intercept, class_weight
        self.max_iter, self.tol, self.warm_start, self.multinomial = max_iter, tol, warm_start, multinomial

    @property
    def penalty(self) -> str:
        """ "l1" if the penalty has an L1 part, else "l2". By it, `SelectFromModel` knows to keep what is not zero."""
        return "l1" if self.l1_ratio else "l2"

    def fit(self, X: Matrix, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array_like or sparse matrix of shape (n_samples, n_features)
        y : array_like of shape (n_samples,)
            Labels of any kind.
        sample_weight : float or array_like of shape (n_samples,), optional
        """
        self._check_arguments()
        X, y = screened(X, "X"), screened(y, "y")
        X, labels = validate_data(self, X, y, **FORMATS)
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
        weights = check_weights(sample_weight, X)
        if self.class_weight is not None:
            with np.errstate(divide="ignore"):  # "balanced" divides by each class's total weight
                factors = compute_class_weight(self.class_weight, classes=classes, y=labels, sample_weight=weights)
            factors[np.bincount(codes, weights) == 0] = 0
            if not (np.all((factors >= 0) & (factors < np.inf)) and factors.any()):
                raise ValueError("class_weight must be finite and not negative, and leave some sample a weight")
            weights = check_weights(factors[codes] * (1 if weights is None else weights), X)
        present = np.bincount(codes, weights) > 0
        if present.sum() < 2:
            raise ValueError("y must have at least two classes of positive weight, but has one class")

        modelled = np.arange(len(classes))[len(classes) == 2 :]
        fitted = present[modelled]
        starts = self._starts(X, len(modelled))
        starts, is_joint = None if starts is None else starts[fitted], self.multinomial and len(classes) > 2
        loss, penalty = MultinomialLoss if is_joint else LogisticLoss, mixed_penalty(self.l1_ratio)
        problem = Problem(loss, X, weights, self.fit_intercept, penalty, self.tol, self.max_iter)
        if is_joint:  # the rows of an absent class weigh nothing, so they may carry any other label
            target = np.where(present[codes], codes, present.argmax()).astype(X.dtype)
            fits = problem.solve_jointly(target, self.alpha, starts)
            fits = replace(fits, coefs=fits.coefs[0].T, intercepts=fits.intercepts.ravel())
        else:
            fits = problem.solve(np.where(codes == modelled[fitted, None], 1, -1).astype(X.dtype), self.alpha, starts)

        def spread(values: Array, absent: float) -> Array:
            rows = np.full((len(modelled), *values.shape[1:]), absent, values.dtype)
            rows[fitted] = values
            return rows

        self.classes_, self.coef_, self.intercept_ = classes, spread(fits.coefs, 0), spread(fits.intercepts, -np.inf)
        self.dual_gap_, self.n_iter_ = spread(fits.gaps, 0), spread(np.array(fits.iterations), 0)
        warn_of_misses([fits])
        return self

    def decision_function(self, X: Matrix) -> Array:
        """The log-odds of each class against the rest; for two classes, of the second alone.

        With `multinomial`, each class's log-probability, but for a constant in each row.
        """
        scores = self._linear(X)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Matrix) -> Array:
        """The likeliest class of each row."""
        likeliest = self._log_odds(X).argmax(axis=1)
        labels: Array = self.classes_[likeliest]
        return labels

    def predict_log_proba(self, X: Matrix) -> Array:
        """The logarithm of `predict_proba`, which does not underflow."""
        scores = self._log_odds(X)
        is_joint = self.multinomial and len(self.classes_) > 2
        logarithms: Array = log_softmax(scores if is_joint else log_expit(scores), axis=1)
        return logarithms

    def predict_proba(self, X: Matrix) -> Array:
        """The probability of each class, in the order of `classes_`."""
        probabilities: Array = np.exp(self.predict_log_proba(X))
        return probabilities

    def _log_odds(self, X: Matrix) -> Array:
        scores = self._linear(X)
        return np.hstack([-scores, scores]) if scores.shape[1] == 1 else scores
