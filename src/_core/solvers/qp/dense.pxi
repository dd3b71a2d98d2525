# Uses: certificates/program.pxi, certificates/rays.pxi, dense_method.pxi, matrices.pxi, method.pxi, program.pxi
# Small dense programs with a definite P: their scaling, and the passes of the dual active-set method until `judge` is
# content. Whatever this does not prove is left to the engine.

cdef enum:
    MAX_DENSE = 300  # unknowns. Beyond, the interior point's blocked factorisations catch up, and it skips zeros
    MAX_PASSES = 5   # the second usually reaches rounding level

cdef double ROUNDED_SKEW = 2.5e-7  # between the scaled P and its transpose, which is within 1e-6 of the norm of P
cdef double FIRST_NOISE = 1e-13    # of x: a miss that the first pass leaves, since it may be the rounding in J
cdef double LEAST_SIZE = 1e-150    # of P's diagonal, and its reciprocal the most, so that no scaled square overflows


cdef inline double inverse_power(int exponent) noexcept nogil:
    """2 ** -exponent"""
    cdef uint64_t bits = <uint64_t>(1023 - exponent) << 52
    cdef double power
    memcpy(&power, &bits, 8)
    return power


cdef inline double scale_P(const real* given, DenseMatrices matrices) noexcept nogil:
    """Its symmetric part. Returns the largest difference from its transpose; infinity if it cannot be scaled."""
    cdef intp i, j, n = matrices.n, width = matrices.method.width
    cdef double* P = matrices.method.P
    cdef double* columns = matrices.columns
    cdef double below, above, factor, skew = 0
    for i in range(n):
        if not LEAST_SIZE < given[i * n + i] < 1 / LEAST_SIZE:
            return INFINITY
        clear(P + (i + 1) * width - LINE, LINE)
        columns[i] = inverse_power((binary_exponent(given[i * n + i]) + 1) >> 1)
        for j in range(i + 1):
            factor = columns[i] * columns[j]
            below, above = given[i * n + j] * factor, given[j * n + i] * factor
            skew = max(skew, fabs(below - above))
            P[i * width + j] = P[j * width + i] = (below + above) / 2
        matrices.P_diagonal[i] = P[i * width + i]
    return skew


@cython.final
cdef class DenseMatrices(Matrices):
    """Scaled copies, in the method's memory. P's diagonal and each row's largest entry are near 1, by powers of two."""

    cdef DualActiveSet method
    cdef intp* bounds  # the rows with one entry
    cdef intp n_bounds

    def __init__(self, intp n, intp m):
        self.n, self.m, self.cost, self.curved, self.is_stored = n, m, 1, True, True

    cdef int allocate(self, Workspace work) except -1:
        self.method = DualActiveSet(self.n, self.m, work)
        self.columns, self.P_diagonal = work.doubles(self.n), work.doubles(self.n)
        self.rows, self.coefficient = work.doubles(self.method.height), work.doubles(self.method.height)
        self.slot, self.bounds = zero_ints(self.m, work), work.indices(self.m)
        return 0

    cdef bint take_P(self, const Table* P) except -1 nogil:
        """Whether it is symmetric and definite."""
        cdef double skew = scale_P(<const float*>P.data, self) if P.single else scale_P(<const double*>P.data, self)
        return skew <= ROUNDED_SKEW and self.method.factorise()

    cdef bint take_A(self, const Table* A) except -1 nogil:
        """After P. Whether it can be scaled."""
        cdef intp i, j, n = self.n, height = self.method.height
        cdef Lines lines = Lines(A.data, self.m if A.by_columns else n, n, A.single)
        cdef double* At = self.method.At
        self.method.forget_rows()
        if not A.data:
            clear(At, n * height)
            for i in range(n):
                At[i * height + i], self.rows[i], self.coefficient[i] = 1, 1 / self.columns[i], n + i
        elif not simd.scaled_transpose(&lines, A.by_columns, self.m, self.columns, At, height, self.rows,
                                       self.coefficient):
            return False
        self.n_bounds = 0
        for i in range(self.m):
            j, self.coefficient[i] = <intp>self.coefficient[i] - n, 0
            if 0 <= j < n:
                self.slot[i], self.coefficient[i], self.bounds[self.n_bounds] = j, At[j * height + i], i
                self.n_bounds += 1
        return True

    cdef int multiply(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        """A product with P or A fills out to its padded length."""
        cdef intp width = self.method.width, height = self.method.height
        cdef Lines columns = Lines(self.method.At, height, self.m, False)
        if product == BY_A_TRANSPOSED:
            simd.dots(&columns, NULL, self.n, v, out)
        elif product == BY_A:
            simd.mix(self.method.At, height, self.n, v, 1, 1, NULL, out, height)
        else:
            simd.mix(self.method.P, width, self.n, v, 1, 1, NULL, out, width)
        return 0

    cdef int add_terms(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        cdef intp i, j, height = self.method.height, length = height if product == BY_A else self.method.width
        cdef const double* matrix = self.method.At if product == BY_A else self.method.P
        cdef size_t mark = work.used
        cdef double* terms = work.doubles(length)
        if product == BY_A_TRANSPOSED:
            for i in range(self.m):
                for j in range(self.n if v[i] else 0):
                    out[j] += fabs(self.method.At[j * height + i] * v[i])
        else:
            simd.mix_magnitudes(matrix, length, self.n, v, terms)
            add_multiple(1, terms, out, self.m if product == BY_A else self.n)
        work.release(mark)
        return 0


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
    cdef bint is_definite, is_ready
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
            self.is_definite = False
            self.is_definite = self.matrices.take_P(P)
        self.is_ready = self.is_definite and self.matrices.take_A(A)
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
        cdef double size
        cdef int turn, status
        self.method.start(self.program.q, self.program.lower, self.program.upper, resumes, point.x, point.y)
        self.matrices.multiply(BY_A, point.x, point.Ax, self.work)
        if self.method.factor.size:
            self.matrices.multiply(BY_A_TRANSPOSED, point.y, point.gradient, self.work)
            gradient = point.gradient
        for turn in range(MAX_PASSES):
            size = simd.max_abs(point.x, self.n)
            if turn:
                self.method.aim(point.gradient, point.Ax, DBL_EPSILON * size)
            else:
                self.method.aim(gradient, point.Ax, FIRST_NOISE * (size or self.program.x_unit))
            status = self.method.run(self.ray)
            while status == INFEASIBLE and not find_ray(self.program, True, self.ray, self.farkas):
                status = self.method.run(self.ray)
            if status == STALLED:
                break
            self.method.finish(point.x, point.y)
            if status == INFEASIBLE:
                self.program.measure(point)
                judge(self.program, point, 0, &point.certificate)
                return INFEASIBLE
            self.snap()
            if not turn:
                self.find_residuals()
            elif self.passes(aim):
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

    cdef int find_residuals(self) except -1 nogil:
        """What the next pass needs of `measure`."""
        cdef Iterate* point = &self.point
        self.matrices.multiply(BY_P, point.x, point.slope, self.work)
        self.matrices.multiply(BY_A_TRANSPOSED, point.y, point.gradient, self.work)
        self.matrices.multiply(BY_A, point.x, point.Ax, self.work)
        add_multiple(1, self.program.q, point.slope, self.n)
        add_multiple(1, point.slope, point.gradient, self.n)
        return 0

    cdef bint passes(self, double aim) except -1 nogil:
        self.program.measure(&self.point)
        judge(self.program, &self.point, aim, &self.point.certificate)
        return self.point.certificate.error <= aim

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
