"""A solver for CVXPY's quadratic and linear programs. It needs the ``cvxpy`` extra."""

# ruff: noqa: E402
from __future__ import annotations

import time
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastprox._core.runtime.errors import unwarned
from fastprox._core.runtime.extras import require
from fastprox._core.solvers.result import Result, Status
from fastprox._qp import QPSolver, solve_qp

require("cvxpy", "cvxpy", "fastprox.cvxpy")

from cvxpy import settings
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.qp_solvers.qp_solver import QpSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

__all__ = ["FASTPROX"]

_OPTIONS = ("tol", "max_iter", "max_time", "callback", "history", "progress")
_SYNONYMS = {"eps": "tol", "max_iters": "max_iter", "time_limit": "max_time"}  # as CVXPY's other solvers spell them
_STATUSES = {
    Status.CONVERGED: settings.OPTIMAL,
    Status.MAX_ITER: settings.USER_LIMIT,
    Status.MAX_TIME: settings.USER_LIMIT,
    Status.STOPPED: settings.USER_LIMIT,
    Status.STALLED: settings.OPTIMAL_INACCURATE,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
}
_NEARLY_SOLVED = 1e-3  # a run that stalls with a larger error has failed


class FASTPROX(QpSolver):
    """Hands a CVXPY problem to `fastprox.QPSolver`.

    ``problem.solve`` takes `tol`, `max_iter`, `max_time`, `callback`, `history` and `progress`, as `solve_qp` does; the
    first three may be spelt `eps`, `max_iters` and `time_limit`. Unless ``warm_start=False``, a problem's next solve
    starts from its last answer. ``problem.solver_stats.extra_stats`` is the `Result`, in CVXPY's standard form.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from fastprox.cvxpy import FASTPROX
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [1, 2])), [cp.sum(x) <= 1])
    >>> print(round(problem.solve(solver=FASTPROX()), 6), problem.status)
    2.0 optimal
    """

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a problem's compiled form and warm start only while its solver stays equal."""
        return type(other) is type(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        """The name in CVXPY's messages and statistics."""
        return "FASTPROX"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: dict[str, Any]) -> str:
        """A BibTeX entry."""
        return "@misc{fastprox, title = {fastprox: proximal operators and convex solvers}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> tuple[Result, float]:
        """The result for CVXPY's standard form, and the seconds that it took."""
        start, keywords = time.perf_counter(), _keywords(solver_opts or {})
        P, q, A, lower, upper = _program(data)
        cache = {} if solver_cache is None else solver_cache
        last_P, last_A, solver, last = cache.pop(self.name(), (None,) * 4)
        if warm_start and last is not None and last.status < Status.DIVERGED and last_A.shape == A.shape:
            keywords["x0"] = last
        with unwarned():  # CVXPY reports by its own statuses and warnings
            if "x0" in keywords and _same(P, last_P) and _same(A, last_A):
                solver = solver or QPSolver(P, q, A, lower, upper)
                result = solver.solve(q, lower, upper, **keywords)
            else:  # here max_time covers the set-up too
                solver, result = None, solve_qp(P, q, A, lower, upper, **keywords)
        cache[self.name()] = P, A, solver, result
        if verbose:
            print(result.message)
        return result, time.perf_counter() - start

    def invert(self, solution: tuple[Result, float], inverse_data: Any) -> Solution:
        """The values, duals and status, in CVXPY's terms. An infeasible problem's duals are its Farkas vector."""
        result, seconds = solution
        status = _STATUSES.get(result.status)
        is_far = result.status == Status.STALLED and not max(result.residual, result.violation) <= _NEARLY_SOLVED
        if status is None or is_far:
            raise SolverError(f"Solver 'FASTPROX' failed: {result.message}")
        statistics = {settings.SOLVE_TIME: seconds, settings.NUM_ITERS: result.nit, settings.EXTRA_STATS: result}
        if status == settings.UNBOUNDED:
            return failure_solution(status, statistics)
        rows = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        if status == settings.INFEASIBLE:
            return failure_solution(status, statistics, get_dual_values(result.certificate, extract_dual_value, rows))
        duals = get_dual_values(result.dual, extract_dual_value, rows)
        value = result.fun + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x}, duals, statistics)


def _keywords(options: dict[str, Any]) -> dict[str, Any]:
    keywords = {}
    for given, value in options.items():
        name = _SYNONYMS.get(given, given)
        if name in keywords:
            raise TypeError(f"FASTPROX got {name} twice, once by another name")
        if name in _OPTIONS:
            keywords[name] = value
        elif name != "use_quad_obj":  # CVXPY's own, which it passes on
            raise TypeError(f"FASTPROX has no option {given!r}; it takes {', '.join([*_OPTIONS, *_SYNONYMS])}")
    return keywords


def _program(data: dict[str, Any]) -> tuple[Any, ...]:
    """The arguments of `solve_qp`. The rows are the equalities, and then the inequalities."""
    A, equal, most = sp.vstack([data[settings.A], data[settings.F]], format="csc"), data[settings.B], data[settings.G]
    return data[settings.P], data[settings.Q], A, np.r_[equal, np.full(len(most), -np.inf)], np.r_[equal, most]


def _same(first: Any, second: Any) -> bool:
    return all(np.array_equal(getattr(first, part), getattr(second, part)) for part in ("indptr", "indices", "data"))
