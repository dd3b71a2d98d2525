"""`minimize` proves that there is no minimiser, and only then; other failures have their cause named."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import fastprox as fp


def failed(f, g=None, match=None, **keywords):
    with pytest.warns(fp.ConvergenceWarning, match=match):
        return fp.minimize(f, g, **keywords)


def test_bounds_and_a_plane_are_named_with_a_farkas_vector():
    result = failed(fp.SquaredNorm() + fp.Box(0, 1), fp.Hyperplane([1.0, 1.0], 2.1), "Box.*Hyperplane")
    assert result.status == fp.Status.INFEASIBLE
    assert_allclose(result.certificate, [1, 1, -1])


def test_disjoint_boxes_are_infeasible_but_their_sum_is_an_error():
    low, high = fp.Box(0, [5.0, 1.0]), fp.Box(2, 3)
    result = failed(fp.SquaredNorm() + low, high, "infeasible")
    assert_allclose(result.certificate, [0, 1, 0, -1])
    with pytest.raises(ValueError, match="exceed"):
        low + high


@pytest.mark.parametrize(
    "sets",
    [
        (fp.Simplex(), fp.Halfspace([1.0, 2.0, 3.0], 0.9)),
        (fp.MonotoneCone(), fp.Hyperplane([1.0, 0.0, -1.0], 0.5)),
        (fp.LogBarrier(), fp.Hyperplane([1.0, 1.0, 1.0], -1.0)),
        (fp.L2Ball().precompose(1.0, -1e7), fp.Halfspace([1.0, 0.0, 0.0], 1e7 - 2)),
        (fp.Box(1, 2).precompose(sp.eye_array(3)), fp.Polyhedron(aslinearoperator(np.ones((1, 3))), 7.0)),
    ],
)
def test_contradictory_sets_are_infeasible(sets):
    assert failed(fp.L1Norm(np.ones(3)) + sets[0], sets[1], max_iter=20).status == fp.Status.INFEASIBLE


@pytest.mark.parametrize(
    ("f", "g", "ray"),
    [
        (fp.Linear([1e4, -1e-4]), fp.NonNegative(), [0, 1]),
        (fp.Linear([1.0, -1.0]), fp.Box(0, 1e20), [0, 1]),
        (
            fp.AbsoluteLoss([[1.0, 1.0], [1.0, -1.0]], [1.0, 2.0]),
            fp.Linear([-3.0, 0]) + fp.Box([0, 1], [np.inf, 2]),
            [1, 0],
        ),
        (fp.Quadratic([[1.0, 1.0], [1.0, 1.0]], [1.0, 0.0]), fp.L1Norm(0.2), [-1, 1]),
        (fp.MaxAffine([[1.0, 0.0], [2.0, 1.0]], [0.0, 1.0]), fp.SquaredNorm([0.0, 1.0]), [-1, 0]),
        (fp.Linear([1.0, 1.0]), fp.L2Norm(1.2), [-1, -1]),
        (fp.LogBarrier(), fp.Linear([1.0, 0.0]), [0, 1]),
        (fp.LogisticLoss([[1, 0], [1, 0], [1, 1], [1, 1]], [0, 1, 1, 1]), None, [0, 1]),
        (fp.LogisticLoss([[1, 5], [2, 5], [2, 6], [0, 6]], [0, 1, 1, 1], intercept=True), fp.L1Norm([0.1, 0]), [0, 1]),
        (fp.PoissonLoss([[0.0], [0.0], [1.0]], [0, 0, 4], intercept=True), 0 * fp.SquaredNorm(), [1]),
    ],
)
def test_a_ray_is_found(f, g, ray):
    result = failed(f, g, "unbounded", max_iter=3)
    assert result.status == fp.Status.UNBOUNDED
    assert_allclose(result.certificate, ray, atol=1e-9)
    assert np.isfinite(f(result.x) + (0 if g is None else g(result.x)))


X, LABELS = np.array([[-2.0], [-1.0], [1.0], [3.0]]), [0, 0, 1, 1]
TIMES = np.c_[np.ones(4), 1.7e9 + np.array([0, 1.1, 1, 2])]


@pytest.mark.parametrize(
    ("f", "g"),
    [
        (fp.LogisticLoss(X, LABELS), fp.L1Norm(1e-14)),
        (fp.LogisticLoss(X, LABELS), fp.L2Ball(1e6)),
        (fp.LogisticLoss(X, LABELS), fp.Custom(value=lambda x: x @ x, gradient=lambda x: 2 * x)),
        (fp.LogisticLoss(TIMES, LABELS), None),
        (fp.HingeLoss(X, LABELS), None),
        (fp.SquaredHingeLoss(X, LABELS), None),
        (fp.PoissonLoss(X, [0, 0, 0, 0]), None),
        (fp.Linear([1.0, 1.0]), fp.L1Norm() + fp.Box(-np.inf, -1)),
        (fp.Linear([-1.0, 0.0]) + fp.Box([0, 1], [np.inf, 1]), fp.Hyperplane([1e-12, 1.0], 2.0)),
    ],
)
def test_a_problem_with_a_minimiser_gets_no_proof(f, g):
    result = failed(f, g, max_iter=0)
    assert (result.status, result.certificate) == (fp.Status.MAX_ITER, None)


def test_a_prepared_solver_gives_the_proof_too():
    with pytest.warns(fp.ConvergenceWarning, match="separable"):
        result = fp.Solver(fp.LogisticLoss(X, LABELS), fp.L1Norm()).solve(lam=0.0, max_iter=3)
    assert result.status == fp.Status.UNBOUNDED


def with_adjoint(A, B):
    return LinearOperator(A.shape, matvec=lambda x: A @ x, rmatvec=lambda y: B @ y, dtype=float)


@pytest.mark.parametrize(
    "solve",
    [
        lambda K, b: fp.minimize(fp.LeastSquares(K, b), fp.L1Norm()),
        lambda K, b: fp.subgradient_method(fp.AbsoluteLoss(K, b)),
        lambda K, b: fp.primal_dual(fp.LeastSquares(None, b), None, fp.L1Norm(), K),
    ],
)
@pytest.mark.parametrize("wrong", [lambda A: A, lambda A: 2 * A.T, lambda A: -A.T])
def test_a_wrong_adjoint_is_refused(solve, wrong):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((210, 210))
    with pytest.raises(ValueError, match="adjoint"):
        solve(with_adjoint(A, wrong(A)), rng.standard_normal(210))


def test_a_near_adjoint_is_taken_and_named_if_the_run_falls_short():
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((30, 5)), rng.standard_normal(30)
    f = fp.LeastSquares(with_adjoint(A, A.T + 1e-3 * rng.standard_normal((5, 30))), b)
    assert_allclose(fp.proximal_gradient(f, fp.Zero(), tol=1e-3).x, np.linalg.lstsq(A, b)[0], atol=1e-2)
    with pytest.warns(fp.ConvergenceWarning, match="adjoint"):
        fp.proximal_gradient(f, fp.Zero(), max_iter=2)


def test_nearly_dependent_columns_are_named():
    rng = np.random.default_rng(0)
    A = np.c_[np.ones(40), rng.standard_normal(40), 1e6 + rng.standard_normal(40)]
    with pytest.warns(fp.ConvergenceWarning, match="columns 0, 2 .* nearly dependent"):
        fp.proximal_gradient(fp.LeastSquares(A, A[:, 2] - 1e6), fp.Zero(), accelerate=False, max_iter=200)


@pytest.mark.parametrize("rest", [fp.Linear([1.0, 0.0]), fp.SquaredNorm([1.0, 0.0])])
def test_a_point_that_runs_away_is_diagnosed_before_the_next_stage(rest):
    result = failed(fp.LogBarrier() + rest, x0=[1.0, 1.0])
    assert result.status == fp.Status.UNBOUNDED
    assert_allclose(result.certificate, [0, 1], atol=1e-9)


@pytest.mark.parametrize(
    "restate",
    [
        lambda A, y: fp.LogisticLoss(None, y).precompose(A, 0.1 * A[:, 0]),
        lambda A, y: fp.LogisticLoss(A, y).precompose(2.0, 1.0),
        lambda A, y: (fp.LogisticLoss(None, y) + 1).precompose(A),
        lambda A, y: fp.PoissonLoss(None, y < 0).precompose(A, 0.3),
    ],
)
def test_a_shifted_loss_keeps_its_asymptotes(restate):
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((40, 4)), rng.choice([-1.0, 1.0], 40)
    y[:3] = 1
    assert fp.minimize(restate(A, y)).success
    A[:, 3] = np.arange(40) < 3  # a level that has only one class
    with pytest.warns(fp.ConvergenceWarning):
        assert fp.minimize(restate(A, y)).status == fp.Status.UNBOUNDED
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.proximal_gradient(restate(A, y), max_iter=20_000).success
