"""Total variation plus terms on each pixel, by the restarted primal-dual method."""

import pickle

import numpy as np
import pytest
from imaging import SHAPE, optimum, picture
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp

RNG = np.random.default_rng(1)
CLEAN = picture(RNG)
NOISY, SEEN = CLEAN + 0.05 * RNG.standard_normal(SHAPE), 1.0 * (RNG.random(SHAPE) < 0.4)
HIT = RNG.random(SHAPE) < 0.15
SPIKED, COUNTS = np.where(HIT, RNG.integers(2, size=SHAPE), CLEAN), RNG.poisson(3 * CLEAN)
B, W, S = NOISY.ravel(), SEEN.ravel(), SPIKED.ravel()

TERMS = {
    "inpainting": (fp.LeastSquares(None, NOISY, sample_weight=SEEN), 0.03, lambda cp, x: W @ (x - B) ** 2 / 2),
    "impulses": (fp.AbsoluteLoss(None, SPIKED), 0.7, lambda cp, x: cp.norm1(x - S)),
    "shifted norm": (fp.L1Norm(2.0).precompose(1.0, -SPIKED), 1.0, lambda cp, x: 2 * cp.norm1(x - S)),
    "Huber": (fp.HuberLoss(None, SPIKED, delta=0.1), 0.05, lambda cp, x: cp.sum(cp.huber(x - S, 0.1)) / 2),
    "bounds": (
        fp.LeastSquares(None, NOISY) + fp.Box(0.3, 0.6),
        0.1,
        lambda cp, x: (cp.sum_squares(x - B) / 2, x >= 0.3, x <= 0.6),
    ),
    "sparse": (
        fp.LeastSquares(None, NOISY) + fp.L1Norm(0.3),
        0.1,
        lambda cp, x: cp.sum_squares(x - B) / 2 + 0.3 * cp.norm1(x),
    ),
    "segmentation": (fp.Linear(0.5 - NOISY) + fp.Box(0, 1), 0.1, lambda cp, x: ((0.5 - B) @ x, x >= 0, x <= 1)),
    "counts": (fp.PoissonLoss(None, COUNTS), 1.0, lambda cp, x: cp.sum(cp.exp(x)) - COUNTS.ravel() @ x),
}


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize("name", TERMS)
def test_any_entrywise_term_is_solved_with_a_true_gap(name, isotropic):
    f, weight, oracle = TERMS[name]
    g = fp.TotalVariation2D(weight, isotropic=isotropic)
    best = optimum(oracle, weight, isotropic)[0]
    result = fp.minimize(f, g, history=True)
    assert (result.success, result.method) == (True, "tv_primal_dual") and result.nit < 200
    assert result.fun == pytest.approx(f(result.x) + g(result.x), rel=1e-12)
    assert result.fun == pytest.approx(best, rel=3e-6)
    assert np.all(result.history.fun[1:] - best <= result.history.gap[1:] + 1e-7 * abs(best))
    assert result.criterion == ("residual" if name == "counts" else "gap")  # a count of zero confines nothing


def test_weights_per_pixel_and_factors(rng, dtype):
    weight = (rng.random(SHAPE) * (rng.random(SHAPE) < 0.9)).astype(dtype)
    result = fp.minimize(2 * fp.TotalVariation2D(weight), fp.AbsoluteLoss(None, SPIKED.astype(dtype)) + 3)
    assert (result.success, result.method, result.x.dtype) == (True, "tv_primal_dual", dtype)
    best = optimum(TERMS["impulses"][2], 2 * weight)[0]
    assert result.fun - 3 == pytest.approx(best, rel=2e-4 if dtype == np.float32 else 3e-6)


@pytest.mark.parametrize("start", [None, np.zeros(SHAPE)], ids=["default", "zeros"])
@pytest.mark.parametrize("unit, level", [(1, 1e6), (1e-9, 0), (1e9, -1e15)])
def test_units_and_a_high_level_change_nothing(unit, level, start):
    def fit(unit, level):
        f = fp.LeastSquares(None, unit * NOISY + level, sample_weight=SEEN)
        return fp.minimize(f, fp.TotalVariation2D(0.03 * unit), x0=start)

    plain, moved = fit(1, 0), fit(unit, level)
    assert (moved.success, moved.method) == (True, "tv_primal_dual") and moved.nit < 2 * plain.nit
    assert_allclose((moved.x - level) / unit, plain.x, atol=1e-3)


def test_larger_outliers_change_nothing():
    lone = np.zeros(SHAPE)
    lone[2::4, 1::3], lone[4::4, 2::5] = 1, -1
    near, far = (fp.minimize(fp.AbsoluteLoss(None, NOISY + size * lone), fp.TotalVariation2D(0.9)) for size in (3, 1e6))
    assert (far.success, far.method) == (True, "tv_primal_dual") and far.nit < 3 * near.nit
    objective = fp.AbsoluteLoss(None, NOISY + 3 * lone) + fp.TotalVariation2D(0.9)
    assert objective(far.x) == pytest.approx(near.fun, rel=1e-5)


@pytest.mark.parametrize("unseen", [0, 1e-20])
def test_what_is_not_seen_may_hold_any_number(unseen):
    f, weight, _ = TERMS["inpainting"]
    g = fp.TotalVariation2D(weight)
    result = fp.minimize(fp.LeastSquares(None, np.where(SEEN, NOISY, 1e5), sample_weight=SEEN + unseen), g)
    assert (result.success, result.method) == (True, "tv_primal_dual")
    assert (f + g)(result.x) == pytest.approx(fp.minimize(f, g).fun, rel=3e-6)


def test_wide_flat_regions_do_not_upset_the_balance_of_the_steps(rng):
    spiked = np.where(rng.random((48, 48)) < 0.2, rng.integers(2, size=(48, 48)), picture(rng, (48, 48)))
    result = fp.minimize(fp.AbsoluteLoss(None, spiked), fp.TotalVariation2D(3.0))
    assert (result.success, result.method) == (True, "tv_primal_dual") and result.nit < 600


@pytest.mark.parametrize("weight", [30.0, 1e12])
def test_a_large_weight_gives_the_best_constant(weight):
    result = fp.minimize(TERMS["inpainting"][0], fp.TotalVariation2D(weight))
    assert (result.success, result.method) == (True, "tv_primal_dual")
    assert_allclose(result.x, NOISY[SEEN > 0].mean(), atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 700), (70, 9)])
def test_thin_images_and_many_bands(shape, rng):
    b = rng.random(shape)
    result = fp.minimize(fp.AbsoluteLoss(None, b), fp.TotalVariation2D(0.6))
    best = optimum(lambda cp, x: cp.norm1(x - b.ravel()), 0.6, shape=shape)[0]
    assert result.success and result.fun == pytest.approx(best, rel=3e-6, abs=1e-8)


@pytest.mark.parametrize("level", [0.0, 3.0])
def test_a_constant_image_is_kept(level):
    result = fp.minimize(fp.LeastSquares(None, np.full(SHAPE, level), sample_weight=SEEN), fp.TotalVariation2D())
    assert result.success
    assert_array_equal(result.x, level)


def test_a_longer_run_is_no_worse_and_a_result_is_continued():
    f, g = TERMS["impulses"][0], fp.TotalVariation2D(0.7)
    cold = fp.minimize(f, g)
    with pytest.warns(fp.ConvergenceWarning, match="tv_primal_dual reached max_iter"):
        parts = [fp.minimize(f, g, max_iter=count) for count in range(cold.nit - 1)]
    assert np.all(np.diff([part.fun for part in parts]) <= 0)
    assert all(part.fun - cold.fun <= part.gap for part in parts)
    assert fp.minimize(f, g, x0=pickle.loads(pickle.dumps(parts[-1]))).nit < 0.7 * cold.nit


def test_no_minimiser_no_success():
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.minimize(fp.Linear(NOISY), fp.TotalVariation2D(), max_iter=200).success
