cdef bint keeps_order(Elastic f) noexcept:
    """Whether its prox is one rising map for all entries, so that it keeps their order and their ties."""
    return not (f.terms.l1.data or f.terms.lower.data or f.terms.upper.data)


cdef bint keeps_signs(Elastic f) noexcept:
    """Whether its bounds are on signs at most."""
    return ((equals(&f.terms.lower, 0) or equals(&f.terms.lower, -INFINITY))
            and (equals(&f.terms.upper, 0) or equals(&f.terms.upper, INFINITY)))


cdef inline double rounding_of_sums(const double* v, intp n) noexcept nogil:
    return 64 * DBL_EPSILON * simd.sum_abs(v, n)


cdef inline void fill(double* out, double value, intp n) noexcept nogil:
    cdef intp i = 0
    while i + 4 <= n:
        out[i] = out[i + 1] = out[i + 2] = out[i + 3] = value
        i += 4
    while i < n:
        out[i] = value
        i += 1
