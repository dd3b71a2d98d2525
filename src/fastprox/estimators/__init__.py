"""scikit-learn estimators. They need the ``sklearn`` extra, and scale each loss as a mean, as scikit-learn does."""

# ruff: noqa: E402
from fastprox._core.runtime.extras import require as _require

_require("sklearn", "sklearn", "fastprox.estimators")

from fastprox.estimators._cross_validated import ElasticNetCV, LassoCV
from fastprox.estimators._logistic import SparseLogisticRegression
from fastprox.estimators._multi_task import MultiTaskLasso
from fastprox.estimators._quantile import QuantileRegressor
from fastprox.estimators._regression import ElasticNet, GroupLasso, Lasso

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "MultiTaskLasso",
    "QuantileRegressor",
    "SparseLogisticRegression",
]
