import numpy as np
import pytest
import torch
from torch.autograd import gradcheck

import fastprox as fp
import fastprox.torch as layers


def tensors(*arrays, dtype=torch.float64):
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


@pytest.mark.parametrize(
    ("f", "axis"),
    [(fp.Simplex(), 1), (fp.TotalVariation(0.5), 0), (fp.NuclearNorm(), None), (fp.MCP(0.5), None)],
    ids=repr,
)
def test_a_prox(rng, f, axis):
    assert gradcheck(lambda x, step: layers.prox(f, x, step, axis), tensors(rng.standard_normal((3, 4)), 0.7))


def test_a_prox_of_complex_numbers(rng):
    z = tensors(rng.standard_normal(5) + 1j * rng.standard_normal(5), dtype=torch.complex128)
    assert gradcheck(lambda z, step: layers.prox(fp.L1Norm(), z, step), z + tensors(0.7))


@pytest.mark.parametrize("batch", [(), (2,)])
def test_a_solve(rng, batch):
    A, b = rng.standard_normal((7, 4)), 2 * rng.standard_normal((*batch, 7))
    solver = fp.Solver(fp.LeastSquares(A, np.zeros(7), intercept=True), fp.L1Norm())
    assert gradcheck(lambda *arguments: layers.solve(solver, *arguments, workers=2), tensors(b, 1.2, A))


@pytest.mark.parametrize("batch", [(), (2,)])
def test_a_program(rng, batch):
    arguments = np.eye(3) + 0.2 * rng.random((3, 3)), 3 * rng.standard_normal((*batch, 3)), rng.standard_normal((4, 3))
    assert gradcheck(lambda P, *rest: layers.solve_qp(P + P.T, *rest), tensors(*arguments, -np.ones(4), 0.5))


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
def test_the_precision_is_the_tensors(rng, dtype):
    solver = fp.Solver(fp.LeastSquares(np.eye(3), np.zeros(3)), fp.L1Norm())
    (b,), (lam,) = tensors([2.0, 0.5, -3.0], dtype=dtype), tensors(1.0)
    x = layers.solve(solver, b, lam)
    x[0].backward()
    assert (x.dtype, x.tolist(), b.grad.tolist(), lam.grad.item()) == (dtype, [1, 0, -2], [1, 0, 0], pytest.approx(-1))


def test_a_tensor_is_read_in_place():
    x, seen = torch.ones(3, dtype=torch.float64), []
    layer = layers.Prox(fp.L1Norm(), x, 1.0, None)
    layer.forward = lambda arguments: seen.append(arguments[0]) or [np.zeros(3)]
    layers._call(layer, x, 1.0)
    assert seen[0].ctypes.data == x.data_ptr()


def test_a_second_derivative_is_an_error_even_beside_other_terms():
    (x,) = tensors([3.0, 4.0])
    (gradient,) = torch.autograd.grad(layers.prox(fp.L2Norm(), x).sum() + x @ x, x, create_graph=True)
    with pytest.raises(fp.UnsupportedError, match="first derivatives"):
        gradient.sum().backward()


def test_an_overflowed_cotangent_gives_nan_and_no_error():
    (x,) = tensors([3.0, 4.0])
    (layers.prox(fp.L2Norm(), x).sum() * np.inf).backward()
    assert x.grad.isnan().all()


def test_a_failed_solve_warns_and_has_a_finite_gradient():
    (q,) = tensors([1.0])
    with pytest.warns(fp.ConvergenceWarning, match="infeasible"):
        layers.solve_qp([[1.0]], q, [[1.0], [1.0]], [1.0, -2.0], [2.0, -1.0]).sum().backward()
    assert q.grad.isfinite().all()
