"""fastprox.cvxpy, against Clarabel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

cp = pytest.importorskip("cvxpy")
FASTPROX = pytest.importorskip("fastprox.cvxpy").FASTPROX


def problems(rng):
    A, b, x = rng.standard_normal((20, 6)), rng.standard_normal(20), cp.Variable(6)
    X, boxed = cp.Variable((6, 2), nonneg=True), cp.Variable(6, bounds=[-0.1, np.r_[np.inf, np.full(5, 0.1)]])
    return {
        "quadratic": cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + cp.norm1(x) + 3), [cp.sum(x) == 1, x >= 0.1]),
        "linear": cp.Problem(cp.Minimize(cp.norm_inf(A @ x - b)), [x <= 0.05, x[0] + x[1] == -1]),
        "maximum": cp.Problem(cp.Maximize(b[:6] @ x - cp.quad_form(x, A.T @ A) - 2), [x[:2] == 1, x[2:] >= 0]),
        "matrix": cp.Problem(cp.Minimize(cp.sum_squares(X - A[:6, :2])), [X <= 0.7, cp.sum(X, axis=0) == 2]),
        "bounds": cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ boxed - b))), [cp.sum(boxed) == 0.3]),
        "free": cp.Problem(cp.Minimize(cp.quad_form(x, A.T @ A) + cp.sum(x))),
        "constant": cp.Problem(cp.Minimize(1), [A[:6] @ x == b[:6]]),
    }


@pytest.mark.parametrize("name", ["quadratic", "linear", "maximum", "matrix", "bounds", "free", "constant"])
def test_values_and_duals_are_clarabels(rng, name):
    problem = problems(rng)[name]
    best = problem.solve(solver="CLARABEL")
    x, duals = problem.variables()[0].value, [row.dual_value for row in problem.constraints]
    assert problem.solve(solver=FASTPROX()) == pytest.approx(best, rel=1e-6) and problem.status == "optimal"
    assert problem.solution.opt_val == pytest.approx(best, rel=1e-6)
    assert_allclose(problem.variables()[0].value, x, atol=1e-4)
    for row, dual in zip(problem.constraints, duals, strict=True):
        assert_allclose(row.dual_value, dual, atol=1e-3)


def test_a_problem_without_a_minimiser_says_so_and_recovers():
    x, total = cp.Variable(3), cp.Parameter(value=0.0)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= 1, cp.sum(x) <= total])
    assert problem.solve(solver=FASTPROX()) == np.inf and problem.status == "infeasible" and x.value is None
    assert_allclose(np.r_[problem.constraints[0].dual_value, problem.constraints[1].dual_value], 1)
    total.value = 4
    assert problem.solve(solver=FASTPROX()) == pytest.approx(3)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [x >= 1])
    assert problem.solve(solver=FASTPROX()) == np.inf and problem.status == "unbounded"


@pytest.mark.parametrize("changing", ["b", "A"])
def test_the_next_solve_is_warm_unless_that_is_refused(rng, changing):
    A, b, x = cp.Parameter((20, 6)), cp.Parameter(20), cp.Variable(6)
    A.value, b.value = rng.standard_normal((20, 6)), rng.standard_normal(20)
    problem, parameter = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [x >= 0]), {"A": A, "b": b}[changing]
    problem.solve(solver=FASTPROX())
    for _ in range(3):
        parameter.value = parameter.value + 1e-3 * rng.standard_normal(parameter.shape)
        problem.solve(solver=FASTPROX())
        assert problem.solver_stats.num_iters <= 2
        assert_allclose(x.value, nnls(A.value, b.value)[0], atol=1e-9)
    problem.solve(solver=FASTPROX(), warm_start=False)
    assert problem.solver_stats.num_iters > 4


@pytest.mark.parametrize("option", [{"max_iter": 2}, {"max_iters": 2}, {"max_time": 0}, {"time_limit": 0}])
def test_a_limit_is_cvxpys_user_limit(rng, option):
    problem = problems(rng)["quadratic"]
    with pytest.warns(UserWarning, match="inaccurate") as caught:
        problem.solve(solver=FASTPROX(), **option)
    assert len(caught) == 1 and problem.status == "user_limit" and problem.solver_stats.num_iters <= 2


def test_a_loose_tolerance_stops_sooner(rng):
    problem = problems(rng)["quadratic"]
    best, exact = problem.solve(solver=FASTPROX()), problem.solver_stats
    assert problem.solve(solver=FASTPROX(), warm_start=False, eps=1e-2) == pytest.approx(best, rel=1e-2)
    assert problem.solver_stats.num_iters < exact.num_iters == exact.extra_stats.nit and exact.solve_time > 0


def test_what_it_cannot_do_is_refused(rng):
    x, problem = cp.Variable(2), problems(rng)["free"]
    with pytest.raises(TypeError, match=r"no option 'eps_abs'.*tol"):
        problem.solve(solver=FASTPROX(), eps_abs=1e-3)
    with pytest.raises(TypeError, match="tol twice"):
        problem.solve(solver=FASTPROX(), eps=1e-3, tol=1e-4)
    for objective in cp.norm2(x - 1), cp.abs(cp.Variable(integer=True)):
        with pytest.raises(cp.SolverError, match="FASTPROX"):
            cp.Problem(cp.Minimize(objective)).solve(solver=FASTPROX())
