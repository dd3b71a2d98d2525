"""Targets that nothing couples. A history keeps a solve joint, which makes it the reference."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastprox as fp

M, N, K = 90, 120, 3


@pytest.fixture
def data(rng):
    A = rng.standard_normal((M, N))
    return A, A[:, :5] @ rng.standard_normal((5, K)) + rng.standard_normal((M, K))


@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.LogisticLoss, fp.QuantileLoss])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_each_target_keeps_its_own_weights_offset_and_penalty(loss, form, data, rng, dtype):
    A, B = (each.astype(dtype) for each in data)
    weights, offset, l1 = (rng.integers(0, 3, shape).astype(dtype) for shape in (B.shape, M, (N, K)))
    arguments = (
        (np.where(B > 0, 7, 3).astype(dtype),) if loss is fp.LogisticLoss else (B, 0.3)[: 1 + (loss is fp.QuantileLoss)]
    )
    f = 2 * loss(form(A), *arguments, intercept=True, sample_weight=weights, offset=offset) + 5
    g = 3 * fp.L1Norm(l1 + 1) + fp.Box(-0.25, 1)
    apart, joint = fp.minimize(f, g), fp.minimize(f, g, history=True)
    assert apart.success and apart.x.dtype == dtype and apart.intercept.shape == (K,)
    assert apart.fun == pytest.approx(f(apart.x) + g(apart.x), rel=1e-6)
    assert apart.fun == pytest.approx(joint.fun, rel=2e-6 if dtype == np.float64 else 2e-4)
    assert apart.fun - apart.gap <= joint.fun * (1 + 1e-12)


def test_kinked_targets_get_the_interior_point_method(data):
    A, B = data
    found = fp.minimize(fp.AbsoluteLoss(A, B), fp.L1Norm(9.0))
    assert found.method == "interior_point" and found.nit < 30
    assert_allclose(found.x[:, 1], fp.minimize(fp.AbsoluteLoss(A, B[:, 1]), fp.L1Norm(9.0)).x)


def test_a_column_with_one_label_keeps_its_meaning(data):
    A, B = data
    Y = np.c_[B[:, 0] > 0, np.zeros(M), np.ones(M)]
    x = fp.minimize(fp.LogisticLoss(A, Y), fp.SquaredNorm()).x
    assert (A @ x[:, 1]).mean() < -1 and (A @ x[:, 2]).mean() > 1


def test_a_failure_is_reported_once_for_the_whole(data):
    A, B = data
    with pytest.warns(fp.ConvergenceWarning) as caught:
        cut = fp.minimize(fp.AbsoluteLoss(A, B), fp.L1Norm(9.0), max_iter=2)
    assert len(caught) == 1 and (cut.status, cut.nit) == (fp.Status.MAX_ITER, 2)
    with pytest.warns(fp.ConvergenceWarning, match="unbounded"):
        separable = fp.minimize(fp.LogisticLoss(A, B > 0))
    assert separable.certificate.shape == (N, K)


def test_many_targets_share_one_prepared_solver(data, rng, dtype):
    A, B = data[0].astype(dtype), rng.standard_normal((M, 8)).astype(dtype)
    for f in fp.LeastSquares(A, B, intercept=True), fp.LogisticLoss(A, (B > 0).astype(dtype)):
        apart, joint = (fp.minimize(f, fp.L1Norm(4.0), history=history) for history in (False, True))
        assert apart.x.dtype == dtype and apart.fun == pytest.approx(joint.fun, rel=1e-4)
        assert_allclose(apart.x, joint.x, atol=0.02)


@pytest.mark.parametrize("shape", [(N,), (K,), (K, N)])
def test_lasso_says_what_shape_its_weights_need(shape, data):
    with pytest.raises(ValueError, match=rf"lam and l2 must be numbers or have the shape of x, \({N}, {K}\)"):
        fp.lasso(*data, np.ones(shape))


def test_a_hinges_labels_stay_apart_from_its_offset(data, rng):
    A, B = data
    f = fp.HingeLoss(A, B > 0, offset=rng.standard_normal(B.shape))
    parts = [fp.minimize(fp.HingeLoss(A, B[:, t] > 0, offset=f.offset[:, t]), fp.L1Norm(9.0)) for t in range(K)]
    assert fp.minimize(f, fp.L1Norm(9.0)).fun == pytest.approx(sum(part.fun for part in parts))
