# Uses: block.pxi, certificates/metric.pxi, method.pxi, problem.pxi
# The interior-point method of solvers/interior, for blocks that are all piecewise linear-quadratic. It runs on its own
# estimate of the gap, and hands the blocks their y and z only when there is something to judge.

cdef enum:
    MAX_INTERIOR_STEPS = 200
    SPARE_STEPS = 3    # after the gap has come down to rounding

cdef const double ROUNDING_GAP = 1e-14  # of the height: the goal at the default tol; in float32, this share of its eps:
cdef const double SINGLE_GAP = 1e-3
cdef const double WARM_GAP = 1e-10      # at which a warm start counts as rounding level, as a certificate can show it
cdef const double NO_GAP = 1e-30        # of the cost of the first fit, for an objective whose height vanishes
cdef const double STALE_HEIGHT = 1e-3   # the height is taken anew when the gap has fallen so far


@cython.final
cdef class InteriorPoint(Splitting):
    cdef Pieces pieces
    cdef double goal          # for the gap, over the height
    cdef double rough_height, gap_at_height
    cdef const double** multipliers  # by block, from an earlier run of this method; or NULL
    cdef double* origin       # the first point
    cdef double* point        # x, then the intercepts
    cdef intp spare
    cdef bint is_ripe         # the gap is down to the goal
    cdef bint is_published    # x and the blocks hold the point to be judged
    cdef bint has_kept        # a certified point

    cdef int start(self) except -1 nogil:
        """x is judged first if it may already be the answer: if it comes from a result, or has no height."""
        cdef intp b
        self.is_published, self.is_ripe = True, self.earlier is not None
        self.gap_at_height = INFINITY
        if self.is_ripe:
            calibrate(self.problem, self.x)
        for b in range(self.problem.count):
            begin_block(<Block>self.problem.items[b], self.x, self.problem.scale if self.is_ripe else 0)
        if self.problem.primary is not None and self.problem.primary.value(self.x) == INFINITY:
            copy(self.problem.primary.z, self.x, self.n)
        self.is_ripe |= self.height_of_x() == 0
        return self.finish_step()

    cdef double height_of_x(self) except? -1 nogil:
        cdef double height = 0
        cdef intp b
        for b in range(self.problem.count):
            height += height_at_point(<Block>self.problem.items[b], self.x)
        return height

    cdef int advance(self) except -1 nogil:
        if self.nit == 0:
            self.place_origin()
            self.pieces.start(self.origin, self.multipliers)
        cdef int status = STALLED if self.spare > SPARE_STEPS else self.pieces.advance(self.spare > 0)
        if status == STALLED and self.has_kept and self.goal < self.tol:
            # With no interior, or no end to the minimisers, the path can pass good points and then lose its digits.
            self.goal, self.spare, self.gap_at_height, status = self.tol, 0, INFINITY, RUNNING
            self.pieces.start(self.origin, NULL)
        self.is_published = False
        self.ripen(self.pieces.gap)
        self.fun = 0  # the driver only checks that it is finite
        if self.is_observed:
            self.publish()
            self.evaluate()
        return status

    cdef int place_origin(self) except -1 nogil:
        """At x, with its best intercepts."""
        cdef intp b, column = self.n
        copy(self.x, self.origin, self.n)
        for b in range(self.problem.count):
            if has_column(<Block>self.problem.items[b]):
                self.origin[column] = best_intercept(<Block>self.problem.items[b], self.x)
                column += 1
        return 0

    cdef void read_point(self, bint snaps) noexcept nogil:
        self.pieces.read_point(self.point, snaps)
        copy(self.point, self.x, self.n)

    cdef int ripen(self, double gap) except -1 nogil:
        if gap <= max(self.goal * self.rough_height, STALE_HEIGHT * self.gap_at_height):
            self.read_point(False)
            self.rough_height, self.gap_at_height = self.height_of_x(), gap
        cdef bint is_spent = gap <= max(ROUNDING_GAP * self.rough_height, self.pieces.least_gap,
                                        NO_GAP * self.pieces.fitted_level)
        self.is_ripe = is_spent or gap <= self.goal * self.rough_height or (
            self.rough_height == 0 and self.pieces.shares[0] <= self.goal)
        if self.pieces.outgrown[1]:  # rounding may have left no interior, and no way on
            self.is_ripe |= gap <= self.tol * self.rough_height
        self.is_ripe &= not self.pieces.has_ray
        self.spare = self.spare + 1 if (is_spent or self.spare) and self.pieces.shares[0] < 1 else 0
        return 0

    cdef int publish(self) except -1 nogil:
        cdef intp b, column = self.n
        if not self.is_published:
            self.read_point(self.is_ripe)
            for b in range(self.problem.count):
                read_block(<Block>self.problem.items[b], self.pieces, b, self.point, column)
                column += has_column(<Block>self.problem.items[b])
        self.is_published = True
        return 0

    cdef int certify(self) except -1 nogil:
        """A ripe point goes straight to `conclude`, which alone can earn success."""
        if self.thorough or (self.is_ripe and self.nit == 0):
            self.publish()
            Splitting.certify(self)
            self.is_pending = not self.is_ripe or (self.nit == 0 and not self.is_met_within(max(self.goal, WARM_GAP)))
        else:
            self.is_pending, self.by_gap, self.gap, self.violation = not self.is_ripe, True, 0, NAN
            self.error = self.pieces.gap if self.nit else NAN  # so that the driver sees how fast it gains
        return 0

    cdef bint is_met_within(self, double tol) noexcept nogil:
        self.is_pending = False
        return shortfall(self) <= tol / self.tol

    cdef int conclude(self) except -1 nogil:
        self.publish()
        self.certified_at = self.nit
        return Splitting.conclude(self)

    cdef double merit(self) noexcept nogil:
        return Splitting.merit(self) if self.is_ripe and self.nit else NAN

    cdef int keep(self) except -1 nogil:
        self.has_kept = self.nit > 0
        return Splitting.keep(self)

    cdef int restore(self) except -1 nogil:
        """Until a point has been judged, the best is the latest or the start, whichever is feasible and lower."""
        self.publish()
        if self.has_kept or (not self.certificate.is_constrained and (
                problem_value(self.problem, self.best) < problem_value(self.problem, self.x))):
            Splitting.restore(self)
        return 0


cdef int begin_block(Block block, const double* x, double scale) except -1 nogil:
    """With a scale, from the multiplier of an earlier run."""
    if scale:
        block.set_penalty(scale, block.unit)
        return block.move_to(x)
    return 0 if block.role == SMOOTH else survey(block, x)


cdef double height_at_point(Block block, const double* x) except? -1 nogil:
    if not block.h.traits.is_set:
        block.K.forward(x, block.u, block.work)
    return block_height(block, block.u)


cdef inline bint has_column(Block block) noexcept nogil:
    """Of ones, for its intercept or its level."""
    return block.kinked is not None or block.peak is not None


cdef double best_intercept(Block block, const double* x) except? -1 nogil:
    block.K.forward(x, block.u, block.work)
    if block.peak is not None:
        return -block.value(block.u) / (block.factor * block.peak.weight or 1)
    return block.kinked.find(block.u, 0, block.work)


cdef int read_block(Block block, Pieces pieces, intp term, const double* point, intp column) except -1 nogil:
    """If it has an intercept, that is point[column]."""
    if block.role != NONSMOOTH:
        return 0
    block.K.forward(point, block.u, block.work)
    if not has_column(block):
        pieces.read_term(term, block.u, block.z, block.y)
        return 0
    cdef size_t mark = block.work.used
    cdef double* moved = block.work.doubles(block.m)
    simd.affine(1, block.u, False, point[column], moved, False, block.m)
    pieces.read_term(term, moved, block.z, block.y)
    simd.affine(1, block.z, False, -point[column], block.z, False, block.m)
    if block.peak is None:
        balance_signs(block.y, block.m)
    else:
        tie_at_level(block, -point[column])
    block.work.release(mark)
    return 0


cdef int tie_at_level(Block block, double level) except -1 nogil:
    """Make y a subgradient of a maximum at z: it adds up to the weight, and its entries are those at the top."""
    cdef double top, total = simd.sum(block.y, block.m)
    cdef intp i
    if not total > 0:
        copy(block.u, block.z, block.m)
        block.slope(block.u, NULL, block.y)
        return 0
    for i in range(block.m):
        top = level - (block.peak.offset[i] if block.peak.offset else 0)
        block.z[i] = top if block.y[i] else min(block.z[i], top)
        block.y[i] *= block.factor * block.peak.weight / total
    return 0


def interior_point(Form form not None, list blocks, Settings settings not None):
    """None unless the blocks are piecewise linear-quadratic, on stored matrices that can be factored."""
    cdef Block block
    for block in blocks:
        if not (block.is_entrywise or block.square is not None or has_column(block)):
            return None
    cdef InteriorPoint method = InteriorPoint()
    method.open("interior_point", settings, form.functions, None, 0)
    method.work.deadline = monotonic() + settings.max_time
    method.pieces = new_pieces([(block.h, None if block.multiple else block.K, block.role == NONSMOOTH)
                                for block in blocks], method.n, method.work)
    if method.pieces is None:
        return None
    method.pose(new_problem(blocks, method.n, method.work))
    if settings.earlier is not None and settings.earlier.method == method.name:
        method.multipliers = <const double**>method.work.indices(len(blocks))
        for b, block in enumerate(blocks):
            method.multipliers[b] = block.multiplier
    method.origin, method.point = method.work.doubles(method.pieces.n), method.work.doubles(method.pieces.n)
    method.set_limits(settings, method.tol, MAX_INTERIOR_STEPS)
    method.constant, method.cost = form.constant, method.cost + method.pieces.saddle.effort
    method.goal = max(ROUNDING_GAP, SINGLE_GAP * method.work.eps) if isnan(settings.tol) else settings.tol
    return method
