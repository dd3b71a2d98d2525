# Uses: method.pxi
cdef const double SLACK_ROOT = 1e-6  # of the last lam: a secant whose root is lower still finds no constraint
cdef const intp PATIENCE = 12      # trials without progress, over which lam can change by eight digits
cdef const intp MAX_TRIALS = 100


@cython.final
cdef class InBall(RootSearch):
    """loss(A x) subject to |x|_1 <= radius. For least squares, that norm is piecewise linear in lam."""

    cdef double radius
    cdef bint is_tight  # lam = 0 has been tried

    cdef double excess(self) except? -1 nogil:
        cdef double excess = self.radius - simd.sum_abs(self.x, self.n)
        self.mismatch = excess / self.radius
        self.is_tight |= self.lam == 0
        return excess

    cdef bint is_slack(self, double root) noexcept nogil:
        return not self.is_tight and self.search.low == 0 and self.nit > 2 and not root > SLACK_ROOT * self.lam

    cdef double stretch(self) except? -1 nogil:
        """A point inside the ball goes out to its surface only if that is a gain."""
        cdef double factor = self.radius / simd.sum_abs(self.x, self.n)
        if not 1 < factor < 2:
            return min(factor, 1) if factor < 2 else 1
        cdef size_t mark = self.work.used
        cdef intp m = self.objective.m
        cdef double* z = self.work.doubles(m)
        scale(factor, self.z, z, m)
        if not self.objective.outer.value_at(z, m, self.work) < self.objective.outer.value_at(self.z, m, self.work):
            factor = 1
        self.work.release(mark)
        return factor


@cython.final
cdef class SquareRoot(RootSearch):
    """weight * |r| + penalty(x), with r = A x - b, where weight * lam = |r|. |r|**2 is piecewise linear in lam**2."""

    cdef double weight, length

    cdef int guess_lam(self) except -1 nogil:
        self.lam = norm(self.slopes, self.objective.m) / self.weight
        self.excess()
        self.mismatch = simd.max_abs(self.x, self.n) == 0
        return 0

    cdef double excess(self) except? -1 nogil:
        self.length = norm(self.slopes, self.objective.m)
        self.mismatch = 1 - self.length / (self.weight * self.lam)
        return (self.weight * self.lam) ** 2 - self.length**2

    cdef double proposal(self) noexcept nogil:
        """The fixed-point step of Sun and Zhang (2012) at first; where the secant falls, the root is far."""
        return self.length / self.weight if self.nit == 1 else NAN

    cdef double dual_factor(self) noexcept nogil:
        """Where the solution fits exactly, r vanishes with lam, and r / lam is the dual point."""
        return min(1 / self.lam, self.weight / self.length) if self.length else 0


@cython.final
cdef class WithinNoise(RootSearch):
    """penalty(x) subject to |A x - b| <= radius."""

    cdef double radius

    cdef double excess(self) except? -1 nogil:
        cdef double length = norm(self.slopes, self.objective.m)
        self.mismatch = log(length / self.radius)
        return (length - self.radius) * (length + self.radius)

    cdef double stretch(self) except? -1 nogil:
        """The lesser root s of |r + s z| = radius, less what rounding x may add to the left."""
        cdef intp m = self.objective.m
        cdef double size = norm(self.z, m), length = norm(self.slopes, m)
        cdef double radius = self.radius - 2 * self.work.eps * size, along = -simd.dot(self.slopes, self.z, m)
        cdef double excess = (length - radius) * (length + radius)
        cdef double s = excess / (along + sqrt(along**2 - size**2 * excess))
        return max(1 + s, 0) if isfinite(s) and along > 0 else 1

    cdef double dual_factor(self) noexcept nogil:
        return 1 / self.lam if self.lam > 0 else 0

    cdef int evaluate(self) except -1 nogil:
        RootSearch.evaluate(self)
        self.violation = 0
        if self.value == INFINITY:
            self.violation = sqrt(2 * self.worker.objective.outer.value_at(self.z, self.objective.m, self.work))
            self.violation = max(self.violation / self.radius - 1, DBL_EPSILON)
            self.value, self.fun = 0, self.objective.g.value_at(self.x, self.n, self.work)
        return 0


cdef Loss squared_residual(Term term):
    """|A x + shift / slope|**2 / 2, on the term's own operator."""
    cdef Loss loss = LeastSquares(None, np.full(term.K.m, np.ravel(-values_of(term.shift) / term.slope)))
    loss.compose(loss.pointwise, term.K)
    return loss


cdef InBall in_ball(Form form, Term ball):
    cdef InBall method = InBall.__new__(InBall)
    method.radius, method.search.power, method.penalty = ball.h.radius / fabs(ball.slope), 1, L1Norm()
    return method if method.radius > 0 and form.elastic is None and equals(&ball.shift.entries, 0) else None


cdef RootSearch of_residual(Form form, Term term):
    cdef RootSearch method
    cdef Function penalty = form.without(term)
    if isinstance(term.h, L2Norm) and term.weight * term.h.weight > 0:
        method = SquareRoot.__new__(SquareRoot)
        (<SquareRoot>method).weight = term.weight * term.h.weight * fabs(term.slope)
    elif isinstance(term.h, L2Ball) and term.h.radius > 0 and penalty.traits.is_homogeneous:
        method = WithinNoise.__new__(WithinNoise)
        (<WithinNoise>method).radius = term.h.radius / fabs(term.slope)
    else:
        return None
    method.search.power, method.penalty = 2, penalty
    return method


def route(Form form not None, Settings settings not None):
    cdef Term fit, other
    fit, other = form.loss_and_penalty()
    if fit is None or not form.is_convex or not isinstance(fit.K, Stored):
        return None
    is_ball = other is not None and isinstance(other.h, L1Ball)
    cdef RootSearch method = in_ball(form, other) if is_ball else of_residual(form, fit)
    if method is None:
        return None
    cdef Function g = form.without(fit)
    method.prepare("root_search", settings, (fit.function, g), None, NO_ARRAYS)
    method.objective = new_objective(fit.function, g, method.n, method.work)
    if not (method.objective.has_gap and method.n and fit.K.m):
        return None
    prepared = prepare(fit.function if is_ball else squared_residual(fit), method.penalty, True)
    if prepared is None or prepared.name != "working_set":
        return None
    method.worker = prepared.borrow()
    method.worker.configure(Settings(None, LOOSEST_TOL), DOUBLE)
    method.z, method.slopes = method.work.doubles(fit.K.m), method.work.doubles(fit.K.m)
    method.by_gap, method.constant, method.cost, method.patience = True, form.constant, fit.K.cost, PATIENCE
    method.set_limits(settings, method.tol, MAX_TRIALS)
    return method
