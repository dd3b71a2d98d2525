cdef Function SEMIDEFINITE = PSDCone()


@cython.final
cdef class NegativeLogDet(Function):
    """NegativeLogDet(weight=1.0)\n--\n
    ``-weight * log(det(x))`` on the positive definite matrices. It takes a square `x` as ``(x + x.T) / 2``.

    With a weight of zero it is `PSDCone`, as the limit is.

    Examples
    --------
    >>> fp.NegativeLogDet(2.0).prox([[1.0, 0.0], [0.0, -1.0]])
    array([[2., 0.],
           [0., 1.]])
    """

    _arguments = ("weight",)
    cdef readonly double weight

    def __cinit__(self, weight=1.0):
        self.weight = number(weight, "weight", NON_NEGATIVE)
        self.traits = convex_traits() if self.weight else SEMIDEFINITE.traits
        self.traits.is_smooth = self.traits.has_nearest = self.weight > 0

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, True)

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return -self.weight * log_determinant(x, 1, work) if self.weight else SEMIDEFINITE.value_at(x, n, work)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        """-weight * inv(x); NaN outside the domain."""
        cdef intp i, side = work.view.rows
        cdef double value = 0
        if not self.weight:
            clear(out, n)
            return self.value_at(x, n, work)
        symmetrise(x, 1, out, side)
        if not cholesky(out, side, side):
            poison(out, n)
            return INFINITY
        for i in range(side):
            value += 2 * log(out[i * side + i])
        cholesky_inverse(out, side)
        mirror(out, 0, side, side)
        scale(-self.weight, out, out, n)
        work.poll(2.0 * n * side)
        return -self.weight * value

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef intp i, side = work.view.rows
        cdef double* diagonal = work.doubles(side)  # of weight * inv(x)
        self.gradient_at(x, out, n, work)
        for i in range(side):
            diagonal[i] = -out[i * side + i]
        for i in range(side):
            scale(diagonal[i] / self.weight if self.weight else 0, diagonal, out + i * side, side)
        work.release(mark)
        return False

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        """weight * inv(x) @ v @ inv(x)"""
        cdef size_t mark = work.used
        cdef intp side = work.view.rows
        cdef double* half = work.doubles(n)
        symmetrise(v, 1 / self.weight, out, side)
        matmul(gradient, side, False, out, side, False, half, side, side, side, side, 1, 0)
        matmul(half, side, False, gradient, side, False, out, side, side, side, side, 1, 0)
        work.release(mark)
        return work.poll(4.0 * n * side)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        """Each eigenvalue d goes to the positive root of u^2 - d u = step * weight."""
        if not (self.weight and n):
            return SEMIDEFINITE.prox_at(x, step, out, n, work)
        cdef size_t mark = work.used
        cdef Spectrum parts
        cdef double far, root = sqrt(step) * sqrt(self.weight)
        cdef intp i
        diagonalise(x, True, &parts, work)
        for i in range(parts.side):
            far = 0.5 * fabs(parts.values[i]) + hypot(0.5 * parts.values[i], root)
            parts.values[i] = far if parts.values[i] >= 0 else root * (root / far)
        rebuild(&parts, out, work)

        cdef double least = allowance(norm(parts.values, parts.side), parts.side, work)
        if parts.values[0] < least:  # rounding can swallow so small an eigenvalue, and leave the domain
            for i in range(n if work.single else 0):
                out[i] = <float>out[i]
            if log_determinant(out, 1, work) == -INFINITY:
                for i in range(parts.side):
                    parts.values[i] = max(parts.values[i], least)
                rebuild(&parts, out, work)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        positive_root_jvp(x, sqrt(steps[0]) * sqrt(self.weight) if n else 0, v, out, work)
        return False

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """As for LogBarrier."""
        return self.weight * work.view.rows

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if not self.weight:
            return SEMIDEFINITE.conjugate_at(v, n, work)
        return self.weight * (work.view.rows * (log(self.weight) - 1) - log_determinant(v, -1, work))
