# Uses: arithmetic.pxi, block.pxi, certificates/metric.pxi, method.pxi, problem.pxi
cdef const double STALE_STEPS = 1e4  # a change of the height that balancing would take long to follow


@cython.final
cdef class PrimalDual(Splitting):
    """Condat 2013 and Vu 2013, for smooth blocks, the primary g, and any other nonsmooth blocks h(K x):

        x_next = prox of g at x - tau (grad f(x) + K.T y)
        y_next = prox of h* at y + sigma K (2 x_next - x)

    with 1 / tau = L / 2 + sigma |K|^2 in the problem's units. L is raised whenever the gradient shows more curvature,
    sigma follows the ratio of the distances that y and x travel (Applegate et al. 2021), and (x, y) is extrapolated.
    Given steps are used as they are.
    """

    cdef intp size            # of the state: x, then each y
    cdef double* state
    cdef double* metric       # the factors that put the state in the norm in which a step is nonexpansive
    cdef double* epoch        # the state when sigma was last chosen
    cdef double* steps        # tau, by entry
    cdef double* last_x       # with the smooth blocks' gradient there
    cdef double* last_gradient
    cdef double sigma, first_sigma, lipschitz, norm_squared
    cdef double metric_height
    cdef intp next_balance
    cdef Anderson anderson
    cdef bint adapts          # no steps were given
    cdef list duals           # the blocks whose y make a list in result.dual; or None
    cdef Block stepped        # the primary, if a prox step takes it; else None

    cdef int configure(self, Problem problem, tuple steps=None) except -1:
        cdef Block block
        self.adapts = steps is None
        for block in problem.blocks if self.adapts else ():
            # In the units of a short column, its curvature would shorten every step.
            if problem.primary is None and block.multiple == 1 and block.is_entrywise and block.role == SMOOTH and (
                    block.h.traits.has_prox):
                problem.primary, block.role = block, NONSMOOTH
        calibrate(problem, self.x)
        self.stepped = None if self.adapts and problem.has_uneven_primary() else problem.primary
        if self.stepped is not None and not self.stepped.takes_steps():  # its prox takes one step for all entries
            problem.is_even = True
            calibrate(problem, self.x)
        self.pose(problem, False)
        self.size, self.stride = self.n, 20
        for block in problem.blocks:
            self.size += block.m if self.is_dual(block) else 0
            self.has_value &= block.h.traits.has_value
            if block.role == SMOOTH:
                self.lipschitz = 0.1 * problem.scale
        self.state, self.metric = self.work.zeros(self.size), self.work.zeros(self.size)
        self.epoch, self.steps = self.work.zeros(self.size), self.work.zeros(self.n)
        self.last_x, self.last_gradient = self.work.zeros(self.n), self.work.zeros(self.n)
        if self.adapts:
            self.sigma = self.earlier_step()
            return start_anderson(&self.anderson, self.size, self.work)
        self.step, self.sigma = steps
        fill(self.steps, self.step, self.n)
        for block in problem.blocks:
            block.is_uniform = True
            block.set_penalty(1 / self.step if block is self.stepped else self.sigma, NULL)
        return 0

    cdef bint is_dual(self, Block block) noexcept nogil:
        return block.role == NONSMOOTH and block is not self.stepped

    cdef int set_steps(self) except -1 nogil:
        cdef intp b, i, first = self.n
        cdef double stiffness = 0.55 * self.lipschitz + self.sigma * self.norm_squared or self.sigma
        self.step = 1 / stiffness
        for i in range(self.n):
            self.steps[i] = self.step * self.problem.inverse_columns[i] ** 2
            self.metric[i] = 1 / sqrt(self.steps[i])
        if self.stepped is not None:
            self.stepped.set_penalty(stiffness, self.problem.columns)
        for b in range(self.problem.count):
            if self.is_dual(<Block>self.problem.items[b]):
                (<Block>self.problem.items[b]).set_penalty(self.sigma, (<Block>self.problem.items[b]).unit)
                for i in range((<Block>self.problem.items[b]).m):
                    self.metric[first + i] = sqrt((<Block>self.problem.items[b]).steps[i])
                first += (<Block>self.problem.items[b]).m
        restart_anderson(&self.anderson)
        return 0

    cdef double find_norm(self) except -1 nogil:
        """|K|^2 by the power method, with a margin for what that leaves out."""
        cdef size_t mark = self.work.used
        cdef double* v = self.work.doubles(self.n)
        cdef double* total = self.work.doubles(self.n)
        cdef double estimate = sqrt(<double>self.n), before
        cdef intp b, k
        fill_signs(v, self.n, 1)
        simd.affine(1, v, False, 0.3, v, False, self.n)
        for k in range(100):
            simd.multiply(self.problem.inverse_columns, v, v, self.n)
            scale(1 / estimate, v, v, self.n)
            clear(total, self.n)
            for b in range(self.problem.count):
                if self.is_dual(<Block>self.problem.items[b]):
                    add_normal_product(<Block>self.problem.items[b], v, total)
            simd.multiply(self.problem.inverse_columns, total, v, self.n)
            before, estimate = estimate, norm(v, self.n)
            if not is_usable(estimate) or (k >= 20 and estimate < 1.001 * before):
                break
        self.work.release(mark)
        return 1.06 * estimate if is_usable(estimate) else 0

    cdef int choose_steps(self) except -1 nogil:
        """For a new metric."""
        self.norm_squared = self.find_norm()
        self.first_sigma = self.problem.scale / sqrt(self.norm_squared or 1)
        self.sigma = self.sigma or self.first_sigma
        return self.set_steps()

    cdef int start(self) except -1 nogil:
        cdef intp b, first = self.n
        if self.adapts:
            self.metric_height, self.next_balance = self.problem.scale, 10
            self.choose_steps()
        copy(self.x, self.state, self.n)
        for b in range(self.problem.count):
            if self.is_dual(<Block>self.problem.items[b]):
                copy((<Block>self.problem.items[b]).multiplier, self.state + first, (<Block>self.problem.items[b]).m)
                first += (<Block>self.problem.items[b]).m
        copy(self.state, self.epoch, self.size)
        self.problem.move_to(self.x)
        if self.stepped is not None:
            clear(self.stepped.multiplier, self.n)
        self.evaluate()
        return RUNNING

    cdef bint meets_more_curvature(self, const double* gradient) except -1 nogil:
        """Since the last point. The gradient is cocoercive, so across / along never exceeds the true L."""
        cdef size_t mark = self.work.used
        cdef double* change = self.work.doubles(self.n)
        cdef double along = simd.difference_dot(gradient, self.last_gradient, self.state, self.last_x, self.n)
        simd.axpby(1, gradient, -1, self.last_gradient, change, self.n)
        cdef double across = rms_product(change, self.problem.inverse_columns, self.n, self.work)
        cdef double noise = 1e3 * self.work.eps * max(
            self.problem.scale / sqrt(<double>self.n),
            rms_product(gradient, self.problem.inverse_columns, self.n, self.work))
        cdef double seen = across / along * across * self.n
        self.work.release(mark)
        copy(self.state, self.last_x, self.n)
        copy(gradient, self.last_gradient, self.n)
        if not (self.nit and across > noise and self.lipschitz < seen < INFINITY):
            return False
        self.lipschitz = 1.1 * seen
        return True

    cdef int advance(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef intp b, m, first = self.n, n = self.n
        cdef double* total = self.work.zeros(n)
        cdef double* scratch = self.work.doubles(n)
        cdef double* change = self.work.doubles(self.size)
        for b in range(self.problem.count):
            if (<Block>self.problem.items[b]).role == SMOOTH:
                (<Block>self.problem.items[b]).move_to(self.state)
                (<Block>self.problem.items[b]).add_adjoint((<Block>self.problem.items[b]).y, total)
        if not isfinite(simd.max_abs(total, n)):  # the step left f's domain
            self.work.release(mark)
            if self.nit == 0 or not self.adapts or self.step * self.first_sigma < 1e-30:
                return DIVERGED
            copy(self.last_x, self.state, n)
            self.lipschitz = 4 / self.step
            self.set_steps()
            return self.finish_step()
        if self.adapts and self.meets_more_curvature(total):
            self.set_steps()
        for b in range(self.problem.count):
            if self.is_dual(<Block>self.problem.items[b]):
                copy(self.state + first, (<Block>self.problem.items[b]).multiplier, (<Block>self.problem.items[b]).m)
                (<Block>self.problem.items[b]).add_adjoint(self.state + first, total)
                first += (<Block>self.problem.items[b]).m

        simd.multiply(self.steps, total, total, n)
        simd.axpby(1, self.state, -1, total, total, n)
        if self.stepped is not None:
            self.stepped.differentiate(total, self.stepped.y, self.stepped.z)
        copy(total if self.stepped is None else self.stepped.z, self.x, n)
        simd.axpby(1, self.x, -1, self.state, change, n)
        simd.axpby(1, self.x, 1, change, scratch, n)
        first = n
        for b in range(self.problem.count):
            if self.is_dual(<Block>self.problem.items[b]):
                m = (<Block>self.problem.items[b]).m
                (<Block>self.problem.items[b]).move_to(scratch)
                simd.axpby(1, (<Block>self.problem.items[b]).y, -1, self.state + first, change + first, m)
                first += m
        if self.problem.primary is not self.stepped:
            copy(self.problem.primary.z, self.x, n)

        if self.adapts:
            self.extrapolate(change)
        else:
            simd.axpby(1, self.state, 1, change, self.state, self.size)
        self.work.release(mark)
        return self.finish_step()

    cdef int extrapolate(self, double* change) except -1 nogil:
        cdef intp i
        simd.multiply(self.metric, self.state, self.state, self.size)
        simd.multiply(self.metric, change, change, self.size)
        accelerate(&self.anderson, self.state, change)
        for i in range(self.size):
            self.state[i] /= self.metric[i]
        if self.nit + 1 >= self.next_balance and (self.has_value or self.nit < 50):  # a step may define a denoiser
            self.balance(change)
        return 0

    cdef int start_afresh(self, double height) except -1 nogil:
        """From x, in its own metric. Multipliers that suited another scale would throw it off."""
        calibrate(self.problem, self.x)
        self.metric_height, self.sigma, self.lipschitz = height, 0, self.lipschitz and 0.1 * self.problem.scale
        clear(self.state, self.size)
        copy(self.x, self.state, self.n)
        copy(self.state, self.epoch, self.size)
        return self.choose_steps()

    cdef int balance(self, double* travel) except -1 nogil:
        """Make x and y travel equally far in the metric, at ever longer intervals so that the steps settle."""
        cdef double height = self.height  # as the last certificate found it
        if self.has_value and is_usable(height) and not 1 / STALE_STEPS < height / self.metric_height < STALE_STEPS:
            return self.start_afresh(height)
        simd.axpby(1, self.state, -1, self.epoch, travel, self.size)
        simd.multiply(self.metric, travel, travel, self.size)
        cdef double factor = norm(travel + self.n, self.size - self.n) / norm(travel, self.n)
        copy(self.state, self.epoch, self.size)
        self.next_balance += max(10, 3 * self.nit // 10)
        if factor > 0 and not 0.7 < factor < 1.4:
            self.sigma *= clamp(sqrt(factor), 0.1, 10)
            self.sigma = clamp(self.sigma, 1e-6 * self.first_sigma, 1e6 * self.first_sigma)
            self.set_steps()
        return 0

    cdef double adapted(self) noexcept:
        return self.sigma if self.adapts else 0

    cdef dict extras(self):
        cdef dict fields = Splitting.extras(self)
        if self.duals is not None:
            fields["dual"] = [(<Block>block).dual() for block in self.duals]
        return fields


cdef int add_normal_product(Block block, const double* v, double* total) except -1 nogil:
    """total += K.T @ (unit**2 * (K @ v))"""
    block.K.forward(v, block.u, block.work)
    simd.multiply(block.unit, block.u, block.u, block.m)
    simd.multiply(block.unit, block.u, block.u, block.m)
    return block.add_adjoint(block.u, total)


def primal_dual(tuple functions, list blocks, reported, bint has_primary, tuple steps, tuple shape, int precision,
                double constant, Settings settings not None):
    """The functions are those of x itself. With has_primary, the first nonsmooth block of x is taken by a prox step.

    `reported` is the block whose y is result.dual, or a list of them. `steps` is (tau, sigma) or None.
    """
    cdef PrimalDual method = PrimalDual()
    method.open("primal_dual", settings, functions, shape, precision)
    method.is_step_given = steps is not None
    method.reported, method.duals = (None, reported) if isinstance(reported, list) else (reported, None)
    method.constant = constant
    method.configure(new_problem(blocks, method.n, method.work, has_primary), steps)
    earlier = getattr(settings.earlier, "dual", None)
    for block, values in zip(reported, earlier) if method.duals and isinstance(earlier, list) else ():
        load((<Block>block).multiplier, values, (<Block>block).m)
    return run(method, settings)
