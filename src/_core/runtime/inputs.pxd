cimport cython
cimport numpy as cnp

from fastprox._core.runtime.types cimport Entries, intp


cdef enum Allowed:
    FINITE
    NON_NEGATIVE
    POSITIVE
    NON_NEGATIVE_OR_INFINITE
    ANY_NUMBER  # not NaN

# Combined with |: a result is float32 only when its arrays come to SINGLE.
cdef enum:
    NO_ARRAYS = 0
    SINGLE = 1
    DOUBLE = 2


@cython.final
cdef class Parameter:
    cdef object value     # a float, or a read-only array in the user's precision
    cdef Entries entries  # the same, in double
    cdef tuple shape      # None for a scalar
    cdef intp size
    cdef int precision
    cdef double least, most
    cdef object storage


cdef cnp.ndarray real_array(object value, str name)
cdef cnp.ndarray c_ordered(cnp.ndarray array, bint single)
cdef cnp.ndarray read_only(cnp.ndarray array)
cdef cnp.ndarray new_array(const double* values, intp n, tuple shape, bint single)
cdef double number(object value, str name, Allowed allowed) except? -1
cdef intp whole_number(object value, str name, intp least) except? -1
cdef Parameter parameter(object value, str name, Allowed allowed, bint own=*)
cdef Parameter vector(object value, str name, intp size, Allowed allowed)
cdef tuple common_shape(tuple first, tuple second, str subject)
cdef int check_bounds(Parameter lower, Parameter upper) except -1


cdef inline bint is_single(cnp.ndarray array) noexcept:
    return cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT32


cdef inline int precision_of(cnp.ndarray array) noexcept:
    return SINGLE if is_single(array) else DOUBLE


cdef inline tuple shape_of(cnp.ndarray array):
    return (<object>array).shape


cdef inline double* data_of(cnp.ndarray array) noexcept nogil:
    """Of a contiguous array in double."""
    return <double*>cnp.PyArray_DATA(array)
