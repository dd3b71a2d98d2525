"""A prox or a solve as a layer in JAX, under ``grad``, ``jit`` and ``vmap``. It needs the ``jax`` extra.

Each pass is a callback to the host, and a mapped axis becomes one batch. Arrays on another device make a round trip.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastprox._core.functions.base import Function
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.runtime.extras import require
from fastprox._layers import SECOND_DERIVATIVE, Layer, Program, Prox, Solve, with_constants
from fastprox._solver import Solver

if TYPE_CHECKING:
    import jax
else:
    jax = require("jax", "jax", "fastprox.jax")

__all__ = ["prox", "solve", "solve_qp"]


def prox(f: Function, x: Any, step: Any = 1.0, axis: int | tuple[int, ...] | None = None) -> jax.Array:
    """``f.prox(x, step, axis=axis)``, differentiable in `x` and `step`."""
    x, step = with_constants(jax.Array, x=x, step=step)
    return _call(Prox(f, x, step, axis), jax.numpy.asarray(x), step)


def solve(solver: Solver, b: Any, lam: Any = 1.0, A: Any = None, *, workers: int = 1) -> jax.Array:
    """The `x` of ``solver.solve``, or with a batch axis on any argument, of ``solver.solve_many``.

    It is differentiable in `b`, `lam` and `A`, for a smooth loss plus a convex penalty. None for `b` or `A` keeps the
    solver's own.
    """
    b, lam, A = with_constants(jax.Array, b=b, lam=lam, A=A)
    return _call(Solve(solver, b, lam, A, workers), b, lam, A)


def solve_qp(P: Any, q: Any, A: Any = None, lower: Any = None, upper: Any = None, *, workers: int = 1) -> jax.Array:
    """The `x` of ``fastprox.solve_qp``, or with a batch axis on any argument, of ``fastprox.solve_qp_many``.

    It is differentiable in all five. The gradient in `P` is symmetric.
    """
    P, q, A, lower, upper = with_constants(jax.Array, P=P, q=q, A=A, lower=lower, upper=upper)
    return _call(Program(P, q, A, lower, upper, workers), P, q, A, lower, upper)


def _call(layer: Layer, *arguments: Any) -> jax.Array:
    arrays = [a if isinstance(a, jax.Array) else None for a in arguments]
    constants = [None if isinstance(a, jax.Array) else a for a in arguments]
    given = [a for a in arrays if a is not None] or [a for a in constants if isinstance(a, np.ndarray) and a.ndim]
    dtype = jax.numpy.result_type(float, *([a for a in given if a.ndim] or given))  # a scalar does not set it
    return _apply(_Call(layer, constants, dtype), arrays)


class _Call:
    """Both passes on the host. An argument is None among either the arrays or the constants."""

    def __init__(self, layer: Layer, constants: list[Any], dtype: Any) -> None:
        self.layer, self.constants, self.dtype = layer, constants, dtype

    def _arguments(self, arrays: Sequence[Any]) -> list[Any]:
        return [c if a is None else _to_numpy(a) for a, c in zip(arrays, self.constants, strict=True)]

    def forward(self, arrays: Sequence[Any]) -> list[Any]:
        outputs = self.layer.forward(self._arguments(arrays))
        if np.iscomplexobj(outputs[0]) and self.dtype.kind != "c":
            raise TypeError("the result is complex, so x must be given as a complex array")
        return [output.astype(self.dtype, copy=False) for output in outputs]

    def backward(self, wanted: list[bool], arrays: Sequence[Any], outputs: Sequence[Any], cotangent: Any) -> list[Any]:
        """JAX's cotangents of complex numbers are the conjugates of gradients."""
        outputs, cotangent = [_to_numpy(output) for output in outputs], _to_numpy(cotangent).conj()
        gradients = self.layer.backward(self._arguments(arrays), outputs, cotangent, wanted)
        return [
            None if each is None else (each.conj() if np.iscomplexobj(a) else each.real).astype(a.dtype, copy=False)
            for each, a in zip(gradients, arrays, strict=True)
        ]


def _to_numpy(array: Any) -> Any:
    return np.asarray(array, np.float32 if array.dtype.itemsize < 4 else None)


def _on_host(function: Callable[..., Any], shapes: Any, *arguments: Any) -> Any:
    if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments)):
        return jax.tree.map(jax.numpy.asarray, function(*arguments))  # a callback would hide the type of an error

    @jax.custom_jvp
    def call(*arguments: Any) -> Any:
        return jax.pure_callback(function, shapes, *arguments, vmap_method="expand_dims")

    @call.defjvp
    def refuse(primals: Any, tangents: Any) -> Any:
        raise UnsupportedError(SECOND_DERIVATIVE)

    return call(*arguments)


def _solve(call: _Call, arrays: list[Any]) -> Any:
    shapes = [jax.ShapeDtypeStruct(call.layer.batch + shape, call.dtype) for shape in call.layer.outputs]
    return _on_host(call.forward, shapes, arrays)


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _apply(call: _Call, arrays: list[Any]) -> Any:
    return _solve(call, arrays)[0]


def _forward(call: _Call, primals: list[Any]) -> tuple[Any, Any]:
    """Which gradients are wanted travels in the structure of what is saved, since it must not be traced."""
    arrays = [None if primal is None else jax.numpy.asarray(primal.value) for primal in primals]
    outputs = _solve(call, arrays)
    marks = [() if primal is not None and primal.perturbed else None for primal in primals]
    return outputs[0], (arrays, outputs, marks)


def _backward(call: _Call, saved: Any, cotangent: Any) -> tuple[Any]:
    arrays, outputs, marks = saved
    if isinstance(cotangent, jax.custom_derivatives.SymbolicZero):
        return ([None] * len(arrays),)
    wanted = [mark is not None for mark in marks]
    shapes = [jax.ShapeDtypeStruct(a.shape, a.dtype) if w else None for a, w in zip(arrays, wanted, strict=True)]
    return (_on_host(partial(call.backward, wanted), shapes, arrays, outputs, cotangent),)


_apply.defvjp(_forward, _backward, symbolic_zeros=True)
