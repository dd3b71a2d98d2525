"""LeastSquares(None, b) + g, solved as one prox."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from denoising import denoised
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp


@pytest.fixture
def image(rng):
    return np.kron(rng.random((3, 3)), np.ones((4, 5))) + 0.1 * rng.standard_normal((12, 15))


@pytest.mark.parametrize("isotropic", [True, False])
def test_the_gap_is_true_at_every_iteration(image, isotropic):
    optimum = denoised(image, 0.2, isotropic)[0]
    f, g = fp.LeastSquares(None, image), fp.TotalVariation2D(0.2, isotropic=isotropic, tol=0.1, max_iter=1)
    result = fp.minimize(f, g, tol=1e-9, history=True)
    assert (result.success, result.criterion, result.x.shape) == (True, "gap", image.shape)
    assert result.nit < 200
    assert result.fun == f(result.x) + g(result.x) == pytest.approx(optimum, rel=1e-8)
    assert np.all(result.history.fun - optimum <= result.history.gap + 1e-8)


def test_factors_constants_and_order_are_understood(image):
    f, g = 4 * fp.LeastSquares(None, image, sample_weight=0.5) + 7, 2 * fp.TotalVariation2D(0.2) - 1
    assert fp.minimize(g, f).fun == pytest.approx(2 * denoised(image, 0.2, True)[0] + 6, rel=1e-6)


def test_float32_is_certified_as_rounded(image):
    single = image.astype(np.float32)
    result = fp.minimize(fp.LeastSquares(None, single), fp.TotalVariation2D(0.2))
    assert result.success and result.x.dtype == np.float32
    assert 0 < result.fun - denoised(single.astype(float), 0.2, True)[0] <= result.gap


def test_an_earlier_result_is_continued(image):
    f, g = fp.LeastSquares(None, image), fp.TotalVariation2D(0.2)
    cold = fp.minimize(f, g, tol=1e-8)
    with pytest.warns(fp.ConvergenceWarning, match="max_iter"):
        part = fp.minimize(f, g, tol=1e-8, max_iter=cold.nit - 2)
    assert fp.minimize(f, g, tol=1e-8, x0=pickle.loads(pickle.dumps(part))).nit < 0.7 * cold.nit
    other = fp.minimize(f, fp.TotalVariation2D(0.05, isotropic=False), x0=cold)
    assert other.fun == pytest.approx(denoised(image, 0.05, False)[0], rel=1e-6)


@pytest.mark.parametrize("shape", [(0, 3), (1, 1), (1, 9), (4, 4)])
@pytest.mark.parametrize("weight", [0.0, 1.0])
def test_a_constant_image_is_kept(shape, weight):
    result = fp.minimize(fp.LeastSquares(None, np.full(shape, 3.0)), fp.TotalVariation2D(weight))
    assert result.success
    assert_array_equal(result.x, np.full(shape, 3.0))


@pytest.mark.parametrize(
    ("g", "criterion"),
    [
        (fp.L1Norm(0.3), "gap"),
        (fp.Simplex(), "gap"),
        (fp.TotalVariation(0.3), "gap"),
        (fp.TotalVariation(0.3) + fp.L1Norm(0.1), "gap"),
        (fp.MonotoneCone(), "gap"),
        (fp.LogBarrier(), "gap"),
        (fp.L0Norm(0.3), "residual"),
    ],
    ids=repr,
)
def test_an_exact_prox_takes_one_step(g, criterion, dtype, rng):
    b = rng.standard_normal(50).astype(dtype)
    result = fp.minimize(2 * fp.LeastSquares(None, b), g)
    assert (result.success, result.nit, result.criterion, result.x.dtype) == (True, 1, criterion, dtype)
    assert_allclose(result.x, g.prox(b, 0.5), rtol=1e-6)
    assert result.fun == pytest.approx(np.sum((result.x - b) ** 2) + g(result.x), rel=1e-6)


def test_a_wrong_prox_earns_no_success():
    g = fp.Custom(lambda x: np.abs(x).sum(), prox=lambda x, step: x / 2)
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.minimize(fp.LeastSquares(None, [3.0, 1.0]), g).success


def test_other_problems_are_left_to_other_methods():
    b, g = np.arange(3.0), fp.L1Norm()
    for f in (
        fp.LeastSquares(np.eye(3), b),
        fp.LeastSquares(None, b, intercept=True),
        fp.HuberLoss(None, b),
    ):
        assert fp.minimize(f, g).method != "denoise"


def test_the_problem_may_be_one_sum(image):
    f, g = fp.LeastSquares(None, image), fp.TotalVariation2D(0.2)
    assert fp.minimize(g + f + 3).fun == fp.minimize(f, g).fun + 3


def test_a_gap_that_rounding_has_spoilt_does_not_decide(rng):
    result = fp.minimize(fp.LeastSquares(None, 1e9 + rng.standard_normal(30)), fp.TotalVariation())
    assert (result.success, result.criterion) == (True, "residual")


def test_an_image_on_a_high_level_is_as_exact(image):
    plain, high = (fp.minimize(fp.LeastSquares(None, image + level), fp.TotalVariation2D(0.2)) for level in (0, 1e6))
    assert high.success and high.nit == plain.nit
    assert_allclose(high.x - 1e6, plain.x, atol=1e-8)


@pytest.mark.parametrize("trend", [-5, 0, 5, 5000])
def test_weighted_isotonic_regression_takes_one_step(trend, dtype, rng):
    b, w = (np.linspace(0, trend, 5000) + rng.standard_normal(5000)).astype(dtype), 10 ** rng.uniform(-3, 3, 5000)
    result = fp.minimize(fp.LeastSquares(None, b, sample_weight=w.astype(dtype)), fp.MonotoneCone())
    assert (result.success, result.nit, result.method) == (True, 1, "weighted_denoise")
    expected = scipy.optimize.isotonic_regression(b.astype(float), weights=w.astype(dtype).astype(float)).x
    assert_allclose(result.x, expected, rtol=1e-6 if dtype == np.float32 else 1e-11, atol=1e-12)


@pytest.mark.parametrize("least", [0.1, 1e-20, 0])
@pytest.mark.parametrize("name", ["variation", "fused", "monotone"])
def test_weights_may_vanish(name, least, rng):
    cp = pytest.importorskip("cvxpy")
    b, w, x = rng.standard_normal(40).cumsum(), rng.random(40) * (rng.random(40) < 0.7) + least, cp.Variable(40)
    g, term, constraints = {
        "variation": (fp.TotalVariation(0.4), 0.4 * cp.tv(x), []),
        "fused": (fp.TotalVariation(0.4) + fp.L1Norm(0.1), 0.4 * cp.tv(x) + 0.1 * cp.norm1(x), []),
        "monotone": (fp.MonotoneCone(), 0, [cp.diff(x) >= 0]),
    }[name]
    result = fp.minimize(2 * fp.LeastSquares(None, np.where(w, b, 1e100), sample_weight=w), g)
    assert (result.success, result.nit, result.method) == (True, 1, "weighted_denoise")
    best = cp.Problem(cp.Minimize(w @ (x - b) ** 2 + term), constraints).solve(solver="CLARABEL")
    assert result.fun == pytest.approx(best, rel=1e-7)
