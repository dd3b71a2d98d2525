"""L1 logistic regression on a local cluster of two worker processes, to within 1e-6 of the optimal objective."""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, heavy
from fastprox.bench._problems import Array

CHUNKS = 16
PATIENCE = 90  # seconds, after which a rival that is still short of the limit is not timed


def _rows(block: Array, n: int, dtype: str, block_id: tuple[int, int]) -> Array:
    """Gaussian columns, each correlated 0.6 with the last."""
    A = np.random.default_rng(block_id[0]).standard_normal((n, len(block)))
    for j in range(1, n):
        A[j] = 0.6 * A[j - 1] + 0.8 * A[j]
    return np.ascontiguousarray(A.T, dtype)


def _labels(A: Array, block_id: tuple[int]) -> Array:
    """0 or 1, from a logistic model in which a fifth of the columns count."""
    truth = np.random.default_rng(0).standard_normal(A.shape[1]) * (np.arange(A.shape[1]) % 5 == 0)
    return (A @ truth > np.random.default_rng([1, block_id[0]]).logistic(size=len(A))).astype(A.dtype)


def _generate(m: int, n: int, dtype: str) -> tuple[Any, Any]:
    import dask.array as da

    layout = da.empty((m, 1), chunks=(-(-m // CHUNKS), 1))
    A = layout.map_blocks(_rows, n, dtype, chunks=(layout.chunks[0], (n,)), meta=np.empty((0, 0), dtype)).persist()
    return A, A.map_blocks(_labels, drop_axis=1, meta=np.empty(0, dtype)).persist()


def _dask_glm(A: Any, y: Any, lam: float, is_last: Callable[[int, Any], bool]) -> Array:
    """The first point that `is_last` accepts, given its count. Each point passes through the regulariser's prox.

    Of its two methods that take an L1 penalty, `admm` is far the slower here.
    """
    from dask_glm import algorithms, regularizers

    counts = count(1)

    class Watched(regularizers.L1):
        def proximal_operator(self, beta: Any, t: float) -> Any:
            point = super().proximal_operator(beta, t)
            if is_last(next(counts), point):
                raise StopIteration(point)
            return point

    try:
        return np.asarray(
            algorithms.proximal_grad(A, y, Watched(), lamduh=lam, normalize=False, tol=0, max_iter=10_000)
        )
    except StopIteration as stop:
        return np.asarray(stop.value)


def _rival(solve: Callable[..., Array], error: Callable[[Array], float], limit: float) -> Callable[[], Array]:
    """`solve`, stopped at its first point within the limit, which one untimed run finds. A search of tolerances would
    take an hour."""
    needed, deadline = None, time.monotonic() + PATIENCE

    def scout(points: int, point: Any) -> bool:
        nonlocal needed
        needed = points if error(np.asarray(point)) <= limit else None
        return needed is not None or time.monotonic() > deadline

    last = solve(scout)
    return partial(solve, lambda points, _: points == needed) if needed else lambda: last


def _peak_memory(call: Callable[[], Any]) -> float:
    """In MB, of the client and the scheduler, which share this process."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _race(options: Options, m: int, n: int) -> Race:
    from fastprox import distributed

    A, y = _generate(m, n, options.dtype)
    rows, labels = A.compute(), y.compute()
    lam = 0.01 * float(abs((labels - 0.5) @ rows).max())

    def ours(tol: float) -> Array:
        return distributed.minimize(fp.LogisticLoss, A, y, fp.L1Norm(lam), tol=tol).x

    def local(tol: float) -> Array:
        return fp.minimize(fp.LogisticLoss(rows, labels), fp.L1Norm(lam), tol=tol).x

    def objective(x: Array) -> float:
        margins = (1 - 2 * labels) * (rows @ x.astype(float))
        return float(np.logaddexp(0, margins).sum() + lam * np.abs(x).sum(dtype=float))

    least = objective(local(options.limit(1e-10, 1e-6)))
    label = f"{m}x{n}, client peak {_peak_memory(partial(ours, 1e-6)):.1f} MB"
    limit = options.limit(1e-6)
    theirs = _rival(partial(_dask_glm, A, y, lam), lambda x: objective(x) / least - 1, limit)
    rivals = {"dask-glm": theirs, "fp.minimize": Tuned(local)}
    return Race(label, Tuned(ours), rivals, lambda x: objective(x) / least - 1, limit, parallel=True)


@heavy
def logistic(options: Options) -> Iterator[Race]:
    """Rows generated on the workers; lam is a hundredth of its largest useful value."""
    from distributed import Client

    with Client(n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None):
        for m, n in options.shapes((500_000, 100)):
            yield _race(options, m, n)
