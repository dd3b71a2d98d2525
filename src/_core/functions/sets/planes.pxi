# Uses: bounds.pxi, multipliers.pxi, set.pxi
cdef class Flat(Set):
    """A set of linear constraints, whose projection takes away a normal vector."""

    cdef cnp.ndarray anchor  # the point nearest to zero where the constraints hold as equations

    cdef int find_normal(self, const double* x, bint centred, double* normal, intp n, Workspace work) except -1 nogil:
        """x less its projection; if `centred`, on the parallel set through zero."""
        with gil:
            raise NotImplementedError

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        """The error is relative to x, so a result that is much shorter is projected again."""
        cdef size_t mark = work.used
        cdef double* normal = work.doubles(n)
        cdef double before, length = norm(x, n)
        for _ in range(50):
            self.find_normal(x, False, normal, n, work)
            simd.axpby(1, x, -1, normal, out, n)
            x, before, length = out, length, norm(out, n)
            if not (length < 0.5 * before and before > DBL_MIN):
                break
        if length <= DBL_MIN:
            clear(out, n)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        self.find_normal(v, True, out, n, work)
        simd.axpby(1, v, -1, out, out, n)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """Finite only on the normal vectors."""
        cdef size_t mark = work.used
        cdef double* tangent = work.doubles(n)
        self.find_normal(v, True, tangent, n, work)
        simd.axpby(1, v, -1, tangent, tangent, n)
        cdef bint is_normal = norm(tangent, n) <= dual_slack(n) * norm(v, n)
        work.release(mark)
        return simd.dot(data_of(self.anchor), v, n) if is_normal else INFINITY


cdef class Plane(Flat):
    """direction . x == offset, or <= if it is one-sided."""

    cdef readonly object a
    cdef readonly double b
    cdef cnp.ndarray direction
    cdef double offset
    cdef bint one_sided

    cdef int define(self, object a, object b, bint one_sided) except -1:
        cdef Parameter given = self.take(np.atleast_1d(real_array(a, "a")), "a", FINITE)
        self.a, self.b, self.one_sided = given.value, number(b, "b", FINITE), one_sided
        cdef double length = norm(given.entries.data, given.size)
        if length == 0 and (self.b < 0 if one_sided else self.b != 0):
            raise ValueError(f"a is zero and b is {self.b:g}, so no point is in the set")
        self.direction, self.offset = given.storage / (length or 1), self.b / length if length else 0
        if not isfinite(self.offset + length):
            raise ValueError("b / norm(a), the distance of the plane from zero, is out of range; rescale a or b")
        self.anchor = self.offset * self.direction
        self.traits.is_homogeneous = self.offset == 0
        return 0

    cdef double excess(self, const double* x, double offset, intp n) noexcept nogil:
        cdef double excess = simd.dot(data_of(self.direction), x, n) - offset
        return 0 if self.one_sided and excess < 0 else excess

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return fabs(self.excess(x, self.offset, n)) <= allowance(norm(x, n), n, work) < INFINITY

    cdef int find_normal(self, const double* x, bint centred, double* normal, intp n, Workspace work) except -1 nogil:
        scale(self.excess(x, 0 if centred else self.offset, n), data_of(self.direction), normal, n)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        """x - multiplier * steps * direction, and again for what rounding leaves of the excess."""
        cdef size_t mark = work.used
        cdef double* normal = work.doubles(n)
        cdef double excess = self.excess(x, self.offset, n)
        simd.multiply(steps, data_of(self.direction), normal, n)
        cdef double weight = simd.dot(normal, data_of(self.direction), n)
        copy(x, out, n)
        for _ in range(REFINEMENTS if excess else 0):
            simd.axpby(1, out, -excess / weight, normal, out, n)
            excess = simd.dot(data_of(self.direction), out, n) - self.offset
            if fabs(excess) <= DBL_EPSILON * fabs(self.offset):
                break
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef const double* direction = data_of(self.direction)
        if (self.one_sided and not self.excess(x, self.offset, n)) or not simd.max_abs(direction, n):
            return identity_jvp(v, out, n)
        if not v:
            fill(out, 1, n)
            return False
        simd.multiply(steps, direction, out, n)
        simd.axpby(1, v, -simd.dot(direction, v, n) / simd.dot(direction, out, n), out, out, n)
        return False

    cdef Function expand(self, tuple shape):
        return Box(-INFINITY if self.one_sided else self.b, self.b).precompose(np.reshape(self.a, (1, -1)))


@cython.final
cdef class Hyperplane(Plane):
    """Hyperplane(a, b)\n--\n
    The set ``a . x == b``.

    Examples
    --------
    >>> fp.Hyperplane([1.0, 1.0], 1.0).prox([2.0, 0.0])
    array([ 1.5, -0.5])
    """

    _arguments = ("a", "b")

    def __cinit__(self, a, b):
        self.define(a, b, False)


@cython.final
cdef class Halfspace(Plane):
    """Halfspace(a, b)\n--\n
    The set ``a . x <= b``.

    Examples
    --------
    >>> fp.Halfspace([1.0, 0.0], 1.0).prox([3.0, 2.0])
    array([1., 2.])
    """

    _arguments = ("a", "b")

    def __cinit__(self, a, b):
        self.define(a, b, True)
