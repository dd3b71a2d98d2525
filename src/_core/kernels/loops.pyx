"""Vector loops on raw pointers. This file is compiled once per instruction set."""

from cpython.pycapsule cimport PyCapsule_New
from libc.float cimport DBL_EPSILON, DBL_MAX, DBL_MIN, DBL_MIN_EXP
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt
from libc.stdint cimport uint64_t

from fastprox._core.kernels.table cimport (
    BARRIER, ENTROPY, HUBER, LOGISTIC, MOST_AXES, NONZERO, POISSON, SEGMENT, SIDES, SQUARED_HINGE, Axis, Barrier,
    Curve, CurveKind, Deviance, Grid, GridStep, Lines, Loops, Sides, Terms, gradient_bound, lines_from,
)
from fastprox._core.runtime.types cimport Entries, equals, intp, real


cdef extern from "simd.h" nogil:
    ctypedef double vec  # to Cython a number, so that arithmetic is written plainly
    enum: LANES
    enum: TILE
    enum: DEPTH
    const double ROUNDER
    vec splat(double)
    vec lane_numbers()
    vec vabs(vec)
    vec vsqrt(vec)
    vec inverse_sqrt(vec)
    vec vmax(vec, vec)
    vec vmin(vec, vec)
    vec if_above(vec a, vec b, vec yes, vec no)
    vec padded(vec, intp count, double fill)
    vec power_of_two(vec)
    vec exponent_of(vec)
    vec load64(const double*, intp count)
    vec load32(const float*, intp count)
    void store64(double*, intp count, vec)
    void store32(float*, intp count, vec)
    void clip_floats(bint excess, double lower, double upper, const float* x, float* out)
    ctypedef float floats
    enum: FLOAT_LANES
    floats splat_floats(float)
    floats load_floats(const float*, intp count)
    floats join(vec low, vec high)
    vec half_of(floats, bint is_high)
    int any_above(vec, vec)
    int list_lanes(int lanes, intp first, intp* out)
    double lane_sum(vec)
    double lane_max(vec)
    void lane_sums(vec, vec, vec, vec, double*)
    void prefetch(const void*, intp)
    uint64_t checksum(const char*, intp) noexcept


cdef inline vec load(const real* p, intp count) noexcept nogil:
    if real is double:
        return load64(p, count)
    else:
        return load32(p, count)


cdef inline void store(real* p, intp count, vec v) noexcept nogil:
    if real is double:
        store64(p, count, v)
    else:
        store32(p, count, v)


cdef Loops loops
table = PyCapsule_New(&loops, b"fastprox.loops", NULL)

include "loops/vectors.pxi"
include "loops/elastic.pxi"
include "loops/simplex.pxi"
include "loops/logistic.pxi"
include "loops/curves.pxi"
include "loops/curve_proxes.pxi"
include "loops/tweedie.pxi"
include "loops/grid.pxi"
include "loops/grid_steps.pxi"
include "loops/padded.pxi"
include "loops/barrier.pxi"
include "loops/lines.pxi"
include "loops/several.pxi"
include "loops/narrow.pxi"
