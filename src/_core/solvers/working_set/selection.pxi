@cython.final
cdef class Selection:
    """Chooses the working set among units: columns, or groups of them. A unit's score is its scaled violation."""

    cdef Model model
    cdef ActiveSet active_set
    cdef GroupNorm groups     # or None
    cdef intp units
    cdef double* scales       # by unit
    cdef double* scores       # by unit; negative by how far it is from violating
    cdef intp* chosen         # the units in the set, in its order
    cdef intp count
    cdef double* storage[5]   # for the model's terms that are arrays
    cdef double worst, worst_admitted
    cdef double largest_square  # of a column's norm
    cdef intp support         # a guess at how many entries will be free

    cdef inline intp width(self, intp unit) noexcept nogil:
        return 1 if self.groups is None else self.groups.starts[unit + 1] - self.groups.starts[unit]

    cdef inline intp column(self, intp unit, intp k) noexcept nogil:
        return unit if self.groups is None else self.groups.members[self.groups.starts[unit] + k]

    cdef inline bint is_free(self, const Terms* terms, const double* x, intp unit) noexcept nogil:
        if self.groups is None:
            return is_interior(terms, unit, x[unit])
        return self.groups.length(x, unit) > 0

    cdef int score(self, const Terms* terms, double group_factor, const double* x, const double* gradient,
                   double level) except -1 nogil:
        if self.groups is None:
            simd.elastic_excess(terms, x, gradient, level, self.scales, self.scores, self.units)
            return 0
        cdef size_t mark = self.model.work.used
        cdef intp i, k, unit, n = self.model.A.n
        cdef double* excess = self.model.work.doubles(n)
        cdef double length, squares
        copy(gradient, excess, n)
        for unit in range(self.units):
            self.scores[unit] = -group_factor * entry(&self.groups.weights, unit)
        for i in range(self.count):  # a non-zero group's norm has a gradient; a zero one's has a ball of slack
            unit = self.chosen[i]
            length = self.groups.length(x, unit)
            for k in range(self.width(unit) if length else 0):
                excess[self.column(unit, k)] -= self.scores[unit] * x[self.column(unit, k)] / length
            self.scores[unit] *= length == 0
        simd.elastic_excess(terms, x, excess, 0, NULL, excess, n)
        for unit in range(self.units):
            squares = 0
            for k in range(self.groups.starts[unit], self.groups.starts[unit + 1]):
                squares += max(excess[self.groups.members[k]], 0) ** 2
            self.scores[unit] = (sqrt(squares) + self.scores[unit]) * self.scales[unit]
        self.model.work.release(mark)
        return 0

    cdef void admit(self, intp unit) noexcept nogil:
        cdef intp k
        for k in range(self.width(unit)):
            self.model.columns[self.model.size], self.model.scales[self.model.size] = self.column(unit, k), self.scales[unit]
            self.model.size += 1
        self.chosen[self.count] = unit
        self.count += 1

    cdef void begin(self, const Terms* terms, const double* x) noexcept nogil:
        """Start from the units that are free at x."""
        cdef intp unit
        self.count = self.model.size = self.model.known = 0
        for unit in range(self.units):
            if self.is_free(terms, x, unit):
                self.admit(unit)

    cdef void review(self, const Terms* terms, const double* x) noexcept nogil:
        """In place of `choose`, when the set is every unit."""
        cdef intp unit, free = 0
        self.worst, self.worst_admitted = self.scores[simd.argmax(self.scores, self.units)], 0
        for unit in range(self.units):
            free += self.is_free(terms, x, unit)
        self.support = max(free, 1) * self.model.A.n // self.units

    cdef int choose(self, const Terms* terms, const double* x, bint keeps_gram) except -1 nogil:
        """Admit the worst violators and those near to violating; evict the idle if the set has grown stale."""
        cdef size_t mark = self.model.work.used
        cdef intp* candidates = self.model.work.indices(self.units)
        cdef double* held = self.model.work.doubles(self.count)
        cdef double* ranking
        cdef intp i, found, free = 0, m = self.model.A.m, n = self.model.A.n
        self.worst, self.worst_admitted = self.scores[simd.argmax(self.scores, self.units)], 0
        for i in range(self.count):
            held[i], self.scores[self.chosen[i]] = self.scores[self.chosen[i]], -INFINITY
            if self.is_free(terms, x, self.chosen[i]):
                held[i] = INFINITY
                free += 1

        # So many new columns that their Gram matrix costs about one pass over A; more once the support is large.
        cdef double width = <double>n / self.units
        cdef intp room = max(<intp>(max(sqrt(ADMISSION * n), 16) / width), free // 2 if keeps_gram else free // 3) + 1
        cdef double cutoff = -NEARNESS * max(self.worst, 0)
        found = simd.find_above(self.scores, self.units, 0, candidates)
        if n <= m and 2 * (found + free) >= self.units and 4 * (room + self.count) >= self.units:
            cutoff, room = -1e300, self.units  # most will be needed, and each further round would read A again
        self.support = <intp>((free + min(found, room) // 2) * width)
        if found < room:
            found = simd.find_above(self.scores, self.units, cutoff, candidates)
        if found > room:
            ranking = self.model.work.doubles(found)
            for i in range(found):
                ranking[i] = self.scores[candidates[i]]
            cutoff = nth_largest(ranking, found, room)
        if not keeps_gram or self.count + min(found, room) > STALENESS * (free + room):
            self.evict(held, min(max(cutoff, -NEARNESS * self.worst), 0) if found <= room else cutoff)
        room += self.count
        for i in range(found):  # ties at the cutoff go last, so that the worst always get in
            if self.scores[candidates[i]] > cutoff:
                self.admit(candidates[i])
                self.worst_admitted = max(self.worst_admitted, self.scores[candidates[i]])
        for i in range(found):
            if self.scores[candidates[i]] == cutoff and self.count < room:
                self.admit(candidates[i])
                self.worst_admitted = max(self.worst_admitted, cutoff)
        self.support = min(self.support, m if self.groups is None else self.model.size)
        self.model.work.release(mark)
        return 0

    cdef int evict(self, const double* held, double cutoff) except -1 nogil:
        """Drop the members that score below the cutoff, keeping what is known of the rest."""
        cdef intp* origins = self.model.work.indices(self.model.size)
        cdef intp* places = self.model.work.indices(self.model.size)
        cdef intp i, j, k, unit, place = 0, known = 0, count = self.count
        cdef double* row
        self.count = self.model.size = 0
        for i in range(count):
            unit = self.chosen[i]
            for k in range(self.width(unit)):
                origins[self.model.size + k], places[place] = place, self.model.size + k if held[i] >= cutoff else -1
                known += held[i] >= cutoff and place < self.model.known
                place += 1
            if held[i] >= cutoff:
                self.admit(unit)
        for i in range(known):
            k, row = origins[i], self.model.gram.data + i * self.model.gram.stride
            self.model.sums[i], self.model.squares[i] = self.model.sums[k], self.model.squares[k]
            self.model.diagonal[i] = self.model.diagonal[k]
            for j in range(known):
                row[j] = self.model.gram.data[k * self.model.gram.stride + origins[j]]
        self.model.known = known
        for i in range(self.active_set.factor.size - 1, -1, -1):
            self.active_set.free[i] = places[self.active_set.free[i]]
            if self.active_set.free[i] < 0:
                self.active_set.forget(i)
        return 0

    cdef void gather(self, const Terms* terms, double group_factor, const double* x, const double* gradient) noexcept nogil:
        """Load the model with the set's part of everything."""
        cdef const Entries* whole = <const Entries*>terms
        cdef Entries* part = <Entries*>&self.model.terms
        cdef intp i
        take(x, self.model.columns, self.model.x, self.model.size)
        take(gradient, self.model.columns, self.model.gradient, self.model.size)
        for i in range(5):
            part[i] = whole[i]
            if whole[i].data:
                part[i].data = self.storage[i]
                take(whole[i].data, self.model.columns, self.storage[i], self.model.size)
        if self.groups is not None:
            self.model.group_count, self.model.group_starts[0] = self.count, 0
            for i in range(self.count):
                self.model.group_starts[i + 1] = self.model.group_starts[i] + self.width(self.chosen[i])
                self.model.group_weights[i] = group_factor * entry(&self.groups.weights, self.chosen[i])


cdef inline void take(const double* whole, const intp* places, double* out, intp count) noexcept nogil:
    cdef intp j
    for j in range(count):
        out[j] = whole[places[j]]


cdef double ADMISSION = 6, NEARNESS = 0.5, STALENESS = 1.5


def tune(a, b, c):
    global ADMISSION, NEARNESS, STALENESS
    ADMISSION, NEARNESS, STALENESS = a, b, c


cdef double nth_largest(double* values, intp count, intp rank) noexcept nogil:
    """The value with rank - 1 others above it, by quickselect without branches. It reorders values."""
    cdef double pivot, value
    cdef intp i, above, level
    while True:
        pivot = max(min(values[0], values[count - 1]), min(max(values[0], values[count - 1]), values[count // 2]))
        above = 0
        for i in range(count):
            value = values[i]
            values[i], values[above] = values[above], value
            above += value > pivot
        if rank <= above:
            count = above
            continue
        level = above
        for i in range(above, count):
            values[level] = values[i]
            level += values[level] < pivot
        rank -= count - (level - above)
        if rank <= 0:
            return pivot
        values, count = values + above, level - above


cdef Selection new_selection(Structure structure, Model model, ActiveSet active_set, const Terms* terms):
    cdef Selection selection = Selection.__new__(Selection)
    cdef Workspace work = model.work
    cdef intp i, k, unit, n = model.A.n
    cdef const double* squares = model.A.column_squares
    cdef double total, fallback = simd.max_abs(squares, n)  # for columns of zeros
    selection.model, selection.active_set, selection.groups = model, active_set, structure.groups
    selection.largest_square = fallback
    selection.units = n if structure.groups is None else structure.groups.count
    selection.scales, selection.scores, selection.chosen = work.doubles(n), work.doubles(n), work.indices(n)
    for i in range(5):
        selection.storage[i] = work.doubles(n if (<const Entries*>terms)[i].data else 0)
    if structure.groups is not None:
        model.group_starts, model.group_weights = work.indices(n + 1), work.doubles(n)
        for unit in range(selection.units):
            total = 0
            for k in range(selection.width(unit)):
                total += squares[selection.column(unit, k)]
            selection.scales[unit] = total / selection.width(unit)
        squares = selection.scales
    for unit in range(selection.units):
        selection.scales[unit] = 1 / sqrt(squares[unit] if squares[unit] > 0 else fallback if fallback > 0 else 1)
    return selection
