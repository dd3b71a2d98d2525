# Uses: measures.pxi, stepper.pxi
cdef const intp MAX_INEXACT = 100  # proxes in a row that miss their tolerance, before the method gives up


@cython.final
cdef class ProximalPoint(Method):
    """x_k = prox(y_k, step_k), where y_k is x_(k-1) (Martinet 1970) or runs ahead of it (Guler 1992).

    (y_k - x_k) / step_k is a subgradient at x_k, and so the residual. The optimum is -f*(0), where f* is known.
    """

    cdef Function f
    cdef Objective smooth  # f, if it is smooth and has a matrix: its gradient is then tested column by column too
    cdef Stepper stepper
    cdef bint accelerates
    cdef intp n_inexact
    cdef double* y
    cdef double* before
    cdef double theta, optimum
    cdef double reference  # the length of a subgradient at the default start

    cdef int start(self) except -1 nogil:
        cdef const double* start
        self.y, self.before = self.work.zeros(self.n), self.work.doubles(self.n)
        self.step, self.theta = self.stepper.by_count(1), 1
        self.fun = self.f.value_at(self.x, self.n, self.work)
        if self.f.traits.has_conjugate and self.f.traits.is_convex and self.has_value:
            self.optimum = -self.f.strict_conjugate(self.y, self.n, self.work)
            self.by_gap = isfinite(self.optimum)
        if self.by_gap:
            start = self.x if self.optimum == 0 else self.y  # only an optimum of zero needs x0 for a scale
            self.baseline = default_magnitude(self.f, None, self.f.traits.calls_python, start, self.n, self.work)
            self.resolution = (self.tol**2 + 8 * DBL_EPSILON) * self.baseline
        elif self.tol > 0 or self.thorough:
            self.reference = self.subgradient_norm(self.y) or min(self.subgradient_norm(self.x),
                                                                  self.move_from(self.y) / self.step or INFINITY)
            if self.smooth is not None:
                self.smooth.calibrate(self.x)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef double step = self.stepper.by_count(self.nit + 1), theta = 1
        if self.accelerates and self.nit:  # theta^2 / step = (1 - theta) * the same of the last iteration
            theta = 2 / (1 + sqrt(1 + 4 * self.step / step / self.theta**2))
            simd.extrapolate(self.x, self.before, theta * (1 / self.theta - 1), self.y, self.n)
        else:
            copy(self.x, self.y, self.n)
        self.x, self.before, self.step, self.theta = self.before, self.x, step, theta
        self.f.prox_at(self.y, step, self.x, self.n, self.work)
        if self.needs_fun:
            self.fun = self.f.value_at(self.x, self.n, self.work)
        self.n_inexact = self.n_inexact + 1 if self.work.shortfall else 0
        cdef int status = STALLED if self.n_inexact > MAX_INEXACT else RUNNING
        return status if isfinite(simd.max_abs(self.x, self.n)) else DIVERGED

    cdef double subgradient_norm(self, const double* start) except? -1 nogil:
        """The length of the first subgradient met from `start`. A jump into the domain would overstate it."""
        cdef size_t mark = self.work.used
        cdef double* inside = self.work.doubles(self.n)
        copy(start, inside, self.n)
        if self.f.traits.calls_python or not isfinite(self.f.value_at(start, self.n, self.work)):
            self.f.prox_at(start, self.step, inside, self.n, self.work)
        cdef double move = self.move_from(inside)
        if not 4 * self.work.eps * norm(inside, self.n) < move < INFINITY:
            move = 0
        self.work.release(mark)
        return move / self.step

    cdef double move_from(self, const double* x) except? -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* moved = self.work.doubles(self.n)
        self.f.prox_at(x, self.step, moved, self.n, self.work)
        cdef double move = distance(x, moved, self.n, self.work)
        self.work.release(mark)
        return move

    cdef void set_residual(self, double move) noexcept nogil:
        cdef double length = norm(self.x, self.n)
        if self.reference:  # a step too short to move x must not pass for a small subgradient
            self.residual = (move + DBL_EPSILON * length) / self.step / self.reference
        else:  # both starts were at a minimiser after one step
            self.residual = 0 if move <= 4 * self.work.eps * length else 1

    cdef int certify(self) except -1 nogil:
        if self.by_gap:
            self.height = self.f.height_at(self.x, self.n, self.work)
            self.gap = max(self.fun - self.optimum, 0) + 2 * DBL_EPSILON * (self.height + fabs(self.optimum))
        else:
            self.set_residual(distance(self.x, self.y, self.n, self.work) if self.nit else self.move_from(self.x))
        return 0

    cdef int conclude(self) except -1 nogil:
        round_point(self.x, self.n, self.work)
        self.fun = self.f.value_at(self.x, self.n, self.work)
        if self.by_gap:
            self.certify()
        elif self.tol > 0 or self.thorough:
            self.set_residual(INFINITY if self.fun == INFINITY else self.move_from(self.x))
            if self.smooth is not None:
                self.smooth.probe(self.x, self.y)
                self.residual = max(self.residual, self.smooth.residual(self.x, self.y, self.step))
        return 0

    cdef dict extras(self):
        return {"intercept": self.f.intercept_at(self.x, self.n, self.work)} if self.f.traits.has_intercept else {}

    cdef str advice(self):
        if self.status == DIVERGED:
            return "check that f is bounded below"
        return f"lengthen the step, or {Method.advice(self)}"


def proximal_point(f_given, rule, bint accelerate, Settings settings not None):
    cdef Function f = as_function(f_given, "f")
    if not f.traits.has_prox:
        raise UnsupportedError(f"proximal_point needs a prox, but {f!r} has none; use minimize or subgradient_method")
    if accelerate and not f.traits.is_convex:
        raise UnsupportedError(f"accelerate=True needs a convex f, but {f!r} is not; leave it False")
    cdef ProximalPoint method = ProximalPoint.__new__(ProximalPoint)
    method.prepare("proximal_point", settings, (f,), None, NO_ARRAYS)
    method.f, method.constant = without_constant(f)
    method.stepper, method.accelerates = Stepper(rule, method.max_iter, False), accelerate
    method.cost = 20 * method.n
    if f.traits.is_smooth and method.tol:
        method.smooth = new_objective(f, Zero(), method.n, method.work)
        method.smooth = method.smooth if method.smooth.column_scales else None
    return run(method, settings)
