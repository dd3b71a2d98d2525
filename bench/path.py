"""A lasso path of 100 points, each to a duality gap of 1e-6 of the objective at zero."""

from collections.abc import Iterator

from bench import _data
from bench import _sparse_peers as peers
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, heavy
from fastprox.bench._sparse_races import path

RIVALS = {"scikit-learn": peers.sklearn_path, "celer": peers.celer_path, "skglm": peers.skglm_path}


@heavy
def real(options: Options) -> Iterator[Race]:
    """Genes and spectra; lam falls from its largest useful value to the fraction shown."""
    for name in ("leukemia", "gasoline"):
        yield path(options, name, _data.regression(options, name), 0.001, 100, RIVALS)


@heavy
def dense(options: Options) -> Iterator[Race]:
    """Correlated Gaussian columns."""
    for m, n in options.shapes((100, 500), (2000, 200)):
        yield path(options, "", _problems.regression(m, n), 0.01 if m < n else 0.001, 100, RIVALS)


@heavy
def large(options: Options) -> Iterator[Race]:
    """A large wide matrix, and text."""
    yield path(options, "", _problems.regression(500, 5000, 50, 0.6), 0.01, 100, RIVALS)
    yield path(options, "text", _data.classification(options, "text"), 0.01, 100, RIVALS)
