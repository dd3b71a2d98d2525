# Uses: block.pxi, method.pxi, subproblem.pxi
@cython.final
cdef class DualAscent(Splitting):
    """x = argmin f + y . A x, then y += step (A x - b), clipped on inequality rows.

    Without a given step, rows are equilibrated, the step follows the curvature that the dual function shows, and x is
    taken at an extrapolated y (FISTA, with restarts). The coupling's multiplier is that point.
    """

    cdef Subproblem subproblem
    cdef bint adapts
    cdef double momentum
    cdef double* last_multiplier  # with the A x that it gave
    cdef double* last_image

    cdef int start(self) except -1 nogil:
        self.subproblem.set_penalty(0, NULL)
        self.subproblem.start(self.x)
        self.momentum = 1
        self.evaluate()
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef intp i, m = self.reported.m
        cdef double* y = self.reported.y
        cdef double* multiplier = self.reported.multiplier
        cdef double following, beta = 0, uphill = 0, weight = 1
        cdef size_t mark = self.work.used
        cdef double* before = self.work.doubles(m)
        copy(y, before, m)
        self.subproblem.solve(0.01 * self.tol if self.adapts else 0)
        if self.adapts:
            self.adapt_step()
        for i in range(m):
            if self.adapts:
                weight = self.reported.unit[i] ** 2
            y[i] = multiplier[i] + self.step * weight * (self.reported.u[i] - self.reported.target[i])
            if self.reported.inequality and self.reported.inequality[i] and y[i] < 0:
                y[i] = 0
            uphill += (multiplier[i] - y[i]) * (y[i] - before[i]) / weight
        if self.adapts:
            following = 1 if uphill > 0 else (1 + sqrt(1 + 4 * self.momentum**2)) / 2
            beta, self.momentum = 0 if uphill > 0 else (self.momentum - 1) / following, following
        simd.extrapolate(y, before, beta, multiplier, m)
        self.work.release(mark)
        copy(self.subproblem.x, self.x, self.n)
        return self.finish_step() if isfinite(simd.max_abs(y, m)) else DIVERGED

    cdef void adapt_step(self) noexcept nogil:
        """The dual's gradient is cocoercive, so along / across is never below the inverse of its Lipschitz constant."""
        cdef intp i, m = self.reported.m
        cdef double along = 0, across = 0, size = 0, change
        for i in range(m if self.nit else 0):
            change = self.reported.u[i] - self.last_image[i]
            along -= change * (self.reported.multiplier[i] - self.last_multiplier[i])
            across += (change * self.reported.unit[i]) ** 2
            size += (self.reported.u[i] * self.reported.unit[i]) ** 2
        if along > 0 and across > 1e-22 * size:
            self.step = 0.9 * along / across if self.step * across > along else min(1.05 * self.step, along / across)
        elif self.nit and self.nit < 100 and not across:  # x has yet to leave a kink
            self.step *= 2
        copy(self.reported.multiplier, self.last_multiplier, m)
        copy(self.reported.u, self.last_image, m)

    cdef double adapted(self) noexcept:
        return self.step if self.adapts else 0


def dual_ascent(Function f not None, list blocks, Block coupling not None, b, inequality, step, double modulus,
                tuple shape, int precision, double constant, Settings settings not None):
    cdef DualAscent method = DualAscent()
    method.open("dual_ascent", settings, (f,), shape, precision)
    method.is_step_given = step is not None
    pose_constrained(method, blocks, coupling, b, inequality)
    method.subproblem = Subproblem(method.problem, False, modulus)
    method.constant, method.adapts, method.stride = constant, step is None, 10
    method.last_multiplier, method.last_image = method.work.zeros(coupling.m), method.work.zeros(coupling.m)
    method.step = step or method.earlier_step() or method.problem.scale
    return run(method, settings)
