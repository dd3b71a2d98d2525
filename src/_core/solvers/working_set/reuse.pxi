# Uses: rounds.pxi
# When an inexact Gram matrix will do: one of float32 products, or one with the weights of an earlier point. Neither
# can make a certificate wrong, since the gradient always comes from A.

cdef const double ROUGH_PIVOT = 1e-4  # beside its column's squared norm: a smaller one needs a Gram matrix in double
cdef const double MISFIT = 0.2        # of the violation: an old Hessian that mistakes the gradient by more is replaced
cdef const double LAST_MISFIT = 1e-3  # the same in the few rounds that go on to rounding level
cdef const double RENTED = 2.5        # times a new Hessian's cost, in rounds on an old one: most would be due anyway
cdef const double CHEAP_HESSIAN = 0.3  # of a round's cost, in those units: below it, every round has a new one
cdef const double PASS_COST = 12      # of reading an entry of A, in vectorised multiplications
cdef const double ROW_COST = 800      # of a round's evaluations of the loss, for each row, likewise
cdef const double FARTHEST = 2        # times the last step in lam, beyond which the path's trend is not followed


cdef bint keeps_hessian(WorkingSet method) except -1 nogil:
    """For a loss that is not quadratic. Old weights serve while their steps gain, until the rounds taken on them have
    cost a few times what new ones would. The first round of a solve is due in any case, so it does not count."""
    cdef double size = method.model.known, m = method.objective.m, stored
    if not size or not method.misfit <= (LAST_MISFIT if method.last_rounds else MISFIT):
        return False
    cdef double price = size * size * (m / 4 + size / 3) + PASS_COST * size * m
    cdef double rent = PASS_COST * method.structure.A.cost * method.screen.share()
    if method.model.is_sparse:
        stored = method.model.reader.entries(method.model.columns, method.model.known)
        price, rent = size * size * (size / 3 + 16) + 4 * PASS_COST * stored * (4 + stored / m / 4), 8 * rent
    rent += ROW_COST * m + PASS_COST * size * (size + (0 if method.model.is_sparse else m))
    if method.nit:
        method.rent += rent
    return max(method.rent, CHEAP_HESSIAN * rent) < RENTED * price


cdef void measure_misfit(WorkingSet method) noexcept nogil:
    """After a step: how far the model's gradient is from the true one, beside the violation that the step answered."""
    cdef double error = 0
    cdef intp j
    for j in range(method.model.size):
        error = max(error, fabs(method.gradient[method.model.columns[j]] - method.model.gradient[j])
                    * method.model.scales[j])
    method.misfit = error / method.last_worst if method.step == 1 else INFINITY


cdef void follow_path(WorkingSet method) noexcept nogil:
    """At the start of a solve: extend the secant through the last two solutions, and their gradients, to this lam."""
    cdef Trend* trend = &method.trend
    cdef double ratio = (method.lam - trend.lam) / trend.lam_step if method.is_warm else NAN
    trend.is_known = 0 < ratio <= FARTHEST
    if trend.is_known:
        simd.axpby(ratio, method.x, -ratio, trend.x, trend.move, method.n)
        simd.axpby(ratio, method.gradient, -ratio, trend.gradient, trend.change, method.n)
    if method.is_warm:
        copy(method.x, trend.x, method.n)
        copy(method.gradient, trend.gradient, method.n)
    trend.lam, trend.lam_step = method.lam, method.lam - trend.lam if method.is_warm else NAN


cdef int anticipate(WorkingSet method) except -1 nogil:
    """Tilt the model so that it has the predicted gradient at the predicted point. An old Hessian then errs only on the
    step's departure from the trend."""
    cdef size_t mark = method.work.used
    cdef intp size = method.model.size
    cdef double* part = method.work.doubles(size)
    method.model.extend_gram()
    cdef Lines rows = rows_of(&method.model.gram, 0, size)
    method.model.take(method.trend.change, part)
    simd.axpby(1, method.model.gradient, 1, part, method.model.gradient, size)
    method.model.take(method.trend.move, part)
    scale(-1, part, part, size)
    simd.combine(&rows, NULL, size, part, method.model.gradient)
    method.work.release(mark)
    return 0


cdef bint is_too_rough(WorkingSet method) noexcept nogil:
    """Whether the model's solve, or slow rounds, show columns too nearly dependent for float32 products."""
    cdef intp i
    if not method.model.is_rough:
        return False
    for i in range(method.active_set.factor.size):
        if not (ROUGH_PIVOT * method.model.squares[method.active_set.free[i]]
                * method.active_set.factor.reciprocals[i] ** 2 < 1):
            return True
    return method.slow_rounds > 0


cdef bint renounce(WorkingSet method) noexcept nogil:
    """Drop the Gram matrix if it is inexact, and use float32 products no more. Returns whether it was."""
    cdef bint was_inexact = method.model.is_rough or method.is_stale
    if was_inexact:
        method.model.known = method.active_set.factor.size = 0
        method.model.may_round &= method.is_stale
    method.model.is_rough = method.is_stale = False
    return was_inexact
