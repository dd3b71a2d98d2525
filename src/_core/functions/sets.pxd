from libc.float cimport DBL_EPSILON, DBL_MIN, FLT_MIN

from fastprox._core.functions.base cimport Function
from fastprox._core.kernels.simd cimport simd
from fastprox._core.runtime.inputs cimport Parameter
from fastprox._core.runtime.types cimport Entries, intp
from fastprox._core.runtime.workspace cimport Workspace


cdef class Set(Function):
    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil


cdef class RadiusSet(Set):
    cdef readonly double radius


cdef class Simplex(RadiusSet):
    pass


# Sums of entries above HUGE_ENTRY, times their count, might overflow, so such input is scaled down by an exact factor.
cdef double HUGE_ENTRY
cdef double HEADROOM

cdef int level_projection(const double* x, double radius, bint ball, double* out, intp n,
                          Workspace work) except -1 nogil
cdef Parameter row_bound(object value, str name, intp m, double default)
cdef int pool_violators(const double* x, double* out, intp n, Workspace work) except -1 nogil
cdef void average_runs(const double* p, const double* steps, const double* v, double* out, intp n) noexcept nogil
cdef double scaled_level(const double* x, const double* steps, const Entries* caps, double radius,
                         intp n) noexcept nogil
cdef double secular_root(const double* a, const double* poles, intp n) noexcept nogil


cdef inline bint are_equal(const double* steps, intp n) noexcept nogil:
    cdef intp i
    for i in range(1, n):
        if steps[i] != steps[0]:
            return False
    return True


cdef inline double slack(intp n, Workspace work) noexcept nogil:
    """The relative error allowed in a sum of n entries, so that a set holds its own projections."""
    return 4 * work.eps + n * 8.9e-16


cdef inline double allowance(double size, intp n, Workspace work) noexcept nogil:
    """How far outside a set rounding, and underflow, can leave a point of n entries and of this size."""
    return 2 * slack(n, work) * size + (FLT_MIN if work.single else DBL_MIN)


cdef inline double dual_slack(intp n) noexcept nogil:
    """The like, relative, for a conjugate's domain. A dual point is never rounded to float32."""
    return (8 + 4 * n) * DBL_EPSILON


cdef inline double rounding_of_sums(const double* v, intp n) noexcept nogil:
    return 64 * DBL_EPSILON * simd.sum_abs(v, n)
