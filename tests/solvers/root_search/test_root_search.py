"""Constrained and square-root problems, as a search among penalised ones."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sparse_models import FORMS, losses, optimum, penalties, regression

import fastprox as fp

A, B = regression(30, 48)
WEIGHTS = np.resize([1.0, 0, 2, 0.5], 30)


def check(result, f, g, best, trials=16):
    assert result.success and result.method == "root_search" and result.nit <= trials
    assert result.fun == pytest.approx(best, rel=2e-6) and result.fun - result.gap <= best + 5e-7 * abs(best)
    assert f(result.x) + g(result.x) == pytest.approx(result.fun)  # so it is feasible


def least(model):
    x = cp.Variable(A.shape[1])
    value, constraints = model(x)
    return cp.Problem(cp.Minimize(value), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", losses(B))
def test_a_smooth_loss_in_an_l1_ball(loss, intercept):
    build, terms = losses(B)[loss]
    best = optimum(A, terms, lambda x: (0, [cp.norm1(x) <= 0.8]), WEIGHTS, intercept)
    for form in FORMS.values():
        f, g = build(form(A), sample_weight=WEIGHTS, intercept=intercept), fp.L1Ball(0.8)
        check(fp.minimize(f, g), f, g, best)


@pytest.mark.parametrize("penalty", ["l1", "net", "positive", "groups", "sparse groups"])
def test_a_square_root_loss(penalty):
    g, model = penalties(48)[penalty]
    f = 0.5 * fp.L2Norm().precompose(2 * A, -2 * B)
    check(fp.minimize(f, g), f, g, least(lambda x: (cp.norm(A @ x - B) + model(x)[0], model(x)[1])))


@pytest.mark.parametrize("penalty", ["l1", "positive", "groups", "sparse groups"])
def test_a_noise_constraint(penalty):
    g, model = penalties(48)[penalty]
    f = fp.L2Ball(5.0).precompose(A, -B)
    check(fp.minimize(g, f), f, g, least(lambda x: (model(x)[0], [cp.norm(A @ x - B) <= 5, *model(x)[1]])))


def test_a_square_root_lasso_that_fits_exactly_is_basis_pursuit():
    f, g = fp.L2Norm().precompose(A, -B), fp.L1Norm(0.05)
    check(fp.minimize(f, g), f, g, 0.05 * least(lambda x: (cp.norm1(x), [A @ x == B])), 20)


@pytest.mark.parametrize("f", [fp.L2Norm().precompose(A, -B), fp.L2Ball(100.0).precompose(A, -B)])
def test_zero_is_recognised_at_once(f):
    result = fp.minimize(f, fp.L1Norm(100.0))
    assert result.success and result.nit <= 1 and not result.x.any()


@pytest.mark.parametrize("radius", [30.0, 1e20])
def test_a_slack_ball_leaves_least_squares(radius):
    result = fp.minimize(fp.LeastSquares(A[:, :10], B), fp.L1Ball(radius))
    assert result.success and (result.nit <= 10 or radius == 1e20)  # where there is no gap
    assert_allclose(result.x, np.linalg.lstsq(A[:, :10], B)[0], atol=1e-6)


def test_a_noise_level_that_cannot_be_met_is_no_success():
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.minimize(fp.L2Ball(0.1).precompose(A[:, :5], -B), fp.L1Norm(), max_iter=200).success


def test_uneven_columns_and_single_precision(dtype):
    uneven = (A * np.geomspace(1e-2, 1e3, 48)).astype(dtype)
    lasso = fp.lasso(uneven.astype(float), B, 1.0, tol=1e-9).x
    f, g = fp.LeastSquares(uneven, B.astype(dtype)), fp.L1Ball(np.abs(lasso).sum())
    result = fp.minimize(f, g)
    assert result.success and result.method == "root_search" and result.x.dtype == dtype and g(result.x) == 0
    assert_allclose(uneven @ result.x, uneven @ lasso, atol=5e-3)


def test_a_solution_restarts_at_its_end():
    f, g = fp.LeastSquares(A, B), fp.L1Ball(0.8)
    first = fp.minimize(f, g, tol=1e-10, history=True)
    assert fp.minimize(f, g, x0=first).nit == 0
    assert fp.minimize(f, g, x0=np.ones(48)).fun == pytest.approx(first.fun, rel=2e-6)
