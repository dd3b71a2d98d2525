"""Sums that must be split: far origins, intersections, and objectives with no minimiser."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

cp = pytest.importorskip("cvxpy")

NORMAL = np.array([0.3, -1.1, 0.7, 0.2])
SETS = {
    "ball": (fp.L2Ball(0.6), lambda x: [cp.norm(x) <= 0.6]),
    "simplex": (fp.Simplex(), lambda x: [x >= 0, cp.sum(x) == 1]),
    "cross": (fp.L1Ball(1.1), lambda x: [cp.norm1(x) <= 1.1]),
    "box": (fp.Box(0.05, 0.5), lambda x: [x >= 0.05, x <= 0.5]),
    "half": (fp.Halfspace(NORMAL, 0.1), lambda x: [NORMAL @ x <= 0.1]),
    "ordered": (fp.MonotoneCone(), lambda x: [cp.diff(x) >= 0]),
}


@pytest.mark.parametrize("pair", list(itertools.combinations(SETS, 2)), ids="-".join)
def test_the_nearest_point_of_two_sets_is_found_from_any_origin(rng, pair):
    b, x = rng.standard_normal(4), cp.Variable(4)
    cp.Problem(cp.Minimize(cp.sum_squares(x - b)), [row for name in pair for row in SETS[name][1](x)]).solve()
    for origin in (np.zeros(4), 1e7 * rng.standard_normal(4)):
        both = fp.Intersection(*(SETS[name][0].precompose(1.0, -origin) for name in pair))
        result = fp.minimize(fp.LeastSquares(None, b + origin), both)
        assert result.success
        assert_allclose([result.x - origin, both.prox(b + origin) - origin], [x.value] * 2, atol=2e-3)


@pytest.mark.parametrize("solver", [fp.minimize, fp.admm])
def test_classes_that_a_seminorm_leaves_separable_are_no_exact_fit(rng, solver):
    """The loss falls to zero along x = c * ones, far below the rounding of the penalty."""
    f = fp.LogisticLoss(np.abs(rng.standard_normal((30, 16))), np.ones(30))
    with pytest.warns(fp.ConvergenceWarning):
        assert not solver(f, fp.TotalVariation(), max_iter=1500).success


@pytest.mark.parametrize("solver", [fp.minimize, fp.admm])
@pytest.mark.parametrize("loss", [fp.LogisticLoss, fp.PoissonLoss])
def test_a_level_with_one_outcome_has_no_minimiser(rng, solver, loss):
    level = np.arange(30) >= 26
    A = aslinearoperator(np.c_[np.ones(30), level, rng.standard_normal(30)] + [0, 1000, 1000])
    with pytest.warns(fp.ConvergenceWarning):
        assert not solver(loss(A, (np.arange(30) % 2) * ~level), fp.Zero(), max_iter=1500).success


def test_a_point_far_along_a_ray_is_no_exact_fit():
    f = fp.Quadratic(np.array([[1.0, -1, 0], [-1, 1, 0], [0, 0, 1]]), [100.0, -101, 0])
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.method_of_multipliers(f, [[0, 0, 1.0]], [1.0]).success


def test_a_linear_term_on_a_ball_and_a_plane(rng):
    """The term joins the ball, whose width must still set the scale."""
    c = rng.standard_normal(4)
    along = c - NORMAL * (c @ NORMAL) / (NORMAL @ NORMAL)
    result = fp.minimize(fp.Linear(c), fp.L2Ball(0.5) + fp.Hyperplane(NORMAL, 0))
    assert result.success and result.fun == pytest.approx(-0.5 * np.linalg.norm(along), rel=1e-5)


def test_a_huge_row_of_no_weight_excuses_no_error(rng):
    K, b, weights = rng.standard_normal((20, 3)), rng.standard_normal(20), np.r_[0, np.ones(19)]
    K[0] = 1e100
    result = fp.primal_dual(None, fp.Zero(), fp.LeastSquares(None, b, sample_weight=weights), K)
    assert result.success
    assert_allclose(result.x, np.linalg.lstsq(K[1:], b[1:])[0], atol=1e-4)


def test_far_sets_that_do_not_meet_give_no_success():
    centre = np.array([86093.2, 97450.4])
    f = fp.LeastSquares(None, centre - [0.96, 0.28]) + fp.L2Ball(1.0).precompose(1.0, -centre)
    with pytest.warns(fp.ConvergenceWarning):
        assert not fp.admm(f, fp.Hyperplane([0.6, 0.8], centre @ [0.6, 0.8] + 1.5), max_iter=200).success


def test_a_constant_that_fits_most_rows_exactly_leaves_a_height(rng):
    """The median residual is then zero, and must not cap the others."""
    f = fp.AbsoluteLoss(rng.standard_normal((40, 3)), np.r_[np.zeros(32), 1 + rng.random(8)])
    for result in (fp.minimize(f), fp.smoothed_gradient(f, fp.L1Norm(0.1))):
        assert result.success and result.fun == pytest.approx(f(np.zeros(3)), rel=1e-3)
