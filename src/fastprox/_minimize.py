"""`minimize`, and the named models that go through it."""

from __future__ import annotations

from math import inf, prod
from time import monotonic
from typing import Any

from numpy.typing import ArrayLike

from fastprox._complex.solvers import of_functions, takes_complex
from fastprox._core.functions.base import Function, check_function, point_shape
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.functions.penalties import ElasticNet, L1Norm, Zero
from fastprox._core.functions.sets import NonNegative
from fastprox._core.runtime.convert import Matrix
from fastprox._core.solvers.blocks.duals import find_duals
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start, Status
from fastprox._routes import dispatch


@takes_complex(of_functions)
def minimize(
    f: Function,
    g: Function | None = None,
    *,
    duals: bool = False,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``f + g`` by the fastest method for its structure, which ``result.method`` names.

    Parameters
    ----------
    f : Function
        Usually a loss.
    g : Function, optional
        Usually a penalty or a set.
    duals : bool
        Fill ``result.duals`` with an array for each term of `f`, then of `g`, with sums opened. For ``h(K @ x + c)``
        (a loss, a `precompose`, or the rows of a `Polyhedron`, `AffineSet`, `Hyperplane` or `Halfspace`) it is a
        subgradient y of h there, and for any other term a subgradient at x. So the ``K.T @ y`` add up to zero.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `proximal_gradient`. An iteration of the working-set method is a whole round, of which few are needed.

    Returns
    -------
    Result
        With the status `INFEASIBLE` or `UNBOUNDED`, its `certificate` is the proof.

    Examples
    --------
    >>> f = fp.LeastSquares([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], [5.0, 3.0, 2.0])
    >>> result = fp.minimize(f, fp.Simplex())
    >>> result.x.round(6), result.method
    (array([1., 0.]), 'working_set')
    """
    settings = Settings(x0, tol, max_iter, max_time, callback, history, progress)
    deadline = monotonic() + max_time if duals and max_time is not None else inf
    result = dispatch(check_function(f, "f"), Zero() if g is None else check_function(g, "g"), settings)
    if duals and result.status < Status.DIVERGED:
        result.duals = find_duals([f] if g is None else [f, g], result, tol, deadline)
    return result


def lasso(
    A: Matrix,
    b: ArrayLike,
    lam: ArrayLike,
    *,
    l2: ArrayLike = 0.0,
    positive: bool = False,
    intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``||A @ x - b||**2 / 2 + lam * ||x||_1 + l2 * ||x||**2 / 2``. The loss is a sum, not a mean.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
    b : array_like
    lam, l2 : float or array_like
        One weight, or one per coefficient.
    positive : bool
        Require ``x >= 0``.
    intercept : bool
        Fit an unpenalised offset, ``result.intercept``.
    sample_weight : array_like, optional
    x0, tol, max_iter, max_time, callback, history, progress
        As for `minimize`.

    Returns
    -------
    Result

    Examples
    --------
    >>> fp.lasso([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], [5.0, 3.0, 2.0], lam=3.0).x.round(6)
    array([2., 1.])
    """
    f = LeastSquares(A, b, intercept=intercept, sample_weight=sample_weight)
    try:
        g: Function = L1Norm(lam) if type(l2) is float and l2 == 0 else ElasticNet(lam, l2)
    except (TypeError, ValueError) as error:  # under the name that the caller used
        raise type(error)(str(error).replace("weight", "lam", 1).replace("l1", "lam", 1)) from None
    if shape := point_shape(g):
        _check_weights(shape, point_shape(f) or ())
    if positive:
        g += NonNegative()
    return _solve(f, g, x0, tol, max_iter, max_time, callback, history, progress)


def _check_weights(shape: tuple[int, ...], wanted: tuple[int, ...]) -> None:
    if len(wanted) < 2 and prod(shape) != prod(wanted):
        raise ValueError(f"lam and l2 must have one entry for each of A's {prod(wanted)} columns, got shape {shape}")
    if len(wanted) > 1 and shape not in (wanted, (prod(wanted),)):
        raise ValueError(
            f"lam and l2 must be numbers or have the shape of x, {wanted}, got shape {shape}; "
            "numpy.broadcast_to repeats one weight for each column of A, or for each target"
        )


def nnls(
    A: Matrix,
    b: ArrayLike,
    *,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``||A @ x - b||**2 / 2`` over ``x >= 0``. The keywords are those of `minimize`.

    Examples
    --------
    >>> fp.nnls([[10.0, 1.0], [0.0, 1.0]], [1.0, 3.0]).x.round(6)
    array([0., 2.])
    """
    return _solve(LeastSquares(A, b), NonNegative(), x0, tol, max_iter, max_time, callback, history, progress)


@takes_complex(of_functions)
def _solve(
    f: Any, g: Any, x0: Any, tol: Any, max_iter: Any, max_time: Any, callback: Any, history: Any, progress: Any
) -> Result:
    return dispatch(f, g, Settings(x0, tol, max_iter, max_time, callback, history, progress))
