# Uses: certificates/piece_rays.pxi, pieces.pxi, rounding.pxi, step.pxi, units.pxi
# The start is a weighted least-squares fit, with every piece then put on the central path. The level is the mean cost
# of a piece at the fit, so it owes nothing to the origin.

cdef enum:
    MAX_FITS = 8

cdef const double SETTLED = 30  # a fit that changes the level by less than this factor is the last
cdef const double NEAR_BOUND = 100  # levels: a bound that would cost more to meet is far
cdef const double HEADROOM = 20      # of the first level, over the fit's
cdef const double CLEARANCE = 100    # of the first slacks, over their rounding
cdef const double CHAIN_POWER = 1.5  # second differences take about the fewest steps with this
cdef const double COLD_SHARE = 0.1    # of a warm start
cdef const double RESTART_RISE = 1e4  # of the level, when the iterates outgrow their start


cdef int find_start(Pieces self, const double* x, bint fits) except -1 nogil:
    cdef double before
    cdef int _
    copy(x, self.centre, self.n)
    clear(self.moved, self.n)
    clear(self.saddle.units, self.size)
    recentre(self)
    self.level = mean_cost(self, False) or 1
    for _ in range(MAX_FITS):
        find_units(self)
        if fits and not fit(self):
            break
        before, self.level = self.level, mean_cost(self, True) or self.level
        if not self.ends or before < SETTLED * self.level < SETTLED**2 * before:
            break
    if self.is_linear:  # the slacks of an exact fit are all rounding, which would block the multipliers' steps
        find_units(self)
        recentre(self)
        self.level *= max(CLEARANCE * self.rounding / sqrt(self.level), 1)
    self.fitted_level = self.level
    return set_out(self, self.level * headroom(self), chain_force(self))


cdef double headroom(Pieces self) noexcept nogil:
    """A level that is too high falls a hundredfold in a step, while one that is too low blocks every step. The fit
    gives a fair one only to kinks alone."""
    cdef intp p = 0
    while p < self.count and not is_constraint(self, p):
        p += 1
    return 1 if self.is_linear and p == self.count else HEADROOM


cdef double chain_force(Pieces self) noexcept nogil:
    """Multipliers pile up along a chain of sparse constraints, as a power of its length. This allows for that where
    curvature keeps x from running off to a far analytic centre."""
    cdef intp p, rows = 0
    for p in range(self.count if self.is_strong and self.saddle.squares.is_sparse else 0):
        rows += self.pieces[p].row >= self.n and is_constraint(self, p)
    return max(<double>min(rows, self.n), 1) ** CHAIN_POWER


cdef int restart(Pieces self) except -1 nogil:
    """From the current x, with more room for whichever of x and y has outgrown it."""
    self.restarts += 1
    if self.outgrown[1] and not self.is_loosened and is_feasible(self, self.work.eps):
        loosen(self)
        return set_out(self, self.unit_level, self.inflation)
    return set_out(self, self.unit_level * (RESTART_RISE if self.outgrown[0] else 1),
                   self.inflation * (RESTART_RISE if self.outgrown[1] else 1))


cdef void loosen(Pieces self) noexcept nogil:
    """Inequalities that leave no interior can contradict each other by their rounding. Move each out by that much."""
    cdef Outline* outline
    cdef intp p
    self.is_loosened = True
    for p in range(self.count):
        outline = &self.outlines[p]
        if self.pieces[p].row >= self.n and is_constraint(self, p) and not is_equality(self, p):
            outline.margin = (2 if outline.high == INFINITY else -2) * self.work.eps * self.terms[self.pieces[p].row]


cdef int set_out(Pieces self, double level, double inflation) except -1 nogil:
    self.unit_level = self.level = level
    find_units(self)
    recentre(self)
    self.inflation, self.level, self.last_level = inflation, inflation * level, inflation * level
    centre_pieces(self)
    self.shares[0] = self.shares[1] = 1
    self.gap, self.least_gap = self.level * max(self.ends, 1), 0
    self.milestones[0] = self.milestones[1] = INFINITY
    self.outgrown[0] = self.outgrown[1] = self.idle = 0
    return 0


cdef inline bint is_constraint(Pieces self, intp p) noexcept nogil:
    return not self.pieces[p].softness and self.outlines[p].high - self.outlines[p].low == INFINITY


cdef inline bint is_equality(Pieces self, intp p) noexcept nogil:
    return is_constraint(self, p) and self.outlines[p].low == -self.outlines[p].high


cdef inline double miss_of(Pieces self, intp p) noexcept nogil:
    """The excess; but 0 on the side of a one-sided piece where it is flat."""
    cdef const Outline* outline = &self.outlines[p]
    cdef double excess = self.pieces[p].excess
    cdef bint is_flat = outline.high - outline.low == INFINITY and isfinite(slope_along(outline, excess))
    return 0 if is_flat else excess


cdef double mean_cost(Pieces self, bint has_units) except -1 nogil:
    """Of a piece at the centre. A tilt costs what it would gain on the way to a typical bound."""
    cdef size_t mark = self.work.used
    cdef double* distances = self.work.doubles(self.count)
    cdef const double* units = self.saddle.units
    cdef double miss, half, total = 0
    cdef bint is_tilted = False
    cdef intp p, bounds = 0
    for p in range(self.count):
        miss, half = fabs(miss_of(self, p)), (self.outlines[p].high - self.outlines[p].low) / 2
        if not is_constraint(self, p):
            total += miss * (min(half, miss / self.pieces[p].softness) if self.pieces[p].softness else half)
        elif has_units:
            distances[bounds] = sqrt(self.level * units[self.pieces[p].row]) * fabs(self.pieces[p].excess)
            total += distances[bounds] if miss else 0
            bounds += 1
    for p in range(self.n):
        if self.curvature[p] + self.curved[p] > 0:
            total += self.slope[p] ** 2 / (self.curvature[p] + self.curved[p])
        else:
            is_tilted |= self.tilt[p] != 0
    total /= max(self.count, 1)
    if is_tilted:
        total = max(total, rough_median(distances, bounds))
    self.work.release(mark)
    return total if total < INFINITY else 0


cdef bint fit(Pieces self) except -1 nogil:
    """Move the centre to the least-squares fit, where a far bound only resists the move. False if it fails."""
    cdef double* diagonal = self.saddle.diagonal
    cdef Piece* piece
    cdef intp p, n = self.n
    copy(self.curvature, diagonal, n)
    clear(diagonal + n, self.size - n)
    copy(self.slope, self.stationarity, n)
    for p in range(self.count):
        piece = &self.pieces[p]
        piece.weight, piece.residual = own_weight(self, p) or self.saddle.units[piece.row], piece.excess
        if miss_of(self, p) == 0 and piece.weight * piece.excess**2 > NEAR_BOUND * self.level:
            piece.weight, piece.residual = self.level / piece.excess / piece.excess, 0
        if piece.row >= n and is_equality(self, p):
            piece.weight = EXACT()
        diagonal[piece.row] += piece.weight
    for p in range(n, self.size):
        diagonal[p] = diagonal[p] or 1
    self.saddle.factor(self.work)
    assemble(self)
    self.saddle.estimate(self.rhs, self.step, self.image, self.work)
    if self.work.expired or not isfinite(simd.max_abs(self.step, n)):
        return False
    copy(self.step, self.moved, n)
    recentre(self)
    return True


cdef void centre_pieces(Pieces self) noexcept nogil:
    """Give every end room * slack = level, with slacks that differ by the excess where they can."""
    cdef Outline* outline
    cdef Piece* piece
    cdef double half, lean, root, near, level = self.level
    cdef intp p
    for p in range(self.count):
        piece, outline = &self.pieces[p], &self.outlines[p]
        half = (outline.high - outline.low) / 2
        piece.above.room = piece.below.room = INFINITY
        if half < INFINITY:  # level / (half - y) - level / (half + y) = excess, about the middle slope
            lean = min(fabs(piece.excess) / (level / half + piece.softness * half / 2), 1e100)
            root = sqrt(1 + lean * lean)
            near = half * (1 + 1 / (root + lean)) / (1 + root)
            piece.above.room = near if piece.excess > 0 else 2 * half - near
            piece.below.room = 2 * half - near if piece.excess > 0 else near
            piece.y = outline.high - near if piece.excess > 0 else outline.low + near
        elif outline.low == -outline.high:
            piece.y = piece.excess / piece.softness if piece.softness else 0
        else:
            near = level / max(fabs(piece.excess), sqrt(self.unit_level / self.saddle.units[piece.row]))
            if outline.high < INFINITY:
                piece.above.room, piece.y = near, outline.high - near
            else:
                piece.below.room, piece.y = near, outline.low + near
        piece.above.inverse, piece.below.inverse = 1 / piece.above.room, 1 / piece.below.room
        piece.above.slack, piece.below.slack = level * piece.above.inverse, level * piece.below.inverse
        piece.above.aim = piece.below.aim = piece.dy = outline.last_weight = 0
        outline.last_excess = piece.excess


cdef void blend(Pieces self, const double** multipliers) noexcept nogil:
    """Move each piece most of the way from the central path to an earlier answer (Skajaa, Andersen and Ye 2013)."""
    cdef const Span* span
    cdef Piece* piece
    cdef double y, products = 0
    cdef intp t, p, i
    for t in range(self.n_terms):
        span = &self.spans[t]
        for p in range(span.first, span.last):
            piece, i = &self.pieces[p], self.pieces[p].row - span.offset
            y = piece.excess / piece.softness if piece.softness else multipliers[t][i]
            if span.slope and not piece.softness:
                y -= span.slope[i] + span.curvature[i] * (piece.excess + self.outlines[p].kink)
            y = clamp(y, self.outlines[p].low, self.outlines[p].high)
            piece.y += (1 - COLD_SHARE) * (y - piece.y)
            products += blend_end(&piece.above, self.outlines[p].high - y, piece.excess - piece.softness * y)
            products += blend_end(&piece.below, y - self.outlines[p].low, piece.softness * y - piece.excess)
    if self.ends:
        self.shares[0] = self.shares[1] = min(products / self.gap, 1)
        self.gap, self.level = products, products / self.ends


cdef inline double blend_end(End* end, double room, double slack) noexcept nogil:
    if end.inverse == 0:
        return 0
    end.room = COLD_SHARE * end.room + (1 - COLD_SHARE) * room
    end.slack = COLD_SHARE * end.slack + (1 - COLD_SHARE) * max(slack, 0)
    end.inverse = 1 / end.room
    return end.room * end.slack
