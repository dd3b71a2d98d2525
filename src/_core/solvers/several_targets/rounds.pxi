# Uses: inner.pxi, model.pxi, newton.pxi, penalty.pxi
cdef const intp LEAST_ROOM = 32, ROOM_SHARE = 24  # a round may admit so many rows, or one in so many, or the support's
cdef const double SETTLED = 0.05      # of the set: with no more newcomers than this, it is nearly final
cdef const double REDUCTION = 0.07    # of the residual in a round, while the set is not final,
cdef const double ROUGH = 0.3         # or while the model is far from exact
cdef const double MOST_REDUCTION = 1e-3  # unless products go through the Gram matrix, and a round is far dearer
cdef const double TOL_SHARE = 0.3     # of what the certificate allows, which the last round aims at
cdef const double ARMIJO = 1e-4, LEAST_LENGTH = 1e-10  # of the line search
cdef const double FIRST_BLEND = 0.1, LEAST_BLEND = 1e-12, BLEND_FACTOR = 10  # it falls with each whole step
cdef const double FINE = 1e-12        # what the default tol goes on to, in at most LAST_ROUNDS more,
cdef const double CHEAP_PRODUCTS = 20  # if a Newton step costs no more than this
cdef const intp LAST_ROUNDS = 3, MAX_ROUNDS = 1000, PATIENCE = 5
cdef const intp BUDGET = 100          # rounds, after which a later stage takes over
cdef const intp RAY_STEPS = 8         # if so many Newton steps are long, they follow a ray;
cdef const double VANISHED = 1e-9     # and so they do if only this share of the height is left
cdef const double CENTRED_FLOOR = 1e-6  # of a column's squared norm; Stored.centred leaves a larger share of it


@cython.final
cdef class SeveralTargets(Method):
    cdef Objective objective
    cdef Model model
    cdef bint is_sparse, is_quadratic
    cdef double* z
    cdef double* slopes
    cdef double* gradient
    cdef double* scores    # each row's gradient mapping, for columns of unit length
    cdef double value      # of the loss
    cdef double blend      # the share of a majorant's curvature in the model's
    cdef double excess     # how many times the criterion exceeds what is aimed at
    cdef intp last_rounds  # since the default tol was met
    cdef intp long_steps   # at stationary points, which the certificate found
    cdef bint is_bounded   # the dual bound has seen this gradient

    cdef int start(self) except -1 nogil:
        self.objective.calibrate(self.x)
        if not isfinite(self.objective.g.value_at(self.x, self.n, self.work)):
            self.objective.g.prox_at(self.x, VANISHING_STEP, self.x, self.n, self.work)
        self.blend, self.excess, self.last_rounds, self.long_steps = FIRST_BLEND, INFINITY, 0, 0
        self.model.size, self.model.known, self.model.damping = 0, 0, FIRST_DAMPING
        if simd.max_abs(self.x, self.n):
            self.model.whole.forward(self.x, self.z, self.work)
        else:
            clear(self.z, self.objective.m)
        self.evaluate()
        if not isfinite(self.fun):
            fail("f is not finite at the start; pass a smaller x0, or rescale the data")
        self.model.whole.adjoint(self.slopes, self.gradient, self.work)
        if self.is_quadratic:
            self.model.linearise(self.z, 0)
        self.model.lipschitz = 0
        return RUNNING

    cdef int evaluate(self) except -1 nogil:
        self.value = self.objective.outer.gradient_at(self.z, self.slopes, self.objective.m, self.work)
        self.fun, self.is_bounded = self.value + self.objective.g.value_at(self.x, self.n, self.work), False
        return 0

    cdef int advance(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef int status = STALLED
        if self.follows_ray():
            return STALLED
        if not self.is_quadratic:
            self.model.linearise(self.z, self.blend)
        self.model.lipschitz = self.model.lipschitz or 2 * self.model.typical
        cdef intp newcomers = self.choose()
        if self.model.size:
            self.model.pack(self.is_sparse)
            self.model.take(self.x, self.model.x)
            self.model.take(self.gradient, self.model.gradient)
            solve_model(self.model, REDUCTION if newcomers > SETTLED * self.model.size else self.final_share())
            status = self.take_step()
        if status != RUNNING:
            self.last_rounds = LAST_ROUNDS
        self.work.release(mark)
        return status

    cdef bint follows_ray(self) noexcept nogil:
        """Whether the loss seems to fall for ever, so that it is time to look for a proof."""
        self.long_steps += self.objective.decrement == INFINITY
        return self.tol > 0 and self.objective.may_lack_minimiser() and (
            self.long_steps > RAY_STEPS or self.height < VANISHED * self.objective.first_height)

    cdef double final_share(self) noexcept nogil:
        """Of the model's residual, to leave. A model that is not exact is solved more finely as it becomes so."""
        cdef double share = TOL_SHARE / self.excess if self.excess > 1 else 0
        if not self.is_quadratic:
            share = max(share, ROUGH * sqrt(min(self.excess * self.tol, 1)))
        return share if self.model.suits_gram() else max(share, MOST_REDUCTION)

    cdef double score(self) except -1 nogil:
        """Returns the worst."""
        cdef size_t mark = self.work.used
        cdef intp j, k = self.model.k
        cdef double* point = self.work.doubles(k)
        cdef double step, lipschitz = self.model.lipschitz or self.model.typical
        for j in range(self.model.A.n):
            step = 1 / (lipschitz * self.model.squares[j])
            simd.axpby(1, self.x + j * k, -step, self.gradient + j * k, point, k)
            shrink_row(&self.model.penalty, j, step, point)
            simd.axpby(1, point, -1, self.x + j * k, point, k)
            self.scores[j] = lipschitz * sqrt(self.model.squares[j]) * norm(point, k)
        self.work.release(mark)
        return simd.max_abs(self.scores, self.model.A.n)

    cdef intp choose(self) except -1 nogil:
        """The non-zero rows, and the worst violators among the rest. Returns how many are new to the set."""
        cdef intp j, k = self.model.k, n = self.model.A.n, support = 0
        if self.model.size == n:
            return 0
        self.score()
        for j in range(n):
            if simd.max_abs(self.x + j * k, k):
                self.scores[j], support = INFINITY, support + 1
        cdef intp* places = self.work.indices(n)
        cdef intp size = min(simd.find_above(self.scores, n, 0, places),
                             support + max(support, LEAST_ROOM, n // ROOM_SHARE))
        if size > (0.5 if n <= self.model.A.m else 0.8) * n:  # most will be needed, and A is then read in place
            for j in range(n):
                self.model.members[j] = j
            self.model.size, self.model.known = n, 0
            return 0
        self.model.choose(self.scores, size)
        return self.model.newcomers

    cdef int take_step(self) except -1 nogil:
        """Toward the model's minimiser, as far as the true objective falls."""
        cdef intp j, k = self.model.k, n = self.model.size * k, m = self.objective.m
        cdef double* origin = self.work.doubles(n)
        cdef double* move = self.work.doubles(n)
        cdef double* point = self.work.doubles(n)
        self.model.take(self.x, origin)
        self.model.take(self.gradient, point)
        simd.axpby(1, self.model.x, -1, origin, move, n)
        cdef double predicted = simd.dot(point, move, n) + self.model.change_in_penalty(origin, self.model.x)
        cdef double rounding = 8 * DBL_EPSILON * (fabs(self.value) + fabs(self.fun)
                                                  + norm(self.slopes, m) * norm(self.z, m))
        cdef double fun = self.fun, length = 1
        if not predicted < 0:
            return STALLED
        while True:
            simd.axpby(1, self.model.x if length == 1 else origin, 0 if length == 1 else length, move, point, n)
            for j in range(self.model.size):
                copy(point + j * k, self.x + self.model.members[j] * k, k)
            self.model.forward(point, self.z)
            self.evaluate()
            if length == 0:
                return STALLED
            if self.fun <= fun + ARMIJO * length * predicted + rounding or (self.is_quadratic and length == 1):
                break
            length = 0.5 * length if length > LEAST_LENGTH else 0
        self.blend = clamp(self.blend * (1 / BLEND_FACTOR if length == 1 else BLEND_FACTOR), LEAST_BLEND, 1)
        self.step = length
        self.model.whole.adjoint(self.slopes, self.gradient, self.work)
        return RUNNING

    cdef int examine(self, bint is_final) except -1 nogil:
        """The gap; and the residual, unless the gap has passed or may yet."""
        self.is_pending, self.by_gap = False, self.objective.has_gap
        if self.by_gap and not self.is_bounded:
            self.objective.tighten(self.z, self.value, self.slopes, self.gradient)
        self.is_bounded = True
        self.objective.set_gap(self, self.z, is_final)
        cdef Linearisation at = Linearisation(self.x, self.z, self.slopes, self.gradient,
                                              norm(self.slopes, self.objective.m), 0, 1, decrement_products(self))
        if self.by_gap and (shortfall(self) <= 1 or not (is_final or self.objective.doubts_gap(self))):
            self.residual = self.score() / (at.slope_size or 1) if is_final or self.thorough else NAN
            return 0
        at.step = 1 / ((self.model.lipschitz or self.model.typical) * simd.max_abs(self.model.squares, self.model.A.n))
        self.objective.decrement_due = 0
        return self.objective.set_residual(self, &at, is_final)

    cdef int certify(self) except -1 nogil:
        self.examine(False)
        self.excess = shortfall(self)
        if self.tol_is_default and self.excess <= 1 and self.last_rounds < LAST_ROUNDS and self.model.size:
            self.excess *= self.tol / FINE
            self.is_pending = self.excess > 1 and newton_products(self.model) <= CHEAP_PRODUCTS
            self.last_rounds += 1
        return 0

    cdef int conclude(self) except -1 nogil:
        if self.work.single:
            if self.objective.has_gap and not self.is_bounded:
                self.objective.tighten(self.z, self.value, self.slopes, self.gradient)
            round_point(self.x, self.n, self.work)
            self.model.whole.forward(self.x, self.z, self.work)
            self.evaluate()
            self.model.whole.adjoint(self.slopes, self.gradient, self.work)
        return self.examine(True)

    cdef dict extras(self):
        return {"intercept": self.objective.intercept(self.x, self.z)} if self.model.means else {}


cdef Model new_model(Term loss, Workspace work):
    cdef Model model = Model.__new__(Model)
    cdef Stored A = (<Several>loss.K).inner
    cdef intp j
    model.define(A, loss.h.traits.has_intercept, work)
    model.outer, model.factor, model.k, model.typical = loss.h, loss.weight, loss.K.targets, loss.weight
    model.whole, model.squares, model.levels = loss.K, work.zeros(A.n), work.doubles(model.k)
    model.weights, model.x, model.gradient = work.doubles(A.m), work.doubles(loss.K.n), work.doubles(loss.K.n)
    if loss.h.traits.has_intercept:
        fill(model.weights, 1 / sqrt(A.m), A.m)
        A.adjoint(model.weights, model.squares, work)
    for j in range(A.n):
        model.squares[j] = max(1 - (model.squares[j] * A.column_scales[j]) ** 2, CENTRED_FLOOR) / A.column_scales[j]**2
    return model


def route(Form form not None, Settings settings not None):
    cdef Term loss, lengths
    loss, lengths = form.loss_and_penalty()
    if loss is None or not is_several_stored(loss.K):
        return None
    if not (isinstance(loss.h, (Pointwise, Stacked)) and loss.h.traits.is_smooth and loss.is_plain() and loss.weight > 0
            and loss.K.m and loss.K.n):
        return None
    cdef Elastic elastic = Zero() if form.elastic is None else form.elastic
    cdef Function g = form.without(loss)
    if lengths is not None and not (isinstance(lengths.h, GroupNorm) and lengths.is_plain() and lengths.weight > 0
                                    and g.traits.has_prox and elastic.kinks().traits.is_homogeneous
                                    and not elastic.terms.l2.data):
        return None

    cdef SeveralTargets method = SeveralTargets.__new__(SeveralTargets)
    method.prepare("working_set", settings, (loss.function, g), form.shape, NO_ARRAYS)
    method.set_limits(settings, method.tol, MAX_ROUNDS)
    cdef Workspace work = method.work
    if settings.x0 is None and loss.h.traits.is_entrywise and not isfinite(
            loss.h.value_at(work.zeros(loss.K.m), loss.K.m, work)):  # zero is outside its domain
        return None
    cdef Model model = new_model(loss, work)
    model.penalty = Penalty(model.k, elastic.terms, NULL)
    if lengths is not None:
        model.penalty.weights = row_weights(lengths.h, lengths.weight, model.A.n, model.k, work)
        if not model.penalty.weights:
            return None
    method.model, method.objective = model, new_objective(loss.function, g, method.n, work)
    method.is_sparse, method.is_quadratic = isinstance(model.A, Sparse), loss.h.traits.is_quadratic
    method.z, method.slopes = work.doubles(loss.K.m), work.doubles(loss.K.m)
    method.gradient, method.scores = work.doubles(method.n), work.doubles(model.A.n)
    method.by_gap, method.constant, method.is_monotone = method.objective.has_gap, form.constant, True
    method.cost, method.patience, method.budget = loss.K.cost, PATIENCE, BUDGET
    return method
