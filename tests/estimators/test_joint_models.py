"""The estimators that fit their targets or classes together, against scikit-learn's."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

pytest.importorskip("sklearn")

from sklearn import linear_model
from sklearn.utils.estimator_checks import check_estimator

from fastprox.estimators import MultiTaskLasso, SparseLogisticRegression


@pytest.mark.parametrize("targets", [1, 3])
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_the_multi_task_lasso_is_scikit_learns(rng, targets, fit_intercept):
    X = rng.standard_normal((30, 9)) + 1
    Y = X[:, :2] @ rng.standard_normal((2, targets)) + rng.standard_normal((30, targets))
    options = {"alpha": 0.2, "fit_intercept": fit_intercept, "tol": 1e-12, "warm_start": True}
    ours, theirs = MultiTaskLasso(**options).fit(sp.csr_array(X), Y), linear_model.MultiTaskLasso(**options).fit(X, Y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-6)
    assert ours.n_iter_ > 0 == ours.fit(X, Y).n_iter_
    with pytest.raises(ValueError, match="y must have a column for each target"):
        ours.fit(X, Y[:, 0])


def test_the_multinomial_model_is_scikit_learns_on_the_classes_that_have_weight(rng):
    X, y = rng.standard_normal((80, 4)), np.array(list("abcd"))[rng.integers(0, 4, 80)]
    ours = SparseLogisticRegression(0.05, l1_ratio=0, multinomial=True).fit(X, y, y != "b")
    theirs = linear_model.LogisticRegression(C=20 / np.sum(y != "b"), tol=1e-10).fit(X[y != "b"], y[y != "b"])
    assert_allclose(ours.predict_proba(X), np.insert(theirs.predict_proba(X), 1, 0, axis=1), atol=1e-5)
    assert ours.predict(X).tolist() == theirs.predict(X).tolist()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_the_multinomial_model_passes_scikit_learns_checks():
    check_estimator(SparseLogisticRegression(multinomial=True))
