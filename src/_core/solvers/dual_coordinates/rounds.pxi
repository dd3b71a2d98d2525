# Uses: method.pxi, rows.pxi, sweeps.pxi
cdef const double ROUND_SWEEPS = 5  # a round's work, in sweeps of every row; its certificate costs about one
cdef const double REDUCTION = 0.03  # of the gap, after which the rows that were left out need another look
cdef const double RECENCY = 2       # the power of its count that weighs a sweep in the average


@cython.final
cdef class DualCoordinates(DualMethod):
    cdef Sweeper sweeper

    cdef int ascend(self) except -1 nogil:
        cdef intp i
        if self.nit == 0:
            self.begin()
        place_primal(&self.sweeper.primal, &self.penalty.terms, self.gradient, self.n)
        self.sweeper.total = 0
        self.sweeper.activate(self.z)
        self.run_sweeps()
        for i in range(self.sweeper.count):
            self.u[self.sweeper.rows[i].number] = self.sweeper.rows[i].u
        if self.intercept is not None:
            balance_signs(self.u, self.A.m)
            for i in range(self.sweeper.count):
                self.sweeper.rows[i].u = self.u[self.sweeper.rows[i].number]
        return self.A.adjoint(self.u, self.gradient, self.work)

    cdef int begin(self) except -1 nogil:
        cdef intp i
        if not self.sweeper.rows:
            self.sweeper.load(self.A, self.intercept is not None)
        for i in range(self.sweeper.count):
            self.sweeper.rows[i].u = self.u[self.sweeper.rows[i].number]
        if self.intercept is not None:
            self.sweeper.intercept = self.intercept.find(self.z, 0, self.work)
        self.sweeper.margin = INFINITY
        return 0

    cdef int run_sweeps(self) except -1 nogil:
        """x becomes the average of their primal points, in which the noise of a random order cancels."""
        cdef double before, share, gap = NAN, effort = 0, sweeps = 0
        while effort < ROUND_SWEEPS * self.sweeper.full_effort:
            before, gap = gap, self.sweeper.sweep()
            effort, sweeps = effort + self.sweeper.effort + self.n / 8.0 + 100, sweeps + 1
            share = (1 + RECENCY) / (sweeps + RECENCY)
            simd.axpby(share, self.sweeper.primal.x, 1 - share, self.x, self.x, self.n)
            if self.work.poll(self.sweeper.effort):
                break
            if sweeps > 1 and not gap * min(gap / before, 1) > self.tol * self.height:  # as it should be by now
                break
            if self.sweeper.active_count < self.sweeper.count // 2 and gap < REDUCTION * self.gap:
                break
        if self.sweeper.primal.coordinates:  # an average would blur the zeros and the bounds
            keep_kinks(&self.sweeper.primal, self.x, self.n)
        return 0
