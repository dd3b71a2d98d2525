# Uses: active_set.pxi, certificates/rays.pxi, interior.pxi, matrices.pxi, multipliers.pxi, program.pxi, systems.pxi
# Which step to take, and when to stop. A run that goes well is WARM alone, or INTERIOR and then POLISH.

cdef enum Phase:
    WARM         # active-set steps from the last answer
    INTERIOR
    FEASIBILITY  # the objective is set aside, to find a feasible point or a Farkas vector
    POLISH       # active-set steps from the best point
    MULTIPLIERS

cdef double INDIFFERENT = 1e40  # multipliers so much larger than the objective's gradient ignore it


@cython.final
cdef class Engine:
    """One thread's solver for programs that share their matrices. Each solve may start from `best`, the last answer."""

    cdef Program program
    cdef NewtonSystem system
    cdef InteriorPoint interior  # None if the system is not direct
    cdef ActiveSet active_set
    cdef Multipliers multipliers
    cdef Iterate point, best
    cdef double* farkas
    cdef double* descent
    cdef bint descends   # descent holds a proof, so the program is unbounded unless it is infeasible
    cdef double tol
    cdef double aim      # below tol where digits are cheap, so that a constant in the objective cannot cancel them all
    cdef double balance  # the expected size of y over that of x
    cdef Phase phase
    cdef intp n_steps, n_idle  # in this phase; and since its error was last well below `record`
    cdef double record
    cdef size_t reserved  # of the workspace; above it is scratch, which an exception may leave behind

    def __cinit__(self, Matrices matrices):
        self.program = Program(matrices)
        self.system = NewtonSystem(self.program)
        self.interior = None if matrices.pattern is None else InteriorPoint(self.system)
        self.active_set, self.multipliers = ActiveSet(self.system), Multipliers(self.system)
        self.program.allocate(&self.point)
        self.program.allocate(&self.best)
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

    cdef int start(self, double tol, bint warm, Workspace caller) except -1 nogil:
        """After `program.load`. Like `advance`, it returns RUNNING or the status that ends the run."""
        self.program.work.release(self.reserved)
        self.program.work.forget()
        self.program.work.deadline, self.program.work.expired = caller.deadline, caller.expired
        self.program.work.cancelled, self.program.work.single = caller.cancelled, caller.single
        self.tol = self.aim = self.program.tol = tol
        if self.interior is not None:
            self.aim = clamp(tol * sqrt(tol), 1e-13, tol)
        cdef double balance = self.program.y_unit / self.program.x_unit
        if not self.balance / 16 < balance < self.balance * 16:  # else the last factorisation may still serve
            self.balance = balance
        self.descends = False
        self.program.measure(&self.best)
        self.enter(MULTIPLIERS if self.interior is None else WARM if warm else INTERIOR)
        return CONVERGED if self.best.quality.error <= self.aim else RUNNING

    cdef int enter(self, Phase phase) noexcept nogil:
        self.phase, self.n_steps, self.n_idle, self.record = phase, 0, 0, INFINITY
        self.program.assign(&self.best, &self.point)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef double balance = self.balance * (INDIFFERENT if self.phase == FEASIBILITY else 1)
        cdef const double* move = NULL
        if self.phase in (WARM, POLISH):
            if not self.n_steps:  # new bounds spoil a warm start's slacks, so there the multipliers alone may decide
                self.active_set.start(&self.point, balance,
                                      1e-7 * self.point.quality.dual_size if self.phase == WARM else INFINITY)
            self.active_set.step(&self.point, balance)
        elif self.phase == MULTIPLIERS or self.interior is None:
            if not self.n_steps:
                self.multipliers.start(&self.point, balance)
            self.multipliers.step(&self.point)
            move = self.multipliers.move
        elif self.n_steps:
            self.interior.step(&self.point)
            move = self.system.dx
        else:
            self.interior.start(&self.point, balance, self.phase == FEASIBILITY)

        cdef double error = self.point.quality.error
        if error < self.best.quality.error or error <= self.aim:
            self.program.assign(&self.point, &self.best)
        if self.phase == FEASIBILITY:
            error = self.point.quality.violation
        self.n_steps, self.n_idle = self.n_steps + 1, self.n_idle + 1
        if error < 0.8 * self.record:
            self.record, self.n_idle = error, 0
        cdef int status = self.look_for_proof(move) if move and self.best.quality.error > self.tol else RUNNING
        if status == RUNNING and self.n_steps:
            status = self.choose_phase()
        if status != RUNNING:
            self.program.assign(&self.best, &self.point)
        return status

    cdef int look_for_proof(self, const double* move) except -1 nogil:
        """Where there is no solution, the iterates or their steps turn towards the proof."""
        if self.point.quality.infeasibility > 0 and (find_ray(self.program, True, move + self.program.n, self.farkas)
                                                     or find_ray(self.program, True, self.point.y, self.farkas)):
            return INFEASIBLE
        if not self.descends and (find_ray(self.program, False, move, self.descent)
                                  or find_ray(self.program, False, self.point.x, self.descent)):
            self.descends = True
            return self.enter(FEASIBILITY)
        return RUNNING

    cdef int choose_phase(self) noexcept nogil:
        cdef double error = self.point.quality.error, least = self.best.quality.error
        cdef bint solved = least <= self.tol, at_limit = least <= 1e-10, broken = error == INFINITY
        if self.phase == WARM:
            if error <= self.aim or (solved and self.n_idle):
                return CONVERGED
            if self.n_steps >= 16 or broken:
                return CONVERGED if solved else self.enter(INTERIOR)
        elif self.phase == INTERIOR:
            if least <= self.aim or broken or self.n_idle >= (2 if solved or at_limit else 60):
                return self.enter(POLISH if solved or at_limit else INTERIOR if self.enlarge_unit() else FEASIBILITY)
        elif self.phase == FEASIBILITY:
            if self.point.quality.violation <= max(self.aim, 1e-9) and not broken:
                if not self.descends:
                    return self.enter(POLISH)
                clear(self.point.y, self.program.m)
                self.program.assign(&self.point, &self.best)
                return UNBOUNDED
            if broken or self.n_idle >= (1000 if self.interior is None else 50):
                return STALLED if self.descends else self.enter(POLISH)
        elif self.phase == POLISH:
            if error <= self.aim or broken or self.n_steps >= (2 if least <= self.aim else 3):
                return CONVERGED if solved else STALLED if at_limit else self.enter(MULTIPLIERS)
        elif solved:
            return CONVERGED
        elif broken or self.n_idle >= (20 if at_limit else 1000 if self.interior is None else 200):
            return STALLED
        return RUNNING

    cdef bint enlarge_unit(self) noexcept nogil:
        """The bounds suggest the size of x, but where they leave a direction free, q sets it. Is that worth a try?"""
        if not (self.program.matrices.curved and self.program.y_unit > 1e8 * self.program.x_unit):
            return False
        self.program.x_unit, self.balance = self.program.y_unit, 1
        return True

    cdef void get_x(self, double* x) noexcept nogil:
        simd.multiply(self.point.x, self.program.matrices.columns, x, self.program.n)
