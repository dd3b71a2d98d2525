# Uses: matrices.pxi, program.pxi
# The linear system behind every step: [[P + sigma I, A.T], [A, -diag(softness)]] @ [dx, dy] = rhs.
# A row of tiny softness is held as an equality, and one of softness LOOSE is left out.

cdef double LOOSE = 1e200

cdef enum:
    MAX_REFINEMENTS = 8
    FEW_REFINEMENTS = 3
    HOPELESS = 1000  # times its aim: a factor with lost pivots that leaves this after those few is given up
    MAX_CG_STEPS = 1000
    FEW_SPOILT = 3   # factors that rounding may spoil before they are made in twice the precision,
    LONG_COLUMN = 4  # and one more for each so many entries in a column, since a dense factor then loses the most speed


@cython.final
cdef class NewtonSystem:
    """Its factor is kept for as long as sigma and the softness stay the same."""

    cdef Program program
    cdef Matrices matrices
    cdef Factorisation ldl
    cdef Factorisation plain  # set aside while `ldl` is in twice the precision; else None
    cdef intp n_spoilt        # factors in this solve
    cdef intp n, m
    cdef bint is_sound  # the factor lost no pivot to rounding
    cdef intp n_refinements  # in the last solve
    cdef double sigma
    cdef double* softness
    cdef double* rhs
    cdef double* dx
    cdef double* dy  # follows dx in memory
    cdef double* factored  # the softness of the present factor
    cdef double factored_sigma
    cdef double* stiffness  # its reciprocal, for the bounds
    cdef double* reduced   # a vector without the bounds' rows

    def __cinit__(self, Program program):
        self.program, self.n, self.m = program, program.n, program.m
        self.softness, self.rhs = program.work.zeros(self.m), program.work.zeros(self.n + self.m)
        self.dx = program.work.zeros(self.n + self.m)
        self.dy = self.dx + self.n
        self.matrices, self.ldl = program.matrices, new_ldl(program.matrices.pattern, self.n)
        self.factored, self.factored_sigma = program.work.zeros(self.m), NAN
        self.reduced, self.stiffness = program.work.doubles(self.n + self.m), program.work.doubles(self.m)

    cdef bint widen(self, bint is_stuck) except -1 nogil:
        """Rounding has spoilt a factor. Returns whether that makes the next ones wide, which only a stuck run needs."""
        cdef double column = self.matrices.pattern.effort / self.matrices.pattern.n_values
        self.n_spoilt += 1
        if self.plain is not None or not is_stuck or self.n_spoilt <= FEW_SPOILT + column / LONG_COLUMN:
            return False
        with gil:
            self.plain, self.ldl, self.factored_sigma = self.ldl, new_ldl(self.matrices.pattern, self.n, True), NAN
        return True

    cdef void narrow(self) noexcept nogil:
        self.n_spoilt = 0
        if self.plain is not None:
            with gil:
                self.ldl, self.plain, self.factored_sigma = self.plain, None, NAN

    cdef int factor(self) except -1 nogil:
        cdef const int* slot = self.matrices.slot
        cdef const double* coefficient = self.matrices.coefficient
        cdef intp i
        if self.sigma == self.factored_sigma and not memcmp(self.softness, self.factored, self.m * sizeof(double)):
            return 0
        simd.affine(1, self.matrices.P_diagonal, False, self.sigma, self.reduced, False, self.n)
        for i in range(self.m):
            if slot[i] < self.n:
                self.stiffness[i] = 1 / self.softness[i]
                self.reduced[slot[i]] += coefficient[i] * coefficient[i] * self.stiffness[i]
            else:
                self.reduced[slot[i]] = -self.softness[i]
        self.factored_sigma = NAN  # in case Ctrl-C leaves half a factor
        self.is_sound = self.ldl.factor(self.reduced, self.program.work)
        copy(self.softness, self.factored, self.m)
        self.factored_sigma = self.sigma if self.ldl.is_direct else NAN
        return 0

    cdef int substitute(self, const double* rhs, double* out) except -1 nogil:
        cdef const int* slot = self.matrices.slot
        cdef const double* coefficient = self.matrices.coefficient
        cdef intp i, n = self.n
        copy(rhs, self.reduced, n)
        for i in range(self.m):
            if slot[i] < n:
                self.reduced[slot[i]] += coefficient[i] * rhs[n + i] * self.stiffness[i]
            else:
                self.reduced[slot[i]] = rhs[n + i]
        self.ldl.solve(self.reduced, self.program.work)
        copy(self.reduced, out, n)
        for i in range(self.m):
            if self.softness[i] == LOOSE:
                out[n + i] = 0
            elif slot[i] < n:
                out[n + i] = (coefficient[i] * out[slot[i]] - rhs[n + i]) * self.stiffness[i]
            else:
                out[n + i] = self.reduced[slot[i]]
        return 0

    cdef int apply(self, const double* v, double* out, const double* weights) except -1 nogil:
        """out = weights * (the system's matrix @ v)"""
        cdef intp i, n = self.n
        self.program.multiply(BY_P, v, out)
        self.program.multiply(BY_A_TRANSPOSED, v + n, self.reduced)
        self.program.multiply(BY_A, v, out + n)
        for i in range(n):
            out[i] = weights[i] * (out[i] + self.reduced[i] + self.sigma * v[i])
        for i in range(n, n + self.m):
            out[i] = weights[i] * (out[i] - self.softness[i - n] * v[i])
        return 0

    cdef double solve(self, double dual_tol, double primal_tol, bint undamped=False) except -1 nogil:
        """Aim for these residuals in the two blocks of rows. Returns the worse one, as a multiple of its aim.

        It refines by generalised conjugate residuals, which also repair a factor that lost a few pivots to rounding.
        If `undamped`, it first adds to rhs what sigma and the softness hold back, which squares their effect.
        """
        if self.matrices.pattern is None:
            return self.iterate(dual_tol)
        self.factor()
        self.substitute(self.rhs, self.dx)
        self.n_refinements = 0
        if dual_tol == INFINITY:
            return 0
        cdef double move = simd.max_abs(self.dx, self.n)  # no residual falls below the step's own rounding
        primal_tol = max(primal_tol, DBL_EPSILON * move)
        dual_tol = max(dual_tol, DBL_EPSILON * max(simd.max_abs(self.dy, self.m), move * self.matrices.curved))
        cdef size_t mark = self.program.work.used
        cdef intp i, k, size = self.n + self.m
        cdef double* weights = self.program.work.doubles(size)
        cdef double* residual = self.program.work.doubles(size)
        cdef double* directions[MAX_REFINEMENTS]
        cdef double* images[MAX_REFINEMENTS]
        cdef double squares[MAX_REFINEMENTS]
        cdef double step, before, dual_weight = 1 / dual_tol, primal_weight = 1 / primal_tol
        for i in range(size):
            weights[i] = dual_weight if i < self.n else 0 if self.softness[i - self.n] == LOOSE else primal_weight
        for i in range(size if undamped else 0):
            if weights[i]:
                self.rhs[i] += self.dx[i] * (self.sigma if i < self.n else -self.softness[i - self.n])
        self.apply(self.dx, residual, weights)
        for i in range(size):
            step = weights[i] * self.rhs[i]
            residual[i] = 0 if fabs(step - residual[i]) <= ROUNDING * fabs(step) else step - residual[i]
        for k in range(MAX_REFINEMENTS):
            step = simd.max_abs(residual, size)
            if not step > 1 or (k >= FEW_REFINEMENTS and step > HOPELESS and not (self.is_sound or undamped)):
                break
            self.n_refinements += 1
            directions[k], images[k] = self.program.work.doubles(size), self.program.work.doubles(size)
            scale(dual_tol, residual, images[k], self.n)
            scale(primal_tol, residual + self.n, images[k] + self.n, self.m)
            self.substitute(images[k], directions[k])
            self.apply(directions[k], images[k], weights)
            before = simd.dot(images[k], images[k], size)
            for i in range(k):
                step = simd.dot(images[k], images[i], size) / squares[i]
                add_multiple(-step, images[i], images[k], size)
                add_multiple(-step, directions[i], directions[k], size)
            squares[k] = simd.dot(images[k], images[k], size)
            if not squares[k] > DBL_EPSILON * before:
                break
            step = simd.dot(images[k], residual, size) / squares[k]
            add_multiple(step, directions[k], self.dx, size)
            add_multiple(-step, images[k], residual, size)
        step = simd.max_abs(residual, size)
        self.program.work.release(mark)
        return step

    cdef double iterate(self, double dual_tol) except -1 nogil:
        """By conjugate gradients on (P + sigma I + A.T diag(1 / softness) A) dx = rhs[:n], which it overwrites."""
        cdef Equations equations = Equations(self.n, <void*>self, multiply_reduced, NULL, NULL)
        clear(self.dx, self.n)
        conjugate_gradients(&equations, self.rhs, self.dx, dual_tol, MAX_CG_STEPS, self.program.work)
        return ratio(simd.max_abs(self.rhs, self.n), dual_tol)

    cdef int apply_reduced(self, const double* v, double* out) except -1 nogil:
        cdef intp i
        self.program.multiply(BY_A, v, self.dy)
        for i in range(self.m):
            self.dy[i] = 0 if self.softness[i] == LOOSE else self.dy[i] / self.softness[i]
        self.program.multiply(BY_A_TRANSPOSED, self.dy, out)
        self.program.multiply(BY_P, v, self.reduced)
        for i in range(self.n):
            out[i] += self.reduced[i] + self.sigma * v[i]
        return 0


cdef int multiply_reduced(void* system, const double* v, double* out, Workspace work) except -1 nogil:
    return (<NewtonSystem>system).apply_reduced(v, out)
