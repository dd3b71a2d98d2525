"""MonotoneCone and SortedL1Norm."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

import fastprox as fp


def signals(rng, n):
    noise, ramp = rng.standard_normal(n), np.linspace(-1, 1, n)
    clustered = 1 + 2.0 ** -rng.integers(0, 52, n) * rng.random(n)
    late_drop = np.append(ramp[1:], -n)
    return [noise, noise.round(), noise + 30 * ramp, ramp, -ramp, np.exp(40 * noise), clustered, late_drop]


@pytest.mark.parametrize("n", [1, 2, 3, 9, 25, 200, 9000])
def test_projection_is_isotonic_regression(n, rng):
    for x in signals(rng, n):
        got = fp.MonotoneCone().prox(x)
        assert_allclose(got, isotonic_regression(x).x, rtol=1e-12, atol=1e-12)
        assert np.all(np.diff(got) >= 0)


def test_a_member_is_its_own_projection_exactly(rng):
    x = np.sort(rng.standard_normal(100).round(1))
    assert_array_equal(fp.MonotoneCone().prox(x), x)


@pytest.mark.parametrize("n", [1, 2, 3, 9, 25, 200, 9000])
@pytest.mark.parametrize("step", [0.01, 1.0, 3.0])
def test_slope_prox_is_a_sort_then_isotonic_regression(n, step, rng):
    weights = np.sort(rng.exponential(size=n).round(1))[::-1]
    g = fp.SortedL1Norm(weights)
    for x in signals(rng, n):
        order, expected = np.argsort(-abs(x)), np.empty(n)
        expected[order] = isotonic_regression(abs(x)[order] - step * weights, increasing=False).x.clip(0)
        assert_allclose(g.prox(x, step), np.sign(x) * expected, rtol=1e-12, atol=1e-12)
        assert g(x) == pytest.approx(weights @ abs(x)[order], rel=1e-13)


def test_shortest_slope_subgradient_averages_tied_weights():
    g = fp.SortedL1Norm([5.0, 4.0, 2.0, 1.0])
    assert_allclose(g.subgradient([1, -1, 0, 3], min_norm=True), [3, -3, 0, 5])


@pytest.mark.parametrize("g", [fp.SortedL1Norm(np.linspace(1.5, 0.1, 12)), fp.MonotoneCone(), fp.TotalVariation(0.4)])
def test_shortest_subgradient_is_the_slope_of_a_short_prox_step(g, rng):
    for _ in range(10):
        f, x = g + fp.Linear(rng.standard_normal(12)), g.prox(rng.standard_normal(12).round() * 2)
        assert_allclose(
            f.subgradient(x.round(3), min_norm=True), (x.round(3) - f.prox(x.round(3), 1e-6)) / 1e-6, atol=1e-7
        )


def test_slope_has_a_true_gap(rng):
    cp = pytest.importorskip("cvxpy")
    A, b, weights, x = rng.standard_normal((15, 8)), rng.standard_normal(15), np.linspace(3, 0, 8), cp.Variable(8)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + cp.dotsort(cp.abs(x), weights))).solve("CLARABEL")
    f, g = fp.LeastSquares(A, b), fp.SortedL1Norm(weights)
    result, early = fp.proximal_gradient(f, g, tol=1e-10), fp.proximal_gradient(f, g, tol=0, max_iter=2)
    assert (result.criterion, result.fun) == ("gap", pytest.approx(optimum, rel=1e-6))
    assert 0 < early.fun - optimum <= early.gap < early.fun


def test_pairs_have_the_prox_of_their_sum(rng):
    cp = pytest.importorskip("cvxpy")
    v, weights, x = 2 * rng.standard_normal(9), np.linspace(1, 0.2, 9), cp.Variable(9)
    slope, box, l1 = fp.SortedL1Norm(weights), [x >= -0.3, x <= 0.5], 0.2 * cp.norm1(x)
    for g, value, constraints in [
        (slope + fp.NonNegative() + fp.L1Norm(0.2), cp.dotsort(cp.abs(x), weights) + l1, [x >= 0]),
        (fp.MonotoneCone() + fp.Box(-0.3, 0.5) + fp.L1Norm(0.2), l1, [cp.diff(x) >= 0, *box]),
        (
            fp.TotalVariation(weights[1:]) + fp.Box(-0.3, 0.5) + fp.L1Norm(0.2),
            weights[1:] @ cp.abs(cp.diff(x)) + l1,
            box,
        ),
    ]:
        cp.Problem(cp.Minimize(value + cp.sum_squares(x - v) / 2), constraints).solve(solver="CLARABEL")
        assert_allclose(g.prox(v), x.value, atol=1e-5)


def test_pairs_that_would_be_wrong_are_refused():
    assert not (fp.SortedL1Norm([2.0, 1.0]) + fp.Box(-1, 1)).has_prox
    assert not (fp.MonotoneCone() + fp.Box([1.0, 0.0], 2)).has_prox
    assert not (fp.TotalVariation() + fp.L1Norm([1.0, 2.0])).has_prox
    assert not (fp.TotalVariation2D() + fp.Box(0, 1)).has_prox


@pytest.mark.parametrize(("weights", "message"), [([1, 2], "must not increase"), (1.0, "1-D"), ([1, -1], "negative")])
def test_bad_slope_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        fp.SortedL1Norm(weights)


def test_sums_of_the_largest_doubles_do_not_overflow():
    assert_array_equal(fp.MonotoneCone().prox([1e308, 1e308, 0, 0]), np.full(4, 5e307))
    assert_allclose(fp.TotalVariation(1e308).prox([1e308, -1e308, 1e308, 1e308]), np.full(4, 5e307))
