"""A smooth loss plus a penalty has one fit, however it is stated. The oracle is the plain statement, or a formula."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp
from fastprox._core.functions.calculus import Form
from fastprox._core.solvers import working_set
from fastprox._core.solvers.driver import Settings, run

pytestmark = pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")

M, FREE = 90, np.arange(9) < 3
LOSSES = {"squares": fp.LeastSquares, "huber": fp.HuberLoss, "logistic": fp.LogisticLoss, "poisson": fp.PoissonLoss}
PENALTIES = {
    "none": fp.Zero(),
    "l1": fp.L1Norm(np.where(FREE, 0, 2.0)),
    "signs": fp.Box(np.where(FREE, -np.inf, 0), np.inf),
    "groups": fp.GroupNorm([0, 1, 2, 3, 3, 3, 4, 4, 4], [0, 0, 0, 2.0, 2.0]),
}
penalties = pytest.mark.parametrize("g", PENALTIES.values(), ids=PENALTIES)
forms = pytest.mark.parametrize("form", [np.asarray, sp.csc_array])


def problem(loss="squares"):
    """A parabola in u, whose three columns are free, and six more columns."""
    rng = np.random.default_rng(1)
    u = np.sort(rng.uniform(-1, 1, M))
    A = np.c_[np.vander(u, 3, True), rng.standard_normal((M, 6))]
    z = A @ [0.3, 0.8, -0.7, 0.5, 0.3, 0.2, 0, -0.1, 0]
    noisy = {"logistic": 1.0 * (z > rng.logistic(size=M)), "poisson": rng.poisson(np.exp(z + 1))}
    return u, A, noisy.get(loss, z + 0.3 * rng.standard_normal(M))


def plain_fit(loss, A, b, g, **options):
    result = fp.proximal_gradient(LOSSES[loss](A, b, **options), g, tol=1e-11)
    assert result.success
    return A @ result.x + (result.intercept or 0)


def assert_fits(result, A, fit, method="working_set"):
    assert result.success and result.method == method
    assert np.abs(A @ result.x + (result.intercept or 0) - fit).max() <= 1e-3 * fit.std()


@penalties
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("centre, width", [(2005, 15), (1e4, 1)])
def test_nearly_dependent_columns(loss, g, centre, width):
    u, A, b = problem(loss)
    raw, fit = np.c_[np.vander(centre + width * u, 3, True), A[:, 3:]], plain_fit(loss, A, b, g)
    assert_fits(fp.minimize(LOSSES[loss](raw, b), g), raw, fit)
    early = fp.proximal_gradient(LOSSES[loss](raw, b), g, max_iter=300)
    assert not early.success or np.abs(raw @ early.x - fit).max() <= 1e-2 * fit.std()


@penalties
@pytest.mark.parametrize("loss", ["squares", "huber"])
@pytest.mark.parametrize("solve, method", [(fp.minimize, "working_set"), (fp.proximal_gradient, "proximal_gradient")])
def test_an_offset_that_a_free_column_absorbs(loss, g, solve, method):
    _, A, b = problem()
    assert_fits(solve(LOSSES[loss](A, b + 1e7), g), A, plain_fit(loss, A, b, g) + 1e7, method)


@pytest.mark.parametrize(
    "g", [fp.Box(-1e20, 1e20), fp.Box(-1e12, 1e12), fp.L1Norm(1e-20), fp.SquaredNorm(1e-20)], ids=repr
)
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("solve, method", [(fp.minimize, "working_set"), (fp.proximal_gradient, "proximal_gradient")])
def test_a_far_bound_or_a_faint_weight_acts_as_none(loss, g, solve, method):
    _, A, b = problem(loss)
    assert_fits(solve(LOSSES[loss](A, b), g), A, plain_fit(loss, A, b, None), method)


def test_a_huge_bound_stops_no_linear_objective_but_holds_data_as_huge():
    assert not fp.proximal_gradient(fp.Linear([-1.0, 1.0]), fp.Box(0, 1e20), max_iter=2000).success
    result = fp.proximal_gradient(fp.Quadratic(np.eye(2), [-3e20, -5e19]), fp.Box(0, 1e20))
    assert result.success
    assert_allclose(result.x, [1e20, 5e19], rtol=1e-5)


@forms
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("junk", [1e20, 1e200])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_row_of_zero_weight_may_hold_anything(loss, junk, intercept, form):
    _, A, b = problem(loss)
    g, given = PENALTIES["signs"], form(np.r_[A, np.full((1, 9), junk)])
    f = LOSSES[loss](given, np.r_[b, -junk], sample_weight=np.r_[np.ones(M), 0], intercept=intercept)
    assert_fits(fp.minimize(f, g), A, plain_fit(loss, A, b, g))
    assert f.A.max() == junk


def test_an_operator_may_hold_anything_in_such_a_row():
    _, A, b = problem()
    given = aslinearoperator(np.r_[A, np.full((1, 9), 1e20)])
    f = fp.LeastSquares(given, np.r_[b, 0], sample_weight=np.arange(M + 1) < M)
    assert_fits(fp.proximal_gradient(f), A, A @ np.linalg.lstsq(A, b)[0], "proximal_gradient")


@pytest.mark.parametrize("outlier", [1e9, 1e15])
@pytest.mark.parametrize("intercept", [False, True])
def test_a_larger_outlier_moves_no_huber_fit(outlier, intercept):
    _, A, b = problem()
    A, g, b[5] = A[:, 1:], fp.L1Norm(2.0), 100
    fit, b[5] = plain_fit("huber", A, b, g, intercept=intercept), outlier
    assert_fits(fp.minimize(fp.HuberLoss(A, b, intercept=intercept), g), A, fit)


@forms
def test_a_heavy_row_or_a_shared_level_leaves_the_mixture(form, rng):
    A = rng.random((M, 8))
    b = A @ rng.dirichlet(np.ones(8) / 3) + 0.02 * rng.standard_normal(M)
    fit = plain_fit("squares", A, b, fp.Simplex())
    assert_fits(fp.nnls(form(np.r_[A, np.full((1, 8), 1e7)]), np.r_[b, 1e7]), A, fit)
    assert_fits(fp.minimize(fp.LeastSquares(form(A + 1e6), b + 1e6), fp.Simplex()), A, fit)


@pytest.mark.parametrize("level", [1e7, 1e11])
def test_large_counts_are_fitted_to_a_small_part_of_their_standard_error(level, rng):
    """With a column for each group, the fit is the group's mean. A prepared solver's floor follows its target."""
    A, counts = np.repeat(np.eye(3), 20, axis=0), rng.poisson(np.repeat([3, level, 2 * level], 20))
    means, g = counts.reshape(3, 20).mean(axis=1), fp.L1Norm(1e-4)
    for result in fp.minimize(fp.PoissonLoss(A, counts), g), fp.Solver(fp.PoissonLoss(A, np.ones(60)), g).solve(counts):
        assert result.success and np.all(np.abs(result.x - np.log(means)) * np.sqrt(means) < 1e-3)


def test_float32_nnls_takes_the_digits_that_are_there(rng):
    A = np.exp(-np.linspace(0, 1, 120)[:, None] / np.geomspace(0.01, 3, 20)).astype(np.float32)
    b = (A[:, [4, 11, 16]] @ [1.0, 2.0, 1.0] + 1e-3 * rng.standard_normal(120)).astype(np.float32)
    result = fp.nnls(A, b)
    assert result.success
    assert np.linalg.norm(A @ result.x.astype(float) - b) <= 1.001 * scipy.optimize.nnls(A.astype(float), b)[1]


@pytest.mark.parametrize("loss", ["squares", "logistic", "poisson"])
def test_a_factor_gives_a_gap_and_every_digit_without_a_penalty(loss):
    _, A, b = problem(loss)
    f = LOSSES[loss](A, b)
    result, early = fp.minimize(f), fp.minimize(f, tol=1e-2)
    assert result.criterion == "gap" and np.abs(f.gradient(result.x)).max() < 1e-11
    assert early.success and (early.gap is None or early.fun - early.gap <= result.fun + 1e-12)


@pytest.mark.parametrize(
    "f",
    [
        fp.LogisticLoss([[-2.0], [-1.0], [1.0], [3.0]], [0, 0, 1, 1]),
        fp.LogisticLoss([[1, 0], [1, 0], [1, 1], [1, 1]], [0, 1, 1, 1]),
        fp.LogisticLoss([[1, 1], [1, 1], [1, 0], [1, 0]], [0, 1, 1, 1]),
        fp.PoissonLoss([[1, 1], [1, 1], [1, 0], [1, 0]], [3, 5, 0, 0]),
        fp.PoissonLoss([[1.0], [2.0]], [0, 0]),
    ],
)
@pytest.mark.parametrize("g", [fp.Zero(), fp.Box(-1e20, 1e20)], ids=repr)
def test_an_asymptote_is_no_minimiser(f, g):
    rounds = run(working_set.route(Form(f, g), Settings()), Settings())  # alone, without the stages that follow it
    assert rounds.status == fp.Status.STALLED and rounds.nit < 30
    assert not fp.proximal_gradient(f, g, max_iter=2000).success


@pytest.mark.parametrize("start", [None, [1e7 * 20 + 4.7, -20.0]])
def test_an_asymptote_does_not_hide_behind_nearly_dependent_columns(start):
    level = np.arange(30) >= 27
    f = fp.PoissonLoss(np.c_[np.ones(30), level + 1e7], ~level * (100 + np.arange(30)))
    settings = Settings(start)
    assert not run(working_set.route(Form(f, fp.Zero()), settings), settings).success


def test_a_barrier_that_falls_for_ever_has_no_minimiser():
    assert not fp.proximal_gradient(fp.Linear([0.0, 1.0]), fp.LogBarrier(), max_iter=2000).success


@pytest.mark.parametrize("solve", [fp.minimize, fp.proximal_gradient, fp.proximal_point])
@pytest.mark.parametrize("level", [0.0, 1e7])
def test_an_exact_fit_succeeds_wherever_the_origin_is(solve, level, dtype):
    A, x = problem()[1].astype(dtype), np.arange(9) + (level if dtype == np.float64 else 0)
    result = solve(fp.LeastSquares(A, (A @ x).astype(dtype)))
    assert result.success
    assert_allclose(result.x, x, rtol=0, atol=5e-3)


@pytest.mark.parametrize("solve", [fp.minimize, fp.proximal_gradient])
def test_a_minimiser_at_zero_takes_its_scale_from_the_start(solve):
    A = problem()[1]
    P = A.T @ A
    for f in fp.LeastSquares(A, np.zeros(M)), fp.Quadratic(P, np.zeros(9)), fp.Custom(gradient=lambda x: P @ x):
        result = solve(f, x0=np.ones(9))
        assert result.success and result.nit < 200 and np.abs(result.x).max() < 1e-4


@pytest.mark.parametrize("spelling", ["Quadratic", "Custom", "sum"])
def test_a_function_with_no_terms_to_compare_is_solved_far_from_the_origin(spelling):
    A, x = problem()[1], 1e7 + np.arange(9)
    f = {
        "Quadratic": fp.Quadratic(A.T @ A, -A.T @ (A @ x)),
        "Custom": fp.Custom(gradient=lambda v: A.T @ (A @ (v - x))),
        "sum": fp.LeastSquares(A, A @ x) + fp.HuberLoss(A, A @ x),
    }[spelling]
    result = fp.proximal_gradient(f, x0=np.zeros(9))
    assert result.success
    assert_allclose(result.x, x, rtol=0, atol=1e-2)


def test_the_nonsmooth_methods_are_not_misled_by_an_offset_or_an_outlier():
    _, A, b = problem()
    g, b[5] = fp.L1Norm(0.5), 100
    fit, b[5] = A @ fp.smoothed_gradient(fp.AbsoluteLoss(A, b), g).x, 1e7
    assert_fits(fp.smoothed_gradient(fp.AbsoluteLoss(A, b), g), A, fit, "smoothed_gradient")
    pull = fp.Custom(prox=lambda x, step: (x + step * (1e7 + np.arange(3))) / (1 + step))
    result = fp.proximal_point(pull, x0=np.zeros(3))
    assert result.success
    assert_allclose(result.x - 1e7, np.arange(3), atol=1e-3)
    far = fp.subgradient_method(fp.AbsoluteLoss(A, A @ np.arange(9) + 1e7), step=fp.steps.Polyak(0), max_iter=3000)
    assert not far.success or np.abs(A @ (far.x - np.arange(9)) - 1e7).max() < 1


def test_a_far_origin_does_not_make_a_noisy_fit_look_exact():
    u, A, b = problem()
    far = 1e6 * np.cos(np.arange(9))
    result = fp.subgradient_method(fp.HuberLoss(A, b + A @ far), fp.Box(far - 0.25, far + 0.5))
    assert result.success and result.fun <= 1.02 * fp.minimize(fp.HuberLoss(A, b), fp.Box(-0.25, 0.5)).fun
    raw = np.c_[np.ones(M), 1.7e9 + 400 * u, A[:, 3:]]
    result = fp.proximal_point(fp.LeastSquares(raw, b) + fp.Zero(), max_iter=1000)
    assert not result.success or result.fun <= 1.00001 * fp.minimize(fp.LeastSquares(raw, b)).fun
