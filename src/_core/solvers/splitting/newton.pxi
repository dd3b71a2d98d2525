# Uses: arithmetic.pxi, block.pxi, curvature.pxi, inspection.pxi, problem.pxi
# The proximal method of multipliers (Rockafellar 1976), with semismooth Newton steps inside (Li, Sun and Toh 2018).
# Every nonsmooth block is replaced by its Moreau envelope at K x + centre / rho. The sum, plus
# sigma |x - x_before|^2 / 2, is minimised; then each centre moves to its y.

cdef enum:
    MAX_STEPS = 60  # of Newton's, between two updates of the multipliers


@cython.final
cdef class Hessian(System):
    """Of the augmented Lagrangian. Where a block's curvature is only estimated, the factor only preconditions."""

    cdef Problem problem
    cdef bint is_known
    cdef double* damping  # by entry
    cdef double length

    cdef int assemble(self, Workspace work) except -1 nogil:
        """Factor it, for the blocks' weights and the damping."""
        cdef intp b
        copy(self.damping, self.diagonal, self.n)
        for b in range(self.problem.count):
            if (<Block>self.problem.items[b]).multiple:
                simd.axpby(1, self.diagonal, (<Block>self.problem.items[b]).multiple ** 2,
                           (<Block>self.problem.items[b]).rows.weights, self.diagonal, self.n)
        self.factor(work)
        self.is_accurate &= self.is_known
        return 0

    cdef int multiply(self, const double* x, double* out, Workspace work) except -1 nogil:
        if self.is_known:
            return System.multiply(self, x, out, work)
        cdef intp b
        simd.multiply(self.damping, x, out, self.n)
        for b in range(self.problem.count):
            self.add_block(<Block>self.problem.items[b], x, out, work)
        return 0

    cdef int add_block(self, Block block, const double* x, double* out, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* part = work.doubles(self.n)
        cdef double* change = work.doubles(block.m)
        cdef double* response = work.doubles(block.m)
        if block.square is not None:
            block.square.apply(x, NULL, part, work)
        elif block.has_hessian:
            block.rows.apply(x, NULL, part, work)
        else:
            block.K.forward(x, change, work)
            hessian_product(block, change, response)
            block.K.adjoint(response, part, work)
            work.poll(2 * block.K.cost + 100.0 * block.m)
        simd.axpby(1, out, 1, part, out, self.n)
        work.release(mark)
        return 0


cdef Hessian new_hessian(Problem problem, bint with_coupling):
    cdef Hessian hessian = Hessian.__new__(Hessian)
    cdef Block block
    cdef list terms = []
    hessian.problem, hessian.is_known, hessian.damping = problem, True, problem.work.zeros(problem.n)
    for block in problem.blocks:
        hessian.is_known &= block.has_hessian
        if block.square is not None:
            block.square = new_gram(stored_if_small(block.square.A), NULL, False)
            block.square.factor = block.factor
            terms.append(block.square)
        elif not block.multiple and (with_coupling or block.role != COUPLING):
            terms.append(block.rows)
    hessian.define(problem.n, tuple(terms))
    return hessian


@cython.final
cdef class Newton:
    cdef Problem problem
    cdef Hessian hessian
    cdef Workspace work
    cdef intp n
    cdef bint holds_coupling  # its penalty and centre are someone else's to set
    cdef double* x
    cdef double* before
    cdef double* gradient
    cdef double level, sigma  # the penalty and the damping, as multiples of force / length
    cdef double size          # of the gradient's largest term
    cdef double noise         # what rounding adds to the gradient, relative to that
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
        for block in problem.blocks if self.work.single else ():
            if (<Block>block).K.calls_python or ((<Block>block).h is not None and (<Block>block).h.traits.calls_python):
                self.grain = self.work.eps

    cdef void resume(self, double level) noexcept:
        """From an earlier run's level, or 0. The problem may have changed, so a high one is not trusted."""
        self.level = min(level, 1e3) or self.level

    cdef int start(self, const double* x) except -1 nogil:
        copy(x, self.x, self.n)
        self.set_penalties()
        return self.problem.visit(x)

    cdef bint steers(self, Block block) noexcept nogil:
        return block.role == NONSMOOTH or (block.role == COUPLING and not self.holds_coupling)

    cdef int set_penalties(self) except -1 nogil:
        cdef double unit = self.problem.force / self.problem.length
        cdef intp b
        for b in range(self.problem.count):
            if self.steers(<Block>self.problem.items[b]):
                (<Block>self.problem.items[b]).set_penalty(unit * self.level * (<Block>self.problem.items[b]).boost,
                                                           (<Block>self.problem.items[b]).unit)
        simd.multiply(self.problem.columns, self.problem.columns, self.hessian.damping, self.n)
        scale(unit * self.sigma, self.hessian.damping, self.hessian.damping, self.n)
        if self.problem.has_uneven_home():
            simd.affine(1, self.hessian.damping, False, 1e-11 * self.problem.home.rho[0], self.hessian.damping, False,
                        self.n)
        return 0

    cdef double find_gradient(self) except -1 nogil:
        """From the blocks' y. Returns its relative size."""
        cdef size_t mark = self.work.used
        cdef double* pull = self.work.doubles(self.n)
        cdef intp b
        simd.axpby(1, self.x, -1, self.before, self.gradient, self.n)
        simd.multiply(self.hessian.damping, self.gradient, self.gradient, self.n)
        self.size = 1e-2 * (self.problem.reference or self.problem.force)
        for b in range(self.problem.count):
            (<Block>self.problem.items[b]).add_pull((<Block>self.problem.items[b]).y, self.gradient, pull)
            self.size = max(self.size, max_product(pull, self.problem.inverse_columns, self.n, self.work))
        self.work.release(mark)
        return ratio(max_product(self.gradient, self.problem.inverse_columns, self.n, self.work), self.size)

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
            (<Block>self.problem.items[b]).respond(moved, (<Block>self.problem.items[b]).y,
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
        cdef double t = 1, low = 0, high = 1, at_low = first, at_high = INFINITY
        for _ in range(50):
            slope = self.slope_along(changes, t, start, growth)
            if fabs(slope) <= -0.05 * first or (t == 1 and slope < 0):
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
        cdef double boost = 1 if self.problem.home is None else self.problem.home.boost
        cdef intp b, idle = 0
        copy(self.x, self.before, self.n)
        self.problem.visit(self.x)
        self.n_steps = 0
        while True:
            error = self.find_gradient()
            self.hessian.length = self.problem.size_of(self.x)
            self.noise = DBL_EPSILON * (1 + self.level * self.problem.force / self.size * self.hessian.length
                                        / self.problem.length)
            idle = idle + 1 if error > 0.7 * least and error < 1e3 * (self.noise * boost + self.grain) else 0
            least = min(least, error)
            if (not (target if self.n_steps else 0) + self.noise < error < INFINITY or idle > 2
                    or self.n_steps >= MAX_STEPS or self.work.expired):
                break
            for b in range(self.problem.count):
                measure_curvature(<Block>self.problem.items[b])
            self.hessian.assemble(self.work)
            clear(direction, self.n)
            self.hessian.solve(self.gradient, direction, 1e-3 if self.hessian.is_known else 3e-2,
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

    cdef double recentre(self, Block block) except -1 nogil:
        """Returns how far K x is from z."""
        if not self.steers(block):
            return 0
        simd.axpby(1, block.u, -1, block.z, block.centre, block.m)
        cdef double miss = max_product(block.centre, block.unit, block.m, self.work)
        copy(block.y, block.centre, block.m)
        return ratio(miss, max(self.hessian.length, max_product(block.z, block.unit, block.m, self.work)))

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
            miss = self.recentre(<Block>self.problem.items[b])
            self.primal_error = max(self.primal_error, miss)
            others = max(others, 0 if self.problem.items[b] == <PyObject*>self.problem.home else miss)
        simd.axpby(1, self.x, -1, self.before, self.gradient, self.n)
        simd.multiply(self.hessian.damping, self.gradient, self.gradient, self.n)
        self.dual_error = reached + max_product(self.gradient, self.problem.inverse_columns, self.n,
                                                self.work) / self.size
        self.steer(tol, self.primal_error > max(0.03 * before, 0.1 * tol),
                   reached > max(10 * target, self.primal_error), self.primal_error > 10 * others)
        return 0

    cdef void steer(self, double tol, bint was_slow, bint was_hard, bint home_lags) noexcept nogil:
        """A larger penalty speeds the multipliers, but makes the steps harder and multiplies the rounding in y."""
        cdef double growth = 8 if self.n_steps < 12 else 3, room = 0.02 * max(tol, self.primal_error) / self.noise
        cdef double least_damping = 1e-13 if self.hessian.is_known else 1e-11  # as a share of the penalty
        cdef bint is_overdamped = (self.sigma < 2 * least_damping * self.level
                                   and self.dual_error > max(tol, 1e3 * self.primal_error))
        if (was_slow and home_lags and not was_hard and self.problem.has_uneven_home()
                and self.problem.home.boost < min(room, self.problem.spread ** 2)):
            self.problem.home.boost *= growth  # its penalty suits the short columns, and the longer ones now matter
        elif room < 0.2 or was_hard or is_overdamped:
            self.level = max(self.level / 3, 1e-3)
        elif was_slow and room > 1:
            self.level = min(self.level * growth, 1e12)
        self.sigma = max(self.sigma / 10, least_damping * self.level)

    cdef const double* answer(self) noexcept nogil:
        return self.x if self.problem.home is None else self.problem.home.z
