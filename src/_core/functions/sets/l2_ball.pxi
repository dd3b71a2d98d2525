# Uses: multipliers.pxi, set.pxi
cdef class L2Ball(RadiusSet):
    """L2Ball(radius=1.0)\n--\n
    The set ``norm(x) <= radius``.

    Examples
    --------
    >>> fp.L2Ball().prox([3.0, 4.0])
    array([0.6, 0.8])
    """

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return norm(x, n) <= self.radius * (1 + slack(n, work))

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if not to_l2_ball(x, out, n, False, self.radius):
            poison(out, n)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        """x / (1 + multiplier * steps)"""
        if are_equal(steps, n) or not 0 < self.radius < norm(x, n) < INFINITY:
            return self.prox_at(x, 1, out, n, work)
        cdef size_t mark = work.used
        cdef double* a = work.doubles(n)
        cdef double* poles = work.doubles(n)
        cdef intp i
        for i in range(n):
            poles[i] = 1 / steps[i]
            a[i] = x[i] / self.radius * poles[i]
        cdef double multiplier = secular_root(a, poles, n)
        for i in range(n):
            out[i] = x[i] / (1 + multiplier * steps[i])
        work.release(mark)
        return self.prox_at(out, 1, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """v / (1 + multiplier * steps), less the change of the multiplier that keeps the norm."""
        if norm(x, n) < self.radius:
            return identity_jvp(v, out, n)
        if self.radius == 0:
            clear(out, n)
            return True
        cdef double multiplier = 0, weight = 0, total = 0, normal
        cdef intp i
        for i in range(n):
            normal = p[i] / self.radius
            multiplier, weight = multiplier + normal * (x[i] - p[i]), weight + steps[i] * normal * normal
        multiplier, weight = max(multiplier, 0) / self.radius / weight, 0
        for i in range(n):
            out[i], normal = 1 / (1 + multiplier * steps[i]), p[i] / self.radius
            total, weight = total + (out[i] * normal * v[i] if v else 0), weight + out[i] * steps[i] * normal * normal
        for i in range(n if v else 0):
            out[i] *= v[i] - steps[i] * (p[i] / self.radius) * (total / weight)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.radius * norm(v, n)


@cython.final
cdef class Sphere(NonconvexSet):
    """Sphere(radius=1.0)\n--\n
    The set ``norm(x) == radius``. Not convex; zero is taken to the first axis.

    Examples
    --------
    >>> fp.Sphere(5.0).prox([0.3, 0.4])
    array([3., 4.])
    """

    _arguments = ("radius",)
    cdef readonly double radius

    def __cinit__(self, radius=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.traits.is_bounded = self.traits.is_coercive = True

    cdef int check_shape(self, tuple shape) except -1:
        if 0 in shape:
            raise ValueError("x is empty, and a sphere needs at least one entry")
        return 0

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return fabs(norm(x, n) - self.radius) <= allowance(self.radius, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef double top = simd.max_abs(x, n)
        scale(1 / max(top, DBL_MIN), x, out, n)  # so that the next factor is in range
        if top == 0:
            out[0] = 1
        scale(1 / norm(out, n), out, out, n)
        scale(self.radius, out, out, n)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """It has none at zero."""
        cdef double length = norm(x, n), shrinkage = self.radius / length if length else 0
        if v and shrinkage:
            scale(1 / length, x, out, n)
            simd.axpby(shrinkage, v, -shrinkage * simd.dot(out, v, n), out, out, n)
        else:
            fill(out, shrinkage, n)
        return False
