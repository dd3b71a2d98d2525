# Certificates for total variation on an image, from x and the dual point p, which lies within the weights.

cdef struct Interval:
    double low, high

cdef const double ENDLESS_STEP = 1e100  # at which a prox is the nearest minimiser
cdef const double LONG_STEP = 1e4       # times the step that crosses the interval; a longer one gives a sharper bound
cdef double ROUNDING = 4 * DBL_EPSILON
cdef const double CAUTION = 2           # on the estimate from the imbalance, which may be a few times too low
cdef const double FAINT = 1e-3          # of the typical weight: a smaller one makes the test no stricter


cdef Interval range_of(const double* x, intp n) noexcept nogil:
    cdef Interval even = Interval(x[n - 1], x[n - 1]), odd = even
    cdef intp i
    for i in range(n // 2):
        even.low, even.high = min(even.low, x[2 * i]), max(even.high, x[2 * i])
        odd.low, odd.high = min(odd.low, x[2 * i + 1]), max(odd.high, x[2 * i + 1])
    return Interval(min(even.low, odd.low), max(even.high, odd.high))


cdef int nearest_minimisers(Function pixels, double level, double* out, intp n, Workspace work) except -1 nogil:
    fill(out, level, n)
    pixels.prox_at(out, ENDLESS_STEP, out, n, work)
    return work.poll(10.0 * n)


cdef double confining_level(Function pixels, Interval guess, double side, intp n, Workspace work) except? -1 nogil:
    """A level, at or beyond that side of the guess, past which no pixel's term falls; or an infinity.

    Clipping an image there raises neither those terms nor its variation, so some minimiser does not pass it.
    """
    cdef size_t mark = work.used
    cdef double* minimisers = work.doubles(n)
    cdef Interval found
    cdef double farthest, level = guess.high if side > 0 else guess.low
    for _ in range(2):
        nearest_minimisers(pixels, level, minimisers, n, work)
        found = range_of(minimisers, n)
        farthest = found.high if side > 0 else found.low
        if side * (farthest - level) <= ROUNDING * (fabs(level) + guess.high - guess.low) and is_finite(minimisers, n):
            break
        level = farthest
    else:
        level = side * INFINITY
    work.release(mark)
    return level


cdef double gap_on_interval(Function pixels, const double* x, double value, const double* q, Interval within, intp n,
                            Workspace work) except? -1 nogil:
    """How far pixels(x) + q . x is above its least value on the interval; `value` is pixels(x), and q is D.T p.

    A prox gives a point u and a slope (x - u) / step there, whose tangent bounds each pixel's part from below. Every
    sum is of differences, so a high level costs no digits.
    """
    cdef size_t mark = work.used
    cdef double* u = work.doubles(n)
    cdef double step = LONG_STEP * ((within.high - within.low) or 1) / (simd.max_abs(q, n) or 1e-100)
    cdef double tilt = 0, rest = 0, move
    cdef intp i
    simd.axpby(1, x, -step, q, u, n)
    pixels.prox_at(u, step, u, n, work)
    for i in range(n):
        u[i] = min(max(u[i], within.low), within.high)
        move = x[i] - u[i]
        tilt += q[i] * move
        rest += max(move * (u[i] - within.low), move * (u[i] - within.high))
    cdef double gap = (value - pixels.value_at(u, n, work)) + tilt + rest / step
    work.release(mark)
    work.poll(20.0 * n)
    return gap


cdef Interval neighbourhood(const double* x, intp n, Interval whole, double reach) noexcept nogil:
    """The part of the interval that is within `reach` of x's range, or within that range's own length."""
    cdef Interval span = range_of(x, n)
    reach = max(reach, span.high - span.low)
    return Interval(max(whole.low, min(span.low, whole.high) - reach),
                    min(whole.high, max(span.high, whole.low) + reach))


cdef double weight_contrast(const Grid* grid) noexcept nogil:
    """The least weight over the typical one, squared: an imbalance matters most where the weight is least."""
    cdef intp n = grid.rows * grid.columns
    return max(range_of(grid.weight, n).low * sqrt(n) / norm(grid.weight, n), FAINT)**2 if grid.weight else 1


cdef double relative_imbalance(const Grid* grid, double* r, double noise, Workspace work) except? -1 nogil:
    """An estimate of the relative error in the objective, from r = gradient + D.T p + a subgradient of the pixels'.

    The field d with D.T d = -r would restore the balance. The variation's curvature is about weight / |D x|, so
    Newton's decrement is about |d|^2 / |p|^2 of its height. And |d|^2 is about the sum of the squares of r's totals
    over the blocks of each size (Bramble, Pasciak and Xu 1990), so a faint r over a wide region counts in full.
    That is on a plane: in k dimensions, each doubling of the blocks weighs 2^(2 - k) as much.
    Up to `noise` of each entry is rounding. r is overwritten.
    """
    cdef intp n = grid.rows * grid.columns, i, a, halved
    cdef double size = norm(grid.p, dual_length(grid)), squares = 0, weight = 1
    cdef Axis axes[MOST_AXES]
    for a in range(grid.directions):
        axes[a] = grid.axes[a]
    for i in range(n):
        r[i] -= min(max(r[i], -noise), noise)
    if simd.max_abs(r, n) == 0:
        return 0
    scale(1 / size, r, r, n)
    work.poll(10.0 * n)
    while True:
        squares, halved = squares + weight * simd.dot(r, r, n), 0
        for a in range(grid.directions):
            if axes[a].length > 1:
                n, halved = halve(axes, a, r, n), halved + 1
        if not halved:
            return CAUTION * squares if squares < INFINITY else INFINITY
        weight *= 4.0 / (1 << max(halved, min(grid.directions, 2)))


cdef intp halve(Axis* axes, intp a, double* r, intp n) noexcept nogil:
    """Add up neighbouring pairs along axis a, in place. Returns how many entries are left."""
    cdef intp first, i, j, length = axes[a].length, stride = axes[a].stride, half = (length + 1) // 2, kept = 0
    for first from 0 <= first < n by length * stride:
        for i from 0 <= i < length by 2:
            for j in range(first + i * stride, first + (i + 1) * stride):
                r[kept] = r[j] + (r[j + stride] if i + 1 < length else 0)
                kept += 1
    axes[a].length = half
    for i in range(a):
        axes[i].stride = axes[i].stride // length * half
    return kept
