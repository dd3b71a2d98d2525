# Uses: intercept.pxi, piecewise_linear.pxi
cdef const double TIED = 1e-12  # of the slopes' whole range: a stretch of intercepts with less slope than this is level


# The slope of one row's Moreau envelope, as a function of the intercept c: clamp((c - kink) / step, low, high).
cdef struct Ramp:
    double kink, step, low, high


cdef inline double slope_of(const Ramp* ramp, double c) noexcept nogil:
    if ramp.step == 0:
        return (&ramp.low)[c >= ramp.kink]  # a branch could not be predicted
    return clamp((c - ramp.kink) / ramp.step, ramp.low, ramp.high)


cdef double climb(Ramp* ramps, intp count, double level) noexcept nogil:
    """The least c at which the ramps add up to `level`. It reorders them.

    Each pass tries the end of a random ramp, and sets aside those that are straight within the narrowed bracket, so the
    expected time is linear. With no steps, this is quickselect for a weighted quantile.
    """
    cdef double left = -INFINITY, right = INFINITY, pivot, total, start, end
    cdef double flat = 0, rate = 0, mean = 0  # what is set aside is flat + rate * (c - mean)
    cdef uint64_t state = count
    cdef intp i, kept
    cdef Ramp ramp
    while count:
        ramp = ramps[pick(&state, count)]
        start, end = ramp.kink + ramp.step * ramp.low, ramp.kink + ramp.step * ramp.high
        pivot = start if start > left else end
        total = flat + rate * (pivot - mean)
        for i in range(count):
            total += slope_of(ramps + i, pivot)
        left, right = (pivot, right) if total < level else (left, pivot)
        kept = 0
        for i in range(count):
            ramp = ramps[kept] = ramps[i]
            start, end = ramp.kink + ramp.step * ramp.low, ramp.kink + ramp.step * ramp.high
            flat += ramp.high * (end <= left) + ramp.low * (start >= right)
            if (start <= left) & (end >= right):
                rate += 1 / ramp.step
                mean += (ramp.kink - mean) / (rate * ramp.step)
            else:
                kept += (end > left) & (start < right)
        count = kept
    if rate:
        return clamp(mean + (level - flat) / rate, left, right)
    return right if right < INFINITY and (flat < level or left == -INFINITY) else left


cdef void balance_signs(double* slopes, intp n) noexcept nogil:
    """Make their sum zero, by scaling down those of the sign that is in excess. Each stays within its range."""
    cdef double excess = simd.sum(slopes, n), size = simd.sum_abs(slopes, n)
    cdef double share = max((size - fabs(excess)) / (size + fabs(excess)), 0)
    cdef intp i
    for i in range(n if excess else 0):
        slopes[i] *= share if (slopes[i] > 0) == (excess > 0) else 1


@cython.final
cdef class KinkedIntercept(Intercept):
    """For Kinked terms, whose best intercept is a weighted quantile of the residuals."""

    cdef double search(self, const double* z, const double* steps, double step, double bias,
                       Workspace work) except? -1 nogil:
        """The c at which the slopes of the terms' Moreau envelopes add up to `bias` of their whole range."""
        cdef size_t mark = work.used
        cdef intp i, count = 0, n = self.inner.size
        cdef Ramp* ramps = <Ramp*>work.doubles(n * sizeof(Ramp) // sizeof(double))
        cdef double check = 0, level = bias * (<Kinked>self.inner).spread * self.inner.total_weight
        cdef Slopes ends
        for i in range(n):
            ends, step = (<Kinked>self.inner).slopes_at(i), steps[i] if steps else step
            if ends.high > ends.low:
                ramps[count] = Ramp(self.inner.target[i] - z[i], step, ends.low, ends.high)
                check += 0 * (fabs(ramps[count].kink) + step * (ends.high - ends.low))
                count += 1
        cdef double c = climb(ramps, count, level) if check == 0 else NAN
        work.release(mark)
        work.poll(30.0 * n)
        return c

    cdef double find(self, const double* z, double step, Workspace work) except? -1 nogil:
        return self.search(z, NULL, step, 0, work)

    cdef double* moved(self, const double* z, Workspace work) except NULL nogil:
        cdef double* out = work.doubles(self.inner.size)
        cdef double c = self.find(z, 0, work)
        cdef intp i
        for i in range(self.inner.size):  # the rows that set c land exactly on their kinks
            out[i] = self.inner.target[i] + (c - (self.inner.target[i] - z[i]))
        return out

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """Where a stretch of them is best, its middle, as for the median of an even count."""
        return self.inner.centre + 0.5 * (self.search(x, NULL, 0, -TIED, work) + self.search(x, NULL, 0, TIED, work))

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return Function.gradient_at(self, x, out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        return self.envelope_at(x, 0, out, work)

    cdef double envelope_at(self, const double* x, double width, double* out, Workspace work) except? -1 nogil:
        """The Moreau envelope's value, and its slopes. Those of the rows on a kink take up what the others leave of a
        zero sum, which for a width of zero makes a subgradient."""
        cdef size_t mark = work.used
        cdef intp i, count = 0, n = self.inner.size
        cdef intp* tied = work.indices(n)
        cdef double residual, room = 0, value = 0, c = self.find(x, width, work)
        cdef Slopes ends
        for i in range(n):
            ends, residual = (<Kinked>self.inner).slopes_at(i), c - (self.inner.target[i] - x[i])
            out[i] = clamp(residual / width, ends.low, ends.high) if residual else 0
            value += out[i] * (residual - 0.5 * width * out[i]) if ends.high > ends.low else 0
            tied[count] = i
            count += width * ends.low <= residual <= width * ends.high
        cdef double excess = simd.sum(out, n)
        for i in range(count):
            room += fabs(self.room_of(tied[i], out, excess))
        for i in range(count if room else 0):
            out[tied[i]] += min(fabs(excess) / room, 1) * self.room_of(tied[i], out, excess)
        balance_signs(out, n)
        work.release(mark)
        return value

    cdef double room_of(self, intp i, const double* slopes, double excess) noexcept nogil:
        """The most that slope i can move against the excess."""
        cdef Slopes ends = (<Kinked>self.inner).slopes_at(i)
        return (ends.low if excess > 0 else ends.high) - slopes[i]

    cdef int move(self, const double* x, const double* steps, double step, double* out, Workspace work) except -1 nogil:
        """The prox, with one step or a step for each entry."""
        cdef double c = self.search(x, steps, step, 0, work)
        cdef Slopes ends
        cdef intp i
        for i in range(self.inner.size):
            ends, step = (<Kinked>self.inner).slopes_at(i), steps[i] if steps else step
            out[i] = clamp(self.inner.target[i] - c, x[i] - step * ends.high, x[i] - step * ends.low) + 0 * c
        return 0

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return self.move(x, NULL, step, out, work)

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        return self.move(x, steps, 0, out, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The rows on their kinks move together, by their mean in the metric. The others follow x."""
        cdef double mean = 0, mass = 0
        cdef Slopes ends
        cdef intp i
        for i in range(n):
            ends = (<Kinked>self.inner).slopes_at(i)
            out[i] = not x[i] - steps[i] * ends.high < p[i] < x[i] - steps[i] * ends.low
            if v and not out[i]:
                mean, mass = mean + v[i] / steps[i], mass + 1 / steps[i]
        for i in range(n if v else 0):
            out[i] = v[i] if out[i] else mean / mass
        return v != NULL

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if not fabs(simd.sum(v, n)) <= max(TIED, 4 * work.eps) * simd.sum_abs(v, n):
            return INFINITY
        return self.inner.conjugate_at(v, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.inner.gauge_at(v, n, work)
