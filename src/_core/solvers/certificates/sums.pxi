# Uses: dual_bound.pxi, metric.pxi, splitting/arithmetic.pxi, splitting/block.pxi, splitting/hessian.pxi,
#   splitting/problem.pxi, twins.pxi
# The certificate of a sum of blocks h(K x). Each y is a subgradient of its h at some z, so for every other point x',
#     F(x) - F(x') <= slack + r . (x - x'),  where r = sum of K.T @ y and slack = sum of h(K x) - h(z) - y . (K x - z).
# x is optimal when the slack and r vanish and K x meets every constraint. All three are measured in the metric at x.

cdef enum:
    SMALL_FACTOR = 100  # unknowns, up to which a factorisation costs less than the products that it saves
    LEAST_PRODUCTS = 20
    RELEASES = 2        # solves: the second is without the kinks and bounds that the first found not to hold x
cdef const double ROUNDINGS = 4       # in a product, relative to its terms
cdef const double LEAST_CURVATURE = 1e-18, FACTOR_LIFT = 1e-13  # of the metric: in the decrement, and in its factor
cdef const double ASYMPTOTE_DAMPING = 1e-4  # of the first: more would shorten a faint asymptote's step in a valley
cdef const double RAY_RESIDUAL = 1e-12  # of that step's solve: whatever tol is, more could hide a ray
cdef const double NO_HEIGHT = 1e-100  # stands for zero, where only slopes are left in the metric
cdef const double MOST_HEIGHT = 1e150  # beyond which the metric's squares underflow
cdef const double CONDITION = 1e3     # by which P x's terms may outweigh q in a resolution; along a ray they grow
cdef const double NOMINAL_TOL = 1e-6  # for the resolution of a run that has none


@cython.final
cdef class Certificate:
    """It works on twins of a method's blocks, so that it sees their multipliers and nothing of their penalties."""

    cdef Problem source, problem
    cdef Workspace work
    cdef intp n
    cdef Block anchor       # or None
    cdef Hessian hessian    # None where the metric's diagonal is the whole of it
    cdef double tol, share  # and the relative resolution
    cdef bint has_gap, is_constrained, is_feasibility
    cdef bint has_asymptote  # a term may near its floor without end, so that no fit is exact
    cdef bint is_remote     # the feasible set was shown to be over a move away, and has not been met since
    cdef bint is_doubtful   # the metric was taken from multipliers that were no subgradients
    cdef bint is_brief      # `examine` finds only what the gap needs, which is no metric
    cdef bint is_side       # of a coupling, whose target is the other side's part
    cdef double cancellation  # how much a change of variables has magnified the rounding of the matrices and of x
    cdef const double* x    # as `take` was given it
    cdef double* r
    cdef double* others     # r less the anchor's part
    cdef double** terms     # by block, the size of each row's terms in K x
    cdef double metric_height  # at which the metric was taken; NaN before that

    cdef double value, height
    cdef double excess      # over the terms' floors; a term without one counts its height
    cdef bint has_floor, is_outside
    cdef double slack, rounding, mismatch, violation, coupling_violation
    cdef double decrement   # what removing r would gain, by a quadratic model
    cdef double resolution, bound

    def __cinit__(self, Problem source, double tol, bint may_factor):
        cdef Block block
        cdef list twins = [block.twin() for block in source.blocks]
        self.source, self.work, self.n, self.tol = source, source.work, source.n, tol or NOMINAL_TOL
        self.problem = Problem(twins, source.n, source.work,
                               None if source.primary is None else twins[source.blocks.index(source.primary)])
        self.share, self.anchor = relative_resolution(self.tol, self.work), find_anchor(self.problem)
        self.has_gap, self.bound, self.metric_height = has_useful_gap(self.problem, self.anchor), -INFINITY, NAN
        self.r, self.others, self.cancellation = self.work.doubles(self.n), self.work.doubles(self.n), 1
        self.terms, self.is_feasibility = <double**>self.work.indices(len(twins)), True
        cdef bint is_diagonal = True, is_opaque = False
        for b, block in enumerate(twins):
            self.terms[b] = self.work.zeros(block.m)
            self.is_constrained |= block.is_constraint and block is not self.problem.primary
            self.is_feasibility &= block.h is None or block.h.traits.is_set or (
                block.h.traits.is_quadratic and block.h.traits.is_homogeneous and block.h.traits.floor == 0)
            asymptotes = None if self.has_gap or block.h is None else find_asymptotes(block.h, block.m)
            block.has_asymptote, block.stretch = asymptotes is not None, max([s for _, s in asymptotes or [(0, 1)]])
            self.has_asymptote |= block.has_asymptote
            is_diagonal &= block.multiple != 0 and (block.is_entrywise or block.role != SMOOTH)
            is_opaque |= block.is_opaque and block.role != SMOOTH or (block.h is not None and not block.h.is_convex)
        if (self.has_asymptote or not is_diagonal) and not is_opaque:
            self.hessian = new_hessian(self.problem, True, may_factor or self.n <= SMALL_FACTOR)
            self.hessian.skips_dear = True

    cdef int take(self, const double* x) except -1 nogil:
        """The method's multipliers, and the smooth blocks' gradients at x."""
        cdef intp b
        for b in range(self.problem.count):
            take_multiplier(<Block>self.problem.items[b], <Block>self.source.items[b], x)
        self.x, self.height = x, 0
        for b in range(self.problem.count):
            (<Block>self.problem.items[b]).height = block_height(<Block>self.problem.items[b],
                                                                 argument_of(<Block>self.problem.items[b]))
            self.height += (<Block>self.problem.items[b]).height
        return 0

    cdef int take_sizes(self, const double* x, double height) except -1 nogil:
        """Once the metric is taken, at the height of the whole objective, of which this may be one side."""
        cdef intp b
        self.metric_height, self.resolution = height, 0
        for b in range(self.problem.count):
            find_terms(<Block>self.problem.items[b], x, self.terms[b])
            self.resolution += self.resolve(<Block>self.problem.items[b], self.terms[b])
        return 0

    cdef double resolve(self, Block block, const double* terms) except? -1 nogil:
        if block.role == COUPLING or block.is_dear or not block.h.traits.has_value:
            return 0
        cdef double noise = ROUNDINGS * self.work.eps * typical_size(terms, block.m, self.work)
        cdef double floor = block.h.traits.floor
        if not block.h.traits.is_homogeneous:  # an x that has run off along a null direction excuses nothing
            noise = min(noise, self.tol * simd.max_abs(block.u, block.m))
        self.work.view = block.view
        cdef double gain = term_resolution(block.h, block.u, block.m, self.share, 0 if block.multiple else noise,
                                           self.work)
        if isfinite(floor):
            return gain + ROUNDINGS * (4 + sqrt(block.m)) * DBL_EPSILON * fabs(floor)
        return gain if block.square is None else min(gain, linear_gain(block, CONDITION * self.share))

    cdef double baseline(self) except? -1 nogil:
        cdef double total = 0
        cdef intp b
        for b in range(self.problem.count):
            if not ((<Block>self.problem.items[b]).is_constraint or (<Block>self.problem.items[b]).is_dear
                    or (<Block>self.problem.items[b]).is_opaque):
                self.work.view = (<Block>self.problem.items[b]).view
                total += null_height((<Block>self.problem.items[b]).h, (<Block>self.problem.items[b]).z,
                                     (<Block>self.problem.items[b]).m, self.work)
        return total

    cdef int verify_multipliers(self, const double* x, bint is_final) except -1 nogil:
        """One prox in the metric makes each y a subgradient at its z, whatever the method's penalty rounded away.

        With no height, only a slack of exactly zero will do. At the apex of a cone, this is how z comes to it.
        """
        cdef bint at_apex = self.height == 0 and simd.max_abs(x, self.n) == 0, were_sound = True
        cdef double softening = self.problem.scale * self.tol / self.resolution if self.height < self.resolution else 1
        cdef intp b
        for b in range(self.problem.count if at_apex or (is_final and self.metric_height > 0) else 0):
            were_sound &= verify_multiplier(<Block>self.problem.items[b], self.problem.scale, at_apex, softening)
        self.is_doubtful = is_final and not were_sound
        return 0

    cdef int examine(self, const double* x, bint is_rounded) except -1 nogil:
        """Everything, at the x of `take`; or if `is_rounded` at its rounded form."""
        cdef intp b
        self.value = self.excess = self.slack = self.rounding = self.mismatch = 0
        self.violation = self.coupling_violation = 0
        self.has_floor, self.is_outside = True, False
        clear(self.others, self.n)
        for b in range(self.problem.count):
            if is_rounded and (self.work.single or self.cancellation > 1):
                (<Block>self.problem.items[b]).K.forward(x, (<Block>self.problem.items[b]).u, self.work)
            self.examine_block(<Block>self.problem.items[b], self.terms[b])
            if self.problem.items[b] != <PyObject*>self.anchor:
                (<Block>self.problem.items[b]).add_adjoint((<Block>self.problem.items[b]).y, self.others)
        if self.is_brief:
            return 0
        copy(self.others, self.r, self.n)
        if self.anchor is not None:
            self.anchor.add_adjoint(self.anchor.y, self.r)
        self.decrement = self.problem.scale * self.stationarity() ** 2 / 4
        return 0

    cdef int examine_block(self, Block block, const double* terms) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef intp i, m = block.m
        cdef double* miss = self.work.doubles(m)
        cdef double* slopes
        cdef double value, slack = 0
        if block.kinked is not None:  # rounding in their sum, times the intercept, would be missing from the gap
            balance_signs(block.y, block.m)
        simd.axpby(1, block.u, -1, block.z, miss, m)
        cdef bint is_at_z = simd.max_abs(miss, m) == 0
        value = value_at_z(block) if is_at_z else block.value(block.u)
        cdef bint is_outside = block.role == COUPLING or (block.role == NONSMOOTH and (
            value == INFINITY or (block.h.traits.is_set and block.h.traits.is_iterative and not is_at_z)))
        if is_outside:
            value, self.is_outside = value_at_z(block), self.is_outside or block.role != COUPLING
            if not self.is_brief:
                self.add_violation(block, miss, terms)
        if is_at_z or self.is_brief:
            pass
        elif block.is_opaque:
            self.mismatch = max(self.mismatch, self.relative_miss(block, miss, terms))
        elif is_outside or block.h.traits.is_set:  # each miss at its multiplier's price
            for i in range(m):
                slack += fabs(block.y[i] * miss[i]) if block.is_entrywise else block.y[i] * miss[i]
        elif block.h.traits.has_subgradient and block.is_entrywise or block.role == SMOOTH:
            slopes = self.work.doubles(m)  # at least the slack, with no difference of large values
            block.slope(block.u, block.y, slopes)
            slack = simd.difference_dot(slopes, block.y, block.u, block.z, m)
        else:
            slack = value - value_at_z(block) - simd.dot(block.y, miss, m)
        for i in range(0 if is_at_z or self.is_brief else m):
            self.rounding += ROUNDINGS * self.work.eps * fabs(block.y[i]) * terms[i]
        self.value, self.slack = self.value + value, self.slack + fabs(slack)
        if block.role != COUPLING:
            self.has_floor &= isfinite(block.h.traits.floor)
            self.excess += value - block.h.traits.floor if isfinite(block.h.traits.floor) else block.height
        self.work.release(mark)
        return 0

    cdef inline double least_miss(self, Block block, const double* terms, intp i) noexcept nogil:
        """Below this, a row's miss is within the resolution. Rows that share a prox share their rounding too."""
        return self.share * (max(terms[i], fabs(block.z[i])) if block.is_entrywise else simd.max_abs(terms, block.m))

    cdef double relative_miss(self, Block block, const double* miss, const double* terms) noexcept nogil:
        """Each row against a move, and one with a bound of its own against its own terms too, so that none hides."""
        cdef double size, worst = 0, moves = sqrt(<double>self.n) if self.metric_height > 0 else INFINITY
        cdef double least = self.least_miss(block, terms, 0) if block.m else 0
        cdef bint is_bound = not (self.is_side and block.role == COUPLING)
        cdef intp i
        for i in range(block.m):
            if miss[i] and not (block.inequality and block.inequality[i] and miss[i] <= 0):
                size = 1 / (block.unit[i] * moves)
                if block.is_entrywise:
                    least = self.least_miss(block, terms, i)
                    size = min(size, max(terms[i], fabs(block.z[i]))) if is_bound and block.z[i] else size
                worst = max(worst, ratio(fabs(miss[i]), max(size, least / self.tol)))
        return worst

    cdef int add_violation(self, Block block, const double* miss, const double* terms) except -1 nogil:
        cdef double violation = self.relative_miss(block, miss, terms)
        if block.role == COUPLING:
            self.coupling_violation = violation
        else:
            self.violation = max(self.violation, violation)
        return 0

    cdef double stationarity(self) except? -1 nogil:
        """The slope along the steepest direction, in heights per move."""
        return ratio(rms_product(self.r, self.problem.inverse_columns, self.n, self.work) * sqrt(<double>self.n),
                     self.problem.scale * self.problem.is_stiff)

    cdef double residual(self, double height) except? -1 nogil:
        """Where every feasible point is optimal, the multipliers have no scale and do not count."""
        if self.is_feasibility and not self.is_side:
            return self.mismatch
        if self.is_doubtful or not height < MOST_HEIGHT or (self.has_asymptote and height <= self.resolution):
            return INFINITY
        return max(self.stationarity(), self.mismatch, ratio(self.decrement, self.problem.scale),
                   ratio(self.slack, height + min(self.rounding, sqrt(self.tol) * height) / self.tol))

    cdef double error(self, double enough) except? -1 nogil:
        """For an exact fit. Where a term has no floor, r counts too, if that can matter: by true curvatures, or where
        there is none, by whether it is within tol of the slopes."""
        if self.has_asymptote:
            return INFINITY
        if self.has_floor or self.excess + self.slack > enough:
            return self.excess + (0 if self.has_floor else self.slack)
        cdef size_t mark = self.work.used
        cdef double* curvature = self.work.zeros(self.n)
        cdef double fall = 0
        cdef intp b, j
        for b in range(self.problem.count):
            add_curvature(<Block>self.problem.items[b], curvature)
        for j in range(self.n):
            if curvature[j] or not self.resolution:
                fall += ratio(self.r[j] * self.r[j], 2 * curvature[j])
            else:
                fall += ratio(fabs(self.r[j]) * self.problem.inverse_columns[j],
                              self.problem.scale * self.problem.is_stiff) * self.resolution / self.tol
        self.work.release(mark)
        return self.excess + self.slack + max(fall, self.decrement)

    cdef int confirm(self, intp products) except -1 nogil:
        """What the metric's diagonal cannot show: a long way to the feasible set, or down a narrow valley."""
        if self.is_constrained and not self.is_side:
            self.violation = max(self.violation, self.distance_to_feasibility())
        if self.hessian is None or (self.is_feasibility and not self.is_side) or not (
                self.has_asymptote or simd.max_abs(self.r, self.n)):
            return 0
        cdef size_t mark = self.work.used
        cdef double* step = self.work.zeros(self.n)
        cdef double* slope = self.work.doubles(self.n)
        cdef intp b
        copy(self.r, slope, self.n)
        for b in range(self.problem.count):
            set_resistance(<Block>self.problem.items[b], self.problem.scale)
            reveal_asymptote(<Block>self.problem.items[b], self.terms[b], self.cancellation, slope)
        self.hessian.set_damping(LEAST_CURVATURE * (ASYMPTOTE_DAMPING if self.has_asymptote else 1)
                                 * self.problem.scale, FACTOR_LIFT * self.problem.scale)
        cdef bint is_released = True
        for _ in range(RELEASES):
            if is_released:
                self.solve_for(slope, step, products)
            is_released = False
            for b in range(self.problem.count if self.decrement <= self.tol * self.problem.scale else 0):
                is_released |= release_rows(<Block>self.problem.items[b], step, self.problem.scale, self.has_floor,
                                            slope)
        for b in range(self.problem.count):
            if nears_asymptote(<Block>self.problem.items[b], step):
                self.decrement = INFINITY
        if self.has_floor and not self.is_constrained and self.decrement <= self.tol * self.problem.scale:
            self.leave_bounds(slope, step, products)
        self.work.release(mark)
        return 0

    cdef int leave_bounds(self, double* slope, double* step, intp products) except -1 nogil:
        """Those that cannot hold x. The model may then lack curvature, so a gain counts only if the objective itself
        shows it, or if the kinks' multipliers would have to bear it."""
        cdef double known = self.decrement
        cdef bint is_released = False
        cdef intp b
        for b in range(self.problem.count):
            is_released |= release_rows(<Block>self.problem.items[b], step, self.problem.scale, False, slope)
        if not is_released:
            return 0
        self.solve_for(slope, step, products)
        for b in range(self.problem.count):
            known += strain_on_kinks(<Block>self.problem.items[b], step)
        self.decrement = max(known, gain_along(self.problem, self.x, step) - self.rounding - self.resolution)
        return 0

    cdef bint finds_ray(self, const double* x, intp products) except -1 nogil:
        """The test for asymptotes alone, for a method that is otherwise judged in parts."""
        if not self.has_asymptote:
            return False
        self.take(x)
        equilibrate(self.problem, self.height or NO_HEIGHT)
        self.take_sizes(x, self.height)
        self.examine(x, False)
        self.confirm(max(products, 3 * min(self.n, SMALL_FACTOR)))
        return self.decrement == INFINITY

    cdef int solve_for(self, const double* slope, double* step, intp products) except -1 nogil:
        """Minus the Newton step, whose gain the decrement is raised to."""
        self.hessian.assemble(self.work)
        clear(step, self.n)
        cdef double aim = self.tol * (self.tol if self.hessian.factorisation.is_direct else 1)
        aim = min(aim, RAY_RESIDUAL) if self.has_asymptote else aim
        cdef double reached = self.hessian.solve(slope, step, aim, max(products, <intp>LEAST_PRODUCTS), self.work)
        cdef bint broke_down = reached > aim and (self.hessian.factorisation.is_direct or self.hessian.is_flat)
        self.decrement = max(self.decrement,
                             0.5 * simd.dot(slope, step, self.n) + (self.gain_left(slope, step) if broke_down else 0))
        return 0

    cdef double gain_left(self, const double* slope, const double* step) except? -1 nogil:
        """Along a ray, rounding is all the curvature, so a factor's lift stands in for it."""
        cdef double* residual = self.work.doubles(self.n)
        cdef double* rest = self.work.doubles(self.n)
        self.hessian.multiply(step, residual, self.work)
        simd.axpby(1, slope, -1, residual, residual, self.n)
        self.hessian.precondition(residual, rest, self.work)
        return 0.5 * fabs(simd.dot(residual, rest, self.n)) / (
            1 if self.hessian.factorisation.is_direct else FACTOR_LIFT)

    cdef double distance_to_feasibility(self) except? -1 nogil:
        """The least moves to it, by Farkas: misses w are normals, so w . K (x - x') >= w . w for a feasible x'.

        That adds up misses which are each slight, and is infinite where they contradict each other.
        """
        cdef size_t mark = self.work.used
        cdef double* slope = self.work.zeros(self.n)
        cdef double squares = 0, length
        cdef intp b
        for b in range(self.problem.count):
            if (<Block>self.problem.items[b]).is_constraint:
                squares += self.add_normal(<Block>self.problem.items[b], self.terms[b], slope)
        length = rms_product(slope, self.problem.inverse_columns, self.n, self.work) * sqrt(<double>self.n)
        self.work.release(mark)
        self.is_remote = squares > 0 and (self.is_remote or squares >= length)
        return 1 if self.is_remote else ratio(max(squares, 0), length)

    cdef double add_normal(self, Block block, const double* terms, double* slope) except? -1 nogil:
        """Add K.T @ w to the slope, for w = unit**2 * (u less its projection). Returns w . (u less its projection)."""
        cdef double* miss = self.work.doubles(block.m)
        cdef double squares = 0, least = self.least_miss(block, terms, 0) if block.m else 0
        cdef intp i
        if block.role == SMOOTH or (block.role != COUPLING and block.value(block.u) < INFINITY):
            return 0
        block.project(block.u, miss)
        simd.axpby(1, block.u, -1, miss, miss, block.m)
        for i in range(block.m):
            least = self.least_miss(block, terms, i) if block.is_entrywise else least
            squares += block.unit[i] ** 2 * fabs(miss[i]) * (fabs(miss[i]) - least)
            miss[i] *= block.unit[i] ** 2
        block.add_adjoint(miss, slope)
        return squares

    cdef bint needs_gap(self, double height) noexcept nogil:
        """Long columns hide a wrong face of the anchor from the residual, and only an entrywise one is released from
        its kinks in the decrement. Unless it is faint, the gap can close."""
        return (not self.anchor.is_entrywise and self.problem.spread > UNEVEN
                and self.anchor.height > sqrt(self.tol) * height)

    cdef double gap(self) except? -1 nogil:
        """After `examine`; NaN without an anchor."""
        if self.anchor is None:
            return NAN
        self.bound = max(self.bound, dual_bound(self.problem, self.anchor, self.others))
        cdef double gap = min(self.value - self.bound, self.excess if self.has_floor else INFINITY)
        return INFINITY if isnan(gap) else max(gap, 0) + 2 * DBL_EPSILON * (self.height + fabs(self.value))
