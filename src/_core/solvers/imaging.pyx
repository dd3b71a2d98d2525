"""Inverse problems on an image: total variation, plus entrywise terms, plus any smooth loss."""

import numpy as np

from fastprox._core.solvers.driver import shape_of_point

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, M_PI, NAN, cos, fabs, isfinite, isinf, sqrt

from fastprox._core.functions.base cimport Function, add_up
from fastprox._core.functions.calculus cimport Form, Term
from fastprox._core.functions.penalties cimport (
    SWEEP, GridVariation, approach_prox, dual_field, flatten, grid_numbers, lay_out, load_dual_field, prox_gap,
    take_steps,
)
from fastprox._core.kernels.order cimport nth_largest
from fastprox._core.kernels.simd cimport clamp, copy, fill, is_finite, norm, scale, simd
from fastprox._core.kernels.table cimport MOST_AXES, Axis, Grid, GridStep, dual_length, gradient_bound
from fastprox._core.linalg.systems cimport Equations, conjugate_gradients, fill_signs
from fastprox._core.operators.linear cimport Operator, identity
from fastprox._core.runtime.inputs cimport NO_ARRAYS
from fastprox._core.runtime.types cimport VANISHING_STEP, equals, intp
from fastprox._core.runtime.workspace cimport Workspace
from fastprox._core.solvers.driver cimport DIVERGED, RUNNING, STALLED, Method, Settings, round_point, term_resolution
from fastprox._core.solvers.gradient cimport Tangent

cnp.import_array()

include "certificates/images.pxi"
include "imaging/method.pxi"
include "imaging/primal_dual.pxi"
include "imaging/proximal_gradient.pxi"
include "imaging/level.pxi"
include "imaging/relevel.pxi"


cdef Function total(list parts):
    return None if not parts else parts[0] if len(parts) == 1 else add_up(parts, 0)


def route(Form form not None, Settings settings not None):
    cdef Term term, variation = None
    for term in form.terms:
        if isinstance(term.h, GridVariation) and term.K is None and equals(&term.shift.entries, 0):
            variation = term
    if variation is None or not form.is_convex or not all([(<Function>f).traits.has_value for f in form.functions]):
        return None
    if not 0 < variation.weight * variation.slope * (<GridVariation>variation.h).weights.most < INFINITY:
        return None

    cdef list parts = [term.function for term in form.terms if term is not variation]
    parts += [] if form.elastic is None else [form.elastic]
    cdef list entrywise = [f for f in parts if (<Function>f).traits.is_entrywise]
    if entrywise and not total(entrywise).has_prox:
        entrywise = [f for f in entrywise if not f.is_smooth]
    cdef Function pixels = total(entrywise), loss = total([f for f in parts if f not in entrywise])
    if not parts or not (pixels is None or pixels.traits.has_prox) or not (loss is None or loss.traits.is_smooth):
        return None
    if 0 in shape_of_point(form.functions, None, settings):
        return None

    cdef ImageMethod method = ImagePrimalDual.__new__(ImagePrimalDual) if loss is None else (
        ImageProximalGradient.__new__(ImageProximalGradient))
    method.prepare("tv_primal_dual" if loss is None else "tv_proximal_gradient", settings, form.functions, None,
                   NO_ARRAYS)
    method.constant = form.constant
    method.pose(variation, pixels, settings)
    return method if method.configure(loss) else None
