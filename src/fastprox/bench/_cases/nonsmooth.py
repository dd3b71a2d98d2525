"""The subgradient method and smoothing, on least absolute deviations in a box."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.optimize
import scipy.sparse

import fastprox as fp
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, Tuned, Yardstick, case, heavy
from fastprox.bench._measures import distance_to
from fastprox.bench._problems import Array

BOUND = 0.5


def _numpy_subgradient(A: Array, b: Array, step: Callable[[int], float], count: int) -> Array:
    """The best iterate. It keeps no average and no lower bound, as fastprox does."""
    x = best = np.zeros(A.shape[1], A.dtype)
    least = np.inf
    for k in range(1, count + 2):
        residual = A @ x - b
        signs = np.sign(residual)
        if (value := signs @ residual) < least:
            least, best = value, x
        x = (x - step(k) * (signs @ A)).clip(-BOUND, BOUND)
    return best


def _objective(A: Array, b: Array) -> Callable[[Array], float]:
    return lambda x: float(np.abs(A @ x.astype(float) - b).sum()) if np.abs(x).max() <= BOUND else np.inf


def _steps(options: Options, *shapes: tuple[int, int]) -> Iterator[Race]:
    for m, n in options.shapes(*shapes):
        columns, b = options.cast(*_problems.regression(m, n))
        count, first = 2000 if m * n < 10_000 else 100, 0.5 / m
        value = _objective(columns, b)

        def schedule(k: int) -> float:
            return float(first / k**0.5)

        reached = value(_numpy_subgradient(columns, b, schedule, count))
        for order, A in (("C", np.ascontiguousarray(columns)), ("Fortran", columns)):
            f, box, step = fp.AbsoluteLoss(A, b), fp.Box(-BOUND, BOUND), fp.steps.Diminishing(first)
            yield Race(
                f"{m}x{n}, {order} order",
                lambda: fp.subgradient_method(f, box, step=step, tol=0, max_iter=count).x,
                {"NumPy": lambda: _numpy_subgradient(A, b, schedule, count)},
                lambda x: max(value(x) / reached - 1, 0),
                options.limit(1e-9, 1e-2),
                per=count,
            )


@case
def step(options: Options) -> Iterator[Race]:
    """One projected subgradient step, averaged over a run."""
    return _steps(options, (50, 20))


@heavy
def large_step(options: Options) -> Iterator[Race]:
    """The same, on a matrix that does not fit in the cache."""
    return _steps(options, (2000, 1000))


@case
def callable_step(options: Options) -> Iterator[Race]:
    """A run with a Python schedule, beside a run with a compiled one plus the bare calls."""
    for m, n in options.shapes((50, 20)):
        f, count = fp.AbsoluteLoss(*options.cast(*_problems.regression(m, n))), 2000

        def schedule(k: int) -> float:
            return 0.01 / k

        def run(step: Callable[[int], float]) -> Array:
            return fp.subgradient_method(f, fp.Box(-BOUND, BOUND), step=step, tol=0, max_iter=count).x

        def apart() -> tuple[Array, list[float]]:
            return run(fp.steps.Diminishing(0.01, 1)), list(map(schedule, range(1, count + 1)))

        rivals = {"run + calls": Yardstick(apart)}
        yield Race(f"{m}x{n}", lambda: run(schedule), rivals, distance_to(apart()[0]), options.limit(1e-12), per=count)


@case
def smoothing(options: Options) -> Iterator[Race]:
    """From arrays to a relative error of 1e-4, beside SciPy's exact solution of the dual linear program."""
    for m, n in options.shapes((200, 20)):
        A, b = options.cast(*_problems.regression(m, n))

        def highs() -> Array:
            unit = scipy.sparse.identity(n)
            rows: Any = scipy.sparse.hstack([scipy.sparse.csc_matrix(A.T), unit, -unit])
            costs, bounds = np.r_[b, np.full(2 * n, BOUND)], [(-1, 1)] * m + [(0, None)] * (2 * n)
            solution = scipy.optimize.linprog(costs, A_eq=rows, b_eq=np.zeros(n), bounds=bounds)
            return np.asarray(solution.eqlin.marginals).clip(-BOUND, BOUND)

        value = _objective(A, b)
        best = value(highs())
        ours = Tuned(lambda tol: fp.smoothed_gradient(fp.AbsoluteLoss(A, b), fp.Box(-BOUND, BOUND), tol=tol).x)
        yield Race(f"{m}x{n}", ours, {"SciPy": highs}, lambda x: max(value(x) / best - 1, 0), 1e-4)
