# Small matrices whose rows are padded to whole cache lines, so that every length here is a multiple of 8. Sums stay in
# registers and no vector is partial, which at these sizes matters more than the arithmetic does.


cdef inline void mix_block(int vectors, bint magnitudes, const double* rows, intp stride, intp count,
                           const double* weights, intp spacing, double factor, const double* base,
                           double* out) noexcept nogil:
    """Even and odd rows have their own sums, which halves the chain of additions."""
    cdef vec even[4]
    cdef vec odd[4]
    cdef vec a, b, v, w
    cdef int k
    for k in range(vectors):
        even[k] = odd[k] = splat(0)
    while count > 1:
        a, b = splat(weights[0]), splat(weights[spacing])
        for k in range(vectors):
            v, w = load64(rows + k * LANES, LANES), load64(rows + stride + k * LANES, LANES)
            even[k] += vabs(a * v) if magnitudes else a * v
            odd[k] += vabs(b * w) if magnitudes else b * w
        rows, weights, count = rows + 2 * stride, weights + 2 * spacing, count - 2
    if count:
        for k in range(vectors):
            v = load64(rows + k * LANES, LANES)
            even[k] += vabs(weights[0] * v) if magnitudes else weights[0] * v
    for k in range(vectors):
        v = load64(base + k * LANES, LANES) if base else splat(0)
        store64(out + k * LANES, LANES, v + factor * (even[k] + odd[k]))


cdef inline void mix_all(bint magnitudes, const double* rows, intp stride, intp count, const double* weights,
                         intp spacing, double factor, const double* base, double* out, intp length) noexcept nogil:
    while length > 4 * LANES:
        mix_block(4, magnitudes, rows, stride, count, weights, spacing, factor, base, out)
        rows, out, length = rows + 4 * LANES, out + 4 * LANES, length - 4 * LANES
        base += 4 * LANES if base else 0
    if length > 3 * LANES:
        mix_block(4, magnitudes, rows, stride, count, weights, spacing, factor, base, out)
    elif length > 2 * LANES:
        mix_block(3, magnitudes, rows, stride, count, weights, spacing, factor, base, out)
    elif length > LANES:
        mix_block(2, magnitudes, rows, stride, count, weights, spacing, factor, base, out)
    elif length:
        mix_block(1, magnitudes, rows, stride, count, weights, spacing, factor, base, out)


cdef void mix(const double* rows, intp stride, intp count, const double* weights, intp spacing, double factor,
              const double* base, double* out, intp length) noexcept nogil:
    """out = base + factor * weights[::spacing][:count] @ rows, where a NULL base is zero. out may be base."""
    mix_all(False, rows, stride, count, weights, spacing, factor, base, out, length)


cdef void mix_magnitudes(const double* rows, intp length, intp count, const double* weights,
                         double* out) noexcept nogil:
    """out = abs(weights) @ abs(rows)"""
    mix_all(True, rows, length, count, weights, 1, 1, NULL, out, length)


cdef void rotate_rows(double* rows, intp length, intp count, const double* cosines, const double* sines) noexcept nogil:
    """Turn rows i and i + 1 by plane rotation i, for each i below count in order."""
    cdef vec carried, following
    cdef intp i, j
    for i from 0 <= i < length by LANES:
        carried = load64(rows + i, LANES)
        for j in range(count):
            following = load64(rows + (j + 1) * length + i, LANES)
            store64(rows + j * length + i, LANES, cosines[j] * carried + sines[j] * following)
            carried = cosines[j] * following - sines[j] * carried
        store64(rows + count * length + i, LANES, carried)


cdef intp farthest_outside(const double* x, const double* lower, const double* upper, const double* weights,
                           intp length) noexcept nogil:
    """The entry with the largest weighted distance from its bounds; -1 if all are within theirs."""
    cdef vec v, top = splat(0), none = splat(-1), place = none, here = lane_numbers()
    cdef intp i
    for i from 0 <= i < length by LANES:
        v = load64(x + i, LANES)
        v = vmax(v - load64(upper + i, LANES), load64(lower + i, LANES) - v) * load64(weights + i, LANES)
        place, top, here = if_above(v, top, here, place), vmax(v, top), here + <double>LANES
    return <intp>lane_max(if_above(splat(lane_max(top)), top, none, place))


cdef inline void transpose_block(const real* data, intp down, intp across, intp count, intp n, double* out,
                                 intp length) noexcept nogil:
    cdef intp j, k
    for j in range(n):
        for k in range(8):
            out[j * length + k] = data[k * down + j * across] if k < count else 0


cdef inline void transpose_of(const real* data, intp down, intp across, intp m, intp n, double* out,
                              intp length) noexcept nogil:
    cdef intp i = 0
    while i + 8 <= m:
        transpose_block(data + i * down, down, across, 8, n, out + i, length)
        i += 8
    if i < m:
        transpose_block(data + i * down, down, across, m - i, n, out + i, length)


cdef bint scaled_transpose(const Lines* A, bint by_columns, intp m, const double* columns, double* out, intp length,
                           double* rows, double* places) noexcept nogil:
    """out = (rows[:, None] * A * columns).T, with `rows` set to the powers of two that bring each row's largest entry
    to between 1 and 2. False if some row is too large or too small for that. A has n = A.length columns.

    A row's place is the sum of n + j over its entries j that are not zero, so it tells a row with only one.
    """
    cdef intp i, j, n = A.length, down = 1 if by_columns else A.stride, across = A.stride if by_columns else 1
    cdef vec v, top, place, factor, zero = splat(0), one = splat(1)
    if A.single:
        transpose_of(<const float*>A.data, down, across, m, n, out, length)
    else:
        transpose_of(<const double*>A.data, down, across, m, n, out, length)
    for i from 0 <= i < length by LANES:
        top = place = zero
        for j in range(n):
            v = vabs(load64(out + j * length + i, LANES))
            top, place = vmax(v * columns[j], top), place + if_above(v, zero, splat(n + j), zero)
        top = if_above(place, zero, top, one)
        if any_above(top, splat(1e150)) | any_above(splat(1e-150), top):
            return False
        factor = power_of_two(ROUNDER - (exponent_of(top) - ROUNDER))
        for j in range(n):
            store64(out + j * length + i, LANES, load64(out + j * length + i, LANES) * (columns[j] * factor))
        store64(rows + i, LANES, factor)
        store64(places + i, LANES, place)
    return True


loops.mix, loops.mix_magnitudes, loops.scaled_transpose = mix, mix_magnitudes, scaled_transpose
loops.rotate_rows, loops.farthest_outside = rotate_rows, farthest_outside
