"""Every solver on complex data. The oracles are CVXPY, and the conditions of optimality in complex arithmetic."""

import pickle
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

pytestmark = pytest.mark.filterwarnings("error")

RNG = np.random.default_rng(1)


def draw(*shape):
    return RNG.standard_normal(shape) + 1j * RNG.standard_normal(shape)


A, B, D, C, TARGETS = draw(10, 6), draw(10), draw(3, 6), draw(3), draw(3, 10)
WEIGHTS, LAM = RNG.uniform(0.5, 2, 10), 4.0
KINDS = pytest.mark.parametrize("kind", [np.asarray, sp.csr_array, aslinearoperator])


@cache
def optimum(name):
    x = cp.Variable(6, complex=True)
    fit, l1 = cp.sum_squares(A @ x - B) / 2, LAM * cp.sum(cp.abs(x))
    objective, constraints = {
        "lasso": (fit + l1, []),
        "analysis": (fit + LAM * cp.sum(cp.abs(D @ x)), []),
        "rows": (fit, [D @ x == C]),
        "robust": (cp.sum(cp.abs(A @ x - B)), [cp.abs(x) <= 0.3]),
    }[name]
    return cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL")


def assert_optimal(result, name, rel=1e-5):
    assert result.success
    assert (result.x.shape, result.x.dtype.kind) == ((6,), "c")
    assert result.fun == pytest.approx(optimum(name), rel=rel)
    assert result.gap is None or result.fun - result.gap <= optimum(name) * (1 + 1e-7)


def assert_lasso_solved(x, A, b, lam=LAM, weights=1.0, intercept=0.0):
    slopes = -A.conj().T @ (weights * (A @ x + intercept - b))
    assert_allclose(slopes[x != 0], lam * x[x != 0] / abs(x[x != 0]), atol=1e-3)
    assert abs(slopes).max() <= lam + 1e-3


@KINDS
@pytest.mark.parametrize("solve", [fp.minimize, fp.proximal_gradient, fp.admm, fp.smoothed_gradient])
def test_a_lasso(kind, solve):
    f, seen = fp.LeastSquares(kind(A), B), []
    result = solve(f, fp.L1Norm(LAM), callback=lambda state: seen.append(state.x), history=True)
    assert_optimal(result, "lasso")
    assert (seen[-1].shape, seen[-1].dtype) == ((6,), complex)
    assert result.history.fun[-1] == pytest.approx(result.fun)
    assert solve(f, fp.L1Norm(LAM), x0=result).nit <= result.nit / 2


@KINDS
def test_single_precision(kind):
    result = fp.lasso(kind(A.astype(np.complex64)), B.astype(np.complex64), LAM)
    assert result.x.dtype == np.complex64
    assert_optimal(result, "lasso", 2e-4)


def test_a_stored_lasso_reaches_the_working_set():
    assert fp.lasso(A, B, LAM, l2=1.0).method == fp.lasso(sp.csc_array(A), B, np.arange(6)).method == "working_set"


@KINDS
@pytest.mark.parametrize("matrix", [A + 5j, A.real], ids=["complex", "real"])
def test_an_intercept_is_complex(kind, matrix):
    result = fp.lasso(kind(matrix), B + 7j, LAM, intercept=True, sample_weight=WEIGHTS, tol=1e-10)
    assert_lasso_solved(result.x, matrix, B + 7j, LAM, WEIGHTS, result.intercept)
    assert abs(WEIGHTS @ (matrix @ result.x + result.intercept - B - 7j)) < 1e-9


@KINDS
def test_a_matrix_inside_a_norm(kind):
    f, h = fp.LeastSquares(A, B), fp.L1Norm(LAM)
    result = fp.minimize(f, h.precompose(kind(D)), duals=True, tol=1e-9)
    assert_optimal(result, "analysis")
    assert_allclose(result.duals[0], A @ result.x - B)
    for other in (result, fp.admm(f, h, A=kind(D), tol=1e-9), fp.primal_dual(f, None, h, kind(D), tol=1e-9)):
        assert_optimal(other, "analysis")
        dual = other.dual if other.duals is None else other.duals[1]
        assert_allclose(A.conj().T @ (A @ other.x - B) + D.conj().T @ dual, 0, atol=1e-3)


@pytest.mark.parametrize("solve", [fp.dual_ascent, fp.method_of_multipliers])
def test_equations(solve):
    result = solve(fp.LeastSquares(A, B), D, C, tol=1e-9)
    assert_optimal(result, "rows")
    assert_allclose(A.conj().T @ (A @ result.x - B) + D.conj().T @ result.dual, 0, atol=1e-4)
    assert_optimal(fp.minimize(fp.LeastSquares(A, B), fp.AffineSet(D, C)), "rows")
    with pytest.raises(TypeError, match="A is complex, but an inequality"):
        solve(fp.LeastSquares(A, B), D, C.real, inequality=True)


def test_methods_for_kinks():
    f, disc = fp.L1Norm().precompose(A, -B), fp.LinfBall(0.3)
    assert_optimal(fp.minimize(f, disc), "robust")
    assert_optimal(fp.smoothed_gradient(f, disc, kind="sqrt", tol=1e-3), "robust", 1e-3)
    assert_optimal(result := fp.subgradient_method(f, disc), "robust", 1e-2)
    assert result.x_last.dtype == result.x_average.dtype == complex
    assert_allclose(fp.proximal_point(fp.L2Norm().precompose(1, -C)).x, C)
    assert_allclose(fp.fixed_point(lambda z: 0.5j * z + C, x0=0 * C).x, C / (1 - 0.5j), atol=1e-4)


def test_custom_callables_are_given_complex_points():
    f = fp.Custom(lambda x: np.linalg.norm(A @ x - B) ** 2 / 2, gradient=lambda x: A.conj().T @ (A @ x - B))
    g = fp.Custom(lambda x: LAM * abs(x).sum(), prox=lambda x, step: fp.soft_threshold(x, LAM * step))
    assert_optimal(fp.minimize(f, g, x0=np.zeros(6, complex)), "lasso")


@KINDS
def test_an_order_makes_x_real(kind):
    expected = scipy.optimize.nnls(np.r_[A.real, A.imag], np.r_[B.real, B.imag])[0]
    f = fp.LeastSquares(kind(A), B)
    solver = fp.Solver(fp.LeastSquares(kind(A), np.zeros(10)), fp.NonNegative(), tol=1e-12)
    for result in (fp.nnls(kind(A), B, tol=1e-12), fp.admm(f, fp.NonNegative(), tol=1e-12), solver.solve(B)):
        assert result.x.dtype == float
        assert_allclose(result.x, expected, atol=1e-5)
    y, normal = fp.minimize(f, fp.NonNegative(), duals=True, tol=1e-12).duals
    assert_allclose((A.conj().T @ y).real + normal, 0, atol=1e-5)
    with pytest.raises(TypeError, match=r"x0 is complex.*NonNegative"):
        fp.minimize(f, fp.NonNegative(), x0=np.zeros(6, complex))


def test_a_real_solver_takes_a_complex_target():
    solver = fp.Solver(fp.LeastSquares(None, np.zeros(10)), fp.Box(-0.5, 0.5))
    result = solver.solve(B)
    assert_allclose(result.x, B.real.clip(-0.5, 0.5), atol=1e-6)
    assert result.fun == pytest.approx(np.linalg.norm(result.x - B) ** 2 / 2)
    solver = fp.Solver(fp.LeastSquares(A.real, B.real), fp.L1Norm(2), tol=1e-10)
    assert_lasso_solved(solver.solve(B).x, A.real, B, 2)
    assert_lasso_solved(solver.solve_many(TARGETS, x0=draw(3, 6)).x[1], A.real, TARGETS[1], 2)


@pytest.mark.parametrize("intercept", [False, True])
def test_paths_and_batches(intercept):
    f = fp.LeastSquares(A, B, intercept=intercept)
    path = fp.solve_path(f, fp.L1Norm(), n_lams=4, min_ratio=0.1, tol=1e-10)
    assert path.lams[0] == pytest.approx(abs(A.conj().T @ (B - intercept * B.mean())).max())
    solver = pickle.loads(pickle.dumps(fp.Solver(f, fp.L1Norm(), tol=1e-10)))
    many = solver.solve_many(TARGETS, lam=[1, 2, 3], x0=draw(3, 6), workers=2)
    for result, targets, lams in ((path, [B] * 4, path.lams), (many, TARGETS, [1, 2, 3])):
        for row, (b, lam) in enumerate(zip(targets, lams, strict=True)):
            assert_lasso_solved(result.x[row], A, b, lam, intercept=result.intercept[row] if intercept else 0)
    assert_allclose(solver.solve(TARGETS[1], lam=2).x, many.x[1], atol=1e-5)


@pytest.mark.parametrize("intercept", [False, True])
def test_a_matrix_and_weights_for_each_problem(intercept):
    solver = fp.Solver(fp.LeastSquares(A.real, B.real, intercept=intercept), fp.L1Norm(LAM), tol=1e-10)
    matrices, weights = draw(3, 10, 6), RNG.uniform(0, 2, (3, 10))
    many = solver.solve_many(TARGETS, matrices, weights)
    for row in range(3):
        level = many.intercept[row] if intercept else 0
        assert_lasso_solved(many.x[row], matrices[row], TARGETS[row], LAM, weights[row], level)
    assert_allclose(solver.solve(TARGETS[2], matrices[2], weights[2]).x, many.x[2], atol=1e-5)
    assert_allclose(solver.solve_many(TARGETS[0], list(map(sp.csr_array, matrices)), weights[0]).x[0], many.x[0], 1e-4)


@KINDS
def test_several_targets(kind):
    weights = RNG.uniform(0, 2, (10, 3))
    result = fp.lasso(kind(A), TARGETS.T, LAM, intercept=True, sample_weight=weights, tol=1e-10)
    for k in range(3):
        assert_lasso_solved(result.x[:, k], A, TARGETS[k], LAM, weights[:, k], result.intercept[k])
    rows = fp.minimize(fp.LeastSquares(kind(A), TARGETS.T), fp.L2Norm(9).along(1))
    assert np.linalg.norm(A.conj().T @ (A @ rows.x - TARGETS.T), axis=1).max() == pytest.approx(9, rel=1e-3)


@KINDS
def test_cross_validation_scores_held_out_moduli(kind):
    cv = fp.cross_validate(fp.LeastSquares(kind(A), B, intercept=True), fp.L1Norm(), n_lams=3, folds=2, tol=1e-10)
    fit = fp.lasso(A[5:], B[5:], cv.lams[1] / 2, intercept=True, tol=1e-10)
    assert cv.scores[0, 1] == pytest.approx(np.mean(abs(A[:5] @ fit.x + fit.intercept - B[:5]) ** 2) / 2, rel=1e-3)
    assert not cv.path.x[0].round(6).any()


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_a_batch_of_quadratics(part):
    P, Q = part(A.conj().T @ A), part(TARGETS[:, :6])
    many = fp.Solver(fp.Quadratic(P, Q[0]), tol=1e-10).solve_many(Q)
    assert_allclose(many.x, np.linalg.solve(P, -Q.T).T, atol=1e-6)


def test_a_matrix_unknown_takes_its_shape_from_x0():
    result = fp.minimize(fp.LeastSquares(A, B), fp.NuclearNorm(LAM), x0=np.zeros((3, 2)), tol=1e-10)
    slopes = (A.conj().T @ (B - A @ result.x.ravel())).reshape(3, 2)
    assert np.linalg.norm(slopes, 2) == pytest.approx(LAM, rel=1e-4)
    assert np.vdot(slopes, result.x).real == pytest.approx(LAM * np.linalg.norm(result.x, "nuc"), rel=1e-4)
    assert result.gap is not None


def test_no_minimiser_comes_with_a_complex_ray():
    with pytest.warns(fp.ConvergenceWarning):
        result = fp.minimize(fp.LeastSquares(D, C), fp.Linear(A[0]))
    assert result.status == fp.Status.UNBOUNDED
    assert np.vdot(A[0], result.certificate).real < 0
    assert_allclose(D @ result.certificate, 0, atol=1e-6 * abs(result.certificate).max())


def test_several_targets_take_a_stack_of_weights_by_row():
    weights = np.random.default_rng(0).random((2, 10))
    found = fp.Solver(fp.LeastSquares(A, TARGETS.T)).solve_many(sample_weight=weights).x
    for x, roots in zip(found, np.sqrt(weights)[:, :, None], strict=True):
        assert_allclose(x, np.linalg.lstsq(roots * A, roots * TARGETS.T)[0], atol=1e-4)


def test_an_elastic_net_with_uneven_squares_and_columns_has_a_gap():
    matrix, l2 = A * np.geomspace(1e-3, 1e3, 6), np.geomspace(1e2, 1e-2, 6)
    result = fp.minimize(fp.LeastSquares(matrix, B), fp.ElasticNet(0.01, l2))
    assert (result.method, result.criterion) == ("working_set", "gap") and result.nit <= 3
    x = result.x
    slopes = matrix.conj().T @ (B - matrix @ x) - l2 * x
    assert_allclose(slopes[x != 0], 0.01 * x[x != 0] / abs(x[x != 0]), atol=1e-5)
    assert np.all(abs(slopes[x == 0]) <= 0.01)
