"""One lasso, to a duality gap of 1e-6 of the objective at zero."""

from collections.abc import Iterator

from bench import _data
from bench import _sparse_peers as peers
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, case
from fastprox.bench._sparse_races import lasso

SPARSE = {"scikit-learn": peers.sklearn_lasso, "celer": peers.celer_lasso, "skglm": peers.skglm_lasso}
DENSE = SPARSE | {"SPAMS": peers.spams_lasso}


@case
def real(options: Options) -> Iterator[Race]:
    """Genes, spectra and text; lam is over its largest useful value."""
    yield lasso(options, "leukemia", _data.regression(options, "leukemia"), 0.01, DENSE)
    yield lasso(options, "gasoline", _data.regression(options, "gasoline"), 0.001, DENSE)
    yield lasso(options, "text", _data.classification(options, "text"), 0.01, SPARSE)


@case
def dense(options: Options) -> Iterator[Race]:
    """Correlated Gaussian columns."""
    # The true support, the correlation of neighbouring columns, and the penalties.
    settings = {
        (20, 50): (5, 0.5, [0.1]),
        (100, 500): (10, 0.5, [0.05]),
        (500, 5000): (50, 0.6, [0.05, 0.01]),
        (10_000, 200): (40, 0.9, [0.001]),
    }
    for shape in options.shapes(*settings):
        support, correlation, fractions = settings.get(shape, (None, 0.5, [0.05]))
        for fraction in fractions:
            yield lasso(options, "", _problems.regression(*shape, support, correlation), fraction, DENSE)


@case
def sparse(options: Options) -> Iterator[Race]:
    """About ten entries in each column."""
    for m, n in options.shapes((10_000, 50_000)):
        yield lasso(options, "sparse", _problems.sparse_regression(m, n, 10 / m, n // 100 + 3), 0.02, SPARSE)
