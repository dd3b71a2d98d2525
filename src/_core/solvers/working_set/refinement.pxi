# Uses: active_set.pxi, inner.pxi, model.pxi, selection.pxi
cdef const double FACTOR_DAMPING = 10  # times the model's `dependent`, which is added to the factor's diagonal
cdef const intp SPARE_PRODUCTS = 200, PRODUCTS_PER_COLUMN = 20  # in one solve; then the next round goes on


@cython.final
cdef class Refinement:
    """Minimises the loss's quadratic model over every column, to the digits that A holds and its Gram matrix has lost.

    It is the active-set method with each Newton step taken by conjugate gradients on true products. The Gram matrix
    only preconditions them, so it may be damped, or from earlier weights. The model's slopes move with the point, so
    at the end they are a feasible dual point, free of the rounding in A @ x.
    """

    cdef Workspace work
    cdef Stored A
    cdef Model model
    cdef Selection selection
    cdef const Terms* terms
    cdef Factor factor
    cdef double* point       # the model's minimiser
    cdef double gain         # of the model, from x to there
    cdef double reach        # the most that an entry of z moves
    cdef double infeasibility  # of the dual point, beside its size
    cdef double rounding     # of a gradient's entry, for a column of unit length
    cdef intp products       # that are left

    # On the scratch stack.
    cdef intp* free          # columns, in the factor's order
    cdef intp* places        # of the columns in the model; -1 outside it
    cdef Piece* pieces
    cdef double* scales      # the columns', but zero for those that are not to be freed
    cdef double* dual
    cdef double* gradient    # A.T @ dual
    cdef double* shift       # in z

    def __dealloc__(self):
        free_blocks(self.factor.lower.memory)

    cdef bint solve(self, const Terms* terms, const double* x, const double* slopes,
                    const double* gradient) except -1 nogil:
        """Returns whether it reached the minimiser. The scratch memory is the caller's to release."""
        cdef intp i, j, m = self.A.m, n = self.A.n
        cdef double* excess = self.work.doubles(n)
        cdef double gain, lift, size = norm(slopes, m)
        cdef bint is_solved
        self.free, self.places = self.work.indices(n), self.work.indices(n)
        self.pieces = <Piece*>self.work.doubles(3 * n)
        self.scales, self.gradient = self.work.doubles(n), self.work.doubles(n)
        self.dual, self.shift = self.work.doubles(m), self.work.zeros(m)
        self.terms = terms
        copy(x, self.point, n)
        copy(slopes, self.dual, m)
        copy(gradient, self.gradient, n)
        if self.model.mass:  # the slopes add up to zero only as finely as the target was centred
            lift = simd.sum(slopes, m) / self.model.mass
            for i in range(m):
                self.dual[i] -= lift * (self.model.weights[i] if self.model.weights else 1)
            self.A.adjoint(self.dual, self.gradient, self.work)
        copy(self.A.column_scales, self.scales, n)
        for j in range(n):
            self.places[j], size = -1, max(size, fabs(entry(&self.terms.l2, j) * x[j]) * self.scales[j])
        for i in range(self.model.size):
            self.places[self.model.columns[i]] = i
        self.rounding = size * max((8 + sqrt(m) / 4) * DBL_EPSILON, self.work.eps)
        self.gain, self.products = 0, SPARE_PRODUCTS + PRODUCTS_PER_COLUMN * self.model.size
        self.factorise(find_interior(self.terms, x, n, self.free))
        is_solved = self.descend()
        while is_solved:
            if self.gain:
                self.A.adjoint(self.dual, self.gradient, self.work)
            simd.elastic_excess(self.terms, self.point, self.gradient, self.level(), self.A.column_scales, excess,
                                n)
            self.infeasibility = max(excess[simd.argmax(excess, n)], 0) / (size or 1)
            for j in range(n):
                excess[j] = excess[j] if self.scales[j] else 0
            j = simd.argmax(excess, n)
            if not excess[j] > 2 * self.rounding:
                break
            gain = self.gain
            is_solved = self.release(j) and self.descend()
            if self.gain == gain:  # its violation was rounding
                self.scales[j] = 0
        self.reach = simd.max_abs(self.shift, m)
        return is_solved

    cdef inline double slope(self, intp i) noexcept nogil:
        """Of the model along free entry i."""
        cdef intp j = self.free[i]
        return self.gradient[j] + entry(&self.terms.l2, j) * self.point[j] + self.pieces[i].slope

    cdef intp shortest_column(self) noexcept nogil:
        cdef intp i, best = 0
        for i in range(1, self.factor.size):
            if self.A.column_scales[self.free[i]] > self.A.column_scales[self.free[best]]:
                best = i
        return best

    cdef double level(self) noexcept nogil:
        """The multiplier of the simplex's sum."""
        return self.slope(self.shortest_column()) if self.model.on_simplex and self.factor.size else 0

    cdef double* load_row(self, intp i) noexcept nogil:
        """Put the damped Hessian's entries between free entry i and those up to it in row i of the factor."""
        cdef intp k, j = self.free[i], place = self.places[j]
        cdef const double* gram = self.model.gram.data + place * self.model.gram.stride
        cdef double* row = row_of(&self.factor, i)
        for k in range(i):
            row[k] = gram[self.places[self.free[k]]]
        row[i] = self.model.diagonal[place] + entry(&self.terms.l2, j) + self.damping(j)
        return row

    cdef inline double damping(self, intp j) noexcept nogil:
        return FACTOR_DAMPING * self.model.dependent * (self.model.squares[self.places[j]]
                                                        or self.A.column_scales[j] ** -2)

    cdef int append(self) except -1 nogil:
        """Extend the factor by the next entry of `free`."""
        cdef intp i = self.factor.size
        make_room(&self.factor.lower, i + 1, i)
        cdef double* row = self.load_row(i)
        solve_forward(&self.factor, row)
        accept_row(&self.factor, max(fabs(row[i] - short_dot(row, row, i)), self.damping(self.free[i])))
        return self.work.poll(<double>i * i)

    cdef int factorise(self, intp count) except -1 nogil:
        cdef intp i, j
        for i in range(count):
            j = self.free[i]
            self.pieces[i], self.scales[j] = piece_toward(self.terms, j, self.point[j]), 0
            if self.places[j] < 0:
                self.admit(j)
        self.model.extend_gram()
        self.factor.size = 0
        make_room(&self.factor.lower, count, 0)
        if count > LAPACK_FROM:
            for i in range(count):
                self.load_row(i)
            if cholesky(self.factor.lower.data, count, self.factor.lower.stride):
                for i in range(count):
                    self.factor.reciprocals[i] = 1 / row_of(&self.factor, i)[i]
                self.factor.size = count
        while self.factor.size < count:
            self.append()
        return 0

    cdef void admit(self, intp j) noexcept nogil:
        self.places[j] = self.model.size
        self.selection.admit(j)

    cdef bint release(self, intp j) except -1 nogil:
        """Free a violator, unless the Gram matrix has no room for it."""
        cdef intp i = self.factor.size
        cdef double descent = self.level() - self.gradient[j] - entry(&self.terms.linear, j)
        if self.places[j] < 0:
            if self.model.size >= 2 * LARGEST_GRAM:
                return False
            self.admit(j)
            self.model.extend_gram()
        self.free[i], self.pieces[i], self.scales[j] = j, piece_toward(self.terms, j, self.point[j] or descent), 0
        self.append()
        return True

    cdef void precondition(self, double* v, double* ones) noexcept nogil:
        """v = inv(L @ L.T) @ v; on the simplex, among the steps that keep the sum."""
        cdef intp size = self.factor.size
        solve_forward(&self.factor, v)
        if self.model.on_simplex:
            fill(ones, 1, size)
            solve_forward(&self.factor, ones)
            simd.axpby(1, v, -simd.dot(ones, v, size) / simd.dot(ones, ones, size), ones, v, size)
        solve_backward(&self.factor, v)

    cdef double extent(self, const double* step) noexcept nogil:
        """The sum of |step_j| ||a_j||, which sets the rounding in what is computed along it."""
        cdef double total = 0
        cdef intp i
        for i in range(self.factor.size):
            total += fabs(step[i]) / self.A.column_scales[self.free[i]]
        return total

    cdef bint descend(self) except -1 nogil:
        """Conjugate gradients on the free entries, until their slope is rounding. An entry that reaches the end of its
        piece is fixed there, and they start again. Returns False if they ran out of products, or found no end."""
        cdef size_t mark = self.work.used
        cdef double* residual = self.work.doubles(self.factor.size)
        cdef double* steepest = self.work.doubles(self.factor.size)
        cdef double* direction = self.work.zeros(self.factor.size)
        cdef double* scratch = self.work.doubles(2 * self.factor.size)
        cdef double fit, level, before = INFINITY
        cdef intp i, size
        cdef bint is_solved = True
        while self.factor.size > self.model.on_simplex:
            size, level = self.factor.size, self.level()
            for i in range(size):
                residual[i] = steepest[i] = level - self.slope(i)
            self.precondition(steepest, scratch)
            fit = simd.dot(residual, steepest, size)
            if not fit > self.rounding * self.extent(steepest):
                break
            simd.axpby(1, steepest, fit / before, direction, direction, size)
            if not simd.dot(residual, direction, size) > 0.5 * fit:  # rounding has spoilt their conjugacy
                copy(steepest, direction, size)
            if self.model.on_simplex:  # keep the sum exactly, by the entry that moves the fit least
                i = self.shortest_column()
                direction[i] = 0
                direction[i] = -simd.sum(direction, size)
            self.products -= 1
            is_solved = self.products > 0 and not self.work.poll(2 * self.A.cost) and self.search(
                direction, simd.dot(residual, direction, size), scratch)
            if not is_solved:
                break
            before = fit if self.factor.size == size else INFINITY
        self.work.release(mark)
        return is_solved

    cdef bint search(self, const double* direction, double descent, double* scratch) except -1 nogil:
        """Move to the least point along a direction that descends at this rate. Returns whether there is one."""
        cdef size_t mark = self.work.used
        cdef intp i, j, blocker = -1, m = self.A.m
        cdef double* whole = self.work.zeros(self.A.n)
        cdef double* image = self.work.doubles(m)
        cdef double* change = self.work.doubles(m) if self.model.weights else image
        cdef double room, length, curvature = 0
        for i in range(self.factor.size):
            whole[self.free[i]] = direction[i]
            curvature += entry(&self.terms.l2, self.free[i]) * direction[i] ** 2
        self.model.reader.image(whole, image)
        for _ in range(2 if self.model.mass else 0):  # twice, since the mean may dwarf what is left
            room = simd.dot(self.model.weights, image, m) if self.model.weights else simd.sum(image, m)
            simd.affine(1, image, False, -room / self.model.mass, image, False, m)
        for i in range(m if self.model.weights else 0):
            image[i] = image[i] if self.model.weights[i] else 0
        if norm(image, m) <= 4 * DBL_EPSILON * self.extent(direction):  # the columns are dependent
            clear(image, m)
        if self.model.weights:
            simd.multiply(self.model.weights, image, change, m)
        curvature += simd.dot(image, change, m)
        length = descent / curvature if descent > 0 else 0
        for i in range(self.factor.size):
            room = fabs((self.pieces[i].high if direction[i] > 0 else self.pieces[i].low) - self.point[self.free[i]])
            if direction[i] and room < length * fabs(direction[i]):
                length, blocker = room / fabs(direction[i]), i
        if isfinite(length):
            self.gain += length * (descent - 0.5 * length * curvature)
            for i in range(self.factor.size):
                j = self.free[i]
                self.point[j] = clamp(self.point[j] + length * direction[i], self.pieces[i].low, self.pieces[i].high)
            if blocker >= 0:
                self.fix(blocker, direction[blocker] > 0, scratch)
            simd.axpby(1, self.shift, length, image, self.shift, m)
            simd.axpby(1, self.dual, length, change, self.dual, m)
            self.update_gradient()
        self.work.release(mark)
        return isfinite(length)

    cdef int fix(self, intp place, bint is_high, double* scratch) except -1 nogil:
        cdef intp i, j = self.free[place]
        self.point[j] = self.pieces[place].high if is_high else self.pieces[place].low
        self.scales[j] = self.A.column_scales[j]
        delete_row(&self.factor, place, self.work.zeros(self.factor.size), NULL, scratch)
        for i in range(place, self.factor.size):
            self.free[i], self.pieces[i] = self.free[i + 1], self.pieces[i + 1]
        return 0

    cdef int update_gradient(self) except -1 nogil:
        """On the free entries. The scratch memory is the caller's to release."""
        cdef intp i
        cdef double* values = self.work.doubles(self.factor.size)
        self.model.reader.dots(self.free, self.factor.size, self.dual, values)
        for i in range(self.factor.size):
            self.gradient[self.free[i]] = values[i]
        return 0


cdef Refinement new_refinement(Model model, Selection selection):
    cdef Refinement refinement = Refinement.__new__(Refinement)
    refinement.model, refinement.selection = model, selection
    refinement.work, refinement.A = model.work, model.A
    refinement.point, refinement.factor.reciprocals = model.work.doubles(model.A.n), model.work.doubles(model.A.n)
    return refinement
