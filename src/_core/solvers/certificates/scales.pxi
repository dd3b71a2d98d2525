# Uses: driver/method.pxi, objective.pxi, rule.pxi
# The scales by which an exact fit is judged: of one term h at its argument u, whose view work.view must be; and of an
# Objective.

cdef const double TYPICAL = 10  # times the median, beyond which an entry is no guide to the scale of the others


cdef double term_resolution(Function h, const double* u, intp n, double share, double noise,
                            Workspace work) except? -1 nogil:
    """What h gains when each entry of u moves by share * |u| + noise.

    It is the mean over the move and its opposite, since at a minimiser the terms' first-order gains cancel. Signs
    are random, so that no intercept or difference absorbs the move. A set gains nothing.
    """
    if h.traits.is_set:
        return 0
    cdef size_t mark = work.used
    cdef double* move = work.doubles(n)
    cdef double* moved = work.doubles(n)
    cdef double* slopes = work.doubles(n)
    # Without a floor, a height is itself an estimate, and can change by far more than the value does.
    cdef bint by_slopes = h.traits.is_quadratic and not isfinite(h.traits.floor)
    cdef double gain = 0 if by_slopes else -h.height_at(u, n, work)
    cdef intp i
    fill_signs(move, n, 1)
    for i in range(n):
        move[i] *= share * fabs(u[i]) + noise
    for i in range(2):
        simd.axpby(1, u, 2 * i - 1, move, moved, n)
        if by_slopes:
            h.gradient_at(moved, slopes, n, work)
            gain += 0.25 * (2 * i - 1) * simd.dot(slopes, move, n)
        else:
            gain += 0.5 * h.height_at(moved, n, work)
    work.release(mark)
    return gain if 0 < gain < INFINITY else 0


cdef double null_height(Function h, const double* u, intp n, Workspace work) except? -1 nogil:
    """The height of h had the fit u been a constant: its median, or zero if that is better. A few far or heavy
    entries do not inflate it."""
    if h.traits.is_set:
        return 0
    cdef size_t mark = work.used
    cdef double* roots = work.doubles(n)  # of the entries' weights
    cdef double* null = work.doubles(n)
    cdef bint weighted = h.traits.is_smooth and (h.traits.is_entrywise or h.traits.has_intercept)
    cdef intp i, count = 0
    if weighted and not h.traits.calls_python:
        h.curvature_at(u, roots, n, work)
    else:
        fill(roots, 1, n)
    for i in range(n):
        roots[i], null[count] = sqrt(roots[i]) if 0 < roots[i] < INFINITY else 0, u[i]
        count += roots[i] > 0
    cdef double cap, centre = median(null, count)
    count = 0
    for i in range(n):
        null[count] = roots[i] * fabs(u[i] - centre)
        count += null[count] > 0
    cap = TYPICAL * median(null, count)
    for i in range(n):
        null[i] = clamp(centre, u[i] - cap / roots[i], u[i] + cap / roots[i]) if roots[i] else u[i]
    cdef double height = h.height_at(null, n, work) if isfinite(cap) else 0
    clear(null, n)
    if not h.traits.calls_python:  # a user's callable need not be defined there
        height = min(height, h.height_at(null, n, work) or height)
    work.release(mark)
    return height


cdef double find_resolution(Objective objective, Method method, const double* z) except? -1 nogil:
    """The product that gives z has rounding of its own, which cancellation can make far larger than z's."""
    cdef double share = resolved_share(method), noise = 0
    cdef size_t mark = objective.work.used
    cdef double* centred = objective.work.doubles(objective.m)
    cdef intp j
    if objective.outer.traits.has_intercept and objective.has_matrix and objective.m:  # it absorbs any level exactly
        copy(z, centred, objective.m)
        simd.affine(1, z, False, -median(centred, objective.m), centred, False, objective.m)
        z = centred
    if objective.column_scales != NULL and objective.has_matrix:
        for j in range(objective.n):
            noise += (method.x[j] / objective.column_scales[j]) ** 2
        noise = min(ROUNDING_ULPS * DBL_EPSILON * sqrt(noise), sqrt(DBL_EPSILON) * norm(z, objective.m))
        noise /= sqrt(objective.m or 1)
    cdef double resolution = term_resolution(objective.outer, z, objective.m, share, noise, objective.work)
    if objective.outer.traits.is_smooth and not (objective.g.traits.is_smooth or objective.g.traits.is_iterative):
        share = relative_resolution(0, objective.work)  # a prox lands on its kinks, whose gains would dwarf the loss's
    resolution += term_resolution(objective.g, method.x, objective.n, share, 0, objective.work)
    objective.work.release(mark)
    return resolution


cdef double find_baseline(Objective objective, const double* z) except? -1 nogil:
    """A sum's null fit is that of each term's own argument: a constant x could be anywhere."""
    if objective.outer.depth and not objective.outer.traits.is_entrywise:
        with gil:
            if isinstance(objective.outer, Sum):
                return sum_baselines(objective, z)
    return null_height(objective.outer, z, objective.m, objective.work)


cdef double sum_baselines(Objective objective, const double* z) except? -1:
    cdef Workspace work = objective.work
    cdef size_t mark = work.used
    cdef Function part
    cdef Operator A
    cdef double* image
    cdef double total = 0
    for part in (<Sum>objective.outer).others:
        part, A = part.split()
        if A is None:
            total += null_height(part, z, objective.m, work)
        else:
            image = work.doubles(A.m)
            A.forward(z, image, work)
            total += null_height(part, image, A.m, work)
    work.release(mark)
    return total
