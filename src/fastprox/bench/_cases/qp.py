"""Quadratic and linear programs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, Tuned, case
from fastprox.bench._problems import Array


@dataclass(frozen=True)
class Control:
    """The programs that a model-predictive controller meets in a closed loop, and their solutions."""

    P: Array
    A: Array
    updates: list[tuple[Array, Array, Array]]  # q, lower and upper
    solutions: Array

    def error(self, answers: Any) -> float:
        return float(np.abs(np.array(answers) - self.solutions).max())

    def warm(self, tol: float) -> list[Array]:
        solver = fp.QPSolver(self.P, self.updates[0][0], self.A, tol=tol)
        return [solver.solve(*update).x for update in self.updates]


def control(options: Options, state_limit: float | None, steps: int = 200) -> Control:
    """Six states follow a target that jumps every 25 steps; three bounded inputs are planned ten steps ahead."""
    rng, states, inputs, horizon = np.random.default_rng(0), 6, 3, 10
    dynamics = np.eye(states) + 0.15 * rng.standard_normal((states, states))
    dynamics *= 0.98 / np.abs(np.linalg.eigvals(dynamics)).max()
    gain = 0.3 * rng.standard_normal((states, inputs))
    powers = [np.linalg.matrix_power(dynamics, k) for k in range(horizon + 1)]
    free = np.vstack(powers[1:])
    forced = np.block([[powers[abs(i - j)] @ gain * (i >= j) for j in range(horizon)] for i in range(horizon)])
    n = inputs * horizon
    rows = n if state_limit is None else n + len(forced)
    P, A = options.cast(forced.T @ forced + 0.1 * np.eye(n), np.vstack([np.eye(n), forced])[:rows])
    limits = np.r_[np.full(n, 0.5), np.full(len(forced), state_limit or 0.0)]
    state, updates, solutions = np.zeros(states), [], []
    for target in np.repeat(2 * rng.standard_normal((steps // 25, states)), 25, axis=0):
        drift = np.r_[np.zeros(n), free @ state]
        q, lower, upper = options.cast(
            forced.T @ (drift[n:] - np.tile(target, horizon)), -limits - drift, limits - drift
        )
        updates.append((q, lower[:rows], upper[:rows]))
        solutions.append(fp.solve_qp(P.astype(float), q, A, lower[:rows], upper[:rows], tol=1e-10).x)
        state = dynamics @ state + gain @ solutions[-1][:inputs] + 0.01 * rng.standard_normal(states)
    return Control(P, A, updates, np.array(solutions))


def controls(options: Options) -> Iterator[tuple[str, Control]]:
    yield "30 variables, bounded inputs", control(options, None)
    yield "30 variables, bounded inputs and states", control(options, 2.0)


@case
def warm(options: Options) -> Iterator[Race]:
    """One solve in a control loop, beside solving from cold."""
    for label, loop in controls(options):

        def cold(tol: float) -> list[Array]:
            return [fp.solve_qp(loop.P, q, loop.A, lower, upper, tol=tol).x for q, lower, upper in loop.updates]

        yield Race(label, Tuned(loop.warm), {"solve_qp": Tuned(cold)}, loop.error, 1e-3, per=len(loop.updates))


@case
def linear(options: Options) -> Iterator[Race]:
    """A transport problem, beside SciPy's linprog."""
    import scipy.sparse as sp
    from scipy.optimize import linprog

    for m, n in options.shapes((30, 40)):
        sums: Any = sp.vstack([sp.kron(sp.identity(m), np.ones((1, n))), sp.kron(np.ones((1, m)), sp.identity(n))])
        totals, cost = np.repeat([n, m], [m, n]), np.random.default_rng(0).random(m * n)
        A, lower, upper, q = options.cast(
            sp.vstack([sums, sp.identity(m * n)], format="csc"),
            np.r_[totals, np.zeros(m * n)],
            np.r_[totals, np.full(m * n, np.inf)],
            cost,
        )

        def highs() -> Any:
            return linprog(cost, A_eq=sums, b_eq=totals).x

        optimum = cost @ highs()
        yield Race(
            f"{m} sources, {n} sinks",
            Tuned(lambda tol: fp.solve_qp(None, q, A, lower, upper, tol=tol).x),
            {"SciPy": highs},
            lambda x: max(abs(cost @ x / optimum - 1), np.abs(sums @ x / totals - 1).max(), -x.min()),
            options.limit(1e-6),
        )
