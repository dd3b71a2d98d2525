# Uses: stepper.pxi
cdef const intp MAX_INEXACT = 100  # proxes in a row that miss their tolerance, before the method gives up
cdef const double LONG_STEP = 1e8  # times the method's: if that moves x at all, this shows how far it has to go
cdef const intp LENGTHENINGS = 6   # by that factor, of a step that is too short to move x


@cython.final
cdef class ProximalPoint(Method):
    """x_k = prox(y_k, step_k), where y_k is x_(k-1) (Martinet 1970) or runs ahead of it (Guler 1992).

    The optimum is -f*(0), where f* is known. Otherwise a smooth f is certified by its gradient, and any other by the
    distance to a minimiser, which is where a long step goes.
    """

    cdef Function f
    cdef Objective smooth  # f, if it is smooth
    cdef Stepper stepper
    cdef bint accelerates
    cdef intp n_inexact
    cdef double* y
    cdef double* before
    cdef double theta, optimum
    cdef double start_size
    cdef double slowness  # the distance to a minimiser over the last move, when it was last measured

    cdef int start(self) except -1 nogil:
        self.y, self.before = self.work.zeros(self.n), self.work.doubles(self.n)
        self.step, self.theta = self.stepper.by_count(1), 1
        self.fun = self.f.value_at(self.x, self.n, self.work)
        if self.f.traits.has_conjugate and self.f.traits.is_convex and self.has_value:
            self.optimum = -self.f.strict_conjugate(self.y, self.n, self.work)
        else:
            self.optimum = NAN
        self.start_size, self.slowness = simd.max_abs(self.x, self.n), 1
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

    cdef double move_from(self, const double* x, double step) except? -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* moved = self.work.doubles(self.n)
        self.f.prox_at(x, step, moved, self.n, self.work)
        cdef double move = separation(x, moved, self.n, self.work)
        self.work.release(mark)
        return move

    cdef double distance_left(self) except? -1 nogil:
        """A long step would leave a local minimiser of an f that is not convex, so only rounding lengthens that one."""
        cdef double step = self.step, move = self.move_from(self.x, step)
        cdef double rounding = 4 * self.work.eps * norm(self.x, self.n)
        cdef bint has_moved
        for _ in range(LENGTHENINGS if self.f.traits.is_convex and not self.work.shortfall else 0):
            step, has_moved = LONG_STEP * step, move > rounding
            move = max(move, self.move_from(self.x, step))
            if has_moved or self.work.shortfall:
                break
        if step > self.step:  # a long step need not be exact
            self.work.shortfall = NULL
        return move

    cdef double allowed_distance(self) except? -1 nogil:
        """tol times the typical deviation in x, plus its resolution. If zero is a minimiser, only x0 has a size."""
        cdef size_t mark = self.work.used
        cdef double* sizes = self.work.doubles(self.n)
        cdef intp i
        copy(self.x, sizes, self.n)
        simd.affine(1, self.x, False, -median(sizes, self.n), sizes, False, self.n)
        for i in range(self.n):
            sizes[i] = fabs(sizes[i])
        cdef double allowed = (self.tol * sqrt(self.n) * median(sizes, self.n)
                               + relative_resolution(self.tol, self.work) * norm(self.x, self.n))
        clear(sizes, self.n)
        if 0 < simd.max_abs(self.x, self.n) <= self.tol * self.start_size and not self.move_from(sizes, self.step):
            allowed += norm(self.x, self.n)
        self.work.release(mark)
        return allowed

    cdef int examine(self, bint is_final) except -1 nogil:
        cdef double move, left
        self.by_gap = isfinite(self.optimum)
        if self.smooth is not None:
            return self.examine_gradient(is_final)
        if self.by_gap:
            self.height = self.f.height_at(self.x, self.n, self.work)
            self.gap = max(self.fun - self.optimum, 0) + 2 * DBL_EPSILON * (self.height + fabs(self.optimum))
            if self.gap <= self.tol * self.height or not self.tol:
                return 0
        move = separation(self.x, self.y, self.n, self.work) if self.nit else 0
        left = INFINITY if self.fun == INFINITY else self.distance_left() if is_final or not self.nit else (
            self.slowness * move)
        if is_final and 0 < move < left < INFINITY:
            self.slowness = left / move
        self.residual = (self.tol or 1) * left / self.allowed_distance() if left else 0
        self.by_gap = False
        return 0

    cdef int examine_gradient(self, bint is_final) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* z = self.work.doubles(self.smooth.m)
        cdef double* slopes = self.work.doubles(self.smooth.m)
        cdef double* gradient = self.work.doubles(self.n)
        cdef Linearisation at
        self.smooth.has_gap, self.smooth.bound = self.by_gap, self.optimum if self.by_gap else -INFINITY
        self.residual = INFINITY
        if self.smooth.probe(self.x, z, slopes, gradient) != INFINITY:
            self.smooth.set_gap(self, z, is_final)
            at = Linearisation(self.x, z, slopes, gradient, norm(slopes, self.smooth.m), 0, self.step,
                               decrement_products(self))
            self.smooth.set_residual(self, &at, is_final)
        self.work.release(mark)
        return 0

    cdef int certify(self) except -1 nogil:
        return self.examine(False)

    cdef int conclude(self) except -1 nogil:
        round_point(self.x, self.n, self.work)
        self.fun = self.f.value_at(self.x, self.n, self.work)
        return self.examine(True) if self.tol > 0 or self.thorough or isfinite(self.optimum) else 0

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
        method.smooth = new_objective(method.f, Zero(), method.n, method.work)
    return run(method, settings)
