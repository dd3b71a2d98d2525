"""A problem prepared once, and solved for many targets, matrices or weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastprox._batches.job import Job, check_lams, prepare, solve_one, unless_outrun
from fastprox._batches.stacks import split_arguments
from fastprox._complex.batches import Paired
from fastprox._complex.solvers import holds_complex
from fastprox._core.functions.base import Function, check_function
from fastprox._core.functions.complex.expression import model_of
from fastprox._core.functions.penalties import Zero
from fastprox._core.kernels.workers import count_workers
from fastprox._core.runtime import pickling
from fastprox._core.runtime.convert import Matrix, is_complex, to_complex, to_real
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Callback, Result, Start

_KEYWORDS = ("x0", "tol", "max_iter", "max_time", "callback", "history", "progress")
_NOTHING_GIVEN = (None,) * len(_KEYWORDS)


class Solver:
    """``f + lam * g``, prepared for many targets, matrices or weights of the loss `f`, or many values of `lam`.

    It keeps Gram matrices and workspace between calls, but no answer depends on an earlier call or on another row. It
    is safe to share between threads, and pickles.

    Parameters
    ----------
    f : Function
        A loss.
    g : Function, optional
        For `MCP` and `SCAD`, `lam` scales the weight and leaves gamma. Constraints hold whatever `lam` is.
    x0, tol, max_iter, max_time, callback, history, progress
        As for `minimize`. Each call may override them.

    Attributes
    ----------
    f, g : Function

    Examples
    --------
    >>> A = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
    >>> solver = fp.Solver(fp.LeastSquares(A, np.zeros(3)), fp.L1Norm())
    >>> solver.solve([5.0, 3.0, 2.0], lam=3.0).x.round(6)
    array([2., 1.])
    >>> solver.solve_many([[5.0, 3.0, 2.0], [4.0, 2.0, 2.0]], lam=3.0).x.round(6)
    array([[2., 1.],
           [1., 1.]])
    """

    __module__ = "fastprox"

    def __init__(
        self,
        f: Function,
        g: Function | None = None,
        *,
        x0: Start = None,
        tol: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        callback: Callback = None,
        history: bool = False,
        progress: bool = False,
    ) -> None:
        self._f, self._g = f, Zero() if g is None else g
        check_function(model_of(self._f), "f")
        check_function(model_of(self._g), "g")
        if x0 is not None:
            x0 = x0.x if isinstance(x0, Result) else x0
            x0 = (to_complex if is_complex(x0) else to_real)(x0, "x0").copy()
        self._options: tuple[Any, ...] = (x0, tol, max_iter, max_time, callback, history, progress)
        self._settings = Settings(*self._options)
        self._paired: Paired | None = None
        # The C API takes these in any case, to do without the GIL.
        self._prepared = None if holds_complex([f, self._g]) else prepare(self._f, self._g, False)
        self._fastest = unless_outrun(self._prepared, self._f, self._g)

    @property
    def f(self) -> Function:
        return self._f

    @property
    def g(self) -> Function:
        return self._g

    def __repr__(self) -> str:
        return f"Solver({self._f!r}, {self._g!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return pickling.reduce(
            "Solver", {"f": self._f, "g": self._g} | dict(zip(_KEYWORDS, self._options, strict=True))
        )

    def _merged(self, *given: Any) -> list[Any]:
        return [own if new is None else new for own, new in zip(self._options, given, strict=True)]

    def _on_pairs(self, is_batch: bool, b: Any, given: tuple[Any, ...], **others: Any) -> Result:
        """A call that was refused for its complex data."""
        self._paired = paired = self._paired or Paired(self._f, self._g, Solver)
        matrices = {name: value for name in ("A", "sample_weight") if (value := others.pop(name, None)) is not None}
        return paired.solve(is_batch, b, matrices, dict(zip(_KEYWORDS, self._merged(*given), strict=True)) | others)

    def solve(
        self,
        b: ArrayLike | None = None,
        A: Matrix | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        lam: float = 1.0,
        x0: Start = None,
        tol: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        callback: Callback = None,
        history: bool | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Minimise ``f + lam * g``. For this call only, `b`, `A` and `sample_weight` replace the loss's target, matrix
        and weights, whose shapes they keep."""
        given = (x0, tol, max_iter, max_time, callback, history, progress)
        unchanged = x0 is None and given == _NOTHING_GIVEN  # an array would not compare
        settings = self._settings if unchanged else Settings(*self._merged(*given))
        try:
            return solve_one(self._f, self._g, self._fastest, b, lam, settings, A, sample_weight)
        except TypeError:
            if not holds_complex([self._f, self._g, b, A, settings.x0]):
                raise
        return self._on_pairs(False, b, given, A=A, sample_weight=sample_weight, lam=lam)

    def solve_many(
        self,
        B: ArrayLike | None = None,
        A: Matrix | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        lam: ArrayLike = 1.0,
        workers: int = 1,
        x0: Start = None,
        tol: float | None = None,
        max_iter: int | None = None,
        max_time: float | None = None,
        callback: Callback = None,
        history: bool | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Solve a problem for each row of `B`, `A`, `sample_weight` and `lam`.

        An argument that is left out, or has no leading axis, is shared. A stack may be memory-mapped.

        Parameters
        ----------
        B : array_like, optional
            A target in each row: ``(count, m)``.
        A : array_like, optional
            A matrix in each row, in the shape of the loss's own: ``(count, m, n)``, or a list of sparse matrices or
            operators.
        sample_weight : array_like, optional
            ``(count, m)``.
        lam : float or array_like
            One value, or one per row.
        workers : int
            Threads; -1 is every core. The answers have the same bits whatever it is.
        x0 : array_like or Result, optional
            One start, or one per row.
        tol, max_iter, max_time, callback, history, progress
            `max_time` and `progress` are for the whole batch, and the rest for each problem.

        Returns
        -------
        Result
            Each field has a leading axis. One warning covers every row that did not converge.
        """
        given = (x0, tol, max_iter, max_time, callback, history, progress)
        options = self._merged(*given)
        if holds_complex([self._f, self._g, B, A, options[0]]):
            return self._on_pairs(True, B, given, A=A, sample_weight=sample_weight, lam=lam, workers=workers)
        lams = check_lams(lam, "lam")
        f, stacks, count = split_arguments(self._f, B, A, sample_weight, lams)
        fastest = self._fastest if f is self._f else unless_outrun(prepare(f, self._g, False), f, self._g)
        job = Job(f, self._g, np.broadcast_to(lams, count), stacks, *options)
        return job.run(fastest, count_workers(workers), "solve_many")
