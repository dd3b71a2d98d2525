# Uses: dense.pxi, method.pxi
@cython.final
cdef class DenseMethod(Method):
    """Hands the driver an answer that is already found. However many rows it took, that is one iteration."""

    cdef DenseSolver solver
    cdef int verdict

    cdef bint attempt(self, DenseSolver solver, const double* q, Entries lower, Entries upper, Parameter dual,
                      int precision, Settings settings) except -1:
        cdef const double* y0 = NULL
        if dual is not None:
            y0 = dual.entries.data
        self.prepare("solve_qp", settings, (), (solver.n,), precision)
        self.solver = solver
        solver.work.single, solver.work.deadline, solver.work.expired = self.work.single, self.work.deadline, False
        solver.is_warm &= settings.x0 is None
        with nogil:
            self.verdict = solver.solve(q, lower, upper, self.x, y0, settings.tol)
        return self.verdict != RUNNING

    cdef int start(self) except -1 nogil:
        self.is_pending = True
        return RUNNING if self.solver.nit else self.advance()

    cdef int advance(self) except -1 nogil:
        copy(self.solver.x, self.x, self.n)
        self.is_pending, self.fun = False, self.solver.fun
        self.residual = min(self.solver.residual, 1 + self.tol)  # more would mean nothing
        self.violation = min(self.solver.violation, 1 + self.tol)
        return self.verdict

    cdef dict extras(self):
        cdef intp m = self.solver.m
        cdef dict fields = {"dual": new_array(self.solver.y, m, None, self.work.single)}
        if self.status == INFEASIBLE:
            fields["certificate"] = unscale(self.solver.farkas, self.solver.matrices.rows, 0, m, self.work)
        return fields

    cdef str advice(self):
        return CONTRADICTION


cdef Table table_of(Operator A) noexcept:
    if isinstance(A, Identity):
        return Table(NULL, False, False)
    return Table((<Dense>A).lines.data, (<Dense>A).lines.single, A.by_columns)


cdef DenseSolver dense_solver(Table P, Table A, intp n, intp m):
    cdef DenseSolver solver = DenseSolver(n, m)
    with nogil:
        solver.load(&P, &A)
    return solver


cdef bint is_dense(Operator P, Operator A) noexcept:
    return isinstance(P, Dense) and isinstance(A, (Dense, Identity)) and 0 < A.n <= MAX_DENSE


cdef bint takes_one_step(Settings settings) noexcept:
    """Whether a solve may be one step. A run that is watched, or has no tol, is there for its iterations."""
    return not (settings.callback is not None or settings.history or settings.tol == 0 or settings.max_iter == 0
                or settings.max_time == 0)


cdef Settings continued(Settings settings, object start, double max_time):
    """With that start, unless it has its own, and that time limit."""
    cdef Settings rest = Settings(start, None, None, max_time, settings.callback, settings.history, settings.progress)
    if settings.x0 is not None:
        rest.x0, rest.earlier = settings.x0, settings.earlier
    rest.tol, rest.max_iter = settings.tol, settings.max_iter
    return rest
