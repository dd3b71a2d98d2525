"""Answers and certificates, on Dask's local scheduler."""

import subprocess
import sys

import cvxpy as cp
import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import fastprox as fp
from fastprox import distributed

SIZES = (70, 0, 1, 129, 0)


@pytest.fixture(autouse=True)
def no_cluster():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(params=["newton", "admm"])
def method(request, monkeypatch):
    if request.param == "admm":
        monkeypatch.setattr("fastprox.distributed._minimize.FEW_COLUMNS", 0)
    return request.param


@pytest.fixture
def A(rng):
    return (rng.standard_normal((200, 8)) + 0.5) * np.logspace(-1, 1, 8)


@pytest.fixture
def b(A, rng):
    return A @ [5, 0, -2, 0, 0, 0.3, 0, 0] + rng.standard_normal(200)


def split(A):
    return da.from_array(A, (SIZES, A.shape[1]), asarray=False)


def target(loss, b):
    if loss in (fp.LogisticLoss, fp.SquaredHingeLoss, fp.HingeLoss):
        return np.where(b > 0.5, 7.0, 3.0)
    return np.floor(np.exp(b / 3)) if loss is fp.PoissonLoss else b


def assert_same(result, expected, criterion=None):
    assert result.success and result.criterion == (criterion or expected.criterion)
    assert result.fun == pytest.approx(expected.fun, rel=2e-6)
    assert result.gap is None or result.fun - result.gap <= expected.fun + 1e-12 * abs(expected.fun)
    assert (result.intercept is None) == (expected.intercept is None)
    assert (result.intercept or 0) == pytest.approx(expected.intercept or 0, rel=1e-2, abs=1e-2)


@pytest.mark.parametrize("loss", [fp.LeastSquares, fp.LogisticLoss, fp.HuberLoss, fp.PoissonLoss, fp.SquaredHingeLoss])
@pytest.mark.parametrize("intercept", [False, True])
def test_weighted_smooth_losses_match_one_machine(A, b, rng, loss, intercept, method):
    y, weights, g = target(loss, b), rng.integers(0, 3, 200), fp.L1Norm(4.0)
    options = {"intercept": intercept, "sample_weight": weights}
    result = distributed.minimize(loss, split(A), da.from_array(y, 33), g, **options)
    assert_same(result, fp.minimize(loss(A, y, **options), g, tol=1e-10))
    assert result.fun == pytest.approx(loss(A, y, **options)(result.x) + g(result.x), rel=1e-9 if intercept else 1e-13)
    assert result.nit <= (10 if method == "newton" else 100)


@pytest.mark.parametrize(
    "g",
    [None, fp.NonNegative(), fp.Simplex(), fp.GroupNorm(np.arange(8) // 2, 9.0) + 3, fp.TotalVariation(9.0)],
    ids=repr,
)
def test_penalties_and_sets_have_the_criterion_of_one_machine(A, b, g, method):
    y = target(fp.LogisticLoss, b)
    result = distributed.minimize(fp.LogisticLoss, split(A), y, g, intercept=True)
    loss = fp.LogisticLoss(A, y, intercept=True)
    assert_same(result, fp.minimize(loss, g, tol=1e-10), fp.proximal_gradient(loss, g).criterion)


@pytest.mark.parametrize(
    ("loss", "arguments", "terms"),
    [
        (fp.AbsoluteLoss, {}, lambda z, b: cp.abs(z - b)),
        (fp.QuantileLoss, {"quantile": 0.8}, lambda z, b: cp.maximum(0.8 * (b - z), 0.2 * (z - b))),
        (fp.HingeLoss, {}, lambda z, y: cp.pos(1 - cp.multiply((y - 5) / 2, z))),
    ],
)
def test_losses_with_kinks_match_cvxpy(A, b, loss, arguments, terms, method):
    x, y, tol = cp.Variable(8), target(loss, b), 1e-6 if method == "newton" else 1e-3
    optimum = cp.Problem(cp.Minimize(cp.sum(terms(A @ x, y)) + 4 * cp.norm1(x))).solve(cp.CLARABEL)
    result = distributed.minimize(loss, split(A), y, fp.L1Norm(4.0), tol=tol, **arguments)
    assert result.success and result.criterion == "gap"
    assert result.fun - result.gap - 1e-6 <= optimum <= result.fun + 1e-5


@pytest.mark.parametrize(
    ("loss", "arguments"),
    [(fp.LeastSquares, {}), (fp.LogisticLoss, {}), (fp.TweedieLoss, {"power": 1.5}), (fp.TweedieLoss, {"power": 2}),
     (fp.QuantileLoss, {"quantile": 0.8}), (fp.HingeLoss, {})],
)  # fmt: skip
def test_an_offset_beside_an_intercept_matches_one_machine(A, b, rng, loss, arguments, method):
    y = np.floor(np.exp(b / 3)) + (arguments["power"] == 2) if loss is fp.TweedieLoss else target(loss, b)
    options = arguments | {"intercept": True, "offset": 1e4 + rng.standard_normal(200)}
    f, g = loss(A, y, **options), fp.L1Norm(4.0)
    tol = 1e-6 if method == "newton" or f.is_smooth else 1e-2
    result, expected = distributed.minimize(loss, split(A), y, g, tol=tol, **options), fp.minimize(f, g, tol=1e-10)
    assert result.success and result.criterion == "gap" and result.fun - result.gap <= expected.fun * (1 + 1e-9)
    fit = loss(None, y, **options | {"intercept": False})(A @ result.x + result.intercept)
    assert fit + g(result.x) == pytest.approx(result.fun)


def test_counts_with_no_background_start_from_a_flat_image(A, rng):
    counts, g = rng.poisson(abs(A).sum(axis=1)), fp.L1Norm() + fp.NonNegative()
    result = distributed.minimize(fp.KLDivergence, split(abs(A)), counts, g)
    assert_same(result, fp.minimize(fp.KLDivergence(abs(A), counts), g, tol=1e-9), "gap")
    with pytest.raises(fp.UnsupportedError, match="no intercept"):
        distributed.minimize(fp.KLDivergence, split(A), counts, intercept=True)


@pytest.mark.parametrize("loss", [fp.LogisticLoss, fp.PoissonLoss, fp.HuberLoss])
def test_the_gap_is_true_at_every_iteration(A, b, loss, method):
    y, g = target(loss, b), fp.ElasticNet(4.0, 1.0)
    optimum = fp.minimize(loss(A, y, intercept=True), g, tol=1e-12).fun
    result = distributed.minimize(loss, split(A), y, g, intercept=True, x0=np.full(8, 0.1), history=True)
    assert len(result.history.fun) == result.nit + 1 > 3
    assert np.all(result.history.fun - result.history.gap <= optimum + 1e-12 * abs(optimum))


def test_least_squares_takes_one_step(A, b):
    result = distributed.minimize(fp.LeastSquares, split(A), b[:, None], sample_weight=2.0)
    assert (result.method, result.nit) == ("distributed_gram", 1)
    assert_allclose(result.x, np.linalg.lstsq(A, b)[0], rtol=1e-9)


def test_a_sampled_hessian_that_misses_a_rare_column_is_given_up(rng):
    A = rng.standard_normal((30_000, 3))
    A[:, 2] = 0
    A[1:200:10, 2] = 1
    y = rng.logistic(size=len(A)) < A @ [1, -1, 2]
    result = distributed.minimize(fp.LogisticLoss, da.from_array(A, (10_000, 3)), y, fp.L1Norm(0.5))
    assert_same(result, fp.minimize(fp.LogisticLoss(A, y), fp.L1Norm(0.5), tol=1e-10))
    assert result.nit <= 12


def test_sparse_chunks_with_one_class_each(A, b, rng, method):
    A = scipy.sparse.csr_array((A * (rng.random(A.shape) < 0.5))[np.argsort(b)])
    y = np.arange(200) >= 70
    result = distributed.minimize(fp.LogisticLoss, split(A), y, fp.L1Norm(2.0), intercept=True)
    assert_same(result, fp.minimize(fp.LogisticLoss(A, y, intercept=True), fp.L1Norm(2.0), tol=1e-10))


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
def test_large_means_and_degenerate_columns_cost_no_digits(A, b, kind):
    A = np.column_stack([A, A[:, 0], np.zeros(200), np.full(200, 0.1)])
    moved = A + 1e7 * (np.arange(11) == 2)
    result = distributed.minimize(fp.LeastSquares, split(kind(moved)), b + 1e7, fp.L1Norm(4.0), intercept=True)
    assert result.success and result.fun == pytest.approx(fp.lasso(A, b, 4.0, intercept=True).fun, rel=1e-6)
    assert abs(np.mean(moved @ result.x + result.intercept - b - 1e7)) < 1e-6


def test_chunks_of_unknown_size_split_columns_and_no_rows(A, b):
    rows, values = da.from_array(A, (64, 3)), da.from_array(b, 64)
    result = distributed.minimize(fp.LeastSquares, rows[values > 0], values[values > 0], fp.L1Norm())
    assert_same(result, fp.lasso(A[b > 0], b[b > 0], 1.0))
    assert not distributed.minimize(fp.LeastSquares, rows[:0], values[:0], fp.L1Norm()).x.any()


def test_float32_is_certified_after_rounding(A, b):
    A, b = A.astype(np.float32), b.astype(np.float32)
    result = distributed.minimize(fp.LeastSquares, split(A), b, fp.L1Norm(4.0))
    x = result.x.astype(float)
    assert result.success and result.x.dtype == np.float32
    assert result.fun == pytest.approx(np.sum((A @ x - b) ** 2) / 2 + 4 * np.abs(x).sum(), rel=1e-13)


def test_the_common_keywords(A, b, method):
    def solve(**keywords):
        return distributed.minimize(fp.LogisticLoss, split(A), b > 0, fp.L1Norm(), **keywords)

    with pytest.warns(fp.ConvergenceWarning, match="max_iter") as caught:
        early = solve(max_iter=2)
    assert len(caught) == 1 and not early.success and early.gap >= early.fun - solve(x0=early).fun > 0
    with pytest.warns(fp.ConvergenceWarning, match="max_time"):
        assert solve(max_time=0).nit == 0
    stopped = solve(callback=lambda state: state.nit == 2)
    assert (stopped.status, stopped.nit) == (fp.Status.STOPPED, 2)
    assert solve(tol=0, max_iter=15).nit == 15


def test_bad_input_is_named(A, b):
    holed = np.where(np.arange(200) == 150, np.nan, 1.0)
    for error, match, arguments, keywords in [
        (ValueError, "A must not contain NaN", (fp.LeastSquares, split(A * holed[:, None]), b), {}),
        (ValueError, "b must .*NaN", (fp.LeastSquares, split(A), b * holed), {}),
        (ValueError, "y must .*NaN", (fp.LogisticLoss, split(A), holed), {}),
        (ValueError, "sample_weight", (fp.LeastSquares, split(A), b), {"sample_weight": b}),
        (ValueError, "two distinct labels", (fp.LogisticLoss, split(A), np.digitize(range(200), [70, 71])), {}),
        (ValueError, "single value", (fp.LogisticLoss, split(A), np.zeros(200)), {}),
        (ValueError, "one class", (fp.LogisticLoss, split(A), np.ones(200)), {"intercept": True}),
        (ValueError, "b must have one entry for each of the 200 rows", (fp.LeastSquares, split(A), b[1:]), {}),
        (ValueError, "x0", (fp.LeastSquares, split(A), b), {"x0": np.zeros(3)}),
        (TypeError, "A must be a Dask array", (fp.LeastSquares, A, b), {}),
        (TypeError, "loss must be a class", (fp.LeastSquares(A, b), split(A), b), {}),
        (TypeError, "toll", (fp.LeastSquares, split(A), b), {"toll": 1}),
        (ValueError, "offset must be finite", (fp.AbsoluteLoss, split(A), b), {"offset": np.full(200, np.inf)}),
    ]:
        with pytest.raises(error, match=match):
            distributed.minimize(*arguments, **keywords)


def test_solve_many_takes_a_lam_and_a_start_for_each_row(A, rng, dtype):
    B, lams = rng.standard_normal((200, 200)).astype(dtype), np.linspace(1, 9, 200)
    solver, starts = fp.Solver(fp.LeastSquares(A.astype(dtype), B[0]), fp.L1Norm()), np.ones((200, 8), dtype)
    lazy = distributed.solve_many(solver, split(B), lam=da.from_array(lams, 7), x0=starts)
    assert (lazy.shape, lazy.dtype) == ((200, 8), dtype)
    assert_allclose(lazy.compute(), solver.solve_many(B, lam=lams, x0=starts).x, atol=1e-5)
    with pytest.raises(ValueError, match="B must have 200 columns"):
        distributed.solve_many(solver, split(A))


def test_solve_many_takes_a_stack_of_matrices_and_weights(rng):
    stack, B, W = rng.standard_normal((9, 12, 4)), rng.standard_normal((9, 12)), rng.random((9, 12))
    solver, lazy = fp.Solver(fp.LeastSquares(stack[0], B[0]), fp.NonNegative()), da.from_array(stack, (4, 6, 4))
    found = distributed.solve_many(solver, da.from_array(B, 5), lazy, W)
    assert found.chunks[0] == (4, 4, 1)
    assert_allclose(found.compute(), solver.solve_many(B, stack, W).x, atol=1e-12)
    shared = distributed.solve_many(solver, B[1], lazy).compute()
    assert_allclose(shared, [fp.nnls(A, B[1]).x for A in stack], atol=1e-9)
    with pytest.raises(ValueError, match="B must have two axes, with a row for each of the 9"):
        distributed.solve_many(solver, B[1:], lazy)
    with pytest.raises(ValueError, match="each matrix in A"):
        distributed.solve_many(solver, A=lazy[:, 1:])


@pytest.mark.parametrize(
    ("loss", "shape"), [(fp.AbsoluteLoss, (12,)), (fp.MultinomialLoss, (12,)), (fp.LeastSquares, (12, 2))]
)
def test_solve_many_takes_losses_that_are_solved_one_by_one(rng, loss, shape):
    stack, b = rng.standard_normal((4, 12, 4)), np.resize([0.0, 1, 2], shape)
    solver = fp.Solver(loss(stack[0], b, intercept=True), fp.L1Norm())
    x0 = np.zeros_like(solver.solve().x)  # as many rows as there are problems
    found = distributed.solve_many(solver, b[::-1], da.from_array(stack, (3, -1, -1)), x0=x0).compute()
    assert_allclose(found, [fp.minimize(loss(A, b[::-1], intercept=True), fp.L1Norm()).x for A in stack], atol=1e-4)


def test_solve_many_is_lazy_and_marks_rows_that_fail(A, b):
    solver = fp.Solver(fp.LeastSquares(A, b), fp.L1Norm(), max_iter=0)
    lazy = distributed.solve_many(solver, da.from_array(np.stack([0 * b, 0 * b, b]), (2, -1)))
    with pytest.warns(fp.ConvergenceWarning, match="in row 2"):
        assert np.isnan(lazy.compute()).all(axis=1).tolist() == [False, False, True]


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['dask'] = None; import fastprox.distributed"
    assert "'distributed' extra" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def shuffled(table, readings):
    """Its chunks come back in a new order each time, as the rows of a query may."""

    def read(part):
        readings.append(1)
        return np.random.default_rng(len(readings)).permutation(part)

    return da.concatenate([da.from_delayed(dask.delayed(read)(p), p.shape, float) for p in np.split(table, 4)])


@pytest.mark.parametrize("derive", [lambda rows: rows, lambda rows: (2 * rows).rechunk((80, 3)) / 2])
def test_a_row_its_target_and_its_weight_come_from_one_reading(A, b, rng, derive):
    weights, readings = rng.random(200), []
    rows = derive(shuffled(np.c_[A, b, weights], readings))
    found = distributed.minimize(fp.LeastSquares, rows[:, :8], rows[:, 8], fp.L1Norm(), sample_weight=rows[:, 9])
    assert found.fun == pytest.approx(fp.lasso(A, b, 1.0, sample_weight=weights).fun, rel=1e-5)
    assert len(readings) == 4


def test_a_batch_reads_each_target_with_its_lam(rng):
    table, readings = rng.random((20, 4)), []
    rows, solver = shuffled(table, readings), fp.Solver(fp.LeastSquares(np.eye(3), np.zeros(3)), fp.L1Norm())
    found = distributed.solve_many(solver, rows[:, :3], lam=rows[:, 3], x0=rows[:, 1:]).compute()
    assert_allclose(np.sort(found, axis=0), np.sort(np.maximum(table[:, :3] - table[:, 3:], 0), axis=0), atol=1e-6)
    assert len(readings) == 4


@pytest.mark.parametrize("form", ["coo", "gcxs", "dok"])
def test_chunks_may_come_from_the_sparse_package(A, b, form):
    sparse = pytest.importorskip("sparse")
    chunks = da.from_array(A, (70, -1)).map_blocks(lambda part: sparse.COO(part).asformat(form))
    found = distributed.minimize(fp.LeastSquares, chunks, b, fp.L1Norm())
    assert found.fun == pytest.approx(fp.lasso(A, b, 1.0).fun, rel=1e-5)
    with pytest.raises(TypeError, match="A must be a dense array"):
        fp.LeastSquares(sparse.COO(A).asformat(form), b)


@pytest.mark.parametrize(
    ("loss", "intercept"),
    [(fp.LeastSquares, False), (fp.LogisticLoss, True), (fp.MultinomialLoss, False), (fp.MultinomialLoss, True)],
)
def test_several_targets_and_classes_match_one_machine(A, b, rng, loss, intercept, method):
    A, B, g = A[:, 2:6], np.c_[b, A[:, 3] - b, rng.standard_normal(200)], fp.L2Norm(6.0).along(1)
    y = 10.0 * B.argmax(axis=1) if loss is fp.MultinomialLoss else target(loss, B)  # a chunk has one row, so one class
    options = {"intercept": intercept, "sample_weight": rng.integers(0, 3, y.shape), "offset": rng.random(B.shape)}
    expected = fp.minimize(loss(A, y, **options), g, tol=1e-10)
    early = distributed.minimize(loss, split(A), y, g, tol=0, max_iter=1, **options)
    result = distributed.minimize(loss, split(A), da.from_array(y, 33), g, tol=1e-4, **options)
    assert result.success and result.fun == pytest.approx(expected.fun, rel=1e-4)
    assert max(early.fun - early.gap, result.fun - result.gap) <= expected.fun * (1 + 1e-12)
    assert_allclose(result.x, expected.x, atol=0.03)
    assert not intercept or result.intercept == pytest.approx(expected.intercept, abs=0.05)


@pytest.mark.parametrize("loss", [fp.LogisticLoss, fp.MultinomialLoss])
def test_classes_that_are_separable_in_part_do_not_pass_for_converged(A, rng, loss):
    A[:, 0] = rng.random(200) < 0.2
    with pytest.warns(fp.ConvergenceWarning):
        assert not distributed.minimize(loss, da.from_array(A), np.maximum(A[:, 0], rng.random(200) < 0.5)).success
