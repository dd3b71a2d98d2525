# Functions of the eigenvalues of (x + x.T) / 2.

cdef struct Spectrum:
    intp side
    double* values   # rising; NaN if the matrix is not finite
    double* vectors  # a row each


cdef int symmetrise(const double* x, double factor, double* out, intp side) except -1 nogil:
    """out = factor * (x + x.T) / 2, where out may be x."""
    cdef intp i, j
    if side < 0:
        fail("x must be a square array")
    for i in range(side):
        for j in range(i + 1):
            out[i * side + j] = factor * (0.5 * x[i * side + j] + 0.5 * x[j * side + i])
    mirror(out, 0, side, side)
    return 0


cdef int diagonalise(const double* x, bint with_vectors, Spectrum* out, Workspace work) except -1 nogil:
    """On the scratch stack."""
    cdef intp side = work.view.rows
    out[0] = Spectrum(side, work.doubles(max(side, 0)), work.doubles(side * side))
    symmetrise(x, 1, out.vectors, side)
    if not is_finite(x, side * side):
        poison(out.values, side)
    elif not eigh(out.vectors, side, out.values, with_vectors, work):
        fail("LAPACK's eigendecomposition of x did not converge")
    return work.poll(10.0 * side * side * side)


cdef int rebuild(Spectrum* parts, double* out, Workspace work) except -1 nogil:
    """vectors.T @ diag(values) @ vectors, leaving out the values at the start that are not positive."""
    cdef intp i, first = 0, side = parts.side
    if not is_finite(parts.values, side):
        return poison(out, side * side)
    while first < side and parts.values[first] <= 0:
        first += 1
    cdef double* weighted = work.doubles((side - first) * side)
    for i in range(first, side):
        scale(parts.values[i], parts.vectors + i * side, weighted + (i - first) * side, side)
    matmul(parts.vectors + first * side, side, True, weighted, side, False, out, side, side, side, side - first, 1, 0)
    mirror(out, 0, side, side)
    return 0


cdef bint is_semidefinite(const double* x, double sign, double room, Workspace work) except -1 nogil:
    """Whether no eigenvalue of sign * x is below -room."""
    cdef size_t mark = work.used
    cdef Spectrum parts
    diagonalise(x, False, &parts, work)
    cdef bint inside = parts.side == 0 or sign * parts.values[0 if sign > 0 else parts.side - 1] >= -room
    work.release(mark)
    return inside


cdef double log_determinant(const double* x, double sign, Workspace work) except? -1 nogil:
    """Of sign * x; -inf unless that is positive definite."""
    cdef size_t mark = work.used
    cdef intp i, side = work.view.rows
    cdef double* factor = work.doubles(side * side)
    symmetrise(x, sign, factor, side)
    cdef double total = 0 if cholesky(factor, side, side) else -INFINITY
    for i in range(side if total == 0 else 0):
        total += 2 * log(factor[i * side + i])
    work.release(mark)
    work.poll(1.0 * side * side * side)
    return total


@cython.final
cdef class PSDCone(Set):
    """PSDCone()\n--\n
    The positive semidefinite matrices. It takes a square `x` as ``(x + x.T) / 2``.

    Examples
    --------
    >>> fp.PSDCone().prox([[0.0, 2.0], [2.0, 0.0]])
    array([[1., 1.],
           [1., 1.]])
    """

    def __cinit__(self):
        self.traits.is_homogeneous = True

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, True)

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return is_semidefinite(x, 1, allowance(norm(x, n), work.view.rows, work), work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef Spectrum parts
        diagonalise(x, True, &parts, work)
        if n and parts.values[0] >= 0:
            symmetrise(x, 1, out, parts.side)
        else:
            rebuild(&parts, out, work)
        work.release(mark)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return 0 if is_semidefinite(v, -1, dual_slack(work.view.rows) * norm(v, n), work) else INFINITY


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

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if not self.weight:
            return SEMIDEFINITE.conjugate_at(v, n, work)
        return self.weight * (work.view.rows * (log(self.weight) - 1) - log_determinant(v, -1, work))
