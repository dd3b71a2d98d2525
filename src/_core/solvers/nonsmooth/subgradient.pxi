# Uses: aggregate.pxi, means.pxi, stepper.pxi, subgradient_setup.pxi
cdef const double FIRST_RADIUS = 1e-6, LEAST_RADIUS = 1e-12  # DoWG's r_eps, beside a guess at the distance and |x|
cdef const intp TEST_SPACING = 16  # the answer is tested each time that k has grown by one part in this many


@cython.final
cdef class Subgradient(Method):
    """x_k = project(x_(k-1) - step_k * g_k), for f(x) = outer(A x) + rest(x). Shor 1985; Polyak 1969.

    Each tangent plane lies under f, so their mean does too, and its minimum over a bounded set bounds the optimum
    (Nemirovski, Juditsky, Lan and Shapiro 2009).
    """

    cdef Function f, outer, rest, constraint  # the last two may be None
    cdef Operator A
    cdef Stepper stepper
    cdef Metric metric
    cdef Aggregate aggregate  # or None
    cdef Averaging averaging
    cdef bint has_planes  # the tangent planes bound the optimum
    cdef bint defers_gradient  # A is stored by columns, so g_k is found in the same reading of A as x_k
    cdef double* point    # the iterate, followed by its tangent plane: these are averaged together
    cdef double* gradient
    cdef double* plane    # the plane's height at zero, and the size of the terms in that
    cdef double* following
    cdef double* origin   # the start, once projected
    cdef double* toward   # zeros for the shortest subgradient, else NULL
    cdef double* z
    cdef double* slopes
    cdef double* average
    cdef double* answer
    cdef Mean mean, earlier, blend  # with tail averaging, of this epoch, the one before, and both
    cdef intp epoch_end, next_test
    cdef double value, slope, best_value, bound
    cdef double allowance  # the error of an exact fit, as of the last test
    cdef Objective whole  # f, for the scales of an exact fit

    cdef int configure(self, Function f, Function constraint, rule, str averaging, bint min_norm,
                       bint scales) except -1:
        cdef intp n = self.n
        self.f, self.constant = without_constant(f)
        self.outer, self.A, self.rest = separate(self.f, min_norm and not f.traits.is_smooth, n)
        self.constraint, self.averaging = constraint, <Averaging><int>AVERAGINGS.index(averaging)
        self.metric = new_metric(self.f if scales else None, constraint, True, n, self.work)
        self.whole = new_objective(self.f, Zero(), n, self.work, False)
        self.stepper = Stepper(rule, self.max_iter, True)
        if self.stepper.formula == POLYAK:
            self.stepper.a -= self.constant
        self.defers_gradient = self.A.by_columns and self.stepper.formula <= POWER and self.rest is None and (
            constraint is None or constraint.traits.is_entrywise)
        self.returns_best, self.stride, self.patience = True, PY_SSIZE_T_MAX // 2, PY_SSIZE_T_MAX
        self.cost = 2 * self.A.cost + 10 * (self.A.m + n)

        self.point, self.following = self.work.zeros(2 * n + 2), self.work.doubles(n)
        self.gradient, self.plane = self.point + n, self.point + 2 * n
        self.origin, self.answer, self.average = self.x, self.work.doubles(n), self.work.doubles(n)
        self.z, self.slopes = self.work.doubles(self.A.m), self.work.doubles(self.A.m)
        self.toward = self.work.zeros(n) if min_norm and not f.traits.is_smooth else NULL
        self.mean = new_mean(2 * n + 2 if self.has_planes else n, self.work)
        if scales and self.has_planes and self.tol:
            self.aggregate = new_aggregate(self.metric, self.work)
        if self.averaging == TAIL:
            self.earlier, self.blend = new_mean(self.mean.size, self.work), new_mean(self.mean.size, self.work)
        return 0

    cdef int start(self) except -1 nogil:
        self.project(self.origin)
        copy(self.origin, self.point, self.n)
        self.x, self.best_value, self.bound = self.point, INFINITY, -INFINITY
        if self.metric.curves:  # a kink curves as much as a square that rises as high
            self.metric.weigh(self.f.height_at(self.point, self.n, self.work) or 1)
        self.evaluate()
        if not isfinite(self.slope) or (self.has_value and not isfinite(self.fun)):
            fail("f or its subgradient is not finite at the start; pass any set as the constraint, not as a term of f")
        self.whole.calibrate(self.point)
        self.whole.first_height = self.f.height_at(self.point, self.n, self.work) if self.by_gap else 0
        if self.stepper.formula == DOWG:
            self.stepper.radius = self.first_radius()
        return self.test_answer(0)

    cdef int advance(self) except -1 nogil:
        cdef intp k = self.nit + 1
        self.x = self.point
        if self.stepper.formula <= POWER:
            self.step = self.stepper.by_count(k)
        else:
            if self.stepper.formula == DOWG:
                self.stepper.radius = max(self.stepper.radius,
                                          sqrt(self.metric.dot(self.point, self.origin, self.point, self.origin)))
            self.step = self.stepper.by_slope(self.value, self.slope)

        if self.defers_gradient:
            self.A.there_and_back(True, self.slopes, self.gradient, descend, <void*>self, True, self.following, self.z,
                                  self.work)
            self.slope = norm(self.gradient, self.n)
        else:
            descend(<void*>self, 0, self.n)
        self.accumulate(k)
        copy(self.following, self.point, self.n)
        if self.defers_gradient:
            self.fun = self.value = self.outer.subgradient_at(self.z, NULL, self.slopes, self.A.m, self.work)
        else:
            self.evaluate()
        return self.test_answer(k)

    cdef inline int project(self, double* x) except -1 nogil:
        if self.constraint is None:
            return 0
        if self.metric.is_even:
            return self.constraint.prox_at(x, 1, x, self.n, self.work)
        return self.constraint.scaled_prox_at(x, self.metric.lengths, x, self.n, self.work)

    cdef int evaluate(self) except -1 nogil:
        """The value and a subgradient at the iterate, from one reading of a matrix that is stored by rows."""
        self.value = 0
        self.A.there_and_back(False, self.point, self.z, differentiate, <void*>self, self.outer.traits.is_entrywise,
                              self.slopes, self.gradient, self.work)
        if self.rest is not None:
            self.value += self.rest.subgradient_at(self.point, NULL, self.following, self.n, self.work)
            simd.axpby(1, self.gradient, 1, self.following, self.gradient, self.n)
        self.fun, self.slope = self.value, self.metric.length(self.gradient, True)
        return 0

    cdef inline void accumulate(self, intp k) noexcept nogil:
        """Add x_(k-1) and its tangent plane to the mean."""
        cdef double linear
        if self.has_planes:
            linear = simd.dot(self.gradient, self.point, self.n)
            self.plane[0], self.plane[1] = self.value - linear, fabs(self.value) + fabs(linear)
        if self.aggregate is not None and (k % AGGREGATE_STRIDE == 1 or not self.metric.is_even):
            self.aggregate.add(self.gradient, self.point, self.following, self.step, k)
        if self.averaging == TAIL and k > self.epoch_end:  # epochs end at T, T / 2, T / 4, ..., for an early stop
            self.epoch_end = self.max_iter
            while self.epoch_end // 2 >= k:
                self.epoch_end //= 2
            self.earlier.weight = 0
            self.earlier.add(self.mean.values, self.mean.weight)
            self.mean.weight = 0
        self.mean.add(self.point, 1 if self.averaging == UNIFORM else k if self.averaging == LINEAR
                      else self.stepper.radius ** 2 if self.averaging == BY_RADIUS else self.step)

    cdef const double* averaged(self, intp k) noexcept nogil:
        """The mean after k steps, laid out as `point` is; NULL while it has no weight."""
        if self.averaging != TAIL or k == self.epoch_end:
            return self.mean.values if self.mean.weight else NULL
        self.blend.weight = 0
        self.blend.add(self.earlier.values, self.earlier.weight)
        self.blend.add(self.mean.values, self.mean.weight)
        return self.blend.values if self.blend.weight else NULL

    cdef double first_radius(self) except -1 nogil:
        """Far below any likely distance to a minimiser, in the problem's own units. It grows geometrically."""
        cdef double radius = fabs(self.value) / self.slope, extent
        if self.has_planes:  # the set reaches at least this far downhill
            extent = (simd.dot(self.gradient, self.point, self.n) - self.lowest(self.gradient)) / self.slope
            radius = min(radius, extent) if radius > 0 and extent > 0 else max(radius, extent)
        return max(FIRST_RADIUS * radius if 0 < radius < INFINITY else LEAST_RADIUS,
                   LEAST_RADIUS * self.metric.length(self.point, False))

    cdef double lowest(self, const double* gradient) except? -1 nogil:
        """The minimum of gradient . x over the constraint."""
        cdef size_t mark = self.work.used
        cdef double* downhill = self.work.doubles(self.n)
        scale(-1, gradient, downhill, self.n)
        cdef double support = self.constraint.strict_conjugate(downhill, self.n, self.work)
        self.work.release(mark)
        return -support

    cdef double bound_from(self, const double* plane, intp k) except? -1 nogil:
        """The minimum over the constraint of a mean of k planes, less its rounding."""
        cdef double lowest = self.lowest(plane)
        return plane[self.n] + lowest - (4 + sqrt(k)) * DBL_EPSILON * (plane[self.n + 1] + fabs(lowest))

    cdef double lower_bound(self, intp k) except? -1 nogil:
        if self.slope == 0:
            return self.value
        cdef double bound = max(self.bound, self.f.traits.floor)
        cdef const double* mean = self.averaged(k) if self.has_planes else NULL
        if mean:
            bound = max(bound, self.bound_from(mean + self.n, k))
        if mean and self.aggregate is not None:
            bound = max(bound, self.bound_from(self.aggregate.plane, k))
        return max(bound, self.stepper.a) if self.stepper.formula == POLYAK else bound

    cdef int test_answer(self, intp k) except -1 nogil:
        """The answer need not be the iterate, which is all that the driver tests; so the method tests it here."""
        if self.slope == 0:
            return CONVERGED
        if not isfinite(self.slope):
            return DIVERGED
        if self.tol == 0 or not self.by_gap:
            return RUNNING
        if k < self.next_test and not (self.stepper.formula == POLYAK and self.value < self.best_value and (
                self.value - self.stepper.a <= self.tol * fabs(self.value) + self.allowance)):
            return RUNNING
        self.next_test = k + 1 + k // TEST_SPACING
        self.choose_answer(k)
        cdef bint done = shortfall(self) <= 1
        self.allowance = exact_allowance(self)
        self.show_iterate()
        return CONVERGED if done else RUNNING

    cdef void show_iterate(self) noexcept nogil:
        self.x, self.fun = self.point, self.value
        self.height = self.resolution = self.baseline = 0

    cdef int certify(self) except -1 nogil:
        """The iterate's own gap, for the history. With no height beside it, it ends no run."""
        self.show_iterate()
        if self.by_gap:
            self.gap = max(self.value - self.lower_bound(self.nit), 0) + 2 * DBL_EPSILON * fabs(self.value)
        return 0

    cdef int keep(self) except -1 nogil:
        self.best_value = self.value
        copy(self.point, self.best, self.n)
        return 0

    cdef int restore(self) except -1 nogil:
        return 0  # `conclude` chooses

    cdef int conclude(self) except -1 nogil:
        return self.choose_answer(self.nit)

    cdef int choose_answer(self, intp k) except -1 nogil:
        """Point x at the best of the iterates and the average, rounded, and certify it. The iteration can go on."""
        cdef const double* mean = self.averaged(k)
        copy(mean if mean else self.origin, self.average, self.n)
        if mean and self.constraint is not None and self.constraint.traits.is_set:  # rounding may have left the set
            self.project(self.average)
        round_point(self.average, self.n, self.work)
        copy(self.point if self.value <= self.best_value or (self.slope == 0 and not self.has_value) else self.best,
             self.answer, self.n)
        round_point(self.answer, self.n, self.work)
        self.x, self.fun = self.answer, self.f.value_at(self.answer, self.n, self.work)
        cdef double at_average = self.f.value_at(self.average, self.n, self.work)
        if at_average < self.fun or not (self.has_value or self.slope == 0 or self.status == DIVERGED):
            self.x, self.fun = self.average, at_average

        if self.slope == 0 and not self.has_value:
            self.residual = 0
        elif self.by_gap or self.slope == 0:
            self.by_gap, self.bound = True, self.lower_bound(k)
            self.height = self.f.height_at(self.x, self.n, self.work)
            self.gap = self.error = max(self.fun - self.bound, 0) + 2 * DBL_EPSILON * self.height
            if self.gap > self.tol * self.height:
                self.set_scales()
            if self.constraint is not None and self.constraint.traits.is_iterative and self.tol:
                self.violation = INFINITY if self.constraint.value_at(self.x, self.n, self.work) == INFINITY else 0
        return 0

    cdef int set_scales(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* z = self.work.doubles(self.whole.m)
        cdef bint is_due = self.nit >= self.whole.scales_due or self.gap <= self.allowance or self.status != RUNNING
        if is_due:
            self.whole.A.forward(self.x, z, self.work)
        self.whole.set_scales(self, z, is_due)
        self.work.release(mark)
        return 0

    cdef dict extras(self):
        cdef dict fields = {
            "x_last": new_array(self.point, self.n, self.work.shape, self.work.single),
            "x_average": new_array(self.average, self.n, self.work.shape, self.work.single),
        }
        if self.f.traits.has_intercept:
            fields["intercept"] = self.f.intercept_at(self.x, self.n, self.work)
        if self.status == MAX_ITER and not self.by_gap and self.tol == 0:
            fields["message"] = f"{explain(self)}; {self.advice()}"
        return fields

    cdef str advice(self):
        if self.status == DIVERGED:
            return "shorten the step, and pass the domain of f as the constraint"
        if self.by_gap:
            return Method.advice(self)
        return ("there is no certificate to stop on, which needs the value of f and either a bounded constraint or "
                "steps.Polyak")


cdef int descend(void* context, intp first, intp count) except -1 nogil:
    """following = project(point - step * gradient), on a slice."""
    return descend_slice(<Subgradient>context, first, count)


cdef inline int descend_slice(Subgradient self, intp first, intp count) except -1 nogil:
    if self.step > 0:
        return self.metric.descend(self.constraint, self.point, self.step, self.gradient, self.following, first, count,
                                   self.work)
    copy(self.point + first, self.following + first, count)
    return 0


cdef int differentiate(void* context, intp first, intp count) except -1 nogil:
    """The value and slopes of outer, on a slice."""
    return differentiate_slice(<Subgradient>context, first, count)


cdef inline int differentiate_slice(Subgradient self, intp first, intp count) except -1 nogil:
    self.work.first = first
    self.value += self.outer.subgradient_at(self.z + first, self.toward + first if self.toward else NULL,
                                            self.slopes + first, count, self.work)
    self.work.first = 0
    return 0
