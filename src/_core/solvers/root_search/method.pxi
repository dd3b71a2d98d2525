# Uses: secant.pxi
cdef const double REACH = 5           # the factor by which lam may change in a trial, so that starts stay warm
cdef const double LOOSEST_TOL = 0.03  # of the first trial's solve
cdef const double TIGHTENING = 4      # of that limit at each trial, for roots where the mismatch does not vanish
cdef const double FORCING = 0.03      # of the squared mismatch, which is about the relative error in the objective
cdef const double TOL_SHARE = 0.1     # of tol, which the last solves may take
cdef const double LEAST_TOL = 1e-14   # rounding
cdef const double SETTLED = 0.01      # a mismatch that changes by less than this share will not vanish


cdef class RootSearch(Specialist):
    """An iteration is a trial. A subclass gives the equation in lam, and the way back to its own problem."""

    cdef Worker worker
    cdef Function penalty     # that lam multiplies
    cdef Secant search
    cdef double lam
    cdef double mismatch      # the last trial's excess, relative
    cdef double* slopes       # of the worker's loss at its solution
    cdef bint is_warm

    cdef double excess(self) except? -1 nogil:
        """Of the equation, at lam, x and the slopes. It sets `mismatch`."""
        return NAN

    cdef double proposal(self) noexcept nogil:
        """The next lam, where there is no secant."""
        return self.lam * REACH ** -clamp(self.mismatch, -1, 1) if isnan(self.search.before.lam) else NAN

    cdef bint is_slack(self, double root) noexcept nogil:
        """Whether the secant's root shows that lam = 0 is worth a trial."""
        return False

    cdef double stretch(self) except? -1 nogil:
        """The multiple of x that meets the constraint. Near the root, this move costs only to second order."""
        return 1

    cdef double dual_factor(self) noexcept nogil:
        """That turns the slopes into a dual point of the posed problem."""
        return 1

    cdef int guess_lam(self) except -1 nogil:
        """If x solves a trial, its lam is the dual norm of the gradient. Zero does, for that lam and all above."""
        cdef size_t mark = self.work.used
        cdef double* descent = self.work.doubles(self.n)
        self.objective.A.adjoint(self.slopes, descent, self.work)
        scale(-1, descent, descent, self.n)
        self.lam = self.penalty.gauge_at(descent, self.n, self.work)
        self.work.release(mark)
        cdef double excess = self.excess()
        if simd.max_abs(self.x, self.n) == 0:
            record_trial(&self.search, Trial(self.lam, excess, self.mismatch), True)
            self.mismatch *= excess > 0 and self.lam > 0
        return 0

    cdef int start(self) except -1 nogil:
        self.objective.calibrate(self.x)
        self.is_warm = False
        self.search = new_secant(self.search.power)
        self.objective.A.forward(self.x, self.z, self.work)
        self.worker.objective.outer.gradient_at(self.z, self.slopes, self.objective.m, self.work)
        self.guess_lam()
        self.settle()
        return RUNNING if 0 < self.lam**self.search.power < INFINITY else STALLED

    cdef int advance(self) except -1 nogil:
        cdef double root = secant_root(&self.search)
        cdef double tol = min(max(FORCING * self.mismatch**2, TOL_SHARE * self.tol), LOOSEST_TOL / TIGHTENING**self.nit)
        if self.is_slack(root):
            self.lam, tol = 0, TOL_SHARE * self.tol
        elif not isnan(self.search.last.lam):
            self.lam = safeguard(&self.search, self.proposal() if isnan(root) else root, REACH)
        self.solve(max(tol, LEAST_TOL))
        cdef double excess = self.excess()
        record_trial(&self.search, Trial(self.lam, excess, self.mismatch),
                     self.mismatch**2 * self.worker.method.height > self.worker.method.gap)
        self.settle()
        return STALLED if (self.lam == 0 and excess >= 0) or isnan(excess) else RUNNING

    cdef int solve(self, double tol) except -1 nogil:
        """The trial at lam. One that left x as it was would mislead the secant, so it is made stricter."""
        self.worker.method.work.deadline, self.worker.method.work.expired = self.work.deadline, self.work.expired
        self.worker.method.tol = tol
        self.worker.load(NULL, False, self.lam, self.x, self.is_warm)
        drive(self.worker.method, None, 0)
        if self.worker.method.nit == 0 and self.worker.method.gap > LEAST_TOL * self.worker.method.height:
            self.worker.method.tol = FORCING * self.worker.method.gap / self.worker.method.height
            self.worker.load(NULL, False, self.lam, NULL, True)
            drive(self.worker.method, None, 0)
        self.is_warm, self.work.expired = True, self.worker.method.work.expired
        copy(self.worker.method.x, self.x, self.n)
        copy(self.worker.image(), self.z, self.objective.m)
        self.worker.objective.outer.gradient_at(self.z, self.slopes, self.objective.m, self.work)
        return 0

    cdef int settle(self) except -1 nogil:
        """Take x to the constraint, and evaluate it there."""
        cdef double factor = self.stretch()
        scale(factor, self.x, self.x, self.n)
        scale(factor, self.z, self.z, self.objective.m)
        return self.evaluate()

    cdef int evaluate(self) except -1 nogil:
        self.value = self.objective.outer.value_at(self.z, self.objective.m, self.work)
        self.fun = self.value + self.objective.g.value_at(self.x, self.n, self.work)
        self.is_certified = False
        return 0

    cdef int revisit(self) except -1 nogil:
        self.objective.A.forward(self.x, self.z, self.work)
        return self.evaluate()

    cdef int certify(self) except -1 nogil:
        """The error is about the squared mismatch, so a pass over A is spared while that is large."""
        self.is_pending = (not self.thorough and TOL_SHARE * self.mismatch**2 > self.tol
                           and not fabs(self.search.before.mismatch / self.mismatch - 1) < SETTLED)
        return 0 if self.is_pending else self.set_gap(False)

    cdef int tighten(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* u = self.work.doubles(self.objective.m)
        cdef double* gradient = self.work.doubles(self.n)
        scale(self.dual_factor(), self.slopes, u, self.objective.m)
        self.objective.A.adjoint(u, gradient, self.work)
        self.objective.tighten(self.z, self.value, u, gradient)
        self.work.release(mark)
        return 0

    cdef int set_gap(self, bint is_final) except -1 nogil:
        """Only a feasible point has one."""
        Specialist.set_gap(self, is_final)
        if self.violation > 0:
            self.gap, self.error = INFINITY, NAN
        return 0

    cdef double merit(self) noexcept nogil:
        return INFINITY if self.violation > 0 else self.fun
