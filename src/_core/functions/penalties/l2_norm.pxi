cdef class L2Norm(Function):
    """L2Norm(weight=1.0)\n--\n
    ``weight * norm(x)``, the Euclidean norm, not squared. For a matrix it is the Frobenius norm.

    Examples
    --------
    >>> fp.L2Norm(2.5).prox([3.0, 4.0])
    array([1.5, 2. ])
    """

    _arguments = ("weight",)
    cdef readonly double weight

    def __cinit__(self, weight=1.0):
        self.weight = number(weight, "weight", NON_NEGATIVE)
        self.traits = convex_traits()
        self.traits.is_norm = self.traits.is_homogeneous = self.traits.has_nearest = True
        self.traits.is_coercive, self.traits.floor = self.weight > 0, 0

    def _recession(self, n):
        """It is at most the L1 norm."""
        return [Recession(-self.weight, self.weight)]

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.weight * norm(x, n)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef double length = norm(x, n)
        cdef intp i
        if length:
            for i in range(n):  # 1 / length may overflow
                out[i] = self.weight * (x[i] / length)
        elif toward and self.weight:
            scale(min(1.0, self.weight / norm(toward, n)), toward, out, n)
        else:
            clear(out, n)
        return self.weight * length

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef double length = norm(x, n), threshold = step * self.weight
        if length <= threshold:
            clear(out, n)
        else:
            scale(1 - threshold / length, x, out, n)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if are_equal(steps, n):
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        return shrink_length(x, steps, self.weight, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        return length_jvp(p, steps, self.weight, v, out, n)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return 0 if norm(v, n) <= self.weight * (1 + slack(n, work)) else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return norm(v, n) / self.weight if self.weight else 0

    cdef Pairing pairing(self, Elastic other) noexcept:
        """This prox only scales a point, which leaves the subgradients of a homogeneous function as they are."""
        return ELASTIC_FIRST if other.traits.is_homogeneous else UNPAIRED


cdef int shrink_length(const double* x, const double* steps, double weight, double* out, intp n,
                       Workspace work) except -1 nogil:
    """The scaled prox of weight * norm: x * length / (length + weight * steps), where length is its own norm."""
    cdef size_t mark = work.used
    cdef double* poles = work.doubles(n)
    cdef intp i
    scale(weight, steps, poles, n)
    cdef double length = secular_root(x, poles, n) if weight < INFINITY else 0
    for i in range(n):
        out[i] = x[i] * (length / (length + poles[i]) if poles[i] else 1) + 0.0
    work.release(mark)
    return 0


cdef bint length_jvp(const double* p, const double* steps, double weight, const double* v, double* out,
                     intp n) noexcept nogil:
    """Its derivative: the share that each entry keeps, and a rank-one term for the change of the length."""
    cdef double length = norm(p, n), total = 0, mass = 0
    cdef intp i
    for i in range(n):
        out[i] = length / (length + weight * steps[i]) if weight else 1
    for i in range(n if v and length else 0):
        total, mass = total + out[i] * (p[i] / length) * v[i], mass + out[i] * (p[i] / length) ** 2
    for i in range(n if v else 0):
        out[i] = out[i] * v[i] + ((1 - out[i]) * (p[i] / length) * (total / mass) if mass else 0)
    return length == 0 or weight == 0
