# Uses: set.pxi
cdef class Simplex(RadiusSet):
    """Simplex(radius=1.0)\n--\n
    The set ``x >= 0`` with ``sum(x) == radius``.

    Examples
    --------
    >>> fp.Simplex().prox([1.0, 0.5, -1.0])
    array([0.75, 0.25, 0.  ])
    """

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
        """max(x - level * steps, 0), at the level where that adds up to the radius (Michelot 1986)."""
        cdef double level = -INFINITY, following, total, weight
        cdef intp i
        for _ in range(n + 1):
            total = weight = 0
            for i in range(n):
                if x[i] > level * steps[i]:
                    total, weight = total + x[i], weight + steps[i]
            following = (total - self.radius) / weight
            if not following > level:
                break
            level = following
        for i in range(n):
            out[i] = max(x[i] - level * steps[i], 0)
        total = simd.sum(out, n)
        if total > 0:  # the differences may have lost digits
            scale(self.radius / total, out, out, n)
        else:
            out[simd.argmax(steps, n)] = self.radius
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The positive entries move freely, but for the level that they share."""
        cdef double total = 0, weight = 0
        cdef intp i
        for i in range(n if v else 0):
            if p[i] > 0:
                total, weight = total + v[i], weight + steps[i]
        for i in range(n):
            out[i] = 0 if not p[i] > 0 else v[i] - steps[i] * total / weight if v else 1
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
