# Uses: iteration.pxi
# Finding the next point of ProximalGradient: inside f's domain and, where the rule asks, under its quadratic model.


cdef int search(ProximalGradient self) except -1 nogil:
    """Returns RUNNING once a proposal stands."""
    cdef bint tests = self.rule == BACKTRACKING or (self.rule == ADAPTIVE and not self.seen_curvature)
    cdef bint defined = True
    for _ in range(200):
        self.propose()
        defined = is_defined_ahead(self)
        if defined:
            if not tests or self.decreased_enough():
                return RUNNING
        elif self.beta:  # the momentum may be what left the domain
            self.momentum = 1
        elif self.rule == GIVEN:
            break
        else:
            self.step *= 0.1 if self.seen_curvature else 0.01
        self.work.poll(self.cost)
    return STALLED if defined and isfinite(self.curvature) else DIVERGED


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
