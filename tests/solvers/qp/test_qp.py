"""solve_qp: answers, proofs, input and the common keywords."""

import csv

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from programs import assert_optimal, chain, planted
from restated_programs import infeasible, unbounded
from scipy.optimize import isotonic_regression
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp

inf = np.inf


@pytest.mark.parametrize("cost", [1e-7, 1e-10, 1e-13])
def test_a_tiny_cost_over_a_wide_range_counts(cost):
    A = np.array([[1.0, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    result = fp.solve_qp(None, [-1, -2, -cost], A, 0, [1, 1, 1, 1 / cost])
    assert result.success and result.fun == pytest.approx(-3, rel=1e-5)


@pytest.mark.parametrize("kind", [np.asfortranarray, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("width", [2.0**20, 2.0**40])
def test_a_bound_far_wider_than_the_rows_suggest_is_reached_in_float32(kind, width):
    A = np.float32([[1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    result = fp.solve_qp(None, np.float32([-1, -2, -1 / width]), kind(A), 0, np.float32([1, 1, 1, width]))
    assert result.success and result.x.dtype == np.float32
    assert_allclose(result.x / [1, 1, width], [0, 1, 1], atol=1e-3)


@pytest.mark.parametrize("ridge", [2.0**-25, 3 * 2.0**-24])
def test_float32_curvatures_are_added_without_rounding(ridge):
    """Only the ridge curves the direction [1, -1], and 1 + ridge is no float32."""
    f = fp.Quadratic(np.ones((2, 2), np.float32), np.float32([-ridge, ridge])) + fp.SquaredNorm(np.float32([ridge] * 2))
    result = fp.minimize(f, fp.Polyhedron(np.eye(2, dtype=np.float32), -4, 4))
    assert result.success and result.fun == pytest.approx(-ridge, rel=1e-4, abs=0)
    assert_allclose(result.x, [1, -1], rtol=1e-2)


@pytest.mark.parametrize("seed", range(60))
def test_degenerate_programs_reach_their_planted_optimum(seed):
    program, optimum = planted(seed)
    result = fp.solve_qp(*program)
    assert_optimal(program, result)
    assert result.fun == pytest.approx(optimum, rel=1e-7, abs=1e-7)
    assert result.nit <= 30


@pytest.mark.parametrize("seed", range(20))
def test_units_do_not_matter(seed):
    (P, q, A, lower, upper), optimum = planted(seed)
    rng = np.random.default_rng(seed)
    columns, rows = 10 ** rng.uniform(-3, 3, len(q)), 10 ** rng.uniform(-6, 6, len(A))
    cost, length = 10 ** rng.uniform(-30, 30), 10 ** rng.uniform(-9, 9)
    columns *= length
    P = None if P is None else cost * np.outer(columns, columns) * P
    result = fp.solve_qp(P, cost * columns * q, rows[:, None] * A * columns, rows * lower, rows * upper)
    z = A @ (columns * result.x)
    assert result.success and result.fun / cost == pytest.approx(optimum, rel=1e-5, abs=1e-6)
    assert_allclose(z, z.clip(lower, upper), atol=1e-5)


@pytest.mark.parametrize("folder", ["qp", "lp"])
def test_published_optima(data, folder):
    for row in csv.DictReader((data / folder / "optima.csv").read_text().splitlines()):
        stored = scipy.io.loadmat(data / folder / f"{row['name']}.mat")
        flat = {
            key: stored[key].astype(float).ravel() for key in ("q", "c", "l", "u", "lb", "ub", "r") if key in stored
        }
        if folder == "qp":  # with their bounds of 1e20 left finite
            result = fp.solve_qp(stored["P"], flat["q"], stored["A"], flat["l"], flat["u"])
        else:
            A = sp.vstack([stored["A"], sp.identity(len(flat["c"]))])
            result = fp.solve_qp(None, flat["c"], A, np.r_[flat["l"], flat["lb"]], np.r_[flat["u"], flat["ub"]])
        assert result.success and result.nit <= 30, row["name"]
        assert result.fun + flat.get("r", [0])[0] == pytest.approx(float(row["optimum"]), rel=1e-6), row["name"]


def test_every_published_program_closes_its_duality_gap(data):
    for path in sorted((data / "qp").rglob("*.mat")):
        stored = scipy.io.loadmat(path)
        P, A, (q, lower, upper) = stored["P"], stored["A"], (stored[key].astype(float).ravel() for key in "qlu")
        result = fp.solve_qp(P, q, A, lower, upper)
        x, y, z = result.x, result.dual, A @ result.x
        assert result.success and result.nit <= 60, path.stem
        assert np.abs(z - z.clip(lower, upper)).max() <= 1e-9 * max(np.abs(z).max(), 1), path.stem
        bound = -x @ P @ x / 2 - y @ np.where(y > 0, upper, np.where(y < 0, lower, 0))
        assert bound == pytest.approx(result.fun, rel=1e-4 if path.stem == "VALUES" else 1e-7, abs=1e-9), path.stem


def test_wide_bounds_set_the_size_of_variables_that_have_no_curvature(rng):
    A = sp.vstack([sp.random(100, 200, 0.05, random_state=rng, data_rvs=rng.standard_normal), sp.identity(200)])
    P, upper = sp.diags(1.0 * (np.arange(200) < 5)), np.r_[np.zeros(100), 1e6 * (1 + rng.random(200))]
    result = fp.solve_qp(P, -rng.random(200), A, 0, upper)
    assert result.success and result.nit <= 25


def test_the_interior_point_does_not_cycle_on_small_singular_programs():
    for seed in 1489, 5141, 6953, 7375:
        rng = np.random.default_rng(seed)
        root, A = rng.standard_normal((3, 2)), np.vstack([rng.standard_normal((2, 3)), np.eye(3)])
        bounds = np.r_[-inf, -inf, 0, 0, 0], np.r_[4 * rng.random(2), 100, 100, 100]
        program = root @ root.T, 3 * rng.standard_normal(3), A, *bounds
        result = fp.solve_qp(*program)
        assert_optimal(program, result)
        assert result.nit <= 30


def test_isotonic_regression_is_exact():
    signal = np.linspace(0, 3, 500) + np.random.default_rng(0).standard_normal(500)
    result = fp.solve_qp(sp.identity(500), -signal, sp.diags([-1.0, 1.0], [0, 1], shape=(499, 500)), 0)
    assert_allclose(result.x, isotonic_regression(signal).x, atol=1e-9)


def test_active_bounds_hold_exactly(rng):
    root = rng.standard_normal((40, 30)) * 10 ** rng.uniform(-2, 2, 30)
    result = fp.solve_qp(root.T @ root, root.T @ rng.standard_normal(40), None, -0.01, 0.07)
    assert_array_equal(result.x == 0.07, result.dual > 0)
    assert_array_equal(result.x == -0.01, result.dual < 0)
    assert 5 < np.count_nonzero(result.dual) < 25


def test_huge_multipliers_do_not_jam_the_steps():
    t = np.linspace(0, 1, 1000)  # the best convex fit to a concave curve is its regression line
    A = sp.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(998, 1000))
    result = fp.solve_qp(sp.identity(1000), -np.sqrt(t), A, 0)
    assert result.success and result.nit <= 60
    assert_allclose(result.x, np.polyval(np.polyfit(t, np.sqrt(t), 1), t), atol=1e-5)


def test_a_large_sparse_program_stays_sparse():
    program = chain(50_000)  # as a dense matrix, 40 GB
    assert_optimal(program, fp.solve_qp(*program))


@pytest.mark.parametrize(
    ("program", "x"),
    [
        ((np.diag([1.0, 2.0]), [-1, -1]), [1, 0.5]),
        ((np.eye(2), [1, 1], None, 0), [0, 0]),
        ((None, [1, -1], None, -2, 3), [-2, 3]),
        ((None, [1, 1], None, 0, 1e308), [0, 0]),
        ((np.zeros((2, 2)), [0, 0]), [0, 0]),
        ((np.eye(2), [-1, -3], [[1, -1], [2, -2], [0, 0]], 0, 0), [2, 2]),
        ((np.eye(2), [-1, -3], np.zeros((0, 2))), [1, 3]),
        ((np.zeros((0, 0)), []), []),
        ((None, [], np.zeros((2, 0)), -1, 1), []),
        ((np.eye(2), [0, 0], [[1, 1e-6], [1, 0]], [1, -inf], [inf, 0]), [0, 1e6]),
    ],
)
def test_edge_cases(program, x):
    result = fp.solve_qp(*program)
    assert result.success
    assert_allclose(result.x, x, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize(
    "program",
    [
        *map(infeasible, range(12)),
        (None, [-1, 0], [[0, 1], [0, 1]], [1, -inf], [inf, 0]),  # its objective also has a ray
        (np.eye(2), [1, 1], [[0, 0], [1, 1]], [1, 0], [2, 1]),
        (np.eye(2), [0, -1e9], [[1, 0], [1, 0], [0, 1]], [1, -inf, 0], [inf, 0.9, inf]),
    ],
)
def test_infeasibility_comes_with_a_farkas_vector(program):
    with pytest.warns(fp.ConvergenceWarning, match="infeasible"):
        result = fp.solve_qp(*program)
    A, lower, upper, y = *map(np.array, program[2:]), result.certificate
    assert result.status == fp.Status.INFEASIBLE and not result.success
    assert np.all(np.abs(A.T @ y) <= 1e-9 * np.abs(A.T) @ np.abs(y))
    assert y[y > 0] @ upper[y > 0] + y[y < 0] @ lower[y < 0] < 0


@pytest.mark.parametrize("seed", range(10))
def test_unboundedness_comes_with_a_feasible_point_and_a_ray(seed):
    P, q, A, lower, _ = unbounded(seed)
    with pytest.warns(fp.ConvergenceWarning, match="unbounded"):
        result = fp.solve_qp(P, q, A, lower)
    d = result.certificate
    assert result.status == fp.Status.UNBOUNDED and np.all(A @ result.x >= lower - 1e-7)
    assert q @ d < 0 and np.abs(P @ d).max() < 1e-7 and (A @ d).min() > -1e-7


def test_a_distant_optimum_is_not_called_unbounded():
    result = fp.solve_qp(np.diag([1, 1e-12]), [0, -1], None, 0)
    assert result.success and result.x[1] == pytest.approx(1e12)


@pytest.mark.parametrize("form", [np.asfortranarray, sp.csr_array, sp.coo_matrix, aslinearoperator, np.ndarray.tolist])
def test_every_kind_of_matrix_gives_the_same_answer(form):
    (P, q, A, lower, upper), _ = planted(2)
    assert_allclose(fp.solve_qp(form(P), q, form(A), lower, upper).x, fp.solve_qp(P, q, A, lower, upper).x, atol=1e-7)


def test_large_operators_use_conjugate_gradients():
    P, q, A, lower, upper = program = chain(1500)
    result = fp.solve_qp(aslinearoperator(P), q, aslinearoperator(A), lower, upper)
    assert_optimal(program, result, 1e-5)
    assert result.nit <= 60
    nearby = fp.solve_qp(P, q * 1.0001, aslinearoperator(A), lower, upper, x0=result)
    assert nearby.success and nearby.nit < result.nit


def test_large_operators_also_give_proofs():
    P, q, A, lower, upper = chain(1100)
    lower[1099], upper[1100] = 0.5, -0.5  # neighbours a whole unit apart
    with pytest.warns(fp.ConvergenceWarning):
        assert fp.solve_qp(P, q, aslinearoperator(A), lower, upper).status == fp.Status.INFEASIBLE
    with pytest.warns(fp.ConvergenceWarning):
        assert fp.solve_qp(None, -np.ones(1100), aslinearoperator(P), 1).status == fp.Status.UNBOUNDED


@pytest.mark.parametrize("rank", [5, 20])
def test_float32_in_gives_float32_out(rank):
    (P, q, A, _, _), _ = planted(1, 20, 10, rank)
    program = P, q, np.vstack([A, np.eye(20)]), -np.ones(len(A) + 20), np.ones(len(A) + 20)
    single = [part.astype(np.float32) for part in program]
    result = fp.solve_qp(*single[:3], -1, 1.0)
    assert result.x.dtype == result.dual.dtype == np.float32
    assert_optimal(program, result, 1e-4)
    assert fp.solve_qp(single[0], *program[1:]).x.dtype == np.float64


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ((np.diag([1, -1e-3]), [0, 1]), "P must be positive semidefinite"),
        ((sp.csc_array([[1.0, 2.0], [2.0, 1.0]]), [0, 1]), "P must be positive semidefinite"),
        ((sp.csc_array([[2.0, 1.0], [0.0, 2.0]]), [0, 1]), "P must be symmetric"),
        ((sp.csr_array([[2.0, 1.0], [0.5, 2.0]]), [0, 1]), "P must be symmetric"),
        ((np.ones((2, 3)), [0, 1]), "P must be square"),
        ((np.eye(2), [0, 1, 2]), r"q must have shape \(2,\)"),
        ((np.eye(2), [0, np.nan]), "q must not contain NaN"),
        ((np.eye(2), [0, 1], np.eye(3)), "A must have 2 columns"),
        ((np.eye(2), [0, 1], [[inf, 0]]), "A must not contain NaN or infinity"),
        ((np.eye(2), [0, 1], None, [0, 0, 0]), r"lower must have shape \(2,\)"),
        ((np.eye(2), [0, 1], None, 1, [2, 0]), "lower must not exceed upper"),
        ((None, [0, 1], aslinearoperator(np.full((1, 2), np.nan))), "matvec returned NaN"),
        ((None, np.ones(2000), aslinearoperator(np.full((1, 2000), np.nan))), "matvec returned NaN"),
    ],
)
def test_bad_input_is_named(program, message):
    with pytest.raises(ValueError, match=message):
        fp.solve_qp(*program)


def test_an_earlier_result_is_a_warm_start():
    program, _ = planted(5)
    assert fp.solve_qp(*program, x0=fp.solve_qp(*program)).nit == 0
    assert_optimal(program, fp.solve_qp(*program, x0=np.full(len(program[1]), 100.0)))


def test_limits_history_and_callback():
    program, optimum = planted(4)
    seen = []
    result = fp.solve_qp(*program, history=True, callback=seen.append)
    assert_array_equal(result.x, fp.solve_qp(*program).x)
    assert_array_equal(result.history.fun, [0] + [state.fun for state in seen])
    assert len(seen) == result.nit and result.history.residual[-1] == result.residual
    assert fp.solve_qp(*program, callback=lambda state: state.nit == 2).status == fp.Status.STOPPED
    for limit, status in [({"max_iter": 2}, "MAX_ITER"), ({"max_time": 0}, "MAX_TIME"), ({"tol": 1e-20}, "STALLED")]:
        with pytest.warns(fp.ConvergenceWarning):
            assert fp.solve_qp(*program, **limit).status.name == status
    endless = fp.solve_qp(*program, tol=0, max_iter=300)
    assert (endless.status, endless.nit) == (fp.Status.MAX_ITER, 300) and endless.fun == pytest.approx(optimum)
