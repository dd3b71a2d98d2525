# Uses: multipliers.pxi, set.pxi
# Beyond a slope rho of plus or minus this, the exponential cone's curved boundary is within rounding of its flat face,
# or of the last axis. The search for rho has a little more room.
cdef const double STEEPEST = 45, WIDEST = 50
cdef const intp MOST_STEPS = 200  # of that search, of which every other one at least bisects


@cython.final
cdef class SecondOrderCone(Set):
    """SecondOrderCone()\n--\n
    The set ``norm(x[1:]) <= x[0]``.

    Examples
    --------
    >>> fp.SecondOrderCone().prox([0.0, 3.0, 4.0])
    array([2.5, 1.5, 2. ])
    """

    def __cinit__(self):
        self.traits.is_homogeneous = True

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return n == 0 or norm(x + 1, n - 1) <= x[0] + allowance(x[0], n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if n == 0:
            return 0
        cdef double width = norm(x + 1, n - 1), top = max(0.5 * x[0] + 0.5 * width, 0)
        if not width <= x[0]:
            scale(top / width if width else 0, x + 1, out + 1, n - 1)
            out[0] = top
        else:
            copy(x, out, n)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return True

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        """(top, x[1:] * top / (top + multiplier * steps[1:])), where top = x[0] + multiplier * steps[0].

        The search is for the multiplier if x[0] is positive, and else for the top, so that nothing cancels.
        """
        if are_equal(steps, n) or not x[0] < norm(x + 1, n - 1) < INFINITY:
            return self.prox_at(x, 1, out, n, work)
        cdef size_t mark = work.used
        cdef double* a = work.doubles(n)
        cdef double* poles = work.doubles(n)
        cdef intp i
        for i in range(1, n):
            a[i] = x[i] * (steps[0] / (steps[0] + steps[i]))
            poles[i] = fabs(x[0]) * ((steps[0] if x[0] > 0 else steps[i]) / (steps[0] + steps[i]))
        cdef double root = secular_root(a + 1, poles + 1, n - 1), top = root + max(x[0], 0)
        for i in range(1, n):
            out[i] = top * (a[i] / (root + poles[i])) if top and a[i] else 0
        out[0] = top
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The top and the multiplier change so that p[1:] / top stays a unit vector."""
        if n == 0 or norm(x + 1, n - 1) < x[0]:
            return identity_jvp(v, out, n)
        if not p[0] > 0:
            clear(out, n)
            return True
        cdef double multiplier = p[0] - x[0], weight = steps[0], total = 0, unit
        cdef intp i
        for i in range(1, n):
            unit = p[i] / p[0]
            multiplier, weight = multiplier + unit * (x[i] - p[i]), weight + steps[i] * unit * unit
        multiplier, weight, out[0] = max(multiplier, 0) / weight, 0, 1
        for i in range(1, n):
            out[i], unit = p[0] / (p[0] + multiplier * steps[i]), p[i] / p[0]
            total += out[i] * unit * (v[i] - unit * v[0]) if v else 0
            weight += out[i] * unit * unit * (steps[0] + steps[i])
        if v:
            out[0] = v[0] + steps[0] * (total / weight)
            for i in range(1, n):
                unit = p[i] / p[0]
                out[i] = unit * out[0] + out[i] * (v[i] - unit * (out[0] + steps[i] * (total / weight)))
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return 0 if n == 0 or norm(v + 1, n - 1) <= -v[0] * (1 + dual_slack(n)) else INFINITY


@cython.final
cdef class ExponentialCone(Set):
    """ExponentialCone()\n--\n
    The closure of the set ``x[1] * exp(x[0] / x[1]) <= x[2]`` with ``x[1] > 0``. For many cones, use `axis`.

    Examples
    --------
    >>> fp.ExponentialCone().prox([1.0, 2.0, 0.0]).round(6) + 0
    array([0., 1., 1.])
    """

    def __cinit__(self):
        self.shape, self.traits.is_homogeneous = (3,), True

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double offset[3]
        self.prox_at(x, 1, offset, 3, work)
        simd.axpby(1, x, -1, offset, offset, 3)
        return norm(offset, 3) <= allowance(norm(x, 3), 3, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double nearest[3]
        self.prox_at(v, 1, nearest, 3, work)
        return 0 if norm(nearest, 3) <= dual_slack(3) * norm(v, 3) else INFINITY

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if not is_finite(x, 3):
            return poison(out, 3)
        cdef double size = max(simd.max_abs(x, 3), DBL_MIN), r = x[0] / size, s = x[1] / size, t = x[2] / size
        cdef double low = 1 - s / r if r > 0 else -INFINITY, high = r / s if s > 0 else INFINITY
        cdef double rho, rise, share
        if s > 0 and t > 0 and high <= log(t) - log(s):
            copy(x, out, 3)
        elif r > 0 and t < 0 and -low <= log(-t) - log(r):  # in the polar cone
            clear(out, 3)
        elif (r <= 0 and s <= 0) or high < -STEEPEST or low > STEEPEST:
            out[0], out[1], out[2] = min(x[0], 0), max(x[1], 0), max(x[2], 0)
        else:
            rho = boundary_ray(r, s, t, max(low, -WIDEST), min(high, WIDEST))
            rise = exp(rho)
            share = max((r * rho + s + t * rise) / (rho * rho + 1 + rise * rise), 0)
            out[0], out[1], out[2] = size * (share * rho), size * share, size * (share * rise)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """On the curved boundary: 1 along the ray of p, 0 along the normal, and in between across them."""
        cdef bint is_inside = p[0] == x[0] and p[1] == x[1] and p[2] == x[2] and x[1] > 0
        if not v or is_inside:
            return identity_jvp(v, out, 3) and is_inside
        if not p[1] > 0 or (p[0] == min(x[0], 0) and p[1] == x[1] and p[2] == max(x[2], 0)):  # a flat face
            out[0], out[1], out[2] = v[0] * (p[0] != 0), v[1] * (p[1] != 0), v[2] * (p[2] != 0)
            return True
        cdef double rho = p[0] / p[1], rise = exp(rho)
        cdef double[3] ray = [rho, 1, rise], normal = [1, 1 - rho, -1 / rise]
        cdef double[3] across = [(rho - 1) * rise - 1 / rise, rise + rho / rise, rho * (1 - rho) - 1]
        simd.axpby(1, x, -1, p, out, 3)
        cdef double depth = max(simd.dot(out, normal, 3), 0) / simd.dot(normal, normal, 3)
        cdef double turn = p[1] * (across[0] + rise * across[2])
        cdef double share = turn / (turn + depth * (across[2] / rise - across[1]))
        simd.axpby(simd.dot(ray, v, 3) / simd.dot(ray, ray, 3), ray,
                   share * simd.dot(across, v, 3) / simd.dot(across, across, 3), across, out, 3)
        return False


cdef double boundary_ray(double r, double s, double t, double low, double high) noexcept nogil:
    """The rho for which (r, s, t) = p (rho, 1, e^rho) + d (1, 1 - rho, -e^-rho), with p and d positive.

    The two rays are orthogonal, on the cone and on its polar. The first two equations give p and d, which are positive
    between low and high; the third is solved by Newton's method inside that bracket.
    """
    cdef double rho = min(max(0, low), high), last = high - low, p, d, rise, error, step
    for _ in range(MOST_STEPS):
        p, d, rise = (rho - 1) * r + s, r - rho * s, exp(rho)  # p and d, times rho^2 - rho + 1
        error = p * rise - d / rise - t * (rho * rho - rho + 1)
        step = error / ((p + r) * rise + (d + s) / rise - t * (2 * rho - 1))
        if error > 0:
            high = rho
        else:
            low = rho
        if not (low <= rho - step <= high and fabs(step) <= 0.5 * last):
            step = rho - 0.5 * (low + high)
        rho, last = rho - step, fabs(step)
        if last <= DBL_EPSILON * max(fabs(rho), 1):
            break
    return rho
