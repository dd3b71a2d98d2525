"""Consensus ADMM (Boyd et al. 2011, section 7), for many columns: a round moves only vectors.

It is written as the Douglas-Rachford map of one centre s_i per chunk, in a diagonal metric M_i = rho * D_i:

    x_i = argmin f_i(x) + ||x - s_i||**2 / 2 in M_i,   on the workers, from the last x_i
    z   = argmin g(z) + sum of ||z - (2 x_i - s_i)||**2 / 2 in M_i
    s_i += z - x_i

D_i follows the chunk's own column norms, so units do not matter, and a chunk has little say in a column that it lacks.
"""

from itertools import repeat

import numpy as np
import scipy.sparse

from fastprox._core.functions.base import traits
from fastprox._core.linalg.systems import Accelerator
from fastprox._core.runtime.convert import Array
from fastprox.distributed import _graph
from fastprox.distributed._graph import Report
from fastprox.distributed._problem import Point, Problem
from fastprox.distributed._shard import Shard

_MEMORY, _MEMORY_BYTES = 20, 2**28  # the most past steps, and the most room for them
_GROWTH = 2.0  # of the residual, before an extrapolation is undone: the workers' proxes are inexact
_FIRST_RHO = 0.1  # beside the metric, which overstates the curvature where it is greatest
_LEAST_FACTOR, _MOST_FACTOR = 2, 10  # on rho, either way: a change costs Anderson's history
_SHARED_METRIC = 0.1  # of the whole column's norm, so that a chunk that lacks the column still follows z
_STAGE_END, _WIDTH_FACTOR = 0.3, 0.3  # once the smoothing's bias is this share of the error, its width shrinks
_PROX_TOL, _PROX_TOL_RANGE = 1e-8, (1e-15, 1e-10)  # times the relative error squared, as a gap is quadratic in x


class Consensus:
    name, max_iter, patience = "distributed_admm", 10_000, 200

    def __init__(self, problem: Problem) -> None:
        self.problem, self.step, self.rounds = problem, _FIRST_RHO, 0  # step is rho

    def start(self, x0: Array, tol: float, by_gap: bool) -> Point:
        problem = self.problem
        origin, x = problem.open(x0, tol, None)
        self.point = problem.evaluate(x, None) if x.any() else origin
        self.local_duals = by_gap or bool(problem.width)  # a residual needs the gradient at z itself
        self.metric = self._choose_metric()
        self.local = self.centres = np.tile(problem.join(x), (len(self.metric), 1))
        self.z = self._z_step(self.local)
        self.mark = self.local, np.zeros_like(self.local)
        self._restart()
        return self.point

    def apply_hessian(self, point: Point, step: Array) -> Array:
        problem, n, is_drawn = self.problem, self.problem.n, "drawn" in point.report

        def times(level: Array) -> Report:
            v = problem.join(point.x, point.level)
            return problem.total(Shard.apply_hessian, v, problem.join(step, level), problem.width, is_drawn)

        found = times(np.zeros(problem.k))
        if problem.intercept:
            found = times(-np.linalg.lstsq(found["masses"], found["product"][n:])[0])
        product: Array = found["product"][:n]
        return product

    def drawn_back(self, point: Point) -> Point | None:
        return self.problem.drawn_back(point, None)

    def _restart(self) -> None:
        self.anderson = Accelerator(self.local.size, min(_MEMORY, _MEMORY_BYTES // (16 * self.local.size)), _GROWTH)

    def _choose_metric(self) -> Array:
        problem = self.problem
        shares = problem.sizes[:, None] / problem.m
        typical = problem.squares.mean() or 1.0
        if traits(problem.g)["is_entrywise"]:
            own = np.array([found["squares"] for found in _graph.fetch(problem.tasks(Shard.scales, problem.width))])
            metric = own + _SHARED_METRIC * shares * np.where(problem.squares > 0, problem.squares, 1e-6 * typical)
        else:  # the z-step is then a plain prox
            metric = shares * np.full(problem.n, typical)
        metric = np.column_stack([metric, *problem.k * [problem.sizes]]) if problem.intercept else metric
        return np.asarray(problem.mean_curvature * metric)

    def _z_step(self, points: Array) -> Array:
        n, total = self.problem.n, self.metric.sum(axis=0)
        z: Array = (self.metric * points).sum(axis=0) / total
        roots = np.sqrt(self.step * total[:n])
        z[:n] = self.problem.fit(scipy.sparse.diags_array(roots, format="csc"), roots * z[:n], self.point.x)
        return z

    def advance(self, error: float) -> Point:
        problem = self.problem
        if problem.is_oversmoothed(self.point) and self.point.bias > _STAGE_END * error:
            problem.width *= _WIDTH_FACTOR
            self._restart()
        # The same round certifies the last z, so that an iteration takes one round trip.
        tol = float(np.clip(_PROX_TOL * (error / (self.point.height or 1.0)) ** 2, *_PROX_TOL_RANGE))
        arguments = self.centres, self.step * self.metric, self.local, repeat(problem.width), repeat(tol)
        local = _graph.tasks(Shard.prox, problem.shards, *arguments)
        dual_at = local if self.local_duals else repeat(None)
        where = repeat(self.z), repeat(problem.width), repeat(None), dual_at
        reports = _graph.tasks(Shard.evaluate, problem.shards, *where)
        report, *solved = _graph.fetch([_graph.fold(_graph.add, reports), *local])
        self.local = np.array(solved)
        if np.isfinite(report["value"]):  # z may overflow a loss on its way, and the iteration does not need the value
            self.point = problem.point(self.z, report)

        self.rounds += 1
        if self.rounds >= 4 and self.rounds & (self.rounds - 1) == 0:  # ever more rarely, so that it converges
            self._adapt_rho()
        self.z = self._z_step(2 * self.local - self.centres)
        roots = np.sqrt(self.metric)  # the map is nonexpansive in the metric
        self.centres = self.anderson.step(roots * self.centres, roots * (self.z - self.local)) / roots
        return self.point

    def _adapt_rho(self) -> None:
        """Towards the ratio of how far the multipliers and the points have lately moved (Applegate et al. 2021)."""
        multipliers = self.step * (self.centres - self.local)  # over the metric
        primal = np.sum(self.metric * (self.local - self.mark[0]) ** 2)
        dual = np.sum(self.metric * (multipliers - self.mark[1]) ** 2)
        self.mark = self.local, multipliers
        ratio = (dual / primal) ** 0.5 / self.step if primal > 0 and dual > 0 else 1.0
        if not 1 / _LEAST_FACTOR < (factor := np.clip(ratio, 1 / _MOST_FACTOR, _MOST_FACTOR)) < _LEAST_FACTOR:
            self.step *= factor
            self.centres = self.local + multipliers / self.step
            self._restart()
