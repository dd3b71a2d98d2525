# Uses: search.pxi
cdef class ProximalGradient(Method):
    cdef int configure(self, Objective objective, object step, StepRule rule, bint accelerate, bint restart) except -1:
        self.objective, self.rule, self.accelerates, self.restarts = objective, rule, accelerate, restart
        self.schedule = new_schedule(step, self.max_iter, False) if rule == GIVEN else None
        self.by_gap, self.constant = objective.has_gap, objective.constant
        self.cost, self.stride = 2 * objective.A.cost + 10 * (objective.m + self.n), 4 if self.by_gap else 10
        self.y, self.x_next = self.work.doubles(self.n), self.work.doubles(self.n)
        self.z, self.z_next = self.work.doubles(objective.m), self.work.doubles(objective.m)
        self.here = new_anchor(objective)
        self.ahead = new_anchor(objective)
        self.slopes, self.slopes_next = self.work.doubles(objective.m), self.work.doubles(objective.m)
        self.has_affine_slopes = objective.outer.traits.is_quadratic and not objective.outer.traits.is_entrywise
        if objective.g.traits.calls_python:  # a user's indicator may be inf at its own projection, by rounding
            self.has_value = False
        return 0

    cdef int anchor_at_x(self) except -1 nogil:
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
        self.objective.A.forward(self.x, self.z, self.work)
        self.anchor_at_x()
        cdef double slope = norm(self.here.gradient, self.n), length = norm(self.x, self.n)
        if not isfinite(slope) or (self.objective.outer.traits.has_value and not isfinite(self.here.value)):
            fail("f or its gradient is not finite at the start; pass an x0 inside its domain, or rescale the data")
        if length == 0:
            self.objective.set_reference(self.here.gradient)
        self.fun = self.here.value + self.objective.g.value_at(self.x, self.n, self.work)

        # A first guess in the problem's own units; the rule corrects it within a few iterations.
        self.step = self.first_step
        if self.rule == GIVEN:
            self.step = self.schedule.at(1)
        if not 0 < self.step < INFINITY:
            self.step = fabs(self.here.value) / slope / slope
        if not 0 < self.step < INFINITY:
            self.step = length / slope if 0 < length / slope < INFINITY else 1
        self.step_next = self.step_before = self.step
        self.curvature, self.seen_curvature, self.growth_resumes = 1, False, 0
        return RUNNING

    cdef int advance(self) except -1 nogil:
        self.step_before = self.step
        self.step = self.schedule.at(self.nit + 1) if self.rule == GIVEN else self.step_next
        cdef int status = search(self)
        if status != RUNNING:
            return status
        if self.rule == ADAPTIVE:
            self.adapt_step()
        if self.needs_fun:
            self.fun = next_value(self) + self.objective.g.value_at(self.x_next, self.n, self.work)
        simd.extrapolate(self.x_next, self.x, self.beta, self.y, self.n)
        self.x, self.x_next, self.z, self.z_next = self.x_next, self.x, self.z_next, self.z
        self.slopes, self.slopes_next = self.slopes_next, self.slopes
        self.here, self.ahead, self.momentum = self.ahead, self.here, self.momentum_next
        self.has_gradient = not begins_with_adjoint(self)
        return RUNNING

    cdef int propose(self) except -1 nogil:
        """x_next and z_next, and the anchor ahead, in the order that reads A once."""
        self.ahead.value, self.smooth_value = 0, NAN
        if not self.has_gradient:
            self.objective.A.there_and_back(True, self.here.slopes, self.here.gradient, descend, <void*>self,
                                            self.objective.g.traits.is_entrywise, self.x_next, self.z_next, self.work)
            self.has_gradient = True
            self.choose_momentum()
            return differentiate(<void*>self, 0, self.objective.m)
        descend(<void*>self, 0, self.n)
        self.choose_momentum()
        if begins_with_adjoint(self):
            self.objective.A.forward(self.x_next, self.z_next, self.work)
            return differentiate(<void*>self, 0, self.objective.m)
        return self.objective.A.there_and_back(False, self.x_next, self.z_next, differentiate, <void*>self,
                                               self.objective.outer.traits.is_entrywise, self.ahead.slopes,
                                               self.ahead.gradient, self.work)

    cdef void choose_momentum(self) noexcept nogil:
        """Also the next step, since the momentum must allow for its growth.

        Steady growth would cap the momentum, and lose the accelerated rate on an ill-conditioned problem. So after a
        step fails, growth waits for half as many iterations again, and a run has only a logarithmic number of spells.
        """
        cdef double growth = 1
        if self.rule == BACKTRACKING and self.objective.g.traits.has_value:  # else the step may define g: a denoiser
            if self.curvature < 1e-3 and not self.seen_curvature:
                growth = 10
            elif self.curvature < 0.7 and self.nit >= self.growth_resumes:
                growth = 1.1
        self.step_next = min(growth * self.step, 1e290)
        self.beta, self.momentum_next = 0, 1
        if self.accelerates and not (self.restarts and simd.difference_dot(self.y, self.x_next, self.x_next, self.x,
                                                                           self.n) > 0):
            self.momentum_next = (1 + sqrt(1 + 4 * self.momentum**2 / growth)) / 2
            self.beta = (self.momentum - 1) / self.momentum_next

    cdef bint decreased_enough(self) except -1 nogil:
        """Whether f(x_next) is under the quadratic model at y; if it is not, shorten the step."""
        cdef bint in_python = self.objective.outer.traits.calls_python or self.objective.A.calls_python
        cdef double eps = self.work.eps if in_python else DBL_EPSILON
        cdef double move = squared_distance(self.x_next, self.y, self.n)
        cdef double above = above_tangent(self, 0.5 * move / self.step, eps)
        if isfinite(above) and move <= (16 * eps)**2 * simd.dot(self.y, self.y, self.n):  # only rounding was seen
            self.curvature = 1 if self.seen_curvature else 0
            return True
        self.curvature = 2 * above * (self.step / move)
        self.seen_curvature |= self.curvature >= 1e-3
        if -INFINITY < self.curvature <= (1 if self.objective.g.traits.is_convex else 0.9):
            return True
        self.growth_resumes = self.nit + self.nit // 2
        if self.objective.outer.traits.is_quadratic and isfinite(self.curvature):
            self.step *= min(0.6, 0.9 / self.curvature)
        else:
            self.step *= max(0.1, min(0.6, 0.9 / self.curvature)) if isfinite(self.curvature) else 0.01
        return False

    cdef void adapt_step(self) noexcept nogil:
        cdef double move = squared_distance(self.x_next, self.x, self.n)
        cdef double growth = sqrt(1 + self.step / self.step_before)
        cdef double bend = simd.difference_dot(self.ahead.gradient, self.here.gradient, self.x_next, self.x, self.n)
        cdef double across = squared_distance(self.ahead.gradient, self.here.gradient, self.n)
        cdef double strain = self.step * (self.step * across - bend) / move
        if not self.seen_curvature:
            growth = 10
        elif not move > 0:
            growth = 1
        elif strain > 0:
            growth = min(growth, 0.5 / sqrt(strain))
        self.step_next = min(growth * self.step, 1e290)

    cdef int certify(self) except -1 nogil:
        """The last gradient taken gives a bound for free, but a residual needs the one at x."""
        cdef Anchor* last = &self.here if self.has_gradient else &self.ahead
        if self.by_gap:
            self.objective.tighten(last.z, last.value, last.slopes, last.gradient)
            self.objective.set_gap(self, self.z)
        if self.by_gap and not self.thorough:
            return 0
        if self.has_gradient and (self.nit == 0 or not self.beta):
            return set_residual(self, self.here.gradient)
        return examine(self)

    cdef int conclude(self) except -1 nogil:
        if self.work.single or self.status != RUNNING:  # else z is the product with this very x
            round_point(self.x, self.n, self.work)
            self.objective.A.forward(self.x, self.z, self.work)
        examine(self)
        self.intercept = self.objective.intercept(self.x, self.z)
        return 0

    cdef double merit(self) noexcept nogil:
        return shortfall(self) if isnan(self.fun) else self.fun

    cdef dict extras(self):
        cdef dict fields = {} if isnan(self.intercept) else {"intercept": self.intercept}
        if self.rule == GIVEN or self.seen_curvature:  # else the step has grown unchecked
            fields["_step"] = self.step
        return fields


cdef inline bint begins_with_adjoint(ProximalGradient self) noexcept nogil:
    """Whether the gradient is left to the next iteration. The adaptive rule needs it at once."""
    return self.objective.A.by_columns and self.rule != ADAPTIVE


cdef Anchor new_anchor(Objective objective) except *:
    cdef intp m = objective.m
    return Anchor(objective.work.doubles(m), objective.work.doubles(m), objective.work.doubles(objective.n), 0)


cdef int descend(void* context, intp first, intp count) except -1 nogil:
    """x_next = prox(y - step * gradient), on a slice."""
    return descend_slice(<ProximalGradient>context, first, count)


cdef inline int descend_slice(ProximalGradient self, intp first, intp count) except -1 nogil:
    cdef double* x = self.x_next + first
    simd.axpby(1, self.y + first, -self.step, self.here.gradient + first, x, count)
    self.work.first = first
    self.objective.g.prox_at(x, self.step, x, count, self.work)
    self.work.first = 0
    return 0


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


cdef int examine(ProximalGradient self) except -1 nogil:
    """fun and both certificates, from the gradient at x itself."""
    cdef size_t mark = self.work.used
    cdef double* gradient = self.work.doubles(self.n)
    cdef double value = self.objective.outer.gradient_at(self.z, self.slopes, self.objective.m, self.work)
    self.objective.A.adjoint(self.slopes, gradient, self.work)
    self.fun = value + self.objective.g.value_at(self.x, self.n, self.work)
    if self.by_gap:
        self.objective.tighten(self.z, value, self.slopes, gradient)
        self.objective.set_gap(self, self.z)
    set_residual(self, gradient)
    self.work.release(mark)
    return 0


cdef int set_residual(ProximalGradient self, const double* gradient) except -1 nogil:
    """A start outside g's domain is no answer, however near; every later x came from g's prox."""
    cdef bint has_value = self.objective.outer.traits.has_value and self.objective.g.traits.has_value
    if (self.fun == INFINITY and self.nit == 0) or (has_value and isnan(self.fun)):
        self.residual = INFINITY
    else:
        self.residual = self.objective.residual(self.x, gradient, self.step)
    return 0
