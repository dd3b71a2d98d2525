# The projection is clip(x - level, 0, upper). Its sum falls with the level, with breakpoints at x and x - upper; the
# search keeps a bracket, and drops the entries that have no breakpoint left in it, in expected linear time.

# A level is an entry less an offset, and the two are kept apart so that a huge entry cannot swallow its cap.
cdef struct Level:
    double entry, offset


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

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double room = allowance(self.radius, n, work) + (self.precision == SINGLE) * FLT_EPSILON * self.radius
        cdef bint inside = fabs(simd.sum(x, n) - self.radius) <= room
        cdef intp i
        for i in range(n):
            inside &= -room <= x[i] <= entry(&self.caps.entries, i) + room
        return inside

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return self.fill(x, 1 / max(self.radius, DBL_MIN), out, n, work)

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
        cdef size_t mark = work.used
        cdef double* values = work.doubles(n)
        cdef double* caps = work.doubles(n)
        cdef double unit = 1 / max(self.radius, DBL_MIN)
        cdef intp i, free = 0
        for i in range(n):
            values[i], caps[i] = x[i], min(entry(&self.caps.entries, i) * unit, 1)
        cdef Level level = find_level(values, caps, n, gain, &free)
        if free:  # one Newton step takes back what the running sums lost
            self.clip(x, level, gain, values, n)
            level.offset += (self.radius - simd.sum(values, n)) * unit / free
        self.clip(x, level, gain, out, n)
        work.release(mark)
        return work.poll(50.0 * n)

    cdef void clip(self, const double* x, Level level, double gain, double* out, intp n) noexcept nogil:
        cdef double unit = 1 / max(self.radius, DBL_MIN), cap, rise
        cdef intp i
        for i in range(n):
            cap, rise = min(entry(&self.caps.entries, i), self.radius), max(height(x[i], level, gain), 0)
            out[i] = cap if rise >= cap * unit else self.radius * rise


cdef Level find_level(double* values, double* caps, intp count, double gain, intp* free) noexcept nogil:
    """The level at which the clipped heights add up to 1, and how many lie strictly between their bounds there."""
    cdef Level low = Level(-INFINITY, 0), high = Level(INFINITY, 0), pivot = low, base = Level(0, 0)
    cdef double capped = 0, above_base = 0, total, least, most
    cdef uint64_t state = 1
    cdef intp i, kept
    for _ in range(1000):  # each turn settles a breakpoint, and halves the rest on average
        if count == 0:
            break
        i = pick(&state, 2 * count)
        pivot = Level(values[i // 2], caps[i // 2])
        if height(pivot.entry, high, gain) < 0 and (i % 2 or height(pivot.entry, low, gain) <= pivot.offset):
            pivot.offset = 0
        total = capped + (above_base + free[0] * height(base.entry, pivot, gain) if free[0] else 0)
        for i in range(count):
            total += min(max(height(values[i], pivot, gain), 0), caps[i])
        if total > 1:
            low = pivot
        else:
            high = pivot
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
    return Level(base.entry, (1 - capped - above_base) / free[0]) if free[0] else pivot
