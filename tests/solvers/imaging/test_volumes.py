"""The image methods on volumes and colours, and on photon counts."""

import numpy as np
import pytest
import scipy.sparse as sp
from imaging import SHAPE, blur, optimum, picture, variation_model

import fastprox as fp

cp = pytest.importorskip("cvxpy")


@pytest.mark.parametrize(("channels", "isotropic"), [(None, True), (2, True), (0, False)])
@pytest.mark.parametrize("method", ["denoise", "tv_primal_dual", "tv_proximal_gradient", "admm"])
def test_each_method_reaches_the_optimum(rng, method, channels, isotropic):
    b = np.kron(rng.random((2, 3, 1)), np.ones((2, 4, 3))) + 0.1 * rng.standard_normal((4, 12, 3)) + [0, 1, -0.5]
    A, x = sp.diags([0.25, 0.5, 0.25], [-3, 0, 3], shape=(b.size, b.size)), cp.Variable(b.size)
    g = fp.TotalVariationND(0.2, channel_axis=channels, isotropic=isotropic)
    f, term = {
        "denoise": (fp.LeastSquares(None, b), cp.sum_squares(x - b.ravel()) / 2),
        "tv_primal_dual": (fp.AbsoluteLoss(None, b), cp.norm1(x - b.ravel())),
    }.get(method, (fp.LeastSquares(A, b.ravel()), cp.sum_squares(A @ x - b.ravel()) / 2))
    best = cp.Problem(cp.Minimize(term + variation_model(x, b.shape, 0.2, None, channels, isotropic))).solve("CLARABEL")
    result = (fp.admm if method == "admm" else fp.minimize)(f, g, x0=np.zeros(b.shape), tol=1e-5)
    assert result.success
    assert result.method == method
    assert result.fun == pytest.approx(best, rel=2e-5)
    assert result.gap is None or result.fun - result.gap <= best * (1 + 1e-7)


@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.AbsoluteLoss])
def test_a_start_from_differences_along_other_axes_gives_a_true_gap(rng, loss):
    f = loss(None, rng.standard_normal((4, 6, 7)))
    earlier, g = fp.minimize(f, fp.TotalVariationND(0.5, axes=(1, 2))), fp.TotalVariationND(0.5, axes=(0, 1))
    result, best = fp.minimize(f, g, x0=earlier), fp.minimize(f, g).fun
    assert result.fun == pytest.approx(best, rel=2e-6)
    assert result.fun - result.gap <= best


@pytest.mark.parametrize("background", [0.5, None])
@pytest.mark.parametrize("is_blurred", [True, False])
def test_photon_counts(rng, is_blurred, background):
    A = blur() if is_blurred else sp.eye(np.prod(SHAPE))
    counts = rng.poisson(A @ (20 * (picture(rng) - 0.4).clip(0)).ravel() + (background or 0))
    best, _ = optimum(lambda cp, x: (cp.sum(cp.kl_div(counts, A @ x + (background or 0))), x >= 0), 0.2)
    f = fp.KLDivergence(*((A, counts) if is_blurred else (None, counts.reshape(SHAPE))), offset=background)
    result = fp.minimize(f, fp.TotalVariation2D(0.2) + fp.NonNegative(), x0=np.zeros(SHAPE), tol=1e-5, max_iter=1000)
    assert result.success
    assert result.method.startswith("tv_")
    assert result.fun == pytest.approx(best, rel=3e-5)
