from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp

MAPS = {
    "soft_threshold": partial(fp.soft_threshold, threshold=0.3),
    "project_box": partial(fp.project_box, lower=-0.5, upper=0.5),
    "project_simplex": partial(fp.project_simplex, radius=9),
    "project_l1_ball": partial(fp.project_l1_ball, radius=9),
    "project_l2_ball": fp.project_l2_ball,
    "entrywise prox": fp.ElasticNet(0.3, 1).prox,
    "coupled prox": fp.Simplex(9).prox,
}
pytestmark = pytest.mark.parametrize("apply", MAPS.values(), ids=MAPS)


@pytest.mark.parametrize("place", [slice(5, 205), slice(6, 206), slice(200), slice(204, 4, -1), slice(0, 400, 2)])
def test_out_may_overlap_the_input(rng, dtype, apply, place):
    room = rng.standard_normal(400).astype(dtype)
    expected, out = apply(room[5:205].copy()), room[place]
    assert apply(room[5:205], out=out) is out
    assert_array_equal(out, expected)


def test_out_may_be_the_transpose_of_the_input(rng, apply):
    x = rng.standard_normal((9, 9))
    expected = apply(x)
    assert_array_equal(apply(x, out=x.T), expected)


@pytest.mark.parametrize("kind", ["f4", "f8", ">f8"])
def test_out_may_differ_in_type(rng, dtype, apply, kind):
    x = rng.standard_normal(30).astype(dtype)
    assert_allclose(apply(x, out=np.empty(30, kind)), apply(x), rtol=1e-7)


def test_the_input_is_left_alone(rng, apply):
    x = rng.standard_normal(30)
    before = x.copy()
    apply(x)
    assert_array_equal(x, before)


def test_a_bad_out_is_refused(apply):
    for out, error in [
        (np.empty(4), ValueError),
        (np.broadcast_to(0.0, 3), ValueError),
        (np.empty(3, int), TypeError),
        ([0.0] * 3, TypeError),
    ]:
        with pytest.raises(error, match="out"):
            apply(np.ones(3), out=out)
