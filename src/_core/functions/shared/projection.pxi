cdef inline int poison(double* out, intp n) noexcept nogil:
    """An iterate that has overflowed comes out as NaN, for the solver to report."""
    simd.affine(0, out, False, NAN, out, False, n)
    return 0


cdef inline int level_projection(const double* x, double radius, bint ball, double* out, intp n,
                                 Workspace work) except -1 nogil:
    """On the simplex, or the L1 ball."""
    cdef size_t mark = work.used
    if n and not simd.simplex(x, out, n, False, radius, ball, work.doubles(n)):
        poison(out, n)
    work.release(mark)
    return 0
