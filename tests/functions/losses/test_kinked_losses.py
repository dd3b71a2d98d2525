"""Piecewise linear losses of a matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

Y = np.array([1.0, -1, -1, 1, 1, -1])


@pytest.mark.parametrize("wrap", [np.array, np.asfortranarray, sp.csr_array, sp.csc_array, aslinearoperator])
def test_a_matrix_of_any_kind_acts_first(wrap, rng):
    A, x = rng.standard_normal((6, 4)), rng.standard_normal(4)
    for build in (fp.AbsoluteLoss, fp.HingeLoss, fp.MaxAffine, lambda A, b: fp.QuantileLoss(A, b, 0.2)):
        f, outer = build(wrap(A), Y), build(None, Y)
        assert f(x) == pytest.approx(outer(A @ x)) and not f.has_prox
        assert_allclose(f.subgradient(x), A.T @ outer.subgradient(A @ x))


@pytest.mark.parametrize("m, n", [(3, 8), (12, 5), (40, 3), (60, 30), (5, 1)])
@pytest.mark.parametrize("offset", [0.0, 1.0])
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_shortest_subgradient_of_max_affine_is_the_nearest_point_of_a_hull(m, n, offset, scale, rng):
    tied, tilt = rng.standard_normal((m, n)) + offset, 0.2 * rng.standard_normal(n)
    weights = nnls(np.vstack([(tied + tilt).T, np.ones(m)]), np.r_[np.zeros(n), 1])[0]
    A = np.vstack([-tied, tied, tied[:2]])
    f = fp.MaxAffine(scale * A, np.r_[-np.ones(m), np.zeros(m + 2)]) + fp.Linear(scale * tilt)
    assert_allclose(
        f.subgradient(np.zeros(n), min_norm=True) / scale, weights @ (tied + tilt) / weights.sum(), atol=1e-9
    )
