"""GroupLasso and SparseLogisticRegression against optimality conditions, and all five inside scikit-learn."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import enet_path
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from fastprox import estimators
from fastprox.estimators import GroupLasso, SparseLogisticRegression


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", estimators.__all__)
def test_scikit_learns_checks_pass(name):
    check_estimator(getattr(estimators, name)())


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "GroupLasso", "SparseLogisticRegression"])
def test_a_grid_search_over_a_pipeline_rejects_a_crushing_alpha(name, rng):
    X = rng.standard_normal((60, 5))
    pipeline = make_pipeline(StandardScaler(), getattr(estimators, name)())
    search = GridSearchCV(pipeline, {f"{name.lower()}__alpha": [100.0, 0.01]}, cv=3).fit(X, np.sign(X[:, 0]))
    assert search.best_index_ == 1 and search.best_score_ > 0.4


@pytest.mark.parametrize(
    ("groups", "members"),
    [
        (None, [[0], [1], [2], [3], [4]]),
        (2, [[0, 1], [2, 3], [4]]),
        (list("bcbaa"), [[3, 4], [0, 2], [1]]),
        ([[4, 0], [2], [1, 3]], [[4, 0], [2], [1, 3]]),
    ],
)
def test_the_group_lasso_meets_its_optimality_conditions(groups, members, rng):
    X, sample_weight, weights = rng.standard_normal((50, 5)), rng.random(50), 1.0 + np.arange(len(members))
    y = 3 * X[:, 0] + rng.standard_normal(50)
    model = GroupLasso(0.3, groups=groups, weights=weights, tol=1e-13).fit(X, y, sample_weight)
    residual = sample_weight * (y - model.predict(X)) / sample_weight.sum()
    assert abs(residual.sum()) < 1e-12 and 0 < np.count_nonzero(model.coef_) < 5
    for group, weight in zip(members, weights, strict=True):
        pull, w = residual @ X[:, group] / (0.3 * weight), model.coef_[group]
        assert np.allclose(pull, w / np.linalg.norm(w), atol=1e-5) if w.any() else np.linalg.norm(pull) <= 1


def test_a_positive_group_lasso_of_single_features_is_a_positive_lasso(rng):
    X, y = rng.standard_normal((30, 8)), rng.standard_normal(30)
    ours, lasso = (kind(0.02, positive=True, tol=1e-13).fit(X, y) for kind in (GroupLasso, estimators.Lasso))
    assert_allclose(ours.coef_, lasso.coef_, atol=1e-6)


@pytest.mark.parametrize(
    "options", [{"groups": 0}, {"groups": 1.5}, {"groups": [0, 1]}, {"groups": [[0, 1], [1, 2]]}, {"weights": [1, 2]}]
)
def test_bad_groups_are_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        GroupLasso(**options).fit(np.eye(3), np.arange(3))


@pytest.mark.parametrize("classes", [2, 3, 9])
@pytest.mark.parametrize(("form", "l1_ratio"), [(np.asarray, 1.0), (sp.csr_array, 0.5)])
def test_each_class_meets_the_logistic_optimality_conditions(classes, form, l1_ratio, rng):
    X, sample_weight = rng.standard_normal((150, 10)), rng.random(150)
    y = np.array(list("abcdefghi"))[(X[:, :classes] + rng.standard_normal((150, classes))).argmax(axis=1)]
    model = SparseLogisticRegression(0.03, l1_ratio=l1_ratio, class_weight={"a": 2.0}, tol=1e-12)
    model.fit(form(X), y, sample_weight)
    weights = sample_weight * np.where(y == "a", 2, 1)
    chances = expit(X @ model.coef_.T + model.intercept_)
    residuals = ((y[:, None] == model.classes_[classes == 2 :]) - chances).T * weights / weights.sum()
    pull = (residuals @ X / 0.03 - (1 - l1_ratio) * model.coef_) / l1_ratio
    used = model.coef_ != 0
    assert used.any() and np.abs(pull).max() < 1 + 1e-5 and np.abs(residuals.sum(axis=1)).max() < 1e-10
    assert_allclose(pull[used], np.sign(model.coef_[used]), atol=1e-4)
    expected = np.hstack([1 - chances, chances]) if classes == 2 else chances / chances.sum(axis=1, keepdims=True)
    assert_allclose(model.predict_proba(form(X)), expected)
    assert not model.set_params(warm_start=True, tol=1e-6).fit(form(X), y, sample_weight).n_iter_.any()


@pytest.mark.parametrize("class_weight", [None, "balanced"])
def test_a_class_of_no_weight_is_never_predicted(class_weight, rng):
    X, y = rng.standard_normal((60, 3)), np.arange(60) % 4
    model, without = (SparseLogisticRegression(class_weight=class_weight, tol=1e-12) for _ in range(2))
    chances = model.fit(X, y, y != 1).predict_proba(X)
    assert not chances[:, 1].any()
    assert_allclose(chances[:, [0, 2, 3]], without.fit(X[y != 1], y[y != 1]).predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_select_from_model_keeps_every_coefficient_that_is_not_zero(l1_ratio, rng):
    X = rng.standard_normal((300, 10))
    y = X[:, :4] @ [6.0, 1.0, 1.0, 1.0] > rng.logistic(size=300)
    selector = SelectFromModel(SparseLogisticRegression(alpha=0.01, l1_ratio=l1_ratio)).fit(X, y)
    assert 4 <= selector.get_support().sum() == np.count_nonzero(selector.estimator_.coef_) < 10


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "GroupLasso", "SparseLogisticRegression"])
def test_the_gap_is_a_number_without_a_penalty(name, rng):
    X, y = rng.standard_normal((60, 3)), rng.integers(2, size=60)
    assert 0 <= getattr(estimators, name)(alpha=0.0).fit(X, y).dual_gap_ < 1


@pytest.mark.parametrize("alpha", [0.1, 0.0])
def test_an_infinite_weight_drops_a_group(alpha, rng):
    X, y = rng.standard_normal((40, 6)), rng.standard_normal(40)
    model = GroupLasso(alpha, groups=2, weights=[1, np.inf, 1], tol=1e-12).fit(X, y)
    kept = GroupLasso(alpha, groups=2, tol=1e-12).fit(X[:, [0, 1, 4, 5]], y)
    assert_allclose(model.coef_, np.insert(kept.coef_, 2, [0, 0]), atol=1e-6)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array, np.float32])
def test_the_path_of_several_targets_is_scikit_learns(kind, l1_ratio, rng):
    X = rng.standard_normal((30, 8))
    Y = X[:, :3] @ rng.standard_normal((3, 4)) + rng.standard_normal((30, 4))
    alphas, coefs, _ = enet_path(X, Y, l1_ratio=l1_ratio, alphas=7, tol=1e-12)
    tol, start = 1e-5 if kind is np.float32 else 1e-10, np.ones((4, 8))
    found = estimators.Lasso.path(kind(X), Y, l1_ratio=l1_ratio, alphas=7, tol=tol, coef_init=start)
    assert_allclose(found[0], alphas, rtol=1e-6)
    # A gap of tol times the objective at zero allows this much, by strong convexity.
    assert_allclose(found[1], coefs, atol=np.sqrt(tol) * np.linalg.norm(Y) / np.linalg.svd(X)[1][-1])
    assert found[2].shape == (7,) and np.all(found[2] <= 10 * tol * np.sum(Y**2) / 30)
