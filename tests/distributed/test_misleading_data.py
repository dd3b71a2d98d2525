"""Rows of no weight, and rows far along an asymptote, on Dask's local scheduler."""

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastprox as fp
from fastprox import distributed


@pytest.fixture(params=["newton", "admm"], autouse=True)
def method(request, monkeypatch):
    if request.param == "admm":
        monkeypatch.setattr("fastprox.distributed._minimize.FEW_COLUMNS", 0)
    with dask.config.set(scheduler="synchronous"):
        yield


def split(A):
    return da.from_array(A, (30, A.shape[1]), asarray=False)


def draw_target(loss, z, rng):
    if loss is fp.MultinomialLoss:
        return np.digitize(z + rng.standard_normal(len(z)), [-1, 1]) * 1.0
    if loss is fp.LogisticLoss:
        return np.sign(z + rng.standard_normal(len(z)))
    return rng.poisson(np.exp(z)) * 1.0


@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.LogisticLoss, fp.PoissonLoss, fp.MultinomialLoss])
@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
def test_rows_of_no_weight_may_hold_anything_finite(loss, form, rng):
    A, offset, kept = rng.standard_normal((70, 3)), rng.random(70), np.arange(70) % 7 > 0
    y, kept[60:] = draw_target(loss, A[:, 0], rng), False  # the last chunk has no weight at all
    expected = fp.minimize(loss(A[kept], y[kept], intercept=True, offset=offset[kept]), fp.L1Norm())
    A[~kept], offset[~kept] = 1e300, -1e300
    y[~kept] = 1e300 if loss in (fp.LeastSquares, fp.PoissonLoss) else y[~kept]
    keywords = {"intercept": True, "sample_weight": kept, "offset": offset}
    found = distributed.minimize(loss, split(form(A)), y, fp.L1Norm(), **keywords)
    assert found.success and found.fun == pytest.approx(expected.fun, rel=1e-6)
    assert_allclose(found.x, expected.x, atol=5e-3)


@pytest.mark.parametrize("loss", [fp.LogisticLoss, fp.PoissonLoss, fp.MultinomialLoss])
def test_a_start_far_along_a_ray_does_not_pass_for_a_minimiser(loss, rng):
    A, ray = rng.standard_normal((60, 3)), np.eye(3)[0]
    y, A[:, 0] = draw_target(loss, A[:, 1], rng), np.arange(60) < 6
    y[:6] = y.min()
    rest = fp.minimize(loss(A[6:, 1:], y[6:]), tol=1e-12).x
    x0 = np.insert(rest, 0, 60 * ray if loss is fp.MultinomialLoss else -60, axis=0)
    with pytest.warns(fp.ConvergenceWarning):
        assert not distributed.minimize(loss, split(A), y, x0=x0, max_iter=5).success


@pytest.mark.parametrize("loss", [fp.LogisticLoss, fp.PoissonLoss, fp.MultinomialLoss])
def test_rows_far_along_an_asymptote_do_not_hide_a_minimiser(loss, rng):
    A = rng.standard_normal((60, 3))
    y = draw_target(loss, A[:, 0], rng)
    A[0], y[0] = [-50, 0, 0], y.min()
    found = distributed.minimize(loss, split(A), y)
    assert found.success and found.fun == pytest.approx(fp.minimize(loss(A, y)).fun, rel=1e-6)
