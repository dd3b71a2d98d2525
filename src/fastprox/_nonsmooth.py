"""The configuration of the methods for functions that have kinks."""

from __future__ import annotations

from collections.abc import Callable

from numpy.typing import ArrayLike

from fastprox import _rules, steps
from fastprox._complex.solvers import of_an_operator, of_functions, takes_complex
from fastprox._core.functions.base import Function
from fastprox._core.functions.penalties import Zero
from fastprox._core.runtime.convert import Array, to_number
from fastprox._core.runtime.errors import UnsupportedError
from fastprox._core.solvers import nonsmooth
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start


@takes_complex(of_functions)
def subgradient_method(
    f: Function,
    constraint: Function | None = None,
    *,
    step: _rules.SubgradientStep | None = None,
    averaging: str | None = None,
    min_norm: bool = False,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise a convex `f` over a set by steps along subgradients, each followed by the projection.

    It is not a descent method, so ``result.x`` is the best of all iterates and their average. ``result.x_last`` and
    ``result.x_average`` are there too.

    Parameters
    ----------
    f : Function
        Convex, with a subgradient.
    constraint : Function, optional
        A set, or a `Custom` whose prox is a projection. The start is projected on it first.
    step : float, rule from `fastprox.steps`, or callable, optional
        By default `steps.DoWG`, which needs no tuning, with each entry's step scaled to its column. One that is given
        is the same for all entries. A callable ``k -> step`` is evaluated a block ahead.
    averaging : {"step", "uniform", "linear", "tail"}, optional
        The weight of the point that step k leaves: the step, 1, k, or the step for ``k > max_iter / 2`` only. (A run
        that ends early takes the last half to three quarters of its steps for the tail.) By default, the weights of
        the rule's theorem.
    min_norm : bool
        Follow the shortest subgradient.
    tol : float, optional
        On the relative gap; 1e-2 by default. There is a gap only on a bounded constraint or with `steps.Polyak`.
        Otherwise the default is 0, and the run takes `max_iter` steps, 1000 by default.
    x0, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`. The history and the callback see the iterates.

    Returns
    -------
    Result

    Examples
    --------
    >>> f = fp.AbsoluteLoss([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]], [2.0, -3.0, 0.0])
    >>> result = fp.subgradient_method(f, fp.Box(-1.0, 1.0))
    >>> result.success, result.x.round(1)
    (True, array([ 1., -1.]))
    """
    rule = _rules.compiled(steps.DoWG() if step is None else step)
    if averaging not in (None, "step", "uniform", "linear", "tail"):
        raise ValueError(f"averaging must be 'step', 'uniform', 'linear', 'tail' or None, got {averaging!r}")
    if isinstance(constraint, Zero):
        constraint = None
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    averaging = averaging or rule.averaging
    return nonsmooth.subgradient_method(f, constraint, rule, averaging, min_norm, step is None, settings)


@takes_complex(of_functions)
def proximal_point(
    f: Function,
    *,
    step: _rules.Schedule | None = 1.0,
    accelerate: bool = False,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise `f` by applying its prox again and again.

    Parameters
    ----------
    f : Function
        With a prox.
    step : float, schedule from `fastprox.steps`, or callable
        Any positive step converges, and a longer one takes fewer iterations. None is a step that starts at 1 and
        doubles at every iteration, up to 2**40.
    accelerate : bool
        Add Güler's momentum, for a convex `f`. The objective may then rise at times.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`.

    Returns
    -------
    Result

    Examples
    --------
    >>> fp.proximal_point(fp.AbsoluteLoss(None, [2.5, -1.0])).x
    array([ 2.5, -1. ])
    """
    rule = _rules.compiled(_doubling if step is None else step)
    if rule.formula not in ("given", "power"):
        raise UnsupportedError(
            f"{step!r} is a rule for subgradient_method; here, use a number or a schedule of k alone"
        )
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    return nonsmooth.proximal_point(f, rule, accelerate, settings)


def _doubling(k: int) -> float:
    return 2.0 ** min(k - 1, 40)


@takes_complex(of_an_operator)
def fixed_point(
    operator: Callable[[Array], ArrayLike],
    *,
    relaxation: float | None = 0.5,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Find x with ``operator(x) == x``, by averaging each point with its image (Krasnoselskii and Mann).

    ``result.fun`` is ``norm(x - operator(x))``. Success needs it to be below `tol` relative both to x and to its own
    value at the start.

    Parameters
    ----------
    operator : callable
        Nonexpansive. It gets a fresh array in the shape of `x0`, and returns one like it.
    relaxation : float
        The weight of the image, above 0 and at most 1. Below 1 the iteration converges whenever there is a fixed
        point; 1 is plain iteration, for contractions.
    x0 : array_like or Result
        Required, since nothing else fixes the size.
    tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`.

    Returns
    -------
    Result

    Examples
    --------
    >>> fp.fixed_point(lambda x: np.array([2 - x[1], x[0]]), x0=[5.0, 0.0]).x.round(3)
    array([1., 1.])
    """
    if not callable(operator) or isinstance(operator, Function):
        hint = "; for a function's minimiser, pass its prox" if isinstance(operator, Function) else ""
        raise TypeError(f"operator must be a callable from points to points, got {type(operator).__name__}{hint}")
    relaxation = 0.5 if relaxation is None else to_number(relaxation, "relaxation")
    if not 0 < relaxation <= 1:
        raise ValueError(f"relaxation must be above 0 and at most 1, got {relaxation:g}")
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    return nonsmooth.fixed_point(operator, relaxation, settings)


@takes_complex(of_functions)
def smoothed_gradient(
    f: Function,
    g: Function | None = None,
    *,
    mu: float | None = None,
    kind: str = "quadratic",
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``f + g`` by accelerated proximal gradient on ``f.smooth(mu, kind) + g``.

    The objective, the gap and success are those of the original problem.

    Parameters
    ----------
    f : Function
        Convex and finite; see `Function.smooth`. A smooth `f` is left as it is.
    g : Function, optional
        Convex, with a prox.
    mu : float, optional
        By default it starts at the scale of the data and falls with the gap, so that accuracy eps takes O(1 / eps)
        iterations. A given `mu` is kept, and limits the accuracy that can be reached.
    kind : {"quadratic", "sqrt", "entropy"}
    x0, tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`.

    Returns
    -------
    Result

    Examples
    --------
    >>> f = fp.AbsoluteLoss([[1.0], [1.0], [1.0]], [1.0, 2.0, 90.0])
    >>> fp.smoothed_gradient(f, fp.L1Norm(0.5)).x.round(3)
    array([2.])
    """
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    return nonsmooth.smoothed_gradient(f, Zero() if g is None else g, mu, kind, settings)
