"""Batches on two workers, beside one. They must give the same bits."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import fastprox as fp
from bench.dense_qp import random_programs
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, case
from fastprox.bench._measures import distance_to


def _race(label: str, solve: Callable[..., fp.Result]) -> Race:
    one = solve().x
    rivals, label = {"one worker": lambda: solve().x}, f"{label}, each of {len(one)}"
    return Race(label, lambda: solve(workers=2).x, rivals, distance_to(one), 0.0, per=len(one), parallel=True)


@case
def batches(options: Options) -> Iterator[Race]:
    """Sparse codes in one dictionary, and NNLS and QPs with matrices of their own."""
    D, signals = options.cast(*_problems.sparse_codes(64, 256, 5000))
    yield _race("lasso 64x256", partial(fp.Solver(fp.LeastSquares(D, signals[0]), fp.L1Norm(0.1)).solve_many, signals))
    A, B = options.cast(*map(np.random.default_rng(0).standard_normal, [(20_000, 30, 8), (20_000, 30)]))
    yield _race("NNLS 30x8", partial(fp.Solver(fp.LeastSquares(A[0], B[0]), fp.NonNegative()).solve_many, B, A))
    for n in 10, 40:
        stack = random_programs(n, 1_000_000 // n**2, options)
        yield _race(f"QP of {n} unknowns", partial(fp.solve_qp_many, *stack))
