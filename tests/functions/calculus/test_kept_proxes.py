"""Proxes that survive an orthogonal map, added squares, or bounds on an image."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from imaging import SHAPE, optimum, picture
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp
from fastprox._core.functions.base import prox_jvp, scaled_prox, takes_steps

cp = pytest.importorskip("cvxpy")
N = 12
INNER = {
    "L1Norm": (fp.L1Norm(0.5), lambda z: (0.5 * cp.norm1(z), [])),
    "L2Norm": (fp.L2Norm(2.0), lambda z: (2 * cp.norm(z), [])),
    "Box": (fp.Box(-0.2, 0.3), lambda z: (0, [z >= -0.2, z <= 0.3])),
    "MonotoneCone": (fp.MonotoneCone(), lambda z: (0, [cp.diff(z) >= 0])),
    "fused": (fp.TotalVariation(0.3) + fp.L1Norm(0.2), lambda z: (0.3 * cp.tv(z) + 0.2 * cp.norm1(z), [])),
}


def minimiser(x, objective, constraints):
    cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return x.value


def assert_exact_derivative(f, v, steps, rng):
    along = rng.standard_normal(N)
    slope = (scaled_prox(f, v + 1e-7 * along, steps) - scaled_prox(f, v, steps)) / 1e-7
    assert_allclose(prox_jvp(f, v, steps, along)[0], slope, atol=1e-5)


def rows(rng, count):
    return np.linalg.qr(rng.standard_normal((N, N)))[0][:count]


@pytest.mark.parametrize("count", [N, 7])
@pytest.mark.parametrize("name", INNER)
def test_an_orthogonal_map_keeps_the_prox(name, count, rng):
    (inner, oracle), W, b, v = INNER[name], rows(rng, count), rng.standard_normal(count), rng.standard_normal(N)
    f, x = inner.precompose(W, b, orthogonal=True), cp.Variable(N)
    term, constraints = oracle(W @ x + b)
    p = f.prox(v, 0.7)
    assert_allclose(p, minimiser(x, cp.sum_squares(x - v) / 2 + 0.7 * term, constraints), atol=1e-4)
    assert np.isfinite(f(p)) and np.isfinite(f(f.prox(1e6 * v)))
    assert_exact_derivative(f, v, 0.7, rng)


@pytest.mark.parametrize("count", [N, 7])
def test_an_orthogonal_map_keeps_the_conjugate(count, rng):
    W, b, u = rows(rng, count), rng.standard_normal(count), rng.standard_normal(count)
    conjugate = fp.ElasticNet(0.5, 2.0).precompose(W, b, orthogonal=True).conjugate()
    assert conjugate(W.T @ u) == pytest.approx(np.sum(np.maximum(abs(u) - 0.5, 0) ** 2) / 4 - b @ u)
    assert np.isfinite(conjugate(rng.standard_normal(N))) == (count == N)


@pytest.mark.parametrize("store", [np.asarray, sp.csr_array, aslinearoperator])
def test_a_loss_plus_an_orthogonal_penalty_is_a_lasso(store, dtype, rng):
    W, A, b = (array.astype(dtype) for array in (rows(rng, N), rng.standard_normal((20, N)), rng.standard_normal(20)))
    result = fp.minimize(fp.LeastSquares(A, b), fp.L1Norm(2.0).precompose(store(W), orthogonal=True))
    assert (result.success, result.method, result.x.dtype) == (True, "proximal_gradient", dtype)
    assert result.fun == pytest.approx(fp.lasso(A @ W.T, b, 2.0).fun, rel=2e-4 if dtype == np.float32 else 2e-6)


def test_an_orthogonal_map_is_pickled_and_shown(rng):
    f, v = fp.L1Norm().precompose(sp.csr_array(rows(rng, 7)), 0.5, orthogonal=True), rng.standard_normal(N)
    assert_allclose(pickle.loads(pickle.dumps(f)).prox(v), f.prox(v), rtol=0)
    assert repr(f).startswith("L1Norm(weight=1.0).precompose(") and repr(f).endswith(", 0.5, orthogonal=True)")


def test_a_map_that_is_not_orthogonal_is_refused(rng):
    for a in 1.001 * rows(rng, N), rows(rng, 7).T, 2.0, np.arange(3.0):
        with pytest.raises(ValueError, match="not orthogonal"):
            fp.L1Norm().precompose(a, orthogonal=True)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", INNER)
def test_added_squares_keep_the_prox(name, weighted, rng):
    (g, oracle), (b, v), x = INNER[name], rng.standard_normal((2, N)), cp.Variable(N)
    w = rng.random(N) * (np.arange(N) > 1) if weighted else np.full(N, 1.5)
    f = fp.LeastSquares(None, b, sample_weight=w) + g + fp.SquaredNorm(0.5)
    assert f.has_prox == (takes_steps(g) or not weighted) and takes_steps(f) == takes_steps(g)
    if f.has_prox:
        steps = 0.1 + rng.random(N) if takes_steps(f) else np.full(N, 0.7)
        term, constraints = oracle(x)
        total = (x - v) ** 2 @ (0.5 / steps) + w @ (x - b) ** 2 / 2 + cp.sum_squares(x) / 4 + term
        assert_allclose(scaled_prox(f, v, steps), minimiser(x, total, constraints), atol=1e-4)
        assert_allclose(f.prox(v, 0.7), scaled_prox(f, v, 0.7), atol=1e-14)
        assert_exact_derivative(f, v, steps, rng)


@pytest.mark.parametrize("isotropic", [True, False])
def test_total_variation_with_bounds_and_a_norm(isotropic, rng):
    v, upper = picture(rng) - 0.3 + 0.1 * rng.standard_normal(SHAPE), 0.2 + 0.3 * rng.random(SHAPE)
    g = 2 * fp.TotalVariation2D(0.1, isotropic=isotropic, tol=1e-10) + fp.Box(-0.1, upper) + fp.L1Norm(0.1)

    def rest(cp, x):
        return cp.sum_squares(x - v.ravel()) / 2 + 0.05 * cp.norm1(x), x >= -0.1, x <= upper.ravel()

    assert_allclose(g.prox(v, 0.5), optimum(rest, 0.1, isotropic)[1], atol=2e-4)


def test_total_variation_with_bounds_on_a_high_level_or_under_a_large_weight(rng):
    v = picture(rng)
    plain, high = ((fp.TotalVariation2D(0.1) + fp.Box(level + 0.3, level + 0.6)).prox(v + level) for level in (0, 1e5))
    assert_allclose(high - 1e5, plain, atol=1e-4)
    assert_allclose((fp.TotalVariation2D(1e9) + fp.Box(0, 1)).prox(v), v.mean(), atol=1e-6)


def test_uneven_squares_give_a_sum_its_conjugate(rng):
    weights, (c, b, v), u = rng.uniform(0.1, 5, N), 3 * rng.standard_normal((3, N)), cp.Variable(N)
    f = fp.TotalVariation() + fp.SquaredNorm(weights) + fp.Linear(c) + fp.LeastSquares(None, b) + 2.0
    value = cp.tv(u) + weights @ u**2 / 2 + c @ u + cp.sum_squares(u - b) / 2 + 2
    assert f.conjugate()(v) == pytest.approx(cp.Problem(cp.Maximize(v @ u - value)).solve(solver="CLARABEL"), rel=1e-6)
