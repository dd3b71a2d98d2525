"""Problems in which one term, or the start, suggests a size that the solution does not have."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastprox as fp

COST, ROW = np.array([1.0, -2.0, 3.0]), np.ones((1, 3))
ON_A_PLANE = {
    "minimize": lambda f, level: fp.minimize(f, fp.Hyperplane(ROW[0], level)),
    "admm": lambda f, level: fp.admm(f, fp.Hyperplane(ROW[0], level)),
    "multipliers": lambda f, level: fp.method_of_multipliers(f, ROW, [level]),
    "primal_dual": lambda f, level: fp.primal_dual(None, f, fp.Point([level]), ROW),
}
on_a_plane = pytest.mark.parametrize("solve", ON_A_PLANE.values(), ids=ON_A_PLANE)


@on_a_plane
@pytest.mark.parametrize("level", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize(
    "rest", [fp.NonNegative(), fp.Box(0, 1e12), fp.Box(0, 1e20), fp.NonNegative() + fp.SquaredNorm(1e-12)], ids=repr
)
def test_a_linear_term_that_alone_would_go_far(solve, level, rest):
    result = solve(fp.Linear(COST) + rest, level)
    assert result.success
    assert_allclose(result.x / level, [0, 1, 0], atol=1e-5)


@on_a_plane
def test_it_cannot_hide_a_contradiction(solve):
    with pytest.warns(fp.ConvergenceWarning):
        assert not solve(fp.Linear(COST) + fp.NonNegative(), -1.0).success


def test_it_is_stopped_by_a_ball_or_a_loss():
    f = fp.Linear(COST) + fp.NonNegative()
    assert_allclose(fp.minimize(f, fp.L2Ball()).x, [0, 1, 0], atol=1e-5)
    assert_allclose(fp.minimize(fp.AbsoluteLoss(4 * np.eye(3), [4, 8, 12]), f).x, [1, 2, 3], atol=1e-5)


@pytest.mark.parametrize("solve", [fp.minimize, fp.admm])
def test_the_relaxed_largest_cut_of_a_triangle(solve):
    diagonal = np.eye(3, dtype=bool)
    f = fp.Linear(1.0 - diagonal) + fp.Box(np.where(diagonal, 1, -np.inf), np.where(diagonal, 1, np.inf))
    result = solve(f, fp.PSDCone())
    assert result.success
    assert_allclose(result.x, np.where(diagonal, 1, -0.5), atol=1e-5)


@pytest.mark.parametrize("f, x0", [(fp.Linear(COST) + fp.NonNegative(), None), (fp.LogBarrier(), np.ones(3))])
def test_an_objective_that_falls_for_ever_is_no_success(f, x0):
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.minimize(f, x0=x0, max_iter=3000).success


@pytest.mark.parametrize("solve", [fp.minimize, fp.admm])
@pytest.mark.parametrize("x0", [None, np.eye(2)])
@pytest.mark.parametrize("unit", [1e-8, 1e-4, 1.0, 1e4, 1e8])
def test_the_graphical_lasso_does_not_depend_on_the_unit(solve, x0, unit):
    """With two variables, the inverse of the answer is the covariance with its off-diagonal entry shrunk."""
    f = fp.NegativeLogDet() + fp.Linear(unit * np.array([[2.0, 0.7], [0.7, 1.0]]))
    result = solve(f, fp.L1Norm(unit * 0.2 * (1 - np.eye(2))), x0=x0)
    assert result.success
    assert_allclose(np.linalg.inv(unit * result.x), [[2, 0.5], [0.5, 1]], rtol=5e-3)


@pytest.mark.parametrize("solve", [fp.minimize, fp.proximal_gradient, fp.proximal_point])
@pytest.mark.parametrize("start", [1e-10, 1.0, 1e6])
def test_a_steep_start_under_a_barrier_sets_no_scale(solve, start):
    b = np.array([3.0, -1.0])
    result = solve(fp.SquaredNorm() + fp.Linear(-b) + fp.LogBarrier(), x0=np.full(2, start))
    assert result.success
    assert_allclose(result.x, (b + np.sqrt(b**2 + 4)) / 2, rtol=5e-3)


@pytest.mark.parametrize("weight", [1e-8, 1.0, 1e8])
def test_the_largest_entropy_needs_no_start(weight):
    result = fp.minimize(fp.NegativeEntropy(weight), fp.AffineSet(ROW, [1.0]))
    assert result.success
    assert_allclose(result.x, 1 / 3, rtol=1e-5)


def test_a_solution_at_which_every_multiplier_vanishes():
    result = fp.minimize(fp.L1Norm([0.7, 1.3, 1.9]) + fp.Box(0.1, np.inf), fp.L2Ball(3).precompose(1, [0.3, -1.1, 0.6]))
    assert result.success
    assert_allclose(result.x, 0.1)


MATRIX, TARGET = np.array([[1.0, 2, 0], [0, 1, -1], [2, 0, 1], [1, 1, 1]]), np.array([1.0, -1, 2, 0])


def test_a_cone_in_float32_has_no_width():
    result = fp.minimize(fp.AbsoluteLoss(np.float32(MATRIX), np.float32(TARGET)), fp.SecondOrderCone())
    assert result.success and result.fun == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize("weight, level", [(1.0, 1.0), (1e6, 1.0), (1e3, 1e-3)])
def test_a_long_step_from_zero_cannot_hide_the_move_to_the_boundary(weight, level):
    result = fp.minimize(fp.Linear(weight * COST), fp.Halfspace(-COST, level))
    assert result.success and result.fun == pytest.approx(-weight * level, rel=1e-5)


@pytest.mark.parametrize(
    "f, multiple",
    [
        (fp.LeastSquares(MATRIX, TARGET) + fp.Linear(COST) + fp.L2Ball(1e9), 7 / 15),
        (fp.Quadratic(1e-10 * np.eye(3), COST) + fp.SquaredNorm(), 4 / 3),
    ],
)
def test_a_term_that_alone_would_go_far_cannot_excuse_rows_whose_bound_is_zero(f, multiple):
    """The rows leave the multiples of [1, 1, -1], along which each objective is a parabola."""
    rows = np.array([[1.0, 2, 3], [1, -1, 0]])
    result = fp.method_of_multipliers(f, rows, [0.0, 0.0])
    assert result.success and abs(rows @ result.x).max() < 1e-4
    assert_allclose(result.x, multiple * np.array([1, 1, -1]), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(10))
def test_a_cone_gives_no_false_bound_from_far_away(seed):
    rng = np.random.default_rng(seed)
    centre, x0 = rng.standard_normal((2, 3, 3))
    centre += centre.T
    f, optimum = fp.L2Norm().precompose(1, -centre), np.linalg.norm(np.minimum(np.linalg.eigvalsh(centre), 0))
    far, near = fp.minimize(f, fp.PSDCone(), x0=1e9 * x0, max_iter=50), fp.minimize(f, fp.PSDCone(), x0=100 * x0)
    assert far.fun - far.gap <= optimum + 1e-5
    assert near.success and near.fun == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize(
    "f, g, optimum",
    [
        (fp.AbsoluteLoss(MATRIX, TARGET), fp.Box(-1, 2), 2),
        (fp.SquaredNorm(), fp.Halfspace([1, 2, 3], -14), 7),
        (fp.LeastSquares(None, np.zeros(3)), fp.SquaredNorm() + fp.Linear(COST), -3.5),
    ],
)
@pytest.mark.parametrize("far", [1e6, 1e9, 1e12])
def test_a_distant_start_loosens_no_certificate(f, g, optimum, far):
    result = fp.minimize(f, g, x0=far * COST)
    assert result.gap is None or result.fun - result.gap <= optimum + 1e-9
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)
