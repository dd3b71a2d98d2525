"""How `minimize` takes a problem that must be split."""

from typing import Any

import numpy as np

from fastprox._blocks import blocks_of, require_convex, rows_of
from fastprox._core.functions.base import Function
from fastprox._core.functions.calculus import Intersection
from fastprox._core.functions.losses import Quadratic
from fastprox._core.functions.sets import Polyhedron
from fastprox._core.solvers import qp, splitting
from fastprox._core.solvers.driver import Settings
from fastprox._core.solvers.result import Result

_HARD_SETS = (Polyhedron, Intersection)
_SINGLE = 1  # the precision of a function whose arrays are all float32


def by_splitting(f: Function, g: Function, settings: Settings, newton_only: bool = False) -> Result:
    """Any sum of convex terms that are smooth or have a prox, precomposed or not."""
    require_convex("f + g is no smooth function plus one with a prox, so it must be split, which", f=f, g=g)
    shape = splitting.shape_of_point((f, g), None, settings)
    blocks, constant = blocks_of(f + g, shape)
    return splitting.minimize((f, g), blocks, shape, constant, newton_only, settings)


def for_polyhedra(f: Function, g: Function, settings: Settings) -> Result | None:
    """Projecting on a polyhedron or an intersection is as hard as the whole problem, so no method should repeat it."""
    if not (splitting.has_term(f, _HARD_SETS) or splitting.has_term(g, _HARD_SETS)):
        return None
    if not (f.is_convex and g.is_convex):
        return None
    program = _as_program(f + g, splitting.shape_of_point((f, g), None, settings))
    if program is None:
        return by_splitting(f, g, settings)
    return qp.Problem(*program).solve(None, None, None, settings)  # it can prove that there is no solution


def _as_program(total: Function, shape: tuple[int, ...]) -> tuple[Any, ...] | None:
    """(P, q, A, lower, upper, whether the data is float32), if the function is a quadratic on a polyhedron."""
    parts, constant = splitting.summands(total)
    if constant or len(shape) != 1:
        return None
    curved, rows, q = [], [], np.zeros(shape)
    for part in parts:
        if (own := rows_of(part)) is not None:
            rows.append(own)
        elif isinstance(part, Quadratic):
            curved.append(part.P)
            q += part.q
        elif (entrywise := splitting.entrywise_parts(part)) is not None and not np.any(entrywise[0]):
            _, l2, linear, lower, upper = entrywise
            q += linear
            curved += [_diagonal(l2, len(q))] if np.any(l2) else []
            rows += [(_diagonal(1.0, len(q)), lower, upper)] if np.isfinite(np.r_[lower, upper]).any() else []
        else:
            return None
    is_matrix_free = any(hasattr(matrix, "matvec") for matrix in curved + [row[0] for row in rows])
    if not rows or (is_matrix_free and max(len(curved), len(rows)) > 1):
        return None
    P = sum(curved[1:], curved[0].astype(float)) if len(curved) > 1 else curved[0] if curved else None
    single = splitting.describe(total, "f")["precision"] == _SINGLE
    return P, q, *(rows[0] if len(rows) == 1 else _stacked(rows)), single


def _diagonal(values: Any, n: int) -> Any:
    import scipy.sparse as sp

    return sp.diags_array(np.full(n, values), format="csr")


def _stacked(rows: list[tuple[Any, Any, Any]]) -> tuple[Any, Any, Any]:
    import scipy.sparse as sp

    lower, upper = (np.concatenate([np.full(row[0].shape[0], row[side]) for row in rows]) for side in (1, 2))
    return sp.vstack([sp.csr_array(row[0]) for row in rows], format="csr"), lower, upper
