"""The smoothing method against planted optima, an interior-point solver, and its bounds."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from planted import absolute_deviations
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

A, B, X_STAR, BEST = absolute_deviations(40, 6)
F, BOX, Y = fp.AbsoluteLoss(A, B), fp.Box(-2, 2), np.sign(B)
MOST = {"quadratic": 0.5, "sqrt": 1, "entropy": np.log(2)}  # the largest d(y), per row
each_kind = pytest.mark.parametrize("kind", MOST)


@each_kind
@pytest.mark.parametrize("a_scale, b_scale", [(1, 1), (1e-5, 1e5), (1e5, 1e-5)])
@pytest.mark.parametrize("bounded", [True, False])
def test_the_original_problem_is_solved_in_any_units(kind, a_scale, b_scale, bounded, dtype):
    f = fp.AbsoluteLoss((a_scale * A).astype(dtype), (b_scale * B).astype(dtype))
    result = fp.smoothed_gradient(f, fp.LinfBall(2 * b_scale / a_scale) if bounded else None, kind=kind, tol=1e-4)
    assert result.success and result.nit < 1000 and result.x.dtype == dtype and result.fun == pytest.approx(f(result.x))
    assert result.criterion == ("gap" if bounded else "residual")
    assert result.fun / b_scale - BEST <= (result.gap / b_scale + 1e-6 if bounded else 2e-4 * BEST)


@each_kind
def test_accuracy_eps_takes_at_most_nesterovs_count_and_every_gap_is_true(kind):
    history = fp.smoothed_gradient(F, BOX, kind=kind, history=True).history
    assert history.fun[0] == pytest.approx(np.abs(B).sum()) and np.all(history.fun - BEST <= history.gap + 1e-12)
    scale = 4 * np.linalg.norm(A, 2) * np.linalg.norm(X_STAR) * np.sqrt(40 * MOST[kind] / 2)
    assert np.all(np.minimum.accumulate(history.fun) - BEST <= scale / np.arange(1, history.fun.size + 1))
    assert history.gap[-1] <= 1e-6 * history.fun[-1] and history.fun.size < 3000


@each_kind
@pytest.mark.parametrize("mu", [1.0, 0.01])
def test_a_given_mu_is_kept_and_bounds_the_error(kind, mu):
    result = fp.smoothed_gradient(F, BOX, mu=mu, kind=kind, tol=0, max_iter=1000, history=True)
    assert_allclose(result.x, fp.proximal_gradient(F.smooth(mu, kind), BOX, tol=1e-13).x, atol=1e-6)
    rate = 2 * np.linalg.norm(A, 2) ** 2 / mu * (X_STAR @ X_STAR) / np.arange(1, 1002) ** 2
    assert np.all(result.history.fun - BEST <= rate + 40 * mu * MOST[kind])
    with pytest.warns(fp.ConvergenceWarning, match=f"mu={mu:g} allows no better"):
        assert not fp.smoothed_gradient(F, BOX, mu=mu, kind=kind).success


PROBLEMS = {
    "svm": (
        fp.HingeLoss(A, Y) + fp.SquaredNorm(2),
        None,
        lambda cp, x: cp.sum(cp.pos(1 - Y[:, None] * A @ x)) + cp.sum_squares(x),
    ),
    "quantile": (
        fp.QuantileLoss(A, B, 0.9) + 5,
        fp.L1Norm(0.5),
        lambda cp, x: cp.sum(cp.maximum(0.9 * (B - A @ x), 0.1 * (A @ x - B))) + 5 + 0.5 * cp.norm1(x),
    ),
    "max affine": (fp.MaxAffine(A, B), fp.SquaredNorm(), lambda cp, x: cp.max(A @ x + B) + cp.sum_squares(x) / 2),
    "chebyshev": (
        fp.LinfNorm().precompose(A, -B),
        fp.L2Norm(0.1),
        lambda cp, x: cp.norm_inf(A @ x - B) + 0.1 * cp.norm(x),
    ),
    "square-root lasso": (fp.L2Norm().precompose(A, -B), fp.L1Norm(), lambda cp, x: cp.norm(A @ x - B) + cp.norm1(x)),
    "two kinks": (F + 3 * fp.L2Norm(), fp.L1Norm(), lambda cp, x: cp.norm1(A @ x - B) + 3 * cp.norm(x) + cp.norm1(x)),
    "no kink": (fp.LeastSquares(A, B), fp.L1Norm(), lambda cp, x: cp.sum_squares(A @ x - B) / 2 + cp.norm1(x)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_gap_bounds_the_distance_to_an_interior_point_solution(name):
    cp = pytest.importorskip("cvxpy")
    f, g, objective = PROBLEMS[name]
    best = cp.Problem(cp.Minimize(objective(cp, cp.Variable(6)))).solve(solver="CLARABEL")
    early, result = fp.smoothed_gradient(f, g, tol=0, max_iter=20), fp.smoothed_gradient(f, g)
    assert early.fun - best <= early.gap + 1e-7
    assert result.success and result.criterion == "gap" and -1e-6 <= result.fun - best <= result.gap + 1e-7


@pytest.mark.parametrize("kind", ["quadratic", "entropy"])
def test_a_start_that_shows_no_scale_still_finds_one(kind):
    payoff = 1e6 * np.array([[0.0, 1, -2], [-1, 0, 3], [2, -3, 0]]) + 5e6  # skew-symmetric plus its value
    result = fp.smoothed_gradient(fp.MaxAffine(payoff, np.zeros(3)), fp.Simplex(), kind=kind)
    assert result.success and result.nit < 1000 and result.fun == pytest.approx(5e6)


@pytest.mark.parametrize("f", [F, 3 * fp.L1Norm(1 / 6).precompose(2, -2 * B).precompose(A)])
def test_centring_on_the_multipliers_gives_many_digits(f):
    result = fp.smoothed_gradient(f, BOX, tol=1e-11, max_iter=500)
    assert result.success and result.fun == pytest.approx(BEST, rel=2e-11)


def test_a_target_that_is_mostly_zero_still_gives_mu_a_scale():
    b = np.where(np.arange(40) % 4, 0, B)
    result = fp.smoothed_gradient(fp.AbsoluteLoss(A, b), fp.L1Norm(100), tol=0, max_iter=100)
    assert result.gap <= 1e-9 and result.fun == pytest.approx(np.abs(b).sum())


def test_an_exact_fit_is_recognised():
    result = fp.smoothed_gradient(fp.AbsoluteLoss(A, A @ X_STAR))
    assert result.success
    assert_allclose(result.x, X_STAR, atol=1e-6)


@pytest.mark.parametrize("wrap", [np.asfortranarray, sp.csr_array, sp.csc_array, aslinearoperator])
def test_every_kind_of_matrix_is_solved(wrap):
    A, b, _, best = absolute_deviations(200, 25)
    result = fp.smoothed_gradient(fp.AbsoluteLoss(wrap(A), b), BOX, tol=1e-4)
    assert result.success and 0 <= result.fun - best <= result.gap


def test_watching_a_run_does_not_change_it():
    assert_array_equal(fp.smoothed_gradient(F, BOX).x, fp.smoothed_gradient(F, BOX, history=True).x)


def test_an_earlier_result_brings_its_mu_unless_the_problem_has_changed():
    first = fp.smoothed_gradient(F, BOX)
    assert fp.smoothed_gradient(F, BOX, x0=first).nit <= first.nit / 4
    other = fp.AbsoluteLoss(A, -B)
    assert fp.smoothed_gradient(other, BOX, x0=first).nit <= 3 * fp.smoothed_gradient(other, BOX).nit


@pytest.mark.parametrize(
    "call, error, message",
    [
        (lambda: fp.smoothed_gradient(F, mu=-1), ValueError, "mu must be positive"),
        (lambda: fp.smoothed_gradient(F, kind="huber"), ValueError, "kind must be"),
        (lambda: fp.smoothed_gradient(fp.L1Norm()), ValueError, "x0 is needed"),
        (lambda: fp.smoothed_gradient(fp.MaxAffine(A, B), kind="sqrt"), fp.UnsupportedError, "kind='quadratic'"),
        (lambda: fp.smoothed_gradient(F, F), fp.UnsupportedError, "g with a prox"),
        (lambda: fp.smoothed_gradient(F + BOX), fp.UnsupportedError, "pass that as g"),
        (lambda: fp.smoothed_gradient(fp.Custom(prox=min)), fp.UnsupportedError, "give Custom a value"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
