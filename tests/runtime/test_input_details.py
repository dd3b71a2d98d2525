"""What the rules of `test_input_rules.py` are too general to reach, on a lasso whose answer at lam = 3 is [2, 1]."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import textbook
from numpy.testing import assert_allclose, assert_array_equal
from textbook import KINDS

import fastprox as fp

X, Y = np.array([[1.0, 1], [1, 0], [0, 1]]), np.array([5.0, 3, 2])


def solve(A=X, b=Y, lam=3, **options):
    return fp.proximal_gradient(fp.LeastSquares(A, b), fp.L1Norm(lam), **options)


def check(A, b=Y):
    result = solve(A, b, tol=1e-13)
    assert result.x.dtype == np.float64
    assert_allclose(result.x, [2, 1], atol=1e-6)


def test_a_frame_may_mix_types():
    check(pd.DataFrame({"a": X[:, 0] > 0, "b": pd.array(X[:, 1], "Int64")}), pd.DataFrame(Y, dtype="Float64"))


def test_a_memory_map_is_read_in_place(tmp_path):
    np.save(tmp_path / "A.npy", X)
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    check(mapped)
    assert np.shares_memory(fp.LeastSquares(mapped, Y).A, mapped)


@pytest.mark.parametrize("kind", KINDS)
def test_a_solve_does_not_copy_the_matrix(rng, dtype, kind):
    A, b = KINDS[kind](rng.random((400, 300), dtype) + 100), np.ones(400, dtype)
    if kind == "operator":
        A.rmatvec(b)  # from SciPy 1.18, the first call copies the matrix
    tracemalloc.start()
    try:
        fp.proximal_gradient(fp.LeastSquares(A, b, intercept=True), tol=0, max_iter=3)
        assert tracemalloc.get_traced_memory()[1] < 400 * 300 * (5 if sp.issparse(A) else 1)  # a pattern is copied
    finally:
        tracemalloc.stop()


def test_float32_sums_are_taken_in_double():
    ones = np.ones(100_000, np.float32)
    assert fp.L1Norm()(ones / 10) == pytest.approx(1e5 * float(np.float32(0.1)), rel=1e-12)
    assert fp.LeastSquares(ones[:, None] / 10, ones).gradient(np.float32([0])) == pytest.approx(-1e4, rel=2e-7)


@pytest.mark.parametrize("width", [np.int32, np.int64])
def test_unsorted_and_repeated_entries_add_up_and_are_left_alone(width):
    for A in (
        sp.csc_array(([1.0, 3, -2, 1, 1], [1, 0, 0, 2, 0], [0, 3, 5]), shape=(3, 2)),
        sp.csr_array(([1.0, 1, 0.5, 0.5, 0, 1], [1, 0, 0, 0, 0, 1], [0, 2, 4, 6]), shape=(3, 2)),
    ):
        A.indices, A.indptr = A.indices.astype(width), A.indptr.astype(width)
        before = [part.copy() for part in (A.data, A.indices, A.indptr)]
        check(A)
        assert fp.LeastSquares(A, Y).strong_convexity == pytest.approx(1)
        for part, original in zip((A.data, A.indices, A.indptr), before, strict=True):
            assert_array_equal(part, original, strict=True)
            assert part.flags.writeable


def test_repeated_small_integers_do_not_wrap():
    A = sp.coo_array((np.int8([100, 100]), ([0, 0], [0, 0])))
    assert fp.LeastSquares(A, [0.0])([1.0]) == 200**2 / 2
    assert A.dtype == np.int8


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0)])
def test_empty_matrices(kind, shape):
    f = fp.LeastSquares(KINDS[kind](np.zeros(shape)), np.ones(shape[0]))
    for g in (None, fp.L1Norm()):
        result = fp.proximal_gradient(f, g)
        assert (result.success, result.x.tolist(), result.fun) == (True, [0] * shape[1], shape[0] / 2)
    assert f.lipschitz == f.strong_convexity == 0


@pytest.mark.parametrize("kind", KINDS)
def test_zero_repeated_and_constant_columns(kind):
    x = solve(KINDS[kind](np.c_[X, 0 * Y, X[:, 0]]), x0=[0, 0, 5, 1], tol=1e-13).x
    assert_allclose([x[0] + x[3], x[1], x[2]], [2, 1, 0], atol=1e-6)
    A, b = textbook.regression(30, 4)
    for g in (fp.L1Norm(2.0), None):
        plain, padded = (
            fp.proximal_gradient(fp.LeastSquares(KINDS[kind](M), b, intercept=True), g, tol=1e-11)
            for M in (A, np.c_[A, np.full(30, 0.1)])
        )
        assert_allclose(padded.x, [*plain.x, 0], atol=1e-5)


def test_a_zero_target_and_the_ends_of_the_path():
    assert_array_equal(solve(b=0 * Y, x0=[1, 1]).x, 0)
    assert_allclose(solve(lam=0, tol=1e-12).x, [3, 2])
    for lam in (8, 9, 1e300, np.inf):
        result = solve(lam=lam)
        assert (result.success, result.nit, result.x.tolist(), result.fun) == (True, 0, [0, 0], 19)


def malformed():
    A = sp.csr_array(X)
    A.indices[0] = 2
    return A


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"A": 1e200 * X}, ValueError, "A .* overflow"),
        ({"A": Y}, ValueError, "A must be a matrix"),
        ({"A": malformed()}, ValueError, "A is a malformed"),
        ({"A": SimpleNamespace(shape=(3, 2), matvec=X.dot)}, TypeError, "A .* rmatvec"),
        ({"b": X.T}, ValueError, r"b must have shape .*\(3, k\)"),
    ],
)
def test_bad_data_is_refused_by_name(arguments, error, message):
    with pytest.raises(error, match=message):
        solve(**arguments)
