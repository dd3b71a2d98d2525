# Uses: multipliers.pxi, set.pxi
cdef class Simplex(RadiusSet):
    """Simplex(radius=1.0)\n--\n
    The set ``x >= 0`` with ``sum(x) == radius``.

    Examples
    --------
    >>> fp.Simplex().prox([1.0, 0.5, -1.0])
    array([0.75, 0.25, 0.  ])
    """

    def _domain(self, n):
        return [Bounds(0.0, INFINITY), Bounds(self.radius, self.radius, np.ones((1, n)))]

    cdef int check_shape(self, tuple shape) except -1:
        if 0 in shape:
            raise ValueError("x is empty, and a simplex needs at least one entry")
        return 0

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double room = slack(n, work) * self.radius
        return fabs(simd.sum(x, n) - self.radius) <= room and simd.sum_abs(x, n) <= self.radius + room

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return level_projection(x, self.radius, False, out, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if are_equal(steps, n):
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        return scaled_level_projection(x, steps, NULL, self.radius, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The positive entries move freely, but for the level that they share."""
        cdef intp i
        for i in range(n):
            out[i] = p[i] > 0
        level_jvp(p, steps, v, out, n)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double top = -INFINITY
        cdef intp i
        for i in range(n):
            top = max(top, v[i])
        return self.radius * top


cdef class L1Ball(RadiusSet):
    """L1Ball(radius=1.0)\n--\n
    The set ``sum(abs(x)) <= radius``.

    Examples
    --------
    >>> fp.L1Ball().prox([1.0, -0.5])
    array([ 0.75, -0.25])
    """

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return simd.sum_abs(x, n) <= self.radius * (1 + slack(n, work))

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return level_projection(x, self.radius, True, out, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if are_equal(steps, n):
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        if simd.sum_abs(x, n) <= self.radius:
            copy(x, out, n)
            return 0
        cdef size_t mark = work.used
        cdef double* sizes = work.doubles(n)
        cdef intp i
        for i in range(n):
            sizes[i] = fabs(x[i])
        scaled_level_projection(sizes, steps, NULL, self.radius, sizes, n, work)
        for i in range(n):
            out[i] = copysign(sizes[i], x[i]) + 0.0
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef intp i
        if simd.sum_abs(x, n) < self.radius:
            return identity_jvp(v, out, n)
        for i in range(n):
            out[i] = p[i] != 0
        level_jvp(p, steps, v, out, n)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.radius * simd.max_abs(v, n)


cdef int level_projection(const double* x, double radius, bint ball, double* out, intp n,
                          Workspace work) except -1 nogil:
    """On the simplex, or the L1 ball."""
    cdef size_t mark = work.used
    if n and not simd.simplex(x, out, n, False, radius, ball, work.doubles(n)):
        poison(out, n)
    work.release(mark)
    return 0
