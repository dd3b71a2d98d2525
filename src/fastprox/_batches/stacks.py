"""The arguments of a batch that differ from problem to problem."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastprox._core.functions.base import Function
from fastprox._core.functions.calculus import check_replaceable, matrix_shape, target_shape, with_data
from fastprox._core.kernels.workers import share_out
from fastprox._core.runtime.compressed import to_compressed
from fastprox._core.runtime.convert import is_sparse, to_real
from fastprox._core.solvers.working_set import has_finite_norm

Stacks: TypeAlias = dict[str, Any]  # by argument: an array with a row per problem, or a list of matrices

CHUNK_ENTRIES = 2**18  # of a batch's data and solutions, handed to a worker at a time
_PIECES = 32  # a step of a progress bar, and the last chunk of a worker, is one of so many
_CHUNKS_PER_THREAD = 8  # the fewest whose check repays starting a thread


def is_dense(matrix: Any) -> bool:
    return type(matrix) is np.ndarray or not (is_sparse(matrix) or hasattr(matrix, "matvec"))


def common_count(counts: dict[str, int]) -> int | None:
    """Of problems, given the length of each stacked argument; None if there is none."""
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{count} in {name}" for name, count in counts.items())
        raise ValueError(f"the leading axes must agree on the count of problems, but there are {listed}")
    return next(iter(counts.values()), None)


def _unread(value: Any, name: str) -> Any:
    """An array is left as it is, since it may be memory-mapped; each chunk is converted in its turn."""
    if name == "A" and is_sparse(value) and value.ndim > 2:
        raise TypeError("A must be a dense stack or a list of sparse matrices, got a sparse array with three axes")
    if value is None or type(value) in (np.ndarray, np.memmap) or (name == "A" and not is_dense(value)):
        return value
    if name == "A" and isinstance(value, list | tuple) and value and len(np.shape(value[0])) == 2:
        matrices = [to_real(each, f"A[{row}]") if is_dense(each) else each for row, each in enumerate(value)]
        if not all(map(is_dense, matrices)) or len({each.shape for each in matrices}) > 1:
            return matrices
    return to_real(value, name)


def split_arguments(f: Function, B: Any, A: Any, weights: Any, lams: NDArray[Any]) -> tuple[Function, Stacks, int]:
    """(f with the arguments that all problems share, the others, the count of problems)"""
    check_replaceable(f, B, A, weights)
    B, A, weights = _unread(B, "B"), _unread(A, "A"), _unread(weights, "sample_weight")
    target, matrix = target_shape(f) or (), matrix_shape(f)
    stacks: Stacks = {}
    if isinstance(A, list) or (A is not None and len(A.shape) > 2):
        stacks["A"], A = A, None
        shapes = [each.shape for each in stacks["A"]] if isinstance(stacks["A"], list) else [stacks["A"].shape[1:]]
        for row, shape in enumerate(shapes):
            if tuple(shape) != matrix:
                raise ValueError(f"each matrix in A must have shape {matrix}, but A[{row}] has shape {shape}")
    if weights is not None and weights.ndim > 1 and weights.shape != target:
        stacks["sample_weight"], weights = weights, None
        if (shape := stacks["sample_weight"].shape[1:]) not in (target, matrix[:1] if matrix else target):
            raise ValueError(f"each row of sample_weight must have shape {target}, but row 0 has shape {shape}")
    if B is not None and not (B.ndim <= len(target) and B.size == prod(target) and (stacks or lams.ndim)):
        stacks["B"], B = B, None
        if (shape := stacks["B"].shape)[1:] != target and len(shape) != 2:
            raise ValueError(f"B must have two axes, with a target in each row; got shape {shape}")
        if matrix and prod(shape[1:]) != prod(target):
            raise ValueError(f"B must have {prod(target)} columns, one per row of A; got shape {shape}")
    count = common_count({name: len(stack) for name, stack in stacks.items()})
    if count is None and lams.ndim != 1:
        raise ValueError("solve_many needs a leading axis on B, A, sample_weight or lam; for one problem, use solve")
    count = len(lams) if count is None else count
    if lams.shape not in ((), (count,)):
        raise ValueError(f"lam must be a scalar or have one entry for each of the {count} problems, got {lams.shape}")
    return with_data(f, B, A, weights), stacks, count


def cut(count: int, entries: int, threads: int, shows_progress: bool, least: int = 1) -> list[slice]:
    """Chunks of so many problems of so many entries each.

    Workers wait for the GIL between chunks, so there should be few; and they should end together, so the last should be
    short. Each therefore takes a share of what is left (guided self-scheduling).
    """
    least = max(1, min(least, count // threads))
    most = max(least, min(CHUNK_ENTRIES // (entries + 1), count // _PIECES if shows_progress else count))
    least = most if threads == 1 else min(most, max(least, count // (_PIECES * threads)))
    ends = [0]
    while left := count - ends[-1]:
        ends.append(ends[-1] + min(left, most, max(least, left // (2 * threads))))
    return [slice(*each) for each in pairwise(ends)]


def first_fault(count: int, entries: int, allowed: Callable[[slice], NDArray[np.bool_]], threads: int) -> int | None:
    """The first problem, of so many entries each, whose row of `allowed` has a False. It takes a chunk's memory."""
    faults: list[int] = []
    size = max(1, CHUNK_ENTRIES // max(entries, 1))

    def scan(firsts: Iterator[int]) -> None:
        for first in firsts:
            holds = allowed(slice(first, first + size))
            if not holds.all():
                faults.append(first + int(holds.reshape(len(holds), -1).all(axis=1).argmin()))
                return

    share_out(range(0, count, size), scan, min(threads, 1 + count // size // _CHUNKS_PER_THREAD))
    return min(faults, default=None)


def check_entries(name: str, stack: Any, threads: int) -> None:
    """Raise for the first problem whose entries are not allowed."""

    def allowed(rows: slice) -> Any:
        if not isinstance(stack, list):
            chunk = to_real(stack[rows], name)
        elif is_sparse(stack[rows.start]):
            chunk = to_compressed(stack[rows.start], f"{name}[{rows.start}]").data[None]
        else:
            chunk = stack[rows.start][None] if is_dense(stack[rows.start]) else np.empty(0)
        if has_finite_norm(to_real(chunk, name)) and not (name == "sample_weight" and chunk.min(initial=0) < 0):
            return np.True_
        return np.isfinite(chunk) & (chunk >= 0) if name == "sample_weight" else np.isfinite(chunk)

    row = first_fault(len(stack), CHUNK_ENTRIES if isinstance(stack, list) else prod(stack.shape[1:]), allowed, threads)
    if row is not None:
        kinds = "NaN, infinity or a negative number" if name == "sample_weight" else "NaN or infinity"
        raise ValueError(f"{name} must not contain {kinds}, but does in problem {row}")
