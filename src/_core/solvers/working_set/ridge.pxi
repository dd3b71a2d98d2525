# Uses: coordinate.pxi, inner.pxi, rounds.pxi, step.pxi
# Along an elastic net's path the squared term falls with lam, which would need a new factor at every solve. The old one
# is that of the new problem plus excess * |x - start|^2 / 2, so it gives a proximal step (Rockafellar 1976). That step
# leaves a gradient of excess * (x - start), and so a gap of its square over 2 l2.

cdef const double MOST_RIDGE = 2  # times the true one


cdef bint keeps_factor(WorkingSet method) noexcept nogil:
    """At the start of a warm solve: whether its first step may use the last one's factor."""
    cdef double l2 = method.terms.l2.value, excess = method.ridge - l2
    if method.terms.l2.data or not excess:
        return not method.terms.l2.data
    return (method.objective.has_gap and method.structure.folded is None and not method.tol_is_default
            and l2 < method.ridge <= MOST_RIDGE * l2
            and excess * excess * method.last_move <= 2 * l2 * TOL_SHARE * method.tol * method.height)


cdef int minimise_with_ridge(WorkingSet method, Goal goal) except -1 nogil:
    """As minimise_model, with the factor's own squared term in a solve's first round."""
    cdef double l2 = method.model.terms.l2.value
    if method.ridge != l2 and (method.nit or not method.active_set.factor.size):
        method.ridge, method.active_set.factor.size = l2, 0
    if not l2:
        return minimise_model(method.model, method.active_set, goal, &method.preference)
    cdef intp size = method.model.size
    cdef double* start = method.work.doubles(size)
    copy(method.model.x, start, size)
    simd.axpby(1, method.model.gradient, l2 - method.ridge, start, method.model.gradient, size)
    method.model.terms.l2.value = method.ridge
    minimise_model(method.model, method.active_set, goal, &method.preference)
    method.model.terms.l2.value = l2
    simd.axpby(1, method.model.gradient, method.ridge - l2, start, method.model.gradient, size)
    if not method.nit:
        method.last_move = squared_distance(method.model.x, start, size)
    return 0
