"""Applies a map to an array as one point, or to each slice along an axis; and the five public kernels."""

from operator import index

import numpy as np

from fastprox._core.runtime.convert import deliver, is_complex, to_complex

cimport numpy as cnp
from libc.math cimport INFINITY, isfinite
from libc.string cimport memset

from fastprox._core.kernels.moduli cimport find_moduli, set_moduli
from fastprox._core.kernels.simd cimport simd
from fastprox._core.kernels.table cimport Terms
from fastprox._core.runtime.inputs cimport (
    ANY_NUMBER, DOUBLE, NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE, Allowed, Parameter, c_ordered, check_bounds, is_single,
    number, parameter, real_array, shape_of,
)
from fastprox._core.runtime.types cimport real
from fastprox._core.runtime.workspace cimport Workspace, fail, new_workspace

cnp.import_array()

cdef enum:
    WORTH_RELEASING = 4096  # entries, below which releasing the GIL costs more than it frees


cdef int axis_index(cnp.ndarray x, object axis) except -1:
    try:
        position = index(axis)
    except TypeError:
        raise TypeError(f"axis must be an integer or None, got {axis!r}") from None
    if not -x.ndim <= position < x.ndim:
        raise np.exceptions.AxisError(position, x.ndim)
    return position + x.ndim if position < 0 else position


cdef cnp.ndarray real_point(object x):
    """As real_array has it; None if x is complex."""
    if cnp.PyArray_CheckExact(x):
        return None if cnp.PyArray_ISCOMPLEX(x) else real_array(x, "x")
    try:
        return real_array(x, "x")
    except TypeError:
        if not is_complex(x):
            raise
    return None


cdef Parameter per_entry(object value, str name, Allowed allowed, cnp.ndarray x, object out):
    """A scalar, or an array broadcast to the shape of x. It is copied if `out` could overwrite it."""
    cdef Parameter given = parameter(value, name, allowed, out is not None)
    if given.shape is None or given.shape == shape_of(x):
        return given
    try:
        spread = np.broadcast_to(given.value, shape_of(x))
    except ValueError:
        raise ValueError(f"{name} has shape {given.shape}, which does not broadcast to x's {shape_of(x)}") from None
    return parameter(spread, name, allowed, False)


cdef int check_out(object out, cnp.ndarray x) except -1:
    if not cnp.PyArray_Check(out) or cnp.PyArray_TYPE(out) not in (cnp.NPY_FLOAT64, cnp.NPY_FLOAT32):
        raise TypeError(f"out must be an array of float32 or float64, got {getattr(out, 'dtype', type(out).__name__)}")
    if not cnp.PyArray_SAMESHAPE(out, x):
        raise ValueError(f"out must have the shape of x, {shape_of(x)}, got {shape_of(out)}")
    if not cnp.PyArray_ISWRITEABLE(out):
        raise ValueError("out is read-only")
    return 0


cdef inline bint takes_directly(cnp.ndarray out, cnp.ndarray x) noexcept:
    cdef char* source = cnp.PyArray_BYTES(x)
    cdef char* target = cnp.PyArray_BYTES(out)
    cdef intp size = cnp.PyArray_NBYTES(x)
    return (cnp.PyArray_ISCARRAY(out) and is_single(out) == is_single(x)
            and (source == target or source + size <= target or target + size <= source))


cdef int map_slices(PointMap function, void* context, const real* x, real* out, intp outer, intp n, intp inner,
                    real* buffer) except -1 nogil:
    """x has shape (outer, n, inner), and its points lie along the middle axis."""
    cdef intp i, j, k
    for i in range(outer):
        if inner == 1:
            function(context, x + i * n, out + i * n, n, real is float)
            continue
        for k in range(inner):
            for j in range(n):
                buffer[j] = x[(i * n + j) * inner + k]
            function(context, buffer, buffer, n, real is float)
            for j in range(n):
                out[(i * n + j) * inner + k] = buffer[j]
    return 0


cdef int map_along(PointMap function, void* context, cnp.ndarray x, int axis, void* out) except -1:
    cdef intp outer = 1, n = x.shape[axis], inner = 1
    cdef int i
    for i in range(axis):
        outer *= x.shape[i]
    for i in range(axis + 1, x.ndim):
        inner *= x.shape[i]
    cdef Workspace work = new_workspace(False)
    cdef double* buffer = work.doubles(n if inner > 1 else 0)
    cdef void* data = cnp.PyArray_DATA(x)
    cdef bint single = is_single(x)
    with nogil:
        if single:
            map_slices(function, context, <const float*>data, <float*>out, outer, n, inner, <float*>buffer)
        else:
            map_slices(function, context, <const double*>data, <double*>out, outer, n, inner, buffer)
    return 0


cdef object map_points(PointMap function, void* context, cnp.ndarray x, object axis, object out):
    """x is C-ordered, and in the precision of the result."""
    cdef cnp.ndarray result
    if out is not None:
        check_out(out, x)
    if out is not None and takes_directly(<cnp.ndarray>out, x):
        result = <cnp.ndarray>out
    else:
        result = <cnp.ndarray>cnp.PyArray_EMPTY(x.ndim, x.shape, cnp.PyArray_TYPE(x), 0)
    cdef const void* source = cnp.PyArray_DATA(x)
    cdef void* target = cnp.PyArray_DATA(result)
    cdef intp size = cnp.PyArray_SIZE(x)
    cdef bint single = is_single(x)
    if axis is not None:
        map_along(function, context, x, axis_index(x, axis), target)
    elif size < WORTH_RELEASING:
        function(context, source, target, size, single)
    else:
        with nogil:
            function(context, source, target, size, single)
    if out is None or out is result:
        return result
    np.copyto(out, result)
    return out


include "projections.pxi"
include "phases.pxi"
