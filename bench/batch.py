"""Many small problems with one matrix."""

from collections.abc import Iterator

from bench import _data
from bench import _sparse_peers as peers
from fastprox.bench import _baselines, _problems, _sparse_races
from fastprox.bench._case import Options, Race, case
from fastprox.bench._cases import sparse_models


@case
def coding(options: Options) -> Iterator[Race]:
    """Sparse codes, each to a duality gap of 1e-6 of its objective at zero; set-up included."""
    rivals = {"scikit-learn": peers.sklearn_lasso, "SPAMS": peers.spams_lasso}
    for m, n in options.shapes((64, 256)):
        yield _sparse_races.coding(options, _problems.sparse_codes(m, n, 5000), 0.1, rivals)


@case
def unmixing(options: Options) -> Iterator[Race]:
    """NNLS for each pixel of a hyperspectral scene; set-up included."""
    rivals = {"SciPy": _baselines.nnls, "SPAMS": peers.spams_nnls}
    yield _sparse_races.unmixing(options, "Samson", _data.samson(options), rivals)


@case
def prepared(options: Options) -> Iterator[Race]:
    """One tiny NNLS by a prepared Solver, its result object included."""
    return sparse_models.prepared.races(options)
