from libc.string cimport memmove, memset

from fastprox._core.table cimport Loops, intp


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
