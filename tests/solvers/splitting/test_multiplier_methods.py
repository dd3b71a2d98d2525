import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

METHODS = [fp.dual_ascent, fp.method_of_multipliers]
KINDS = [np.asarray, sp.csr_array, aslinearoperator]


def planted(rng, mask, n=20):
    """(P, q, A, b) with the solution and multipliers that meet their optimality conditions."""
    root, A = rng.standard_normal((2 * n, n)), rng.standard_normal((len(mask), n))
    P, x, y = root.T @ root / n, rng.standard_normal(n), rng.standard_normal(len(mask))
    slack = mask & (y < 0)
    y[slack] = 0
    return P, -P @ x - A.T @ y, A, A @ x + slack, x, y


def test_a_given_step_runs_textbook_dual_ascent(rng):
    mask = np.arange(6) < 3
    P, q, A, b, _, _ = planted(rng, mask)
    y = np.zeros(6)
    for _ in range(12):
        x = np.linalg.solve(P, -q - A.T @ y)
        y = y + 0.01 * (A @ x - b)
        y[mask] = y[mask].clip(0)
    result = fp.dual_ascent(fp.Quadratic(P, q), A, b, inequality=mask, step=0.01, tol=0, max_iter=12)
    assert_allclose(result.x, x, atol=1e-11)
    assert_allclose(result.dual, y, atol=1e-11)


@pytest.mark.parametrize("kind", KINDS)
def test_a_given_rho_runs_the_textbook_method_of_multipliers(rng, kind):
    P, q, A, b, _, _ = planted(rng, np.zeros(6, bool))
    y = np.zeros(6)
    for _ in range(5):
        x = np.linalg.solve(P + 0.05 * A.T @ A, A.T @ (0.05 * b - y) - q)
        y = y + 0.05 * (A @ x - b)
    result = fp.method_of_multipliers(fp.Quadratic(kind(P), q), kind(A), b, rho=0.05, tol=0, max_iter=5)
    assert_allclose(result.x, x, atol=1e-10)
    assert_allclose(result.dual, y, atol=1e-10)


def test_a_given_rho_solves_a_nonsmooth_inner_problem_exactly(rng):
    A, b, y = rng.standard_normal((5, 12)), rng.standard_normal(5), np.zeros(5)
    for _ in range(3):
        x = fp.lasso(A, b - y / 0.8, 1 / 0.8, tol=1e-14).x
        y = y + 0.8 * (A @ x - b)
    result = fp.method_of_multipliers(fp.L1Norm(), A, b, rho=0.8, tol=0, max_iter=3)
    assert_allclose(result.x, x, atol=1e-7)
    assert_allclose(result.dual, y, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value_unit, x_unit, spread", [(1, 1, 0), (1e12, 1e-6, 0), (1e-9, 1e7, 5)])
def test_defaults_find_the_planted_solution_in_any_units(rng, method, kind, value_unit, x_unit, spread):
    mask = np.arange(10) >= 3
    P, q, A, b, x, y = planted(rng, mask)
    rows = 10 ** rng.uniform(-spread, spread, 10)
    f = fp.Quadratic(kind(P * value_unit / x_unit**2), q * value_unit / x_unit)
    result = method(f, kind(rows[:, None] * A / x_unit), rows * b, inequality=mask, tol=1e-8)
    assert result.success and result.violation <= 1e-8 and result.nit < 400
    assert_allclose(result.x / x_unit, x, atol=1e-5)
    assert_allclose(result.dual * rows / value_unit, y, atol=1e-5)
    assert result.dual[mask].min() >= 0


@pytest.mark.parametrize("kind", KINDS)
def test_basis_pursuit_matches_its_linear_program(rng, kind):
    A, b = rng.standard_normal((15, 60)), rng.standard_normal(15)
    optimum = linprog(np.ones(120), A_eq=np.c_[A, -A], b_eq=b).fun
    result = fp.method_of_multipliers(fp.L1Norm(), kind(A), b)
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-6)
    assert np.count_nonzero(result.x) == 15 and result.fun - optimum <= result.gap + 1e-9


@pytest.mark.parametrize(
    "f",
    [
        fp.ElasticNet(0.3, 1.0),
        fp.SeparableSum([(fp.L2Norm() + fp.SquaredNorm(), slice(0, 4)), (fp.ElasticNet(1.0, 2.0), slice(4, 9))]),
        fp.LogisticLoss(np.eye(9) + 1, np.arange(9) % 2) + fp.SquaredNorm(),
    ],
    ids=["entrywise", "separable", "smooth"],
)
def test_the_two_methods_agree_on_strongly_convex_functions(rng, f):
    A, b = rng.standard_normal((3, 9)), 3 * rng.standard_normal(3)
    first, second = (method(f, A, b, tol=1e-8) for method in METHODS)
    assert first.success and second.success
    assert_allclose(first.x, second.x, atol=1e-5)
    assert_allclose(first.dual, second.dual, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("far", [0.0, 1e6])
def test_an_infeasible_problem_is_never_a_success(method, far):
    with pytest.warns(fp.ConvergenceWarning, match="constraints can be met"):
        result = method(fp.LeastSquares(None, [0.0, far]), [[1.0, 0], [-1.0, 0]], [1.0, -1.001], inequality=True)
    assert not result.success and result.violation > 1e-6


def test_an_unbounded_problem_is_never_a_success():
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.method_of_multipliers(fp.Linear([1.0, 1.0]), [[1.0, 0.0]], [1.0]).success


@pytest.mark.parametrize("method", METHODS)
def test_a_result_warm_starts_the_next_run(rng, method):
    P, q, A, b, _, _ = planted(rng, np.ones(10, bool))
    first = method(fp.Quadratic(P, q), A, b, inequality=True, tol=1e-8)
    assert method(fp.Quadratic(P, q), A, b, inequality=True, x0=first).nit <= 1
    moved = method(fp.Quadratic(P, q), A, b - 0.5, inequality=True, x0=first)
    assert moved.success and moved.fun == pytest.approx(fp.solve_qp(P, q, A, None, b - 0.5).fun, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_degenerate_constraints(method):
    f = fp.LeastSquares(None, [1.0, 2.0, 6.0])
    assert_allclose(method(f, np.zeros((0, 3)), []).x, [1, 2, 6], atol=1e-5)
    assert_allclose(method(f, [[1, 1, 1], [2, 2, 2], [0, 0, 0]], 0.0).x, [-2, -1, 3], atol=1e-5)
    assert_allclose(method(f, np.eye(3), 0.0).x, 0, atol=1e-5)
    assert_array_equal(method(f, np.eye(3), 9.0, inequality=True).dual, 0)


def test_a_feasible_point_is_optimal_when_there_is_no_objective(rng):
    A = rng.standard_normal((4, 9))
    b = A @ rng.random(9)
    result = fp.method_of_multipliers(fp.NonNegative(), A, b)
    assert result.success and result.x.min() >= 0
    assert_allclose(A @ result.x, b, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_float32_and_the_common_keywords(rng, method):
    P, q, A, b, x, _ = (part.astype(np.float32) for part in planted(rng, np.zeros(5, bool)))
    seen = []
    result = method(fp.Quadratic(P, q) + 7, A, b, history=True, callback=lambda state: seen.append(state.fun))
    assert result.success and result.x.dtype == result.dual.dtype == np.float32
    assert_allclose(result.x, x, atol=1e-2)
    assert result.history.fun[0] == 7
    assert_allclose(result.history.fun[1:], seen, rtol=1e-5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert method(fp.Quadratic(P, q), A, b, tol=0, max_iter=40).nit == 40


@pytest.mark.parametrize(
    "call, error, text",
    [
        (lambda: fp.dual_ascent(fp.L1Norm(), [[1.0]], [1.0]), fp.UnsupportedError, "strongly convex"),
        (lambda: fp.dual_ascent(fp.SquaredNorm(), [[1.0]], [1.0], step=0), ValueError, "step must be positive"),
        (lambda: fp.method_of_multipliers(fp.L0Norm(), [[1.0]], [1.0]), fp.UnsupportedError, "convex"),
        (lambda: fp.method_of_multipliers(abs, [[1.0]], [1.0]), TypeError, "f must be a fastprox.Function"),
        (lambda: fp.method_of_multipliers(fp.Zero(), [[1.0]], [1.0, 2.0]), ValueError, "b must have shape"),
        (lambda: fp.method_of_multipliers(fp.Zero(), [[1.0]], [np.nan]), ValueError, "b must not contain NaN"),
        (lambda: fp.method_of_multipliers(fp.Linear([1, 2]), [[1.0]], [1.0]), ValueError, "A has 1 columns"),
        (lambda: fp.method_of_multipliers(fp.Zero(), [[1.0]], 1, inequality=[1, 0]), ValueError, "inequality"),
        (lambda: fp.method_of_multipliers(fp.Zero(), [[1.0]], 1, inequality="yes"), TypeError, "inequality"),
    ],
)
def test_bad_input_is_named(call, error, text):
    with pytest.raises(error, match=text):
        call()


def test_a_seminorm_that_can_reach_zero_converges(rng, dtype):
    A = rng.standard_normal((1, 8)).astype(dtype)
    result = fp.method_of_multipliers(fp.TotalVariation(0.3), A, 0.7 * A.sum(axis=1))
    assert result.success
    assert_allclose(result.x, 0.7, rtol=1e-3)
    free = fp.method_of_multipliers(fp.L1Norm((np.arange(8) > 2).astype(dtype)), A, 1.0)
    assert free.success and free.fun == 0
