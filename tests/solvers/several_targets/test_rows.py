"""The working-set method for several targets, against one fit for each and against optimality conditions."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.special import softmax

import fastprox as fp


@pytest.fixture
def data(rng):
    A = np.cumsum(rng.standard_normal((40, 300)) * (rng.random((40, 300)) < 0.5), axis=0) / 4
    return A, A[:, ::60] @ rng.standard_normal((5, 4)) + rng.standard_normal((40, 4)) + [0, 5, 0, -9]


@pytest.mark.parametrize("kind", [np.ascontiguousarray, np.asfortranarray, sp.csr_array, sp.csc_array])
def test_a_wide_multi_task_lasso_meets_its_conditions_in_few_rounds(data, kind, dtype):
    A, B = (array.astype(dtype) for array in data)
    result = fp.minimize(fp.LeastSquares(kind(A), B, intercept=True), fp.L2Norm(8.0).along(1))
    assert (result.method, result.x.dtype, result.success) == ("working_set", dtype, True) and result.nit <= 15
    residual, used = B - A @ result.x - result.intercept, result.x.any(axis=1)
    pull = (A - A.mean(axis=0)).T @ residual
    assert 0 < used.sum() < 100 and norm(pull, axis=1).max() <= 8.01
    assert_allclose(pull[used], 8 * result.x[used] / norm(result.x[used], axis=1, keepdims=True), atol=0.01)
    assert_allclose(residual.mean(axis=0), 0, atol=1e-5)


@pytest.mark.parametrize("g", [fp.ElasticNet(2, 0.1), fp.NonNegative(), fp.Box(-0.1, 0.3), None], ids=repr)
def test_masked_targets_in_raw_units_are_fitted_as_each_is_alone(data, rng, g):
    A, B, seen = data[0][:, :8] * np.logspace(-3, 3, 8) + 1e5, data[1] * [1, 1e-2, 10, 1], rng.random((40, 4)) < 0.8
    result = fp.minimize(fp.LeastSquares(A, np.where(seen, B, 1e300), intercept=True, sample_weight=seen), g)
    assert result.success and result.method == "working_set" and result.nit <= 12
    for t, rows in enumerate(seen.T):
        alone = fp.minimize(fp.LeastSquares(A[rows], B[rows, t], intercept=True), g)
        fit = A @ result.x[:, t] + result.intercept[t]
        assert_allclose(fit, A @ alone.x + alone.intercept, atol=1e-3 * B[:, t].std())


def test_a_multinomial_path_starts_at_zero_and_meets_its_conditions(data):
    A, y = data[0], (data[1] - data[1].mean(axis=0)).argmax(axis=1)
    path = fp.solve_path(fp.MultinomialLoss(A, y, intercept=True), fp.L1Norm(), n_lams=5, min_ratio=0.02)
    assert path.success.all() and path.nit.max() <= 15 and not path.x[0].any() and path.x[1].any()
    for lam, x, c in zip(path.lams, path.x, path.intercept, strict=True):
        pull = A.T @ (np.eye(4)[y] - softmax(A @ x + c, axis=1))
        assert abs(pull).max() <= lam * (1 + 1e-4)
        assert_allclose(pull[x != 0], lam * np.sign(x[x != 0]), rtol=1e-4)


def test_a_loss_that_is_infinite_at_zero_is_started_elsewhere(rng):
    A, counts = rng.random((12, 3)), rng.poisson(4, (12, 2))
    alone = [fp.minimize(fp.KLDivergence(A, column), fp.NonNegative()).fun for column in counts.T]
    assert fp.minimize(fp.KLDivergence(A, counts), fp.NonNegative()).fun == pytest.approx(sum(alone))


def test_a_batch_has_several_targets_in_each_problem(data):
    (A, B), g = data, fp.L2Norm(20.0).along(1)
    batch = fp.Solver(fp.LeastSquares(A, 0 * B, intercept=True), g).solve_many([B, -B], workers=2)
    alone = fp.minimize(fp.LeastSquares(A, B, intercept=True), g)
    assert_allclose(batch.x, [alone.x, -alone.x], atol=1e-5)
    assert_allclose(batch.intercept, [alone.intercept, -alone.intercept], atol=1e-5)


@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.MultinomialLoss])
def test_cross_validation_scores_the_held_out_rows(data, loss):
    A, y = data[0][:, :20], data[1] if loss is fp.LeastSquares else np.arange(40) % 3
    cv = fp.cross_validate(loss(A, y, intercept=True), fp.L2Norm().along(1), [4.0], folds=2)
    fit = fp.minimize(loss(A[:20], y[:20], intercept=True), fp.L2Norm(2.0).along(1))
    assert cv.scores[1, 0] == pytest.approx(loss(None, y[20:])(A[20:] @ fit.x + fit.intercept) / y[20:].size, rel=1e-3)
