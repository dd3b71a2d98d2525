"""The penalty of SLOPE."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression
from textbook import signals

import fastprox as fp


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


def test_slope_has_a_true_gap(rng):
    cp = pytest.importorskip("cvxpy")
    A, b, weights, x = rng.standard_normal((15, 8)), rng.standard_normal(15), np.linspace(3, 0, 8), cp.Variable(8)
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + cp.dotsort(cp.abs(x), weights))).solve("CLARABEL")
    f, g = fp.LeastSquares(A, b), fp.SortedL1Norm(weights)
    result, early = fp.proximal_gradient(f, g, tol=1e-10), fp.proximal_gradient(f, g, tol=0, max_iter=2)
    assert (result.criterion, result.fun) == ("gap", pytest.approx(optimum, rel=1e-6))
    assert 0 < early.fun - optimum <= early.gap < early.fun


@pytest.mark.parametrize(("weights", "message"), [([1, 2], "must not increase"), (1.0, "1-D"), ([1, -1], "negative")])
def test_bad_slope_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        fp.SortedL1Norm(weights)
