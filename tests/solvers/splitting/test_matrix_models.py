"""Models whose prox is a factorisation: the answer, and how few steps it takes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastprox as fp


def covariance(rng, n):
    return np.corrcoef(rng.standard_normal((2 * n, n)).cumsum(axis=1).T + 3 * rng.standard_normal((n, 2 * n)))


@pytest.mark.parametrize("spread", [0, 3])
@pytest.mark.parametrize("starts", [True, False])
def test_the_graphical_lasso_meets_its_optimality_conditions_in_any_units(rng, spread, starts):
    units = np.outer(*[10 ** rng.uniform(-spread, spread, 20)] * 2)
    S, weights = units * covariance(rng, 20), 0.15 * units * (1 - np.eye(20))
    result = fp.minimize(fp.NegativeLogDet() + fp.Linear(S), fp.L1Norm(weights), x0=np.eye(20) / S if starts else None)
    assert result.success and result.method == "quasi_newton" and result.nit < 150
    excess = (np.linalg.inv(result.x) - S) / units
    assert_allclose(excess[result.x != 0], (weights * np.sign(result.x) / units)[result.x != 0], atol=1e-4)
    assert (result.x == 0).any() and np.abs(excess).max() <= 0.15 + 1e-4


def test_the_graphical_lassos_gap_is_a_bound(rng):
    S, weights = covariance(rng, 10), 0.1 * (1 - np.eye(10))
    problem = fp.NegativeLogDet() + fp.Linear(S), fp.L1Norm(weights)
    best = fp.minimize(*problem, tol=1e-13).fun
    for solve in fp.minimize, fp.admm:
        early = solve(*problem, x0=np.eye(10), tol=1e-2)
        assert early.success and 1e-9 < early.fun - best <= early.gap


def test_an_unsymmetric_cost_still_gives_a_symmetric_matrix(rng):
    S = covariance(rng, 5)
    result = fp.minimize(fp.NegativeLogDet(), fp.Linear(2 * np.triu(S) - np.eye(5)), x0=np.eye(5))
    assert_allclose(result.x, np.linalg.inv(S), atol=1e-4)


@pytest.mark.parametrize("shape", [(60, 40), (40, 60)])
def test_robust_pca_takes_few_factorisations(rng, shape):
    low = rng.standard_normal((shape[0], 2)) @ rng.standard_normal((2, shape[1]))
    seen = low + 10 * rng.standard_normal(shape) * (rng.random(shape) < 0.05)
    result = fp.minimize(fp.NuclearNorm(), fp.L1Norm(60**-0.5).precompose(1.0, -seen))
    assert result.success and result.method == "admm" and result.nit <= 45
    assert result.fun == pytest.approx(np.linalg.norm(result.x, "nuc") + np.abs(seen - result.x).sum() / 60**0.5, 1e-10)
    assert_allclose(result.x, low, atol=1e-3)


@pytest.mark.parametrize("shape", [(50, 30), (30, 50)])
@pytest.mark.parametrize("unit", [1e-150, 1.0, 1e150])
def test_the_nuclear_conjugate_ends_at_the_largest_singular_value(rng, shape, unit):
    v = rng.standard_normal(shape)
    v *= unit / np.linalg.norm(v, 2)
    conjugate = fp.NuclearNorm(unit).conjugate()
    assert conjugate(v * (1 - 1e-12)) == 0 and conjugate(v * (1 + 1e-6)) == np.inf


@pytest.mark.parametrize("shape", [(50, 30), (30, 50)])
@pytest.mark.parametrize("threshold", [1e-3, 0.05, 3.0, 9.0, 100.0])
def test_the_nuclear_prox_shrinks_singular_values(rng, shape, threshold):
    x = rng.standard_normal(shape)
    left, values, right = np.linalg.svd(x, full_matrices=False)
    assert_allclose(fp.NuclearNorm().prox(x, threshold), left * np.maximum(values - threshold, 0) @ right, atol=1e-11)
