# Uses: matrices.pxi, program.pxi, systems.pxi
# The proximal method of multipliers (Rockafellar 1976): minimise
#     x P x / 2 + q x + sigma |x - centre|^2 / 2 + dist(A x + delta * y_centre, bounds)^2 / (2 delta)
# by semismooth Newton steps with an exact line search (Hermans, Themelis and Patrinos 2022), then move the centre.
# It converges from anywhere, and its systems are mild enough for conjugate gradients. So it serves matrix-free
# programs, and is the last resort where the interior-point method stalls.

# The weights are relative to the balance of y and x. Small ones take fewer rounds, but make harder systems.
cdef double FIRST_SIGMA = 1e-4, LEAST_SIGMA = 1e-12, SIGMA_STEP = 10
cdef double FIRST_DELTA = 1e-4, LEAST_DELTA = 1e-8, DELTA_STEP = 5
cdef double SLOW = 0.25          # a round that leaves this share of its residual lowers that residual's weight
cdef double INNER_SHARE = 0.1    # of the residuals that a round leaves in any case, how much its steps may add
cdef double FORCING = 1e-2       # of the gradient, how much a Newton step's linear solve may leave
cdef double SEARCH_TOL = 1e-6    # of the slope along a step, how much the line search may leave

cdef enum:
    MAX_INNER = 200   # Newton steps in a round
    MAX_SEARCH = 60   # enough for bisection alone


@cython.final
cdef class Multipliers:
    cdef Program program
    cdef NewtonSystem system
    cdef intp n, m
    cdef double* centre   # of x, then of y
    cdef double* move     # from the centre; where there is no solution, this tends to the proof of that
    cdef double* shifted  # A x + delta * y_centre
    cdef double sigma, delta, balance
    cdef double last_violation, last_drift
    cdef intp n_inner

    def __cinit__(self, NewtonSystem system):
        self.program, self.system, self.n, self.m = system.program, system, system.n, system.m
        self.centre, self.move = self.program.work.doubles(self.n + self.m), self.program.work.doubles(self.n + self.m)
        self.shifted = self.program.work.doubles(self.m)

    cdef int start(self, Iterate* point, double balance) except -1 nogil:
        self.balance, self.sigma = balance, FIRST_SIGMA * balance
        self.delta = clamp(point.quality.progress, FIRST_DELTA, 1) / balance
        self.last_violation = self.last_drift = INFINITY
        return self.recentre(point)

    cdef int recentre(self, Iterate* point) except -1 nogil:
        copy(point.x, self.centre, self.n + self.m)
        self.n_inner = 0
        return self.update_multipliers(point)

    cdef int update_multipliers(self, Iterate* point) except -1 nogil:
        cdef intp i
        self.program.multiply(BY_A, point.x, point.Ax)
        simd.axpby(1, point.Ax, self.delta, self.centre + self.n, self.shifted, self.m)
        for i in range(self.m):
            point.y[i] = self.overshoot(i, self.shifted[i]) / self.delta
        return self.program.measure(point)

    cdef inline double overshoot(self, intp row, double value) noexcept nogil:
        return value - clamp(value, self.program.lower[row], self.program.upper[row])

    cdef double downhill(self, const Iterate* point) noexcept nogil:
        """rhs = minus the subproblem's gradient. Returns its size."""
        cdef intp i
        for i in range(self.n):
            self.system.rhs[i] = -point.gradient[i] - self.sigma * (point.x[i] - self.centre[i])
        return simd.max_abs(self.system.rhs, self.n)

    cdef int step(self, Iterate* point) except -1 nogil:
        simd.axpby(1, point.x, -1, self.centre, self.move, self.n + self.m)
        cdef double violation = self.delta * simd.max_abs(self.move + self.n, self.m)
        cdef double drift = self.sigma * simd.max_abs(self.move, self.n)
        cdef double noise = ROUNDING * point.quality.primal_size / self.delta
        cdef double enough = max(INNER_SHARE * max(violation * self.balance, drift), noise)
        cdef bint inside
        cdef intp i
        if self.n_inner and (self.downhill(point) <= enough or self.n_inner >= MAX_INNER):
            if violation > SLOW * self.last_violation and violation * self.balance > drift:
                self.delta = max(self.delta / DELTA_STEP, LEAST_DELTA / self.balance)
            if drift > SLOW * self.last_drift:
                self.sigma = max(self.sigma / SIGMA_STEP, LEAST_SIGMA * self.balance)
            self.last_violation, self.last_drift = violation, drift
            self.recentre(point)
        clear(self.system.rhs + self.n, self.m)
        for i in range(self.m):
            inside = self.program.lower[i] < self.shifted[i] < self.program.upper[i]
            self.system.softness[i] = LOOSE if inside else self.delta
        self.system.sigma = self.sigma
        cdef double accuracy = FORCING * self.downhill(point)
        if accuracy > 0:
            self.system.solve(accuracy, accuracy * self.delta)
            self.downhill(point)
            add_multiple(self.line_search(), self.system.dx, point.x, self.n)
        self.n_inner += 1
        return self.update_multipliers(point)

    cdef double line_search(self) except? -1 nogil:
        """The root of the subproblem's slope along dx, which is piecewise linear: Newton's method in a bracket."""
        cdef size_t mark = self.program.work.used
        cdef const double* dx = self.system.dx
        cdef double* Adx = self.program.work.doubles(self.m)
        cdef double* Pdx = self.program.work.doubles(self.n)
        self.program.multiply(BY_A, dx, Adx)
        self.program.multiply(BY_P, dx, Pdx)
        cdef double initial = -simd.dot(dx, self.system.rhs, self.n)
        cdef double smooth = simd.dot(dx, Pdx, self.n) + self.sigma * simd.dot(dx, dx, self.n)
        cdef double low = 0, high = INFINITY, step = initial < 0 < smooth, slope, curvature, after
        cdef intp i
        for _ in range(MAX_SEARCH if step else 0):
            slope = curvature = 0
            for i in range(self.m):
                after = self.overshoot(i, self.shifted[i] + step * Adx[i])
                slope += Adx[i] * (after - self.overshoot(i, self.shifted[i]))
                curvature += Adx[i] * Adx[i] if after else 0
            slope, curvature = initial + step * smooth + slope / self.delta, smooth + curvature / self.delta
            if fabs(slope) <= -SEARCH_TOL * initial:
                break
            low, high = (step, high) if slope < 0 else (low, step)
            step -= slope / curvature
            if not low < step < high:
                step = (low + high) / 2 if high < INFINITY else low
        self.program.work.release(mark)
        return step
