# Uses: arithmetic.pxi, block.pxi, certificates/metric.pxi, method.pxi, newton.pxi, problem.pxi, subproblem.pxi
cdef const double CHEAP_GAIN = 0.5  # digits are cheap while each round leaves at most this share of the error


@cython.final
cdef class Multipliers(Splitting):
    """The method of multipliers with a given rho: x minimises the augmented Lagrangian, then y += rho (A x - b)."""

    cdef Subproblem subproblem

    cdef int start(self) except -1 nogil:
        self.subproblem.set_penalty(self.step, NULL)
        self.subproblem.start(self.x)
        copy(self.reported.multiplier, self.reported.y, self.reported.m)
        self.evaluate()
        return RUNNING

    cdef int advance(self) except -1 nogil:
        self.subproblem.solve(0)
        self.reported.differentiate(self.reported.u, self.reported.y, self.reported.z)
        copy(self.reported.y, self.reported.multiplier, self.reported.m)
        copy(self.subproblem.x, self.x, self.n)
        return self.finish_step()

    cdef double adapted(self) noexcept:
        return 0


@cython.final
cdef class NewtonMultipliers(Splitting):
    """With a penalty of its own choice, and a multiplier for every term that is not smooth."""

    cdef Newton newton
    cdef double reached[2]      # the last shortfall, of the quick certificate and of the whole
    cdef double latest

    cdef int prepare_newton(self, Newton newton) except -1:
        self.newton, self.patience = newton, 30
        self.reached[0] = self.reached[1] = INFINITY
        newton.resume(self.earlier_step())
        return 0

    cdef int start(self) except -1 nogil:
        self.newton.start(self.x)
        if self.reported is not None:
            copy(self.reported.multiplier, self.reported.y, self.reported.m)
        self.evaluate()
        return RUNNING

    cdef int advance(self) except -1 nogil:
        """The accuracy that the steps aim at falls below tol for as long as the certificate asks for more."""
        self.newton.aim = self.newton.aim or (self.tol * CHEAP_DIGITS if self.takes_digits else self.tol) or 1e-12
        if max(self.newton.primal_error, self.newton.dual_error) < self.newton.aim:
            self.newton.aim = max(0.1 * self.newton.aim, 1e-14)
        if self.nit:
            self.newton.follow_height(problem_height(self.problem))
        self.step = self.newton.level * self.problem.scale
        self.newton.advance(self.newton.aim)
        copy(self.newton.answer(), self.x, self.n)
        if self.problem.has_uneven_primary():
            mend_long_entries(self.problem, self.newton.x, self.x)
        return self.finish_step()

    cdef int measure(self, bint is_final) except -1 nogil:
        Splitting.measure(self, is_final)
        self.is_pending = False
        self.latest = shortfall(self)
        if is_final and self.certificate.decrement > self.tol * CHEAP_DIGITS * self.certificate.problem.scale:
            self.newton.least_damping = max(0.01 * self.newton.least_damping, FAINTEST_DAMPING)
        if self.takes_digits and self.status == RUNNING:
            self.is_pending = CHEAP_DIGITS < self.latest < CHEAP_GAIN * self.reached[is_final]
            self.reached[is_final] = self.latest
        return 0

    cdef double merit(self) noexcept nogil:
        return self.latest if self.certified_at == self.nit else NAN

    cdef double adapted(self) noexcept:
        return self.newton.level


cdef int mend_long_entries(Problem problem, const double* x, double* z) except -1 nogil:
    """z = prox(x + y / rho) is within |y| / rho of x, which is near only for short columns. Take the rest from x, if
    that is better."""
    cdef size_t mark = problem.work.used
    cdef double* mended = problem.work.doubles(problem.n)
    cdef double longest = UNEVEN / simd.max_abs(problem.inverse_columns, problem.n), shrink = 1e-14
    cdef intp j
    for j in range(problem.n):
        mended[j] = x[j] if problem.columns[j] > longest else z[j]
    while shrink < 1e-3 and problem.primary.value(mended) == INFINITY:  # back into a ball
        scale(1 - shrink, mended, mended, problem.n)
        shrink *= 4
    if shrink < 1e-3 and not lagrangian(problem, mended) >= lagrangian(problem, z):
        copy(mended, z, problem.n)
    problem.work.release(mark)
    return 0


cdef double lagrangian(Problem problem, const double* x) except? -1 nogil:
    """The objective, with each constraint's miss at the price of a move."""
    cdef size_t mark = problem.work.used
    cdef double total = problem_value(problem, x)
    cdef double* u
    cdef intp b, m
    for b in range(problem.count):
        if (<Block>problem.items[b]).is_constraint and problem.items[b] != <PyObject*>problem.primary:
            m = (<Block>problem.items[b]).m
            u = problem.work.doubles(m)
            (<Block>problem.items[b]).K.forward(x, u, problem.work)
            simd.axpby(1, u, -1, (<Block>problem.items[b]).z, u, m)
            total += problem.scale * max_product(u, (<Block>problem.items[b]).unit, m, problem.work)
    problem.work.release(mark)
    return total


def multipliers(Function f not None, list blocks, Block coupling not None, b, inequality, rho, tuple shape,
                int precision, double constant, Settings settings not None):
    cdef Splitting method = NewtonMultipliers() if rho is None else Multipliers()
    method.open("method_of_multipliers", settings, (f,), shape, precision)
    method.is_step_given = rho is not None
    pose_constrained(method, blocks, coupling, b, inequality)
    method.constant = constant
    if rho is None:
        (<NewtonMultipliers>method).prepare_newton(Newton(method.problem, False, True))
    else:
        (<Multipliers>method).subproblem, method.step = Subproblem(method.problem, True), rho
        method.patience = 200
    return run(method, settings)
