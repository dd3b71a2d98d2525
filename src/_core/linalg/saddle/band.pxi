# Uses: normal.pxi
# U.T diag(pivots) U for a unit upper band U, by Givens rotations without square roots (Gentleman 1973). They take the
# lines one by one and form no Gram matrix, whose condition would be n**(2 k) for differences of order k.

@cython.final
@cython.internal
cdef class Band(Normal):
    cdef intp width         # U's diagonals above the main one
    cdef intp* order        # of the lines, by their first entries
    cdef int* firsts        # in that order
    cdef double* entries    # width + 1 for each line, in that order
    cdef double* upper      # width for each row of U
    cdef double* pivots
    cdef double* padded     # a right-hand side, with width zeros at each end

    cdef int arrange(self, const Compressed* lines, intp width, Workspace work) except -1:
        cdef intp* places = <intp*>work.zeros(self.side + 1)
        cdef intp i, k, place, first
        self.width, self.effort = width, self.count * (width + 1.0) ** 2
        self.damping[0] = 0  # the dual is taken only where h stays positive
        self.order, self.firsts = self.memory.indices(self.count), <int*>self.memory.doubles(self.count // 2 + 1)
        self.entries = self.memory.zeros(self.count * (width + 1))
        self.padded = self.memory.zeros(self.side + 2 * width)
        self.upper = self.memory.zeros((self.side + 2 * width) * width) + width * width
        self.pivots = self.memory.zeros(self.side + width)
        for i in range(self.count):
            places[first_of(lines, i) + 1] += 1
        for i in range(self.side):
            places[i + 1] += places[i]
        for i in range(self.count):
            first = first_of(lines, i)
            place = places[first]
            places[first], self.order[place], self.firsts[place] = place + 1, i, first
            for k in range(lines.starts[i], lines.starts[i + 1]):
                self.entries[place * (width + 1) + lines.indices[k] - first] = lines.values[k]
        return 0

    cdef int decompose(self, Workspace work) except -1 nogil:
        cdef intp j
        clear(self.upper, self.side * self.width)
        copy(self.own, self.pivots, self.side)
        if self.width == 1:  # a constant width unrolls the loops
            rotate_lines(self, 1)
        elif self.width == 2:
            rotate_lines(self, 2)
        else:
            rotate_lines(self, self.width)
        for j in range(self.side):
            self.pivots[j] = 1 / self.pivots[j]
        return work.poll(4 * self.effort)

    cdef double pivot(self, intp j) noexcept nogil:
        return 1 / self.pivots[j]

    cdef void substitute(self, double* x) noexcept nogil:
        if self.width == 1:
            substitute_band(self, 1, x)
        elif self.width == 2:
            substitute_band(self, 2, x)
        else:
            substitute_band(self, self.width, x)


cdef inline intp first_of(const Compressed* lines, intp i) noexcept nogil:
    return lines.indices[lines.starts[i]] if lines.starts[i] < lines.starts[i + 1] else 0


cdef inline void rotate_lines(Band band, intp width) noexcept nogil:
    """No earlier line reaches past this one's end, so it fills nothing in."""
    cdef double line[WIDEST_BAND + 1]
    cdef double* row
    cdef double* pivots
    cdef double weight, lead, inverse, cosine, sine, old
    cdef intp i, j, k
    for i in range(band.count):
        weight, pivots = band.weights[band.order[i]], band.pivots + band.firsts[i]
        row = band.upper + band.firsts[i] * width
        for j in range(width + 1):
            line[j] = band.entries[i * (width + 1) + j]
        for j in range(width + 1):
            lead = line[j]
            if lead != 0:
                old = pivots[j]
                pivots[j] = old + weight * lead * lead
                inverse = 1 / pivots[j]
                cosine, sine = old * inverse, weight * lead * inverse
                weight *= cosine
                for k in range(width - j):
                    old = row[k]
                    row[k] = cosine * old + sine * line[j + 1 + k]
                    line[j + 1 + k] -= lead * old
            row += width


cdef inline void substitute_band(Band band, intp width, double* x) noexcept nogil:
    """The latest unknown comes last in each sum, and from a register, since all else waits for it."""
    cdef double* z = band.padded + width
    cdef const double* upper = band.upper
    cdef double total, latest = 0
    cdef intp j, k
    for j in range(band.side):
        total = x[j]
        for k in range(1, width):
            total -= upper[(j - 1 - k) * width + k] * z[j - 1 - k]
        latest = z[j] = total - upper[(j - 1) * width] * latest
    latest = 0
    for j in range(band.side - 1, -1, -1):
        total = z[j] * band.pivots[j]
        for k in range(1, width):
            total -= upper[j * width + k] * z[j + 1 + k]
        latest = x[j] = z[j] = total - upper[j * width] * latest


cdef Band new_band(Sparse K, bint is_dual, Workspace work):
    """None unless every line is short from its first entry to its last."""
    cdef size_t mark = work.used
    cdef Workspace scratch = new_workspace(False)
    cdef Compressed lines
    cdef Band band = None
    cdef intp i, width = 1
    list_lines(K, is_dual, &lines, work, scratch)
    for i in range(lines.count):
        if lines.starts[i] < lines.starts[i + 1]:
            width = max(width, lines.indices[lines.starts[i + 1] - 1] - first_of(&lines, i))
    if width <= WIDEST_BAND:
        band = Band(K, None, is_dual, work)
        band.arrange(&lines, width, work)
    work.release(mark)
    return band
