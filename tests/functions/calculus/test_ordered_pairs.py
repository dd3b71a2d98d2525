"""Sums of an entrywise term and one that orders or links the entries."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastprox as fp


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


@pytest.mark.parametrize("g", [fp.SortedL1Norm(np.linspace(1.5, 0.1, 12)), fp.MonotoneCone(), fp.TotalVariation(0.4)])
def test_shortest_subgradient_is_the_slope_of_a_short_prox_step(g, rng):
    for _ in range(10):
        f, x = g + fp.Linear(rng.standard_normal(12)), g.prox(rng.standard_normal(12).round() * 2)
        assert_allclose(
            f.subgradient(x.round(3), min_norm=True), (x.round(3) - f.prox(x.round(3), 1e-6)) / 1e-6, atol=1e-7
        )
