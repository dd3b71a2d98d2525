# Uses: rows.pxi
@cython.final
cdef class Ray(Function):
    """The loss as an Objective needs it: its conjugate along the ray through a dual point that stays on the workers.

    That point is written as the one number 1, so the Objective's multiple of it is the multiplier itself.
    """

    cdef object point  # a fastprox.distributed._problem.Point

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        with gil:
            return self.point.conjugate(v[0])

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        with gil:
            return self.point.height


@cython.final
cdef class Rounds(Method):
    cdef object steps, kept, scales
    cdef Ray ray
    cdef Objective objective
    cdef double unit_step

    cdef int start(self) except -1 nogil:
        with gil:
            return self.begin(new_array(self.x, self.n, self.work.shape, False))

    cdef int begin(self, object x0) except -1:
        cdef Objective objective = self.objective
        origin, first = self.steps.start(x0, self.tol, self.by_gap)
        self.scales, self.unit_step = self.steps.problem.scales, self.steps.problem.unit_step
        objective.column_scales = entries(self.scales, self.n)
        for point in (origin, first):  # the second sets the scales only if the default start has none
            if not objective.reference:
                objective.set_reference(entries(point.gradient, self.n))
            if not objective.baseline > 0:
                objective.baseline = objective.g.height_at(entries(point.x, self.n), self.n, self.work)
                objective.baseline += point.height
        return self.move_to(first)

    cdef int move_to(self, object point) except -1:
        """The certificate costs nothing beside a round, so every point gets it."""
        if point is None:
            return STALLED
        cdef double one = 1
        cdef const double* gradient = entries(point.gradient, self.n)
        self.ray.point = point
        copy(entries(point.x, self.n), self.x, self.n)
        self.fun = point.value + self.objective.g.value_at(self.x, self.n, self.work)
        if self.by_gap:
            self.objective.tighten(&one, point.value, &one, gradient)
            self.objective.set_gap(self, &one)
        self.residual = max(<double>point.defect, self.objective.residual(self.x, gradient, self.unit_step))
        if isnan(point.value):
            self.residual = NAN
        self.step = self.steps.step
        return RUNNING

    cdef int advance(self) except -1 nogil:
        with gil:
            return self.move_to(
                self.steps.advance(self.gap if self.by_gap else self.residual * self.ray.point.height))

    cdef int conclude(self) except -1 nogil:
        round_point(self.x, self.n, self.work)
        with gil:
            return self.revisit(new_array(self.x, self.n, None, False))

    cdef int revisit(self, object x) except -1:
        """Every point comes from a pass over the data, so only one that rounding has moved needs another."""
        point = self.ray.point
        return 0 if np.array_equal(x, point.x) else self.move_to(self.steps.problem.evaluate(x, point.offset))

    cdef int keep(self) except -1 nogil:
        with gil:
            self.kept = self.ray.point
        return 0

    cdef int restore(self) except -1 nogil:
        with gil:
            return self.move_to(self.kept)

    cdef dict extras(self):
        return {"intercept": self.steps.problem.intercept_at(self.ray.point)}


def solve(steps, Loss example not None, Function g not None, intp n, bint single, Settings settings not None):
    """Drive `steps`, a fastprox.distributed._problem.Steps, for a loss of the same kind as `example`."""
    cdef Rounds method = Rounds.__new__(Rounds)
    method.prepare(steps.name, settings, (g,), (n,), SINGLE if single else DOUBLE)
    method.set_limits(settings, method.tol, steps.max_iter)
    method.steps, method.patience, method.ray = steps, steps.patience, Ray.__new__(Ray)
    method.cost = 1e9  # so that the clock is read after every round
    method.ray.traits = example.pointwise.traits
    method.objective = new_objective(method.ray, g, n, method.work)
    method.objective.m, method.objective.bound = 1, -np.inf
    method.by_gap, method.constant = method.objective.has_gap, method.objective.constant
    return run(method, settings)
