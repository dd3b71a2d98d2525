# Uses: coordinate.pxi, inner.pxi, rounds.pxi
# The step of a round: build the model on the chosen set, minimise it, and move toward its minimiser.


cdef double build_model(WorkingSet method) except -1 nogil:
    """Returns its reach."""
    cdef double reach = 0 if method.at_zero else method.model.reach(), size = norm(method.slopes, method.objective.m)
    if not method.is_quadratic:
        weigh_rows(method)
    if method.shared is not None:
        method.model.borrow(method.shared)
    method.model.noise = 2 * DBL_EPSILON * (size + method.heaviest * reach)
    if method.work.single and not method.by_gap:  # below this is the data's rounding, and following it inflates x
        method.model.noise += min(8 * method.work.eps * size, 0.02 * method.tol * method.objective.scaled_reference)
    return reach


cdef int weigh_rows(WorkingSet method) except -1 nogil:
    """The loss's second derivatives. They can vanish, so they are held above a share of a majorant's."""
    cdef size_t mark = method.work.used
    cdef intp i, m = method.objective.m
    cdef const double* z = method.z
    cdef const double* weights = method.structure.pointwise.weights
    cdef const double* target = method.structure.pointwise.target
    cdef double least, distance
    if method.structure.offset is not None:
        z = method.structure.offset.moved(z, method.work)
    method.structure.pointwise.derivatives(z, NULL, method.curvatures, m, method.work)
    for i in range(m):
        distance = fabs(z[i] - target[i]) if method.structure.pointwise.kind == VALUES else 10
        least = fabs(method.slopes[i]) / distance if distance else 0
        if method.curvatures[i] == 0 and method.slopes[i] == 0:  # on a flat piece, which a step may leave
            least = 0.1 * method.structure.factor * (weights[i] if weights else 1)
        method.curvatures[i] = max(method.structure.factor * method.curvatures[i], method.damping * least)
    method.heaviest = simd.max_abs(method.curvatures, m)
    if method.structure.offset is not None:
        method.model.mass = simd.sum(method.curvatures, m)
    method.work.release(mark)
    return 0


cdef int solve_model(WorkingSet method) except -1 nogil:
    """As exactly as the certificate needs, unless the set or the model is still far from final."""
    cdef double worst = method.selection.worst, needed = 0.2 / shortfall(method) if method.tol else 0
    cdef Goal goal = Goal(worst * min(needed, 0.1), 0, 0, method.selection.support, method.selection.changes)
    if not method.selection.is_partial:
        goal.leisure = method.structure.A.cost * (12 if method.model.is_sparse else 3)
    if not method.is_quadratic:
        goal.enough = worst * (min(0.2, 0.5 * worst / method.last_worst) if method.nit else 0.2)
        goal.exact = max(goal.exact, 0.1 * goal.enough)
    if worst > 0.7 * method.last_worst and worst > 3 * method.selection.worst_admitted and method.step == 1:
        method.rigour = max(0.1 * method.rigour, 1e-4)  # a sweep sees less than it leaves, on correlated columns
    goal.exact = max(method.rigour * goal.exact, 4 * method.model.noise)
    goal.enough = max(method.rigour * max(goal.enough, 0.1 * method.selection.worst_admitted), goal.exact)
    method.last_worst = worst
    cdef double* l1 = <double*>method.model.terms.l1.data
    cdef double* before
    cdef intp j
    minimise_model(method.model, method.active_set, goal, &method.preference)
    if method.structure.folded is None or not method.is_quadratic:
        return 0
    before, goal.leisure, goal.changes = method.work.doubles(method.model.size), 0, 0
    for _ in range(50):  # follow the tangent while that is cheaper than a round
        copy(l1, before, method.model.size)
        method.linearise(method.model.columns, method.model.size, method.model.x, l1)
        worst = 0
        for j in range(method.model.size):
            worst = max(worst, fabs(l1[j] - before[j]) * method.model.scales[j])
        if worst <= goal.enough or method.work.expired:
            break
        minimise_model(method.model, method.active_set, goal, &method.preference)
    return 0


cdef int take_step(WorkingSet method, double reach) except -1 nogil:
    """Toward the model's minimiser, as far as the true objective keeps falling; then the gradient there."""
    cdef intp j, size = method.model.size
    cdef intp* columns = method.model.columns
    cdef double* origin = method.work.doubles(size)
    cdef double* move = method.work.doubles(size)
    cdef double* point = method.work.doubles(size)
    cdef double fun = method.fun, promised = method.value - method.fun, share = 1, moved
    cdef double rounding = 8 * DBL_EPSILON * (fabs(method.value) + fabs(fun - method.value)
                                              + reach * (norm(method.slopes, method.objective.m) + method.model.noise))
    method.model.take(method.x, origin)
    method.model.take(method.gradient, point)
    simd.axpby(1, method.model.x, -1, origin, move, size)
    promised, moved = promised + simd.dot(point, move, size), simd.sum_abs(move, size)
    if moved == 0:
        return STALLED
    method.model.put(method.model.x, method.x)
    method.at_zero = False
    method.evaluate()
    promised = min(promised + method.fun - method.value, 0) if isfinite(method.fun) else 0
    while not method.fun <= fun + 1e-4 * share * promised + rounding:
        share = 0.3 * share if share > 1e-20 and isfinite(moved) and not method.is_quadratic else 0
        simd.axpby(1, origin, share, move, point, size)
        method.model.put(point if share else origin, method.x)
        method.evaluate()
        if share == 0:
            method.active_set.factor.size = 0
            if method.model.on_simplex or not method.model.has_gram:
                return STALLED if isfinite(moved) else DIVERGED
            method.preference = SHUNS_GRAM
            return RUNNING
    method.damping = max(0.1 * method.damping, 1e-12) if share == 1 else min(10 * method.damping, 1)
    method.step = share
    for j in range(0 if method.structure.folded is None else size):
        method.linearise(columns + j, 1, method.x + columns[j], <double*>method.terms.l1.data + columns[j])
    if not take_model_gradient(method):
        method.drift = method.margin = 0
        method.structure.A.adjoint(method.slopes, method.gradient, method.work)
    return RUNNING


cdef bint take_model_gradient(WorkingSet method) except -1 nogil:
    """A complete Gram matrix gives the gradient without a pass over A, where its rounding is far below tol."""
    if method.shared is None or method.nit or not method.model.has_gram:
        return False
    cdef double reach = method.model.reach()
    method.drift += 32 * DBL_EPSILON * method.heaviest * reach + 16 * method.model.noise
    method.margin = method.drift * reach
    cdef double unit = method.fun if method.by_gap else method.objective.scaled_reference
    if not (method.margin if method.by_gap else method.drift) < 0.01 * method.tol * unit:
        return False
    method.model.put(method.model.gradient, method.gradient)
    return True
