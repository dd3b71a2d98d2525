"""Errors that a small gradient hides: rays among cancelling terms, narrow valleys, and kinks far from the origin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

pytestmark = pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss, level", [(fp.LogisticLoss, 1), (fp.PoissonLoss, 1e5)])
def test_a_ray_does_not_hide_among_an_operators_means(rng, loss, level, intercept):
    for _ in range(3):
        is_level = np.arange(40) >= 37
        A = np.c_[is_level, rng.standard_normal(40)] + 1e7 * rng.random(2)
        f = loss(aslinearoperator(A if intercept else np.c_[np.ones(40), A]),
                 ~is_level * (np.arange(40) % 2 if level == 1 else rng.poisson(level, 40)), intercept=intercept)
        assert fp.minimize(f, max_iter=1200).status == fp.Status.UNBOUNDED


def test_a_quadratics_ray_does_not_hide_behind_a_far_origin(rng):
    for _ in range(8):
        factor, ray = rng.integers(-2, 3, (5, 4)).astype(float), np.r_[1, rng.integers(-2, 3, 4)]
        factor, inside = np.c_[-factor @ ray[1:], factor], 1e5 * rng.standard_normal(5)
        P = factor.T @ factor
        f = fp.Quadratic(P, -P @ inside - 0.01 * ray)
        assert not fp.method_of_multipliers(f, [-ray], [-ray @ inside], inequality=True).success
        f = fp.Quadratic(aslinearoperator(P), f.q)
        assert not fp.primal_dual(f, fp.Zero(), fp.Box(-np.inf, 1e9), -ray[None], max_iter=300).success


def test_a_valley_is_not_passed_on_an_old_decrement():
    rng, spectrum = np.random.default_rng(2), np.geomspace(1e-10, 1, 10)
    basis = np.linalg.qr(rng.standard_normal((10, 10)))[0]
    P, x = basis * spectrum @ basis.T, basis @ (rng.standard_normal(10) / spectrum**0.25)
    result = fp.proximal_gradient(fp.Quadratic((P + P.T) / 2, -P @ x), max_iter=10_000)
    assert not result.success or (result.x - x) @ P @ (result.x - x) <= 1e-6 * x @ P @ x


def test_a_smoothed_kink_does_not_hide_the_slope_beyond_it(rng):
    u = rng.standard_normal(52)
    y = np.where(u + 0.5 * rng.standard_normal(52) > -0.5, 1.0, -1.0)
    best = fp.minimize(fp.HingeLoss(np.c_[np.ones(52), u], y)).fun
    result = fp.smoothed_gradient(fp.HingeLoss(np.c_[np.ones(52), 1e7 + u], y), max_iter=3000)
    assert not result.success or result.fun == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("g", [fp.TotalVariation(7.0), fp.GroupNorm([0, 0, 1, 1, 2, 2], 12.0)], ids=repr)
def test_a_penaltys_kinks_far_from_the_origin_excuse_no_error(rng, g):
    A, b, origin = rng.standard_normal((37, 6)), 3 * rng.standard_normal(37), 1e7 * rng.standard_normal(6)
    moved = fp.minimize(fp.LeastSquares(A, b + A @ origin), g.precompose(1.0, -origin))
    assert moved.success
    assert_allclose(moved.x - origin, fp.minimize(fp.LeastSquares(A, b), g, tol=1e-12).x, atol=2e-4)


def test_an_exact_chebyshev_fit_succeeds(rng):
    A, b = rng.standard_normal((6, 16)), rng.standard_normal(6)
    result = fp.minimize(fp.MaxAffine(np.r_[A, -A], np.r_[-b, b]))
    assert result.success and result.fun <= 1e-10


def test_an_entropy_on_a_box_may_leave_an_entry_at_almost_nothing():
    c, weights = np.array([-1.5, 1.5]), np.array([0.006, 0.003])
    result = fp.minimize(fp.Linear(c) + fp.NegativeEntropy(weights), fp.LinfBall(0.6))
    assert result.success
    assert_allclose(result.x, [0.6, 0], atol=1e-9)


def test_slopes_that_underflow_in_float32_prove_no_minimiser():
    f = fp.LogisticLoss(aslinearoperator(np.float32([[1.0], [-1.0]])), np.float32([1, 0]))
    assert not fp.proximal_gradient(f, x0=np.float32([110.0]), max_iter=50).success


def test_a_gradient_that_rounds_to_zero_proves_no_minimiser():
    f = fp.PoissonLoss(np.array([[1.0, 1.0], [1.0, 0.0]]), [1.0, 0.0]) + fp.LeastSquares(np.zeros((1, 2)), [1.0])
    assert not fp.method_of_multipliers(f, [[1.0, 1.0]], [0.0], x0=[-60.0, 60.0]).success


@pytest.mark.parametrize("history", [False, True])
def test_redundant_equations_may_differ_in_their_last_digits(history):
    sides = [1 / 3, 2 / 3 - 1e-12, 1]
    result = fp.solve_qp(np.eye(2), [1.0, 2.0], [[1.0, 0], [0, 1], [1, 1]], sides, sides, history=history)
    assert result.success
    assert_allclose(result.x, [1 / 3, 2 / 3], atol=1e-11)


def test_a_bound_that_a_ray_leaves_does_not_hold_the_newton_step():
    f = fp.Quadratic([[8.0, -8.0], [-8.0, 8.0]], [-924353.416129345, 924353.3641397551])
    C = np.array([
        [0.29491959794653694, -0.6594705425666696],
        [0.9142044381803991, -1.5371878294898411],
        [0.27954714498062494, -1.516099765088589],
    ])  # fmt: skip
    upper = [44359.457317773515, 123204.44552217163, 67180.52230046525]
    assert not fp.primal_dual(f, fp.Zero(), fp.Box(-np.inf, upper), C, max_iter=200).success


def test_a_sum_of_losses_shows_the_valley_of_its_timestamps():
    rng = np.random.default_rng(1)
    u = rng.standard_normal((40, 6))
    b = u @ rng.standard_normal(6) + 0.1 * rng.standard_normal(40) + 0.3
    f = fp.LeastSquares(np.c_[np.ones(40), u + 1e7 * rng.random(6)], b) + fp.Zero()
    result = fp.proximal_point(f, step=1.0, max_iter=20)
    best = np.linalg.lstsq(np.c_[np.ones(40), u], b)[1][0] / 2
    assert not result.success or result.fun == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("solve, g", [(fp.minimize, fp.L1Ball(2.0)), (fp.smoothed_gradient, fp.MonotoneCone())])
def test_weights_that_undo_the_units_of_rows_hide_no_error(solve, g):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A, units = rng.standard_normal((44, 4)), 1e7 ** rng.uniform(-0.5, 0.5, 44)
        b = A @ [-0.5, -0.2, 0.1, 0.3] + 0.3 * rng.standard_normal(44)
        best = fp.minimize(fp.AbsoluteLoss(A, b), g, tol=1e-10).fun
        f = fp.AbsoluteLoss(aslinearoperator(units[:, None] * A), units * b, sample_weight=1 / units)
        result = solve(f, g, max_iter=600)
        assert not result.success or result.fun <= best * (1 + 1e-5)


def test_a_quadratics_steep_direction_does_not_coarsen_its_resolution():
    """The start is off along the floor of a valley, where the gradient is slight beside the columns."""
    for seed in range(8):
        rng = np.random.default_rng(seed)
        A, b = rng.standard_normal((58, 6)), rng.standard_normal(58)
        mixing, g = np.eye(6), fp.L1Norm([0, 0, 3, 3, 3, 3])
        mixing[:2, :2] = np.array([[1, -1], [1e4, 1e4]]) / np.sqrt(2)
        best, M = fp.minimize(fp.Quadratic(A.T @ A, -A.T @ b), g, tol=1e-12), A @ mixing
        x0 = np.linalg.solve(mixing, best.x + np.linalg.solve(A.T @ A, [0.05, 2e-6, 0, 0, 0, 0]))
        assert not fp.proximal_gradient(fp.Quadratic(aslinearoperator(M.T @ M), -M.T @ b), g, x0=x0, max_iter=0).success


def test_an_operators_short_column_counts_in_the_decrement(rng):
    """The start is the best constant. Timestamps hide their slopes behind that of the ones."""
    for _ in range(6):
        A = np.c_[np.ones(56), rng.standard_normal(56)]
        b = A[:, 1] + 0.1 * rng.standard_normal(56)
        K = aslinearoperator(A + np.array([0, 5e6]))
        result = fp.primal_dual(None, fp.L1Norm([0, 0.2]), fp.HuberLoss(None, b), K, max_iter=400)
        assert not result.success or result.x[1] > 0.9


@pytest.mark.parametrize("has_ray", [False, True])
def test_a_ray_does_not_hide_behind_the_calculus_or_a_coupling(rng, has_ray):
    A, y = np.c_[np.ones(40), np.arange(40) < 4, rng.standard_normal(40)], np.arange(40) % 2
    y[:4] = 1 if has_ray else y[:4]
    loss = fp.LogisticLoss(None, y)
    results = [
        fp.minimize(loss.envelope(0.1).precompose(A)),
        fp.proximal_gradient(fp.LogisticLoss(A, y).precompose(1e4), max_iter=20_000),
        fp.admm(fp.Zero(), loss, A=A, tol=1e-2, max_iter=500),
        fp.admm(loss, fp.Zero(), B=-A, tol=1e-2, max_iter=500),
    ]
    assert [result.success for result in results] == [not has_ray] * 4


@pytest.mark.parametrize("seed", [5, 11, 31, 45])
def test_long_columns_do_not_hide_a_wrong_face_of_a_norm(seed):
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((5, 2)) @ rng.standard_normal((2, 13)) * 2.0 ** rng.integers(-27, 28, 13)).astype("f")
    b = (A @ (1 / np.linalg.norm(A, axis=0))).astype("f")
    result = fp.minimize(fp.QuantileLoss(A, b, quantile=0.75), fp.LinfNorm(0.125), max_iter=1500)
    assert not result.success or result.gap <= 1e-5


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
@pytest.mark.parametrize("targets", [1, 2])
def test_groups_of_timestamps_beside_free_ones_do_not_pass_at_a_poor_fit(targets):
    """A step that suits such a column is too short for a prox to show the penalty's slope."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        A = np.c_[np.ones(50), rng.standard_normal((50, 5))]
        B = (A @ rng.standard_normal((6, targets)) / 3 + rng.standard_normal((50, targets))).squeeze()
        groups = np.repeat(np.arange(6)[:, None], 2, 1) if targets > 1 else [0, 1, 2, 3, 3, 4]
        g = fp.GroupNorm(groups, np.r_[0, 0, 0, 3, 3, 3][: np.max(groups) + 1])
        far = fp.minimize(fp.LeastSquares(A + 1e7 * np.r_[0, rng.random(5)], B), g)
        assert not far.success or far.fun <= fp.minimize(fp.LeastSquares(A, B), g).fun * (1 + 1e-5)


def test_a_sum_of_losses_on_operators_sees_down_a_valley(rng):
    A = np.c_[np.ones(50), rng.standard_normal(50)]
    b, far = A[:, 1] + rng.standard_normal(50), A + np.array([0, 8e6])
    f = sum(fp.LeastSquares(aslinearoperator(far[rows]), b[rows]) for rows in (slice(25), slice(25, 50)))
    slope = np.linalg.lstsq(A, b)[0][1] + 0.02
    level = (b - slope * A[:, 1]).mean()
    assert not fp.proximal_gradient(f, x0=[level - 8e6 * slope, slope], max_iter=0).success


def test_timestamps_do_not_hold_a_classifier_on_its_bounds():
    for seed in range(50, 130):
        rng = np.random.default_rng(seed)
        A = np.c_[np.ones(29), rng.standard_normal((29, 3))]
        y, g = A[:, 2] + 1.5 * rng.standard_normal(29) > 0, fp.Box([-np.inf, 0, 0, 0], np.inf)
        far = A + np.r_[0, 1e7 * rng.uniform(0.2, 1, 3)]
        result = fp.primal_dual(None, g, fp.HingeLoss(None, y), far, max_iter=200)
        assert not result.success or result.fun <= 1.001 * fp.minimize(fp.HingeLoss(A, y), g).fun


def test_an_empty_column_does_not_keep_its_start(rng):
    A, units = rng.standard_normal((5, 13)) * (np.arange(13) != 4), 2.0 ** np.linspace(27, -27, 13).round()
    units[4] = 2.0**-27
    f, g = fp.LogisticLoss(A * units, [1, -1, -1, 1, 1]), fp.SquaredNorm(units**2)
    result = fp.minimize(f, g, x0=rng.standard_normal(13) / units)
    assert result.success and result.x[4] == 0


def test_a_faint_cost_counts_over_a_wide_range():
    units = 2.0 ** np.array([21, 23, -28, -20, -4, -25, 20])
    c, row = np.array([-1.8, 4, -1.2, -0.9, -1.7, -5.2, -1.5]) / units, np.array([[0, 7, -5, -5, 6, -4, 5]]) / units
    result = fp.minimize(fp.Linear(c), fp.Box(-units, 2 * units) + fp.Polyhedron(row / 2**16, 2.0**-12, 2.0**-12))
    assert not result.success or result.x[0] == pytest.approx(2 * units[0])


def test_a_row_of_no_weight_does_not_spoil_a_warning(rng):
    A, weights = np.r_[rng.standard_normal((30, 4)), np.full((1, 4), 1e300)], np.arange(31) < 30
    f = fp.AbsoluteLoss(A, rng.standard_normal(31), sample_weight=weights)
    assert fp.subgradient_method(f, max_iter=101).status == fp.Status.MAX_ITER


@pytest.mark.parametrize("seed", [12, 28, 68, 112])
def test_one_heavy_group_does_not_hide_the_slopes_of_the_rest(seed):
    rng = np.random.default_rng(seed)
    units, A = 2.0 ** rng.integers(-20, 21, 5), rng.standard_normal((12, 5)) * (rng.random((12, 5)) < 0.3)
    B, rows = rng.standard_normal((12, 4)), np.arange(20).reshape(5, 4) // 4
    plain, restated = ((fp.AbsoluteLoss(A * u, B, intercept=True), fp.GroupNorm(rows, u) + fp.L1Norm(u[rows]))
                       for u in (np.ones(5), units))
    result = fp.admm(*restated, max_iter=500, tol=1e-4)
    assert not result.success or result.fun <= 1.001 * fp.minimize(*plain).fun
