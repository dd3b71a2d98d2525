# Uses: curves.pxi, loss.pxi, pointwise.pxi
@cython.final
cdef class Tweedie(Pointwise):
    """`option` is 2 - power. The loops and the formula are in kernels/loops/tweedie.pxi."""

    cdef double* origins  # then the sizes: see Deviance
    cdef cnp.ndarray derived

    def __cinit__(self):
        self.traits.is_smooth, self.kind = True, AMOUNTS

    cdef int allocate(self) except -1:
        self.derived = np.empty(2 * self.size)
        self.origins = data_of(self.derived)
        return 0

    cdef int derive(self) except -1 nogil:
        cdef double* sizes = self.origins + self.size
        cdef intp i
        for i in range(0 if self.option else self.size):
            if self.target[i] == 0 and (not self.weights or self.weights[i]):
                fail("y must be positive for power=2, the Gamma loss, but has a zero; a power below 2 allows zeros")
        simd.tweedie_load(self.target, self.option, self.origins, sizes, self.size)
        if self.weights:
            simd.multiply(self.weights, sizes, sizes, self.size)
        if self.offset:
            simd.axpby(1, self.origins, -1, self.offset, self.origins, self.size)
        return 0

    cdef inline Deviance terms(self, intp first) noexcept nogil:
        return Deviance(self.target + first, self.origins + first, self.origins + self.size + first, self.option)

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        cdef Deviance terms = self.terms(work.first)
        return simd.tweedie_derivatives(&terms, z, slopes, curvatures, n)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef Deviance terms = self.terms(work.first)
        simd.tweedie_prox(&terms, step, x, out, n)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef Deviance terms = self.terms(work.first)
        return simd.tweedie_conjugate(&terms, v, n)

    def _recession(self, n):
        weights, is_zero = row_weights(self), self.target_array.ravel() == 0
        high = np.where(weights, INFINITY, 0) if self.option else weights
        return [Recession(np.where(is_zero, 0, -INFINITY), high, is_strict=is_zero & (weights > 0))]


cdef class TweedieLoss(Loss):
    """TweedieLoss(A, y, power, *, intercept=False, sample_weight=None, offset=None)\n--\n
    Half the Tweedie deviance of `y` at the mean ``exp(A @ x)``: regression with a variance of ``mean**power``.

    `power` is above 1, where `PoissonLoss` lies, and at most 2, which is Gamma regression. `y` is not negative, and for
    Gamma is positive. The other arguments are those of `LeastSquares`; the log of an exposure is an `offset`.

    Examples
    --------
    >>> f = fp.TweedieLoss(None, [0.0, 4.0], 1.5)
    >>> round(f([0.0, 0.0]), 12), f.gradient([0.0, 0.0])
    (4.0, array([ 1., -3.]))
    """

    _arguments = ("A", "y", "power", "intercept", "sample_weight", "offset")
    cdef readonly object y
    cdef readonly double power

    def __cinit__(self, A, y, power, *, intercept=False, sample_weight=None, offset=None):
        cdef Tweedie terms = Tweedie.__new__(Tweedie)
        self.power = number(power, "power", FINITE)
        if not 1 < self.power <= 2:
            raise ValueError(f"power must be above 1 and at most 2, got {self.power:g}; for 1, use PoissonLoss")
        terms.option, terms.traits.has_asymptote = 2 - self.power, self.power < 2
        self.y = self.build(terms, A, y, "y", sample_weight, intercept, offset)
