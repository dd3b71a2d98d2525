"""One lasso on data as users hold it, beside the peers and beside what the hardware allows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bench.lasso import DENSE, SPARSE
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, Yardstick, case
from fastprox.bench._sparse_races import Rivals, lasso


def _race(options: Options, name: str, A: Any, b: Any, fraction: float, rivals: Rivals) -> Race:
    A, b = options.cast(A, b)
    race = lasso(options, name, (A, b), fraction, rivals)
    limits = {"one pass": Yardstick(lambda: A.T @ b)}
    if A.shape[0] > A.shape[1] and rivals is not SPARSE:
        limits["one syrk"] = Yardstick(lambda: A.T @ A)
    return replace(race, rivals={**race.rivals, **limits})


@case
def by_rows(options: Options) -> Iterator[Race]:
    """Wide matrices, in C order and in CSR."""
    for m, n in options.shapes((500, 5000)):
        A, b = _problems.regression(m, n, min(50, n), 0.6)
        rivals = {name: DENSE[name] for name in ("celer", "skglm")}
        yield _race(options, "C order", np.ascontiguousarray(A), b, 0.01, rivals)
    for m, n in options.shapes((10_000, 50_000)):
        A, b = _problems.sparse_regression(m, n, 10 / m, n // 100 + 3)
        yield _race(options, "CSR", A.tocsr(), b, 0.02, SPARSE)


@case
def tall(options: Options) -> Iterator[Race]:
    """The support is a fraction of the columns."""
    for m, n in options.shapes((4000, 400)):
        A, b = _problems.regression(m, n, n // 7 + 3, 0.7)
        yield _race(options, "", A, b, 0.01, {"scikit-learn": DENSE["scikit-learn"]})


@case
def very_tall(options: Options) -> Iterator[Race]:
    """The support is nearly every column."""
    for m, n in options.shapes((50_000, 500)):
        A, b = _problems.regression(m, n, n - n // 5)
        yield _race(options, "", A, b, 0.001, {"scikit-learn": DENSE["scikit-learn"]})
