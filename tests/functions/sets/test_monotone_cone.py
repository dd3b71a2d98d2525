"""Projection on the cone of increasing vectors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression
from textbook import signals

import fastprox as fp


@pytest.mark.parametrize("n", [1, 2, 3, 9, 25, 200, 9000])
def test_projection_is_isotonic_regression(n, rng):
    for x in signals(rng, n):
        got = fp.MonotoneCone().prox(x)
        assert_allclose(got, isotonic_regression(x).x, rtol=1e-12, atol=1e-12)
        assert np.all(np.diff(got) >= 0)


def test_a_member_is_its_own_projection_exactly(rng):
    x = np.sort(rng.standard_normal(100).round(1))
    assert_array_equal(fp.MonotoneCone().prox(x), x)


def test_sums_of_the_largest_doubles_do_not_overflow():
    assert_array_equal(fp.MonotoneCone().prox([1e308, 1e308, 0, 0]), np.full(4, 5e307))
