# Uses: lines.pxi
# `dots` and `combine` on float32 lines in float32 arithmetic. The vectors stay in double, and are narrowed as read.


cdef inline void narrow_dot_step(const float** a, intp i, intp count, const double* x, floats* sums) noexcept nogil:
    cdef floats v = join(load64(x + i, count), load64(x + i + LANES, count - LANES) if count > LANES else splat(0))
    cdef int k
    for k in range(DEPTH):
        sums[k] += load_floats(a[k] + i, count) * v


cdef void narrow_dots(const Lines* lines, intp count, const double* x, double* out) noexcept nogil:
    cdef const float* a[8]
    cdef floats sums[8]
    cdef vec wide[8]
    cdef double found[8]
    cdef intp first, i, k, n = lines.length
    for first from 0 <= first < count by DEPTH:
        for k in range(DEPTH):
            a[k], sums[k] = line(<const float*>lines.data, lines, NULL, min(first + k, count - 1)), splat_floats(0)
        i = 0
        while i + FLOAT_LANES <= n:
            narrow_dot_step(a, i, FLOAT_LANES, x, sums)
            i += FLOAT_LANES
        if i < n:
            narrow_dot_step(a, i, n - i, x, sums)
        for k in range(DEPTH):
            wide[k] = half_of(sums[k], 0) + half_of(sums[k], 1)
        for k in range(0, DEPTH, 4):
            lane_sums(wide[k], wide[k + 1], wide[k + 2], wide[k + 3], found + k)
        for k in range(min(<intp>DEPTH, count - first)):
            out[first + k] = found[k]


cdef inline void narrow_add_step(const float** a, const floats* weights, intp i, intp count,
                                 double* total) noexcept nogil:
    cdef floats v = weights[0] * load_floats(a[0] + i, count)
    cdef int k
    for k in range(1, 8):
        v += weights[k] * load_floats(a[k] + i, count)
    store64(total + i, count, load64(total + i, count) + half_of(v, 0))
    if count > LANES:
        store64(total + i + LANES, count - LANES, load64(total + i + LANES, count - LANES) + half_of(v, 1))


cdef void narrow_combine(const Lines* lines, intp count, const double* factors, double* total) noexcept nogil:
    """Eight lines at a time, from their ends, which `narrow_dots` may have left in the first cache."""
    cdef const float* a[8]
    cdef floats weights[8]
    cdef intp which[8]
    cdef intp first = 0, held, i, k, n = lines.length
    while first < count:
        held = 0
        while held < 8 and first < count:
            which[held], held, first = first, held + (factors[first] != 0), first + 1
        if not held:
            return
        for k in range(8):
            a[k] = line(<const float*>lines.data, lines, which, k if k < held else 0)
            weights[k] = splat_floats(factors[which[k]] if k < held else 0)
        i = n - n % FLOAT_LANES
        if i < n:
            narrow_add_step(a, weights, i, n - i, total)
        while i:
            i -= FLOAT_LANES
            narrow_add_step(a, weights, i, FLOAT_LANES, total)


loops.narrow_dots, loops.narrow_combine = narrow_dots, narrow_combine
