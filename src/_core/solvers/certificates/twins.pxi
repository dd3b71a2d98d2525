# Uses: splitting/block.pxi, splitting/curvature.pxi, splitting/method.pxi, splitting/problem.pxi
# What the certificate of a sum does to its twin of one block.

cdef const double FAR_ROW = 100  # times the median
cdef const double SHORTEST_TRY = 1e-4  # of a Newton step


cdef int take_multiplier(Block block, Block source, const double* x) except -1 nogil:
    cdef intp i, m = block.m
    block.K.forward(x, block.u, block.work)
    if block.role == SMOOTH:
        return block.differentiate(block.u, block.y, block.z)
    copy(source.y, block.y, m)
    copy(source.z, block.z, m)
    block.given_rho = source.rho
    for i in range(m if block.role == COUPLING else 0):
        block.z[i] = block.target[i]
        if block.inequality and block.inequality[i] and block.y[i] == 0:
            block.z[i] = min(block.u[i], block.target[i])
    return 0


cdef const double* argument_of(Block block) noexcept nogil:
    """u; or z if they are equal, so that a dear function's value is known."""
    return block.z if block.is_dear and squared_distance(block.u, block.z, block.m) == 0 else block.u


cdef bint verify_multiplier(Block block, double height, bint at_zero, double softening) except -1 nogil:
    """False if y was far too long, and so has stiffened the metric.

    In an exact fit, all of a maximum's entries tie but for rounding, which only a softer penalty keeps out of y.
    """
    if block.role != NONSMOOTH or block.is_opaque or block.h.traits.is_iterative:
        return True
    cdef size_t mark = block.work.used
    cdef double* z = block.work.doubles(block.m)
    copy(block.y, block.multiplier, block.m)
    copy(block.u if at_zero else block.z, z, block.m)
    block.set_penalty(height * (1 if block.peak is None else softening), block.unit)
    block.given_rho = block.rho
    block.differentiate(z, block.y, block.z)
    block.work.release(mark)
    return block.is_constraint or norm(block.multiplier, block.m) <= 2 * norm(block.y, block.m) or at_zero


cdef int find_terms(Block block, const double* x, double* out) except -1 nogil:
    """The norm of each row of K * x. With random signs, the terms of a matrix-free product do not cancel."""
    cdef size_t mark = block.work.used
    cdef intp i, n = block.K.n
    cdef double top = simd.max_abs(x, n) or 1
    cdef double* entries = block.work.doubles(n)
    scale(1 / top, x, entries, n)
    simd.multiply(entries, entries, entries, n)
    clear(out, block.m)
    block.add_squares(entries, True, out)
    for i in range(block.m):
        out[i] = top * sqrt(out[i])
    block.work.release(mark)
    return 0


cdef double typical_size(const double* sizes, intp m, Workspace work) except? -1 nogil:
    """Their root mean square, unless a few far rows, which may have no weight, are most of it."""
    cdef size_t mark = work.used
    cdef double* ordered = work.doubles(m)
    copy(sizes, ordered, m)
    cdef double middle = median(ordered, m), mean = norm(sizes, m) / sqrt(<double>m or 1)
    work.release(mark)
    return min(mean, FAR_ROW * middle) if middle else mean


cdef double linear_gain(Block block, double share) except? -1 nogil:
    """Of a quadratic, entry by entry, when its linear term changes by this share."""
    cdef size_t mark = block.work.used
    cdef double* linear = block.work.doubles(block.m)
    cdef double gain = 0
    cdef intp j
    block.slope(block.work.zeros(block.m), NULL, linear)
    for j in range(block.m):
        gain += (share * linear[j]) ** 2 / (2 * block.diagonal[j]) if block.diagonal[j] > 0 else 0
    block.work.release(mark)
    return gain


cdef int add_curvature(Block block, double* total) except -1 nogil:
    """The block's part of the Hessian's diagonal at z, without its kinks."""
    cdef double* rows = block.work.zeros(block.m)
    cdef intp i
    block.work.view = block.view
    if block.square is not None:
        copy(block.diagonal, rows, block.m)
    elif block.role == SMOOTH or (block.role == NONSMOOTH and block.is_entrywise and block.h.traits.has_subgradient):
        block.h.curvature_at(block.z, rows, block.m, block.work)
    for i in range(block.m):
        rows[i] = rows[i] if 0 < rows[i] < INFINITY else 0
    return block.add_squares(rows, False, total)


cdef int set_resistance(Block block, double height) except -1 nogil:
    """The block's weights in the decrement: its curvature, with a move's worth at a kink or an active constraint.

    A slope that never changed would double the height, so that much curvature stands in for the kinks further on.
    """
    cdef intp i, m = block.m
    cdef double* weights = block.rows.weights
    block.set_penalty(height, block.unit)
    copy(block.y, block.multiplier, m)
    if block.role != SMOOTH:
        copy(block.z, block.u, m)
    if block.is_dear:
        scale(1 if simd.max_abs(block.y, m) else 0, block.rho, weights, m)
    else:
        measure_curvature(block)
    if block.elastic is not None:
        for i in range(m):
            weights[i] += (entry(&block.elastic.terms.l1, i) + fabs(entry(&block.elastic.terms.linear, i))
                           ) ** 2 / height if weights[i] == 0 else 0
    elif block.has_hessian and not (block.is_constraint or block.square is not None or block.h.traits.is_quadratic):
        for i in range(m):
            weights[i] += m * block.y[i] ** 2 / height
    return 0


cdef int reveal_asymptote(Block block, const double* terms, double cancellation, double* slope) except -1 nogil:
    """After set_resistance."""
    if not (block.has_asymptote and block.h.traits.is_smooth):
        return 0
    cdef double* change = block.work.doubles(block.m)
    cdef double* slopes = block.y if block.role == SMOOTH else block.work.doubles(block.m)
    if block.role != SMOOTH:  # a prox rounds a faint slope and curvature away
        block.h.gradient_at(block.z, slopes, block.m, block.work)
        block.h.curvature_at(block.z, block.rows.weights, block.m, block.work)
    draw_back(block.rows.weights, slopes, cancellation * norm(terms, block.m), change, block.m)
    return block.add_adjoint(change, slope)


cdef bint release_rows(Block block, const double* step, double height, bint has_floor, double* slope) except -1 nogil:
    """Free the rows whose multipliers the Newton step would take out of their range, and leave those at its end.

    A freed bound leaves no curvature at all, so that is done only where the objective could fall for ever.
    """
    if block.role == SMOOTH or not block.is_entrywise:
        return False
    cdef intp i, m = block.m
    cdef double* weights = block.rows.weights
    cdef double* y = block.work.doubles(m)
    cdef double* z = block.work.doubles(m)
    cdef bint is_free, is_released = False
    block.K.forward(step, y, block.work)
    for i in range(m):
        block.multiplier[i] = block.y[i] - weights[i] * y[i]
    block.differentiate(block.z, y, z)
    for i in range(m):
        is_free = weights[i] == block.rho[i] and fabs(z[i] - block.z[i]) > 8 * DBL_EPSILON * fabs(z[i])
        is_free &= not has_floor or y[i] != 0
        weights[i] = y[i] * y[i] / height if is_free else weights[i]
        y[i], is_released = y[i] - block.y[i] if is_free else 0, is_released or is_free
    block.add_adjoint(y, slope)
    return is_released


cdef bint nears_asymptote(Block block, const double* step) except -1 nogil:
    if not block.has_asymptote:
        return False
    cdef double* image = block.work.doubles(block.m)
    block.K.forward(step, image, block.work)
    cdef intp t, line = block.m // (block.K.targets or 1)
    for t in range(block.K.targets - 1 if block.is_classes else -1, -1, -1):  # only their differences count
        simd.axpby(1, image + t * line, -1, image, image + t * line, line)
    return not is_short_step(block.stretch * simd.max_abs(image, block.m))


cdef double strain_on_kinks(Block block, const double* step) except? -1 nogil:
    """Their part of the Newton step's gain."""
    cdef double* image = block.work.doubles(block.m)
    cdef double strain = 0
    cdef intp i
    block.K.forward(step, image, block.work)
    for i in range(block.m if block.role == NONSMOOTH and block.is_entrywise else 0):
        strain += 0.5 * block.rho[i] * image[i] ** 2 if block.rows.weights[i] >= block.rho[i] else 0
    return strain


cdef double gain_along(Problem problem, const double* x, const double* step) except? -1 nogil:
    """The most that x - t * step gains, brought into the domain, for ever shorter t. Only the primary may have one."""
    cdef double* moved = problem.work.doubles(problem.n)
    cdef double* inside = problem.work.doubles(problem.n)
    cdef double gain = 0, length = 1, start = problem_value(problem, x)
    cdef bint projects = problem.primary is not None and problem.primary.is_constraint
    while length > SHORTEST_TRY:
        simd.axpby(1, x, -length, step, moved, problem.n)
        if projects:
            problem.primary.project(moved, inside)
        gain, length = max(gain, start - problem_value(problem, inside if projects else moved)), length / 8
    return gain
