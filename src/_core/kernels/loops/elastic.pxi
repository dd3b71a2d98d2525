# Uses: vectors.pxi
# The function that Terms describes. x[i] goes with the parameters' entry first + i.
# A point within eps, relatively, of a bound is on it: the bound may not be a float32.


cdef inline vec fetch(const Entries* entries, intp i, intp count) noexcept nogil:
    return load64(entries.data + i, count) if entries.data else splat(entries.value)


cdef inline vec clamp(vec v, vec lower, vec upper) noexcept nogil:
    """NaN passes through."""
    return vmin(upper, vmax(lower, v))


cdef inline vec soft(vec v, vec threshold) noexcept nogil:
    return v - clamp(v, -threshold, threshold)


cdef inline vec times(vec weight, vec v) noexcept nogil:
    """The product, taking inf * 0 as 0."""
    return if_above(vabs(v), splat(0), weight * v, v)


cdef inline bint is_free(const Terms* terms) noexcept nogil:
    return equals(&terms.lower, -INFINITY) and equals(&terms.upper, INFINITY)


cdef inline bint is_plain_l1(const Terms* terms) noexcept nogil:
    return not terms.l1.data and equals(&terms.l2, 0) and equals(&terms.linear, 0) and is_free(terms)


cdef inline void clip_vector(bint excess, double lower, double upper, const real* x, real* out,
                             intp count) noexcept nogil:
    """Up to a vector of entries, or twice as many floats."""
    cdef vec v
    if real is float:
        if count > LANES:
            clip_floats(excess, lower, upper, x, out)
            return
        lower, upper = <float>lower, <float>upper
    v = load(x, count)
    store(out, count, v - clamp(v, splat(lower), splat(upper)) if excess else clamp(v, splat(lower), splat(upper)))


cdef inline void clip_all(bint excess, double lower, double upper, const real* x, real* out, intp n) noexcept nogil:
    """x clipped, or with `excess` what is clipped off it: the soft threshold."""
    cdef intp i = 0, width = LANES * 8 // sizeof(real), head = -<intp>(<size_t>out // sizeof(real)) & (width - 1)
    while n > 16 * width and i < head:  # stores that straddle cache lines would halve the speed
        clip_vector(excess, lower, upper, x + i, out + i, min(head - i, <intp>LANES))
        i = min(i + LANES, head)
    while i + width <= n:
        clip_vector(excess, lower, upper, x + i, out + i, width)
        i += width
    while i < n:
        clip_vector(excess, lower, upper, x + i, out + i, min(n - i, <intp>LANES))
        i += LANES


cdef inline void shrink_all(const Terms* given, intp first, double step, const real* x, real* out,
                            intp n) noexcept nogil:
    if is_plain_l1(given):
        clip_all(True, -step * given.l1.value, step * given.l1.value, x, out, n)
        return
    if (equals(&given.l1, 0) and equals(&given.l2, 0) and equals(&given.linear, 0)
            and not (given.lower.data or given.upper.data)):
        clip_all(False, given.lower.value, given.upper.value, x, out, n)
        return
    cdef Terms terms = given[0]
    cdef bint tilted = not equals(&terms.linear, 0), kinked = not equals(&terms.l1, 0)
    cdef bint curved = not equals(&terms.l2, 0)
    cdef vec v
    cdef intp i = 0
    while i < n:
        v = load(x + i, n - i)
        if tilted:
            v -= step * fetch(&terms.linear, first + i, n - i)
        if kinked:
            v = soft(v, step * fetch(&terms.l1, first + i, n - i))
        if curved:
            v /= 1.0 + step * fetch(&terms.l2, first + i, n - i)
        store(out + i, n - i, clamp(v, fetch(&terms.lower, first + i, n - i), fetch(&terms.upper, first + i, n - i)))
        i += LANES


cdef void shrink(const Terms* terms, intp first, double step, const void* x, void* out, intp n,
                 bint single) noexcept nogil:
    """The prox: clip(soft(x - step linear, step l1) / (1 + step l2), lower, upper)."""
    if single:
        shrink_all(terms, first, step, <const float*>x, <float*>out, n)
    else:
        shrink_all(terms, first, step, <const double*>x, <double*>out, n)


cdef double elastic_value(const Terms* terms, intp first, const double* x, intp n, double eps) noexcept nogil:
    if is_plain_l1(terms) and isfinite(terms.l1.value):
        return terms.l1.value * sum_abs(x, n)
    cdef vec v, term, s = splat(0)
    cdef intp i = 0
    while i < n:
        v = load64(x + i, n - i)
        term = (times(fetch(&terms.l1, first + i, n - i), vabs(v))
                + (0.5 * fetch(&terms.l2, first + i, n - i) * v + fetch(&terms.linear, first + i, n - i)) * v)
        term = if_above(vmax(fetch(&terms.lower, first + i, n - i) - v, v - fetch(&terms.upper, first + i, n - i)),
                        eps * vabs(v), splat(INFINITY), term)
        s += padded(term, n - i, 0)
        i += LANES
    return lane_sum(s)


cdef double elastic_conjugate(const Terms* terms, intp first, const double* v, intp n, double eps) noexcept nogil:
    if is_plain_l1(terms):
        return 0 if max_abs(v, n) <= terms.l1.value * (1 + 4 * eps) else INFINITY
    cdef vec w, l1, l2, linear, excess, x, term, s = splat(0)
    cdef intp i = 0
    while i < n:
        l1, l2 = fetch(&terms.l1, first + i, n - i), fetch(&terms.l2, first + i, n - i)
        linear = fetch(&terms.linear, first + i, n - i)
        w = load64(v + i, n - i) - linear
        excess = soft(w, l1)
        excess = if_above(vabs(excess), 4 * eps * (vabs(w) + vabs(linear)), excess, 0.0 * excess)
        x = clamp(times(splat(1) / l2, excess), fetch(&terms.lower, first + i, n - i),
                  fetch(&terms.upper, first + i, n - i))  # the maximiser
        term = if_above(splat(INFINITY), vabs(x), (w - 0.5 * l2 * x) * x - times(l1, vabs(x)), splat(INFINITY))
        s += padded(term, n - i, 0)
        i += LANES
    return lane_sum(s)


cdef double elastic_gauge(const Terms* terms, intp first, const double* v, intp n) noexcept nogil:
    """The largest ratio of v to the function's slope in the same direction, over the slopes that are positive.

    Only entries that grow linearly without bound limit the conjugate's domain. The others count when there are none
    of those, since scaling still helps under a faint squared term or a distant bound.
    """
    if is_plain_l1(terms):
        return max_abs(v, n) / terms.l1.value if terms.l1.value > 0 else 0
    cdef vec w, slope, bound, ratio, zero = splat(0), top = zero, limiting = zero
    cdef intp i = 0
    while i < n:
        w = load64(v + i, n - i)
        slope = fetch(&terms.linear, first + i, n - i)
        slope = fetch(&terms.l1, first + i, n - i) + if_above(w, zero, slope, -slope)
        bound = if_above(w, zero, fetch(&terms.upper, first + i, n - i), -fetch(&terms.lower, first + i, n - i))
        ratio = if_above(vmin(bound, slope), zero, vabs(w) / slope, zero)
        top = vmax(ratio, top)
        ratio = if_above(splat(INFINITY), bound, zero, ratio)
        limiting = vmax(if_above(fetch(&terms.l2, first + i, n - i), zero, zero, ratio), limiting)
        i += LANES
    return lane_max(limiting) if lane_max(limiting) > 0 else lane_max(top)


cdef inline void subdifferential(const Terms* terms, intp i, intp count, vec x, double eps, vec* low,
                                 vec* high) noexcept nogil:
    cdef vec l1 = fetch(&terms.l1, i, count), zero = splat(0)
    cdef vec smooth = fetch(&terms.l2, i, count) * x + fetch(&terms.linear, i, count)
    low[0] = if_above(x - fetch(&terms.lower, i, count), eps * vabs(x), smooth + if_above(x, zero, l1, -l1),
                      splat(-INFINITY))
    high[0] = if_above(fetch(&terms.upper, i, count) - x, eps * vabs(x), smooth + if_above(zero, x, -l1, l1),
                       splat(INFINITY))


cdef void elastic_nearest(const Terms* given, intp first, const double* x, const double* toward, double* out, intp n,
                          double eps) noexcept nogil:
    """The subgradient at x that is nearest to `toward`, or to zero if that is NULL."""
    cdef Terms terms = given[0]
    cdef vec v, low = splat(0), high = low
    cdef intp i = 0
    while i < n:
        v = load64(x + i, n - i)
        subdifferential(&terms, first + i, n - i, v, eps, &low, &high)
        store64(out + i, n - i, clamp(load64(toward + i, n - i) if toward else splat(0), low, high) + 0.0 * v)
        i += LANES


cdef enum Shape:  # the commonest penalties need less arithmetic than the general one
    ANY_TERMS
    PLAIN_L1
    POSITIVE_L1


cdef inline void excess_of(Shape shape, Terms terms, const double* x, const double* gradient, double level,
                           const double* scales, double* out, intp n) noexcept nogil:
    cdef vec v, g, zero = splat(0), l1 = splat(terms.l1.value), low = zero, high = zero
    cdef intp i = 0
    while i < n:
        v, g = load64(x + i, n - i), load64(gradient + i, n - i) - level
        if shape == PLAIN_L1:
            g = if_above(vabs(v), zero, vabs(g + if_above(v, zero, l1, -l1)), vabs(g) - l1)
        elif shape == POSITIVE_L1:
            g = if_above(v, zero, vabs(g + l1), -l1 - g)
        else:
            subdifferential(&terms, i, n - i, v, 0, &low, &high)
            g = vmax(-g - high, g + low)
        store64(out + i, n - i, g * load64(scales + i, n - i) if scales else g)
        i += LANES


cdef void elastic_excess(const Terms* terms, const double* x, const double* gradient, double level,
                         const double* scales, double* out, intp n) noexcept nogil:
    """How far level - gradient lies outside the subdifferential at x (negative inside), times scales unless NULL."""
    if is_plain_l1(terms):
        excess_of(PLAIN_L1, terms[0], x, gradient, level, scales, out, n)
    elif (not terms.l1.data and equals(&terms.l2, 0) and equals(&terms.linear, 0) and equals(&terms.lower, 0)
          and equals(&terms.upper, INFINITY)):
        excess_of(POSITIVE_L1, terms[0], x, gradient, level, scales, out, n)
    else:
        excess_of(ANY_TERMS, terms[0], x, gradient, level, scales, out, n)


loops.shrink, loops.elastic_value, loops.elastic_conjugate = shrink, elastic_value, elastic_conjugate
loops.elastic_gauge, loops.elastic_nearest, loops.elastic_excess = elastic_gauge, elastic_nearest, elastic_excess
