# Uses: pieces.pxi
# What the rounding of x and of the data leaves of a problem.

cdef const double ROUNDINGS = 8  # in a product
cdef const double GAP_ROUNDINGS = 2


cdef int recentre(Pieces self) except -1 nogil:
    """Make x the centre, and compute the excesses and the slopes there from the data."""
    cdef size_t mark = self.work.used
    cdef double* u = self.work.doubles(self.size)
    cdef double length = 0
    cdef intp p, n = self.n
    simd.axpby(1, self.centre, 1, self.moved, self.centre, n)
    clear(self.moved, n)
    copy(self.centre, u, n)
    self.saddle.K.forward(u, u + n, self.work)
    for p in range(self.count):
        self.pieces[p].excess = u[self.pieces[p].row] - self.outlines[p].kink - self.outlines[p].margin
    if self.saddle.P is None:
        clear(self.slope, n)
    else:
        self.saddle.P.forward(u, self.slope, self.work)
    for p in range(n):
        self.slope[p] += self.tilt[p] + self.curvature[p] * (u[p] - self.target[p])
        length += self.saddle.units[p] * u[p] * u[p]
    self.rounding, self.has_terms = ROUNDINGS * DBL_EPSILON * sqrt(length), False
    self.work.release(mark)
    return 0


cdef int find_least_gap(Pieces self) except -1 nogil:
    """The rounding of each row, times the room that its y has. Below it, the path would only follow that rounding."""
    cdef double room, total = 0
    cdef intp p
    find_terms(self)
    for p in range(self.count):
        room = min(self.pieces[p].above.room, self.pieces[p].below.room)
        if room < INFINITY and not self.pieces[p].softness:
            total += room * self.terms[self.pieces[p].row]
    self.least_gap = GAP_ROUNDINGS * DBL_EPSILON * total
    return 0


cdef int find_terms(Pieces self) except -1 nogil:
    cdef size_t mark = self.work.used
    cdef intp j
    if not self.has_terms:
        for j in range(self.n):
            self.terms[j] = fabs(self.centre[j])
        size_terms(self, True, self.centre, self.terms + self.n)
    self.has_terms = True
    self.work.release(mark)
    return 0


cdef int size_terms(Pieces self, bint per_row, const double* v, double* terms) except -1 nogil:
    """The norm of the terms in each entry of K @ v if per_row, else of K.T @ v. It leaves scratch on the stack."""
    cdef intp i, m = self.size - self.n, given = self.n if per_row else m, length = m if per_row else self.n
    cdef double* squares = self.work.doubles(given)
    simd.multiply(v, v, squares, given)
    clear(terms, length)
    self.saddle.squares.add_squares(squares, per_row, terms, self.work)
    for i in range(length):
        terms[i] = sqrt(terms[i])
    return 0
