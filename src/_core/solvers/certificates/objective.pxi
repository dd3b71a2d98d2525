# Uses: driver/method.pxi
@cython.final
cdef class Objective:
    """outer(A x) + g(x), and the two certificates of a point: a duality gap and an optimality residual.

    Any u gives the lower bound -outer*(u) - g*(-A.T u). The u taken is a slope of outer, scaled down if g* needs it.
    """

    cdef int calibrate(self, const double* x0) except -1 nogil:
        """Begin a solve. S at the default start may be zero; then the nearest feasible point, or x0, sets the scale."""
        self.bound, self.reference, self.baseline, self.is_singular = -INFINITY, -1, 0, False
        if not self.has_gap:
            return 0
        cdef size_t mark = self.work.used
        cdef double* x = self.work.zeros(self.n)
        cdef double* z = self.work.zeros(self.m)
        self.baseline = total_magnitude(self, x, z)
        if not self.baseline > 0 and self.g.traits.is_bounded and self.g.traits.has_prox:
            self.g.prox_at(x, 1, x, self.n, self.work)
            self.A.forward(x, z, self.work)
            self.baseline = total_magnitude(self, x, z)
        if not self.baseline > 0 and self.g.traits.floor >= 0 and (self.outer.traits.floor == 0 or is_flat(self, x)):
            self.A.forward(x0, z, self.work)  # the optimum is zero, so nothing else has a scale
            self.baseline = total_magnitude(self, x0, z)
        self.work.release(mark)
        return 0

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

    cdef int set_gap(self, Method method, const double* z) except -1 nogil:
        """For the method's x, whose image is z and whose fun is set."""
        method.baseline, method.resolution = self.baseline, (method.tol**2 + 8 * DBL_EPSILON) * self.baseline
        method.height = (self.outer.height_at(z, self.m, self.work)
                         + self.g.height_at(method.x, self.n, self.work))
        method.gap = method.fun - max(self.bound, self.outer.traits.floor + self.g.traits.floor)
        method.gap = INFINITY if isnan(method.gap) else max(method.gap, 0) + 2 * DBL_EPSILON * method.height
        return 0

    cdef int set_reference(self, const double* gradient) except -1 nogil:
        """Take the gradient at the default start as the residual's scale, unless it is zero or not finite."""
        cdef double size = simd.max_abs(gradient, self.n)
        if not 0 < size < INFINITY:
            return 0
        self.reference, self.scaled_reference = size, scaled_size(self, gradient)
        return 1

    cdef double probe(self, const double* x, double* gradient) except? -1 nogil:
        """The value and gradient of outer(A x)."""
        cdef size_t mark = self.work.used
        cdef double* z = self.work.doubles(self.m)
        cdef double* slopes = self.work.doubles(self.m)
        self.A.forward(x, z, self.work)
        cdef double value = self.outer.subgradient_at(z, NULL, slopes, self.m, self.work)
        self.A.adjoint(slopes, gradient, self.work)
        self.work.release(mark)
        return value

    cdef int find_reference(self, const double* x) except -1 nogil:
        """From zero; failing that, from the nearest feasible point; or from x, the first to be certified."""
        cdef size_t mark = self.work.used
        cdef double* origin = self.work.zeros(self.n)
        cdef double* gradient = self.work.doubles(self.n)
        self.reference = self.scaled_reference = 0
        self.is_singular, self.measured_at = not probe_if_defined(self, origin, gradient), INFINITY
        if not self.is_singular and not self.set_reference(gradient):
            if self.g.traits.has_prox and not self.g.traits.calls_python:
                self.g.prox_at(origin, 1e-100, origin, self.n, self.work)
                if simd.max_abs(origin, self.n) and probe_if_defined(self, origin, gradient):
                    self.set_reference(gradient)
        if not self.reference:
            self.probe(x, gradient)
            self.set_reference(gradient)
        self.work.release(mark)
        return 0

    cdef int follow_reference(self, const double* x, double residual) except -1 nogil:
        """Under a barrier, the gradient at x0 can have any size. Take it at half of x instead, or else at twice x,
        and again whenever the residual has halved."""
        if not residual < 0.5 * self.measured_at:
            return 0
        cdef size_t mark = self.work.used
        cdef double* near = self.work.doubles(self.n)
        cdef double* gradient = self.work.doubles(self.n)
        cdef double factor
        self.measured_at = residual
        for factor in (0.5, 2):
            scale(factor, x, near, self.n)
            if probe_if_defined(self, near, gradient) and self.set_reference(gradient):
                break
        self.work.release(mark)
        return 0

    cdef double residual(self, const double* x, const double* gradient, double step) except? -1 nogil:
        """The size of gradient + (a subgradient of g), relative to either term or to the reference."""
        if self.reference < 0:
            self.find_reference(x)
        cdef size_t mark = self.work.used
        cdef double* pull = self.work.doubles(self.n)
        cdef double* error = self.work.doubles(self.n)
        cdef double size = max(self.reference, simd.max_abs(gradient, self.n)), length = simd.max_abs(x, self.n)
        cdef double rounding = 0, worst = 0, unit
        cdef intp i
        cdef bint again, exact = self.g.traits.is_entrywise and self.g.traits.has_nearest
        if exact:
            scale(-1, gradient, error, self.n)
            if self.g.subgradient_at(x, error, pull, self.n, self.work) == INFINITY:
                worst = INFINITY
        else:  # by a prox step, which must not be so long that dividing by it hides how far x moves
            if self.g.traits.has_value and 0 < length < step * size:
                step = length / size
            for again in (False, True):
                simd.axpby(1, x, -step, gradient, error, self.n)
                self.g.prox_at(error, step, pull, self.n, self.work)
                unit = simd.max_abs(pull, self.n)
                if again or length or not self.g.traits.has_value or not 0 < 10 * unit < step * size:
                    break
                step = unit / size  # from zero, the move itself gives the length
            simd.axpby(1, error, -1, pull, pull, self.n)
            scale(1 / step, pull, pull, self.n)
            rounding = DBL_EPSILON * length / step
        simd.axpby(1, gradient, 1, pull, error, self.n)
        cdef double total = simd.max_abs(error, self.n) + rounding
        if self.reference == 0 and isfinite(total):
            self.reference = total
        if self.is_singular:
            self.follow_reference(x, total)
        size = max(self.reference, simd.max_abs(gradient, self.n), simd.max_abs(pull, self.n))
        if self.column_scales != NULL and total > 0:  # so that small columns cannot hide behind large ones
            unit = max(self.scaled_reference, scaled_size(self, gradient))
            for i in range(self.n if unit else 0):
                if error[i] or rounding:
                    worst = max(worst, (fabs(error[i]) + (DBL_EPSILON * fabs(x[i]) / step if rounding else 0))
                                / max(unit / self.column_scales[i], fabs(pull[i])))
        self.work.release(mark)
        return INFINITY if not isfinite(total) else max(total / size if total else 0, worst)

    cdef double intercept(self, const double* x, const double* z) except? -1 nogil:
        if self.outer.traits.has_intercept:
            return self.outer.intercept_at(z, self.m, self.work) - self.A.offset(x)
        return self.g.intercept_at(x, self.n, self.work) if self.g.traits.has_intercept else NAN


cdef double scaled_size(Objective objective, const double* gradient) except? -1 nogil:
    """The gradient's largest entry, had every column of A unit length."""
    if not objective.column_scales:
        return 0
    cdef size_t mark = objective.work.used
    cdef double* scaled = objective.work.doubles(objective.n)
    simd.multiply(gradient, objective.column_scales, scaled, objective.n)
    cdef double size = simd.max_abs(scaled, objective.n)
    objective.work.release(mark)
    return size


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


# A user's callable need not be defined at the default start. If it fails elsewhere, that is reported there.

cdef double total_magnitude(Objective objective, const double* x, const double* z) except? -1 nogil:
    cdef double penalty = objective.g.height_at(x, objective.n, objective.work)
    if not objective.outer.traits.calls_python:
        return penalty + objective.outer.height_at(z, objective.m, objective.work)
    with gil:
        with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
            return penalty + objective.outer.height_at(z, objective.m, objective.work)
    return penalty


cdef bint probe_if_defined(Objective objective, const double* x, double* gradient) except -1 nogil:
    """Whether outer(A x) has a finite gradient there."""
    if not objective.outer.traits.calls_python:
        return objective.probe(x, gradient) != INFINITY and isfinite(simd.max_abs(gradient, objective.n))
    with gil:
        with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
            return objective.probe(x, gradient) != INFINITY and isfinite(simd.max_abs(gradient, objective.n))
    return False


cdef bint is_flat(Objective objective, const double* x) except -1 nogil:
    """Whether outer(A x) has a gradient of zero. The scratch memory is the caller's to release."""
    cdef double* gradient = objective.work.doubles(objective.n)
    return (objective.outer.traits.is_smooth and probe_if_defined(objective, x, gradient)
            and simd.max_abs(gradient, objective.n) == 0)


cdef tuple without_constant(Function f):
    """(the rest of f, its constant term), with a sum of one part unwrapped."""
    if not isinstance(f, Sum):
        return f, 0.0
    cdef Sum total = <Sum>f
    if total.count == 1:
        return total.parts[0], total.constant
    return (add_up(total.terms, 0) if total.constant else f), total.constant


cdef Objective new_objective(Function f, Function g, intp n, Workspace work):
    cdef Objective objective = Objective.__new__(Objective)
    f, f_constant = without_constant(f)
    g, g_constant = without_constant(g)
    objective.outer, objective.A = f.split()
    if objective.A is None:
        objective.A = identity(n)
    elif isinstance(objective.A, Stored):
        objective.column_scales = (<Stored>objective.A).column_scales
    objective.g, objective.work, objective.m, objective.n = g, work, objective.A.m, n
    objective.constant = f_constant + g_constant

    cdef Function outer = objective.outer
    if (outer.traits.is_convex and outer.traits.has_value and g.traits.is_convex and g.traits.has_value
            and g.traits.has_conjugate and g.traits.is_coercive):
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
    if not objective.has_gap and not objective.column_scales:
        objective.column_scales = find_column_scales(f, n, work)
    return objective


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
