"""The index arithmetic of SeparableSum and `along`."""

from collections.abc import Sequence
from functools import reduce
from math import prod
from operator import index, matmul
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastprox._core.operators.linear import product

Indices: TypeAlias = slice | NDArray[Any]


def as_indices(given: Any) -> Indices:
    """A slice of integers, or a read-only copy of a mask or an index array."""
    if isinstance(given, slice):
        try:
            start, stop, step = (None if end is None else index(end) for end in (given.start, given.stop, given.step))
        except TypeError:
            raise TypeError(f"indices must be a slice of integers, got {given}") from None
        if step == 0:
            raise ValueError("indices must not be a slice with a step of zero")
        return slice(start, stop, step)
    array = np.array(given, order="C", ndmin=1)
    if array.dtype.kind not in "biu" and array.size:
        raise TypeError(f"indices must be a slice, a mask or an array of integers, got {array.dtype} values")
    array = array if array.dtype == bool else array.astype(np.intp)
    array.flags.writeable = False
    return array


def resolve(blocks: Sequence[Indices], n: int) -> list[NDArray[np.intp]]:
    """Each block's positions in a point of n entries, and then the positions in no block."""
    positions = [_positions(indices, n) for indices in blocks]
    uses = _uses(positions, n)
    if uses.max(initial=0) > 1:
        raise ValueError(f"the blocks' indices must not overlap, but entry {uses.argmax()} appears {uses.max()} times")
    return [*positions, np.flatnonzero(uses == 0)]


def extent(blocks: Sequence[Indices], sizes: Sequence[int | None]) -> tuple[int | None, bool]:
    """The size of the point, if the blocks and their functions' sizes fix it; and whether every entry is in a block."""
    for indices in blocks:
        if isinstance(indices, np.ndarray) and indices.dtype == bool:
            return indices.size, not resolve(blocks, indices.size)[-1].size
    ends = [end for indices, size in zip(blocks, sizes, strict=True) if (end := _end(indices, size)) is not None]
    if len(ends) < len(blocks):  # in a long enough point, the blocks counted from either end do not meet
        n = 2 * max(map(_reach, blocks)) + 2
        return None, bool(_uses([_positions(indices, n) for indices in blocks], n).all())
    n = max(ends)
    tiles = not resolve(blocks, n)[-1].size
    return (n, True) if tiles and (len(blocks) > 1 or _is_open(blocks[0])) else (None, False)


def _positions(indices: Indices, n: int) -> NDArray[np.intp]:
    if isinstance(indices, slice):
        return np.arange(*indices.indices(n), dtype=np.intp)
    if indices.dtype == bool:
        if indices.size != n:
            raise ValueError(f"indices is a mask of {indices.size} entries, but x has {n}")
        return np.flatnonzero(indices)
    outside = indices[(indices < -n) | (indices >= n)]
    if outside.size:
        raise ValueError(f"indices holds {outside[0]}, but x has only {n} entries")
    return np.where(indices < 0, indices + n, indices)


def _uses(positions: Sequence[NDArray[np.intp]], n: int) -> NDArray[np.intp]:
    return np.bincount(np.concatenate([block.ravel() for block in positions]), minlength=n)


def _is_open(indices: Indices) -> bool:
    return isinstance(indices, slice) and indices.stop is None


def _end(indices: Indices, size: int | None) -> int | None:
    """One past the block's last entry, or None where that depends on the size of the point."""
    if not isinstance(indices, slice):
        return None if indices.min(initial=0) < 0 else int(indices.max(initial=-1)) + 1
    start, step = indices.start or 0, indices.step or 1
    if start < 0 or step < 0 or (indices.stop or 0) < 0:
        return None
    if indices.stop is not None:
        return int(indices.stop)
    return None if size is None else start + max((size - 1) * step + 1, 0)


def _reach(indices: Indices) -> int:
    if isinstance(indices, slice):
        return int(sum(abs(end or 0) for end in (indices.start, indices.stop, indices.step)))
    return int(np.abs(indices).max(initial=0))


def selection(indices: Indices, n: int) -> tuple[Any, Any]:
    """(a, b) for which ``a @ x + b`` is the block, in its shape."""
    from scipy.sparse import eye_array

    places = np.arange(n)[indices]
    offset = np.zeros(places.shape, np.float32) if places.ndim > 1 else 0.0
    return eye_array(n, format="csr", dtype=np.float32)[places.ravel()], offset


def as_axes(axis: Any, name: str = "axis") -> int | tuple[int, ...]:
    try:
        return tuple(map(index, axis)) if isinstance(axis, tuple) else index(axis)
    except TypeError:
        raise TypeError(f"{name} must be an integer or a tuple of integers, got {axis!r}") from None


def resolve_axes(axis: int | tuple[int, ...], shape: tuple[int, ...], name: str = "axis") -> list[int]:
    given = axis if isinstance(axis, tuple) else (axis,)
    for position in given:
        if not -len(shape) <= position < len(shape):
            raise np.exceptions.AxisError(
                f"{name} {position} is out of bounds for x of shape {shape}; in a solve, x0 can give x its axes"
            )
    axes = [position % len(shape) for position in given]
    if len(set(axes)) < len(axes):
        raise ValueError(f"{name} must not repeat an axis, got {axis}")
    return axes


def slice_places(axis: int | tuple[int, ...], shape: tuple[int, ...]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each slice along `axis` starts in a flat point; and its entries' offsets from there, in its shape."""
    axes = resolve_axes(axis, shape)

    def places(axes: Sequence[int]) -> NDArray[np.intp]:
        total = np.zeros((), np.intp)
        for k in axes:
            total = np.add.outer(total, prod(shape[k + 1 :]) * np.arange(shape[k], dtype=np.intp))
        return np.ascontiguousarray(total)

    return places([k for k in range(len(shape)) if k not in axes]).ravel(), places(axes)


def on_each_slice(factors: Sequence[Any], places: NDArray[np.intp]) -> Any:
    """The map from a point to the products of its slices, whose entries are the rows of `places`, with the factors."""
    import scipy.sparse as sp
    from scipy.sparse.linalg import LinearOperator

    picks = sp.eye_array(places.size, format="csr", dtype=np.float32)[places.ravel()]
    if all(sp.issparse(factor) or isinstance(factor, np.ndarray) for factor in factors):
        return sp.kron(sp.eye_array(len(places), dtype=np.float32), reduce(matmul, factors), format="csr") @ picks

    def through(chain: Sequence[Any], is_adjoint: bool, x: NDArray[Any]) -> NDArray[Any]:
        rows = list(x.reshape(len(places), -1))
        for K in chain:
            is_free = hasattr(K, "matvec")
            rows = [product(K, is_adjoint, row) if is_free else (K.T if is_adjoint else K) @ row for row in rows]
        return np.concatenate(rows)

    return LinearOperator(
        (len(places) * factors[0].shape[0], places.size),
        lambda x: through(factors[::-1], False, picks @ x),
        lambda y: picks.T @ through(factors, True, y),
        dtype=np.result_type(np.float32, *(getattr(factor, "dtype", float) for factor in factors)),
    )
