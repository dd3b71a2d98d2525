"""LogBarrier, NegativeEntropy and L0Norm, over the whole range of doubles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import wrightomega, xlogy

import fastprox as fp

STEPS = [1e-200, 1e-12, 1e-3, 0.7, 30.0, 1e9, 1e200]
POINTS = np.concatenate([np.linspace(-8, 8, 161), np.logspace(-20, 90, 45), -np.logspace(-20, 90, 45)])


@pytest.mark.parametrize("step", STEPS)
def test_entropy_prox_is_wrights_omega(step):
    expected = step * wrightomega(POINTS / step - 1 - np.log(step))
    assert_allclose(fp.NegativeEntropy().prox(POINTS, step), expected, rtol=3e-13, atol=1e-300)


def test_entropy_prox_is_exact_to_a_few_roundings():
    x = np.linspace(-3, 40, 5001)
    assert_allclose(fp.NegativeEntropy().prox(x), wrightomega(x - 1), rtol=4e-15)


def test_barrier_prox_does_not_cancel_or_overflow():
    assert_allclose(fp.LogBarrier().prox([-1e200, -1e9, 0, 1e200]), [1e-200, 1e-9, 1, 1e200], rtol=1e-15)


def test_logarithms_cover_every_double():
    for x in (5e-324, 1e-310, 1e-301, 0.3, 1.0, 1e301, 1.7e308):
        assert fp.LogBarrier()([x]) == pytest.approx(-np.log(x), rel=1e-15)


@pytest.mark.parametrize("penalty", [fp.LogBarrier, fp.NegativeEntropy])
def test_a_zero_weight_keeps_the_domain(penalty):
    f = penalty([0.0, 0.0, 0.0])
    assert (f([0, 1, 2]), f([0, -1, 2])) == (0, np.inf)
    assert_array_equal(f.prox([-1, 0, 2]), [0, 0, 2])


def test_values_follow_the_formulas(rng):
    x, w = np.maximum(rng.standard_normal(19), 0), rng.random(19)
    assert fp.NegativeEntropy(w)(x) == pytest.approx(w @ xlogy(x, x), rel=1e-14)
    assert fp.L0Norm(w)(x) == pytest.approx(w @ (x != 0), rel=1e-14)


def test_hard_thresholding_pairs_with_a_sign():
    assert_array_equal((fp.L0Norm(2.0) + fp.NonNegative()).prox([-5, 1, 3]), [0, 0, 3])
    assert not (fp.L0Norm() + fp.Box(-1, 1)).has_prox


@pytest.mark.parametrize("g", [fp.LogBarrier(), fp.NegativeEntropy()], ids=repr)
def test_a_barrier_needs_no_start_inside_its_domain(g, rng):
    f = fp.LeastSquares(rng.standard_normal((9, 4)), rng.standard_normal(9))
    for result in (fp.minimize(f, g, tol=1e-12), fp.minimize(f + g, tol=1e-12)):
        assert_allclose(f.gradient(result.x), -g.gradient(result.x), atol=1e-4)
    with pytest.raises(ValueError, match="outside the domain"):
        g.gradient([1.0, -1.0])


def test_a_negative_weight_is_named():
    with pytest.raises(ValueError, match="weight must not be negative"):
        fp.LogBarrier([1, -1])
