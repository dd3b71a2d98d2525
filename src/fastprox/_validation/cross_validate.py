"""The choice of a penalty's weight by cross-validation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastprox._batches.results import failed_rows, progress_bar
from fastprox._complex.solvers import find_space, holds_complex, keywords_on_pairs, with_complex_target
from fastprox._core.functions.base import Function, check_function
from fastprox._core.functions.complex.expression import model_of
from fastprox._core.functions.complex.rules import restate
from fastprox._core.functions.losses import Loss
from fastprox._core.kernels.workers import count_workers, share_out
from fastprox._core.runtime.convert import Array, check_unmasked, to_whole
from fastprox._core.runtime.errors import unwarned, warn_unconverged
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start
from fastprox._path import grid_of, solve_path
from fastprox._validation.folds import Folds, Rows, count_rows


@dataclass(repr=False, eq=False)
class CrossValidation:
    """What `cross_validate` found.

    Attributes
    ----------
    lams : ndarray
    path : Result
        The solutions on all the rows, as from `solve_path`.
    scores : ndarray
        The held-out loss per unit of weight, with a row for each fold and a column for each `lam`.
    success : ndarray
        Whether each of those fits converged.
    mean, standard_error : ndarray
        Of the scores, over the folds.
    lam_min, lam_1se : float
        The `lam` of the least mean, and the largest whose mean is within one standard error of that.

    Examples
    --------
    >>> A = np.random.default_rng(0).standard_normal((40, 2))
    >>> cv = fp.cross_validate(fp.LeastSquares(A, 2 * A[:, 0]), fp.L1Norm(), [100.0, 0.01])
    >>> cv.path.x[cv.lams == cv.lam_1se].round(2)
    array([[2., 0.]])
    """

    __module__ = "fastprox"

    lams: Array
    path: Result
    scores: Array
    success: NDArray[np.bool_]

    @property
    def mean(self) -> Array:
        mean: Array = self.scores.mean(axis=0)
        return mean

    @property
    def standard_error(self) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):  # a held-out row may lie outside the loss's domain
            error: Array = self.scores.std(axis=0, ddof=1) / np.sqrt(len(self.scores))
        return error

    @property
    def _best(self) -> int:
        """Of equal means, the largest lam's."""
        return int(np.lexsort((-self.lams, self.mean))[0])

    @property
    def lam_min(self) -> float:
        return float(self.lams[self._best])

    @property
    def lam_1se(self) -> float:
        mean, best = self.mean, self._best
        return float(self.lams[mean <= mean[best] + self.standard_error[best]].max(initial=self.lams[best]))

    def __repr__(self) -> str:
        shape = f"{len(self.scores)} folds, {len(self.lams)} lams"
        return f"CrossValidation({shape}, lam_min={self.lam_min:.6g}, lam_1se={self.lam_1se:.6g})"


def _splits(folds: Any, m: int) -> list[tuple[Rows, Rows]]:
    check_unmasked(folds, "folds")
    if m < 2:
        raise ValueError(f"f must have at least one row to fit and one to hold out, but has {m} in all")
    if hasattr(folds, "get_n_splits"):
        raise TypeError(f"folds must be a count or a label for each row, not a splitter such as {type(folds).__name__}")
    if np.ndim(folds) == 0:
        count = to_whole(folds, "folds", 2)
        if count > m:
            raise ValueError(f"folds must be at most the number of rows, {m}; got {count}")
        labels = np.repeat(np.arange(count), m // count + (np.arange(count) < m % count))
    else:
        labels = np.asarray(folds)
        if labels.shape != (m,):
            raise ValueError(f"folds must be a count, or a label for each of the {m} rows; got shape {labels.shape}")
        is_missing = ~np.isfinite(labels) if labels.dtype.kind == "f" else labels != labels
        if is_missing.any() or (labels.dtype == object and any(label is None for label in labels)):
            raise ValueError("folds must not contain NaN, infinity or None")
        labels = np.unique(labels, return_inverse=True)[1]
        if not labels.any():
            raise ValueError("folds must hold at least two distinct labels")
    return [(np.flatnonzero(labels != fold), np.flatnonzero(labels == fold)) for fold in range(labels.max() + 1)]


def cross_validate(
    f: Function,
    g: Function,
    lams: ArrayLike | None = None,
    *,
    folds: ArrayLike = 5,
    n_lams: int = 100,
    min_ratio: float = 1e-3,
    workers: int = 1,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> CrossValidation:
    """Choose `lam` in ``f + lam * g`` by the loss on held-out rows.

    Each fold solves the path without its own rows, and with `lam` scaled by the share of the weight that is left.

    Parameters
    ----------
    f : Function
        A loss that takes `sample_weight`.
    g : Function
    lams, n_lams, min_ratio
        As for `solve_path`, on all the rows.
    folds : int or array_like
        A count of contiguous blocks of rows, which are not shuffled; or a label for each row.
    workers : int
        Threads, over the folds; -1 is every core. The answers have the same bits whatever it is.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `solve_path`. `max_time` and `progress` are for the whole call, and `callback` and `history` for the path
        on all the rows.

    Returns
    -------
    CrossValidation

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((60, 20))
    >>> f = fp.LeastSquares(A, 3 * A[:, 0] + rng.standard_normal(60), intercept=True)
    >>> cv = fp.cross_validate(f, fp.L1Norm())
    >>> cv.scores.shape, np.flatnonzero(fp.minimize(f, cv.lam_1se * fp.L1Norm()).x)
    ((5, 100), array([0]))
    """
    check_function(model_of(g), "g")
    if not isinstance(check_function(model_of(f), "f"), Loss):
        raise TypeError(f"f must be one loss that takes sample_weight, with any other terms in g; got {f!r}")
    Settings(x0, tol, max_iter, max_time, callback, history)
    deadline, threads = None if max_time is None else monotonic() + max_time, count_workers(workers)
    loss, problem = cast("Loss", f), (f, g, x0)
    if holds_complex(problem):
        space = find_space({"f": f, "g": g}, x0)
        loss = cast("Loss", with_complex_target(f) if space.is_complex else f)
        problem = restate(f, space), restate(g, space), keywords_on_pairs({"x0": x0}, space)["x0"]
    cut = Folds(loss, _splits(folds, count_rows(loss)), threads)
    grid, count = grid_of(*problem[:2], lams, n_lams, min_ratio, problem[2]), len(cut.splits)
    if not len(grid):
        raise ValueError("lams must hold at least one value")
    scores, paths = np.empty((count, len(grid))), dict[int, Result]()

    def work(jobs: Iterator[int]) -> None:
        for job in jobs:
            left = None if deadline is None else max(deadline - monotonic(), 0.0)
            keywords: dict[str, Any] = {"x0": x0, "tol": tol, "max_iter": max_iter, "max_time": left}
            if job < count:
                scores[job], paths[job] = cut.run(job, g, grid, **keywords)
            else:
                with unwarned():
                    paths[job] = solve_path(f, g, grid, callback=callback, history=history, **keywords)
            tick(1)

    with progress_bar(progress, count + 1, "cross_validate") as tick:
        share_out([count, *range(count)], work, threads)  # the longest first
    if misses := [(job, row) for job in range(count + 1) for row in failed_rows(paths[job], tol)]:
        job, row = misses[0]
        warn_unconverged(
            f"{len(misses)} of {(count + 1) * len(grid)} fits did not converge (see success and path.success); on "
            f"{f'fold {job}' if job < count else 'all the rows'} at lam={grid[row]:.3g}, {paths[job].message[row]}"
        )
    return CrossValidation(grid, paths[count], scores, np.array([paths[job].success for job in range(count)]))
