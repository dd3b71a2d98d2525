"""A target with a column for each of several, against one loss for each; and a target that is an image."""

import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import fastprox as fp

LEVELS = np.array([0, 1e6, -3])
LOSSES = {
    "squares": (fp.LeastSquares, lambda z: z + LEVELS),
    "huber": (fp.HuberLoss, lambda z: z + LEVELS),
    "quantile": (partial(fp.QuantileLoss, quantile=0.3), lambda z: z + LEVELS),
    "logistic": (fp.LogisticLoss, lambda z: 3 + 4 * (z > 0)),
    "hinge": (fp.HingeLoss, lambda z: z > 0),
    "poisson": (fp.PoissonLoss, lambda z: np.floor(np.exp(z / 2))),
    "tweedie": (partial(fp.TweedieLoss, power=1.5), lambda z: np.exp(z / 2)),
}
KINDS = [np.ascontiguousarray, np.asfortranarray, sp.csr_array, sp.csc_array, aslinearoperator]


@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.parametrize("intercept", [False, True])
def test_the_loss_is_the_sum_of_its_columns(rng, name, intercept):
    loss, target = LOSSES[name]
    A, x, B = rng.standard_normal((30, 4)), rng.standard_normal((4, 3)) / 2, target(2 * rng.standard_normal((30, 3)))
    for shape in (30,), (30, 3):
        weights, offset = rng.integers(0, 3, shape), rng.standard_normal(shape)
        f = pickle.loads(pickle.dumps(loss(A, B, intercept=intercept, sample_weight=weights, offset=offset)))
        weights, offset = (np.broadcast_to(values.T, (3, 30)) for values in (weights, offset))
        each = [loss(A, B[:, t], intercept=intercept, sample_weight=weights[t], offset=offset[t]) for t in range(3)]
        assert f(x) == pytest.approx(sum(one(column) for one, column in zip(each, x.T, strict=True)))
        assert_allclose(f.subgradient(x).T, [one.subgradient(column) for one, column in zip(each, x.T, strict=True)])


@pytest.mark.parametrize("kind", KINDS)
def test_products_and_the_prox_hold_for_every_storage(rng, kind, dtype):
    A = (rng.standard_normal((270, 260)) + 1e3 * (np.arange(260) == 2)).astype(dtype)  # more than a tile, and shifted
    B, x = rng.standard_normal((270, 9)), rng.standard_normal((260, 9))
    f, centred = fp.LeastSquares(kind(A), B, intercept=True), A - A.mean(axis=0, dtype=float)
    assert_allclose(f.gradient(x), centred.T @ (centred @ x - B), atol=1e-5)
    near = np.linalg.solve(np.eye(260) + 0.01 * centred.T @ centred, x + 0.01 * centred.T @ B)
    assert_allclose(f.prox(x, 0.01), near, atol=1e-6)


def test_an_operator_multiplies_all_the_targets_at_once(rng):
    A, calls = rng.standard_normal((90, 80)), []

    def counted(matrix):
        return lambda x: calls.append(x.ndim) or matrix @ x

    free = LinearOperator(A.shape, counted(A), counted(A.T), counted(A), float, counted(A.T))
    f = fp.LeastSquares(free, rng.standard_normal((90, 8)))
    fp.proximal_gradient(f, step=1e-3, tol=0, max_iter=3)
    calls.clear()
    fp.proximal_gradient(f, step=1e-3, tol=0, max_iter=200)
    assert 400 <= calls.count(2) < 600 and calls.count(1) < 100


def test_a_matvec_that_was_written_for_vectors_is_not_trusted_with_columns(rng):
    sums = LinearOperator((6, 6), partial(np.cumsum, axis=-1), lambda u: np.cumsum(u[::-1], axis=-1)[::-1], dtype=float)
    B = rng.standard_normal((6, 2))
    result = fp.minimize(fp.LeastSquares(sums, B), fp.SquaredNorm(), tol=1e-12)
    assert_allclose(result.x, np.linalg.solve(np.tri(6).T @ np.tri(6) + np.eye(6), np.tri(6).T @ B), atol=1e-5)


def test_an_image_is_read_flat_and_x_takes_the_operators_axes(rng):
    A, image, seen = rng.standard_normal((12, 6)), rng.standard_normal((3, 4)), rng.random((3, 4)) < 0.8
    blur = SimpleNamespace(shape=A.shape, dims=(2, 3), matvec=A.dot, rmatvec=A.T.dot)
    f, g = fp.LeastSquares(blur, image, sample_weight=seen), fp.NuclearNorm(0.5)
    flat = fp.minimize(fp.LeastSquares(A[seen.ravel()], image[seen]), g, x0=np.zeros((2, 3)), tol=1e-12)
    solver = fp.Solver(f, g, tol=1e-12)
    for x in fp.minimize(f, g, tol=1e-12).x, solver.solve(image).x, solver.solve_many([image, image]).x[1]:
        assert_allclose(x, flat.x, atol=1e-5)
    assert fp.minimize(fp.LeastSquares(A, image)).x.shape == (6,)


@pytest.mark.parametrize("loss", [fp.HuberLoss, fp.AbsoluteLoss])
def test_multipliers_have_the_targets_shape(rng, loss):
    A, B = rng.standard_normal((12, 3)), rng.standard_normal((12, 2))
    slopes, rest = fp.minimize(loss(A, B, intercept=True), fp.SquaredNorm(), duals=True, tol=1e-10).duals
    assert_allclose(np.r_[A.T @ slopes + rest, [slopes.sum(axis=0)]], np.zeros((4, 2)), atol=1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda A: fp.LeastSquares(A, np.ones((2, 4))), r"b must have shape \(4,\).*\(4, k\).*got \(2, 4\)"),
        (lambda A: fp.LeastSquares(A, np.ones((4, 2, 2))), "b must have shape"),
        (lambda A: fp.LeastSquares(A, np.ones((4, 2)), sample_weight=np.ones(2)), "sample_weight must have shape"),
        (lambda A: fp.LeastSquares(A, np.ones((4, 2)), offset=np.ones((2, 4))), "offset must have shape"),
        (lambda A: fp.PoissonLoss(A, -np.eye(4, 2)), "counts must not be negative"),
        (lambda A: fp.PoissonLoss(A, np.eye(4, 2) * [1, 0], intercept=True), "column 1 of counts.* all zero"),
        (lambda A: fp.LogisticLoss(A, np.eye(4, 2) * [1, 2]), "two distinct labels"),
        (lambda A: fp.HuberLoss(A, A, intercept=True, sample_weight=A * [0, 1, 1]), "column 0 of b.* positive weight"),
        (lambda A: fp.LeastSquares(A, A[:, :2])(np.ones((2, 3))), r"shape.*\(2, 3\)"),
    ],
)
def test_bad_targets_are_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build(np.eye(4, 3))
