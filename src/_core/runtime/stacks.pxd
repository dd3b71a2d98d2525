# An array in C order with a row for each problem of a batch, as a loop without the GIL reads it.

cimport numpy as cnp

from fastprox._core.runtime.types cimport intp


cdef struct Stack:
    char* data  # NULL if there is none
    intp step   # in bytes; 0 if all problems share one row
    bint single


cdef inline Stack stack_of(cnp.ndarray array, int shared_axes=-1) noexcept:
    """It may be None. With only shared_axes axes, it is the one row of every problem."""
    if array is None:
        return Stack(NULL, 0, False)
    cdef intp step = 0 if array.ndim == shared_axes else cnp.PyArray_NBYTES(array) // max(array.shape[0], 1)
    return Stack(cnp.PyArray_BYTES(array), step, cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT32)


cdef inline double* row_at(Stack stack, intp i) noexcept nogil:
    """Its entries are floats if the stack is single."""
    return <double*>(stack.data + i * stack.step) if stack.data else NULL
