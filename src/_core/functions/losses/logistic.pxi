# Uses: curves.pxi, loss.pxi, pointwise.pxi
@cython.final
cdef class Logistic(CurveTerms):
    def __cinit__(self):
        self.curve_kind, self.kind, self.max_curvature = LOGISTIC, LABELS, 0.25
        self.traits.has_asymptote = True

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = simd.logistic(with_offset(self, z, n, work), self.target + work.first,
                                          self.weights + work.first if self.weights else NULL, slopes, curvatures, n)
        work.release(mark)
        return value

    def _recession(self, n):
        slopes = -self.target_array.ravel() * row_weights(self)
        return [Recession(np.minimum(slopes, 0), np.maximum(slopes, 0), is_strict=slopes != 0)]

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return simd.logistic_conjugate(v, self.target + work.first, self.weights + work.first if self.weights else NULL,
                                       n) - offset_product(self, v, n, work)


cdef class LogisticLoss(Loss):
    """LogisticLoss(A, y, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * log(1 + exp(-y * (A @ x))))``.

    `y` holds any two values, of which the larger counts as +1 and the other as -1. The other arguments are those of
    `LeastSquares`.

    Examples
    --------
    >>> fp.LogisticLoss([[1.0], [-1.0]], [1, 0]).gradient([0.0])
    array([-1.])
    """

    _arguments = ("A", "y", "intercept", "sample_weight", "offset")
    _has_labels = True
    cdef readonly object y

    def __cinit__(self, A, y, *, intercept=False, sample_weight=None, offset=None):
        self.y = self.build(Logistic.__new__(Logistic), A, y, "y", sample_weight, intercept, offset)
