"""The group lasso, to a duality gap of 1e-6 of the objective at zero."""

from collections.abc import Iterator

from bench import _data
from bench import _sparse_peers as peers
from fastprox.bench import _problems
from fastprox.bench._case import Options, Race, case
from fastprox.bench._sparse_races import group_lasso

RIVALS = {"celer": peers.celer_group_lasso, "skglm": peers.skglm_group_lasso, "adelie": peers.adelie_group_lasso}


@case
def real(options: Options) -> Iterator[Race]:
    """Genes and spectra, in groups of neighbouring columns; lam is over its largest useful value."""
    yield group_lasso(options, "leukemia", _data.regression(options, "leukemia"), 0.01, 3, RIVALS)
    yield group_lasso(options, "gasoline", _data.regression(options, "gasoline"), 0.01, 10, RIVALS)


@case
def dense(options: Options) -> Iterator[Race]:
    """Correlated Gaussian columns."""
    for m, n in options.shapes((100, 500), (500, 5000), (5000, 200)):
        yield group_lasso(options, "", _problems.regression(m, n, n // 100 + 10), 0.05, 5, RIVALS)
