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
        cdef double value = self.value_at(x, n, work)
        if not (self.weight and isfinite(value)):
            clear(out, n)
            poison(out, n if self.weight else 0)
            return value
        cdef size_t mark = work.used
        cdef Spectrum parts
        cdef intp i
        diagonalise(x, True, &parts, work)
        for i in range(parts.side):  # x is definite, so a value that is not positive is a rounding
            parts.values[i] = 1 / (fabs(parts.values[i]) or DBL_EPSILON * parts.values[parts.side - 1])
        rebuild(&parts, out, work)
        scale(-self.weight, out, out, n)
        work.release(mark)
        return value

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

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """As for LogBarrier."""
        return self.weight * work.view.rows

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if not self.weight:
            return SEMIDEFINITE.conjugate_at(v, n, work)
        return self.weight * (work.view.rows * (log(self.weight) - 1) - log_determinant(v, -1, work))
