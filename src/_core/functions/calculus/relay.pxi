# What the rules share.

cdef double ask(Function f, Query query, const double* x, const double* toward, double step, double* out, intp n,
                View view, Workspace work) except? -1 nogil:
    """Call f on a point that has a shape of its own."""
    cdef View outside = work.view
    work.view = view
    try:
        if query == VALUE:
            return f.value_at(x, n, work)
        if query == SUBGRADIENT:
            return f.subgradient_at(x, toward, out, n, work)
        if query == PROX:
            return f.prox_at(x, step, out, n, work)
        if query == CONJUGATE:
            return f.conjugate_at(x, n, work)
        if query == GAUGE:
            return f.gauge_at(x, n, work)
        return f.height_at(x, n, work) if query == HEIGHT else f.intercept_at(x, n, work)
    finally:
        work.view = outside


cdef bint snap(Function f, double* x, const double* room, intp n, View view, Workspace work) except -1 nogil:
    """Move x to the nearest point of f's domain, if that is within the rounding errors in `room`."""
    if not f.traits.has_prox or f.traits.is_smooth:
        return False
    cdef size_t mark = work.used
    cdef double* nearest = work.doubles(n)
    cdef bint close = True
    cdef intp i
    ask(f, PROX, x, NULL, 1e-100, nearest, n, view, work)
    if f.traits.is_entrywise:
        for i in range(n):
            close &= fabs(nearest[i] - x[i]) <= fabs(room[i])
    else:
        close = separation(nearest, x, n, work) <= norm(room, n)
    if close:
        copy(nearest, x, n)
    work.release(mark)
    return close


cdef double separation(const double* x, const double* y, intp n, Workspace work) except? -1 nogil:
    """norm(x - y), at any magnitude."""
    cdef size_t mark = work.used
    cdef double* difference = work.doubles(n)
    simd.axpby(1, x, -1, y, difference, n)
    cdef double length = norm(difference, n)
    work.release(mark)
    return length


cdef Function as_set(object f, str name):
    """A Python prox is taken on trust to be a projection."""
    cdef Function given = as_function(f, name)
    if not (given.traits.is_set or given.traits.calls_python):
        raise TypeError(f"{name} must be a set, such as fastprox.L2Ball(), got {f!r}")
    if not given.traits.has_prox:
        lacks(given, "projection", "combine sets with Intersection, and write a matrix constraint as a Polyhedron")
    return given
