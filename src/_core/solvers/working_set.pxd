cimport cython

from fastprox._core.functions.base cimport Function, Scaled
from fastprox._core.functions.losses cimport Pointwise
from fastprox._core.functions.penalties cimport Folded
from fastprox._core.solvers.driver cimport Method, Objective, Settings


@cython.final
cdef class Worker:
    cdef Method method
    cdef Objective objective
    cdef bint is_working_set
    cdef Pointwise loss, original  # this worker's copy, whose target changes; the user's
    cdef Function unscaled   # the objective's outer function is factor times this
    cdef double factor
    cdef Scaled penalty      # lam * g, unless g is Folded
    cdef Folded folded
    cdef double f_constant, g_constant
    cdef bint has_gap
    cdef size_t ground       # the scratch stack's height between solves

    cdef int configure(self, Settings settings, int precision) except -1
    cdef int load(self, const void* b, bint single, double lam, const double* x0, bint warm) except -1 nogil
    cdef double intercept(self) noexcept nogil
    cdef const double* image(self) noexcept nogil
