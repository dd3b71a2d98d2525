"""`minimize` on sums of piecewise linear-quadratic terms, against CVXPY, SciPy and restatements of one problem."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastprox as fp


def differences(n, order):
    D = sp.eye_array(n, format="csr")
    for _ in range(order):
        D = D[1:] - D[:-1]
    return D


def solve(f, g=None, steps=25, **keywords):
    result = fp.minimize(f, g, **keywords)
    assert (result.method, result.success) == ("interior_point", True), result.message
    assert result.nit <= steps
    return result


def least(build, n):
    cp = pytest.importorskip("cvxpy")
    x = cp.Variable(n)
    objective, *constraints = build(cp, x)
    problem = cp.Problem(cp.Minimize(objective), constraints)
    return problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


def regression(m=61, n=5, seed=0):
    rng = np.random.default_rng(seed)
    A = np.c_[np.ones(m), rng.standard_normal((m, n - 1))]
    return A, A[:, :3] @ [1.0, -2.0, 0.5] + 0.3 * rng.standard_normal(m)


LOSSES = {
    "absolute": (fp.AbsoluteLoss, lambda cp, u, y: cp.abs(u - y)),
    "quantile": (
        lambda A, y, **k: fp.QuantileLoss(A, y, 0.8, **k),
        lambda cp, u, y: cp.maximum(0.8 * (y - u), 0.2 * (u - y)),
    ),
    "hinge": (fp.HingeLoss, lambda cp, u, y: cp.pos(1 - cp.multiply(y, u))),
    "squares": (fp.LeastSquares, lambda cp, u, y: cp.square(u - y) / 2),
    "huber": (lambda A, y, **k: fp.HuberLoss(A, y, 0.4, **k), lambda cp, u, y: cp.huber(u - y, 0.4) / 2),
    "squared hinge": (fp.SquaredHingeLoss, lambda cp, u, y: cp.square(cp.pos(1 - cp.multiply(y, u)))),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("m", "n", "density"), [(40, 8, 1), (6, 30, 1), (150, 140, 0.01)])
def test_each_loss_with_kinks_bounds_and_equalities(loss, m, n, density):
    rng = np.random.default_rng(1)
    A = sp.random_array((m, n), density=density, format="csr", rng=rng) if density < 1 else rng.standard_normal((m, n))
    y, weights = rng.choice([-1.0, 1.0], m), rng.random(m) * (rng.random(m) < 0.9)
    C, slope = sp.csr_array(np.eye(2, n) - np.eye(2, n, n - 3)), rng.choice([-2.0, 0.5], n)
    ours, theirs = LOSSES[loss]
    f = 3 * ours(A, y, sample_weight=weights) + fp.AffineSet(C, [0.1, -0.2])
    g = fp.L1Norm(0.1).precompose(slope, 0.05) + fp.Box(-0.3, 0.4)

    def build(cp, x):
        fit = 3 * weights @ theirs(cp, A @ x, y) + 0.1 * cp.norm1(cp.multiply(slope, x) + 0.05)
        return fit, C @ x == [0.1, -0.2], x >= -0.3, x <= 0.4

    result = solve(f, g)
    assert result.fun == pytest.approx(least(build, n), rel=1e-8)
    assert result.x.min() >= -0.3 and result.x.max() <= 0.4


@pytest.mark.parametrize("stored", [np.array, sp.csr_array])
def test_a_singular_quadratic_and_a_product_of_matrices(stored):
    rng, n = np.random.default_rng(2), 120
    B, q = differences(n, 1).toarray()[::2], rng.standard_normal(n)
    D = differences(n, 1)
    g = fp.TotalVariation(0.7).precompose(D) + fp.Box(-1, 1)
    best = least(lambda cp, x: (cp.sum_squares(B @ x) + 2 * q @ x + 0.7 * cp.tv(D @ x), cp.abs(x) <= 1), n)
    assert solve(2 * fp.Quadratic(stored(B.T @ B), q), g).fun == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize(("order", "lam"), [(2, 100.0), (3, 1e5), (4, 1e6)])
def test_trend_filtering_meets_its_optimality_conditions(order, lam):
    n = 1000
    y, D = np.sin(np.linspace(0, 12, n)) + 0.3 * np.random.default_rng(0).standard_normal(n), differences(n, order)
    x = solve(fp.LeastSquares(None, y), fp.L1Norm(lam).precompose(D), steps=22).x
    slopes = y - x
    for _ in range(order):  # D.T @ slopes = y - x
        slopes = -np.cumsum(slopes)[:-1]
    kinks = np.abs(D @ x) > 1e-10
    assert 0 < kinks.sum() < 40 and np.abs(slopes).max() <= lam * (1 + 1e-4)
    assert_allclose(slopes[kinks], lam * np.sign(D @ x)[kinks], rtol=1e-4)


@pytest.mark.parametrize("level", [0.0, 1e4])
def test_convex_regression_is_a_fit_by_hinges(level):
    t = np.linspace(-1, 1, 400)
    y = np.cos(4 * t) + t**2 + 0.1 * np.random.default_rng(0).standard_normal(400)
    basis = np.c_[np.maximum(t[:, None] - t[1:-1], 0), np.ones(400), -np.ones(400), t, -t]
    result = solve(fp.LeastSquares(None, y + level), fp.NonNegative().precompose(differences(400, 2)), steps=22)
    assert_allclose(result.x - level, basis @ scipy.optimize.nnls(basis, y)[0], atol=1e-5 if level else 1e-7)


def test_quantile_regression_ends_on_a_vertex():
    A, b = regression(301, 12)
    x = solve(fp.QuantileLoss(A, b, 0.8), fp.L1Norm(8.0), steps=16).x
    assert 0 < np.count_nonzero(x) == np.sum(np.abs(A @ x - b) < 1e-12) < 12


def test_basis_pursuit_finds_the_support_exactly():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((30, 90)), np.r_[rng.standard_normal(4), np.zeros(86)]
    A = np.r_[A, A[:3] - A[3:6]]  # equalities that say nothing new
    result = solve(fp.L1Norm(), fp.AffineSet(A, A @ x), steps=12)
    assert_allclose(result.x, x, atol=1e-12)
    assert np.count_nonzero(result.x) == 4


@pytest.mark.parametrize(
    "change", ["offset", "outlier", "timestamps", "columns", "rows", "twin column", "far bounds", "idle row", "float32"]
)
def test_restating_least_absolute_deviations_keeps_the_fit(change):
    A, b = regression()
    b[7], scales = 100.0, 10.0 ** np.linspace(-6, 6, 61)
    fit, level = A @ solve(fp.AbsoluteLoss(A, b)).x, 1e7 if change == "offset" else 0
    columns = {
        "timestamps": A + np.outer(A[:, 0], [0, 1e7, 0, 0, 0]),
        "columns": A * scales[::15],
        "twin column": np.c_[A, A[:, 1] - A[:, 2]],
    }
    B = columns.get(change, A)
    f = {
        "outlier": lambda: fp.AbsoluteLoss(B, np.where(b == 100, 1e9, b)),
        "rows": lambda: fp.AbsoluteLoss(scales[:, None] * B, scales * b, sample_weight=1 / scales),
        "far bounds": lambda: fp.AbsoluteLoss(B, b) + fp.Box(-1e12, 1e20) + fp.L1Norm(1e-20),
        "idle row": lambda: fp.AbsoluteLoss(np.r_[B, 1e30 * B[:1]], np.r_[b, 1e9], sample_weight=np.arange(62) < 61),
        "float32": lambda: fp.AbsoluteLoss(B.astype(np.float32), b.astype(np.float32)),
    }.get(change, lambda: fp.AbsoluteLoss(B, b + level))()
    assert_allclose(B @ solve(f).x - level, fit, atol=1e-5 if change == "float32" else 1e-6)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_inequalities_that_leave_no_interior(dtype):
    A, b = regression()
    C = np.random.default_rng(3).standard_normal((12, 5))
    x = np.linspace(-1, 1, 5)
    C, bound = np.r_[C, -C.sum(axis=0, keepdims=True)], np.r_[C @ x, -np.sum(C @ x)]
    f = fp.AbsoluteLoss(A.astype(dtype), b.astype(dtype))
    assert_allclose(solve(f, fp.Polyhedron(C.astype(dtype), None, bound.astype(dtype)), steps=40).x, x, atol=1e-4)


TILT = fp.Linear([-100.0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("g", "status"),
    [
        (fp.Box(0, 1) + fp.Hyperplane(np.ones(5), 5.1), fp.Status.INFEASIBLE),
        (fp.Box([1.0, 2.0], [1.0, 2.0]).precompose(np.ones((2, 5))), fp.Status.INFEASIBLE),
        (fp.Halfspace(np.ones(5), 1e7) + fp.Halfspace(-np.ones(5), -1e7 - 1), fp.Status.INFEASIBLE),
        (TILT + fp.NonNegative(), fp.Status.UNBOUNDED),
        (TILT + fp.Hyperplane([0.0, 1, 1, 0, 0], 3.0) + fp.Box(0, 1e20), fp.Status.UNBOUNDED),
        (TILT + fp.Hyperplane([0.0, 1, 1, 0, 0], -3.0) + fp.Box(0, 1e20), fp.Status.INFEASIBLE),
    ],
)
def test_a_problem_without_a_minimiser_ends_with_its_proof(g, status):
    with pytest.warns(fp.ConvergenceWarning):
        result = fp.minimize(fp.AbsoluteLoss(*regression()), g)
    assert (result.method, result.status) == ("interior_point", status)
    assert result.nit <= 20


def test_a_given_tol_stops_sooner_and_an_answer_is_not_sought_again():
    f, g = fp.QuantileLoss(*regression(301, 12), 0.8), fp.L1Norm(8.0)
    exact, rough = solve(f, g), solve(f, g, tol=1e-3)
    assert rough.nit < exact.nit and 0 <= rough.fun - exact.fun <= rough.gap <= 1e-3 * rough.fun
    assert solve(f, g, x0=exact).nit == 0
    assert solve(f, g, x0=rough).fun == pytest.approx(exact.fun, rel=1e-12)


def test_a_path_takes_fewer_steps_than_its_solves_alone():
    f, lams = fp.QuantileLoss(*regression(301, 12), 0.8), np.geomspace(30, 1, 20)
    alone, path = [solve(f, fp.L1Norm(lam)) for lam in lams], fp.solve_path(f, fp.L1Norm(), lams)
    assert_allclose(path.fun, [result.fun for result in alone], rtol=1e-10)
    assert np.sum(path.nit) < sum(result.nit for result in alone)


def test_one_dense_row_does_not_make_a_long_signal_dense():
    y = np.sin(np.linspace(0, 9, 5000)) + 0.3 * np.random.default_rng(0).standard_normal(5000)
    f = fp.LeastSquares(None, y) + fp.L1Norm(100.0).precompose(differences(5000, 2))
    assert_allclose(solve(f, fp.Hyperplane(np.ones(5000), 0.0)).x, solve(f).x - y.mean(), atol=1e-5)


def test_x_does_not_drift_along_what_no_term_sees():
    rng, n = np.random.default_rng(0), 130
    scales = 10 ** rng.uniform(-4, 4, n)
    D, b = differences(n, 2) @ sp.diags_array(scales), rng.standard_normal(n - 2)
    result = solve(fp.AbsoluteLoss(D, b), fp.Box(-0.5, 0.5).precompose(D))
    assert_allclose(D @ result.x, np.clip(b, -0.5, 0.5), atol=1e-9)
    assert np.abs(scales * result.x).max() < n**2


@pytest.mark.parametrize("limit", [{"max_iter": 0}, {"max_iter": 3}, {"max_time": 0}])
def test_a_run_that_is_cut_short_stays_in_its_bounds_and_is_no_worse_than_its_start(limit):
    f = fp.AbsoluteLoss(*regression())
    with pytest.warns(fp.ConvergenceWarning):
        result = fp.minimize(f, fp.Box(0.1, 1), **limit)
    assert not result.success and result.x.min() >= 0.1
    assert result.fun == pytest.approx(f(result.x)) and result.fun <= f(np.full(5, 0.1)) * (1 + 1e-12)


def test_watching_a_run_does_not_change_it():
    f, g, seen = fp.AbsoluteLoss(*regression()), fp.L1Norm(3.0), []
    plain, watched = solve(f, g), solve(f, g, history=True, callback=lambda state: seen.append(state.fun))
    assert np.array_equal(plain.x, watched.x)
    assert len(seen) >= plain.nit and seen[-1] == pytest.approx(plain.fun)


@pytest.mark.parametrize("g", [fp.Zero(), fp.NonNegative()], ids=repr)
@pytest.mark.parametrize("noise", [0, 1e-6, 1])
@pytest.mark.parametrize("m, n", [(30, 5), (25, 12), (200, 20)])
def test_a_maximum_of_affine_functions_is_a_linear_program(rng, m, n, noise, g):
    """Chebyshev's fit. When it is exact, all the pieces tie."""
    A = rng.standard_normal((m, n))
    planted, errors = 1 + rng.random(n), rng.standard_normal(m)
    b, rows = A @ planted + noise * errors, np.c_[np.r_[A, -A], -np.ones(2 * m)]
    bounds = [(None if g.is_smooth or not noise else -x / noise, None) for x in planted] + [(None, None)]
    best = scipy.optimize.linprog(np.eye(n + 1)[n], rows, np.r_[errors, -errors], bounds=bounds).fun
    result = fp.minimize(3 * fp.MaxAffine(np.r_[A, -A], np.r_[-b, b]), g)
    assert result.success and result.method == "interior_point" and result.nit <= 25
    assert result.fun == pytest.approx(3 * noise * best, rel=1e-6, abs=1e-12)


def test_a_maximum_has_a_true_gap_at_every_step():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        A, b = rng.standard_normal((34, 14)), rng.standard_normal(34)
        result = fp.minimize(fp.MaxAffine(np.r_[A, -A], np.r_[-b, b]), fp.L1Norm(0.02), history=True)
        assert not (result.history.fun - result.history.gap > result.fun + 1e-12).any()
