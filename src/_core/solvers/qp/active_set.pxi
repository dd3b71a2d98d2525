# Uses: certificates/program.pxi, matrices.pxi, program.pxi, systems.pxi
# Warm starts, and the final polish: hold the active rows at their bounds, solve for the rest, and revise the set.
# Full steps are the primal-dual active-set method (Hintermueller, Ito and Kunisch 2002), a semismooth Newton method.
# Where too many rows or too few are held, a full step is wild, so it is cut short by the simplex method's ratio test.
# From a good guess this is exact in a step or two; from a poor one it may cycle, so the engine limits its steps.

cdef double LIGHT_DAMPING = 1e-10  # the proximal weights, which let dependent rows and a singular P be factored
cdef double HEAVY_DAMPING = 1e-7   # the same, once rounding has spoilt a factor
cdef double EXACT = 1e-15          # the relative residual that a solve aims for
cdef double SPOILT = 1e-10         # and the most that a sound factor leaves
cdef double WILD_DUAL = 2, WILD_PRIMAL = 1e3  # a step so many times the size of y, or of x, is cut short
cdef double CAUTION = 0.5          # after such a step, only rows with this share of the worst violation are added
cdef double PARALLEL = 1e-9        # a row that changes by less than this share of a step cannot block it


@cython.final
cdef class ActiveSet:
    cdef Program program
    cdef NewtonSystem system
    cdef intp n, m
    cdef int* side      # 1 for a row held at its upper bound, -1 at its lower, 0 for a free one
    cdef bint was_cut   # the last step
    cdef bint cautious  # some step was cut
    cdef bint is_damped  # rounding spoilt a factor, so the proximal weights are larger; kept from solve to solve

    def __cinit__(self, NewtonSystem system):
        self.program, self.system, self.n, self.m = system.program, system, system.n, system.m
        self.side = zero_ints(self.m, self.program.work)

    cdef inline double bound(self, intp row, int side) noexcept nogil:
        return self.program.upper[row] if side > 0 else self.program.lower[row]

    cdef inline bint has_wrong_sign(self, intp row, double y) noexcept nogil:
        return y * self.side[row] < 0 and self.program.lower[row] < self.program.upper[row]

    cdef int start(self, Iterate* point, double balance, double significant) except -1 nogil:
        """Hold the equalities, and the rows whose multiplier is significant or outweighs their slack."""
        cdef bint released = False
        cdef intp i
        cdef int side
        self.was_cut, self.cautious = True, False
        for i in range(self.m):
            side = 1 if point.y[i] > 0 else -1
            self.side[i] = side
            if self.program.lower[i] == self.program.upper[i]:
                continue
            if not isfinite(self.bound(i, side)) or (
                fabs(point.y[i]) <= clamp(balance * side * (self.bound(i, side) - point.Ax[i]), 0, significant)
            ):
                released |= point.y[i] != 0
                self.side[i], point.y[i] = 0, 0
        return self.program.measure(point) if released else 0

    cdef int step(self, Iterate* point, double balance) except -1 nogil:
        cdef double x_size = max(point.quality.primal_size, self.program.x_unit), length = 1, threshold
        # A row that rounding alone has put outside would be held and freed for ever.
        cdef double least = min(EXACT * x_size, FAR * self.program.least_length)
        least = max(least, CAUTION * point.quality.infeasibility if self.cautious else 0)
        cdef intp i
        for i in range(self.m):
            if not self.side[i] and not self.was_cut:
                threshold = max(least, EXACT * fabs(point.Ax[i]))
                self.side[i] = point.Ax[i] - self.program.upper[i] > threshold
                self.side[i] -= self.program.lower[i] - point.Ax[i] > threshold
        if not self.solve(point, balance, x_size) and not self.is_damped:
            self.is_damped = True
            self.solve(point, balance, x_size)

        if simd.max_abs(self.system.dy, self.m) > WILD_DUAL * (simd.max_abs(point.y, self.m) + point.quality.dual_size):
            length = self.release_first(point)
        elif simd.max_abs(self.system.dx, self.n) > WILD_PRIMAL * (simd.max_abs(point.x, self.n) + x_size):
            length = self.hold_first(point)
        self.was_cut = length < 1
        self.cautious |= self.was_cut
        add_multiple(length, self.system.dx, point.x, self.n + self.m)
        for i in range(self.m):
            if not self.side[i] or self.has_wrong_sign(i, point.y[i]):
                self.side[i], point.y[i] = 0, 0
        if simd.max_abs(point.x, self.n) <= EXACT * length * simd.max_abs(self.system.dx, self.n):
            clear(point.x, self.n)  # the apex of a cone, where no relative test could excuse rounding
        self.snap(point.x, x_size)
        return self.program.measure(point)

    cdef bint solve(self, const Iterate* point, double balance, double x_size) except -1 nogil:
        """Whether the answer is as accurate as its size allows."""
        cdef double weight = HEAVY_DAMPING if self.is_damped else LIGHT_DAMPING, firm = weight / balance
        cdef double y_size = point.quality.dual_size
        cdef intp i
        self.system.sigma = weight * balance
        for i in range(self.m):
            self.system.softness[i] = firm if self.side[i] else LOOSE
            self.system.rhs[self.n + i] = self.bound(i, self.side[i]) - point.Ax[i] if self.side[i] else 0
        scale(-1, point.gradient, self.system.rhs, self.n)
        cdef double miss = self.system.solve(EXACT * y_size, EXACT * x_size, True)
        return self.system.is_sound and miss * EXACT <= SPOILT * max(
            1, simd.max_abs(self.system.dx, self.n) / x_size, simd.max_abs(self.system.dy, self.m) / y_size)

    cdef double release_first(self, const Iterate* point) noexcept nogil:
        """The step, at most 1, at which a multiplier first reaches zero. That row is freed."""
        cdef const double* dy = self.system.dy
        cdef double length = 1
        cdef intp i
        for i in range(self.m):
            if self.has_wrong_sign(i, dy[i]):
                length = min(length, -point.y[i] / dy[i])
        for i in range(self.m):
            if self.has_wrong_sign(i, dy[i]) and -point.y[i] / dy[i] <= length:
                self.side[i] = 0
        return length

    cdef double hold_first(self, const Iterate* point) except? -1 nogil:
        """The step, at most 1, at which a free row first reaches a bound. That row is held."""
        cdef double* Adx = self.system.rhs + self.n
        cdef double length = 1, limit
        cdef intp i, first = -1
        self.program.multiply(BY_A, self.system.dx, Adx)
        cdef double noise = PARALLEL * simd.max_abs(self.system.dx, self.n)
        for i in range(self.m):
            if not self.side[i] and fabs(Adx[i]) > noise:
                limit = (self.bound(i, Adx[i] > 0) - point.Ax[i]) / Adx[i]
                if limit < length:
                    first, length = i, limit
        if first >= 0:
            self.side[first] = 1 if Adx[first] > 0 else -1
        return max(length, 0)

    cdef void snap(self, double* x, double x_size) noexcept nogil:
        """Put a variable that is held at a bound, or barely beyond one, exactly on it."""
        cdef double value, target, coefficient
        cdef intp i
        for i in range(self.m):
            coefficient = self.program.matrices.coefficient[i]
            if coefficient:
                value = coefficient * x[self.program.matrices.slot[i]]
                target = clamp(value, self.program.lower[i], self.program.upper[i])
                if self.side[i]:
                    target = self.bound(i, self.side[i])
                if 0 < fabs(target - value) <= (SPOILT if self.side[i] else EXACT) * x_size:
                    x[self.program.matrices.slot[i]] = target / coefficient
