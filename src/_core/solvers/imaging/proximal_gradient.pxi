# Uses: certificates/images.pxi, level.pxi, method.pxi, relevel.pxi
# outer(A x) + total variation + entrywise terms, by FISTA with restarts. The prox of the last two is taken inexactly,
# by primal-dual steps from the last dual point.
#
# Projections add up light, so the loss may be far stiffer along the constant image than along any other. The metric
# is then (|d|^2 + stiffness * n * mean(d)^2) / step, whose prox is the plain one at a point lowered by
# stiffness * mean(x - y).

cdef const double QUADRATIC_REACH = 1.25  # the step times the curvature: momentum is stable on a quadratic up to 4/3
cdef const double OVERSHOOT = 1.04        # of the reach, beyond which a step is taken again,
cdef const double RETREAT = 0.9           # at most this long
cdef const double GROWTH = 1.05           # of the step, where the curvature may fall
cdef const double STIFF = 1.5             # times the other curvatures, from which the level has its own,
cdef const double LEVEL_MARGIN = 2        # this many times its true one, since it is not quite an eigenvector
cdef const double NOISE_ULPS = 16         # a shorter move shows no curvature
cdef const intp MAX_TRIALS = 50
cdef const intp LEAST_SWEEPS = 2, MOST_SWEEPS = 4  # between tests of the prox's gap: more, the dearer a product is
cdef const double SWEEP_COST = 24         # a product with so many entries per pixel earns a sweep
cdef const intp MOST_TESTS = 8            # in one prox; the next goes on from its dual point
cdef const double INNER_GROWTH = 4        # of the inner step size, from the end of one prox to the start of the next
cdef const intp GRADIENT_BUDGET = 10_000


@cython.final
cdef class ImageProximalGradient(ImageMethod):
    cdef Function loss, outer
    cdef Operator A
    cdef double* y          # the extrapolated point
    cdef double* z          # A x
    cdef double* z_next
    cdef double* slopes     # of outer at z_next
    cdef double* answer     # the best x for the prox's dual point
    cdef double* imbalance  # gradient + D.T p + a subgradient of the pixels' terms
    cdef Tangent here, ahead
    cdef double momentum, beta, reach, inner_step, contrast
    cdef double level_curvature, stiffness
    cdef double lift        # the mean of minus the pixels' subgradient, in the last prox
    cdef intp sweeps
    cdef double variation_value, prox_gap  # of grid.x
    cdef double lagrangian, error_share    # the multipliers' bound if they balanced; the relative error as they do not

    cdef int advance(self) except -1 nogil:
        cdef double momentum, value, curvature
        cdef double* x_next = self.grid.x
        for _ in range(MAX_TRIALS):
            self.take_prox()
            momentum, self.beta = 1, 0
            if not self.inner(self.y, x_next, x_next, self.x) > 0:
                momentum = (1 + sqrt(1 + 4 * self.momentum**2)) / 2
                self.beta = (self.momentum - 1) / momentum
            self.ahead.value = 0
            self.A.there_and_back(False, x_next, self.z_next, differentiate, <void*>self,
                                  self.outer.traits.is_entrywise, self.ahead.slopes, self.ahead.gradient, self.work)
            value = self.outer.gradient_at(self.z_next, self.slopes, self.A.m, self.work)
            curvature = self.curvature_met() if isfinite(value) else 4 * self.reach / self.step
            if not self.step * curvature > OVERSHOOT * self.reach:
                break
            self.step = min(RETREAT * self.step, max(self.reach / curvature, 1e-3 * self.step))
            if self.work.poll(self.cost):
                return RUNNING
        else:
            return STALLED

        self.fun = value + self.variation_value + self.pixels_at(x_next)
        self.weigh_multipliers(value)
        simd.extrapolate(x_next, self.x, self.beta, self.y, self.n)
        copy(x_next, self.x, self.n)
        self.z, self.z_next, self.here, self.ahead, self.momentum = self.z_next, self.z, self.ahead, self.here, momentum
        if not isfinite(self.here.value):  # the momentum has left the loss's domain
            self.restart(self.x)
        if not self.outer.traits.is_quadratic and self.step * curvature * GROWTH < self.reach:
            self.step *= GROWTH
        return RUNNING

    cdef double inner(self, const double* a, const double* b, const double* c, const double* d) noexcept nogil:
        """Of a - b and c - d in the metric, times the step."""
        cdef double product = simd.difference_dot(a, b, c, d, self.n)
        return product + (self.stiffness and self.stiffness * self.n * self.rise(a, b) * self.rise(c, d))

    cdef double rise(self, const double* a, const double* b) noexcept nogil:
        return (simd.sum(a, self.n) - simd.sum(b, self.n)) / self.n

    cdef int take_prox(self) except -1 nogil:
        """The step from y, into grid.x, until the prox's gap is within the gain that the step promises."""
        cdef Grid flat = self.grid
        cdef double tau = min(1, INNER_GROWTH * self.inner_step), ratio = self.level_curvature * self.step / self.reach
        cdef double slope = simd.sum(self.here.gradient, self.n) / self.n, rise = 0, miss = 0
        cdef intp test
        self.stiffness = LEVEL_MARGIN * ratio - 1 if ratio > STIFF else 0
        copy(self.y, self.grid.x, self.n)
        for test in range(MOST_TESTS):
            if test == 0 or self.stiffness:
                simd.axpby(1, self.y, -self.step, self.here.gradient, self.grid.b, self.n)
            if self.stiffness:  # the rise in the mean, if the pixels' terms lift it as they last did
                rise = self.step * (self.lift - slope) / (1 + self.stiffness)
                simd.affine(1, self.grid.b, False, -self.stiffness * rise, self.grid.b, False, self.n)
            for _ in range(self.sweeps):
                if approach_prox(&self.grid, self.pixels, self.step, &tau, SWEEP, self.work):
                    break
            self.variation_value = self.variation_at(self.grid.x)
            self.prox_gap = prox_gap(&self.grid, self.pixels, self.step, self.variation_value, self.answer, self.work)
            if self.stiffness and self.pixels is not None:
                self.lift = self.rise(self.answer, self.grid.b) / self.step
                miss = self.stiffness * self.n * (self.rise(self.grid.x, self.y) - rise)**2
            if self.work.expired or (2 * self.step * self.prox_gap + miss
                                     <= self.inner(self.grid.x, self.y, self.grid.x, self.y)):
                break
        self.inner_step, flat.x = tau, self.imbalance
        if self.flatten(self.variation_value, flat.x):
            tau = prox_gap(&flat, self.pixels, self.step, 0, self.answer, self.work)
            if tau < self.prox_gap:
                self.prox_gap, self.variation_value = tau, 0
                copy(flat.x, self.grid.x, self.n)
        return 0

    cdef double curvature_met(self) noexcept nogil:
        """Of the loss, from y to grid.x; NaN if rounding hides it."""
        cdef double squares = self.inner(self.grid.x, self.y, self.grid.x, self.y)
        cdef double eps = self.work.eps if self.loss.traits.calls_python else DBL_EPSILON
        if squares <= (NOISE_ULPS * eps)**2 * simd.dot(self.y, self.y, self.n):
            return NAN
        return simd.difference_dot(self.slopes, self.here.slopes, self.z_next, self.here.z, self.A.m) / squares

    cdef int weigh_multipliers(self, double value) except -1 nogil:
        """They are the loss's slopes at y, p, and the subgradient of the pixels' terms that the prox found."""
        simd.axpby(1, self.z_next, -1, self.here.z, self.slopes, self.A.m)
        self.lagrangian = self.fun - self.prox_gap - max(
            value - self.here.value - simd.dot(self.here.slopes, self.slopes, self.A.m), 0)
        simd.axpby(1, self.grid.b, -1, self.answer, self.imbalance, self.n)
        simd.axpby(1, self.here.gradient, 1 / self.step, self.imbalance, self.imbalance, self.n)
        self.error_share = relative_imbalance(&self.grid, self.imbalance, self.noise() / self.step, self.work)
        self.error_share /= self.contrast
        return 0

    cdef double noise(self) noexcept nogil:
        """The rounding in a gradient step. A float32 callable's is counted on the image's range, not its level."""
        cdef double noise = ROUNDING * simd.max_abs(self.grid.b, self.n)
        cdef Interval span
        if self.work.single and self.loss.traits.calls_python:
            span = range_of(self.grid.b, self.n)
            noise += self.work.eps * (span.high - span.low)
        return noise

    cdef bint configure(self, Function loss) except -1:
        self.loss = loss
        self.outer, self.A = loss.split()
        self.A = identity(self.n) if self.A is None else self.A
        cdef intp m = self.A.m
        self.y, self.answer = self.work.doubles(self.n), self.work.doubles(self.n)
        self.imbalance = self.work.doubles(self.n)
        self.z, self.z_next, self.slopes = self.work.doubles(m), self.work.doubles(m), self.work.doubles(m)
        self.here = Tangent(self.work.doubles(m), self.work.doubles(m), self.work.doubles(self.n), 0)
        self.ahead = Tangent(self.work.doubles(m), self.work.doubles(m), self.work.doubles(self.n), 0)
        self.cost, self.budget = 2 * self.A.cost + 20.0 * (m + self.n), GRADIENT_BUDGET
        self.reach = QUADRATIC_REACH if self.outer.traits.is_quadratic else 1
        self.contrast = weight_contrast(&self.grid)
        self.sweeps = LEAST_SWEEPS if self.A.calls_python else <intp>clamp(self.A.cost / (SWEEP_COST * self.n),
                                                                           LEAST_SWEEPS, MOST_SWEEPS)
        return True

    cdef int restart(self, const double* x) except -1 nogil:
        """From a point whose image is z, with no momentum."""
        copy(x, self.y, self.n)
        copy(self.z, self.here.z, self.A.m)
        self.here.value = self.outer.gradient_at(self.z, self.here.slopes, self.A.m, self.work)
        self.A.adjoint(self.here.slopes, self.here.gradient, self.work)
        self.momentum = 1
        return self.work.poll(self.A.cost)

    cdef int evaluate(self) except -1 nogil:
        self.A.forward(self.x, self.z, self.work)
        self.work.poll(self.A.cost)
        self.fun = self.outer.value_at(self.z, self.A.m, self.work) + self.variation_at(self.x) + self.pixels_at(self.x)
        return 0

    cdef int start(self) except -1 nogil:
        """From x, or from the best constant image, whichever is the better."""
        cdef size_t mark = self.work.used
        cdef double* ones = self.work.doubles(self.A.m)  # A's images of ones, and of random signs
        cdef double* signs = self.work.doubles(self.A.m)
        cdef double* flat = self.grid.x
        cdef double level = 0, value
        self.lagrangian, self.error_share, self.inner_step, self.by_gap = -INFINITY, INFINITY, 1, False
        self.lift = 0
        self.evaluate()
        if self.max_iter == 0 or self.work.expired:
            return RUNNING
        fill_signs(flat, self.n, 0)
        self.A.forward(flat, signs, self.work)
        fill(flat, 1, self.n)
        self.A.forward(flat, ones, self.work)
        self.work.poll(2 * self.A.cost)
        if norm(ones, self.A.m) > sqrt(self.work.eps) * norm(signs, self.A.m):
            level = best_level(self.outer, ones, self.A.m, self.work)
        fill(flat, level if isfinite(level) else 0, self.n)
        self.project(flat)
        self.A.forward(flat, self.z_next, self.work)
        value = self.outer.value_at(self.z_next, self.A.m, self.work) + self.variation_at(flat) + self.pixels_at(flat)
        if value < self.fun or not isfinite(self.fun):
            copy(flat, self.x, self.n)
            self.z, self.z_next, self.fun = self.z_next, self.z, value
        self.restart(self.x)
        if not (isfinite(self.fun) and is_finite(self.here.gradient, self.n)):
            return DIVERGED
        self.resolution = term_resolution(self.outer, self.z, self.A.m, NOISE_ULPS * self.work.eps, 0, self.work)
        self.level_curvature, value = self.curvature_along(ones), self.curvature_along(signs)
        fill_wave(&self.grid, flat)
        self.A.forward(flat, signs, self.work)
        value = max(value, self.curvature_along(signs))
        value = value if 0 < STIFF * value < self.level_curvature else max(value, self.level_curvature)
        self.step = self.reach / value
        if not 0 < self.step < INFINITY:
            self.step = fabs(self.here.value) / simd.dot(self.here.gradient, self.here.gradient, self.n)
        self.step = self.step if 0 < self.step < INFINITY else 1
        self.work.release(mark)
        return STALLED if isinf(level) and self.pixels is None else RUNNING  # a later stage may prove it unbounded

    cdef double curvature_along(self, const double* direction) except? -1 nogil:
        """Given A's product with an image whose mean square is one."""
        self.outer.hessian_at(self.z, self.here.slopes, direction, self.slopes, self.A.m, self.work)
        return simd.dot(direction, self.slopes, self.A.m) / self.n

    cdef int certify(self) except -1 nogil:
        """The height is dear, and matters only once the multipliers nearly balance."""
        cdef double floor = self.outer.traits.floor + (0 if self.pixels is None else self.pixels.traits.floor)
        cdef double slack = self.fun - self.lagrangian
        self.error, self.residual = self.fun - floor, self.error_share
        if self.thorough or self.status != RUNNING or self.error_share <= self.tol:
            self.height = (self.outer.height_at(self.z, self.A.m, self.work) + self.variation_at(self.x)
                           + (0 if self.pixels is None else self.pixels.height_at(self.x, self.n, self.work)))
            self.residual += 0 if slack <= 0 else slack / self.height
        self.residual = 0 if self.error <= 0 else self.residual
        return 0

    cdef int conclude(self) except -1 nogil:
        """If the run goes on, z is again that of x; and y is not touched, unless better levels were found."""
        if self.work.single or self.status != RUNNING:
            round_point(self.x, self.n, self.work)
            self.evaluate()
        self.certify()
        cdef double before = self.fun, allowance = self.tol * self.height + self.resolution
        if self.nit and self.residual <= self.tol and self.error > allowance and relevel(self, allowance, self.work):
            self.error_share = (before - self.fun) / self.height
            self.restart(self.x)
            self.certify()
        return 0

    cdef dict extras(self):
        cdef dict fields = ImageMethod.extras(self)
        if self.loss.traits.has_intercept:
            fields["intercept"] = self.loss.intercept_at(self.x, self.n, self.work)
        return fields


cdef int differentiate(void* context, intp first, intp count) except -1 nogil:
    return differentiate_slice(<ImageProximalGradient>context, first, count)


cdef inline int differentiate_slice(ImageProximalGradient self, intp first, intp count) except -1 nogil:
    """Extrapolate z, and take outer's slopes there."""
    simd.extrapolate(self.z_next + first, self.z + first, self.beta, self.ahead.z + first, count)
    self.work.first = first
    self.ahead.value += self.outer.gradient_at(self.ahead.z + first, self.ahead.slopes + first, count, self.work)
    self.work.first = 0
    return 0
