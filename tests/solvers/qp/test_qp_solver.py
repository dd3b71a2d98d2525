"""QPSolver: warm starts and state."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from programs import assert_optimal, chain, planted

import fastprox as fp


def test_small_changes_take_few_steps(rng):
    P, q, A, lower, upper = chain(60)
    solver = fp.QPSolver(P, q, A, lower, upper)
    assert solver.solve().nit > 5 and solver.solve().nit == 0
    for _ in range(30):
        q, upper = q + 0.003 * rng.standard_normal(60), upper * 1.001
        result = solver.solve(q, upper=upper)
        assert_optimal((P, q, A, lower, upper), result)
        assert result.nit <= 4


def test_a_linear_program_pivots_to_the_next_vertex():
    angles = np.arange(12) * np.pi / 6
    A = np.c_[np.cos(angles), np.sin(angles)]
    solver = fp.QPSolver(None, -A[0] - A[1], A, upper=1)
    solver.solve()
    for k in range(1, 11):
        result = solver.solve(-A[k] - A[k + 1])
        assert_allclose(A[k : k + 2] @ result.x, 1)
        assert result.nit <= 4


def test_holding_too_many_rows_is_mended_without_a_cold_start():
    A = np.vstack([np.eye(3), np.ones(3)])
    solver = fp.QPSolver(np.eye(3), [-1.1, -2, -3], A, upper=[1, 1, 1, 4])
    solver.solve()
    result = solver.solve(upper=[1, 1, 1, 2.8])
    assert_allclose(result.x, [0.8, 1, 1])
    assert result.nit <= 4


@pytest.mark.parametrize("rank", [0, 4, 12])
def test_large_changes_are_still_solved(rng, rank):
    root, A = rng.standard_normal((12, rank)), np.vstack([rng.standard_normal((20, 12)), np.eye(12)])
    solver = fp.QPSolver(root @ root.T, np.zeros(12), A)
    for _ in range(20):
        q, centre = 5 * rng.standard_normal(12), A @ rng.standard_normal(12)
        lower, upper = (
            centre - rng.random(32) * (rng.random(32) < 0.9),
            centre + rng.random(32) * (rng.random(32) < 0.9),
        )
        assert_optimal((root @ root.T, q, A, lower, upper), solver.solve(q, lower, upper))


def test_reset_repeats_the_first_solve():
    program = chain(40)
    for x0 in (None, np.ones(40)):
        solver = fp.QPSolver(*program, x0=x0)
        first = solver.solve()
        solver.solve(100 * program[1])
        solver.reset()
        again = solver.solve(program[1])
        assert again.nit == first.nit and solver.solve().nit == 0
        assert_array_equal(again.x, first.x)


def test_it_recovers_from_infeasibility_and_errors():
    solver = fp.QPSolver(np.eye(2), [0, 0], [[1, 1], [1, 1]], [1, 0], [2, 3])
    with pytest.warns(fp.ConvergenceWarning):
        assert solver.solve(upper=[2, 0.5]).status == fp.Status.INFEASIBLE
    assert_allclose(solver.solve(upper=3).x, 0.5)
    with pytest.raises(ValueError, match="lower must not exceed upper"):
        solver.solve([5, -5], lower=4)
    assert_allclose(solver.solve().x, 0.5)
    with pytest.raises(RuntimeError, match="already solving"):
        solver.solve([-2, 0], callback=lambda _: solver.solve())
    assert_allclose(solver.solve().x, [2, 0], atol=1e-9)


def test_it_copies_its_vectors():
    q, upper = np.array([-1.0, -3.0]), np.array([2.0, 2.0])
    solver = fp.QPSolver(np.eye(2), q, None, None, upper)
    q[:] = upper[:] = 0
    assert_allclose(solver.solve().x, [1, 2])


def test_keywords_are_defaults_that_a_call_overrides():
    solver = fp.QPSolver(*planted(3)[0], history=True)
    assert solver.solve(history=False).history is None and solver.solve().history is not None
    with pytest.raises(TypeError, match="rho"):
        solver.solve(rho=1)


def test_a_pickle_holds_the_present_data():
    solver = fp.QPSolver(None, [1, 1], lower=-1, upper=2, history=True)
    solver.solve([1, -1])
    result = pickle.loads(pickle.dumps(solver)).solve()
    assert_allclose(result.x, [-1, 2])
    assert result.history is not None


def test_new_sparse_matrices_may_move_their_entries(rng):
    P, q, A, lower, upper = chain(40)
    solver = fp.QPSolver(P, q, A, lower, upper)
    for new in 1.5 * A, A[:, rng.permutation(40)], A[rng.permutation(79)], A[:, ::-1]:
        solver.reset()
        result, cold = solver.solve(A=new), fp.solve_qp(P, q, new, lower, upper)
        assert result.nit == cold.nit
        assert_array_equal(result.x, cold.x)
