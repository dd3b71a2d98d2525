"""Gradient steps crawl where columns differ in scale or are nearly dependent. Newton steps then take over."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, isfinite, isnan
from time import monotonic
from types import SimpleNamespace

import numpy as np

from fastprox._core.functions.base import Function
from fastprox._core.runtime.errors import unwarned, warn_unconverged
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Result, Status
from fastprox._split_route import by_splitting

Run = Callable[[Settings], Result]

_MAX_ITER = 100_000


def gradient_budget(size: int, tol: float | None, max_iter: int | None) -> int | None:
    """About as many gradient steps as take the time of a whole run of Newton's; None if those never get a turn."""
    budget = max(1000, 50 * size)
    return None if tol == 0 or budget >= min(_MAX_ITER, _MAX_ITER if max_iter is None else max_iter) else budget


def with_newton(descend: Run, pair: Callable[[], tuple[Function, Function]], size: int, settings: Settings) -> Result:
    """`descend` takes gradient steps on the convex pair. It goes on again if Newton's steps fail too.

    Each run starts from the best point so far. Limits, counts and the history are for them all.
    """
    x0, tol, max_iter, max_time, callback, history, progress = settings.keywords()
    budget, deadline = gradient_budget(size, tol, max_iter), monotonic() + max_time
    if budget is None:
        return descend(settings)
    with unwarned():
        best = last = descend(Settings(x0, tol, budget, max_time, callback, history, progress))
    if last.success:
        return last

    def by_newton(rest: Settings) -> Result:
        return by_splitting(*pair(), rest, newton_only=True)

    def relay(state: SimpleNamespace) -> object:
        state.nit += done
        return callback(state)

    results, done, max_iter = [last], last.nit, _MAX_ITER if max_iter is None else max_iter
    for run in [descend] if isnan(last.fun) else [by_newton, descend]:  # a denoiser has no curvature to follow
        broke_down = last.status == Status.DIVERGED and (len(results) > 1 or last.nit <= 1)  # no sign of unboundedness
        if not (broke_down or last.status in (Status.MAX_ITER, Status.STALLED)) or done >= max_iter:
            break
        limits = max_iter - done, max(deadline - monotonic(), 0)
        with unwarned():
            last = run(Settings(best, tol, *limits, None if callback is None else relay, history, progress))
        results.append(last)
        done += last.nit
        best = last if last.success or last.status == Status.STOPPED else min(reversed(results), key=_merit)
    return _as_one(results, best)


def _merit(result: Result) -> float:
    return result.fun if isfinite(result.fun) and not result.violation else inf


def _as_one(results: list[Result], best: Result) -> Result:
    last, nit = results[-1], sum(result.nit for result in results)
    best.message = last.message.replace(f"after {last.nit} iterations", f"after {nit} iterations")
    best.status, best.nit = last.status, nit
    if best.history is not None:
        first, *later = (vars(result.history) for result in results)
        joined = {key: np.concatenate([first[key], *(part[key][1:] for part in later)]) for key in first}
        best.history = SimpleNamespace(**joined)
    if best.status not in (Status.CONVERGED, Status.STOPPED):
        warn_unconverged(best.message)
    return best
