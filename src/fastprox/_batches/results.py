"""What a batch reports: its progress, its stacked Result and its one warning."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastprox._core.runtime.errors import warn_unconverged
from fastprox._core.runtime.extras import require
from fastprox._core.solvers.result import Result, Status
from fastprox._core.solvers.working_set import Batch

MESSAGES = np.array([status.name.lower() for status in Status], object)
_CRITERIA = np.array(["residual", "gap"], object)
_FIELDS = ("x", "fun", "success", "status", "nit", "intercept", "z", "dual", "violation", "gap", "residual")
_OBJECTS = ("message", "criterion", "history")
_NAN_FOR_NONE = ("gap", "residual", "intercept")
_TYPES = {"success": bool, "status": np.intp, "nit": np.intp} | dict.fromkeys(_OBJECTS, object)  # the rest are floats


@contextmanager
def progress_bar(wanted: bool, total: int, label: str) -> Iterator[Callable[[int], object]]:
    if not wanted:
        yield lambda done: None
        return
    with require("tqdm.auto", "progress", "progress=True").tqdm(total=total, desc=label) as bar:
        yield bar.update


class Collector:
    """Stacks results as they come, from any thread. A field is kept if they all have it, in one shape."""

    def __init__(self, count: int) -> None:
        self.count, self.lock = count, threading.Lock()
        self.fields: dict[str, NDArray[Any] | None] = {}
        self.methods: dict[str, int] = {}  # with the first row of each

    def put(self, row: int, result: Result) -> None:
        with self.lock:
            self.methods[result.method] = min(row, self.methods.get(result.method, row))
            for name in _FIELDS + _OBJECTS:
                if (value := getattr(result, name)) is not None or name not in _NAN_FOR_NONE:
                    self._put(name, row, value)

    def _put(self, name: str, row: int, value: Any) -> None:
        like = np.empty((), object) if name in _OBJECTS else np.asarray(value)
        field = self.fields[name] if name in self.fields else self._blank(name, like.shape, like.dtype)
        if field is None or value is None or field.shape[1:] != like.shape:
            self.fields[name] = None
            return
        self.fields[name] = field = field.astype(np.promote_types(field.dtype, like.dtype), copy=False)
        field[row] = value

    def _blank(self, name: str, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
        whole = (self.count, *shape)
        return np.full(whole, np.nan, dtype) if name in _NAN_FOR_NONE else np.empty(whole, dtype)

    def result(self) -> Result:
        stacked = Result(method=", ".join(sorted(filter(None, self.methods), key=self.methods.__getitem__)))
        for name in _FIELDS + _OBJECTS:
            field = self.fields[name] if name in self.fields else self._blank(name, (), _TYPES.get(name, float))
            if field is not None and not (name == "intercept" and np.isnan(field).all()):
                setattr(stacked, name, field)
        return stacked


def from_results(results: list[Result]) -> Result:
    collector = Collector(len(results))
    for row, result in enumerate(results):
        collector.put(row, result)
    return collector.result()


def from_batch(batch: Batch) -> Result:
    x, (fun, gap, residual, intercept), (status, nit, by_gap), _ = batch.arrays
    result = Result(x=x, fun=fun, success=status == Status.CONVERGED, status=status, message=MESSAGES[status], nit=nit)
    result.method, result.criterion, result.gap, result.residual = batch.method, _CRITERIA[by_gap], gap, residual
    if batch.has_intercept:
        result.intercept = intercept
    if batch.first_failure < len(x):
        result.message[batch.first_failure] = batch.explanation
    return result


def failed_rows(result: Result, tol: float | None) -> NDArray[np.intp]:
    """Those that ended short of tol without being asked to."""
    excused = [Status.STOPPED] + ([Status.MAX_ITER, Status.MAX_TIME] if tol == 0 else [])
    failed = np.flatnonzero(np.logical_not(result.success))
    return failed[~np.isin(result.status[failed], excused)] if len(failed) else failed


def warn_of_failures(result: Result, tol: float | None) -> None:
    failed = failed_rows(result, tol)
    if len(failed):
        warn_unconverged(
            f"{len(failed)} of {len(result.status)} problems did not converge (see result.success); "
            f"in row {failed[0]}, {result.message[failed[0]]}"
        )
