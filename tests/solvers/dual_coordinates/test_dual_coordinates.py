"""Dual coordinate ascent, for a loss plus a strongly convex entrywise penalty."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sparse_models import FORMS, losses, optimum, regression

import fastprox as fp

METHOD = "dual_coordinate_ascent"
A, B = regression(24, 270, density=0.15)
A[3] = 0
Y, WEIGHTS, L2 = np.sign(B), np.resize([1.0, 0, 2, 0.5], 24), np.resize([10.0, 20, 40], 270)
KINKED = {
    "hinge": (lambda A, **k: fp.HingeLoss(A, Y, **k), lambda z: cp.pos(1 - cp.multiply(Y, z))),
    "absolute": (lambda A, **k: fp.AbsoluteLoss(A, B, **k), lambda z: cp.abs(z - B)),
    "quantile": (lambda A, **k: fp.QuantileLoss(A, B, 0.8, **k), lambda z: cp.maximum(0.8 * (B - z), 0.2 * (z - B))),
}
PENALTIES = {
    "ridge": (fp.SquaredNorm(20.0), lambda x: (10 * cp.sum_squares(x), [])),
    "tilted": (fp.SquaredNorm(20.0) + fp.Linear(L2 / 50), lambda x: (10 * cp.sum_squares(x) + L2 @ x / 50, [])),
    "weighted": (fp.SquaredNorm(L2), lambda x: (L2 @ cp.square(x) / 2, [])),
    "net": (fp.ElasticNet(0.5, 20.0), lambda x: (cp.norm1(x) / 2 + 10 * cp.sum_squares(x), [])),
    "box": (fp.SquaredNorm(20.0) + fp.Box(0.01, 0.05), lambda x: (10 * cp.sum_squares(x), [x >= 0.01, x <= 0.05])),
}


def check(result, best, rounds):
    assert result.success and result.method == METHOD and result.nit <= rounds
    assert result.fun == pytest.approx(best, rel=2e-6) and result.fun - result.gap <= best + 1e-7 * abs(best)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", KINKED)
def test_kinked_losses_agree_with_an_interior_point_solver(loss, penalty):
    (build, terms), (g, model) = KINKED[loss], PENALTIES[penalty]
    best = optimum(A, terms, model, 2 * WEIGHTS, False)
    for form in FORMS.values():
        check(fp.minimize(2 * build(form(A), sample_weight=WEIGHTS), g), best, 25)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", losses(B))
def test_smooth_losses_agree_with_an_interior_point_solver(loss, intercept):
    (build, terms), (g, model) = losses(B)[loss], PENALTIES["weighted"]
    best = optimum(A, terms, model, WEIGHTS, intercept)
    for form in FORMS.values():
        result = fp.minimize(build(form(A), sample_weight=WEIGHTS, intercept=intercept), g)
        check(result, best, 8)
        z = A @ result.x + (result.intercept if intercept else 0)
        assert build(None, sample_weight=WEIGHTS)(z) + g(result.x) == pytest.approx(result.fun)


@pytest.mark.parametrize("form", FORMS)
def test_single_precision(form):
    result = fp.minimize(fp.HingeLoss(FORMS[form](A.astype(np.float32)), Y.astype(np.float32)), fp.SquaredNorm(20.0))
    assert result.success and result.method == METHOD and result.x.dtype == np.float32
    assert result.fun == pytest.approx(optimum(A, KINKED["hinge"][1], PENALTIES["ridge"][1], np.ones(24), False), 2e-4)


def test_a_tall_support_vector_machine_takes_few_rounds():
    tall, b = regression(1500, 30, density=0.3)
    result = fp.minimize(fp.HingeLoss(FORMS["csr"](tall), b > 0), fp.SquaredNorm(3.0), tol=1e-4)
    assert result.success and result.method == METHOD and result.nit <= 8


def test_each_run_gives_the_same_bits_and_a_result_restarts_at_its_end():
    f, g = fp.HingeLoss(A, Y), fp.SquaredNorm(20.0)
    first = fp.minimize(f, g)
    assert_array_equal(fp.minimize(f, g).x, first.x)
    again = fp.minimize(f, g, x0=first)
    assert first.nit > 0 and again.success and again.nit == 0
    assert fp.minimize(f, g, x0=first.x + 5).fun == pytest.approx(first.fun, rel=2e-6)


def test_nearly_parallel_rows_go_on_to_the_working_set():
    far = A + 100
    result = fp.minimize(fp.LeastSquares(FORMS["csr"](far), B), fp.SquaredNorm(), history=True)
    assert result.success and result.method == "working_set" and 2 < result.nit < 12
    assert_allclose(result.x, far.T @ np.linalg.solve(far @ far.T + np.eye(24), B), atol=1e-4)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("form", ["C", "F"])
def test_dense_ridge_takes_conjugate_gradients_even_on_an_offset(form, intercept):
    f = 2 * fp.LeastSquares(FORMS[form](A + 3), B, sample_weight=WEIGHTS, intercept=intercept)
    g, model = PENALTIES["tilted"]
    best = optimum(A + 3, losses(B)["squares"][1], model, 2 * WEIGHTS, intercept)
    for x0 in (None, np.ones(270)):
        result = fp.minimize(f, g, x0=x0)
        assert result.success and result.method == "dual_conjugate_gradients" and result.nit <= 3
        assert result.fun == pytest.approx(best, rel=2e-6) and result.fun - result.gap <= best + 1e-7 * abs(best)


def test_limits_and_callbacks_end_a_run():
    f, g = fp.HingeLoss(A, Y), fp.SquaredNorm(20.0)
    assert fp.minimize(f, g, tol=1e-12, callback=lambda state: state.nit == 1).status == fp.Status.STOPPED
    with pytest.warns(fp.ConvergenceWarning):
        assert fp.minimize(f, g, max_time=0).status == fp.Status.MAX_TIME
    result = fp.minimize(f, g, tol=0, max_iter=3, history=True)
    assert result.nit == 3 and result.fun < f(np.zeros(270))


@pytest.mark.parametrize("form", ["C", "csr"])
def test_a_far_origin_does_not_change_the_fit(form):
    origin = 1e6 * np.random.default_rng(0).standard_normal(270)
    far = fp.minimize(fp.LeastSquares(FORMS[form](A), B + A @ origin), fp.SquaredNorm(5.0) + fp.Linear(-5 * origin))
    assert far.success
    assert_allclose(A @ (far.x - origin), A @ A.T @ np.linalg.solve(A @ A.T + 5 * np.eye(24), B), atol=2e-3)
