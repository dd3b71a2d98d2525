# Uses: driver/method.pxi
# When a point is good enough, from what a certificate has found. The manual's page on success gives the reasons.

cdef const double RESOLVED = 1e-5  # of tol: an origin 1e7 spreads away still leaves the fit 1e-4 of one, by default
cdef const double COARSEST = 1e-9  # and 1e-2 of one, however loose tol is
cdef const double SLOW_RESOLUTION = 1e-11  # the default's
cdef const double ROUNDING_ULPS = 4


cdef double relative_resolution(double tol, Workspace work) noexcept nogil:
    """The share of its size by which each term's argument may be off, in a fit that counts as exact."""
    return max(min(RESOLVED * tol, COARSEST), ROUNDING_ULPS * work.eps)


cdef double resolved_share(Method method) noexcept nogil:
    """The same; but a tol below the default asks a run that has slowed for no more digits than tol has."""
    return max(relative_resolution(method.tol, method.work), min(method.tol, SLOW_RESOLUTION) * method.is_slow)


cdef double exact_allowance(Method method) noexcept nogil:
    """The error below which a fit is exact. A run that is still gaining fast is held to the resolution alone, and
    so is one that has levelled off: that is how a noisy fit looks from a far origin."""
    return method.resolution + (method.tol**2 * method.baseline if method.is_slow and method.is_crawling else 0)


cdef double shortfall(Method method) noexcept nogil:
    """How many times the criterion exceeds what tol allows: at most 1 for success, and NaN if it is unknown."""
    cdef double measure = method.gap if method.by_gap else method.residual, tol = method.tol
    if method.is_pending or (method.work.shortfall and not method.by_gap):  # an inexact prox proves no residual
        return INFINITY
    cdef double ratio = 0 if measure <= 0 else measure / (
        tol * method.height + method.resolution if method.by_gap else tol)
    cdef double exact = exact_allowance(method)
    if method.error <= 0 or method.error < ratio * exact:
        ratio = method.error / exact if method.error > 0 else 0
    return method.violation / tol if method.violation > ratio * tol else ratio


cdef inline bint succeeds(Method method) noexcept nogil:
    """Of a concluded method."""
    return shortfall(method) <= 1 and (isfinite(method.fun) or not method.has_value)
