cdef double default_magnitude(Function f, Function constraint, bint is_users, const double* x0, intp n,
                              Workspace work) except? -1 nogil:
    """S at zero; failing that, at the nearest feasible point; or at x0. A user's callable is given only x0."""
    cdef size_t mark = work.used
    cdef double* x = work.zeros(n)
    cdef double height = 0
    if not is_users:
        height = f.height_at(x, n, work)
        if constraint is not None and not 0 < height < INFINITY:
            constraint.prox_at(x, 1, x, n, work)
            height = f.height_at(x, n, work)
    work.release(mark)
    return height if height > 0 else f.height_at(x0, n, work)


cdef double distance(const double* x, const double* y, intp n, Workspace work) except? -1 nogil:
    """norm(x - y), at any height."""
    cdef size_t mark = work.used
    cdef double* difference = work.doubles(n)
    simd.axpby(1, x, -1, y, difference, n)
    cdef double length = norm(difference, n)
    work.release(mark)
    return length
