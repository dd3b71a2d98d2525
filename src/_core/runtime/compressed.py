"""The checks and conversions of SciPy's sparse matrices.

Their arrays are public, and SciPy's compiled routines trust them, so nothing converts or multiplies one unchecked.
"""

import copy
from importlib import import_module
from itertools import chain
from typing import Any

import numpy as np

from fastprox._core.runtime.convert import Array, check_axes, to_real


def malformed(name: str, fault: object) -> ValueError:
    return ValueError(f"{name} is a malformed sparse matrix: {fault}")


def sound(matrix: Any, name: str) -> Any:
    """The same entries, in a matrix that SciPy can safely work on."""
    check_axes(matrix.shape, name)
    try:
        if matrix.format in ("csr", "csc", "bsr"):
            indices, length = _check_lines(matrix)
            _check_range(indices, length)
            return matrix
        return _rebuilt(matrix)
    except (ValueError, TypeError, IndexError, OverflowError) as error:
        raise malformed(name, error) from None


def to_compressed(matrix: Any, name: str) -> Any:
    """A CSR or CSC matrix on read-only views of the arrays of `matrix`, where they will do.

    Indices of 32 bits may still be out of range: the caller checks them as it checks their order.
    """
    check_axes(matrix.shape, name)
    if matrix.format not in ("csr", "csc"):
        matrix = sound(matrix, name)
        if matrix.dtype.kind in "biu":  # repeated entries must add up as numbers, not wrap or saturate
            matrix = copy.copy(matrix) if matrix.format == "coo" else matrix.tocoo()
            matrix.data = matrix.data.astype(np.float64)
        matrix = matrix.tocsc()
    try:
        indices, length = _check_lines(matrix)
        if indices.dtype != np.int32:
            _check_range(indices, length)
    except ValueError as error:
        raise malformed(name, error) from None
    view = copy.copy(matrix)
    view.data, view.indices, view.indptr = to_real(matrix.data[: len(indices)], name), indices, matrix.indptr[:]
    for part in (view.data, view.indices, view.indptr):
        part.flags.writeable = False
    for cached in ("_has_sorted_indices", "_has_canonical_format"):  # stale if the user has edited the indices
        vars(view).pop(cached, None)
    return view


def check_unchanged(matrix: Any) -> None:
    """For Python code that reads a function's matrix: see operators/loan.pxi."""
    holder = getattr(matrix, "indices", None)
    while isinstance(holder, np.ndarray):
        holder = holder.base
    if hasattr(holder, "check_pattern"):
        holder.check_pattern()  # type: ignore[union-attr]


def _check_integers(*arrays: Any) -> None:
    if not all(isinstance(array, np.ndarray) and array.ndim == 1 and array.dtype.kind in "iu" for array in arrays):
        raise ValueError("its indices are not vectors of integers")


def _check_range(indices: Array, length: int) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < length:
        raise ValueError("its indices are out of range")


def _check_lines(matrix: Any) -> tuple[Array, int]:
    """All but the range of the indices. Returns those in use, and their bound."""
    data, indices, starts = matrix.data, matrix.indices, matrix.indptr
    _check_integers(indices, starts)
    if not isinstance(data, np.ndarray) or data.ndim != (3 if matrix.format == "bsr" else 1):
        raise ValueError("its data is not an array with an entry for each index")
    lines, length = matrix.shape[::-1] if matrix.format == "csc" else matrix.shape
    if matrix.format == "bsr":
        height, width = data.shape[1:]
        if not (height and width) or lines % height or length % width:
            raise ValueError("its blocks do not tile its shape")
        lines, length = lines // height, length // width
    if len(starts) != lines + 1 or starts[0] or (starts[1:] < starts[:-1]).any():
        raise ValueError(f"its indptr is not {lines + 1} entries that rise from 0")
    if starts[-1] > min(len(indices), len(data)):
        raise ValueError("its indptr runs past the end of its indices or data")
    return indices[: int(starts[-1])], length


def _rebuilt(matrix: Any) -> Any:
    """By constructors, which check what they are given and keep no stale flags."""
    sparse = import_module("scipy.sparse")
    coo = sparse.coo_array if isinstance(matrix, sparse.sparray) else sparse.coo_matrix
    if matrix.format == "coo":
        _check_integers(matrix.row, matrix.col)
        return coo((matrix.data, (matrix.row, matrix.col)), matrix.shape)
    if matrix.format == "dia":
        _check_integers(matrix.offsets)
        inside = (-matrix.shape[0] < matrix.offsets) & (matrix.offsets < matrix.shape[1])
        if np.ndim(matrix.data) != 2 or len(matrix.data) != len(inside):
            raise ValueError("its data does not have a row for each offset")
        return type(matrix)((matrix.data[inside], matrix.offsets[inside]), matrix.shape)
    if matrix.format == "lil":
        counts = list(map(len, matrix.rows))
        if len(counts) != matrix.shape[0] or counts != list(map(len, matrix.data)):
            raise ValueError("its rows and data do not match")
        places = np.repeat(np.arange(len(counts)), counts), np.fromiter(chain.from_iterable(matrix.rows), np.int64)
        return coo((np.fromiter(chain.from_iterable(matrix.data), matrix.dtype), places), matrix.shape)
    return _rebuilt(matrix.tocoo())
