"""The theorems of proximal gradient, each also on a problem that comes close to it, so that a slip would show."""

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose
from textbook import KINDS

import fastprox as fp


@pytest.fixture(params=["C", "Fortran"])
def lasso(request):
    A, _ = textbook.regression(45, 40)
    b, x = textbook.planted_lasso(A, 0.05)
    f, g = fp.LeastSquares(KINDS[request.param](A), b), fp.L1Norm(0.05)
    return f, g, x, f(x) + g(x)


def run(f, g, iterations, **options):
    return fp.proximal_gradient(f, g, tol=0, max_iter=iterations, history=True, **options)


@pytest.mark.parametrize("share", [0.2, 1])
def test_plain_steps_descend_at_rate_one_over_t(lasso, share):
    f, g, x, optimum = lasso
    step = share / f.lipschitz
    fun = run(f, g, 500, step=step, accelerate=False).history.fun
    assert np.all(np.diff(fun) <= 0)
    assert np.all(fun[1:] - optimum <= x @ x / (2 * step * np.arange(1, 501)))


@pytest.mark.parametrize("T", [1, 10, 100])
def test_plain_steps_attain_half_their_bound_on_the_worst_problem(T):
    """Taylor, Hendrickx and Glineur 2017: a slope of 1 / (2 T) on a half-line, from distance 1."""
    result = run(fp.Linear(0.5 / T), fp.NonNegative(), T, step=1.0, accelerate=False, x0=[1.0])
    assert result.fun == pytest.approx(1 / (4 * T), rel=1e-12)


def test_strong_convexity_contracts_the_distance(lasso):
    f, g, x, _ = lasso
    seen = []
    run(f, g, 300, step=1 / f.lipschitz, accelerate=False, callback=lambda state: seen.append(state.x))
    rate = 1 - f.strong_convexity / f.lipschitz
    assert np.all(np.sum((seen - x) ** 2, axis=1) <= rate ** np.arange(1, 301) * (x @ x))


def test_the_flattest_direction_contracts_at_exactly_its_rate():
    result = run(fp.SquaredNorm([1.0, 10.0]), None, 30, step=0.1, accelerate=False, x0=[1.0, 1.0])
    assert_allclose(result.x, [0.9**30, 0], atol=1e-15)


@pytest.mark.parametrize("share", [0.2, 1])
def test_momentum_gives_rate_one_over_t_squared(lasso, share):
    f, g, x, optimum = lasso
    step = share / f.lipschitz
    fun = run(f, g, 500, step=step, restart=False).history.fun
    assert np.all(fun[1:] - optimum <= 2 * (x @ x) / (step * np.arange(2, 502) ** 2))


def test_only_momentum_meets_that_rate_on_nesterovs_problem():
    n, T = 401, 200
    P, x = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), 1 - np.arange(1, n + 1) / (n + 1)
    f, bound = fp.Quadratic(P, -np.eye(n)[0]), 2 * (x @ x) / (0.25 * (T + 1) ** 2)
    fast, plain = (run(f, None, T, step=0.25, restart=False, accelerate=flag).fun - f(x) for flag in (True, False))
    assert 3 / 64 * bound <= fast <= bound < plain


def test_backtracking_keeps_both_rates_with_its_own_steps(lasso):
    f, g, x, optimum = lasso
    plain, fast = (run(f, g, 300, restart=False, accelerate=flag).history for flag in (False, True))
    assert min(plain.step[1:].min(), fast.step[1:].min()) >= 0.6 / f.lipschitz
    assert np.all(np.diff(plain.fun) <= 0)
    assert np.all(plain.fun[1:] - optimum <= x @ x / (2 * np.cumsum(plain.step[1:])))
    assert np.all(fast.fun[1:] - optimum <= 2 * (x @ x) / (np.arange(2, 302) ** 2 * fast.step[1:].min()))


def test_restart_makes_the_rate_linear(lasso):
    f, g, x, _ = lasso
    restarted, left = (run(f, g, 1500, step=1 / f.lipschitz, restart=flag).x - x for flag in (True, False))
    assert np.linalg.norm(restarted) < min(1e-10, np.linalg.norm(left) / 1e3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_quadratic_follows_the_textbook_iterates(kind):
    """Its gradient and value at the extrapolated point are themselves extrapolated."""
    A, b = textbook.regression(20, 30)
    P, q, step = A.T @ A, -A.T @ b, 1 / np.linalg.norm(A, 2) ** 2
    expected = textbook.fista(lambda x: P @ x + q, lambda x: np.clip(x, -0.2, 1), np.zeros(30), step, 40)
    for f in (fp.Quadratic(KINDS[kind](P), q), fp.LeastSquares(A[:9], b[:9]) + fp.LeastSquares(A[9:], b[9:])):
        result = run(f, fp.Box(-0.2, 1), 40, step=step, restart=False)
        assert_allclose(result.x, expected, atol=1e-12)
        assert result.history.fun[-1] == pytest.approx(f(expected), rel=1e-12)
