# Uses: relay.pxi
@cython.final
cdef class Distance(Function):
    """Distance(set)\n--\n
    The Euclidean distance to a set. It is convex if the set is.

    Examples
    --------
    >>> f = fp.Distance(fp.L2Ball())
    >>> f([3.0, 4.0]), f.prox([3.0, 4.0], step=2.5)
    (4.0, array([1.5, 2. ]))
    """

    _arguments = ("set",)
    cdef readonly Function set

    def __cinit__(self, set):
        self.set = as_set(set, "set")
        self.adopt(self.set)
        cdef Traits given = self.set.traits
        self.shape, self.traits = self.set.shape, convex_traits()
        self.traits.is_convex, self.traits.is_homogeneous = given.is_convex, given.is_homogeneous
        self.traits.is_iterative, self.traits.calls_python = given.is_iterative, given.calls_python
        self.traits.has_conjugate, self.traits.is_coercive, self.traits.floor = given.has_conjugate, given.is_bounded, 0

    cdef double find_offset(self, const double* x, double* nearest, double* offset, intp n,
                            Workspace work) except? -1 nogil:
        """offset = x - nearest, which may be the same array. Returns its length."""
        self.set.prox_at(x, 1, nearest, n, work)
        simd.axpby(1, x, -1, nearest, offset, n)
        return norm(offset, n)

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* offset = work.doubles(n)
        cdef double distance = self.find_offset(x, offset, offset, n, work)
        work.release(mark)
        return distance

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """An offset that is only rounding has no direction, and zero is a subgradient in the set."""
        cdef double distance = self.find_offset(x, out, out, n, work)
        cdef bint outside = distance > 1e-300 and not (
            distance <= 1e-6 * norm(x, n) and self.set.value_at(x, n, work) == 0)
        scale(1 / distance if outside else 0, out, out, n)
        return distance

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        """Move `step` toward the nearest point, stopping there."""
        cdef size_t mark = work.used
        cdef double* nearest = work.doubles(n)
        cdef double* offset = work.doubles(n)
        cdef double distance = self.find_offset(x, nearest, offset, n, work)
        if distance <= step:
            copy(nearest, out, n)
        else:
            simd.axpby(1, x, -step / distance, offset, out, n)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        cdef size_t mark = work.used
        cdef double* nearest = work.doubles(n)
        cdef double* offset = work.doubles(n)
        cdef double distance = self.find_offset(x, nearest, offset, n, work)
        self.set.prox_jvp_at(x, nearest, steps, v, out, n, work)
        if n and distance > steps[0]:  # only the offset's turn counts, and not its growth
            scale(1 / distance, offset, offset, n)
            simd.axpby(1, v, -1, out, out, n)
            simd.axpby(1, out, -simd.dot(offset, out, n), offset, out, n)
            simd.axpby(1, v, -steps[0] / distance, out, out, n)
        work.release(mark)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.set.conjugate_at(v, n, work) if norm(v, n) <= 1 + 4 * DBL_EPSILON else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return norm(v, n)

    cdef int check_shape(self, tuple shape) except -1:
        return self.set.check_shape(shape)
