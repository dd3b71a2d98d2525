"""What the working set does without: exact or fresh Gram matrices, and the columns that cannot violate."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import expit
from sparse_models import regression

import fastprox as fp

MEANS = {fp.LeastSquares: lambda z: z, fp.LogisticLoss: expit, fp.PoissonLoss: np.exp}


def model(loss, m, n):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((m, n))
    mean = MEANS[loss](A[:, :12] @ rng.standard_normal(12) / 4)
    draws = {fp.LeastSquares: rng.normal, fp.LogisticLoss: lambda p: rng.binomial(1, p), fp.PoissonLoss: rng.poisson}
    return A * 2.0 ** rng.uniform(-1, 1, n), draws[loss](mean).astype(float)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(64, 2100), (1100, 120)])
@pytest.mark.parametrize("loss", MEANS)
def test_no_column_is_missed_along_a_path(loss, shape, order):
    A, y = model(loss, *shape)
    A = np.asarray(A + 1e3 * (np.arange(shape[1]) == 3), order=order)
    path = fp.solve_path(loss(A, y, intercept=True), fp.L1Norm(), n_lams=25, min_ratio=0.05, tol=1e-9)
    slopes = (MEANS[loss](path.x @ A.T + path.intercept[:, None]) - y) @ A / path.lams[:, None]
    assert path.success.all() and path.nit.max() <= 9
    assert np.abs(slopes).max() <= 1 + 1e-6
    assert_allclose(slopes[path.x != 0], -np.sign(path.x[path.x != 0]), atol=1e-5)


@pytest.mark.parametrize("tol", [0.1, 1e-3])
def test_the_gap_of_a_screened_gradient_is_a_bound(tol):
    A, y = model(fp.LeastSquares, 64, 2100)
    f, g = fp.LeastSquares(np.asfortranarray(A), y), fp.ElasticNet(1.0, 0.1) + fp.Box(-0.05, 0.1)
    lams = np.abs(A.T @ y).max() * np.geomspace(1, 0.1, 20)
    path = fp.solve_path(f, g, lams, tol=tol)
    best = [fp.minimize(fp.LeastSquares(sp.csc_array(A), y), lam * g, tol=1e-10).fun for lam in lams[::4]]
    assert path.success.all() and np.all((path.fun - path.gap)[::4] <= np.multiply(best, 1 + 1e-12))


@pytest.mark.parametrize("loss", [fp.LogisticLoss, fp.PoissonLoss])
def test_an_old_hessian_takes_about_one_round_for_each_lam(loss):
    A, y = model(loss, 1500, 100)
    path = fp.solve_path(loss(A, y, intercept=True), fp.L1Norm(), n_lams=60, min_ratio=0.03, tol=1e-3)
    assert path.success.all() and path.nit.sum() <= 66


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("unit", [1e-60, 1, 1e60])
def test_float32_products_cost_no_digits(unit, order):
    A, b = regression(1101, 90)
    scales = unit * np.geomspace(1e-6, 1e6, 90)
    weights = np.linspace(0.5, 2, 1101)
    result = fp.minimize(
        fp.LeastSquares(np.asarray(A * scales, order=order), b, sample_weight=weights), fp.SquaredNorm(scales**2)
    )
    exact = np.linalg.solve((A.T * weights) @ A + np.eye(90), (A.T * weights) @ b)
    assert result.success and result.nit <= 4
    assert_allclose(result.x * scales, exact, atol=1e-11)


@pytest.mark.parametrize("distance", [0, 1e-6, 1e-4, 1e-2])
def test_nearly_equal_columns_get_a_gram_matrix_in_double(distance):
    A, b = regression(1100, 100)
    A[:, 50:] = A[:, :50] + distance * A[:, 50:]
    result = fp.minimize(fp.LeastSquares(A, b), fp.SquaredNorm(1e-6), tol=1e-9)
    stacked, padded = np.vstack([A, 1e-3 * np.eye(100)]), np.r_[b, np.zeros(100)]
    assert result.success and result.nit <= 5
    assert result.fun == pytest.approx(np.linalg.lstsq(stacked, padded, rcond=None)[1][0] / 2, rel=2e-9)


@pytest.mark.parametrize("form", [np.ascontiguousarray, sp.csr_array])
def test_copied_columns_do_not_outlive_a_solve(form):
    A, b = regression(40, 300, density=0.5)
    solver = fp.Solver(fp.HuberLoss(form(A), b), fp.L1Norm(0.3))
    B = np.random.default_rng(0).standard_normal((4, 40))
    assert np.array_equal(solver.solve_many(B).x, solver.solve_many(B[::-1]).x[::-1])
