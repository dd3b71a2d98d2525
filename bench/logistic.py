"""L1 logistic regression, to a duality gap of 1e-6 of the objective at zero."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse

from bench import _data
from bench import _sparse_peers as peers
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, case
from fastprox.bench._sparse_races import Data, logistic


def _race(options: Options, name: str, data: Data, fraction: float) -> Race:
    (A,) = options.cast(data[0])
    rows = A.tocsr() if scipy.sparse.issparse(A) else np.ascontiguousarray(A)  # liblinear's layout, made off the clock
    rivals = {
        "liblinear": lambda _, y, lam, tol: peers.liblinear_logistic(rows, y, lam, tol),
        "skglm": peers.skglm_logistic,
    }
    return logistic(options, name, data, fraction, rivals)


@case
def real(options: Options) -> Iterator[Race]:
    """Genes, text and census records; lam is over its largest useful value."""
    A, b = _data.regression(options, "leukemia")
    yield _race(options, "leukemia", (A, np.sign(b)), 0.01)
    yield _race(options, "text", _data.classification(options, "text"), 0.01)
    yield _race(options, "a9a", _data.classification(options, "a9a"), 0.001)


@case
def dense(options: Options) -> Iterator[Race]:
    """Correlated Gaussian columns."""
    for m, n in options.shapes((500, 2000)):
        A, b = _problems.regression(m, n)
        yield _race(options, "", (A, _problems.labels(b)), 0.05)
