# Uses: rows.pxi
cdef const double DRAWN_TOL = 1e-5  # leaves room for the slopes that rows regain when they are drawn back


@cython.final
cdef class Ray(Function):
    """The loss as an Objective needs it: its conjugate along the ray through a dual point that stays on the workers.

    That point is written as a unit vector, so the Objective's multiple of it is the multiplier itself.
    """

    cdef object point, steps  # a Point and the Steps of fastprox.distributed._problem
    cdef intp size            # of x

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        with gil:
            return self.point.conjugate(v[0])

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        with gil:
            return self.point.height

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        """In the space of x itself, with the intercept at its best."""
        with gil:
            product = self.steps.apply_hessian(self.point, new_array(v, self.size, None, False))
            clear(out, n)
            copy(entries(product, self.size), out, self.size)
        return 0


@cython.final
cdef class Reach(Operator):
    """The largest entry of A @ x, as a matrix of one row: all that is asked of a loss with an asymptote."""

    cdef object problem

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        with gil:
            out[0] = self.problem.reach(new_array(x, self.n, None, False))
        return 0


@cython.final
cdef class Rounds(Method):
    cdef object steps, kept, scales
    cdef Ray ray
    cdef Objective objective
    cdef double* unit  # the dual point, as the Ray reads it
    cdef double unit_step

    cdef int start(self) except -1 nogil:
        with gil:
            return self.begin(new_array(self.x, self.n, self.work.shape, False))

    cdef int begin(self, object x0) except -1:
        cdef Objective objective = self.objective
        first, problem = self.steps.start(x0, self.tol, self.by_gap), self.steps.problem
        self.scales, self.unit_step, self.ray.traits.floor = problem.scales, problem.unit_step, problem.floor
        objective.calibrate(entries(first.x, self.n))
        objective.column_scales, objective.origin = entries(self.scales, self.n), problem.vanishes_at_zero
        objective.curvature, objective.curvature_due = problem.mean_curvature, -1
        return self.move_to(first, False)

    cdef int move_to(self, object point, bint is_final) except -1:
        """The certificate costs nothing beside a round, so every point gets it."""
        if point is None:
            return STALLED
        cdef Linearisation at = Linearisation(self.x, self.unit, self.unit, entries(point.gradient, self.n),
                                              point.slope_size, 0, self.unit_step, decrement_products(self))
        self.ray.point, self.by_gap = point, self.objective.has_gap
        copy(entries(point.x, self.n), self.x, self.n)
        self.fun = point.value + self.objective.g.value_at(self.x, self.n, self.work)
        if self.by_gap:
            self.objective.tighten(self.unit, point.value, self.unit, at.gradient)
        self.objective.set_gap(self, self.unit, is_final)
        if self.tol and not self.gap <= self.tol * self.height and (
                self.height <= self.tol * self.objective.first_height or self.status == STALLED):
            resolution, self.baseline = self.steps.problem.find_scales(point, relative_resolution(self.tol, self.work))
            self.resolution += resolution
        self.objective.set_residual(self, &at, is_final)
        if not self.by_gap:
            self.residual = NAN if isnan(point.value) else max(<double>point.defect, self.residual)
        if is_final and self.objective.may_lack_minimiser() and not self.by_gap and self.residual <= self.tol:
            self.look_for_ray(point)
        self.step = self.steps.step
        return RUNNING

    cdef int look_for_ray(self, object point) except -1:
        """Rows far along an asymptote are lost in rounding, so the test is taken again with them drawn back."""
        drawn = self.steps.drawn_back(point)
        if drawn is None:
            return 0
        cdef Linearisation at = Linearisation(self.x, self.unit, self.unit, entries(drawn.gradient, self.n),
                                              drawn.slope_size, 0, self.unit_step, decrement_products(self))
        cdef double tol = self.tol, residual = self.residual, error = self.error
        self.ray.point, self.tol, self.error = drawn, max(tol, DRAWN_TOL), NAN
        self.objective.set_residual(self, &at, True)
        self.residual = residual if self.residual <= self.tol else INFINITY
        self.ray.point, self.tol, self.error = point, tol, error
        return 0

    cdef int advance(self) except -1 nogil:
        with gil:
            return self.move_to(
                self.steps.advance(self.gap if self.by_gap else self.residual * self.ray.point.height), False)

    cdef int conclude(self) except -1 nogil:
        round_point(self.x, self.n, self.work)
        with gil:
            return self.revisit(new_array(self.x, self.n, None, False))

    cdef int revisit(self, object x) except -1:
        """Every point comes from a pass over the data, so only one that rounding has moved needs another."""
        point = self.ray.point
        return self.move_to(point if np.array_equal(x, point.x) else self.steps.problem.evaluate(x, point.level), True)

    cdef int keep(self) except -1 nogil:
        with gil:
            self.kept = self.ray.point
        return 0

    cdef int restore(self) except -1 nogil:
        with gil:
            return self.move_to(self.kept, False)

    cdef dict extras(self):
        return {"intercept": self.steps.problem.intercept_at(self.ray.point)}


def solve(steps, Loss example not None, Function g not None, tuple shape not None, bint single,
          Settings settings not None):
    """Drive `steps`, a fastprox.distributed._problem.Steps, for a loss of the same kind as `example`."""
    cdef Rounds method = Rounds.__new__(Rounds)
    method.prepare(steps.name, settings, (g,), shape, SINGLE if single else DOUBLE)
    cdef intp n = method.n
    method.set_limits(settings, method.tol, steps.max_iter)
    method.steps, method.patience, method.ray = steps, steps.patience, Ray.__new__(Ray)
    method.cost = 1e9  # so that the clock is read after every round
    method.ray.traits, method.ray.steps, method.ray.size = example.outer.traits, steps, n
    method.ray.traits.is_entrywise = False
    method.objective = new_objective(method.ray, g, n, method.work)
    method.objective.m, method.objective.has_matrix, method.unit = max(n, 1), True, method.work.zeros(max(n, 1))
    method.unit[0] = 1
    cdef Reach reach = Reach.__new__(Reach)
    reach.problem, reach.m, reach.n = steps.problem, 1, n
    method.objective.asymptotes = find_asymptotes(example, 1) and ((reach, 1),)
    method.by_gap, method.constant = method.objective.has_gap, method.objective.constant
    return run(method, settings)
