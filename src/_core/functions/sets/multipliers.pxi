# With a step for each entry, a projection on one constraint is a search for its multiplier.

cdef enum:
    REFINEMENTS = 4      # each gains a double's digits, which steps of very different sizes can use up
    SECULAR_STEPS = 100  # beside a faint pole, Newton's steps grow by only half each time


cdef double scaled_level(const double* x, const double* steps, const Entries* caps, double radius,
                         intp n) noexcept nogil:
    """The level at which clip(x - level * steps, 0, caps) adds up to the radius; caps may be NULL.

    Solve as if no bound held, and fix the entries on the side that is more violated (Michelot 1986; Bitran and Hax
    1981). The fixed entries are those that stay at a bound all through the bracket. That moves a little past
    each level, since a long step can hold the level within rounding of its own breakpoint.
    """
    cdef double low = -INFINITY, high = INFINITY, level = 0, following, total, weight
    cdef intp i
    for _ in range(n + 1):
        total = weight = 0
        for i in range(n):
            if caps and x[i] - high * steps[i] >= entry(caps, i):
                total += entry(caps, i)
            elif x[i] > low * steps[i]:
                total, weight = total + x[i], weight + steps[i]
        following = (total - radius) / weight
        if not low < following < high:
            break
        level, total = following, 0
        for i in range(n if caps else 0):
            total += clamp(x[i] - level * steps[i], 0, entry(caps, i))
        if caps and total < radius:
            high = level - dual_slack(n) * fabs(level)
        else:
            low = level + dual_slack(n) * fabs(level)
    return level


cdef int scaled_level_projection(const double* x, const double* steps, const Entries* caps, double radius, double* out,
                                 intp n, Workspace work) except -1 nogil:
    """clip(x - level * steps, 0, caps). Where the differences lose digits, they are searched again."""
    cdef double level, total
    cdef intp i
    if not is_finite(x, n):
        return poison(out, n)
    for _ in range(REFINEMENTS):
        level = scaled_level(x, steps, caps, radius, n)
        simd.axpby(1, x, -level, steps, out, n)
        x, total = out, 0
        for i in range(n):
            total += clamp(out[i], 0, entry(caps, i) if caps else INFINITY)
        if fabs(total - radius) <= 0.25 * dual_slack(n) * radius:
            break
    for i in range(n):
        out[i] = clamp(out[i], 0, entry(caps, i) if caps else INFINITY) if radius else 0
    return work.poll(20.0 * n)


cdef void level_jvp(const double* signs, const double* steps, const double* v, double* free, intp n) noexcept nogil:
    """`free` is 1 where an entry moves, and else 0. It becomes v there, less what keeps signs . free at zero."""
    cdef double total = 0, weight = 0
    cdef intp i
    for i in range(n if v else 0):
        total, weight = total + free[i] * copysign(1, signs[i]) * v[i], weight + free[i] * steps[i]
    for i in range(n if v else 0):
        free[i] = v[i] - copysign(steps[i], signs[i]) * (total / weight) if free[i] else 0


cdef double secular_root(const double* a, const double* poles, intp n) noexcept nogil:
    """The least t >= 0 with norm(a / (t + poles)) <= 1, where no pole is negative.

    The norm's reciprocal is concave, so Newton's method rises to the root (More and Sorensen 1983).
    """
    cdef double t = 0, squares, slope, inverse, square, move
    cdef intp i
    for i in range(n):  # from here on no term exceeds 1
        t = max(t, fabs(a[i]) - poles[i])
    for _ in range(SECULAR_STEPS):
        squares = slope = 0
        for i in range(n):
            inverse = 1 / max(t + poles[i], DBL_MIN)
            square = (a[i] * inverse) ** 2
            squares, slope = squares + square, slope + square * inverse
        move = (sqrt(squares) - 1) * squares / slope
        if not (squares > 1 + 2 * DBL_EPSILON and t + move > t):
            break
        t += move
    return t


cdef bint identity_jvp(const double* v, double* out, intp n) noexcept nogil:
    """Inside a set."""
    if v:
        copy(v, out, n)
    else:
        fill(out, 1, n)
    return True
