"""solve_qp and Polyhedron give the same answer however a program is stated, and no success where there is none."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from programs import assert_optimal, chain, planted
from restated_programs import WAYS, boxed, infeasible, misfit, slack_bounds, solvable, substitute, unbounded
from scipy.optimize import nnls

import fastprox as fp

inf = np.inf


@pytest.mark.parametrize("way", WAYS)
def test_a_restated_program_has_the_same_fit(way):
    for seed in range(24):
        program = solvable(seed)
        plain = fp.solve_qp(*program)
        assert_optimal(program, plain, 1e-11)
        restated, back = way(program, np.random.default_rng(seed))
        result = fp.solve_qp(*restated)
        assert result.success and result.nit <= 100 and misfit(program, back(result.x), plain.x) <= 1e-4, seed


@pytest.mark.parametrize(
    ("kind", "way"),
    [(kind, way) for kind in (infeasible, unbounded) for way in WAYS if (kind, way) != (unbounded, slack_bounds)],
)
def test_a_restated_program_without_a_minimiser_still_has_its_proof(kind, way):
    for seed in range(8):
        with pytest.warns(fp.ConvergenceWarning, match=kind.__name__):
            result = fp.solve_qp(*way(kind(seed), np.random.default_rng(seed))[0])
        assert result.status.name == kind.__name__.upper()


def stamped(program, multiple):
    T = np.eye(len(program[1]))
    T[0, 1] = multiple
    return substitute(program, T, np.zeros(len(T)))


@pytest.mark.parametrize("seed", range(0, 120, 4))
def test_a_linear_program_bears_columns_that_are_dependent_to_seven_digits(seed):
    program = solvable(seed)
    restated, back = stamped(program, 1e7)
    result = fp.solve_qp(*restated)
    assert result.success and result.nit <= 60 and misfit(program, back(result.x), fp.solve_qp(*program).x) <= 1e-5


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("multiple", [1e6, 1e7, 1e9])
@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
def test_a_gram_matrix_of_dependent_columns_is_fitted_as_well_as_its_rounding_allows(rng, kind, multiple):
    for _ in range(10):
        X = np.c_[np.ones(60), rng.standard_normal((60, 3))]
        b = X.sum(axis=1) + rng.standard_normal(60)
        (P, q, *_), back = stamped((X.T @ X, -X.T @ b, np.eye(4), np.zeros(4), np.zeros(4)), multiple)
        result = fp.solve_qp(kind(P), q)
        assert result.success or multiple > 1e7
        if result.success:
            assert_allclose(back(result.x), np.linalg.lstsq(X, b)[0], atol=min(1e-15 * multiple**2, 0.05))


@pytest.mark.parametrize("outlier", [1e3, 1e9, 1e15])
def test_a_larger_outlier_does_not_move_a_median(rng, outlier):
    b = np.r_[rng.standard_normal(30), outlier]
    A = np.block([[np.ones((31, 1)), np.eye(31)], [-np.ones((31, 1)), np.eye(31)]])
    result = fp.solve_qp(None, np.r_[0, np.ones(31)], A, np.r_[b, -b])
    assert result.success and result.x[0] == pytest.approx(np.median(b), abs=1e-4)


def test_a_warm_solver_follows_a_program_far_from_the_origin(rng):
    P, q, A, lower, upper = program = boxed(3)
    (_, far_q, _, far_lower, far_upper), back = substitute(program, np.eye(len(q)), np.full(len(q), 1e7))
    solver = fp.QPSolver(P, far_q, A, far_lower, far_upper)
    for change in 0.05 * rng.standard_normal((10, len(q))):
        assert_allclose(back(solver.solve(far_q + change).x), fp.solve_qp(P, q + change, A, lower, upper).x, atol=1e-5)


def test_a_far_polyhedron_projects_and_holds_as_a_near_one_does():
    A, far = np.array([[-2.0, 2], [1, 2], [0, 1]]), np.full(2, 1e7)
    region = fp.Polyhedron(A, None, 1 + A @ far)
    projection = region.prox(np.add(far, [6, 3]))
    assert_allclose(projection - far, [3.8, -1.4], atol=1e-6)
    assert region(projection) == 0 and region(projection + 0.01) == inf


def test_small_misses_of_many_rows_are_priced(rng):
    """A convex fit is a line plus a non-negative sum of hinges."""
    t = np.linspace(-1, 1, 400)
    y, line = np.cos(4 * t) + t**2 + 0.1 * rng.standard_normal(400), np.linalg.qr(np.c_[np.ones(400), t])[0]
    hinges = np.maximum(t[:, None] - t[1:-1], 0)
    hinges, rest = hinges - line @ (line.T @ hinges), y - line @ (line.T @ y)
    result = fp.solve_qp(sp.identity(400), -(y + 1e4), sp.diags([1.0, -2.0, 1.0], [0, 1, 2], (398, 400)), 0)
    assert result.success
    assert_allclose(result.x - 1e4, y - rest + hinges @ nnls(hinges, rest)[0], atol=1e-5)


def test_a_slight_curvature_is_not_taken_for_none():
    root = np.array([[1.0, 1e5], [0, 1]])  # the least eigenvalue of root.T @ root is 1e-10 of its diagonal
    result = fp.solve_qp(root.T @ root, -root.T @ [0, 1])
    assert result.success
    assert_allclose(root @ result.x, [0, 1], atol=1e-4)


@pytest.mark.parametrize("q", [[-1, 1], [1e4, -1e-4], [1e4, -1e-8]])
@pytest.mark.parametrize("upper", [inf, 1e20, 1e30])
def test_no_cost_is_too_small_and_no_huge_bound_too_near_for_a_ray(q, upper):
    with pytest.warns(fp.ConvergenceWarning, match="unbounded"):
        assert fp.solve_qp(None, q, None, 0, upper).status == fp.Status.UNBOUNDED


@pytest.mark.parametrize(
    ("program", "x"),
    [
        ((np.eye(1), [-3e20], None, 0, 2e20), 2e20),
        ((None, [-1], None, 1e19, 2e20), 2e20),
        ((None, [-1], [[1e20]], 0, 2e20), 2),
    ],
)
def test_a_huge_bound_holds_if_the_data_is_on_its_scale(program, x):
    assert fp.solve_qp(*program).x == pytest.approx([x])


@pytest.mark.parametrize("seed", range(6))
def test_float32_takes_every_digit(seed):
    single = [part.astype(np.float32) for part in boxed(seed)]
    exact = fp.solve_qp(*(part.astype(float) for part in single)).x
    assert_allclose(fp.solve_qp(*single).x, exact, rtol=2e-7, atol=1e-9)


@pytest.mark.parametrize("seed", range(1, 30, 3))
def test_rows_that_only_float32_rounding_sets_at_odds_are_met(seed):
    program, optimum = planted(seed)
    result = fp.solve_qp(*(None if part is None else part.astype(np.float32) for part in program))
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-4, abs=1e-4)


def test_totals_that_agree_to_nine_digits_are_feasible(rng):
    A = np.vstack([np.kron(np.eye(3), np.ones(4)), np.kron(np.ones(3), np.eye(4)), np.eye(12)])
    totals, q = np.r_[np.full(3, 1 / 3).round(9), np.full(4, 0.25)], rng.random(12)
    result = fp.solve_qp(None, q, A, np.r_[totals, np.zeros(12)], np.r_[totals, np.full(12, inf)])
    assert result.success
    assert_allclose(A[:7] @ result.x, totals, atol=1e-8)


@pytest.mark.parametrize("kind", [np.asarray, sp.csc_array])
@pytest.mark.parametrize("fault", ["relative", "absolute", "eigenvalue"])
def test_a_matrix_with_rounding_in_it_is_solved(rng, kind, fault):
    root, q = rng.standard_normal((10, 30)), rng.standard_normal(30)
    root[:, 0] = 0
    exact, noise = root.T @ root, rng.standard_normal((30, 30))
    null = np.linalg.svd(root)[2][-1]
    dip = -9e-6 * np.linalg.norm(exact, 2) * np.outer(null, null)
    error = {"relative": 1e-7 * exact * noise, "absolute": 1e-6 * noise, "eigenvalue": dip}
    P, best = exact + error[fault], fp.solve_qp(exact, q, None, 0, 1).x
    for result in (fp.solve_qp(kind(P), q, None, 0, 1), fp.minimize(fp.Quadratic(kind(P), q), fp.Box(0, 1))):
        assert result.success and result.fun == pytest.approx(result.x @ P @ result.x / 2 + q @ result.x)
        assert result.fun == pytest.approx(best @ P @ best / 2 + q @ best, rel=1e-5)


def test_a_repair_does_not_swamp_small_columns(rng):
    root, units = rng.standard_normal((5, 12)), 10.0 ** np.arange(-6, 6)
    P, q = root.T @ root, rng.standard_normal(12)
    rounded = (P * np.outer(units, units)).astype(np.float32).astype(float)
    result = fp.solve_qp(rounded, q * units, None, 0, 1 / units)
    assert_allclose(result.x * units, fp.solve_qp(P, q, None, 0, 1).x, atol=1e-4)


@pytest.mark.parametrize(
    ("P", "message"),
    [(np.diag([2, -1e-3]), r"eigenvalue of -0\.001 "), (np.array([[2, 0.25], [0, 2]]), r"transpose by 0\.25;")],
)
def test_a_larger_fault_is_refused_with_its_size(P, message):
    with pytest.raises(ValueError, match=message):
        fp.solve_qp(P, [0, 0])


def test_a_large_dense_matrix_is_checked_in_blocks(rng):
    basis = np.linalg.qr(rng.standard_normal((250, 250)))[0]
    fp.Quadratic(basis * np.linspace(0, 1, 250) @ basis.T, np.zeros(250))
    with pytest.raises(ValueError, match="semidefinite"):
        fp.Quadratic(basis * np.linspace(-2e-5, 1, 250) @ basis.T, np.zeros(250))


def test_the_time_limit_covers_the_set_up():
    """With no time at all, even the check that would refuse this P is cut short."""
    _, q, A, lower, upper = chain(20_000)
    P = sp.diags([1.0, 1.0, 1.0], [-1, 0, 1], (20_000, 20_000))
    with pytest.warns(fp.ConvergenceWarning, match="max_time"):
        assert fp.solve_qp(P, q, A, lower, upper, max_time=0).nit == 0
    with pytest.raises(ValueError, match="semidefinite"):
        fp.solve_qp(P, q, A, lower, upper)
