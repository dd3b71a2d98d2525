# Uses: dense.pxi, operator.pxi, passes.pxi, stored.pxi
# A dense matrix as an iteration meets it, with one vector after another, each much like the last.

cdef enum:
    LEAST_SIDE = 64     # of a matrix whose products dwarf the work on vectors that is added here
    PACKED_SHARE = 8    # at most one column in so many is copied
cdef const double MOST_DRIFT = 1000  # moves' worth of float32 rounding: about 1e-4 of the latest move
cdef const double WIDEST_NORM = 1e8, WIDEST_MOVE = 1e22  # these or their inverses, multiplied, stay within float32


cdef Operator recurrent(Dense A):
    if A.shift or min(A.m, A.n) < LEAST_SIDE:
        return A
    cdef double scale = max(simd.max_abs(A.column_scales, A.n), sqrt(simd.max_abs(A.column_squares, A.n)))
    cdef Operator products = Incremental(A) if A.lines.single and scale < WIDEST_NORM else A
    return products if A.by_columns or not streams(A) else SparseForward(A, products)


cdef void resemble(Operator self, Operator A) noexcept:
    self.m, self.n, self.precision, self.cost, self.by_columns = A.m, A.n, A.precision, A.cost, A.by_columns


@cython.final
cdef class Narrow(Stored):
    """A float32 matrix with float32 arithmetic, which takes twice the entries at a time and widens none."""

    cdef Dense A

    def __cinit__(self, Dense A not None):
        resemble(self, A)
        self.A, self.entry_bytes = A, A.entry_bytes

    cdef int dots(self, intp first, intp count, const double* x, double* out, Workspace work) except -1 nogil:
        cdef Lines lines = lines_from(&self.A.lines, first)
        simd.narrow_dots(&lines, count, x, out)
        return 0

    cdef int combine(self, intp first, intp count, const double* weights, double* total,
                     Workspace work) except -1 nogil:
        cdef Lines lines = lines_from(&self.A.lines, first)
        simd.narrow_combine(&lines, count, weights, total)
        return 0


# The last product with A, or with its transpose.
cdef struct Trail:
    double* vector
    double* product
    double* change  # of the next vector
    intp length, product_length
    double move, path  # the change's largest entry; and the sum of those since the last exact product, or NaN


cdef void note_change(Trail* trail, const double* vector) noexcept nogil:
    simd.axpby(1, vector, -1, trail.vector, trail.change, trail.length)
    trail.move = simd.max_abs(trail.change, trail.length)


cdef inline bint bears_rounding(const Trail* trail) noexcept nogil:
    return trail.path <= MOST_DRIFT * trail.move and (trail.move == 0 or 1 / WIDEST_MOVE < trail.move < WIDEST_MOVE)


cdef void extend(Trail* trail, const double* vector, const double* product, bint is_rough) noexcept nogil:
    copy(vector, trail.vector, trail.length)
    copy(product, trail.product, trail.product_length)
    trail.path = trail.path + trail.move if is_rough else 0


cdef struct Increments:
    Relay relay
    void* context
    double* image
    const double* weights
    const Trail* there
    const Trail* back


@cython.final
cdef class Incremental(Operator):
    """A x = A x' + A (x - x'), for the last x', with the second product in float32.

    Its rounding shrinks with the moves, so an iteration converges as it would in double. Once the rounding of earlier
    moves is no longer small beside the latest, a product is taken in double.
    """

    cdef Dense exact
    cdef Narrow narrow
    cdef bint may_round
    cdef Trail trails[2]  # forward and adjoint
    cdef cnp.ndarray memory

    def __cinit__(self, Dense A not None):
        resemble(self, A)
        self.exact, self.narrow, self.memory = A, Narrow(A), np.zeros(3 * (A.m + A.n))
        cdef double* place = data_of(self.memory)
        self.trails[0] = Trail(place, place + 2 * A.n, place + A.n, A.n, A.m, 0, NAN)
        place += 2 * A.n + A.m
        self.trails[1] = Trail(place, place + 2 * A.m, place + A.m, A.m, A.n, 0, NAN)

    cdef bint begin(self, bint may_round) noexcept nogil:
        cdef int k
        for k in range(2):
            clear(self.trails[k].vector, self.trails[k].length)
            self.trails[k].path = NAN
        self.may_round = may_round
        return may_round

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        return self.multiply(False, x, out, work)

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        return self.multiply(True, u, out, work)

    cdef int multiply(self, bint adjoint, const double* vector, double* out, Workspace work) except -1 nogil:
        cdef Trail* trail = &self.trails[<int>adjoint]
        note_change(trail, vector)
        cdef bint is_rough = self.may_round and bears_rounding(trail)
        if is_rough:
            multiply_all(self.narrow, adjoint, trail.change, out, work)
            simd.axpby(1, out, 1, trail.product, out, trail.product_length)
        else:
            multiply_all(self.exact, adjoint, vector, out, work)
        extend(trail, vector, out, is_rough)
        return 0

    cdef int there_and_back(self, bint adjoint_first, const double* x, double* image, Relay relay, void* context,
                            bint in_blocks, const double* weights, double* total, Workspace work) except -1 nogil:
        if not in_blocks or adjoint_first != self.by_columns or not streams(self.exact):
            return Operator.there_and_back(self, adjoint_first, x, image, relay, context, False, weights, total, work)
        cdef Trail* there = &self.trails[<int>adjoint_first]
        cdef Trail* back = &self.trails[1 - adjoint_first]
        cdef Increments increments = Increments(relay, context, image, weights, there, back)
        note_change(there, x)
        cdef bint is_rough = self.may_round and bears_rounding(there) and back.path >= 0
        if is_rough:
            read_once(self.narrow, there.change, image, relay_increments, &increments, back.change, total, work)
            simd.axpby(1, total, 1, back.product, total, back.product_length)
            back.move = simd.max_abs(back.change, back.length)
        else:
            read_once(self.exact, x, image, relay, context, weights, total, work)
        extend(there, x, image, is_rough)
        if is_rough and not bears_rounding(back):  # which could not be known before
            return self.multiply(not adjoint_first, weights, total, work)
        extend(back, weights, total, is_rough)
        return 0


cdef int relay_increments(void* context, intp first, intp count) except -1 nogil:
    cdef Increments* at = <Increments*>context
    simd.axpby(1, at.image + first, 1, at.there.product + first, at.image + first, count)
    at.relay(at.context, first, count)
    simd.axpby(1, at.weights + first, -1, at.back.vector + first, at.back.change + first, count)
    return 0


cdef inline void gather(const real* data, intp m, intp n, const intp* columns, const intp* slots, intp count,
                        real* out) noexcept nogil:
    cdef intp band, i, j
    for band in range(0, m, 16):  # few enough rows at once for their cache lines to be reused
        for j in range(count):
            for i in range(band, min(band + 16, m)):
                out[slots[columns[j]] * m + i] = data[i * n + columns[j]]


@cython.final
cdef class SparseForward(Operator):
    """A matrix in C order, with a copy of the columns at which x is not zero, if they are few. Then A @ x reads those
    alone, as it does in Fortran order."""

    cdef Dense A
    cdef Operator inner  # takes the other products
    cdef intp capacity
    cdef intp* slots     # of each column in the copy, or -1
    cdef intp* owners    # the column in each slot, or -1
    cdef cnp.ndarray copies, places

    def __cinit__(self, Dense A not None, Operator inner not None):
        resemble(self, inner)
        self.A, self.inner, self.capacity = A, inner, A.n // PACKED_SHARE
        self.copies = np.empty((self.capacity, A.m), np.float32 if A.lines.single else np.float64)
        self.places = np.full(A.n + self.capacity, -1, np.intp)
        self.slots = <intp*>cnp.PyArray_DATA(self.places)
        self.owners = self.slots + A.n

    cdef bint begin(self, bint may_round) noexcept nogil:
        memset(self.slots, -1, (self.n + self.capacity) * sizeof(intp))
        return self.inner.begin(may_round)

    cdef bint by_support(self, const double* x, double* out, Workspace work) except -1 nogil:
        """out = A @ x, unless x has too many entries."""
        cdef size_t mark = work.used
        cdef intp* support = work.indices(self.n)
        cdef intp j, count = simd.find_nonzero(x, self.n, support)
        cdef double* values = work.doubles(self.capacity)
        cdef Lines lines = Lines(cnp.PyArray_DATA(self.copies), self.m, self.m, self.A.lines.single)
        cdef bint is_sparse = count <= self.capacity and is_finite(x, self.n)
        if is_sparse:
            self.admit(x, support, count, work.indices(count))
            for j in range(count):
                values[j], support[j] = x[support[j]], self.slots[support[j]]
            clear(out, self.m)
            simd.combine(&lines, support, count, values, out)
        work.release(mark)
        return is_sparse

    cdef void admit(self, const double* x, const intp* support, intp count, intp* missing) noexcept nogil:
        """Copy the columns that are missing, over those at which x is zero."""
        cdef intp j, slot = 0, found = 0
        cdef void* copies = cnp.PyArray_DATA(self.copies)
        for j in range(count):
            if self.slots[support[j]] < 0:
                while self.owners[slot] >= 0 and x[self.owners[slot]] != 0:
                    slot += 1
                if self.owners[slot] >= 0:
                    self.slots[self.owners[slot]] = -1
                self.owners[slot], self.slots[support[j]], missing[found] = support[j], slot, support[j]
                found += 1
        if self.A.lines.single:
            gather(<const float*>self.A.lines.data, self.m, self.n, missing, self.slots, found, <float*>copies)
        else:
            gather(<const double*>self.A.lines.data, self.m, self.n, missing, self.slots, found, <double*>copies)

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        return 0 if self.by_support(x, out, work) else self.inner.forward(x, out, work)

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        return self.inner.adjoint(u, out, work)

    cdef int there_and_back(self, bint adjoint_first, const double* x, double* image, Relay relay, void* context,
                            bint in_blocks, const double* weights, double* total, Workspace work) except -1 nogil:
        if adjoint_first or not self.by_support(x, image, work):
            return self.inner.there_and_back(adjoint_first, x, image, relay, context, in_blocks, weights, total, work)
        relay(context, 0, self.m)
        return self.inner.adjoint(weights, total, work)
