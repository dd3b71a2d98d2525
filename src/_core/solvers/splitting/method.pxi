# Uses: arithmetic.pxi, block.pxi, certificates/splitting.pxi, problem.pxi, sizes.pxi
cdef class Splitting(Method):
    """What the four methods share: their certificate is their problem's, and the best point is the best certified."""

    cdef Problem problem
    cdef Function whole     # the objective's part in x, for its intercept
    cdef Block reported     # the block whose y is result.dual, or None
    cdef object earlier
    cdef bint is_observed   # fun is wanted after every iteration
    cdef intp certified_at
    cdef double intercept

    cdef int open(self, str name, Settings settings, tuple functions, tuple shape, int precision) except -1:
        self.prepare(name, settings, functions, shape, precision)
        self.earlier, self.certified_at, self.intercept, self.patience = settings.earlier, -1, NAN, 3000
        self.is_observed = settings.callback is not None or settings.history or settings.progress
        for f in functions:
            if (<Function>f).traits.has_intercept:
                self.whole = f if self.whole is None else self.whole + f
        return 0

    cdef int pose(self, Problem problem) except -1:
        """Take a problem that is calibrated."""
        self.problem, self.by_gap, self.baseline = problem, has_useful_gap(problem), problem.baseline
        self.resolution = (self.tol**2 + 8 * DBL_EPSILON) * self.baseline
        for block in problem.blocks:
            self.cost += 2 * (<Block>block).K.cost + 20 * (<Block>block).m
        problem.resume(self.earlier)
        if self.reported is not None and self.earlier is not None:
            load(self.reported.centre, self.earlier.dual, self.reported.m)
        return 0

    cdef double earlier_step(self) except -1:
        """What the same method had adapted in an earlier run, or 0."""
        if self.earlier is None or self.earlier.method != self.name:
            return 0
        cdef double step = getattr(self.earlier, "_adapted", 0)
        return step if is_usable(step) else 0

    cdef int measure(self, Depth depth) except -1 nogil:
        """Set fun, and as much of the certificate as the depth allows."""
        examine(self.problem, self.x, depth)
        self.fun, self.height = self.problem.value, self.problem.height
        if depth == OPTIMALITY:
            self.residual = residual(self.problem, self.height)
            if self.has_value and self.residual > self.tol > 0 and height_above_floor(self.problem, self.x) <= 1:
                self.residual = 0
        if depth > VALUE:
            self.violation = NAN
            if self.problem.is_constrained or self.problem.is_outside:
                self.violation = max(self.problem.violation, self.problem.coupling_violation)
        return 0

    cdef int measure_gap(self) except -1 nogil:
        self.gap = duality_gap(self.problem)
        if self.by_gap and self.problem.is_outside:
            self.gap = INFINITY
        elif not self.by_gap and self.gap == INFINITY:
            self.gap = NAN
        return 0

    cdef int finish_step(self) except -1 nogil:
        """The status after x has moved."""
        if not isfinite(simd.max_abs(self.x, self.n)):
            return DIVERGED
        self.fun = 0  # the driver only checks that it is finite
        if self.is_observed:
            self.measure(VALUE)
        return RUNNING

    cdef int certify(self) except -1 nogil:
        self.measure(FEASIBILITY if self.by_gap and not self.thorough else OPTIMALITY)
        if self.by_gap or self.thorough:
            self.measure_gap()
        self.certified_at = self.nit
        return 0

    cdef int conclude(self) except -1 nogil:
        round_point(self.x, self.n, self.work)
        self.measure(OPTIMALITY)
        self.measure_gap()
        if not self.by_gap and self.residual > self.tol and self.gap <= 16 * DBL_EPSILON * self.height:
            self.residual = 0  # the multipliers are all rounding, and so was the residual's scale
        if self.whole is not None:
            with gil:
                self.work.view = view_of(self.work.shape)
            self.intercept = self.whole.intercept_at(self.x, self.n, self.work)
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
            fields["dual"] = new_array(self.reported.y, self.reported.m, self.reported.shape, self.work.single)
        if not isnan(self.intercept):
            fields["intercept"] = self.intercept
        return fields

    cdef str advice(self):
        if self.violation > self.tol and (self.status == MAX_ITER or self.status == STALLED):
            return f"check that the constraints can be met; if they can, {Method.advice(self)}"
        if self.status == STALLED and self.residual > 1e-2:
            return f"check that the problem is bounded below; if it is, {Method.advice(self)}"
        return Method.advice(self)


cdef int pose_constrained(Splitting method, list blocks, Block coupling, object b, object inequality) except -1:
    """f's blocks, subject to the coupling. inequality is None, or a contiguous array with a bool for each row."""
    cdef Problem problem = new_problem([*blocks, coupling], method.n, method.work, method.tol)
    cdef intp i
    load(coupling.target, b, coupling.m)
    if inequality is not None:
        coupling.mask, coupling.inequality = inequality, <unsigned char*>cnp.PyArray_DATA(inequality)
    calibrate(problem, method.x)
    method.reported = coupling
    method.pose(problem)
    for i in range(coupling.m if coupling.inequality else 0):  # an earlier run may have had equalities there
        if coupling.inequality[i]:
            coupling.centre[i] = max(coupling.centre[i], 0)
    return 0
