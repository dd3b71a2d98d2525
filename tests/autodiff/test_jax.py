import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose

import fastprox as fp
import fastprox.jax as layers

jax.config.update("jax_enable_x64", True)
RNG = np.random.default_rng(0)
A, B, X = RNG.standard_normal((7, 4)), 2 * RNG.standard_normal((2, 7)), RNG.standard_normal((3, 4))
SOLVER = fp.Solver(fp.LeastSquares(A, B[0]), fp.L1Norm())
CALLS = {
    "prox": (lambda x, step: layers.prox(fp.L2Norm(), x, step), (X, 0.7)),
    "prox of rows": (lambda x, step: layers.prox(fp.TotalVariation(), x, step, axis=1), (X, 0.3)),
    "complex prox": (lambda x, step: layers.prox(fp.L1Norm(), x, step), (X[0] + 1j * X[1], 0.7)),
    "solve": (lambda *arguments: layers.solve(SOLVER, *arguments), (B[0], 1.2, A)),
    "solves": (lambda *arguments: layers.solve(SOLVER, *arguments), (B, 1.2, A)),
    "programs": (lambda P, *rest: layers.solve_qp(P + P.T, *rest), (A.T @ A, 9 * X, A, -np.ones(7), 0.5)),
}
calls = pytest.mark.parametrize(("call", "arguments"), CALLS.values(), ids=CALLS)


@calls
def test_gradients_under_jit(call, arguments):
    check_grads(jax.jit(call), arguments, order=1, modes=["rev"], eps=1e-6)


@calls
def test_a_mapped_gradient_is_that_of_each_call(call, arguments):
    gradient = jax.grad(lambda *a: jnp.sin(call(*a)).real.sum(), range(len(arguments)))
    for i in (0, len(arguments) - 1):
        each = [(*arguments[:i], factor * arguments[i], *arguments[i + 1 :]) for factor in (0.9, 1.0, 1.2)]
        axes = [0 if k == i else None for k in range(len(arguments))]
        mapped = jax.vmap(gradient, axes)(*arguments[:i], jnp.array([one[i] for one in each]), *arguments[i + 1 :])
        for found, expected in zip(mapped, zip(*(gradient(*one) for one in each), strict=True), strict=True):
            assert_allclose(found, expected, atol=1e-9)


def test_a_whole_jacobian():
    jacobian = jax.jacrev(lambda b: layers.solve(SOLVER, b, 0.0))(B[0])
    assert_allclose(jacobian, np.linalg.pinv(A), atol=1e-12)


def test_float32_stays():
    b = jnp.float32(B)
    x, back = jax.vjp(jax.vmap(lambda b: layers.solve(SOLVER, b)), b)
    assert x.dtype == back(x)[0].dtype == np.float32
    assert_allclose(x, SOLVER.solve_many(B).x, atol=1e-5)


def test_a_second_derivative_is_an_error():
    with pytest.raises(fp.UnsupportedError, match="first derivatives"):
        jax.grad(jax.grad(lambda step: layers.prox(fp.L2Norm(), X, step).sum() + step**2))(0.5)


def test_complex_data_is_refused_by_name_before_any_callback():
    with pytest.raises(fp.UnsupportedError, match="b is complex"):
        jax.jit(lambda b: layers.solve(SOLVER, b))(B + 1j)
    with pytest.raises(fp.UnsupportedError, match="q is complex"):
        jax.jit(lambda q: layers.solve_qp(np.eye(4), q))(X + 1j)
