# Uses: model.pxi
# Coordinate descent on a Model, by entry or by group, with Anderson extrapolation (Bertrand and Massias 2021).

cdef enum:
    MEMORY = 5  # sweeps between extrapolations
    DEFERRED = 8  # moves whose rows of the Gram matrix are added to the gradient together
    MAX_SWEEPS = 2000  # then the round ends, and the certificate decides whether more are needed
    GROUP_TRIALS = 60  # of one group's step, each with a larger curvature

cdef const double CURVATURE_SLACK = 1.5  # a group's step stands under this multiple of its curvature: up to 2 descends

# How far to go, in the largest scaled violation.
cdef struct Goal:
    double exact     # what the certificate needs
    double enough    # what this round needs
    double slack     # what even an exact method may leave, since another round is sure to follow
    double spare_work  # about that of a round, which may go into getting from the second to the first
    intp support     # a guess at how many entries will be free
    intp changes     # and at how many will be freed or fixed on the way


cdef inline double entry_prox(const Terms* terms, intp j, double v, double curvature) noexcept nogil:
    """The minimiser of curvature * x^2 / 2 - v * x + entry j's penalty."""
    cdef double l1 = entry(&terms.l1, j)
    v -= entry(&terms.linear, j)
    v -= max(-l1, min(v, l1))
    v = v / max(curvature + entry(&terms.l2, j), 1e-200) if v else 0
    return max(entry(&terms.lower, j), min(v, entry(&terms.upper, j)))


cdef double sweep_entries(Model model) noexcept nogil:
    """Returns the largest scaled violation that it met."""
    cdef double value, slope, worst = 0
    cdef double changes[DEFERRED]
    cdef intp moved[DEFERRED]
    cdef intp i, j, count = 0
    cdef Lines rows = rows_of(&model.gram, 0, model.size)
    for j in range(model.size):
        slope = model.slope(j)
        for i in range(count):
            slope += changes[i] * model.gram.data[moved[i] * model.gram.stride + j]
        value = entry_prox(&model.terms, j, model.diagonal[j] * model.x[j] - slope, model.diagonal[j])
        if value == model.x[j]:
            continue
        worst = max(worst, fabs(value - model.x[j]) * (model.diagonal[j] + entry(&model.terms.l2, j)) * model.scales[j])
        if not model.has_gram:
            model.move(j, value)
            continue
        changes[count], moved[count], model.x[j] = value - model.x[j], j, value
        count += 1
        if count == DEFERRED:
            simd.combine(&rows, moved, count, changes, model.gradient)
            count = 0
    simd.combine(&rows, moved, count, changes, model.gradient)
    return worst


cdef double sweep_groups(Model model, double* curvatures, double* before, double* slopes, double* after) noexcept nogil:
    """A proximal gradient step on each group, whose curvature is raised to what its steps reveal.

    Each entry's curvature is topped up to that of the group's largest squared term, so that one factor shrinks all.
    """
    cdef double squares, shrinkage, distance, seen, l2, own, worst = 0
    cdef intp group, j, first, end
    for group in range(model.group_count):
        first, end, l2 = model.group_starts[group], model.group_starts[group + 1], 0
        for j in range(first, end):
            before[j], slopes[j], l2 = model.x[j], model.slope(j), max(l2, entry(&model.terms.l2, j))
        for _ in range(GROUP_TRIALS):
            squares = distance = seen = 0
            for j in range(first, end):
                own = curvatures[group] + (l2 - entry(&model.terms.l2, j))
                after[j] = entry_prox(&model.terms, j, own * before[j] - slopes[j], own)
                squares += after[j] ** 2
            shrinkage = model.group_weights[group] / (curvatures[group] + l2)
            shrinkage = 1 - shrinkage / sqrt(squares) if sqrt(squares) > shrinkage else 0
            for j in range(first, end):
                model.move(j, shrinkage * after[j] + 0.0)
                distance += (model.x[j] - before[j]) ** 2
            if distance <= DBL_EPSILON**2 * 1e4 * squares:
                break
            for j in range(first, end):
                seen += (model.slope(j) - slopes[j]) * (model.x[j] - before[j])
            seen /= distance
            if not seen > CURVATURE_SLACK * curvatures[group]:
                break
            curvatures[group] = seen
        if first < end:
            worst = max(worst, sqrt(distance) * (curvatures[group] + l2) * model.scales[first])
    return worst


cdef bint try_point(Model model, const double* point) except -1 nogil:
    """Move x to a feasible point if that lowers the model."""
    cdef size_t mark = model.work.used
    cdef intp j, group, state_size = model.size if model.has_gram else model.A.m
    cdef double* state = model.gradient if model.has_gram else model.residual
    cdef double* saved_state = model.work.doubles(state_size)
    cdef double* x = model.work.doubles(model.size)
    cdef double step, squares, growth, rise = 0, lift = model.lift
    copy(state, saved_state, state_size)
    copy(model.x, x, model.size)
    for j in range(model.size):  # differences throughout, so that nothing cancels
        step = point[j] - x[j]
        if step:
            rise += step * (model.slope(j) + 0.5 * model.diagonal[j] * step + entry(&model.terms.linear, j)
                            + 0.5 * entry(&model.terms.l2, j) * (point[j] + x[j]))
            rise += entry(&model.terms.l1, j) * (fabs(point[j]) - fabs(x[j]))
            model.move(j, point[j])
    for group in range(model.group_count if model.group_weights else 0):
        squares = growth = 0
        for j in range(model.group_starts[group], model.group_starts[group + 1]):
            squares += x[j] ** 2
            growth += (point[j] - x[j]) * (point[j] + x[j])
        if growth:
            rise += model.group_weights[group] * growth / (sqrt(squares) + sqrt(max(squares + growth, 0)))
    if not rise < 0:
        copy(saved_state, state, state_size)
        copy(x, model.x, model.size)
        model.lift = lift
    model.work.release(mark)
    return rise < 0


cdef inline double within_piece(Model model, intp j, double value) noexcept nogil:
    """value, held to the smooth piece that x[j] is in; an entry at a kink or bound stays there."""
    cdef Piece piece = piece_toward(&model.terms, j, model.x[j])
    return max(piece.low, min(value, piece.high)) if is_interior(&model.terms, j, model.x[j]) else model.x[j]


cdef int extrapolate_sweeps(Model model, Anderson* history, double* point) except -1 nogil:
    """Record the sweep from `point` to x. After MEMORY of them, try their extrapolation. It overwrites point."""
    cdef intp j
    for j in range(model.size):
        point[j] = (model.x[j] - point[j]) / model.scales[j]
    record_step(history, model.x, point)
    if history.seen < MEMORY:
        return 0
    copy(model.x, point, model.size)
    if extrapolate_steps(history, point):
        for j in range(model.size):
            point[j] = within_piece(model, j, point[j])
        try_point(model, point)
    restart_anderson(history)
    return 0


cdef bint descend_coordinates(Model model, Goal goal, double budget) except -1 nogil:
    """Returns whether it reached the goal. It gives up once its progress predicts more work than `budget`."""
    cdef size_t mark = model.work.used
    cdef intp j, group, sweeps = 0, size = model.size
    cdef Anderson history
    cdef double* before = model.work.doubles(size)
    cdef double* scratch = model.work.doubles(3 * size if model.group_weights else 0)
    cdef double* curvatures = model.work.zeros(model.group_count if model.group_weights else 0)
    cdef double worst, earlier = INFINITY, cost = model.sweep_cost(goal.support), predicted = 0
    for group in range(model.group_count if model.group_weights else 0):
        for j in range(model.group_starts[group], model.group_starts[group + 1]):
            curvatures[group] = max(curvatures[group], model.diagonal[j], 1e-200)
    start_anderson(&history, size, model.work, MEMORY - 1)
    while True:
        copy(model.x, before, size)
        if model.group_weights:
            worst = sweep_groups(model, curvatures, scratch, scratch + size, scratch + 2 * size)
        else:
            worst = sweep_entries(model)
        sweeps += 1
        if not worst > (goal.enough if sweeps * cost > goal.spare_work else goal.exact):
            break
        extrapolate_sweeps(model, &history, before)
        if sweeps % (2 * MEMORY) == 2:
            predicted = 2 * MEMORY * log(worst / goal.enough) / log(earlier / worst) if worst < earlier else 2 * sweeps
            earlier = worst
        if max(predicted, sweeps) * cost > budget or sweeps >= MAX_SWEEPS or model.work.poll(cost):
            break
    model.work.release(mark)
    return not worst > goal.enough
