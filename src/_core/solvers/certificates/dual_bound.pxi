# Uses: metric.pxi, splitting/block.pxi, splitting/problem.pxi
# Any multipliers y bound the optimum from below by -sum of h*(y), if the K.T @ y add up to zero. A coercive block of x
# itself, the anchor, takes up the rest, after every y has been scaled down as far as its conjugate's domain needs.

cdef const double LEAST_MARGIN = 1e-14, MOST_MARGIN = 1e-5  # by which a share is cut, where rounding leaves a domain


cdef Block find_anchor(Problem problem):
    """One whose gauge is cheap, if there is one; failing all, a barrier, whose conjugate's domain is open.

    None unless every block has a value and an exact prox.
    """
    cdef Block block, anchor = None
    for block in problem.blocks:
        if block.is_opaque or (block.role == NONSMOOTH and block.h.traits.is_iterative):
            return None
        if (block.role != COUPLING and block.multiple == 1 and block.h.traits.is_coercive
                and block.h.traits.has_conjugate
                and (anchor is None or anchor.is_dear or (block is problem.primary and not block.is_dear))):
            anchor = block
    for block in problem.blocks if anchor is None else ():
        if block.is_barrier and block.multiple == 1 and block.h.traits.has_conjugate:
            anchor = block
    return anchor


cdef bint has_useful_gap(Problem problem, Block anchor) except -1:
    """Whether the multipliers can always be scaled into every conjugate's domain, and x is always feasible."""
    cdef Block block
    cdef size_t mark = problem.work.used
    cdef bint bounded_below = True
    for block in problem.blocks:
        if anchor is None or (block.is_constraint and block is not problem.primary):
            return False
        if block is not anchor and not isfinite(block.h.traits.floor):
            problem.work.view = block.view
            bounded_below &= block.h.traits.has_conjugate and not block.is_dear and isfinite(
                block.h.strict_conjugate(problem.work.zeros(block.m), block.m, problem.work))
    problem.work.release(mark)
    return bounded_below or anchor.is_barrier or anchor.h.traits.is_bounded or (
        anchor.h.strong_convexity > 0)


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
        value = simd.dot(point, block.z, block.m) - share * value_at_z(block)
        value -= (1 - share) * block.h.traits.floor if share < 1 else 0
        for i in range(block.m):  # y is a subgradient only to within the rounding of the prox that gave it
            value += 8 * DBL_EPSILON * fabs(block.z[i]) * (
                fabs(block.y[i]) + (block.given_rho[i] * fabs(block.z[i]) if block.role == NONSMOOTH else 0))
    block.work.release(mark)
    return value


cdef double value_at_z(Block block) except? -1 nogil:
    """z came from the prox, so it is in the domain."""
    if block.role == COUPLING or block.h.traits.is_set:
        return 0
    return block_height(block, block.z) if block.is_dear and block.h.traits.is_norm else block.value(block.z)


cdef double bound_for(Problem problem, Block anchor, const double* total, double share,
                      bint by_tangent) except? -1 nogil:
    """-sum of h*(share * y) - anchor*(-share * total), where total is the other blocks' K.T @ y."""
    cdef size_t mark = problem.work.used
    cdef double* point = problem.work.doubles(problem.n)
    cdef intp b
    scale(-share, total, point, problem.n)
    problem.work.view = anchor.view
    cdef double term = anchor.h.strict_conjugate(point, problem.n, problem.work)
    cdef double bound = -term - 2 * DBL_EPSILON * fabs(term)
    for b in range(problem.count):
        if isfinite(bound) and problem.items[b] != <PyObject*>anchor:
            term = conjugate(<Block>problem.items[b], share, by_tangent or (<Block>problem.items[b]).is_dear)
            bound -= term + 2 * DBL_EPSILON * fabs(term)
    problem.work.release(mark)
    return bound if isfinite(bound) else -INFINITY


cdef double best_bound_for(Problem problem, Block anchor, const double* total, double share) except? -1 nogil:
    """Rounding can leave a multiplier just outside its conjugate's domain, so try slightly smaller shares too."""
    cdef double bound, margin = 0
    while margin < MOST_MARGIN:
        bound = bound_for(problem, anchor, total, share * (1 - margin), False)
        if isfinite(bound):
            return bound
        margin = max(30 * margin, LEAST_MARGIN) if not anchor.is_dear else MOST_MARGIN if margin else 1e-10
    return bound_for(problem, anchor, total, share, True)


cdef double dual_bound(Problem problem, Block anchor, const double* total) except? -1 nogil:
    """total is the sum of the other blocks' K.T @ y."""
    cdef size_t mark = problem.work.used
    cdef double* opposite = problem.work.doubles(problem.n)
    cdef double gauge, bound = -INFINITY
    if is_finite(total, problem.n):
        scale(-1, total, opposite, problem.n)
        problem.work.view = anchor.view
        gauge = anchor.h.gauge_at(opposite, problem.n, problem.work)
        if gauge > 1:
            bound = best_bound_for(problem, anchor, total, (1 - DBL_EPSILON) / gauge)
        if not (gauge > 1 and anchor.h.traits.is_homogeneous):
            bound = max(bound, best_bound_for(problem, anchor, total, 1))
    problem.work.release(mark)
    return bound
