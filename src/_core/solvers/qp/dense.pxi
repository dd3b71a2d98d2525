# Uses: certificates/program.pxi, certificates/rays.pxi, dense_matrices.pxi, dense_method.pxi, matrices.pxi, method.pxi,
#   program.pxi, projection.pxi
# Small dense programs with a definite P: passes of the dual active-set method, until `judge` is content. Whatever this
# does not prove is left to the engine.

cdef enum:
    MAX_DENSE = 300   # unknowns. Beyond, the interior point's blocked factorisations catch up,
    MAX_BANDED = 128  # and beyond this it gains more by skipping zeros,
    SPARSE_ROW = 16   # if P and A have no more entries than this for each unknown
    MAX_PASSES = 6    # the second usually reaches rounding level

# A pass leaves a miss that may be its own rounding: at a degenerate vertex it would only trade one basis for another.
cdef double FIRST_NOISE = 1e-9  # of x
cdef double NOISE_FALL = 1e-4   # from one pass to the next
cdef double AT_ROUNDING = 4e-15  # a progress that a second pass would not improve on
cdef double OWN_SHARE = 1e-10   # of its own terms, by which a row may be missed
cdef double PLAIN_MISS = 1e-5   # of x: rows that contradict each other by less may yet be met to within tol


cdef class DenseWorker:
    """What other modules see of a DenseSolver."""

    cdef bint load(self, const Table* P, const Table* A) except -1 nogil:
        """Copy finite matrices, and say whether they suit the method. P may be NULL, to keep the last."""
        return False

    cdef int solve(self, const double* q, Entries lower, Entries upper, const double* x0, const double* y0,
                   double tol) except -1 nogil:
        """CONVERGED or INFEASIBLE, with the answer; else RUNNING. x0 and y0 may be NULL; NaN is the default tol."""
        return RUNNING


cdef DenseWorker new_dense_worker(intp n, intp m, Settings settings):
    """None if the size or the keywords do not suit the method."""
    return DenseSolver(n, m) if 0 < n <= MAX_DENSE and takes_one_step(settings) else None


@cython.final
cdef class DenseSolver(DenseWorker):
    cdef DenseMatrices matrices
    cdef DualActiveSet method
    cdef Program program
    cdef Parameter lower, upper
    cdef Iterate point
    cdef double* ray
    cdef double* farkas
    cdef bint is_suitable, is_factored  # of P
    cdef bint is_ready
    cdef size_t reserved  # of the workspace; above it is scratch, which an exception may leave behind

    def __cinit__(self, intp n, intp m):
        self.n, self.m, self.matrices = n, m, DenseMatrices(n, m)
        self.program = Program(self.matrices)
        self.work = self.program.work
        self.matrices.allocate(self.work)
        cdef intp width = padded(n), height = padded(m)
        self.point.x = self.work.zeros(3 * width + 2 * height)
        self.point.gradient, self.point.slope = self.point.x + width, self.point.x + 2 * width
        self.point.y, self.point.Ax = self.point.x + 3 * width, self.point.x + 3 * width + height
        self.method = self.matrices.method
        self.lower, self.upper = Parameter.__new__(Parameter), Parameter.__new__(Parameter)
        self.x, self.y = self.work.doubles(n), self.work.doubles(m)
        self.ray, self.farkas = self.work.doubles(m), self.work.doubles(m)
        self.reserved = self.work.used

    cdef bint load(self, const Table* P, const Table* A) except -1 nogil:
        self.is_warm = self.is_ready = False
        if P:
            self.is_factored, self.is_suitable = False, self.matrices.take_P(P)
        if not (self.is_suitable and self.matrices.take_A(A)):
            return False
        if self.n > MAX_BANDED and self.matrices.count_entries() <= SPARSE_ROW * self.n:
            return False
        if not self.is_factored:
            self.is_factored = self.is_suitable = self.method.factorise()
        self.is_ready = self.is_factored
        return self.is_ready

    cdef int solve(self, const double* q, Entries lower, Entries upper, const double* x0, const double* y0,
                   double tol) except -1 nogil:
        if not self.is_ready:
            return RUNNING
        cdef double aim = DEFAULT_AIM if isnan(tol) else max(tol, LEAST_AIM)
        cdef bint resumes = self.is_warm and not y0
        cdef int status = RUNNING
        cdef intp i
        self.work.release(self.reserved)
        self.lower.entries, self.upper.entries, self.is_warm, self.nit = lower, upper, False, 1
        self.program.load(q, 1, self.lower, self.upper)
        if y0:
            for i in range(self.m):
                self.point.y[i] = y0[i] / self.matrices.rows[i]
            for i in range(self.n):
                self.point.x[i] = x0[i] / self.matrices.columns[i] if x0 else 0
            self.program.measure(&self.point)
            if self.passes(aim):
                status, self.nit = CONVERGED, 0
        if status == RUNNING and (resumes or y0):
            status = self.iterate(resumes, aim)
        if status == RUNNING:
            clear(self.point.y, self.m)
            status = self.iterate(False, aim)
        if status == RUNNING or (status == CONVERGED and self.point.certificate.error > tol):
            return RUNNING
        self.conclude()
        self.is_warm = status == CONVERGED and self.nit
        return status

    cdef int iterate(self, bint resumes, double aim) except -1 nogil:
        cdef Iterate* point = &self.point
        cdef const double* gradient = NULL
        cdef double size, noise = FIRST_NOISE
        cdef int turn, status
        self.method.start(self.program.q, self.program.lower, self.program.upper, resumes, point.x, point.y)
        self.matrices.multiply(BY_A, point.x, point.Ax, self.work)
        if self.method.factor.size:
            self.matrices.multiply(BY_A_TRANSPOSED, point.y, point.gradient, self.work)
            gradient = point.gradient
        for turn in range(MAX_PASSES):
            size = max(simd.max_abs(point.x, self.n), 0 if turn else self.program.x_unit)
            self.method.aim(gradient, point.Ax, noise * size)
            gradient, noise = point.gradient, max(NOISE_FALL * noise, DBL_EPSILON)
            status = self.method.run(self.ray)
            while status == INFEASIBLE and not find_ray(self.program, True, self.ray, self.farkas):
                status = self.method.run(self.ray)
            if status == STALLED:
                break
            self.method.finish(point.x, point.y)
            if status == INFEASIBLE:
                self.program.measure(point)
                judge(self.program, point, 0, &point.certificate)
                return INFEASIBLE if self.is_plainly_infeasible(aim) else RUNNING
            self.snap()
            self.program.measure(point)
            if (turn or point.quality.progress <= AT_ROUNDING) and self.passes(aim):
                return CONVERGED
        return RUNNING

    cdef void snap(self) noexcept nogil:
        """Put each variable that is held at a bound, or barely beyond one, exactly on it."""
        cdef double value, bound, y
        cdef intp i, j, k
        for k in range(self.matrices.n_bounds):
            i = self.matrices.bounds[k]
            j, y = self.matrices.slot[i], self.point.y[i]
            value = self.matrices.coefficient[i] * self.point.x[j]
            bound = self.program.upper[i] if y > 0 else self.program.lower[i] if y < 0 else clamp(
                value, self.program.lower[i], self.program.upper[i])
            if bound != value:
                self.point.x[j] = bound / self.matrices.coefficient[i]

    cdef bint passes(self, double aim) except -1 nogil:
        """For a measured point."""
        judge(self.program, &self.point, aim, &self.point.certificate)
        return self.point.certificate.error <= aim and self.meets_each_row()

    cdef bint meets_each_row(self) noexcept nogil:
        """On its own scale. P alone has set the columns' scales, so a row whose variables have little curvature is far
        smaller than the length that `judge` finds."""
        cdef double bound, miss, terms, least, noise, value
        cdef intp i, j
        for i in range(self.m):
            bound = clamp(self.point.Ax[i], self.program.lower[i], self.program.upper[i])
            miss = fabs(self.point.Ax[i] - bound)
            if miss > OWN_SHARE * fabs(bound):
                terms, least = 0, 1
                for j in range(self.n):
                    value = fabs(self.method.At[j * self.method.height + i])
                    terms, least = terms + value * fabs(self.point.x[j]), min(least, value or 1)
                noise = ROUNDING * least * simd.max_abs(self.point.x, self.n)  # for a row whose terms all vanish
                if miss > OWN_SHARE * terms + min(noise, OWN_SHARE * self.program.x_unit):
                    return False
        return True

    cdef bint is_plainly_infeasible(self, double aim) noexcept nogil:
        cdef double miss = 0, size = max(simd.max_abs(self.point.x, self.n), self.program.x_unit)
        cdef intp i
        for i in range(self.m):
            if self.farkas[i]:
                miss -= self.farkas[i] * (self.program.upper[i] if self.farkas[i] > 0 else self.program.lower[i])
        return miss > max(PLAIN_MISS, aim, SINGLE_TOL * self.work.single) * size * simd.sum_abs(self.farkas, self.m)

    cdef int conclude(self) except -1 nogil:
        """Rounding x to float32 is no error of the solver's, so only fun is found again."""
        cdef intp i
        self.violation = self.point.certificate.violation
        self.residual = max(self.point.certificate.stationarity, self.point.certificate.gap)
        simd.multiply(self.point.x, self.matrices.columns, self.x, self.n)
        simd.multiply(self.point.y, self.matrices.rows, self.y, self.m)
        if self.work.single:
            round_point(self.x, self.n, self.work)
            for i in range(self.n):
                self.point.x[i] = self.x[i] / self.matrices.columns[i]
            self.program.measure(&self.point)
        self.fun = self.point.quality.fun
        return 0
