"""Projection on a polyhedron."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from programs import chain, planted
from scipy.optimize import isotonic_regression, nnls
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp


def simplex(n):
    return fp.Polyhedron(np.vstack([np.ones(n), np.eye(n)]), np.r_[1, np.zeros(n)], np.r_[1, np.full(n, np.inf)])


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_it_matches_closed_forms(rng, size):
    x = size * rng.standard_normal(40)
    assert_allclose(simplex(40).prox(x), fp.project_simplex(x), atol=1e-8)
    rising = fp.Polyhedron(sp.diags([-1.0, 1.0], [0, 1], shape=(39, 40)), 0)
    assert_allclose(rising.prox(x), isotonic_regression(x).x, atol=1e-8 * size)


@pytest.mark.parametrize("seed", range(20))
def test_it_holds_its_own_projections(seed, dtype):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((2 + seed, 6)).astype(dtype)  # with many rows, the cone is only its apex
    for region in (fp.Polyhedron(A, 0), fp.Polyhedron(A, -1, 1)):
        x = (10 * rng.standard_normal(6)).astype(dtype)
        projection = region.prox(x)
        assert projection.dtype == dtype and region(projection) == 0
        assert region(x) == (0 if np.all((A @ x >= region.lower) & (A @ x <= region.upper)) else np.inf)


def test_inner_points_stay_and_nan_is_refused():
    assert_array_equal(fp.Polyhedron([[1, 2]], upper=1).prox([0.1, 0.3]), [0.1, 0.3])
    with pytest.raises(ValueError, match="NaN"):
        simplex(2).prox([np.nan, 0])


def test_it_works_inside_a_solver(rng):
    A, b = rng.standard_normal((30, 10)), rng.standard_normal(30)
    result = fp.proximal_gradient(fp.LeastSquares(A, b), fp.Polyhedron(np.eye(10), 0), tol=1e-8)
    assert_allclose(result.x, nnls(A, b)[0], atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_warm_start_does_not_change_the_answer(rng, seed):
    (_, q, *constraints), _ = planted(seed)
    region, points = fp.Polyhedron(*constraints), rng.standard_normal((8, len(q))).cumsum(axis=0)
    assert_allclose(region.prox(points, axis=1), [region.prox(point) for point in points], atol=1e-7)


def test_matrix_free():
    _, q, A, lower, upper = chain(1100)
    region = fp.Polyhedron(aslinearoperator(A), lower, upper)
    projection = region.prox(q)
    assert region(projection) == 0
    assert_allclose(projection, fp.Polyhedron(A, lower, upper).prox(q), atol=1e-6)


def test_threads_and_pickles_give_the_same_bits(rng):
    region, points = simplex(30), rng.standard_normal((16, 30))
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(
            list(pool.map(region.prox, points)), list(map(pickle.loads(pickle.dumps(region)).prox, points))
        )


def test_failures_are_reported():
    with pytest.raises(ValueError, match="empty"):
        fp.Polyhedron([[1, 1], [1, 1]], [1, -np.inf], [np.inf, 0]).prox([0, 0])
    with pytest.warns(fp.ConvergenceWarning, match="Polyhedron"):
        fp.Polyhedron(np.eye(3), 0, 1, max_iter=1).prox([2.0, -1.0, 0.5])
    with pytest.raises(ValueError, match="lower must not exceed upper"):
        fp.Polyhedron(np.eye(2), 1, 0)


def test_the_conjugate_is_the_optimum_of_a_linear_program():
    support = fp.Polyhedron([[1.0, 2.0], [1.0, 0.0]], [-np.inf, -1.0], [4.0, 2.0]).conjugate()
    assert [support(v) for v in ([1, 1], [0, 1], [-1, 0], [0, 0], [0, -1])] == pytest.approx([3, 2.5, 1, 0, np.inf])
    with pytest.raises(ValueError, match="empty"):
        fp.Polyhedron([[1.0], [1.0]], [1.0, -2.0], [2.0, -1.0]).conjugate()([1.0])


@pytest.mark.parametrize("size", [1e15, 1e20, 1e100])
def test_from_far_away_a_slab_is_a_subspace(size):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        A, x = rng.standard_normal((2, 9))[[0, 1, 0]], rng.standard_normal(9)
        assert_allclose(fp.Polyhedron(A, -1, 2).prox(size * x) / size, x - np.linalg.pinv(A) @ A @ x, atol=1e-7)
