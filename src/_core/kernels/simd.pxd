from libc.math cimport NAN, isfinite
from libc.string cimport memmove, memset

from fastprox._core.kernels.table cimport Loops
from fastprox._core.runtime.types cimport intp


cdef Loops simd  # the loops of the instruction set in use


cdef inline void copy(const double* x, double* out, intp n) noexcept nogil:
    if out != x:
        memmove(out, x, n * sizeof(double))


cdef inline void clear(double* out, intp n) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void scale(double a, const double* x, double* out, intp n) noexcept nogil:
    simd.affine(a, x, False, 0, out, False, n)


cdef inline double norm(const double* x, intp n) noexcept nogil:
    return simd.norm(x, n, False)


cdef inline double squared_distance(const double* x, const double* y, intp n) noexcept nogil:
    return simd.difference_dot(x, y, x, y, n)


cdef inline void fill(double* out, double value, intp n) noexcept nogil:
    cdef intp i = 0
    while i + 4 <= n:
        out[i] = out[i + 1] = out[i + 2] = out[i + 3] = value
        i += 4
    while i < n:
        out[i] = value
        i += 1


cdef inline int poison(double* out, intp n) noexcept nogil:
    """An iterate that has overflowed comes out as NaN, for the solver to report."""
    simd.affine(0, out, False, NAN, out, False, n)
    return 0


cdef inline bint is_finite(const double* x, intp n) noexcept nogil:
    return isfinite(simd.max_abs(x, n))


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    """NaN passes through."""
    value = low if low > value else value
    return high if high < value else value


cdef inline void remove_mean(const double* weights, const double* x, double* out, intp n) noexcept nogil:
    simd.affine(1, x, False, -simd.dot(weights, x, n) / (simd.sum(weights, n) or 1), out, False, n)


cdef inline void remove_large_mean(const double* weights, const double* x, double* out, intp n) noexcept nogil:
    """Twice, since the mean may dwarf what is left."""
    remove_mean(weights, x, out, n)
    remove_mean(weights, out, out, n)
