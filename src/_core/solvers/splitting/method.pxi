# Uses: arithmetic.pxi, block.pxi, certificates/dual_bound.pxi, certificates/metric.pxi, certificates/sums.pxi,
#   problem.pxi
cdef const double VANISHED = 1e-24  # of the largest x so far, below which zero is tried in its place
cdef const intp FIRST_REVIEW = 32   # iterations, before which a run with a gap looks at nothing else
cdef const double CHEAP_DIGITS = 1e-4  # of the default tol: what a run goes on to, where that costs little
cdef const double USELESS = 1e3  # a gap so many times the residual is held open by something else than the error


cdef class Splitting(Method):
    """What the four methods share: their certificate is their problem's, and the best point is the best certified."""

    cdef Problem problem
    cdef Certificate certificate
    cdef intp metric_due    # the iteration from which the certificate's metric is too old
    cdef Function whole     # the objective's part in x, for its intercept
    cdef Block reported     # the block whose y is result.dual, or None
    cdef object earlier
    cdef object basis       # in which x is given, if that is not the user's
    cdef bint takes_digits  # no tol was given, so it may go on for as long as they come cheaply
    cdef bint is_observed   # fun is wanted after every iteration
    cdef intp certified_at
    cdef double intercept
    cdef double extent      # the largest x so far

    cdef int open(self, str name, Settings settings, tuple functions, tuple shape, int precision) except -1:
        self.prepare(name, settings, functions, shape, precision)
        self.earlier, self.certified_at, self.intercept, self.patience = settings.earlier, -1, NAN, 3000
        self.takes_digits = isnan(settings.tol)
        self.is_observed = settings.callback is not None or settings.history or settings.progress
        for f in functions:
            if (<Function>f).traits.has_intercept:
                self.whole = f if self.whole is None else self.whole + f
        return 0

    cdef int pose(self, Problem problem, bint holds_factor=True) except -1:
        """Take a problem that is calibrated."""
        self.problem, self.certificate = problem, Certificate(problem, self.tol, holds_factor)
        self.by_gap = self.certificate.has_gap
        if self.takes_digits and self.by_gap and self.certificate.anchor.is_barrier:  # the gap is x's error squared
            self.tol, self.takes_digits = self.tol * (sqrt(CHEAP_DIGITS) if self.work.single else CHEAP_DIGITS), False
        for block in problem.blocks:
            self.cost += 2 * (<Block>block).K.cost + 20 * (<Block>block).m
        problem.resume(self.earlier)
        if self.reported is not None and self.earlier is not None and not isinstance(self.earlier.dual, list):
            load(self.reported.multiplier, self.earlier.dual, self.reported.m)
        return 0

    cdef double earlier_step(self) except -1:
        """What the same method had adapted in an earlier run, or 0."""
        if self.earlier is None or self.earlier.method != self.name:
            return 0
        cdef double step = getattr(self.earlier, "_adapted", 0)
        return step if is_usable(step) else 0

    cdef int evaluate(self) except -1 nogil:
        """Set fun."""
        self.fun = problem_value(self.problem, self.x)
        return 0

    cdef bint needs_metric(self, double height, bint is_final) noexcept nogil:
        cdef double before = self.certificate.metric_height
        if not (is_final or self.nit >= self.metric_due or not 0.5 * before <= height <= 2 * before):
            return False
        self.metric_due = 2 * self.nit
        return True

    cdef int measure(self, bint is_final) except -1 nogil:
        """Set fun and the certificate; if `is_final`, for the rounded x, and with the dearer checks."""
        self.certificate.take(self.x)
        self.height = self.certificate.height
        if is_final:
            self.round_answer()
        self.examine(False, is_final)
        if not is_final or (self.by_gap and self.gap <= self.tol * self.height):  # a gap needs no metric
            return 0
        self.examine(True, True)
        if self.tol and self.is_met() and not self.by_gap:
            self.certificate.confirm(max(self.nit, min(self.n, 100) * 3))
            self.read_certificate()
        return 0

    cdef object solution(self):
        if self.basis is None:
            return Method.solution(self)
        x = self.basis.point(new_array(self.x, self.n, self.work.shape, False))
        return x.astype(np.float32) if self.work.single else x

    cdef int round_answer(self) except -1 nogil:
        """In the user's basis, since that is where it is rounded."""
        if self.basis is None:
            round_point(self.x, self.n, self.work)
            return 0
        with gil, np.errstate(all="ignore"):
            load(self.x, self.basis.coordinates(self.solution().astype(float)), self.n)
        return 0

    cdef int examine(self, bint is_thorough, bint is_rounded) except -1 nogil:
        self.certificate.is_brief = self.certificate.has_gap and self.height > 0 and self.nit < FIRST_REVIEW and not (
            is_rounded or self.thorough)
        if self.certificate.is_brief:
            self.certificate.examine(self.x, False)
            self.fun, self.by_gap, self.residual = self.certificate.value, True, NAN
            self.gap = INFINITY if self.certificate.is_outside else self.certificate.gap()
            return 0
        if self.needs_metric(self.height, is_thorough):
            equilibrate(self.certificate.problem, self.height or NO_HEIGHT)
            self.certificate.take_sizes(self.x, self.height)
        self.certificate.verify_multipliers(self.x, is_thorough)
        self.certificate.examine(self.x, is_rounded)
        return self.read_certificate()

    cdef bint is_met(self) noexcept nogil:
        self.is_pending = False
        return shortfall(self) <= 1

    cdef int read_certificate(self) except -1 nogil:
        """The gap is the criterion, unless a far bound or a faint penalty keeps it far above the residual."""
        self.fun, self.resolution = self.certificate.value, self.certificate.resolution
        self.residual = self.certificate.residual(self.height)
        self.baseline = self.certificate.baseline() if self.is_slow else 0
        self.error = self.certificate.error(self.resolution + self.tol**2 * self.baseline)
        self.violation = NAN
        if self.certificate.is_constrained or self.certificate.is_outside:
            self.violation = max(self.certificate.violation, self.certificate.coupling_violation)
        self.gap = INFINITY if self.certificate.has_gap and self.certificate.is_outside else self.certificate.gap()
        self.by_gap = self.certificate.has_gap and not (
            self.residual <= self.tol and self.gap > USELESS * max(self.residual, self.tol * self.tol) * self.height
            and self.gap > self.tol * self.height and not self.certificate.needs_gap(self.height))
        self.gap = NAN if self.gap == INFINITY and not self.by_gap else self.gap
        return 0

    cdef int finish_step(self) except -1 nogil:
        """The status after x has moved."""
        cdef double size = simd.max_abs(self.x, self.n)
        if not isfinite(size):
            return DIVERGED
        self.extent = max(self.extent, size)
        if size < VANISHED * self.extent and self.tol:  # no relative test passes on the way to a solution of zero
            clear(self.x, self.n)
        self.fun = 0  # the driver only checks that it is finite
        if self.is_observed:
            self.evaluate()
        return RUNNING

    cdef int certify(self) except -1 nogil:
        self.measure(False)
        self.certified_at = self.nit
        return 0

    cdef int conclude(self) except -1 nogil:
        self.measure(True)
        cdef size_t mark = self.work.used
        cdef double* x = self.x
        if self.whole is not None:
            with gil:
                self.work.view = view_of(self.work.shape)
                if self.basis is not None:
                    x = self.work.zeros(self.n)
                    load(x, self.solution(), self.n)
            self.intercept = self.whole.intercept_at(x, self.n, self.work)
        self.work.release(mark)
        return 0

    cdef double merit(self) noexcept nogil:
        """An infeasible point can have any value, so the best is the nearest to success."""
        return shortfall(self) if self.certified_at == self.nit else NAN

    cdef int keep(self) except -1 nogil:
        self.problem.keep(False)
        return Method.keep(self)

    cdef int restore(self) except -1 nogil:
        self.problem.keep(True)
        return Method.restore(self)

    cdef double adapted(self) noexcept:
        return self.step

    cdef dict extras(self):
        cdef dict fields = {"_multipliers": self.problem.multipliers(), "_adapted": self.adapted()}
        if self.reported is not None:
            fields["dual"] = self.reported.dual()
        if not isnan(self.intercept):
            fields["intercept"] = self.intercept
        return fields

    cdef str advice(self):
        if self.violation > self.tol and (self.status == MAX_ITER or self.status == STALLED):
            return f"check that the constraints can be met; if they can, {Method.advice(self)}"
        return Method.advice(self)


cdef int pose_constrained(Splitting method, list blocks, Block coupling, object b, object inequality) except -1:
    """f's blocks, subject to the coupling. inequality is None, or a contiguous array with a bool for each row."""
    cdef Problem problem = new_problem([*blocks, coupling], method.n, method.work)
    cdef intp i
    load(coupling.target, b, coupling.m)
    if inequality is not None:
        coupling.mask, coupling.inequality = inequality, <unsigned char*>cnp.PyArray_DATA(inequality)
    calibrate(problem, method.x)
    method.reported = coupling
    method.pose(problem)
    for i in range(coupling.m if coupling.inequality else 0):  # an earlier run may have had equalities there
        if coupling.inequality[i]:
            coupling.multiplier[i] = max(coupling.multiplier[i], 0)
    return 0


cdef double problem_value(Problem problem, const double* x) except? -1 nogil:
    """Without the infinite value of a constraint that x has yet to meet."""
    cdef double total = 0
    cdef intp b
    for b in range(problem.count):
        total += block_value(<Block>problem.items[b], x)
    return total


cdef double block_value(Block block, const double* x) except? -1 nogil:
    if block.role == COUPLING or block.h.traits.is_set:
        return 0
    cdef size_t mark = block.work.used
    cdef double* u = block.work.doubles(block.m)
    block.K.forward(x, u, block.work)
    cdef double value = block.value(u)
    block.work.release(mark)
    return value_at_z(block) if value == INFINITY and block.role == NONSMOOTH else value
