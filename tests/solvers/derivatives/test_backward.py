"""The backward passes that the adapters share, against differences of the solves themselves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import fastprox as fp
from fastprox._layers import Program, Solve

M, N = 24, 6


def gradients(layer, arguments, weights, wanted=None):
    wanted = wanted or [isinstance(a, np.ndarray) for a in arguments]
    return layer.backward(arguments, layer.forward(arguments), weights, wanted)


def check(layer, arguments, rng, wanted=None, h=1e-4):
    weights = rng.standard_normal(layer.batch + layer.outputs[0])
    for i, gradient in enumerate(gradients(layer, arguments, weights, wanted)):
        if gradient is not None:
            v = rng.standard_normal(gradient.shape)
            v = v + v.swapaxes(-1, -2) if isinstance(layer, Program) and i == 0 else v
            ends = [layer.forward([*arguments[:i], arguments[i] + t * v, *arguments[i + 1 :]])[0] for t in (h, -h)]
            expected = np.vdot(weights, ends[0] - ends[1]) / (2 * h)
            assert np.vdot(gradient, v) == pytest.approx(expected, rel=2e-3, abs=1e-4), f"argument {i}"


def check_solve(rng, f, g, b, lam=1.3, A=None, wanted=None):
    arguments = [b, np.asarray(lam), A]
    check(Solve(fp.Solver(f, g, tol=1e-12), *arguments, 1), arguments, rng, wanted)


@pytest.fixture
def A(rng):
    return rng.standard_normal((M, N))


@pytest.mark.filterwarnings("ignore::fastprox.ConvergenceWarning")
class TestSolves:
    @pytest.mark.parametrize(
        "g",
        [
            fp.Zero(), fp.ElasticNet(3.0, 2.0), fp.L1Norm(2.0) + fp.Box(-0.2, 0.3), fp.Simplex(), fp.L2Ball(0.3),
            fp.GroupNorm(np.arange(N) // 2, 5.0), fp.TotalVariation(2.0), fp.SortedL1Norm(np.linspace(4, 1, N)),
            fp.LogBarrier(), fp.Polyhedron(np.tri(3, N), -0.05, 0.05), fp.L1Norm(2.0).precompose(np.tri(4, N)),
        ],
        ids=lambda g: type(g).__name__,
    )  # fmt: skip
    def test_each_kind_of_penalty(self, rng, A, g):
        check_solve(rng, fp.LeastSquares(A, np.zeros(M)), g, 2 * rng.standard_normal((2, M)), A=A)

    @pytest.mark.parametrize("intercept", [False, True])
    @pytest.mark.parametrize("loss", [fp.LeastSquares, fp.HuberLoss, fp.PoissonLoss, fp.TweedieLoss])
    @pytest.mark.parametrize("targets", [(), (2,)])
    def test_each_loss_with_weights_and_an_offset(self, rng, A, loss, intercept, targets):
        keywords = {"intercept": intercept, "sample_weight": rng.random(M), "offset": rng.random(M)}
        f = loss(A, np.ones((M, *targets)), *[1.5] * (loss is fp.TweedieLoss), **keywords)
        check_solve(rng, f, fp.L1Norm(0.5), rng.uniform(0.5, 4, (2, M, *targets)), A=A)

    def test_a_matrix_and_a_weight_for_each_problem(self, rng, A):
        f = 0.5 * fp.HuberLoss(A, np.zeros(M)) + fp.SquaredNorm(0.3)
        check_solve(rng, f, fp.L1Norm(), rng.standard_normal(M), [0.5, 1, 2], rng.standard_normal((3, M, N)))

    @pytest.mark.parametrize("loss", [fp.LogisticLoss, fp.SquaredHingeLoss, fp.MultinomialLoss])
    def test_labels_have_no_gradient_but_the_rest_has(self, rng, A, loss):
        y = np.arange(M) % (3 if loss is fp.MultinomialLoss else 2)
        f, g = loss(A, y, intercept=True), fp.ElasticNet(0.5, 0.5)
        check_solve(rng, f, g, None, A=A)
        with pytest.raises(fp.UnsupportedError, match="labels"):
            check_solve(rng, f, g, y * 1.0)
        check_solve(rng, f, g, np.array([y, y[::-1]], float), A=A, wanted=[False, True, True])

    @pytest.mark.parametrize("solved", [[True, False, True], [False, False], []])
    def test_problems_with_no_point_add_nothing_to_the_gradients(self, rng, A, solved):
        solved = np.array(solved, bool)
        B, weights = rng.poisson(3, (len(solved), M)) * 1.0 * solved[:, None], rng.standard_normal((len(solved), N))
        solver = fp.Solver(fp.PoissonLoss(A, np.ones(M), intercept=True), fp.L1Norm())
        whole, part = (
            gradients(Solve(solver, B[rows], 1.0, A, 1), [B[rows], np.array(1.0), A], weights[rows])
            for rows in (slice(None), solved)
        )
        assert not whole[0][~solved].any() and whole[2].any() == solved.any()
        for found, expected in zip([whole[0][solved], *whole[1:]], part, strict=True):
            assert_allclose(found, expected, atol=1e-12)

    @pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array, aslinearoperator])
    def test_other_matrices(self, rng, A, kind):
        check_solve(rng, fp.LeastSquares(kind(A), np.zeros(M), intercept=True), fp.L1Norm(2.0), rng.standard_normal(M))

    def test_a_quadratic_and_an_image(self, rng, A):
        check_solve(rng, fp.Quadratic(A.T @ A, np.zeros(N)), fp.L1Norm(), 3 * rng.standard_normal((2, N)))
        image = rng.standard_normal((4, 3))
        check_solve(rng, fp.LeastSquares(None, image), fp.NuclearNorm(), image)
        check_solve(rng, fp.LeastSquares(None, image), fp.TotalVariation2D(0.2, isotropic=False), image)


def test_columns_in_raw_units(rng, A):
    A = np.c_[np.ones(M), 1.7e9 + 1e4 * A[:, 0], 1e-6 * A[:, 1]]
    arguments, weights = [rng.standard_normal(M), np.asarray(1.0), None], np.linalg.norm(A, axis=0)
    found = gradients(Solve(fp.Solver(fp.LeastSquares(A, np.zeros(M))), *arguments, 1), arguments, weights)[0]
    assert_allclose(found, np.linalg.pinv(A / weights).sum(0), rtol=1e-5)


def test_equal_columns_give_the_least_squares_gradient(rng, A):
    A, arguments = np.c_[A, A[:, 0]], [rng.standard_normal(M), np.asarray(1.0), None]
    weights = rng.standard_normal(N + 1)
    found = gradients(Solve(fp.Solver(fp.LeastSquares(A, np.zeros(M))), *arguments, 1), arguments, weights)[0]
    assert_allclose(found, weights @ np.linalg.pinv(A), atol=1e-9)


def test_the_bits_do_not_depend_on_the_workers(rng, A):
    solver = fp.Solver(fp.HuberLoss(A, np.zeros(M), intercept=True), fp.L1Norm())
    arguments, weights = [rng.standard_normal((20, M)), np.asarray(1.0), A], rng.standard_normal((20, N))
    one, two = (gradients(Solve(solver, *arguments, workers), arguments, weights) for workers in (1, 2))
    for pair in zip(one, two, strict=True):
        assert_array_equal(*pair)


@pytest.mark.parametrize(("f", "g"), [(fp.AbsoluteLoss, fp.L1Norm()), (fp.LeastSquares, fp.MCP())])
def test_kinked_losses_and_concave_penalties_are_refused(A, f, g):
    with pytest.raises(fp.UnsupportedError, match="smooth convex"):
        Solve(fp.Solver(f(A, np.zeros(M)), g), None, 1.0, None, 1)


def program(rng, batch=()):
    root, A = rng.standard_normal((*batch, N, N)), rng.standard_normal((*batch, 9, N))
    P, q = root @ root.swapaxes(-1, -2) + np.eye(N), 9 * rng.standard_normal((*batch, N))
    return [P, q, A, -0.1 - rng.random((*batch, 9)), 0.1 + rng.random((*batch, 9))]


@pytest.mark.parametrize("stacked", [(), (1,), (0, 4), (0, 1, 2, 3, 4)])
def test_a_program_with_any_arguments_stacked(rng, stacked):
    arguments = [each if i in stacked else each[0] for i, each in enumerate(program(rng, (3,)))]
    check(Program(*arguments, 1), arguments, rng, h=1e-6)


@pytest.mark.parametrize("change", ["linear", "box", "one-sided", "sparse", "matrix-free"])
def test_other_programs(rng, change):
    P, q, A, lower, upper = program(rng)
    arguments = {
        "linear": [None, q, A, lower, upper],
        "box": [P, q, None, np.asarray(-0.3), np.asarray(0.4)],
        "one-sided": [P, q, A, None, np.where(np.arange(9) % 2, upper, np.inf)],
        "sparse": [sparse.csr_array(P), q, sparse.csc_array(A), lower, upper],
        "matrix-free": [aslinearoperator(P), q, aslinearoperator(A), lower, upper],
    }[change]
    check(Program(*arguments, 1), arguments, rng, h=1e-3 if change == "matrix-free" else 1e-6)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_a_repeated_equation_and_a_free_direction_share_the_gradient(kind):
    arguments = [kind(np.diag([1.0, 0])), np.array([-2.0, 0]), kind(np.array([[1.0, 0], [1, 0]])), *np.ones((2, 2))]
    found = gradients(Program(*arguments, 1), arguments, np.ones(2))
    assert_allclose(found[3] + found[4], [0.5, 0.5], atol=1e-9)
    assert_allclose(found[1], 0, atol=1e-9)


def test_batches_of_different_lengths_are_named(rng):
    P, q, A, lower, upper = program(rng, (3,))
    with pytest.raises(ValueError, match="3 in P, 2 in q"):
        Program(P, q[:2], A, lower, upper, 1)
