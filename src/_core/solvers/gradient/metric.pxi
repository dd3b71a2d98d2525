# Uses: diagonal.pxi
cdef const double EVEN = 10        # curvatures within this factor share one step, which keeps the vector loops
cdef const double WIDEST = 1e-120  # of the greatest curvature: the least, so that products of steps stay in range


@cython.final
cdef class Metric:
    """Entry j takes the step `step * lengths[j]`, and distances are sqrt(sum of x^2 / lengths).

    The lengths are the inverse of a diagonal bound on the curvature (Jacobi), scaled so that the least is 1. A method
    in this metric is the textbook one on columns of equal norm, so it keeps its theorem.
    """

    cdef void weigh(self, double width) noexcept nogil:
        """Set the lengths for kinks that count as curves of this width. A flat entry takes the longest step."""
        if not self.curves:
            return
        cdef intp j
        simd.axpby(1, self.curves, 1 / width, self.kinks, self.masses, self.n)
        cdef double most = simd.max_abs(self.masses, self.n), least = most
        for j in range(self.n):
            least = min(least, self.masses[j] or least)
        self.is_even, self.longest = not EVEN * least < most < INFINITY, 1
        for j in range(0 if self.is_even else self.n):
            self.masses[j] = max((self.masses[j] or least) / most, WIDEST)
            self.lengths[j] = 1 / self.masses[j]
            self.longest = max(self.longest, self.lengths[j])

    cdef double uneven_dot(self, const double* scales, const double* a, const double* b, const double* c,
                           const double* d) noexcept nogil:
        simd.axpby(1, a, -1, b, self.scratch, self.n)
        simd.multiply(self.scratch, scales, self.scratch, self.n)
        return simd.difference_dot(self.scratch, self.zeros, c, d, self.n)

    cdef double length(self, const double* x, bint is_gradient) noexcept nogil:
        """The norm of a point, or the dual norm of a gradient, at any magnitude."""
        if self.is_even:
            return norm(x, self.n)
        cdef const double* scales = self.lengths if is_gradient else self.masses
        cdef double squares = self.uneven_dot(scales, x, self.zeros, x, self.zeros)
        if DBL_MIN / DBL_EPSILON < squares < INFINITY:
            return sqrt(squares)
        cdef intp j
        for j in range(self.n):
            self.scratch[j] = x[j] * sqrt(scales[j])
        return norm(self.scratch, self.n)

    cdef int uneven_step(self, Function g, const double* x, double step, const double* gradient, double* out,
                         intp first, intp count, Workspace work) except -1 nogil:
        cdef double* steps = self.scratch + first
        scale(step, self.lengths + first, steps, count)
        simd.multiply(steps, gradient + first, out + first, count)
        simd.axpby(1, x + first, -1, out + first, out + first, count)
        return 0 if g is None else g.scaled_prox_at(out + first, steps, out + first, count, work)


cdef Metric new_metric(Function f, Function g, bint by_slopes, intp n, Workspace work):
    """For steps on f that are followed by the prox of g, which may be None; see `find_diagonals`.

    It is even without an f, or where g takes no steps, or f is not known well enough.
    """
    cdef Metric metric = Metric.__new__(Metric)
    metric.n, metric.is_even, metric.longest = n, True, 1
    if f is None or n < 2 or not (g is None or g.takes_steps()):
        return metric
    cdef size_t mark = work.used
    cdef double* curves = work.zeros(n)
    metric.kinks, metric.masses = work.zeros(n), work.doubles(n)
    if find_diagonals(f, by_slopes, curves, metric.kinks, n, work):
        metric.curves, metric.zeros = curves, work.zeros(n)
        metric.lengths, metric.scratch = work.doubles(n), work.doubles(n)
        metric.weigh(1)
    if metric.is_even and not (metric.curves and simd.max_abs(metric.kinks, n)):
        metric.curves = NULL
        work.release(mark)
    return metric
