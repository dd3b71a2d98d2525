"""A quadratic on a polyhedron, as the arguments of `solve_qp`."""

from typing import Any

import numpy as np

from fastprox._core.functions.base import are_single, traits
from fastprox._core.functions.calculus import Form
from fastprox._core.functions.losses import Quadratic
from fastprox._core.solvers import qp, splitting
from fastprox._core.solvers.driver import Method, Settings, shape_of_point


def as_program(form: Form, settings: Settings) -> Method | None:
    shape = shape_of_point(form.functions, None, settings)
    if len(shape) != 1:
        return None
    form = form.expanded(shape)
    curved, rows, q = [], [], np.zeros(shape)
    for term in form.terms:
        entrywise = splitting.entrywise_parts(term.outer)
        if entrywise is not None and traits(term.outer)["is_set"] and term.matrix is not None:
            rows.append((term.matrix, *entrywise[3:]))
        elif isinstance(term.h, Quadratic) and term.function is term.h:
            curved.append(term.h.P)
            q += term.h.q
        else:
            return None
    if form.elastic is not None and (entrywise := splitting.entrywise_parts(form.elastic)) is not None:
        l1, l2, linear, lower, upper = entrywise
        if np.any(l1):
            return None
        q += linear
        curved += [_diagonal(l2, len(q))] if np.any(l2) else []
        rows += [(_diagonal(1.0, len(q)), lower, upper)] if np.isfinite(np.r_[lower, upper]).any() else []
    is_matrix_free = any(hasattr(matrix, "matvec") for matrix in curved + [row[0] for row in rows])
    if not rows or (is_matrix_free and max(len(curved), len(rows)) > 1):
        return None
    P = sum(curved[1:], curved[0].astype(float)) if len(curved) > 1 else curved[0] if curved else None
    single = are_single(form.functions)
    return qp.Problem(P, q, *(rows[0] if len(rows) == 1 else _stacked(rows)), single).method(settings, form.constant)


def _diagonal(values: Any, n: int) -> Any:
    import scipy.sparse as sp

    return sp.diags_array(np.full(n, values), format="csr")


def _stacked(rows: list[tuple[Any, Any, Any]]) -> tuple[Any, Any, Any]:
    import scipy.sparse as sp

    lower, upper = (np.concatenate([np.full(row[0].shape[0], row[side]) for row in rows]) for side in (1, 2))
    return sp.vstack([sp.csr_array(row[0]) for row in rows], format="csr"), lower, upper
