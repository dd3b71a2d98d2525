import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

RNG = np.random.default_rng(1)
A, b, C = RNG.standard_normal((30, 12)), RNG.standard_normal(30), RNG.standard_normal((5, 12))
y, D, q = np.sign(b), np.diff(np.eye(12), axis=0), RNG.standard_normal(12)


def pinball(cp, r):
    return cp.sum(cp.maximum(0.8 * r, -0.2 * r))


# fmt: off
PROBLEMS = {  # (f, g) from a way to store a matrix; the same for CVXPY; the criterion
    "generalised lasso": (
        lambda M: (fp.LeastSquares(M(A), b), fp.L1Norm(2.0).precompose(M(D))),
        lambda cp, x: cp.sum_squares(A @ x - b) / 2 + 2 * cp.tv(x), "residual"),
    "with an intercept": (
        lambda M: (fp.LogisticLoss(M(A), y, intercept=True), fp.L1Norm().precompose(M(D)) + fp.L1Norm(0.3)),
        lambda cp, x: cp.sum(cp.logistic(-cp.multiply(y, A @ x + cp.Variable()))) + cp.tv(x) + 0.3 * cp.norm1(x),
        "gap"),
    "deviations": (lambda M: (fp.AbsoluteLoss(M(A), b), None), lambda cp, x: cp.norm1(A @ x - b), "residual"),
    "quantile": (
        lambda M: (fp.QuantileLoss(M(A), b, 0.8), fp.ElasticNet(1.0, 0.1)),
        lambda cp, x: pinball(cp, b - A @ x) + cp.norm1(x) + 0.05 * cp.sum_squares(x), "gap"),
    "svm": (
        lambda M: (fp.HingeLoss(M(A), y), fp.SquaredNorm(0.1)),
        lambda cp, x: cp.sum(cp.pos(1 - cp.multiply(y, A @ x))) + 0.05 * cp.sum_squares(x), "gap"),
    "groups": (
        lambda M: (2 * fp.AbsoluteLoss(M(A), b) + 1, fp.GroupNorm(np.arange(12) // 6, 5.0)),
        lambda cp, x: 2 * cp.norm1(A @ x - b) + 1 + 5 * (cp.norm(x[:6]) + cp.norm(x[6:])), "gap"),
    "minimax": (
        lambda M: (fp.MaxAffine(M(A), b), fp.L2Ball()), lambda cp, x: (cp.max(A @ x + b), [cp.norm(x) <= 1]), "gap"),
    "ball constraint": (
        lambda M: (fp.L1Norm(), fp.L2Ball(0.3).precompose(M(C), -b[:5])),
        lambda cp, x: (cp.norm1(x), [cp.norm(C @ x - b[:5]) <= 0.3]), "residual"),
    "linear program": (
        lambda M: (fp.Linear(q), fp.Polyhedron(M(C), -1.0, 1.0) + fp.Box(-2.0, 2.0)),
        lambda cp, x: (q @ x, [cp.abs(C @ x) <= 1, cp.abs(x) <= 2]), "residual"),
    "squares on a polyhedron": (
        lambda M: (fp.LeastSquares(M(A), b), fp.Polyhedron(M(C), None, -0.2)),
        lambda cp, x: (cp.sum_squares(A @ x - b) / 2, [C @ x <= -0.2]), "residual"),
    "three proxes": (
        lambda M: (fp.LeastSquares(M(A), b) + fp.LinfNorm(), fp.L2Norm() + fp.Simplex()),
        lambda cp, x: (cp.sum_squares(A @ x - b) / 2 + cp.norm_inf(x) + cp.norm(x), [x >= 0, cp.sum(x) == 1]), "gap"),
    "a sum inside a precomposition": (
        lambda M: (fp.LeastSquares(None, q), 0.5 * (fp.LinfNorm() + fp.L2Norm()).precompose(M(C), 1.0)),
        lambda cp, x: cp.sum_squares(x - q) / 2 + (cp.norm_inf(C @ x + 1) + cp.norm(C @ x + 1)) / 2, "gap"),
    "a barrier": (
        lambda M: (fp.AbsoluteLoss(M(A), b), fp.LogBarrier()),
        lambda cp, x: cp.norm1(A @ x - b) - cp.sum(cp.log(x)), "gap"),
    "blocks": (
        lambda M: (fp.SeparableSum([(fp.AbsoluteLoss(M(A[:, :6]), b), slice(6))]), fp.LeastSquares(M(C), b[:5])
                   + fp.SquaredNorm()),
        lambda cp, x: cp.norm1(A[:, :6] @ x[:6] - b) + (cp.sum_squares(C @ x - b[:5]) + cp.sum_squares(x)) / 2, "gap"),
}
# fmt: on


@pytest.mark.parametrize("name", PROBLEMS)
def test_minimize_agrees_with_an_interior_point_solver(name):
    cp = pytest.importorskip("cvxpy")
    build, model, criterion = PROBLEMS[name]
    posed = model(cp, cp.Variable(12))
    objective, constraints = posed if isinstance(posed, tuple) else (posed, [])
    optimum = cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")
    for kind in (np.asarray, sp.csr_array, aslinearoperator):
        result = fp.minimize(*build(kind))
        assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)
        assert result.criterion == criterion or result.method in ("solve_qp", "root_search")
        assert result.gap is None or result.fun - optimum <= result.gap + 1e-7 * abs(optimum)


@pytest.mark.parametrize("a_unit, b_unit, spread", [(1e7, 1e-8, 0), (1e-9, 1e6, 0), (1, 1, 4)])
def test_the_answer_does_not_depend_on_units(rng, a_unit, b_unit, spread):
    columns = a_unit * 10 ** rng.uniform(-spread, spread, 12)
    plain = fp.minimize(fp.AbsoluteLoss(A, b), fp.L1Norm(2.0))
    result = fp.minimize(fp.AbsoluteLoss(A * columns, b * b_unit), fp.L1Norm(2 * columns))
    assert result.success and result.nit < 20 and result.fun / b_unit == pytest.approx(plain.fun, rel=2e-6)
    assert_array_equal(result.x == 0, plain.x == 0)


def test_the_gap_is_a_bound_at_every_iteration():
    f, g = fp.HingeLoss(A, y), fp.L1Norm(0.5)
    result = fp.minimize(f, g, history=True, tol=1e-10)
    assert result.success and np.all(result.history.fun - result.fun <= result.history.gap)
    assert result.fun == pytest.approx(f(result.x) + g(result.x), rel=1e-14)
    assert fp.minimize(f, g, x0=result).nit <= 1


def test_the_intercept_is_reported():
    result = fp.minimize(fp.LeastSquares(A + 500, b + 9, intercept=True), fp.L1Norm().precompose(D))
    assert result.success and result.intercept == pytest.approx(np.mean(b + 9 - (A + 500) @ result.x))


def test_newton_steps_finish_what_cheap_steps_cannot(rng):
    A, b = rng.standard_normal((40, 8)), rng.standard_normal(40)
    result = fp.minimize(fp.LinfNorm().precompose(A * np.logspace(0, 3, 8), -b), fp.L2Norm(1e-3), tol=1e-9)
    assert result.success and result.nit < 1600


def test_a_large_sparse_problem_stays_sparse(rng):
    A = sp.random_array((4000, 3000), density=1e-3, random_state=rng, format="csr")
    result = fp.minimize(fp.HingeLoss(A, rng.random(4000) < 0.5), fp.SquaredNorm(3.0))
    assert result.success and result.gap <= 1e-6 * result.fun
    assert result.nit < 500  # short columns must not shorten the steps of the rest


def test_float32_stays_float32():
    result = fp.minimize(fp.AbsoluteLoss(A.astype(np.float32), b.astype(np.float32)), fp.L1Norm())
    assert result.success and result.x.dtype == np.float32
    assert_allclose(result.x, fp.minimize(fp.AbsoluteLoss(A, b), fp.L1Norm()).x, atol=1e-2)


def test_an_empty_polyhedron_is_never_a_success():
    empty = fp.Polyhedron([[1.0, 1.0], [1.0, 1.0]], [1.001, -np.inf], [np.inf, 1.0])
    with pytest.warns(fp.ConvergenceWarning):
        assert fp.minimize(fp.Linear([1.0, 1.0]), empty).status == fp.Status.INFEASIBLE
    with pytest.warns(fp.ConvergenceWarning, match="no x meets Polyhedron"):
        assert fp.minimize(fp.L1Norm(), empty).status == fp.Status.INFEASIBLE
    with pytest.warns(fp.ConvergenceWarning, match="no x meets Polyhedron"):
        assert fp.minimize(fp.L2Norm(), empty).status == fp.Status.INFEASIBLE


def test_what_is_missing_is_named():
    with pytest.raises(fp.UnsupportedError, match=r"needs convex functions, but g is L0Norm"):
        fp.minimize(fp.AbsoluteLoss(A, b), fp.L0Norm())
    with pytest.raises(fp.UnsupportedError, match=r"neither a gradient nor a prox.*subgradient_method"):
        fp.minimize(fp.Custom(np.sum, subgradient=np.sign), fp.L1Norm(), x0=[1.0])


def test_groups_in_their_own_units_give_the_same_fit():
    for seed in range(6):
        rng = np.random.default_rng(seed)
        A, units = rng.standard_normal((50, 9)), 1e7 ** rng.uniform(-1, 1, 9)
        B, groups = A[:, :4] @ rng.standard_normal((4, 2)) + rng.standard_normal((50, 2)), np.arange(18).reshape(9, 2)
        weights = np.r_[0, np.full(8, 2.0)]
        plain, result = (fp.minimize(fp.AbsoluteLoss(A * u, B), fp.GroupNorm(groups // 2, weights * u))
                         for u in (1, units))
        assert result.success and result.fun == pytest.approx(plain.fun, rel=1e-5)
