"""Quadratic and linear programs."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from fastprox._batches.programs import solve_stack
from fastprox._core.runtime import pickling
from fastprox._core.runtime.convert import Matrix
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.qp import Problem, solve
from fastprox._core.solvers.result import Callback, Result, Start


def solve_qp(
    P: Matrix,
    q: ArrayLike,
    A: Matrix = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """Minimise ``x @ P @ x / 2 + q @ x`` subject to ``lower <= A @ x <= upper``.

    Parameters
    ----------
    P : array_like, sparse matrix, operator or None
        Symmetric, with both triangles given, and positive semidefinite, but for rounding. None makes a linear program.
    q : array_like
    A : array_like, sparse matrix or operator, optional
        By default the identity, so that the bounds are on `x`.
    lower, upper : float or array_like, optional
        They may be infinite, as they are by default. Equal bounds make a row an equality.
    x0, tol, max_iter, max_time, callback, history, progress
        As in `proximal_gradient`. An earlier result as `x0` also restores the multipliers.

    Returns
    -------
    Result
        Its `dual` is the y of ``P @ x + q + A.T @ y = 0``: positive at an upper bound, negative at a lower one.
        With the status `INFEASIBLE` or `UNBOUNDED`, its `certificate` is the proof.

    See Also
    --------
    QPSolver : For a sequence of programs, each near the last.
    solve_qp_many : For a stack of programs.

    Examples
    --------
    >>> result = fp.solve_qp([[2.0, 0.0], [0.0, 2.0]], [-2.0, -4.0], [[1.0, 1.0]], upper=1.0)
    >>> result.x.round(6) + 0, result.dual.round(6)
    (array([0., 1.]), array([2.]))
    """
    return solve(P, q, A, lower, upper, Settings(x0, tol, max_iter, max_time, callback, history, progress))


def solve_qp_many(
    P: Matrix,
    q: ArrayLike,
    A: Matrix = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    workers: int = 1,
    x0: Start = None,
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callback = None,
    history: bool = False,
    progress: bool = False,
) -> Result:
    """`solve_qp` for each program of a stack.

    Parameters
    ----------
    P, q, A, lower, upper
        As in `solve_qp`, and shared by every program; or an array with a leading axis, one entry for each. Such a
        stack is read a few programs at a time, so it may be memory-mapped.
    workers : int
        Threads; -1 for one on every core. The answers do not depend on it.
    x0 : array_like or Result, optional
        One start, or one for each program. An earlier result also restores the multipliers.
    tol, max_iter, callback, history
        As in `solve_qp`, for each program.
    max_time, progress
        For the whole stack.

    Returns
    -------
    Result
        Each field has a leading axis. A program that fails has its own `status`, and there is one warning for them all.
        If any has a proof that it is infeasible or unbounded, `certificate` holds that, and None for the others.

    Examples
    --------
    >>> result = fp.solve_qp_many(np.eye(2), [[-1.0, -3.0], [1.0, -0.5]], lower=0.0, upper=2.0)
    >>> result.x, result.success
    (array([[1. , 2. ],
           [0. , 0.5]]), array([ True,  True]))
    """
    given = {"P": P, "q": q, "A": A, "lower": lower, "upper": upper}
    return solve_stack(given, workers, x0, tol, max_iter, max_time, callback, history, progress)


class QPSolver:
    """A quadratic program that is solved again and again, with other values.

    It keeps its scaling and factorisation, and starts each solve from the last answer. So it serves one thread at a
    time. A pickle or a copy holds the present data and keywords, but not that answer.

    Parameters
    ----------
    P, q, A, lower, upper
        As in `solve_qp`. The matrices are read in place, so keep them unchanged.
    **keywords
        Those of `solve_qp`, as defaults for `solve`. An `x0` serves only where there is no last answer.

    Examples
    --------
    >>> solver = fp.QPSolver(np.eye(2), [-1.0, -3.0], lower=0.0, upper=2.0)
    >>> solver.solve().x.round(6)
    array([1., 2.])
    >>> result = solver.solve(q=[-0.5, -4.0])
    >>> result.x.round(6), result.nit
    (array([0.5, 2. ]), 1)
    """

    __module__ = "fastprox"

    def __init__(
        self,
        P: Matrix,
        q: ArrayLike,
        A: Matrix = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        **keywords: Any,
    ) -> None:
        self._keywords = keywords
        self._settings = Settings(**keywords)
        self._problem = Problem(P, q, A, lower, upper)
        self._problem.set_up()
        self._start = keywords.get("x0")

    def solve(
        self,
        q: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        P: Matrix = None,
        A: Matrix = None,
        **keywords: Any,
    ) -> Result:
        """Solve with new values; None keeps the last. The keywords of `solve_qp` hold for this call alone.

        A new `P` or `A` has the shape of the last. It is checked and factored afresh, and the start is still warm.
        """
        if P is not None or A is not None:
            Settings(**keywords)  # so that a refused keyword changes nothing
            self._problem, last = self._problem.changed(P, q, A, lower, upper)
            self._start, q, lower, upper = last or self._start, None, None, None
        settings = self._settings
        if keywords or self._start is not None or "x0" in self._keywords:
            settings = Settings(**{**self._keywords, "x0": self._start, **keywords})
        result = self._problem.solve(q, lower, upper, settings)
        self._start = None
        return result

    def reset(self) -> None:
        """Forget the last answer, so that the next solve starts as the first did."""
        self._problem.reset()
        self._start = self._keywords.get("x0")

    def __copy__(self) -> QPSolver:
        return QPSolver(**self._problem.arguments(), **self._keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickling.reduce("QPSolver", self._problem.arguments() | self._keywords)
