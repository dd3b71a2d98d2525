# Uses: certificates/program.pxi, engine.pxi, matrices.pxi, method.pxi
cdef const char* EMPTY = "the Polyhedron is empty: no x satisfies lower <= A @ x <= upper"
cdef double SINGLE_TOL = 1e-4  # as for any float32 solve


@cython.final
cdef class Projector(Set):
    """Does a Polyhedron's work. Each thread keeps an engine in its workspace."""

    cdef Matrices matrices
    cdef object A
    cdef Parameter low, high
    cdef double tol
    cdef intp max_iter

    def __cinit__(self, Operator A, Parameter low, Parameter high, double tol, intp max_iter, bint single):
        self.A, self.low, self.high, self.tol, self.max_iter = A.source, low, high, tol, max_iter
        self.matrices = Matrices(identity(A.n), A, new_workspace(single))
        self.traits.calls_python = self.matrices.A.calls_python

    cdef double accuracy(self, Workspace work) noexcept nogil:
        """A matrix-free float32 operator rounds its products too coarsely for the usual tol."""
        return max(self.tol, SINGLE_TOL) if work.single and self.traits.calls_python else self.tol

    cdef bint is_within(self, const double* x, double tol, double rounding, Workspace work) except -1 nogil:
        """To tol of a typical slack, which does not move with the origin, and to the rounding of x's size."""
        cdef size_t mark = work.used
        cdef intp i, count = 0, n = self.matrices.n, m = self.matrices.m
        cdef double* scaled = work.doubles(n)
        cdef double* image = work.doubles(m)
        cdef double* slacks = work.doubles(m)
        cdef double worst = 0, row
        for i in range(n):
            scaled[i] = x[i] / self.matrices.columns[i]
        self.matrices.multiply(BY_A, scaled, image, work)
        cdef double size = max(simd.max_abs(scaled, n), simd.max_abs(image, m))
        for i in range(m):
            row = self.matrices.rows[i]
            slacks[count] = min(image[i] - entry(&self.low.entries, i) * row,
                                entry(&self.high.entries, i) * row - image[i])
            worst = max(worst, -slacks[count])
            count += 0 < slacks[count] <= size
        cdef double length = max(simd.quartile_power(slacks, count), MARGIN * size) if worst and tol else 0
        work.release(mark)
        return worst <= tol * length + rounding * size

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double rounding = sqrt(n) * (slack(n, work) + self.matrices.rounding(work))
        return is_finite(x, n) and self.is_within(x, 2 * self.accuracy(work), rounding, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if self.is_within(x, 0, 0, work):
            copy(x, out, n)
            return 0
        cdef Slot* slot = work.slot(<void*>self, 1)  # its number says whether the engine holds an earlier projection
        if not slot.kept:
            with gil:
                work.keep(slot, Engine(self.matrices))
        cdef bint warm = slot.numbers[0] != 0
        slot.numbers[0] = False
        slot.numbers[0] = self.project(<Engine>slot.kept, x, out, warm, work)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        with gil, unwarned():
            program = Problem(None, -new_array(v, n, None, work.single), self.A, self.low.value, self.high.value)
            result = program.solve(None, None, None, Settings(None, self.accuracy(work), self.max_iter))
            if result.status == INFEASIBLE:
                fail(EMPTY)
            if result.status not in (CONVERGED, UNBOUNDED):
                work.shortfall = "the conjugate of a Polyhedron missed its tol; raise its max_iter or tol, or rescale A"
            return INFINITY if result.status == UNBOUNDED else 0.0 - result.fun

    cdef bint project(self, Engine engine, const double* x, double* out, bint warm, Workspace work) except -1 nogil:
        if not warm:
            engine.place(NULL, NULL)
        engine.program.load(x, -1, self.low, self.high)
        cdef int status = engine.start(self.accuracy(work), DEFAULT_AIM, warm, work)
        for _ in range(self.max_iter):
            if status != RUNNING or engine.program.work.expired:
                break
            status = engine.advance()
        if status == INFEASIBLE:
            fail(EMPTY)
        if not engine.best.certificate.error <= engine.tol:
            work.shortfall = "the projection on a Polyhedron missed its tol; raise its max_iter or tol, or rescale A"
        engine.program.assign(&engine.best, &engine.point)
        engine.get_x(out)
        cdef double size = simd.max_abs(engine.best.x, engine.program.n)
        if engine.program.holds_origin and size <= engine.tol * MARGIN * engine.best.certificate.length:
            clear(out, engine.program.n)  # the apex of a cone, where no relative test could excuse rounding
        return True
