# Uses: gram.pxi, system.pxi
# Cholesky factors: of the matrix itself (tall), or of 1 / weights + A @ (1 / diagonal) @ A.T (wide; Woodbury).
# Rows of zero weight are left out, and a Gram matrix is kept for as long as its weights change only by a factor.

cdef enum:
    PANEL = 256
    PITCH = PANEL + 8  # a power of two would crowd the cache's sets

cdef double BRIEF_ASSEMBLY = 1e7  # multiplications: work so short is finished even after the deadline
cdef double LEAST_LIFT = 1e-14  # of the diagonal, when rounding has made a matrix indefinite; it rises until it serves


cdef bint keeps_profile(const double* values, double factor, double* profile, intp n) noexcept nogil:
    """Whether values / factor is the profile, to rounding. If it is not, it becomes the profile."""
    cdef intp i = 0
    while i < n and fabs(values[i] / factor - profile[i]) <= 8 * DBL_EPSILON * profile[i]:
        i += 1
    if i == n:
        return True
    for i in range(n):
        profile[i] = values[i] / factor
    return False


cdef int gather(Dense A, const intp* rows, intp count, intp first, intp width, double* out, intp row_step,
                intp column_step, Workspace work) except -1 nogil:
    """out[i * row_step + j * column_step] = A[rows[i], first + j], for rising rows."""
    cdef size_t mark = work.used
    cdef intp i, j, span = rows[count - 1] + 1 - rows[0] if count else 0
    cdef double* line = work.doubles(span if A.by_columns else width)
    if A.by_columns:
        for j in range(width if count else 0):
            A.read_line(first + j, rows[0], span, line)
            for i in range(count):
                out[i * row_step + j * column_step] = line[rows[i] - rows[0]]
    else:
        for i in range(count):
            A.read_line(rows[i], first, width, line)
            for j in range(width):
                out[i * row_step + j * column_step] = line[j]
    work.release(mark)
    return 0


cdef int add_panel_products(double* panel, intp count, const double* roots, intp length, double* out,
                            Workspace work) except -1 nogil:
    """Scale each of the panel's lines by the roots, and add their products to the lower triangle of out."""
    cdef size_t mark = work.used
    cdef Lines lines = Lines(panel, PITCH, length, False)
    cdef intp* places = work.arange(count)
    cdef intp j
    for j in range(count):
        simd.multiply(roots, panel + j * PITCH, panel + j * PITCH, length)
    for j from 0 <= j < count by PANEL:
        simd.cross(&lines, places + j, count - j, &lines, places + j, min(<intp>PANEL, count - j), 0,
                   out + j * count + j, count)
        work.poll(<double>PANEL * length * (count - j))
    work.release(mark)
    return 0


cdef int add_sparse_gram(Gram term, const double* weights, double* out, Workspace memory,
                         Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp i, n = term.A.n
    cdef Compressed lines
    if not term.by_rows.starts:
        (<Sparse>term.A).pack(work.arange(n), n, &lines, work)
        transpose(&lines, term.A.m, &term.by_rows, memory)
    for i in range(term.A.m):
        if weights[i] > 0:
            lines = Compressed(term.by_rows.starts + i, term.by_rows.indices, term.by_rows.values, 1)
            add_outer_products(&lines, weights + i, 0, out, n)
            work.poll((<double>(lines.starts[1] - lines.starts[0])) ** 2)
    work.release(mark)
    return 0


cdef int column_gram(Gram term, const double* weights, double* out, Workspace memory, Workspace work) except -1 nogil:
    """The lower triangle of A.T @ diag(weights) @ A; or of the symmetric A itself, if weights is NULL.

    What the term keeps for the next time goes in `memory`.
    """
    cdef size_t mark = work.used
    cdef intp i, first, length, count, n = term.A.n
    cdef intp* indices = work.indices(term.A.m)
    cdef double roots[PANEL]
    cdef double one = 1
    cdef double* panel
    clear(out, n * n)
    if not weights:
        for i in range(n):
            (<Stored>term.A).combine(i, 1, &one, out + i * n, work)
    elif term.is_sparse:
        add_sparse_gram(term, weights, out, memory, work)
    else:
        panel, count = work.doubles(n * PITCH), simd.find_above(weights, term.A.m, 0, indices)
        for first from 0 <= first < count by PANEL:
            if work.expired and 0.5 * count * n * n > BRIEF_ASSEMBLY:
                break
            length = min(<intp>PANEL, count - first)
            for i in range(length):
                roots[i] = sqrt(weights[indices[first + i]])
            gather(<Dense>term.A, indices + first, length, 0, n, panel, 1, PITCH, work)
            add_panel_products(panel, n, roots, length, out, work)
    work.release(mark)
    return 0


@cython.internal
cdef class Cholesky(Factorisation):
    cdef tuple terms
    cdef PyObject** items
    cdef intp n, count, side
    cdef double* lower

    def __cinit__(self, System system, intp side, double entries):
        self.terms, self.items, self.count, self.n = system.terms, system.items, system.count, system.n
        self.side, self.lower = side, self.memory.doubles(side * side)
        self.is_direct, self.effort = True, side * (side * (side / 6.0) + entries / 2)

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        cdef double lift = 0
        cdef bint is_accurate
        cdef intp i
        while lift < 1:
            is_accurate = self.assemble(diagonal, work)
            for i in range(self.side):
                self.lower[i * self.side + i] *= 1 + lift
            self.is_direct = False
            if work.poll(<double>self.side * self.side * self.side) and self.effort > BRIEF_ASSEMBLY:
                break
            self.is_direct = cholesky(self.lower, self.side, self.side)
            if self.is_direct:
                return is_accurate and lift == 0
            lift = max(100 * lift, LEAST_LIFT)
        return False

    cdef bint assemble(self, const double* diagonal, Workspace work) except -1 nogil:
        """Fill in `lower`. Returns whether its factor will be accurate."""
        cdef intp i
        clear(self.lower, self.n * self.n)
        for i in range(self.count):
            self.add_term(<Gram>self.items[i], work)
        for i in range(self.n):
            self.lower[i * self.n + i] += diagonal[i]
        return True

    cdef int add_term(self, Gram term, Workspace work) except -1 nogil:
        cdef double factor = simd.max_abs(term.weights, term.A.m) if term.weights else term.factor
        cdef bint is_known = term.gram != NULL
        if not factor > 0:
            return 0
        if not is_known:
            term.gram, term.profile = self.memory.doubles(self.n * self.n), self.memory.zeros(term.A.m)
        if term.weights:
            is_known &= keeps_profile(term.weights, factor, term.profile, term.A.m)
        if not is_known:
            column_gram(term, term.profile if term.weights else NULL, term.gram, self.memory, work)
        simd.axpby(1, self.lower, factor, term.gram, self.lower, self.n * self.n)
        return 0

    cdef int solve(self, double* x, Workspace work) except -1 nogil:
        cholesky_solve(self.lower, self.n, self.n, x)
        return 0


@cython.final
@cython.internal
cdef class Woodbury(Cholesky):
    cdef intp n_rows
    cdef intp* active      # the rows of positive weight, term after term
    cdef intp* starts      # of each term's among them
    cdef double* row_gram  # A @ diag(1 / profile) @ A.T on those rows
    cdef double* profile
    cdef double* reciprocals  # of the diagonal

    def __cinit__(self, System system, intp side, double entries):
        self.n_rows, self.row_gram, self.active = side, self.memory.doubles(side * side), self.memory.indices(side)
        self.starts = <intp*>self.memory.zeros(self.count + 1)
        self.profile, self.reciprocals = self.memory.zeros(self.n), self.memory.doubles(self.n)

    cdef bint keeps_rows(self) noexcept nogil:
        """List the rows of positive weight. Returns whether they are those of the last factor."""
        cdef intp i, t, known = self.starts[self.count]
        cdef bint same = True
        self.side = 0
        for t in range(self.count):
            for i in range((<Gram>self.items[t]).A.m):
                if (<Gram>self.items[t]).weights[i] > 0:
                    same = same and self.side < known and self.active[self.side] == i
                    self.active[self.side] = i
                    self.side += 1
            same &= self.starts[t + 1] == self.side
            self.starts[t + 1] = self.side
        return same

    cdef bint assemble(self, const double* diagonal, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef bint is_accurate = True, same_rows = self.keeps_rows()
        cdef intp i, t, first, length, k = self.side
        cdef double roots[PANEL]
        cdef double softness
        cdef double* panel
        for i in range(self.n):
            self.reciprocals[i] = 1 / diagonal[i]
        if not (keeps_profile(diagonal, diagonal[0], self.profile, self.n) and same_rows):
            panel = work.doubles(k * PITCH)
            clear(self.row_gram, k * k)
            for first from 0 <= first < self.n by PANEL:
                if work.expired and self.effort > BRIEF_ASSEMBLY:
                    break
                length = min(<intp>PANEL, self.n - first)
                for t in range(self.count):
                    i = self.starts[t]
                    gather(<Dense>(<Gram>self.items[t]).A, self.active + i, self.starts[t + 1] - i, first, length,
                           panel + i * PITCH, PITCH, 1, work)
                simd.inverse_roots(self.profile + first, 0, roots, length)
                add_panel_products(panel, k, roots, length, self.row_gram, work)
        scale(1 / diagonal[0], self.row_gram, self.lower, k * k)
        for t in range(self.count):
            for i in range(self.starts[t], self.starts[t + 1]):
                softness = 1 / (<Gram>self.items[t]).weights[self.active[i]]
                is_accurate &= self.lower[i * k + i] < CANCELLATION * softness
                self.lower[i * k + i] += softness
        work.release(mark)
        return is_accurate

    cdef int solve(self, double* x, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef intp i, t
        cdef double* image = work.doubles(self.n_rows)
        cdef double* inner = work.doubles(self.side)
        cdef double* back = work.doubles(self.n)
        simd.multiply(self.reciprocals, x, x, self.n)
        for t in range(self.count):
            (<Gram>self.items[t]).A.forward(x, image, work)
            for i in range(self.starts[t], self.starts[t + 1]):
                inner[i] = image[self.active[i]]
        cholesky_solve(self.lower, self.side, self.side, inner)
        for t in range(self.count):
            clear(image, (<Gram>self.items[t]).A.m)
            for i in range(self.starts[t], self.starts[t + 1]):
                image[self.active[i]] = inner[i]
            (<Gram>self.items[t]).A.adjoint(image, back, work)
            simd.multiply(self.reciprocals, back, back, self.n)
            simd.axpby(1, x, -1, back, x, self.n)
        work.release(mark)
        return 0
