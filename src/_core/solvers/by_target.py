"""Several targets that nothing couples, solved one at a time.

Each then has its own working set, and the methods that take only one target. Heights and gaps add up, so the whole
passes the rule of success if every target does.
"""

from collections.abc import Callable
from time import monotonic

import numpy as np

from fastprox._core.functions.base import Function, traits
from fastprox._core.functions.calculus import Form, each_target
from fastprox._core.runtime.convert import Array, Matrix, to_real
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers import working_set
from fastprox._core.solvers.driver import Settings, limits_of, shape_of_point
from fastprox._core.solvers.result import Result, Status

_GRAM_COLUMNS = 3  # for each entry of its support: about as many as one target's own solve computes


def _is_faster_jointly(h: Function, A: Matrix) -> bool:
    """Squares on tall data share one Gram matrix."""
    return bool(traits(h)["is_quadratic"] and A.shape[0] >= A.shape[1])


def _repays_set_up(h: Function, first: Result, k: int) -> bool:
    """Of a prepared solver, which for squares is the whole Gram matrix."""
    is_worth_gram = k * _GRAM_COLUMNS * np.count_nonzero(first.x) >= len(first.x)
    return first.method == "working_set" and (bool(is_worth_gram) or not traits(h)["is_quadratic"])


def solve(
    form: Form,
    settings: Settings,
    solve_one: Callable[[Function, Function, Settings], Result],
    solve_jointly: Callable[[Form, Settings], Result],
) -> Result | None:
    """None if they are better solved jointly, or something watches the iterates. A failure is explained jointly."""
    tol, max_iter, max_time, is_watched = limits_of(settings)
    if is_watched or tol == 0 or (problems := each_target(form)) is None:
        return None
    (A, problem, targets), h, worker = problems, form.terms[0].h, None
    if _is_faster_jointly(h, A):
        return None
    deadline, results = monotonic() + max_time, list[Result]()
    shape = shape_of_point(form.functions, None, settings)  # which checks x0
    starts = None if settings.x0 is None else to_real(settings.x0, "x0").reshape(shape)
    with unwarned():
        for t in range(shape[1]):
            own = Settings(None if starts is None else starts[:, t], tol, max_iter, max(deadline - monotonic(), 0.0))
            found = None if worker is None or targets is None else worker.solve(targets[t], 1.0, own, None, None, None)
            results.append(found if found is not None and found.success else solve_one(*problem(t), own))
            if t == 0 and targets is not None and _repays_set_up(h, results[0], shape[1]):
                prepared = working_set.prepare(*problem(0), False)
                worker = None if prepared is None else prepared.borrow()
    x, nit = np.stack([result.x for result in results], 1), max(result.nit for result in results)
    if all(result.success for result in results):
        return _joined(results, x, nit, form.constant)
    left = None if max_iter is None else max_iter - nit
    result = solve_jointly(form, Settings(np.nan_to_num(x), tol, left, max(deadline - monotonic(), 0.0)))
    result.nit += nit
    return result


def _joined(results: list[Result], x: Array, nit: int, constant: float) -> Result:
    fun = sum(result.fun for result in results) + constant
    joined = Result(x=x, fun=fun, success=True, status=Status.CONVERGED, nit=nit)
    joined.method = ", ".join(dict.fromkeys(result.method for result in results))
    joined.criterion = "gap" if all(result.criterion == "gap" for result in results) else "residual"
    joined.message = "converged"
    for name, combine in ("gap", sum), ("intercept", np.array):
        if None not in (values := [getattr(result, name) for result in results]):
            setattr(joined, name, combine(values))
    for name in "residual", "violation":
        setattr(joined, name, max((getattr(r, name) for r in results if getattr(r, name) is not None), default=None))
    return joined
