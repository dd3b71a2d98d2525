"""The derivative of a minimiser, for sums that must be split. A prox that iterates is one."""

import numpy as np

from fastprox._core.functions.base import Function, rules
from fastprox._core.functions.calculus import Form
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.functions.penalties import GroupNorm, TotalVariation2D, TotalVariationND
from fastprox._core.runtime.convert import Array
from fastprox._core.solvers import splitting
from fastprox._core.solvers.blocks.group_derivative import derivative
from fastprox._core.solvers.blocks.parts import blocks_of, require_convex
from fastprox._core.solvers.driver import Settings


def response(f: Function, g: Function, x: Array, v: Array) -> Array:
    """How x, which minimises f + g, moves when v . x is taken from that. It is flat."""
    require_convex("the derivative of a prox that iterates", f=f, g=g)
    form = Form(f, g).expanded(x.shape)
    return splitting.sensitivity(form, blocks_of(form, x.shape), Settings(x), np.ascontiguousarray(v, float))


def _of_variation(f: Function, x: Array, p: Array, v: Array) -> Array | None:
    """The method of multipliers would leave a group's curvature to conjugate gradients, which takes far longer."""
    form = Form(f)
    if form.elastic is not None or [type(term.h) for term in form.terms] not in (
        [TotalVariation2D],
        [TotalVariationND],
    ):
        return None
    terms = form.expanded(x.shape).terms
    if len(terms) != 1 or not isinstance(norm := terms[0].h, GroupNorm):
        return None
    groups = np.asarray(norm.groups, np.intp)
    weights = terms[0].weight * np.broadcast_to(np.asarray(norm.weight, float), groups.max() + 1)[groups]
    return derivative(terms[0].matrix, groups, weights, x.ravel(), p.ravel(), v.ravel())


def _prox_jvp(f: Function, x: Array, p: Array, v: Array) -> Array:
    found = _of_variation(f, x, p, v)
    return response(LeastSquares(None, x), f, p, v) if found is None else found


rules["prox_jvp"] = _prox_jvp
