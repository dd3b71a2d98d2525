# Uses: loss.pxi, pointwise.pxi
@cython.final
cdef class Logistic(Pointwise):
    def __cinit__(self):
        self.traits.is_smooth, self.kind, self.max_curvature = True, LABELS, 0.25

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        return simd.logistic(z, self.target + work.first, self.weights + work.first if self.weights else NULL, slopes,
                             curvatures, n)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return simd.logistic_conjugate(v, self.target + work.first, self.weights + work.first if self.weights else NULL,
                                       n)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef Curve curve = Curve(LOGISTIC, self.target, Entries(self.weights, 1), 0)
        simd.curve_prox(&curve, work.first, step, x, out, n)
        return 0


cdef class LogisticLoss(Loss):
    """LogisticLoss(A, y, *, intercept=False, sample_weight=None)\n--\n
    ``sum(sample_weight * log(1 + exp(-y * (A @ x))))``.

    `y` holds any two values, of which the larger counts as +1 and the other as -1. The other arguments are those of
    `LeastSquares`.

    Examples
    --------
    >>> fp.LogisticLoss([[1.0], [-1.0]], [1, 0]).gradient([0.0])
    array([-1.])
    """

    _arguments = ("A", "y", "intercept", "sample_weight")
    cdef readonly object y
    cdef readonly bint intercept

    def __cinit__(self, A, y, *, intercept=False, sample_weight=None):
        self.intercept = intercept
        self.y = self.build(Logistic.__new__(Logistic), A, y, "y", sample_weight, self.intercept)
