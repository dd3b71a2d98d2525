# Uses: certificates/program.pxi, dense.pxi, dense_method.pxi, engine.pxi, matrices.pxi, program.pxi
cdef double DEFAULT_AIM = 1e-10  # with no tol given, an error so near rounding level that one exact step reaches that
cdef double LEAST_AIM = 1e-13    # a smaller error is a matter of luck
cdef str CONTRADICTION = "the rows where result.certificate is not zero contradict each other"


@cython.final
cdef class QPMethod(Method):
    """Lends an engine to the driver. The engine decides when its point is ready to be judged."""

    cdef Engine engine
    cdef bint warm
    cdef double aim
    cdef int verdict  # the engine's

    cdef int report(self, int verdict) noexcept nogil:
        self.verdict, self.is_pending, self.fun = verdict, verdict == RUNNING, self.engine.point.quality.fun
        self.engine.get_x(self.x)
        return STALLED if verdict == CONVERGED and self.tol == 0 else verdict

    cdef int start(self) except -1 nogil:
        return self.report(self.engine.start(self.tol or LEAST_AIM, self.aim, self.warm, self.work))

    cdef int advance(self) except -1 nogil:
        return self.report(self.engine.advance() if self.verdict == RUNNING else self.verdict)

    cdef int certify(self) except -1 nogil:
        if self.is_pending and not self.thorough:
            return 0
        cdef Certificate certificate = self.engine.point.certificate
        if certificate.error == INFINITY:
            judge(self.engine.program, &self.engine.point, 0, &certificate)
        self.fun, self.violation = self.engine.point.quality.fun, min(certificate.violation, 1 + self.tol)
        self.residual = min(max(certificate.stationarity, certificate.gap), 1 + self.tol)  # more would mean nothing
        return 0

    cdef int conclude(self) except -1 nogil:
        """Rounding x to float32 is no error of the solver's, so only fun is found again."""
        cdef Iterate* rounded = &self.engine.spare
        cdef intp i
        self.engine.get_x(self.x)
        self.certify()
        if self.work.single:
            round_point(self.x, self.n, self.work)
            for i in range(self.n):
                rounded.x[i] = self.x[i] / self.engine.program.matrices.columns[i]
            clear(rounded.y, self.engine.program.m)
            self.engine.program.measure(rounded)
            self.fun = rounded.quality.fun
        return 0

    cdef double merit(self) noexcept nogil:
        return self.engine.best.quality.progress

    cdef int keep(self) except -1 nogil:
        return 0

    cdef int restore(self) except -1 nogil:
        self.engine.program.assign(&self.engine.best, &self.engine.point)
        return 0

    cdef dict extras(self):
        cdef Matrices matrices = self.engine.program.matrices
        cdef dict fields = {}
        fields["dual"] = unscale(self.engine.point.y, matrices.rows, 1 / matrices.cost, matrices.m, self.work)
        if self.status == INFEASIBLE:
            fields["certificate"] = unscale(self.engine.farkas, matrices.rows, 0, matrices.m, self.work)
        elif self.status == UNBOUNDED:
            fields["certificate"] = unscale(self.engine.descent, matrices.columns, 0, matrices.n, self.work)
        return fields

    cdef str advice(self):
        if self.status == INFEASIBLE:
            return CONTRADICTION
        if self.status == UNBOUNDED:
            return "the objective falls for ever from result.x along result.certificate"
        return Method.advice(self)


cdef cnp.ndarray unscale(const double* v, const double* scaling, double factor, intp n, Workspace work):
    """factor * scaling * v; with a factor of 0, at size 1."""
    cdef double* values = work.doubles(n)
    simd.multiply(v, scaling, values, n)
    scale(factor or 1 / simd.max_abs(values, n), values, values, n)
    return new_array(values, n, None, work.single)


@cython.final
cdef class Problem:
    """A checked program, with the solvers that keep its last answer."""

    cdef Operator P, A
    cdef Parameter q, lower, upper
    cdef Engine engine
    cdef DenseSolver dense
    cdef bint warm, busy
    cdef bint is_kept  # for later solves, so no time limit may cut its set-up short
    cdef bint single  # the arrays are exact sums of float32 data, so the result is float32

    def __cinit__(self, P, q, A, lower, upper, bint single=False):
        self.single = single
        self.P = None if P is None else as_operator(P, "P")
        if P is not None and self.P.m != self.P.n:
            raise ValueError(f"P must be square, got shape {(self.P.m, self.P.n)}")
        if A is not None:
            self.A = as_operator(A, "A")
        else:
            self.A = identity(self.P.n if P is not None else cnp.PyArray_SIZE(real_array(q, "q")))
        if P is not None and self.A.n != self.P.n:
            raise ValueError(f"A must have {self.P.n} columns to match P, got shape {(self.A.m, self.A.n)}")
        self.q = vector(q, "q", self.A.n, FINITE)
        self.lower = row_bound(lower, "lower", self.A.m, -INFINITY)
        self.upper = row_bound(upper, "upper", self.A.m, INFINITY)
        check_bounds(self.lower, self.upper)

    def set_up(self, Matrices earlier=None):
        """Check, scale and order the matrices now. Otherwise the first solve does, within its time limit."""
        self.is_kept = True
        if is_dense(self.P, self.A):
            self.load_dense()
        if self.dense is None or not self.dense.is_ready:
            self.engine = Engine(Matrices(self.P, self.A, new_workspace(self.precision() == SINGLE), earlier))

    cdef int load_dense(self) except -1:
        self.dense = dense_solver(table_of(self.P), table_of(self.A), self.A.n, self.A.m)
        return 0

    def twin(self):
        """For another thread, after `set_up`."""
        cdef Problem twin = Problem(**self.arguments())
        twin.is_kept, twin.engine = True, None if self.engine is None else Engine(self.engine.program.matrices)
        return twin

    def changed(self, P, q, A, lower, upper):
        """A new Problem, set up, and this one's last answer to start it from. None keeps the last value."""
        self.claim()
        try:
            return self.successor({"P": P, "q": q, "A": A, "lower": lower, "upper": upper})
        finally:
            self.unclaim()

    cdef tuple successor(self, dict given):
        for name, shape in ("P", (self.A.n, self.A.n)), ("A", (self.A.m, self.A.n)):
            if given[name] is not None and not hasattr(given[name], "shape"):
                given[name] = real_array(given[name], name)
            if given[name] is not None and tuple(given[name].shape) != shape:
                check_axes(given[name].shape, name)
                raise ValueError(f"{name} must keep its shape, {shape}, got {given[name].shape}")
        cdef Problem problem = Problem(**{
            name: last if given[name] is None else given[name] for name, last in self.arguments().items()})
        problem.set_up(None if self.engine is None else self.engine.program.matrices)
        return problem, self.last_answer(problem.precision() == SINGLE)

    cdef object last_answer(self, bint single):
        cdef Workspace work = new_workspace(single)
        cdef Matrices matrices
        if self.dense is not None and self.dense.is_warm:
            return Result(x=new_array(self.dense.x, self.A.n, None, single),
                          dual=new_array(self.dense.y, self.A.m, None, single))
        if not self.warm:
            return None
        matrices = self.engine.program.matrices
        return Result(x=unscale(self.engine.best.x, matrices.columns, 1, matrices.n, work),
                      dual=unscale(self.engine.best.y, matrices.rows, 1 / matrices.cost, matrices.m, work))

    cdef int precision(self) noexcept:
        cdef int matrices = self.A.precision | (0 if self.P is None else self.P.precision)
        return SINGLE if self.single else matrices | self.q.precision | self.lower.precision | self.upper.precision

    def is_single(self):
        return self.precision() == SINGLE

    @cython.critical_section
    def arguments(self):
        return {"P": None if self.P is None else self.P.source, "q": self.q.value, "A": self.A.source,
                "lower": self.lower.value, "upper": self.upper.value}

    def reset(self):
        self.warm = False
        if self.dense is not None:
            self.dense.is_warm = False

    cdef int claim(self) except -1:
        with cython.critical_section(self):
            if self.busy:
                raise RuntimeError("this QPSolver is already solving; it is stateful, so each thread needs its own")
            self.busy = True
        return 0

    cdef void unclaim(self) noexcept:
        with cython.critical_section(self):
            self.busy = False

    def solve(self, q, lower, upper, Settings settings not None):
        """None keeps the last value."""
        self.claim()
        try:
            self.update(q, lower, upper)
            return self.run(settings)
        finally:
            self.unclaim()

    cdef int update(self, object q, object lower, object upper) except -1:
        cdef Parameter linear = self.q if q is None else vector(q, "q", self.A.n, FINITE)
        cdef Parameter low = self.lower if lower is None else row_bound(lower, "lower", self.A.m, -INFINITY)
        cdef Parameter high = self.upper if upper is None else row_bound(upper, "upper", self.A.m, INFINITY)
        if lower is not None or upper is not None:
            check_bounds(low, high)
        with cython.critical_section(self):  # another thread may be copying or pickling the solver
            self.q, self.lower, self.upper = linear, low, high
        return 0

    cdef Parameter dual_of(self, Settings settings):
        """That of an earlier result, if it fits."""
        if settings.earlier is None or np.shape(settings.earlier.dual) != (self.A.m,):
            return None
        return vector(settings.earlier.dual, "x0.dual", self.A.m, FINITE)

    def method(self, Settings settings not None, double constant=0):
        """Prepared, for the driver."""
        cdef QPMethod method = QPMethod.__new__(QPMethod)
        cdef Parameter dual = self.dual_of(settings)
        cdef const double* y = NULL
        method.prepare("solve_qp", settings, (), self.q.shape, self.precision())
        if self.engine is None:
            work = new_workspace(method.work.single) if self.is_kept else method.work
            self.engine = Engine(Matrices(self.P, self.A, work))
        if dual is not None:
            y = dual.entries.data
        if settings.x0 is not None or not self.warm:
            self.engine.place(method.x, y)
        self.engine.program.load(self.q.entries.data, 1, self.lower, self.upper)
        method.engine, method.warm = self.engine, self.warm or settings.x0 is not None
        method.aim = DEFAULT_AIM if isnan(settings.tol) else max(method.tol, LEAST_AIM)
        method.cost, method.patience = 1e5, method.max_iter
        self.warm, method.constant = False, constant
        return method

    cdef object run(self, Settings settings):
        cdef DenseMethod first
        if is_dense(self.P, self.A) and takes_one_step(settings):
            first = DenseMethod.__new__(DenseMethod)
            if self.dense is None:
                self.load_dense()
            if first.attempt(self.dense, self.q.entries.data, self.lower.entries, self.upper.entries,
                             self.dual_of(settings), self.precision(), settings):
                self.warm = False
                return run(first, settings)
            settings = continued(settings, None, max(first.work.deadline - monotonic(), 0))
        elif self.dense is not None and self.dense.is_warm:
            settings = continued(settings, self.last_answer(self.precision() == SINGLE), settings.max_time)
            self.dense.is_warm = False
        cdef Method method = self.method(settings)
        try:
            return run(method, settings)
        finally:
            self.warm = method.status < DIVERGED
