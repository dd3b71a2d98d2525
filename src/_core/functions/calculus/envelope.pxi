# Uses: smooth.pxi
cdef class Smoother(Function):
    """A smooth function just below `inner`, at the width factor * smoothing.mu. A subclass gives `gradient_at`."""

    cdef Function inner
    cdef Smoothing smoothing
    cdef double factor

    cdef Smoother wrap(self, Function inner, Smoothing smoothing, double factor):
        self.inner, self.smoothing, self.factor = inner, smoothing, factor
        self.traits, self.shape = inner.traits, inner.shape
        self.adopt(inner)
        self.traits.is_smooth = self.traits.has_subgradient = self.traits.has_nearest = True
        self.traits.is_set = self.traits.is_bounded = self.traits.is_homogeneous = False
        if smoothing.kind != BY_SQUARE:
            self.traits.has_prox = self.traits.has_conjugate = False
        return self

    @cython.final
    cdef inline double width(self) noexcept nogil:
        return self.factor * self.smoothing.mu

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.gradient_at(x, work.doubles(n), n, work)
        work.release(mark)
        return value

    def _recession(self, n):
        return [part._replace(is_strict=False) for part in self.inner._recession(n)]

    cdef int check_shape(self, tuple shape) except -1:
        return self.inner.check_shape(shape)

    def __repr__(self):
        return f"<{self.inner!r}, smoothed>"


cdef class Envelope(Smoother):
    """min over u of inner(u) + ||u - x||^2 / (2 mu), which is reached at u = prox(x, mu)."""

    cdef double* minimiser(self, const double* x, intp n, Workspace work) except NULL nogil:
        cdef double* u = work.doubles(n)
        self.inner.prox_at(x, self.width(), u, n, work)
        return u

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* u = self.minimiser(x, n, work)
        cdef double* slope
        cdef double mu = self.width(), value = 0, blur
        cdef intp i
        simd.axpby(1, x, -1, u, out, n)
        scale(1 / mu, out, out, n)
        if self.inner.traits.has_nearest and not self.inner.traits.is_set and (
                self.inner.traits.has_asymptote or not self.inner.traits.is_smooth):
            # x - u cancels when it is small; it is mu times a subgradient at u, and that restores the lost digits.
            slope = work.doubles(n)
            value = self.inner.subgradient_at(u, out, slope, n, work)
            blur = 4 * DBL_EPSILON / mu
            for i in range(n):
                out[i] = clamp(slope[i], out[i] - blur * fabs(x[i]), out[i] + blur * fabs(x[i])) + 0 * out[i]
        elif not self.inner.traits.is_set:
            value = self.inner.value_at(u, n, work)
        work.release(mark)
        return value + 0.5 * mu * simd.dot(out, out, n)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* u = work.doubles(n)
        cdef double total = step + self.width()
        self.inner.prox_at(x, total, u, n, work)
        simd.axpby(self.width() / total, x, step / total, u, out, n)
        work.release(mark)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return self.inner.takes_steps()

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* totals = work.doubles(n)
        cdef double* u = work.doubles(n)
        cdef intp i
        simd.affine(1, steps, False, self.width(), totals, False, n)
        self.inner.scaled_prox_at(x, totals, u, n, work)
        for i in range(n):
            out[i] = self.width() / totals[i] * x[i] + steps[i] / totals[i] * u[i]
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* totals = work.doubles(n)
        cdef double* u = work.doubles(n)
        cdef intp i
        simd.affine(1, steps, False, self.width(), totals, False, n)
        self.inner.scaled_prox_at(x, totals, u, n, work)
        cdef bint exact = self.inner.prox_jvp_at(x, u, totals, v, out, n, work)
        for i in range(n):
            out[i] = (self.width() * (v[i] if v else 1) + steps[i] * out[i]) / totals[i]
        work.release(mark)
        return exact

    cdef bint second_derivative(self, const double* x, const double* v, double* out, intp n,
                                Workspace work) except -1 nogil:
        """The Hessian is (I - the prox's Jacobian) / mu. Its product with v, or with v NULL its diagonal part."""
        cdef size_t mark = work.used
        cdef double* steps = work.doubles(n)
        cdef intp i
        if self.inner.traits.has_asymptote and self.inner.traits.is_entrywise and self.inner.traits.is_smooth:
            self.inner.curvature_at(self.minimiser(x, n, work), steps, n, work)  # faint, and lost in that difference
            for i in range(n):
                out[i] = (v[i] if v else 1) / (self.width() + 1 / steps[i])
            work.release(mark)
            return True
        fill(steps, self.width(), n)
        cdef bint exact = self.inner.prox_jvp_at(x, self.minimiser(x, n, work), steps, v, out, n, work)
        for i in range(n):
            out[i] = ((v[i] if v else 1) - out[i]) / self.width()
        work.release(mark)
        return exact

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        return self.second_derivative(x, NULL, out, n, work)

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        self.second_derivative(x, v, out, n, work)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.inner.conjugate_at(v, n, work) + 0.5 * self.width() * simd.dot(v, v, n)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.inner.gauge_at(v, n, work)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* u = self.minimiser(x, n, work)
        cdef double height = self.inner.height_at(u, n, work) + squared_distance(x, u, n) / (2 * self.width())
        work.release(mark)
        return height if isfinite(height) else 0

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double intercept = self.inner.intercept_at(self.minimiser(x, n, work), n, work)
        work.release(mark)
        return intercept

    cdef object find_lipschitz(self):
        bound = self.inner.lipschitz
        return 1 / self.width() if bound is None else bound / (1 + self.width() * bound)

    cdef double find_modulus(self) except -1:
        return self.inner.strong_convexity / (1 + self.width() * self.inner.strong_convexity)


@cython.final
cdef class KinkedEnvelope(Envelope):
    """Huber's function, in one pass."""

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef const double* target = (<Kinked>self.inner).target + work.first
        cdef double mu = self.width(), steepness = 1 / mu, value = 0, residual, slope
        cdef Slopes ends
        cdef intp i, first = work.first
        for i in range(n):
            ends, residual = (<Kinked>self.inner).slopes_at(first + i), x[i] - target[i]
            out[i] = slope = clamp(steepness * residual, ends.low, ends.high)
            value += slope * (residual - 0.5 * mu * slope)
        return value


@cython.final
cdef class InterceptEnvelope(Envelope):
    """Of a KinkedIntercept. Its slopes add up to zero however small mu is."""

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return (<KinkedIntercept>self.inner).envelope_at(x, self.width(), out, work)


@cython.final
cdef class PeakEnvelope(Envelope):
    """Its gradient is a projection; taken directly, that stays in the conjugate's domain however small mu is."""

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef const double* shifted = (<Peak>self.inner).shifted(x, n, work)
        cdef double mu = self.width()
        (<Peak>self.inner).project(shifted, mu * (<Peak>self.inner).weight, out, n, work)
        scale(1 / mu, out, out, n)
        cdef double value = simd.dot(out, shifted, n) - 0.5 * mu * simd.dot(out, out, n)
        work.release(mark)
        return value


cdef Function new_envelope(Function f, Smoothing smoothing, double factor):
    kind = KinkedEnvelope if isinstance(f, Kinked) else PeakEnvelope if isinstance(f, Peak) else Envelope
    kind = InterceptEnvelope if isinstance(f, KinkedIntercept) else kind
    return (<Smoother>kind.__new__(kind)).wrap(f, smoothing, factor)
