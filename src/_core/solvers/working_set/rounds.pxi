# Uses: active_set.pxi, coordinate.pxi, endless.pxi, examine.pxi, inner.pxi, model.pxi, refinement.pxi, reuse.pxi,
#   ridge.pxi, screen.pxi, selection.pxi, step.pxi, structure.pxi
cdef const intp SLOW_ROUNDS = 3           # in a row, after which the Gram matrix is taken to have lost its digits
cdef const intp DECREMENT_PRODUCTS = 100  # for a set too large to factor: about the work of a few rounds


cdef struct Trend:  # of a path
    double lam, lam_step  # of this solve, and from the one before
    double* x             # where this solve began, and the gradient there
    double* gradient
    double* move          # that x is predicted to make in it, and the change in the gradient
    double* change
    bint is_known


@cython.final
cdef class WorkingSet(Method):
    cdef Objective objective
    cdef Structure structure
    cdef Model model
    cdef ActiveSet active_set
    cdef Selection selection
    cdef Refinement refinement
    cdef Screen screen
    cdef bint is_quadratic
    cdef double lam            # multiplies the whole penalty
    cdef Terms terms           # its entrywise part; for a Folded, the tangent L1 norm at x
    cdef double* z             # A x
    cdef double* slopes        # of the loss at z
    cdef double slope_size     # their norm; NaN until it is needed
    cdef double* gradient
    cdef double value, penalty  # of the loss, and of g
    cdef double* curvatures    # the model's weights
    cdef double max_curvature
    cdef bint is_stale         # they are from a point before this round's
    cdef double misfit         # of the model, at the end of the last step; see reuse.pxi
    cdef double rent           # the cost of the rounds taken on stale weights
    cdef Trend trend
    cdef double damping        # how much of a majorant's curvature is put under them
    cdef double last_worst     # violation, in the round before
    cdef double tightening     # scales the inner goal down, when meeting it has not brought the violation down
    cdef double ridge, last_move  # the squared term in the factor; the last solve's first step, squared
    cdef Preference preference
    cdef Model shared          # has the Gram matrix of every column, which is then the set; or None
    cdef bint is_warm          # x, its products and the model are as the last solve left them
    cdef const double* first_gradient  # at zero, where the caller already has it
    cdef double drift, margin  # the errors in the scaled gradient and in the gap, from going through that matrix
    cdef bint at_zero, is_scored, is_certified
    cdef bint is_rounded       # x is rounded to float32, and `best` holds the point that everything else is for
    cdef bint is_refined       # the refinement's point is the model's minimiser at this x
    cdef bint is_refining      # the Gram matrix has lost too many digits, so every step goes there
    cdef bint is_endless       # such steps stay long, though they gain nothing
    cdef intp slow_rounds      # in a row, that left the violation much as it was
    cdef intp last_rounds      # since the default tol was met
    cdef double excess         # fun - optimum, by a Newton step; NaN if there was none
    cdef double descent        # how far fun has fallen, in the steps that rose above its rounding
    cdef double exact_fun, intercept

    cdef void share(self, Model shared) noexcept:
        cdef intp unit
        self.shared, self.model.in_order = shared, self.structure.groups is None
        for unit in range(self.selection.units):
            self.selection.admit(unit)

    cdef int start(self) except -1 nogil:
        cdef intp n = self.n
        self.is_rounded &= self.is_warm
        self.unround()
        self.objective.calibrate(self.x)
        self.objective.scales_due = self.max_iter + 1  # `examine` asks for them, once the cheaper tests have failed
        self.scale_terms()
        if not self.is_quadratic:
            follow_path(self)
        if not (self.is_quadratic or self.is_warm):
            self.max_curvature = self.structure.factor
        self.damping, self.tightening, self.last_worst = 1, 1, INFINITY
        self.at_zero = self.is_scored = self.is_certified = self.is_refined = self.is_refining = self.is_endless = False
        self.slow_rounds, self.last_rounds, self.descent = 0, 0, 0
        self.model.dependent = SINGLE_SINGULAR if self.work.single else SINGULAR
        if not self.is_warm or self.preference == NO_GRAM:
            self.preference = UNDECIDED
        if not (self.is_warm and keeps_factor(self)):
            self.active_set.factor.size = 0
        if not self.is_warm:
            self.make_feasible()
        if self.structure.folded is not None:
            self.linearise(NULL, n, self.x, <double*>self.terms.l1.data)
        elif not self.is_warm and self.structure.groups is None and not self.model.on_simplex:
            settle_empty_columns(&self.terms, self.structure.A.column_squares, self.x, n)
        self.model.may_round = (self.model.may_round or not self.is_warm) and self.objective.has_gap
        if self.is_warm:
            self.settle_gradient()
            self.penalty = self.objective.g.value_at(self.x, n, self.work)
            self.fun = self.value + self.penalty
            return RUNNING

        self.at_zero = simd.max_abs(self.x, n) == 0
        self.model.reader.forget()
        self.screen.passes = self.screen.radius = self.model.is_rough = self.is_stale = 0
        if self.shared is None:
            self.selection.begin(&self.terms, self.x)
        self.evaluate()
        if not isfinite(self.fun):
            fail("f is not finite at the start; pass a smaller x0, or rescale the data")
        self.drift = self.margin = 0
        if self.at_zero and self.first_gradient:
            copy(self.first_gradient, self.gradient, n)
        else:
            self.find_gradient()
        if self.at_zero:
            self.objective.first_height = self.fun - self.objective.outer.traits.floor  # that test is spared
        return RUNNING

    cdef int make_feasible(self) except -1 nogil:
        cdef Terms bounds = self.terms
        if self.structure.simplex is None:
            bounds.l1, bounds.l2, bounds.linear = self.structure.elastic.terms.l1, Entries(NULL, 0), Entries(NULL, 0)
            simd.shrink(&bounds, 0, 1e-300, self.x, self.x, self.n, False)  # so that only infinite L1 weights act
            self.selection.drop_groups(self.x)
        elif simd.max_abs(self.x, self.n) == 0:  # a vertex, since the projection would make every entry free
            self.x[simd.argmax(self.selection.scales, self.n)] = self.structure.simplex.radius
        else:
            self.structure.simplex.prox_at(self.x, 1, self.x, self.n, self.work)
        return 0

    cdef void unround(self) noexcept nogil:
        if self.is_rounded:
            copy(self.best, self.x, self.n)
            self.fun, self.is_rounded = self.exact_fun, False

    cdef void scale_terms(self) noexcept nogil:
        cdef const Entries* given = <const Entries*>&self.structure.elastic.terms
        cdef Entries* terms = <Entries*>&self.terms
        cdef double value
        cdef intp i, j
        for i in range(3):  # the L1, squared and linear terms; an infinite weight is a constraint, and stays
            terms[i].value = given[i].value if given[i].value == INFINITY else self.lam * given[i].value
            for j in range(self.n if given[i].data else 0):
                value = given[i].data[j]
                (<double*>terms[i].data)[j] = value if value == INFINITY else self.lam * value

    cdef void linearise(self, const intp* columns, intp count, const double* x, double* l1) noexcept nogil:
        """A concave penalty lies under its tangent, so a step that lowers the tangent's problem lowers it too."""
        cdef double weight
        cdef intp j
        for j in range(count):
            weight = entry(&self.structure.folded.weights, columns[j] if columns else j)
            weight *= self.structure.folded.multiplier
            l1[j] = self.structure.penalty_factor * self.structure.folded.slope(fabs(x[j]), weight)

    cdef int evaluate(self) except -1 nogil:
        """z, the loss's value and slopes, and fun."""
        if self.at_zero:
            clear(self.z, self.objective.m)
        else:
            self.model.reader.image(self.x, self.z)
        self.value = self.objective.outer.gradient_at(self.z, self.slopes, self.objective.m, self.work)
        self.penalty = self.objective.g.value_at(self.x, self.n, self.work)
        self.fun = self.value + self.penalty
        self.is_certified, self.is_refined, self.is_scored, self.slope_size = False, False, False, NAN
        return 0

    cdef int find_gradient(self) except -1 nogil:
        """From the slopes. It is exact on the set and at every violator, which is all that a gap depends on."""
        self.drift = self.margin = 0
        if not (self.screen.passes and self.objective.has_gap and self.shared is None
                and 2 * self.model.size < self.n):
            return self.screen.read_all(self.slopes, self.gradient)
        self.screen.estimate(self.slopes, self.gradient)
        return self.settle_gradient()

    cdef int settle_gradient(self) except -1 nogil:
        """The same, once the penalty has changed."""
        if not self.objective.has_gap:
            return self.complete_gradient()
        return self.screen.settle(&self.terms, self.x, self.model.columns, self.model.size, self.slopes, self.gradient)

    cdef int complete_gradient(self) except -1 nogil:
        """Make every entry exact."""
        if self.screen.radius:
            self.screen.read_all(self.slopes, self.gradient)
            self.is_scored = False
        return 0

    cdef inline double measure_slopes(self) noexcept nogil:
        if isnan(self.slope_size):
            self.slope_size = norm(self.slopes, self.objective.m)
        return self.slope_size

    cdef int advance(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef int status = STALLED
        cdef bint may_refine = self.tol > 0 and can_refine(self, True)
        self.unround()
        if not is_separating(self):
            self.is_refining |= self.is_refined and not self.is_pending
            if not (self.is_refined or self.is_refining or (self.slow_rounds >= SLOW_ROUNDS and may_refine)):
                status = self.take_round()
            if status == STALLED and self.tol > 0 and can_refine(self, True):
                status, self.slow_rounds = self.take_refined_step(), 0
        self.is_refining &= self.structure.groups is None  # only a round can free a group
        if status != RUNNING:
            self.last_rounds = LAST_ROUNDS
        self.work.release(mark)
        return status

    cdef int take_round(self) except -1 nogil:
        self.score()
        if not self.selection.worst > 0:
            return STALLED
        self.is_stale = not self.is_quadratic and keeps_hessian(self)
        if not (self.is_quadratic or self.is_stale):
            self.model.known = self.active_set.factor.size = self.rent = 0
        if self.shared is not None:
            self.selection.review(&self.terms, self.x)
        else:
            self.selection.choose(&self.terms, self.x, self.is_quadratic or self.is_stale)
        self.screen.read(self.model.columns, self.model.size, self.slopes, self.gradient)
        self.is_scored = False
        cdef double weighted_norm = build_model(self)
        cdef Goal goal = choose_goal(self)
        solve_model(self, goal)
        if is_too_rough(self):
            renounce(self)
            build_model(self)
            solve_model(self, goal)
        return take_step(self, weighted_norm)

    cdef int take_refined_step(self) except -1 nogil:
        if not self.is_refined:
            self.is_refining = True
            refine(self)
            self.is_certified = False  # the round that failed may have left it stale
        self.model.take(self.x, self.model.x)
        cdef double weighted_norm = self.model.weighted_norm()
        self.model.take(self.refinement.point, self.model.x)
        self.model.noise = gradient_noise(self, 0)
        return take_step(self, max(weighted_norm, self.model.weighted_norm()))

    cdef int score(self) except -1 nogil:
        cdef double level = 0
        cdef intp j
        if self.is_scored:
            return 0
        if self.structure.simplex is not None:
            j = self.shortest_column()
            level = self.gradient[j] + entry(&self.terms.l2, j) * self.x[j] + entry(&self.terms.linear, j)
        self.is_scored = True
        return self.selection.score(&self.terms, self.lam * self.structure.penalty_factor, self.x, self.gradient, level)

    cdef intp shortest_column(self) noexcept nogil:
        """The non-zero entry with the shortest column, and so the least rounding in its gradient."""
        cdef intp j, best = simd.argmax(self.x, self.n)
        for j in range(self.n):
            if self.x[j] > 0 and self.selection.scales[j] > self.selection.scales[best]:
                best = j
        return best

    cdef int certify(self) except -1 nogil:
        self.is_pending = self.at_zero and self.nit == 0 and not self.thorough and self.tol < 1
        if self.is_pending:
            self.score()
            self.is_pending = self.selection.worst > 0  # a step follows in any case, so spare the work
        elif self.nit and self.selection.is_partial and self.objective.has_gap and not self.thorough:
            self.score()  # likewise while the violators that were left out are far from settled
            self.is_pending = self.selection.worst > max(self.tol * self.measure_slopes(),
                                                         NOISE_ROOM * self.model.noise)
        if self.is_pending:
            return 0
        examine(self, False)
        if shortfall(self) <= 1 and has_cheap_digits(self):
            self.is_pending, self.last_rounds = True, self.last_rounds + 1
        return 0

    cdef int examine_generally(self, const double* z, const double* slopes, const double* gradient) except -1 nogil:
        """Without a factor. Where it takes a prox step, that is one that suits the longest column."""
        cdef double curvature = self.max_curvature * simd.max_abs(self.structure.A.column_squares, self.n)
        cdef Linearisation at = Linearisation(self.x, z, slopes, gradient, norm(slopes, self.objective.m), 0,
                                              1 / curvature if curvature > 1e-300 else 1, DECREMENT_PRODUCTS)
        self.objective.decrement_due = 0
        return self.objective.set_residual(self, &at, True)

    cdef double merit(self) noexcept nogil:
        return -self.descent

    cdef int keep(self) except -1 nogil:
        """The objective never rises by more than rounding, so the last point is the best."""
        return 0

    cdef int restore(self) except -1 nogil:
        return 0

    cdef int conclude(self) except -1 nogil:
        if not self.is_certified or not shortfall(self) <= 1:
            examine(self, True)
        if isnan(self.residual):
            self.score()
            self.residual = max(self.selection.worst, 0) / (self.measure_slopes() or 1)
        cdef bint slides = not self.objective.has_gap and shortfall(self) <= 1 and slides_down_slope(self)
        if self.work.single:
            self.conclude_rounded()
        else:
            self.intercept = self.objective.intercept(self.x, self.z)
        if slides:
            self.is_endless, self.by_gap, self.gap, self.error, self.residual = True, False, NAN, NAN, INFINITY
        return 0

    cdef int conclude_rounded(self) except -1 nogil:
        """The certificate of x in float32."""
        cdef size_t mark = self.work.used
        cdef double* z = self.work.doubles(self.objective.m)
        cdef double* slopes = self.work.doubles(self.objective.m)
        cdef double* gradient = self.work.doubles(self.n)
        copy(self.x, self.best, self.n)
        self.exact_fun, self.is_rounded, self.is_certified = self.fun, True, False
        round_point(self.x, self.n, self.work)
        self.model.reader.image(self.x, z)
        self.fun = (self.objective.outer.gradient_at(z, slopes, self.objective.m, self.work)
                    + self.objective.g.value_at(self.x, self.n, self.work))
        cdef double gap = self.gap + (self.fun - self.exact_fun), excess = self.excess + (self.fun - self.exact_fun)
        self.objective.set_gap(self, z, not gap <= 0.5 * self.tol * self.height)
        if self.by_gap:  # the lower bound holds for any point
            self.gap = max(gap, 0) + 2 * DBL_EPSILON * fabs(self.fun)
        elif not isnan(excess):
            set_gain(self, max(excess, 0), False)
        elif self.error <= exact_allowance(self):
            self.by_gap, self.gap = True, self.error
        else:
            self.structure.A.adjoint(slopes, gradient, self.work)
            self.examine_generally(z, slopes, gradient)
        self.intercept = self.objective.intercept(self.x, z)
        self.work.release(mark)
        return 0

    cdef dict extras(self):
        return {} if isnan(self.intercept) else {"intercept": self.intercept}
