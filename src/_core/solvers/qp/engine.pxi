# Uses: active_set.pxi, certificates/program.pxi, certificates/rays.pxi, interior.pxi, matrices.pxi, multipliers.pxi,
#   program.pxi, systems.pxi
# Which step to take, and when to stop. A run that goes well is WARM alone, or INTERIOR and then POLISH.

cdef enum Phase:
    WARM         # active-set steps from the last answer
    INTERIOR
    FEASIBILITY  # the objective is set aside, to find a feasible point or a Farkas vector
    POLISH       # active-set steps from the best point
    MULTIPLIERS

# A phase gives up after so many steps in which neither its progress nor its error has fallen to GAIN of its record.
cdef enum:
    INTERIOR_PATIENCE = 60
    NEAR_PATIENCE = 30     # once the progress is within tol
    SOLVED_PATIENCE = 2    # once the error is too
    FEASIBILITY_PATIENCE = 50
    MULTIPLIERS_PATIENCE = 200
    ITERATIVE_PATIENCE = 1000  # steps by conjugate gradients are cheaper, and inexact
    STUCK_PATIENCE = 3     # before the interior point takes more care: against cycles, and with its factors
    LIMIT_PATIENCE = 20    # when the progress is at rounding level

cdef enum:
    WARM_STEPS = 16    # about the cost of a cold start
    POLISH_STEPS = 3
    MAX_RESTARTS = 2

cdef double GAIN = 0.8
cdef double RUNS_OFF = 2         # a step that gains is searched for a proof only if x or y grew by this factor
cdef double POLISH_FROM = 1e-9   # the progress at which the active rows are usually plain
cdef double LOOSE_AIM = 1e-7     # a run that aims above this often ends before they are, so it is not polished
cdef double AT_LIMIT = 1e-13     # a progress that rounding may keep from falling further
cdef double SIGNIFICANT = 1e-7   # a multiplier of this relative size holds its row at a warm start
cdef double SAME_BALANCE = 16    # within this factor the old balance is kept, and with it the factorisation
cdef double INFLATED = 1e4       # multipliers so many times the gradient cost too many digits
cdef double MISJUDGED = 1e8      # an x so many times its expected size calls for a new start
cdef double INDIFFERENT = 1e40   # multipliers so much larger than the objective's gradient ignore it


@cython.final
cdef class Engine:
    """One thread's solver for programs that share their matrices. Each solve may start from `best`, the last answer."""

    cdef Program program
    cdef NewtonSystem system
    cdef InteriorPoint interior  # None if the system is not direct
    cdef ActiveSet active_set
    cdef Multipliers multipliers
    cdef Iterate point, best
    cdef Iterate spare   # the interior point, while a polish is tried
    cdef double* farkas
    cdef double* descent
    cdef bint descends   # descent holds a proof, so the program is unbounded unless it is infeasible
    cdef double tol
    cdef double aim      # the error at which to stop; below tol where digits are cheap
    cdef double last_aim  # the same for an interior point that could not be polished
    cdef double unit     # the expected size of a move in x
    cdef double balance  # the expected size of y over that of x
    cdef Phase phase
    cdef intp n_steps, n_idle  # in this phase; and since it last set a record
    cdef double record, record_error, record_gap
    cdef double x_size, y_size  # at the last step
    cdef bint may_resume, has_polished, has_sought_feasibility
    cdef int n_restarts
    cdef size_t reserved  # of the workspace; above it is scratch, which an exception may leave behind

    def __cinit__(self, Matrices matrices):
        self.program = Program(matrices)
        self.system = NewtonSystem(self.program)
        self.interior = None if matrices.pattern is None else InteriorPoint(self.system)
        self.active_set, self.multipliers = ActiveSet(self.system), Multipliers(self.system)
        self.program.allocate(&self.point)
        self.program.allocate(&self.best)
        self.program.allocate(&self.spare)
        self.farkas, self.descent = self.program.work.doubles(matrices.m), self.program.work.doubles(matrices.n)
        self.reserved = self.program.work.used

    cdef void place(self, const double* x, const double* y) noexcept nogil:
        """Forget the last answer, and take this point, in the user's units, for it. NULL stands for zeros."""
        cdef intp i
        for i in range(self.program.n):
            self.best.x[i] = x[i] / self.program.matrices.columns[i] if x else 0
        for i in range(self.program.m):
            self.best.y[i] = y[i] * self.program.matrices.cost / self.program.matrices.rows[i] if y else 0
        self.balance, self.active_set.is_damped = NAN, False

    cdef int start(self, double tol, double aim, bint warm, Workspace caller) except -1 nogil:
        """After `program.load`. Like `advance`, it returns RUNNING or the status that ends the run."""
        self.program.work.release(self.reserved)
        self.program.work.forget()
        self.program.work.deadline, self.program.work.expired = caller.deadline, caller.expired
        self.program.work.cancelled, self.program.work.single = caller.cancelled, caller.single
        self.tol, self.aim = tol, tol if self.interior is None else min(tol, aim)
        self.last_aim = self.aim if self.aim == tol else MARGIN * self.aim
        cdef double balance = self.program.y_unit / self.program.x_unit
        if not self.balance / SAME_BALANCE < balance < self.balance * SAME_BALANCE:
            self.balance = balance
        self.descends = self.may_resume = self.has_polished = self.has_sought_feasibility = False
        self.system.narrow()
        self.n_restarts, self.unit = 0, self.program.x_unit
        self.program.measure(&self.best)
        self.assess(&self.best)
        self.enter(MULTIPLIERS if self.interior is None else WARM if warm else INTERIOR)
        return CONVERGED if self.best.certificate.error <= self.aim else RUNNING

    cdef int assess(self, Iterate* point) except -1 nogil:
        """Judge a point that could pass."""
        if point.quality.progress <= self.tol:
            judge(self.program, point, self.aim, &point.certificate)
        return 0

    cdef int enter(self, Phase phase) noexcept nogil:
        self.phase, self.n_steps, self.n_idle = phase, 0, 0
        self.record = self.record_error = self.record_gap = self.x_size = self.y_size = INFINITY
        self.program.assign(&self.best, &self.point)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef double balance = self.balance * (INDIFFERENT if self.phase == FEASIBILITY else 1)
        cdef const double* move = NULL
        if self.phase in (WARM, POLISH):
            if not self.n_steps:  # new bounds spoil a warm start's slacks, so there the multipliers alone may decide
                self.active_set.start(&self.point, balance,
                                      SIGNIFICANT * self.point.quality.dual_size if self.phase == WARM else INFINITY)
            self.active_set.step(&self.point, balance)
        elif self.phase == MULTIPLIERS or self.interior is None:
            if not self.n_steps:
                self.multipliers.start(&self.point, balance)
            self.multipliers.step(&self.point)
            move = self.multipliers.move
        elif self.n_steps:
            self.interior.step(&self.point, self.n_idle >= STUCK_PATIENCE)
            move = self.system.dx
        else:
            if not self.n_restarts:
                clear(self.point.x, self.program.n)
                clear(self.point.Ax, self.program.m)
                copy(self.program.q, self.point.slope, self.program.n)
            self.interior.start(&self.point, self.unit, balance, self.phase == FEASIBILITY)

        self.assess(&self.point)
        self.keep_records()
        cdef int status = self.look_for_proof(move) if move and self.best.certificate.error > self.tol else RUNNING
        if status == RUNNING and self.n_steps:
            status = self.choose_phase()
        if status != RUNNING:
            self.program.assign(&self.best, &self.point)
        return status

    cdef void keep_records(self) noexcept nogil:
        cdef double progress = self.point.quality.progress, error = self.point.certificate.error
        cdef double least = self.best.certificate.error, gap = self.point.quality.gap
        if error < least or error <= self.aim or (least == INFINITY and progress < self.best.quality.progress):
            self.program.assign(&self.point, &self.best)
        if self.phase == FEASIBILITY:
            progress, error, gap = self.point.quality.infeasibility / self.point.quality.primal_size, INFINITY, 0
        self.n_steps, self.n_idle = self.n_steps + 1, self.n_idle + 1
        if progress < GAIN * self.record and progress > AT_LIMIT:
            self.record, self.n_idle = progress, 0
        if self.point.quality.fun_terms < gap < GAIN * self.record_gap:  # the progress cannot show so large a gap fall
            self.record_gap, self.n_idle = gap, 0
        if error < GAIN * self.record_error:
            self.record_error, self.n_idle = error, 0

    cdef int look_for_proof(self, const double* move) except -1 nogil:
        """Where there is no solution, the iterates or their steps turn towards the proof."""
        cdef intp n = self.program.n
        cdef double x_size = simd.max_abs(self.point.x, n), y_size = simd.max_abs(self.point.y, self.program.m)
        cdef bint runs_off = x_size > RUNS_OFF * self.x_size or y_size > RUNS_OFF * self.y_size
        self.x_size, self.y_size = x_size, y_size
        if self.phase == INTERIOR and not (self.n_idle or runs_off):
            return RUNNING
        cdef bint is_feasible = self.point.quality.infeasibility == 0 or (
            self.best.certificate.error < INFINITY and self.best.certificate.violation <= self.aim)
        if not is_feasible and (find_ray(self.program, True, move + n, self.farkas)
                                or find_ray(self.program, True, self.point.y, self.farkas)):
            return INFEASIBLE
        if not self.descends and (find_ray(self.program, False, move, self.descent)
                                  or find_ray(self.program, False, self.point.x, self.descent)):
            self.descends = True
            return self.enter(FEASIBILITY)
        return RUNNING

    cdef int choose_phase(self) except -1 nogil:
        cdef double error = self.point.certificate.error, least = self.best.certificate.error
        cdef double progress = self.point.quality.progress
        cdef bint is_solved = least <= self.tol, is_near = least < INFINITY, is_broken = progress == INFINITY
        cdef intp patience = SOLVED_PATIENCE if is_solved else NEAR_PATIENCE if is_near else INTERIOR_PATIENCE
        if self.phase == WARM:
            if error <= self.aim or (is_solved and self.n_idle):
                return CONVERGED
            if self.n_steps >= WARM_STEPS or is_broken:
                return CONVERGED if is_solved else self.enter(INTERIOR)
        elif self.phase == INTERIOR:
            if self.is_misjudged():
                self.unit, self.balance = self.program.y_unit, 1
                return self.enter(INTERIOR)
            if self.n_idle and not is_solved and self.is_inflated():
                judge(self.program, &self.point, 0, &self.point.certificate)
                self.program.assign(&self.point, &self.best)
                return self.fall_back()
            if self.aim > LOOSE_AIM and least <= self.aim:
                return CONVERGED
            self.may_resume = least > self.last_aim and not is_broken and self.n_idle < patience
            if not self.may_resume or ((progress <= POLISH_FROM or least <= self.aim) and not self.has_polished):
                self.program.assign(&self.point, &self.spare)
                return self.enter(POLISH) if is_near else self.fall_back()
        elif self.phase == FEASIBILITY:
            if self.is_feasible() and not is_broken:
                if not self.descends:
                    return self.enter(POLISH)
                clear(self.point.y, self.program.m)
                self.program.measure(&self.point)
                self.program.assign(&self.point, &self.best)
                return UNBOUNDED
            if is_broken or self.n_idle >= (ITERATIVE_PATIENCE if self.interior is None else FEASIBILITY_PATIENCE):
                return STALLED if self.descends else self.enter(POLISH)
        elif self.phase == POLISH:
            self.has_polished = True
            if error <= self.aim or is_broken or self.n_steps >= self.polish_steps(least):
                if self.may_resume and error > self.aim:
                    self.enter(INTERIOR)
                    self.program.assign(&self.spare, &self.point)
                    self.n_steps = 1
                    return RUNNING
                return CONVERGED if is_solved else self.fall_back()
        elif is_solved:
            return CONVERGED
        elif is_broken or self.n_idle >= (LIMIT_PATIENCE if self.best.quality.progress <= AT_LIMIT else
                                          ITERATIVE_PATIENCE if self.interior is None else MULTIPLIERS_PATIENCE):
            return STALLED
        return RUNNING

    cdef inline int polish_steps(self, double error) noexcept nogil:
        """Fewer for a point that will do as it is, and fewer again if no more than tol was asked."""
        return POLISH_STEPS if error > self.aim else POLISH_STEPS - 1 - (self.aim == self.tol)

    cdef bint is_misjudged(self) noexcept nogil:
        """The bounds suggested the size of x, but they leave a direction free, where q sets it."""
        return (self.program.matrices.curved and not self.n_restarts and self.program.y_unit > MISJUDGED * self.unit
                and simd.max_abs(self.point.x, self.program.n) > MISJUDGED * self.unit)

    cdef bint is_inflated(self) noexcept nogil:
        """A far origin made the first multipliers far too large, and degenerate rows have kept them so."""
        cdef double slope = INFLATED * simd.max_abs(self.point.slope, self.program.n)
        return (not self.n_restarts and self.point.quality.progress * INFLATED < 1
                and slope < min(self.point.quality.dual_size, simd.max_abs(self.point.y, self.program.m)))

    cdef bint is_feasible(self) except -1 nogil:
        cdef Certificate certificate
        if not self.point.quality.infeasibility <= self.tol * self.point.quality.primal_size:
            return False
        self.program.assign(&self.point, &self.spare)
        clear(self.spare.y, self.program.m)  # these multipliers are not the objective's
        judge(self.program, &self.spare, 0, &certificate)
        return certificate.violation <= self.tol

    cdef int fall_back(self) except -1 nogil:
        """The next thing to try. The first is to start again about the best point, in the units that it shows."""
        cdef Certificate sizes = self.best.certificate
        self.may_resume = False
        if self.n_restarts < MAX_RESTARTS and sizes.error < INFINITY:
            self.unit, self.has_polished = max(sizes.length, self.best.quality.infeasibility), False
            self.balance = max(sizes.slope, simd.max_abs(self.best.gradient, self.program.n)) / self.unit
            self.n_restarts += 1
            return self.enter(INTERIOR)
        if not self.has_sought_feasibility:
            self.has_sought_feasibility = True
            return self.enter(FEASIBILITY)
        return self.enter(MULTIPLIERS)

    cdef void get_x(self, double* x) noexcept nogil:
        simd.multiply(self.point.x, self.program.matrices.columns, x, self.program.n)
