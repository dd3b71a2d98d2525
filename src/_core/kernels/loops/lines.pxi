# Products with the lines of a dense matrix, several at a time. `which` lists the lines; NULL means 0, 1, 2, ...
# No output may overlap an input. An entry of a product does not depend on which other lines are computed with it.


cdef inline const real* line(const real* data, const Lines* lines, const intp* which, intp i) noexcept nogil:
    return data + (which[i] if which else i) * lines.stride


cdef inline void dot_step(const real** a, int width, intp i, intp count, const double* x, vec* sums) noexcept nogil:
    cdef vec v = load64(x + i, count)
    cdef int k
    for k in range(width):
        sums[k] += load(a[k] + i, count) * v


cdef inline void add_step(const real** a, const vec* weights, int width, intp i, intp count,
                          double* total) noexcept nogil:
    cdef vec v = load64(total + i, count)
    cdef int k
    for k in range(width):
        v += weights[k] * load(a[k] + i, count)
    store64(total + i, count, v)


cdef inline void dots_of(const real* data, const Lines* lines, const intp* which, intp count, const double* x,
                         double* out, int width) noexcept nogil:
    cdef const real* a[8]
    cdef vec sums[8]
    cdef double last[8]
    cdef intp first, i, k, n = lines.length
    for first from 0 <= first < count by width:
        for k in range(width):
            a[k] = line(data, lines, which, min(first + k, count - 1))
            sums[k] = splat(0)
        i = 0
        while i + LANES <= n:
            dot_step(a, width, i, LANES, x, sums)
            i += LANES
        if i < n:
            dot_step(a, width, i, n - i, x, sums)
        for k in range(0, width, 4):
            lane_sums(sums[k], sums[k + 1], sums[k + 2], sums[k + 3],
                      out + first + k if first + width <= count else &last[k])
        for k in range(count - first if first + width > count else 0):
            out[first + k] = last[k]


cdef void dots(const Lines* lines, const intp* which, intp count, const double* x, double* out) noexcept nogil:
    """out[i] = line i . x"""
    if lines.single:
        dots_of(<const float*>lines.data, lines, which, count, x, out, 4)
    elif count >= 2 * DEPTH and lines.length >= 32 * LANES:  # more lines at once keep more requests to memory in flight
        dots_of(<const double*>lines.data, lines, which, count, x, out, DEPTH)
    else:
        dots_of(<const double*>lines.data, lines, which, count, x, out, 4)


cdef inline void add_lines(const real** lines, const double* factors, int width, intp n, double* total) noexcept nogil:
    cdef const real* a[8]
    cdef vec weights[8]
    cdef intp i = 0
    cdef int k
    for k in range(width):
        a[k], weights[k] = lines[k], splat(factors[k])
    while i + LANES <= n:
        add_step(a, weights, width, i, LANES, total)
        i += LANES
    if i < n:
        add_step(a, weights, width, i, n - i, total)


cdef inline void combine_of(const real* data, const Lines* lines, const intp* which, intp count, const double* weights,
                            double* total) noexcept nogil:
    cdef const real* a[8]
    cdef double factors[8]
    cdef intp i, held = 0
    for i in range(count):
        a[held], factors[held] = line(data, lines, which, i), weights[i]
        held += weights[i] != 0
        if held == 8:
            add_lines(a, factors, 8, lines.length, total)
            held = 0
    if held == 7:
        add_lines(a, factors, 7, lines.length, total)
    elif held == 6:
        add_lines(a, factors, 6, lines.length, total)
    elif held == 5:
        add_lines(a, factors, 5, lines.length, total)
    elif held == 4:
        add_lines(a, factors, 4, lines.length, total)
    elif held == 3:
        add_lines(a, factors, 3, lines.length, total)
    elif held == 2:
        add_lines(a, factors, 2, lines.length, total)
    elif held == 1:
        add_lines(a, factors, 1, lines.length, total)


cdef void combine(const Lines* lines, const intp* which, intp count, const double* weights,
                  double* total) noexcept nogil:
    """total += sum of weights[i] * line i. A line of zero weight is not read."""
    if lines.single:
        combine_of(<const float*>lines.data, lines, which, count, weights, total)
    else:
        combine_of(<const double*>lines.data, lines, which, count, weights, total)


cdef inline void sweep_of(const real* data, const Lines* lines, intp count, const double* x, double* out,
                          const double* factors, double* total, bint streams) noexcept nogil:
    cdef const real* ahead[8]
    cdef const real* behind[8]
    cdef vec sums[8]
    cdef vec weights[8]
    cdef intp first, i, k, n = lines.length, whole = n - n % LANES, size = sizeof(real)
    cdef int width = DEPTH if streams else 4
    cdef intp lead = 512 * LANES // width // size
    for first from 0 <= first < count by width:
        for k in range(width):
            behind[k], ahead[k] = line(data, lines, NULL, first + k), line(data, lines, NULL, count + first + k)
            sums[k], weights[k] = splat(0), splat(factors[first + k])
        for i from 0 <= i < whole by LANES:
            if streams:  # near the end of a line, ask for the start of the one that takes its place
                for k in range(width):
                    prefetch(ahead[k] + i, size * (lead if i + lead < n else lead + width * lines.stride - n))
            dot_step(ahead, width, i, LANES, x, sums)
            # The ends of long lines are still in the first cache.
            add_step(behind, weights, width, whole - LANES - i if streams else i, LANES, total)
        if whole < n:
            dot_step(ahead, width, whole, n - whole, x, sums)
            add_step(behind, weights, width, whole, n - whole, total)
        for k in range(0, width, 4):
            lane_sums(sums[k], sums[k + 1], sums[k + 2], sums[k + 3], out + first + k)


cdef void sweep(const Lines* lines, intp count, const double* x, double* out, const double* weights, double* total,
                bint streams) noexcept nogil:
    """`combine` on the first count lines, which are in cache, while `dots` waits for the next.

    count is a multiple of 4; or of 8, for a matrix that `streams`, being too large for the second-level cache.
    """
    cdef Lines ahead = lines_from(lines, count)
    cdef intp i, used = 0
    for i in range(count):
        used += weights[i] != 0
    if 2 * used < count:
        combine(lines, NULL, count, weights, total)
        dots(&ahead, NULL, count, x, out)
    elif lines.single and streams:  # as a constant, so that the loop holds no test
        sweep_of(<const float*>lines.data, lines, count, x, out, weights, total, True)
    elif lines.single:
        sweep_of(<const float*>lines.data, lines, count, x, out, weights, total, False)
    elif streams:
        sweep_of(<const double*>lines.data, lines, count, x, out, weights, total, True)
    else:
        sweep_of(<const double*>lines.data, lines, count, x, out, weights, total, False)


cdef inline void squares_of(const real* data, const Lines* lines, intp count, bint per_line,
                            double* out) noexcept nogil:
    cdef const real* a[4]
    cdef vec sums[4]
    cdef double last[4]
    cdef vec v
    cdef intp first, i, k, n = lines.length
    for first in range(0, count, 4):
        for k in range(4):
            a[k], sums[k] = line(data, lines, NULL, min(first + k, count - 1)), splat(0)
        i = 0
        while i < n:
            for k in range(4):
                v = load(a[k] + i, n - i)
                if per_line:
                    sums[k] += v * v
                else:
                    sums[k] = v * v if first + k < count else splat(0)
            if not per_line:
                store64(out + i, n - i, load64(out + i, n - i) + ((sums[0] + sums[1]) + (sums[2] + sums[3])))
            i += LANES
        if per_line:
            lane_sums(sums[0], sums[1], sums[2], sums[3], last)
            for k in range(min(4, count - first)):
                out[first + k] += last[k]


cdef void squares(const Lines* lines, intp count, bint per_line, double* out) noexcept nogil:
    """Add the squared entries to out, by line or by place in the line."""
    if lines.single:
        squares_of(<const float*>lines.data, lines, count, per_line, out)
    else:
        squares_of(<const double*>lines.data, lines, count, per_line, out)


cdef inline void cross_step(const real** a, const real** b, intp i, intp count, vec* sums) noexcept nogil:
    cdef vec v[4]
    cdef vec w
    cdef int r, c
    for r in range(TILE):
        v[r] = load(a[r] + i, count)
    for c in range(4):
        w = load(b[c] + i, count)
        for r in range(TILE):
            sums[4 * r + c] += v[r] * w


cdef inline void add_tile(const vec* sums, intp rows, intp columns, double* out, intp stride) noexcept nogil:
    """Add the lane sums of TILE by 4 vectors to as many rows and columns as out has left."""
    cdef double tile[16]
    cdef intp r, c
    lane_sums(sums[0], sums[1], sums[2], sums[3], tile)  # written out, or the sums would not stay in registers
    lane_sums(sums[4], sums[5], sums[6], sums[7], tile + 4)
    if TILE > 2:
        lane_sums(sums[8], sums[9], sums[10], sums[11], tile + 8)
    if TILE > 3:
        lane_sums(sums[12], sums[13], sums[14], sums[15], tile + 12)
    if rows >= TILE and columns >= 4:
        for r in range(TILE):
            for c in range(4):
                out[r * stride + c] += tile[4 * r + c]
    else:
        for r in range(min(rows, <intp>TILE)):
            for c in range(min(columns, 4)):
                out[r * stride + c] += tile[4 * r + c]


cdef inline void cross_of(const real* data, const Lines* left, const intp* rows, intp row_count, const Lines* right,
                          const intp* columns, intp column_count, intp diagonal, double* out,
                          intp stride) noexcept nogil:
    cdef const real* a[4]
    cdef const real* b[4]
    cdef vec sums[16]
    cdef intp row = 0, column, i, r, c, n = left.length
    while row < row_count:
        for r in range(TILE):
            a[r] = line(data, left, rows, min(row + r, row_count - 1))
        for column in range(0, min(column_count, diagonal + row + TILE), 4):
            for c in range(4):
                b[c] = line(<const real*>right.data, right, columns, min(column + c, column_count - 1))
            for r in range(4 * TILE):
                sums[r] = splat(0)
            i = 0
            while i + LANES <= n:
                cross_step(a, b, i, LANES, sums)
                i += LANES
            if i < n:
                cross_step(a, b, i, n - i, sums)
            add_tile(sums, row_count - row, column_count - column, out + row * stride + column, stride)
        row += TILE


cdef void cross(const Lines* left, const intp* rows, intp row_count, const Lines* right, const intp* columns,
                intp column_count, intp diagonal, double* out, intp stride) noexcept nogil:
    """out[i, j] += left line i . right line j, at least for j <= diagonal + i. Both sides have one precision."""
    if left.single:
        cross_of(<const float*>left.data, left, rows, row_count, right, columns, column_count, diagonal, out, stride)
    else:
        cross_of(<const double*>left.data, left, rows, row_count, right, columns, column_count, diagonal, out, stride)


cdef inline void narrow_of(double a, const real* x, double b, const double* factors, float* out, intp n) noexcept nogil:
    cdef vec v
    cdef intp i = 0
    while i < n:
        v = a * (load(x + i, n - i) + b)
        store32(out + i, n - i, v * load64(factors + i, n - i) if factors else v)
        i += LANES


cdef void narrow(double a, const void* x, bint single, double b, const double* factors, float* out,
                 intp n) noexcept nogil:
    """out = a * (x + b) * factors, which may be NULL."""
    if single:
        narrow_of(a, <const float*>x, b, factors, out, n)
    else:
        narrow_of(a, <const double*>x, b, factors, out, n)


cdef void segment_sums(const double* x, const intp* starts, intp count, double* out) noexcept nogil:
    """out[i] = sum(x[starts[i] - starts[0] : starts[i + 1] - starts[0]]). It reads SEGMENT entries past the end."""
    cdef const double* first
    cdef vec total
    cdef intp i, k, n
    for i in range(count):
        first, n, total = x + (starts[i] - starts[0]), starts[i + 1] - starts[i], splat(0)
        while n > SEGMENT:
            total += load64(first, LANES)
            first, n = first + LANES, n - LANES
        for k in range(SEGMENT // LANES):
            total += if_above(splat(n), lane_numbers() + splat(k * LANES), load64(first + k * LANES, LANES), splat(0))
        out[i] = lane_sum(total)


loops.dots, loops.combine, loops.sweep, loops.squares, loops.cross = dots, combine, sweep, squares, cross
loops.narrow, loops.segment_sums = narrow, segment_sums
