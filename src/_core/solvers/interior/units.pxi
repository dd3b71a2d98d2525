# Uses: pieces.pxi, start.pxi
# At a given level, a piece whose slopes span 2 c has the weight c**2 / level, and a column the sum of its rows'
# weighted squares. Constraints borrow their weights from the columns. So all follow the units of the data.

cdef enum:
    EXPONENTS = 2200  # that a double can have, and a few more


cdef inline double own_weight(Pieces self, intp p) noexcept nogil:
    """0 for a constraint."""
    cdef double half = (self.outlines[p].high - self.outlines[p].low) / 2
    return 0 if is_constraint(self, p) else 1 / (self.pieces[p].softness + self.level / half / half)


cdef double rough_median(const double* values, intp count) noexcept nogil:
    """Of those that are positive and finite, within a factor of two; 0 if there are none."""
    cdef intp tally[EXPONENTS]
    cdef intp i, found = 0, seen = 0
    cdef int exponent
    for i in range(EXPONENTS):
        tally[i] = 0
    for i in range(count):
        if 0 < values[i] < INFINITY:
            frexp(values[i], &exponent)
            tally[exponent + EXPONENTS // 2] += 1
            found += 1
    for i in range(EXPONENTS if found else 0):
        seen += tally[i]
        if 2 * seen > found:
            return ldexp(1, i - EXPONENTS // 2)
    return 0


cdef int find_units(Pieces self) except -1 nogil:
    """Each row's weight at this level, and each column's sum of weighted squares."""
    cdef size_t mark = self.work.used
    cdef double* units = self.saddle.units
    cdef double* borrowed = self.work.zeros(self.size)
    cdef bint borrows = False
    cdef intp p, row, n = self.n
    clear(units, self.size)
    for p in range(self.count):
        row = self.pieces[p].row
        units[row] += own_weight(self, p)
        if row >= n and is_constraint(self, p):
            borrowed[row], borrows = 1, True
    for p in range(n):
        units[p] += (self.curvature[p] + self.curved[p]) or self.tilt[p] ** 2 / self.level
    self.saddle.squares.add_squares(units + n, False, units, self.work)
    if borrows:
        borrow_units(self, borrowed)
    cdef double typical = (rough_median(units, n) if not all_positive(units, n) else 1) or 1
    for p in range(self.size):
        units[p] = units[p] or (typical if p < n else 1)
    self.work.release(mark)
    return 0


cdef bint all_positive(const double* values, intp count) noexcept nogil:
    cdef intp i = 0
    while i < count and values[i] > 0:
        i += 1
    return i == count


cdef int borrow_units(Pieces self, double* borrowed) except -1 nogil:
    """Weigh the rows that are marked in `borrowed` so that each is about as stiff as the columns that it joins.

    A column that the objective hardly holds is taken to be as stiff, beside its constraints, as the median one.
    """
    cdef intp j, n = self.n
    cdef double* units = self.saddle.units
    cdef double* columns = self.work.doubles(n)
    fill(columns, 1, n)
    balance_rows(self, columns, borrowed)
    for j in range(n):
        columns[j] = units[j] / borrowed[j]
    cdef double ratio = rough_median(columns, n) or 1
    for j in range(n):
        columns[j] = max(units[j], ratio * borrowed[j])
        columns[j] = 1 / columns[j] if columns[j] else 0
    balance_rows(self, columns, borrowed)
    simd.axpby(1, units, 1, borrowed, units, self.size)
    return 0


cdef int balance_rows(Pieces self, const double* columns, double* weights) except -1 nogil:
    """Each row of positive weight takes 1 / (K**2 @ columns); the first n weights become their sums by column."""
    cdef intp i, n = self.n
    cdef double* squares = self.work.zeros(self.size - n)
    self.saddle.squares.add_squares(columns, True, squares, self.work)
    for i in range(n, self.size):
        weights[i] = 1 / squares[i - n] if weights[i] and squares[i - n] else 0
    clear(weights, n)
    return self.saddle.squares.add_squares(weights + n, False, weights, self.work)
