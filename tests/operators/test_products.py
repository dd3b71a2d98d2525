"""Products are seen through a loss's gradient, fused products through fixed steps, Gram products through moduli."""

import numpy as np
import pytest
import scipy.sparse as sp
import textbook
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from textbook import KINDS, STORED

import fastprox as fp


def holed(rng, m, n, dtype=float):
    return (rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.7)).astype(dtype)


@pytest.mark.parametrize("kind", KINDS)
def test_products_at_every_remainder(rng, dtype, kind):
    for m, n in [(1, 1), (1, 9), (9, 1), (2, 3), (4, 8), (7, 6), (13, 17), (34, 5), (3, 47)]:
        A, b, x = holed(rng, m, n, dtype), rng.standard_normal(m), holed(rng, 1, n)[0]
        f, residual = fp.LeastSquares(KINDS[kind](A), b), A @ x - b
        assert f(x) == pytest.approx(residual @ residual / 2, rel=1e-13)
        assert_allclose(f.gradient(x), A.T @ residual, atol=1e-12)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("shape", [(5, 7), (67, 71), (1203, 9), (10, 1301)])
@pytest.mark.parametrize("kind", KINDS)
def test_fused_products_give_the_textbook_iterates(rng, dtype, kind, shape, intercept):
    A, b = holed(rng, *shape, dtype), rng.standard_normal(shape[0]) + 3
    w, lam = rng.random(shape[0]) * (rng.random(shape[0]) < 0.8), rng.random(shape[1])
    step = 0.5 / np.linalg.norm(A.astype(float), 2) ** 2

    def gradient(x):
        residual = A @ x - b
        return A.T @ (w * (residual - intercept * np.average(residual, weights=w)))

    expected = textbook.fista(gradient, lambda x: textbook.soft(x, step * lam), np.zeros(shape[1]), step, 6)
    f = fp.LeastSquares(KINDS[kind](A), b, sample_weight=w, intercept=intercept)
    result = fp.proximal_gradient(f, fp.L1Norm(lam), step=step, restart=False, tol=0, max_iter=6)
    assert_allclose(result.x, expected, atol=1e-13)


@pytest.mark.parametrize("order", "CF")
def test_fused_products_of_a_matrix_larger_than_the_cache(rng, dtype, order):
    A, y = np.asarray(rng.standard_normal((701, 803)), dtype, order=order), rng.choice([-1.0, 1.0], 701)
    wide = A.astype(float)
    expected = textbook.fista(lambda x: -wide.T @ (y * expit(-y * (wide @ x))), lambda x: x, np.zeros(803), 1e-3, 4)
    result = fp.proximal_gradient(fp.LogisticLoss(A, y), step=1e-3, restart=False, tol=0, max_iter=4)
    assert_allclose(result.x, expected, atol=1e-13)


@pytest.mark.parametrize("kind", STORED)
@pytest.mark.parametrize("shape", [(9, 1), (30, 7), (300, 50), (600, 270)])
def test_gram_products_give_the_smallest_eigenvalue(rng, dtype, kind, shape):
    A, w = holed(rng, *shape, dtype), rng.random(shape[0])
    wide, b = A.astype(float), np.zeros(shape[0])
    for weights, roots in [(None, 1), (w, np.sqrt(w)[:, None])]:
        f = fp.LeastSquares(KINDS[kind](A), b, sample_weight=weights)
        exact = np.linalg.eigvalsh((roots * wide).T @ (roots * wide))[0]
        assert exact * (1 - 1e-9) <= f.strong_convexity <= exact * (1 + 1e-14)


@pytest.mark.parametrize("kind", STORED)
@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.LogisticLoss])
def test_a_large_mean_costs_no_digits(rng, dtype, kind, loss):
    spread = rng.integers(-8, 9, (700, 9)) / 4  # so that adding the means is exact
    means = np.array([0, 1, -1, 0, 1, 0, 1, 1, 1]) * (2.0**40 if dtype is np.float64 else 2.0**18)
    y, w = np.sign(spread[:, 1] + rng.standard_normal(700)), rng.random(700)
    near, far = (
        loss(KINDS[kind](A.astype(dtype)), y, intercept=True, sample_weight=w) for A in (spread, spread + means)
    )
    x = rng.standard_normal(9)
    assert far(x) == pytest.approx(near(x), rel=1e-13)
    assert_allclose(far.gradient(x), near.gradient(x), rtol=1e-10)
    assert (far.lipschitz, far.strong_convexity) == pytest.approx((near.lipschitz, near.strong_convexity), rel=1e-8)
    first, second = (fp.proximal_gradient(f, fp.L1Norm(2.0), tol=1e-12) for f in (near, far))
    assert_allclose(second.x, first.x, atol=1e-6)
    assert second.intercept + means @ second.x == pytest.approx(first.intercept, abs=1e-3)


@pytest.mark.parametrize("order", "CF")
def test_the_bits_do_not_depend_on_where_the_matrix_lies(rng, order):
    A, b = textbook.regression(70, 90)
    answers = []
    for start in range(4):
        moved = np.empty(A.size + 4)[start : start + A.size].reshape(A.shape, order=order)
        moved[:] = A
        answers.append(fp.proximal_gradient(fp.LeastSquares(moved, b), fp.L1Norm(5.0)).x)
        assert_array_equal(answers[-1], answers[0])


@pytest.mark.parametrize("order", "CF")
def test_a_gram_matrix_that_grows_by_many_columns_at_once(rng, order):
    A, b = np.asarray(rng.standard_normal((400, 330)), order=order), rng.standard_normal(400)
    x = fp.lasso(A, b, 0.5, max_iter=30).x
    slopes = A.T @ (b - A @ x)
    assert np.count_nonzero(x) > 300
    assert_allclose(np.where(x, slopes, 0), 0.5 * np.sign(x), atol=1e-9)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array])
def test_short_sparse_lines_beside_empty_and_long_ones(form, dtype):
    rng = np.random.default_rng(0)
    A = sp.random(2200, 2200, 0.004, format="lil", random_state=rng)
    A[70], A[:, 70], A[71], A[:, 71], A[5, :40], A[:40, 5] = 1, 1, 0, 0, 2, 2
    A = form(A, dtype=dtype)
    x, b, exact = rng.standard_normal(2200), rng.standard_normal(2200), A.astype(float)
    assert_allclose(fp.LeastSquares(A, b).gradient(x), exact.T @ (exact @ x - b), atol=1e-9)
    result = fp.lasso(A, b, 4.0)
    assert result.success and np.abs(exact.T @ (exact @ result.x - b)).max() == pytest.approx(4, rel=1e-4)
