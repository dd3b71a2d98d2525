# Uses: decrement.pxi, driver/method.pxi, existence.pxi, rule.pxi, scales.pxi, stationarity.pxi
cdef const double USELESS = 1e4      # times what tol allows: a gap still so large at a stationary point decides nothing
cdef const double ESTIMATED = 0.1    # of what tol allows, for the decrement, which is approached from below


@cython.final
cdef class Objective:
    """outer(A x) + g(x), and the two certificates of a point: a duality gap and an optimality residual.

    Any u gives the lower bound -outer*(u) - g*(-A.T u). The u taken is a slope of outer, scaled down if g* needs it.
    Costly parts are kept between tests, but a final test takes all that it relies on at its own x.
    """

    cdef int calibrate(self, const double* x0) except -1 nogil:
        """Begin a solve."""
        self.bound, self.last_fun, self.start_size, self.origin = -INFINITY, INFINITY, simd.max_abs(x0, self.n), -1
        self.first_height = self.resolution = self.baseline = self.decrement = self.stiffness = 0
        self.scales_due = self.curvature_due = self.decrement_due = 0
        return 0

    cdef double probe(self, const double* x, double* z, double* slopes, double* gradient) except? -1 nogil:
        """The value of outer(A x), and what goes into its Linearisation."""
        self.A.forward(x, z, self.work)
        cdef double value = self.outer.subgradient_at(z, NULL, slopes, self.m, self.work)
        self.A.adjoint(slopes, gradient, self.work)
        return value

    cdef int tighten(self, const double* z, double value, const double* slopes, const double* gradient) except -1 nogil:
        """Raise the bound, given value = outer(z), a subgradient `slopes` there, and gradient = A.T @ slopes."""
        cdef size_t mark = self.work.used
        cdef double* u = self.work.doubles(self.m)
        cdef double* v = self.work.doubles(self.n)
        cdef double share = 1, noise = 0, first, second, bound
        if self.work.single and (self.outer.traits.calls_python or self.A.calls_python):  # they compute in float32
            noise = self.work.eps * (2 * fabs(value) + norm(slopes, self.m) * norm(z, self.m))
        scale(-1, gradient, v, self.n)
        cdef double gauge = self.g.gauge_at(v, self.n, self.work)
        for _ in range(2 if gauge > 1 else 1):
            if share < 1 or not gauge > 1 or self.tries_unscaled:
                scale(share, slopes, u, self.m)
                scale(-share, gradient, v, self.n)
                if self.outer.traits.has_conjugate:
                    first = self.outer.strict_conjugate(u, self.m, self.work)
                else:
                    first = conjugate_from_tangent(self, z, value, slopes, share)
                second = self.g.strict_conjugate(v, self.n, self.work)
                bound = -first - second - 2 * DBL_EPSILON * (fabs(first) + fabs(second)) - noise
                if self.bound < bound < INFINITY:
                    self.bound = bound
            share = (1 - DBL_EPSILON) / gauge
        self.work.release(mark)
        return 0

    cdef int set_gap(self, Method method, const double* z, bint is_final=False) except -1 nogil:
        """The height, the gap, the error and the scales, for the method's x, whose image is z and whose fun is set.

        Without a dual point, the terms' least values still bound the optimum, which serves for an exact fit.
        """
        method.height = (self.outer.height_at(z, self.m, self.work)
                         + self.g.height_at(method.x, self.n, self.work))
        cdef double gap = method.fun - max(self.bound, self.outer.traits.floor + self.g.traits.floor)
        gap = max(gap, 0) + 2 * DBL_EPSILON * max(method.height, fabs(method.fun)) if gap < INFINITY else INFINITY
        method.gap = gap if self.has_gap or method.by_gap else NAN
        method.error = NAN if self.may_lack_minimiser() else gap
        self.first_height = self.first_height or method.height
        if is_final and gap <= method.tol * method.height:
            method.resolution = method.baseline = 0
            return 0
        return self.set_scales(method, z, is_final)

    cdef int set_scales(self, Method method, const double* z, bint is_final) except -1 nogil:
        """The resolution and the baseline. They matter only once the height has all but vanished, or the run slows."""
        cdef bint matter = method.is_slow or not method.height > method.tol * self.first_height
        if method.tol > 0 and (is_final or (method.nit >= self.scales_due and matter)):
            self.resolution = find_resolution(self, method, z)
            self.baseline = find_baseline(self, z)
            self.scales_due = next_review(method)
        method.resolution, method.baseline = self.resolution, self.baseline
        if method.tol > 0 and method.height <= method.tol**2 * self.first_height and lacks_scale(self):
            method.resolution += method.tol**2 * self.first_height
        return 0

    cdef bint doubts_gap(self, Method method) noexcept nogil:
        """Whether the residual is worth its cost: fun has settled since the last call, and the gap has not followed."""
        cdef double change = fabs(method.fun - self.last_fun)
        self.last_fun = method.fun
        return change <= method.tol * method.height + 4 * DBL_EPSILON * fabs(method.fun) and self.is_gap_useless(method)

    cdef bint is_gap_useless(self, Method method) noexcept nogil:
        """At a stationary point. A far bound or a faint weight inflates it, and large terms leave it to rounding."""
        cdef double allowed = method.tol * method.height
        return (not self.has_gap or not method.gap <= USELESS * allowed or method.status == STALLED
                or 32 * DBL_EPSILON * fabs(method.fun) > allowed)

    cdef bint may_lack_minimiser(self) noexcept nogil:
        return self.asymptotes is not None and not (self.has_gap and (
            self.g.traits.is_coercive or not self.g.traits.calls_python))  # a user's g may be flat, and have a gap

    cdef int set_residual(self, Method method, const Linearisation* at, bint is_final) except -1 nogil:
        """After set_gap. It also chooses the criterion: the gap, unless there is none or it is useless."""
        cdef double bound = method.error
        method.by_gap = self.has_gap
        if not (self.has_gap or self.work.shortfall) and bound <= exact_allowance(method):  # else x may be infeasible
            method.by_gap, method.gap = True, bound
        cdef bint has_passed = method.by_gap and shortfall(method) <= 1
        cdef size_t mark = self.work.used
        cdef Stationarity found
        find_stationarity(self, method, at, is_final and not has_passed, &found, self.work)
        method.residual = INFINITY if rests_on_huge_bound(self, at) else found.residual
        if has_passed or (self.has_gap and not (method.residual <= method.tol and self.is_gap_useless(method))):
            self.work.release(mark)
            return 0

        # Stationarity cannot see nearly dependent columns; the Newton decrement can.
        cdef double allowed = ESTIMATED * method.tol * method.height + found.allowance
        if method.nit >= self.decrement_due or method.status != RUNNING:
            self.decrement, self.decrement_due = 0, 0
            if is_final and method.residual <= method.tol and method.tol > 0:
                self.decrement = INFINITY if slides_down_barrier(self, at) else find_decrement(
                    self, at, &found, allowed, method.tol, self.work)
                self.decrement_due = 0 if self.decrement <= allowed else next_review(method)
        if self.decrement:  # one that was too large is only a lower bound, so it fails until it is taken again
            method.residual = max(method.residual,
                                  method.tol * max(self.decrement / allowed, 2 if self.decrement_due else 0))
        method.by_gap = self.has_gap and not method.residual <= method.tol
        if not isfinite(bound):  # an estimate shows whether the run is gaining fast, but must not end it
            method.error = max(found.gain, self.decrement, 2 * exact_allowance(method)) or NAN
        self.work.release(mark)
        return 0

    cdef double intercept(self, const double* x, const double* z) except? -1 nogil:
        if self.outer.traits.has_intercept:
            return self.outer.intercept_at(z, self.m, self.work) - self.A.offset(x)
        return self.g.intercept_at(x, self.n, self.work) if self.g.traits.has_intercept else NAN


cdef double conjugate_from_tangent(Objective objective, const double* z, double value, const double* slopes,
                                   double share) noexcept nogil:
    """An upper bound on outer*(share * slopes): exact for share = 1, then from outer's floor or its modulus."""
    cdef double rise = simd.dot(slopes, z, objective.m), rest = 1 - share
    cdef double rounding = 2 * DBL_EPSILON * (fabs(rise) + fabs(value))
    if rest == 0:
        return rise - value + rounding
    if objective.modulus > 0:
        return (share * rise - value + rest**2 * simd.dot(slopes, slopes, objective.m) / (2 * objective.modulus)
                + rounding)
    return share * (rise - value) - rest * objective.outer.traits.floor + rounding


cdef tuple without_constant(Function f):
    """(the rest of f, its constant term), with a sum of one part unwrapped."""
    if not isinstance(f, Sum):
        return f, 0.0
    cdef Sum total = <Sum>f
    if total.count == 1:
        return total.parts[0], total.constant
    return (add_up(total.terms, 0) if total.constant else f), total.constant


cdef Objective new_objective(Function f, Function g, intp n, Workspace work, bint has_residual=True):
    cdef Objective objective = Objective.__new__(Objective)
    f, f_constant = without_constant(f)
    g, g_constant = without_constant(g)
    objective.outer, objective.A = f.split()
    objective.has_matrix = objective.A is not None
    if objective.A is None:
        objective.A = identity(n)
    elif isinstance(objective.A, Stored):
        objective.column_scales = (<Stored>objective.A).column_scales
    elif is_several_stored(objective.A):
        objective.column_scales = repeated_scales(<Several>objective.A, work)
    objective.g, objective.work, objective.m, objective.n = g, work, objective.A.m, n
    objective.constant = f_constant + g_constant

    cdef Function outer = objective.outer
    if (outer.traits.is_convex and outer.traits.has_value and g.traits.is_convex and g.traits.has_value
            and g.traits.has_conjugate and (g.traits.calls_python or is_coercive_without_huge_bounds(g))):
        objective.tries_unscaled = g.traits.is_bounded or (not g.traits.is_homogeneous and (
            g.as_elastic() is not None or g.strong_convexity > 0))
        objective.has_gap = outer.traits.has_conjugate or g.traits.is_bounded or isfinite(outer.traits.floor)
        if not objective.has_gap and not g.strong_convexity > 0:
            objective.modulus = outer.strong_convexity
        objective.has_gap |= objective.modulus > 0 or (not objective.has_gap and g.strong_convexity > 0)
    if objective.has_gap and not (objective.tries_unscaled or outer.traits.is_entrywise or isfinite(outer.traits.floor)
                                  or outer is f or not outer.traits.has_conjugate):
        image = outer.shape or (objective.m,)
        work.view = view_of(image)  # a maximum's slopes add up to 1, so cannot be scaled down
        objective.has_gap = isfinite(outer.strict_conjugate(work.zeros(objective.m), objective.m, work))
        work.view = view_of(work.shape)
    if has_residual and not objective.has_gap and not objective.column_scales:
        objective.column_scales = find_column_scales(f, n, work)
    objective.asymptotes = find_asymptotes(f, n)
    return objective


cdef const double* repeated_scales(Several A, Workspace work) except NULL:
    cdef double* scales = work.doubles(A.n)
    cdef intp j
    for j in range(A.inner.n):
        fill(scales + j * A.targets, (<Stored>A.inner).column_scales[j], A.targets)
    return scales


cdef const double* find_column_scales(Function f, intp n, Workspace work) except? NULL:
    """Like a stored matrix's, for all the matrices and operators in f; NULL if it has none."""
    cdef double* scales = work.zeros(n)
    cdef double* squares = work.doubles(n)
    cdef Function part
    cdef Operator A
    cdef intp j
    for part in (<Sum>f).others if isinstance(f, Sum) else (f,):
        part, A = part.split()
        part = (<Scaled>part).inner if isinstance(part, Scaled) else part
        if isinstance(A, Stored):
            copy((<Stored>A).column_squares, squares, n)
        elif A is not None:
            estimate_squares(A, NULL, False, squares, work)
        elif isinstance(part, Quadratic):
            find_diagonal((<Quadratic>part).operator, squares, work)
        else:
            continue
        simd.axpby(1, scales, 1, squares, scales, n)
    cdef double longest = simd.max_abs(scales, n)
    for j in range(n):
        scales[j] = 1 / sqrt(scales[j] or longest)
    return scales if 0 < longest < INFINITY else NULL
