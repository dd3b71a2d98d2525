"""Envelopes and Nesterov's smoothings, against their formulas and bounds."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

import fastprox as fp

MU = 0.3
A = np.random.default_rng(1).standard_normal((6, 4))
B, W = np.array([0.3, -1.2, 0.1, 2.0, 0.7, -0.1]), np.array([1.0, 0.5, 2, 0, 3, 1])
Y = np.sign(B)
SOFT_ABS = {"sqrt": lambda r: np.hypot(r, MU) - MU, "entropy": lambda r: MU * np.log(np.cosh(r / MU))}


def huber(r, weight):
    """The envelope of weight * abs(r)."""
    return np.where(np.abs(r) <= weight * MU, r**2 / (2 * MU), weight * (np.abs(r) - weight * MU / 2))


def log_mean_exp(z):
    return MU * (logsumexp(z / MU) - np.log(z.size))


def cases():
    """(f, kind, the smoothed value as a function of z = A @ x)"""
    for kind, soft in SOFT_ABS.items():
        yield fp.AbsoluteLoss(A, B, sample_weight=W), kind, lambda z, s=soft: s(W * (z - B)).sum()
        yield 3 * fp.AbsoluteLoss(A, B) + 2, kind, lambda z, s=soft: s(3 * (z - B)).sum() + 2
        yield fp.L1Norm(W).precompose(A, -B), kind, lambda z, s=soft: s(W * (z - B)).sum()
        yield fp.HingeLoss(A, Y), kind, lambda z, s=soft: np.sum(s((1 - Y * z) / 2) + (1 - Y * z) / 2)
        yield fp.QuantileLoss(A, B, 0.8), kind, lambda z, s=soft: np.sum(s((B - z) / 2) + 0.3 * (B - z))
    yield fp.MaxAffine(A, B), "entropy", lambda z: log_mean_exp(z + B)
    yield fp.Max(2).precompose(A), "entropy", lambda z: log_mean_exp(2 * z)
    yield fp.LinfNorm(2).precompose(A, B), "entropy", lambda z: log_mean_exp(2 * np.r_[z + B, -z - B])
    yield fp.AbsoluteLoss(A, B, sample_weight=W), "quadratic", lambda z: huber(z - B, W).sum()
    yield 3 * fp.AbsoluteLoss(A, B), "quadratic", lambda z: huber(z - B, 3).sum()
    yield fp.L1Norm().precompose(-2.0, B).precompose(A), "quadratic", lambda z: huber(B - 2 * z, 1).sum()
    yield fp.L1Norm().precompose(W).precompose(A), "quadratic", lambda z: huber(W * z, 1).sum()
    yield fp.L2Norm(5).precompose(A, B), "quadratic", lambda z: huber(np.linalg.norm(z + B), 5)
    yield fp.HingeLoss(A, Y), "quadratic", lambda z: huber(np.maximum(1 - Y * z, 0), 1).sum()
    yield fp.MaxAffine(A, B), "quadratic", lambda z: (u := fp.project_simplex((z + B) / MU)) @ (z + B - MU * u / 2)
    yield fp.LinfNorm().precompose(A), "quadratic", lambda z: (u := fp.project_l1_ball(z / MU)) @ (z - MU * u / 2)
    two_losses = fp.AbsoluteLoss(A, B) + fp.AbsoluteLoss(A, Y) + fp.LeastSquares(A, B)
    yield two_losses, "quadratic", lambda z: np.sum(huber(z - B, 1) + huber(z - Y, 1) + (z - B) ** 2 / 2)


def differences(value, x):
    return np.array([value(x + move) - value(x - move) for move in 1e-6 * np.eye(x.size)]) / 2e-6


@pytest.mark.parametrize("f, kind, formula", list(cases()))
def test_a_smoothing_follows_its_formula(f, kind, formula, rng):
    smooth = f.smooth(MU, kind)
    assert smooth.is_smooth and smooth.is_convex
    for x in rng.standard_normal((4, 4)) * [[0.01], [0.2], [1], [3]]:
        assert smooth(x) == pytest.approx(formula(A @ x)) and smooth(x) <= f(x)
        assert_allclose(smooth.gradient(x), differences(lambda x: formula(A @ x), x), atol=1e-6)
        move = 0.01 * rng.standard_normal(4)
        assert np.linalg.norm(smooth.gradient(x + move) - smooth.gradient(x)) <= smooth.lipschitz * np.linalg.norm(move)
        assert pickle.loads(pickle.dumps(smooth))(x) == smooth(x)


@pytest.mark.parametrize("kind, most", [("quadratic", 0.5), ("sqrt", 1), ("entropy", np.log(2))])
def test_the_error_and_the_lipschitz_constant_reach_their_bounds(kind, most):
    f, far = fp.AbsoluteLoss(A, B), np.full(4, 1e5)
    assert f(far) - f.smooth(MU, kind)(far) == pytest.approx(6 * MU * most, rel=1e-4)
    assert 1 <= f.smooth(MU, kind).lipschitz / (np.linalg.norm(A, 2) ** 2 / MU) < 1.02


def test_the_soft_maximum_is_within_mu_log_n():
    assert fp.Max().smooth(MU, "entropy")([1e4, 0, 0]) == pytest.approx(1e4 - MU * np.log(3), abs=1e-10)


@pytest.mark.parametrize("kind", ["quadratic", "sqrt", "entropy"])
def test_no_digits_are_lost_at_extreme_widths(kind):
    assert fp.L1Norm().smooth(1e8, kind)([1e-3]) == pytest.approx(0.5e-14, rel=1e-12, abs=0)
    assert fp.L1Norm().smooth(1e-200, kind)([1e200]) == 1e200
    assert_array_equal(fp.L1Norm().smooth(1e-12, kind).gradient([1e6, -3.0, 0.0]), [1, -1, 0])


@pytest.mark.parametrize(
    "f",
    [
        fp.L1Norm(W),
        fp.L2Norm(),
        fp.Max(),
        fp.Simplex(),
        fp.HingeLoss(None, Y),
        fp.ElasticNet(1, 2),
        fp.MaxAffine(None, B),
    ],
    ids=repr,
)
def test_an_envelope_has_the_value_gradient_prox_and_conjugate_of_its_definition(f, rng):
    envelope, x = f.envelope(MU), rng.standard_normal(6)
    nearest = f.prox(x, MU)
    assert envelope(x) == pytest.approx(f(nearest) + np.sum((x - nearest) ** 2) / (2 * MU))
    assert_allclose(x - MU * envelope.gradient(x), nearest, atol=1e-14)
    assert envelope.lipschitz == pytest.approx(1 / MU)
    point = envelope.prox(x, 2.0)
    assert_allclose(point + 2 * envelope.gradient(point), x, atol=1e-13)
    assert envelope.conjugate()(envelope.gradient(x)) == pytest.approx(envelope.gradient(x) @ x - envelope(x))
    assert f.smooth(MU)(x) == pytest.approx(envelope(x))


def test_the_envelope_of_a_quadratic_is_a_flatter_one():
    envelope = fp.SquaredNorm([2.0, 6.0]).envelope(0.5)
    assert (envelope.strong_convexity, envelope.lipschitz) == (1, 1.5)
    assert envelope([2.0, 2.0]) == pytest.approx(5)


def test_an_envelope_keeps_the_shape_and_precision_of_a_python_prox():
    f = fp.Custom(prox=lambda x, step: np.triu(x))
    gradient = f.envelope(0.5).gradient(np.ones((2, 2), np.float32))
    assert gradient.dtype == np.float32
    assert_array_equal(gradient, [[0, 0], [2, 0]])


def test_the_repr_and_the_pickle_are_the_public_expression():
    assert repr(fp.L2Norm(2).envelope(0.5)) == "L2Norm(weight=2.0).envelope(0.5)"
    assert repr((2 * fp.Max()).smooth(0.5, "entropy")) == "(2 * Max(weight=1.0)).smooth(0.5, kind='entropy')"
    for f in (fp.L1Norm().smooth(0.5), fp.L1Norm().envelope(0.5).envelope(2)):
        assert b"nonsmooth" not in pickle.dumps(f) and repr(pickle.loads(pickle.dumps(f))) == repr(f)


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: fp.L1Norm().smooth(0), ValueError, "mu must be positive"),
        (lambda: fp.L1Norm().smooth(1, "cubic"), ValueError, "kind must be"),
        (lambda: fp.L2Norm().smooth(1, "sqrt"), fp.UnsupportedError, "use kind='quadratic'"),
        (lambda: fp.Max().smooth(1, "sqrt"), fp.UnsupportedError, "use kind='quadratic'"),
        (lambda: fp.L1Norm(np.inf).smooth(1, "entropy"), fp.UnsupportedError, "finite weights"),
        (lambda: fp.L0Norm().smooth(1), fp.UnsupportedError, "convex"),
        (lambda: fp.L0Norm().envelope(1), fp.UnsupportedError, "convex"),
        (lambda: fp.AbsoluteLoss(A, B).envelope(1), fp.UnsupportedError, r"smooth\(mu\)"),
        (lambda: fp.Custom(subgradient=np.sign).smooth(1), fp.UnsupportedError, "subgradient_method"),
        (lambda: fp.L1Norm().smooth(1, "sqrt").prox([1.0]), fp.UnsupportedError, "prox"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
