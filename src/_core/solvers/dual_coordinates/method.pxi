cdef class DualMethod(Specialist):
    """An iteration is a round of ascent on the dual point u, and its gap."""

    cdef Stored A
    cdef Elastic penalty
    cdef Intercept intercept  # or None
    cdef const double* earlier  # the dual point of the result that x0 is, or NULL
    cdef object earlier_array
    cdef double* u
    cdef double* gradient  # A.T u
    cdef double first_ratio, least_ratio  # of the gap to what tol allows: after one round, and so far

    cdef int ascend(self) except -1 nogil:
        """Improve u, and set its gradient and x. With an intercept, sum(u) stays zero."""
        return 0

    cdef int start(self) except -1 nogil:
        cdef intp m = self.A.m
        self.objective.calibrate(self.x)
        self.revisit()
        clear(self.u, m)
        clear(self.gradient, self.n)
        if simd.max_abs(self.x, self.n):
            self.choose_start()
        return RUNNING

    cdef int choose_start(self) except -1 nogil:
        """The best dual point of zero, the loss's slopes at x, and an earlier result's."""
        cdef size_t mark = self.work.used
        cdef intp m = self.A.m
        cdef double* slopes = self.work.doubles(m)
        cdef double* gradient = self.work.doubles(self.n)
        cdef double value, best = self.dual_value(self.u, self.gradient)
        cdef const double* u
        cdef int is_earlier
        self.objective.outer.subgradient_at(self.z, NULL, slopes, m, self.work)
        for is_earlier in range(2):
            u = self.earlier if is_earlier else slopes
            if u:
                self.A.adjoint(u, gradient, self.work)
                value = self.dual_value(u, gradient)
                if value > best:
                    best = value
                    copy(u, self.u, m)
                    copy(gradient, self.gradient, self.n)
        self.work.release(mark)
        return 0

    cdef double dual_value(self, const double* u, const double* gradient) except? -1 nogil:
        cdef double* v = self.work.doubles(self.n)
        scale(-1, gradient, v, self.n)
        return (-self.objective.outer.strict_conjugate(u, self.A.m, self.work)
                - self.penalty.strict_conjugate(v, self.n, self.work))

    cdef int advance(self) except -1 nogil:
        if self.is_hopeless():
            return STALLED
        self.ascend()
        self.revisit()
        return RUNNING if isfinite(self.fun) else STALLED

    cdef bint is_hopeless(self) noexcept nogil:
        """Whether the gap, falling at its rate so far, would outlast the budget."""
        cdef double ratio = shortfall(self)
        if self.nit == 1:
            self.first_ratio = self.least_ratio = ratio
        self.least_ratio = min(self.least_ratio, ratio)
        return self.tol > 0 and 2 + self.budget // 10 <= self.nit and not (
            log(self.first_ratio) * self.nit <= log(self.first_ratio / self.least_ratio) * self.budget)

    cdef int revisit(self) except -1 nogil:
        if simd.max_abs(self.x, self.n) == 0:
            clear(self.z, self.A.m)
        else:
            self.A.forward(self.x, self.z, self.work)
        self.value = self.objective.outer.value_at(self.z, self.A.m, self.work)
        self.fun = self.value + self.penalty.value_at(self.x, self.n, self.work)
        self.is_certified = False
        return 0

    cdef int tighten(self) except -1 nogil:
        return self.objective.tighten(self.z, self.value, self.u, self.gradient)

    cdef dict extras(self):
        return Specialist.extras(self) | {"_row_duals": new_array(self.u, self.A.m, (self.A.m,), False)}
