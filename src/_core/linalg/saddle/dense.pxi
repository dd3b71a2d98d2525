# Uses: normal.pxi
# Cholesky's factor of the Gram matrix while that keeps some digits; else the same triangle by Householder's
# reflections of the lines themselves, which lose only half as many.

cdef enum:
    PANEL = 256
    PITCH = PANEL + 8  # a power of two would crowd the cache's sets

cdef const double SOUND_PIVOT = 1e-12  # of the diagonal: a smaller one has under four digits
cdef const double LEAST_LIFT = 1e-15   # of P's diagonal, when rounding has made P indefinite; it rises until it serves


@cython.final
@cython.internal
cdef class DenseNormal(Normal):
    cdef cnp.ndarray lines  # a row each, in double and by columns; or None
    cdef const double* entries
    cdef Compressed sparse  # if so
    cdef double* lower
    cdef double* curved     # P, or NULL
    cdef intp* every        # 0, 1, 2, ...
    cdef double* constant   # P plus the Gram matrix of the fixed rows; NULL until it is needed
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
            return
        self.lines = np.asfortranarray(K.source.T if is_dual else K.source, float)
        self.entries = <double*>cnp.PyArray_DATA(self.lines)
        if not is_dual and not K.by_columns:  # long lines make faster products, and one copy leaves more of the cache
            self.K = as_operator(self.lines, "A")

    cdef int decompose(self, Workspace work) except -1 nogil:
        if self.reflects or not self.by_gram(work):
            self.by_reflections(work)
        return 0

    cdef bint by_gram(self, Workspace work) except -1 nogil:
        """Returns whether the factor is sound."""
        cdef size_t mark = work.used
        cdef intp j, side = self.side
        cdef double* diagonal = work.doubles(side)
        cdef intp first = 0 if self.is_dual else self.fixed[0], last = 0 if self.is_dual else self.fixed[1]
        if not self.constant and first < last:
            self.constant = self.memory.zeros(side * side)
            copy(self.curved or self.constant, self.constant, side * side)
            self.add_gram(first, last, self.constant, work)
        if self.constant or self.curved:
            copy(self.constant or self.curved, self.lower, side * side)
        else:
            clear(self.lower, side * side)
        self.add_gram(0, first, self.lower, work)
        self.add_gram(last, self.count, self.lower, work)
        for j in range(side):
            diagonal[j] = self.lower[j * side + j] = self.lower[j * side + j] + self.own[j]
        work.poll(<double>side * side * side)
        cdef bint is_sound = cholesky(self.lower, side, side)
        for j in range(side):
            is_sound &= self.pivot(j) >= SOUND_PIVOT * diagonal[j]
        work.release(mark)
        return is_sound

    cdef int add_gram(self, intp first, intp last, double* out, Workspace work) except -1 nogil:
        """Of these lines, to the lower triangle."""
        cdef Compressed some = self.sparse
        if self.lines is None:
            some.starts, some.count = some.starts + first, last - first
            add_outer_products(&some, self.weights + first, 0, out, self.side)
            return 0
        cdef size_t mark = work.used
        cdef intp j, side = self.side
        cdef Lines panel = Lines(work.doubles(side * PITCH), PITCH, 0, False)
        while first < last:
            panel.length = min(<intp>PANEL, last - first)
            self.load(first, panel.length, <double*>panel.data)
            for j from 0 <= j < side by PANEL:
                simd.cross(&panel, self.every + j, side - j, &panel, self.every + j, min(<intp>PANEL, side - j), 0,
                           out + j * side + j, side)
            first += PANEL
            work.poll(<double>PANEL * side * side)
        work.release(mark)
        return 0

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
                    panel[self.sparse.indices[j] * PITCH + i] = roots[i] * self.sparse.values[j]
        else:
            for j in range(self.side):
                simd.multiply(roots, self.entries + j * self.count + first, panel + j * PITCH, length)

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
