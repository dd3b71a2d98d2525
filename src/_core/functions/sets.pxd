from fastprox._core.functions cimport Function
from fastprox._core.table cimport intp
from fastprox._core.workspace cimport Workspace


cdef class Set(Function):
    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil


cdef class Simplex(Set):
    cdef readonly double radius


cdef inline double slack(intp n, Workspace work) noexcept nogil:
    """The relative error allowed in a sum of n entries, so that a set holds its own projections."""
    return 4 * work.eps + n * 8.9e-16
