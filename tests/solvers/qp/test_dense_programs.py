"""Small dense programs with a definite P: the dual active-set method takes them in one iteration, or hands them on."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from programs import assert_optimal, chain, crowded, planted

import fastprox as fp

inf = np.inf


@pytest.mark.parametrize(("n", "m"), [(1, 3), (3, 0), (7, 14), (8, 200), (9, 5), (16, 32), (33, 70), (70, 150)])
def test_the_answer_is_at_rounding_level(rng, n, m):
    for _ in range(4):
        P, q, A, *_ = program = crowded(n, m, rng)
        result = fp.solve_qp(*program)
        assert result.nit == 1 and np.abs(P @ result.x + q + A.T @ result.dual).max() < 1e-14 * n
        if m:
            assert_optimal(program, result, 1e-14)


def test_degenerate_programs_seldom_need_a_second_method():
    handed_on = 0
    for seed in range(2, 150, 3):
        program, optimum = planted(seed)
        result = fp.solve_qp(*program)
        assert_optimal(program, result, 1e-11)
        assert result.fun == pytest.approx(optimum, rel=1e-10, abs=1e-10), seed
        handed_on += result.nit > 1
    assert handed_on <= 1


@pytest.mark.parametrize("condition", [1e4, 1e8, 1e11, 1e14, 1e17])
def test_an_ill_conditioned_program_agrees_with_the_interior_point(rng, condition):
    for _ in range(4):
        _, q, A, lower, upper = crowded(12, 30, rng)
        basis = np.linalg.qr(rng.standard_normal((12, 12)))[0]
        P = basis * np.geomspace(1, 1 / condition, 12) @ basis.T
        result = fp.solve_qp(P, q, A, lower, upper)
        assert_optimal((P, q, A, lower, upper), result, 1e-10)
        assert_allclose(result.x, fp.solve_qp(P, q, sp.csr_array(A), lower, upper).x, atol=1e-8)
        assert result.nit == 1 or condition > 1e8


def test_units_and_a_far_origin_cost_no_second_method(rng):
    P, q, A, lower, upper = crowded(10, 20, rng)
    columns, rows, far = 10 ** rng.uniform(-9, 9, 10), 10 ** rng.uniform(-9, 9, 20), 1e7 * rng.standard_normal(10)
    restated = P * np.outer(columns, columns), (q - P @ far) * columns, rows[:, None] * A * columns
    result = fp.solve_qp(*restated, rows * (lower + A @ far), rows * (upper + A @ far))
    assert result.success and result.nit == 1
    assert_allclose(result.x * columns - far, fp.solve_qp(P, q, A, lower, upper).x, atol=1e-5)


@pytest.mark.parametrize("size", [1e-140, 1e-160, 1e140])
def test_a_row_of_extreme_size_still_binds(size):
    result = fp.solve_qp(np.eye(2), [-2.0, -2.0], [[size, size]], upper=size)
    assert result.success
    assert_allclose(result.x, 0.5)


def test_rows_with_one_entry_are_met_exactly(rng):
    P, q, _, _, _ = crowded(20, 0, rng)
    result = fp.solve_qp(P, q, np.r_[np.eye(20), -np.eye(20)], upper=np.repeat([0.7, 0.1], 20))
    assert_array_equal(np.r_[result.x == 0.7, result.x == -0.1], result.dual > 0)
    assert result.nit == 1 and result.dual.any()


def test_a_large_banded_program_goes_to_the_sparse_factorisation():
    P, q, A, lower, upper = chain(150)
    assert fp.solve_qp(P.toarray(), q, A.toarray(), lower, upper).nit > 1
    assert fp.solve_qp(P.toarray() + 1e-3, q, A.toarray(), lower, upper).nit == 1


def test_a_contradiction_is_proved_at_once(rng):
    P, q, A, lower, upper = crowded(6, 12, rng)
    A, lower, upper = np.r_[A, [A[0] + A[1]]], np.r_[lower, upper[0] + upper[1] + 0.01], np.r_[upper, inf]
    with pytest.warns(fp.ConvergenceWarning, match="infeasible.*contradict"):
        result = fp.solve_qp(P, q, A, lower, upper)
    y = result.certificate
    assert result.status == fp.Status.INFEASIBLE and result.nit == 1
    assert np.abs(A.T @ y).max() < 1e-12 and y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0] < 0


def test_totals_that_agree_to_nine_digits_are_no_contradiction():
    A = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4)), np.eye(12)])
    totals = np.r_[np.full(3, 1 / 3).round(9), np.full(4, 0.25)]
    result = fp.solve_qp(
        np.eye(12), np.arange(12) / 100, A, np.r_[totals, np.zeros(12)], np.r_[totals, np.full(12, inf)]
    )
    assert result.success
    assert_allclose(A[:7] @ result.x, totals, atol=1e-8)


@pytest.mark.parametrize("curvature", [1e-12, 1e-20, 1e-28])
def test_a_row_with_a_variable_of_slight_curvature_is_met_on_its_own_scale(curvature):
    A = np.array([[1.0, 0, 1], [0, 1, 0], [1, 1, 0]])
    result = fp.solve_qp(np.diag([1, 1, curvature]), [-1, -1, 0], A, upper=[1 - 1e-4, 2, 3])
    assert result.success and A[0] @ result.x <= 1 - 1e-4 + 1e-9


def test_a_row_of_zeros_may_have_rounding_in_its_bound():
    result = fp.solve_qp(np.eye(2), [-1, -1], [[0, 0], [1, 1]], upper=[-1e-17, 1])
    assert result.success and result.nit == 1


def test_a_history_follows_the_interior_point(rng):
    program = crowded(6, 12, rng)
    watched = fp.solve_qp(*program, history=True)
    assert len(watched.history.fun) == watched.nit + 1 > 3
    assert_allclose(watched.x, fp.solve_qp(*program).x, atol=1e-12)


def test_a_solver_resumes_as_bounds_come_and_go(rng):
    P, q, A, lower, upper = crowded(8, 20, rng)
    solver, middle = fp.QPSolver(P, q, A, lower, upper), (lower + upper) / 2
    for _ in range(60):
        q, kind = q + rng.standard_normal(8), rng.choice(4, 20, p=[0.6, 0.15, 0.15, 0.1])
        low, high = np.choose(kind, [lower, -inf, lower, middle]), np.choose(kind, [upper, upper, inf, middle])
        result = solver.solve(q, low, high)
        assert_optimal((P, q, A, low, high), result, 1e-13)
        assert result.nit == 1
    assert solver.solve(history=True).nit == 0


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_array])
def test_a_solver_keeps_new_matrices_and_starts_warm(rng, kind):
    P, q, A, lower, upper = crowded(8, 20, rng)
    solver = fp.QPSolver(kind(P), q, kind(A), lower, upper)
    solver.solve()
    for turn in range(6):
        P, A = P + (turn != 1) * 0.01 * np.eye(8), A * (1 + (turn != 2) * 0.001 * rng.standard_normal(A.shape))
        result = solver.solve(P=None if turn == 1 else kind(P), A=None if turn == 2 else kind(A))
        assert_optimal((P, q, A, lower, upper), result, 1e-11)
        assert result.nit <= 3
    for bad, message in [({"P": kind(-P)}, "semidefinite"), ({"A": kind(A[1:])}, "A must keep its shape")]:
        with pytest.raises(ValueError, match=message):
            solver.solve(2 * q, **bad)
    assert_optimal((P, q, A, lower, upper), solver.solve(), 1e-11)
    assert_optimal((0 * P, -q, A, lower, upper), solver.solve(-q, P=kind(0 * P)))
