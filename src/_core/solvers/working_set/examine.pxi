# Uses: endless.pxi, inner.pxi, model.pxi, reuse.pxi, rounds.pxi, step.pxi
# The certificate of a round. The gap at the scaled slopes is tried first. Where there is none, or it is useless, a
# Newton step makes the slopes dual feasible, and its gain is the gap.

cdef const double SOUND_PIVOT = 1e-6     # beside its column's squared norm: a factor of such pivots has digits to spare
cdef const double NOISE_ROOM = 32        # times its rounding, within which a gradient is as small as it gets
cdef const double FEASIBLE = 1e-12       # a dual point that is so nearly feasible gives a gap, not an estimate
cdef const double EXACT_DAMPING = 1e-4   # the most that leaves the model's curvature the loss's own
cdef const double TIGHT_GAP = 0.01       # of tol, for a refined gap: it is the error itself, not about its root
cdef const intp LAST_ROUNDS = 4          # that may go into cheap digits, once the default tol is met


cdef int examine(WorkingSet method, bint is_final) except -1 nogil:
    method.unround()
    method.by_gap, method.is_certified, method.residual, method.excess = method.objective.has_gap, True, NAN, NAN
    if method.by_gap:
        method.objective.tighten(method.z, method.value, method.slopes, method.gradient)
    method.objective.set_gap(method, method.z)
    method.gap += method.margin
    if method.by_gap and method.gap <= method.tol * method.height and not method.thorough:
        return 0
    method.score()
    cdef double size = method.measure_slopes(), worst = max(method.selection.worst, 0), gain
    method.residual = worst / size if worst else 0
    if not (method.tol > 0 or is_final) or (method.by_gap and method.gap <= method.tol * method.height):
        return 0
    cdef bint is_stationary = ((worst <= method.tol * size and method.objective.is_gap_useless(method))
                               or worst <= NOISE_ROOM * gradient_noise(method, size))
    if is_stationary or is_final:
        method.complete_gradient()
        method.score()
    gain = gain_from_factor(method) if is_stationary else INFINITY
    if gain <= (method.tol - 2 * DBL_EPSILON) * method.height:
        return set_gain(method, gain, True)
    cdef bint refines = method.tol > 0 and (is_stationary or method.is_refining) and can_refine(method,
                                                                                                method.is_refining)
    cdef bint is_gaining = method.by_gap and worst < SLOW_ROUND * method.last_worst and not (is_stationary or is_final)
    cdef bint may_be_exact = method.error <= method.tol * method.objective.first_height and not (
        is_gaining and method.nit and method.selection.changes)
    if may_be_exact or (not refines and (is_stationary or is_final)):
        method.objective.set_scales(method, method.z, True)
    if method.error <= exact_allowance(method):
        method.by_gap, method.gap = True, method.error
    elif refines:
        refine(method)
        if not (may_be_exact or shortfall(method) <= 1):
            method.objective.set_scales(method, method.z, True)
            if method.error <= exact_allowance(method):
                method.by_gap, method.gap = True, method.error
            elif not isnan(method.excess):
                set_gain(method, method.excess, method.by_gap)
        if method.structure.groups is not None and not method.by_gap and method.residual <= method.tol:
            gain = method.residual  # the squares over the groups may hide a valley
            method.examine_generally(method.z, method.slopes, method.gradient)
            method.residual = max(method.residual, gain)
    elif is_stationary or is_final:
        method.examine_generally(method.z, method.slopes, method.gradient)
    elif not method.by_gap:
        method.residual = max(method.residual, 2 * method.tol)
    return 0


cdef double gradient_noise(WorkingSet method, double slope_size) except -1 nogil:
    """The rounding in an entry of the gradient, for a column of unit length."""
    cdef double x_size = 0
    cdef intp i, j
    for i in range(method.model.size):
        j = method.model.columns[i]
        x_size += fabs(method.x[j]) / method.structure.A.column_scales[j]
    return 2 * DBL_EPSILON * (slope_size + method.max_curvature * x_size) + method.drift


cdef int set_gain(WorkingSet method, double gain, bint is_bound) except -1 nogil:
    """x is `gain` above the optimum: by a bound, or by an estimate. A tangent to a concave penalty gives no bound."""
    method.excess, method.by_gap = gain, is_bound and method.structure.folded is None
    if method.by_gap:
        method.gap = gain + 2 * DBL_EPSILON * method.height
        method.error = min(method.gap, method.error)
    else:
        method.residual = method.tol * gain / (method.tol * method.height + exact_allowance(method)) if gain else 0
    return 0


cdef double gain_from_factor(WorkingSet method) except? -1 nogil:
    """Of a Newton step on least squares, with no product: inf unless the active set's factor is sound, and the step
    is too short to make any other entry violate."""
    cdef intp i, j, place, size = method.active_set.factor.size
    if not method.is_quadratic or method.model.is_rough or method.model.on_simplex or (
            method.structure.groups is not None):
        return INFINITY
    cdef size_t mark = method.work.used
    cdef double* rhs = method.work.doubles(size)
    cdef double spread = 0, inverse
    for i in range(size):
        place = method.active_set.free[i]
        j, inverse = method.model.columns[place], method.active_set.factor.reciprocals[i] ** 2
        if not (SOUND_PIVOT * method.model.squares[place] * inverse < 1 and is_interior(&method.terms, j, method.x[j])):
            method.work.release(mark)
            return INFINITY
        rhs[i] = (method.gradient[j] + entry(&method.terms.l2, j) * method.x[j]
                  + piece_toward(&method.terms, j, method.x[j]).slope)
        spread += inverse * method.structure.A.column_squares[j]
    solve_forward(&method.active_set.factor, rhs)
    cdef double move = sqrt(short_dot(rhs, rhs, size)) + method.drift * sqrt(size * spread)  # of the weighted fit
    cdef double slack = 2 * move * sqrt(method.max_curvature) + method.drift + DBL_MIN  # only the free have less
    cdef intp near = simd.find_above(method.selection.scores, method.n, -slack, method.work.indices(method.n))
    method.work.release(mark)
    return move * move if near == size and isfinite(slack) else INFINITY


cdef bint can_refine(WorkingSet method, bint at_any_cost) noexcept nogil:
    """It takes the Gram matrix of the set, which the rounds may have done without, and the true curvature."""
    return method.n > 0 and method.structure.guide is None and (
        method.shared is not None or method.model.known == method.model.size
        or method.model.size <= (LARGEST_GRAM if at_any_cost else SMALL_GRAM))


cdef int refine(WorkingSet method) except -1 nogil:
    """Find the model's exact minimiser, which the next step goes to, and certify x by it."""
    cdef size_t mark = method.work.used
    if method.drift:
        method.find_gradient()
    method.complete_gradient()
    if method.model.is_rough:
        renounce(method)
    method.model.may_round, method.is_stale, method.misfit = False, False, INFINITY
    if not method.is_quadratic:
        method.damping = min(method.damping, EXACT_DAMPING)
        weigh_rows(method)
        if method.is_refining:
            method.model.known = 0
    if method.shared is not None:
        method.model.borrow(method.shared)
    cdef Terms terms = method.terms
    if method.structure.groups is not None:
        majorise_groups(method, &terms)
    cdef bint is_solved = method.refinement.solve(&terms, method.x, method.slopes, method.gradient)
    cdef bint is_bound = method.refinement.infeasibility <= FEASIBLE and method.structure.groups is None
    cdef double gap, gain = method.refinement.gain
    method.is_refined = True
    if method.objective.may_lack_minimiser() and not is_short_step(method.refinement.reach):
        method.is_endless, is_solved = has_vanished(method, &terms, gain), False
    if method.structure.groups is not None:
        gap = gain_from_groups(method)
        gain, method.is_refined = gain + gap, method.is_refining or gain > gap
    if is_solved and is_bound and not method.is_quadratic:
        gap = gap_at_refined_slopes(method)
        is_bound = gap <= method.tol * method.height
        gain = gap if is_bound else gain
    cdef bint may_pass = gain <= method.tol * max(method.height, method.max_curvature)  # if only as an exact fit
    if is_solved and may_pass and method.objective.may_lack_minimiser():
        method.is_endless = has_hidden_ray(method, &terms)
        is_solved, method.is_refined = not method.is_endless, method.is_refined and not method.is_endless
    if is_solved:
        set_gain(method, gain, is_bound)
    elif not method.by_gap:
        method.residual = max(method.residual, 1)
    method.work.release(mark)
    return 0


cdef int majorise_groups(WorkingSet method, Terms* terms) except -1 nogil:
    """Put a square over each group's norm, touching it at x. Groups at zero stay there, for the rounds to free."""
    cdef double* l1 = method.work.doubles(method.n)
    cdef double* l2 = method.work.zeros(method.n)
    cdef double weight, length
    cdef intp i, j, k, unit
    fill(l1, INFINITY, method.n)
    for i in range(method.selection.count):
        unit = method.selection.chosen[i]
        weight = method.lam * method.structure.penalty_factor * entry(&method.structure.groups.weights, unit)
        length = method.structure.groups.length(method.x, unit)
        for k in range(method.selection.width(unit) if length or not weight else 0):
            j = method.selection.column(unit, k)
            l1[j], l2[j] = entry(&terms.l1, j), entry(&terms.l2, j) + (weight / length if weight else 0)
    terms.l1.data, terms.l2.data = l1, l2
    return 0


cdef double gain_from_groups(WorkingSet method) except? -1 nogil:
    """What a step on the worst group would gain, which the squares over the groups may hide."""
    cdef double curvature = 0
    cdef intp i
    for i in range(method.model.size):
        curvature += method.model.squares[i] * method.structure.A.column_scales[method.model.columns[i]] ** 2
    curvature = curvature / method.model.size if curvature else method.max_curvature
    method.score()
    return method.selection.worst ** 2 / (2 * curvature) if method.selection.worst > 0 else 0


cdef double gap_at_refined_slopes(WorkingSet method) except? -1 nogil:
    """The sum of the two Fenchel-Young slacks. -A.T @ dual is a subgradient of g at the refined point."""
    cdef intp m = method.objective.m
    cdef const double* dual = method.refinement.dual
    cdef double conjugate = method.objective.outer.strict_conjugate(dual, m, method.work)
    cdef double rise = simd.dot(dual, method.z, m)
    cdef double penalty = method.objective.g.value_at(method.refinement.point, method.n, method.work)
    cdef double slack = method.fun + conjugate - rise - penalty - simd.dot(dual, method.refinement.shift, m)
    return max(slack, 0) + 4 * DBL_EPSILON * (fabs(method.value) + fabs(conjugate) + fabs(penalty)
                                              + norm(dual, m) * norm(method.z, m))


cdef bint has_cheap_digits(WorkingSet method) except -1 nogil:
    """Whether a round with a factor at hand would still gain. A path of Newton steps would need a new one each time."""
    if not method.tol_is_default or method.last_rounds >= LAST_ROUNDS or method.structure.folded is not None:
        return False
    if method.structure.guide is not None:  # its certificate is dear, and its steps may gain only a digit
        return False
    if not (method.is_refined or method.active_set.factor.size):
        return False
    if method.is_warm and not method.is_quadratic:
        return method.is_refined and method.refinement.gain > TIGHT_GAP * method.tol * method.height
    method.score()
    cdef double size = method.measure_slopes(), rounding = method.work.eps * size
    if not method.is_refined and method.selection.worst <= NOISE_ROOM * rounding:
        return False
    rounding = NOISE_ROOM * max(rounding, gradient_noise(method, size))
    if method.is_refined:
        return 2 * method.refinement.gain * method.max_curvature > rounding * rounding
    return method.selection.worst > rounding
