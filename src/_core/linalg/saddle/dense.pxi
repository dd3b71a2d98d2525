# Uses: normal.pxi
# Cholesky's factor of the Gram matrix while that keeps some digits; else the same triangle by Householder's
# reflections of the lines themselves, which lose only half as many.

cdef enum:
    PANEL = 128
    PITCH = PANEL + 8  # a power of two would crowd the cache's sets

cdef const double SOUND_PIVOT = 1e-12  # of the diagonal: a smaller one has under four digits
cdef const double LEAST_LIFT = 1e-15   # of P's diagonal, when rounding has made P indefinite; it rises until it serves


@cython.final
@cython.internal
cdef class DenseNormal(Normal):
    cdef Dense lines        # a row each, stored by columns; or None
    cdef Compressed sparse  # if so
    cdef double* lower
    cdef double* curved     # P, or NULL
    cdef intp* every        # 0, 1, 2, ...
    cdef bint reflects

    def __cinit__(self, Operator K, Operator P, bint is_dual, Workspace work):
        cdef intp j, side = self.side
        cdef double one = 1
        self.lower, self.every = self.memory.doubles(side * side), self.memory.indices(side)
        self.effort = side * (side * (side / 6.0) + K.cost / 2)
        self.curved = NULL if P is None else self.memory.zeros(side * side)
        for j in range(side):
            self.every[j] = j
            if P is not None:
                (<Stored>P).combine(j, 1, &one, self.curved + j * side, work)
        if isinstance(K, Sparse):
            list_lines(<Sparse>K, is_dual, &self.sparse, self.memory, work)
        elif is_dual:
            self.lines = <Dense>as_operator(np.asfortranarray(K.source.T), "A")
        else:
            self.K = self.lines = <Dense>(K if K.by_columns else as_operator(np.asfortranarray(K.source), "A"))

    cdef int decompose(self, Workspace work) except -1 nogil:
        if self.reflects or not self.by_gram(work):
            self.by_reflections(work)
        return 0

    cdef bint by_gram(self, Workspace work) except -1 nogil:
        """Returns whether the factor is sound."""
        cdef size_t mark = work.used
        cdef intp j, side = self.side
        cdef double* diagonal = work.doubles(side)
        if self.lines is None:
            clear(self.lower, side * side)
            add_outer_products(&self.sparse, self.weights, 0, self.lower, side)
        else:
            self.lines.gram(self.every, 0, side, self.weights, self.lower, side, work)
        if self.curved:
            simd.axpby(1, self.lower, 1, self.curved, self.lower, side * side)
        for j in range(side):
            diagonal[j] = self.lower[j * side + j] = self.lower[j * side + j] + self.own[j]
        work.poll(self.effort)
        cdef bint is_sound = cholesky(self.lower, side, side)
        for j in range(side):
            is_sound &= self.pivot(j) >= SOUND_PIVOT * diagonal[j]
        work.release(mark)
        return is_sound

    cdef int by_reflections(self, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef intp first, length, side = self.side
        cdef double* panel = work.doubles(side * PITCH)
        cdef double* products = work.doubles(side)
        self.factor_square_part()
        for first from 0 <= first < self.count by PANEL:
            length = min(<intp>PANEL, self.count - first)
            self.load(first, length, panel)
            reflect(self.lower, side, panel, length, products)
            if work.poll(2.0 * length * side * side):
                break
        work.release(mark)
        return 0

    cdef void factor_square_part(self) noexcept nogil:
        """Of P plus the diagonal."""
        cdef intp j, side = self.side
        cdef double lift = LEAST_LIFT
        while self.curved and lift < 1:
            copy(self.curved, self.lower, side * side)
            for j in range(side):
                self.lower[j * side + j] += lift * self.curved[j * side + j] + self.own[j]
            if cholesky(self.lower, side, side):
                return
            lift *= 100
        clear(self.lower, side * side)
        for j in range(side):
            self.lower[j * side + j] = sqrt(self.own[j] + (max(self.curved[j * side + j], 0) if self.curved else 0))

    cdef void load(self, intp first, intp length, double* panel) noexcept nogil:
        """panel[j, i] = entry j of line first + i, times the root of its weight."""
        cdef double roots[PANEL]
        cdef intp i, j
        for i in range(length):
            roots[i] = sqrt(self.weights[first + i])
        if self.lines is None:
            clear(panel, self.side * PITCH)
            for i in range(length):
                for j in range(self.sparse.starts[first + i], self.sparse.starts[first + i + 1]):
                    panel[self.sparse.indices[j] * PITCH + i] = self.sparse.values[j]
        else:
            self.lines.pack(self.every, self.side, first, length, panel, PITCH)
        for j in range(self.side):
            simd.multiply(roots, panel + j * PITCH, panel + j * PITCH, length)

    cdef double pivot(self, intp j) noexcept nogil:
        return self.lower[j * self.side + j] ** 2

    cdef void substitute(self, double* x) noexcept nogil:
        cholesky_solve(self.lower, self.side, self.side, x)

    cdef void steady(self) noexcept nogil:
        self.reflects = True


cdef void reflect(double* lower, intp side, double* panel, intp length, double* products) noexcept nogil:
    """Make lower @ lower.T what it was plus panel @ panel.T, destroying the panel."""
    cdef Lines rest
    cdef double* column
    cdef double before, after, share
    cdef intp j, k
    for j in range(side):
        column = panel + j * PITCH
        rest = Lines(column, PITCH, length, False)
        simd.dots(&rest, NULL, side - j, column, products + j)
        if products[j] == 0:
            continue
        before = lower[j * side + j]
        after = lower[j * side + j] = sqrt(before * before + products[j])
        for k in range(j + 1, side):
            share = (lower[k * side + j] + products[k] / (before + after)) / after
            lower[k * side + j] = (before * lower[k * side + j] + products[k]) / after
            simd.axpby(1, panel + k * PITCH, -share, column, panel + k * PITCH, length)
