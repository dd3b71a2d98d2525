"""The converting path of the input layer, for whatever is not already a clean array."""

import numbers
import sys
from collections import deque
from decimal import Decimal
from operator import index
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]  # float32 or float64
Matrix: TypeAlias = Any  # an array, a SciPy sparse matrix, or an object with shape, matvec and rmatvec

AXIS_LIMIT = 2**31
_NESTS = (list, tuple, deque)


def is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")  # nothing is sparse until someone has imported it
    return sparse is not None and bool(sparse.issparse(value))


def to_real(value: Any, name: str) -> NDArray[Any]:
    """A native, aligned, C- or Fortran-ordered array: float32 if it came as float32, else float64."""
    if value is None or is_sparse(value) or hasattr(value, "todense"):  # the last, of the sparse package
        raise TypeError(f"{name} must be a dense array of real numbers, got {type(value).__name__}")
    check_unmasked(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind == "O":
        _check_objects(array, name)
    elif array.dtype.kind not in "biuf":
        kind = {"c": "complex", "U": "text", "S": "text", "T": "text"}.get(array.dtype.kind, f"of type {array.dtype}")
        raise TypeError(f"{name} is {kind}; only real numbers are supported here")
    dtype = np.dtype(np.float32 if array.dtype.kind == "f" and array.dtype.itemsize == 4 else np.float64)
    if array.dtype == dtype and array.flags.aligned and array.flags.forc:
        return array
    try:
        return array.astype(
            dtype, order="F" if array.ndim == 2 and abs(array.strides[0]) < abs(array.strides[1]) else "C"
        )
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for float64") from None


def is_complex(value: Any) -> bool:
    """Whether it is a number, an array, a sparse matrix or an operator of a complex type."""
    try:
        if hasattr(value, "dtype"):
            return bool(np.dtype(value.dtype).kind == "c")
        check_unmasked(value, "value")  # else NumPy warns, before the caller can name the fault
        return np.asarray(value).dtype.kind == "c"
    except (TypeError, ValueError):
        return False


def to_complex(value: Any, name: str) -> NDArray[Any]:
    """A native, aligned array of real or complex numbers: complex64 if it came in single precision, else complex128."""
    if not is_complex(value) or is_sparse(value) or hasattr(value, "matvec"):
        array = to_real(value, name)
    else:
        check_unmasked(value, name)
        array = np.asarray(value)
    is_single = array.dtype.itemsize == (8 if array.dtype.kind == "c" else 4)
    return np.require(array, np.complex64 if is_single else np.complex128, "A")


def deliver(result: NDArray[Any], out: Any) -> Any:
    """A complex result, in `out` if that is given."""
    if out is None:
        return result
    if not isinstance(out, np.ndarray) or out.dtype.kind != "c":
        raise TypeError(f"out must be a complex array, as the result is; got {getattr(out, 'dtype', type(out))}")
    if out.shape != result.shape:
        raise ValueError(f"out must have the shape of x, {result.shape}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    np.copyto(out, result)
    return out


def check_unmasked(value: Any, name: str) -> None:
    """NumPy would drop the mask of an array, and those of the arrays in a list."""
    masked = sys.modules.get("numpy.ma")  # nothing is masked until someone has imported it
    if masked is None:
        return
    if isinstance(value, _NESTS):
        if any(issubclass(kind, (*_NESTS, masked.MaskedArray)) for kind in set(map(type, value))):
            for item in value:
                check_unmasked(item, name)
    elif hasattr(value, "mask") and masked.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or drop them first")


def _check_objects(array: NDArray[Any], name: str) -> None:
    for kind in set(map(type, array.flat)):
        if kind is type(None) or kind.__name__ in ("NAType", "MaskedConstant"):
            raise ValueError(f"{name} has missing entries; fill or drop them first")
        if not issubclass(kind, numbers.Real | Decimal | np.bool_):
            raise TypeError(f"{name} holds {kind.__name__} values; only real numbers are supported")


def to_number(value: Any, name: str) -> float:
    if isinstance(value, float) or (type(value) is int and value.bit_length() < 1000):
        return float(value)
    if value is None:
        raise TypeError(f"{name} must be a number, got None")
    array = to_real(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, got an array of shape {array.shape}")
    return float(array)


def to_whole(value: Any, name: str, least: int) -> int:
    """Also takes a float that is whole, such as 1e6."""
    try:
        whole = index(value)
    except TypeError:
        number = to_number(value, name)
        if not number.is_integer():
            raise ValueError(f"{name} must be a whole number, and finite; got {value}") from None
        whole = int(number)
    if whole < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return whole


def check_axes(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or min(shape) < 0:
        raise ValueError(f"{name} must be a matrix with two axes, got shape {shape}")
    if max(shape) >= AXIS_LIMIT:
        raise ValueError(f"{name} has shape {shape}, but the limit on each axis is 2**31 - 1")
