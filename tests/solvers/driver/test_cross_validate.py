"""Cross-validation, against a loop over the folds."""

import pickle
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp
from fastprox._validation import folds as folds_module

G = fp.ElasticNet(1.0, 0.1)


def by_hand(loss, A, b, lams, labels, intercept, weights, offset):
    scores = []
    for test in (labels == label for label in np.unique(labels)):
        f = loss(A[~test], b[~test], intercept=intercept, sample_weight=weights[~test], offset=offset[~test])
        fits = [fp.minimize(f, lam * weights[~test].sum() / weights.sum() * G, tol=1e-11) for lam in lams]
        held = loss(None, b[test], sample_weight=weights[test], offset=offset[test])
        scores.append([held(A[test] @ fit.x + (fit.intercept or 0)) / weights[test].sum() for fit in fits])
    return scores


@pytest.mark.parametrize("kind", [np.asarray, np.asfortranarray, sp.csc_array, aslinearoperator])
@pytest.mark.parametrize(
    "loss", [fp.LeastSquares, fp.LogisticLoss, partial(fp.TweedieLoss, power=1.5), fp.AbsoluteLoss], ids=str
)
def test_each_score_is_that_of_a_fit_to_the_other_rows(loss, kind, rng):
    A, weights, offset = rng.standard_normal((45, 4)), rng.integers(0, 4, 45) / 2, rng.standard_normal(45) / 2
    b = np.exp(A[:, 0] + rng.standard_normal(45))
    b, labels = np.where(b > 1, 5, 3) if loss is fp.LogisticLoss else b, np.array(list("cab") * 15)
    f = loss(kind(A), b, intercept=True, sample_weight=weights, offset=offset)
    cv = fp.cross_validate(f, G, [0.5, 4.0], folds=labels, tol=1e-10)
    assert_allclose(cv.scores, by_hand(loss, A, b, cv.lams, labels, True, weights, offset), rtol=1e-4)
    assert_allclose(cv.path.x[1], fp.minimize(f, 4 * G, tol=1e-10).x, atol=1e-4)


@pytest.mark.parametrize("kind", [np.asarray, np.asfortranarray, sp.csr_array, np.float32])
@pytest.mark.parametrize("intercept", [False, True])
def test_tall_least_squares_copies_no_rows(kind, intercept, rng, monkeypatch):
    A, weights, offset = rng.integers(0, 9, (3001, 9)) / 4, rng.integers(0, 4, 3001) / 2, rng.standard_normal(3001)
    A[:, 1], A[:, 2], A[:, 3] = A[:, 0], 0, 1
    A[:, 4] += 1e6 * (intercept and kind is not sp.csr_array)
    b = A[:, 0] - A[:, 5] + 1e3 * intercept + rng.standard_normal(3001)
    monkeypatch.setattr(folds_module, "take_rows", None)
    f = fp.LeastSquares(kind(A), b, intercept=intercept, sample_weight=weights, offset=offset)
    one, two = (fp.cross_validate(f, G, [300.0, 3.0], folds=3, workers=workers, tol=1e-8) for workers in (1, 2))
    labels = np.repeat([0, 1, 2], [1001, 1000, 1000])
    assert_allclose(one.scores, by_hand(fp.LeastSquares, A, b, one.lams, labels, intercept, weights, offset), rtol=1e-5)
    assert_array_equal(one.scores, two.scores)


@pytest.mark.parametrize("trouble", ["an exact fit", "an outlier"])
def test_rows_serve_where_gram_matrices_would_lose_the_digits(trouble, rng):
    A = rng.standard_normal((3000, 8))
    b, lams = A[:, 0].copy(), [1e-6]
    if trouble == "an outlier":
        b[0], lams = 1e10, [100.0]
    cv, ones = fp.cross_validate(fp.LeastSquares(A, b), G, lams, folds=3), np.ones(3000)
    assert_allclose(
        cv.scores, by_hand(fp.LeastSquares, A, b, lams, np.arange(3000) // 1000, False, ones, 0 * ones), 1e-3
    )


@pytest.mark.parametrize("m, kind", [(40, np.asarray), (40, aslinearoperator), (3000, np.asarray)])
@pytest.mark.parametrize("masked", [False, True])
def test_separable_targets_score_their_weighted_mean(m, kind, masked, rng):
    A, B = rng.standard_normal((m, 8)), 3 + rng.standard_normal((m, 2))
    weights = rng.random(m)[:, None] * ([1, 3] if masked else [1, 1])
    f = fp.LeastSquares(kind(A), B, intercept=True, sample_weight=weights if masked else weights[:, 0], offset=A[:, 0])
    alone = [fp.LeastSquares(A, B[:, t] - A[:, 0], intercept=True, sample_weight=weights[:, t]) for t in range(2)]
    together, *apart = (fp.cross_validate(loss, G, [3.0, 0.3], folds=2, tol=1e-8).scores for loss in (f, *alone))
    assert_allclose(together, np.average(apart, 0, weights[0]), rtol=1e-3)


def test_a_multinomial_fold_keeps_the_classes_that_it_lacks():
    y, A = np.array([5, 5, 6, 6, 7, 7, 5, 6, 7, 7]), np.ones((10, 1))
    labels = np.array([0, 0, 0, 0, 1, 1, 2, 2, 2, 2])
    cv = fp.cross_validate(fp.MultinomialLoss(A, y, intercept=True), fp.L1Norm(), [1e3], folds=labels)
    assert_allclose(cv.scores[:, 0], np.log([6, 4, 3]), rtol=1e-6)


def test_a_held_out_class_keeps_its_sign():
    f = fp.LogisticLoss(np.ones((6, 1)), [1, 1, 2, 2, 2, 1])
    cv = fp.cross_validate(f, fp.L1Norm(), [0.0], folds=3, tol=1e-12)
    assert_allclose(cv.scores[:, 0], np.log([4, 4, 2]), rtol=1e-5)


def test_a_loss_that_takes_no_intercept():
    cv = fp.cross_validate(fp.KLDivergence(np.ones((4, 1)), [2, 2, 4, 4]), fp.NonNegative(), [1.0], folds=2, tol=1e-12)
    assert_allclose(cv.scores[:, 0], [2 + 2 * np.log(0.5), 4 * np.log(2) - 2], rtol=1e-5)


def test_without_a_matrix_the_entries_are_held_out(rng):
    b = np.repeat([0.0, 4.0], 30) + rng.standard_normal(60) / 2
    cv = fp.cross_validate(fp.LeastSquares(None, b), fp.TotalVariation(), [1e3, 1.0], folds=np.arange(60) % 4)
    assert cv.lam_min == 1 and cv.mean[0] == pytest.approx(b.var() / 2, rel=0.02)


def test_the_choices_follow_the_scores():
    scores = np.array([[1.0, 5, 2, 2.5, np.inf], [3, 5, 2, 3.3, 0]])
    cv = pickle.loads(pickle.dumps(fp.CrossValidation(np.array([2.0, 9, 1, 4, 0.5]), None, scores, scores > 0)))
    assert (cv.lam_min, cv.lam_1se) == (2, 4) and "lam_1se=4" in repr(cv)


def test_misses_warn_once(rng):
    f = fp.LeastSquares(rng.standard_normal((30, 200)), rng.standard_normal(30))
    with pytest.warns(fp.ConvergenceWarning, match="of 6 fits did not converge.*fold 0") as caught:
        cv = fp.cross_validate(f, fp.L1Norm(), [0.01], max_iter=0, workers=2)
    assert [warning.filename for warning in caught] == [__file__] and not cv.success.any()


@pytest.mark.parametrize(
    "f, folds, message",
    [
        (fp.LeastSquares(np.eye(4), np.ones(4), sample_weight=[1, 1, 0, 0]), [0, 1, 2, 2], "fold 2 has no weight"),
        (fp.HingeLoss(np.eye(4), [0, 0, 1, 1], intercept=True), 2, "fold 0: y has only one class"),
        (fp.LeastSquares(np.eye(4), np.ones(4)), 5, "folds must be at most"),
        (fp.LeastSquares(np.eye(4), np.ones(4)), 1, "folds must"),
        (fp.LeastSquares(np.eye(4), np.ones(4)), [0, 1], "each of the 4 rows"),
        (fp.LeastSquares(np.eye(4), np.ones(4)), [7] * 4, "two distinct"),
        (fp.Quadratic(np.eye(4), np.ones(4)), 2, "takes sample_weight"),
    ],
)
def test_a_bad_argument_is_named(f, folds, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fp.cross_validate(f, fp.L1Norm(), [1.0], folds=folds)


def test_a_splitter_for_folds_is_named():
    splitter = pytest.importorskip("sklearn.model_selection").KFold(2)
    with pytest.raises(TypeError, match="not a splitter such as KFold"):
        fp.cross_validate(fp.LeastSquares(np.eye(4), np.ones(4)), fp.L1Norm(), folds=splitter)
