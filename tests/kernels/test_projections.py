import numpy as np
import pytest
import textbook
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp

PAIRS = [
    (fp.project_simplex, textbook.simplex),
    (fp.project_l1_ball, textbook.l1_ball),
    (fp.project_l2_ball, textbook.l2_ball),
]
pairs = pytest.mark.parametrize(("project", "reference"), PAIRS, ids=["simplex", "l1", "l2"])
projections = pytest.mark.parametrize("project", [project for project, _ in PAIRS], ids=["simplex", "l1", "l2"])


def awkward_points(rng, n):
    yield rng.standard_normal(n)
    yield rng.integers(1, 4, n) / 4  # ties
    yield np.full(n, -2.0)
    yield rng.dirichlet(np.ones(n)) + rng.standard_normal(n) / n
    yield rng.standard_normal(n) / n / 10
    yield np.linspace(0.5, 1, n)
    yield 0.9 ** np.arange(n)
    yield np.r_[0.9, rng.random(n - 1) / n]


@pytest.mark.parametrize("radius", [0.0, 1e-3, 1.0, 300.0])
@pairs
def test_matches_the_textbook(rng, dtype, project, reference, radius):
    for n in [*range(1, 19), 64, 65, 256, 257, 1000, 4099]:
        for x in awkward_points(rng, n):
            x = x.astype(dtype)
            got = project(x, radius)
            assert got.dtype == dtype
            assert np.abs(got - reference(x.astype(float), radius)).max() <= 1e-13 + 4 * np.finfo(dtype).eps * radius


@pytest.mark.parametrize("unit", [1e-300, 1e-160, 1e160, 1e300])
@pairs
def test_units_do_not_matter(rng, project, reference, unit):
    x = rng.standard_normal(100)
    assert_allclose(project(unit * x, 2 * unit) / unit, reference(x, 2), atol=1e-14)


def test_entries_that_dwarf_the_radius():
    assert_array_equal(fp.project_simplex([1.7e308, -1.7e308, 1.7e308]), [0.5, 0, 0.5])
    assert_array_equal(fp.project_simplex([-1e300, -1e300], 2e-300), [1e-300, 1e-300])
    assert_array_equal(fp.project_l1_ball([1.7e308, -1.7e308, 1]), [0.5, -0.5, 0])
    assert_allclose(fp.project_simplex(2.0**50 + np.array([0, 0.5, 0.75])), [0, 0.375, 0.625])
    assert_allclose(fp.project_l2_ball([1.2e308, 1.6e308], 1e-100), [6e-101, 8e-101])
    assert_allclose(fp.project_l2_ball(np.float32([1.8e38, 2.4e38]), 1e-30), [6e-31, 8e-31], rtol=1e-6)


def test_a_point_inside_a_ball_is_returned_exactly(rng, dtype):
    x = (rng.standard_normal(50) / 100).astype(dtype)
    for project in (fp.project_l1_ball, fp.project_l2_ball):
        assert_array_equal(project(x), x)
        assert not np.shares_memory(project(x), x)


@pytest.mark.parametrize("axis", [None, 0, 1, -1])
@pytest.mark.parametrize("order", "CF")
@pairs
def test_axis_picks_the_points(rng, dtype, project, reference, order, axis):
    x = np.asarray(rng.standard_normal((3, 260, 2)), dtype, order=order)
    expected = reference(x.astype(float)) if axis is None else np.apply_along_axis(reference, axis, x.astype(float))
    for out in (None, np.empty(x.shape, dtype), np.empty_like(x), x):
        assert_allclose(project(x, axis=axis, out=out), expected, atol=20 * np.finfo(dtype).eps)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@projections
def test_a_bad_entry_is_refused_wherever_it_lies(dtype, project, bad):
    for place in range(19):
        x = np.ones(19, dtype)
        x[place] = bad
        with pytest.raises(ValueError, match="x must not contain NaN or infinity"):
            project(x, out=x)
        assert np.sum(x == 1) == 18


def test_empty_arrays():
    assert fp.project_l1_ball([]).shape == fp.project_l2_ball([]).shape == (0,)
    assert fp.project_simplex(np.zeros((0, 3)), axis=1).shape == (0, 3)
    with pytest.raises(ValueError, match="empty"):
        fp.project_simplex([])


@projections
def test_bad_arguments_are_named(project):
    for radius in (-1, np.nan, np.inf, [1, 2]):
        with pytest.raises(ValueError, match="radius"):
            project([1.0, 2.0], radius)
    with pytest.raises(np.exceptions.AxisError):
        project([1.0, 2.0], axis=1)
    with pytest.raises(TypeError, match="axis"):
        project([1.0, 2.0], axis=(0,))
