"""The Euclidean and maximum norms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastprox as fp

C = np.array([0.3, -1.2, 0.0, 2.0, 0.7, -0.1])
W = np.array([1.0, 0.5, 2, 0, 3, 1])


@pytest.mark.parametrize("other", [fp.L1Norm(W), fp.NonNegative()])
def test_the_l2_norm_keeps_its_prox_beside_a_homogeneous_term(other):
    inner = other.prox(3 * C)
    assert_allclose((fp.L2Norm() + other).prox(3 * C), inner * (1 - 1 / np.linalg.norm(inner)))
    assert not (fp.L2Norm() + fp.Box(1, 2)).has_prox


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_norms_survive_extreme_magnitudes(size):
    x = size * np.array([3.0, -4.0])
    assert_allclose(fp.L2Norm().subgradient(x), [0.6, -0.8])
    assert_allclose(fp.L2Norm().prox(x, size), 0.8 * x)
    assert_allclose(fp.LinfNorm().prox(x, 3 * size), [2 * size, -2 * size])
