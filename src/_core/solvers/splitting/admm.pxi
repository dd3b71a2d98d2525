# Uses: arithmetic.pxi, block.pxi, certificates/metric.pxi, certificates/sums.pxi, method.pxi, problem.pxi,
#   subproblem.pxi
cdef enum:
    TWO_PROX_BUDGET = 2000  # iterations in `minimize`, after which Newton steps have a turn

cdef const double BEST_GAIN = 4  # in the certificate, by one iteration

# Between two kinked proxes, a primal residual costs the objective in the first order and a dual one in the second, and
# a new penalty is free. So at first it changes at every step, toward a primal residual far below the dual.
cdef const intp KINK_STEPS = 30
cdef const double KINK_BIAS = 100, KINK_GROWTH = 1.5, KINK_RELAXATION = 1.3
cdef const double KINK_START = 0.3  # of the usual first penalty: a low one costs a few steps, and a high one dozens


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
    cdef Certificate other_certificate  # of the second side, unless the coupling is the default
    cdef Certificate joint     # of both sides in one variable, where a ray could cross the coupling; or None
    cdef bint is_joint_in_z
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
    cdef bint is_kinked        # both sides are proxes of functions with kinks
    cdef bint is_dear          # a prox is, so that no iteration should be taken after success
    cdef intp certificate_due
    cdef Anderson anderson
    cdef double accuracy       # the larger of the last relative residuals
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
        copy(self.reported.multiplier, y, self.m)
        clear(self.reported.multiplier, self.m)
        self.set_penalty(self.step)
        self.first.start(self.x)
        self.second.start(self.other)
        copy(y, self.reported.y, self.m)
        self.set_penalty(self.step)
        self.work.release(mark)
        self.accuracy, self.next_balance, self.first_step = 1, 5, self.step
        self.evaluate()
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef intp m = self.m
        cdef double* miss = self.work.doubles(m)
        cdef double* moved = self.work.doubles(m)
        cdef const double* image = self.second.coupling.u  # B z
        cdef double accuracy = 1e-3 * clamp(self.accuracy, 0.1 * self.tol or 1e-9, 1e-2) if self.adapts else 0
        simd.axpby(1, self.c, -2, image, moved, m)
        simd.axpby(1, moved, 1, self.s, self.reported.target, m)
        self.first.solve(accuracy)

        simd.axpby(1, self.c, -1, self.reported.u, miss, m)
        cdef double relaxation = min(self.relaxation, KINK_RELAXATION) if self.follows_kinks() else self.relaxation
        simd.axpby(relaxation, miss, -relaxation, image, miss, m)
        if not self.adapts or self.nit == 0 or self.follows_kinks():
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

    cdef bint follows_kinks(self) noexcept nogil:
        return self.is_kinked and self.nit < KINK_STEPS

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
        self.accuracy = max(primal, dual)
        if self.follows_kinks() and self.accuracy > 1e-14:
            factor = clamp(sqrt(ratio(KINK_BIAS * primal, dual)), 1 / KINK_GROWTH, KINK_GROWTH)
            self.next_balance = self.nit + 6
            return self.set_penalty(self.step * factor)
        if self.accuracy > 1e-14:
            self.imbalance += log(clamp(primal / dual if dual else INFINITY, 1e-3, 1e3))
        self.n_balances += 1
        if self.nit + 1 < self.next_balance or not (self.has_value or self.nit < 50):  # rho may define a denoiser
            return 0
        factor = exp(0.5 * self.imbalance / self.n_balances)
        self.imbalance, self.n_balances = 0, 0
        self.next_balance += max(5, self.nit // 4)
        if not 0.5 < factor < 2:
            self.set_penalty(clamp(self.step * factor, 1e-8 * self.first_step, 1e8 * self.first_step))
            restart_anderson(&self.anderson)
        return 0

    cdef int certify(self) except -1 nogil:
        """A certificate is skipped for as long as the last one cannot have come within tol."""
        self.is_pending = self.nit < self.certificate_due and not self.thorough
        if self.is_pending:
            return 0
        Splitting.certify(self)
        if self.is_dear:
            self.certificate_due = self.nit + <intp>clamp(log(ratio(shortfall(self), 1)) / log(BEST_GAIN), 1, 4)
        return 0

    cdef int evaluate(self) except -1 nogil:
        self.fun = problem_value(self.problem, self.x)
        self.fun += 0 if self.is_default else problem_value(self.second.problem, self.other)
        return 0

    cdef int measure(self, bint is_final) except -1 nogil:
        if not self.is_default:
            return self.measure_sides(self.certificate, self.other_certificate, is_final)
        Splitting.measure(self, is_final)
        self.violation = self.violation if self.violation >= 0 else 0
        return 0

    cdef int measure_sides(self, Certificate first, Certificate second, bint is_final) except -1 nogil:
        """Each side is a problem of its own, whose coupling has the other's part in its target."""
        aim_couplings(self.reported, self.x, self.second.coupling, self.other, self.c)
        copy(self.reported.y, self.second.coupling.y, self.m)
        first.take(self.x)
        second.take(self.other)
        self.height = first.height + second.height
        if self.needs_metric(self.height, is_final):
            equilibrate_sides(first.problem, second.problem, self.height or NO_HEIGHT)
            first.take_sizes(self.x, self.height)
            second.take_sizes(self.other, self.height)
        first.verify_multipliers(self.x, is_final)
        second.verify_multipliers(self.other, is_final)
        if is_final:
            round_point(self.x, self.n, self.work)
            round_point(self.other, self.second.n, self.work)
        first.examine(self.x, is_final)
        second.examine(self.other, is_final)
        self.read_sides(first, second)
        if is_final and self.tol and self.is_met():
            first.confirm(max(self.nit, min(self.n, 100) * 3))
            second.confirm(max(self.nit, min(self.second.n, 100) * 3))
            self.read_sides(first, second)
            if self.joint is not None and self.joint.finds_ray(self.other if self.is_joint_in_z else self.x, self.nit):
                self.residual = INFINITY
        return 0

    cdef int read_sides(self, Certificate first, Certificate second) except -1 nogil:
        """Each side sees the coupling's miss against its own terms; either may be the larger."""
        self.fun, self.resolution = first.value + second.value, first.resolution + second.resolution
        self.baseline = first.baseline() + second.baseline() if self.is_slow else 0
        cdef double enough = self.resolution + self.tol**2 * self.baseline
        self.error = first.error(enough) + second.error(enough)
        self.residual = max(first.residual(self.height), second.residual(self.height))
        self.violation = max(first.violation, second.violation,
                             min(first.coupling_violation, second.coupling_violation))
        return 0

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


cdef int aim_couplings(Block first, const double* x, Block second, const double* z, const double* c) except -1 nogil:
    """Each side's target is c less the other's part."""
    second.K.forward(z, first.target, first.work)
    first.K.forward(x, second.target, first.work)
    simd.axpby(1, c, -1, first.target, first.target, first.m)
    simd.axpby(1, c, -1, second.target, second.target, first.m)
    return 0


cdef Problem joined(Problem first, Problem second):
    """f + g at z, on the two sides' own blocks."""
    return Problem(first.blocks[:first.count - 1] + second.blocks[:second.count - 1], first.n, first.work,
                   second.primary)


cdef Certificate joint_certificate(Problem kept, Problem gone, Function h, tuple shape, c, double tol):
    """With the side that is h eliminated, if it has an asymptote and the coupling gives its variable; else None."""
    cdef double multiple = gone.coupling.multiple
    if not (multiple and h.traits.is_smooth and find_asymptotes(h, gone.n) is not None):
        return None
    h = h.precompose(-1 / multiple, np.full(gone.n, np.ravel(c)).reshape(shape) / multiple)
    cdef Block block = Block(h, None if kept.coupling.multiple else kept.coupling.K, shape, False,
                             kept.coupling.multiple)
    block.allocate(kept.work)
    return Certificate(Problem((*kept.blocks[:kept.count - 1], block), kept.n, kept.work, kept.primary), tol, True)


cdef int calibrate_sides(Problem first, const double* x, Problem second, const double* z) except -1:
    """Both at the scale of the whole objective. A side with no height has one only by its constraints."""
    calibrate(first, x)
    calibrate(second, z)
    cdef double height = problem_height(first) + problem_height(second)
    cdef Problem side
    for side in (first, second):
        if side.is_stiff and (is_usable(problem_height(side)) or moves_to_feasibility(side) or least_scale(side)):
            height = max(height, side.scale)
    if not (first.is_stiff or second.is_stiff):
        return 0
    equilibrate_sides(first, second, height or 1)
    cdef double moves = max(moves_to_feasibility(first), moves_to_feasibility(second))
    return equilibrate_sides(first, second, moves) if not height and is_usable(moves) else 0


cdef double choose_units(ADMM method) except -1:
    """Equilibrate the coupling's rows, if they differ and both sides allow it. Returns a first rho in those units."""
    cdef Subproblem side = method.second if method.first.way == BY_PROX else method.first, each
    cdef bint is_uniform = side.coupling.is_uniform
    cdef double rho = side.problem.scale
    cdef intp i
    for each in (method.first, method.second):
        is_uniform |= each.way == BY_PROX and not each.problem.primary.is_entrywise
    if is_uniform:
        return rho * geometric_mean(side.coupling.unit, method.m) ** 2
    method.unit, method.inverse_unit = side.coupling.unit, method.work.doubles(method.m)
    for i in range(method.m):
        method.inverse_unit[i] = 1 / method.unit[i]
    return rho


def admm(Function f not None, Function g not None, list f_blocks, list g_blocks, c, rho, relaxation, bint is_default,
         tuple shape, tuple z_shape, int precision, double constant, Settings settings not None):
    """Prepared. Each list of blocks ends with its side's coupling."""
    cdef ADMM method = ADMM()
    method.open("admm", settings, (f, g) if is_default else (f,), shape, precision)
    method.is_step_given = rho is not None
    cdef Workspace work = method.work
    cdef intp size = (<Block>g_blocks[len(g_blocks) - 1]).K.n
    cdef Problem first = new_problem(f_blocks, method.n, work), second = new_problem(g_blocks, size, work)
    method.m, method.is_default, method.constant, method.z_shape = first.coupling.m, is_default, constant, z_shape
    method.has_value &= g.traits.has_value
    method.c, method.s = work.zeros(method.m), work.zeros(method.m)
    method.other, method.other_kept = work.zeros(size), work.zeros(size)
    load(method.c, c, method.m)
    if not (method.earlier is not None and load(method.other, method.earlier.z, size)):
        if is_default and (rho is None or method.earlier is not None):
            copy(method.x, method.other, size)
    aim_couplings(first.coupling, method.x, second.coupling, method.other, method.c)
    calibrate_sides(first, method.x, second, method.other)
    method.first, method.second = Subproblem(first, True), Subproblem(second, True)
    method.first.has_multiplier = method.second.has_multiplier = False
    if BY_NEWTON in (method.first.way, method.second.way):  # each iteration is a solve of its own
        method.set_limits(settings, method.tol, 10_000)
    method.reported = first.coupling
    method.pose(joined(first, second) if is_default else first)
    if not is_default:
        method.other_certificate, method.by_gap = Certificate(second, method.tol, True), False
        method.certificate.is_side = method.other_certificate.is_side = True
        method.joint = joint_certificate(first, second, g, z_shape, c, method.tol)
        if method.joint is None:
            method.joint, method.is_joint_in_z = joint_certificate(second, first, f, shape, c, method.tol), True
    method.relaxation = relaxation or (1.6 if rho is None else 1)
    method.step, method.stride = rho or 0, 5 if method.by_gap else 10
    method.is_dear = any([(<Block>block).is_dear for block in f_blocks + g_blocks])
    method.stride = 1 if method.is_dear else method.stride
    if rho is None:
        method.step = choose_units(method)
        method.step = method.earlier_step() or method.step
        method.adapts = True
        method.is_kinked = method.first.way == method.second.way == BY_PROX and method.has_value and not (
            f.traits.is_smooth or g.traits.is_smooth or method.earlier is not None)
        method.step *= KINK_START if method.is_kinked else 1
        start_anderson(&method.anderson, method.m, work)
    method.budget = TWO_PROX_BUDGET if method.has_value else 0
    return method
