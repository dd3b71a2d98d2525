"""The lasso and its relatives, singly and in batches."""

from collections.abc import Iterator

import scipy.optimize

import fastprox as fp
from fastprox.bench import _baselines, _problems
from fastprox.bench import _sparse_races as races
from fastprox.bench._case import Options, Race, case, heavy
from fastprox.bench._measures import distance_to, nnls_excess


def _lassos(options: Options, *shapes: tuple[int, int]) -> Iterator[Race]:
    for m, n in options.shapes(*shapes):
        yield races.lasso(options, "", _problems.regression(m, n), 0.05, {"NumPy": _baselines.lasso})


@case
def lasso(options: Options) -> Iterator[Race]:
    """To a small duality gap, beside restarted FISTA; lam is over its largest useful value."""
    return _lassos(options, (20, 50), (100, 500))


@heavy
def large_lasso(options: Options) -> Iterator[Race]:
    """The same, on a wide matrix and a tall one."""
    return _lassos(options, (500, 5000), (10_000, 200))


@case
def logistic(options: Options) -> Iterator[Race]:
    """L1 logistic regression."""
    for m, n in options.shapes((100, 300)):
        A, b = _problems.regression(m, n)
        yield races.logistic(options, "", (A, _problems.labels(b)), 0.1, {"NumPy": _baselines.logistic})


@case
def group_lasso(options: Options) -> Iterator[Race]:
    """Groups of neighbouring columns."""
    for m, n in options.shapes((100, 300)):
        yield races.group_lasso(options, "", _problems.regression(m, n), 0.1, 5, {"NumPy": _baselines.group_lasso})


@case
def complex_lasso(options: Options) -> Iterator[Race]:
    """A line spectrum from uneven samples."""
    for m, n in options.shapes((200, 1024)):
        yield races.complex_lasso(options, _problems.spectrum(m, n), 0.05, {"NumPy": _baselines.complex_lasso})


@case
def path(options: Options) -> Iterator[Race]:
    """A lasso path, beside warm-started FISTA."""
    for m, n in options.shapes((50, 100)):
        yield races.path(options, "", _problems.regression(m, n), 0.05, 20, {"NumPy": _baselines.lasso_path})


@case
def batch(options: Options) -> Iterator[Race]:
    """Many right-hand sides, set-up included."""
    for m, n in options.shapes((32, 64)):
        yield races.coding(options, _problems.sparse_codes(m, n, 200), 0.1, {"NumPy": _baselines.lasso})
    for m, n in options.shapes((64, 16)):
        yield races.unmixing(options, "NNLS", _problems.mixtures(m, n, 200), {"SciPy": _baselines.nnls})


@case
def prepared(options: Options) -> Iterator[Race]:
    """One tiny NNLS by a prepared Solver, its result object included."""
    for m, n in options.shapes((12, 5)):
        A, b = options.cast(*_problems.regression(m, n))
        solver = fp.Solver(fp.LeastSquares(A, b), fp.NonNegative())
        rivals = {"SciPy": lambda: scipy.optimize.nnls(A, b)[0]}
        yield Race(f"{m}x{n}", lambda: solver.solve(b).x, rivals, nnls_excess(A, b), options.limit(1e-6))


@heavy
def workers(options: Options) -> Iterator[Race]:
    """A batch on two workers, which must give the bits that one does."""
    for m, n in options.shapes((64, 256)):
        A, B = options.cast(*_problems.sparse_codes(m, n, 5000))
        solver = fp.Solver(fp.LeastSquares(A, B[0]), fp.L1Norm(0.1))

        def solve(workers: int) -> _problems.Array:
            return solver.solve_many(B, workers=workers).x

        rivals, error = {"one worker": lambda: solve(1)}, distance_to(solve(1))
        yield Race(f"{m}x{n}, each of {len(B)}", lambda: solve(2), rivals, error, 0.0, per=len(B), parallel=True)
