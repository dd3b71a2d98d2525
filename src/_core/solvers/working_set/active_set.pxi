# Uses: model.pxi
cdef const intp MAX_BATCH = 32            # violators freed at a time: more would mostly be fixed again
cdef const double BATCH_VIOLATION = 0.25  # of the worst, which the others in its batch must exceed
cdef const intp LAPACK_FROM = 32          # free entries, above which a blocked factorisation beats appending rows
cdef const intp REFACTOR_FROM = 6         # updating costs more than starting again once one entry in this many changes


@cython.final
cdef class ActiveSet:
    """Minimises a Model that has a Gram matrix and no groups, exactly (after Lawson and Hanson 1974).

    Free entries take Newton steps, each within one smooth piece of its penalty. One that reaches the end of its piece
    is fixed there, and when a step is whole the worst violators are freed. The factor is of the free entries' Hessian.

    On the simplex, steps keep the sum. Adding a constant to the Hessian changes no such step, and makes it definite.
    """

    cdef Model model
    cdef Factor factor
    cdef intp* free        # places in the working set, in the factor's order
    cdef Piece* pieces
    cdef double* rhs       # inv(L) @ -(the free entries' gradient)
    cdef double* ones      # inv(L) @ 1, on the simplex; else NULL
    cdef double level      # the sum's multiplier
    cdef double constant   # added to the Hessian
    cdef double* scales    # the model's, but zero for free entries, which so never count as violators
    cdef double* moves     # by place, since the model's gradient was updated
    cdef intp* moved
    cdef intp moved_count
    cdef double* scratch

    def __dealloc__(self):
        free_blocks(self.factor.lower.memory)

    cdef int solve(self, double enough) except -1 nogil:
        """Scaled violations of up to `enough` are left."""
        cdef intp worst, tried, batch = 2, before
        cdef double* excess = self.scratch
        cdef double threshold
        self.resume()
        self.descend()
        for _ in range(20 + 4 * self.model.size):
            threshold = max(self.update_gradient(), enough)
            simd.elastic_excess(&self.model.terms, self.model.x, self.model.gradient, self.level, self.scales, excess,
                                self.model.size)
            before = self.factor.size
            for tried in range(batch):
                worst = short_argmax(excess, self.model.size)
                if not excess[worst] > threshold:
                    break
                threshold, excess[worst] = max(threshold, BATCH_VIOLATION * excess[worst]), 0
                self.release(worst, self.factor.size == before)
            if self.factor.size == before:
                return 0
            # Free more at a time while those freed stay free.
            tried, before = self.factor.size - before, self.factor.size
            if not self.descend() and batch == 1:
                break
            batch = min(2 * batch, MAX_BATCH) if self.factor.size == before and tried == batch else batch // 2 or 1
            if self.model.work.poll(<double>self.model.size * before):
                break
        self.update_gradient()
        return 0

    cdef int resume(self) except -1 nogil:
        """Make the free entries those that are interior at x, reusing the factor if few have changed."""
        cdef Terms* terms = &self.model.terms
        cdef double* x = self.model.x
        cdef intp i, j, kept = 0, size = self.model.size, interior = find_interior(terms, x, size, self.moved)
        for i in range(self.factor.size):
            kept += is_interior(terms, self.free[i], x[self.free[i]])
        if interior + self.factor.size - 2 * kept > 4 + interior // REFACTOR_FROM:
            self.factor.size = 0
        if self.factor.size == 0 and self.ones:
            self.constant = INFINITY
            for j in range(size):
                if self.model.diagonal[j] > 0:
                    self.constant = min(self.constant, self.model.diagonal[j])
            self.constant = self.constant if isfinite(self.constant) else 1
        clear(self.rhs, self.factor.size)
        for i in range(self.factor.size - 1, -1, -1):
            if not is_interior(terms, self.free[i], x[self.free[i]]):
                self.forget(i)
        if self.factor.size == 0 and interior > LAPACK_FROM:
            self.factorise(interior)

        copy(self.model.scales, self.scales, size)
        for i in range(self.factor.size):
            self.scales[self.free[i]] = 0
        if self.factor.size == 0 and interior > min(LAPACK_FROM, self.model.A.m):
            # They are dependent. Take large pivots first, since small ones would need huge coefficients.
            self.admit(interior, 1e-2)
            self.admit(interior, 1e-5)
            self.admit(interior, 1e-8)
        self.admit(interior, self.model.dependent)
        self.set_level()
        for i in range(self.factor.size):
            j = self.free[i]
            self.pieces[i] = piece_toward(terms, j, x[j])
            self.rhs[i] = -self.reduced_gradient(j) - self.pieces[i].slope
        solve_forward(&self.factor, self.rhs)
        if self.ones:
            fill(self.ones, 1, self.factor.size)
            solve_forward(&self.factor, self.ones)
        clear(self.moves, size)
        self.moved_count = 0
        return 0

    cdef int admit(self, intp count, double dependent) except -1 nogil:
        """Free the entries listed in `moved`. One that depends on the others stays fixed where it is."""
        cdef intp i, j
        for i in range(count):
            j = self.moved[i]
            if self.scales[j] and self.append(j, dependent):
                self.scales[j] = 0
            self.model.work.poll(<double>self.factor.size * self.factor.size)
        return 0

    cdef int factorise(self, intp count) except -1 nogil:
        """Of the entries listed in `moved`, by LAPACK; the factor stays empty if they are dependent."""
        cdef double* margins = self.scratch
        cdef double root, margin, x
        cdef intp i, j, k
        cdef Piece piece
        for i in range(count):  # those nearest to being fixed go last, where a row is cheap to delete
            j, k = self.moved[i], i
            x = self.model.x[j]
            piece = piece_toward(&self.model.terms, j, x)
            margin = min(x - piece.low, piece.high - x) / self.model.scales[j]
            while k and margins[k - 1] < margin:
                margins[k], self.free[k] = margins[k - 1], self.free[k - 1]
                k -= 1
            margins[k], self.free[k] = margin, j
        make_room(&self.factor.lower, count, 0)
        for i in range(count):
            self.load_row(i, self.free[i])
        if not cholesky(self.factor.lower.data, count, self.factor.lower.stride):
            return 0
        for i in range(count):
            root = row_of(&self.factor, i)[i]
            if root**2 <= self.model.dependent * (self.model.squares[self.free[i]] + self.constant):
                return 0
            self.factor.reciprocals[i] = 1 / root
        self.factor.size = count
        return 0

    cdef inline double* load_row(self, intp i, intp j) noexcept nogil:
        """Put the Hessian's entries between j and the first i free entries, then j's own, in row i of the factor."""
        cdef const double* gram = self.model.gram.data + j * self.model.gram.stride
        cdef double* row = row_of(&self.factor, i)
        cdef intp k
        for k in range(i):
            row[k] = gram[self.free[k]] + self.constant
        row[i] = self.model.diagonal[j] + entry(&self.model.terms.l2, j) + self.constant
        return row

    cdef bint append(self, intp j, double dependent) except -1 nogil:
        """Extend the factor by entry j, unless its pivot is at most `dependent` beside its column's squared norm.

        Zero always admits it. If it depends on the free ones it then gets a tiny pivot, so that the next step runs
        along the null direction until some entry is fixed.
        """
        cdef intp i = self.factor.size
        make_room(&self.factor.lower, i + 1, i)
        cdef double* row = self.load_row(i, j)
        solve_forward(&self.factor, row)
        cdef double pivot = row[i] - short_dot(row, row, i), least = SINGULAR * (self.model.squares[j] + self.constant)
        if dependent and not pivot > dependent * (self.model.squares[j] + self.constant):
            return False
        if not pivot > least:
            pivot = max(least, -4 * pivot) if least else 1e-100 / self.model.scales[j] ** 2
        accept_row(&self.factor, pivot)
        self.free[i] = j
        return True

    cdef intp shortest_column(self) noexcept nogil:
        """The free entry with the shortest column, and so the least rounding in its gradient."""
        cdef intp i, best = 0
        for i in range(1, self.factor.size):
            if self.model.scales[self.free[i]] > self.model.scales[self.free[best]]:
                best = i
        return best

    cdef inline void set_level(self) noexcept nogil:
        cdef intp j
        self.level = 0
        if self.ones != NULL and self.factor.size > 0:
            j = self.free[self.shortest_column()]
            self.level = self.reduced_gradient(j) + entry(&self.model.terms.linear, j)

    cdef inline double reduced_gradient(self, intp j) noexcept nogil:
        return self.model.gradient[j] - self.level + entry(&self.model.terms.l2, j) * self.model.x[j]

    cdef int release(self, intp j, bint first) except -1 nogil:
        """Free a violator; unless it is not the first since the last step, and the others already answer it."""
        cdef intp i = self.factor.size
        cdef double x = self.model.x[j], slope = self.reduced_gradient(j)
        cdef Piece piece = piece_toward(&self.model.terms, j, x if x else -slope - entry(&self.model.terms.linear, j))
        if not self.append(j, 0 if first else self.model.dependent):
            return 0
        cdef double* row = row_of(&self.factor, i)
        cdef double descent = -slope - piece.slope, remaining = descent - short_dot(row, self.rhs, i)
        if not first and remaining * descent <= 0:
            self.factor.size = i
            return 0
        self.pieces[i], self.rhs[i], self.scales[j] = piece, remaining * self.factor.reciprocals[i], 0
        if self.ones:
            self.ones[i] = (1 - short_dot(row, self.ones, i)) * self.factor.reciprocals[i]
        return 0

    cdef void forget(self, intp place) noexcept nogil:
        """Take a free entry out of the factor."""
        cdef intp i
        delete_row(&self.factor, place, self.rhs, self.ones, self.scratch)
        for i in range(place, self.factor.size):
            self.free[i], self.pieces[i] = self.free[i + 1], self.pieces[i + 1]

    cdef bint descend(self) except -1 nogil:
        """Newton steps, fixing an entry after each, until one is whole. Returns whether x moved."""
        cdef double* x = self.model.x
        cdef double* step = self.scratch
        cdef double length, room, value, along
        cdef intp i, j, blocker
        cdef bint has_moved = False
        while self.factor.size:
            if self.ones:
                along = simd.dot(self.ones, self.rhs, self.factor.size)
                along /= simd.dot(self.ones, self.ones, self.factor.size)
                simd.axpby(1, self.rhs, -along, self.ones, self.rhs, self.factor.size)
                if self.factor.size == 1:
                    break
            copy(self.rhs, step, self.factor.size)
            solve_backward(&self.factor, step)
            if self.ones:  # keep the sum exactly, by the entry that moves the fit least
                i = self.shortest_column()
                step[i] = 0
                step[i] = -simd.sum(step, self.factor.size)
            length, blocker = 1, -1
            for i in range(self.factor.size):
                room = fabs((&self.pieces[i].low)[step[i] > 0] - x[self.free[i]])  # low or high, without a branch
                if room < length * fabs(step[i]):
                    length, blocker = room / fabs(step[i]), i
            for i in range(self.factor.size):
                j = self.free[i]
                value = min(max(x[j] + length * step[i], self.pieces[i].low), self.pieces[i].high)
                if i == blocker:
                    value = self.pieces[i].high if step[i] > 0 else self.pieces[i].low
                has_moved |= value != x[j]
                self.moves[j] += value - x[j]
                x[j] = value
            if blocker < 0:
                break
            j = self.free[blocker]
            self.scales[j], self.moved[self.moved_count] = self.model.scales[j], j
            self.moved_count += 1
            scale(1 - length, self.rhs, self.rhs, self.factor.size)
            self.forget(blocker)
            self.model.work.poll(<double>self.factor.size * self.factor.size)
        clear(self.rhs, self.factor.size)
        return has_moved

    cdef double update_gradient(self) noexcept nogil:
        """Apply the moves to the model's gradient. Returns the rounding that it now carries."""
        cdef intp i, j, count = self.moved_count + self.factor.size
        cdef double weighted_norm = 0
        cdef Lines rows = rows_of(&self.model.gram, 0, self.model.size)
        for i in range(self.factor.size):
            j = self.moved[self.moved_count + i] = self.free[i]
            weighted_norm += fabs(self.model.x[j]) * self.model.squares[j] * self.model.scales[j]
        for i in range(count):
            self.scratch[i], self.moves[self.moved[i]] = self.moves[self.moved[i]], 0
        simd.combine(&rows, self.moved, count, self.scratch, self.model.gradient)
        self.moved_count = 0
        self.set_level()
        return self.model.noise + 2 * DBL_EPSILON * weighted_norm


cdef ActiveSet new_active_set(Model model, intp n):
    cdef ActiveSet solver = ActiveSet.__new__(ActiveSet)
    cdef Workspace work = model.work
    solver.model, solver.free, solver.moved = model, work.indices(n), work.indices(n + 1)
    solver.pieces, solver.factor.reciprocals = <Piece*>work.doubles(3 * n), work.doubles(n)
    solver.rhs, solver.ones = work.doubles(n), work.doubles(n) if model.on_simplex else NULL
    solver.scales, solver.moves, solver.scratch = work.doubles(n), work.doubles(n), work.doubles(2 * n)
    return solver
