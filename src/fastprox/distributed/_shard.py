"""What a worker does in a round. A shard never changes: all the state of a solve is in the client's vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastprox._core.functions.base import Function
from fastprox._core.functions.losses import HuberLoss
from fastprox._core.functions.penalties import Linear, SquaredNorm
from fastprox._core.runtime.convert import Array, Matrix
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers import remote
from fastprox._core.solvers.driver import Settings
from fastprox._routes import dispatch
from fastprox.distributed._chunk import Chunk, Family, shifted, with_ones
from fastprox.distributed._graph import Report

# The multiples of the slopes at which the conjugate is taken. The one that makes them dual feasible is known only once
# every chunk has answered, but the conjugate is convex, so interpolation bounds it from above without another round.
SHARES = np.array([0.0, 0.5, 0.9, 0.999, 1.0])
_LONG_STEP = 1e30  # of a prox, which then all but minimises each term
_PROX_ROUNDS = 30  # of a local solve: it starts warm, and the next goes on from it


@dataclass(frozen=True)
class Plan:
    """What all chunks must agree on. The loss is taken at ``(A - shift) @ x + level + centre``, and the offset."""

    family: Family
    intercept: bool
    shift: Array
    centre: float
    positive_label: float | None


@dataclass(frozen=True)
class Curvature:
    """A request for the Hessian, from every `stride`-th row. `damping` times a majorant's fills in where it is flat."""

    stride: int
    damping: float


class Shard:
    """A chunk's part of the loss. A point `v` is x and then, with an intercept, its level."""

    def __init__(self, chunk: Chunk, plan: Plan) -> None:
        self.chunk, self.plan, self.rows = chunk, plan, shifted(chunk.rows, plan.shift)
        label = plan.positive_label
        self.target = chunk.b if label is None else np.where(chunk.b == label, 1.0, -1.0)
        self.offset = None if chunk.offset is None else chunk.offset + plan.centre
        if plan.family.has_values:
            self.target = self.target - plan.centre
        self.terms = plan.family(None, self.target, chunk.weights, offset=self.offset)
        self.kinks = self.target if self.offset is None else self.target - self.offset  # if it has any

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, (self.chunk, self.plan)

    def __sizeof__(self) -> int:
        return self.chunk.__sizeof__() * (1 if self.rows is self.chunk.rows else 2)

    @cached_property
    def _slopes(self) -> tuple[Array, Array]:
        """A term with a kink is ``weight * abs(r) + linear * r``, with ``r = z - kink``."""
        away = 1 + np.abs(self.kinks)
        low, high = self.terms.subgradient(self.kinks - away), self.terms.subgradient(self.kinks + away)
        return (high - low) / 2, (high + low) / 2

    @cached_property
    def _design(self) -> Matrix:
        return with_ones(self.rows.matrix) if self.plan.intercept else self.rows.matrix

    @cached_property
    def _loss(self) -> Function:
        return self.plan.family(self._design, self.target, self.chunk.weights, offset=self.offset)

    def _smoothed(self, A: Matrix, width: float) -> Function:
        """The abs(r) parts, each made a parabola within `width` of its kink."""
        return HuberLoss(A, self.kinks, width, sample_weight=self._slopes[0] / width)

    def _image(self, v: Array) -> Array:
        return self.rows.forward(v[:-1]) + v[-1] if self.plan.intercept else self.rows.forward(v)

    def _derivatives(self, z: Array, width: float) -> tuple[float, Array, Array]:
        if not width:
            return remote.derivatives(self.terms, z)
        value, slopes, curvatures = remote.derivatives(self._smoothed(None, width), z)
        linear = self._slopes[1]
        return value + float(linear @ (z - self.kinks)), slopes + linear, curvatures

    def scales(self, width: float) -> Report:
        """The columns' squared norms, the rows' total curvature where it is greatest, and their least value."""
        if width or self.plan.family.has_values:
            z = self.kinks
        elif self.plan.family.has_labels:
            z = self.kinks - self.target
        else:  # where it fits best
            z = self.terms.prox(np.zeros_like(self.target), _LONG_STEP)
        curvature = self._derivatives(z, width)[2].sum()
        return {"squares": self.rows.column_squares, "curvature": curvature, "floor": remote.least_value(self.terms)}

    def exact_scales(self, v: Array, share: float) -> Report:
        return {"scales": remote.exact_scales(self.terms, self._image(v), share)}

    def reach(self, step: Array) -> float:
        return float(np.abs(self._image(step)).max(initial=0))

    def apply_hessian(self, v: Array, step: Array, width: float) -> Report:
        """The product with a step in x, and the sums that an intercept takes from it."""
        curvatures = self._derivatives(self._image(v), width)[2]
        change = curvatures * self.rows.forward(step)
        report: Report = {"product": self.rows.adjoint(change)}
        if self.plan.intercept:
            report |= {"sums": self.rows.adjoint(curvatures), "lift": change.sum(), "mass": curvatures.sum()}
        return report

    def evaluate(self, v: Array, width: float, curvature: Curvature | None, dual_at: Array | None = None) -> Report:
        """The loss at `v`, and a dual point: the slopes at `dual_at`, or at `v`, of the loss smoothed by `width`."""
        z = self._image(v)
        with np.errstate(over="ignore", invalid="ignore"):  # a step may go too far
            tangent = z if dual_at is None else self._image(dual_at)
            smooth, slopes, curvatures = self._derivatives(tangent, width)
            # With an intercept a dual point must add up to zero, which the client arranges by scaling these apart.
            parts = (np.maximum(slopes, 0), np.minimum(slopes, 0)) if self.plan.intercept else (slopes,)
            report: Report = {
                "value": self.terms(z) if width or dual_at is not None else smooth,
                "smooth": smooth,
                "height": remote.height(self.terms, z),
                "slope_squares": slopes @ slopes,
                "gradients": np.array([self.rows.adjoint(part) for part in parts]),
                "totals": np.array([part.sum() for part in parts]),
                "conjugates": np.array([[remote.conjugate(self.terms, s * part) for s in SHARES] for part in parts]),
            }
            if width:  # the Fenchel-Young gaps of the slopes: the second is the price of the rounding alone
                conjugate = report["conjugates"][:, -1].sum()  # it is linear where it is finite
                report["slack"] = report["value"] + conjugate - slopes @ z
                report["bias"] = self.terms(tangent) + conjugate - slopes @ tangent
            if curvature is not None:
                report["hessian"] = self._hessian(z, slopes, curvatures, width, curvature)
        return report

    def _hessian(self, z: Array, slopes: Array, curvatures: Array, width: float, curvature: Curvature) -> Array:
        if width or isinstance(self.terms, HuberLoss):  # the majorant is that of iteratively reweighted least squares
            flat = np.flatnonzero((curvatures == 0) & (z != self.kinks))
            centred = slopes - self._slopes[1] if width else slopes
            curvatures[flat] = curvature.damping * np.abs(centred[flat] / (z[flat] - self.kinks[flat]))
        rows = self.rows
        if curvature.stride > 1:
            sample = curvatures[:: curvature.stride]
            rows, curvatures = remote.Rows(rows.matrix[:: curvature.stride]), sample * (len(curvatures) / len(sample))
        hessian = rows.gram(curvatures)
        if not self.plan.intercept:
            return hessian
        border = rows.adjoint(curvatures)
        return np.block([[hessian, border[:, None]], [border, curvatures.sum()]])

    def search(self, v: Array, direction: Array, lengths: Array, width: float) -> Report:
        """The rounded loss at each of these steps along a line."""
        z, change = self._image(v), self._image(direction)
        terms = self._smoothed(None, width) if width else self.terms
        values = np.array([terms(z + length * change) for length in lengths])
        if width:
            values += self._slopes[1] @ (z - self.kinks) + lengths * (self._slopes[1] @ change)
        return {"values": values}

    def prox(self, centre: Array, metric: Array, start: Array, width: float, tol: float) -> Array:
        """The minimiser of the rounded loss plus ``sum(metric * (v - centre)**2) / 2``, to a relative gap of `tol`."""
        loss, linear = self._loss, metric * centre
        if width:
            tilt = np.append(self.rows.adjoint(self._slopes[1]), [self._slopes[1].sum()] * self.plan.intercept)
            loss, linear = self._smoothed(self._design, width), linear - tilt
        with unwarned():
            g = SquaredNorm(metric) + Linear(-linear)
            result = dispatch(loss, g, Settings(start, tol, _PROX_ROUNDS))
            # A gap is quadratic in the error, so it can pass a start that is still too far off for the client's gap.
            return result.x if result.nit else dispatch(loss, g, Settings(start, 0, 1)).x
