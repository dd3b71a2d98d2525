"""Total variation plus a smooth loss, by FISTA with an inexact prox."""

import numpy as np
import pytest
import scipy.sparse as sp
from imaging import SHAPE, blur, optimum, picture
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

RNG = np.random.default_rng(1)
A, CLEAN, ZEROS = blur(), picture(RNG).ravel(), np.zeros(SHAPE)
B = A @ CLEAN + 0.02 * RNG.standard_normal(CLEAN.size)
COUNTS, RANDOM = RNG.poisson(np.exp(3 * A @ CLEAN)), RNG.standard_normal((80, CLEAN.size))
OUTSIDE = sp.eye(CLEAN.size, format="csr")[np.pad(np.zeros((9, 12)), ((2, 2), (3, 3)), constant_values=1).ravel() > 0]
MASKS = 1.0 * (RANDOM > 0)  # thirty times stiffer along the constant image
CENTRED = RANDOM - RANDOM.mean(axis=1, keepdims=True)


def squares(K, b):
    return lambda cp, x: cp.sum_squares(K @ x - b) / 2


LOSSES = {
    "blur": (fp.LeastSquares(A, B), 0.005, squares(A, B)),
    "wide hole": (fp.LeastSquares(OUTSIDE, OUTSIDE @ B), 0.01, squares(OUTSIDE, OUTSIDE @ B)),
    "no noise": (fp.LeastSquares(RANDOM, RANDOM @ CLEAN), 0.1, squares(RANDOM, RANDOM @ CLEAN)),
    "blind to the level": (fp.LeastSquares(CENTRED, RANDOM @ CLEAN), 1.0, squares(CENTRED, RANDOM @ CLEAN)),
    "bounds": (
        fp.LeastSquares(A, B) + fp.Box(0.3, 0.6),
        0.005,
        lambda cp, x: (squares(A, B)(cp, x), x >= 0.3, x <= 0.6),
    ),
    "sparse": (
        fp.LeastSquares(A, B) + fp.L1Norm(0.2),
        0.005,
        lambda cp, x: squares(A, B)(cp, x) + 0.2 * cp.norm1(x),
    ),
    "masks": (fp.LeastSquares(MASKS, MASKS @ B), 0.5, squares(MASKS, MASKS @ B)),
    "masks and bounds": (
        fp.LeastSquares(MASKS, MASKS @ B) + fp.Box(0.4, np.inf),
        0.5,
        lambda cp, x: (squares(MASKS, MASKS @ B)(cp, x), x >= 0.4),
    ),
    "Huber": (fp.HuberLoss(A, B, delta=0.01), 0.005, lambda cp, x: cp.sum(cp.huber(A @ x - B, 0.01)) / 2),
    "counts": (fp.PoissonLoss(A, COUNTS), 0.3, lambda cp, x: cp.sum(cp.exp(A @ x)) - COUNTS @ (A @ x)),
    "two losses": (
        fp.LeastSquares(A, B) + 0.01 * fp.LeastSquares(RANDOM, RANDOM @ CLEAN),
        0.02,
        lambda cp, x: squares(A, B)(cp, x) + 0.01 * squares(RANDOM, RANDOM @ CLEAN)(cp, x),
    ),
    "intercept": (
        fp.LeastSquares(RANDOM, RANDOM @ CLEAN + 5, intercept=True),
        1.0,
        lambda cp, x: cp.sum_squares(RANDOM @ (x - CLEAN) + cp.Variable()) / 2,
    ),
}


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("name", LOSSES)
def test_any_smooth_loss_is_solved_to_its_tol(name, isotropic):
    f, weight, oracle = LOSSES[name]
    g = fp.TotalVariation2D(weight, isotropic=isotropic)
    best = optimum(oracle, weight, isotropic)[0]
    for tol in 1e-2, 1e-4, None:
        result = fp.minimize(f, g, x0=ZEROS, tol=tol)
        assert (result.success, result.method) == (True, "tv_proximal_gradient")
        assert result.fun == pytest.approx(f(result.x) + g(result.x), rel=1e-12)
        assert result.fun == pytest.approx(best, rel=tol or 1e-6)
    assert result.nit < (2500 if name == "no noise" else 600)
    assert (result.intercept is not None) == (name == "intercept")


@pytest.mark.parametrize("store", [sp.csr_matrix, sp.csc_matrix, sp.csr_matrix.toarray, aslinearoperator])
def test_every_kind_of_matrix_with_weights_per_pixel(store, dtype, rng):
    weight = (0.01 * rng.random(SHAPE) * (rng.random(SHAPE) < 0.9)).astype(dtype)
    result = fp.minimize(fp.LeastSquares(store(A.astype(dtype)), B.astype(dtype)), fp.TotalVariation2D(weight))
    assert (result.success, result.method, result.x.dtype) == (True, "tv_proximal_gradient", dtype)
    assert result.fun == pytest.approx(optimum(squares(A, B), weight)[0], rel=1e-4 if dtype == np.float32 else 1e-6)


@pytest.mark.parametrize("loss", [fp.LeastSquares, lambda A, b: fp.HuberLoss(A, b, delta=0.02)])
def test_a_high_level_changes_nothing(loss):
    g = fp.TotalVariation2D(0.005)
    plain, high = (fp.minimize(loss(A, B + level * (A @ np.ones(B.size))), g, x0=ZEROS) for level in (0, 1e6))
    assert (high.success, high.method) == (True, "tv_proximal_gradient") and high.nit < 1.5 * plain.nit
    assert loss(A, B)(high.x - 1e6) + g(high.x - 1e6) == pytest.approx(plain.fun, rel=1e-6)


def test_larger_outliers_change_nothing():
    lone, g = np.arange(B.size) % 31 == 20, fp.TotalVariation2D(0.02)
    near, far = (fp.minimize(fp.HuberLoss(A, B + size * lone, delta=0.02), g, x0=ZEROS) for size in (3, 1e6))
    assert (far.success, far.method) == (True, "tv_proximal_gradient")
    assert_allclose(far.x, near.x, atol=1e-3)


@pytest.mark.parametrize("weight", [30.0, 1e12])
def test_a_large_weight_gives_the_best_constant(weight):
    result, ones = fp.minimize(fp.LeastSquares(A, B), fp.TotalVariation2D(weight), x0=CLEAN.reshape(SHAPE)), A.sum(1).A1
    assert (result.success, result.method) == (True, "tv_proximal_gradient")
    assert_allclose(result.x, ones @ B / (ones @ ones), atol=1e-4)


@pytest.mark.parametrize("level", [0.0, 0.7])
def test_an_exact_fit_succeeds(level, rng):
    result = fp.minimize(fp.LeastSquares(A, A @ np.full(B.size, level)), fp.TotalVariation2D(), x0=rng.random(SHAPE))
    assert result.success and result.nit < 5
    assert_allclose(result.x, level, atol=1e-12)


def test_a_longer_run_is_no_worse_and_a_result_is_continued():
    f, g = LOSSES["bounds"][0], fp.TotalVariation2D(0.005)
    cold = fp.minimize(f, g, x0=ZEROS)
    with pytest.warns(fp.ConvergenceWarning, match="tv_proximal_gradient reached max_iter"):
        parts = [fp.minimize(f, g, x0=ZEROS, max_iter=count) for count in range(0, cold.nit - 5, 3)]
    assert np.all(np.diff([part.fun for part in parts]) <= 0)
    assert fp.minimize(f, g, x0=parts[-1]).nit < 0.7 * cold.nit


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
def test_a_loss_that_falls_for_ever_is_handed_on():
    result = fp.minimize(fp.LogisticLoss(A, np.ones(B.size)), fp.TotalVariation2D(), x0=ZEROS, max_iter=30)
    assert result.method != "tv_proximal_gradient" or not result.success


@pytest.mark.parametrize("bounds", [fp.Zero(), fp.NonNegative()], ids=repr)
@pytest.mark.parametrize("faint", ["channel", "mean"])
def test_a_level_that_the_loss_barely_sees_is_still_fitted(rng, faint, bounds):
    image = 30 + rng.standard_normal((6, 6, 3)) + [0, 10, 20]
    levels, n = np.tile(np.eye(3), (36, 1)), image.size
    A = np.diag(levels @ [1, 1, 1e-3]) if faint == "channel" else np.eye(n) - (1 - 1e-3) * levels @ levels.T / 36
    b = A @ image.ravel()
    f, g = fp.LeastSquares(A, b), fp.TotalVariationND(0.3, channel_axis=-1) + bounds
    result = fp.minimize(f, g, x0=np.zeros(image.shape))
    shift = np.linalg.lstsq(A @ levels, b - A @ result.x.ravel())[0]
    assert result.success and result.fun <= (f + g)(result.x + shift) * (1 + 3e-6)
