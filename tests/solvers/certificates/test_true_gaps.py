"""A gap is a true bound, converged or not, and success is earned."""

import warnings
from functools import cache

import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose
from textbook import KINDS

import fastprox as fp

N = 8
# Exact in float32, so that both precisions share an optimum
A, B = (array.astype(np.float32).astype(float) for array in textbook.regression(30, N))
Y, W, RAMP = np.sign(B + 1), np.arange(30) % 4 / 2, np.arange(N) / 4
P, Q = (A.T @ A).astype(np.float32).astype(float), (-A.T @ B).astype(np.float32).astype(float)


def as_custom(f, **traits):
    return fp.Custom(f, gradient=f.gradient, **traits)


def squares(cp, x):
    return cp.sum_squares(A @ x - B) / 2


# name: (the function, given a conversion of its arrays; the same for CVXPY)
LOSSES = {
    "squares": (lambda to: fp.LeastSquares(to(A), to(B)), squares),
    "scaled squares with an intercept": (
        lambda to: fp.LeastSquares(to(A).copy("F"), to(B), intercept=True, sample_weight=to(W)) / 2 + 7,
        lambda cp, x: W @ cp.square(A @ x + cp.Variable() - B) / 4 + 7,
    ),
    "logistic": (
        lambda to: fp.LogisticLoss(KINDS["csc"](to(A)), to(Y)),
        lambda cp, x: cp.sum(cp.logistic(-cp.multiply(Y, A @ x))),
    ),
    "logistic with an intercept": (
        lambda to: fp.LogisticLoss(to(A), to(Y), intercept=True, sample_weight=to(W)),
        lambda cp, x: W @ cp.logistic(-cp.multiply(Y, A @ x + cp.Variable())),
    ),
    "operator": (lambda to: fp.LeastSquares(KINDS["operator"](to(A)), to(B)), squares),
    "sum": (lambda to: fp.LeastSquares(to(A[:9]), to(B[:9])) + fp.LeastSquares(to(A[9:]), to(B[9:])), squares),
    "custom": (lambda to: as_custom(fp.LeastSquares(to(A), to(B)), strong_convexity=1), squares),
    "quadratic": (lambda to: fp.Quadratic(to(P), to(Q)), lambda cp, x: cp.quad_form(x, P) / 2 + Q @ x),
}
# name: (the function; its value and constraints for CVXPY; whether it gives a gap)
PENALTIES = {
    "l1": (lambda to: fp.L1Norm(to(RAMP + 1)), lambda cp, x: ((RAMP + 1) @ cp.abs(x), []), True),
    "free entry": (lambda to: fp.L1Norm(to(RAMP)), lambda cp, x: (RAMP @ cp.abs(x), []), False),
    "elastic": (lambda to: fp.ElasticNet(1, 1e-3), lambda cp, x: (cp.norm1(x) + cp.sum_squares(x) / 2e3, []), True),
    "partly squared": (
        lambda to: fp.ElasticNet(0.5, to(np.arange(N) % 2.0)),
        lambda cp, x: (cp.norm1(x) / 2 + cp.sum_squares(x[1::2]) / 2, []),
        True,
    ),
    "half bounded": (
        lambda to: fp.L1Norm(0.5) + fp.Box(-np.inf, 0.25),
        lambda cp, x: (cp.norm1(x) / 2, [x <= 0.25]),
        True,
    ),
    "tilted": (lambda to: fp.Linear(1) + fp.NonNegative(), lambda cp, x: (cp.sum(x), [x >= 0]), True),
    "non-negative": (lambda to: fp.NonNegative(), lambda cp, x: (0, [x >= 0]), False),
    "box": (lambda to: fp.Box(0.1, 1), lambda cp, x: (0, [x >= 0.1, x <= 1]), True),
    "simplex": (lambda to: fp.Simplex(2), lambda cp, x: (0, [x >= 0, cp.sum(x) == 2]), True),
    "l1 ball": (lambda to: fp.L1Ball(2), lambda cp, x: (0, [cp.norm1(x) <= 2]), True),
    "l2 ball": (lambda to: fp.L2Ball(), lambda cp, x: (0, [cp.norm2(x) <= 1]), True),
}


@cache
def optimum(loss, penalty):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(N)
    value, constraints = penalty(cp, x)
    return cp.Problem(cp.Minimize(loss(cp, x) + value), constraints).solve(solver="CLARABEL")


def quietly(f, g, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.ConvergenceWarning)
        return fp.proximal_gradient(f, g, **options)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_defaults_converge_and_every_gap_on_the_way_is_true(dtype, loss, penalty):
    f, g = (table[name][0](lambda a: a.astype(dtype)) for table, name in [(LOSSES, loss), (PENALTIES, penalty)])
    best, tol = optimum(LOSSES[loss][1], PENALTIES[penalty][1]), 1e-4 if dtype is np.float32 else 1e-6
    slack = 1e-7 * (1 + abs(best))  # CVXPY's own error
    for options in ({}, {"history": True}, {"step": fp.steps.Adaptive()}):
        result = fp.proximal_gradient(f, g, x0=np.zeros(N, dtype), max_iter=1000, **options)
        assert result.x.dtype == dtype
        assert result.fun == pytest.approx(f(result.x) + g(result.x), rel=1e-7 if dtype is np.float32 else 1e-13)
        assert -slack - tol * abs(best) / 100 <= result.fun - best <= 4 * tol * abs(best) + slack
        assert result.criterion == ("gap" if PENALTIES[penalty][2] else "residual")
        if result.criterion == "residual":
            assert result.gap is None and result.residual <= tol
            continue
        assert result.fun - best <= result.gap + slack
        if result.history:
            assert np.all(result.history.fun - best <= result.history.gap + slack)


@pytest.mark.parametrize("kind", ["C", "Fortran", "csr"])
@pytest.mark.parametrize("decades", [0, 1, 3, 8])
@pytest.mark.parametrize("free", [False, True])
def test_badly_scaled_columns_are_solved_or_admitted(kind, decades, free):
    scales = np.logspace(-decades, decades, N)
    lam = scales * (np.arange(N) > 0 if free else 1)
    b, x = textbook.planted_lasso(A * scales, lam)
    f, g = fp.LeastSquares(KINDS[kind](A * scales), b), fp.L1Norm(lam)
    result = quietly(f, g, max_iter=5000)
    error = result.fun - f(x) - g(x)
    assert result.success or decades > 1
    assert not result.success or error <= 1e-6 * result.fun
    assert free or error <= result.gap


def test_a_column_of_small_entries_cannot_hide_its_residual():
    mild, harsh = (
        quietly(fp.LeastSquares(np.diag([size, 1 / size]), [1.0, 1.0]), fp.NonNegative(), max_iter=200)
        for size in (2, 1e8)
    )
    assert mild.success and mild.fun < 1e-9
    assert harsh.x[0] == pytest.approx(1e-8, rel=1e-4, abs=0)  # the long column is fitted, so only the short one tells
    assert harsh.success == (harsh.fun < 1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mean", [0, 20])
def test_the_gap_is_true_to_the_last_digits(kind, mean):
    centred = A - A.mean(axis=0)
    b, x = textbook.planted_lasso(centred, 0.5)
    f, g = fp.LeastSquares(KINDS[kind](centred + mean), b, intercept=True), fp.L1Norm(0.5)
    history = fp.proximal_gradient(f, g, tol=0, max_iter=300, history=True).history
    best = np.sum((centred @ x - b) ** 2) / 2 + g(x)
    assert np.all(history.fun - best <= history.gap + 4e-15 * history.fun[0])
    assert history.gap[-1] <= 1e-13 * history.fun[0]


@pytest.mark.parametrize("seed", range(5))
def test_the_gap_allows_for_callables_that_round_to_float32(seed):
    wide = textbook.regression(30, N, seed)[0].astype("f4").astype(float)
    b = textbook.planted_lasso(wide, 2, seed)[0].astype("f4")
    exact, g = fp.LeastSquares(wide, b), fp.L1Norm(2.0)
    best = fp.proximal_gradient(exact, g, tol=1e-14).fun
    result = quietly(fp.LeastSquares(KINDS["operator"](wide.astype("f4")), b), g, tol=1e-12, max_iter=200)
    assert exact(result.x) + g(result.x) - best <= result.gap < 1e-5 * best
    assert result.fun - result.gap <= best


@pytest.mark.parametrize("seed", range(3))
def test_a_dual_point_gets_no_float32_room_outside_its_domain(seed):
    b, eye, share = np.random.default_rng(seed).standard_normal(5).astype("f4"), np.eye(5, dtype="f4"), 1 - 2.0**-22
    f, g = fp.AbsoluteLoss(eye, b), share * fp.AbsoluteLoss(None, -b)
    best = 2 * share * np.abs(b).sum(dtype=float)  # of |x - b| + share |x + b|, at b
    for result in fp.minimize(f, g), fp.smoothed_gradient(f, g), fp.primal_dual(None, g, fp.AbsoluteLoss(None, b), eye):
        assert result.success and result.x.dtype == np.float32
        assert result.fun - result.gap <= best * (1 + 1e-14)


@pytest.mark.parametrize("g", [None, fp.L1Norm(), fp.Custom(np.sum, prox=lambda x, step: x - step)])
@pytest.mark.parametrize("step", [1e-300, 1e-20, 1e3, 1e300])
def test_a_useless_step_is_never_a_success(g, step):
    f = fp.LeastSquares(A, B)
    with pytest.warns(fp.ConvergenceWarning), np.errstate(all="ignore"):
        result = fp.proximal_gradient(f, g, step=step, x0=np.ones(N), max_iter=2000)
    assert not result.success and (result.status == fp.Status.DIVERGED) == (step > 1)
    assert_allclose(result.x, 1)


@pytest.mark.parametrize("f", [fp.Linear([1.0, -1.0]), fp.Quadratic(np.diag([1.0, 0.0]), [1.0, -1.0])])
@pytest.mark.parametrize("g", [None, fp.NonNegative(), fp.L1Norm(0.5)])
def test_an_unbounded_problem_is_never_a_success(f, g):
    result = quietly(f, g, max_iter=3000)
    assert not result.success and np.isfinite(result.x).all()


def test_a_constant_does_not_loosen_the_test():
    f, g = fp.LeastSquares(A, B), fp.L1Norm()
    plain, lifted = fp.proximal_gradient(f, g), fp.proximal_gradient(f + 1e15, g - 1e12)
    assert (lifted.nit, lifted.gap) == (plain.nit, plain.gap)


def test_a_distant_start_does_not_loosen_the_test():
    f = fp.LeastSquares(A, B)
    for g in (fp.L1Norm(), fp.NonNegative()):
        assert fp.proximal_gradient(f, g, x0=np.full(N, 1e9)).fun == pytest.approx(fp.proximal_gradient(f, g).fun, 2e-6)


def test_a_tolerance_below_the_precision_stalls(dtype):
    with pytest.warns(fp.ConvergenceWarning, match="stopped making progress.*raise tol"):
        result = fp.proximal_gradient(fp.LeastSquares(A.astype(dtype), B.astype(dtype)), tol=1e-30)
    assert result.status == fp.Status.STALLED and result.nit < 5000
    assert result.residual < 1e3 * np.finfo(dtype).eps


@pytest.mark.parametrize(("name", "share"), [("leukemia", 0.1), ("gasoline", 0.05)])
def test_defaults_solve_public_data(data, name, share):
    with np.load(data / "regression" / f"{name}.npz") as stored:
        X, y = stored["X"].astype(float), stored["y"].astype(float)
    lam = share * np.abs(X.T @ (y - y.mean())).max()
    result = fp.proximal_gradient(fp.LeastSquares(X, y, intercept=True), fp.L1Norm(lam))
    residual = y - X @ result.x - result.intercept
    assert result.fun == pytest.approx(residual @ residual / 2 + lam * np.abs(result.x).sum(), rel=1e-12)
    assert np.abs(X.T @ residual).max() <= lam * (1 + 1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_large_targets_beside_an_intercept_leave_the_gap_true(seed):
    rng = np.random.default_rng(seed)
    A, b, origin = rng.standard_normal((58, 5)), rng.standard_normal(58), 5e6 * rng.standard_normal(5)
    least = fp.minimize(fp.LeastSquares(A, b, intercept=True), fp.SquaredNorm()).fun
    f, g = fp.LeastSquares(A, b + A @ origin, intercept=True), fp.SquaredNorm().precompose(1.0, -origin)
    path = fp.solve_path(f, g, [4.0, 2.0, 1.0])
    assert path.fun[-1] - path.gap[-1] <= least * (1 + 1e-7)
