@cython.final
cdef class WorkingSet(Method):
    cdef Objective objective
    cdef Structure structure
    cdef Model model
    cdef ActiveSet active_set
    cdef Selection selection
    cdef bint is_sparse, is_quadratic
    cdef double lam            # multiplies the whole penalty
    cdef Terms terms           # its entrywise part; for a Folded, the tangent L1 norm at x
    cdef double* z             # A x
    cdef double* slopes        # of the loss at z
    cdef double* gradient
    cdef double value          # of the loss
    cdef double* bends         # the model's weights
    cdef double damping        # how much of a majorant's curvature is put under them
    cdef double last_worst
    cdef bint trusts_gram
    cdef double heaviest       # the largest of them
    cdef Model shared          # has the Gram matrix of every column, which is then the set; or None
    cdef bint is_warm          # x, its products and the model are as the last solve left them
    cdef const double* first_gradient  # at zero, where the caller already has it
    cdef double drift, margin  # the errors in the scaled gradient and in the gap, from going through that matrix
    cdef bint is_certified
    cdef bint is_rounded       # x is rounded to float32, and `best` holds the point that everything else is for
    cdef double exact_fun, intercept

    cdef void share(self, Model shared) noexcept:
        cdef intp unit
        self.shared = shared
        for unit in range(self.selection.units):
            self.selection.admit(unit)

    cdef int start(self) except -1 nogil:
        cdef intp n = self.n
        self.is_rounded &= self.is_warm
        self.unround()
        self.objective.calibrate(self.x)
        self.scale_terms()
        if not self.is_quadratic:
            self.heaviest = self.structure.factor
        self.damping, self.last_worst, self.trusts_gram, self.is_certified = 1, INFINITY, True, False
        if not self.is_warm or self.terms.l2.data or self.terms.l2.value:
            self.active_set.factor.size = 0
        if not self.is_warm:
            self.make_feasible()
        if self.structure.folded is not None:
            self.linearise(NULL, n, self.x, <double*>self.terms.l1.data)
        if self.is_warm:
            self.fun = self.value + self.objective.g.value_at(self.x, n, self.work)
            return RUNNING

        cdef bint at_zero = simd.max_abs(self.x, n) == 0
        if self.shared is None:
            self.selection.begin(&self.terms, self.x)
        self.evaluate(at_zero)
        if not isfinite(self.fun):
            fail("f is not finite at the start; pass a smaller x0, or rescale the data")
        self.drift = self.margin = 0
        if at_zero and self.first_gradient:
            copy(self.first_gradient, self.gradient, n)
        else:
            self.structure.A.adjoint(self.slopes, self.gradient, self.work)
        if at_zero:
            self.objective.set_reference(self.gradient)
        return RUNNING

    cdef int make_feasible(self) except -1 nogil:
        cdef Terms bounds = self.terms
        if self.structure.simplex is None:
            bounds.l1, bounds.l2, bounds.linear = self.structure.elastic.terms.l1, Entries(NULL, 0), Entries(NULL, 0)
            simd.shrink(&bounds, 0, 1e-300, self.x, self.x, self.n, False)  # so that only infinite L1 weights act
        elif simd.max_abs(self.x, self.n) == 0:  # a vertex, since the projection would make every entry free
            self.x[0] = self.structure.simplex.radius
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
        cdef intp i, j
        for i in range(3):  # the L1, squared and linear terms; an infinite weight is a constraint, and stays
            terms[i].value = given[i].value if given[i].value == INFINITY else self.lam * given[i].value
            for j in range(self.n if given[i].data else 0):
                (<double*>terms[i].data)[j] = given[i].data[j] if given[i].data[j] == INFINITY else self.lam * given[i].data[j]

    cdef void linearise(self, const intp* columns, intp count, const double* x, double* l1) noexcept nogil:
        """A concave penalty lies under its tangent, so a step that lowers the tangent's problem lowers it too."""
        cdef intp j
        for j in range(count):
            l1[j] = self.structure.penalty_factor * self.structure.folded.slope(
                fabs(x[j]), self.structure.folded.multiplier * entry(&self.structure.folded.weights, columns[j] if columns else j))

    cdef int evaluate(self, bint at_zero) except -1 nogil:
        """z, the loss's value and slopes, and fun."""
        if at_zero:
            clear(self.z, self.objective.m)
        else:
            sparse_image(self.structure.A, self.is_sparse, self.x, self.z, self.work)
        self.value = self.objective.outer.gradient_at(self.z, self.slopes, self.objective.m, self.work)
        self.fun = self.value + self.objective.g.value_at(self.x, self.n, self.work)
        self.is_certified = False
        return 0

    cdef int advance(self) except -1 nogil:
        if self.n == 0:
            return STALLED
        cdef size_t mark = self.work.used
        cdef double group_factor = self.lam * self.structure.penalty_factor, level = 0
        cdef intp j
        self.unround()
        if not self.is_quadratic:
            self.model.known = self.active_set.factor.size = 0
        if self.structure.simplex is not None:
            j = simd.argmax(self.x, self.n)
            level = self.gradient[j] + entry(&self.terms.l2, j) * self.x[j] + entry(&self.terms.linear, j)
        self.selection.score(&self.terms, group_factor, self.x, self.gradient, level)
        if self.shared is not None:
            self.selection.review(&self.terms, self.x)
        else:
            self.selection.choose(&self.terms, self.x, self.is_quadratic)
        if not self.selection.worst > 0 or self.model.size == 0:
            return STALLED
        self.selection.gather(&self.terms, group_factor, self.x, self.gradient)
        cdef double reach = self.build_model()
        self.solve_model()
        cdef int status = self.take_step(reach)
        self.work.release(mark)
        return status

    cdef double build_model(self) except -1 nogil:
        """Returns its reach."""
        cdef double stored = <double>self.model.size * self.objective.m, reach = self.model.reach()
        cdef intp m = self.objective.m
        if not self.is_quadratic:
            self.weigh_rows()
        if self.is_sparse:  # a sparse entry costs several dense ones
            stored = 4 * sparse_entries(<Sparse>self.structure.A, self.model.columns, self.model.size)
        if self.trusts_gram and self.shared is not None:
            self.model.borrow(self.shared)
        elif self.model.on_simplex or (self.trusts_gram and suits_gram(self.model.size, stored)):
            self.model.extend_gram()
        else:
            self.active_set.factor.size = 0
            self.model.gather_columns(self.is_sparse)
        self.model.noise = 2 * DBL_EPSILON * (norm(self.slopes, m) + self.heaviest * reach)
        return reach

    cdef int weigh_rows(self) except -1 nogil:
        """The loss's second derivatives; held above a share of slope / distance, since they can vanish."""
        cdef size_t mark = self.work.used
        cdef intp i, m = self.objective.m
        cdef const double* z = self.z if self.structure.offset is None else self.structure.offset.moved(self.z, self.work)
        cdef double distance
        self.structure.pointwise.derivatives(z, NULL, self.bends, m, self.work)
        for i in range(m):
            distance = fabs(z[i] - self.structure.pointwise.target[i]) if self.structure.pointwise.kind == VALUES else 10
            self.bends[i] *= self.structure.factor
            if self.bends[i] * distance < self.damping * fabs(self.slopes[i]) and distance > 0:
                self.bends[i] = self.damping * fabs(self.slopes[i]) / distance
        self.heaviest = simd.max_abs(self.bends, m)
        if self.structure.offset is not None:
            self.model.mass = simd.sum(self.bends, m)
        self.work.release(mark)
        return 0

    cdef int solve_model(self) except -1 nogil:
        """As exactly as the certificate needs, unless the set or the model is still far from final."""
        cdef double worst = self.selection.worst, needed = 0.2 / shortfall(self) if self.tol else 0
        cdef double exact = max(worst * min(needed, 0.1), 4 * self.model.noise), enough = exact
        if not self.is_quadratic:
            enough = max(enough, worst * min(0.1, 0.3 * worst / self.last_worst + 0.1 * (self.nit == 0)))
            exact = max(exact, 0.1 * enough)
        enough, self.last_worst = max(enough, 0.05 * self.selection.worst_admitted), worst
        cdef double leisure = self.structure.A.cost * (16 if self.is_sparse else 3)
        cdef double* l1 = <double*>self.model.terms.l1.data
        cdef double* before
        cdef intp j
        minimise_model(self.model, self.active_set, self.selection.support, enough, exact, leisure)
        if self.structure.folded is None or not self.is_quadratic:
            return 0
        before = self.work.doubles(self.model.size)
        for _ in range(50):  # follow the tangent while that is cheaper than a round
            copy(l1, before, self.model.size)
            self.linearise(self.model.columns, self.model.size, self.model.x, l1)
            worst = 0
            for j in range(self.model.size):
                worst = max(worst, fabs(l1[j] - before[j]) * self.model.scales[j])
            if worst <= enough or self.work.expired:
                break
            minimise_model(self.model, self.active_set, self.selection.support, enough, exact, 0)
        return 0

    cdef int take_step(self, double reach) except -1 nogil:
        """Toward the model's minimiser, as far as the true objective keeps falling; then the gradient there."""
        cdef intp j, size = self.model.size
        cdef intp* columns = self.model.columns
        cdef double* origin = self.work.doubles(size)
        cdef double fun = self.fun, promised = self.value - self.fun, share = 1, moved = 0
        cdef double rounding = 8 * DBL_EPSILON * (fabs(self.value) + fabs(fun - self.value)
                                                  + reach * (norm(self.slopes, self.objective.m) + self.model.noise))
        for j in range(size):
            origin[j], self.x[columns[j]] = self.x[columns[j]], self.model.x[j]
            promised += self.gradient[columns[j]] * (self.model.x[j] - origin[j])
            moved += fabs(self.model.x[j] - origin[j])
        if moved == 0:
            return STALLED
        self.evaluate(False)
        promised = min(promised + self.fun - self.value, 0) if isfinite(self.fun) else 0
        while not self.fun <= fun + 1e-4 * share * promised + rounding:
            share = 0.3 * share if share > 1e-20 and isfinite(moved) and not self.is_quadratic else 0
            for j in range(size):
                self.x[columns[j]] = origin[j] + share * (self.model.x[j] - origin[j]) if share else origin[j]
            self.evaluate(False)
            if share == 0:
                self.active_set.factor.size = 0
                if self.model.on_simplex or not self.model.has_gram:
                    return STALLED if isfinite(moved) else DIVERGED
                self.trusts_gram = False
                return RUNNING
        self.damping = max(0.1 * self.damping, 1e-12) if share == 1 else min(10 * self.damping, 1)
        self.step = share
        for j in range(0 if self.structure.folded is None else size):
            self.linearise(columns + j, 1, self.x + columns[j], <double*>self.terms.l1.data + columns[j])
        if not self.take_model_gradient():
            self.drift = self.margin = 0
            self.structure.A.adjoint(self.slopes, self.gradient, self.work)
        return RUNNING

    cdef bint take_model_gradient(self) noexcept nogil:
        """A complete Gram matrix gives the gradient without a pass over A, where its rounding is far below tol."""
        if self.shared is None or self.nit or not self.model.has_gram:
            return False
        cdef double reach = self.model.reach()
        self.drift += 32 * DBL_EPSILON * self.heaviest * reach + 16 * self.model.noise
        self.margin = self.drift * reach
        if not (self.margin < 0.01 * self.tol * self.fun if self.by_gap
                else self.drift < 0.01 * self.tol * self.objective.scaled_reference and self.objective.reference > 0):
            return False
        cdef intp j
        for j in range(self.n):
            self.gradient[self.model.columns[j]] = self.model.gradient[j]
        return True

    cdef int certify(self) except -1 nogil:
        self.unround()
        if self.by_gap:
            self.objective.tighten(self.z, self.value, self.slopes, self.gradient)
            self.objective.set_gap(self, self.z)
            self.gap += self.margin
        if self.thorough or not self.by_gap:
            self.residual = self.residual_of(self.gradient)
        self.is_certified = True
        return 0

    cdef double residual_of(self, const double* gradient) except? -1 nogil:
        """Where it takes a prox step, that is one of a coordinate's own length, and too short to jump a concave part."""
        cdef double curvature = self.heaviest * self.selection.largest_square
        if self.structure.folded is not None:
            curvature = max(curvature, 1e3 * self.structure.penalty_factor / self.structure.folded.gamma)
        return self.objective.residual(self.x, gradient, 1 / curvature if curvature > 1e-300 else 1)

    cdef int keep(self) except -1 nogil:
        """The objective never rises by more than rounding, so the last point is the best."""
        return 0

    cdef int restore(self) except -1 nogil:
        return 0

    cdef int conclude(self) except -1 nogil:
        if not self.is_certified:
            self.certify()
        if self.by_gap and not self.thorough:
            self.residual = self.residual_of(self.gradient)
        if not self.work.single:
            self.intercept = self.objective.intercept(self.x, self.z)
            return 0

        cdef size_t mark = self.work.used
        cdef double* z = self.work.doubles(self.objective.m)
        cdef double* slopes = self.work.doubles(self.objective.m)
        cdef double* gradient = self.work.doubles(self.n)
        copy(self.x, self.best, self.n)
        self.exact_fun, self.is_rounded, self.is_certified = self.fun, True, False
        round_point(self.x, self.n, self.work)
        sparse_image(self.structure.A, self.is_sparse, self.x, z, self.work)
        self.fun = (self.objective.outer.gradient_at(z, slopes, self.objective.m, self.work)
                    + self.objective.g.value_at(self.x, self.n, self.work))
        if self.by_gap:  # the lower bound holds for any point
            self.objective.set_gap(self, z)
            self.gap += self.margin
        else:
            self.structure.A.adjoint(slopes, gradient, self.work)
            self.residual = self.residual_of(gradient)
        self.intercept = self.objective.intercept(self.x, z)
        self.work.release(mark)
        return 0

    cdef dict extras(self):
        return {} if isnan(self.intercept) else {"intercept": self.intercept}
