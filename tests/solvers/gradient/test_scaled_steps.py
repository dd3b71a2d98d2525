"""Where a method chooses its step, the columns' units do not matter. The oracle is the problem in even units."""

import numpy as np
import pytest
import scipy.sparse as sp
import textbook
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator
from textbook import KINDS

import fastprox as fp

RNG = np.random.default_rng(5)
A = RNG.standard_normal((60, 12))
B = A @ RNG.standard_normal(12) + RNG.standard_normal(60)
UNITS, WEIGHTS = RNG.permutation(np.logspace(-5, 5, 12)), RNG.integers(0, 4, 60).astype(float)
SMOOTH = {
    "least squares": lambda A, kind: fp.LeastSquares(kind(A), B),
    "offset columns": lambda A, kind: fp.LeastSquares(kind(A + 1e3 * A[0] * (np.arange(12) % 2)), B, intercept=True),
    "logistic": lambda A, kind: fp.LogisticLoss(kind(A + 20 * A[1]), B > 0, intercept=True),
    "Poisson": lambda A, kind: fp.PoissonLoss(kind(A), np.round(abs(B)), sample_weight=WEIGHTS),
    "masked rows": lambda A, kind: fp.HuberLoss(kind(np.where(WEIGHTS[:, None], A, 1e9)), B, sample_weight=WEIGHTS),
    "Quadratic": lambda A, kind: 3 * fp.Quadratic(kind(A.T @ A), -A.T @ B),
    "a sum": lambda A, kind: fp.LeastSquares(kind(A[:30]), B[:30]) + 9 * fp.HuberLoss(kind(A[30:]), B[30:]),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", SMOOTH)
def test_proximal_gradient_is_as_fast_in_any_units(name, kind):
    even = fp.proximal_gradient(SMOOTH[name](A, np.asarray), fp.L1Norm())
    result = fp.proximal_gradient(SMOOTH[name](A * UNITS, KINDS[kind]), fp.L1Norm(UNITS), max_iter=2 * even.nit + 20)
    assert result.success and result.fun == pytest.approx(even.fun, rel=1e-5)


PENALTIES = {
    "L2Norm": (fp.L2Norm(3), lambda cp, x: (3 * cp.norm(x), [])),
    "sparse groups": (
        fp.GroupNorm(np.arange(12) % 2) + fp.L1Norm(),
        lambda cp, x: (cp.norm(x[::2]) + cp.norm(x[1::2]) + cp.norm1(x), []),
    ),
    "fused": (fp.TotalVariation(2) + fp.L1Norm(), lambda cp, x: (2 * cp.tv(x) + cp.norm1(x), [])),
    "SLOPE": (fp.SortedL1Norm(np.arange(12.0, 0, -1)), lambda cp, x: (cp.dotsort(cp.abs(x), np.arange(1, 13)), [])),
    "L1Ball": (fp.L1Ball(2), lambda cp, x: (0, [cp.norm1(x) <= 2])),
    "Simplex": (fp.Simplex(), lambda cp, x: (0, [x >= 0, cp.sum(x) == 1])),
}


@pytest.mark.parametrize("name", PENALTIES)
def test_a_penalty_that_couples_the_entries_keeps_its_own_units(name):
    cp = pytest.importorskip("cvxpy")
    (g, model), x, K = PENALTIES[name], cp.Variable(12), A * UNITS**0.5
    penalty, constraints = model(cp, x)
    best = cp.Problem(cp.Minimize(cp.sum_squares(K @ x - B) / 2 + penalty), constraints).solve(solver="CLARABEL")
    for result in (
        fp.proximal_gradient(fp.LeastSquares(K, B), g, max_iter=200),
        fp.minimize(fp.LeastSquares(aslinearoperator(K), B), g, max_iter=200),
        fp.Solver(fp.LeastSquares(aslinearoperator(K), -B), g).solve(B, max_iter=200),
    ):
        assert result.success and result.fun == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("intercept", [False, True])
def test_the_scales_of_a_wide_operator_are_estimated(intercept):
    K, b = textbook.regression(300, 100)
    units = np.logspace(-4, 4, 100)
    even = fp.proximal_gradient(fp.LeastSquares(K, b, intercept=intercept), fp.L1Norm())
    f = fp.LeastSquares(aslinearoperator((K + 50 * intercept) * units), b, intercept=intercept)
    result = fp.proximal_gradient(f, fp.L1Norm(units), max_iter=3 * even.nit)
    assert result.success and result.fun == pytest.approx(even.fun, rel=1e-5)


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_array, aslinearoperator])
def test_a_constant_column_beside_an_intercept_takes_no_long_step(kind):
    f = fp.LeastSquares(kind(np.c_[A * UNITS, np.full(60, 1234.567), np.zeros(60)]), B, intercept=True)
    result = fp.proximal_gradient(f, max_iter=200)
    assert result.fun == pytest.approx(np.linalg.lstsq(np.c_[A, np.ones(60)], B)[1][0] / 2, rel=1e-5)
    assert abs(1234.567 * result.x[12]) < 1


def test_a_given_step_is_the_same_for_every_entry():
    K = A * UNITS
    result = fp.proximal_gradient(fp.LeastSquares(K, B), step=1e-13, tol=0, max_iter=1)
    assert_allclose(result.x, 1e-13 * K.T @ B)
    for step in 1e-9, fp.steps.DoWG():
        ratios = fp.subgradient_method(fp.AbsoluteLoss(K, B), step=step, max_iter=1).x_last / (K.T @ np.sign(B))
        assert_allclose(ratios, ratios[0])


def test_a_term_of_unknown_curvature_keeps_one_step():
    """Scaled to the shortest column, a step would be far too long for the other term."""
    ridge = fp.Custom(lambda x: x @ x / 2, gradient=lambda x: x)
    K = A * np.minimum(UNITS, 1)
    result = fp.proximal_gradient(fp.LeastSquares(K, B) + ridge, max_iter=200)
    best = np.linalg.lstsq(np.r_[K, np.eye(12)], np.r_[B, np.zeros(12)])[1][0] / 2
    assert result.success and result.fun == pytest.approx(best, rel=1e-5)


def least_deviations(K, bound=None):
    bounds = [(bound and -bound, bound)] * 12 + [(0, None)] * 120
    return linprog(np.r_[np.zeros(12), np.ones(120)], A_eq=np.c_[K, np.eye(60), -np.eye(60)], b_eq=B, bounds=bounds).fun


@pytest.mark.parametrize("kind", ["quadratic", "sqrt", "entropy"])
def test_smoothing_is_as_fast_in_any_units(kind):
    f, box = fp.AbsoluteLoss(A * UNITS, B), fp.Box(-1 / UNITS, 1 / UNITS)
    result = fp.smoothed_gradient(f, box, kind=kind, tol=1e-4, max_iter=2000)
    assert result.success and result.fun == pytest.approx(least_deviations(A, 1), rel=1e-4)


def test_smoothing_weighs_a_smooth_term_against_the_kinks():
    ridge = fp.LeastSquares(np.eye(12), np.ones(12))
    f = fp.AbsoluteLoss(A * UNITS**0.5, B) + ridge
    result = fp.smoothed_gradient(f, fp.L1Norm(), tol=1e-4, max_iter=3000)
    assert result.success and result.fun == pytest.approx(fp.minimize(f, fp.L1Norm()).fun, rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_the_subgradient_method_is_as_fast_in_any_units(kind):
    result = fp.subgradient_method(fp.AbsoluteLoss(KINDS[kind](A * UNITS), B), max_iter=2000)
    assert result.fun <= 1.01 * least_deviations(A)


def test_the_subgradient_method_has_a_gap_in_a_set_that_is_far_wider_than_x():
    K = A * np.maximum(UNITS, 1)
    result = fp.subgradient_method(fp.AbsoluteLoss(K, B), fp.Box(-1, 1), max_iter=20_000, history=True)
    assert result.success and np.all(result.history.fun - least_deviations(K, 1) <= result.history.gap + 1e-7)


@pytest.mark.parametrize(
    ("solve", "loss"), [(fp.proximal_gradient, fp.LeastSquares), (fp.smoothed_gradient, fp.AbsoluteLoss)]
)
def test_a_run_carries_on_from_its_result(solve, loss):
    f, g = loss(A * UNITS, B), fp.L1Norm(UNITS)
    whole = solve(f, g)
    rest = solve(f, g, x0=solve(f, g, tol=0, max_iter=3 * whole.nit // 4))
    assert rest.success and rest.nit <= 0.7 * whole.nit
