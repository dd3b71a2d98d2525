# Uses: coordinate.pxi, examine.pxi, inner.pxi, reuse.pxi, ridge.pxi, rounds.pxi, selection.pxi
# The step of a round: build the model on the chosen set, minimise it, and move toward its minimiser.

cdef const double ARMIJO = 1e-4, BACKTRACK_STEP = 0.3, LEAST_STEP = 1e-20  # the line search's
cdef const double DAMPING_FACTOR = 10, LEAST_DAMPING = 1e-12  # Levenberg-Marquardt's: down after a whole step, else up
cdef const double LABEL_DISTANCE = 10, FLAT_CURVATURE = 0.1   # stand-ins for a majorant, with labels or a zero slope
cdef const double FORCING = 0.2      # inexact Newton's largest forcing term (Eisenstat and Walker 1996)
cdef const double TOL_SHARE = 0.2    # of what the certificate allows, which the model's solve aims at
cdef const double REDUCTION = 0.1    # of a violation, which an inner solve leaves at most
cdef const double SLOW_ROUND = 0.7, LEAST_TIGHTENING = 1e-4  # a round that leaves this share tightens the next, so far
cdef const double SPARSE_ROUND = 12, DENSE_ROUND = 3         # a round's cost, in products with A
cdef const double SMALL_COST = 4096  # entries of A, up to which a round's fixed cost outweighs an exact inner solve
cdef const double ROUNDING_SHARE = 0.01  # of tol, which a Gram matrix's rounding may take
cdef const double BLIND = 100        # roundings of the loss's value, within which it cannot judge a step
cdef const intp MAX_REWEIGHTINGS = 50    # of a folded-concave penalty's tangent, while that is cheaper than a round


cdef double build_model(WorkingSet method) except -1 nogil:
    """Returns its `weighted_norm`."""
    method.selection.gather(&method.terms, method.lam * method.structure.penalty_factor, method.x, method.gradient)
    cdef double x_size = 0 if method.at_zero else method.model.weighted_norm()
    cdef double size = method.measure_slopes()
    if not (method.is_quadratic or method.is_stale):
        weigh_rows(method)
    elif method.trend.is_known and method.nit == 0 and 2 * method.model.known >= method.model.size:
        anticipate(method)
    if method.shared is not None:
        method.model.borrow(method.shared)
    method.model.noise = 2 * DBL_EPSILON * (size + method.max_curvature * x_size)
    if method.work.single and not method.objective.has_gap:  # below this is the data's rounding, which inflates x
        method.model.noise += min(8 * method.work.eps * size, 0.02 * method.tol * size)
    return x_size


cdef int weigh_rows(WorkingSet method) except -1 nogil:
    """The loss's second derivatives. They can vanish, so they are held above a share of a majorant's."""
    cdef size_t mark = method.work.used
    cdef intp i, m = method.objective.m
    cdef const double* z = method.z
    cdef const double* weights = method.structure.pointwise.weights
    cdef const double* target = method.structure.pointwise.target
    cdef double least, distance
    if method.structure.guide is not None:
        method.structure.guide.weigh(z, method.slopes, method.damping, method.nit == 0, method.curvatures, method.work)
        method.max_curvature = simd.max_abs(method.curvatures, m)
        method.model.mass = simd.sum(method.curvatures, m) if method.structure.guide.is_balanced else 0
        return 0
    if method.structure.offset is not None:
        z = method.structure.offset.moved(z, method.work)
    method.structure.pointwise.derivatives(z, NULL, method.curvatures, m, method.work)
    for i in range(m):
        distance = fabs(z[i] - target[i]) if method.structure.pointwise.kind == VALUES else LABEL_DISTANCE
        least = fabs(method.slopes[i]) / distance if distance else 0
        if method.curvatures[i] == 0 and method.slopes[i] == 0:  # on a flat piece, which a step may leave
            least = FLAT_CURVATURE * method.structure.factor * (weights[i] if weights else 1)
        method.curvatures[i] = max(method.structure.factor * method.curvatures[i], method.damping * least)
    method.max_curvature = simd.max_abs(method.curvatures, m)
    if method.structure.offset is not None:
        method.model.mass = simd.sum(method.curvatures, m)
    method.work.release(mark)
    return 0


cdef Goal choose_goal(WorkingSet method) noexcept nogil:
    """As exact as the certificate needs, unless the set or the model is still far from final."""
    cdef double worst = method.selection.worst, needed = TOL_SHARE / shortfall(method) if method.tol else 0
    cdef Goal goal = Goal(worst * min(needed, REDUCTION), 0, 0, 0, method.selection.support, method.selection.changes)
    if not method.selection.is_partial:
        goal.spare_work = method.structure.A.cost * (SPARSE_ROUND if method.model.is_sparse else DENSE_ROUND)
    if not method.is_quadratic:
        goal.enough = worst * (min(FORCING, 0.5 * worst / method.last_worst) if method.nit else FORCING)
        goal.exact = max(goal.exact, REDUCTION * goal.enough)
    if worst > SLOW_ROUND * method.last_worst and worst > 3 * method.selection.worst_admitted and method.step == 1:
        method.tightening = max(REDUCTION * method.tightening, LEAST_TIGHTENING)  # correlated columns mislead a sweep
    goal.exact = max(method.tightening * goal.exact, 4 * method.model.noise)
    goal.enough = max(method.tightening * max(goal.enough, REDUCTION * method.selection.worst_admitted), goal.exact)
    if method.is_quadratic and method.model.size == method.n:  # no later round could know more
        goal.enough = goal.exact
    elif method.selection.is_partial and SMALL_COST < method.structure.A.cost <= CACHED_COST:
        goal.slack = goal.enough
    cdef bint is_slow = method.model.has_gram and method.step == 1 and not method.selection.changes
    method.slow_rounds = method.slow_rounds + 1 if is_slow and worst > SLOW_ROUND * method.last_worst else 0
    method.last_worst = worst
    return goal


cdef int solve_model(WorkingSet method, Goal goal) except -1 nogil:
    cdef double worst
    cdef double* l1 = <double*>method.model.terms.l1.data
    cdef double* before
    cdef intp j
    minimise_with_ridge(method, goal)
    if method.structure.folded is None or not method.is_quadratic:
        return 0
    before, goal.spare_work, goal.changes = method.work.doubles(method.model.size), 0, 0
    for _ in range(MAX_REWEIGHTINGS):
        copy(l1, before, method.model.size)
        method.linearise(method.model.columns, method.model.size, method.model.x, l1)
        worst = 0
        for j in range(method.model.size):
            worst = max(worst, fabs(l1[j] - before[j]) * method.model.scales[j])
        if worst <= goal.enough or method.work.expired:
            break
        minimise_model(method.model, method.active_set, goal, &method.preference)
    return 0


cdef struct Origin:  # of a step
    double* z        # and the slopes there; NULL unless the loss's value is too large to show the step's gain
    double* slopes
    double value, penalty
    double rounding  # in a change of the objective


cdef double change_from(WorkingSet method, const Origin* origin) except? -1 nogil:
    """Evaluate x. Where an outlier or large counts swamp the change in value, the trapezoid rule gives it."""
    method.evaluate()
    cdef double change = method.fun - (origin.value + origin.penalty)
    cdef intp i
    if origin.z == NULL or not fabs(change) <= BLIND * DBL_EPSILON * fabs(origin.value):
        return change
    change = method.penalty - origin.penalty
    for i in range(method.objective.m):
        change += 0.5 * (method.slopes[i] + origin.slopes[i]) * (method.z[i] - origin.z[i])
    return change


cdef int take_step(WorkingSet method, double x_size) except -1 nogil:
    """Toward the model's minimiser, as far as the true objective keeps falling; then the gradient there."""
    cdef intp j, size = method.model.size
    cdef intp* columns = method.model.columns
    cdef double* origin = method.work.doubles(size)
    cdef double* move = method.work.doubles(size)
    cdef double* point = method.work.doubles(size)
    cdef Origin before = Origin(NULL, NULL, method.value, method.penalty, 0)
    cdef double predicted, change, length = 1, moved, slope_size = method.measure_slopes()
    cdef bint is_refined = method.is_refined, is_newton = not (method.is_quadratic or method.is_stale)
    before.rounding = 8 * DBL_EPSILON * (fabs(before.penalty) + x_size * (slope_size + method.model.noise))
    method.model.take(method.x, origin)
    method.model.take(method.gradient, point)
    simd.axpby(1, method.model.x, -1, origin, move, size)
    predicted, moved = simd.dot(point, move, size), simd.sum_abs(move, size)
    if moved == 0:
        return RUNNING if renounce(method) else STALLED
    if method.is_quadratic or not BLIND * DBL_EPSILON * fabs(before.value) > max(fabs(predicted), before.rounding):
        before.rounding += 8 * DBL_EPSILON * fabs(before.value)
    else:
        before.z, before.slopes = method.work.doubles(method.objective.m), method.work.doubles(method.objective.m)
        copy(method.z, before.z, method.objective.m)
        copy(method.slopes, before.slopes, method.objective.m)
    method.model.put(method.model.x, method.x)
    method.at_zero = False
    change = change_from(method, &before)
    predicted = min(predicted + method.penalty - before.penalty, 0) if isfinite(method.fun) else 0
    while not change <= ARMIJO * length * predicted + before.rounding:
        length = BACKTRACK_STEP * length if length > LEAST_STEP and isfinite(moved) and is_newton else 0
        simd.axpby(1, origin, length, move, point, size)
        method.model.put(point if length else origin, method.x)
        change = change_from(method, &before)
        if length == 0:
            method.active_set.factor.size = 0
            if renounce(method):
                return RUNNING
            if is_refined or method.model.on_simplex or not method.model.has_gram or (
                    method.tol > 0 and can_refine(method, True)):
                return STALLED if isfinite(moved) or can_refine(method, True) else DIVERGED
            method.preference = NO_GRAM
            return RUNNING
    if -change > before.rounding:
        method.descent -= change
    method.damping = (max(1 / DAMPING_FACTOR * method.damping, LEAST_DAMPING) if length == 1
                      else min(DAMPING_FACTOR * method.damping, 1))
    method.step = length
    for j in range(0 if method.structure.folded is None else size):
        method.linearise(columns + j, 1, method.x + columns[j], <double*>method.terms.l1.data + columns[j])
    if is_refined or not take_model_gradient(method):
        method.find_gradient()
    if not (is_refined or method.is_quadratic):
        measure_misfit(method)
    return RUNNING


cdef bint take_model_gradient(WorkingSet method) except -1 nogil:
    """A complete Gram matrix gives the gradient without a pass over A, where its rounding is far below tol."""
    if method.shared is None or method.nit or not method.model.has_gram:
        return False
    cdef double x_size = method.model.weighted_norm()
    method.drift += 32 * DBL_EPSILON * method.max_curvature * x_size + 16 * method.model.noise
    method.margin = method.drift * x_size
    cdef double unit = method.fun if method.objective.has_gap else method.measure_slopes()
    if not (method.margin if method.objective.has_gap else method.drift) < ROUNDING_SHARE * method.tol * unit:
        return False
    method.model.put(method.model.gradient, method.gradient)
    return True
