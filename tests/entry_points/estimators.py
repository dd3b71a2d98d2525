"""The estimators, which take what scikit-learn's do."""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import cvxpy as cp
import numpy as np
from arguments import ENTRIES, HALF, A, Argument, Entry, b, y

import fastprox as fp

SAMPLED = {
    "X": replace(A, traits="matrix stored"),
    "y": replace(b, traits="labels"),
    "sample_weight": Argument([1, 2, 1, 1], "m", "weight labels"),
    "tol": Argument(2.0**-22, "", "weight"),
}


def fitted(model, X, y, sample_weight, **parameters):
    return model(**parameters).fit(X, y, sample_weight).coef_.ravel()


def predicted(model, method, X):
    """Labels come in the precision of their scores, so that one set of rules serves every method."""
    answer = getattr(model, method)(X)
    return answer.astype(model.decision_function(X).dtype) if answer.dtype.kind == "i" else answer


def mean_lasso(x, X, y, sample_weight, alpha, **_):
    return [sample_weight @ (X @ x - y) ** 2 / (2 * sample_weight.sum()) + alpha * cp.norm1(x)]


if find_spec("sklearn"):
    ALPHA = {"alpha": Argument(0.125, "", "weight lam")}
    for name, fixed, arguments, model in [
        ("Lasso", {"fit_intercept": False}, ALPHA, mean_lasso),
        ("GroupLasso", {"fit_intercept": False}, ALPHA, mean_lasso),
        ("ElasticNet", {}, ALPHA | {"l1_ratio": HALF}, None),
        ("LassoCV", {"cv": 2, "alphas": 3}, {"eps": HALF}, None),
        ("ElasticNetCV", {"cv": 2, "alphas": 3}, {"eps": HALF, "l1_ratio": HALF}, None),
        ("SparseLogisticRegression", {}, ALPHA | {"y": replace(y, traits="labels")}, None),
    ]:
        estimator = partial(getattr(fp.estimators, name), **fixed)
        fit = partial(fitted, estimator)
        ENTRIES[f"estimators.{name}.fit"] = Entry(fit, SAMPLED | arguments, 5e-3, model, "mn")
        for method in "predict", "decision_function", "predict_proba", "predict_log_proba":
            if hasattr(estimator.func, method):
                call = partial(predicted, estimator().fit(np.float32(A.value), y.value), method)
                ENTRIES[f"estimators.{name}.{method}"] = Entry(call, {"X": SAMPLED["X"]}, 1e-6, needs="mn")
    ENTRIES["estimators.MultiTaskLasso.fit"] = Entry(
        partial(fitted, fp.estimators.MultiTaskLasso),
        SAMPLED | ALPHA | {"y": Argument([[5, 1], [3, 0], [0, 2], [2, 2]], "mr", "labels")},
        5e-3,
        needs="mnr",
    )
    ENTRIES["estimators.QuantileRegressor.fit"] = Entry(
        partial(fitted, partial(fp.estimators.QuantileRegressor, quantile=0.35)),
        {key: given for key, given in (SAMPLED | ALPHA).items() if key != "tol"},
        5e-3,
        needs="mn",
    )
    quantiles = fp.estimators.QuantileRegressor().fit(np.float32(A.value), y.value)
    ENTRIES["estimators.QuantileRegressor.predict"] = Entry(quantiles.predict, {"X": SAMPLED["X"]}, 1e-6, needs="mn")
    ENTRIES["estimators.ElasticNet.path"] = Entry(
        lambda **given: fp.estimators.ElasticNet.path(**given)[1],
        SAMPLED | {"alphas": Argument([2, 1], "r", "weight labels")},
        5e-3,
        needs="mn",
    )
