"""The one layer that converts and checks numbers and arrays. Ordinary input stays in C."""

from math import prod

import numpy as np

from fastprox._core.runtime.convert import to_number, to_real, to_whole

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.ref cimport Py_INCREF, PyObject
from cpython.tuple cimport PyTuple_New, PyTuple_SET_ITEM
from libc.math cimport INFINITY, NAN, isinf, isnan

from fastprox._core.runtime.types cimport entry

cnp.import_array()

include "classes.pxi"


cdef cnp.ndarray real_array(object value, str name):
    """A native, aligned, C- or Fortran-ordered array of float32 or float64: `value` itself where it is one."""
    if (cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) in (cnp.NPY_FLOAT64, cnp.NPY_FLOAT32)
            and cnp.PyArray_ISBEHAVED_RO(value) and cnp.PyArray_ISONESEGMENT(value)):
        return <cnp.ndarray>value
    return to_real(value, name)


cdef cnp.ndarray c_ordered(cnp.ndarray array, bint single):
    if is_single(array) == single and cnp.PyArray_IS_C_CONTIGUOUS(array):
        return array
    PyErr_CheckSignals()
    return array.astype(np.float32 if single else np.float64, order="C")


cdef cnp.ndarray read_only(cnp.ndarray array):
    cdef cnp.ndarray view = array.view()
    cnp.PyArray_CLEARFLAGS(view, cnp.NPY_ARRAY_WRITEABLE)
    return view


cdef const intp PIECE = 1 << 16  # entries that are copied between two looks for Ctrl-C


cdef cnp.ndarray new_array(const double* values, intp n, tuple shape, bint single):
    """A copy of n values, as a vector if shape is None."""
    cdef cnp.npy_intp size = n
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_FLOAT32 if single else cnp.NPY_FLOAT64, 0)
    cdef float* narrow = <float*>cnp.PyArray_DATA(array)
    cdef double* wide = <double*>cnp.PyArray_DATA(array)
    cdef intp i, first
    for first from 0 <= first < n by PIECE:  # the first touch of fresh memory is slow
        PyErr_CheckSignals()
        if single:
            for i in range(first, min(first + PIECE, n)):
                narrow[i] = <float>values[i] + <float>0
        else:
            for i in range(first, min(first + PIECE, n)):
                wide[i] = values[i] + 0.0  # no result shows a negative zero
    return array if shape is None or len(shape) == 1 else array.reshape(shape)


cdef int check_range(double least, double most, str name, Allowed allowed) except -1:
    if isnan(least):
        raise ValueError(f"{name} must not contain NaN")
    if allowed < NON_NEGATIVE_OR_INFINITE and (least == -INFINITY or most == INFINITY):
        raise ValueError(f"{name} must be finite, but contains infinity")
    if allowed == POSITIVE and least <= 0:
        raise ValueError(f"{name} must be positive, got {least:g}")
    if allowed in (NON_NEGATIVE, NON_NEGATIVE_OR_INFINITE) and least < 0:
        raise ValueError(f"{name} must not be negative, got {least:g}")
    return 0


cdef double number(object value, str name, Allowed allowed) except? -1:
    cdef double result = value if type(value) is float else to_number(value, name)
    check_range(result, result, name, allowed)
    return result


cdef intp whole_number(object value, str name, intp least) except? -1:
    return min(to_whole(value, name, least), 2 ** (8 * <object>sizeof(intp) - 2))


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Parameter:
    """A checked argument that is a scalar or an array."""


cdef Parameter parameter(object value, str name, Allowed allowed, bint own=True):
    """With `own`, an array is copied, so that later changes to the user's do not reach it."""
    cdef Parameter result = Parameter.__new__(Parameter)
    cdef cnp.ndarray array = None if isinstance(value, float) or type(value) is int else real_array(value, name)
    if array is None or array.ndim == 0:
        result.value = value if type(value) is float else to_number(value, name) if array is None else float(array)
        result.entries.value = result.least = result.most = result.value
        result.size = -1
        check_range(result.least, result.most, name, allowed)
        return result

    PyErr_CheckSignals()
    array = cnp.PyArray_NewCopy(array, cnp.NPY_CORDER) if own else read_only(array)
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    result.value, result.shape, result.size = array, shape_of(array), cnp.PyArray_SIZE(array)
    result.precision, result.storage = precision_of(array), c_ordered(array, False)
    cdef const double* data = <const double*>cnp.PyArray_DATA(result.storage)
    cdef double a, b, least = INFINITY, most = -INFINITY
    cdef bint has_nan = False
    cdef intp i
    for i in range((result.size + 1) // 2):  # from both ends, which halves the chain of comparisons
        a, b = data[i], data[result.size - 1 - i]
        least, most, has_nan = min(least, min(a, b)), max(most, max(a, b)), has_nan | (a != a) | (b != b)
    check_range(NAN if has_nan else least, most, name, allowed)
    result.entries.data, result.least, result.most = data, least, most
    return result


cdef Parameter vector(object value, str name, intp size, Allowed allowed):
    """One value for each of a matrix's `size` rows; a column will do."""
    cdef cnp.ndarray array = real_array(value, name)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array.reshape(-1)
    if array.ndim != 1 or array.shape[0] != size:
        raise ValueError(f"{name} must have shape ({size},) to match the matrix, got {shape_of(array)}")
    return parameter(array, name, allowed)


cdef tuple common_shape(tuple first, tuple second, str subject):
    """Shapes agree if they are equal, or have equal sizes and one is a vector's. None agrees with any."""
    if first is None or second is None or first == second:
        return second if first is None else first
    if prod(first) != prod(second) or (len(first) != 1 and len(second) != 1):
        raise ValueError(f"{subject} must agree in shape, got {first} and {second}")
    return second if len(first) == 1 else first


cdef int check_bounds(Parameter lower, Parameter upper) except -1:
    common_shape(lower.shape, upper.shape, "lower and upper")
    cdef double low, high
    cdef intp i
    for i in range(1 if lower.shape is None and upper.shape is None else max(lower.size, upper.size)):
        low, high = entry(&lower.entries, i), entry(&upper.entries, i)
        if low > high:
            raise ValueError(f"lower must not exceed upper, got {low:g} > {high:g}")
        if isinf(low) and low == high:
            raise ValueError(f"lower and upper are both {low:g}, so no point lies between them")
    return 0
