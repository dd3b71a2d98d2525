# Uses: arithmetic.pxi, block.pxi, certificates/splitting.pxi, method.pxi, problem.pxi, sizes.pxi, stiffness.pxi,
#   subproblem.pxi
@cython.final
cdef class ADMM(Splitting):
    """For f(x) + g(z) with A x + B z = c, as an iteration on s = B z - y / rho (Eckstein and Bertsekas 1992):

        x = argmin f + rho |A x - (c - 2 B z + s)|^2 / 2
        s += relaxation * (c - A x - B z)
        z = argmin g + rho |B z - s|^2 / 2, and y = rho (B z - s)

    Without a given rho, it balances the two residuals, and s is extrapolated.
    """

    cdef Subproblem first, second
    cdef bint is_default       # the coupling is x = z, and the problem is f + g at z
    cdef intp m
    cdef tuple z_shape
    cdef double* c
    cdef double* s
    cdef double* other         # the block that is not reported as x: z, or x under the default coupling
    cdef double* other_kept
    cdef double* unit          # of each row, whose penalty is step * unit**2; or NULL
    cdef double* inverse_unit
    cdef double relaxation, first_step
    cdef bint adapts           # rho was not given
    cdef Anderson anderson
    cdef double error          # the larger of the last relative residuals
    cdef double imbalance      # the sum of the logarithms of their ratio
    cdef intp n_balances, next_balance

    cdef int set_penalty(self, double rho) except -1 nogil:
        """y and z stay as they are."""
        self.step = rho
        self.first.set_penalty(rho, self.unit)
        self.second.set_penalty(rho, self.unit)
        simd.multiply(self.reported.y, self.reported.steps, self.s, self.m)
        simd.axpby(1, self.second.coupling.u, -1, self.s, self.s, self.m)
        return 0

    cdef int start(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* y = self.work.doubles(self.m)
        copy(self.reported.centre, y, self.m)
        clear(self.reported.centre, self.m)
        self.set_penalty(self.step)
        self.first.start(self.x)
        self.second.start(self.other)
        copy(y, self.reported.y, self.m)
        self.set_penalty(self.step)
        self.work.release(mark)
        self.error, self.next_balance, self.first_step = 1, 5, self.step
        self.measure(VALUE)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef intp m = self.m
        cdef double* miss = self.work.doubles(m)
        cdef double* moved = self.work.doubles(m)
        cdef const double* image = self.second.coupling.u  # B z
        cdef double accuracy = 1e-3 * clip(self.error, 0.1 * self.tol or 1e-9, 1e-2) if self.adapts else 0
        simd.axpby(1, self.c, -2, image, moved, m)
        simd.axpby(1, moved, 1, self.s, self.reported.target, m)
        self.first.solve(accuracy)

        simd.axpby(1, self.c, -1, self.reported.u, miss, m)
        simd.axpby(self.relaxation, miss, -self.relaxation, image, miss, m)
        if not self.adapts or self.nit == 0:
            simd.axpby(1, self.s, 1, miss, self.s, m)
        elif self.unit:
            simd.multiply(self.unit, self.s, self.s, m)
            simd.multiply(self.unit, miss, miss, m)
            accelerate(&self.anderson, self.s, miss)
            simd.multiply(self.inverse_unit, self.s, self.s, m)
        else:
            accelerate(&self.anderson, self.s, miss)

        copy(image, moved, m)
        copy(self.s, self.second.coupling.target, m)
        self.second.solve(accuracy)
        simd.axpby(1, image, -1, self.s, self.reported.y, m)
        simd.multiply(self.reported.rho, self.reported.y, self.reported.y, m)
        copy(self.second.x if self.is_default else self.first.x, self.x, self.n)
        copy(self.first.x if self.is_default else self.second.x, self.other, self.second.n)
        if self.adapts:
            self.balance(moved, miss)
        self.work.release(mark)
        return self.finish_step() if isfinite(simd.max_abs(self.reported.y, m)) else DIVERGED

    cdef double size(self, const double* v) except? -1 nogil:
        return rms_product(v, self.unit, self.m, self.work) if self.unit else norm(v, self.m)

    cdef int balance(self, double* before, double* scratch) except -1 nogil:
        """Move rho toward equal relative residuals (Wohlberg 2017), at ever longer intervals so that it settles."""
        cdef intp m = self.m
        cdef const double* image = self.second.coupling.u
        simd.axpby(1, self.c, -1, self.reported.u, scratch, m)
        simd.axpby(1, scratch, -1, image, scratch, m)
        cdef double primal = ratio(self.size(scratch), max(self.size(self.reported.u), self.size(image)))
        simd.axpby(1, image, -1, before, before, m)
        simd.axpby(1, image, -1, self.s, scratch, m)
        cdef double dual = ratio(self.size(before), self.size(scratch)), factor
        self.error = max(primal, dual)
        if self.error > 1e-14:
            self.imbalance += log(clip(primal / dual if dual else INFINITY, 1e-3, 1e3))
        self.n_balances += 1
        if self.nit + 1 < self.next_balance or not (self.has_value or self.nit < 50):  # rho may define a denoiser
            return 0
        factor = exp(0.5 * self.imbalance / self.n_balances)
        self.imbalance, self.n_balances = 0, 0
        self.next_balance += max(5, self.nit // 4)
        if not 0.5 < factor < 2:
            self.set_penalty(clip(self.step * factor, 1e-8 * self.first_step, 1e8 * self.first_step))
            restart_anderson(&self.anderson)
        return 0

    cdef int measure(self, Depth depth) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* miss = self.work.doubles(self.m)
        if self.is_default:
            Splitting.measure(self, depth)
            simd.axpby(1, self.x, -1, self.other, miss, self.m)
            self.violation = max(self.problem.violation, ratio(
                max_product(miss, self.problem.columns, self.m, self.work), self.problem.size_of(self.x)))
        else:
            self.second.coupling.K.forward(self.other, miss, self.work)
            simd.axpby(1, self.c, -1, miss, self.reported.target, self.m)
            self.reported.K.forward(self.x, miss, self.work)
            simd.axpby(1, self.c, -1, miss, self.second.coupling.target, self.m)
            copy(self.reported.y, self.second.coupling.y, self.m)
            self.measure_both(self.first.problem, self.second.problem, depth)
        self.work.release(mark)
        return 0

    cdef int measure_both(self, Problem first, Problem second, Depth depth) except -1 nogil:
        """Each side sees the coupling's miss against its own terms; either may be the larger."""
        examine(first, self.x, depth)
        examine(second, self.other, depth)
        self.fun, self.height = first.value + second.value, first.height + second.height
        if depth == OPTIMALITY:
            self.residual = max(residual(first, self.height), residual(second, self.height))
            self.violation = max(first.violation, second.violation,
                                 min(first.coupling_violation, second.coupling_violation))
        return 0

    cdef int measure_gap(self) except -1 nogil:
        if not self.is_default:
            return 0
        self.first.refresh()
        self.second.refresh()
        return Splitting.measure_gap(self)

    cdef int conclude(self) except -1 nogil:
        if not self.is_default:
            round_point(self.other, self.second.n, self.work)
        return Splitting.conclude(self)

    cdef void save(self, bint back) noexcept nogil:
        self.first.problem.keep(back)
        self.second.problem.keep(back)
        exchange(self.x, self.best, self.n, back)
        exchange(self.other, self.other_kept, self.second.n, back)

    cdef int keep(self) except -1 nogil:
        self.save(False)
        return 0

    cdef int restore(self) except -1 nogil:
        self.save(True)
        return 0

    cdef double adapted(self) noexcept:
        return self.step if self.adapts else 0

    cdef dict extras(self):
        cdef dict fields = Splitting.extras(self)
        cdef const double* z = self.x if self.is_default else self.other
        fields["z"] = new_array(z, self.second.n, self.z_shape, self.work.single)
        return fields


cdef Problem joined(Problem first, Problem second, const double* x0, double tol):
    """f + g at z, on the two sides' own blocks; in the units of both, or else of the side that has matrices."""
    cdef Problem problem = Problem.__new__(Problem), model = second if first.home is not None else first
    problem.gather(first.blocks[:first.count - 1] + second.blocks[:second.count - 1], second.home, first.n, first.work,
                   tol)
    problem.columns, problem.inverse_columns = model.columns, model.inverse_columns
    problem.length, problem.force, problem.is_singular = model.length, model.force, model.is_singular
    problem.forced, problem.nearest = model.forced, model.nearest
    cdef double* squares = first.work.zeros(first.n)
    cdef intp j
    if not find_stiffness(problem, squares):
        problem.reference, problem.baseline = model.reference, model.baseline
        return problem
    level_out(squares, first.n, False)
    problem.columns, problem.inverse_columns = squares, first.work.doubles(first.n)
    for j in range(first.n):
        problem.columns[j] = sqrt(squares[j])
        problem.inverse_columns[j] = 1 / problem.columns[j]
    problem.length, problem.force = sqrt(1.0 / first.n), 0  # in these units, a move of 1 about doubles the objective
    problem.forced *= problem.length / model.length
    problem.nearest *= problem.length / model.length
    if not problem.forced:
        problem.nearest = distance_downhill(problem, min(problem.nearest, problem.length)) or problem.nearest
    find_force(problem, x0)
    return problem


cdef double choose_units(ADMM method) except -1:
    """Equilibrate the coupling's rows, if they differ and both sides allow it. Returns a first rho in those units."""
    cdef Subproblem side = method.second if method.first.way == BY_PROX else method.first, each
    cdef bint is_uniform = side.coupling.is_uniform
    cdef double rho = side.problem.force / side.problem.length
    cdef intp i
    for each in (method.first, method.second):
        is_uniform |= each.way == BY_PROX and not each.problem.home.is_entrywise
    if is_uniform:
        return rho * geometric_mean(side.coupling.unit, method.m) ** 2
    method.unit, method.inverse_unit = side.coupling.unit, method.work.doubles(method.m)
    for i in range(method.m):
        method.inverse_unit[i] = 1 / method.unit[i]
    return rho


def admm(Function f not None, Function g not None, list f_blocks, list g_blocks, c, rho, relaxation, bint is_default,
         tuple shape, tuple z_shape, int precision, double constant, Settings settings not None):
    """Each list of blocks ends with its side's coupling."""
    cdef ADMM method = ADMM()
    method.open("admm", settings, (f, g) if is_default else (f,), shape, precision)
    cdef Workspace work = method.work
    cdef intp size = (<Block>g_blocks[len(g_blocks) - 1]).K.n
    cdef bint is_first_plain = (<Block>f_blocks[len(f_blocks) - 1]).multiple != 0
    cdef bint is_second_plain = (<Block>g_blocks[len(g_blocks) - 1]).multiple != 0
    cdef Problem first, second
    if is_first_plain:
        first = new_problem(f_blocks, method.n, work, method.tol)
        second = new_problem(g_blocks, size, work, method.tol, True, None if is_second_plain else first)
    else:
        second = new_problem(g_blocks, size, work, method.tol)
        first = new_problem(f_blocks, method.n, work, method.tol, True, second if is_second_plain else None)
    method.m, method.is_default, method.constant, method.z_shape = first.coupling.m, is_default, constant, z_shape
    method.has_value &= g.traits.has_value
    method.c, method.s = work.zeros(method.m), work.zeros(method.m)
    method.other, method.other_kept = work.zeros(size), work.zeros(size)
    load(method.c, c, method.m)
    copy(method.c, first.coupling.target, method.m)
    if not (method.earlier is not None and load(method.other, method.earlier.z, size)):
        if is_default and (rho is None or method.earlier is not None):
            copy(method.x, method.other, size)
    calibrate_pair(first, method.x, second, method.other)
    method.first, method.second = Subproblem(first, True), Subproblem(second, True)
    if BY_NEWTON in (method.first.way, method.second.way):  # each iteration is a solve of its own
        method.set_limits(settings, method.tol, 10_000)
    method.reported = first.coupling
    method.pose(joined(first, second, method.x, method.tol) if is_default else first)
    method.relaxation = relaxation or (1.6 if rho is None else 1)
    method.step, method.stride = rho or 0, 5 if method.by_gap else 10
    if rho is None:
        method.step = choose_units(method)
        method.step = method.earlier_step() or method.step
        method.adapts = True
        start_anderson(&method.anderson, method.m, work)
    return run(method, settings)
