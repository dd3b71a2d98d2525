import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

KINDS = [np.asarray, np.asfortranarray, sp.csr_array, aslinearoperator]


def soft(x, threshold):
    return x - np.clip(x, -threshold, threshold)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(15, 60), (60, 15)])
@pytest.mark.parametrize("relaxation", [None, 1.5])
def test_a_given_rho_runs_the_textbook_lasso(rng, kind, shape, relaxation):
    A, b, alpha = rng.standard_normal(shape), rng.standard_normal(shape[0]), relaxation or 1
    z = u = np.zeros(shape[1])
    for _ in range(9):
        x = np.linalg.solve(A.T @ A + 3 * np.eye(shape[1]), A.T @ b + 3 * (z - u))
        x = alpha * x + (1 - alpha) * z
        z = soft(x + u, 2 / 3)
        u = u + x - z
    result = fp.admm(fp.LeastSquares(kind(A), b), fp.L1Norm(2.0), rho=3.0, relaxation=relaxation, tol=0, max_iter=9)
    assert_allclose(result.x, z, atol=1e-10)
    assert_array_equal(result.x, result.z)
    assert_allclose(result.dual, 3 * u, atol=1e-10)


def test_a_given_rho_runs_the_textbook_general_form(rng):
    A, (c, target), weights = rng.standard_normal((7, 7)), rng.standard_normal((2, 7)), rng.random(7)
    z = y = np.zeros(7)
    for _ in range(9):
        x = np.linalg.solve(np.eye(7) + 0.5 * A.T @ A, target - A.T @ (y + 0.5 * (2 * z - c)))
        z = soft((c - A @ x - y / 0.5) / 2, weights / (0.5 * 4))
        y = y + 0.5 * (A @ x + 2 * z - c)
    f, g = fp.LeastSquares(None, target), fp.L1Norm(weights)
    result = fp.admm(f, g, A=A, B=2 * np.eye(7), c=c, rho=0.5, tol=0, max_iter=9)
    assert_allclose(np.r_[result.x, result.z, result.dual], np.r_[x, z, y], atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("a_unit, b_unit, spread", [(1, 1, 0), (1e8, 1e-7, 0), (1e-6, 1e9, 3)])
@pytest.mark.parametrize("intercept", [False, True])
def test_defaults_solve_a_lasso_with_a_true_gap_in_any_units(rng, kind, a_unit, b_unit, spread, intercept):
    columns = 10 ** rng.uniform(-spread, spread, 60)
    A, b = a_unit * columns * rng.standard_normal((25, 60)), b_unit * rng.standard_normal(25)
    lam = 2 * a_unit * b_unit * columns
    exact = fp.lasso(A, b, lam, intercept=intercept, tol=1e-12)
    f = fp.LeastSquares(kind(A), b, intercept=intercept)
    result = fp.admm(f, fp.L1Norm(lam))
    assert result.success and result.criterion == "gap" and result.nit < 400
    assert result.fun - exact.fun <= result.gap <= 1e-6 * result.fun
    assert not intercept or result.intercept == pytest.approx(exact.intercept, abs=1e-3 * b_unit)
    early = fp.admm(f, fp.L1Norm(lam), tol=0, max_iter=4)
    assert 0 < early.fun - exact.fun <= early.gap < np.inf


@pytest.mark.parametrize("kind", KINDS)
def test_the_general_form_meets_its_optimality_conditions(rng, kind):
    A, B, c, target = rng.standard_normal((6, 9)), rng.standard_normal((6, 14)), rng.standard_normal(6), rng.random(9)
    result = fp.admm(fp.LeastSquares(None, target), fp.L1Norm(0.4), A=kind(A), B=kind(B), c=c, tol=1e-9)
    x, z, y = result.x, result.z, result.dual
    assert result.success and result.fun == pytest.approx(np.sum((x - target) ** 2) / 2 + 0.4 * np.abs(z).sum())
    assert_allclose(A @ x + B @ z, c, atol=1e-7)
    assert_allclose(x - target + A.T @ y, 0, atol=1e-7)
    assert_allclose(soft(z - B.T @ y, 0.4), z, atol=1e-7)


@pytest.mark.parametrize("kind", [sp.csr_array, aslinearoperator])
def test_a_long_signal_is_denoised_without_a_dense_matrix(rng, kind):
    n = 3000
    signal = np.repeat([0.0, 4.0, 1.0], n // 3) + 0.3 * rng.standard_normal(n)
    differences = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    result = fp.admm(fp.LeastSquares(None, signal), fp.L1Norm(0.3), A=kind(differences))
    assert result.success
    assert_allclose(result.x, signal - differences.T @ result.dual, atol=1e-4)
    assert_allclose(soft(differences @ result.x + result.dual, 0.3), differences @ result.x, atol=1e-4)


def test_two_proxes_of_a_matrix(rng):
    low_rank = np.outer(rng.standard_normal(20), rng.standard_normal(15))
    seen = low_rank + 10 * (rng.random((20, 15)) < 0.03)
    result = fp.admm(fp.NuclearNorm(), fp.L1Norm(0.25), c=seen)
    assert result.success and result.z.shape == result.dual.shape == (20, 15)
    assert_allclose(result.x - result.z, seen, atol=1e-4)
    assert np.linalg.norm(result.dual, 2) <= 1 + 1e-5 and np.abs(result.dual).max() <= 0.25 + 1e-9
    assert result.fun == pytest.approx(-np.sum(result.dual * seen), rel=1e-5)


def test_a_block_without_a_prox_is_solved_inside(rng):
    A, y = rng.standard_normal((40, 8)), rng.random(40) < 0.5
    result = fp.admm(fp.LogisticLoss(A, y), fp.L1Norm())
    assert result.success
    assert result.fun == pytest.approx(fp.minimize(fp.LogisticLoss(A, y), fp.L1Norm()).fun, rel=2e-6)


def test_a_denoiser_without_a_value_serves_as_a_prox():
    result = fp.admm(fp.LeastSquares(None, [3.0, 0.5]), fp.Custom(prox=soft))
    assert result.success and np.isnan(result.fun)
    assert_allclose(result.x, [2, 0], atol=1e-5)


@pytest.mark.parametrize("keywords", [{}, {"rho": 1.0}, {"A": [[1.0, 0.0], [0.0, 2.0]]}])
def test_sets_that_do_not_meet_are_never_a_success(keywords):
    with pytest.warns(fp.ConvergenceWarning, match="constraints can be met"):
        result = fp.admm(fp.Box([1.001, 1e5], np.inf), fp.Box(-np.inf, [1.0, 1e9]), **keywords)
    assert not result.success


def test_a_result_continues_the_run(rng):
    f, g = fp.LeastSquares(rng.standard_normal((9, 20)), rng.standard_normal(9)), fp.L1Norm()
    half = fp.admm(f, g, rho=2.0, tol=0, max_iter=6)
    whole = fp.admm(f, g, rho=2.0, tol=0, max_iter=12)
    assert_allclose(fp.admm(f, g, rho=2.0, tol=0, max_iter=6, x0=half).x, whole.x, atol=1e-12)
    assert fp.admm(f, g, x0=fp.admm(f, g, tol=1e-9)).nit <= 2


def test_a_solution_of_zero_and_float32(rng):
    A, b = rng.standard_normal((9, 20), np.float32), rng.standard_normal(9, np.float32)
    for lam in (1.0, 1e3):
        result = fp.admm(fp.LeastSquares(A, b), fp.L1Norm(lam))
        assert result.success and result.x.dtype == result.z.dtype == np.float32
        assert_allclose(result.x, fp.lasso(A, b, lam).x, atol=1e-2)
    assert fp.admm(fp.LeastSquares(A, 0 * b), fp.L1Norm()).fun == 0


@pytest.mark.parametrize(
    "keywords, text",
    [
        ({"relaxation": 2}, "relaxation must lie"),
        ({"rho": -1}, "rho must be positive"),
        ({"A": np.ones((3, 3))}, "A has 3 columns"),
        ({"A": np.ones((3, 2)), "B": np.ones((4, 2))}, "as many rows"),
        ({"A": np.ones((3, 2)), "c": [1, 2]}, "c must have shape"),
    ],
)
def test_bad_input_is_named(keywords, text):
    with pytest.raises(ValueError, match=text):
        fp.admm(fp.LeastSquares(None, [1.0, 2.0]), fp.L1Norm(), **keywords)


@pytest.mark.parametrize("rho", [1e17, 1e30])
def test_a_penalty_too_large_to_move_anything_earns_no_success(rho):
    f, g = fp.PoissonLoss(None, [1, 2, 3]), fp.L1Norm([0, 0.1, 0.1])
    with pytest.warns(fp.ConvergenceWarning):
        start = fp.admm(f, g, x0=[5.0, 3.0, 7.0], max_iter=0)
    with pytest.warns(fp.ConvergenceWarning):
        result = fp.admm(f, g, x0=start, rho=rho, max_iter=20)
    assert not result.success and result.residual > 0.01


def test_a_set_that_is_not_convex_needs_rho_and_gives_a_stationary_point(rng):
    A = rng.standard_normal((60, 30))
    b = A[:, :3] @ [3.0, -2.0, 4.0] + 0.1 * rng.standard_normal(60)
    with pytest.raises(fp.UnsupportedError, match="given rho"):
        fp.admm(fp.LeastSquares(A, b), fp.L0Ball(3))
    result = fp.admm(fp.LeastSquares(A, b), fp.L0Ball(3), rho=60.0)
    assert result.success and result.gap is None
    assert_allclose(result.x, np.r_[np.linalg.lstsq(A[:, :3], b)[0], np.zeros(27)], atol=1e-5)
