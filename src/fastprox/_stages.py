"""Gradient steps crawl where columns differ in scale or are nearly dependent. Newton steps then take over."""

from collections.abc import Callable
from time import monotonic
from types import SimpleNamespace

import numpy as np

from fastprox._core.driver import Settings
from fastprox._core.errors import unwarned, warn_unconverged
from fastprox._core.functions import Function
from fastprox._core.result import Result, Status
from fastprox._split_route import by_splitting

Run = Callable[[Settings], Result]

_MAX_ITER = 100_000
_MOST_FOR_NEWTON = 2000  # entries of x


def gradient_budget(size: int, settings: Settings) -> int | None:
    """The gradient steps after which Newton's are tried; None if they never are."""
    budget, (_, tol, max_iter, *_) = max(1000, 10 * size), settings.keywords()
    return None if size > _MOST_FOR_NEWTON or tol == 0 or (max_iter is not None and max_iter <= budget) else budget


def with_newton(descend: Run, pair: Callable[[], tuple[Function, Function]], size: int, settings: Settings) -> Result:
    """`descend` takes gradient steps on the convex pair. It gets the last word if Newton's steps fail too."""
    budget = gradient_budget(size, settings)
    if budget is None:
        return descend(settings)
    return _in_stages(
        [(descend, budget), (lambda rest: by_splitting(*pair(), rest, newton_only=True), None), (descend, None)],
        settings,
    )


def _in_stages(stages: list[tuple[Run, int | None]], settings: Settings) -> Result:
    """Each run, with its most iterations, goes on from the best point so far. Limits and counts are for the whole."""
    start, tol, max_iter, max_time, callback, history, progress = settings.keywords()
    max_iter, deadline = _MAX_ITER if max_iter is None else max_iter, monotonic() + max_time
    results: list[Result] = []
    done = 0

    def relay(state: SimpleNamespace) -> object:
        state.nit += done
        return callback(state)

    for run, most in stages:
        limits = min(max_iter - done, most or max_iter), max(deadline - monotonic(), 0)
        with unwarned():
            last = run(Settings(start, tol, *limits, None if callback is None else relay, history, progress))
        if last.success and not results:
            return last
        results.append(last)
        done += last.nit
        start = last if last.success or last.status == Status.STOPPED else min(reversed(results), key=_merit)
        broke_down = last.status == Status.DIVERGED and (len(results) > 1 or last.nit <= 1)  # no sign of unboundedness
        if not (broke_down or last.status in (Status.MAX_ITER, Status.STALLED)) or done >= max_iter:
            break
    start.message = last.message.replace(f"after {last.nit} iterations", f"after {done} iterations")
    start.status, start.nit = last.status, done
    if history:
        first, *later = (vars(result.history) for result in results)
        joined = {key: np.concatenate([first[key], *(part[key][1:] for part in later)]) for key in first}
        start.history = SimpleNamespace(**joined)
    if not start.success and start.status != Status.STOPPED:
        warn_unconverged(start.message)
    return start


def _merit(result: Result) -> float:
    return result.fun if np.isfinite(result.fun) and not result.violation else np.inf
