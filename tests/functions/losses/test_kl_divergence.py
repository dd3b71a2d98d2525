"""Poisson noise with the identity link."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator
from scipy.special import kl_div

import fastprox as fp


def test_the_value_is_scipys_on_and_off_the_domain():
    for count in 0.0, 1e-300, 0.3, 7.0, 1e200:
        for z in -1.0, 0.0, 1e-100, 0.4, 1e100:
            expected = kl_div(count, z) if 1e-300 < count / (abs(z) or 1) < 1e290 or not count or z <= 0 else None
            assert expected is None or fp.KLDivergence(None, [count])([z]) == pytest.approx(expected, rel=1e-13)


def test_a_close_fit_to_large_counts_keeps_its_digits():
    assert fp.KLDivergence(None, [1e12])([1e12 + 1e3]) == pytest.approx(0.5e-6, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-170, 1.0, 1e170])
def test_the_prox_is_stationary_in_any_units(rng, unit):
    counts, x = rng.uniform(0.1, 9, 50), rng.standard_normal(50) * 10 ** rng.uniform(-3, 9, 50)
    u = fp.KLDivergence(None, unit * counts).prox(unit * x, 2 * unit) / unit
    assert_allclose(u + 2 - 2 * counts / u, x, rtol=1e-10)


@pytest.mark.parametrize("background", [0.5, 0.0])
@pytest.mark.parametrize("is_signed", [False, True])
def test_a_fit_with_counts_of_zero(rng, is_signed, background):
    """Where x may be negative, only the loss's domain keeps those counts' means from falling below zero."""
    cp = pytest.importorskip("cvxpy")
    A = rng.random((40, 8)) * (rng.random((40, 8)) < 0.4) + 0.01
    counts, x = rng.poisson(A @ (4 * (np.arange(8) < 3))), cp.Variable(8)
    objective = cp.sum(cp.kl_div(counts, A @ x + background)) + 0.1 * cp.norm1(x)
    best = cp.Problem(cp.Minimize(objective), [] if is_signed else [x >= 0]).solve("CLARABEL")
    g = fp.L1Norm(0.1) if is_signed else fp.L1Norm(0.1) + fp.NonNegative()
    for matrix, x0 in (A, None), (A, np.zeros(8)), (aslinearoperator(A), None):
        result = fp.minimize(fp.KLDivergence(matrix, counts, offset=background), g, x0=x0)
        assert result.success
        assert result.fun == pytest.approx(best, rel=3e-6)


def test_a_count_of_zero_may_hold_its_mean_at_zero(dtype):
    f, b = fp.KLDivergence(None, np.array([0, 0, 6], dtype), offset=0.1), np.array([-3, 2, 1.9], dtype)
    assert f(f.prox(b)) < np.inf
    assert_allclose(f.subgradient(f.prox(b), min_norm=True), [0, 1, -1], atol=1e-6)
    for solve in fp.minimize, fp.proximal_gradient, fp.admm:
        assert_allclose(solve(fp.LeastSquares(np.eye(3, dtype=dtype), b), f).x, [-0.1, 1, 2.9], atol=0.03)


def test_negative_counts_are_refused():
    with pytest.raises(ValueError, match="counts must not be negative"):
        fp.KLDivergence(np.eye(2), [1, -1])
