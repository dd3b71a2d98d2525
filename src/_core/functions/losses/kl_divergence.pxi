# Uses: loss.pxi, pointwise.pxi
@cython.final
cdef class Divergence(Pointwise):
    """u - count + count * log(count / u), for u = z + offset. At a count of zero that is u, up to a wall
    at u = 0."""

    def __cinit__(self):
        self.traits.is_smooth, self.kind = True, COUNTS

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        cdef double u, count, weight, slope, curvature, excess, total = 0
        cdef intp i, row
        for i in range(n):
            row = work.first + i
            count, weight = self.target[row], self.weights[row] if self.weights else 1
            u, slope, curvature = z[i] + self.offset[row] if self.offset else z[i], weight, 0
            if not count and u < 0 and is_at_wall(self, u, row, work):
                u = 0
            if not weight:
                pass
            elif u < 0 or (u == 0 and count):
                total, slope, curvature = INFINITY, NAN, INFINITY
            elif count:
                excess = (u - count) / count  # the term is second order in it, so log1p keeps a close fit's digits
                total += weight * (count * (excess - log1p(excess)) if fabs(excess) < 0.5
                                   else u - count + count * (log(count) - log(u)))
                slope, curvature = weight * ((u - count) / u), weight * (count / u) / u
            else:
                total += weight * u
            if slopes:
                slopes[i] = slope
            if curvatures:
                curvatures[i] = curvature
        return total

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        """The positive root of u^2 - 2 half u - reach * count, by the formula that does not cancel."""
        cdef double reach, offset, half, product, root
        cdef intp i, row
        for i in range(n):
            row = work.first + i
            reach, offset = step * self.weights[row] if self.weights else step, self.offset[row] if self.offset else 0
            half, product = 0.5 * (x[i] + offset - reach), reach * self.target[row]
            root = sqrt(half * half + product)
            if not 1e-150 < root < INFINITY:  # the squares may have underflowed or overflowed
                root = hypot(half, sqrt(reach) * sqrt(self.target[row]))
            root = self.target[row] * (reach / (root - half)) if half < 0 else half + root
            if self.target[row]:  # it must stay positive when the offset is added back
                root = max(root, 2 * work.eps * fabs(offset))
            out[i] = root - offset if reach else x[i]
        return 0

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """At the wall, any lesser slope is one too."""
        cdef double value = self.derivatives(x, out, NULL, n, work)
        cdef intp i
        for i in range(n if toward else 0):
            if rests_on_wall(self, x[i], work.first + i, work):
                out[i] = min(out[i], toward[i])
        return value

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef bint answer = Pointwise.prox_jvp_at(self, x, p, steps, v, out, n, work)
        cdef intp i
        for i in range(n):
            out[i] = 0 if rests_on_wall(self, p[i], work.first + i, work) else out[i]
        return answer

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """-weight * count * log(1 - v / weight), on v <= weight."""
        cdef double weight, total = 0
        cdef intp i
        for i in range(n):
            weight = self.weights[work.first + i] if self.weights else 1
            if v[i] > weight or (v[i] and not weight):
                return INFINITY
            if weight and self.target[work.first + i]:
                total -= weight * self.target[work.first + i] * log1p(-v[i] / weight)
        return total - offset_product(self, v, n, work)

    def _domain(self, n):
        return [Bounds(np.where(row_weights(self), -self.offset_array if self.offset else 0.0, -INFINITY), INFINITY)]

    def _recession(self, n):
        return [Recession(np.where(row_weights(self), -INFINITY, 0), row_weights(self))]


cdef inline bint is_at_wall(Divergence f, double u, intp row, Workspace work) noexcept nogil:
    """Whether u is zero, but for the rounding of z."""
    return fabs(u) <= (work.eps * fabs(f.offset[row]) if f.offset else 0)


cdef inline bint rests_on_wall(Divergence f, double z, intp row, Workspace work) noexcept nogil:
    return not f.target[row] and (not f.weights or f.weights[row] > 0) and is_at_wall(
        f, z + f.offset[row] if f.offset else z, row, work)


cdef class KLDivergence(Loss):
    """KLDivergence(A, counts, *, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * (z - counts + counts * log(counts / z)))`` with ``z = A @ x + offset``; ``0 * log(0)`` is 0.

    This is Poisson noise on a mean that is linear in `x`, as in photon counting; a background is an `offset`. It is
    infinite unless `z` is positive, or zero at a count of zero. `counts` are not negative, and need not be whole. The
    other arguments are those of `LeastSquares`.

    Examples
    --------
    >>> f = fp.KLDivergence(None, [0, 4], offset=1.0)
    >>> f([1.0, 3.0]), f.gradient([1.0, 1.0])
    (2.0, array([ 1., -1.]))
    """

    _arguments = ("A", "counts", "sample_weight", "offset")
    cdef readonly object counts

    def __cinit__(self, A, counts, *, sample_weight=None, offset=None):
        self.counts = self.build(Divergence.__new__(Divergence), A, counts, "counts", sample_weight, False, offset)
