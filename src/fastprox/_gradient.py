"""Configuration of the proximal gradient method."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

from fastprox import steps
from fastprox._complex.solvers import of_functions, takes_complex
from fastprox._core.functions.base import Function
from fastprox._core.functions.penalties import Zero
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import gradient
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start


@takes_complex(of_functions)
def proximal_gradient(
    f: Function,
    g: Function | None = None,
    *,
    step: float | steps.Backtracking | steps.Adaptive | Callable[[int], float] | None = None,
    accelerate: bool | None = None,
    restart: bool = True,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``f + g`` by gradient steps on `f`, each followed by the prox of `g`.

    Parameters
    ----------
    f : Function
        Smooth.
    g : Function, optional
        With a prox.
    step : float, rule from `fastprox.steps`, or callable, optional
        A number or a schedule is used exactly. By default the solver backtracks, and needs no Lipschitz constant; it
        and the other rules scale each entry's step to its column.
    accelerate : bool, optional
        Add momentum (FISTA). By default, wherever the problem is convex and the step is a number or backtracks.
    restart : bool
        Drop the momentum when it points uphill.
    x0 : array_like or Result, optional
        The start; zeros by default. An earlier result also restores what its solver had adapted.
    tol : float, optional
        Relative; 1e-6 by default, or 1e-4 in float32. With 0, take `max_iter` iterations and return the last.
    max_iter : int, optional
    max_time : float, optional
        In seconds.
    callback : callable, optional
        Called after each iteration with an object that holds `x`, `fun` and `nit`. A true return stops the run.
    history : bool
        Keep ``result.history``.
    progress : bool
        Show a progress bar; needs tqdm.

    Returns
    -------
    Result

    Examples
    --------
    >>> f = fp.LeastSquares([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], [5.0, 3.0, 2.0])
    >>> fp.proximal_gradient(f, fp.L1Norm(3.0)).x.round(3)
    array([2., 1.])
    """
    g = Zero() if g is None else g
    if isinstance(step, type):
        raise TypeError(f"step is a class; call it, as in {step.__name__}()")
    if isinstance(step, steps.Constant):
        step = step.a
    rule: Literal["given", "backtracking", "adaptive"]
    if step is None or isinstance(step, steps.Backtracking):
        rule = "backtracking"
    elif isinstance(step, steps.Adaptive):
        rule = "adaptive"
    elif type(step).__module__ == steps.__name__ and not callable(step):
        raise UnsupportedError(
            f"{step!r} is a rule for subgradient_method; here, use a number or a schedule of k alone"
        )
    else:
        rule = "given"

    convex = getattr(f, "is_convex", True) and getattr(g, "is_convex", True)
    if not convex and (accelerate or rule == "adaptive"):
        raise UnsupportedError("momentum and the adaptive step need a convex problem; leave step and accelerate unset")
    varies = rule == "adaptive" or callable(step)
    if accelerate and varies:
        raise ValueError(f"accelerate=True needs a fixed or backtracking step, but step is {step!r}")
    if accelerate is None:
        accelerate = convex and not varies
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    return gradient.solve(f, g, step, rule, accelerate, restart, settings)
