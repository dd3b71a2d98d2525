# Uses: certificates/piece_rays.pxi, start.pxi, step.pxi
cdef enum:
    MAX_IDLE = 12
    MAX_RESTARTS = 3
    CRAWL = 4  # outgrown steps in a row; iterates that follow a ray have proved it by then

cdef const double SLOW_FALL = 0.9
cdef const double NO_SIZE = 1e-28  # of the first fit's cost: an entry of x whose square is less, in the units, is zero
cdef const double NO_ROOM = 1e-13  # of a piece's range of slopes


@cython.final
cdef class Pieces:
    """x P x / 2 + tilt . x + the pieces; and a point on the way to its minimum."""

    cdef int start(self, const double* x, const double** multipliers) except -1 nogil:
        """Near x, if it comes with the y of each term that `read_term` serves; else, with NULL, from a fit."""
        self.restarts = 0
        find_start(self, x, multipliers == NULL)
        if multipliers:
            blend(self, multipliers)
        return 0

    cdef int advance(self, bint is_suspect) except -1 nogil:
        """Returns RUNNING, STALLED, or what a ray has proved. One is looked for if the step gains little, or if the
        caller suspects that there is no minimiser."""
        if self.restarts < MAX_RESTARTS and max(self.outgrown[0], self.outgrown[1]) >= CRAWL:
            restart(self)
        if self.idle > MAX_IDLE or not take_step(self):
            return RUNNING if self.work.expired else STALLED
        cdef double share = self.shares[0] + self.shares[1]
        cdef bint has_gained = self.gap < SLOW_FALL * self.milestones[0]
        self.idle = 0 if has_gained or share < SLOW_FALL * self.milestones[1] else self.idle + 1
        self.milestones[0], self.milestones[1] = min(self.gap, self.milestones[0]), min(share, self.milestones[1])
        if is_suspect or not has_gained or self.outgrown[0] or self.outgrown[1]:
            if proves_infeasible(self):
                return INFEASIBLE
            if not self.has_ray and has_descent_ray(self):
                self.has_ray = True
                clear(self.tilt, self.n)
                clear(self.step, self.n)
                find_start(self, self.step, True)
        return UNBOUNDED if self.has_ray and is_feasible(self, PROOF_TOL) else RUNNING

    cdef void read_point(self, double* x, bint snaps) noexcept nogil:
        """Inside its bounds; and, if it snaps, exactly on those kinks and bounds that it is heading for."""
        cdef intp p, row
        simd.axpby(1, self.centre, 1, self.moved, x, self.n)
        for row in range(self.n if snaps else 0):
            x[row] = x[row] if self.saddle.units[row] * x[row] ** 2 > NO_SIZE * self.fitted_level else 0
        for p in range(self.count if snaps else 0):
            if self.pieces[p].row < self.n and is_active(self, p):
                x[self.pieces[p].row] = self.outlines[p].kink
        for p in range(self.count):
            row = self.pieces[p].row
            if row < self.n and not self.pieces[p].softness:
                x[row] = inside(&self.outlines[p], x[row])

    cdef void read_term(self, intp term, const double* u, double* z, double* y) noexcept nogil:
        """A point z near the term's argument u, and a subgradient y there.

        Any slope of a lone kink is a subgradient on the kink, so its y is left as it is, and stays stationary.
        """
        cdef const Span* span = &self.spans[term]
        cdef const Outline* outline
        cdef const Piece* piece
        cdef double excess
        cdef intp p, i
        copy(u, z, span.rows)
        for p in range(span.first, span.last):
            piece, outline = &self.pieces[p], &self.outlines[p]
            if is_active(self, p) or (span.is_one_layer and not piece.softness and min(
                    piece.above.room, piece.below.room) > NO_ROOM * (outline.high - outline.low)):
                z[piece.row - span.offset] = outline.kink
        for p in range(span.first, span.last):
            if not self.pieces[p].softness:
                i = self.pieces[p].row - span.offset
                z[i] = inside(&self.outlines[p], z[i])
        for i in range(span.rows):
            y[i] = span.slope[i] + span.curvature[i] * z[i] if span.slope else 0
        for p in range(span.first, span.last):
            piece, outline = &self.pieces[p], &self.outlines[p]
            i = piece.row - span.offset
            excess = z[i] - outline.kink
            y[i] += clamp(excess / piece.softness if excess or piece.softness else piece.y, outline.low, outline.high)


cdef inline double inside(const Outline* outline, double u) noexcept nogil:
    """The nearest point where a piece without softness is finite."""
    return outline.kink if (outline.high if u > outline.kink else -outline.low) == INFINITY else u


cdef inline bint is_active(Pieces self, intp p) noexcept nogil:
    """Whether the row ends on the kink. Near the end its weight then grows as 1 / level, and else falls as the level
    (Tapia's indicator, which needs no scale). A weight that stays belongs to a row on the kink with no multiplier.
    The weight of a kink too faint to matter grows as well, so the excess must be vanishing too.
    """
    cdef const Piece* piece = &self.pieces[p]
    cdef const Outline* outline = &self.outlines[p]
    cdef double resistance = piece.above.slack * piece.above.inverse + piece.below.slack * piece.below.inverse
    return not piece.softness and (resistance * outline.last_weight) ** 2 * self.level <= self.last_level and (
        fabs(piece.excess) <= fabs(piece.excess - outline.last_excess) or is_rounding(self, p))


cdef inline bint is_rounding(Pieces self, intp p) noexcept nogil:
    """Whether that is all that its excess is."""
    return self.pieces[p].excess ** 2 * self.saddle.units[self.pieces[p].row] <= self.rounding**2
