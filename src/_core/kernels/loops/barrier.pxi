# The rows' part of a quadratic program's interior-point step (solvers/qp/interior.pxi). Row i has its two sides in
# lane i % SIDES of a pair of blocks, the lower first. An absent side has an infinite bound and a dual of zero.


cdef inline Sides* sides_at(const Barrier* barrier, intp i) noexcept nogil:
    """Offset by the lane, so that each field begins at row i."""
    return <Sides*>(<double*>(barrier.sides + 2 * (<size_t>i // SIDES)) + <size_t>i % SIDES)


cdef inline vec get(const double* field) noexcept nogil:
    return load64(field, LANES)


cdef inline bint has_any(const Sides* side) noexcept nogil:
    return any_above(splat(INFINITY), get(side.bound))


cdef inline vec if_present(const Sides* side, vec value) noexcept nogil:
    return if_above(splat(INFINITY), get(side.bound), value, splat(0))


cdef inline vec linearise_side(Sides* side, vec value, double delta, double give, vec* total) noexcept nogil:
    """`value` is sign * A x. Adds the weights to the total, and returns weight * shift."""
    if not has_any(side):
        return splat(0)
    cdef vec slack = get(side.slack), dual = get(side.dual), weight = dual / (delta * dual + slack)
    cdef vec shift = if_present(side, get(side.bound) - value + give * dual)
    store64(side.weight, LANES, weight)
    store64(side.shift, LANES, shift)
    store64(side.excess, LANES, slack * dual)
    store64(side.inverse, LANES, if_present(side, 1 / (slack * dual)))
    total[0] += weight
    return weight * shift


cdef void barrier_linearise(const Barrier* barrier, const double* Ax, const double* y, double delta, double give,
                            double loose) noexcept nogil:
    """Set the softness, and aim the rhs at slack * dual = 0."""
    cdef Barrier rows = barrier[0]
    cdef vec z, lower, upper, weight, total, softness
    cdef intp i, m = rows.m
    for i from 0 <= i < m by LANES:
        z, lower, upper = load64(Ax + i, m - i), load64(rows.lower + i, m - i), load64(rows.upper + i, m - i)
        weight = splat(0)
        total = -linearise_side(sides_at(&rows, i), -z, delta, give, &weight)
        total += linearise_side(sides_at(&rows, i) + 1, z, delta, give, &weight)
        softness = vmin(splat(loose), 1 / weight)
        store64(rows.softness + i, m - i, if_above(upper, lower, softness, splat(delta)))
        store64(rows.rhs + i, m - i, if_above(upper, lower, total * softness, lower - z + give * load64(y + i, m - i)))


cdef inline vec correct_side(Sides* side, double trust, double target) noexcept nogil:
    """Returns weight * shift."""
    if not has_any(side):
        return splat(0)
    cdef vec slack = get(side.slack), excess = get(side.excess) + trust * get(side.d_slack) * get(side.d_dual) - target
    cdef vec shift = get(side.shift) - slack + excess * (slack * get(side.inverse))
    store64(side.excess, LANES, excess)
    store64(side.shift, LANES, shift)
    return get(side.weight) * shift


cdef void barrier_correct(const Barrier* barrier, double trust, double target) noexcept nogil:
    """Aim the rhs at slack * dual = target, less that share of the predictor's d_slack * d_dual."""
    cdef Barrier rows = barrier[0]
    cdef vec total
    cdef intp i, m = rows.m
    for i from 0 <= i < m by LANES:
        total = correct_side(sides_at(&rows, i) + 1, trust, target) - correct_side(sides_at(&rows, i), trust, target)
        store64(rows.rhs + i, m - i, if_above(load64(rows.upper + i, m - i), load64(rows.lower + i, m - i),
                                              total * load64(rows.softness + i, m - i), load64(rows.rhs + i, m - i)))


cdef inline void direct_side(Sides* side, vec change, vec* rates, vec* sums) noexcept nogil:
    """`change` is sign * A dx."""
    if not has_any(side):
        return
    cdef vec slack = get(side.slack), dual = get(side.dual), inverse = get(side.inverse)
    cdef vec d_dual = get(side.weight) * (change - get(side.shift))
    cdef vec fall = (get(side.excess) + slack * d_dual) * inverse, d_slack = -fall * slack
    store64(side.d_slack, LANES, d_slack)
    store64(side.d_dual, LANES, d_dual)
    rates[0], rates[1] = vmax(fall, rates[0]), vmax(-(slack * d_dual) * inverse, rates[1])
    sums[0] += d_slack * dual
    sums[1] += slack * d_dual
    sums[2] += d_slack * d_dual


cdef void barrier_direction(Barrier* barrier, const double* dy) noexcept nogil:
    """A dx is read from the system's own row, so that the d_duals add up to dy."""
    cdef Barrier rows = barrier[0]
    cdef vec rates[2]
    cdef vec sums[3]
    cdef vec change
    cdef intp i, m = rows.m
    rates[0] = rates[1] = sums[0] = sums[1] = sums[2] = splat(0)
    for i from 0 <= i < m by LANES:
        change = load64(rows.rhs + i, m - i) + load64(rows.softness + i, m - i) * load64(dy + i, m - i)
        direct_side(sides_at(&rows, i), -change, rates, sums)
        direct_side(sides_at(&rows, i) + 1, change, rates, sums)
    barrier.slack_rate, barrier.dual_rate = lane_max(rates[0]), lane_max(rates[1])
    barrier.by_primal, barrier.by_dual, barrier.by_both = lane_sum(sums[0]), lane_sum(sums[1]), lane_sum(sums[2])


cdef inline vec move_side(Sides* side, double primal_step, double dual_step, vec* total) noexcept nogil:
    """Adds slack * dual to the total, and returns the dual."""
    if not has_any(side):
        return splat(0)
    cdef vec slack = get(side.slack) + primal_step * get(side.d_slack)
    cdef vec dual = get(side.dual) + dual_step * get(side.d_dual)
    store64(side.slack, LANES, slack)
    store64(side.dual, LANES, dual)
    total[0] += slack * dual
    return dual


cdef double barrier_move(const Barrier* barrier, double primal_step, double dual_step, double* y) noexcept nogil:
    """Step the sides, and set y in the rows that have any. Returns the sum of slack * dual."""
    cdef Barrier rows = barrier[0]
    cdef Sides* side
    cdef vec net, total = splat(0)
    cdef intp i, m = rows.m
    for i from 0 <= i < m by LANES:
        side = sides_at(&rows, i)
        net = move_side(side + 1, primal_step, dual_step, &total) - move_side(side, primal_step, dual_step, &total)
        store64(y + i, m - i, if_above(splat(INFINITY), vmin(get(side[0].bound), get(side[1].bound)), net,
                                       load64(y + i, m - i)))
    return lane_sum(total)


cdef double row_misses(const double* z, const double* y, const double* lower, const double* upper, intp m,
                       double* gap) noexcept nogil:
    """The largest distance of z from its bounds. gap = the sum of abs(y * (z - the bound that y's sign names))."""
    cdef vec v, weight, below, above, zero = splat(0), top = zero, total = zero
    cdef intp i
    for i from 0 <= i < m by LANES:
        v, weight = load64(z + i, m - i), load64(y + i, m - i)
        below, above = load64(lower + i, m - i) - v, v - load64(upper + i, m - i)
        top = vmax(vmax(below, above), top)
        total += vabs(weight * if_above(weight, zero, above, if_above(zero, weight, below, zero)))
    gap[0] = lane_sum(total)
    return lane_max(top)


loops.barrier_linearise, loops.barrier_correct = barrier_linearise, barrier_correct
loops.barrier_direction, loops.barrier_move, loops.row_misses = barrier_direction, barrier_move, row_misses
