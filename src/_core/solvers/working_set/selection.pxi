# Uses: active_set.pxi, model.pxi, structure.pxi
cdef const double NEAR_VIOLATION = 0.3  # of the worst violation: a unit with less slack may violate after the step
cdef const double CACHED_COST = 1e6     # entries of a matrix that stays in cache
cdef const double LEAST_ROOM = 16       # columns admitted in a round, since a round has a fixed cost
cdef const intp BISECTIONS = 4          # of the range of violations, before the rest are ranked
cdef const double OVERFULL = 1.1        # how far the set may outgrow its room, since evicting rewrites the Gram matrix


cdef struct Appetite:  # for new columns in a round
    double breadth  # the least count squared, over the columns of A: the cost of a pass beside that of a Gram entry
    double growth   # or this many for each free one
    double most     # a share of all columns: once so many are free or violate, all are taken

cdef Appetite CACHED = Appetite(0.75, 0.5, 0.5), SPARSE = Appetite(8, 0.5, 0.5)
cdef Appetite WIDE = Appetite(2, 0.3, 0.5)
cdef Appetite TALL = Appetite(20, 1, 0.97)  # its rounds are dear beside its inner solves, and so is a whole Gram matrix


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
    cdef bint is_partial      # violators were left out, so another round will follow
    cdef intp support, changes  # see Goal

    cdef inline intp width(self, intp unit) noexcept nogil:
        return 1 if self.groups is None else self.groups.starts[unit + 1] - self.groups.starts[unit]

    cdef inline intp column(self, intp unit, intp k) noexcept nogil:
        return unit if self.groups is None else self.groups.members[self.groups.starts[unit] + k]

    cdef inline double group_weight(self, double factor, intp unit) noexcept nogil:
        cdef double weight = entry(&self.groups.weights, unit)
        return weight if weight == INFINITY else factor * weight

    cdef void scale_groups(self) noexcept nogil:
        """Each by its longest column."""
        cdef intp k, unit
        for unit in range(0 if self.groups is None else self.units):
            self.scales[unit] = INFINITY
            for k in range(self.width(unit)):
                self.scales[unit] = min(self.scales[unit], self.model.A.column_scales[self.column(unit, k)])

    cdef void drop_groups(self, double* x) noexcept nogil:
        """Zero those of infinite weight."""
        cdef intp k, unit
        for unit in range(0 if self.groups is None or self.groups.traits.is_norm else self.units):
            for k in range(self.width(unit) if entry(&self.groups.weights, unit) == INFINITY else 0):
                x[self.column(unit, k)] = 0

    cdef inline bint is_free(self, const Terms* terms, const double* x, intp unit) noexcept nogil:
        if self.groups is None:
            return is_interior(terms, unit, x[unit])
        return self.groups.length(x, unit) > 0

    cdef int score(self, const Terms* terms, double group_factor, const double* x, const double* gradient,
                   double level) except -1 nogil:
        if self.groups is None:
            simd.elastic_excess(terms, x, gradient, level, self.scales, self.scores, self.units)
        else:
            self.score_groups(terms, group_factor, x, gradient)
        self.worst = self.scores[short_argmax(self.scores, self.units)] if self.units else 0
        return 0

    cdef int score_groups(self, const Terms* terms, double group_factor, const double* x,
                          const double* gradient) except -1 nogil:
        cdef size_t mark = self.model.work.used
        cdef intp i, k, unit, n = self.model.A.n
        cdef double* excess = self.model.work.doubles(n)
        cdef double length, squares
        copy(gradient, excess, n)
        for unit in range(self.units):
            self.scores[unit] = -self.group_weight(group_factor, unit)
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
            self.model.columns[self.model.size] = self.column(unit, k)
            self.model.scales[self.model.size] = self.scales[unit]
            self.model.size += 1
        self.chosen[self.count] = unit
        self.count += 1

    cdef intp find_free(self, const Terms* terms, const double* x, intp* out) noexcept nogil:
        cdef intp unit, count = 0
        if self.groups is None:
            return find_interior(terms, x, self.units, out)
        for unit in range(self.units):
            out[count] = unit
            count += self.is_free(terms, x, unit)
        return count

    cdef void begin(self, const Terms* terms, const double* x) noexcept nogil:
        """Start from the units that are free at x."""
        cdef intp i
        self.count = self.model.size = self.model.known = 0
        for i in range(self.find_free(terms, x, self.chosen)):
            self.admit(self.chosen[i])

    cdef int review(self, const Terms* terms, const double* x) except -1 nogil:
        """In place of `choose`, when the set is every unit."""
        cdef size_t mark = self.model.work.used
        cdef intp free = self.find_free(terms, x, self.model.work.indices(self.units))
        self.support, self.changes = max(free, 1) * self.model.A.n // self.units, 0
        self.model.work.release(mark)
        return 0

    cdef int choose(self, const Terms* terms, const double* x, bint keeps_gram) except -1 nogil:
        """Keep the free units, and add the best of the rest: violators, then those near to violating."""
        cdef size_t mark = self.model.work.used
        cdef intp* candidates = self.model.work.indices(self.units)
        cdef double* held = self.model.work.doubles(self.count)
        cdef double score
        cdef intp i, ties, found, violators, free = 0
        for i in range(self.count):
            held[i] = self.scores[self.chosen[i]]
            if self.is_free(terms, x, self.chosen[i]):
                held[i], self.scores[self.chosen[i]] = INFINITY, -INFINITY
                free += 1

        # Room for so many that they cost about one pass over A; for more once the support is large. A Gram matrix costs
        # more when it is not kept.
        cdef double width = <double>self.model.A.n / self.units, cutoff = -NEAR_VIOLATION * self.worst
        cdef Appetite appetite = (SPARSE if self.model.is_sparse else CACHED if self.model.A.cost <= CACHED_COST
                                  else TALL if self.model.A.n <= self.model.A.m else WIDE)
        cdef double least = max(sqrt(appetite.breadth * (1 if keeps_gram else 0.5) * self.model.A.n), LEAST_ROOM)
        cdef intp room = 1 + <intp>max(least / width, appetite.growth * free)
        found = violators = simd.find_above(self.scores, self.units, 0, candidates)
        if self.model.A.n <= self.model.A.m and found + free >= appetite.most * self.units and (
                6 * (room + free) >= self.units):
            cutoff, room = -1e300, self.units  # most will be needed, and each further round would read A again
        if found < room:
            found = simd.find_above(self.scores, self.units, cutoff, candidates)
        else:
            found = self.shortlist(candidates, found, room)
        cdef double* ranking = self.model.work.doubles(found)
        if found > room:
            for i in range(found):
                ranking[i] = self.scores[candidates[i]]
            cutoff = nth_largest(ranking, found, room)

        for i in range(self.count):
            self.scores[self.chosen[i]] = -INFINITY
        if not keeps_gram or self.count + min(found, room) > OVERFULL * (free + room):
            self.evict(held, cutoff)
        room, self.worst_admitted = self.count + room, 0
        for ties in range(2):  # those at the cutoff go last, so that the worst always get in
            for i in range(found):
                score = self.scores[candidates[i]]
                if (score == cutoff and self.count < room) if ties else score > cutoff:
                    self.admit(candidates[i])
                    self.worst_admitted = max(self.worst_admitted, score)
        self.is_partial, self.changes = cutoff > 0, min(violators, self.count - free)
        self.support = <intp>((free + self.changes // 2) * width)
        if self.groups is None and equals(&terms.l2, 0):
            self.support = min(self.support, self.model.A.m)
        self.model.work.release(mark)
        return 0

    cdef intp shortlist(self, intp* candidates, intp found, intp room) noexcept nogil:
        """Cut the violators down, to no fewer than `room`, by bisecting a level: a scan is far cheaper than ranking."""
        cdef double level, low = 0, high = self.worst
        cdef intp count = found
        for _ in range(BISECTIONS):
            if found <= 2 * room:
                break
            level = 0.5 * (low + high)
            count = simd.find_above(self.scores, self.units, level, candidates)
            low, high, found = (level, high, count) if count > room else (low, level, found)
        return found if count == found else simd.find_above(self.scores, self.units, low, candidates)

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

    cdef void gather(self, const Terms* terms, double group_factor, const double* x,
                     const double* gradient) noexcept nogil:
        """Load the model with the set's part of everything."""
        cdef const Entries* whole = <const Entries*>terms
        cdef Entries* part = <Entries*>&self.model.terms
        cdef intp i
        self.model.take(x, self.model.x)
        self.model.take(gradient, self.model.gradient)
        for i in range(5):
            part[i] = whole[i]
            if whole[i].data:
                part[i].data = self.storage[i]
                self.model.take(whole[i].data, self.storage[i])
        if self.groups is not None:
            self.model.group_count, self.model.group_starts[0] = self.count, 0
            for i in range(self.count):
                self.model.group_starts[i + 1] = self.model.group_starts[i] + self.width(self.chosen[i])
                self.model.group_weights[i] = self.group_weight(group_factor, self.chosen[i])


cdef Selection new_selection(Structure structure, Model model, ActiveSet active_set, const Terms* terms):
    cdef Selection selection = Selection.__new__(Selection)
    cdef Workspace work = model.work
    cdef intp i, n = model.A.n
    selection.model, selection.active_set, selection.groups = model, active_set, structure.groups
    selection.units = n if structure.groups is None else structure.groups.count
    selection.scales, selection.scores, selection.chosen = model.A.column_scales, work.doubles(n), work.indices(n)
    for i in range(5):
        selection.storage[i] = work.doubles(n if (<const Entries*>terms)[i].data else 0)
    if structure.groups is not None:
        model.group_starts, model.group_weights = work.indices(n + 1), work.doubles(n)
        selection.scales = work.doubles(n)
        selection.scale_groups()
    return selection


cdef void settle_empty_columns(const Terms* terms, const double* squares, double* x, intp n) noexcept nogil:
    """Their entries go to the penalty's minimiser at once, since they have no length to measure a violation by."""
    cdef double l1, l2, linear, best
    cdef intp j
    for j in range(n):
        if squares[j] == 0:
            l1, l2, linear = entry(&terms.l1, j), entry(&terms.l2, j), entry(&terms.linear, j)
            best = 0 if fabs(linear) < l1 else x[j]
            best = (clamp(linear, -l1, l1) - linear) / l2 if l2 or fabs(linear) > l1 else best
            best = clamp(best, entry(&terms.lower, j), entry(&terms.upper, j))
            x[j] = best if fabs(best) < FAR_BOUND else x[j]
