# Uses: sampling.pxi, set.pxi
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
        cdef intp i, ties = self.k
        cdef double cut = kth_largest(x, n, &ties, work.doubles(n)) if self.k else INFINITY
        for i in range(n):
            if fabs(x[i]) == cut:
                out[i], ties = x[i] if ties > 0 else 0, ties - 1
            else:
                out[i] = x[i] * (fabs(x[i]) > cut) + 0.0  # no branch to mispredict, and no negative zero
        work.release(mark)
        return 0


cdef double kth_largest(const double* x, intp count, intp* k, double* kept) noexcept nogil:
    """Of the magnitudes, by Hoare's selection. k becomes how many of the k largest are equal to it."""
    cdef uint64_t state = 1
    cdef double sample[SAMPLE]
    cdef double pivot, side, size
    cdef intp i, above, level, left
    while True:  # count falls on every turn
        pivot, above, level = fabs(x[pick(&state, count)]), 0, 0
        if count > 4 * SAMPLE:  # just past the k-th, so that the side kept is the short one (Floyd and Rivest 1975)
            for i in range(SAMPLE):
                sample[i] = x[pick(&state, count)]
            i = k[0] * SAMPLE // count + (24 if 2 * k[0] < count else -24)
            pivot = kth_largest(sample, SAMPLE, &i, sample)
        for i in range(count):
            above += fabs(x[i]) > pivot
            level += fabs(x[i]) == pivot
        if above < k[0] <= above + level:
            k[0] -= above
            return pivot
        side, left = 1 if k[0] <= above else -1, 0
        if side < 0:
            k[0] -= above + level
        for i in range(count):
            kept[left] = size = fabs(x[i])
            left += side * (size - pivot) > 0
        x, count = kept, left
