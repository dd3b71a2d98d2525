"""A Solver whose problems each bring their own matrix or weights."""

import tracemalloc

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator
from sparse_models import losses, penalties

import fastprox as fp

RNG = np.random.default_rng(0)
A, B, W = RNG.standard_normal((5, 40, 6)), RNG.standard_normal((5, 40)), RNG.poisson(1.5, (5, 40))
RAW = A * RNG.lognormal(0, 3, (5, 1, 6)) + [0, 0, 0, 0, 10, 1e6]


def test_nnls_with_a_matrix_each_matches_scipy():
    batch = fp.Solver(fp.LeastSquares(A[0], B[0]), fp.NonNegative()).solve_many(B, A)
    assert_allclose(batch.x, [scipy.optimize.nnls(*each)[0] for each in zip(A, B, strict=True)], atol=1e-12)


@pytest.mark.parametrize("loss", losses(B[0]))
@pytest.mark.parametrize("g", [fp.L1Norm(), penalties(6)["groups"][0], fp.Simplex(), fp.LinfNorm()], ids=repr)
def test_each_problem_is_the_one_that_its_loss_would_pose(loss, g):
    """In raw units, with an intercept, and with huge numbers in the rows of zero weight."""
    make, stack = losses(B[0])[loss][0], np.where(W[..., None], RAW if isinstance(g, fp.L1Norm) else A, 1e200)
    solver = fp.Solver(make(A[0], intercept=True) / 3, g, tol=1e-9)
    batch = solver.solve_many(A=stack, sample_weight=W)
    alone = [fp.minimize(make(stack[i], intercept=True, sample_weight=W[i]) / 3, g, tol=1e-9) for i in range(5)]
    assert_allclose(batch.fun, [one.fun for one in alone], rtol=1e-7)
    for a, w, x, intercept, one in zip(stack, W > 0, batch.x, batch.intercept, alone, strict=True):
        assert_allclose(a[w] @ x + intercept, a[w] @ one.x + one.intercept, atol=2e-3)
    assert_array_equal(solver.solve_many(A=stack[::-1], sample_weight=W[::-1], workers=3).x[::-1], batch.x)
    assert_array_equal(solver.solve(A=stack[3], sample_weight=W[3]).x, batch.x[3])


@pytest.mark.parametrize("form", [np.asfortranarray, sp.csr_array, aslinearoperator])
def test_new_weights_see_the_rows_that_the_losss_own_left_out(form):
    solver = fp.Solver(fp.LeastSquares(form(A[0]), B[0], sample_weight=W[0]), fp.SquaredNorm(), tol=1e-12)
    ridge = [np.linalg.solve(A[0].T * w @ A[0] + np.eye(6), A[0].T * w @ B[0]) for w in W]
    assert_allclose(solver.solve_many(sample_weight=W).x, ridge, atol=1e-5)
    assert_allclose(solver.solve(sample_weight=W[2]).x, ridge[2], atol=1e-5)
    assert_allclose(solver.solve().x, ridge[0], atol=1e-5)


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix, sp.coo_array])
def test_a_sparse_matrix_takes_weights_beside_a_far_column_and_a_wild_row(form):
    a, weights = np.c_[A[0] * (A[1] > 0.5), 1e9 + B[1]], W * (np.arange(40) > 0)
    a[0], a[1, -1], weights[:2, 1] = 1e100, 0, 0
    batch = fp.Solver(fp.LeastSquares(form(a), B[0], intercept=True)).solve_many(sample_weight=weights)
    for w, x in zip(weights, batch.x, strict=True):
        rows = np.c_[a - np.average(a[1:], 0, w[1:]), np.ones(40)] * np.sqrt(w)[:, None]
        assert_allclose(x[:-1], np.linalg.lstsq(rows, np.sqrt(w) * B[0])[0][:-2], atol=1e-6)


@pytest.mark.parametrize("loss", [fp.HuberLoss, fp.PoissonLoss, fp.TweedieLoss])
def test_new_weights_see_the_offsets_that_the_losss_own_left_out(loss):
    def make(weights):
        power = {"power": 1.5} if loss is fp.TweedieLoss else {}
        return loss(A[0], W[4], **power, offset=B[0] + 30, intercept=True, sample_weight=weights)

    batch = fp.Solver(make(W[0]), fp.L1Norm()).solve_many(sample_weight=W[:3])
    alone = [fp.minimize(make(w), fp.L1Norm()) for w in W[:3]]
    assert_allclose(np.c_[batch.x, batch.intercept], [[*one.x, one.intercept] for one in alone], atol=1e-6)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("offset", [0.5, W[0] / 2], ids=["zero in the domain", "only under the loss's own weights"])
def test_new_weights_may_narrow_the_domain(offset, form):
    def make(weights):
        return fp.KLDivergence(form(A[0] ** 2), W[4], offset=offset, sample_weight=weights)

    batch = fp.Solver(make(W[0]), fp.NonNegative()).solve_many(sample_weight=W[:2])
    assert_allclose(batch.fun, [fp.minimize(make(w), fp.NonNegative()).fun for w in W[:2]], rtol=1e-6)


@pytest.mark.parametrize("form", [np.array, lambda stack: [sp.csc_array(a) for a in stack]])
@pytest.mark.parametrize(
    "make",
    [
        lambda a: fp.QuantileLoss(a, B[0], 0.3),
        lambda a: fp.L2Norm().precompose(a, -B[0]),
        lambda a: fp.HuberLoss(sp.csr_array(a), B[0]) + fp.SquaredNorm(),
    ],
)
def test_any_model_takes_a_matrix_each(make, form):
    batch = fp.Solver(make(A[4]), fp.L1Norm(0.3)).solve_many(A=form(A[:2]), workers=2)
    assert_allclose(batch.fun, [fp.minimize(make(a), fp.L1Norm(0.3)).fun for a in A[:2]], rtol=1e-5)


def test_several_targets_take_a_matrix_and_weights_each():
    targets = np.stack([B, B[::-1]], axis=2)
    batch = fp.Solver(fp.LeastSquares(A[0], targets[0]), tol=1e-12).solve_many(targets, A, W)
    for a, b, root, x in zip(A, targets, np.sqrt(W)[..., None], batch.x, strict=True):
        assert_allclose(x, np.linalg.lstsq(root * a, root * b)[0], atol=1e-6)


def test_an_argument_with_no_leading_axis_is_shared():
    solver = fp.Solver(fp.LeastSquares(A[0], B[0]), fp.L1Norm())
    expected = fp.lasso(A[1], B[2], 2.0, sample_weight=W[3]).x
    for stacked in range(4):
        b, a, w, lam = ([one] * 2 if i == stacked else one for i, one in enumerate((B[2], A[1], W[3], 2.0)))
        assert_allclose(solver.solve_many(b, a, w, lam=lam).x, [expected] * 2, atol=1e-9)


def test_precision_follows_every_stack():
    a, b = A.astype("f4"), B.astype("f4")
    solver = fp.Solver(fp.LeastSquares(a[0], b[0]), fp.L1Norm())
    assert solver.solve_many(b, a, W.astype("f4")).x.dtype == solver.solve(A=a[1], sample_weight=2).x.dtype == "f4"
    assert solver.solve_many(b, A).x.dtype == solver.solve(sample_weight=W[0]).x.dtype == "f8"
    assert_allclose(solver.solve_many(b, a).x, solver.solve_many(B, A).x, atol=1e-5)


@pytest.mark.parametrize("history", [False, True])
def test_a_draw_with_one_class_is_unbounded_and_spoils_no_other(history):
    y = np.sign(B[0])
    solver = fp.Solver(fp.LogisticLoss(A[0], y, intercept=True), fp.L1Norm(), history=history)
    for given in {"sample_weight": [W[0], y > 0, W[1]]}, {"B": [y, abs(y), -y]}:
        with pytest.warns(fp.ConvergenceWarning, match="1 of 3.*row 1, y has only one class"):
            batch = solver.solve_many(**given)
        assert batch.status.tolist() == [fp.Status.CONVERGED, fp.Status.UNBOUNDED, fp.Status.CONVERGED]
        assert_array_equal(np.isnan(batch.intercept), [False, True, False])
    with pytest.raises(ValueError, match=r"(?s)two distinct labels.*problem 1"):
        solver.solve_many([y, B[0], y])


def test_an_unbounded_row_leaves_the_others_their_several_intercepts():
    counts = np.column_stack([W[0], W[1]]) + 1
    solver = fp.Solver(fp.PoissonLoss(A[0], counts, intercept=True), fp.L1Norm())
    with pytest.warns(fp.ConvergenceWarning, match="1 of 2"):
        batch = solver.solve_many([0 * counts, counts])
    assert_array_equal(batch.intercept, [[np.nan, np.nan], solver.solve().intercept])
    assert solver.solve_many(np.zeros((0, *counts.shape))).success.dtype == bool


def test_a_memory_mapped_stack_is_read_a_chunk_at_a_time(tmp_path):
    np.save(tmp_path / "A.npy", RNG.integers(-9, 9, (1000, 400, 6), np.int8))
    stack, b = np.load(tmp_path / "A.npy", mmap_mode="r"), RNG.standard_normal(400)
    solver = fp.Solver(fp.LeastSquares(stack[0], b), fp.NonNegative())
    tracemalloc.start()
    batch, peak = solver.solve_many(A=stack), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * stack.size / 3
    assert_allclose(batch.x[-1], scipy.optimize.nnls(stack[-1], b)[0], atol=1e-12)


def spoiled(stack, value):
    stack = stack.astype(float)
    stack[3:, -1] = value
    return stack


@pytest.mark.parametrize(
    "given, words",
    [
        ({"A": spoiled(A, np.nan)}, "A must not contain NaN.*problem 3"),
        ({"A": [sp.csr_array(a) for a in spoiled(A, np.inf)]}, "A must not contain NaN.*problem 3"),
        ({"B": spoiled(B, np.inf), "A": A}, "B must not contain NaN.*problem 3"),
        ({"sample_weight": spoiled(W, -1)}, "sample_weight must not contain.*negative.*problem 3"),
        ({"A": A[:, 1:]}, r"A\[0\] has shape \(39, 6\)"),
        ({"A": [A[0], A[1, 1:]]}, r"A\[1\] has shape \(39, 6\)"),
        ({"sample_weight": W[:, 1:]}, "each row of sample_weight"),
        ({"B": B, "A": A[1:]}, "4 in A, 5 in B"),
        ({"B": B, "A": A[0].T}, "A must have the shape"),
        ({"A": A[0]}, "leading axis"),
    ],
)
def test_bad_input_is_named_before_any_work(given, words):
    with pytest.raises(ValueError, match=words):
        fp.Solver(fp.LeastSquares(A[0], B[0])).solve_many(**given, workers=2, callback=pytest.fail)


def test_one_bad_matrix_is_named_and_leaves_the_solver_usable():
    solver = fp.Solver(fp.LeastSquares(A[0], B[0], sample_weight=np.arange(40)[::-1]))
    for a, words in (spoiled(A, np.nan)[3], "A must not contain NaN"), (1e200 * A[0], "overflow"), (A[0].T, "shape"):
        with pytest.raises(ValueError, match=words):
            solver.solve(A=a)
    assert_allclose(solver.solve(A=A[0]).x, solver.solve().x)
    with pytest.raises(fp.UnsupportedError, match="A replaces the matrix"):
        fp.Solver(fp.LeastSquares(None, B[0])).solve_many(A=A)
