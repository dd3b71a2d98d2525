# Uses: multipliers.pxi, set.pxi
# The projection is clip(x - level, 0, upper). Its sum falls with the level, with breakpoints at x and x - upper; the
# search keeps a bracket, and drops the entries that have no breakpoint left in it, in expected linear time.

# A level is an entry less an offset, and the two are kept apart so that a huge entry cannot swallow its cap.
cdef struct Level:
    double entry, offset

cdef double NO_CAP = 2  # in units of the radius: finite, but out of every entry's reach
cdef const intp HALVINGS = 7  # of the guesses' bracket, by vector passes that are far cheaper than a sifting


cdef inline double height(double x, Level level, double gain) noexcept nogil:
    """x - level, in units of the radius."""
    return (x - level.entry) * gain + level.offset


@cython.final
cdef class CappedSimplex(Set):
    """CappedSimplex(radius=1.0, upper=1.0)\n--\n
    The set ``0 <= x <= upper`` with ``sum(x) == radius``; `upper` is a scalar or has a value per entry.

    Examples
    --------
    >>> fp.CappedSimplex(1.0, 0.5).prox([9.0, 0.2, 0.0])
    array([0.5 , 0.35, 0.15])
    """

    _arguments = ("radius", "upper")
    cdef readonly double radius
    cdef readonly object upper
    cdef Parameter caps

    def __cinit__(self, radius=1.0, upper=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.caps = self.take(upper, "upper", NON_NEGATIVE_OR_INFINITE)
        self.upper = self.caps.value
        self.traits.is_bounded = self.traits.is_coercive = True
        if self.shape is not None:
            self.check_shape(self.shape)

    cdef int check_shape(self, tuple shape) except -1:
        Function.check_shape(self, shape)
        cdef intp n = prod(shape)
        cdef double total = simd.sum(self.caps.entries.data, n) if self.caps.entries.data else n * self.caps.most
        if n == 0:
            raise ValueError("x is empty, and a simplex needs at least one entry")
        if total < self.radius * (1 - dual_slack(n) - (self.precision == SINGLE) * FLT_EPSILON):
            raise ValueError(f"upper adds up to {total:g} over {n} entries, so none can reach radius {self.radius:g}")
        return 0

    def _domain(self, n):
        return [Bounds(0.0, np.ravel(self.upper)), Bounds(self.radius, self.radius, np.ones((1, n)))]

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double room = allowance(self.radius, n, work) + (self.precision == SINGLE) * FLT_EPSILON * self.radius
        cdef bint inside = fabs(simd.sum(x, n) - self.radius) <= room
        cdef intp i
        for i in range(n):
            inside &= -room <= x[i] <= entry(&self.caps.entries, i) + room
        return inside

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return self.fill(x, 1 / max(self.radius, DBL_MIN), out, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if are_equal(steps, n):
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        return scaled_level_projection(x, steps, &self.caps.entries, self.radius, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef intp i
        for i in range(n):
            out[i] = 0 < p[i] < entry(&self.caps.entries, i)
        level_jvp(p, steps, v, out, n)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """Far enough along v, the projection is the vertex that maximises v . x."""
        cdef size_t mark = work.used
        cdef double* vertex = work.doubles(n)
        self.fill(v, 1e100 / max(simd.max_abs(v, n), 1e-200), vertex, n, work)
        cdef double value = simd.dot(v, vertex, n)
        work.release(mark)
        return value

    cdef int fill(self, const double* x, double gain, double* out, intp n, Workspace work) except -1 nogil:
        """The projection of x * gain * radius."""
        if not is_finite(x, n):
            return poison(out, n)
        if self.radius == 0:
            clear(out, n)
            return 0
        cdef size_t mark = work.used
        cdef double* values = work.doubles(n)
        cdef double* caps = work.doubles(n)
        cdef double unit = 1 / max(self.radius, DBL_MIN)
        cdef intp i, j, chosen, free = 0, n_guesses = 2 if n > 8 * SAMPLE else 0
        cdef Level guesses[2]
        cdef uint64_t state = 1
        for j in range(n_guesses):  # the levels at which a sample has too much, and too little, of its share
            for i in range(SAMPLE):
                chosen = pick(&state, n)
                values[i], caps[i] = x[chosen], min(entry(&self.caps.entries, chosen) * unit, NO_CAP)
            guesses[j] = find_level(values, caps, SAMPLE, gain, (0.7 + 0.7 * j) * SAMPLE / n, NULL, 0, &free)
        cdef intp* places = work.indices(n)
        cdef double floor = -INFINITY, reach
        if n_guesses and clip(x, guesses[1], gain, self.radius, self.caps.entries, NULL, n) > self.radius:
            reach = guesses[1].offset / gain  # what is below that level will be zero
            floor = guesses[1].entry - reach - 4 * DBL_EPSILON * (fabs(guesses[1].entry) + fabs(reach)) - DBL_MIN
        cdef intp count = simd.find_above(x, n, floor if floor < INFINITY else -INFINITY, places)
        for i in range(count):
            values[i], caps[i] = x[places[i]], min(entry(&self.caps.entries, places[i]) * unit, NO_CAP)
        cdef Level level = find_level(values, caps, count, gain, 1, guesses, n_guesses, &free)
        if free:  # one Newton step takes back what the running sums lost
            level.offset += (self.radius - clip(x, level, gain, self.radius, self.caps.entries, NULL, n)) * unit / free
        clip(x, level, gain, self.radius, self.caps.entries, out, n)
        work.release(mark)
        return work.poll(50.0 * n)


cdef double clip(const double* x, Level level, double gain, double radius, Entries caps, double* out,
                 intp n) noexcept nogil:
    """The sum of clip(radius * height, 0, caps), which goes in `out` unless that is NULL."""
    cdef double block[SAMPLE]
    cdef double total = 0
    cdef Entries zero = Entries(NULL, 0)
    cdef Terms box = Terms(zero, zero, zero, zero, caps)
    cdef intp count, first = 0
    while first < n:
        count = min(<intp>SAMPLE, n - first)
        simd.affine(1, x + first, False, -level.entry, block, False, count)
        simd.affine(gain, block, False, level.offset, block, False, count)
        scale(radius, block, block, count)
        simd.shrink(&box, first, 1, block, block, count, False)
        total += simd.sum(block, count)
        if out:
            copy(block, out + first, count)
        first += count
    return total


cdef Level find_level(double* values, double* caps, intp count, double gain, double target, const Level* guesses,
                      intp n_guesses, intp* free) noexcept nogil:
    """The level at which the clipped heights add up to target, and how many lie strictly between their bounds."""
    cdef Level low = Level(-INFINITY, 0), high = Level(INFINITY, 0), pivot = low, base = Level(0, 0), guess
    cdef double capped = 0, above_base = 0, total, least, most
    cdef uint64_t state = 1
    cdef intp i, kept, halvings = HALVINGS if n_guesses else 0
    free[0] = 0
    for _ in range(1000):  # each turn settles a breakpoint, and halves the rest on average
        if count == 0:
            break
        i = pick(&state, 2 * count)
        pivot = Level(values[i // 2], caps[i // 2])
        if height(pivot.entry, high, gain) < 0 and (i % 2 or height(pivot.entry, low, gain) <= pivot.offset):
            pivot.offset = 0
        if n_guesses:
            n_guesses -= 1
            guess = guesses[n_guesses]
            if height(guess.entry, high, gain) < guess.offset < height(guess.entry, low, gain):
                pivot = guess
        elif halvings:
            halvings, pivot = halvings - 1, Level(low.entry, 0.5 * (low.offset + height(low.entry, high, gain)))
        total = capped + (above_base + free[0] * height(base.entry, pivot, gain) if free[0] else 0)
        total += clip(values, pivot, gain, 1, Entries(caps, 0), NULL, count)
        if total > target:
            low = pivot
        else:
            high = pivot
        if not (n_guesses or low.offset - height(low.entry, high, gain) < 1):  # the guesses gave no narrow bracket
            halvings = 0
        if halvings and not n_guesses:
            continue
        kept = 0
        for i in range(count):
            least, most = height(values[i], high, gain), height(values[i], low, gain)
            values[kept], caps[kept] = values[i], caps[i]
            if (least >= 0) & (most <= caps[i]) & (most > 0) & (least < caps[i]):
                base.entry = base.entry if free[0] else values[i]
                above_base += height(values[i], base, gain)
                free[0] += 1
            else:
                capped += caps[i] * (least >= caps[i])
                kept += (most > 0) & (least < caps[i])
        count = kept
    return Level(base.entry, (target - capped - above_base) / free[0]) if free[0] else pivot
