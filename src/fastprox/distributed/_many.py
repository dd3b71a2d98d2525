"""A prepared solver, mapped over the chunks of an array of targets."""

from __future__ import annotations

import sys
from typing import Any

import dask
import dask.array as da
import numpy as np

from fastprox._core.runtime.convert import Array, to_real
from fastprox._core.runtime.errors import ConvergenceWarning, unwarned, warn_unconverged
from fastprox._core.solvers.result import Result
from fastprox._many import check_lams, failed_rows
from fastprox._solver import Solver
from fastprox.distributed._graph import Lazy, all_blocks, by_rows, in_chunks, per_row


def solve_many(
    solver: Solver,
    B: Lazy,
    *,
    lam: Any = 1.0,
    x0: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
) -> Lazy:
    """The solution for each row of `B`, as a lazy Dask array. The solver is sent once.

    A row that does not converge is NaN, and its chunk raises a `ConvergenceWarning` on the client.

    Parameters
    ----------
    solver : fastprox.Solver
    B : dask.array.Array
        Two axes, with a target in each row.
    lam : float, array_like or dask.array.Array
        One value, or one per row.
    x0 : array_like, Result or dask.array.Array, optional
        One start, or one per row.
    tol, max_iter, max_time
        In place of the solver's own. `max_time` is for each chunk.

    Returns
    -------
    dask.array.Array
        Chunked by rows as `B` is.

    Examples
    --------
    >>> import dask.array as da
    >>> from fastprox import distributed
    >>> A = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
    >>> solver = fp.Solver(fp.LeastSquares(A, np.zeros(3)), fp.L1Norm(3.0))
    >>> B = da.from_array(np.array([[5.0, 3.0, 2.0], [4.0, 2.0, 2.0]]), chunks=(1, -1))
    >>> distributed.solve_many(solver, B).compute().round(6)
    array([[2., 1.],
           [1., 1.]])
    """
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be a fastprox.Solver, got {type(solver).__name__}")
    B = by_rows(B, "B")
    sizes, limits = B.chunks[0], {"tol": tol, "max_iter": max_iter, "max_time": max_time}
    lams = all_blocks(per_row(lam, "lam", sizes)) if np.ndim(lam) else [check_lams(lam, "lam")] * len(sizes)
    x0 = x0.x if isinstance(x0, Result) else x0 if x0 is None or isinstance(x0, da.Array) else to_real(x0, "x0")
    has_rows = x0 is not None and x0.ndim > 1 and x0.shape[0] == B.shape[0]
    starts = all_blocks(in_chunks(x0, sizes)) if has_rows else [x0] * len(sizes)
    # A batch of no rows checks the arguments now, and gives the shape and precision of a solution.
    no_starts = None if x0 is None else np.empty((0, *x0.shape[1:]), x0.dtype) if has_rows else x0
    none = solver.solve_many(np.empty((0, B.shape[1]), B.dtype), x0=no_starts, progress=False, **limits).x  # type: ignore[arg-type]

    shared, solve = dask.delayed(solver, traverse=False), dask.delayed(_solve_chunk)
    pieces = []
    rows = zip(all_blocks(B), lams, starts, sizes, np.cumsum(sizes), strict=True)
    for targets, values, start, size, end in rows:
        piece = solve(shared, targets, values, start, limits, int(end - size), none)
        pieces.append(da.from_delayed(piece, (size, *none.shape[1:]), meta=none))
    return da.concatenate(pieces)


def _solve_chunk(solver: Solver, B: Any, lam: Any, x0: Any, limits: dict[str, Any], first: int, none: Array) -> Array:
    if not B.shape[0]:
        return none
    with unwarned():
        result = solver.solve_many(B, lam=lam, x0=x0, progress=False, **limits)
    failed = failed_rows(result, solver._options[1] if limits["tol"] is None else limits["tol"])
    x = result.x.astype(none.dtype, copy=False).reshape(B.shape[0], *none.shape[1:])
    if len(failed):
        x[failed] = np.nan
        _warn_client(
            f"{len(failed)} of the problems in rows {first} to {first + len(x) - 1} did not converge, and are NaN; "
            f"in row {first + failed[0]}, {result.message[failed[0]]}"
        )
    return x


def _warn_client(message: str) -> None:
    cluster = sys.modules.get("distributed")
    try:
        worker = None if cluster is None else cluster.get_worker()
    except ValueError:  # Dask's local scheduler
        worker = None
    if cluster is None or worker is None:
        warn_unconverged(message)
    else:
        cluster.warn(message, ConvergenceWarning)
