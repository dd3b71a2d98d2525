"""Regularisation paths."""

from __future__ import annotations

from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._batches.job import Job, check_lams, prepare, unless_outrun
from fastprox._complex.solvers import of_functions, takes_complex
from fastprox._core.functions.base import Function, check_function, gauge, traits
from fastprox._core.functions.calculus import tangent_at_zero
from fastprox._core.runtime.convert import to_number, to_whole
from fastprox._core.runtime.errors import unwarned
from fastprox._core.solvers.driver import Settings, shape_of_point
from fastprox._core.solvers.result import Callback, Result, Start
from fastprox._routes import dispatch


def _flattening_step(g: Function, v: NDArray[Any]) -> float:
    """The least step whose prox takes v to where g is as low as at zero. For a norm, that is the dual norm of v."""
    floor = g(np.zeros_like(v))

    def flattens(step: float) -> bool:
        return g(g.prox(v, step)) <= floor

    guess = gauge(g, v)
    if 0 < guess < np.inf and flattens(guess * (1 + 1e-14)) and not flattens(guess * (1 - 1e-12)):
        return guess
    low, high = 1e-100, 1e100
    if flattens(low):
        return 0.0
    if not flattens(high) or not np.isfinite(floor):
        raise ValueError(f"no finite multiple of {g!r} is large enough to end the path; pass lams")
    while high > low * (1 + 1e-12):
        middle = sqrt(low * high)
        low, high = (low, middle) if flattens(middle) else (middle, high)
    return high


def largest_lam(f: Function, g: Function, x0: Start) -> float:
    """The least lam from which the solution no longer changes; for a nonsmooth f, a bound on it."""
    x = np.zeros(shape_of_point((f, g), None, Settings(x0)))
    if not g.has_prox or traits(g)["is_set"] or g.prox(x).any():  # the last, if g is not least at zero
        raise ValueError(f"the path of {g!r} has no largest lam to start from; pass lams")
    if traits(f)["has_value"] and f(x) == np.inf:
        raise ValueError(f"{f!r} is infinite at zero, so its path has no largest lam to start from; pass lams")

    def slopes(x: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        """The descent direction, scaled to one so that units do not matter."""
        v = -f.subgradient(x)
        size = float(np.abs(v).max(initial=0)) or 1.0
        return size * (1 if f.is_smooth else 1.001), v / size  # at the bound itself, a kinked f has other solutions

    size, v = slopes(x)
    lam = size * _flattening_step(g, v)
    if traits(g)["is_coercive"]:
        return lam
    for large in (lam or size) * 1e4 ** np.arange(1, 6):  # first fit what g leaves free
        with unwarned():
            x = dispatch(f, large * g, Settings(np.zeros_like(x), 1e-12)).x
        if g(x) <= g(np.zeros_like(x)):
            break
    size, v = slopes(x)
    return size * _flattening_step(g, v)


def grid_of(f: Function, g: Function, lams: Any, n_lams: int, min_ratio: float, x0: Start) -> NDArray[np.float64]:
    if lams is None:
        n_lams, min_ratio = to_whole(n_lams, "n_lams", 1), to_number(min_ratio, "min_ratio")
        if not 0 < min_ratio <= 1:
            raise ValueError(f"min_ratio must be above 0 and at most 1, got {min_ratio:g}")
        lams = largest_lam(f, tangent_at_zero(g), x0) * np.geomspace(1, min_ratio, n_lams)
    grid = check_lams(lams, "lams")
    if grid.ndim != 1:
        raise ValueError(f"lams must have one axis, got shape {grid.shape}")
    return grid


@takes_complex(of_functions)
def solve_path(
    f: Function,
    g: Function,
    lams: ArrayLike | None = None,
    *,
    n_lams: int = 100,
    min_ratio: float = 1e-3,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``f + lam * g`` for each `lam`, from the largest down, each solve starting from the one before.

    Parameters
    ----------
    f, g : Function
        For `MCP` and `SCAD`, `lam` scales the weight and leaves gamma.
    lams : array_like, optional
        In any order, which the result keeps. By default, a geometric grid that falls from the least `lam` at which
        every penalised coefficient is zero. A penalty with no such value, such as ridge, needs `lams`.
    n_lams : int
    min_ratio : float
        The default grid's length, and its last value over its first.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `minimize`. `x0` starts the first solve; `max_time` and `progress` are for the whole path.

    Returns
    -------
    Result
        Each field has a leading axis, along ``result.lams``.

    Examples
    --------
    >>> f = fp.LeastSquares([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], [5.0, 3.0, 2.0])
    >>> path = fp.solve_path(f, fp.L1Norm(), n_lams=2, min_ratio=0.375)
    >>> path.lams, path.x.round(6)
    (array([8., 3.]), array([[0., 0.],
           [2., 1.]]))
    """
    check_function(f, "f")
    check_function(g, "g")
    grid = grid_of(f, g, lams, n_lams, min_ratio, x0)
    order = np.argsort(-grid, kind="stable")
    job = Job(f, g, grid[order], None, x0, tol, max_iter, max_time, callback, history, progress)
    result = job.run(unless_outrun(prepare(f, g, True), f, g), 1, "solve_path")
    if np.any(np.diff(order) < 0):
        for name, field in list(vars(result).items()):
            if isinstance(field, np.ndarray):
                setattr(result, name, field[np.argsort(order)])
    result.lams = grid
    return result
