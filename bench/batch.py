"""Many small problems with one matrix or a matrix each."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

import fastprox as fp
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
def matrices(options: Options) -> Iterator[Race]:
    """NNLS with a matrix for each problem, beside a loop of SciPy."""
    for m, n in options.shapes((30, 8)):
        rng = np.random.default_rng(0)
        A, B = (rng.standard_normal(shape).astype(options.dtype) for shape in ((5000, m, n), (5000, m)))
        solver = fp.Solver(fp.LeastSquares(A[0], B[0]), fp.NonNegative())

        def loop() -> _problems.Array:
            return np.array([nnls(*one)[0] for one in zip(A, B, strict=True)])

        def error(X: _problems.Array) -> float:
            """In the fit, which is unique even where x is not."""
            return float(np.abs(A @ (X - best)[:, :, None]).max())

        label, best, limit = f"{m}x{n}, each of {len(B)}", loop(), options.limit(1e-6, 1e-3)
        yield Race(label, lambda: solver.solve_many(B, A).x, {"SciPy": loop}, error, limit, per=len(B))


@case
def prepared(options: Options) -> Iterator[Race]:
    """One tiny NNLS by a prepared Solver, its result object included."""
    return sparse_models.prepared.races(options)
