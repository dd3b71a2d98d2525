"""What a curvature, a conjugate and compiled callables add to a Custom."""

import ctypes
import pickle
from ctypes import CFUNCTYPE, POINTER, c_double, c_float, c_ssize_t, c_void_p

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable
from scipy.special import expit, logsumexp, softmax, xlogy
from sparse_models import regression

import fastprox as fp

A, b = regression(60, 25)
Y = np.sign(b)


def curvature(z):
    return expit(z) * expit(-z)


def entropy(v):
    p = -Y * v
    return np.sum(xlogy(p, p) + xlogy(1 - p, 1 - p)) if p.min() >= 0 and p.max() <= 1 else np.inf


def logistic(constant=0.0, **given):
    return fp.Custom(lambda z: np.logaddexp(0, -Y * z).sum() + constant, gradient=lambda z: -Y * expit(-Y * z), **given)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("g", [fp.L1Norm(2.0), fp.NonNegative(), fp.GroupNorm(np.arange(25) // 5, 3.0)], ids=repr)
def test_a_loss_with_curvature_takes_newton_steps_on_a_working_set(g, form):
    found = fp.minimize(3 * logistic(curvature=curvature).precompose(form(A)), g)
    assert found.method == "working_set" and found.nit <= 20
    assert found.fun == pytest.approx(fp.minimize(3 * fp.LogisticLoss(A, Y), g, tol=1e-10).fun, rel=1e-6)


WRONG = {
    "huge": lambda z: 1e9 * curvature(z),
    "tiny": lambda z: 1e-9 * curvature(z),
    "zero": np.zeros_like,
    "negative": lambda z: -curvature(z),
    "NaN": lambda z: np.full_like(z, np.nan),
    "one huge row": lambda z: np.r_[1e12, curvature(z[1:])],
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_curvature_costs_time_but_not_accuracy(name):
    found = fp.minimize(logistic(curvature=WRONG[name]).precompose(A, 0.5), fp.L1Norm())
    assert found.fun == pytest.approx(fp.minimize(logistic().precompose(A, 0.5), fp.L1Norm(), tol=1e-9).fun, rel=1e-6)


def test_a_loss_that_couples_its_entries_is_not_slowed_by_far_columns():
    """A conditional logit, which a constant in z does not change."""
    shares = softmax(b)
    loss = fp.Custom(lambda z: logsumexp(z) - shares @ z, gradient=lambda z: softmax(z) - shares, curvature=softmax)
    near, far = (fp.minimize(loss.precompose(A + level), fp.L1Norm(0.02)) for level in (0, 1000))
    slopes = A.T @ (softmax(A @ far.x) - shares)
    assert far.method == "working_set" and far.nit <= 20 and np.abs(slopes).max() < 0.02 + 1e-6
    assert_allclose(far.x, near.x, atol=1e-4)


def test_a_path_equals_that_of_the_built_in_loss():
    losses = logistic(curvature=curvature).precompose(A), fp.LogisticLoss(A, Y)
    ours, built_in = (fp.solve_path(loss, fp.L1Norm(), n_lams=5, min_ratio=0.05) for loss in losses)
    assert ours.method == "working_set"
    assert_allclose([ours.lams, ours.fun], [built_in.lams, built_in.fun], rtol=1e-6)


@pytest.mark.parametrize("guide", [curvature, None])
@pytest.mark.parametrize("constant", [0.0, 1e6])
def test_a_conjugate_gives_a_gap_that_no_constant_loosens(constant, guide):
    loss = logistic(constant, curvature=guide, conjugate=lambda v: entropy(v) - constant).precompose(A)
    found, best = fp.minimize(loss, fp.L1Norm()), fp.minimize(fp.LogisticLoss(A, Y), fp.L1Norm(), tol=1e-12).fun
    assert found.criterion == "gap" and found.fun - constant - best - 1e-9 <= found.gap <= 1.01e-6 * best


def test_a_penalty_with_a_conjugate_gives_a_gap(dtype):
    f = fp.LeastSquares(A.astype(dtype), b.astype(dtype))
    g = fp.Custom(fp.L1Norm(), prox=fp.L1Norm().prox, conjugate=lambda v: 0 if abs(v).max() <= 1 else np.inf)
    found, best = fp.minimize(f, 2 * g), fp.lasso(A, b, 2.0).fun
    assert found.criterion == "gap" and found.fun - best - 1e-5 * (dtype is np.float32) <= found.gap <= 1e-4 * best
    assert pickle.loads(pickle.dumps(fp.Custom(np.sum, conjugate=np.max))).conjugate()([1.0, 4.0]) == 4


def test_a_conjugate_that_is_too_low_is_refused():
    with pytest.raises(ValueError, match="not the conjugate"):
        fp.minimize(logistic(conjugate=lambda v: entropy(v) - 1).precompose(A), fp.L1Norm())


NUMBER = CFUNCTYPE(c_double, POINTER(c_double), c_ssize_t, c_void_p)
ARRAY = CFUNCTYPE(None, POINTER(c_double), POINTER(c_double), c_ssize_t, c_void_p)
PROX = CFUNCTYPE(None, POINTER(c_double), c_double, POINTER(c_double), c_ssize_t, c_void_p)
view = np.ctypeslib.as_array


def compiled(call):
    return ARRAY(lambda x, out, n, data: np.copyto(view(out, [n]), call(view(x, [n]))))


def test_compiled_callables_give_the_bits_of_python_ones():
    python = logistic(curvature=curvature, conjugate=entropy)
    loss = fp.Custom(
        NUMBER(lambda x, n, data: python(view(x, [n]))),
        gradient=compiled(python.gradient),
        curvature=LowLevelCallable(compiled(curvature)),
        conjugate=NUMBER(lambda v, n, data: entropy(view(v, [n]))),
    )
    assert_array_equal(*(fp.minimize(f.precompose(A), fp.L1Norm()).x for f in (loss, python)))


def test_a_compiled_prox_gets_its_data_and_a_point_that_it_may_overwrite(dtype):
    @PROX
    def reverse(x, step, out, n, data):
        for i in range(n):
            out[i], x[n - 1 - i] = x[n - 1 - i] * step * c_double.from_address(data).value, 0

    factor, x = c_double(3), np.arange(6, dtype=dtype).reshape(2, 3)
    f = fp.Custom(prox=LowLevelCallable(reverse, c_void_p(ctypes.addressof(factor))))
    assert_array_equal(f.prox(x, 2.0), 6 * np.arange(6, dtype=dtype)[::-1].reshape(2, 3), strict=True)
    assert_array_equal(x.ravel(), range(6))
    with pytest.raises(ValueError, match="prox returned NaN"):
        fp.Custom(prox=PROX(lambda *arguments: None)).prox(x)


@pytest.mark.parametrize(
    "kind, words",
    [
        (ARRAY, r"value must have the signature double \(double \*, intptr_t, void \*\), got void"),
        (CFUNCTYPE(c_double, POINTER(c_float), c_ssize_t, c_void_p), "got double .float"),
        (CFUNCTYPE(c_double, POINTER(c_double), ctypes.c_short, c_void_p), "short"),
        (ctypes.PYFUNCTYPE(c_double, POINTER(c_double), c_ssize_t, c_void_p), "without the GIL"),
    ],
)
def test_a_wrong_signature_is_refused_at_construction(kind, words):
    for wrap in (lambda call: call), LowLevelCallable:
        with pytest.raises(TypeError, match=words):
            fp.Custom(wrap(kind(lambda *arguments: 0)))


def test_a_curvature_needs_a_gradient_and_a_conjugate_needs_convexity():
    with pytest.raises(ValueError, match="needs a gradient"):
        fp.Custom(np.sum, curvature=np.ones_like)
    with pytest.raises(ValueError, match="is_convex"):
        fp.Custom(np.sum, conjugate=np.sum, is_convex=False)
