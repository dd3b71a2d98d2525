# Uses: rounds.pxi
# Descents with no end: towards an asymptote of the loss, or down a linear term.

cdef const double VANISHED = 1e-9    # of the height or the weight: gains this small, by long steps, have no end
cdef const double FAINT = 1e-5       # of the slopes' norm: beside nearly dependent columns, it may go unseen
cdef const double LOST = 1e-14       # of the same: a slope this small is lost even among the faint ones
cdef const double STRAY = 1e-4       # of a step's reach: a row that moves less than this stands still
cdef const intp RAY_STEPS = 8        # Newton steps: if so many are long, they follow a ray


cdef bint is_separating(WorkingSet method) noexcept nogil:
    """Whether the objective is falling along a direction that g leaves free, so that there is no minimiser."""
    return method.is_endless or (
        method.objective.may_lack_minimiser()
        and 0 <= method.fun <= VANISHED * method.structure.factor * method.structure.pointwise.total_weight
        and (method.structure.pointwise.kind == LABELS
             or simd.max_abs(method.structure.pointwise.target, method.objective.m) == 0))


cdef double asymptote_unit(WorkingSet method) noexcept nogil:
    """The size of a row's term that is not near its asymptote: the least weight, times its count if that is under 1.

    It outlasts the height and the slopes, which vanish when every other count is fitted exactly.
    """
    cdef const double* weights = method.structure.pointwise.weights
    cdef double least = INFINITY, size
    cdef intp i
    for i in range(method.objective.m):
        size = (weights[i] if weights else 1) * min(fabs(method.structure.pointwise.target[i]), 1)
        least = min(least, size or least)
    return method.structure.factor * least if least < INFINITY else 0


cdef inline double fading_side(WorkingSet method, intp i) noexcept nogil:
    """The sign of row i's slope along its asymptote; 0 if it has none."""
    cdef double target = method.structure.pointwise.target[i]
    return -target if method.structure.pointwise.kind == LABELS else target == 0


cdef bint find_faint_rows(WorkingSet method, double* slopes, double* curvatures) except -1 nogil:
    """Their slopes, with zeros for the rest, and every row's curvature. Rows far out along their asymptotes are drawn
    back to one depth, since whether a minimiser exists depends only on the side that each lies on."""
    cdef const double* weights = method.structure.pointwise.weights
    cdef const double* offset = method.structure.pointwise.offset
    cdef const double* z = method.z
    cdef double unit = max(method.measure_slopes(), asymptote_unit(method)), side
    cdef intp i, m = method.objective.m
    if method.structure.offset is not None:
        z = method.structure.offset.moved(z, method.work)
    for i in range(m):
        side, slopes[i], curvatures[i] = fading_side(method, i), method.slopes[i], method.curvatures[i]
        if side * (z[i] + offset[i] if offset else z[i]) < 0 and fabs(slopes[i]) < LOST * unit and (
                not weights or weights[i]):
            slopes[i], curvatures[i] = side * LOST * unit, LOST * unit
        elif not max(fabs(slopes[i]), curvatures[i]) < FAINT * unit:
            slopes[i] = 0
    return simd.max_abs(slopes, m) > 0


cdef void set_weights(WorkingSet method, double* weights) noexcept nogil:
    method.model.weights, method.model.known = weights, 0
    if method.structure.offset is not None:
        method.model.mass = simd.sum(weights, method.objective.m)


cdef bint has_hidden_ray(WorkingSet method, const Terms* terms) except -1 nogil:
    """Far towards an asymptote, some rows' slopes are lost in the rounding of the others'. So ask those rows alone for
    a Newton step, among the directions in which g stays level for ever. The refined point is kept."""
    cdef intp j, m = method.objective.m, n = method.n
    cdef double* slopes = method.work.doubles(m)
    cdef double* curvatures = method.work.doubles(m)
    if method.model.on_simplex or not find_faint_rows(method, slopes, curvatures):
        return False
    cdef double* gradient = method.work.doubles(n)
    cdef double* lower = method.work.zeros(n)
    cdef double* upper = method.work.zeros(n)
    cdef double* point = method.refinement.point
    cdef double gain = method.refinement.gain
    cdef bint is_redrawn = memcmp(curvatures, method.curvatures, m * sizeof(double)) != 0
    cdef Terms cone = Terms(Entries(NULL, 0), Entries(NULL, 0), Entries(NULL, 0), Entries(lower, 0), Entries(upper, 0))
    for j in range(n):
        if not (entry(&terms.l1, j) or entry(&terms.l2, j) or entry(&terms.linear, j)):
            lower[j] = 0 if entry(&terms.lower, j) > -FAR_BOUND else -INFINITY
            upper[j] = 0 if entry(&terms.upper, j) < FAR_BOUND else INFINITY
    method.refinement.point = method.work.doubles(n)
    cdef size_t mark = method.work.used
    try:
        for _ in range(RAY_STEPS):
            method.work.release(mark)
            if is_redrawn:
                set_weights(method, curvatures)
            method.structure.A.adjoint(slopes, gradient, method.work)
            method.refinement.solve(&cone, method.work.zeros(n), slopes, gradient)
            if is_short_step(method.refinement.reach):
                return False
            if not follow_step(method, slopes, curvatures) > STRAY * method.refinement.reach:
                break
            is_redrawn = True
    finally:
        method.refinement.point, method.refinement.gain = point, gain
        if is_redrawn:
            set_weights(method, method.curvatures)
    return True


cdef bint has_vanished(WorkingSet method, const Terms* terms, double gain) except -1 nogil:
    """Of a long step's gain. A minimiser may lie that far out, so there must also be a ray."""
    return gain <= VANISHED * max(method.height, asymptote_unit(method)) and has_hidden_ray(method, terms)


cdef double follow_step(WorkingSet method, double* slopes, double* curvatures) noexcept nogil:
    """Move the rows by the refinement's step. Returns the most that one moves other than towards its asymptote: along a
    ray none does, and otherwise the step may only be restoring a balance that the choice of rows upset."""
    cdef double move, side, growth, stray = 0
    cdef intp i
    for i in range(method.objective.m):
        move, side = method.refinement.shift[i], fading_side(method, i)
        stray = max(stray, side * move if side else fabs(move))
        if 2 * side * slopes[i] > curvatures[i]:  # its term is an exponential
            growth = exp(clamp(side * move, -1, 1))
            slopes[i], curvatures[i] = growth * slopes[i], growth * curvatures[i]
        else:
            slopes[i] = method.refinement.dual[i]
    return stray


cdef bint slides_down_slope(WorkingSet method) except -1 nogil:
    """A point far down a linear term has so great a height that any error looks small beside it. So see what it would
    gain to stretch the entries that nothing bounds."""
    if isfinite(method.objective.g.traits.floor) or method.structure.folded is not None:
        return False
    cdef size_t mark = method.work.used
    cdef intp i, j, m = method.objective.m, n = method.n
    cdef const double* weights = method.model.weights
    cdef double* ray = method.work.zeros(n)
    cdef double* doubled = method.work.doubles(n)
    cdef double* image = method.work.doubles(m)
    cdef double end, mean = 0, curvature = 0
    for j in range(n):
        end = entry(&method.terms.upper, j) if method.x[j] > 0 else -entry(&method.terms.lower, j)
        if end == INFINITY and not entry(&method.terms.l2, j):
            ray[j] = method.x[j]
    simd.axpby(1, method.x, 1, ray, doubled, n)
    cdef double fall = method.penalty - method.objective.g.value_at(doubled, n, method.work)
    cdef double descent = fall - simd.dot(method.gradient, ray, n)
    cdef bint slides = descent > 0.5 * fall > 0  # at a minimiser, the loss rises as fast as g falls
    if slides:
        method.model.reader.image(ray, image)
        if method.model.mass:
            mean = (simd.dot(weights, image, m) if weights else simd.sum(image, m)) / method.model.mass
        for i in range(m):
            curvature += (weights[i] if weights else 1) * (image[i] - mean) * (image[i] - mean)
        slides = descent > max(2 * (curvature / descent) * method.tol * method.height, VANISHED * curvature)
    method.work.release(mark)
    return slides
