"""Offsets, and intercepts on the losses with kinks."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp
from fastprox._core.functions.base import prox_jvp, scaled_prox

KINKED = {
    "absolute": (fp.AbsoluteLoss, lambda z, b: cp.abs(z - b)),
    "quantile": (
        lambda A, b, **keywords: fp.QuantileLoss(A, b, 0.8, **keywords),
        lambda z, b: cp.maximum(0.8 * (b - z), 0.2 * (z - b)),
    ),
    "hinge": (
        lambda A, b, **keywords: fp.HingeLoss(A, b > 7, **keywords),
        lambda z, b: cp.pos(1 - cp.multiply(np.sign(b - 7), z)),
    ),
}
LOSSES = {name: build for name, (build, _) in KINKED.items()} | {
    "squares": fp.LeastSquares,
    "huber": fp.HuberLoss,
    "poisson": fp.PoissonLoss,
    "logistic": lambda A, b, **keywords: fp.LogisticLoss(A, b > 7, **keywords),
    "squared hinge": lambda A, b, **keywords: fp.SquaredHingeLoss(A, b > 7, **keywords),
    "tweedie": lambda A, b, **keywords: fp.TweedieLoss(A, b, 1.3, **keywords),
}


def draw(rng, m=30, n=4):
    A = rng.standard_normal((m, n))
    return A, 7 + A[:, 0] + rng.standard_normal(m), rng.integers(0, 4, m) / 2


def least(objective):
    return cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
def test_an_offset_is_a_column_whose_coefficient_is_one(name, intercept, rng):
    (A, b, weights), offset = draw(rng), 2 + rng.standard_normal(30)
    keywords = {"intercept": intercept, "sample_weight": weights}
    f = pickle.loads(pickle.dumps(LOSSES[name](A, b, offset=offset, **keywords)))
    g = fp.ElasticNet(np.r_[np.ones(4), 0], 1) + fp.Box(np.r_[np.full(4, -np.inf), 1], np.r_[np.full(4, np.inf), 1])
    fixed = fp.minimize(LOSSES[name](np.c_[A, offset], b, **keywords), g, tol=1e-11)
    result = fp.minimize(f, fp.ElasticNet(1, 1), tol=1e-11)
    assert result.fun + 0.5 == pytest.approx(fixed.fun) and result.gap < 1e-8
    assert_allclose(result.x, fixed.x[:4], atol=1e-4)
    assert not intercept or result.intercept == pytest.approx(fixed.intercept, abs=1e-3)
    plain, shifted = (LOSSES[name](None, b, offset=given, **keywords) for given in (None, offset))
    assert_allclose(shifted.prox(b, 0.3), plain.prox(b + offset, 0.3) - offset, atol=1e-10)


@pytest.mark.parametrize("name", LOSSES)
def test_an_intercept_takes_up_a_huge_offset(name, rng):
    A, b, _ = draw(rng)
    near, far = (fp.minimize(LOSSES[name](A, b, intercept=True, offset=c), fp.SquaredNorm()) for c in (0, 1e9))
    assert far.fun == pytest.approx(near.fun, rel=1e-5) and far.intercept + 1e9 == pytest.approx(near.intercept, 1e-3)


@pytest.mark.parametrize("name", ["squares", "poisson", "tweedie"])
def test_a_prepared_solver_keeps_the_offset_for_each_target(name, rng):
    (A, b, _), offset = draw(rng), rng.standard_normal(30)
    solver = fp.Solver(LOSSES[name](A, b, intercept=True, offset=offset), fp.L1Norm())
    for given in (b[::-1], None):
        f = LOSSES[name](A, b if given is None else given, intercept=True, offset=offset)
        ours, alone = solver.solve(given), fp.minimize(f, fp.L1Norm())
        assert (ours.fun, ours.intercept) == pytest.approx((alone.fun, alone.intercept), rel=1e-5)


@pytest.mark.parametrize("name", KINKED)
@pytest.mark.parametrize("kind", [np.array, sp.csc_array, aslinearoperator])
def test_the_interior_point_method_takes_an_intercept(name, kind, rng):
    (A, b, weights), (build, term), x = draw(rng), KINKED[name], cp.Variable(5)
    result = fp.minimize(2 * build(kind(A + 1e3), b, intercept=True, sample_weight=weights), fp.L1Norm(2.0))
    best = least(2 * weights @ term(A @ x[1:] + x[0], b) + 2 * cp.norm1(x[1:]))
    assert result.method == "interior_point" and result.nit < 25 and result.criterion == "gap"
    assert result.fun - result.gap - 1e-6 <= best == pytest.approx(result.fun)
    z = (A + 1e3) @ result.x + result.intercept
    assert 2 * weights @ term(z, b).value + 2 * np.abs(result.x).sum() == pytest.approx(best)


def test_dual_coordinates_take_an_intercept(rng):
    (A, b, _), x = draw(rng, 20, 300), cp.Variable(301)
    result = fp.minimize(fp.HingeLoss(A, b > 7, intercept=True), fp.SquaredNorm(100.0))
    best = least(cp.sum(KINKED["hinge"][1](A @ x[1:] + x[0], b)) + 50 * cp.sum_squares(x[1:]))
    assert result.method == "dual_coordinate_ascent" and result.fun == pytest.approx(best, rel=1e-5)


def by_subgradients(f, g, tol):
    return fp.subgradient_method(f + g, tol=0)


@pytest.mark.parametrize("solve", [fp.admm, fp.smoothed_gradient, by_subgradients])
def test_the_other_solvers_take_an_intercept(solve, rng):
    A, b, _ = draw(rng)
    f, g = fp.QuantileLoss(A, b, 0.3, intercept=True), fp.ElasticNet(1, 1)
    result, exact = solve(f, g, tol=1e-3), fp.minimize(f, g)
    assert result.fun == pytest.approx(exact.fun, rel=2e-3) and abs(result.intercept - exact.intercept) < 0.1


def test_an_intercept_survives_precomposition(rng):
    (A, b, _), D = draw(rng), rng.standard_normal((4, 3))
    inside = fp.minimize(fp.AbsoluteLoss(A + 100, b, intercept=True).precompose(D), fp.L1Norm())
    formed = fp.minimize(fp.AbsoluteLoss((A + 100) @ D, b, intercept=True), fp.L1Norm())
    assert (inside.fun, inside.intercept) == pytest.approx((formed.fun, formed.intercept), rel=1e-5)


@pytest.mark.parametrize("name", KINKED)
def test_the_prox_and_the_subgradient_with_an_intercept(name, rng):
    (A, b, weights), (build, term) = draw(rng), KINKED[name]
    f, v, steps = build(None, b, intercept=True, sample_weight=weights), A[:, 1], rng.uniform(0.1, 2, 30)
    u, c = cp.Variable(30), cp.Variable()
    least(weights @ term(u + c, b) + 0.5 / steps @ (u - v) ** 2)
    assert_allclose(scaled_prox(f, v, steps), u.value, atol=1e-4)
    change = (scaled_prox(f, v + 1e-7 * A[:, 2], steps) - scaled_prox(f, v, steps)) / 1e-7
    assert_allclose(prox_jvp(f, v, steps, A[:, 2])[0], change, atol=1e-6)
    assert f(v) == pytest.approx(least(weights @ term(v + c, b)))
    for point in (v, f.prox(v), np.zeros(30)):
        slopes = f.subgradient(point)
        assert abs(slopes.sum()) < 1e-12 and f(point) + f.conjugate()(slopes) == pytest.approx(slopes @ point)


def test_the_intercept_of_an_even_count_is_its_median():
    assert fp.minimize(fp.AbsoluteLoss(np.zeros((4, 1)), [1, 9, 2, 4], intercept=True)).intercept == 3


def test_bad_offsets_and_a_single_class_are_refused():
    with pytest.raises(ValueError, match=r"offset must have shape \(2,\)"):
        fp.PoissonLoss(np.eye(2), [1, 2], offset=[1, 2, 3])
    with pytest.raises(ValueError, match="offset must be finite"):
        fp.PoissonLoss(np.eye(2), [1, 2], offset=[0, -np.inf])
    with pytest.raises(ValueError, match="one class"):
        fp.HingeLoss(np.eye(2), [1, 1], intercept=True)
