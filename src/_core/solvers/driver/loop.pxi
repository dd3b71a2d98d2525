# Uses: method.pxi, observer.pxi
cdef const double GAP_ULPS = 8, MERIT_ULPS = 16  # the rounding in a gap, beside its baseline, and in a merit
cdef const double PROGRESS = 0.99  # of the certificate's best so far: a smaller fall does not put off a stall
cdef const intp TEST_SPACING = 4   # early tests come each time that nit has grown by one part in this many


cdef double excess(Method method, double rounding) noexcept nogil:
    """How many times the criterion exceeds what tol allows. NaN, which fails every comparison, if it is unknown."""
    cdef double allowed = method.tol, measure = method.residual
    if method.is_pending:
        return INFINITY
    if method.by_gap:
        allowed = method.tol * max(method.magnitude, method.tol * method.baseline) + rounding * method.baseline
        measure = method.gap
    elif method.work.shortfall:  # a residual taken through an inexact prox proves nothing
        return INFINITY
    cdef double ratio = 0 if measure <= 0 else measure / allowed
    return method.violation / method.tol if method.violation > ratio * method.tol else ratio


cdef double shortfall(Method method) noexcept nogil:
    """At most 1 when the criterion is met."""
    return excess(method, GAP_ULPS * DBL_EPSILON)


cdef int iterate(Method method, Observer observer, intp limit) except -1 nogil:
    """Returns the status. The method is concluded only if that is CONVERGED."""
    cdef bint testing = method.tol > 0, tracking = testing or method.returns_best
    cdef double merit, ratio, best = INFINITY, milestone = INFINITY, least_ratio = INFINITY
    cdef intp due = 0, last_progress = 0
    cdef int status = method.start()
    method.keep()
    while True:
        if method.nit and method.needs_fun and method.has_value and not isfinite(method.fun) and status == RUNNING:
            status = DIVERGED
        if status != DIVERGED and (method.thorough or (testing and (method.nit >= due or status != RUNNING))):
            method.certify()
            due = method.nit + min(method.stride, 1 + method.nit // TEST_SPACING)
            if testing and shortfall(method) <= 1:
                method.conclude()
                if shortfall(method) <= 1:
                    status = CONVERGED
            ratio = shortfall(method)
            if ratio < PROGRESS * least_ratio:
                least_ratio, last_progress = ratio, method.nit
        if tracking and status != DIVERGED:
            merit = method.merit()
            if merit <= best:
                best = merit
                method.keep()
            if merit < milestone:
                milestone, last_progress = merit - MERIT_ULPS * DBL_EPSILON * fabs(merit), method.nit

        if observer is not None and observer.notify(method) and status == RUNNING:
            return STOPPED
        if status != RUNNING and (testing or status != STALLED):
            return status
        if method.nit >= limit:
            return MAX_ITER
        if testing and method.nit - last_progress > max(method.patience, method.nit // 2):
            return STALLED
        if method.work.poll(method.cost):
            return MAX_TIME
        method.work.shortfall = NULL
        status = method.advance()
        method.nit += 1


cdef int drive(Method method, Observer observer, intp budget) except -1 nogil:
    """Run the method from its x, and leave it concluded, with its status. The observer may be None.

    A budget other than 0 lowers max_iter, unless the run has no tol.
    """
    method.nit, method.status = 0, RUNNING
    method.fun = method.gap = method.residual = method.violation = NAN
    method.thorough = observer is not None and observer.records
    method.needs_fun = method.tol > 0 or method.returns_best or observer is not None
    cdef int status = iterate(method, observer, min(budget if method.tol else 0, method.max_iter) or method.max_iter)
    method.status, method.is_pending = status, False
    if status == CONVERGED and method.tol > 0 and shortfall(method) <= 1:
        return 0
    if status in (MAX_ITER, MAX_TIME, STALLED, CONVERGED) and (method.tol > 0 or method.returns_best):
        if status == STALLED:  # at the precision's limit the last point may be the better certified
            method.conclude()
            if excess(method, GAP_ULPS * method.work.eps) <= 1:
                method.status = CONVERGED
                return 0
        method.restore()
    elif status == DIVERGED:
        method.restore()
    method.conclude()
    if method.tol > 0 and status <= STALLED and status != STOPPED:
        if excess(method, GAP_ULPS * (method.work.eps if status == STALLED else DBL_EPSILON)) <= 1:
            method.status = CONVERGED
        elif status == CONVERGED:  # the method thought so, but the data does not bear it out
            method.status = STALLED
    elif status == MAX_ITER and not isfinite(simd.max_abs(method.x, method.n)):
        method.status = DIVERGED
        method.restore()
        method.conclude()
    return 0
