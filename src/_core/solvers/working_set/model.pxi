# Uses: columns.pxi, products.pxi
cdef const double SINGULAR = 1e-13  # a pivot this small beside its column's squared norm is rounding
cdef const double SINGLE_SINGULAR = 1e-10  # and this is the rounding of float32 data
cdef const double ROUGH_COST = 4e6  # rows times the set's size squared, from which float32 products repay a round

cdef enum:
    CHUNK = 32  # dense columns gathered at a time


@cython.final
cdef class Model:
    """The loss's quadratic model on the working set, plus the penalty there. Vectors are indexed by place in the set.

    The Hessian is C.T @ diag(weights) @ C for the set's columns C, centred if there is an intercept. It is held as a
    Gram matrix, or applied through the columns to a residual; `slope` and `move` hide which.
    """

    cdef Workspace work
    cdef Stored A
    cdef Columns reader
    cdef bint is_sparse
    cdef intp size
    cdef intp* columns
    cdef double* x
    cdef double* gradient       # at x, less what a residual holds
    cdef double* scales         # 1 / the columns' norms, which make violations comparable
    cdef double noise           # the rounding in a scaled gradient
    cdef Terms terms
    cdef intp group_count
    cdef intp* group_starts
    cdef double* group_weights  # NULL unless there are groups
    cdef bint on_simplex
    cdef bint in_order          # the set is every column, in A's own order
    cdef double dependent       # a pivot this small beside its column's squared norm is not worth following

    cdef const double* weights  # NULL for ones
    cdef double mass            # their sum with an intercept, else 0
    cdef double* sums           # weights @ C
    cdef double* squares        # the diagonal before centring
    cdef double* diagonal

    cdef bint has_gram
    cdef Square gram
    cdef intp known             # leading rows of gram that are up to date
    cdef bint may_round         # it may be formed from float32 products
    cdef bint is_rough          # some of it was

    cdef double* residual       # sqrt(weights) * (C @ (the move so far))
    cdef double lift            # the move's weighted mean
    cdef double* roots
    cdef Compressed packed      # a sparse C; values is NULL for a dense one
    cdef double* chunk
    cdef intp chunk_first

    def __dealloc__(self):
        free_blocks(self.gram.memory)

    cdef int sum_columns(self, intp first) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef const double* weights = self.weights
        if not weights:
            weights = self.work.doubles(self.A.m)
            fill(<double*>weights, 1, self.A.m)
        self.reader.dots(self.columns + first, self.size - first, weights, self.sums + first)
        self.work.release(mark)
        return 0

    cdef int extend_gram(self) except -1 nogil:
        cdef intp j, first, known = self.known
        cdef double* row
        self.has_gram = True
        if known == self.size:
            return 0
        make_room(&self.gram, self.size, known)
        cdef bint may_round = self.may_round and <double>self.A.m * self.size * self.size >= ROUGH_COST
        self.is_rough &= known > 0
        self.is_rough |= self.reader.gram(self.columns, known, self.size, self.weights, may_round, &self.gram)
        if self.mass:
            self.sum_columns(known)
        for j in range(0 if self.mass else known, self.size):
            row, first = self.gram.data + j * self.gram.stride, known if j < known else 0
            if j >= known:
                self.squares[j] = row[j]
            if self.mass:
                simd.axpby(1, row + first, -self.sums[j] / self.mass, self.sums + first, row + first, self.size - first)
            self.diagonal[j] = max(row[j], SINGULAR * self.squares[j])
        self.known = self.size
        return 0

    cdef void borrow(self, Model owner) noexcept nogil:
        """Read another model's Gram matrix, of the same columns."""
        if self.known != self.size:
            self.gram, self.known = Square(owner.gram.data, owner.gram.stride, NULL), self.size
            copy(owner.squares, self.squares, self.size)
            copy(owner.diagonal, self.diagonal, self.size)
        self.has_gram = True

    cdef int gather_columns(self) except -1 nogil:
        """The form without a Gram matrix, on the scratch stack."""
        cdef intp i, j, k, m = self.A.m
        cdef const intp* places = self.columns
        cdef void* source
        self.has_gram, self.is_rough, self.known, self.lift, self.chunk_first = False, False, 0, 0, -CHUNK
        self.residual, self.roots, self.packed.values = self.work.zeros(m), NULL, NULL
        if self.weights:
            self.roots = self.work.doubles(m)
            for i in range(m):
                self.roots[i] = sqrt(self.weights[i])
        if self.mass:
            self.sum_columns(0)
        if self.is_sparse:
            source = self.reader.reach(&places, self.size)
            (<Sparse>source).pack(places, self.size, &self.packed, self.work)
            for k in range(self.packed.starts[self.size] if self.weights else 0):
                self.packed.values[k] *= self.roots[self.packed.indices[k]]
        else:
            self.chunk = self.work.doubles(min(<intp>CHUNK, self.size) * m)
        for j in range(self.size):
            if self.is_sparse:
                i, k = self.packed.starts[j], self.packed.starts[j + 1]
                self.squares[j] = simd.dot(self.packed.values + i, self.packed.values + i, k - i)
            else:
                self.squares[j] = simd.dot(self.column(j), self.column(j), m)
            self.diagonal[j] = max(self.squares[j] - (self.sums[j] ** 2 / self.mass if self.mass else 0),
                                   SINGULAR * self.squares[j])
        return 0

    cdef void absorb_residual(self) noexcept nogil:
        """Bring the gradient up to x, so that the columns can be released."""
        cdef intp j
        for j in range(self.size):
            self.gradient[j] = self.slope(j)
        clear(self.residual, self.A.m)
        self.lift = 0

    cdef const double* column(self, intp j) noexcept nogil:
        cdef intp i, m = self.A.m, count = min(<intp>CHUNK, self.size - j)
        if not self.chunk_first <= j < self.chunk_first + CHUNK:
            self.chunk_first = j
            (<Dense>self.A).pack(self.columns + j, count, 0, m, self.chunk, m)
            for i in range(count if self.roots else 0):
                simd.multiply(self.roots, self.chunk + i * m, self.chunk + i * m, m)
        return self.chunk + (j - self.chunk_first) * m

    cdef inline double slope(self, intp j) noexcept nogil:
        """Entry j of the model's gradient at x."""
        if self.has_gram:
            return self.gradient[j]
        cdef double slope = self.gradient[j] - (self.sums[j] * self.lift if self.mass else 0)
        if self.packed.values:
            return slope + dot_line(&self.packed, j, self.residual)
        return slope + simd.dot(self.column(j), self.residual, self.A.m)

    cdef inline void move(self, intp j, double value) noexcept nogil:
        """Set x[j]."""
        cdef double change = value - self.x[j]
        if change == 0:
            return
        self.x[j] = value
        if self.has_gram:
            simd.axpby(change, self.gram.data + j * self.gram.stride, 1, self.gradient, self.gradient, self.size)
            return
        if self.mass:
            self.lift += change * self.sums[j] / self.mass
        if not self.packed.values:
            simd.axpby(change, self.column(j), 1, self.residual, self.residual, self.A.m)
        else:
            add_line(&self.packed, j, change, self.residual)

    cdef double weighted_norm(self) except -1 nogil:
        """The sum of |x_j| ||a_j||, which sets the rounding in A @ x."""
        cdef size_t mark = self.work.used
        cdef intp* support = self.work.indices(self.size)
        cdef double total = 0
        cdef intp i
        for i in range(simd.find_nonzero(self.x, self.size, support)):
            total += fabs(self.x[support[i]]) / self.A.column_scales[self.columns[support[i]]]
        self.work.release(mark)
        return total

    cdef void take(self, const double* whole, double* out) noexcept nogil:
        """out = whole[columns]"""
        cdef intp j
        if self.in_order:
            copy(whole, out, self.size)
        for j in range(0 if self.in_order else self.size):
            out[j] = whole[self.columns[j]]

    cdef void put(self, const double* part, double* whole) noexcept nogil:
        """whole[columns] = part"""
        cdef intp j
        if self.in_order:
            copy(part, whole, self.size)
        for j in range(0 if self.in_order else self.size):
            whole[self.columns[j]] = part[j]

    cdef double sweep_cost(self, intp support) noexcept nogil:
        """Of a sweep that moves `support` entries, in vectorised multiplications; a sparse one costs about eight."""
        if self.has_gram:
            return (support + 32.0) * (self.size + 32)
        if self.packed.values:
            return 16.0 * self.packed.starts[self.size] + 64.0 * self.size
        return 3.0 * self.size * self.A.m


cdef inline bint is_interior(const Terms* terms, intp j, double x) noexcept nogil:
    """Whether the penalty on entry j is smooth at x."""
    return (x != 0 or entry(&terms.l1, j) == 0) and entry(&terms.lower, j) < x < entry(&terms.upper, j)


cdef intp find_interior(const Terms* terms, const double* x, intp n, intp* out) noexcept nogil:
    """List the interior entries; returns their count."""
    cdef intp i, j, count = 0
    cdef bint sparse = not (terms.l1.data or terms.lower.data or terms.upper.data) and not is_interior(terms, 0, 0)
    for i in range(simd.find_nonzero(x, n, out) if sparse else n):
        j = out[i] if sparse else i
        out[count] = j
        count += is_interior(terms, j, x[j])
    return count


cdef struct Piece:
    double low, high, slope  # an interval on which the L1 term is linear, and the slope of that and the linear term


cdef inline Piece piece_toward(const Terms* terms, intp j, double side) noexcept nogil:
    """On the side of zero that `side` has the sign of."""
    cdef double l1 = entry(&terms.l1, j)
    cdef Piece piece = Piece(entry(&terms.lower, j), entry(&terms.upper, j), entry(&terms.linear, j))
    if l1 and side > 0:
        piece.low, piece.slope = max(piece.low, 0), piece.slope + l1
    elif l1:
        piece.high, piece.slope = min(piece.high, 0), piece.slope - l1
    return piece
