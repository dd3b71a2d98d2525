cdef enum:
    AGGREGATE_STRIDE = 15  # on even columns, which need it less; odd, so as to see both sides of a zigzag


@cython.final
cdef class Aggregate:
    """A convex combination of recent tangent planes, whose steps nearly cancel. Wolfe 1975; Kiwiel 1983.

    A set is far wider than x along a long column, so a plane bounds the optimum only if it is almost level there. The
    plain mean levels out as 1 / k. Here each plane gets the share that most shortens the combined step, projection
    included, which falls geometrically while the iterates circle a minimiser.
    """

    cdef Metric metric
    cdef double* plane     # laid out as Subgradient's: the gradient, the height at zero, and the size of its terms
    cdef double* move      # per unit of step
    cdef double* newest
    cdef double* zeros
    cdef intp renewal      # the iteration at which it starts afresh, since old planes lie far under f

    cdef void add(self, const double* plane, const double* x, const double* following, double step,
                  intp k) noexcept nogil:
        """The plane at x, from which step k led to `following`."""
        cdef intp n = self.metric.n
        simd.axpby(1, x, -1, following, self.newest, n)
        scale(1 / step, self.newest, self.newest, n)
        cdef double share = (self.metric.dot(self.move, self.zeros, self.move, self.newest)
                             / self.metric.dot(self.move, self.newest, self.move, self.newest))
        if k >= self.renewal or not share < 1:
            self.renewal = 2 * k if k >= self.renewal else self.renewal
            copy(self.newest, self.move, n)
            copy(plane, self.plane, n + 2)
        elif share > 0:
            simd.extrapolate(self.move, self.newest, -share, self.move, n)
            simd.extrapolate(self.plane, plane, -share, self.plane, n + 2)


cdef Aggregate new_aggregate(Metric metric, Workspace work):
    cdef Aggregate aggregate = Aggregate.__new__(Aggregate)
    aggregate.metric, aggregate.plane, aggregate.move = metric, work.zeros(metric.n + 2), work.zeros(metric.n)
    aggregate.newest, aggregate.zeros = work.doubles(metric.n), work.zeros(metric.n)
    return aggregate
