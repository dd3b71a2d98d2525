# Complex numbers as pairs of reals. A map of their moduli keeps their phases.

from libc.math cimport INFINITY, hypot, sqrt

from fastprox._core.runtime.types cimport intp, real


cdef inline void find_moduli(const real* z, double* out, intp count) noexcept nogil:
    cdef double a, b, square
    cdef intp i
    for i in range(count):
        a, b = z[2 * i], z[2 * i + 1]
        square = a * a + b * b
        out[i] = sqrt(square) if 1e-290 < square < INFINITY or a == b == 0 else hypot(a, b)


cdef inline void set_moduli(const real* z, const double* before, const double* after, real* out,
                            intp count) noexcept nogil:
    """z, whose moduli are `before`, with the moduli `after`. Zero has the phase 1. out may be z."""
    cdef double ratio
    cdef intp i
    for i in range(count):
        if before[i] > 1e-290:
            ratio = 1 if after[i] == before[i] else after[i] / before[i]
            out[2 * i], out[2 * i + 1] = <real>(ratio * z[2 * i] + 0.0), <real>(ratio * z[2 * i + 1] + 0.0)
        elif before[i]:  # the ratio could overflow
            out[2 * i] = <real>(z[2 * i] / before[i] * after[i])
            out[2 * i + 1] = <real>(z[2 * i + 1] / before[i] * after[i])
        else:
            out[2 * i], out[2 * i + 1] = <real>after[i], 0
