"""The client's view of the data: sums over all chunks, a round at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Protocol

import numpy as np

from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.functions.penalties import Zero
from fastprox._core.runtime.convert import Array, Matrix
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Result
from fastprox._routes import dispatch
from fastprox.distributed import _graph
from fastprox.distributed._chunk import Chunk, Family, merge_surveys, survey
from fastprox.distributed._graph import Lazy, Report
from fastprox.distributed._shard import SHARES, Curvature, Plan, Shard

EPS = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Point:
    """What a round found: the loss at `x` and the intercept `level`, and the sums of the workers' dual point u."""

    x: Array
    level: Array
    report: Report
    value: float
    height: float
    slope_size: float  # the norm of the slopes
    balance: Array  # u is these multiples of each target's parts of the slopes; with an intercept, it adds up to zero
    gradient: Array  # A.T @ u
    bias: float  # what rounding the kinks adds to the gap
    defect: float  # the part of the optimality residual that `gradient` does not show
    rest: float = 0.0  # the conjugate of a further part of u, which is at most in proportion to its multiple

    def conjugate(self, share: float) -> float:
        """An upper bound on the loss's conjugate at ``share * u``."""
        table = self.report["conjugates"]
        rows = zip(self.balance.flat, table.reshape(-1, len(SHARES)), strict=True)
        total = sum(np.interp(share * part, SHARES, row) for part, row in rows) + share * self.rest
        return float(total - table[1:, :, 0].sum())  # each part counts the other's rows, at zero


class Problem:
    """The loss over all chunks, and g."""

    def __init__(
        self, family: Family, g: Function, A: Lazy, vectors: list[Lazy | None], intercept: bool, k: int
    ) -> None:
        """The vectors are the target, the weights and the offset. x has k columns, and n entries in all."""
        self.family, self.g, self.intercept = family, g, intercept
        self.example = family(None, [1.0, 2.0] if family.has_classes else [1.0])
        self.m, self.n, self.k = A.shape[0], A.shape[1] * k, k
        self.sizes = np.array([size for size in A.chunks[0] if size])
        self._blocks = [repeat(None) if array is None else _graph.blocks(array) for array in (A, *vectors)]
        self.width = 0.0  # to which kinks are rounded

    def open(self, x0: Array, tol: float, curvature: Curvature | None) -> tuple[Point, Array]:
        """Check and settle the data, in two rounds. Returns the default start's evaluation, and a feasible start."""
        self.shape, self.tol = x0.shape, tol
        self._settle()
        scales = _graph.fold(_graph.add, self.tasks(Shard.scales, self.width))
        reports = _graph.fold(_graph.add, self.tasks(Shard.evaluate, self.join(x0.ravel() * 0), self.width, curvature))
        found, report = _graph.fetch([scales, reports])
        self.squares, self.mean_curvature = found["squares"], found["curvature"] / self.m or 1.0
        self.scales = 1 / np.sqrt(np.where(self.squares > 0, self.squares, self.squares.max(initial=0) or 1.0))
        self.unit_step = 1 / (self.mean_curvature * self.squares.sum() or 1.0)
        self.floor, self.allowance = float(found["floor"]), 0.0
        self.vanishes_at_zero = bool(report["height"] == 0 and self.penalty(x0 * 0) == 0)
        if not (np.isfinite(report["value"]) or x0.any()):  # a mean count of zero: start from a flat image instead
            x0 = x0 + self.flat_start
        start = self.g.prox(x0, self.unit_step) if self.penalty(x0) == np.inf else x0
        return self.point(self.join(x0.ravel() * 0), report), start.ravel()

    def _settle(self) -> None:
        """Agree on the labels' meaning, and on the best intercept at x = 0."""
        family = self.family
        chunks = _graph.keep(_graph.tasks(Chunk, *self._blocks, repeat(family)))
        surveys = _graph.tasks(survey, chunks, repeat(family), repeat(self.intercept))
        ((sums, classes),) = _graph.fetch([_graph.fold(merge_surveys, surveys)])
        weight = np.where(sums["weight"], sums["weight"], 1.0)
        mean, size = sums["target"] / weight, sums["size"] / weight
        # A loss of one row per label, or of one mean row, raises what the whole loss would, and has its intercept.
        targets, weights = (list(classes), list(classes.values())) if classes else ([mean], [sums["weight"]])
        targets = [np.full(self.k, target) for target in targets]
        loss = family(np.zeros((len(targets), 1)), targets, weights, **family.flags(self.intercept))
        self.first_level = centre = np.zeros(self.k)
        self.flat_start = mean.mean() * self.m / (np.sum(sums.get("sums", 0)) or 1.0)
        if self.intercept and family.has_values:
            with np.errstate(over="ignore", invalid="ignore"):
                variance = sums["target_squares"] / weight - mean * mean
                centre, size = mean, np.where((variance > 0) & (variance < np.inf), np.sqrt(variance), size)
        elif self.intercept:
            centre = -sums["offset"] / weight
            self.first_level = np.ravel(_minimise(loss, Zero(), np.zeros(self.k), 1e-6).intercept)
        label = None if not classes else max(classes) if len(classes) == 2 else 1.0
        self.plan = Plan(family, self.intercept, self._shift(sums), centre, label)
        self.shards = _graph.keep(_graph.tasks(Shard, chunks, repeat(self.plan)))
        if not self.example.is_smooth:
            self.width = 1.0 if classes else size.max() or 1.0

    def _shift(self, sums: Report) -> Array:
        """The columns' means that would cost digits. The others are left in `means`."""
        means = sums["sums"] / self.m if self.intercept else np.zeros(self.n // self.k)
        shift = np.where(means * sums["sums"] > 0.999 * sums["squares"], means, 0.0) if self.intercept else means
        self.means = means - shift
        return shift

    def tasks(self, method: Callable[..., Any], *arguments: Any) -> list[Lazy]:
        return _graph.tasks(method, self.shards, *map(repeat, arguments))

    def total(self, method: Callable[..., Report], *arguments: Any) -> Report:
        """One round."""
        report: Report = _graph.fetch([_graph.fold(_graph.add, self.tasks(method, *arguments))])[0]
        return report

    def join(self, x: Array, level: Array | None = None) -> Array:
        """The vector that workers take. The default level keeps the mean prediction where it is best at x = 0."""
        if not self.intercept:
            return x
        return np.append(x, self.first_level - self.means @ x.reshape(-1, self.k) if level is None else level)

    def evaluate(self, x: Array, level: Array | None, curvature: Curvature | None = None) -> Point:
        v = self.join(x, level)
        return self.point(v, self.total(Shard.evaluate, v, self.width, curvature))

    def drawn_back(self, point: Point, curvature: Curvature | None) -> Point | None:
        v = self.join(point.x, point.level)
        if not self.total(Shard.count_faint, v)["faint"]:
            return None
        return self.point(v, self.total(Shard.evaluate_drawn, v, curvature))

    def point(self, v: Array, report: Report) -> Point:
        with np.errstate(invalid="ignore", over="ignore"):  # a step may have gone too far
            balance, gradient, imbalance, rest = self._balance(report)
        defect = max(report.get("slack", 0.0) / (self.scale(report["height"]) or 1.0), imbalance)
        value, height, slope_size = report["value"], report["height"], np.sqrt(report["slope_squares"])
        x, level, bias = v[: self.n], v[self.n :], report.get("bias", 0.0)
        return Point(x, level, report, value, height, slope_size, balance, gradient, bias, defect, rest)

    def _balance(self, report: Report) -> tuple[Array, Array, float, float]:
        """A Point's balance and gradient, how far the slopes are from adding up to zero, and its rest."""
        sizes = np.abs(report["totals"])
        balance = np.divide(sizes.min(axis=0), sizes, out=np.ones_like(sizes), where=sizes > sizes.min(axis=0))
        gradient = (balance[:, None] * report["gradients"].reshape(len(sizes), -1, self.k)).sum(axis=0).ravel()
        return balance, gradient, np.max((1 - balance) / (1 + balance)), 0.0

    def find_scales(self, point: Point, share: float) -> Array:
        """The resolution and the baseline, by which an exact fit is judged. They take a round."""
        scales: Array = self.total(Shard.exact_scales, self.join(point.x, point.level), share)["scales"]
        self.allowance = scales[0]
        return scales

    def reach(self, step: Array) -> float:
        """The most that the step moves any prediction."""
        v = self.join(step, -self.means @ step.reshape(-1, self.k))
        return float(max(_graph.fetch(self.tasks(Shard.reach, v))))

    def scale(self, height: float) -> float:
        """What tol is relative to."""
        return float(height + (self.allowance / self.tol if self.tol else 0))

    def is_oversmoothed(self, point: Point) -> bool:
        """Whether rounding the kinks costs a good part of what tol allows."""
        return bool(point.bias > max(0.25 * self.tol, 1e3 * EPS) * self.scale(point.height))

    def intercept_at(self, point: Point) -> Array | float | None:
        if not self.intercept:
            return None
        found: Array = point.level + self.plan.centre - self.plan.shift @ point.x.reshape(-1, self.k)
        return float(found[0]) if self.k == 1 else found - found.mean() * self.family.has_classes

    def penalty(self, x: Array) -> float:
        """g, or 0 where it is known only by its prox."""
        return self.g(x.reshape(self.shape)) if traits(self.g)["has_value"] else 0.0

    def fit(self, R: Matrix, target: Array, start: Array) -> Array:
        """The minimiser of ``||R @ x - target||**2 / 2 + g(x)``, far more exactly than the whole solve needs."""
        tol = max(1e-5 * min(self.tol, 1e-6), 1e-14)
        return _minimise(LeastSquares(R, target), self.g, start.reshape(self.shape), tol).x.ravel()


def _minimise(f: Function, g: Function, start: Array, tol: float) -> Result:
    with unwarned():
        return dispatch(f, g, Settings(start, tol, 5000))


class Steps(Protocol):
    """A method, as the compiled driver runs it."""

    name: str
    max_iter: int
    patience: int  # iterations without progress before it has stalled
    problem: Problem
    step: float

    def start(self, x0: Array, tol: float, by_gap: bool) -> Point:
        """The evaluation of the start."""

    def apply_hessian(self, point: Point, step: Array) -> Array:
        """The loss's Hessian there times a step in x, with the intercept at its best."""

    def drawn_back(self, point: Point) -> Point | None:
        """The evaluation with the rows that are far along an asymptote drawn back; None if there are none."""

    def advance(self, error: float) -> Point | None:
        """The next iterate, or None if there is no better one. `error` estimates ``fun - optimum`` at the last."""
