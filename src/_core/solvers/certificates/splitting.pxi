# Uses: splitting/arithmetic.pxi, splitting/block.pxi, splitting/problem.pxi
# Every block holds a y that is a subgradient at its z. So x is optimal when K x = z in every block (`mismatch`, and
# `slack` in the objective's units) and the K.T @ y add up to zero (`stationarity`). Any such y also bound the optimum.

cdef enum Depth:
    VALUE
    FEASIBILITY  # also the height and the violation
    OPTIMALITY   # also the residuals


cdef int examine(Problem problem, const double* x, Depth depth) except -1 nogil:
    """From x and the data. The blocks' state is left as it is."""
    cdef size_t mark = problem.work.used
    cdef intp b, j, n = problem.n
    cdef double* total = problem.work.zeros(n if depth == OPTIMALITY else 0)
    cdef double* terms = problem.work.zeros(n if depth == OPTIMALITY else 0)  # the largest, by entry
    cdef double lost = 0, largest = problem.reference_share * problem.reference
    problem.value = problem.height = problem.slack = problem.mismatch = 0
    problem.violation = problem.coupling_violation = 0
    problem.is_outside = False
    for b in range(problem.count):
        largest = max(largest, examine_block(problem, <Block>problem.items[b], x, depth, total, terms))
        lost = max(lost, (<Block>problem.items[b]).lost_slope() if depth == OPTIMALITY else 0)
    if depth == OPTIMALITY:  # multipliers that pass through an entry whose column is short must not excuse the rest
        if problem.reference or not problem.is_singular:
            largest = min(largest, 10 * max(problem.reference, problem.force))
        problem.stationarity = ratio(lost, max(largest, problem.reference) or problem.force)
        for j in range(n):
            problem.stationarity = max(problem.stationarity,
                                       ratio(fabs(total[j]), max(terms[j], largest * problem.columns[j])))
    problem.work.release(mark)
    return 0


cdef double examine_block(Problem problem, Block block, const double* x, Depth depth, double* total,
                          double* terms) except -1 nogil:
    """Returns the size of the block's term in the gradient."""
    cdef size_t mark = problem.work.used
    cdef intp i, m = block.m
    cdef double* u = problem.work.doubles(m)
    cdef double* miss = problem.work.doubles(m)
    cdef double* pull = problem.work.doubles(problem.n)
    cdef const double* y = block.y
    cdef double value, size = 0, rise, reach
    block.K.forward(x, u, problem.work)
    if block.role == SMOOTH and depth == OPTIMALITY:
        value, y = block.slope(u, NULL, miss), miss
    else:
        value = block.value(u)
    cdef bint is_outside = block.role == NONSMOOTH and value == INFINITY
    if is_outside:
        value, problem.is_outside = block.value(block.z), True
    problem.value += value
    if depth > VALUE:
        problem.height += block.height(block.z if is_outside else u)
    if depth > VALUE and block.role != SMOOTH:
        if block.role == COUPLING:
            for i in range(m):
                block.z[i] = block.target[i]
                if block.inequality and block.inequality[i] and y[i] == 0:
                    block.z[i] = min(u[i], block.target[i])
        simd.axpby(1, u, -1, block.z, miss, m)
        rise = simd.dot(y, miss, m)
        if block.role == NONSMOOTH and not is_outside and block.h.traits.has_value:
            rise -= value - block.value(block.z)  # exactly the epsilon for which y is an epsilon-subgradient at K x
        else:
            reach = max(problem.size_of(x), max_product(block.z, block.unit, m, problem.work))
            problem.mismatch = max(problem.mismatch, ratio(max_product(miss, block.unit, m, problem.work), reach))
        problem.slack += fabs(rise)
        if block.role == COUPLING:
            problem.coupling_violation = violation(problem, block, x, miss)
        elif is_outside:
            problem.violation = max(problem.violation, violation(problem, block, x, miss))
    if depth == OPTIMALITY:
        block.add_pull(y, total, pull)
        size = max_product(pull, problem.inverse_columns, problem.n, problem.work)
        for i in range(problem.n):
            terms[i] = max(terms[i], fabs(pull[i]))
        if block.role == NONSMOOTH and not block.restricts and not problem.reference:  # its own entries may cancel
            for i in range(m):
                size = max(size, fabs(y[i]) / block.unit[i])
        if problem.is_singular and block.role != COUPLING and not block.restricts and block.h.traits.is_smooth:
            size = max(size, slope_halfway(problem, block, block.z if is_outside else u))
    problem.work.release(mark)
    return size if size >= 0 else 0


cdef double slope_halfway(Problem problem, Block block, const double* u) except -1 nogil:
    """The size of the block's gradient at half of x, which stands in for that at zero. 0 if it has none."""
    cdef double* half = problem.work.doubles(block.m)
    cdef double* slopes = problem.work.doubles(block.m)
    cdef double* pull = problem.work.doubles(problem.n)
    scale(0.5, u, half, block.m)
    if block.h.traits.calls_python or block.slope(half, NULL, slopes) == INFINITY:
        return 0
    block.K.adjoint(slopes, pull, problem.work)
    cdef double size = max_product(pull, problem.inverse_columns, problem.n, problem.work)
    return size if isfinite(size) else 0


cdef double violation(Problem problem, Block block, const double* x, const double* miss) except -1 nogil:
    """Each row against its own terms, so that a large entry of x elsewhere cannot hide a contradiction."""
    cdef intp i, m = block.m
    cdef double* squares = problem.work.doubles(problem.n)
    cdef double* terms = problem.work.zeros(m)
    cdef double size = problem.size_of(x), top = simd.max_abs(x, problem.n) or 1, worst = 0, floor
    if not block.is_entrywise:
        return ratio(simd.max_abs(miss, m), max(simd.max_abs(block.z, m), 1e-2 * size / block.unit[0]))
    scale(1 / top, x, squares, problem.n)
    simd.multiply(squares, squares, squares, problem.n)
    if block.multiple:
        scale(block.multiple**2, squares, terms, m)
    elif block.K.calls_python:  # with random signs, the terms no longer cancel
        fill_signs(squares, problem.n, 0)
        simd.multiply(squares, x, squares, problem.n)
        block.K.forward(squares, terms, problem.work)
        scale(1 / top, terms, terms, m)
        simd.multiply(terms, terms, terms, m)
    else:
        block.rows.add_squares(squares, True, terms, problem.work)
    for i in range(m):
        if not (block.inequality and block.inequality[i] and miss[i] <= 0):
            floor = (problem.least_share if block.z[i] else 1) * size / block.unit[i]
            worst = max(worst, ratio(fabs(miss[i]), max(fabs(block.z[i]), top * sqrt(terms[i]), floor)))
    return worst


cdef double residual(Problem problem, double height) noexcept nogil:
    """After `examine`. Where every feasible point is optimal, the multipliers have no scale and do not count."""
    if problem.is_feasibility:
        return problem.mismatch
    cdef double size = max(height, max(problem.lenience, 1e-3) * problem.baseline)
    size = max(size, problem.lenience * 1e-2 * problem.force * problem.trusted_length())
    return max(problem.stationarity, problem.mismatch, ratio(problem.slack, size))


cdef double height_above_floor(Problem problem, const double* x) except -1 nogil:
    """After `examine`; at most 1 where the objective is as low as it can be anywhere, but for rounding.

    The multipliers vanish there, and so does the residual's scale, if zero is a minimiser of the objective too.
    """
    cdef size_t mark = problem.work.used
    cdef double height = problem.value, terms = 0
    cdef intp b
    cdef unsigned int seed
    for b in range(problem.count):
        if (<Block>problem.items[b]).role != COUPLING:
            height -= (<Block>problem.items[b]).h.traits.floor
    if problem.reference or not height <= 1e-3 * problem.force * problem.length:
        return INFINITY
    cdef double* mixed = problem.work.doubles(problem.n)
    cdef double* image
    for seed in range(4):  # with random signs, the terms no longer cancel
        fill_signs(mixed, problem.n, seed)
        simd.multiply(mixed, x, mixed, problem.n)
        for b in range(problem.count):
            if not (<Block>problem.items[b]).restricts and (<Block>problem.items[b]).role != COUPLING:
                image = problem.work.doubles((<Block>problem.items[b]).m)
                (<Block>problem.items[b]).K.forward(mixed, image, problem.work)
                terms += (<Block>problem.items[b]).height(image)
    problem.work.release(mark)
    return ratio(max(height, 0), 2 * problem.work.eps * terms if isfinite(terms) else 0)


cdef bint has_useful_gap(Problem problem) except -1:
    """Whether the multipliers can always be scaled into every conjugate's domain, and x is always feasible."""
    if problem.anchor is None or problem.is_constrained:
        return False
    cdef Block block
    cdef size_t mark = problem.work.used
    cdef bint bounded_below = True
    for block in problem.blocks:
        if block is not problem.anchor and not isfinite(block.h.traits.floor):
            problem.work.view = block.view
            bounded_below &= block.h.traits.has_conjugate and isfinite(
                block.h.strict_conjugate(problem.work.zeros(block.m), block.m, problem.work))
    problem.work.release(mark)
    return bounded_below or problem.anchor.h.traits.is_bounded or problem.anchor.h.strong_convexity > 0


cdef double conjugate(Block block, double share, bint by_tangent) except? -1 nogil:
    """An upper bound on h*(share * y). By the tangent at z, it is exact for a share of 1, and convex in between."""
    cdef size_t mark = block.work.used
    cdef double* point = block.work.doubles(block.m)
    cdef double value
    cdef intp i
    scale(share, block.y, point, block.m)
    block.work.view = block.view
    if block.role == COUPLING:
        value = simd.dot(point, block.target, block.m)
    elif block.h.traits.has_conjugate and not by_tangent:
        value = block.h.strict_conjugate(point, block.m, block.work)
    else:
        value = simd.dot(point, block.z, block.m) - share * block.value(block.z)
        value -= (1 - share) * block.h.traits.floor if share < 1 else 0
        for i in range(block.m):  # y is a subgradient only to within the rounding of the prox that gave it
            value += 8 * DBL_EPSILON * fabs(block.z[i]) * (
                fabs(block.y[i]) + (block.rho[i] * fabs(block.z[i]) if block.role == NONSMOOTH else 0))
        if not block.h.traits.calls_python:  # no conjugate is below its tangent at zero
            clear(point, block.m)
            value = max(-block.value(point), value)
    block.work.release(mark)
    return value


cdef bint try_bound(Problem problem, const double* total, double share, bint by_tangent) except -1 nogil:
    """-sum of h*(share * y) - anchor*(-share * total), where total is the other blocks' K.T @ y."""
    cdef size_t mark = problem.work.used
    cdef double* point = problem.work.doubles(problem.n)
    cdef intp b
    scale(-share, total, point, problem.n)
    problem.work.view = problem.anchor.view
    cdef double term = problem.anchor.h.strict_conjugate(point, problem.n, problem.work)
    cdef double bound = -term - 2 * DBL_EPSILON * fabs(term)
    for b in range(problem.count):
        if isfinite(bound) and problem.items[b] != <PyObject*>problem.anchor:
            term = conjugate(<Block>problem.items[b], share, by_tangent)
            bound -= term + 2 * DBL_EPSILON * fabs(term)
    if problem.bound < bound < INFINITY:
        problem.bound = bound
    problem.work.release(mark)
    return isfinite(bound)


cdef int raise_bound(Problem problem, const double* total, double share) except -1 nogil:
    """Rounding can leave a multiplier just outside its conjugate's domain, so try slightly smaller shares too."""
    cdef double margin = 0
    while margin < 1e-5:
        if try_bound(problem, total, share * (1 - margin), False):
            return 0
        margin = max(30 * margin, 1e-14)
    return try_bound(problem, total, share, True)


cdef double duality_gap(Problem problem) except? -1 nogil:
    """After `examine`; NaN without an anchor."""
    if problem.anchor is None:
        return NAN
    cdef size_t mark = problem.work.used
    cdef double* total = problem.work.zeros(problem.n)
    cdef double* pull = problem.work.doubles(problem.n)
    cdef double floor = 0, gauge, gap
    cdef intp b
    for b in range(problem.count):
        if (<Block>problem.items[b]).role != COUPLING:
            floor += (<Block>problem.items[b]).h.traits.floor
        if problem.items[b] != <PyObject*>problem.anchor:
            (<Block>problem.items[b]).add_pull((<Block>problem.items[b]).y, total, pull)
    if isfinite(simd.max_abs(total, problem.n)):
        scale(-1, total, pull, problem.n)
        problem.work.view = problem.anchor.view
        gauge = problem.anchor.h.gauge_at(pull, problem.n, problem.work)
        if gauge > 1:
            raise_bound(problem, total, (1 - DBL_EPSILON) / gauge)
        if not (gauge > 1 and problem.anchor.h.traits.is_homogeneous):
            raise_bound(problem, total, 1)
    problem.work.release(mark)
    gap = problem.value - max(problem.bound, floor)
    return INFINITY if isnan(gap) else max(gap, 0) + 2 * DBL_EPSILON * problem.height
