from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

KINDS = {
    "c": np.ascontiguousarray,
    "fortran": np.asfortranarray,
    "csr": sp.csr_array,
    "csc": sp.csc_array,
    "operator": aslinearoperator,
}


def prox_by_lstsq(A, b, weights, intercept, x, step):
    """The prox is itself a least-squares problem, in x and the intercept."""
    m, n = A.shape
    roots = np.sqrt(step * weights)
    stacked = np.block([[roots[:, None] * np.c_[A, np.full(m, float(intercept))]], [np.eye(n, n + 1)]])
    return np.linalg.lstsq(stacked, np.r_[roots * b, x])[0][:n]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(30, 7), (7, 30), (50, 300), (270, 210)])
@pytest.mark.parametrize("weighted, intercept", [(False, False), (True, False), (True, True)])
def test_least_squares_prox_solves_its_problem(rng, kind, shape, weighted, intercept):
    m, n = shape
    A = rng.standard_normal(shape) * (rng.random(shape) < max(0.03, 5 / n))
    A[:, 0] = 100 * intercept + rng.standard_normal(m)
    b, x = rng.standard_normal(m), rng.standard_normal(n)
    weights = rng.integers(0, 4, m).astype(float) if weighted else np.ones(m)
    f = fp.LeastSquares(KINDS[kind](A), b, intercept=intercept, sample_weight=weights if weighted else None)
    for step in (1e-9, 0.7, 1e4):
        assert_allclose(f.prox(x, step), prox_by_lstsq(A, b, weights, intercept, x, step), atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [6, 220])
def test_quadratic_prox_solves_its_linear_system(rng, kind, n):
    root = rng.standard_normal((n // 2, n)) * (rng.random((n // 2, n)) < 4 / n)
    P, (q, x) = root.T @ root, rng.standard_normal((2, n))
    f = fp.Quadratic(KINDS[kind](P), q)
    for step in (1e-9, 0.7, 1e4):
        expected = np.linalg.solve(np.eye(n) + step * P, x - step * q)
        assert_allclose(f.prox(x, step), expected, atol=1e-8 * np.abs(expected).max())


def test_columns_of_very_different_sizes_keep_their_digits(rng):
    units = 10.0 ** np.arange(-6, 7, 2)
    A, solution = rng.standard_normal((40, 7)), rng.standard_normal(7)
    assert_allclose(fp.LeastSquares(A * units, A @ solution).prox(np.zeros(7), 1e24), solution / units, rtol=1e-8)


@pytest.mark.parametrize("kind", ["c", "csr", "operator"])
def test_the_answer_depends_on_no_earlier_call_or_other_thread(rng, kind):
    A = KINDS[kind](rng.standard_normal((60, 90)) * (rng.random((60, 90)) < 0.1))
    b, x = rng.standard_normal(60), rng.standard_normal(90)
    steps = [0.3, 1e7, 2.0, 1e9] * 10
    fresh = [fp.LeastSquares(A, b).prox(x, step) for step in steps[:4]] * 10
    shared = fp.LeastSquares(A, b)
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(lambda step: shared.prox(x, step), steps)), fresh)


@pytest.mark.parametrize("pattern", ["banded", "scattered"])
def test_a_large_sparse_prox_is_never_dense(rng, pattern):
    n = 50_000 if pattern == "banded" else 10_000  # the second would fill its factor
    if pattern == "banded":
        A = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    else:
        A = sp.random_array((n, n), density=5 / n, random_state=rng)
    f, x = fp.LeastSquares(A, np.ones(A.shape[0])), rng.standard_normal(n)
    point = f.prox(x, 3.0)
    assert_allclose(point + 3.0 * f.gradient(point), x, atol=1e-8)


def test_empty_and_zero_matrices():
    assert_array_equal(fp.LeastSquares(np.zeros((0, 2)), []).prox([1.0, 2.0]), [1, 2])
    assert_array_equal(fp.LeastSquares(np.zeros((3, 2)), [1, 2, 3]).prox([1.0, 2.0]), [1, 2])
    assert fp.LeastSquares(np.zeros((2, 0)), [1, 2]).prox([]).shape == (0,)


def test_float32_stays_float32(rng):
    A, b = rng.standard_normal((9, 4), np.float32), rng.standard_normal(9, np.float32)
    point = fp.LeastSquares(A, b).prox(np.ones(4, np.float32))
    assert point.dtype == np.float32
    assert_allclose(point, prox_by_lstsq(A, b, np.ones(9), False, np.ones(4), 1.0), atol=1e-6)


@pytest.mark.parametrize("kind", ["c", "csr", "operator"])
def test_the_conjugate_is_finite_on_the_range_of_the_gradient_alone(rng, kind):
    A, b, x = rng.standard_normal((3, 6)), rng.standard_normal(3), rng.standard_normal(6)
    for f in (fp.LeastSquares(KINDS[kind](A), b), 2 * fp.Quadratic(KINDS[kind](A.T @ A), x[::-1])):
        slope = f.gradient(x)
        assert f.conjugate()(slope) == pytest.approx(slope @ x - f(x))
        assert f.conjugate()(slope + 1e-3 * np.linalg.svd(A)[2][-1]) == np.inf


@pytest.mark.parametrize("least", [0, 1e-9, 1e-3, 0.9])
@pytest.mark.parametrize("spacing", [np.linspace, np.geomspace])
def test_the_modulus_of_a_large_quadratic_is_a_close_lower_bound(least, spacing, rng):
    basis, values = np.linalg.qr(rng.standard_normal((250, 250)))[0], spacing(least or 1e-3, 1, 250)
    values[0] = least
    P = (basis * values) @ basis.T
    assert 0.9 * least <= fp.Quadratic((P + P.T) / 2, np.zeros(250)).strong_convexity <= least


def test_max_time_is_not_spent_on_an_eigendecomposition(rng):
    """A timed run takes a Cholesky factor, which can stop halfway; its last bits show that, whatever is cached."""
    A, b = rng.standard_normal((1500, 400)), rng.standard_normal(1500)
    f = fp.LeastSquares(A, b)
    timed = fp.proximal_point(f, step=1.0, max_time=1e3, tol=0, max_iter=1).x
    assert_allclose(timed, np.linalg.solve(A.T @ A + np.eye(400), A.T @ b), atol=1e-12)
    untimed = fp.proximal_point(f, step=1.0, tol=0, max_iter=1).x
    assert_allclose(untimed, timed, atol=1e-12)
    assert not np.array_equal(untimed, timed)
    assert np.array_equal(fp.proximal_point(f, step=1.0, max_time=1e3, tol=0, max_iter=1).x, timed)
