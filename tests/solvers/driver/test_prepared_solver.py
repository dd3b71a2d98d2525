import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from sparse_models import FORMS, lasso_gap, losses, penalties, regression

import fastprox as fp

A, b = regression(30, 24)
B = np.random.default_rng(1).standard_normal((21, 30))
LAMS = np.linspace(0.5, 3, len(B))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("penalty", penalties(24))
def test_a_batch_equals_its_single_solves(penalty, form):
    g, options = penalties(24)[penalty][0], {"intercept": True, "sample_weight": np.linspace(0.5, 2, 30)}
    batch = fp.Solver(fp.LeastSquares(FORMS[form](A), b, **options), g, tol=1e-10).solve_many(B, lam=LAMS)
    singles = [
        fp.minimize(fp.LeastSquares(A, row, **options), lam * g, tol=1e-10) for row, lam in zip(B, LAMS, strict=True)
    ]
    assert batch.success.all() and batch.method == "working_set"
    assert_allclose(batch.fun, [single.fun for single in singles], rtol=1e-9)
    assert_allclose(batch.intercept, [single.intercept for single in singles], atol=1e-4)
    assert_allclose(batch.x, [single.x for single in singles], atol=1e-4)


@pytest.mark.parametrize(
    "make, g",
    [
        (lambda b: losses(b)["logistic"][0](A, intercept=True), fp.L1Norm()),
        (lambda b: fp.LeastSquares(A, b) / 3 + 1, fp.L1Norm() + 2),
        (lambda b: fp.LeastSquares(A, b), fp.L2Norm()),
        (lambda b: fp.LeastSquares(aslinearoperator(A), b), fp.L1Norm()),
        (lambda b: fp.LeastSquares(None, b), fp.L1Norm(0.3)),
        (lambda b: fp.LeastSquares(A, b) + fp.SquaredNorm(), fp.L1Norm()),
    ],
)
def test_other_pairs_take_targets_and_lam(make, g):
    targets = np.sign(B[:4] - np.median(B[:4], axis=1, keepdims=True))
    solver = fp.Solver(make(b), g, tol=1e-9)
    expected = [fp.minimize(make(row), lam * g, tol=1e-9).fun for row, lam in zip(targets, LAMS, strict=False)]
    assert_allclose(solver.solve_many(targets, lam=LAMS[:4], workers=2).fun, expected, rtol=1e-8)
    assert solver.solve(targets[3], lam=LAMS[3]).fun == pytest.approx(expected[3], rel=1e-8)
    assert solver.solve().fun == pytest.approx(fp.minimize(make(b), g, tol=1e-9).fun, rel=1e-8)


@pytest.mark.parametrize("extra", [0, fp.SquaredNorm(0.0)], ids=["alone", "in a sum"])
@pytest.mark.parametrize("kind", [fp.MCP, fp.SCAD])
def test_lam_scales_a_concave_weight_and_leaves_gamma(kind, extra):
    f = fp.LeastSquares(A, b)
    result = fp.Solver(f, kind(1.0, 3.0) + extra).solve(lam=2.5)
    assert result.fun == pytest.approx(fp.minimize(f, kind(2.5, 3.0)).fun, rel=1e-6)


def test_lam_of_zero_keeps_the_constraints():
    weights = np.r_[np.inf, np.ones(23)]
    result = fp.Solver(fp.LeastSquares(A, b), fp.L1Norm(weights) + fp.NonNegative()).solve(lam=0)
    assert result.criterion == "gap" and result.gap <= 1e-12 * result.fun
    assert_allclose(result.x, np.r_[0, fp.nnls(A[:, 1:], b).x], atol=1e-10)


@pytest.mark.parametrize("n", [60, 1200], ids=["shared Gram matrix", "working sets"])
@pytest.mark.parametrize("loss", ["squares", "huber"])
def test_no_bit_depends_on_workers_other_rows_or_earlier_calls(loss, n):
    wide, target = regression(30, n)
    solver = fp.Solver(losses(target)[loss][0](wide, intercept=True), fp.L1Norm(0.3))
    first, batch = solver.solve(B[0]), solver.solve_many(B)
    assert_array_equal(solver.solve_many(B, workers=3).x, batch.x)
    assert_array_equal(solver.solve_many(B[::-2], workers=-1).x, batch.x[::-2])
    assert_array_equal(solver.solve(B[0]).x, first.x)
    with ThreadPoolExecutor(8) as pool:
        assert_array_equal([result.x for result in pool.map(solver.solve, B)], [solver.solve(row).x for row in B])


@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_each_row_carries_a_true_gap(tol):
    batch = fp.Solver(fp.LeastSquares(A, b), fp.L1Norm(), tol=tol).solve_many(B, lam=LAMS)
    for row, lam, x, gap, fun in zip(B, LAMS, batch.x, batch.gap, batch.fun, strict=True):
        assert lasso_gap(A, row, lam, x) * fun <= gap + 1e-13 and gap <= 1.1 * tol * fun


def test_precision_follows_the_arrays():
    solver = fp.Solver(fp.LeastSquares(A.astype("f4"), b.astype("f4")), fp.L1Norm())
    assert solver.solve_many(B.astype("f4")).x.dtype == solver.solve(B[0].astype("f4")).x.dtype == np.float32
    assert solver.solve_many(B).x.dtype == solver.solve(B[0]).x.dtype == np.float64
    assert_allclose(solver.solve_many(np.asfortranarray(B, "f4")).x, solver.solve_many(B.tolist()).x, atol=1e-5)


def test_one_warning_covers_the_rows_that_fail():
    solver = fp.Solver(fp.LeastSquares(A, b), fp.L1Norm())
    for options in ({}, {"history": True}):
        with pytest.warns(fp.ConvergenceWarning, match="2 of 3 problems.*row 1") as caught:
            batch = solver.solve_many([0 * b, b, b], max_iter=0, workers=2, **options)
        assert len(caught) == 1 and batch.status.tolist() == [fp.Status.CONVERGED] + 2 * [fp.Status.MAX_ITER]


def test_starts_callbacks_and_limits_apply_to_each_row():
    solver = fp.Solver(fp.LeastSquares(A, b), fp.L1Norm())
    batch = solver.solve_many(B, tol=1e-10)
    assert not solver.solve_many(B, x0=batch).nit.any()
    assert solver.solve_many(B, x0=batch.x[3]).nit[3] == 0
    assert [len(h.fun) for h in solver.solve_many(B[:2], history=True).history] == [2, 2]
    with pytest.raises(ZeroDivisionError):
        solver.solve_many(B, workers=2, callback=lambda state: 1 / 0)
    with pytest.warns(fp.ConvergenceWarning):
        assert (solver.solve_many(B, max_time=0).status == fp.Status.MAX_TIME).all()
    assert_array_equal(solver.solve_many(B, tol=1e-10).x, batch.x)


def test_an_empty_batch_is_empty():
    for g in (fp.L1Norm(), fp.MCP() + fp.SquaredNorm()):
        batch = fp.Solver(fp.LeastSquares(A, b), g).solve_many(B[:0])
        assert batch.x.shape == (0, 24) and batch.fun.shape == (0,) and repr(batch)


def test_a_solver_pickles_with_its_settings():
    solver = fp.Solver(fp.LeastSquares(A, b), fp.L1Norm(), max_iter=0, tol=0)
    assert pickle.loads(pickle.dumps(solver)).solve().status == fp.Status.MAX_ITER


@pytest.mark.parametrize(
    "call, error, words",
    [
        (lambda s: s.solve(B), ValueError, "solve_many"),
        (lambda s: s.solve(b[1:]), ValueError, "b must have shape"),
        (lambda s: s.solve(b * np.nan), ValueError, "b must not contain NaN"),
        (lambda s: s.solve(lam=-1), ValueError, "lam"),
        (lambda s: s.solve(x0=[1, 2]), ValueError, "x0"),
        (lambda s: s.solve_many(b), ValueError, "two axes"),
        (lambda s: s.solve_many(B.T), ValueError, "30 columns"),
        (lambda s: s.solve_many(B * np.inf, workers=2), ValueError, "B must not contain"),
        (lambda s: s.solve_many(B, lam=1j), TypeError, "complex"),
        (lambda s: s.solve_many(np.ma.masked_less(B, 0)), ValueError, "masked"),
        (lambda s: s.solve_many(B, lam=[1, 2]), ValueError, "lam"),
        (lambda s: s.solve_many(B, x0=np.zeros((2, 24))), ValueError, "x0"),
        (lambda s: s.solve_many(B, workers=0), ValueError, "workers"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call(fp.Solver(fp.LeastSquares(A, b), fp.L1Norm()))
