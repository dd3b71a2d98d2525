cdef class Peak(Function):
    """weight * max(heights): the heights are x + offset, or abs(x) if it is two-sided.

    It is the support function of a simplex, or of an L1 ball, whose radius is the weight.
    """

    def __cinit__(self):
        self.traits = convex_traits()
        self.traits.is_homogeneous = self.traits.has_nearest = True

    def _recession(self, n):
        """The largest height is the least -t for which every height + t <= 0."""
        from scipy.sparse import eye_array, vstack
        rows = vstack([eye_array(n), -eye_array(n)], format="csr") if self.two_sided else None
        return [Recession(0.0, INFINITY, rows, price=-self.weight)]

    @cython.final
    cdef const double* shifted(self, const double* x, intp n, Workspace work) except NULL nogil:
        """x + offset, on the scratch stack if need be."""
        if not self.offset:
            return x
        cdef double* moved = work.doubles(n)
        simd.axpby(1, x, 1, self.offset, moved, n)
        return moved

    @cython.final
    cdef double top(self, const double* shifted, intp n) noexcept nogil:
        cdef double highest = -INFINITY, size = simd.max_abs(shifted, n)
        cdef intp i
        if self.two_sided or size != size:
            return size
        for i in range(n):
            highest = max(highest, shifted[i])
        return highest

    @cython.final
    cdef int project(self, const double* v, double radius, double* out, intp n, Workspace work) except -1 nogil:
        return level_projection(v, radius, self.two_sided, out, n, work)

    @cython.final
    cdef intp find_ties(self, const double* shifted, double top, intp* ties, intp n) noexcept nogil:
        """The entries that are at the top, to within the rounding of their offsets."""
        cdef double blur = fabs(top), height
        cdef intp i, count = 0
        for i in range(n if self.offset else 0):
            if shifted[i] == top:
                blur = max(blur, fabs(self.offset[i]))
        for i in range(n):
            height = fabs(shifted[i]) if self.two_sided else shifted[i]
            ties[count] = i
            count += height >= top - 4 * DBL_EPSILON * (blur + (fabs(self.offset[i]) if self.offset else 0))
        return count

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double top = self.top(self.shifted(x, n, work), n)
        work.release(mark)
        return self.weight * top

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef const double* shifted = self.shifted(x, n, work)
        cdef double top = self.top(shifted, n)
        cdef intp i
        clear(out, n)
        if self.two_sided and top == 0:
            if toward:
                self.project(toward, self.weight, out, n, work)
        elif toward and isfinite(top):
            share_among_ties(self, shifted, top, toward, out, n, work)
        else:
            for i in range(n):
                if shifted[i] == top or (self.two_sided and shifted[i] == -top):
                    out[i] = self.weight if shifted[i] == top else -self.weight
                    break
        work.release(mark)
        return self.weight * top

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        """x less its projection, by the Moreau identity; written as a cut at one level, so that ties are exact."""
        cdef size_t mark = work.used
        cdef const double* shifted = self.shifted(x, n, work)
        cdef double* excess = work.doubles(n)
        self.project(shifted, step * self.weight, excess, n, work)
        cut(self, x, self.top(shifted, n) - simd.max_abs(excess, n), out, n)
        work.release(mark)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        """The cut is at the level where the excesses over their steps add up to the weight."""
        if are_equal(steps, n) or not self.weight:
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        cdef size_t mark = work.used
        cdef const double* shifted = self.shifted(x, n, work)
        cdef double* heights = work.doubles(n)
        cdef double* masses = work.doubles(n)
        cdef intp i
        for i in range(n):
            masses[i] = 1 / steps[i]
            heights[i] = masses[i] * (fabs(shifted[i]) if self.two_sided else shifted[i])
        cut(self, x, scaled_level(heights, masses, NULL, self.weight, n), out, n)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The entries that are cut move as one, unless they are cut to zero."""
        if self.two_sided and self.weight and not simd.max_abs(p, n):
            clear(out, n)
            return True
        cdef size_t mark = work.used
        cdef intp* ties = work.indices(n)
        cdef intp i, count = 0
        for i in range(n):
            out[i], ties[count] = v[i] if v else 1, i
            count += p[i] != x[i]
        move_as_one(ties, count, p if self.two_sided else NULL, steps, v, out)
        work.release(mark)
        return count <= 1

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double room = slack(n, work) * self.weight
        if not (simd.sum_abs(v, n) <= self.weight + room and (self.two_sided or simd.sum(v, n) >= self.weight - room)):
            return INFINITY
        return -simd.dot(v, self.offset, n) if self.offset else 0

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return simd.sum_abs(v, n) / self.weight if self.two_sided and self.weight else 0

    cdef int check_shape(self, tuple shape) except -1:
        if 0 in shape and not self.two_sided:
            raise ValueError("x is empty, and a maximum needs at least one entry")
        return Function.check_shape(self, shape)


cdef void cut(Peak f, const double* x, double level, double* out, intp n) noexcept nogil:
    """Bring every height down to the level."""
    cdef intp i
    if f.two_sided:
        level = max(level, 0)
    for i in range(n):
        out[i] = clamp(x[i], -level if f.two_sided else -INFINITY, level - f.offset[i] if f.offset else level)


cdef void move_as_one(const intp* ties, intp count, const double* signs, const double* steps, const double* v,
                      double* out) noexcept nogil:
    """A prox's derivative on entries that it ties, in magnitude if there are signs: the weighted mean of v."""
    cdef double total = 0, mass = 0
    cdef intp i, k
    for k in range(count if v else 0):
        i = ties[k]
        total, mass = total + (-v[i] if signs and signs[i] < 0 else v[i]) / steps[i], mass + 1 / steps[i]
    for k in range(count):
        i = ties[k]
        out[i] = (-total if signs and signs[i] < 0 else total) / mass if v else count == 1


cdef int share_among_ties(Peak f, const double* shifted, double top, const double* toward, double* out, intp n,
                          Workspace work) except -1 nogil:
    """The subgradients are a simplex on the ties, with their signs; project on it."""
    cdef intp* ties = work.indices(n)
    cdef intp k, count = f.find_ties(shifted, top, ties, n)
    cdef double* shares = work.doubles(count)
    for k in range(count):
        shares[k] = -toward[ties[k]] if f.two_sided and shifted[ties[k]] < 0 else toward[ties[k]]
    simd.simplex(shares, shares, count, False, f.weight, False, work.doubles(count))
    for k in range(count):
        out[ties[k]] = -shares[k] if f.two_sided and shifted[ties[k]] < 0 else shares[k]
    return 0


cdef class Max(Peak):
    """Max(weight=1.0)\n--\n
    ``weight * max(x)``, the largest entry.

    Examples
    --------
    >>> fp.Max().prox([3.0, 2.5, -1.0])
    array([ 2.25,  2.25, -1.  ])
    """

    _arguments = ("weight",)

    def __cinit__(self, weight=1.0):
        self.weight = number(weight, "weight", NON_NEGATIVE)


cdef class LinfNorm(Peak):
    """LinfNorm(weight=1.0)\n--\n
    ``weight * max(abs(x))``.

    Examples
    --------
    >>> fp.LinfNorm().prox([3.0, -2.5, 1.0])
    array([ 2.25, -2.25,  1.  ])
    """

    _arguments = ("weight",)

    def __cinit__(self, weight=1.0):
        self.weight, self.two_sided = number(weight, "weight", NON_NEGATIVE), True
        self.traits.is_norm, self.traits.is_coercive, self.traits.floor = True, self.weight > 0, 0
