# Uses: refinement.pxi
cdef const double FREE_FILL = 2e6  # entries of a factor that are always affordable,
cdef const double FILL_RATIO = 30  # and so many for each entry of the matrix
cdef const double MOST_DAMPING = 1e-4


@cython.final
@cython.internal
cdef class SparseSaddle(Saddle):
    """L D L.T of the whole matrix, in an order that ignores the sizes of the pivots; so both halves are damped."""

    cdef Factorisation ldl
    cdef double* pivots
    cdef double* curved  # P's diagonal

    def __cinit__(self, Operator K, Operator P, bint is_dual, Workspace work):
        cdef size_t mark = work.used
        cdef Triplets entries, part
        cdef intp k
        self.pivots, self.curved = self.memory.doubles(K.n + K.m), self.memory.zeros(K.n)
        reserve_triplets(&entries, <intp>(K.cost + (0 if P is None else P.cost)), work)
        if P is not None:
            list_entries(P, &part, work)
            split_symmetric(&part, self.curved)
            for k in range(part.count):
                add_triplet(&entries, part.rows[k], part.columns[k], part.values[k])
        list_entries(K, &part, work)
        for k in range(part.count):
            add_triplet(&entries, K.n + part.rows[k], part.columns[k], part.values[k])
        self.ldl = new_ldl(analyse(K.n + K.m, &entries, work, max(FREE_FILL, FILL_RATIO * entries.count)), K.n)
        self.effort = self.ldl.effort
        work.release(mark)

    cdef int factor(self, Workspace work) except -1 nogil:
        cdef intp i
        while True:
            damp(self, TOP | BOTTOM)
            simd.axpby(1, self.damped, 1, self.curved, self.pivots, self.n)
            for i in range(self.n, self.n + self.m):
                self.pivots[i] = -1 / self.damped[i]
            if self.ldl.factor(self.pivots, work) or work.expired or min(
                    self.damping[0], self.damping[1]) >= MOST_DAMPING:
                return 0
            self.steady()

    cdef int estimate(self, const double* rhs, double* out, double* image, Workspace work) except -1 nogil:
        copy(rhs, out, self.n + self.m)
        self.ldl.solve(out, work)
        return 0

    cdef void steady(self) noexcept nogil:
        self.damping[0] = min(DAMPING_CHANGE * self.damping[0], MOST_DAMPING)
        self.damping[1] = min(DAMPING_CHANGE * self.damping[1], MOST_DAMPING)
