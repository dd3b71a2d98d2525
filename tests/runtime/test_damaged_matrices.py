"""A sparse matrix that is malformed, or is changed while it is held, gives an error or a right answer."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from arguments import clean
from entry_points import ENTRIES
from numpy.testing import assert_allclose

import fastprox as fp

# A format, and a statement that spoils a matrix A in it.
DAMAGE = [
    *(
        (form, statement)
        for form in ("csr", "csc", "bsr")
        for statement in (
            "A.indices[-1] = 10**9",
            "A.indices[0] = -1",
            "A.indices = A.indices + np.int64(2**32)",
            "A.indices = A.indices + 0.5",
            "A.indices = A.indices[:-1]",
            "A.indptr[0] = 1",
            "A.indptr[1] = 10**9",
            "A.indptr[1] = -5",
            "A.indptr[-1] = 10**9",
            "A.indptr[1:] = 0; A.indptr[1] = 10**9",
            "A.indptr = A.indptr[:-1]",
            "A.indptr = A.indptr[:0]",
            "A.data = A.data[:-1]",
            "A.data = A.data[None]",
        )
    ),
    ("bsr", "A.data = np.ones((len(A.data), 7, 7))"),
    ("coo", "A.row[0] = 10**9"),
    ("coo", "A.col[0] = -1"),
    ("coo", "A.col = A.col[:1]"),
    ("coo", "A.data = A.data[:-1]"),
    ("dia", "A.offsets = A.offsets[:-1]"),
    ("dia", "A.offsets[1] = A.offsets[0]"),
    ("dia", "A.data = A.data.ravel()"),
    ("lil", "A.rows[0][0] = 10**9"),
    ("lil", "A.rows[0][0] = 10**30"),
    ("lil", "A.data[0] += [1.0] * 99"),
    ("lil", "A.rows = A.rows[:1]"),
    ("dok", "A._dict[10**9, 0] = 1.0"),
]


def matrices_of(name):
    return [key for key, given in ENTRIES[name].arguments.items() if given.has("matrix")]


@pytest.mark.parametrize("name", [name for name in ENTRIES if matrices_of(name) and "distributed" not in name])
def test_a_malformed_matrix_is_refused_by_name(name):
    arguments = clean(ENTRIES[name].arguments)
    for key in matrices_of(name):
        for form, statement in DAMAGE:
            A = sp.coo_array(arguments[key] + 1)
            A = A.tobsr((1, 1)) if form == "bsr" else A.asformat(form)
            exec(statement, {"A": A, "np": np})
            with pytest.raises(ValueError, match=rf"{key}(\[0\])? is a malformed sparse matrix"):
                ENTRIES[name].call(**arguments | {key: A})


@pytest.mark.parametrize("size", [1, 2, 16, 17, 18, 33, 34, 50])
def test_a_bad_or_unordered_index_is_found_at_any_place(size):
    for place in range(size):
        A = sp.csr_array(np.ones((1, size)))
        A.indices[place] = size
        with pytest.raises(ValueError, match="out of range"):
            fp.LeastSquares(A, [0.0])
        A.indices[place] = max(place - 1, 0)
        assert fp.LeastSquares(A, [0.0]).A.nnz == size - (place > 0)


N = 12
B, X, L1 = np.cos(np.arange(N)), np.sin(np.arange(N)), fp.L1Norm(0.1)
CHANGES = {
    "zeros eliminated": "A.data[1::3] = 0; A.eliminate_zeros()",
    "indices overwritten": "A.indices[:] = 10**9",
    "starts overwritten": "A.indptr[1:] = 10**9",
    "relabelled and sorted": "A.indices[:] = 11 - A.indices; A.has_sorted_indices = False; A.sort_indices()",
    "new indices, sorted": "A.indices = 11 - A.indices; A.has_sorted_indices = False; A.sort_indices()",
    "set and inserted": "A[[0, 0], [0, 7]] = 9.0",
    "resized": "A.resize(5, 5)",
}
# How a matrix is held, and then each use of the holder.
FUNCTION = (
    lambda f: f(X),
    lambda f: f.prox(3 * X, 0.5) if f.has_prox else f.subgradient(X),
    lambda f: f.subgradient(X) if f(X) < np.inf else 0,
    lambda f: f.strong_convexity,
    lambda f: f.lipschitz or 0,
    lambda f: fp.minimize(f, fp.SquaredNorm() + fp.Linear(X)).x,
    lambda f: fp.admm(f, fp.SquaredNorm() + fp.Linear(X)).x,
    lambda f: pickle.loads(pickle.dumps(f))(X),
)
SOLVER = lambda s: s.solve().x, lambda s: pickle.loads(pickle.dumps(s)).solve().x
HOLDERS = {
    "LeastSquares": (
        lambda A: fp.LeastSquares(A, B),
        *FUNCTION,
        lambda f: fp.LeastSquares(f.A.T, B)(X),
        lambda f: fp.solve_path(f, L1, [2.0, 1.0]).x,
    ),
    "intercept": (lambda A: fp.HuberLoss(A, B, 1.0, intercept=True), *FUNCTION),
    "AbsoluteLoss": (lambda A: fp.AbsoluteLoss(A, B), *FUNCTION),
    "precompose": (lambda A: fp.L2Norm().precompose(A, B), *FUNCTION),
    "Quadratic": (lambda A: fp.Quadratic(A, B), *FUNCTION),
    "AffineSet": (lambda A: fp.AffineSet(A, B), *FUNCTION),
    "Polyhedron": (lambda A: fp.Polyhedron(A, -1.0, 1.0), *FUNCTION, lambda f: f.conjugate()(X)),
    "Solver": (lambda A: fp.Solver(fp.LeastSquares(A, B), L1), *SOLVER, lambda s: s.solve_many([B, X], workers=2).x),
    "QPSolver of P": (lambda A: fp.QPSolver(A, B, None, -0.1, 0.1), *SOLVER),
    "QPSolver of A": (lambda A: fp.QPSolver(np.eye(N), B, A, -0.1, 0.1), *SOLVER),
}


def banded(form):
    side = np.arange(1.0, N) / N
    return sp.diags_array([side, 3 + X, side], offsets=[-1, 0, 1], format=form)


def change(A, name):
    with warnings.catch_warnings(action="ignore", category=sp.SparseEfficiencyWarning):
        exec(CHANGES[name], {"A": A})


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("holder", HOLDERS)
def test_a_changed_pattern_is_an_error_or_does_not_matter(holder, form):
    hold, *uses = HOLDERS[holder]
    for use in uses:
        expected = use(hold(banded(form)))
        for name in CHANGES:
            for is_warm in False, True:
                held = hold(A := banded(form))
                if is_warm:
                    use(held)
                change(A, name)
                try:
                    found = use(held)
                except ValueError as error:
                    assert "pattern has changed" in str(error)
                else:
                    assert_allclose(found, expected, atol=1e-5, err_msg=f"{name}, use {uses.index(use)}, {is_warm}")


@pytest.mark.parametrize("name", ["zeros eliminated", "starts overwritten"])
def test_a_change_in_a_callback_ends_the_solve(name):
    f = fp.LeastSquares(A := banded("csr"), B)
    with pytest.raises(ValueError, match="pattern has changed"):
        fp.proximal_gradient(f, L1, callback=lambda state: change(A, name))


def test_values_are_read_in_place_and_tidying_is_no_change():
    f = fp.LeastSquares(A := banded("csc"), B)
    before = f(X)
    A.eliminate_zeros(), A.sum_duplicates(), A.prune(), A.check_format()
    A.indices = A.indices.astype(np.int64)
    assert f(X) == before
    assert np.shares_memory(f.A.data, A.data)
    assert b"fastprox" not in pickle.dumps(f.A)
