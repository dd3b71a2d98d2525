# Uses: set.pxi
@cython.final
cdef class L0Ball(NonconvexSet):
    """L0Ball(k)\n--\n
    The points with at most `k` entries that are not zero. Not convex; among equal entries the first are kept.

    Examples
    --------
    >>> fp.L0Ball(2).prox([1.0, -4.0, 3.0, 2.0])
    array([ 0., -4.,  3.,  0.])
    """

    _arguments = ("k",)
    cdef readonly intp k

    def __cinit__(self, k):
        self.k, self.traits.is_homogeneous = whole_number(k, "k", 0), True

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef intp i, count = 0
        for i in range(n):
            count += x[i] != 0
        return count <= self.k

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if not is_finite(x, n):
            return poison(out, n)
        if self.k >= n:
            copy(x, out, n)
            return 0
        cdef size_t mark = work.used
        cdef intp* places = work.indices(n)
        cdef uint64_t state = 1
        cdef double level = sampled_pivot(x, n, self.k, True, &state) if n > 4 * SAMPLE else 0
        cdef intp i, ties = self.k, count = simd.find_large(x, n, level, places)
        if count < self.k and level:  # by ties, or by chance
            count = simd.find_nonzero(x, n, places)
        cdef double* values = work.doubles(count)
        for i in range(count):
            values[i] = x[places[i]]
        cdef double cut = 0 if self.k else INFINITY
        if 0 < self.k < count:
            cut = select_magnitude(values, count, &ties, work.doubles(count))
        clear(out, n)
        for i in range(count):
            if fabs(values[i]) == cut:
                out[places[i]], ties = values[i] if ties > 0 else 0, ties - 1
            else:  # no branch to mispredict, and no negative zero
                out[places[i]] = values[i] * (fabs(values[i]) > cut) + 0.0
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef intp i
        for i in range(n):
            out[i] = (v[i] if v else 1) if p[i] or self.k >= n else 0
        return True
