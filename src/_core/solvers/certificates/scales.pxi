# The scales of one term h at its argument u, by which an exact fit is judged. work.view must be that of u.

cdef const double TYPICAL = 10  # times the median, beyond which an entry is no guide to the scale of the others


cdef double term_resolution(Function h, const double* u, intp n, double share, double noise,
                            Workspace work) except? -1 nogil:
    """What h gains when each entry of u moves by share * |u| + noise.

    It is the mean over the move and its opposite, since at a minimiser the terms' first-order gains cancel. Signs
    are random, so that no intercept or difference absorbs the move. A set gains nothing.
    """
    if h.traits.is_set:
        return 0
    cdef size_t mark = work.used
    cdef double* move = work.doubles(n)
    cdef double* moved = work.doubles(n)
    cdef double gain = -h.height_at(u, n, work)
    cdef intp i
    fill_signs(move, n, 1)
    for i in range(n):
        move[i] *= share * fabs(u[i]) + noise
    for i in range(2):
        simd.axpby(1, u, 2 * i - 1, move, moved, n)
        gain += 0.5 * h.height_at(moved, n, work)
    work.release(mark)
    return gain if 0 < gain < INFINITY else 0


cdef double null_height(Function h, const double* u, intp n, Workspace work) except? -1 nogil:
    """The height of h had the fit u been a constant, its median. A few far or heavy entries do not inflate it."""
    if h.traits.is_set:
        return 0
    cdef size_t mark = work.used
    cdef double* roots = work.doubles(n)  # of the entries' weights
    cdef double* null = work.doubles(n)
    cdef bint weighted = h.traits.is_smooth and (h.traits.is_entrywise or h.traits.has_intercept)
    cdef intp i, count = 0
    if weighted and not h.traits.calls_python:
        h.curvature_at(u, roots, n, work)
    else:
        fill(roots, 1, n)
    for i in range(n):
        roots[i], null[count] = sqrt(roots[i]) if 0 < roots[i] < INFINITY else 0, u[i]
        count += roots[i] > 0
    cdef double cap, centre = median(null, count)
    count = 0
    for i in range(n):
        null[count] = roots[i] * fabs(u[i] - centre)
        count += null[count] > 0
    cap = TYPICAL * median(null, count)
    for i in range(n):
        null[i] = clamp(centre, u[i] - cap / roots[i], u[i] + cap / roots[i]) if roots[i] else u[i]
    cdef double height = h.height_at(null, n, work) if isfinite(cap) else 0
    work.release(mark)
    return height


cdef double median(double* values, intp count) noexcept nogil:
    """The lower one, or 0 if there is none. It reorders the values."""
    return nth_largest(values, count, count // 2 + 1) if count and is_finite(values, count) else 0
