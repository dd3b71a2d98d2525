# Uses: lines.pxi
# `dots`, `combine` and `cross` on float32 lines in float32 arithmetic. Vectors in double are narrowed as read.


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


cdef inline void rough_step(const float** a, const float** b, intp i, floats* sums) noexcept nogil:
    cdef floats v[4]
    cdef floats w
    cdef int r, c
    for r in range(TILE):
        v[r] = load_floats(a[r] + i, FLOAT_LANES)
    for c in range(4):
        w = load_floats(b[c] + i, FLOAT_LANES)
        for r in range(TILE):
            sums[4 * r + c] += v[r] * w


cdef void rough_cross(const Lines* left, intp row_count, const Lines* right, intp column_count, intp diagonal,
                      double* out, intp stride) noexcept nogil:
    """The lines' length is a multiple of 16."""
    cdef const float* a[4]
    cdef const float* b[4]
    cdef floats sums[16]
    cdef vec wide[16]
    cdef intp row, column, i, k, n = left.length
    for row from 0 <= row < row_count by TILE:
        for k in range(TILE):
            a[k] = line(<const float*>left.data, left, NULL, min(row + k, row_count - 1))
        for column in range(0, min(column_count, diagonal + row + TILE), 4):
            for k in range(4):
                b[k] = line(<const float*>right.data, right, NULL, min(column + k, column_count - 1))
            for k in range(4 * TILE):
                sums[k] = splat_floats(0)
            for i from 0 <= i < n by FLOAT_LANES:
                rough_step(a, b, i, sums)
            for k in range(4 * TILE):
                wide[k] = half_of(sums[k], 0) + half_of(sums[k], 1)
            add_tile(wide, row_count - row, column_count - column, out + row * stride + column, stride)


loops.narrow_dots, loops.narrow_combine, loops.rough_cross = narrow_dots, narrow_combine, rough_cross
