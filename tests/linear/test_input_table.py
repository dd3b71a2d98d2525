"""Each form of input in docs/input.md, on a lasso whose answer at lam = 3 is [2, 1]."""

import tracemalloc
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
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


def unaligned(array):
    moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[:] = array
    return moved


FORMS = {
    "list": lambda a: a.tolist(),
    "int8": lambda a: a.astype(np.int8),
    "uint64": lambda a: a.astype(np.uint64),
    "float16": lambda a: a.astype(np.float16),
    "longdouble": lambda a: a.astype(np.longdouble),
    "Decimal": np.frompyfunc(Decimal, 1, 1),
    "Fraction": np.frompyfunc(Fraction, 1, 1),
    "matrix": lambda a: a.reshape(3, -1).view(np.matrix),
    "column": lambda a: a.reshape(3, -1),
    "Fortran": np.asfortranarray,
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1],
    "unaligned": unaligned,
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "nothing masked": lambda a: np.ma.array(a, mask=False),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_dense_forms(form):
    check(form(X), form(Y))
    assert_array_equal(fp.soft_threshold(form(X), 0.5), np.asarray(form(X), float) / 2)


def test_booleans_and_pandas():
    check(X > 0)
    pd = pytest.importorskip("pandas")
    check(pd.DataFrame(X), pd.Series(Y))
    check(pd.DataFrame({"a": X[:, 0] > 0, "b": pd.array(X[:, 1], "Int64")}), pd.DataFrame(Y, dtype="Float64"))
    with pytest.raises(ValueError, match=r"^b .*(NaN|missing)"):
        solve(X, pd.Series([5, None, 2], dtype="Int64"))


def test_a_memory_map_is_read_in_place(tmp_path):
    np.save(tmp_path / "A.npy", X)
    mapped = np.load(tmp_path / "A.npy", mmap_mode="r")
    check(mapped)
    assert np.shares_memory(fp.LeastSquares(mapped, Y).A, mapped)


@pytest.mark.parametrize("kind", KINDS)
def test_a_solve_does_not_copy_the_matrix(rng, dtype, kind):
    A, b = KINDS[kind](rng.random((400, 300), dtype) + 100), np.ones(400, dtype)
    tracemalloc.start()
    try:
        fp.proximal_gradient(fp.LeastSquares(A, b, intercept=True), tol=0, max_iter=3)
        assert tracemalloc.get_traced_memory()[1] < 400 * 300
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", KINDS)
def test_float32_is_kept_only_when_every_array_has_it(kind):
    A, b = KINDS[kind](X.astype("f4")), Y.astype("f4")
    for single in (solve(A, b), solve(A, b, np.float64(3)), solve(A, b, np.float32([3, 3]), x0=np.float32([0, 0]))):
        assert single.x.dtype == np.float32
        assert_allclose(single.x, [2, 1], atol=0.05)
    for mixed in (solve(A, Y), solve(KINDS[kind](X), b), solve(A, b, np.full(2, 3.0)), solve(A, b, x0=np.zeros(2))):
        assert mixed.x.dtype == np.float64


def test_float32_sums_are_taken_in_double():
    ones = np.ones(100_000, np.float32)
    assert fp.L1Norm()(ones / 10) == pytest.approx(1e5 * float(np.float32(0.1)), rel=1e-12)
    assert fp.LeastSquares(ones[:, None] / 10, ones).gradient(np.float32([0])) == pytest.approx(-1e4, rel=2e-7)


@pytest.mark.parametrize("container", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil"])
def test_sparse_formats(layout, container):
    for entries in (X, X > 0, X.astype(np.int8)):
        check(getattr(sp, f"{layout}_{container}")(entries))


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


def test_a_sparse_matrix_is_never_made_dense():
    result = solve(sp.eye_array(200_000), np.full(200_000, 4.0), step=1.0)
    assert_array_equal(result.x, 1)


def test_any_object_with_two_products_is_an_operator():
    check(SimpleNamespace(shape=(3, 2), matvec=lambda x: (X @ x)[:, None], rmatvec=lambda u: list(X.T @ u)))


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


def operator(**changes):
    return SimpleNamespace(**{"shape": (3, 2), "matvec": X.dot, "rmatvec": X.T.dot} | changes)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"A": np.where(X, X, np.nan)}, ValueError, "A .* NaN or infinity"),
        ({"A": sp.csr_array(np.where(X, X, -np.inf))}, ValueError, "A .* NaN or infinity"),
        ({"A": 1e200 * X}, ValueError, "A .* overflow"),
        ({"A": np.ma.masked_equal(X, 0)}, ValueError, "A has masked"),
        ({"A": Y}, ValueError, "A must be a matrix"),
        ({"A": [[1, 1], [1], [0, 1]]}, ValueError, "A is not a rectangular"),
        ({"A": malformed()}, ValueError, "A is a malformed"),
        ({"A": np.broadcast_to(0.0, (3, 2**31))}, ValueError, r"A .* limit .* 2\*\*31"),
        ({"A": sp.coo_array((3, 2**31))}, ValueError, r"A .* limit .* 2\*\*31"),
        ({"A": operator(shape=(3, 2**31))}, ValueError, r"A .* limit .* 2\*\*31"),
        ({"A": operator(matvec=lambda x: x)}, ValueError, "matvec returned an array of shape"),
        ({"A": operator(rmatvec=lambda u: None)}, TypeError, "rmatvec returned None"),
        ({"A": operator(matvec=lambda x: X @ x + 1j)}, TypeError, "matvec is complex"),
        ({"A": SimpleNamespace(shape=(3, 2), matvec=X.dot)}, TypeError, "A .* rmatvec"),
        ({"A": X + 0j}, TypeError, "A is complex"),
        ({"A": sp.csr_array(X + 1j)}, TypeError, "A is complex"),
        ({"A": X.astype(str)}, TypeError, "A is text"),
        ({"b": [5, np.inf, 2]}, ValueError, "b must be finite"),
        ({"b": [5, np.nan, 2]}, ValueError, "b .* NaN"),
        ({"b": [5, None, 2]}, ValueError, "b has missing"),
        ({"b": np.array([5, "3", 2], object)}, TypeError, "b holds str"),
        ({"b": [5, 3]}, ValueError, r"b must have shape \(3,\)"),
        ({"b": X}, ValueError, "b .*solve_many"),
        ({"lam": [1, -1]}, ValueError, "weight must not be negative"),
        ({"lam": [1, 2, 3]}, ValueError, "agree in shape"),
        ({"x0": [1, np.nan]}, ValueError, "x0 .* NaN"),
        ({"x0": [1, 2, 3]}, ValueError, "x0 .* shape"),
    ],
)
def test_bad_data_is_refused_by_name(arguments, error, message):
    with pytest.raises(error, match=message):
        solve(**arguments)
