"""solve_qp_many: each row is solve_qp's answer, whatever else is in the stack and whichever worker takes it."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from programs import crowded

import fastprox as fp

NAMES = ("P", "q", "A", "lower", "upper")


def stack_of(count, rng, n=5, m=9):
    """Any mixture of its programs' parts is feasible."""
    programs = [crowded(n, m, rng) for _ in range(count)]
    stack = {name: np.stack([program[k] for program in programs]) for k, name in enumerate(NAMES)}
    return stack | {"lower": np.minimum(stack["lower"], -0.1), "upper": np.maximum(stack["upper"], 0.1)}


@pytest.mark.parametrize("shared", ["", "P", "A", "P A", "q lower upper", "P q A lower"])
@pytest.mark.parametrize("rank", [5, 2])
def test_each_row_has_the_bits_of_solve_qp(rng, shared, rank, dtype):
    stack = stack_of(12, rng)
    stack["P"][::2, rank:] = stack["P"][::2, :, rank:] = 0
    stack["q"][::3] *= 1e-3  # no row binds
    given = {name: (part[0] if name in shared.split() else part).astype(dtype) for name, part in stack.items()}
    ones = [
        fp.solve_qp(*(part if name in shared.split() else part[i] for name, part in given.items())) for i in range(12)
    ]
    for workers in 1, 3:
        many = fp.solve_qp_many(**given, workers=workers)
        assert many.success.all() and many.x.dtype == many.dual.dtype == dtype and many.certificate is None
        for name in "x", "dual", "fun", "nit", "residual", "violation", "message":
            assert_array_equal(getattr(many, name), [getattr(one, name) for one in ones], name)


def test_shared_matrices_may_be_sparse_or_left_out(rng):
    P, q, A, lower, upper = stack_of(6, rng).values()
    many = fp.solve_qp_many(sp.csr_array(P[0]), q, sp.csc_array(A[0]), lower, upper, workers=2)
    assert_allclose(many.x, fp.solve_qp_many(P[0], q, A[0], lower, upper).x, atol=1e-9)
    assert_allclose(fp.solve_qp_many(None, q, None, -1, 2).x, np.where(q > 0, -1, 2), atol=1e-9)
    assert_allclose(fp.solve_qp_many(P, q).x, -np.linalg.solve(P, q[..., None])[..., 0])
    assert fp.solve_qp_many(P[0], q[0]).x.shape == (1, 5) and fp.solve_qp_many(P[:0], q[0], A[0]).dual.shape == (0, 9)


def test_each_failure_has_its_status_and_its_proof():
    P, lower = [np.eye(2), np.eye(2), np.zeros((2, 2)), np.eye(2)], [[0, 0], [2, 0], [0, 0], [1, 0]]
    with pytest.warns(fp.ConvergenceWarning, match="2 of 4 .* in row 1, .*infeasible") as caught:
        many = fp.solve_qp_many(P, [1, -1], np.ones((2, 2)), lower, [9, 1], workers=2)
    assert len(caught) == 1 and list(many.status) == [0, fp.Status.INFEASIBLE, fp.Status.UNBOUNDED, 0]
    assert_allclose(many.x[[0, 3]], [[-1, 1], [-0.5, 1.5]])
    assert_allclose(many.certificate[[1, 2]].tolist(), [[-1, 1], [-1, 1]])
    assert many.certificate[0] is None


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        *((name, np.nan, f"{name} must not contain NaN") for name in NAMES),
        ("A", np.inf, "A must not contain NaN or infinity"),
        ("lower", 99, "lower must not exceed upper"),
    ],
)
def test_a_bad_entry_is_named_with_its_problem_before_any_work(rng, name, value, message):
    stack, seen = stack_of(8, rng), []
    stack[name][6:].flat[1::5] = value
    with pytest.raises(ValueError, match=f"{message}.* in problem 6"):
        fp.solve_qp_many(**stack, callback=seen.append, workers=2)
    assert not seen


def test_a_bad_shape_or_matrix_is_named_with_its_problem(rng):
    stack = stack_of(4, rng)
    for changes, message in [
        ({"A": [*stack["A"][:2], stack["A"][2, 1:], stack["A"][3]]}, r"A .* shape \(8, 5\) in problem 2"),
        ({"upper": stack["upper"][:, 1:]}, r"upper must have shape \(9,\).* in problem 0"),
        ({"q": stack["q"][1:]}, "4 in P, 3 in q"),
        ({"P": stack["P"][None]}, "P must have at most 3 axes"),
        ({"P": stack["P"] * np.reshape([1, 1, 1, -1], (4, 1, 1))}, "P must be positive semidefinite.* in problem 3"),
    ]:
        with pytest.raises(ValueError, match=message):
            fp.solve_qp_many(**stack | changes)


def test_the_keywords_reach_each_program(rng):
    stack = stack_of(4, rng)
    first = fp.solve_qp_many(**stack)
    assert not fp.solve_qp_many(**stack, x0=first).nit.any()
    nearby = stack | {"q": 1.1 * stack["q"]}
    assert_allclose(fp.solve_qp_many(**nearby, x0=first).x, fp.solve_qp_many(**nearby).x, atol=1e-12)
    watched = fp.solve_qp_many(**stack, history=True)
    assert [len(history.fun) for history in watched.history] == list(watched.nit + 1)
    for limit, status in [({"max_time": 0}, fp.Status.MAX_TIME), ({"max_iter": 0}, fp.Status.MAX_ITER)]:
        with pytest.warns(fp.ConvergenceWarning, match="4 of 4"):
            assert np.all(fp.solve_qp_many(**stack, **limit).status == status)


def test_progress_counts_every_program(rng, capsys):
    pytest.importorskip("tqdm")
    stack = stack_of(20, rng)
    stack["P"][::4] = 0
    fp.solve_qp_many(**stack, progress=True, workers=2)
    assert "20/20" in capsys.readouterr().err


def test_a_memory_mapped_stack_is_converted_a_chunk_at_a_time(rng, tmp_path):
    np.save(tmp_path / "P.npy", np.eye(32, dtype=np.int8) * rng.integers(1, 9, (4000, 1, 1), np.int8))
    P = np.load(tmp_path / "P.npy", mmap_mode="r")
    tracemalloc.start()
    many = fp.solve_qp_many(P, -np.ones(32), upper=0.25)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * P.size / 3
    assert_allclose(many.x, np.minimum(1 / P.diagonal(0, 1, 2), 0.25))
