"""Quadratic programs, beside OSQP and PIQP."""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case, heavy
from fastprox.bench._cases.qp import controls


def _osqp(P: Any, q: Any, A: Any, lower: Any, upper: Any, tol: float) -> Any:
    import osqp

    solver = osqp.OSQP()
    solver.setup(P, q, A, lower, upper, eps_abs=tol, eps_rel=tol, max_iter=100_000, verbose=False)
    return solver


@case
def control(options: Options) -> Iterator[Race]:
    """One warm solve in a control loop."""
    for label, loop in controls(options):
        P, A = sp.csc_matrix(loop.P), sp.csc_matrix(loop.A)

        def theirs(tol: float) -> list[Any]:
            q, lower, upper = loop.updates[0]
            solver, answers = _osqp(P, q, A, lower, upper, tol), []
            for q, lower, upper in loop.updates:
                solver.update(q=q, l=lower, u=upper)
                answers.append(solver.solve(raise_error=False).x)
            return answers

        yield Race(label, Tuned(loop.warm), {"OSQP": Tuned(theirs)}, loop.error, 1e-3, per=len(loop.updates))


def _piqp(P: Any, q: Any, A: Any, lower: Any, upper: Any) -> Callable[[float], Any]:
    """PIQP as a function of tol. Sorting the rows into its equalities, inequalities and bounds is not timed."""
    A = A.tocsr()
    is_bound = np.diff(A.indptr) == 1
    bounds, least, most = A[is_bound], np.full(len(q), -np.inf), np.full(len(q), np.inf)
    ends = np.sort(np.array([lower[is_bound], upper[is_bound]]) / bounds.data, axis=0)
    np.maximum.at(least, bounds.indices, ends[0])
    np.minimum.at(most, bounds.indices, ends[1])
    equal, rest = ~is_bound & (lower == upper), ~is_bound & (lower < upper) & ((lower > -np.inf) | (upper < np.inf))
    arguments = P, q, A[equal].tocsc(), lower[equal], A[rest].tocsc(), lower[rest], upper[rest], least, most

    def solve(tol: float) -> Any:
        import piqp

        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tol
        solver.setup(*arguments)
        solver.solve()
        return np.array(solver.result.x)

    return solve


def _read(path: Path) -> tuple[tuple[Any, ...], float]:
    """A Maros-Meszaros program, and the constant in its objective."""
    stored = scipy.io.loadmat(path)
    q, lower, upper, constant = (stored[key].astype(float).ravel() for key in "qlur")
    lower[lower < -9e19], upper[upper > 9e19] = -np.inf, np.inf
    P, A = (stored[key].astype(float).tocsc() for key in "PA")
    return (P, q, A, lower, upper), constant[0]


def _error(program: tuple[Any, ...], constant: float, optimum: float, x: Any) -> float:
    P, q, A, lower, upper = program
    miss, z = abs(x @ (P @ x) / 2 + q @ x + constant - optimum), A @ x
    violation = np.abs(z - z.clip(lower, upper)).max() / max(1, np.abs(z).max())
    return float(np.max([miss / max(1, abs(optimum)), violation]))


@heavy
def published(options: Options) -> Iterator[Race]:
    """The Maros-Meszaros programs under --data, set-up included, to 1e-4 of their published optima."""
    for row in csv.DictReader(options.file("qp/optima.csv").read_text().splitlines()):
        program, constant = _read(options.file(f"qp/{row['name']}.mat"))
        given, error = options.cast(*program), partial(_error, program, constant, float(row["optimum"]))
        theirs = Tuned(lambda tol: _osqp(*program, tol).solve(raise_error=False).x)
        yield Race(row["name"], Tuned(lambda tol: fp.solve_qp(*given, tol=tol).x), {"OSQP": theirs}, error, 1e-4)


@case
def sparse(options: Options) -> Iterator[Race]:
    """Every Maros-Meszaros program under --data, set-up included, to 1e-6 of the optimum that PIQP finds."""
    for path in sorted(options.file("qp/optima.csv").parent.rglob("*.mat")):
        program, constant = _read(path)
        given, theirs = options.cast(*program), _piqp(*program)
        x = theirs(1e-9) if find_spec("piqp") else fp.solve_qp(*program).x
        error = partial(_error, program, constant, x @ (program[0] @ x) / 2 + program[1] @ x + constant)
        yield Race(path.stem, Tuned(lambda tol: fp.solve_qp(*given, tol=tol).x), {"PIQP": Tuned(theirs)}, error, 1e-6)
