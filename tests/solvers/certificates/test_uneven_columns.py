"""Columns whose scales differ by up to 1e16. The answers come from the same problems in even units."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog, nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import fastprox as fp

RNG = np.random.default_rng(3)
A, b, D = RNG.standard_normal((30, 9)), RNG.standard_normal(30), np.diff(np.eye(9), axis=0)
SCALES = RNG.permutation(np.logspace(-8, 8, 9))
LEAST = np.linalg.lstsq(A, b)[1][0] / 2
P, q = (A * SCALES).T @ (A * SCALES), -(A * SCALES).T @ b
SQUARES = {
    "stored": lambda: fp.LeastSquares(A * SCALES, b),
    "matrix-free": lambda: fp.LeastSquares(aslinearoperator(A * SCALES), b),
    "Quadratic": lambda: fp.Quadratic(P, q) + b @ b / 2,
    "matrix-free Quadratic": lambda: fp.Quadratic(aslinearoperator(P), q) + b @ b / 2,
    "a sum": lambda: fp.LeastSquares(A[:9] * SCALES, b[:9]) + fp.LeastSquares(A[9:] * SCALES, b[9:]),
}


def quietly(solver, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.ConvergenceWarning)
        return solver(*arguments, **keywords)


@pytest.mark.parametrize("name", SQUARES)
def test_short_columns_cannot_hide_from_the_residual(name):
    f, far = SQUARES[name](), fp.Halfspace(np.ones(9), 1e30)
    results = [quietly(fp.proximal_gradient, f, g, step=1 / f.lipschitz, max_iter=300) for g in (None, far)]
    results += [quietly(fp.proximal_point, f, step=1e-12, max_iter=30)] if f.has_prox else []
    for result in results:
        assert result.fun > 1.01 * LEAST and not result.success


@pytest.mark.parametrize("name", SQUARES)
def test_minimize_does_not_depend_on_the_columns_units(name):
    result = fp.minimize(SQUARES[name]())
    assert result.success and result.fun == pytest.approx(LEAST, rel=1e-8)


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array, aslinearoperator])
def test_two_matrices_share_their_columns_units(kind):
    K = np.r_[A, 2 * D]
    optimum = -linprog(np.r_[b, np.zeros(8)], A_eq=K.T, b_eq=np.zeros(9), bounds=(-1, 1)).fun
    result = fp.minimize(fp.AbsoluteLoss(kind(A * SCALES), b), fp.L1Norm(2.0).precompose(kind(D * SCALES)))
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("loss", ["AbsoluteLoss", "LeastSquares"])
@pytest.mark.parametrize("penalty", ["L1Norm", "L2Norm", "LinfNorm", "L1Ball"])
def test_a_penalty_holds_the_entries_whose_columns_are_short(loss, penalty):
    cp = pytest.importorskip("cvxpy")
    w, unit = cp.Variable(9), np.minimum(1 / SCALES, 1)
    residual, norm = (A * SCALES * unit) @ w - b, {"L2Norm": 2, "LinfNorm": "inf"}.get(penalty, 1)
    fit = cp.norm1(residual) if loss == "AbsoluteLoss" else cp.sum_squares(residual) / 2
    size = cp.norm(cp.multiply(unit, w), norm)
    posed = (cp.Minimize(fit), [size <= 0.05]) if penalty == "L1Ball" else (cp.Minimize(fit + 0.05 * size),)
    optimum = cp.Problem(*posed).solve(solver="CLARABEL")
    result = fp.minimize(getattr(fp, loss)(A * SCALES, b), getattr(fp, penalty)(0.05))
    assert result.success and result.fun == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_simplex_holds_long_columns_at_zero(seed):
    columns = 10 ** np.random.default_rng(seed).uniform(-8, 8, 9)
    unit, eye = np.minimum(1 / columns, 1), np.eye(30)
    rows = np.block([[A * columns * unit, eye, -eye], [unit, np.zeros(60)]])
    optimum = linprog(np.r_[np.zeros(9), np.ones(60)], A_eq=rows, b_eq=np.r_[b, 1]).fun
    result = fp.minimize(fp.AbsoluteLoss(A * columns, b), fp.Simplex())
    assert result.success and result.fun == pytest.approx(optimum, rel=2e-6) and fp.Simplex()(result.x) == 0


def test_a_first_projection_that_overflows_is_no_divergence():
    columns = np.logspace(-1, 4, 9)
    result = fp.minimize(fp.PoissonLoss(abs(A) * columns, np.ones(30)), fp.Simplex())
    assert result.success and result.fun == pytest.approx(np.sum(np.exp(z := abs(A) * columns @ result.x) - z))


def test_an_intercept_is_found_again_after_a_far_point():
    f = fp.LogisticLoss(A * SCALES, b > 0, intercept=True)
    result = fp.method_of_multipliers(f + fp.LinfNorm(0.1), SCALES[None], [0.5])
    assert result.success and result.fun == pytest.approx(f(result.x) + 0.1 * abs(result.x).max())


@pytest.mark.parametrize("kind", [np.asarray, aslinearoperator])
def test_the_subgradient_method_measures_its_gap_against_the_start_at_zero(kind):
    """The simplex's centre is 1e14 times too high on uneven columns, so a gap that is small beside it proves little."""
    weights = nnls(np.r_[A - b[:, None], np.ones((1, 9))], np.r_[np.zeros(30), 1])[0]  # the hull's nearest point
    optimum = np.sum((A @ weights / weights.sum() - b) ** 2) / 2
    even = fp.subgradient_method(fp.LeastSquares(kind(A), b), fp.Simplex(), max_iter=2000)
    assert even.success and even.fun == pytest.approx(optimum, rel=1e-2)

    f = fp.LeastSquares(kind(A * SCALES), b)
    uneven = quietly(fp.subgradient_method, f, fp.Simplex(), max_iter=2000)
    assert uneven.gap < 1e-2 * f(np.full(9, 1 / 9))
    assert not uneven.success or uneven.fun <= b @ b


def test_admm_takes_the_units_of_x_from_the_loss_on_the_other_side(rng):
    K = rng.standard_normal((30, 20)) * (rng.random((30, 20)) < 0.15)
    optimum = np.sum((K @ np.linalg.lstsq(K, b)[0] - b) ** 2) / 2
    for _ in range(10):
        result = fp.admm(fp.Zero(), fp.LeastSquares(None, b), A=K * 10 ** rng.uniform(-8, 8, 20))
        assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)


def test_admm_does_not_take_a_warm_start_for_the_answer(rng):
    weights = np.r_[0, np.ones(8)] * SCALES
    best = fp.minimize(fp.LeastSquares(A, b), fp.L1Norm(weights / SCALES)).fun
    result = fp.admm(SQUARES["stored"](), fp.L1Norm(weights), x0=rng.standard_normal(9) / SCALES)
    assert result.success and result.fun == pytest.approx(best, rel=1e-5)


SMALL = np.array([[1.0, 2, 0], [0, 1, -1], [2, 0, 1], [1, 1, 1], [-1, 0, 1], [1, -1, 0]])


@pytest.mark.parametrize("powers", [(-24, 0, 24), (0, 24, -24)])
def test_admm_leaves_a_warm_start_at_which_a_long_columns_penalty_dwarfs_the_gradient(powers, dtype):
    cp = pytest.importorskip("cvxpy")
    labels, weights, x = np.resize(dtype([1, -1]), 6), np.array([0, 0.5, 0.5]), cp.Variable(3)
    model = cp.sum(cp.logistic(-cp.multiply(labels, SMALL @ x))) + weights @ cp.abs(x)
    optimum, columns = cp.Problem(cp.Minimize(model)).solve(solver="CLARABEL"), 2.0 ** np.array(powers)
    f, g = fp.LogisticLoss(dtype(SMALL * columns), labels), fp.L1Norm(dtype(weights * columns))
    result = fp.admm(f, g, x0=dtype(1 / columns))
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("start", [0.5, 2.0])
def test_admm_takes_no_penalty_from_a_gradient_that_explodes_far_from_zero(start):
    cp = pytest.importorskip("cvxpy")
    counts, weights, x = np.array([1.0, 0, 2, 3, 1, 0]), np.array([0, 1, 1]) / 16, cp.Variable(3)
    model = cp.sum(cp.exp(SMALL @ x)) - counts @ SMALL @ x + weights @ cp.abs(x)
    optimum, columns = cp.Problem(cp.Minimize(model)).solve(solver="CLARABEL"), np.array([1 / 64, 1, 64])
    result = fp.admm(fp.PoissonLoss(SMALL * columns, counts), fp.L1Norm(weights * columns), x0=start / columns)
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)


def test_a_row_is_met_in_its_own_terms_though_the_objective_ignores_one_of_its_entries():
    K, row = np.float32(np.c_[A, np.zeros(30)]), np.float32([[1] * 9 + [1e7]])
    result = fp.primal_dual(fp.LeastSquares(K, np.float32(b)), fp.L1Norm(), fp.Point(5.0), row)
    assert result.success and row @ result.x == pytest.approx(5, rel=1e-2)
    assert result.fun == pytest.approx(fp.lasso(A, b, 1.0).fun, rel=1e-3)  # the last entry meets the row at no cost


def test_float32_operators_are_not_asked_for_digits_that_they_lack():
    calls, matrix = [], np.float32(A.T @ A)
    operator = LinearOperator((9, 9), lambda x: calls.append(1) or matrix @ x, matrix.dot, dtype=np.float32)
    f = fp.Quadratic(operator, np.float32(A.T @ b)) + fp.ElasticNet(0.1, 0.1)
    result = fp.dual_ascent(f, np.float32(D[:3]), 1.0)
    assert result.success and len(calls) < 100 * result.nit


def test_a_run_that_takes_no_step_claims_no_gap():
    assert quietly(fp.nnls, A, 100 * b, max_iter=0).gap is None


def test_a_maximum_plus_a_norm_is_smoothed_to_its_residual():
    K, c = np.r_[A, -A], np.r_[-b, b]
    rows = np.c_[K, -K, -np.ones(60)]
    optimum = linprog(np.r_[np.full(18, 0.1), 1], A_ub=rows, b_ub=-c).fun
    result = fp.smoothed_gradient(fp.MaxAffine(K, c), fp.L1Norm(0.1), tol=1e-4)
    assert result.success and result.criterion == "residual" and result.fun == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_monotone_cone_pools_by_the_lengths_of_the_columns(seed):
    """Columns on disjoint rows make this a weighted isotonic regression under absolute loss, solved by medians."""
    rng = np.random.default_rng(seed)
    columns, targets = 10 ** rng.uniform(-6, 6, 9), rng.standard_normal(9)
    result = fp.minimize(fp.AbsoluteLoss(np.diag(columns), columns * targets), fp.MonotoneCone())
    least = np.zeros(9)  # of the first few terms, with the last entry at each sorted target
    for column, target in zip(columns, targets, strict=True):
        least = np.minimum.accumulate(least) + column * np.abs(np.sort(targets) - target)
    assert result.success and np.all(np.diff(result.x) >= 0)
    assert result.fun == pytest.approx(least.min(), abs=1e-5 * columns @ np.abs(targets))
