cdef double distance(const double* x, const double* y, intp n, Workspace work) except? -1 nogil:
    """norm(x - y), at any height."""
    cdef size_t mark = work.used
    cdef double* difference = work.doubles(n)
    simd.axpby(1, x, -1, y, difference, n)
    cdef double length = norm(difference, n)
    work.release(mark)
    return length
