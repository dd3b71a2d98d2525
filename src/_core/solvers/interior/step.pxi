# Uses: pieces.pxi, rounding.pxi
# The optimality conditions, with room = high - y above and y - low below:
#     P x + slopes + sum of K.T y = 0,    excess - softness y = slack above - slack below,    room * slack = level -> 0.
# Newton's equations for a piece reduce to dy = weight * (du + residual), so all of them make one saddle-point system.

cdef const double LEAST_REACH = 0.99     # of the way to the boundary, that a step goes;
cdef const double MOST_REACH = 0.99999   # it goes further as the predictor promises more
cdef const double TRUSTED_REACH = 0.1    # the second-order term of a shorter predictor is scaled down
cdef const double SHORT_REACH = 0.5      # a shorter step is blocked;
cdef const double OUTGROWN = 100         # and has outgrown the start if its square, in the units, is so many first gaps
cdef const double NEAR_END = 1e-4        # of the first fit's cost: a gap from which rounding is watched
cdef const double NEAR_ROUNDING = 30     # least gaps: a step from below this tells nothing of which rows are active
cdef const double INEXACTNESS = 0.01     # of a residual, that the error of its Newton step may be
cdef const double FAR_MOVE = 0.1         # of x: the rounding of a longer move is no longer small beside that of x
cdef const double FIXED = 1e10           # the weight, in the system's units, of an entry of x that is held at one value


cdef struct Reach:
    double primal, dual


cdef bint take_step(Pieces self) except -1 nogil:
    cdef double[2] enough
    cdef double centring = 0
    cdef Reach reach
    weigh(self, enough)
    self.saddle.factor(self.work)
    if self.ends:
        assemble(self)
        self.saddle.estimate(self.rhs, self.step, self.image, self.work)
        centring = predict(self)
    assemble(self)
    self.saddle.solve(self.rhs, self.step, self.image, enough, self.work)
    if self.work.expired or not isfinite(simd.max_abs(self.step, self.size)):
        return False
    reach = correct(self, clamp(1 - centring, LEAST_REACH, MOST_REACH))
    watch_growth(self, min(reach.primal, reach.dual) < SHORT_REACH)
    move(self, reach)
    return True


cdef int weigh(Pieces self, double* enough) except -1 nogil:
    """Set the weights, the predictor's pulls, the stationarity, and how exactly the system is to be solved."""
    cdef double* diagonal = self.saddle.diagonal
    cdef double* total = self.stationarity
    cdef const double* units = self.saddle.units
    cdef double resistance, conflict = 0, primal = 0, dual = 0, forces = 0
    cdef Piece* piece
    cdef intp p, n = self.n
    copy(self.curvature, diagonal, n)
    clear(diagonal + n, self.size - n)
    clear(total, self.size)
    for p in range(self.count):
        piece = &self.pieces[p]
        resistance = piece.softness + piece.above.slack * piece.above.inverse + piece.below.slack * piece.below.inverse
        piece.weight = 1 / resistance if resistance else EXACT() if piece.row >= n else FIXED * units[piece.row]
        piece.residual = piece.excess - piece.softness * piece.y
        conflict = conflict if resistance else self.rounding * (self.work.eps / DBL_EPSILON)  # among the equalities
        diagonal[piece.row] += piece.weight
        total[piece.row] += piece.y
        primal += min(units[piece.row], piece.weight) * (piece.residual - piece.above.slack + piece.below.slack) ** 2
    for p in range(n, self.size):
        diagonal[p] = diagonal[p] or 1  # a row without a piece is all zeros
        forces += total[p] * total[p] / units[p]
    add_smooth_slopes(self, total)
    self.saddle.K.adjoint(total + n, self.image, self.work)
    for p in range(n):
        forces += total[p] * total[p] / units[p]
        total[p] += self.image[p]
        dual += total[p] * total[p] / units[p]
    cdef double scale = self.level * sqrt(self.ends / self.unit_level) / self.inflation  # residuals fall with the level
    enough[0] = max(INEXACTNESS * max(sqrt(dual), scale), ROUNDINGS * DBL_EPSILON * sqrt(forces), 1e-150)
    enough[1] = max(INEXACTNESS * max(sqrt(primal), scale), conflict, 1e-150)
    return 0


cdef int add_smooth_slopes(Pieces self, double* total) except -1 nogil:
    cdef intp j
    if self.saddle.P is not None:
        self.saddle.P.forward(self.moved, self.image, self.work)
        simd.axpby(1, total, 1, self.image, total, self.n)
    for j in range(self.n):
        total[j] += self.slope[j] + self.curvature[j] * self.moved[j]
    return 0


cdef void assemble(Pieces self) noexcept nogil:
    """Minus: for x, the stationarity and its pieces' multipliers; for a row, its mean residual."""
    cdef const double* diagonal = self.saddle.diagonal
    cdef double* rhs = self.rhs
    cdef const Piece* piece
    cdef intp p, n = self.n
    simd.affine(-1, self.stationarity, False, 0, rhs, False, n)
    clear(rhs + n, self.size - n)
    for p in range(self.count):
        piece = &self.pieces[p]
        rhs[piece.row] -= piece.residual * (piece.weight if piece.row < n else share_of(piece, diagonal))


cdef inline double share_of(const Piece* piece, const double* diagonal) noexcept nogil:
    return 1 if piece.weight == diagonal[piece.row] else piece.weight / diagonal[piece.row]


cdef inline double change_of(const Piece* piece, intp n, const double* step, const double* rhs,
                             const double* diagonal) noexcept nogil:
    """dy. A row's own dy is shared out, since du times a huge weight would be all rounding."""
    if piece.row < n:
        return piece.weight * (step[piece.row] + piece.residual)
    return share_of(piece, diagonal) * step[piece.row] + piece.weight * (piece.residual + rhs[piece.row])


cdef double predict(Pieces self) noexcept nogil:
    """From the step that aims at a level of zero, set the corrector's aims and pulls. Returns its centring.

    That step takes the share e = +-dy / room from a room, and the share 1 - e from its slack.
    """
    cdef const double* diagonal = self.saddle.diagonal
    cdef const double* step = self.step
    cdef const double* rhs = self.rhs
    cdef double above, below, first = 0, second = 0, least = 1, most = 1
    cdef Piece* piece
    cdef intp p, n = self.n
    for p in range(self.count):
        piece = &self.pieces[p]
        piece.dy = change_of(piece, n, step, rhs, diagonal)
        above, below = piece.dy * piece.above.inverse, -piece.dy * piece.below.inverse
        most, least = max(most, max(above, below)), min(least, min(above, below))
        first += piece.dy * (piece.above.slack - piece.below.slack)
        second += piece.dy * (piece.above.slack * above - piece.below.slack * below)
    cdef double primal = 1 / (1 - min(least, 0)), dual = 1 / most
    if not self.is_linear:
        primal = dual = min(primal, dual)
    cdef double left = 1 - primal + ((primal - dual + primal * dual) * first - primal * dual * second) / (
        self.level * self.ends)
    cdef double centring = clamp(left, 0, 1) ** 3, level = centring * self.level
    cdef double trust = min(1, min(primal, dual) / TRUSTED_REACH)
    for p in range(self.count):
        piece = &self.pieces[p]
        above, below = piece.dy * piece.above.inverse, -piece.dy * piece.below.inverse
        piece.above.aim = level * piece.above.inverse + trust * piece.above.slack * above * (above - 1)
        piece.below.aim = level * piece.below.inverse + trust * piece.below.slack * below * (below - 1)
        piece.residual += piece.below.aim - piece.above.aim
    return centring


cdef Reach correct(Pieces self, double fraction) noexcept nogil:
    """Set each piece's changes. Returns the lengths that go this fraction of the way to the boundary, at most 1."""
    cdef const double* diagonal = self.saddle.diagonal
    cdef const double* step = self.step
    cdef const double* rhs = self.rhs
    cdef double above, below, primal = fraction, dual = fraction
    cdef Piece* piece
    cdef intp p, n = self.n
    for p in range(self.count):
        piece = &self.pieces[p]
        piece.dy = change_of(piece, n, step, rhs, diagonal)
        above, below = piece.dy * piece.above.inverse, -piece.dy * piece.below.inverse
        dual = max(dual, max(above, below))
        piece.above.aim += piece.above.slack * (above - 1)
        piece.below.aim += piece.below.slack * (below - 1)
        if -piece.above.aim > primal * piece.above.slack:
            primal = -piece.above.aim / piece.above.slack
        if -piece.below.aim > primal * piece.below.slack:
            primal = -piece.below.aim / piece.below.slack
    if not self.is_linear:
        primal = dual = max(primal, dual)
    return Reach(fraction / primal, fraction / dual)


cdef void watch_growth(Pieces self, bint is_blocked) noexcept nogil:
    """Whether x, or the constraints' multipliers, are on their way to sizes that the start gave no room for."""
    cdef const double* units = self.saddle.units
    cdef double primal = 0, dual = 0, allowed = OUTGROWN * self.unit_level * self.ends
    cdef intp p
    for p in range(self.n if is_blocked and self.shares[1] > SHORT_REACH else 0):
        primal += units[p] * self.step[p] ** 2
    for p in range(self.count if is_blocked and self.shares[0] and self.gap > self.least_gap else 0):
        if self.pieces[p].above.inverse * self.pieces[p].below.inverse == 0 and not self.pieces[p].softness:
            dual += self.pieces[p].dy ** 2 / units[self.pieces[p].row]
    self.outgrown[0] = self.outgrown[0] + 1 if primal > allowed else 0
    self.outgrown[1] = self.outgrown[1] + 1 if dual > allowed * self.inflation**2 else 0


cdef int move(Pieces self, Reach reach) except -1 nogil:
    """Each excess follows the step and is not computed anew, so that the rounding of a far x is the same each time."""
    cdef const double* units = self.saddle.units
    cdef double* change = self.image
    cdef double dy, products = 0, moved = 0, length = 0, energy = fabs(simd.dot(self.stationarity, self.step, self.n))
    cdef bint is_telling = self.least_gap == 0 or (  # of which rows are active
        self.gap > NEAR_ROUNDING * self.least_gap and min(reach.primal, reach.dual) >= SHORT_REACH)
    cdef Piece* piece
    cdef intp p
    copy(self.step, change, self.n)
    for p in range(self.count):
        piece = &self.pieces[p]
        if is_telling:
            self.outlines[p].last_weight, self.outlines[p].last_excess = piece.weight, piece.excess
        dy = reach.dual * piece.dy
        energy += fabs(dy * piece.residual)
        piece.y += dy
        piece.excess += reach.primal * change[piece.row]
        products += move_end(&piece.above, -dy, reach.primal) + move_end(&piece.below, dy, reach.primal)
    for p in range(self.n):
        self.moved[p] += reach.primal * self.step[p]
        moved += units[p] * self.moved[p] ** 2
        length += units[p] * (self.centre[p] + self.moved[p]) ** 2
    self.last_level, self.level = self.level if is_telling else self.last_level, products / max(self.ends, 1)
    self.shares[0] *= 1 - reach.primal
    self.shares[1] *= 1 - reach.dual
    self.gap = energy if not self.ends else max(
        products, max(self.shares[0], self.shares[1]) * self.unit_level * self.inflation * self.ends)
    if moved > FAR_MOVE**2 * length:
        recentre(self)
    return find_least_gap(self) if self.gap < NEAR_END * self.fitted_level * self.ends else 0


cdef inline double move_end(End* end, double gain, double length) noexcept nogil:
    if end.inverse == 0:
        return 0
    end.room += gain
    end.slack += length * end.aim
    end.inverse = 1 / end.room
    return end.room * end.slack
