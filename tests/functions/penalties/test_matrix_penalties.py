"""NuclearNorm and NegativeLogDet, where the table of properties does not reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastprox as fp


def test_the_shortest_subgradient_beside_a_nuclear_norm():
    f = fp.NuclearNorm() + fp.Linear([[1.0, 2, 0], [0, 3, 0], [0, 0, -0.5]])
    assert_allclose(f.subgradient(np.diag([1.0, 0, 0]), min_norm=True), [[2, 2, 0], [0, 2, 0], [0, 0, 0]], atol=1e-15)


@pytest.mark.parametrize("f", [fp.NegativeLogDet(), fp.NegativeLogDet(0)], ids=repr)
def test_the_input_is_symmetrised(f, rng):
    x = rng.standard_normal((30, 30))
    p = f.prox(x)
    assert_array_equal(p, p.T)
    assert_array_equal(p, f.prox((x + x.T) / 2))
    assert f(p + x - x.T) == pytest.approx(f(p))


def test_the_nuclear_norm_refuses_a_vector():
    with pytest.raises(ValueError, match="2-D"):
        fp.NuclearNorm().prox([1, 2])
