# Uses: loss.pxi, pointwise.pxi
cdef const double CANCELLED = 1e-4  # of its terms: a smaller difference of two sums has lost digits that matter


cdef class CurveTerms(Pointwise):
    """A smooth Pointwise whose loops are the vectorised ones of kernels/curves.pxi."""

    cdef CurveKind curve_kind

    def __cinit__(self):
        self.traits.is_smooth = True

    cdef Curve curve(self) noexcept nogil:
        return Curve(self.curve_kind, self.target, Entries(self.weights, 1), self.option)

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        cdef Curve curve = self.curve()
        cdef size_t mark = work.used
        cdef double value = simd.curve_derivatives(&curve, work.first, with_offset(self, z, n, work), slopes,
                                                   curvatures, n)
        work.release(mark)
        return value

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef Curve curve = self.curve()
        cdef size_t mark = work.used
        cdef const double* moved = with_offset(self, x, n, work)
        simd.curve_prox(&curve, work.first, step, moved, out, n)
        if moved != x:
            simd.axpby(1, out, -1, self.offset + work.first, out, n)
        work.release(mark)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef Curve curve = self.curve()
        return simd.curve_conjugate(&curve, work.first, v, n) - offset_product(self, v, n, work)


@cython.final
cdef class Huber(CurveTerms):
    def __cinit__(self):
        self.curve_kind, self.kind, self.max_curvature = HUBER, VALUES, 1

    def _layers(self):
        return weighted_layer(self, -self.option, self.option, 1)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return capped_height(self, x, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if not self.weights:
            return simd.max_abs(v, n) / self.option
        cdef double top = 0
        cdef intp i
        for i in range(n):
            if v[i]:
                top = max(top, fabs(v[i]) / self.weights[work.first + i])
        return top / self.option


@cython.final
cdef class SquaredHinge(CurveTerms):
    def __cinit__(self):
        self.curve_kind, self.kind, self.max_curvature = SQUARED_HINGE, LABELS, 2

    def _layers(self):
        is_positive = self.target_array.ravel() > 0
        return weighted_layer(self, np.where(is_positive, -INFINITY, 0.0), np.where(is_positive, 0.0, INFINITY), 0.5)


@cython.final
cdef class Poisson(CurveTerms):
    def __cinit__(self):
        self.curve_kind, self.kind, self.traits.has_asymptote = POISSON, COUNTS, True

    cdef int derive(self) except -1 nogil:
        """Each term is least at z = log(count)."""
        cdef double count, term, total = 0, size = 0
        cdef intp i
        for i in range(self.size):
            count = self.target[i]
            if count and (not self.weights or self.weights[i]):
                term = (self.weights[i] if self.weights else 1) * count * (1 - log(count))
                total, size = total + term, size + fabs(term)
        self.traits.floor = total - (4 + sqrt(self.size)) * DBL_EPSILON * size
        return 0

    def _recession(self, n):
        weights = row_weights(self)
        return [Recession(-weights * self.target_array.ravel(), np.where(weights, INFINITY, 0), is_strict=weights > 0)]

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """Half the deviance. Large counts make it a small difference, which is then taken row by row."""
        cdef double count, weight, excess, height = self.value_at(x, n, work) - self.traits.floor
        cdef size_t mark = work.used
        cdef intp i
        if n < self.size or height < CANCELLED * fabs(self.traits.floor):
            x, height = with_offset(self, x, n, work), 0
            for i in range(n):
                count, weight = self.target[work.first + i], self.weights[work.first + i] if self.weights else 1
                if weight:
                    excess = x[i] - log(count) if count else 0
                    height += weight * (count * (expm1(excess) - excess) if count else exp(x[i]))
        work.release(mark)
        return height if 0 < height < INFINITY else 0


cdef class HuberLoss(Loss):
    """HuberLoss(A, b, delta=1.0, *, intercept=False, sample_weight=None, offset=None)\n--\n
    Per residual ``r = A @ x - b``, ``r**2 / 2`` within `delta`, and ``delta * (abs(r) - delta / 2)`` beyond.

    `delta` is positive. The other arguments are those of `LeastSquares`.

    Examples
    --------
    >>> f = fp.HuberLoss(None, [0.0, 0.0], delta=2.0)
    >>> f([1.0, 10.0]), f.gradient([1.0, 10.0])
    (18.5, array([1., 2.]))
    """

    _arguments = ("A", "b", "delta", "intercept", "sample_weight", "offset")
    cdef readonly object b
    cdef readonly double delta

    def __cinit__(self, A, b, delta=1.0, *, intercept=False, sample_weight=None, offset=None):
        cdef Huber terms = Huber.__new__(Huber)
        self.delta = terms.option = number(delta, "delta", POSITIVE)
        self.b = self.build(terms, A, b, "b", sample_weight, intercept, offset)
        if A is None and not intercept:
            terms.traits.is_coercive = not terms.weights or (<Parameter>terms.weights_owner).least > 0
            self.traits.is_coercive = terms.traits.is_coercive


cdef class SquaredHingeLoss(Loss):
    """SquaredHingeLoss(A, y, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * maximum(0, 1 - y * (A @ x))**2)``.

    The arguments are those of `LogisticLoss`.

    Examples
    --------
    >>> fp.SquaredHingeLoss([[1.0], [1.0]], [1, 0])([2.0])
    9.0
    """

    _arguments = ("A", "y", "intercept", "sample_weight", "offset")
    _has_labels = True
    cdef readonly object y

    def __cinit__(self, A, y, *, intercept=False, sample_weight=None, offset=None):
        self.y = self.build(SquaredHinge.__new__(SquaredHinge), A, y, "y", sample_weight, intercept, offset)


cdef class PoissonLoss(Loss):
    """PoissonLoss(A, counts, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * (exp(z) - counts * z))`` with ``z = A @ x``: Poisson regression with a log link.

    `counts` are not negative, and need not be whole. The other arguments are those of `LeastSquares`. The gradient has
    no Lipschitz constant, so solvers backtrack.

    Examples
    --------
    >>> fp.PoissonLoss(None, [0, 3]).gradient([0.0, 0.0])
    array([ 1., -2.])
    """

    _arguments = ("A", "counts", "intercept", "sample_weight", "offset")
    cdef readonly object counts

    def __cinit__(self, A, counts, *, intercept=False, sample_weight=None, offset=None):
        self.counts = self.build(Poisson.__new__(Poisson), A, counts, "counts", sample_weight, intercept, offset)
