# Sums and entrywise arithmetic. No sum depends on where an array lies in memory, so equal input gives equal bits.

cdef enum Summand:
    PRODUCT
    PLAIN
    HEIGHT
    SCALED_SQUARE


cdef inline vec summand(Summand kind, const real* x, const double* y, double scale, intp i, intp count) noexcept nogil:
    cdef vec v = load(x + i, count)
    if kind == PRODUCT:
        return v * load64(y + i, count)
    if kind == SCALED_SQUARE:
        return (scale * v) * (scale * v)
    return vabs(v) if kind == HEIGHT else v


cdef inline double add_up(Summand kind, const real* x, const double* y, double scale, intp n) noexcept nogil:
    cdef vec a = splat(0), b = a, c = a, d = a
    cdef intp i = 0
    while i + 4 * LANES <= n:
        a += summand(kind, x, y, scale, i, LANES)
        b += summand(kind, x, y, scale, i + LANES, LANES)
        c += summand(kind, x, y, scale, i + 2 * LANES, LANES)
        d += summand(kind, x, y, scale, i + 3 * LANES, LANES)
        i += 4 * LANES
    while i < n:
        a += summand(kind, x, y, scale, i, n - i)
        i += LANES
    return lane_sum((a + b) + (c + d))


cdef double dot(const double* x, const double* y, intp n) noexcept nogil:
    return add_up(PRODUCT, x, y, 1, n)


cdef double total(const double* x, intp n) noexcept nogil:
    return add_up(PLAIN, x, NULL, 1, n)


cdef double sum_abs(const double* x, intp n) noexcept nogil:
    return add_up(HEIGHT, x, NULL, 1, n)


cdef double max_abs(const double* x, intp n) noexcept nogil:
    """NaN if any entry is."""
    cdef vec a, b, c, d, top = splat(0), poison = top
    cdef intp i = 0
    while i + 4 * LANES <= n:
        a, b = vabs(load64(x + i, LANES)), vabs(load64(x + i + LANES, LANES))
        c, d = vabs(load64(x + i + 2 * LANES, LANES)), vabs(load64(x + i + 3 * LANES, LANES))
        top, poison = vmax(vmax(vmax(a, b), vmax(c, d)), top), poison + ((a + b) + (c + d))
        i += 4 * LANES
    while i < n:
        a = vabs(load64(x + i, n - i))
        top, poison = vmax(a, top), poison + a
        i += LANES
    return lane_max(top) if lane_sum(poison) >= 0 else NAN


cdef intp argmax(const double* x, intp n) noexcept nogil:
    """The first of the largest of n > 0 entries, passing over NaN. It finds the block of four vectors that holds it,
    then the place there, without a branch on the data, which a short array would mispredict."""
    cdef vec v, lowest = splat(-INFINITY), top = lowest, here = splat(0), start = here
    cdef intp k, i = 0
    while i + 4 * LANES <= n:
        v = lowest
        for k in range(4):
            v = vmax(load64(x + i + k * LANES, LANES), v)
        start, top, here = if_above(v, top, here, start), vmax(v, top), here + 4.0 * LANES
        i += 4 * LANES
    while i < n:
        v = padded(load64(x + i, n - i), n - i, -INFINITY)
        start, top = if_above(v, top, here, start), vmax(v, top)
        i += LANES
    top, v = splat(lane_max(top)), top
    i = <intp>-lane_max(if_above(top, v, lowest, -start))
    here, start = lane_numbers(), lowest
    for k from i <= k < min(i + 4 * LANES, n) by LANES:
        v = vmax(padded(load64(x + k, n - k), n - k, -INFINITY), lowest)
        start, here = vmax(if_above(top, v, lowest, -here), start), here + <double>LANES
    return i + <intp>-lane_max(start)


cdef inline intp list_above(const double* x, intp n, double level, bint magnitudes, intp* out) noexcept nogil:
    cdef intp i = 0, count = 0
    cdef vec v
    while i + LANES <= n:
        v = load64(x + i, LANES)
        count += list_lanes(any_above(vabs(v) if magnitudes else v, splat(level)), i, out + count)
        i += LANES
    for i in range(i, n):
        out[count] = i
        count += (fabs(x[i]) if magnitudes else x[i]) > level
    return count


cdef intp find_above(const double* x, intp n, double level, intp* out) noexcept nogil:
    """out = np.flatnonzero(x > level); returns its length."""
    return list_above(x, n, level, False, out)


cdef intp find_large(const double* x, intp n, double level, intp* out) noexcept nogil:
    """out = np.flatnonzero(abs(x) > level); returns its length."""
    return list_above(x, n, level, True, out)


cdef intp find_nonzero(const double* x, intp n, intp* out) noexcept nogil:
    """out = np.flatnonzero(abs(x) > 0); returns its length."""
    return list_above(x, n, 0, True, out)


cdef intp find_rises(const double* x, intp n, intp* out) noexcept nogil:
    """List each i in 1 .. n unless, among windows of 1, 2, 4 and 8 entries, one that ends before i has a larger mean
    than one that starts at i. Near the ends it lists every i. Returns their count."""
    cdef vec left, right, highest, lowest
    cdef intp k, i = 1, count = 0
    while i <= n:
        if i < 8 or i + LANES + 7 > n:
            out[count], count, i = i, count + 1, i + 1
            continue
        left = highest = load64(x + i - 1, LANES)
        right = lowest = load64(x + i, LANES)
        for k in range(2, 9):
            left, right = left + load64(x + i - k, LANES), right + load64(x + i + k - 1, LANES)
            if k & (k - 1) == 0:
                highest, lowest = vmax(left * (1.0 / k), highest), vmin(right * (1.0 / k), lowest)
        count += list_lanes(any_above(highest, lowest) ^ ((1 << LANES) - 1), i, out + count)
        i += LANES
    return count


cdef void inverse_roots(const double* x, double fallback, double* out, intp n) noexcept nogil:
    """out = 1 / sqrt(x), with fallback in place of a zero"""
    cdef intp i
    for i in range(n):
        out[i] = 1 / sqrt(x[i] if x[i] > 0 else fallback)


cdef double safe_norm(const real* x, intp n) noexcept nogil:
    cdef double squares = add_up(SCALED_SQUARE, x, NULL, 1, n), scale
    if 1e-290 < squares < INFINITY:
        return sqrt(squares)
    scale = 2.0 ** (-600 if squares > 1 else 600)
    return sqrt(add_up(SCALED_SQUARE, x, NULL, scale, n)) / scale


cdef double norm(const void* x, intp n, bint single) noexcept nogil:
    """The Euclidean norm, whose squares neither overflow nor underflow."""
    return safe_norm(<const float*>x, n) if single else safe_norm(<const double*>x, n)


cdef double difference_dot(const double* a, const double* b, const double* c, const double* d, intp n) noexcept nogil:
    """(a - b) . (c - d)"""
    cdef vec s = splat(0)
    cdef intp i = 0
    while i < n:
        s += (load64(a + i, n - i) - load64(b + i, n - i)) * (load64(c + i, n - i) - load64(d + i, n - i))
        i += LANES
    return lane_sum(s)


cdef void axpby(double a, const double* x, double b, const double* y, double* out, intp n) noexcept nogil:
    """out = a x + b y"""
    cdef intp i = 0
    while i < n:
        store64(out + i, n - i, a * load64(x + i, n - i) + b * load64(y + i, n - i))
        i += LANES


cdef void extrapolate(const double* x, const double* before, double beta, double* out, intp n) noexcept nogil:
    """out = x + beta (x - before)"""
    cdef vec v
    cdef intp i = 0
    while i < n:
        v = load64(x + i, n - i)
        store64(out + i, n - i, v + beta * (v - load64(before + i, n - i)))
        i += LANES


cdef void multiply(const double* x, const double* y, double* out, intp n) noexcept nogil:
    cdef intp i = 0
    while i < n:
        store64(out + i, n - i, load64(x + i, n - i) * load64(y + i, n - i))
        i += LANES


cdef inline void affine_of(double a, const real* x, double b, void* out, bint single_out, intp n) noexcept nogil:
    cdef intp i
    if single_out:
        for i from 0 <= i < n by LANES:
            store32(<float*>out + i, n - i, a * load(x + i, n - i) + b)
    else:
        for i from 0 <= i < n by LANES:
            store64(<double*>out + i, n - i, a * load(x + i, n - i) + b)


cdef void affine(double a, const void* x, bint single, double b, void* out, bint single_out, intp n) noexcept nogil:
    """out = a x + b, from either precision to either."""
    if single:
        affine_of(a, <const float*>x, b, out, single_out, n)
    else:
        affine_of(a, <const double*>x, b, out, single_out, n)


cdef double count_from(const double* x, intp n, double level) noexcept nogil:
    """np.sum(abs(x) >= level), for a positive level."""
    cdef vec total = splat(0)
    cdef intp i
    for i from 0 <= i < n by LANES:
        total += if_above(splat(level), vabs(load64(x + i, n - i)), splat(0), splat(1))
    return lane_sum(total)


cdef double quartile_power(const double* x, intp n) noexcept nogil:
    """The largest power of two that over a quarter of the sizes reach, of those that are not zero; 0 if there is none.

    It is usually near the largest size, so the search gallops down from there, and then bisects.
    """
    cdef double top = max_abs(x, n), quarter = count_from(x, n, DBL_MIN) / 4
    if not (quarter and top <= DBL_MAX):
        return top
    cdef double high = lane_max(exponent_of(splat(top))) + 1, low = high - 1, middle, stride = 1
    while count_from(x, n, lane_max(power_of_two(splat(low)))) <= quarter:
        high, low, stride = low, max(low - stride, ROUNDER + DBL_MIN_EXP - 1), 2 * stride
    while high - low > 1:
        middle = low + (high - low) / 2  # a whole number, beside ROUNDER
        if count_from(x, n, lane_max(power_of_two(splat(middle)))) > quarter:
            low = middle
        else:
            high = middle
    return lane_max(power_of_two(splat(low)))


loops.dot, loops.sum, loops.sum_abs, loops.max_abs, loops.norm = dot, total, sum_abs, max_abs, norm
loops.difference_dot, loops.axpby, loops.extrapolate = difference_dot, axpby, extrapolate
loops.multiply, loops.affine, loops.argmax, loops.find_above = multiply, affine, argmax, find_above
loops.find_large = find_large
loops.find_nonzero, loops.find_rises, loops.inverse_roots = find_nonzero, find_rises, inverse_roots
loops.checksum, loops.quartile_power = checksum, quartile_power
