# Uses: iteration.pxi
# The step's length: inside f's domain and, where the rule asks, under its quadratic model. `curvature` is step * L
# along the last move, so the descent lemma holds up to 1.

cdef const intp MAX_TRIALS = 200                   # of one step: ends the search where f is nowhere finite
cdef const double MAX_STEP = 1e290                 # leaves room to multiply by a gradient
cdef const double FLAT = 1e-3, FLAT_GROWTH = 10    # until a curvature above FLAT is seen, the step is only a guess
cdef const double GROW_BELOW = 0.7, GROWTH = 1.1   # then it grows gently, while that is unlikely to fail
cdef const double SAFE_CURVATURE = 0.9             # the aim of backtracking; a nonconvex g needs this margin to descend
cdef const double MILD_CUT = 0.6, DEEP_CUT = 0.1   # the range of a cut, since a far point may overstate the curvature
cdef const double BLIND_CUT = 0.01                 # where there is no estimate of it
# Steady growth would cap the momentum, and lose the accelerated rate on an ill-conditioned problem. So after a step
# fails, growth waits for this multiple of the iterations so far, and a run has only a logarithmic number of spells.
cdef const double GROWTH_WAIT = 0.5


cdef inline double step_growth(ProximalGradient self) noexcept nogil:
    """The next step over this one. The momentum must allow for it."""
    if self.rule != BACKTRACKING or not self.objective.g.traits.has_value:  # the step may define g: a denoiser
        return 1
    if self.curvature < FLAT and not self.seen_curvature:
        return FLAT_GROWTH
    return GROWTH if self.curvature < GROW_BELOW and self.nit >= self.growth_resumes else 1


cdef inline double next_step(ProximalGradient self, double growth) noexcept nogil:
    return min(growth * self.step, MAX_STEP / self.metric.longest)


cdef double adaptive_growth(ProximalGradient self) noexcept nogil:
    """min(sqrt(1 + step / step_before), 1 / (2 sqrt(delta))), with delta = step * (step |dg|^2 - dg . dx) / |dx|^2."""
    cdef double move = self.metric.dot(self.x_next, self.x, self.x_next, self.x)
    cdef double growth = sqrt(1 + self.step / self.step_before)
    if not (self.seen_curvature and move > 0):
        return 1 if self.seen_curvature else FLAT_GROWTH
    cdef double dg_dx = simd.difference_dot(self.ahead.gradient, self.here.gradient, self.x_next, self.x, self.n)
    cdef double dg_dg = squared_distance(self.ahead.gradient, self.here.gradient, self.n) if self.metric.is_even else (
        self.metric.uneven_dot(self.metric.lengths, self.ahead.gradient, self.here.gradient, self.ahead.gradient,
                               self.here.gradient))
    cdef double delta = self.step * (self.step * dg_dg - dg_dx) / move
    return min(growth, 0.5 / sqrt(delta)) if delta > 0 else growth


cdef bint decreased_enough(ProximalGradient self) except -1 nogil:
    """Whether f(x_next) is under the quadratic model at y; if it is not, shorten the step."""
    cdef bint in_python = self.objective.outer.traits.calls_python or self.objective.A.calls_python
    cdef double eps = self.work.eps if in_python else DBL_EPSILON
    cdef double move = self.metric.dot(self.x_next, self.y, self.x_next, self.y)
    cdef double above = above_tangent(self, 0.5 * move / self.step, eps)
    if isfinite(above) and move <= (16 * eps)**2 * self.metric.square(self.y):  # only rounding was seen
        self.curvature = 1 if self.seen_curvature else 0
        return True
    self.curvature = 2 * above * (self.step / move)
    self.seen_curvature |= self.curvature >= FLAT
    if -INFINITY < self.curvature <= (1 if self.objective.g.traits.is_convex else SAFE_CURVATURE):
        return True
    self.growth_resumes = self.nit + <intp>(self.growth_wait * (self.nit - self.stage_start))
    cdef double cut = min(MILD_CUT, SAFE_CURVATURE / self.curvature)
    self.step *= (BLIND_CUT if not isfinite(self.curvature) else cut if self.objective.outer.traits.is_quadratic
                  else max(DEEP_CUT, cut))
    return False


cdef inline bint retreat(ProximalGradient self) noexcept nogil:
    """Back toward f's domain: drop the momentum, or else shorten the step. False if neither can be done."""
    if self.beta:
        self.momentum = 1
    elif self.rule != GIVEN:
        self.step *= DEEP_CUT if self.seen_curvature else BLIND_CUT
    return self.beta != 0 or self.rule != GIVEN


cdef bint meets_wall(ProximalGradient self) except -1 nogil:
    """Whether the last step left a built-in f's domain, at a point too small for an overflow to be the cause."""
    if self.objective.outer.traits.calls_python or not simd.max_abs(self.z_next, self.objective.m) < sqrt(MAX_STEP):
        return False
    return self.ahead.value == INFINITY or next_value(self) == INFINITY


cdef inline bint is_defined_ahead(ProximalGradient self) noexcept nogil:
    """The gradient may be infinite where the value is not, as entropy's is at zero."""
    if self.objective.outer.traits.has_value and not isfinite(self.ahead.value):
        return False
    if self.objective.outer.traits.is_quadratic:
        return True
    return isfinite(simd.sum_abs(self.ahead.slopes, self.objective.m) + simd.sum_abs(self.x_next, self.n))


cdef inline double next_value(ProximalGradient self) except? -1 nogil:
    """outer(z_next)"""
    if isnan(self.smooth_value):
        self.smooth_value = (self.objective.outer.value_at(self.z_next, self.objective.m, self.work) if self.beta
                             else self.ahead.value)
    return self.smooth_value


cdef double above_tangent(ProximalGradient self, double allowed, double eps) except? -1 nogil:
    """How far f(x_next) lies above the tangent at y.

    Values cancel near the optimum, where half the change in slope gives the same to second order. For a convex f the
    whole change is an upper bound, and overrules values whose rounding would otherwise shorten the step for ever.
    """
    cdef intp m = self.objective.m
    cdef double above = next_value(self) - self.here.value - along(self.here.slopes, self.z_next, self.here.z, m,
                                                                   self.work)
    cdef bint cancelled = (self.has_affine_slopes or not self.objective.outer.traits.has_value
                           or fabs(above) < sqrt(eps) * fabs(self.here.value))
    if not cancelled and not (allowed < above < INFINITY and self.objective.outer.traits.is_convex):
        return above
    if self.beta and not self.has_affine_slopes:
        self.objective.outer.gradient_at(self.z_next, self.slopes_next, m, self.work)
    cdef double change = simd.difference_dot(self.slopes_next if self.beta else self.ahead.slopes, self.here.slopes,
                                             self.z_next, self.here.z, m)
    if cancelled:
        return 0.5 * change
    return change if 0 <= change < above else above


cdef double along(const double* slopes, const double* end, const double* start, intp m,
                  Workspace work) except? -1 nogil:
    """slopes . (end - start)"""
    cdef size_t mark = work.used
    cdef double* change = work.doubles(m)
    simd.axpby(1, end, -1, start, change, m)
    cdef double total = simd.dot(slopes, change, m)
    work.release(mark)
    return total
