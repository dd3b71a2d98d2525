# Uses: elastic_net.pxi, taut_string.pxi
cdef class TotalVariation(Function):
    """TotalVariation(weight=1.0)\n--\n
    ``sum(weight * abs(diff(x)))``, with one weight or one per difference.

    The prox is exact, and takes linear time in the worst case. It survives adding a scalar `L1Norm` (the fused lasso)
    or a scalar `Box`. An array of several dimensions is read in C order; for an image, use `TotalVariation2D`.

    Examples
    --------
    >>> fp.TotalVariation(1.0).prox([0.0, 1.0, 6.0, 5.0])
    array([1., 1., 5., 5.])
    """

    _arguments = ("weight",)
    cdef Parameter weights
    cdef readonly object weight

    def __cinit__(self, weight=1.0):
        self.weights = parameter(weight, "weight", NON_NEGATIVE)
        self.weight = self.weights.value
        if self.weights.shape is not None:
            if len(self.weights.shape) != 1:
                raise ValueError(f"weight must be a scalar or have one value per difference, got {self.weights.shape}")
            self.shape, self.precision = (self.weights.size + 1,), self.weights.precision
        self.traits = convex_traits()
        self.traits.is_norm = self.traits.is_homogeneous = self.traits.has_nearest = True
        self.traits.floor = 0

    cdef int check_shape(self, tuple shape) except -1:
        if self.shape is not None and prod(shape) != self.weights.size + 1:
            raise ValueError(f"weight has one value per difference, so x must have {self.weights.size + 1} entries, "
                             f"got shape {shape}")
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef Grid row = plane(1, n, False, 1, self.weights.entries.data)
        if n < 2:
            return 0
        if not row.weight:
            return self.weights.entries.value * simd.grid_variation(&row, x, 1)
        row.columns = n - 1  # as many as there are weights
        return simd.grid_variation(&row, x, 1) + row.weight[n - 2] * fabs(x[n - 1] - x[n - 2])

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """D.T p, with p = weight * sign(D x) at the jumps; elsewhere the |p| <= weight that comes nearest `toward`."""
        cdef size_t mark = work.used
        cdef double* level_weights = work.doubles(n)
        cdef double weight, dual
        cdef intp i
        clear(out, n)
        for i in range(n - 1):
            weight = entry(&self.weights.entries, i)
            dual = weight * ((x[i + 1] > x[i]) - (x[i + 1] < x[i]))
            out[i], out[i + 1], level_weights[i] = out[i] - dual, dual, weight - fabs(dual)
        cdef Entries entries = Entries(level_weights, 0)
        if toward:
            simd.axpby(1, toward, -1, out, out, n)
            pull_taut(out, &entries, 1, out, n, work)
            simd.axpby(1, toward, -1, out, out, n)
        work.release(mark)
        return self.value_at(x, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return pull_taut(x, &self.weights.entries, step, out, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if are_equal(steps, n):
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        return pull_taut_with_steps(x, &self.weights.entries, steps, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef intp end, start = 0
        for end in range(1, n + 1):
            if end == n or not entry(&self.weights.entries, end - 1):  # a difference of no weight ties nothing
                average_runs(p + start, steps + start, v + start if v else NULL, out + start, end - start)
                start = end
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return 0 if self.gauge_at(v, n, work) <= 1 + 64 * DBL_EPSILON else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """The largest ratio of a partial sum to its weight. Where there is no weight, the sum must vanish."""
        cdef double total = 0, gauge = 0, room = rounding_of_sums(v, n), weight
        cdef intp i
        for i in range(n):
            total, weight = total + v[i], entry(&self.weights.entries, i) if i < n - 1 else 0
            if not fabs(total) <= (gauge * weight if weight else room):
                if not weight:
                    return INFINITY
                gauge = fabs(total) / weight
        return gauge

    cdef Function expand(self, tuple shape):
        return L1Norm(self.weight).precompose(differences(prod(shape), max(prod(shape) - 1, 0)))

    cdef Pairing pairing(self, Elastic other) noexcept:
        """A map that keeps order and ties keeps every subgradient (Yu 2013)."""
        return ELASTIC_LAST if keeps_order(other) else UNPAIRED
