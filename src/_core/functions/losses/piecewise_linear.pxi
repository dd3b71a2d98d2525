# Uses: intercept.pxi, loss.pxi, pointwise.pxi, stacked.pxi
cdef class Kinked(Pointwise):
    """A term is max(low * r, (low + spread) * r) of r = z - target, where low = -option - label / 2."""

    def __cinit__(self):
        self.traits.has_nearest = True

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* residuals = work.doubles(n)
        cdef double choices[3]
        cdef Slopes ends
        cdef intp i, first = work.first
        if not slopes:
            slopes = work.doubles(n)
        simd.axpby(1, z, -1, self.target + first, residuals, n)
        choices[:] = [-self.option, 0, self.spread - self.option]  # a branch on the sign could not be predicted
        if self.weights or self.labels:
            for i in range(n):
                ends = self.slopes_at(first + i)
                choices[0], choices[2] = ends.low, ends.high
                slopes[i] = choices[(residuals[i] > 0) + (residuals[i] >= 0)]
        else:
            for i in range(n):
                slopes[i] = choices[(residuals[i] > 0) + (residuals[i] >= 0)]
        if curvatures:
            clear(curvatures, n)
        cdef double value = simd.dot(slopes, residuals, n)
        for i in range(n if value != value else 0):
            slopes[i] = slopes[i] if z[i] == z[i] else NAN
        work.release(mark)
        return value

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef double value = self.derivatives(x, out, NULL, n, work)
        cdef Slopes ends
        cdef intp i
        for i in range(n if toward else 0):
            if x[i] == self.target[work.first + i]:
                ends = self.slopes_at(work.first + i)
                out[i] = clamp(toward[i], ends.low, ends.high)
        return value

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        simd.kinked_prox(self.target + work.first, self.labels + work.first if self.labels else NULL,
                         self.weights + work.first if self.weights else NULL, step, -self.option, self.spread, x, out,
                         n)
        return 0

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        cdef Slopes ends
        cdef intp i
        for i in range(n):
            ends = self.slopes_at(work.first + i)
            out[i] = clamp(self.target[work.first + i] + 0 * x[i], x[i] - steps[i] * ends.high,
                           x[i] - steps[i] * ends.low)
        return 0

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef intp i, first = work.first
        for i in range(n):
            out[i] = INFINITY if x[i] == self.target[first + i] and (not self.weights or self.weights[first + i]) else 0
        return True

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef Slopes ends
        cdef intp i
        for i in range(n):
            ends = self.slopes_at(work.first + i)
            if not fabs(v[i] - clamp(v[i], ends.low, ends.high)) <= 4 * work.eps * (ends.high - ends.low):
                return INFINITY
        return simd.dot(v, self.target + work.first, n)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return capped_height(self, x, n, work)

    def _layers(self):
        low = -self.option - 0.5 * self.labels_array.ravel() if self.labels else -self.option
        return weighted_layer(self, low, low + self.spread, 0)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """Over the slopes that are not zero."""
        cdef Slopes ends
        cdef double gauge = 0, slope
        cdef intp i
        for i in range(n):
            ends = self.slopes_at(work.first + i)
            slope = ends.high if v[i] > 0 else ends.low
            if slope:
                gauge = max(gauge, v[i] / slope)
        return gauge


@cython.final
cdef class Absolute(Kinked):
    def __cinit__(self):
        self.option, self.spread = 1, 2


@cython.final
cdef class Pinball(Kinked):
    def __cinit__(self):
        self.spread = 1


@cython.final
cdef class Hinge(Kinked):
    """max(0, 1 - y z) has its kink at z = y, since y is +1 or -1."""

    def __cinit__(self):
        self.option, self.spread, self.kind = 0.5, 1, LABELS

    cdef int place_kinks(self) except -1:
        """Once it is built. From then on its target has absorbed the offset, as that of any Kinked has."""
        self.labels, self.labels_array = self.target, self.target_array
        self.target_array, self.offset = kinks_of(self), NULL
        self.target = data_of(self.target_array)
        return 0


cdef object build_regression(Loss loss, Kinked terms, object A, object b, object sample_weight, bint intercept,
                             object offset):
    b = loss.build(terms, A, b, "b", sample_weight, intercept, offset)
    terms.traits.is_coercive = 0 < terms.option < terms.spread and (
        not terms.weights or (<Parameter>terms.weights_owner).least > 0)
    loss.traits.is_coercive = A is None and not intercept and terms.traits.is_coercive
    return b


cdef class AbsoluteLoss(Loss):
    """AbsoluteLoss(A, b, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * abs(A @ x - b))``: least absolute deviations.

    The arguments are those of `LeastSquares`.

    Examples
    --------
    >>> f = fp.AbsoluteLoss([[1.0, 1.0], [1.0, 0.0]], [3.0, -1.0])
    >>> f([0.0, 0.0]), f.subgradient([0.0, 0.0])
    (4.0, array([ 0., -1.]))
    """

    _arguments = ("A", "b", "intercept", "sample_weight", "offset")
    cdef readonly object b

    def __cinit__(self, A, b, *, intercept=False, sample_weight=None, offset=None):
        self.b = build_regression(self, Absolute.__new__(Absolute), A, b, sample_weight, intercept, offset)


cdef class QuantileLoss(Loss):
    """QuantileLoss(A, b, quantile, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * maximum(quantile * r, (quantile - 1) * r))`` with ``r = b - A @ x``.

    `quantile` lies between 0 and 1. The other arguments are those of `LeastSquares`.

    Examples
    --------
    >>> fp.QuantileLoss(None, [4.0, -4.0], 0.75).prox([0.0, 0.0])
    array([ 0.75, -0.25])
    """

    _arguments = ("A", "b", "quantile", "intercept", "sample_weight", "offset")
    cdef readonly object b
    cdef readonly double quantile

    def __cinit__(self, A, b, quantile, *, intercept=False, sample_weight=None, offset=None):
        cdef Pinball terms = Pinball.__new__(Pinball)
        terms.option = self.quantile = number(quantile, "quantile", FINITE)
        if not 0 <= self.quantile <= 1:
            raise ValueError(f"quantile must lie between 0 and 1, got {self.quantile:g}")
        self.b = build_regression(self, terms, A, b, sample_weight, intercept, offset)


cdef class HingeLoss(Loss):
    """HingeLoss(A, y, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * maximum(0, 1 - y * (A @ x)))``; with a `SquaredNorm`, a support vector machine.

    `y` holds any two values, of which the larger counts as +1 and the other as -1. The other arguments are those of
    `LeastSquares`.

    Examples
    --------
    >>> fp.HingeLoss([[1.0], [-4.0]], [1, 0])([0.5])
    0.5
    """

    _arguments = ("A", "y", "intercept", "sample_weight", "offset")
    _has_labels = True
    cdef readonly object y

    def __cinit__(self, A, y, *, intercept=False, sample_weight=None, offset=None):
        cdef Hinge terms = Hinge.__new__(Hinge)
        self.y = self.build(terms, A, y, "y", sample_weight, intercept, offset)
        terms.place_kinks()
        for part in (<Intercepts>self.outer).parts if isinstance(self.outer, Intercepts) else ():
            (<Hinge>(<Intercept>part).inner).place_kinks()
