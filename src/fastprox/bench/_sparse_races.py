"""Races on sparse models, against any rivals: the built-in cases bring NumPy, and the source tree's bring the peers.

Every solver goes from raw arrays to an answer. A rival is a function of the problem's arguments, and is tuned if it
also takes `tol`. A penalty is given as a fraction of the least that makes the answer zero.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

import fastprox as fp
from fastprox.bench._case import Entrant, Options, Race, Tuned
from fastprox.bench._measures import Measure, complex_lasso_gap, group_norms, lasso_gap, logistic_gap, nnls_excess
from fastprox.bench._problems import Array

Solve = Callable[..., Array]
Rivals = Mapping[str, Solve]
Data = tuple[Any, Array]


def lasso(options: Options, name: str, data: Data, fraction: float, rivals: Rivals) -> Race:
    """Rivals take ``A, b, lam``."""

    def ours(A: Any, b: Array, lam: float, tol: float) -> Array:
        return fp.lasso(A, b, lam, tol=tol).x

    A, b = options.cast(*data)
    problem = A, b, fraction * _lam_max(A, b)
    return _race(options, f"{_label(name, A)}, lam {fraction:g}", problem, ours, rivals, lasso_gap)


def logistic(options: Options, name: str, data: Data, fraction: float, rivals: Rivals) -> Race:
    """Rivals take ``A, y, lam``."""

    def ours(A: Any, y: Array, lam: float, tol: float) -> Array:
        return fp.minimize(fp.LogisticLoss(A, y), fp.L1Norm(lam), tol=tol).x

    A, y = options.cast(*data)
    problem = A, y, fraction * _lam_max(A, y / 2)
    return _race(options, f"{_label(name, A)}, lam {fraction:g}", problem, ours, rivals, logistic_gap)


def group_lasso(options: Options, name: str, data: Data, fraction: float, group: int, rivals: Rivals) -> Race:
    """Groups are runs of `group` columns, and any columns left over are dropped. Rivals take ``A, b, lam, group``."""

    def ours(A: Any, b: Array, lam: float, group: int, tol: float) -> Array:
        return fp.minimize(fp.LeastSquares(A, b), fp.GroupNorm(np.arange(A.shape[1]) // group, lam), tol=tol).x

    group = min(group, data[0].shape[1])
    A, b = options.cast(data[0][:, : data[0].shape[1] // group * group], data[1])
    problem = A, b, fraction * _lam_max(A, b, group), group
    return _race(options, f"{_label(name, A)} by {group}, lam {fraction:g}", problem, ours, rivals, lasso_gap)


def complex_lasso(options: Options, data: Data, fraction: float, rivals: Rivals) -> Race:
    """Rivals take ``A, b, lam``."""

    def ours(A: Array, b: Array, lam: float, tol: float) -> Array:
        return fp.lasso(A, b, lam, tol=tol).x

    A, b = (array.astype(np.result_type(options.dtype, np.complex64)) for array in data)
    problem = A, b, fraction * float(np.abs(b.conj() @ A).max())
    return _race(options, f"{_label('', A)}, lam {fraction:g}", problem, ours, rivals, complex_lasso_gap)


def path(options: Options, name: str, data: Data, fraction: float, points: int, rivals: Rivals) -> Race:
    """Every point must meet the limit. Rivals take ``A, b, lams``, and return a row for each."""

    def ours(A: Any, b: Array, lams: Array, tol: float) -> Array:
        return fp.solve_path(fp.LeastSquares(A, b), fp.L1Norm(), lams, tol=tol).x

    A, b = options.cast(*data)
    problem = A, b, (np.geomspace(1, fraction, points) * _lam_max(A, b)).astype(options.dtype)
    return _race(options, f"{_label(name, A)}, {points} lams to {fraction:g}", problem, ours, rivals, lasso_gap)


def coding(options: Options, data: Data, lam: float, rivals: Rivals) -> Race:
    """A lasso for each row of `B`, with `lam` itself as the penalty. Rivals take ``A, B, lam``."""

    def ours(A: Array, B: Array, lam: float, tol: float) -> Array:
        return fp.Solver(fp.LeastSquares(A, B[0]), fp.L1Norm(lam), tol=tol).solve_many(B).x

    A, B = options.cast(*data)
    return _race(options, f"lasso {_label('', A)}, each of {len(B)}", (A, B, lam), ours, rivals, lasso_gap, len(B))


def unmixing(options: Options, name: str, data: Data, rivals: Rivals) -> Race:
    """Non-negative least squares for each row of `B`. Rivals take ``A, B``."""

    def ours(A: Array, B: Array, tol: float) -> Array:
        return fp.Solver(fp.LeastSquares(A, B[0]), fp.NonNegative(), tol=tol).solve_many(B).x

    A, B = options.cast(*data)
    return _race(options, f"{_label(name, A)}, each of {len(B)}", (A, B), ours, rivals, nnls_excess, len(B))


def _race(
    options: Options,
    label: str,
    problem: tuple[Any, ...],
    ours: Solve,
    rivals: Rivals,
    measure: Callable[..., Measure],
    per: int = 1,
) -> Race:
    def entrant(solve: Solve) -> Entrant:
        bound = partial(solve, *problem)
        return Tuned(bound) if "tol" in inspect.signature(solve).parameters else bound

    entrants = {name: entrant(solve) for name, solve in rivals.items()}
    return Race(label, entrant(ours), entrants, measure(*problem), options.limit(1e-6), per)


def _lam_max(A: Any, b: Array, group: int = 1) -> float:
    return float(group_norms(A.T @ b, group).max())


def _label(name: str, A: Any) -> str:
    return f"{name} {A.shape[0]}x{A.shape[1]}".lstrip()
