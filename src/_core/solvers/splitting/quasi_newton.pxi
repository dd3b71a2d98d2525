# Uses: block.pxi, certificates/metric.pxi, method.pxi, problem.pxi
# Orthant-wise L-BFGS (Andrew and Gao 2007), for a smooth function plus entrywise terms. Each step is taken on the
# entries that are free to move, and is cut off where an entry meets its next kink or bound.

cdef enum:
    PAIRS = 4            # of steps and changes of the gradient; more cost passes, and save few steps
    METRIC_SPACING = 16  # the most iterations between two looks at the Hessian's diagonal
    HALVINGS = 60
    QUASI_NEWTON_BUDGET = 1000  # iterations, after which the later stages have a turn
cdef const double ARMIJO = 1e-4    # of the fall that the slope promises
cdef const double NEARLY_THERE = 3  # times tol: a step that promises more needs no certificate


@cython.final
cdef class QuasiNewton(Splitting):
    cdef Block smooth, entrywise
    cdef double* slope        # the shortest subgradient of the sum
    cdef double* is_free      # 1 or 0
    cdef double* inverse      # of the Hessian's diagonal
    cdef double* direction
    cdef double* moves        # a row for each pair, in a ring
    cdef double* changes
    cdef double products[PAIRS]
    cdef intp pairs, next_metric
    cdef double stretch       # of the diagonal, by the last pair
    cdef double value, promise

    cdef int start(self) except -1 nogil:
        self.pairs, self.next_metric, self.stretch = 0, 0, 0.5
        self.entrywise.project(self.x, self.x)
        self.value = self.evaluate_at(self.x)
        if not isfinite(self.value):
            return DIVERGED
        self.fun = self.value
        return self.find_direction()

    cdef double evaluate_at(self, const double* x) except? -1 nogil:
        return self.smooth.slope(x, NULL, self.smooth.y) + self.entrywise.value(x)

    cdef int find_direction(self) except -1 nogil:
        """By the two-loop recursion, between two projections on the free entries."""
        cdef intp j, k, n = self.n, used = min(self.pairs, <intp>PAIRS)
        cdef double weights[PAIRS]
        cdef double* q = self.direction
        scale(-1, self.smooth.y, q, n)
        self.entrywise.slope(self.x, q, self.entrywise.y)
        copy(self.x, self.entrywise.z, n)
        simd.axpby(1, self.smooth.y, 1, self.entrywise.y, self.slope, n)
        for j in range(n):
            self.is_free[j] = self.slope[j] != 0
        if self.nit >= self.next_metric:
            self.take_diagonal()
        scale(-1, self.slope, q, n)
        for j in range(used):
            k = (self.pairs - 1 - j) % PAIRS
            weights[k] = simd.dot(self.moves + k * n, q, n) / self.products[k]
            simd.axpby(1, q, -weights[k], self.changes + k * n, q, n)
        simd.multiply(self.inverse, q, q, n)
        scale(self.stretch, q, q, n)
        for j in range(used - 1, -1, -1):
            k = (self.pairs - 1 - j) % PAIRS
            simd.axpby(1, q, weights[k] - simd.dot(self.changes + k * n, q, n) / self.products[k], self.moves + k * n,
                       q, n)
        simd.multiply(self.is_free, q, q, n)
        self.promise = -simd.dot(self.slope, q, n)
        return RUNNING

    cdef int take_diagonal(self) except -1 nogil:
        cdef intp j
        self.work.view = self.smooth.view
        self.smooth.h.curvature_at(self.x, self.inverse, self.n, self.work)
        for j in range(self.n):
            self.inverse[j] = 1 / (self.inverse[j] + entry(&self.entrywise.elastic.terms.l2, j))
        self.next_metric = self.nit + min(2 * self.nit + 3, <intp>METRIC_SPACING)
        return 0

    cdef int advance(self) except -1 nogil:
        cdef intp j, n = self.n, k = self.pairs % PAIRS
        cdef double* move = self.moves + k * n
        cdef double* change = self.changes + k * n
        cdef double value, t = 1
        copy(self.smooth.y, change, n)
        for _ in range(HALVINGS):
            step_within_pieces(&self.entrywise.elastic.terms, self.x, self.slope, self.direction, t, self.smooth.u, n)
            simd.axpby(1, self.smooth.u, -1, self.x, move, n)
            value = self.evaluate_at(self.smooth.u)
            if value <= self.value + ARMIJO * simd.dot(self.slope, move, n) and value < self.value:
                break
            t /= 2
            if not t * self.promise > DBL_EPSILON * self.problem.scale:
                return STALLED
        else:
            return STALLED
        for j in range(n):
            change[j] = self.smooth.y[j] - change[j] + entry(&self.entrywise.elastic.terms.l2, j) * move[j]
            change[j] *= move[j] != 0
        self.products[k] = simd.dot(move, change, n)
        self.pairs = self.pairs + 1 if self.products[k] > 0 else 0
        simd.multiply(self.inverse, change, self.direction, n)
        self.stretch = self.products[k] / simd.dot(self.direction, change, n) if self.pairs else 1
        copy(self.smooth.u, self.x, n)
        self.fun = self.value = value
        self.step = t
        return self.find_direction()

    cdef int certify(self) except -1 nogil:
        self.is_pending = self.promise > NEARLY_THERE * self.tol * self.problem.scale and not self.thorough
        return 0 if self.is_pending else Splitting.certify(self)

    cdef double merit(self) noexcept nogil:
        return self.value

    cdef int keep(self) except -1 nogil:
        """The objective only falls, so the last point is the best."""
        return 0

    cdef int restore(self) except -1 nogil:
        return 0

    cdef int conclude(self) except -1 nogil:
        """Rounding x must not move the iterate."""
        copy(self.entrywise.z, self.x, self.n)
        Splitting.conclude(self)
        if self.status == RUNNING and not self.is_met():
            copy(self.entrywise.z, self.x, self.n)
        return 0


cdef void step_within_pieces(const Terms* terms, const double* x, const double* slope, const double* direction,
                             double t, double* out, intp n) noexcept nogil:
    """An entry stays within its bounds, and on its side of an L1 norm's kink; from the kink it may go downhill."""
    cdef double side
    cdef intp j
    for j in range(n):  # without branches, which the signs would defeat
        out[j], side = x[j] + t * direction[j], x[j] - (x[j] == 0) * slope[j]
        out[j] = out[j] * ((out[j] * side >= 0) | (entry(&terms.l1, j) == 0)) + 0.0
        out[j] = clamp(out[j], entry(&terms.lower, j), entry(&terms.upper, j))


def quasi_newton(Form form not None, Function f not None, guess, tuple shape, Settings settings not None):
    """For the smooth f and the form's entrywise part, from the better of x0 and the guess; None if neither will do."""
    cdef QuasiNewton method = QuasiNewton()
    method.open("quasi_newton", settings, form.functions, shape, 0)
    cdef Workspace work = method.work
    cdef intp n = method.n
    method.smooth, method.entrywise = Block(f, None, shape, False), Block(form.elastic, None, shape, True)
    cdef Problem problem = new_problem([method.entrywise, method.smooth], n, work)
    cdef double* other = work.zeros(n)
    load(other, guess, n)
    method.entrywise.project(other, other)
    method.entrywise.project(method.x, method.x)
    cdef double value = method.evaluate_at(method.x), guessed = method.evaluate_at(other)
    if not min(value, guessed) < INFINITY:
        return None
    if not value <= guessed and (method.tol or value == INFINITY):
        copy(other, method.x, n)
    problem.scale = block_height(method.smooth, method.x)
    method.pose(problem, False)
    method.slope, method.is_free, method.inverse = work.doubles(n), work.doubles(n), work.doubles(n)
    method.direction, method.moves, method.changes = work.doubles(n), work.doubles(PAIRS * n), work.doubles(PAIRS * n)
    method.constant, method.budget = form.constant, QUASI_NEWTON_BUDGET
    return method
