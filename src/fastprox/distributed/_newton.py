"""Proximal Newton on summed Hessians (Lee, Sun, Saunders 2014), for few columns.

The workers return the loss's value, gradient and Hessian; the client minimises that model plus g. For least squares the
model is exact, so one round sums the Gram matrices and the next certifies the answer. A loss with kinks is rounded
near them, ever more finely, and is still certified as it stands.
"""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from fastprox._core.functions.base import traits
from fastprox._core.runtime.convert import Array
from fastprox.distributed._problem import EPS, Point, Problem
from fastprox.distributed._shard import Curvature, Shard

_ROWS_PER_COLUMN = 1000  # in a sampled Hessian, whose relative error is then about 2 / sqrt(1000)
_LEAST_RIDGE, _MOST_RIDGE = 1e-13, 1e6  # beside the diagonal: from its rounding, to where no step is left
_RIDGE_FLOOR = 1e-6  # of a column's mean curvature, which stands in where its diagonal vanishes
_ARMIJO = 1e-4
_SHORT_STEP, _FAILED_STEP = 0.3, 1e-3  # lengths below which the damping rises, and the ridge too (Levenberg-Marquardt)
_SLOW_DECREASE = 0.3  # of the last, above which the sampled Hessian may be what holds Newton's method back
_STAGE_END, _WIDTH_FACTOR = 0.1, 0.2  # once a step promises only this share of the smoothing's bias, the width shrinks
_RAY_STEPS = 4  # long ones that gain nothing: they follow a ray, which a few more would hide in rounding
_LENGTHS = np.concatenate([0.75 ** np.arange(1, 9), 0.1 * 0.5 ** np.arange(1, 9), 1e-4 * 0.1 ** np.arange(12)])


def _interleaved(blocks: Array) -> Array:
    """The Hessian, from a block for each target, or one for all the classes."""
    hessian = np.zeros((len(blocks) * len(blocks[0]),) * 2)
    for t, block in enumerate(blocks):
        hessian[t :: len(blocks), t :: len(blocks)] = block
    return hessian


class Newton:
    max_iter, patience = 1000, 25

    def __init__(self, problem: Problem) -> None:
        self.problem, self.step = problem, 1.0
        known = traits(problem.example)
        self.is_quadratic = known["is_quadratic"]
        self.name = "distributed_gram" if self.is_quadratic else "distributed_newton"
        sampled = known["is_smooth"] and not self.is_quadratic
        self.stride = max(1, problem.m // (_ROWS_PER_COLUMN * max(problem.n, 1))) if sampled else 1
        self.damping, self.ridge, self.last_decrease = 1.0, _LEAST_RIDGE, np.inf

    def start(self, x0: Array, tol: float, by_gap: bool) -> Point:
        self.by_gap, self.long_steps = by_gap, 0
        origin, x = self.problem.open(x0, tol, Curvature(self.stride, self.damping))
        self._accept(origin)
        if x.any():
            self._accept(self._evaluate(self.problem.join(x)))
        if not np.isfinite(self.point.value):
            raise ValueError("the loss is not finite at the start; pass a smaller x0, or rescale the data")
        return self.point

    def apply_hessian(self, point: Point, step: Array) -> Array:
        n, hessian = self.problem.n, point.report["hessian"] if "drawn" in point.report else self.hessian
        product: Array = hessian[:, :n] @ step
        if self.problem.intercept:
            product -= hessian[:, n:] @ np.linalg.lstsq(hessian[n:, n:], product[n:])[0]
        return product[:n]

    def drawn_back(self, point: Point) -> Point | None:
        if drawn := self.problem.drawn_back(point, Curvature(1, 0.0)):
            drawn.report["hessian"] = _interleaved(drawn.report["hessian"])
        return drawn

    def advance(self, error: float) -> Point | None:
        problem, here = self.problem, self.point
        self.long_steps += error == np.inf and not self.by_gap
        if self.long_steps > _RAY_STEPS:
            return None
        v = problem.join(here.x, here.level)
        gradient = problem.join(here.report["gradients"].sum(axis=0), here.report["totals"].sum(axis=0))
        goal, penalty = self._minimise_model(v, gradient), problem.penalty(here.x)
        decrease = penalty - problem.penalty(goal[: problem.n]) - gradient @ (goal - v)
        if problem.is_oversmoothed(here) and decrease < _STAGE_END * here.bias:
            problem.width, self.damping = _WIDTH_FACTOR * problem.width, max(self.damping, 0.01)
            return self._accept(self._evaluate(goal if self.step == 1 else v))
        if np.array_equal(goal, v):
            return None
        if decrease > _SLOW_DECREASE * self.last_decrease:
            self.stride = 1
        self.last_decrease = decrease

        level = here.report["smooth"] + penalty + 32 * EPS * (here.height + abs(penalty))
        trial = self._evaluate(goal)
        value = trial.report["smooth"] + problem.penalty(trial.x)
        if value <= level - _ARMIJO * max(decrease, 0) or not traits(problem.g)["has_value"]:
            self.step, self.damping, self.ridge = 1.0, 0.1 * self.damping, max(0.01 * self.ridge, _LEAST_RIDGE)
            return self._accept(trial)
        return self._backtrack(v, goal - v, level)

    def _backtrack(self, v: Array, direction: Array, level: float) -> Point | None:
        """One round tries every length. If none will do, as when g is not convex, the next model is made stiffer."""
        problem = self.problem
        values = problem.total(Shard.search, v, direction, _LENGTHS, problem.width)["values"]
        values += [problem.penalty((v + length * direction)[: problem.n]) for length in _LENGTHS]
        best = np.argmin(np.nan_to_num(values, nan=np.inf))
        self.stride, self.step = 1, float(_LENGTHS[best]) if values[best] <= level else 0.0
        if self.step < _SHORT_STEP:
            self.damping = min(1.0, max(10 * self.damping, 1e-4))
        if self.step < _FAILED_STEP:
            if self.ridge > _MOST_RIDGE:
                return None
            self.ridge *= 1e3
        return self._accept(self._evaluate(v + self.step * direction))

    def _evaluate(self, v: Array) -> Point:
        curvature = None if self.is_quadratic else Curvature(self.stride, self.damping)
        return self.problem.evaluate(v[: self.problem.n], v[self.problem.n :], curvature)

    def _accept(self, point: Point) -> Point:
        self.point = point
        if "hessian" in point.report:
            self.hessian = _interleaved(point.report.pop("hessian"))
        return point

    def _minimise_model(self, v: Array, gradient: Array) -> Array:
        """With H = R.T @ R, the model is ||R @ (u - v) + R^-T @ gradient||**2 / 2, less a constant."""
        problem, n = self.problem, self.problem.n
        # The intercept goes first, so that the factor's other rows are those of the model with it eliminated.
        order = np.roll(np.arange(len(v)), len(v) - n)
        R = self._factor(order)
        target = R @ v[order] - solve_triangular(R, gradient[order], trans="T")
        first = len(v) - n
        x = problem.fit(R[first:, first:], target[first:], v[:n]) if n else v[:0]
        return np.append(x, np.linalg.solve(R[:first, :first], target[:first] - R[:first, first:] @ x))

    def _factor(self, order: Array) -> Array:
        """Of the Hessian plus a ridge in each column's own units, which makes flat directions safe."""
        problem = self.problem
        floor = _RIDGE_FLOOR * problem.squares + EPS * problem.m * np.repeat(problem.plan.shift, problem.k) ** 2
        floor = problem.join(floor, np.full(problem.k, _RIDGE_FLOOR * problem.m))
        scales = np.diag(self.hessian) + problem.mean_curvature * floor
        scales[scales == 0] = scales[scales > 0].min(initial=1.0)
        while True:
            try:
                return cholesky((self.hessian + np.diag(self.ridge * scales))[np.ix_(order, order)])
            except LinAlgError:  # it ends, since a ridge of n makes any Gram matrix diagonally dominant
                self.ridge *= 100
