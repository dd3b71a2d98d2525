# Uses: block.pxi, certificates/splitting.pxi, method.pxi, newton.pxi, problem.pxi, subproblem.pxi
@cython.final
cdef class Multipliers(Splitting):
    """The method of multipliers with a given rho: x minimises the augmented Lagrangian, then y += rho (A x - b)."""

    cdef Subproblem subproblem

    cdef int start(self) except -1 nogil:
        self.subproblem.set_penalty(self.step, NULL)
        self.subproblem.start(self.x)
        copy(self.reported.centre, self.reported.y, self.reported.m)
        self.measure(VALUE)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        self.subproblem.solve(0)
        self.reported.respond(self.reported.u, self.reported.y, self.reported.z)
        copy(self.reported.y, self.reported.centre, self.reported.m)
        copy(self.subproblem.x, self.x, self.n)
        return self.finish_step()

    cdef int measure_gap(self) except -1 nogil:
        self.subproblem.refresh()
        return Splitting.measure_gap(self)

    cdef double adapted(self) noexcept:
        return 0


@cython.final
cdef class NewtonMultipliers(Splitting):
    """With a penalty of its own choice, and a multiplier for every term that is not smooth."""

    cdef Newton newton

    cdef int start(self) except -1 nogil:
        self.newton.start(self.x)
        if self.reported is not None:
            copy(self.reported.centre, self.reported.y, self.reported.m)
        self.measure(VALUE)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        return take_newton_round(self, self.newton)

    cdef double adapted(self) noexcept:
        return self.newton.level


cdef int take_newton_round(Splitting method, Newton newton) except -1 nogil:
    """The accuracy that the steps aim at falls below tol for as long as the certificate asks for more."""
    newton.aim = newton.aim or method.tol or 1e-12
    if max(newton.primal_error, newton.dual_error) < newton.aim:
        newton.aim = max(0.2 * newton.aim, 1e-14)
    method.step = newton.level * method.problem.force / method.problem.length
    newton.advance(newton.aim)
    copy(newton.answer(), method.x, method.n)
    if method.problem.has_uneven_home():
        mend_long_entries(method.problem, newton.x, method.x, method.tol)
    return method.finish_step()


cdef int mend_long_entries(Problem problem, const double* x, double* z, double tol) except -1 nogil:
    """The home's z is near to x only in the units of the short columns. Take the rest from x, if that is better."""
    cdef size_t mark = problem.work.used
    cdef double* mended = problem.work.doubles(problem.n)
    cdef double longest = UNEVEN / simd.max_abs(problem.inverse_columns, problem.n), shrink = 1e-14, before, miss
    cdef intp j
    for j in range(problem.n):
        mended[j] = x[j] if problem.columns[j] > longest else z[j]
    while shrink < 1e-3 and problem.home.value(mended) == INFINITY:  # back into a ball
        scale(1 - shrink, mended, mended, problem.n)
        shrink *= 4
    if shrink < 1e-3:
        examine(problem, z, FEASIBILITY)
        before = problem.value - 0.1 * tol * problem.height
        miss = max(problem.violation, problem.coupling_violation)
        examine(problem, mended, FEASIBILITY)
        if not problem.value >= before or max(problem.violation, problem.coupling_violation) < miss > tol:
            copy(mended, z, problem.n)
    problem.work.release(mark)
    return 0


def multipliers(Function f not None, list blocks, Block coupling not None, b, inequality, rho, tuple shape,
                int precision, double constant, Settings settings not None):
    cdef Splitting method = NewtonMultipliers() if rho is None else Multipliers()
    method.open("method_of_multipliers", settings, (f,), shape, precision)
    pose_constrained(method, blocks, coupling, b, inequality)
    method.constant = constant
    if rho is None:
        (<NewtonMultipliers>method).newton, method.patience = Newton(method.problem, False, True), 30
        (<NewtonMultipliers>method).newton.resume(method.earlier_step())
    else:
        (<Multipliers>method).subproblem, method.step = Subproblem(method.problem, True), rho
        method.patience = 200
    return run(method, settings)
