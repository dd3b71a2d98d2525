from fastprox._core.functions cimport Function
from fastprox._core.table cimport Entries, intp


cdef class GroupNorm(Function):
    cdef readonly object groups, weight
    cdef intp count             # of groups
    cdef const intp* starts     # group i is members[starts[i] : starts[i + 1]]
    cdef const intp* members
    cdef Entries weights
    cdef tuple storage

    cdef double length(self, const double* x, intp group) noexcept nogil


cdef class Folded(Function):
    cdef readonly object weight
    cdef readonly double gamma
    cdef Entries weights
    cdef double multiplier  # of the weights; only a prepared solver changes it, on its own copy
    cdef object storage

    cdef int define(self, object weight, object gamma, double least_gamma) except -1
    cdef double penalty(self, double size, double weight) noexcept nogil
    cdef double slope(self, double size, double weight) noexcept nogil
