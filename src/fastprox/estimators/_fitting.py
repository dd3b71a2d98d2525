"""Mean losses solved as fastprox's sums, with scikit-learn's tolerance and warning."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import exceptions

from fastprox._batches.results import from_results
from fastprox._core.functions.base import Function
from fastprox._core.functions.losses import LeastSquares, LogisticLoss, Loss, MultinomialLoss
from fastprox._core.functions.penalties import ElasticNet, L1Norm, L2Norm, SquaredNorm
from fastprox._core.functions.sets import NonNegative
from fastprox._core.runtime.convert import Array, Matrix
from fastprox._core.runtime.errors import ConvergenceWarning, unwarned
from fastprox._core.solvers.result import Result, Status
from fastprox._minimize import minimize
from fastprox._path import solve_path
from fastprox._solver import Solver

_BATCH_FROM = 8  # targets; fewer do not repay a Solver's Gram matrix


class _EitherConvergenceWarning(ConvergenceWarning, exceptions.ConvergenceWarning):
    """Caught by a filter on either library's category."""


def mixed_penalty(l1_ratio: float, positive: bool = False) -> Function:
    g = L1Norm() if l1_ratio == 1 else ElasticNet(float(l1_ratio), 1 - float(l1_ratio))
    return g + NonNegative() if positive else g


def joint_penalty(l1_ratio: float, targets: int, positive: bool = False) -> Function:
    """The same, with the L1 norm over the lengths of the features' coefficients."""
    if targets == 1:
        return mixed_penalty(l1_ratio, positive)
    g = L2Norm(float(l1_ratio)).along(1)
    g = g if l1_ratio == 1 else g + SquaredNorm(1 - float(l1_ratio))
    return g + NonNegative() if positive else g


@dataclass(frozen=True)
class Fits:
    """Solutions, one in each row. The gaps are those of the mean loss."""

    coefs: Array
    intercepts: Array
    gaps: Array
    iterations: list[int]
    misses: list[str]  # how far each got, of those that missed the tolerance


@dataclass(frozen=True)
class Problem:
    """The weighted mean of a loss over the rows of X, plus ``alpha * penalty``."""

    loss: type[LeastSquares | LogisticLoss | MultinomialLoss]
    X: Matrix
    weights: Array | None
    fit_intercept: bool
    penalty: Function
    tol: float
    max_iter: int

    @property
    def total_weight(self) -> float:
        return float(self.X.shape[0] if self.weights is None else self.weights.sum(dtype=np.float64))

    def loss_for(self, target: Array) -> Loss:
        return self.loss(self.X, target, intercept=self.fit_intercept, sample_weight=self.weights)

    def solve(self, targets: Array, alpha: float, starts: Array | None) -> Fits:
        """For each row of `targets`."""
        lam, limits = float(alpha) * self.total_weight, self.limits()
        with unwarned():
            if len(targets) >= _BATCH_FROM:
                solver = Solver(self.loss_for(targets[0]), self.penalty, **limits)
                return self.fits(solver.solve_many(targets, lam=lam, x0=starts), targets)
            results = [
                minimize(
                    self.loss_for(target), lam * self.penalty, x0=None if starts is None else starts[row], **limits
                )
                for row, target in enumerate(targets)
            ]
        return self.fits(from_results(results), targets)

    def solve_path(self, target: Array, alphas: Array, start: Array | None = None) -> Fits:
        with unwarned():
            path = solve_path(
                self.loss_for(target), self.penalty, alphas * self.total_weight, x0=start, **self.limits()
            )
        return self.fits(path, target[None])

    def solve_jointly(self, target: Array, alpha: float, starts: Array | None) -> Fits:
        """One fit, with a column of coefficients for each target or class. `starts` has a row for each."""
        return self.solve_path(target, np.array([float(alpha)]), None if starts is None else starts.T)

    def limits(self) -> dict[str, Any]:
        return {"tol": float(self.tol), "max_iter": self.max_iter}

    def fits(self, result: Result, targets: Array) -> Fits:
        # Where the solver has no dual point, as with no penalty, zero is one: the objective is never negative.
        gaps, missed = np.fmin(result.gap, result.fun) / self.total_weight, ~result.success
        if missed.any() and self.loss is LeastSquares:
            # The solver aims at tol times the objective, which is stricter than scikit-learn's tol * mean(y**2).
            values = targets.astype(np.float64)
            if self.fit_intercept:
                values -= np.average(values, 1, self.weights, keepdims=True)
            missed &= ~(gaps <= self.tol * np.average(values**2, 1, self.weights).reshape(len(values), -1).sum(1))
        intercepts = np.zeros(len(gaps)) if result.intercept is None else result.intercept
        misses = [_explain(result.status[row], result.nit[row], gaps[row]) for row in np.flatnonzero(missed)]
        return Fits(result.x, intercepts.astype(self.X.dtype), gaps.astype(self.X.dtype), result.nit.tolist(), misses)


def _explain(status: int, nit: int, gap: float) -> str:
    if status == Status.UNBOUNDED:
        return "the classes are wholly or partly separable, so no coefficients are best; raise alpha"
    limits = "max_iter or tol" if status == Status.MAX_ITER else "tol"
    count = "1 iteration" if nit == 1 else f"{nit} iterations"
    return f"{count} left a duality gap of {gap:.3g}; raise {limits}, or scale the features"


def warn_of_misses(fits: Sequence[Fits]) -> None:
    """Once, at the line that called the public method that calls this."""
    misses, total = [miss for fit in fits for miss in fit.misses], sum(len(fit.gaps) for fit in fits)
    if misses:
        subject = (
            "the fit did not converge:" if total == 1 else f"{len(misses)} of {total} fits did not converge; in one,"
        )
        warn(f"{subject} {misses[0]}", 4)


def warn(message: str, stacklevel: int = 3) -> None:
    warnings.warn(message, _EitherConvergenceWarning, stacklevel=stacklevel)
