# Uses: block.pxi, curvature.pxi, hessian.pxi, newton.pxi, problem.pxi
cdef enum Way:
    BY_PROX      # K is a multiple of the identity
    BY_PROXES    # there is no penalty, and f is strongly convex: long proximal point steps
    BY_FACTOR    # f is quadratic
    BY_NEWTON


@cython.final
cdef class Subproblem:
    """argmin of f(x) + multiplier . (K x - target) + rho |K x - target|^2 / 2, for f and its coupling."""

    cdef Problem problem
    cdef Block coupling
    cdef Workspace work
    cdef intp n
    cdef Way way
    cdef double* x
    cdef Newton newton
    cdef Hessian hessian
    cdef double* descent      # minus the quadratic's gradient at zero
    cdef bint has_multiplier  # ADMM keeps it in the target instead
    cdef bint is_stale     # the penalty has changed since the last solve
    cdef double modulus

    def __cinit__(self, Problem problem, bint has_penalty, double modulus=0):
        cdef Block block, coupling = problem.coupling
        cdef bint is_quadratic = not (has_penalty and coupling.inequality)
        self.problem, self.coupling, self.work, self.n = problem, coupling, problem.work, problem.n
        self.x, self.is_stale, self.has_multiplier, self.modulus = self.work.zeros(self.n), True, True, modulus
        for block in problem.blocks:
            is_quadratic &= block is coupling or (
                block.role == SMOOTH and block.h.traits.is_quadratic and block.has_hessian)
        cdef bint is_plain = coupling.multiple and not coupling.inequality
        if problem.count == 2 and problem.primary is not None and (modulus or is_plain):
            self.way, self.x = BY_PROXES if modulus else BY_PROX, self.x if modulus else problem.primary.z
        elif is_quadratic:
            self.way, self.hessian, self.descent = BY_FACTOR, new_hessian(problem, has_penalty), self.work.zeros(self.n)
            for block in problem.blocks:
                if block is not coupling:
                    block.move_to(self.x)
                    measure_curvature(block)
                    block.add_adjoint(block.y, self.descent)
            scale(-1, self.descent, self.descent, self.n)
        else:
            self.way, self.newton = BY_NEWTON, Newton(problem, True, has_penalty)

    cdef int set_penalty(self, double rho, const double* unit) except -1 nogil:
        """As in Block. A function that is not entrywise needs equal units, to be solved by its prox."""
        self.coupling.set_penalty(rho, unit)
        self.is_stale = True
        if self.way == BY_PROX:
            self.problem.primary.set_penalty(rho * self.coupling.multiple**2, unit)
            self.problem.primary.is_uniform = not unit
        elif self.way == BY_PROXES:
            self.problem.primary.set_penalty(1e-4 * self.modulus, NULL)
            self.problem.primary.is_uniform = True
        return 0

    cdef int start(self, const double* x) except -1 nogil:
        copy(x, self.x, self.n)
        if self.way == BY_NEWTON:
            return self.newton.start(x)
        if self.problem.primary is not None:
            clear(self.problem.primary.multiplier, self.n)
        return self.problem.move_to(x)

    cdef int solve(self, double tol) except -1 nogil:
        """Sets x, and the coupling's u. An iterative way stops at about tol; at 0, near rounding."""
        cdef size_t mark = self.work.used
        cdef double* scratch = self.work.doubles(max(self.n, self.coupling.m))
        cdef double* tilt = self.work.doubles(self.n)
        if self.way == BY_PROX:
            self.solve_by_prox(self.problem.primary)
        elif self.way == BY_PROXES:  # each step divides the error by 1e4
            self.coupling.K.adjoint(self.coupling.multiplier, tilt, self.work)
            for _ in range(2 if tol else 4):
                simd.axpby(1, self.x, -1e4 / self.modulus, tilt, scratch, self.n)
                self.problem.primary.differentiate(scratch, self.problem.primary.y, self.problem.primary.z)
                copy(self.problem.primary.z, self.x, self.n)
        elif self.way == BY_FACTOR:
            self.solve_quadratic(tol, scratch, tilt)
        else:
            self.iterate(max(tol, 1e-12, 10 * self.newton.grain))
        self.coupling.K.forward(self.x, self.coupling.u, self.work)
        self.is_stale = False
        self.work.release(mark)
        return 0

    cdef int solve_by_prox(self, Block block) except -1 nogil:
        """x is the block's z."""
        if self.has_multiplier:
            simd.multiply(self.coupling.multiplier, self.coupling.steps, block.y, self.n)
            simd.axpby(1 / self.coupling.multiple, self.coupling.target, -1 / self.coupling.multiple, block.y, block.y,
                       self.n)
        else:
            scale(1 / self.coupling.multiple, self.coupling.target, block.y, self.n)
        block.prox(block.y, block.z)
        simd.axpby(1, block.y, -1, block.z, block.y, self.n)
        if block.is_uniform and self.n:
            scale(block.rho[0], block.y, block.y, self.n)
        else:
            simd.multiply(block.rho, block.y, block.y, self.n)
        return 0

    cdef int refactor(self) except -1 nogil:
        """Damping keeps the matrix definite where nothing else is sure to, and moves no fixed point."""
        cdef intp j
        copy(self.coupling.rho, self.coupling.rows.weights, self.coupling.m)
        if not (self.coupling.multiple and self.n and self.coupling.rho[0]):
            clear(self.hessian.damping, self.n)
            for j in range(self.hessian.count):
                (<Gram>self.hessian.items[j]).add_diagonal(self.hessian.damping, self.work)
            for j in range(self.n):
                self.hessian.damping[j] = 1e-11 * (
                    self.hessian.damping[j] or self.problem.scale * self.problem.columns[j] ** 2)
        return self.hessian.assemble(self.work)

    cdef int solve_quadratic(self, double tol, double* scratch, double* rhs) except -1 nogil:
        if self.is_stale:
            self.refactor()
        simd.multiply(self.coupling.rho, self.coupling.target, scratch, self.coupling.m)
        simd.axpby(1, scratch, -1, self.coupling.multiplier, scratch, self.coupling.m)
        self.coupling.K.adjoint(scratch, rhs, self.work)
        simd.axpby(1, rhs, 1, self.descent, rhs, self.n)
        for _ in range(2 if self.n and self.hessian.damping[0] and not tol else 1):
            simd.multiply(self.hessian.damping, self.x, scratch, self.n)
            simd.axpby(1, rhs, 1, scratch, scratch, self.n)
            self.hessian.solve(scratch, self.x, 1e-3 if tol else 1e-13, 10 * self.n + 100, self.work)
        return 0

    cdef int iterate(self, double tol) except -1 nogil:
        self.newton.level = min(self.newton.level, 1e4)
        cdef double error, level, least = INFINITY
        cdef intp idle = 0  # rounds that gained nothing, though the penalty was not on its way up
        for _ in range(40):
            level = self.newton.level
            self.newton.advance(tol)
            error = max(self.newton.primal_error, self.newton.dual_error)
            idle, least = idle + 1 if error > 0.99 * least and self.newton.level <= level else 0, min(least, error)
            if not tol < error < INFINITY or self.work.expired or (idle >= 2 and self.newton.sigma < 1e-9):
                break
        copy(self.newton.answer(), self.x, self.n)
        return 0
