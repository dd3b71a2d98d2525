"""The solves of `Solver` and `solve_path`: on compiled workers where those apply, and else one by one."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import inf, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastprox._batches.results import Collector, from_batch, progress_bar, warn_of_failures
from fastprox._batches.stacks import Stacks, check_entries, cut, is_dense
from fastprox._core.functions.base import Function, are_single, point_shape
from fastprox._core.functions.calculus import Form, with_data, with_weight
from fastprox._core.kernels.workers import share_out
from fastprox._core.runtime.convert import to_number, to_real
from fastprox._core.runtime.errors import is_endless_intercept, unwarned
from fastprox._core.solvers import working_set
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start, Status
from fastprox._core.solvers.working_set import Batch, Prepared
from fastprox._routes import LaterStages, dispatch, first_method, specialist

_COPIED_ENTRIES = 2**20  # of a problem's own matrix: a larger one is read in place, and dwarfs a set-up in Python
_FEW_ENTRIES = 30_000  # of a matrix, below which setting up each solve in Python costs what a specialist gains


def check_lams(lams: Any, name: str) -> NDArray[np.float64]:
    array = np.array(to_real(lams, name), np.float64)
    if not np.all((array >= 0) & (array < np.inf)):
        raise ValueError(f"{name} must be finite and not negative")
    return array


def prepare(f: Function, g: Function, for_path: bool) -> Prepared | None:
    """Compiled workers for ``f + lam * g``, if they run the method that `minimize` would, its specialists aside."""
    prepared = working_set.prepare(f, g, for_path)
    return prepared if prepared and prepared.name == first_method(Form(f, g), Settings()).name else None


def unless_outrun(prepared: Prepared | None, f: Function, g: Function) -> Prepared | None:
    """None if the workers take plain gradient steps, and a specialist is faster even with a set-up for each solve."""
    if prepared is None or prepared.name != "proximal_gradient":
        return prepared
    form = Form(f, g)
    is_large = any(getattr(term.matrix, "size", 0) > _FEW_ENTRIES for term in form.terms)
    return None if is_large and specialist(form, Settings()) else prepared


def _restated(f: Function, g: Function, b: Any, lam: Any, A: Any, weights: Any) -> tuple[Function, Function]:
    factor = float(check_lams(to_number(lam, "lam"), "lam"))
    return with_data(f, b, A, weights), with_weight(g, factor)


def _later_stages(*problem: Any) -> LaterStages:
    return LaterStages(lambda: Form(*_restated(*problem)))


def _varying(prepared: Prepared | None, A: Any, weights: Any) -> Prepared | None:
    """Workers for problems with their own dense matrix or weights, each unless it is None."""
    if prepared is None or (A is None and weights is None):
        return prepared
    return prepared.varying(A is not None, weights is not None, _COPIED_ENTRIES) if is_dense(A) else None


def solve_one(
    f: Function,
    g: Function,
    prepared: Prepared | None,
    b: Any,
    lam: Any,
    settings: Settings,
    A: Any = None,
    weights: Any = None,
) -> Result:
    """f + lam * g, with b, A and the weights for those of f's loss, each unless it is None."""
    if A is not None or weights is not None:
        prepared = _varying(prepared, A, weights)
    if prepared is None:
        return dispatch(*_restated(f, g, b, lam, A, weights), settings)
    worker = prepared.borrow()
    result = worker.solve(b, lam, settings, (_later_stages, f, g, b, lam, A, weights), A, weights)
    prepared.idle.append(worker)  # not after an exception, which may have left it halfway
    return result


@dataclass
class Job:
    """A problem for each of `lams`: with its row of each of `stacks`, or on a path, where those are None, each starting
    from the one before."""

    f: Function
    g: Function
    lams: NDArray[np.float64]
    stacks: Stacks | None
    x0: Start
    tol: float | None
    max_iter: int | None
    max_time: float | None
    callback: Callback
    history: bool
    progress: bool

    def run(self, prepared: Prepared | None, threads: int, label: str) -> Result:
        settings = Settings(None, self.tol, self.max_iter, self.max_time, self.callback, self.history)
        stacks = self.stacks or {}
        for name, stack in stacks.items():
            check_entries(name, stack, threads)
        A, weights = stacks.get("A"), stacks.get("sample_weight")
        workers = None if isinstance(A, list) else _varying(prepared, A, weights)
        with progress_bar(self.progress, len(self.lams), label) as tick:
            if workers is None or (len(self.lams) and (self.callback is not None or self.history)):
                result = self._one_by_one(prepared, threads, tick)
            else:
                result = self._compiled(workers, settings, threads, tick)
        warn_of_failures(result, self.tol)
        return result

    def _share(
        self, jobs: Sequence[Any], work: Callable[[Iterator[Any]], None], threads: int, cancel: Callable[[], None]
    ) -> None:
        if self.stacks is None:  # a path has no workers, so BLAS keeps its threads
            work(iter(jobs))
        else:
            share_out(jobs, work, threads, cancel)

    def _starts(self, shape: tuple[int, ...] | None) -> NDArray[Any] | None:
        """x0, with a row per problem."""
        if self.x0 is None:
            return None
        starts = to_real(self.x0.x if isinstance(self.x0, Result) else self.x0, "x0")
        if not np.isfinite(starts).all():
            raise ValueError("x0 must not contain NaN or infinity")
        rows, one = len(self.lams), starts.shape[-1:] if shape is None and self.stacks is not None else shape
        if one is not None and starts.shape == (rows, prod(one)) != one and rows > 1:
            starts = starts.reshape(rows, *one)
        if one is None or starts.shape == one or (starts.size == prod(one) and starts.shape != (rows, *one)):
            return np.broadcast_to(starts, (rows, *starts.shape))
        if self.stacks is None or starts.shape != (rows, *one):
            either = "" if self.stacks is None else f" or {(rows, *one)}"
            raise ValueError(f"x0 must have shape {one}{either}, got {starts.shape}")
        return starts

    def _solve(self, prepared: Prepared | None, row: int, settings: Settings) -> Result:
        own = {name: stack[row] for name, stack in (self.stacks or {}).items()}
        b, A, weights = map(own.get, ("B", "A", "sample_weight"))
        try:
            with unwarned():
                return solve_one(self.f, self.g, prepared, b, float(self.lams[row]), settings, A, weights)
        except ValueError as error:
            if not is_endless_intercept(error):
                error.add_note(f"in problem {row}")
                raise
            x = np.full(point_shape(self.f) or (), np.nan, np.float32)
            result = Result(x=x, fun=np.nan, success=False, status=Status.UNBOUNDED, message=str(error), nit=0)
            result.method, result.criterion = "", "residual"
            return result

    def _compiled(self, prepared: Prepared, settings: Settings, threads: int, tick: Callable[[int], object]) -> Result:
        stacks, starts, rows = self.stacks or {}, self._starts(prepared.shape), len(self.lams)
        is_path = self.stacks is None
        given = [to_real(each[:0], name).dtype for name, each in {**stacks, "x0": starts}.items() if each is not None]
        deadline = inf if self.max_time is None else time.monotonic() + self.max_time
        batch = Batch(
            self.lams, prepared.shape, prepared.is_single and all(kind == np.float32 for kind in given), settings
        )
        if is_path:  # it is one chain of solves, broken only to show progress
            parts = [slice(row, row + 1) for row in range(rows)] if self.progress or not rows else [slice(0, rows)]
        else:
            entries = sum(prod(stack.shape[1:]) for stack in stacks.values()) + prod(prepared.shape)
            parts = cut(rows, entries, threads, self.progress, 4)  # four targets share each pass over the matrix

        def work(drawn: Iterator[slice]) -> None:
            worker = prepared.borrow()
            for part in drawn:
                first, count = part.start, part.stop - part.start
                chunks = {name: np.ascontiguousarray(to_real(stack[part], name)) for name, stack in stacks.items()}
                x0 = None if starts is None else np.ascontiguousarray(starts[part], np.float64)
                worker.solve_rows(batch, first, count, is_path, x0, **chunks)
                tick(count)
            prepared.idle.append(worker)

        self._share(parts, work, threads, batch.cancel)
        result = from_batch(batch)
        methods: dict[int, str] = {}  # of the rows that were solved again

        def redo(slow_rows: Iterator[int]) -> None:
            for row in slow_rows:
                x0 = result.x[row] if is_path else None if starts is None else starts[row].reshape(prepared.shape)
                rest = Settings(x0, self.tol, self.max_iter, max(deadline - time.monotonic(), 0.0))
                fields = vars(self._solve(prepared, row, rest))
                methods[row] = fields["method"]
                for name, field in vars(result).items():
                    if isinstance(field, np.ndarray):
                        field[row] = np.nan if fields[name] is None else fields[name]

        if batch.first_failure < rows and self.tol != 0:  # these go on to the later stages
            is_slow = np.isin(result.status, (Status.MAX_ITER, Status.STALLED)) & (result.nit != self.max_iter)
            self._share(np.flatnonzero(is_slow).tolist(), redo, threads, lambda: None)
            result.method = ", ".join(dict.fromkeys(methods.get(row, result.method) for row in range(rows)))
        return result

    def _one_by_one(self, prepared: Prepared | None, threads: int, tick: Callable[[int], object]) -> Result:
        """For problems that no compiled worker takes, and for callbacks and histories."""
        starts = self._starts(point_shape(self.f) or point_shape(self.g))
        deadline = inf if self.max_time is None else time.monotonic() + self.max_time
        collector = Collector(len(self.lams))

        def work(rows: Iterator[int]) -> None:
            last = None
            for row in rows:
                x0: Start = last if self.stacks is None and row else None if starts is None else starts[row]
                left = max(deadline - time.monotonic(), 0.0)
                settings = Settings(x0, self.tol, self.max_iter, left, self.callback, self.history)
                last = self._solve(prepared, row, settings)
                collector.put(row, last)
                tick(1)

        self._share(range(len(self.lams)), work, threads, lambda: None)
        result = collector.result()
        if not len(self.lams):
            given = [each for each in (*(self.stacks or {}).values(), starts) if isinstance(each, np.ndarray)]
            dtype = np.result_type(np.float32 if are_single((self.f, self.g)) else np.float64, *given)
            result.x = np.empty((0, *(point_shape(self.f) or ())), dtype)
        return result
