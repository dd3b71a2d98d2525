"""All that is asked of Dask: to line chunks up, keep them on the workers, and map and add over them.

Every task is a pure function of its arguments, so the scheduler can redo whatever a lost worker held.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np

from fastprox._core.runtime.convert import check_axes, to_real

Lazy = Any  # a Dask array, or a delayed value
Report = dict[str, Any]  # numbers and arrays that add up over chunks

_FAN_IN = 8  # reports added by one task: a shallow tree, with few Hessians on a worker at once


def by_rows(array: Lazy, name: str) -> Lazy:
    """A Dask matrix with whole rows in each chunk, and chunks of known size."""
    if not isinstance(array, da.Array):
        raise TypeError(f"{name} must be a Dask array, got {type(array).__name__}; see dask.array.from_array")
    if array.ndim != 2:
        raise ValueError(f"{name} must be a matrix with two axes, got shape {array.shape}")
    array = with_known_sizes(array)
    check_axes((max(array.chunks[0]), array.shape[1]), name)
    return array if array.numblocks[1] == 1 else array.rechunk({1: -1})


def with_known_sizes(array: Lazy) -> Lazy:
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape).any() else array


def per_row(values: Any, name: str, sizes: Sequence[int], columns: int | None = 1) -> Lazy:
    """In chunks of these sizes, from a Dask or in-memory vector, column, or matrix of so many columns (None: any)."""
    vector = with_known_sizes(values) if isinstance(values, da.Array) else to_real(values, name)
    if columns is None:
        columns = max(vector.shape[-1], 1) if vector.ndim == 2 else 1
    if vector.shape not in ((m := sum(sizes),), (m, 1), (m, columns)):
        either = f" or shape {m, columns}" if columns > 1 else ""
        raise ValueError(f"{name} must have one entry for each of the {m} rows{either}, got shape {vector.shape}")
    return in_chunks(vector[:, 0] if vector.shape[1:] == (1,) else vector, sizes)


def in_chunks(array: Any, sizes: Sequence[int]) -> Lazy:
    chunks = (tuple(sizes), *array.shape[1:])
    return array.rechunk(chunks) if isinstance(array, da.Array) else da.from_array(array, chunks, name=False)


def all_blocks(array: Lazy) -> list[Lazy]:
    """Its chunks. Optimised alone, each array would get its own copy of a task that it shares with another.

    That task may be a reading whose rows come in no fixed order, and then the two would not line up.
    """
    return list(array.to_delayed(optimize_graph=False).ravel())


def blocks(array: Lazy) -> list[Lazy]:
    """Its chunks that have rows."""
    return [block for block, size in zip(all_blocks(array), array.chunks[0], strict=True) if size]


def tasks(function: Callable[..., Any], *arguments: Iterable[Any]) -> list[Lazy]:
    """``map(function, *arguments)``, lazily."""
    lazy = dask.delayed(function)
    return [lazy(*row) for row in zip(*arguments, strict=False)]


def keep(lazy: list[Lazy]) -> list[Lazy]:
    """Compute them, and leave the results where they are made."""
    return list(dask.persist(*lazy, optimize_graph=False))


def fetch(lazy: list[Lazy]) -> list[Any]:
    return list(dask.compute(*lazy, optimize_graph=False))


def fold(merge: Callable[..., Any], lazy: list[Lazy]) -> Lazy:
    """Merge them on the workers, in a tree whose order is fixed, so that the client gets one value."""
    while len(lazy) > 1:
        lazy = [dask.delayed(merge)(*lazy[first : first + _FAN_IN]) for first in range(0, len(lazy), _FAN_IN)]
    return lazy[0]


def add(*reports: Report) -> Report:
    return {key: sum(report[key] for report in reports) for key in reports[0]}
