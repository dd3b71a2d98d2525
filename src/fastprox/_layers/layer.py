"""What every layer has in common: which arguments are stacked, and how their gradients are gathered."""

from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastprox._batches.stacks import common_count, is_dense
from fastprox._core.kernels.workers import share_out
from fastprox._core.runtime.convert import Array, check_axes, is_complex, to_complex, to_real
from fastprox._core.runtime.errors import UnsupportedError

Shape: TypeAlias = tuple[int, ...]

SECOND_DERIVATIVE = "fastprox's layers have first derivatives only; do not differentiate through their gradients"
_CHUNKS_PER_WORKER = 4


class Outer(NamedTuple):
    """For each problem, the matrix ``left @ right.T``. One that all share needs only the sum, which is one gemm."""

    left: Array
    right: Array


class Layer:
    """One call. Its arguments may come back with more leading axes than they had, under a transformation like vmap."""

    outputs: tuple[Shape, ...]  # of one problem: x, then whatever else the backward pass needs

    def __init__(self, arguments: dict[str, tuple[Any, int]]) -> None:
        """Each is given with the count of axes that it has in one problem. Only its shape is read."""
        self.shapes: list[Shape | None] = [None if a is None else tuple(np.shape(a)) for a, _ in arguments.values()]
        self.ranks = [rank for _, rank in arguments.values()]
        counts = {}
        for name, shape, rank in zip(arguments, self.shapes, self.ranks, strict=True):
            if shape is not None and len(shape) not in (rank, rank + 1):
                raise ValueError(f"{name} must have {rank} axes, or one more for a batch; got shape {shape}")
            if shape is not None and len(shape) > rank:
                counts[name] = shape[0]
        self.batch: Shape = () if (count := common_count(counts)) is None else (count,)

    def solve(self, arguments: list[Any], count: int | None) -> Sequence[Array]:
        """The outputs. Each argument is shared, or has `count` rows; None stands for one problem."""
        raise NotImplementedError

    def differentiate(
        self, arguments: list[Any], outputs: list[Array], cotangent: Array, wanted: Sequence[bool]
    ) -> Sequence[Array | Outer | None]:
        """Each problem's gradients, where wanted; None is zero. The outputs and the cotangent have a row for each."""
        raise NotImplementedError

    def is_stacked(self, arguments: list[Any], i: int) -> bool:
        return arguments[i] is not None and np.ndim(arguments[i]) > self.ranks[i]

    def forward(self, given: Sequence[Any]) -> list[Array]:
        lead, arguments = self._flattened(given, ())
        whole = lead + self.batch
        found = self.solve(arguments, prod(whole) if whole else None)
        return [np.reshape(output, whole + shape) for output, shape in zip(found, self.outputs, strict=True)]

    def backward(
        self, given: Sequence[Any], outputs: Sequence[Array], cotangent: Array, wanted: Sequence[bool]
    ) -> list[Array | None]:
        own = len(self.batch + self.outputs[0])
        lead, arguments = self._flattened(given, cotangent.shape[: cotangent.ndim - own])
        whole = lead + self.batch
        *rows, weights = (
            _as_rows(array, whole, shape)
            for array, shape in zip([*outputs, cotangent], [*self.outputs, self.outputs[0]], strict=True)
        )
        is_finite = np.isfinite(weights).all()  # else the gradients are NaN, which is how an overflow is noticed
        weights = weights if is_finite else np.zeros_like(weights)
        found = self.differentiate(arguments, rows, weights, wanted) if weights.size else [None] * len(wanted)
        gradients = [self._gathered(each, i, lead) if wanted[i] else None for i, each in enumerate(found)]
        return gradients if is_finite else [None if each is None else each * np.nan for each in gradients]

    def _flattened(self, given: Sequence[Any], lead: Shape) -> tuple[Shape, list[Any]]:
        """(the new leading axes, the arguments with one axis at most for those and the batch)"""
        pairs = list(zip(given, self.shapes, strict=True))
        leads = [() if shape is None else np.shape(a)[: np.ndim(a) - len(shape)] for a, shape in pairs]
        if not (lead or any(leads)):
            return (), list(given)
        lead, arguments = np.broadcast_shapes(lead, *leads), []
        for (a, shape), own, rank in zip(pairs, leads, self.ranks, strict=True):
            if shape is None or (len(shape) == rank and prod(own) == 1):
                arguments.append(a.reshape(shape) if own else a)
            else:
                one = shape[len(shape) - rank :]
                a = a.reshape(own + (1,) * len(self.batch) + one) if len(shape) == rank else a
                arguments.append(_as_rows(a, lead + self.batch, one))
        return lead, arguments

    def _gathered(self, each: Any, i: int, lead: Shape) -> Array:
        shape, size = self.shapes[i] or (), prod(self.batch)
        if each is None:
            return np.zeros(lead + shape)
        is_shared = len(shape) == self.ranks[i]
        if isinstance(each, Outer) and is_shared and not lead:
            return np.asarray(np.tensordot(each.left, each.right, ([0, 2], [0, 2])))
        rows = each.left @ each.right.swapaxes(1, 2) if isinstance(each, Outer) else each
        if is_shared and self.batch:
            rows = rows.reshape(prod(lead), size, *shape).sum(1)
        return np.asarray(rows.reshape(lead + shape))


def _as_rows(array: Array, whole: Shape, shape: Shape) -> Array:
    array = array if array.shape == whole + shape else np.broadcast_to(array, whole + shape)
    return array.reshape(prod(whole), *shape)


def require_real(**arguments: Any) -> None:
    """By the type alone, since under a transformation there are no entries yet, and a later error would be buried."""
    for name, value in arguments.items():
        if "complex" in str(getattr(value, "dtype", "")):
            raise UnsupportedError(f"{name} is complex, but a solve has derivatives only for real data")


def with_constants(kind: type, **arguments: Any) -> list[Any]:
    """Those that are not of the library's own kind are converted as in a NumPy call."""
    return [a if a is None or isinstance(a, kind) else _as_constant(a, name) for name, a in arguments.items()]


def _as_constant(value: Any, name: str) -> Any:
    if name in ("P", "A") and len(shape := getattr(value, "shape", ())) >= 2:
        check_axes(shape[-2:], name)  # before it is copied
    if not is_dense(value):
        return value
    return to_complex(value, name) if name == "x" and is_complex(value) else to_real(value, name)


def in_double(array: Any) -> Array:
    return np.ascontiguousarray(array, np.float64)


def on_workers(count: int, threads: int, work: Callable[[Iterator[range]], None]) -> None:
    size = max(1, count if threads == 1 else count // (_CHUNKS_PER_WORKER * threads))
    share_out([range(first, min(first + size, count)) for first in range(0, count, size)], work, threads)
