# Uses: envelope.pxi, smooth.pxi
# The smoothings that are not envelopes.


cdef inline double soft_abs(Kind kind, double r, double mu, double* slope) noexcept nogil:
    """sqrt(r^2 + mu^2) - mu, or mu log cosh(r / mu), in forms that neither overflow nor cancel."""
    cdef double t = fabs(r) / mu, root, decay
    if t > (1e9 if kind == BY_ROOT else 20):
        slope[0] = copysign(1, r)
        return fabs(r) - (mu if kind == BY_ROOT else mu * M_LN2)
    if kind == BY_ROOT:
        root = sqrt(1 + t * t)
        slope[0] = copysign(t / root, r)
        return fabs(r) * (t / (root + 1))
    decay = expm1(-2 * t)
    slope[0] = copysign(decay / (2 + decay), r)
    return mu * (log1p(2 * sinh(t / 2) ** 2) if t < 0.1 else t + log1p(decay / 2))


@cython.final
cdef class SoftKinks(Smoother):
    """Of Kinked terms or an L1 norm. A term half * abs(r) + tilt * r becomes soft_abs(half * r) + tilt * r."""

    cdef Kinked terms  # None for an L1 norm
    cdef Entries l1

    cdef inline Slopes slopes_at(self, intp i) noexcept nogil:
        return Slopes(-entry(&self.l1, i), entry(&self.l1, i)) if self.terms is None else self.terms.slopes_at(i)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef double mu = self.width(), value = 0, slope = 0, residual, half, tilt
        cdef Slopes ends
        cdef intp i
        for i in range(n):
            ends = self.slopes_at(work.first + i)
            half, tilt = (ends.high - ends.low) / 2, (ends.high + ends.low) / 2
            residual = x[i] if self.terms is None else x[i] - self.terms.target[work.first + i]
            value += soft_abs(self.smoothing.kind, half * residual, mu, &slope) + tilt * residual
            out[i] = half * slope + tilt
        return value

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        """In units of its greatest, it is (1 + t^2)^(-3/2) or 1 / cosh(t)^2, at t = half * r / mu."""
        cdef double t
        cdef Slopes ends
        cdef intp i, k
        for i in range(n):
            k = work.first + i
            ends = self.slopes_at(k)
            t = x[i] if self.terms is None else x[i] - self.terms.target[k]
            t *= (ends.high - ends.low) / 2 / self.width()
            out[i] = self.max_curvature(k) / (hypot(1, t) ** 3 if self.smoothing.kind == BY_ROOT else cosh(t) ** 2)
        return True

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        self.curvature_at(x, out, n, work)
        simd.multiply(out, v, out, n)
        return 0

    cdef inline double max_curvature(self, intp i) noexcept nogil:
        cdef Slopes ends = self.slopes_at(i)
        return ((ends.high - ends.low) / 2) ** 2 / self.width()

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return min(Function.height_at(self, x, n, work), self.inner.height_at(x, n, work))

    cdef object find_lipschitz(self):
        if self.terms is None:
            return max((<Elastic>self.inner).l1_part.most, 0) ** 2 / self.width()
        cdef double most = 0
        cdef intp i
        for i in range(self.terms.size):
            most = max(most, self.max_curvature(i))
        return most

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        cdef intp i
        for i in range(n):
            v[i] *= self.max_curvature(i)
        return 0


cdef Function new_soft_kinks(Function f, Smoothing smoothing, double factor):
    cdef SoftKinks soft = SoftKinks.__new__(SoftKinks)
    soft.wrap(f, smoothing, factor)
    if not isinstance(f, Kinked):
        soft.l1 = (<Elastic>f).terms.l1
        return soft
    soft.terms = <Kinked>f
    if soft.terms.labels or soft.terms.spread != 2 * soft.terms.option:  # a tilted term dips below zero, by under mu
        soft.traits.floor = -soft.width() * soft.terms.size
    return soft


@cython.final
cdef class SoftPeak(Smoother):
    """mu log mean exp(weight * z / mu), over z = x + offset, or over (x, -x) if the peak is two-sided."""

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef const double* z = (<Peak>self.inner).shifted(x, n, work)
        cdef bint two_sided = (<Peak>self.inner).two_sided
        cdef double weight = (<Peak>self.inner).weight, top = (<Peak>self.inner).top(z, n), rate = weight / self.width()
        cdef double total = 0, deficit = 0, mirrored, count = n * (1 + two_sided)
        cdef intp i
        for i in range(n):
            out[i] = tally(rate * (z[i] - top), &total, &deficit)
            if two_sided:
                mirrored = tally(rate * (-z[i] - top), &total, &deficit)
                out[i] -= mirrored
        work.release(mark)
        scale(weight / total, out, out, n)
        if n == 0:
            return 0
        return weight * top + self.width() * (log1p(deficit / count) if 2 * total > count else log(total / count))

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        """The Hessian is this diagonal, less gradient gradient.T / mu."""
        cdef size_t mark = work.used
        cdef const double* z = (<Peak>self.inner).shifted(x, n, work)
        cdef double weight = (<Peak>self.inner).weight, top = (<Peak>self.inner).top(z, n), rate = weight / self.width()
        cdef intp i
        for i in range(n):
            out[i] = exp(rate * (z[i] - top)) + (exp(rate * (-z[i] - top)) if (<Peak>self.inner).two_sided else 0)
        scale(weight * rate / simd.sum(out, n), out, out, n)
        work.release(mark)
        return False

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        self.curvature_at(x, out, n, work)
        simd.multiply(out, v, out, n)
        simd.axpby(1, out, -simd.dot(gradient, v, n) / self.width(), gradient, out, n)
        return 0

    cdef object find_lipschitz(self):
        return (<Peak>self.inner).weight ** 2 / self.width()


cdef inline double tally(double exponent, double* total, double* deficit) noexcept nogil:
    """Add exp(exponent) to total, and the same less one to deficit, which keeps the digits when mu is large."""
    cdef double less_one = -1, power = 0
    if exponent > -0.5:
        less_one = expm1(exponent)
        power = 1 + less_one
    elif not exponent < -700:
        power = exp(exponent)
        less_one = power - 1
    total[0] += power
    deficit[0] += less_one
    return power
