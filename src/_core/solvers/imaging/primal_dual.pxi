# Uses: certificates/images.pxi, method.pxi
# Total variation plus entrywise terms, by Halpern's iteration on the reflected primal-dual step, with restarts that
# balance the two step sizes (Applegate and others 2021; Lu and Yang 2024).

cdef const intp SWEEPS = 4             # in an iteration, so that they outweigh the certificate
cdef const double FIRST_STEP = 0.1     # the step times the size of p, in units of the data's spread
cdef const double SUFFICIENT = 0.2     # restart once the gap has fallen to this share,
cdef const double ARTIFICIAL = 0.36    # or this share of the run has passed since the last restart
cdef const double SLACK_SHARE = 0.2    # the variation's slack over the rest of the gap, at which the gap fell fastest
cdef const double MOST_CHANGE = 10     # of the step, at one restart
cdef const double OUTLYING = 6         # spreads from the median, to which the start is clipped
cdef const intp SURVEYED = 500         # pixels that give the median and the spread
cdef const intp PRIMAL_DUAL_BUDGET = 5000


@cython.final
cdef class ImagePrimalDual(ImageMethod):
    cdef Grid anchor
    cdef intp since, total        # steps since the restart, and in all
    cdef double restart_gap
    cdef double slack             # the variation's part of the gap
    cdef Interval whole           # holds a minimiser
    cdef double centre, spread    # of the pixels' own minimisers
    cdef double value, variation_value, bound, local_gap  # of x; the bound is the best so far

    cdef int advance(self) except -1 nogil:
        cdef GridStep steps[SWEEP]
        cdef intp sweep, k
        cdef double sigma = 1 / (gradient_bound(&self.grid) * self.step)
        cdef bint is_last
        for sweep in range(SWEEPS):
            is_last = sweep == SWEEPS - 1 or self.work.expired
            for k in range(SWEEP):
                steps[k] = GridStep(0, self.step, 1, sigma, 1.0 / (self.since + k + 2))
            if is_last:  # a plain step, whose result is feasible
                steps[SWEEP - 1].halpern = 0
            take_steps(&self.grid, self.pixels, steps, SWEEP, &self.anchor, self.work)
            self.since, self.total = self.since + SWEEP, self.total + SWEEP
            if is_last:
                break
        copy(self.grid.x, self.x, self.n)
        self.evaluate()
        cdef bint is_flat = self.flatten(self.variation_value, self.grid.b) and self.pixels_at(self.grid.b) < self.fun
        if is_flat:
            copy(self.grid.b, self.x, self.n)
            self.evaluate()
        self.find_gap()
        if self.local_gap < SUFFICIENT * self.restart_gap or self.since >= ARTIFICIAL * self.total:
            self.step *= 1 if is_flat else self.step_change()
            self.restart()
        return RUNNING

    cdef double step_change(self) noexcept nogil:
        """The factor for the primal step. A longer one settles the pixels' part of the gap, and a shorter one the
        variation's. The distances that x and p have come are no guide, since p wanders where x is flat."""
        cdef double change = sqrt(sqrt(SLACK_SHARE * max(self.local_gap - self.slack, 0) / self.slack))
        return clamp(change, 1 / MOST_CHANGE, MOST_CHANGE) if 0 < self.local_gap < INFINITY else 1

    cdef void restart(self) noexcept nogil:
        copy(self.grid.x, self.anchor.x, self.n)
        copy(self.grid.p, self.anchor.p, dual_length(&self.grid))
        self.since, self.restart_gap = 0, self.local_gap

    cdef bint configure(self, Function loss) except -1:
        """Where a term falls without end, as Poisson's does at a count of zero, another must hold the image back."""
        self.anchor = self.grid
        self.anchor.x, self.anchor.p = self.work.doubles(self.n), self.work.doubles(dual_length(&self.grid))
        self.budget, self.cost, self.patience = PRIMAL_DUAL_BUDGET, 10.0 * self.n, PRIMAL_DUAL_BUDGET // 10
        cdef Interval guess
        with nogil:
            nearest_minimisers(self.pixels, 0, self.grid.b, self.n, self.work)
            guess = self.survey(self.anchor.x)
            self.whole = Interval(confining_level(self.pixels, guess, -1, self.n, self.work),
                                  confining_level(self.pixels, guess, 1, self.n, self.work))
        return isfinite(self.whole.high - self.whole.low) or (
            self.pixels.traits.floor > -INFINITY and guess.high > guess.low and isfinite(guess.high - guess.low)
            and (isfinite(self.whole.low) or isfinite(self.whole.high)))

    cdef Interval survey(self, double* moved) noexcept nogil:
        """The range, centre and spread of the pixels' own minimisers, in grid.b. A pixel with no term has zero."""
        cdef const double* own = self.grid.b
        cdef intp i, count = 0, kept = 0
        for i in range(self.n):
            moved[count] = own[i]
            count += own[i] != 0
        if not count:
            return Interval(0, 0)
        cdef Interval found = range_of(moved, count)
        cdef intp size = min(count, SURVEYED)
        for i in range(size):
            moved[i] = moved[i * count // size]
        self.centre = nth_largest(moved, size, size // 2 + 1)
        for i in range(size):
            moved[kept] = fabs(moved[i] - self.centre)
            kept += moved[kept] > 0
        self.spread = nth_largest(moved, kept, kept // 2 + 1) if kept else 0
        return found

    cdef int start(self) except -1 nogil:
        """From x, or from the pixels' own minimisers with their outliers clipped, whichever is the better."""
        cdef double* own = self.grid.x
        cdef double spread = self.spread or self.whole.high - self.whole.low, reach = OUTLYING * spread
        cdef intp i
        nearest_minimisers(self.pixels, self.centre, own, self.n, self.work)
        for i in range(self.n):
            own[i] = clamp(own[i], self.centre - reach, self.centre + reach)
        self.project(own)
        self.evaluate()
        if self.variation_value and self.fun <= self.pixels_at(own) + self.variation_at(own):
            copy(self.x, own, self.n)
        if not 0 < self.step < INFINITY:
            self.step = self.first_step(spread if 0 < spread < INFINITY else 1)
        self.bound, self.local_gap, self.by_gap, self.total = self.pixels.traits.floor, INFINITY, True, 0
        self.restart()
        return RUNNING

    cdef double first_step(self, double spread) except? -1 nogil:
        """p need be no larger than the weight, nor than the pixels' slopes add up to across the image."""
        fill(self.grid.b, self.centre, self.n)
        self.project(self.grid.b)
        cdef double slopes = (self.pixels_at(self.grid.b) - self.pixels.traits.floor) / (spread * sqrt(self.n))
        cdef double weight = self.grid.radius * (simd.sum(self.grid.weight, self.n) / self.n if self.grid.weight else 1)
        return FIRST_STEP * spread / (slopes if 0 < slopes < weight else weight)

    cdef int evaluate(self) except -1 nogil:
        self.value, self.variation_value = self.pixels_at(self.x), self.variation_at(self.x)
        self.fun = self.value + self.variation_value
        return 0

    cdef double find_height(self) except? -1 nogil:
        return self.pixels.height_at(self.x, self.n, self.work) + self.variation_value

    cdef int find_gap(self) except -1 nogil:
        """Far outliers would multiply the dual point's every error. The gap is then taken on the images near x, which
        bounds the error in proportion to the distance, and is reported as a residual."""
        cdef double* q = self.grid.b
        cdef Interval near = neighbourhood(self.x, self.n, self.whole, 0)
        simd.grid_adjoint(&self.grid, q)
        if near.low > self.whole.low or near.high < self.whole.high:  # as far as those slopes take to gain the height
            near = neighbourhood(self.x, self.n, self.whole, OUTLYING * self.find_height() / simd.sum_abs(q, self.n))
        self.by_gap = near.low <= self.whole.low and near.high >= self.whole.high
        self.slack = max(self.variation_value - simd.grid_pairing(&self.grid, self.x), 0)
        self.local_gap = self.slack + gap_on_interval(self.pixels, self.x, self.value, q, near, self.n, self.work)
        self.local_gap = max(self.local_gap, 0) + DBL_EPSILON * fabs(self.fun) if isfinite(self.local_gap) else INFINITY
        self.resolution = self.work.eps * simd.sum_abs(q, self.n) * simd.sum_abs(self.x, self.n) / self.n
        if self.by_gap and self.fun - self.local_gap > self.bound:
            self.bound = self.fun - self.local_gap
        return 0

    cdef int certify(self) except -1 nogil:
        """The height is dear, and matters only once the gap is small."""
        self.gap = max(self.fun - self.bound, 0) if isfinite(self.fun) else INFINITY
        cdef double gap = self.gap if self.by_gap else min(self.gap, self.local_gap)
        self.height = self.fun - self.pixels.traits.floor
        if self.thorough or self.status != RUNNING or not gap > self.tol * self.height + self.resolution:
            self.height = self.find_height() if isfinite(self.fun) else 0
        self.residual = NAN if self.by_gap else (gap - self.resolution) / self.height if gap > self.resolution else 0
        return 0

    cdef int conclude(self) except -1 nogil:
        if self.work.single or self.status != RUNNING:
            round_point(self.x, self.n, self.work)
            self.evaluate()
            if self.nit:
                self.find_gap()
        return self.certify()
