# Uses: model.pxi, newton.pxi
cdef const double BREADTH = 3        # room for sqrt(BREADTH * n) zeros, whose Gram matrix costs about a pass over A,
cdef const double GROWTH = 0.7       # or for this share of the support
cdef const double REDUCTION = 0.1    # of the residual in a round, while the set or the model is not final
cdef const double TOL_SHARE = 0.2    # of what the certificate allows, which the last round aims at
cdef const intp NEWTON_STEPS = 10    # gradient steps that cost about as much as a Newton step on a small set;
cdef const intp COLUMNS_PER_STEP = 8, STEPS_PER_MERGE = 3  # and what its factor and its merges add
cdef const intp MAX_PASSES = 100     # between the two kinds of step, in a round
cdef const intp MAX_ROUNDS = 1000, PATIENCE = 5
cdef const intp SMALL_SET = 512      # columns, whose Gram matrix is cheap however small A is
cdef const double GRAM_RATIO = 16    # its entries over a sparse A's, beyond which plain gradient steps are cheaper
cdef const double ARMIJO = 1e-4, LEAST_LENGTH = 1e-10, DAMPING_FACTOR = 10  # as in the working-set method


@cython.final
cdef class Clusters(Specialist):
    cdef Stored A
    cdef Pointwise loss
    cdef double factor
    cdef Terms terms         # the penalty's entrywise part
    cdef Model model
    cdef double* slopes
    cdef double* gradient
    cdef double damping      # the share of the loss's largest curvature that is put under them
    cdef bint is_partial

    cdef int start(self) except -1 nogil:
        self.objective.calibrate(self.x)
        self.model.size = self.model.known = 0
        self.damping = 1
        if not isfinite(self.objective.g.value_at(self.x, self.n, self.work)):
            self.objective.g.prox_at(self.x, VANISHING_STEP, self.x, self.n, self.work)
        self.revisit()
        return RUNNING if isfinite(self.fun) else STALLED

    cdef int revisit(self) except -1 nogil:
        self.evaluate()
        return self.A.adjoint(self.slopes, self.gradient, self.work)

    cdef int evaluate(self) except -1 nogil:
        self.A.forward(self.x, self.z, self.work)
        self.value = self.objective.outer.gradient_at(self.z, self.slopes, self.A.m, self.work)
        self.fun = self.value + self.objective.g.value_at(self.x, self.n, self.work)
        self.is_certified = False
        return 0

    cdef int advance(self) except -1 nogil:
        if self.nit == 0 or not self.loss.traits.is_quadratic:
            self.weigh_rows()
        self.choose()
        cdef intp size = self.model.size
        if size == 0 or (size > SMALL_SET and <double>size * size > GRAM_RATIO * self.A.cost):
            return STALLED
        self.build_model()
        self.solve_model()
        return self.take_step()

    cdef int weigh_rows(self) except -1 nogil:
        """The loss's second derivatives, which are held above zero as Levenberg and Marquardt do."""
        cdef intp i, m = self.A.m
        cdef double least = self.damping * self.factor * self.loss.max_curvature
        cdef double* weights = self.model.weights
        if weights:
            self.objective.outer.curvature_at(self.z, weights, m, self.work)
            for i in range(m if isfinite(least) else 0):
                weights[i] = max(weights[i], least * (self.loss.weights[i] if self.loss.weights else 1))
        return self.model.reweigh()

    cdef int choose(self) except -1 nogil:
        """The support, and the zeros of the steepest gradients."""
        cdef size_t mark = self.work.used
        cdef double* scores = self.work.doubles(self.n)
        cdef intp* found = self.work.indices(self.n)
        cdef intp i, support = simd.find_nonzero(self.x, self.n, found)
        simd.elastic_excess(&self.terms, self.x, self.gradient, 0, NULL, scores, self.n)
        for i in range(support):
            scores[found[i]] = INFINITY
        cdef intp size = min(self.n, support + 1 + <intp>max(sqrt(BREADTH * self.n), GROWTH * support))
        cdef double cutoff = self.model.choose(scores, size)
        self.is_partial = size < self.n and cutoff > self.model.ranked_weights[size] - self.terms.l1.value
        self.work.release(mark)
        return 0

    cdef int build_model(self) except -1 nogil:
        cdef double largest = 0
        cdef intp i
        self.model.extend_gram()
        for i in range(self.model.size):
            self.model.x[i] = self.model.origin[i] = self.x[self.model.members[i]]
            self.model.gradient[i] = self.model.first_gradient[i] = self.gradient[self.model.members[i]]
            largest = max(largest, self.model.gram[i * self.model.stride + i])
        self.model.step = 0.5 / largest if largest > 0 else 1
        return 0

    cdef int solve_model(self) except -1 nogil:
        """As exactly as the certificate needs, unless the set or the model is still far from final."""
        cdef double share = REDUCTION
        cdef intp merges = 0, steps = NEWTON_STEPS + self.model.size // COLUMNS_PER_STEP
        if not self.is_partial and self.loss.traits.is_quadratic:
            share = min(share, TOL_SHARE / shortfall(self) if self.tol else 0)
        elif not self.is_partial:
            share *= min(self.gap / self.height, 1) ** 0.5
        self.model.residual = INFINITY
        while self.model.residual == INFINITY and self.model.step > 0 and not self.work.expired:
            self.model.descend(1, 0)
        cdef double goal = max(share * self.model.residual, 16 * DBL_EPSILON * (
            norm(self.model.gradient, self.model.size) + norm(self.model.x, self.model.size) / self.model.step))
        for _ in range(MAX_PASSES):
            if self.model.descend(steps + STEPS_PER_MERGE * merges, goal) or self.work.expired:
                break
            merges = take_newton_step(self.model, self.work)
        return 0

    cdef int take_step(self) except -1 nogil:
        """Toward the model's minimiser, as far as the true objective falls."""
        cdef intp j, size = self.model.size
        cdef const double* origin = self.model.origin
        cdef const intp* members = self.model.members
        cdef double fun = self.fun, length = 1, rounding = 8 * DBL_EPSILON * (fabs(self.value) + fabs(fun))
        cdef double predicted = self.value - fun + self.objective.g.value_at(self.model.x, size, self.work)
        for j in range(size):
            predicted += self.model.first_gradient[j] * (self.model.x[j] - origin[j])
        while True:
            for j in range(size):
                self.x[members[j]] = (1 - length) * origin[j] + length * self.model.x[j] if length else origin[j]
            self.evaluate()
            if length == 0:
                return STALLED
            if self.fun <= fun + ARMIJO * length * min(predicted, 0) + rounding:
                break
            length = 0.5 * length if length > LEAST_LENGTH else 0
        self.damping = self.damping / DAMPING_FACTOR if length == 1 else min(self.damping * DAMPING_FACTOR, 1)
        self.step = length
        self.A.adjoint(self.slopes, self.gradient, self.work)
        return RUNNING

    cdef int tighten(self) except -1 nogil:
        return self.objective.tighten(self.z, self.value, self.slopes, self.gradient)


cdef bint treats_entries_alike(Elastic f) except -1:
    cdef const Terms* terms = &f.terms
    return (f.shape is None and equals(&terms.linear, 0) and isfinite(terms.l1.value)
            and terms.lower.value in (0, -INFINITY) and terms.upper.value in (0, INFINITY))


def route(Form form not None, Settings settings not None):
    if len(form.terms) != 2:
        return None
    cdef Term fit, sorted_norm
    fit, sorted_norm = form.terms if isinstance((<Term>form.terms[1]).h, SortedL1Norm) else form.terms[::-1]
    if not (isinstance(sorted_norm.h, SortedL1Norm) and sorted_norm.K is None and sorted_norm.is_plain()):
        return None
    cdef Function h = (<Intercept>fit.h).inner if isinstance(fit.h, Intercept) else fit.h, g = form.without(fit)
    cdef Elastic elastic = Zero() if form.elastic is None else form.elastic
    if not (isinstance(fit.K, Stored) and isinstance(h, Pointwise) and h.traits.is_smooth and fit.weight > 0
            and fit.is_plain() and g.traits.has_prox and treats_entries_alike(elastic)):
        return None

    cdef Clusters method = Clusters.__new__(Clusters)
    method.prepare("cluster_working_set", settings, (fit.function, g), None, NO_ARRAYS)
    cdef Workspace work = method.work
    cdef intp m = fit.K.m, n = method.n
    method.objective = new_objective(fit.function, g, n, work)
    method.A, method.loss, method.factor, method.terms = fit.K, h, fit.weight, elastic.terms
    method.z, method.slopes, method.gradient = work.doubles(m), work.doubles(m), work.doubles(n)
    method.by_gap, method.constant, method.cost, method.patience = True, form.constant, fit.K.cost, PATIENCE
    method.is_monotone = True
    method.set_limits(settings, method.tol, MAX_ROUNDS)

    cdef Model model = Model.__new__(Model)
    model.define(fit.K, h is not fit.h, work)
    if model.means or method.loss.weights or fit.weight != 1 or not h.traits.is_quadratic:
        model.weights = work.doubles(m)
    cdef Parameter given = parameter(sorted_norm.h.weights, "weights", NON_NEGATIVE, False)
    cdef double* weights = work.doubles(n)
    simd.affine(sorted_norm.weight, given.entries.data, False, elastic.terms.l1.value, weights, False, n)
    model.penalty, model.ranked_weights, model.l2 = g, weights, elastic.terms.l2.value
    model.origin, model.first_gradient = work.doubles(n), work.doubles(n)
    model.x, model.gradient = work.doubles(n), work.doubles(n)
    method.model = model
    return method if method.objective.has_gap and n else None
