"""Small dense quadratic programs, beside a loop of DAQP."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Options, Race, case

_SIZES = (10, 40)


def random_programs(n: int, count: int, options: Options) -> list[Any]:
    """Stacks of P, q, A, lower and upper, with twice as many rows as unknowns and about as many active."""
    rng = np.random.default_rng(0)
    root, A = rng.standard_normal((count, n, n)), rng.standard_normal((count, 2 * n, n))
    P, q = root @ root.transpose(0, 2, 1) / n + 0.1 * np.eye(n), 3 * rng.standard_normal((count, n))
    return options.cast(P, q, A, -rng.uniform(1, 2, (count, 2 * n)), rng.uniform(1, 2, (count, 2 * n)))


def _programs(n: int, options: Options) -> list[Any]:
    return random_programs(n, max(20, 10_000 // n), options)


def _race(label: str, ours: Any, programs: list[Any], options: Options) -> Race:
    """An answer is measured against the interior point's, which a history asks for."""
    doubles = [[np.ascontiguousarray(np.clip(part.astype(float), -1e30, 1e30)) for part in one] for one in programs]
    exact = np.array([fp.solve_qp(*one, history=True).x for one in doubles])

    def theirs() -> list[Any]:
        import daqp

        return [daqp.solve(P, q, A, upper, lower, primal_tol=1e-9)[0] for P, q, A, lower, upper in doubles]

    def error(x: Any) -> Any:
        return np.abs(x - exact).max() / np.abs(exact).max()

    return Race(label, ours, {"DAQP": theirs}, error, options.limit(1e-7), per=len(programs))


@case
def calls(options: Options) -> Iterator[Race]:
    """One call of solve_qp, from arrays to its result."""
    for n in options.lengths(*_SIZES):
        programs = list(zip(*_programs(n, options), strict=True))
        yield _race(f"{n} unknowns", lambda: [fp.solve_qp(*one).x for one in programs], programs, options)


@case
def stack(options: Options) -> Iterator[Race]:
    """solve_qp_many, where each program has its own matrices."""
    for n in options.lengths(*_SIZES):
        parts = _programs(n, options)
        yield _race(f"{n} unknowns", lambda: fp.solve_qp_many(*parts).x, list(zip(*parts, strict=True)), options)


@case
def costs(options: Options) -> Iterator[Race]:
    """solve_qp_many, where only q varies."""
    for n in options.lengths(*_SIZES):
        P, Q, A, lower, upper = _programs(n, options)
        programs = [(P[0], q, A[0], lower[0], upper[0]) for q in Q]
        yield _race(f"{n} unknowns", lambda: fp.solve_qp_many(P[0], Q, A[0], lower[0], upper[0]).x, programs, options)


@case
def robots(options: Options) -> Iterator[Race]:
    """Steps of a walking and of a balancing robot's controller under --data, each solved cold."""
    for family in "LIPMWALK", "WHLIPBAL":
        steps = [np.load(path) for path in sorted(options.file("mpc").glob(f"{family}*.npz"))]
        programs = [options.cast(s["P"], s["q"], s["G"], np.full_like(s["h"], -np.inf), s["h"]) for s in steps]
        yield _race(family, lambda: [fp.solve_qp(*one).x for one in programs], programs, options)
