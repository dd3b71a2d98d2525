"""A prepared solver as a layer. A cotangent w, taken from the objective as w . x, would move x by u. So the gradient in
any parameter is minus the derivative, in it, of u . (the objective's gradient)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastprox._complex.solvers import holds_complex
from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.calculus import check_replaceable, find_loss, target_shape, with_data, with_weight
from fastprox._core.functions.losses import (
    HuberLoss,
    KLDivergence,
    LeastSquares,
    Loss,
    MultinomialLoss,
    PoissonLoss,
    Quadratic,
    TweedieLoss,
)
from fastprox._core.kernels.workers import count_workers
from fastprox._core.runtime.convert import Array
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers.blocks.sensitivity import response
from fastprox._core.solvers.derivatives import Adjoint
from fastprox._core.solvers.driver import shape_of_point
from fastprox._layers.layer import Layer, Outer, in_double, on_workers, require_real
from fastprox._solver import Solver

_OF_RESIDUALS = (LeastSquares, HuberLoss)  # functions of z - b
_OF_COUNTS = (PoissonLoss, TweedieLoss, KLDivergence)


class Solve(Layer):
    def __init__(self, solver: Solver, b: Any, lam: Any, A: Any, workers: int) -> None:
        if not isinstance(solver, Solver):
            raise TypeError(f"solver must be a fastprox.Solver, got {type(solver).__name__}")
        f, g = solver.f, solver.g
        if holds_complex([f, g]):
            raise UnsupportedError(f"a solve has derivatives only for real data, but {solver!r} is complex")
        if not (f.is_smooth and f.is_convex and g.is_convex):
            raise UnsupportedError(f"a solve has derivatives for a smooth convex f and a convex g, but got {solver!r}")
        require_real(b=b, lam=lam, A=A)
        check_replaceable(f, b, A, None)
        super().__init__({"b": (b, len(target_shape(f) or ())), "lam": (lam, 0), "A": (A, 2)})
        shape = shape_of_point((f, g), None, solver._settings)
        self.solver, self.threads = solver, count_workers(workers)
        self.loss, self.factor = find_loss(f)
        is_pointwise = isinstance(self.loss, Loss) and not isinstance(self.loss, MultinomialLoss)
        self.loads_targets = is_pointwise and len(target_shape(f) or ()) == 1
        self.outputs = shape, shape[1:] if len(target_shape(f) or ()) > 1 else ()  # x and the intercept

    def solve(self, arguments: list[Any], count: int | None) -> Sequence[Array]:
        b, lam, A = arguments
        if count is None:
            result = self.solver.solve(b, A, lam=float(lam))
        else:
            result = self.solver.solve_many(b, A, lam=np.broadcast_to(lam, count), workers=self.threads)
        shape = self.outputs[1] if count is None else (count, *self.outputs[1])
        is_needed = result.intercept is not None and np.shape(result.intercept) == shape
        return result.x, np.asarray(result.intercept) if is_needed else np.zeros(shape)

    def differentiate(
        self, arguments: list[Any], outputs: list[Array], cotangent: Array, wanted: Sequence[bool]
    ) -> Sequence[Array | Outer | None]:
        kind = type(self.loss)
        is_counts = wanted[0] and kind not in (*_OF_RESIDUALS, Quadratic)
        if is_counts and kind not in _OF_COUNTS:
            raise UnsupportedError(f"the target of {kind.__name__} holds labels, so there is no gradient in b")
        has_point = np.asarray(np.isfinite(outputs[0]).reshape(len(cotangent), -1).all(1))
        if not has_point.any():
            return [None] * 3
        if not has_point.all():  # a problem with no best intercept must not spoil the gradients that it shares
            kept = [a[has_point] if self.is_stacked(arguments, i) else a for i, a in enumerate(arguments)]
            found = self.differentiate(kept, [each[has_point] for each in outputs], cotangent[has_point], wanted)
            return [_among_zeros(each, has_point) for each in found]
        job = _Pass(self, arguments, in_double(outputs[0]), in_double(cotangent), outputs[0].itemsize == 4)
        job.allocate(wanted[1], wanted[2], wanted[2] or (wanted[0] and kind is not Quadratic), is_counts)
        on_workers(len(cotangent), self.threads, job.work)
        by_b = by_A = None
        if is_counts:
            by_b = np.array([job.by_counts(i, outputs[1][i]) for i in range(len(cotangent))])
        elif wanted[0]:
            by_b = -job.u if kind is Quadratic else job.by_row(job.changes)
        if wanted[2]:
            left = np.concatenate([job.by_row(job.slopes), job.by_row(job.changes)], 2)
            right = np.concatenate([each.reshape(len(each), self.outputs[0][0], -1) for each in (job.u, job.x)], 2)
            by_A = Outer(left, -self.factor * right)
        return None if by_b is None else self.factor * by_b, job.by_lam, by_A


@dataclass
class _Pass:
    """One backward pass. Its arrays have a row for each problem."""

    layer: Solve
    arguments: list[Any]
    x: Array
    cotangents: Array
    is_single: bool

    def allocate(self, *needs: bool) -> None:
        """The gradient in lam; and the loss's slopes, their changes and its curvatures, each if it is needed."""
        count, solver = len(self.x), self.layer.solver
        self.lams, self.u = in_double(np.broadcast_to(self.arguments[1], count)), np.zeros_like(self.x)
        width = Adjoint(solver.f, solver.g, self.x.shape[1:], False).width if any(needs[1:]) else 0
        self.parts: list[Any] = [
            np.zeros((count, width) if i else count) if is_needed else None for i, is_needed in enumerate(needs)
        ]
        self.by_lam, self.slopes, self.changes, self.curvatures = self.parts

    def loss_of(self, i: int) -> Function:
        """With a copy of its target, into which others may be loaded."""
        b, A = (self.arguments[k][i] if self.layer.is_stacked(self.arguments, k) else self.arguments[k] for k in (0, 2))
        return with_data(self.layer.solver.f, None if b is None else np.array(b), A, None)

    def work(self, chunks: Iterator[range]) -> None:
        layer, g, shape = self.layer, self.layer.solver.g, self.x.shape[1:]
        has_targets, has_matrices = (layer.is_stacked(self.arguments, k) for k in (0, 2))
        has_jacobian = g.has_prox and not traits(g)["is_iterative"]
        is_compiled = has_jacobian and not has_matrices and (layer.loads_targets or not has_targets)
        targets = in_double(self.arguments[0]) if is_compiled and has_targets else None
        for chunk in chunks:
            for first, last in [(chunk.start, chunk.stop)] if is_compiled else [(i, i + 1) for i in chunk]:
                f = self.loss_of(first)
                if not has_jacobian:
                    found = response(f, with_weight(g, self.lams[first]), self.x[first], self.cotangents[first])
                    self.u[first] = found.reshape(shape)
                adjoint, cotangents = Adjoint(f, g, shape, self.is_single), self.cotangents if has_jacobian else None
                adjoint.run(first, last, targets, self.x, self.lams, cotangents, self.u, *self.parts)

    def by_row(self, lines: Array) -> Array:
        """As (problem, row of A, target). The core keeps each target's entries together."""
        matrix = getattr(self.layer.loss, "A", True)
        k = self.x.shape[2] if self.x.ndim == 3 and matrix is not None else 1
        return lines.reshape(len(lines), k, -1).swapaxes(1, 2)

    def by_counts(self, i: int, intercept: Array) -> Array:
        """A log-likelihood's slope is affine in its target, so two targets give its rate exactly."""
        loss = find_loss(self.loss_of(i))[0]
        shape = getattr(loss, loss._arguments[1]).shape
        z, move = (_product(loss.A, each[i]).reshape(shape) for each in (self.x, self.u))
        if loss.intercept:
            curvatures = self.by_row(self.curvatures[i : i + 1]).reshape(shape)
            z, move = z + intercept, move - np.average(move, 0 if np.ndim(intercept) else None, curvatures)
        weights, offset = (_by_entry(value, shape) for value in (loss.sample_weight, loss.offset))
        others = {name: getattr(loss, name) for name in loss._arguments[2:]}
        others |= {"intercept": False} if loss.intercept else {}
        others |= {"sample_weight": weights, "offset": offset}
        one, two = (type(loss)(None, np.full(shape, target), **others).gradient(z) for target in (1.0, 2.0))
        return np.asarray((one - two) * move)


def _among_zeros(rows: Any, places: Array) -> Any:
    if isinstance(rows, Outer):
        return Outer(*(_among_zeros(each, places) for each in rows))
    if rows is None:
        return None
    whole = np.zeros((len(places), *rows.shape[1:]))
    whole[places] = rows
    return whole


def _product(A: Any, x: Array) -> Array:
    from scipy.sparse.linalg import aslinearoperator

    return x if A is None else np.asarray(aslinearoperator(A) @ x.reshape(A.shape[1], -1))


def _by_entry(value: Any, shape: tuple[int, ...]) -> Any:
    """A value for each row holds for all its targets."""
    return np.broadcast_to(np.transpose(value), shape[::-1]).T if np.ndim(value) else value
