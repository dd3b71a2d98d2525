# Uses: interior/pieces.pxi, interior/rounding.pxi, interior/start.pxi
# Proofs that a sum of pieces has no minimiser. Each entry of a product is checked against its own terms, so a proof is
# exact for matrices whose entries differ from the user's by at most PROOF_TOL of themselves, in any units.

cdef const double PROOF_TOL = 1e-9
cdef const double CURVED_TOL = 1e-13  # for P, which holds the squares of such entries
cdef const double FAR_FACTOR = 1e3  # and what is left of a product must be harmless even at so many times the current x
cdef double[4] CUTOFFS = [1e-14, 1e-11, 1e-8, 1e-4]  # of a ray's largest entry: smaller ones are taken for noise


cdef bint proves_infeasible(Pieces self) except -1 nogil:
    """The excesses have followed the steps, so a proof is checked again on those of the data."""
    cdef int k
    for k in range(4):
        if is_farkas(self, CUTOFFS[k]):
            recentre(self)
            return is_farkas(self, CUTOFFS[k])
    return False


cdef bint has_descent_ray(Pieces self) except -1 nogil:
    cdef int k
    for k in range(4 if simd.max_abs(self.tilt, self.n) else 0):
        if is_descent(self, CUTOFFS[k]):
            return True
    return False


cdef inline double slope_along(const Outline* outline, double change) noexcept nogil:
    """Of a piece, far out in that direction."""
    return outline.high if change > 0 else -outline.low


cdef int multiply_with_terms(Pieces self, bint per_row, const double* v, double* image, double* terms) except -1 nogil:
    """K @ v if per_row, else K.T @ v; and the norm of each entry's terms."""
    if per_row:
        self.saddle.K.forward(v, image, self.work)
    else:
        self.saddle.K.adjoint(v, image, self.work)
    return size_terms(self, per_row, v, terms)


cdef bint is_farkas(Pieces self, double cutoff) except -1 nogil:
    """The constraints' last changes v of y have K.T @ v = 0, yet v . excess > 0, which no feasible point allows.

    The bounds on x take up whatever of K.T @ v they can.
    """
    cdef size_t mark = self.work.used
    cdef intp p, row, n = self.n
    cdef double* v = self.work.zeros(self.size)
    cdef double* terms = self.work.doubles(n)
    cdef double change, largest = 0, total = 0, doubt = 0
    for p in range(self.count):
        if self.pieces[p].row >= n and is_constraint(self, p):
            largest = max(largest, fabs(self.pieces[p].dy) / sqrt(self.saddle.units[self.pieces[p].row]))
    for p in range(self.count if largest else 0):
        row, change = self.pieces[p].row, self.pieces[p].dy / largest
        if row >= n and fabs(change) > cutoff * sqrt(self.saddle.units[row]) and weighs_on(self, p, change):
            v[row] += change
            add_price(self, p, change, &total, &doubt)
    cdef bint holds = simd.max_abs(v + n, self.size - n) > 0
    if holds:
        multiply_with_terms(self, False, v + n, v, terms)
        for p in range(self.count):
            row = self.pieces[p].row
            if row < n and fabs(v[row]) > PROOF_TOL * terms[row] and weighs_on(self, p, -v[row]):
                add_price(self, p, -v[row], &total, &doubt)
                v[row] = 0
        for row in range(n):
            holds &= fabs(v[row]) <= PROOF_TOL * terms[row]
            doubt += FAR_FACTOR * (fabs(v[row]) + DBL_EPSILON * terms[row]) * fabs(self.centre[row] + self.moved[row])
    self.work.release(mark)
    return holds and total > doubt


cdef inline bint weighs_on(Pieces self, intp p, double multiplier) noexcept nogil:
    """Whether the piece is a constraint whose multiplier can grow that way without end."""
    return not self.pieces[p].softness and slope_along(&self.outlines[p], multiplier) == INFINITY


cdef inline void add_price(Pieces self, intp p, double multiplier, double* total, double* doubt) noexcept nogil:
    cdef double excess = self.pieces[p].excess
    total[0] += multiplier * excess
    doubt[0] += fabs(multiplier) * (PROOF_TOL * fabs(excess) + ROUNDINGS * self.work.eps * fabs(self.outlines[p].kink))


cdef bint is_feasible(Pieces self, double tol) except -1 nogil:
    """But for the rounding of the data, and misses that are within tol of the start's scale."""
    cdef double miss
    cdef intp p
    find_terms(self)
    for p in range(self.count):
        miss = fabs(self.pieces[p].excess)
        if weighs_on(self, p, self.pieces[p].excess) and (
                miss > ROUNDINGS * self.work.eps * self.terms[self.pieces[p].row]
                and miss * miss * self.saddle.units[self.pieces[p].row] > tol * tol * self.fitted_level):
            return False
    return True


cdef bint is_descent(Pieces self, double cutoff) except -1 nogil:
    """Along the last step d of x nothing curves and no bound is met, and the slopes add up to less than zero."""
    cdef size_t mark = self.work.used
    cdef intp p, row, n = self.n
    cdef double* d = self.work.doubles(self.size)
    cdef double* terms = self.work.zeros(self.size)
    cdef double* curved = self.work.zeros(n)
    cdef double largest = 0, slope = 0, sizes = 0, rate
    for p in range(n):
        largest = max(largest, fabs(self.step[p]) * sqrt(self.saddle.units[p]))
    for p in range(n):
        d[p] = self.step[p] / largest
        d[p] = d[p] if fabs(d[p]) * sqrt(self.saddle.units[p]) > cutoff and not self.curvature[p] else 0
        slope, sizes = slope + self.tilt[p] * d[p], sizes + fabs(self.tilt[p] * d[p])
    cdef bint holds = slope < 0
    if holds:
        multiply_with_terms(self, True, d, d + n, terms + n)
        for p in range(self.count):
            row = self.pieces[p].row
            rate = slope_along(&self.outlines[p], d[row])
            if d[row] and (rate < INFINITY or fabs(d[row]) > PROOF_TOL * terms[row]):
                slope += rate * fabs(d[row])
            elif d[row]:  # a bound is missed by no more than rounding, but that must not be what the fall comes from
                slope += 2 * fabs(self.pieces[p].y * d[row])
        holds = slope < -10 * PROOF_TOL * sizes
    if holds and self.saddle.P is not None:  # |P[i, j]| is at most the root of P[i, i] P[j, j]
        self.saddle.P.forward(d, curved, self.work)
        sizes = 0
        for p in range(n):
            sizes = max(sizes, sqrt(self.curved[p]) * fabs(d[p]))
        for p in range(n):
            holds &= fabs(curved[p]) <= CURVED_TOL * sqrt(self.curved[p]) * sizes
    self.work.release(mark)
    return holds
