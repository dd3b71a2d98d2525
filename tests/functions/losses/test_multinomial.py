"""The multinomial loss, against SciPy's softmax and the logistic loss."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

import fastprox as fp


@pytest.mark.parametrize("size", [1e-3, 1, 30, 1e4])
def test_the_intercepts_are_the_best_however_far_apart_the_scores_are(rng, size):
    A, y, weights = rng.standard_normal((41, 3)) + 50, np.arange(41) % 4, rng.integers(0, 3, 41)
    x, offset = size * rng.standard_normal((3, 4)), rng.standard_normal((41, 4))
    f = fp.MultinomialLoss(A, 10 - y, intercept=True, sample_weight=weights, offset=offset)
    c = fp.proximal_gradient(f, x0=x, tol=0, max_iter=0).intercept
    z, own = A @ x + c + offset, np.eye(4)[3 - y]
    slopes = weights[:, None] * (softmax(z, axis=1) - own)
    assert f(x) == pytest.approx(weights @ (logsumexp(z, axis=1) - (z * own).sum(axis=1)), rel=1e-9)
    assert_allclose(np.r_[slopes.sum(axis=0), c.sum()], 0, atol=1e-7)
    assert_allclose(f.gradient(x), A.T @ slopes, atol=1e-5)
    assert f.classes.tolist() == [7, 8, 9, 10]


def test_a_confident_row_keeps_its_digits():
    f, z = fp.MultinomialLoss(None, [0, 1]), np.array([[100.0, 0.0], [0.0, 200.0]])
    assert f(z) == pytest.approx(np.exp(-100), rel=1e-13, abs=0)
    assert_allclose(f.gradient(z), np.exp([[-100], [-200]]) * [[-1, 1], [1, -1]], rtol=1e-13)


def test_two_classes_are_logistic_regression(rng):
    A, y = rng.standard_normal((50, 4)), rng.random(50) < 0.3
    both = fp.minimize(fp.MultinomialLoss(A, y, intercept=True), fp.SquaredNorm(2.0))
    one = fp.minimize(fp.LogisticLoss(A, y, intercept=True), fp.SquaredNorm())
    assert_allclose(np.diff(np.r_[both.x, [both.intercept]]).ravel(), np.r_[one.x, one.intercept], atol=1e-6)


@pytest.mark.parametrize("intercept", [False, True])
def test_with_no_penalty_a_separable_class_is_proved_unbounded(rng, intercept):
    A, y = rng.standard_normal((60, 3)), rng.integers(0, 3, 60)
    assert fp.minimize(fp.MultinomialLoss(A, y, intercept=intercept)).success
    A[:, 0] = (y == 2) + 5 * intercept
    with pytest.warns(fp.ConvergenceWarning, match="separable"):
        assert fp.minimize(fp.MultinomialLoss(A, y, intercept=intercept)).status == fp.Status.UNBOUNDED


def test_a_solver_keeps_the_count_of_classes():
    with pytest.raises(ValueError, match="b must hold 3 classes"):
        fp.Solver(fp.MultinomialLoss(np.eye(3), [1, 2, 3]), fp.L1Norm()).solve([1, 2, 2])


@pytest.mark.parametrize(
    ("y", "keywords", "message"),
    [
        ([4, 4, 4], {}, "y must hold at least two classes"),
        (np.eye(3), {}, r"y must have shape \(3,\)"),
        ([4, 5, 6], {"intercept": True, "sample_weight": [1, 0, 1]}, "class 5 of y has no sample of positive weight"),
        ([4, 5, 5], {"offset": np.eye(3)}, r"offset must have shape \(3,\) or \(3, 2\)"),
    ],
)
def test_bad_labels_are_refused_by_name(y, keywords, message):
    with pytest.raises(ValueError, match=message):
        fp.MultinomialLoss(np.eye(3), y, **keywords)
