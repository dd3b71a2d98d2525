"""Intersection and Distance, the functions that are built on projections."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp


@pytest.mark.parametrize("size", [1e-100, 1.0, 1e100])
@pytest.mark.parametrize("far", [1.0, 1e3, 1e9])
def test_a_cone_and_a_ball_project_in_turn(size, far, rng):
    x, f = size * far * rng.standard_normal(30), fp.Intersection(fp.L2Ball(size), fp.NonNegative(), max_iter=500)
    assert_allclose(f.prox(x), fp.project_l2_ball(np.maximum(x, 0), size), atol=1e-8 * size)
    assert f(f.prox(x)) == 0
    assert f.prox(x).min() == 0


def test_three_sets_meet_in_a_simplex(rng):
    x = rng.standard_normal(20)
    f = fp.Intersection(fp.Intersection(fp.L1Ball(), fp.L2Ball(5)), fp.Simplex(), fp.NonNegative())
    assert_allclose(f.prox(x), fp.project_simplex(x), atol=1e-8)


@pytest.mark.parametrize("angle", [1e-1, 1e-3])
def test_a_thin_wedge_takes_few_steps(angle):
    f = fp.Intersection(fp.Halfspace([angle, 1], angle), fp.Halfspace([angle, -1], angle), max_iter=100)
    assert_allclose(f.prox([5.0, 0.3]), [1, 0], atol=1e-6)


def test_cones_that_meet_only_at_their_apex():
    assert_array_equal(fp.Intersection(fp.SecondOrderCone(), fp.Halfspace([1, 0.2, 0.3], 0)).prox([1.0, 2, -1]), 0)


def test_bounds_merge_exactly():
    f = fp.Intersection(fp.Box(-1, 2), fp.NonNegative(), fp.LinfBall(3), max_iter=1)
    assert_array_equal(f.prox([-5.0, 1, 5]), [0, 1, 2])
    assert f.conjugate()([1.0, -1]) == 2


def test_sets_with_no_common_point_warn():
    with pytest.warns(fp.ConvergenceWarning, match="in common"):
        fp.Intersection(fp.L2Ball(), fp.Box(1, 2), max_iter=200).prox([0.0, 0.0])


def test_a_solve_over_an_intersection(rng):
    f = fp.LeastSquares(rng.standard_normal((30, 10)), rng.standard_normal(30))
    result = fp.proximal_gradient(f, fp.Intersection(fp.Simplex(), fp.L1Ball(), fp.NonNegative()))
    assert result.success
    assert result.fun == pytest.approx(fp.proximal_gradient(f, fp.Simplex(), tol=1e-10).fun)


def test_only_sets_with_projections_are_taken():
    for build in fp.Distance, fp.Intersection:
        with pytest.raises(TypeError, match="must be a set"):
            build(fp.L1Norm())
        with pytest.raises(fp.UnsupportedError, match="no projection"):
            build(fp.L1Ball() + fp.L2Ball())


def test_distance_to_a_python_projection():
    f = fp.Distance(fp.Custom(prox=lambda x, step: np.minimum(x, 0)))
    assert f([3.0, 4, -1]) == 5
    assert_allclose(f.subgradient([3.0, 4, -1]), [0.6, 0.8, 0])
    assert_allclose(f.prox([3.0, 4, -1], 2.5), [1.5, 2, -1])


def test_the_nearest_correlation_matrix():
    unit_diagonal = fp.Box(np.where(np.eye(3), 1, -np.inf), np.where(np.eye(3), 1, np.inf))
    got = fp.Intersection(fp.PSDCone(), unit_diagonal).prox([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    a, b = got[0, 1:]
    assert 2 * a**2 - b == pytest.approx(1)  # it is singular,
    assert (a - 1) + 2 * a * b == pytest.approx(0, abs=1e-7)  # and stationary among the singular ones
