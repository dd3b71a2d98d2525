# Uses: metric.pxi, step_size.pxi
cdef const intp GAP_STRIDE = 4, RESIDUAL_STRIDE = 10  # iterations between tests; a residual costs another product


cdef inline int prox_gradient_step(ProximalGradient self, intp first, intp count) except -1 nogil:
    """x_next = prox(y - step * gradient), on a slice."""
    return self.metric.descend(self.objective.g, self.y, self.step, self.here.gradient, self.x_next, first, count,
                               self.work)


cdef class ProximalGradient(Method):
    cdef int advance(self) except -1 nogil:
        cdef double growth
        cdef bint tests = self.rule == BACKTRACKING or (self.rule == ADAPTIVE and not self.seen_curvature)
        cdef bint defined = True
        self.step_before = self.step
        self.step = self.schedule.at(self.nit + 1) if self.rule == GIVEN else self.step_next
        for _ in range(MAX_TRIALS):
            if self.has_gradient:
                prox_gradient_step(self, 0, self.n)
            else:  # the gradient, that step and z_next = A x_next, by blocks of columns
                self.A.there_and_back(True, self.here.slopes, self.here.gradient, descend, <void*>self,
                                      self.objective.g.traits.is_entrywise, self.x_next, self.z_next, self.work)
            growth = step_growth(self)
            self.step_next, self.beta, self.momentum_next = next_step(self, growth), 0, 1
            if self.accelerates and not (self.restarts
                                         and self.metric.dot(self.y, self.x_next, self.x_next, self.x) > 0):
                self.momentum_next = (1 + sqrt(1 + 4 * self.momentum**2 / growth)) / 2
                self.beta = (self.momentum - 1) / self.momentum_next
            linearise_ahead(self)
            defined = is_defined_ahead(self)
            if defined and (not tests or decreased_enough(self)):
                break
            if not defined and not retreat(self):
                return DIVERGED
            self.work.poll(self.cost)
        else:
            return STALLED if (defined and isfinite(self.curvature)) or meets_wall(self) else DIVERGED

        if self.rule == ADAPTIVE:
            self.step_next = next_step(self, adaptive_growth(self))
        if self.needs_fun:
            self.fun = next_value(self) + self.objective.g.value_at(self.x_next, self.n, self.work)
        simd.extrapolate(self.x_next, self.x, self.beta, self.y, self.n)  # y = x_next + beta * (x_next - x)
        self.x, self.x_next, self.z, self.z_next = self.x_next, self.x, self.z_next, self.z
        self.slopes, self.slopes_next = self.slopes_next, self.slopes
        self.here, self.ahead, self.momentum = self.ahead, self.here, self.momentum_next
        self.has_gradient = not defers_gradient(self)
        return RUNNING

    cdef int configure(self, Objective objective, object step, StepRule rule, bint accelerate, bint restarts) except -1:
        cdef intp m = objective.m
        self.objective, self.rule, self.accelerates, self.restarts = objective, rule, accelerate, restarts
        self.A = objective.A.recurrent()
        self.schedule = new_schedule(step, self.max_iter, False) if rule == GIVEN else None
        if self.metric is None:
            self.metric = new_metric(None if rule == GIVEN else self.f, objective.g, False, self.n, self.work)
        self.by_gap, self.constant, self.growth_wait = objective.has_gap, objective.constant, GROWTH_WAIT
        self.cost = 2 * objective.A.cost + 10 * (m + self.n)
        self.stride = GAP_STRIDE if self.by_gap else RESIDUAL_STRIDE
        self.y, self.x_next = self.work.doubles(self.n), self.work.doubles(self.n)
        self.z, self.z_next = self.work.doubles(m), self.work.doubles(m)
        self.here = Tangent(self.work.doubles(m), self.work.doubles(m), self.work.doubles(self.n), 0)
        self.ahead = Tangent(self.work.doubles(m), self.work.doubles(m), self.work.doubles(self.n), 0)
        self.slopes, self.slopes_next = self.work.doubles(m), self.work.doubles(m)
        self.has_affine_slopes = objective.outer.traits.is_quadratic and not objective.outer.traits.is_entrywise
        if objective.g.traits.calls_python:  # a user's indicator may be inf at its own projection, by rounding
            self.has_value = False
        return 0

    cdef int restart(self) except -1 nogil:
        """Drop the momentum, so that y = x."""
        copy(self.x, self.y, self.n)
        copy(self.z, self.here.z, self.objective.m)
        self.here.value = self.objective.outer.gradient_at(self.z, self.here.slopes, self.objective.m, self.work)
        self.objective.A.adjoint(self.here.slopes, self.here.gradient, self.work)
        copy(self.here.slopes, self.slopes, self.objective.m)
        self.has_gradient, self.momentum = True, 1
        return 0

    cdef int start(self) except -1 nogil:
        self.objective.calibrate(self.x)
        self.is_rough = self.A.begin(self.may_round and self.work.single and not self.thorough)
        self.objective.A.forward(self.x, self.z, self.work)
        self.restart()
        cdef double slope = self.metric.length(self.here.gradient, True), length = self.metric.length(self.x, False)
        if not isfinite(slope) or (self.objective.outer.traits.has_value and not isfinite(self.here.value)):
            fail("f or its gradient is not finite at the start; pass an x0 inside its domain, or rescale the data")
        self.fun = self.here.value + self.objective.g.value_at(self.x, self.n, self.work)

        # A first guess in the problem's own units; the rule corrects it within a few iterations.
        self.step = self.schedule.at(1) if self.rule == GIVEN else self.first_step
        if not 0 < self.step < INFINITY:
            self.step = fabs(self.here.value) / slope / slope
        if not 0 < self.step < INFINITY:
            self.step = length / slope if 0 < length / slope < INFINITY else 1
        self.step_next = self.step_before = self.step
        self.curvature, self.seen_curvature, self.growth_resumes = 1, False, 0
        return RUNNING

    cdef int certify(self) except -1 nogil:
        """The last gradient taken gives a bound for free, but a residual needs the one at x."""
        cdef Tangent* last = &self.here if self.has_gradient else &self.ahead
        if self.objective.has_gap:
            self.by_gap = True
            self.objective.tighten(last.z, last.value, last.slopes, last.gradient)
            self.objective.set_gap(self, self.z)
            if not (self.thorough or self.objective.doubts_gap(self)):
                return 0
        if self.has_gradient and (self.nit == 0 or not self.beta):
            return set_residual(self, self.here.slopes, self.here.gradient, False)
        return examine(self, False)

    cdef int conclude(self) except -1 nogil:
        if self.is_rough:  # then the bound so far was only an estimate
            self.is_rough, self.objective.bound = self.A.begin(False), -INFINITY
        if self.work.single or self.status != RUNNING:  # else z is the product with this very x
            round_point(self.x, self.n, self.work)
            self.objective.A.forward(self.x, self.z, self.work)
        examine(self, True)
        self.intercept = self.objective.intercept(self.x, self.z)
        return 0

    cdef double merit(self) noexcept nogil:
        return shortfall(self) if isnan(self.fun) else self.fun

    cdef dict extras(self):
        if self.absorbed is not None:
            self.intercept = self.absorbed.intercept_at(self.x, self.n, self.work)
        cdef dict fields = {} if isnan(self.intercept) else {"intercept": self.intercept}
        if self.rule == GIVEN or self.seen_curvature:  # else the step has grown unchecked
            fields["_step"] = self.step
        return fields


cdef inline bint defers_gradient(ProximalGradient self) noexcept nogil:
    """Whether the gradient is left to the next iteration. The adaptive rule needs it at once."""
    return self.objective.A.by_columns and self.rule != ADAPTIVE


cdef inline int linearise_ahead(ProximalGradient self) except -1 nogil:
    """z_next = A x_next, and the tangent at the next y, in the order that reads A once."""
    self.ahead.value, self.smooth_value = 0, NAN
    if not defers_gradient(self):
        return self.A.there_and_back(False, self.x_next, self.z_next, differentiate, <void*>self,
                                     self.objective.outer.traits.is_entrywise, self.ahead.slopes, self.ahead.gradient,
                                     self.work)
    if self.has_gradient:  # else z_next came with the gradient
        self.A.forward(self.x_next, self.z_next, self.work)
    self.has_gradient = True
    return differentiate_slice(self, 0, self.objective.m)


cdef int descend(void* context, intp first, intp count) except -1 nogil:
    return prox_gradient_step(<ProximalGradient>context, first, count)


cdef int differentiate(void* context, intp first, intp count) except -1 nogil:
    """Extrapolate z, and take outer's slopes there, on a slice."""
    return differentiate_slice(<ProximalGradient>context, first, count)


cdef inline int differentiate_slice(ProximalGradient self, intp first, intp count) except -1 nogil:
    simd.extrapolate(self.z_next + first, self.z + first, self.beta, self.ahead.z + first, count)
    if self.has_affine_slopes:  # then the slice is the whole, and Taylor's formula is exact
        self.smooth_value = self.objective.outer.gradient_at(self.z_next, self.slopes_next, count, self.work)
        simd.extrapolate(self.slopes_next, self.slopes, self.beta, self.ahead.slopes, count)
        self.ahead.value = (self.smooth_value + along(self.slopes_next, self.ahead.z, self.z_next, count, self.work)
                            + 0.5 * simd.difference_dot(self.ahead.slopes, self.slopes_next, self.ahead.z, self.z_next,
                                                        count))
        return 0
    self.work.first = first
    self.ahead.value += self.objective.outer.gradient_at(self.ahead.z + first, self.ahead.slopes + first, count,
                                                         self.work)
    self.work.first = 0
    return 0


cdef int examine(ProximalGradient self, bint is_final) except -1 nogil:
    """fun and both certificates, from the gradient at x itself."""
    cdef size_t mark = self.work.used
    cdef double* gradient = self.work.doubles(self.n)
    cdef double value = self.objective.outer.gradient_at(self.z, self.slopes, self.objective.m, self.work)
    self.objective.A.adjoint(self.slopes, gradient, self.work)
    self.fun = value + self.objective.g.value_at(self.x, self.n, self.work)
    if self.objective.has_gap:
        self.objective.tighten(self.z, value, self.slopes, gradient)
    set_residual(self, self.slopes, gradient, is_final)
    self.work.release(mark)
    return 0


cdef int set_residual(ProximalGradient self, const double* slopes, const double* gradient,
                      bint is_final) except -1 nogil:
    """A start outside g's domain is no answer, however near; every later x came from g's prox."""
    cdef bint has_value = self.objective.outer.traits.has_value and self.objective.g.traits.has_value
    cdef Linearisation at = Linearisation(self.x, self.z, slopes, gradient, norm(slopes, self.objective.m), 0,
                                          self.step, decrement_products(self))
    self.by_gap = self.objective.has_gap
    self.objective.set_gap(self, self.z, is_final)
    if (self.fun == INFINITY and self.nit == 0) or (has_value and isnan(self.fun)):
        self.residual = INFINITY
        return 0
    return self.objective.set_residual(self, &at, is_final)
