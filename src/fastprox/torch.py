"""A prox or a solve as a layer in PyTorch. It needs the ``torch`` extra.

Tensors on the CPU are read in place. Any other is copied to the CPU, and the result is copied back.
"""

from __future__ import annotations

from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from fastprox._core.functions.base import Function
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.runtime.extras import require
from fastprox._layers import SECOND_DERIVATIVE, Layer, Program, Prox, Solve, with_constants
from fastprox._solver import Solver

if TYPE_CHECKING:
    import torch
else:
    torch = require("torch", "torch", "fastprox.torch")

__all__ = ["prox", "solve", "solve_qp"]


def prox(f: Function, x: Any, step: Any = 1.0, axis: int | tuple[int, ...] | None = None) -> torch.Tensor:
    """``f.prox(x, step, axis=axis)``, differentiable in `x` and `step`."""
    x, step = with_constants(torch.Tensor, x=x, step=step)
    return _call(Prox(f, x, step, axis), x, step)


def solve(solver: Solver, b: Any, lam: Any = 1.0, A: Any = None, *, workers: int = 1) -> torch.Tensor:
    """The `x` of ``solver.solve``, or with a batch axis on any argument, of ``solver.solve_many``.

    It is differentiable in `b`, `lam` and `A`, for a smooth loss plus a convex penalty. None for `b` or `A` keeps the
    solver's own.
    """
    b, lam, A = with_constants(torch.Tensor, b=b, lam=lam, A=A)
    return _call(Solve(solver, b, lam, A, workers), b, lam, A)


def solve_qp(P: Any, q: Any, A: Any = None, lower: Any = None, upper: Any = None, *, workers: int = 1) -> torch.Tensor:
    """The `x` of ``fastprox.solve_qp``, or with a batch axis on any argument, of ``fastprox.solve_qp_many``.

    It is differentiable in all five. The gradient in `P` is symmetric.
    """
    P, q, A, lower, upper = with_constants(torch.Tensor, P=P, q=q, A=A, lower=lower, upper=upper)
    return _call(Program(P, q, A, lower, upper, workers), P, q, A, lower, upper)


def _call(layer: Layer, *arguments: Any) -> torch.Tensor:
    return _Forward.apply(layer, *arguments)


def _to_numpy(value: Any) -> Any:
    if not isinstance(value, torch.Tensor):
        return value
    if value.layout != torch.strided:
        raise TypeError("sparse tensors are not supported; pass a constant matrix as a SciPy sparse one")
    is_half = value.is_floating_point() and value.element_size() < 4
    return (value.float() if is_half else value).numpy(force=True)


def _like(array: Any, model: torch.Tensor) -> torch.Tensor:
    return torch.from_numpy(np.asarray(array if model.is_complex() else array.real)).to(model.device, model.dtype)


class _Forward(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, layer: Layer, *arguments: Any) -> torch.Tensor:
        x, *others = layer.forward([_to_numpy(a) for a in arguments])
        tensors = [a for a in arguments if isinstance(a, torch.Tensor)]
        leading = [a for a in tensors if a.ndim] or tensors  # a scalar sets neither the precision nor the device
        result = torch.from_numpy(x)
        if inexact := [a.dtype for a in leading if a.is_floating_point() or a.is_complex()]:
            result = result.to(reduce(torch.promote_types, inexact + [torch.complex64] * result.is_complex()))
        result = result.to(leading[0].device) if leading else result
        context.layer, context.others = layer, others
        context.constants = [None if isinstance(a, torch.Tensor) else a for a in arguments]
        context.save_for_backward(result, *(a if isinstance(a, torch.Tensor) else None for a in arguments))
        return result

    @staticmethod
    def backward(context: Any, cotangent: torch.Tensor) -> tuple[Any, ...]:
        return None, *_Backward.apply(context, cotangent, *context.saved_tensors)


class _Backward(torch.autograd.Function):
    """A function of its own, so that a gradient depends on the arguments, and a second derivative cannot be zero."""

    @staticmethod
    def forward(_: Any, first: Any, cotangent: torch.Tensor, x: torch.Tensor, *tensors: Any) -> tuple[Any, ...]:
        arguments = [c if a is None else _to_numpy(a) for a, c in zip(tensors, first.constants, strict=True)]
        outputs, wanted = [_to_numpy(x), *first.others], first.needs_input_grad[1:]
        gradients = first.layer.backward(arguments, outputs, _to_numpy(cotangent), wanted)
        return tuple(None if each is None else _like(each, a) for each, a in zip(gradients, tensors, strict=True))

    @staticmethod
    def backward(_: Any, *cotangents: Any) -> Any:
        raise UnsupportedError(SECOND_DERIVATIVE)
