# Whether a loss with asymptotes has a minimiser. Towards one, a Newton step is about 1 in z, however little it gains,
# and a step that is shorter in every row proves that there is a minimiser (Bach 2010). That depends only on the side
# of its asymptote that each row is on, so a row too far along for a solve to see may be drawn back first.

cdef const double SHORT_STEP = 0.5
cdef const double VISIBLE = 1e-8     # of the largest curvature: the least that a solve can be sure to see,
cdef const double CANCELLED = 2e-15  # or this share of the terms of A @ x, as a ray is lost among those that cancel


cdef bint is_short_step(double reach) noexcept nogil:
    """Given the most that it moves any row."""
    return reach < SHORT_STEP


cdef double draw_back(double* curvatures, const double* slopes, double terms, double* change, intp m) noexcept nogil:
    """Raise the faint rows' curvatures, and set the change in their slopes. Returns the least curvature left.

    `terms` is the norm of A * x, entry by entry.
    """
    cdef double visible = max(VISIBLE, CANCELLED * terms) * simd.max_abs(curvatures, m), least = INFINITY
    cdef intp i
    for i in range(m):
        change[i] = 0
        if 0 < curvatures[i] < visible and fabs(slopes[i]) <= 2 * visible:  # a Tweedie slope may be many curvatures
            change[i], curvatures[i] = clamp(slopes[i] / curvatures[i], -2, 2) * visible - slopes[i], visible
        least = min(least, max(curvatures[i], visible))
    return least
