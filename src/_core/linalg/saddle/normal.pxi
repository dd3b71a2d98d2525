# Uses: refinement.pxi
# Eliminating y leaves P + diag(h) + K.T diag(w) K; eliminating x leaves the dual, diag(1 / w) + K diag(1 / h) K.T.
# Either is a diagonal plus a weighted sum of the outer products of lines: K's rows, or its columns.

cdef const double LEAST_PIVOT = 1e-29    # of the first matrix's diagonal; about the rounding of a rotation
cdef const double SUSPECT_PIVOT = 1e-16  # of that: a smaller pivot may be all floor,
cdef const double PROBE = 30             # and is, if it follows a floor so many times higher


cdef class Normal(Saddle):
    cdef bint is_dual, has_factored
    cdef intp side, count  # unknowns, and lines
    cdef double* own       # the diagonal
    cdef double* weights   # of the lines
    cdef double* floor     # of the diagonal

    def __cinit__(self, Operator K, Operator P, bint is_dual, Workspace work):
        self.is_dual, self.side, self.count = is_dual, K.m if is_dual else K.n, K.n if is_dual else K.m
        self.own, self.floor = self.memory.doubles(self.side), self.memory.zeros(self.side)
        self.weights = self.memory.doubles(self.count) if is_dual else self.damped + K.n

    cdef int decompose(self, Workspace work) except -1 nogil:
        return 0

    cdef double pivot(self, intp j) noexcept nogil:
        return 0

    cdef void substitute(self, double* x) noexcept nogil:
        pass

    cdef int factor(self, Workspace work) except -1 nogil:
        cdef intp i
        damp(self, TOP if self.is_dual else 0)
        if self.is_dual:
            for i in range(self.n):
                self.weights[i] = 1 / self.damped[i]
            for i in range(self.m):
                self.own[i] = 1 / self.diagonal[self.n + i] + self.floor[i]
            copy(self.diagonal + self.n, self.damped + self.n, self.m)
        else:
            simd.axpby(1, self.damped, 1, self.floor, self.own, self.n)
        return self.decompose(work) if self.has_factored else self.decompose_first(work)

    cdef int decompose_first(self, Workspace work) except -1 nogil:
        """The first weights are even enough to show the rank. A dependent unknown is damped for good."""
        cdef size_t mark = work.used
        cdef double* sizes = work.doubles(self.side)
        cdef double* pivots = work.doubles(self.side)
        cdef bint is_suspect = False
        cdef intp j
        self.has_factored = True
        copy(self.own, sizes, self.side)
        self.squares.add_squares(self.weights, self.is_dual, sizes, work)
        for j in range(self.side):
            sizes[j] = sizes[j] or (1 / self.units[self.n + j] if self.is_dual else self.units[j])
            self.floor[j] = LEAST_PIVOT * sizes[j]
            self.own[j] += self.floor[j]
        self.decompose(work)
        for j in range(self.side):
            pivots[j] = self.pivot(j)
            is_suspect |= pivots[j] < SUSPECT_PIVOT * sizes[j]
        if is_suspect:
            simd.axpby(1, self.own, PROBE, self.floor, self.own, self.side)
            self.decompose(work)
            for j in range(self.side):
                self.floor[j] = sizes[j] if self.pivot(j) > 2 * pivots[j] else self.floor[j]
            self.factor(work)
        work.release(mark)
        return 0

    cdef int estimate(self, const double* rhs, double* out, double* image, Workspace work) except -1 nogil:
        cdef intp n = self.n, m = self.m
        if self.is_dual:
            simd.multiply(self.weights, rhs, out, n)
            self.K.forward(out, out + n, work)
            simd.axpby(1, out + n, -1, rhs + n, out + n, m)
            self.substitute(out + n)
            self.K.adjoint(out + n, image, work)
            simd.axpby(1, rhs, -1, image, out, n)
            simd.multiply(self.weights, out, out, n)
            return TOP
        simd.multiply(self.weights, rhs + n, out + n, m)
        self.K.adjoint(out + n, out, work)
        simd.axpby(1, out, 1, rhs, out, n)
        self.substitute(out)
        self.K.forward(out, image + n, work)
        simd.axpby(1, image + n, -1, rhs + n, out + n, m)
        simd.multiply(self.weights, out + n, out + n, m)
        return BOTTOM


cdef int list_lines(Sparse K, bint by_columns, Compressed* out, Workspace memory, Workspace work) except -1 nogil:
    """In `memory`, with sorted indices."""
    cdef size_t mark = work.used
    cdef intp* columns = work.indices(K.n)
    cdef Compressed lines
    cdef intp j
    for j in range(K.n):
        columns[j] = j
    if by_columns:
        K.pack(columns, K.n, out, memory)
    else:
        K.pack(columns, K.n, &lines, work)
        transpose(&lines, K.m, out, memory)
    work.release(mark)
    return 0
