"""The estimators that scikit-learn has too, against its own."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, ShuffleSplit

import fastprox as fp
from fastprox import estimators

EXACT = {"tol": 1e-13, "max_iter": 10**6}


@pytest.fixture
def problem(rng):
    X = (rng.standard_normal((40, 12)) + 1) * (rng.random((40, 12)) < 0.6)
    return X, X[:, :3] @ [-4.0, 2.0, 1.0] + rng.standard_normal(40) + 5


def fit_both(name, options, *data, **keywords):
    return [getattr(m, name)(**EXACT | options).fit(*data, **keywords) for m in (estimators, linear_model)]


def assert_alike(ours, theirs, tolerance=1e-7):
    assert {name for name in vars(theirs) if name.endswith("_")} == {name for name in vars(ours) if name.endswith("_")}
    for name in (name for name in vars(theirs) if name.endswith("_")):
        mine, other = getattr(ours, name), getattr(theirs, name)
        assert np.shape(mine) == np.shape(other), name
        if name not in ("n_iter_", "dual_gap_"):
            assert_allclose(mine, other, rtol=tolerance, atol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV", "QuantileRegressor"])
def test_the_arguments_and_defaults_are_scikit_learns(name):
    def described(module):
        return [(p.name, p.kind, p.default) for p in inspect.signature(getattr(module, name)).parameters.values()]

    assert described(estimators) == described(linear_model)


@pytest.mark.parametrize(
    ("name", "options"),
    [("Lasso", {"alpha": 0.1}), ("ElasticNet", {"alpha": 0.1, "l1_ratio": 0.3}), ("LassoCV", {"alphas": 8})],
)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, sp.coo_matrix])
@pytest.mark.parametrize("extra", [{}, {"fit_intercept": False}, {"positive": True}], ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_every_attribute_matches(name, options, form, extra, weighted, problem, rng):
    X, y = problem
    weights = rng.integers(0, 4, len(y)) if weighted else None
    ours, theirs = fit_both(name, options | extra, form(X), y, sample_weight=weights)
    assert_alike(ours, theirs)
    assert_allclose(ours.predict(form(X)), theirs.predict(form(X)), atol=1e-6)


@pytest.mark.parametrize("targets", [1, 3, 9])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_several_targets_match(targets, fit_intercept, problem, rng):
    X, y = problem
    Y = y[:, None] * rng.standard_normal(targets) + rng.standard_normal((len(y), targets))
    ours, theirs = fit_both("ElasticNet", {"alpha": 0.2, "fit_intercept": fit_intercept}, X, Y, rng.random(len(y)))
    assert_alike(ours, theirs)
    assert ours.predict(X).shape == theirs.predict(X).shape
    assert_allclose(ours.sparse_coef_.toarray(), theirs.sparse_coef_.toarray(), atol=1e-7)
    assert np.max(ours.set_params(warm_start=True, tol=1e-8).fit(X, Y).fit(X, Y).n_iter_) == 0


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "LassoCV", "GroupLasso"])
def test_float32_features_give_a_float32_model(name, problem, rng):
    (X, y), weights = problem, rng.random(40)
    single, double = (getattr(estimators, name)(tol=1e-7).fit(A, y, weights) for A in (X.astype(np.float32), X))
    assert single.coef_.dtype == single.intercept_.dtype == single.predict(X.astype(np.float32)).dtype == np.float32
    assert_allclose(single.coef_, double.coef_, atol=1e-3)


@pytest.mark.parametrize("tol", [1e-1, 1e-4, 1e-9])
def test_the_dual_gap_is_a_true_bound_within_scikit_learns_tolerance(tol, rng):
    X, y = rng.standard_normal((30, 200)), rng.standard_normal(30) + 3
    model, best = estimators.Lasso(0.02, tol=tol).fit(X, y), linear_model.Lasso(0.02, **EXACT).fit(X, y)
    values = [np.mean((y - m.predict(X)) ** 2) / 2 + 0.02 * np.abs(m.coef_).sum() for m in (model, best)]
    assert values[0] - values[1] - 1e-15 <= model.dual_gap_ <= tol * y.var()


@pytest.mark.parametrize("category", [ConvergenceWarning, fp.ConvergenceWarning])
@pytest.mark.parametrize("model", [estimators.Lasso(1e-3), estimators.LassoCV(alphas=2)], ids=str)
def test_a_miss_warns_once_at_the_callers_line(category, model, rng):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", category)
        model.set_params(max_iter=1, tol=1e-12).fit(rng.standard_normal((60, 500)), rng.standard_normal(60))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("alphas", [1, [0.1, 1.0, 0.3]], ids=str)
def test_a_given_grid_matches(alphas, problem):
    assert_alike(*fit_both("LassoCV", {"alphas": alphas, "cv": 3, "n_jobs": 2}, *problem))


@pytest.mark.parametrize("l1_ratio", [0.6, [0.2, 1.0]], ids=str)
@pytest.mark.parametrize("alphas", [4, [0.1, 1.0, 0.3]], ids=str)
def test_a_search_over_the_ratio_matches(l1_ratio, alphas, problem):
    options = {"l1_ratio": l1_ratio, "alphas": alphas, "cv": ShuffleSplit(3, train_size=20, random_state=0)}
    assert_alike(*fit_both("ElasticNetCV", options, *problem))


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("options", [{"alpha": 0}, {"alpha": 0.05, "quantile": 0.2}, {"fit_intercept": False}], ids=str)
def test_quantile_regression_matches(form, options, problem, rng):
    (X, y), weights = problem, rng.random(40)
    assert_alike(*(m.QuantileRegressor(**options).fit(form(X), y, weights) for m in (estimators, linear_model)))


def test_a_constant_target_gives_no_coefficients(problem):
    assert_alike(*fit_both("LassoCV", {"alphas": 3}, problem[0], np.full(40, 2.0)))


def test_groups_are_routed_to_the_splitter(problem):
    options, groups = {"alphas": 5, "cv": GroupKFold(3)}, np.arange(40) % 7
    with sklearn.config_context(enable_metadata_routing=True):
        assert_alike(*fit_both("LassoCV", options, *problem, groups=groups, sample_weight=groups + 1.0))
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        estimators.LassoCV(**options).fit(*problem, groups=groups)


@pytest.mark.parametrize("name", ["ElasticNet", "LassoCV"])
def test_the_path_method_matches(name, problem):
    ours, theirs = (getattr(m, name).path(*problem, alphas=6, **EXACT) for m in (estimators, linear_model))
    for mine, other in zip(ours, theirs, strict=True):
        assert_allclose(mine, other, atol=1e-7)


def test_no_penalty_is_least_squares(problem):
    expected = linear_model.LinearRegression().fit(*problem)
    assert_allclose(estimators.Lasso(0, tol=1e-10).fit(*problem).coef_, expected.coef_, atol=1e-8)


def test_a_pickle_keeps_feature_names_and_refers_to_the_public_module(problem):
    X = pd.DataFrame(problem[0]).add_prefix("x")
    model = estimators.Lasso(0.1).fit(X, problem[1])
    stored = pickle.dumps(model)
    assert b"estimators._" not in stored and b"fastprox._" not in stored
    assert_array_equal(pickle.loads(stored).feature_names_in_, X.columns)


@pytest.mark.parametrize(
    ("model", "weights", "text"),
    [
        (estimators.Lasso(-1.0), None, "alpha"),
        (estimators.Lasso("1"), None, "alpha"),
        (estimators.Lasso(tol=np.nan), None, "tol"),
        (estimators.Lasso(max_iter=0), None, "max_iter"),
        (estimators.Lasso(positive="no"), None, "positive"),
        (estimators.Lasso(selection="greedy"), None, "selection"),
        (estimators.ElasticNet(l1_ratio=2), None, "l1_ratio"),
        (estimators.LassoCV(alphas=[-1.0]), None, "alphas"),
        (estimators.ElasticNetCV(l1_ratio=[0.5, 2]), None, "l1_ratio"),
        (estimators.QuantileRegressor(quantile=1), None, "quantile"),
        (estimators.LassoCV(eps=0), None, "eps"),
        (estimators.LassoCV(), np.arange(40) > 10, "fold"),
        (estimators.Lasso(), -np.ones(40), "sample_weight"),
        (estimators.Lasso(), np.ones(3), "sample_weight"),
    ],
)
def test_a_bad_argument_is_named(model, weights, text, problem):
    with pytest.raises((TypeError, ValueError), match=text):
        model.fit(*problem, sample_weight=weights)
