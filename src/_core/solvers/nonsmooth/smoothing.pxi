# Uses: means.pxi, recentred.pxi
cdef const intp REVIEW = 8              # iterations between looks at the gap and at mu
cdef const intp MAX_RESCALINGS = 300    # of the first mu, which so spans 180 decades each way
cdef const double MU_FACTOR = 0.25      # from one stage of the continuation to the next
cdef const double ENOUGH_FALL = 0.5     # in the bias over a stage: if a new centre gave that, mu is kept
cdef const double FIRST_ERROR = 0.1     # of f's size: how far the first stage's outer_mu may lie below outer
cdef const double NO_ERROR = 1e-12, SATURATED = 1.5  # of that: rounding; the growth near its limit
cdef const double STALE_MU = 100        # a gap of so many such errors shows that a given mu was for another problem
cdef const double STAGE_WAIT = 3        # growth_wait, counted from the stage's start: a failed step costs it momentum
cdef const intp PATIENCE = 5000, STAGED_PATIENCE = 20_000  # a stage can be long, and shows little until its end


@cython.final
cdef class SmoothedGradient(ProximalGradient):
    """Accelerated proximal gradient on outer_mu(A x) + g(x), certified for outer(A x) + g(x). Nesterov 2005.

    The slopes u of outer_mu are a dual point of the original problem, and so is their mean. The gap at u is the
    smoothed problem's gap plus the bias outer(z) + outer*(u) - u . z, which is O(mu). A stage ends when the bias is
    half of the gap. Then mu falls, unless the bias has halved anyway, so accuracy eps takes O(1 / eps) iterations.
    """

    cdef Objective original
    cdef Smoothing smoothing
    cdef Recentred smoother               # outer_mu, if its centre can move; else None
    cdef double last_bias                 # at the end of the stage before
    cdef bint adapts, is_scaled, shrinks  # mu is the method's; it suits the data; it falls at the next step
    cdef Mean mean                        # of the slopes, the gradient and the conjugate, since the last restart
    cdef double* dual                     # one such point
    cdef double* best_slopes              # those that gave the best bound, in this run or an earlier one
    cdef double* first_centre             # an earlier run's, or NULL
    cdef double stage_bound               # the best since the centre last moved
    cdef double bias, kept_mu
    cdef double stationarity              # the smoothed problem's relative residual

    cdef int start(self) except -1 nogil:
        self.objective.A.forward(self.x, self.z, self.work)
        if not isfinite(self.original.outer.value_at(self.z, self.original.m, self.work)):
            fail("f is not finite at the start; pass any set as g, not as a term of f")
        self.original.calibrate(self.x)
        self.stage_bound = -INFINITY
        if self.by_gap and self.original.outer.traits.has_conjugate and simd.max_abs(self.best_slopes, self.original.m):
            self.objective.A.adjoint(self.best_slopes, self.dual, self.work)
            self.original.tighten(self.z, 0, self.best_slopes, self.dual)
        if self.adapts and not self.is_scaled:
            self.scale_mu()
        self.metric.weigh(self.smoothing.mu)
        ProximalGradient.start(self)
        self.examine(False)
        if self.adapts and self.estimate() > STALE_MU * self.smoothing_error():
            self.scale_mu()
            self.first_step = NAN
            ProximalGradient.start(self)
            self.examine(False)
        elif self.first_centre:
            self.smoother.move_to(self.first_centre)
            self.restart()
            self.examine(False)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        cdef intp m = self.original.m
        if self.shrinks:
            self.next_stage()
        if self.momentum == 1:
            self.mean.weight = 0
        cdef double momentum = self.momentum
        cdef bint needs_fun = self.needs_fun
        self.needs_fun = False
        cdef int status = ProximalGradient.advance(self)
        self.needs_fun = needs_fun
        if status != RUNNING:
            return status
        if self.by_gap:  # `ahead` now holds the point that this step was taken from
            copy(self.ahead.slopes, self.dual, m)
            copy(self.ahead.gradient, self.dual + m, self.n)
            self.dual[m + self.n] = simd.dot(self.ahead.slopes, self.ahead.z, m) - self.ahead.value
            self.mean.add(self.dual, momentum * self.step)
        if (self.nit + 1) % REVIEW == 0:
            self.review()
        elif needs_fun:
            self.fun = (self.original.outer.value_at(self.z, m, self.work)
                        + self.original.g.value_at(self.x, self.n, self.work))
        return RUNNING

    cdef int next_stage(self) except -1 nogil:
        """Centre the smoothing on the slopes; and lower mu, unless the bias is falling well without that."""
        if self.smoother is not None:
            self.smoother.move_to(self.dual)
            self.stage_bound = -INFINITY
        if self.smoother is None or self.bias > ENOUGH_FALL * self.last_bias:
            self.smoothing.mu *= MU_FACTOR
            self.step_next *= MU_FACTOR
            self.metric.weigh(self.smoothing.mu)
        self.last_bias, self.shrinks, self.stage_start, self.growth_resumes = self.bias, False, self.nit, 0
        return self.restart()

    cdef int review(self) except -1 nogil:
        cdef intp m = self.original.m
        cdef const double* mean = self.mean.values
        if self.adapts and not self.is_scaled and self.scale_mu():
            self.restart()
        if self.by_gap:
            self.tighten(simd.dot(mean, self.z, m) - mean[m + self.n], mean, mean + m)
        self.examine(False)
        self.shrinks = self.adapts and self.is_scaled and self.stage_error() <= 2 * self.bias and (
            self.bias > 64 * DBL_EPSILON * max(self.height, DBL_EPSILON * self.original.first_height, 1e-100))
        return 0

    cdef int tighten(self, double value, const double* slopes, const double* gradient) except -1 nogil:
        cdef double before = self.original.bound
        self.original.bound = -INFINITY
        self.original.tighten(self.z, value, slopes, gradient)
        self.stage_bound = max(self.stage_bound, self.original.bound)
        if self.original.bound > before:
            copy(slopes, self.best_slopes, self.original.m)
        self.original.bound = max(before, self.original.bound)
        return 0

    cdef int examine(self, bint is_final) except -1 nogil:
        """fun, the bias and the certificate. The slopes are taken before x is rounded, since they are so sensitive."""
        cdef intp m = self.original.m
        cdef double* slopes = self.dual
        cdef double* gradient = self.dual + m
        cdef double value = self.objective.outer.gradient_at(self.z, slopes, m, self.work)
        self.objective.A.adjoint(slopes, gradient, self.work)
        cdef double conjugate = simd.dot(slopes, self.z, m) - value  # of outer_mu, which is above that of outer
        if self.by_gap:
            self.tighten(value, slopes, gradient)
        if self.original.outer.traits.has_conjugate:
            conjugate = min(conjugate, self.original.outer.strict_conjugate(slopes, m, self.work))
        if is_final and self.work.single:
            round_point(self.x, self.n, self.work)
            self.objective.A.forward(self.x, self.z, self.work)
        value = self.original.outer.value_at(self.z, m, self.work)
        self.fun = value + self.original.g.value_at(self.x, self.n, self.work)
        self.bias = value + conjugate - simd.dot(slopes, self.z, m)
        self.original.set_gap(self, self.z, is_final)
        if self.by_gap:
            return 0

        # The slopes are a subgradient to within the bias; and zero is one to within fun's height above its floor.
        cdef double error = self.error, size = self.height + (exact_allowance(self) / self.tol if self.tol else 0)
        cdef double bias = 0 if self.original.outer.traits.is_smooth else max(self.bias, 0)
        cdef Linearisation at = Linearisation(self.x, self.z, slopes, gradient, norm(slopes, m), bias, self.step,
                                              decrement_products(self) if self.bias <= self.tol * size else 0)
        self.error = NAN
        self.objective.set_residual(self, &at, is_final)
        self.stationarity, self.error = self.residual, error
        self.residual = max(self.stationarity, self.bias / size if self.bias > 0 else 0)
        if error < self.residual * size:
            self.residual = error / size
        return 0

    cdef inline double estimate(self) noexcept nogil:
        """How far x is from the optimum, by the certificate."""
        if self.by_gap:
            return self.gap
        return self.bias + max(self.stationarity - max(self.tol, 1e-10), 0) * self.height

    cdef inline double stage_error(self) noexcept nogil:
        """A bound from an earlier centre says nothing of how far this stage has come."""
        if self.smoother is None or not self.by_gap:
            return self.estimate()
        return self.fun - max(self.stage_bound, self.original.outer.traits.floor + self.original.g.traits.floor)

    cdef double smoothing_error(self) except? -1 nogil:
        """How far outer_mu is below outer, at z."""
        return (self.original.outer.value_at(self.z, self.original.m, self.work)
                - self.objective.outer.value_at(self.z, self.original.m, self.work))

    cdef bint scale_mu(self) except -1 nogil:
        """Set mu so that its error is FIRST_ERROR, or nearly all it can be. False where z shows no scale."""
        cdef double size = self.original.outer.height_at(self.z, self.original.m, self.work)
        if not size > 0:  # a height leaves out what it takes for outliers, which may be every residual but the zeros
            size = fabs(self.original.outer.value_at(self.z, self.original.m, self.work))
        cdef double target = FIRST_ERROR * (size if size > 0 else simd.max_abs(self.z, self.original.m))
        cdef double given = self.smoothing.mu, error, next_error
        self.smoothing.mu = 1e100
        self.is_scaled = target > 0 and self.smoothing_error() > NO_ERROR * target
        self.smoothing.mu = given
        if not self.is_scaled:
            return False
        for _ in range(MAX_RESCALINGS):
            error = self.smoothing_error()
            if error <= target:
                break
            self.smoothing.mu *= MU_FACTOR
        for _ in range(MAX_RESCALINGS):
            self.smoothing.mu /= MU_FACTOR
            next_error = self.smoothing_error()
            if next_error > target or (error > NO_ERROR * target and next_error < SATURATED * error):
                break
            error = next_error
        self.smoothing.mu *= MU_FACTOR
        self.step_next *= self.smoothing.mu / given
        self.metric.weigh(self.smoothing.mu)
        return True

    cdef int certify(self) except -1 nogil:
        """`review` has done the costly part; the residual between reviews is that of the last."""
        if self.by_gap:
            self.original.set_gap(self, self.z)
        return 0

    cdef int conclude(self) except -1 nogil:
        if self.status != RUNNING:  # else z is the product with this very x
            self.objective.A.forward(self.x, self.z, self.work)
        self.examine(True)
        self.intercept = self.original.intercept(self.x, self.z)
        return 0

    cdef int keep(self) except -1 nogil:
        self.kept_mu = self.smoothing.mu
        return Method.keep(self)

    cdef int restore(self) except -1 nogil:
        self.smoothing.mu = self.kept_mu
        return Method.restore(self)

    cdef dict extras(self):
        slopes = new_array(self.best_slopes, self.original.m, None, False)
        fields = ProximalGradient.extras(self) | {"_smoothing": (<int>self.smoothing.kind, self.smoothing.mu, slopes)}
        if self.smoother is not None:
            fields["_centre"] = new_array(self.smoother.centre, self.original.m, None, False)
        return fields

    cdef str advice(self):
        if self.status == DIVERGED:
            return "check that the problem is bounded below, and pass any set as g, not as a term of f"
        if not self.adapts and self.estimate() <= 2 * self.bias:
            return f"mu={self.smoothing.mu:g} allows no better, so lower it, or leave it to the solver"
        return Method.advice(self)


cdef tuple with_smooth_terms_moved(Function f, Function g):
    """(f, g), with f's linear and squared terms in g if that keeps its prox: there they can give a gap."""
    if not isinstance(f, Sum):
        return f, g
    moved = [term for term in (<Sum>f).terms if term.is_smooth and (<Function>term).as_elastic() is not None]
    if not moved or not add_up([g, *moved], 0).has_prox:
        return f, g
    return add_up([term for term in (<Sum>f).terms if term not in moved], (<Sum>f).constant), add_up([g, *moved], 0)


cdef double* recalled(object slopes, intp m, Workspace work) except NULL:
    """An earlier run's slopes, or zeros if they were for another number of rows."""
    cdef double* out = work.zeros(m)
    cdef intp i
    for i in range(m if len(slopes) == m else 0):
        out[i] = slopes[i]
    return out


def smoothed_gradient(f_given, g_given, mu, kind, Settings settings not None):
    cdef Function f = as_function(f_given, "f"), g = as_function(g_given, "g")
    cdef SmoothedGradient method = SmoothedGradient.__new__(SmoothedGradient)
    method.smoothing = new_smoothing(1.0 if mu is None else mu, kind)
    if not (g.traits.has_prox and g.traits.is_convex):
        raise UnsupportedError(f"smoothed_gradient needs a convex g with a prox, but got {g!r}; add it to f, "
                               "or use minimize")
    if not (f.traits.has_value and g.traits.has_value):
        raise UnsupportedError("smoothed_gradient needs the values of f and g to choose and certify mu; give Custom a "
                               "value, or use proximal_gradient on f.smooth(mu)")
    if f.traits.is_set or f.traits.is_bounded:
        raise UnsupportedError(f"smoothed_gradient needs a finite f, but {f!r} holds a constraint; pass that as g, "
                               "or use minimize")
    method.prepare("smoothed_gradient", settings, (f, g), None, NO_ARRAYS)
    if not f.traits.is_smooth:
        f, g = with_smooth_terms_moved(f, g)
    method.original = new_objective(f, g, method.n, method.work)
    if method.original.modulus > 0:  # that bound needs an exact subgradient
        method.original.has_gap, method.original.modulus = False, 0
    cdef Objective objective = new_objective(f, g, method.n, method.work)
    objective.outer = objective.outer if f.traits.is_smooth else smoothed(objective.outer, method.smoothing, 1)
    if mu is None and not f.traits.is_smooth:
        method.smoother = recentred(method.original.outer, objective.outer, method.smoothing, objective.m, method.work)
        objective.outer = method.smoother or objective.outer
    objective.has_gap = False
    method.metric = new_metric(f, g, method.smoothing.kind != BY_SQUARE, method.n, method.work)
    method.configure(objective, None, BACKTRACKING, True, True)

    method.by_gap, method.stride, method.first_step = method.original.has_gap, 1, NAN
    method.adapts = mu is None and not f.traits.is_smooth
    method.patience, method.growth_wait = STAGED_PATIENCE if method.adapts else PATIENCE, STAGE_WAIT
    earlier_kind, earlier_mu, slopes = getattr(settings.earlier, "_smoothing", (-1, NAN, ()))
    method.best_slopes = recalled(slopes, objective.m, method.work)
    if method.adapts and earlier_kind == <int>method.smoothing.kind:
        method.smoothing.mu, method.is_scaled = earlier_mu, True
        method.first_step = getattr(settings.earlier, "_step", NAN)
        if method.smoother is not None:
            method.first_centre = recalled(getattr(settings.earlier, "_centre", ()), objective.m, method.work)
    method.mean = new_mean(objective.m + method.n + 1, method.work)
    method.dual = method.work.doubles(method.mean.size)
    return run(method, settings)
