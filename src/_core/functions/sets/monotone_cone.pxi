# Uses: pooling.pxi, set.pxi
cdef class MonotoneCone(Set):
    """MonotoneCone()\n--\n
    The set of non-decreasing vectors. Its projection is isotonic regression, exact and in linear time.

    Examples
    --------
    >>> fp.MonotoneCone().prox([1.0, 4.0, 2.0, 5.0])
    array([1., 3., 3., 5.])
    """

    def __cinit__(self):
        self.traits.is_homogeneous = self.traits.has_nearest = True

    def _domain(self, n):
        return [Bounds(0.0, INFINITY, differences(n, max(n - 1, 0)))]

    def _recession(self, n):
        return [Recession(high=0.0, rows=differences(n, max(n - 1, 0)))]

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double top = -INFINITY
        cdef intp i
        for i in range(n):
            if top - x[i] > 4 * work.eps * fabs(x[i]) or top > x[i] == -INFINITY:
                return False
            top = max(top, x[i])
        return True

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """On each level run, the normal cone is this cone's polar."""
        cdef intp i, start = 0
        if not toward:
            return Set.subgradient_at(self, x, NULL, out, n, work)
        for i in range(1, n + 1):
            if i == n or x[i] > x[i - 1]:
                pool_violators(toward + start, out + start, i - start, work)
                start = i
        simd.axpby(1, toward, -1, out, out, n)
        return self.value_at(x, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return pool_violators(x, out, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        return pool_with_steps(x, steps, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        average_runs(p, steps, v, out, n)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """The polar cone: partial sums that are not negative, and end at zero."""
        cdef double total = 0, room = rounding_of_sums(v, n)
        cdef intp i
        for i in range(n):
            total += v[i]
            if total < -room:
                return INFINITY
        return 0 if total <= room else INFINITY

    cdef Pairing pairing(self, Elastic other) noexcept:
        return ELASTIC_LAST if keeps_order(other) else UNPAIRED
