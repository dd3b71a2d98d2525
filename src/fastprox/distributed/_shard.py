"""What a worker does in a round. A shard never changes: all the state of a solve is in the client's vectors."""

from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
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
FAINT = 18.0  # a row this far along its asymptote has 1e-8 of its curvature left, which a Newton step can still see
_PROX_ROUNDS = 30  # of a local solve: it starts warm, and the next goes on from it


@dataclass(frozen=True)
class Plan:
    """What all chunks must agree on. The loss is taken at ``(A - shift) @ x + level + centre``, and the offset.

    The centre has an entry for each target.
    """

    family: Family
    intercept: bool
    shift: Array
    centre: Array
    positive_label: float | None
    classes: Array | None = None


@dataclass(frozen=True)
class Curvature:
    """A request for the Hessian, from every `stride`-th row. `damping` times a majorant's fills in where it is flat."""

    stride: int
    damping: float


class Shard:
    """A chunk's part of the loss. A point `v` is x and then, with an intercept, its level.

    With k targets, `v` and the predictions are matrices of k columns, raveled.
    """

    def __init__(self, chunk: Chunk, plan: Plan) -> None:
        self.chunk, self.plan, self.rows = chunk, plan, shifted(chunk.rows, plan.shift)
        self.k = len(plan.centre)
        self._load(chunk, plan)

    def _load(self, chunk: Chunk, plan: Plan) -> None:
        target = chunk.b if plan.positive_label is None else np.where(chunk.b == plan.positive_label, 1.0, -1.0)
        self.target = np.ravel(target - plan.centre if plan.family.has_values else target)
        self.weights = None if chunk.weights is None else chunk.weights.ravel()
        self.offset = None if chunk.offset is None else np.ravel(chunk.offset + plan.centre)
        self.terms = plan.family(None, self.target, self.weights, offset=self.offset)
        self.kinks = self.target if self.offset is None else self.target - self.offset  # if it has any

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.chunk, self.plan)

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
        return self._build()

    def _build(self) -> Function:
        target, weights, offset = map(self._matrix, (self.target, self.weights, self.offset))
        return self.plan.family(self._design, target, weights, offset=offset)

    @cached_property
    def _each(self) -> list[Function]:
        """The terms of each target."""
        if self.k == 1:
            return [self.terms]
        columns = (repeat(None) if a is None else self._matrix(a).T for a in (self.target, self.weights, self.offset))
        return [self.plan.family(None, b, w, offset=offset) for b, w, offset in zip(*columns, strict=False)]

    def _matrix(self, values: Any) -> Any:
        return None if values is None else values.reshape(-1, self.k)

    def _smoothed(self, A: Matrix, width: float) -> Function:
        """The abs(r) parts, each made a parabola within `width` of its kink."""
        kinks, weights = (a if A is None else self._matrix(a) for a in (self.kinks, self._slopes[0] / width))
        return HuberLoss(A, kinks, width, sample_weight=weights)

    def _image(self, v: Array) -> Array:
        if not self.plan.intercept:
            return self.rows.forward(v, self.k)
        return np.ravel(self._matrix(self.rows.forward(v[: -self.k], self.k)) + v[-self.k :])

    def _adjoint(self, u: Array) -> Array:
        """Of `_image`."""
        product = self.rows.adjoint(u, self.k)
        return np.append(product, self._matrix(u).sum(axis=0)) if self.plan.intercept else product

    def _derivatives(self, z: Array, width: float) -> tuple[float, Array, Array]:
        if not width:
            return remote.derivatives(self.terms, z)
        value, slopes, curvatures = remote.derivatives(self._smoothed(None, width), z)
        linear = self._slopes[1]
        return value + float(linear @ (z - self.kinks)), slopes + linear, curvatures

    def scales(self, width: float) -> Report:
        """The columns' squared norms, the rows' total curvature where it is greatest, and their least value."""
        if self.plan.classes is not None:
            z = np.zeros(len(self.target) * self.k)
        elif width or self.plan.family.has_values:
            z = self.kinks
        elif self.plan.family.has_labels:
            z = self.kinks - self.target
        else:  # where it fits best
            z = self.terms.prox(np.zeros_like(self.target), _LONG_STEP)
        squares, curvature = np.repeat(self.rows.column_squares, self.k), self._derivatives(z, width)[2].sum() / self.k
        return {"squares": squares, "curvature": curvature, "floor": remote.least_value(self.terms)}

    def exact_scales(self, v: Array, share: float) -> Report:
        return {"scales": remote.exact_scales(self.terms, self._image(v), share)}

    def reach(self, step: Array) -> float:
        return float(np.abs(self._image(step)).max(initial=0))

    def _drawn_back(self, z: Array) -> Array:
        """With no row further along its asymptote than FAINT. Whether there is a minimiser does not depend on that."""
        whole = z if self.offset is None else z + self.offset
        if self.plan.family.has_labels:
            return np.asarray(z - self.target * np.maximum(self.target * whole - FAINT, 0))
        least = (np.log(self.target.mean() or 1.0) - FAINT) / (2 - self.plan.family.arguments.get("power", 1))
        return np.asarray(z + np.where(self.target == 0, np.maximum(least - whole, 0), 0))

    def apply_hessian(self, v: Array, step: Array, width: float, is_drawn: bool) -> Report:
        """The product with a step in v, and the intercepts' block of the Hessian."""
        z = self._image(v)
        change, masses = self._respond(self._drawn_back(z) if is_drawn else z, self._image(step), width)
        return {"product": self._adjoint(change), "masses": masses}

    def _respond(self, z: Array, move: Array, width: float) -> tuple[Array, Array]:
        curvatures = self._derivatives(z, width)[2]
        return curvatures * move, np.diag(self._matrix(curvatures).sum(axis=0))

    def evaluate(self, v: Array, width: float, curvature: Curvature | None, dual_at: Array | None = None) -> Report:
        """The loss at `v`, and a dual point: the slopes at `dual_at`, or at `v`, of the loss smoothed by `width`."""
        return self._report(self._image(v), dual_at, width, curvature)

    def _report(self, z: Array, dual_at: Array | None, width: float, curvature: Curvature | None) -> Report:
        with np.errstate(over="ignore", invalid="ignore"):  # a step may go too far
            tangent = z if dual_at is None else self._image(dual_at)
            smooth, slopes, curvatures = self._derivatives(tangent, width)
            report: Report = self._dual_point(slopes) | {
                "value": self.terms(z) if width or dual_at is not None else smooth,
                "smooth": smooth,
                "height": remote.height(self.terms, z),
                "slope_squares": slopes @ slopes,
            }
            if width:  # the Fenchel-Young gaps of the slopes: the second is the price of the rounding alone
                conjugate = report["conjugates"][..., -1].sum()  # it is linear where it is finite
                report["slack"] = report["value"] + conjugate - slopes @ z
                report["bias"] = self.terms(tangent) + conjugate - slopes @ tangent
            if curvature is not None:
                report["hessian"] = self._hessian(z, slopes, curvatures, width, curvature)
        return report

    def count_faint(self, v: Array) -> Report:
        return {"faint": np.count_nonzero(self._drawn_back(z := self._image(v)) != z)}

    def evaluate_drawn(self, v: Array, curvature: Curvature | None) -> Report:
        return self._report(self._drawn_back(self._image(v)), None, 0.0, curvature) | {"drawn": True}

    def _dual_point(self, slopes: Array) -> Report:
        """With an intercept, each target's must add up to zero: the client scales these two parts apart."""
        parts = (np.maximum(slopes, 0), np.minimum(slopes, 0)) if self.plan.intercept else (slopes,)
        lines = [zip(self._each, self._matrix(part).T, strict=True) for part in parts]
        return {
            "gradients": np.array([self.rows.adjoint(part, self.k) for part in parts]),
            "totals": np.array([self._matrix(part).sum(axis=0) for part in parts]),
            "conjugates": np.array([[[remote.conjugate(f, s * u) for s in SHARES] for f, u in line] for line in lines]),
        }

    def _hessian(self, z: Array, slopes: Array, curvatures: Array, width: float, curvature: Curvature) -> Array:
        if width or isinstance(self.terms, HuberLoss):  # the majorant is that of iteratively reweighted least squares
            flat = np.flatnonzero((curvatures == 0) & (z != self.kinks))
            centred = slopes - self._slopes[1] if width else slopes
            curvatures[flat] = curvature.damping * np.abs(centred[flat] / (z[flat] - self.kinks[flat]))
        return self._blocks(self._matrix(curvatures), curvature.stride)

    def _blocks(self, weights: Array, stride: int) -> Array:
        """The Gram matrix under each column of weights, bordered for an intercept, from every `stride`-th row."""
        rows, blocks = self.rows, list[Array]()
        if stride > 1:
            sample = weights[::stride]
            rows, weights = remote.Rows(rows.matrix[::stride]), sample * (len(weights) / len(sample))
        for t, line in enumerate(np.ascontiguousarray(weights.T)):
            if t and np.array_equal(line, weights[:, t - 1]):
                blocks.append(blocks[-1])
            elif self.plan.intercept:
                border = rows.adjoint(line)
                blocks.append(np.block([[rows.gram(line), border[:, None]], [border, line.sum()]]))
            else:
                blocks.append(rows.gram(line))
        return np.array(blocks)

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
            loss, linear = self._smoothed(self._design, width), linear - self._adjoint(self._slopes[1])
        with unwarned():
            g = SquaredNorm(metric) + Linear(-linear)
            result = dispatch(loss, g, Settings(start, tol, _PROX_ROUNDS))
            # A gap is quadratic in the error, so it can pass a start that is still too far off for the client's gap.
            return (result if result.nit else dispatch(loss, g, Settings(start, 0, 1))).x.ravel()
