cdef class CurvePenalty(Function):
    """A weighted sum of one of the curves in kernels/curves.pxi."""

    _arguments = ("weight",)
    cdef Curve curve
    cdef Parameter weights
    cdef readonly object weight

    cdef int define(self, CurveKind kind, object weight) except -1:
        self.weights = self.take(weight, "weight", NON_NEGATIVE)
        self.weight, self.curve = self.weights.value, Curve(kind, NULL, self.weights.entries, 0)
        self.traits = convex_traits()
        self.traits.is_entrywise = True
        self.traits.is_smooth = self.traits.has_nearest = kind != NONZERO and self.weights.least > 0
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return simd.curve_derivatives(&self.curve, work.first, x, NULL, NULL, n)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return simd.curve_derivatives(&self.curve, work.first, x, out, NULL, n)

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef intp i
        simd.curve_derivatives(&self.curve, work.first, x, NULL, out, n)
        for i in range(n):
            out[i] = out[i] if x[i] > 0 else INFINITY
        return True

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        simd.curve_prox(&self.curve, work.first, step, x, out, n)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return simd.curve_conjugate(&self.curve, work.first, v, n)


cdef class LogBarrier(CurvePenalty):
    """LogBarrier(weight=1.0)\n--\n
    ``-sum(weight * log(x))``, with one weight or one per entry. A weight of 0 leaves the constraint ``x >= 0``.

    Examples
    --------
    >>> fp.LogBarrier(4.0).prox([0.0, 3.0, -3.0])
    array([2., 4., 1.])
    """

    def __cinit__(self, weight=1.0):
        self.define(BARRIER, weight)

    def _domain(self, n):
        return [Bounds(0.0, INFINITY)]

    def _recession(self, n):
        return [Recession(high=0.0, is_strict=np.ravel(self.weight) > 0)]

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """It has no least value. Its total weight is what it gains when x shrinks by a factor of e."""
        cdef Entries* weight = &self.curve.weight
        return simd.sum(weight.data + work.first, n) if weight.data else n * weight.value


cdef class NegativeEntropy(CurvePenalty):
    """NegativeEntropy(weight=1.0)\n--\n
    ``sum(weight * x * log(x))`` on ``x >= 0``, with one weight or one per entry. At zero, its slope is ``-inf``.

    Examples
    --------
    >>> fp.NegativeEntropy().prox([2.0])
    array([1.])
    """

    def __cinit__(self, weight=1.0):
        self.define(ENTROPY, weight)
        self.traits.is_coercive = self.weights.least > 0

    def _domain(self, n):
        return [Bounds(0.0, INFINITY)]

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """Its weighted mass, since where it is least depends on the units of x."""
        cdef Entries* weight = &self.curve.weight
        return fabs(simd.dot(weight.data + work.first, x, n) if weight.data else weight.value * simd.sum(x, n))


cdef class L0Norm(CurvePenalty):
    """L0Norm(weight=1.0)\n--\n
    ``sum(weight * (x != 0))``, with one weight or one per entry. It is not convex; its prox is hard thresholding.

    Examples
    --------
    >>> fp.L0Norm(2.0).prox([-3.0, 1.5])
    array([-3.,  0.])
    """

    def __cinit__(self, weight=1.0):
        self.define(NONZERO, weight)
        self.traits.is_convex = self.traits.has_subgradient = self.traits.has_conjugate = False
        self.traits.floor = 0

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef intp i
        for i in range(n):
            out[i] = 0 if x[i] or not entry(&self.curve.weight, work.first + i) else INFINITY
        return True

    cdef Pairing pairing(self, Elastic other) noexcept:
        return ELASTIC_FIRST if equals(&other.terms.l1, 0) and keeps_signs(other) else UNPAIRED
