"""Total variation on volumes, colours and stacks."""

import numpy as np
import pytest
from imaging import variation, variation_model
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp

# Shape, axes and channel axes. Some have rows long enough to be taken one at a time.
LAYOUTS = [
    ((3, 5, 7), None, None),
    ((3, 11, 3), None, -1),
    ((2, 4, 5), None, 0),
    ((3, 2, 17), None, 1),
    ((2, 5, 7), (1, 2), None),
    ((3, 4, 9), (2, 0), None),
    ((9, 4), 0, 1),
    ((3, 6, 3, 2), None, (2, 3)),
    ((2, 3, 1, 2, 3), None, None),
    ((3, 1, 4), 1, None),
]


def weights_for(rng, shape, channels):
    return rng.uniform(0.1, 0.5, np.zeros(shape).sum(axis=() if channels is None else channels).shape)


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize(("shape", "axes", "channels"), LAYOUTS)
def test_the_value_subgradient_and_prox_are_those_of_the_formula(rng, shape, axes, channels, isotropic):
    cp = pytest.importorskip("cvxpy")
    v, weight = rng.standard_normal(shape), weights_for(rng, shape, channels)
    arguments = weight, axes, channels, isotropic
    g = fp.TotalVariationND(weight, axes=axes, channel_axis=channels, isotropic=isotropic, tol=1e-10)
    assert g(v) == pytest.approx(variation(v, *arguments), rel=1e-13)
    d = 1e-7 * rng.standard_normal(shape)
    rise = (variation(v + d, *arguments) - variation(v - d, *arguments)) / 2
    assert np.vdot(g.subgradient(v), d) == pytest.approx(rise, abs=1e-12)
    x = cp.Variable(v.size)
    cp.Problem(cp.Minimize(cp.sum_squares(x - v.ravel()) / 2 + variation_model(x, shape, *arguments))).solve("CLARABEL")
    assert_allclose(g.prox(v).ravel(), x.value, atol=3e-4)


def test_one_or_two_axes_give_the_other_total_variations(rng):
    v = rng.standard_normal((6, 1, 9))
    assert_array_equal(fp.TotalVariationND(0.3).prox(v)[:, 0], fp.TotalVariation2D(0.3).prox(v[:, 0]))
    assert_array_equal(fp.TotalVariationND(0.3).prox(v.ravel()), fp.TotalVariation(0.3).prox(v.ravel()))
    assert fp.TotalVariationND(channel_axis=0).prox(np.empty((2, 0, 3))).shape == (2, 0, 3)


def test_a_large_weight_leaves_each_channel_of_each_image_its_mean(rng):
    v, g = rng.standard_normal((2, 5, 6, 3)), fp.TotalVariationND(1e6, axes=(1, 2), channel_axis=3, max_iter=2000)
    means = np.broadcast_to(v.mean(axis=(1, 2), keepdims=True), v.shape)
    assert_allclose(g.prox(v), means, atol=1e-12)
    assert_allclose((g + fp.NonNegative()).prox(v), means.clip(0), atol=1e-6)


def test_a_level_under_each_channel_changes_nothing(rng):
    v, levels, g = rng.standard_normal((5, 12, 3)), np.array([1e7, 0, -1e5]), fp.TotalVariationND(0.4, channel_axis=2)
    assert_allclose(g.prox(v + levels) - levels, g.prox(v), atol=1e-6)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"axes": (0, 3)}, np.exceptions.AxisError, "axes 3 is out of bounds"),
        ({"channel_axis": -4}, np.exceptions.AxisError, "channel_axis -4 is out of bounds"),
        ({"axes": (0, -3)}, ValueError, "axes must not repeat"),
        ({"axes": (0, 2), "channel_axis": -1}, ValueError, "must not include channel_axis"),
        ({"axes": ()}, ValueError, "at least one axis"),
        ({"channel_axis": (0, 1, 2)}, ValueError, "no axis to take differences along"),
        ({"channel_axis": 1.5}, TypeError, "channel_axis must be an integer"),
        ({"weight": np.ones((2, 3, 4)), "channel_axis": 2}, ValueError, r"pixels' shape \(2, 3\)"),
    ],
)
def test_bad_axes_are_named(keywords, error, words):
    with pytest.raises(error, match=words):
        fp.TotalVariationND(**keywords)(np.zeros((2, 3, 4)))
