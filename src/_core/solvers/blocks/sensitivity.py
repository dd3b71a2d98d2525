"""The derivative of a minimiser, for sums that must be split. A prox that iterates is one."""

import numpy as np

from fastprox._core.functions.base import Function, rules
from fastprox._core.functions.calculus import Form
from fastprox._core.functions.losses import LeastSquares
from fastprox._core.runtime.convert import Array
from fastprox._core.solvers import splitting
from fastprox._core.solvers.blocks.parts import blocks_of, require_convex
from fastprox._core.solvers.driver import Settings


def response(f: Function, g: Function, x: Array, v: Array) -> Array:
    """How x, which minimises f + g, moves when v . x is taken from that. It is flat."""
    require_convex("the derivative of a prox that iterates", f=f, g=g)
    form = Form(f, g).expanded(x.shape)
    return splitting.sensitivity(form, blocks_of(form, x.shape), Settings(x), np.ascontiguousarray(v, float))


rules["prox_jvp"] = lambda f, x, p, v: response(LeastSquares(None, x), f, p, v)
