"""Quadratic programs, beside OSQP."""

import csv
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case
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


@case
def published(options: Options) -> Iterator[Race]:
    """The Maros-Meszaros programs under --data, set-up included, to 1e-4 of their published optima."""
    for row in csv.DictReader(options.file("qp/optima.csv").read_text().splitlines()):
        stored, optimum = scipy.io.loadmat(options.file(f"qp/{row['name']}.mat")), float(row["optimum"])
        q, lower, upper, constant = (stored[key].astype(float).ravel() for key in "qlur")
        lower[lower < -9e19], upper[upper > 9e19] = -np.inf, np.inf
        P, A = (stored[key].astype(float).tocsc() for key in "PA")
        program = options.cast(P, q, A, lower, upper)

        def error(x: Any) -> float:
            miss, z = abs(x @ (P @ x) / 2 + q @ x + constant[0] - optimum), A @ x
            violation = np.abs(z - z.clip(lower, upper)).max() / max(1, np.abs(z).max())
            return float(np.max([miss / max(1, abs(optimum)), violation]))

        theirs = Tuned(lambda tol: _osqp(P, q, A, lower, upper, tol).solve(raise_error=False).x)
        yield Race(row["name"], Tuned(lambda tol: fp.solve_qp(*program, tol=tol).x), {"OSQP": theirs}, error, 1e-4)
