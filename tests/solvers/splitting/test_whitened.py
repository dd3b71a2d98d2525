"""Later stages change variables where free columns are nearly dependent. The oracle is the centred problem."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp
from fastprox._core.linalg.whitening import Rows, whitening


def timestamps(seed, m=50, n=6):
    """(centred columns after one of ones, the matrix that gives them means of 1e7, a signal, rows of constraints)"""
    rng = np.random.default_rng(seed)
    A = np.c_[np.ones(m), rng.standard_normal((m, n - 1))]
    mixing = np.eye(n)
    mixing[0, 1:3] = 1e7 * rng.uniform(0.5, 1, 2)
    return A, mixing, A[:, 1:] @ rng.standard_normal(n - 1) + rng.standard_normal(m), rng.standard_normal((4, n))


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.AbsoluteLoss, fp.HingeLoss, fp.LogisticLoss])
def test_timestamps_under_constraints_give_the_centred_fit(loss, store):
    for seed in range(6):
        A, mixing, z, C = timestamps(seed)
        b = np.sign(z) if loss in (fp.HingeLoss, fp.LogisticLoss) else z
        penalty = fp.ElasticNet(np.r_[0, np.full(5, 2.0)], np.r_[0, np.ones(5)])
        plain = fp.minimize(loss(A, b), penalty + fp.Polyhedron(C, -0.3, 0.3))
        f, seen = loss(store(A @ mixing), b), []
        result = fp.minimize(f, penalty + fp.Polyhedron(store(C @ mixing), -0.3, 0.3), callback=seen.append)
        assert result.success
        assert_allclose(mixing @ result.x, plain.x, atol=1e-3)
        assert_allclose(mixing @ seen[-1].x, plain.x, atol=1e-3)
        assert result.fun == pytest.approx(f(result.x) + penalty(result.x), rel=1e-7)


@pytest.mark.parametrize("intercept", [False, True])
def test_classes_on_powers_of_years_give_the_centred_fit(rng, intercept):
    years = rng.uniform(1990, 2020, 200)
    t = (years - 2005) / 15
    y = (np.c_[0 * t, 2 * t, 2 * t**2 - 1] + rng.gumbel(size=(200, 3))).argmax(1)
    fits = []
    for A in (np.vander(column, 4)[:, : 4 - intercept] for column in (t, years)):
        result = fp.minimize(fp.MultinomialLoss(A, y, intercept=intercept))
        assert result.success
        scores = A @ result.x + (result.intercept if intercept else 0)
        fits.append(scores - scores[:, :1])
    assert_allclose(*fits, atol=1e-3)


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array])
def test_the_basis_keeps_the_products_and_the_entries_that_are_held(rng, store):
    A, mixing, _, _ = timestamps(0)
    A, is_free, x = A @ mixing, np.arange(6) < 2, rng.standard_normal(6)
    rows = Rows(store(A), (A**2).sum(0), False)
    basis = whitening([rows], is_free)
    K, u = sp.csr_array(basis.matrix(rows)).toarray(), basis.coordinates(x)
    assert_allclose(K @ u, A @ x, rtol=1e-12)
    assert_array_equal(u[2:], x[2:])
    assert_allclose(K[:, :2].T @ K[:, :3], np.eye(2, 3), atol=1e-6)
    assert_allclose(A @ basis.point(u), A @ x, rtol=1e-12)


def test_columns_that_are_far_from_dependent_or_exactly_so_are_left_alone():
    A = timestamps(0)[0]
    for matrix in (A, np.c_[A, A[:, :2].sum(1)]):
        for count in (2, 7):
            assert whitening([Rows(matrix, (matrix**2).sum(0), False)], np.arange(matrix.shape[1]) < count) is None


def test_groups_of_no_weight_are_free():
    for seed in range(4):
        A, mixing, z, _ = timestamps(seed)
        B, g = np.c_[z, z + A[:, 3]], fp.GroupNorm(np.arange(12).reshape(6, 2) // 2, [0, 0, 1, 1, 1, 1])
        plain, result = (fp.minimize(fp.HuberLoss(K, B), g) for K in (A, A @ mixing))
        assert result.success
        assert_allclose(mixing @ result.x, plain.x, atol=1e-3)
