# Uses: rows.pxi
cdef const double NEWTON_REACH = 0.5     # in z, over which a logistic or exponential curvature changes by under twice
cdef const double SHRINK_MARGIN = 0.8    # of the last sweep's typical violation, by which z may yet move
cdef const double RELAXATION = 0.7       # steps are lengthened by up to this share, which speeds up correlated rows;
cdef const double RELAXATION_SWEEPS = 8  # by half of it after so many sweeps, since independent rows need none
cdef const double REVISIT_SHARE = 0.3    # of a sweep's steps, spent again on its worst rows (often near duplicates),
cdef const double MAX_REVISITS = 5       # and at most so many on each
cdef const double INTERCEPT_GAIN = 0.1   # of a mean row's: more would shorten every step
cdef const intp POLL_ROWS = 256
cdef const intp LOOKAHEAD = 4            # rows, whose fetch from memory overlaps a step


# Where the loss clips its slope, a row's conjugate is target * u + softness * u**2 / 2 on [low, high].
cdef struct Row:
    Line line
    double u, gain
    double target, softness, low, high
    intp number


@cython.final
cdef class Sweeper:
    """The dual point, and sweeps over the active rows.

    An intercept is the multiplier of sum(u) = 0, in an augmented Lagrangian.
    """

    cdef Workspace work
    cdef Pointwise loss
    cdef double factor
    cdef bint clips         # the loss is one layer: its slope is clip((z - target) / softness, low, high)
    cdef Entries layer[4]
    cdef list layer_parts
    cdef Primal primal
    cdef Row* rows          # those of positive weight
    cdef intp count
    cdef Row** active
    cdef Row** worst        # those of the largest violations in a sweep
    cdef intp active_count
    cdef uint64_t random
    cdef double sweeps      # so far
    cdef double intercept, intercept_gain
    cdef double total       # sum(u), with an intercept
    cdef double margin      # a row that is pressed against an end by more than this is left out
    cdef double effort      # the entries that the last sweep read
    cdef double full_effort

    cdef int take_loss(self, Pointwise loss, double factor) except -1:
        layers = loss._layers()
        self.loss, self.factor, self.clips = loss, factor, layers is not None and len(layers) == 1
        self.layer_parts = [parameter(part, "", ANY_NUMBER, False) for part in layers[0]] if self.clips else []
        for i, part in enumerate(self.layer_parts):
            self.layer[i] = (<Parameter>part).entries
        return 0

    cdef int load(self, Stored A, bint has_intercept) except -1 nogil:
        cdef Compressed lines
        cdef Row* row
        cdef double total = 0
        cdef intp i
        read_rows(A, self.primal.is_dense, &lines, self.work)
        self.rows = <Row*>self.work.doubles(A.m * sizeof(Row) // sizeof(double))
        self.worst = <Row**>self.work.indices(A.m)
        self.active = <Row**>self.work.indices(A.m)
        for i in range(A.m):
            if self.loss.weights and not self.loss.weights[i]:
                continue
            row = self.rows + self.count
            row.line = Line(lines.values + lines.starts[i],
                            lines.indices + (0 if self.primal.is_dense else lines.starts[i]),
                            lines.starts[i + 1] - lines.starts[i])
            row.number, row.gain = i, row_gain(&self.primal, &row.line)
            if self.clips:
                row.target, row.softness = entry(self.layer, i), entry(self.layer + 3, i) / self.factor
                row.low, row.high = self.factor * entry(self.layer + 1, i), self.factor * entry(self.layer + 2, i)
            total += row.gain
            self.full_effort += row_effort(row)
            self.count += 1
        if has_intercept:
            self.intercept_gain = INTERCEPT_GAIN * total / self.count
            for i in range(self.count):
                self.rows[i].gain += self.intercept_gain
        return 0

    cdef void activate(self, const double* z) noexcept nogil:
        """All the rows but those that z presses firmly against an end."""
        cdef Row* row
        cdef intp i
        self.active_count = 0
        for i in range(self.count):
            row = self.active[self.active_count] = self.rows + i
            self.active_count += not (self.clips and is_pressed(row, dual_slope(row, z[row.number] + self.intercept),
                                                                self.margin))

    cdef void shuffle(self) noexcept nogil:
        """Fisher and Yates."""
        cdef uint64_t state = self.random
        cdef intp i, j
        for i in range(1, self.active_count):
            j = ((next_random(&state) >> 32) * (i + 1)) >> 32
            self.active[i], self.active[j] = self.active[j], self.active[i]
        self.random = state

    cdef double sweep(self) except? -1 nogil:
        """Step on each active row. Returns the sum of their Fenchel-Young gaps, each as it was before its step."""
        cdef double z, u, slope, gap = 0, squares = 0, effort = 0
        cdef double share = 1 / (1 + RELAXATION * self.sweeps / (self.sweeps + RELAXATION_SWEEPS))
        cdef intp i, kept = 0, moves = 0, worst = 0, count = self.active_count
        cdef Row* row
        self.shuffle()
        for i in range(count):
            if i + 2 * LOOKAHEAD < count:
                fetch(self.active[i + LOOKAHEAD], self.active[i + 2 * LOOKAHEAD])
            if i % POLL_ROWS == POLL_ROWS - 1 and self.work.poll(POLL_ROWS * effort / i):
                break
            row = self.active[kept] = self.worst[worst] = self.active[i]
            z = self.image(row)
            effort += row_effort(row)
            if not self.clips:
                kept += 1
                self.move(row, self.smooth_step(row, z, &gap))
                continue
            slope = dual_slope(row, z)
            kept += not is_pressed(row, slope, self.margin)
            u = clipped_step(row, slope, share)
            if u != row.u:
                gap, squares, moves = gap + clipped_gap(row, slope), squares + slope**2, moves + 1
                worst += fabs(slope) > self.margin
                self.move(row, u)
        self.active_count, self.effort, self.sweeps = kept, effort, self.sweeps + 1
        self.margin = SHRINK_MARGIN * sqrt(squares / max(moves, 1))
        self.revisit(worst, share)
        self.intercept -= self.intercept_gain * self.total  # the multiplier's step
        return gap

    cdef int revisit(self, intp count, double share) except -1 nogil:
        cdef Row* row
        cdef intp i
        for _ in range(<intp>min(REVISIT_SHARE * self.active_count / count, MAX_REVISITS) if count else 0):
            for i in range(count):
                row = self.worst[i]
                self.move(row, clipped_step(row, dual_slope(row, self.image(row)), share))
                self.effort += row_effort(row)
            if self.work.poll(self.effort):
                break
        return 0

    cdef inline double image(self, const Row* row) noexcept nogil:
        return row_dot(&self.primal, &row.line) + self.intercept

    cdef inline void move(self, Row* row, double u) noexcept nogil:
        follow_row(&self.primal, &row.line, u - row.u)
        self.intercept -= self.intercept_gain * (u - row.u)
        self.total += u - row.u
        row.u = u

    cdef double smooth_step(self, const Row* row, double z, double* gap) except? -1 nogil:
        """The u that is the loss's slope at z - gain * (u - row.u): by one Newton step if that is short."""
        cdef double slope, curvature, point
        self.work.first = row.number
        self.loss.derivatives(&z, &slope, &curvature, 1, self.work)
        cdef double excess = self.factor * slope - row.u
        cdef double u = row.u + excess / (1 + row.gain * self.factor * curvature)
        gap[0] += excess**2 / (2 * self.factor * curvature + fabs(excess)) if excess else 0
        if not row.gain * fabs(u - row.u) <= NEWTON_REACH or not row.gain * self.factor * curvature < INFINITY:
            point = z + row.gain * row.u
            self.loss.prox_at(&point, row.gain * self.factor, &point, 1, self.work)
            self.loss.derivatives(&point, &slope, NULL, 1, self.work)
            u = self.factor * slope
        self.work.first = 0
        return u


cdef inline double row_effort(const Row* row) noexcept nogil:
    """In entries read; a step has a fixed cost of about so many."""
    return row.line.size + 16


cdef inline void fetch(const Row* next, const Row* later) noexcept nogil:
    prefetch(later)
    prefetch(&later.high)
    prefetch(next.line.values)
    prefetch(next.line.values + 8)
    prefetch(next.line.indices)


cdef inline double dual_slope(const Row* row, double z) noexcept nogil:
    return z - row.target - row.softness * row.u


cdef inline bint is_pressed(const Row* row, double slope, double margin) noexcept nogil:
    return ((row.u == row.high) & (slope > margin)) | ((row.u == row.low) & (slope < -margin))


cdef inline double clipped_step(const Row* row, double slope, double share) noexcept nogil:
    """The best u, had the row only that share of its gain."""
    return clamp(row.u + slope / (share * row.gain + row.softness), row.low, row.high) if slope else row.u


cdef inline double clipped_gap(const Row* row, double slope) noexcept nogil:
    cdef double move = clamp(slope / row.softness, row.low - row.u, row.high - row.u)
    return move * (slope - 0.5 * row.softness * move)
