"""A stack of quadratic programs."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import inf, prod
from typing import Any

import numpy as np

from fastprox._batches.results import MESSAGES, progress_bar, warn_of_failures
from fastprox._batches.stacks import check_entries, common_count, cut, first_fault, is_dense
from fastprox._core.kernels.workers import count_workers, share_out
from fastprox._core.runtime.convert import Array, check_axes, to_real
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.qp import Problem, stack_worker
from fastprox._core.solvers.result import Callback, Result, Start, Status

_AXES = {"P": 2, "q": 1, "A": 2, "lower": 1, "upper": 1, "x0": 1, "x0.dual": 1}  # of one problem's
_NO_BOUND = {"lower": -inf, "upper": inf}
_FIELDS = ("x", "dual", "fun", "residual", "violation", "status", "nit")


def solve_stack(
    given: dict[str, Any],
    workers: int,
    x0: Start,
    tol: float | None,
    max_iter: int | None,
    max_time: float | None,
    callback: Callback,
    history: bool,
    progress: bool,
) -> Result:
    settings, threads = Settings(None, tol, max_iter, max_time, callback, history), count_workers(workers)
    deadline = inf if max_time is None else time.monotonic() + float(max_time)
    stack = _Stack(given, x0, threads)
    job = _Job(stack, stack.blank_result(), settings, deadline, (tol, max_iter), (callback, history))
    chunks = cut(stack.count, stack.entries, threads, progress)
    with progress_bar(progress, stack.count, "solve_qp_many") as tick:
        share_out(chunks, lambda drawn: job.work(drawn, tick), threads)
    result = job.finish()
    if not result.success.all():
        warn_of_failures(result, tol)
    return result


class _Stack:
    """The checked arguments. A stacked one is kept as the user gave it, and is converted a chunk at a time."""

    def __init__(self, given: dict[str, Any], x0: Start, threads: int) -> None:
        given |= {"x0": x0.x, "x0.dual": x0.dual} if isinstance(x0, Result) else {"x0": x0, "x0.dual": None}
        self.parts = {name: _as_array(value, name) for name, value in given.items()}
        self.stacked = [name for name, part in self.parts.items() if _is_stacked(part, name)]
        count = common_count({name: len(self.parts[name]) for name in self.stacked})
        self.count = 1 if count is None else count
        self.template = self._check_shapes()
        self.single = self.template.is_single() and (x0 is None or _is_single(self.parts["x0"]))
        self.entries = sum(prod(self.parts[name].shape[1:]) for name in self.stacked)
        for name in self.stacked:
            if name not in _NO_BOUND:
                check_entries(name, self.parts[name], threads)
        if set(_NO_BOUND) & set(self.stacked):
            self._check_bounds(threads)
        self.shares_matrices = not {"P", "A"} & set(self.stacked)
        if self.shares_matrices:
            self.template.set_up()

    def _check_shapes(self) -> Problem:
        """Everything about the shared arguments too, by a program with blanks for the stacked ones."""
        blanks = {
            name: np.full(part.shape[1:], _NO_BOUND.get(name, 0), np.float32 if _is_single(part) else np.float64)
            for name, part in self.parts.items()
            if name in self.stacked
        }
        one = self.parts | blanks
        try:
            template = _problem(one)
            self.n = len(one["q"])
            self.m = self.n if one["A"] is None else one["A"].shape[0]
            if one["x0"] is not None and one["x0"].shape != (self.n,):
                raise ValueError(f"x0 must have shape ({self.n},), got {one['x0'].shape}")
        except ValueError as error:
            if str(error).partition(" ")[0] in self.stacked:
                raise ValueError(f"{error}, in problem 0 and every other") from None
            raise
        if np.shape(one["x0.dual"]) != (self.m,):
            self.parts["x0.dual"], self.stacked = None, [name for name in self.stacked if name != "x0.dual"]
        for name in "x0", "x0.dual":
            if name not in self.stacked and self.parts[name] is not None and not np.isfinite(self.parts[name]).all():
                raise ValueError(f"{name} must not contain NaN or infinity")
        return template

    def _check_bounds(self, threads: int) -> None:
        def allowed(rows: slice) -> Any:
            lower, upper = (self.compiled_chunk(name, rows) for name in _NO_BOUND)
            return (lower <= upper) & (lower < inf) & (upper > -inf)

        row = first_fault(self.count, self.m, allowed, threads)
        if row is not None:
            try:
                _problem(self.row(row))
            except ValueError as error:
                raise ValueError(f"{error}, in problem {row}") from None

    def chunk(self, name: str, rows: slice) -> Any:
        part = self.parts[name]
        return to_real(part[rows], name) if name in self.stacked else part

    def compiled_chunk(self, name: str, rows: slice) -> Any:
        part = self.chunk(name, rows)
        if name in _NO_BOUND and not np.ndim(part):
            return np.full(self.m, _NO_BOUND[name] if part is None else part, np.float64)
        return None if part is None else np.ascontiguousarray(part, np.float64 if _AXES[name] == 1 else None)

    def row(self, row: int) -> dict[str, Any]:
        return self.parts | {name: self.chunk(name, slice(row, row + 1))[0] for name in self.stacked}

    def blank_result(self) -> Result:
        """That of programs for which there was no time."""
        count, dtype = self.count, np.float32 if self.single else np.float64
        result = Result(x=np.zeros((count, self.n), dtype), dual=np.zeros((count, self.m), dtype), fun=np.zeros(count))
        result.gap, result.residual, result.violation = (np.full(count, np.nan) for _ in range(3))
        result.status, result.nit = np.full(count, Status.MAX_TIME, np.intp), np.zeros(count, np.intp)
        result.method, result.criterion = "solve_qp", np.array(["residual"], object).repeat(count)
        return result


@dataclass
class _Job:
    stack: _Stack
    result: Result
    settings: Settings
    deadline: float
    limits: tuple[float | None, int | None]
    observers: tuple[Callback, bool]

    def __post_init__(self) -> None:
        self.extras: dict[str, dict[int, Any]] = {"certificate": {}, "history": {}}
        self.explanations: list[tuple[int, str]] = []  # of each worker's first failure

    def work(self, drawn: Iterator[slice], tick: Callable[[int], object]) -> None:
        stack, problem, has_failed = self.stack, None, False
        worker = stack_worker(stack.parts["P"], stack.parts["A"], self.result, self.settings, self.deadline)
        shared = {name: stack.compiled_chunk(name, slice(0)) for name in _AXES} if worker else {}
        for rows in drawn:
            first, count = rows.start, rows.stop - rows.start
            left: Sequence[int] = range(first, first + count)
            if time.monotonic() >= self.deadline:
                return
            if worker is not None:
                chunks = shared | {name: stack.compiled_chunk(name, rows) for name in stack.stacked}
                left = worker.solve(first, count, *chunks.values())
            tick(count - len(left))
            for row in left:
                if time.monotonic() >= self.deadline:
                    return
                problem = problem or (stack.template.twin() if stack.shares_matrices else None)
                one = self._solve(row, problem)
                if not (one.success or has_failed):
                    has_failed = True
                    self.explanations.append((row, one.message))
                tick(1)

    def _solve(self, row: int, problem: Problem | None) -> Result:
        """As `solve_qp` would, with the GIL for its set-up and its result."""
        given = self.stack.row(row)
        start = None if given["x0"] is None else Result(x=given["x0"], dual=given["x0.dual"])
        settings = Settings(start, *self.limits, max(self.deadline - time.monotonic(), 0.0), *self.observers)
        try:
            problem = problem or _problem(given)
            problem.reset()
            with unwarned():
                one = problem.solve(given["q"], given["lower"], given["upper"], settings)
        except ValueError as error:
            if str(error).partition(" ")[0] in self.stack.stacked:
                raise ValueError(f"{error}, in problem {row}") from None
            raise
        for name in _FIELDS:
            getattr(self.result, name)[row] = getattr(one, name)
        for name, found in self.extras.items():
            if getattr(one, name) is not None:
                found[row] = getattr(one, name)
        return one

    def finish(self) -> Result:
        result = self.result
        result.success, result.message = result.status == Status.CONVERGED, MESSAGES[result.status]
        if self.explanations:
            row, result.message[row] = min(self.explanations)
        for name, found in self.extras.items():
            if found:
                setattr(result, name, np.full(len(result.x), None))
                for row, value in found.items():
                    getattr(result, name)[row] = value
        return result


def _problem(parts: dict[str, Any]) -> Problem:
    return Problem(parts["P"], parts["q"], parts["A"], parts["lower"], parts["upper"])


def _as_array(value: Any, name: str) -> Any:
    if (value is None and name != "q") or (_AXES[name] == 2 and not is_dense(value)):
        return value
    if isinstance(value, list | tuple) and value and np.ndim(value[0]) == _AXES[name]:
        for row, shape in enumerate(map(np.shape, value)):
            if shape != np.shape(value[0]):
                shapes = f"shape {shape} in problem {row}, but {np.shape(value[0])} in the first"
                raise ValueError(f"{name} is not a rectangular array: it has {shapes}")
    if isinstance(value, np.ndarray) and value.ndim >= _AXES[name] == 2:
        check_axes(value.shape[-2:], name)  # before a conversion can copy it
    array = value if isinstance(value, np.ndarray) and value.ndim > _AXES[name] else to_real(value, name)
    if array.ndim > _AXES[name] + 1:
        raise ValueError(f"{name} must have at most {_AXES[name] + 1} axes, got shape {array.shape}")
    return array


def _is_stacked(part: Any, name: str) -> bool:
    return isinstance(part, np.ndarray) and part.ndim > _AXES[name]


def _is_single(part: Array) -> bool:
    return part.dtype.kind == "f" and part.dtype.itemsize == 4
