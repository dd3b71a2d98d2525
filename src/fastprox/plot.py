"""Pictures of results. They need the ``plot`` extra."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fastprox._core.runtime.convert import Array
from fastprox._core.runtime.extras import require
from fastprox._core.solvers.result import Result
from fastprox._validation.cross_validate import CrossValidation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "path"]

_ticker = require("matplotlib.ticker", "plot", "fastprox.plot")

_MEASURES = {
    "gap": "duality gap",
    "residual": "relative residual",
    "fun": "objective above the least seen",
    "step": "step",
}
_MOST_NAMED = 10  # the colours in Matplotlib's cycle
_MOST_MARKED = 30  # iterations


def convergence(
    *results: Result, measure: str | None = None, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each run's progress against its iterations, on a logarithmic scale, where zero is off the bottom.

    Parameters
    ----------
    *results : Result
        From solves with ``history=True``.
    measure : {"gap", "residual", "fun", "step"}, optional
        By default, the first of these that every run has. "fun" is drawn above the least value that any run reached.
    labels : sequence of str, optional
        One per result; by default, their methods.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> f = fp.LeastSquares([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], [5.0, 3.0, 2.0])
    >>> fp.plot.convergence(fp.proximal_gradient(f, fp.L1Norm(), history=True)).get_ylabel()
    'duality gap'
    """
    if not results:
        raise TypeError("convergence needs at least one result")
    histories = [_history(result) for result in results]
    shared = [name for name in _MEASURES if all(np.isfinite(getattr(history, name)).any() for history in histories)]
    measure = shared[0] if measure is None and shared else measure
    if measure is None or measure not in shared:
        raise ValueError(f"measure must be one that every result has, here one of {shared}; got {measure!r}")
    if labels is None:
        methods = [result.method for result in results]
        labels = [f"{name} ({k + 1})" if methods.count(name) > 1 else name for k, name in enumerate(methods)]
    _check_labels(labels, len(results), "results")
    curves = [getattr(history, measure) for history in histories]
    floor = min(curve[np.isfinite(curve)].min() for curve in curves) if measure == "fun" else 0

    ax = _new_axes() if ax is None else ax
    for curve, label in zip(curves, labels, strict=True):
        known = np.flatnonzero(np.isfinite(curve))
        ax.plot(known, curve[known] - floor, marker="." if len(known) <= _MOST_MARKED else "", label=label)
    ax.set(xlabel="iteration", ylabel=_MEASURES[measure], yscale="log")
    ax.xaxis.set_major_locator(_ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    return ax


def path(result: Result | CrossValidation, *, labels: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """Draw the coefficients against a logarithmic `lam`: the ten largest in colour, and none that is always zero.

    For a cross-validation, draw its mean score with standard errors, and a line at each of the two chosen values.
    A cross on the axis marks a solve that did not converge. A `lam` of zero is left out, and a complex
    coefficient is drawn by its modulus.

    Parameters
    ----------
    result : Result or CrossValidation
        From `solve_path` or `cross_validate`.
    labels : sequence of str, optional
        One per coefficient, for the legend.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> f = fp.LeastSquares([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]], [5.0, 3.0, 2.0])
    >>> fp.plot.path(fp.solve_path(f, fp.L1Norm()), labels=["age", "dose"]).get_xscale()
    'log'
    """
    if not isinstance(result, Result | CrossValidation) or result.lams is None:
        raise ValueError("result must come from solve_path or cross_validate")
    rows = np.argsort(result.lams)
    rows = rows[result.lams[rows] > 0]
    if not len(rows):
        raise ValueError("result has no positive lam to draw on a logarithmic axis")
    if isinstance(result, CrossValidation):
        if labels is not None:
            raise ValueError("labels name coefficients, which are drawn for result.path")
        return _scores(result, rows, _new_axes() if ax is None else ax)
    lams, coefficients = result.lams[rows], result.x[rows].reshape(len(rows), -1)
    if is_complex := np.iscomplexobj(coefficients):
        coefficients = np.abs(coefficients)
    if labels is not None:
        _check_labels(labels, coefficients.shape[1], "coefficients")
    sizes = np.abs(coefficients).max(axis=0)
    order: Array = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    marker = "." if len(rows) == 1 else ""

    ax = _new_axes() if ax is None else ax
    for j in order[:_MOST_NAMED]:
        ax.plot(lams, coefficients[:, j], marker=marker, label=f"x[{j}]" if labels is None else list(labels)[j])
    ax.plot(lams, coefficients[:, order[_MOST_NAMED:]], marker=marker, color="0.7", linewidth=0.7, zorder=1.9)
    _mark_failures(failed := lams[~result.success[rows]], ax)
    ax.set(xlabel="lam", ylabel="coefficient's modulus" if is_complex else "coefficient", xscale="log")
    ax.grid(alpha=0.3)
    if len(order) or len(failed):
        ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def _scores(cv: CrossValidation, rows: Array, ax: Axes) -> Axes:
    lams = cv.lams[rows]
    ax.errorbar(lams, cv.mean[rows], cv.standard_error[rows], fmt=".", ecolor="0.7", elinewidth=1)
    for name, style in (("lam_min", "--"), ("lam_1se", ":")):
        if (lam := getattr(cv, name)) > 0:
            ax.axvline(lam, color="k", linestyle=style, linewidth=1, label=f"{name} = {lam:.3g}")
    _mark_failures(lams[~cv.success[:, rows].all(axis=0)], ax)
    ax.set(xlabel="lam", ylabel="held-out loss", xscale="log")
    ax.grid(alpha=0.3)
    if cv.lam_1se > 0:
        ax.legend(frameon=False, fontsize="small")
    return ax


def _mark_failures(lams: Array, ax: Axes) -> None:
    if len(lams):
        place = ax.get_xaxis_transform()
        ax.plot(lams, np.zeros_like(lams), "kx", transform=place, clip_on=False, label="not converged")


def _history(result: Result) -> Any:
    if not isinstance(result, Result):
        raise TypeError(f"each result must be a fastprox.Result, got {type(result).__name__}; unpack a list with *")
    if np.ndim(result.success):
        raise ValueError("each result must be of one solve, not of a batch or a path")
    if result.history is None:
        raise ValueError("a result has no history; solve with history=True")
    return result.history


def _check_labels(labels: Sequence[str], count: int, things: str) -> None:
    if isinstance(labels, str) or len(labels) != count:
        raise ValueError(f"labels must have one entry for each of the {count} {things}")


def _new_axes() -> Axes:
    from matplotlib import pyplot  # on use, since a caller with axes of its own may not want a backend

    return pyplot.subplots(layout="constrained")[1]
