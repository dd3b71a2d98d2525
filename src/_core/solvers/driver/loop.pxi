# Uses: certificates/rule.pxi, method.pxi, observer.pxi
cdef const double MERIT_ULPS = 16  # the rounding in a merit
cdef const double PROGRESS = 0.99  # of the certificate's best so far: a smaller fall does not put off a stall
cdef const double FAST_GAIN = 10   # a run gains fast while its error has fallen so much in its latter half,
cdef const intp LEAST_HALF = 20, LONGEST_WAIT = 500  # taken to be at least half the method's patience, within these
cdef const double SLOW_GAIN = 1.2  # it crawls while the error has fallen so much in each of the last two doublings
cdef const intp TEST_SPACING = 4   # early tests come each time that nit has grown by one part in this many


cdef inline bint is_slow_gain(double before, double after) noexcept nogil:
    """Over a doubling of the count. A run that gained fast and then levelled off is a noisy fit from a far origin."""
    return SLOW_GAIN * after < before < FAST_GAIN * after


cdef int iterate(Method method, Observer observer, intp limit, bint is_last) except -1 nogil:
    """Returns the status. The method is concluded only if that is CONVERGED."""
    cdef bint testing = method.tol > 0, tracking = testing or method.returns_best
    cdef double merit, ratio, best = INFINITY, milestone = INFINITY, least_ratio = INFINITY, gained = INFINITY
    cdef intp due = 0, last_progress = 0, last_gain = 0, next_doubling = LEAST_HALF
    cdef double least_error = INFINITY, halfway = 0, quarter = 0  # the least error now, and at the last doublings
    cdef int status = method.start()
    cdef intp least_half = max(LEAST_HALF, min(method.patience // 2, LONGEST_WAIT))
    method.keep()
    while True:
        if method.nit and method.needs_fun and method.has_value and not isfinite(method.fun) and status == RUNNING:
            status = DIVERGED
        if status != DIVERGED and (method.thorough or (testing and (method.nit >= due or status != RUNNING))):
            method.certify()
            if 0 < FAST_GAIN * method.error < gained:
                gained, last_gain, last_progress = method.error, method.nit, method.nit
            least_error = min(least_error, method.error)
            if method.nit >= next_doubling:
                method.is_crawling = is_last and is_slow_gain(quarter, halfway) and is_slow_gain(halfway, least_error)
                next_doubling, quarter, halfway = 2 * method.nit, halfway, least_error
            method.is_crawling |= is_last and status == STALLED
            method.is_slow = status == STALLED or method.nit - last_gain > max(least_half, method.nit // 2)
            due = method.nit + min(method.stride, 1 + method.nit // TEST_SPACING)
            if testing and shortfall(method) <= 1:
                method.conclude()
                if succeeds(method):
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
    method.fun = method.gap = method.residual = method.violation = method.error = NAN
    method.is_slow = method.is_crawling = False
    method.thorough = observer is not None and observer.records
    method.needs_fun = method.tol > 0 or method.returns_best or observer is not None
    cdef int status = iterate(method, observer, min(budget if method.tol else 0, method.max_iter) or method.max_iter,
                              not budget)
    method.status, method.is_pending, method.is_slow = status, False, method.is_slow or status == STALLED
    if status == CONVERGED and method.tol > 0 and succeeds(method):
        return 0
    if status in (MAX_ITER, MAX_TIME, STALLED, CONVERGED) and (method.tol > 0 or method.returns_best):
        if status == STALLED:  # at the precision's limit the last point may be the better certified
            method.conclude()
            if succeeds(method):
                method.status = CONVERGED
                return 0
        method.restore()
    elif status == DIVERGED:
        method.restore()
    method.conclude()
    if method.tol > 0 and status <= STALLED and status != STOPPED:
        if succeeds(method):
            method.status = CONVERGED
        elif status == CONVERGED:  # the method thought so, but the data does not bear it out
            method.status = STALLED
    elif status == MAX_ITER and not isfinite(simd.max_abs(method.x, method.n)):
        method.status = DIVERGED
        method.restore()
        method.conclude()
    return 0
