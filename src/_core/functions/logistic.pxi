@cython.final
cdef class Logistic(Pointwise):
    def __cinit__(self):
        self.traits.is_smooth, self.kind, self.most_bend = True, LABELS, 0.25

    cdef double derivatives(self, const double* z, double* slopes, double* bends, intp n,
                            Workspace work) except? -1 nogil:
        return simd.logistic(z, self.target + work.first, self.weights + work.first if self.weights else NULL, slopes,
                             bends, n)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return simd.logistic_conjugate(v, self.target + work.first, self.weights + work.first if self.weights else NULL,
                                       n)

    cdef double term_prox(self, double z, double target, double step) noexcept nogil:
        """The margin m solves m - step / (1 + e^m) = y z; when it is negative, -m solves the same with -y z - step."""
        cdef double margin = target * z
        if margin < -0.5 * step:
            return -target * positive_margin(-margin - step, step)
        return target * positive_margin(margin, step)


cdef double positive_margin(double start, double step) noexcept nogil:
    """The root m >= 0 of m - step / (1 + e^m) = start. That is concave there, so Newton's steps rise to it."""
    cdef double margin = max(start, 0), share, move, lift
    if not isfinite(start):
        return start
    if step > 50:  # a lower bound near the root saves one step per unit of margin
        lift = log(step) - log(2 * (log1p(step) + fabs(min(start, 0))))
        margin = max(margin, lift)
    for _ in range(60):
        share = 1 / (1 + exp(margin))
        move = (start + step * share - margin) / (1 + step * share * (1 - share))
        margin += move
        if not move > 1e-8 * min(margin, 1):  # the error is now the square of that
            break
    return margin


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
