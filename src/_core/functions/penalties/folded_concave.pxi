cdef class Folded(Function):
    """sum of penalty(|x_i|, weight_i), where the penalty is concave and has slope weight_i at zero."""

    _arguments = ("weight", "gamma")

    cdef int define(self, object weight, object gamma, double least_gamma) except -1:
        cdef Parameter weights = self.take(weight, "weight", NON_NEGATIVE)
        self.storage, self.weight, self.weights, self.multiplier = weights, weights.value, weights.entries, 1
        self.gamma = number(gamma, "gamma", FINITE)
        if self.gamma <= least_gamma:
            raise ValueError(f"gamma must be greater than {least_gamma:g}, got {self.gamma:g}")
        self.traits = convex_traits()
        self.traits.is_convex = self.traits.has_conjugate = False
        self.traits.is_entrywise = self.traits.has_nearest = True
        self.traits.floor = 0
        return 0

    cdef double penalty(self, double size, double weight) noexcept nogil:
        return 0

    cdef double slope(self, double size, double weight) noexcept nogil:
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef double total = 0
        cdef intp i
        for i in range(n):
            if x[i] != 0:
                total += self.penalty(fabs(x[i]), weight_at(self, work.first + i))
        return total

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """Clarke's."""
        cdef double weight
        cdef intp i
        for i in range(n):
            weight = weight_at(self, work.first + i)
            if x[i] != 0:
                out[i] = copysign(self.slope(fabs(x[i]), weight), x[i]) if x[i] == x[i] else x[i]
            else:
                out[i] = max(-weight, min(toward[i], weight)) if toward else 0
        return self.value_at(x, n, work)


cdef inline double weight_at(Folded f, intp i) noexcept nogil:
    return f.multiplier * entry(&f.weights, i)


cdef inline double at_most(double size, double limit) noexcept nogil:
    """NaN in size passes through."""
    return limit if limit < size else size


cdef bint folded_jvp(Folded f, double start, const double* p, const double* steps, const double* v, double* out, intp n,
                     Workspace work) noexcept nogil:
    """The slope falls linearly to zero between `start` and gamma times the weight."""
    cdef double weight
    cdef intp i
    for i in range(n):
        weight, out[i] = weight_at(f, work.first + i), v[i] if v else 1
        if weight and not p[i]:
            out[i] = 0
        elif start * weight < fabs(p[i]) < f.gamma * weight:
            out[i] /= 1 - steps[i] / (f.gamma - start)
    return True


cdef class MCP(Folded):
    """MCP(weight=1.0, gamma=3.0)\n--\n
    The minimax concave penalty: ``weight * abs(x) - x**2 / (2 * gamma)`` up to ``gamma * weight``, then constant.

    It is not convex. Its prox is a global minimiser, and solvers reach a stationary point, with no duality gap.

    Examples
    --------
    >>> fp.MCP(1.0, 3.0).prox([0.5, 2.0, 4.0])
    array([0. , 1.5, 4. ])
    """

    def __cinit__(self, weight=1.0, gamma=3.0):
        self.define(weight, gamma, 0)

    cdef double penalty(self, double size, double weight) noexcept nogil:
        size = at_most(size, self.gamma * weight)
        return size * (weight - size / (2 * self.gamma))

    cdef double slope(self, double size, double weight) noexcept nogil:
        return max(weight - size / self.gamma, 0)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef double weight, size, stretch = self.gamma / (self.gamma - step), cut = sqrt(step * self.gamma)
        cdef intp i
        for i in range(n):
            weight, size = weight_at(self, work.first + i), fabs(x[i])
            if step < self.gamma:
                size = at_most(size, max(size - step * weight, 0) * stretch)
            elif size <= cut * weight:  # the problem is concave in between, so it is all or nothing
                size = 0
            out[i] = copysign(size, x[i]) + 0.0
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        return folded_jvp(self, 0, p, steps, v, out, n, work)


cdef class SCAD(Folded):
    """SCAD(weight=1.0, gamma=3.7)\n--\n
    Fan and Li's penalty: its slope is `weight` up to ``abs(x) = weight``, and falls to zero at ``gamma * weight``.

    It is not convex. Its prox is a global minimiser, and solvers reach a stationary point, with no duality gap.

    Examples
    --------
    >>> fp.SCAD(1.0, 3.7).prox([0.5, 1.5, 4.0])
    array([0. , 0.5, 4. ])
    """

    def __cinit__(self, weight=1.0, gamma=3.7):
        self.define(weight, gamma, 1)

    cdef double penalty(self, double size, double weight) noexcept nogil:
        size = at_most(size, self.gamma * weight)
        return weight * size - max(size - weight, 0) ** 2 / (2 * (self.gamma - 1))

    cdef double slope(self, double size, double weight) noexcept nogil:
        return min(weight, max(self.gamma * weight - size, 0) / (self.gamma - 1))

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef double weight, size, near, far, stretch = (self.gamma - 1) / (self.gamma - 1 - step)
        cdef double drag = step * self.gamma / (self.gamma - 1)
        cdef intp i
        for i in range(n):
            weight, size = weight_at(self, work.first + i), fabs(x[i])
            near = max(size - step * weight, 0)
            if step < self.gamma - 1:
                size = at_most(size, max(near, (size - drag * weight) * stretch))
            elif weight > 0 and size < INFINITY:  # the middle piece is concave, so compare the outer two, in weights
                size, near = size / weight, min(near / weight, 1)
                far = max(size, self.gamma)
                if (size - near) ** 2 + 2 * step * near <= (size - far) ** 2 + step * (self.gamma + 1):
                    size = min(max(fabs(x[i]) - step * weight, 0), weight)
                else:
                    size = max(fabs(x[i]), self.gamma * weight)
            out[i] = copysign(size, x[i]) + 0.0
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        return folded_jvp(self, 1, p, steps, v, out, n, work)
