# Uses: vectors.pxi
# Projection on the simplex and the L1 ball: max(x - level, 0), at the level where the entries add up to the radius.
#
# That sum is convex and piecewise linear in the level, so Newton's method from below ends exactly (Michelot 1986).

cdef const intp GATHER_FROM = 64  # entries that gathering the candidates must drop, to repay its pass
# Each step at least halves either the entries above the level or the excess; the first are gathered as they thin out
# and the second can halve only as often as a double has bits, so the time is linear.
#
# Levels are measured down from the largest entry, in units of the radius, so that no magnitude loses digits.


cdef inline vec height(const real* x, intp count, bint ball, double top, double unit) noexcept nogil:
    cdef vec v = load(x, count)
    return padded(((vabs(v) if ball else v) - top) * unit, count, -INFINITY)


cdef inline intp count_above(const real* x, intp n, bint ball, double top, double unit, double level,
                             double* excess) noexcept nogil:
    cdef vec v, s = splat(0), count = s, zero = s
    cdef intp i = 0
    while i < n:
        v = height(x + i, n - i, ball, top, unit) - level
        s += vmax(v, zero)
        count += if_above(v, zero, splat(1), zero)
        i += LANES
    excess[0] = lane_sum(s) - 1
    return <intp>lane_sum(count)


cdef inline intp gather_above(const real* x, intp n, bint ball, double top, double unit, double level,
                              double* kept) noexcept nogil:
    cdef double lanes[8]
    cdef vec v
    cdef intp i = 0, j, count = 0
    while i < n:
        v = height(x + i, n - i, ball, top, unit)
        if any_above(v, splat(level)):
            store64(lanes, LANES, v)
            for j in range(min(<intp>LANES, n - i)):
                kept[count] = lanes[j]
                count += lanes[j] > level
        i += LANES
    return count


cdef inline double find_level(const real* x, intp n, bint ball, double top, double unit, double level, bint few,
                              double* kept) noexcept nogil:
    cdef double excess = 0
    cdef intp size = gather_above(x, n, ball, top, unit, level, kept) if few else -1, count, before = n + 1
    while True:  # count falls on every turn
        if size < 0:
            count = count_above(x, n, ball, top, unit, level, &excess)
        else:
            count = count_above(<const double*>kept, size, False, 0, 1, level, &excess)
        if count == 0:
            return level
        level += excess / count
        if count >= before:
            return level
        before = count
        if size < 0 and 8 * count < n - GATHER_FROM:
            size = gather_above(x, n, ball, top, unit, level, kept)
        elif 4 * count < size - GATHER_FROM:
            size = gather_above(<const double*>kept, size, False, 0, 1, level, kept)


cdef inline bint project_all(const real* x, real* out, intp n, double radius, bint ball,
                             double* scratch) noexcept nogil:
    cdef vec v, w, tops = splat(-INFINITY), s = splat(0), poison = s
    cdef intp i = 0
    while i < n:
        v = vabs(load(x + i, n - i)) if ball else load(x + i, n - i)
        tops = vmax(padded(v, n - i, -INFINITY), tops)
        s += v
        poison += 0.0 * v
        i += LANES
    if lane_sum(poison) != 0:
        return False
    if ball and lane_sum(s) <= radius:
        affine(1, x, real is float, 0, out, real is float, n)
        return True

    cdef double top = lane_max(tops), unit = 1 / max(radius, DBL_MIN)
    cdef double mean = (lane_sum(s) / n - top) * unit  # when it is far below the top, few entries can be positive
    cdef double level = find_level(x, n, ball, top, unit, -1, n > GATHER_FROM and not mean > -1, scratch)
    i = 0
    while i < n:
        v = load(x + i, n - i)
        w = radius * vmax(height(x + i, n - i, ball, top, unit) - level, splat(0))
        store(out + i, n - i, if_above(splat(0), v, 0.0 - w, w) if ball else w)
        i += LANES
    return True


cdef bint simplex(const void* x, void* out, intp n, bint single, double radius, bint ball,
                  double* scratch) noexcept nogil:
    """False, with nothing written, unless x is finite. scratch holds n entries."""
    if single:
        if ball:
            return project_all(<const float*>x, <float*>out, n, radius, True, scratch)
        return project_all(<const float*>x, <float*>out, n, radius, False, scratch)
    if ball:
        return project_all(<const double*>x, <double*>out, n, radius, True, scratch)
    return project_all(<const double*>x, <double*>out, n, radius, False, scratch)


loops.simplex = simplex
