import math

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax, xlogy

import fastprox as fp

RULES = {"default": {}, "plain": {"accelerate": False}, "adaptive": {"step": fp.steps.Adaptive()}}
rules = pytest.mark.parametrize("options", RULES.values(), ids=RULES)


def test_callables_get_a_fresh_array_in_the_shape_and_precision_of_the_point(dtype):
    def gradient(x):
        assert (x.shape, x.dtype) == ((2, 3), dtype)
        x -= target
        return np.asfortranarray(x)

    target, x0 = np.arange(6, dtype=dtype).reshape(2, 3), np.zeros((2, 3), dtype)
    result = fp.proximal_gradient(fp.Custom(gradient=gradient), fp.L1Norm(), x0=x0)
    assert_allclose(result.x, textbook.soft(target, 1), atol=1e-3)
    assert result.success and np.isnan(result.fun) and result.gap is None
    assert_array_equal(x0, 0)


@rules
def test_a_loss_whose_optimum_is_zero_by_cancellation_is_solved_to_many_digits(options):
    A, b = textbook.regression(30, 10)
    P, q, x = A.T @ A, A.T @ b, np.linalg.lstsq(A, b)[0]
    f = fp.Custom(lambda u: u @ P @ u / 2 - q @ u + q @ x / 2, gradient=lambda u: P @ u - q)
    result = fp.proximal_gradient(f, x0=np.zeros(10), tol=1e-13, max_iter=1000, **options)
    assert_allclose(result.x, x, atol=1e-11)


@rules
def test_steps_stay_inside_the_domain_of_the_value(options):
    c = np.array([0.5, 1, 3])
    f = fp.Custom(lambda x: c @ x - np.log(x).sum() if x.min() > 0 else np.inf, gradient=lambda x: c - 1 / x)
    assert_allclose(fp.proximal_gradient(f, x0=np.full(3, 5.0), tol=1e-10, **options).x, 1 / c, rtol=1e-5)


@rules
def test_steps_stay_where_the_gradient_is_finite(options):
    c = np.array([0.0, 2, 5])
    f = fp.Custom(lambda x: c @ x + xlogy(x, x).sum(), gradient=lambda x: c + 1 + np.log(x))
    with np.errstate(all="ignore"):
        result = fp.proximal_gradient(f, fp.Simplex(), x0=np.full(3, 1 / 3), tol=1e-10, **options)
    assert_allclose(result.x, softmax(-c), atol=1e-5)


@pytest.mark.parametrize("g", [fp.SquaredNorm(), fp.L2Ball(), fp.Box(-1, 2)])
def test_an_optimum_of_zero_at_the_origin_is_certified(g):
    f = fp.LeastSquares(textbook.regression(30, 10)[0], np.zeros(30))
    result = fp.proximal_gradient(fp.Custom(f, gradient=f.gradient), g, x0=np.ones(10), max_iter=300)
    assert result.fun <= result.gap < 1e-9


@pytest.mark.parametrize("g", [None, fp.Box(0, 9)])
def test_a_callable_may_refuse_the_origin(g):
    f = fp.Custom(lambda x: x[0] - 2 * math.log(x[0]), gradient=lambda x: [1 - 2 / float(x[0])])
    assert fp.proximal_gradient(f, g, x0=[1.9], step=1.0, accelerate=False).x[0] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_an_indicator_need_not_hold_its_own_projections(seed):
    f = fp.LeastSquares(*textbook.regression(30, 10, seed))
    ball = fp.Custom(lambda x: 0 if x @ x <= 1 else np.inf, prox=lambda x, step: x / max(1, np.linalg.norm(x)))
    expected = fp.proximal_gradient(f, fp.L2Ball(), tol=1e-13).x
    assert_allclose(fp.proximal_gradient(f, ball).x, expected, atol=1e-4)


def test_a_start_just_outside_a_set_is_not_the_answer():
    g = fp.Custom(lambda x: 0 if x.min() >= 0 else np.inf, prox=lambda x, step: np.maximum(x, 0))
    result = fp.proximal_gradient(fp.LeastSquares(None, [1.0, -1.0]), g, x0=[1, -1e-12])
    assert (result.fun, result.x[1]) == (0.5, 0)


def test_a_value_of_nan_is_never_a_success():
    g = fp.Custom(lambda x: np.nan, prox=lambda x, step: x)
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.proximal_gradient(fp.LeastSquares(None, [1.0]), g).success


def test_a_wrong_gradient_is_never_a_success():
    with pytest.warns(fp.ConvergenceWarning):
        result = fp.proximal_gradient(fp.Custom(lambda x: x @ x, gradient=lambda x: 1 - 2 * x), x0=[3.0])
    assert not result.success and result.fun <= 9


def test_a_prox_without_a_value_is_enough():
    f = fp.LeastSquares(*textbook.regression(30, 10))
    result = fp.proximal_gradient(f, fp.Custom(prox=lambda x, step: textbook.soft(x, 4 * step)), tol=1e-9)
    assert_allclose(result.x, fp.proximal_gradient(f, fp.L1Norm(4.0), tol=1e-14).x, atol=1e-6)
    assert np.isnan(result.fun)


def test_a_function_that_is_not_convex_falls_to_a_stationary_point():
    f = fp.Custom(lambda x: np.sum((x**2 - 1) ** 2), gradient=lambda x: 4 * x * (x**2 - 1), is_convex=False)
    result = fp.proximal_gradient(f, fp.Box(-3, 0.5), x0=[0.01, -0.01, -3], history=True)
    assert_allclose(result.x, [0.5, -1, -1], atol=1e-4)
    assert result.gap is None and np.all(np.diff(result.history.fun) <= 1e-15)
    with pytest.raises(fp.UnsupportedError, match="convex"):
        fp.proximal_gradient(f, x0=[1.0], accelerate=True)


@pytest.mark.parametrize(
    ("callables", "error", "message"),
    [
        ({"gradient": lambda x: x[:1]}, ValueError, "gradient .* shape"),
        ({"gradient": lambda x: x.T}, ValueError, "gradient .* shape"),
        ({"gradient": lambda x: None}, TypeError, "gradient returned None"),
        ({"gradient": lambda x: x, "value": lambda x: x}, ValueError, "value returned an array"),
        ({"gradient": lambda x: x * np.nan}, ValueError, "not finite at the start"),
        ({"gradient": lambda x: {}["missing"]}, KeyError, "missing"),
        ({"gradient": 3}, TypeError, "gradient must be callable"),
        ({"value": np.sum}, fp.UnsupportedError, "needs a smooth f"),
        ({}, ValueError, "at least one"),
    ],
)
def test_faults_in_callables_are_named(callables, error, message):
    with pytest.raises(error, match=message):
        fp.proximal_gradient(fp.Custom(**callables), x0=np.ones((2, 3)))
