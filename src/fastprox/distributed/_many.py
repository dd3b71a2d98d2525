"""A prepared solver, mapped over the chunks of arrays of targets, matrices or weights."""

from __future__ import annotations

import sys
from typing import Any

import dask
import dask.array as da
import numpy as np

from fastprox._batches.job import check_lams
from fastprox._batches.results import failed_rows
from fastprox._batches.stacks import is_dense
from fastprox._core.functions.base import point_shape
from fastprox._core.functions.calculus import target_shape
from fastprox._core.functions.complex.expression import model_of
from fastprox._core.runtime.convert import Array, check_unmasked, to_real
from fastprox._core.runtime.errors import ConvergenceWarning, unwarned, warn_unconverged
from fastprox._core.solvers.result import Result
from fastprox._solver import Solver
from fastprox.distributed._graph import Lazy, all_blocks, in_chunks, per_row, with_known_sizes


def solve_many(
    solver: Solver,
    B: Lazy = None,
    A: Any = None,
    sample_weight: Any = None,
    *,
    lam: Any = 1.0,
    x0: Any = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
) -> Lazy:
    """The solution for each row of `B`, `A` and `sample_weight`, as a lazy Dask array. The solver is sent once.

    A row that does not converge is NaN, and its chunk raises a `ConvergenceWarning` on the client.

    Parameters
    ----------
    solver : fastprox.Solver
    B, A, sample_weight : dask.array.Array or array_like, optional
        As for `Solver.solve_many`: a target, a matrix and weights in each row. At least one is a Dask array; one in
        memory with no leading axis is shared.
    lam : float, array_like or dask.array.Array
        One value, or one per row.
    x0 : array_like, Result or dask.array.Array, optional
        One start, or one per row.
    tol, max_iter, max_time
        In place of the solver's own. `max_time` is for each chunk.

    Returns
    -------
    dask.array.Array
        Chunked by rows as the first Dask array of `A`, `B` and `sample_weight` is.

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
    given = {"A": A, "B": B, "sample_weight": sample_weight}
    f, g = model_of(solver.f), model_of(solver.g)
    stacks, common = _lined_up({name: value for name, value in given.items() if value is not None}, target_shape(f))
    sizes, limits = next(iter(stacks.values())).chunks[0], {"tol": tol, "max_iter": max_iter, "max_time": max_time}
    check_unmasked(lam, "lam")
    lams = all_blocks(per_row(lam, "lam", sizes)) if np.ndim(lam) else [check_lams(lam, "lam")] * len(sizes)
    x0 = x0.x if isinstance(x0, Result) else x0 if x0 is None or isinstance(x0, da.Array) else to_real(x0, "x0")
    one = point_shape(f) or point_shape(g)
    has_rows = x0 is not None and x0.ndim > 1 and x0.shape[0] == sum(sizes) and x0.shape != one
    starts = all_blocks(in_chunks(x0, sizes)) if has_rows else [x0] * len(sizes)
    # A batch of no rows checks the arguments now, and gives the shape and precision of a solution.
    no_starts = None if x0 is None else np.empty((0, *x0.shape[1:]), x0.dtype) if has_rows else x0
    empty = {name: np.empty((0, *stack.shape[1:]), stack.dtype) for name, stack in stacks.items()}
    none = solver.solve_many(**empty, **common, x0=no_starts, progress=False, **limits).x  # type: ignore[arg-type]

    shared, solve = dask.delayed((solver, common), traverse=False), dask.delayed(_solve_chunk)
    pieces = []
    chunks = (dict(zip(stacks, parts, strict=True)) for parts in zip(*map(all_blocks, stacks.values()), strict=True))
    for chunk, values, start, size, end in zip(chunks, lams, starts, sizes, np.cumsum(sizes), strict=True):
        piece = solve(shared, chunk, values, start, limits, range(end - size, end), none)
        pieces.append(da.from_delayed(piece, (size, *none.shape[1:]), meta=none))
    return da.concatenate(pieces)


def _lined_up(given: dict[str, Any], target: tuple[int, ...] | None) -> tuple[dict[str, Lazy], dict[str, Any]]:
    """(the stacks, as Dask arrays in the same chunks of whole rows; the arguments that are shared)"""
    lazy = {name: with_known_sizes(value) for name, value in given.items() if isinstance(value, da.Array)}
    if not lazy:
        raise TypeError("B, A or sample_weight must be a Dask array; see dask.array.from_array")
    sizes, stacks, common = next(iter(lazy.values())).chunks[0], {}, {}
    for name, value in (given | lazy).items():
        axes = 3 if name == "A" else 2
        value = value if name in lazy or not is_dense(value) else to_real(value, name)
        if name not in lazy and (len(value.shape) < axes or (name != "A" and value.shape == target)):
            common[name] = value
        elif len(value.shape) < axes or value.shape[0] != sum(sizes):
            raise ValueError(
                f"{name} must have {'three' if name == 'A' else 'two'} axes, with a row for each of the {sum(sizes)} "
                f"problems; got shape {value.shape}"
            )
        else:
            stacks[name] = in_chunks(value, sizes)
    return stacks, common


def _solve_chunk(shared: Any, stacks: Any, lam: Any, x0: Any, limits: Any, rows: range, none: Array) -> Array:
    if not rows:
        return none
    solver, common = shared
    try:
        with unwarned():
            result = solver.solve_many(**stacks, **common, lam=lam, x0=x0, progress=False, **limits)
    except ValueError as error:
        error.add_note(f"counting from row {rows[0]}, where its chunk begins")
        raise
    failed = failed_rows(result, solver._options[1] if limits["tol"] is None else limits["tol"])
    x: Array = result.x.astype(none.dtype, copy=False).reshape(len(rows), *none.shape[1:])
    if len(failed):
        x[failed] = np.nan
        _warn_client(
            f"{len(failed)} of the problems in rows {rows[0]} to {rows[-1]} did not converge, and are NaN; "
            f"in row {rows[failed[0]]}, {result.message[failed[0]]}"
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
