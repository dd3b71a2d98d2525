# Uses: arithmetic.pxi, block.pxi, certificates/metric.pxi, curvature.pxi, hessian.pxi, problem.pxi
# The proximal method of multipliers (Rockafellar 1976), with semismooth Newton steps inside (Li, Sun and Toh 2018).
# Every nonsmooth block is replaced by its Moreau envelope at K x + multiplier / rho. The sum, plus
# sigma |x - x_before|^2 / 2, is minimised; then each multiplier moves to its y.

cdef enum:
    MAX_STEPS = 60  # of Newton's, between two updates of the multipliers
cdef const double LEAST_DAMPING = 1e-13  # of the penalty, that a factor can tell from rounding
cdef const double FAINTEST_DAMPING = 1e-18  # that products can, for a narrow valley
cdef const double LONGEST_STEP = 1e-4    # the rounding that it may bring into y, which would hide the slope beyond
cdef const double STALE = 30             # a change of the height, after which the metric is taken again


@cython.final
cdef class Newton:
    cdef Problem problem
    cdef Hessian hessian
    cdef Workspace work
    cdef intp n
    cdef bint holds_coupling  # its penalty and multiplier are someone else's to set
    cdef double* x
    cdef double* before
    cdef double* gradient
    cdef double level, sigma  # the penalty and the damping, as multiples of the metric
    cdef double least_damping  # as a share of the penalty
    cdef double height        # at which the metric was taken
    cdef double noise         # what rounding adds to the gradient, in the metric
    cdef double grain         # the same from Python callables that compute in float32
    cdef double primal_error, dual_error
    cdef double aim           # for those two, in a run of its own
    cdef intp n_steps

    def __cinit__(self, Problem problem, bint holds_coupling, bint has_penalty):
        self.problem, self.work, self.n, self.holds_coupling = problem, problem.work, problem.n, holds_coupling
        self.hessian = new_hessian(problem, has_penalty)
        self.x, self.before, self.gradient = self.work.zeros(self.n), self.work.zeros(self.n), self.work.zeros(self.n)
        cdef double n_rows = max([self.n, 1] + [(<Block>block).m for block in problem.blocks])
        self.level, self.sigma, self.primal_error = sqrt(max(self.n, 1) / n_rows), 1e-2, 1
        self.least_damping = LEAST_DAMPING if self.hessian.is_known else 100 * LEAST_DAMPING
        for block in problem.blocks if self.work.single else ():
            if (<Block>block).K.calls_python or ((<Block>block).h is not None and (<Block>block).h.traits.calls_python):
                self.grain = self.work.eps

    cdef void resume(self, double level) noexcept:
        """From an earlier run's level, or 0. The problem may have changed, so a high one is not trusted."""
        self.level = min(level, 1e3) or self.level

    cdef int start(self, const double* x) except -1 nogil:
        copy(x, self.x, self.n)
        self.height = self.problem.scale
        self.set_penalties()
        return self.problem.move_to(x)

    cdef bint steers(self, Block block) noexcept nogil:
        return block.role == NONSMOOTH or (block.role == COUPLING and not self.holds_coupling)

    cdef int set_penalties(self) except -1 nogil:
        cdef double unit = self.problem.scale
        cdef intp b
        for b in range(self.problem.count):
            if self.steers(<Block>self.problem.items[b]):
                (<Block>self.problem.items[b]).set_penalty(unit * self.level * (<Block>self.problem.items[b]).boost,
                                                           (<Block>self.problem.items[b]).unit)
        self.hessian.set_damping(unit * self.sigma, unit * LEAST_DAMPING * self.level)
        if self.problem.has_uneven_primary():
            simd.affine(1, self.hessian.damping, False, 1e-11 * self.problem.primary.rho[0], self.hessian.damping,
                        False, self.n)
        return 0

    cdef double find_gradient(self) except -1 nogil:
        """From the blocks' y. Returns its relative size."""
        cdef intp b
        simd.axpby(1, self.x, -1, self.before, self.gradient, self.n)
        simd.multiply(self.hessian.damping, self.gradient, self.gradient, self.n)
        for b in range(self.problem.count):
            (<Block>self.problem.items[b]).add_adjoint((<Block>self.problem.items[b]).y, self.gradient)
        return self.size_of(self.gradient)

    cdef double size_of(self, const double* gradient) except? -1 nogil:
        return ratio(max_product(gradient, self.problem.inverse_columns, self.n, self.work), self.problem.scale)

    cdef double slope_along(self, double** changes, double t, double start, double growth) except? -1 nogil:
        """The derivative at x + t * direction, whose images are `changes`; the damping's is start + t * growth."""
        cdef size_t mark = self.work.used
        cdef double total = start + t * growth
        cdef double* moved
        cdef intp b, m
        for b in range(self.problem.count):
            m = (<Block>self.problem.items[b]).m
            moved = self.work.doubles(m)
            simd.axpby(1, (<Block>self.problem.items[b]).u, t, changes[b], moved, m)
            (<Block>self.problem.items[b]).differentiate(moved, (<Block>self.problem.items[b]).y,
                                                         (<Block>self.problem.items[b]).z)
            total += simd.dot((<Block>self.problem.items[b]).y, changes[b], m)
            self.work.poll(20.0 * m)
            self.work.release(mark)
        return total if isfinite(total) else INFINITY

    cdef double search(self, const double* direction) except -1 nogil:
        """Move x, and the blocks with it, to near the least value along the direction. Returns the step.

        The derivative rises, often as a staircase, so secants alternate with bisection when they gain little.
        """
        cdef size_t mark = self.work.used
        cdef intp b, n = self.n
        cdef double** changes = <double**>self.work.indices(self.problem.count)
        cdef double* damped = self.work.doubles(n)
        for b in range(self.problem.count):
            changes[b] = self.work.doubles((<Block>self.problem.items[b]).m)
            (<Block>self.problem.items[b]).K.forward(direction, changes[b], self.work)
        simd.multiply(self.hessian.damping, direction, damped, n)
        cdef double growth = simd.dot(damped, direction, n)
        cdef double start = simd.dot(damped, self.x, n) - simd.dot(damped, self.before, n)
        cdef double first = simd.dot(self.gradient, direction, n), slope, width = INFINITY
        cdef double longest = min(1, LONGEST_STEP / (DBL_EPSILON * (1 + self.level) * max_product(
            direction, self.problem.columns, n, self.work)))
        cdef double t = longest, low = 0, high = longest, at_low = first, at_high = INFINITY
        for _ in range(50):
            slope = self.slope_along(changes, t, start, growth)
            if fabs(slope) <= -0.05 * first or (t == longest and slope < 0):
                break
            if slope < 0:
                low, at_low = t, slope
            else:
                high, at_high = t, slope
            t = low + (high - low) * at_low / (at_low - at_high)
            if not low < t < high or high - low > 0.5 * width:
                t = 0.1 * high if low == 0 else sqrt(low * high)
            width = high - low
        else:
            t = low
            self.slope_along(changes, t, start, growth)
        simd.axpby(1, self.x, t, direction, self.x, n)
        for b in range(self.problem.count):
            simd.axpby(1, (<Block>self.problem.items[b]).u, t, changes[b], (<Block>self.problem.items[b]).u,
                       (<Block>self.problem.items[b]).m)
        self.work.release(mark)
        return t

    cdef double minimise(self, double target) except -1 nogil:
        """Newton steps until the relative gradient is below the target, or rounding. Returns what it reached."""
        cdef size_t mark = self.work.used
        cdef double* direction = self.work.doubles(self.n)
        cdef double error, least = INFINITY, step = 0
        cdef double boost = 1 if self.problem.primary is None else self.problem.primary.boost
        cdef intp b, idle = 0
        copy(self.x, self.before, self.n)
        self.problem.move_to(self.x)
        self.n_steps = 0
        while True:
            error = self.find_gradient()
            self.noise = DBL_EPSILON * (1 + (1 + self.level) * max_product(self.x, self.problem.columns, self.n,
                                                                           self.work))
            idle = idle + 1 if error > 0.7 * least and error < 1e3 * (self.noise * boost + self.grain) else 0
            least = min(least, error)
            if (not (target + self.noise + self.grain if self.n_steps else 0) < error < INFINITY or idle > 2
                    or self.n_steps >= MAX_STEPS or self.work.expired):
                break
            for b in range(self.problem.count):
                measure_curvature(<Block>self.problem.items[b])
            self.hessian.assemble(self.work)
            clear(direction, self.n)
            self.hessian.solve(self.gradient, direction, self.forcing(),
                               min(300, 3 * self.n + 10), self.work)
            scale(-1, direction, direction, self.n)
            if not simd.dot(direction, self.gradient, self.n) < 0:  # rounding has spoilt the solve
                simd.multiply(self.hessian.jacobi, self.gradient, direction, self.n)
                scale(-1, direction, direction, self.n)
            step = self.search(direction)
            self.n_steps += 1
            if step == 0:
                break
        self.work.release(mark)
        return error

    cdef double forcing(self) noexcept nogil:
        """How far conjugate gradients lower a step's residual. With a factor, more digits are cheap."""
        if not self.hessian.is_known:
            return 3e-2 if self.least_damping >= LEAST_DAMPING else 1e-6
        return 1e-6 if self.hessian.factorisation.is_direct or self.least_damping < LEAST_DAMPING else 1e-3

    cdef double update_multiplier(self, Block block) except -1 nogil:
        """Returns how far K x is from z."""
        if not self.steers(block):
            return 0
        copy(block.y, block.multiplier, block.m)
        return block_miss(block) * sqrt(<double>self.n)

    cdef int advance(self, double tol) except -1 nogil:
        """One step of the method of multipliers, on the way to errors below tol."""
        self.set_penalties()
        cdef double target = 0.05 * max(min(self.primal_error, 0.1), tol), before = self.primal_error
        cdef double reached = self.minimise(target)
        cdef intp b
        if self.n_steps == MAX_STEPS and reached > max(10 * target, before):  # these y would be worse than the old
            self.level, self.dual_error = max(self.level / 2, 1e-3), reached
            return 0
        cdef double miss, others = 0
        self.primal_error = 0
        for b in range(self.problem.count):
            miss = self.update_multiplier(<Block>self.problem.items[b])
            self.primal_error = max(self.primal_error, miss)
            others = max(others, 0 if self.problem.items[b] == <PyObject*>self.problem.primary else miss)
        simd.axpby(1, self.x, -1, self.before, self.gradient, self.n)
        simd.multiply(self.hessian.damping, self.gradient, self.gradient, self.n)
        self.dual_error = reached + self.size_of(self.gradient)
        self.steer(tol, self.primal_error > max(0.03 * before, 0.1 * tol),
                   reached > max(10 * target, self.primal_error), self.primal_error > 10 * others)
        return 0

    cdef void steer(self, double tol, bint was_slow, bint was_hard, bint primary_lags) noexcept nogil:
        """A larger penalty speeds the multipliers, but makes the steps harder and multiplies the rounding in y."""
        cdef double growth = 8 if self.n_steps < 12 else 3, room = 0.02 * max(tol, self.primal_error) / self.noise
        cdef bint is_overdamped = (self.sigma < 2 * self.least_damping * self.level
                                   and self.dual_error > max(tol, 1e3 * self.primal_error))
        if (was_slow and primary_lags and not was_hard and self.problem.has_uneven_primary()
                and self.problem.primary.boost < min(room, self.problem.spread ** 2)):
            self.problem.primary.boost *= growth  # its penalty suits the short columns, and the longer ones now matter
        elif is_overdamped and self.least_damping > FAINTEST_DAMPING:
            self.least_damping *= 0.01
        elif room < 0.2 or was_hard or is_overdamped:
            self.level = max(self.level / 3, 1e-3)
        elif was_slow and room > 1:
            self.level = min(self.level * growth, 1e12)
        self.sigma = max(self.sigma / 10, self.least_damping * self.level)

    cdef int follow_height(self, double height) except -1 nogil:
        """Take the metric again where the objective has come to another scale. Multipliers that were balancing a far
        larger damping would then throw x off, so they are scaled down."""
        if not is_usable(height) or 1 / STALE < height / self.height < STALE:
            return 0
        choose_metric(self.problem, height)
        self.height = height
        copy(self.x, self.before, self.n)
        cdef double excess = self.find_gradient() / STALE
        cdef intp b
        for b in range(self.problem.count if excess > 1 else 0):
            if self.steers(<Block>self.problem.items[b]):
                scale(1 / excess, (<Block>self.problem.items[b]).multiplier, (<Block>self.problem.items[b]).multiplier,
                      (<Block>self.problem.items[b]).m)
        return 0

    cdef const double* answer(self) noexcept nogil:
        return self.x if self.problem.primary is None else self.problem.primary.z
