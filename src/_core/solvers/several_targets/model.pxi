# Uses: penalty.pxi
cdef const double LIKE_MASS = 4      # targets whose curvatures are within this factor of the mean share one factor
cdef const double GRAM_PRODUCTS = 16  # a Gram matrix that costs no more products than this soon repays them
cdef const double SMALL_PRODUCT = 1e6  # multiplications, up to which OpenBLAS skips its packing and is twice as fast;
cdef const double CACHED_PANEL = 5e5   # so a panel of no more entries than this is multiplied in such pieces


@cython.final
cdef class Model(ColumnSet):
    """The loss's quadratic model on some rows of x, so columns of A, plus their penalty. Its arrays are size by k."""

    cdef Several whole
    cdef Function outer
    cdef double factor       # of outer
    cdef Penalty penalty
    cdef intp k
    cdef double* squares     # the squared norms of all A's columns, centred if there is an intercept

    cdef double* panel       # the set's columns, a line each, if A is dense; else NULL
    cdef Compressed packed   # if it is sparse
    cdef double entries      # in them
    cdef Curvature curvature

    # Target t's block of the Hessian is about levels[t] times the Gram matrix.
    cdef double* levels
    cdef double typical      # the mean weight
    cdef bint is_shared      # every block is exactly that matrix, at every x

    cdef double* x
    cdef double* gradient    # of the smooth part, at x
    cdef double lipschitz    # of that gradient, lately, for columns of unit length
    cdef double damping      # of Newton steps, in those units and over `typical`

    cdef int linearise(self, const double* z, double damping) except -1 nogil:
        """The Hessian at z, on the scratch stack."""
        cdef intp i, t, k = self.k, m = self.A.m
        cdef Curvature* c = &self.curvature
        if self.outer.traits.is_entrywise:
            c[0] = Curvature(k, m, self.work.doubles(k * m), NULL, NULL)
            damp_curvature(<Pointwise>self.outer, z, damping, c.diagonal, self.work)
        else:
            (<Stacked>self.outer).linearise(z, damping, c, self.work)
        cdef size_t mark = self.work.used
        cdef double* lines = self.work.doubles(k * m) if c.roots else c.diagonal
        if c.roots:
            simd.multiply(c.roots, c.roots, lines, k * m)
            simd.axpby(1, c.diagonal, -1, lines, lines, k * m)
        cdef double mass = simd.sum_abs(lines, k * m) / k
        clear(self.weights, m)
        for t in range(k):
            self.levels[t] = simd.sum_abs(lines + t * m, m) / mass if mass > 0 else 1
            if 1 / LIKE_MASS < self.levels[t] < LIKE_MASS or not self.levels[t] > 0:
                self.levels[t] = 1
            simd.axpby(1, self.weights, self.factor / (k * self.levels[t]), lines + t * m, self.weights, m)
        for i in range(m if c.roots else 0):
            self.weights[i] = fabs(self.weights[i])
        self.typical = self.factor * mass / m or self.typical
        self.is_shared = self.outer.traits.is_quadratic and not memcmp(lines, lines + m, (k - 1) * m * sizeof(double))
        self.work.release(mark)
        return self.reweigh()

    cdef int pack(self, bint is_sparse) except -1 nogil:
        """The set's columns, on the scratch stack. If it is all of a sparse or large A, that is read in place."""
        self.panel, self.entries = NULL, self.A.cost
        if self.size < self.A.n and is_sparse:
            (<Sparse>self.A).pack(self.members, self.size, &self.packed, self.work)
            self.entries = self.packed.starts[self.size] + self.A.m
        elif not is_sparse and (self.size < self.A.n or self.entries <= CACHED_PANEL):
            self.panel, self.entries = self.work.doubles(self.size * self.A.m), <double>self.size * self.A.m
            (<Dense>self.A).pack(self.members, self.size, 0, self.A.m, self.panel, self.A.m)
        if self.suits_gram() and self.gram_effort() <= GRAM_PRODUCTS * 2 * self.entries * self.k:
            self.extend_gram()
        return 0

    cdef inline bint suits_gram(self) noexcept nogil:
        """Products could go through it, and would be cheaper."""
        return self.is_shared and <double>self.size * self.size <= self.entries

    cdef inline double gram_effort(self) noexcept nogil:
        """In multiplications, as all efforts are."""
        return self.entries * (self.entries / self.A.m) * (1 - (<double>self.known / self.size) ** 2) / 2

    cdef inline double product_effort(self) noexcept nogil:
        cdef bint by_gram = self.suits_gram() and self.known == self.size
        return (<double>self.size * self.size if by_gram else 2 * self.entries + 8.0 * self.A.m) * self.k

    cdef int forward(self, const double* v, double* z) except -1 nogil:
        if self.size == self.A.n and not self.panel:
            return self.whole.forward(v, z, self.work)
        cdef size_t mark = self.work.used
        cdef double* by_rows
        if self.panel:
            self.multiply_panel(False, v, z)
        else:
            by_rows = self.work.zeros(self.whole.m)
            self.multiply_packed(False, v, by_rows)
            transpose_dense(by_rows, self.A.m, self.k, z)
        self.work.release(mark)
        return 0

    cdef int adjoint(self, const double* u, double* out) except -1 nogil:
        if self.size == self.A.n and not self.panel:
            return self.whole.adjoint(u, out, self.work)
        cdef size_t mark = self.work.used
        cdef double* other = self.work.doubles(self.k * (self.size if self.panel else self.A.m))
        if self.panel:
            self.multiply_panel(True, u, other)
            transpose_dense(other, self.k, self.size, out)
        else:
            transpose_dense(u, self.k, self.A.m, other)
            self.multiply_packed(True, other, out)
        self.work.release(mark)
        return 0

    cdef void multiply_panel(self, bint is_adjoint, const double* x, double* out) noexcept nogil:
        """out = x @ panel.T if is_adjoint, else x.T @ panel. The pieces cut its longer side."""
        cdef intp i, j, rows, columns, k = self.k, m = self.A.m, n = self.size
        cdef intp pieces = 1 + <intp>(1.1 * self.entries * k / SMALL_PRODUCT) if self.entries <= CACHED_PANEL else 1
        cdef intp height = m if m < n else (m // pieces + 8) // 8 * 8, width = n if m >= n else n // pieces + 1
        for i from 0 <= i < m by height:
            for j from 0 <= j < n by width:
                rows, columns = min(height, m - i), min(width, n - j)
                if is_adjoint:
                    matmul(x + i, m, False, self.panel + j * m + i, m, True, out + j, n, k, columns, rows, 1, i > 0)
                else:
                    matmul(x + j * k, k, True, self.panel + j * m + i, m, False, out + i, m, k, rows, columns, 1, j > 0)

    cdef void multiply_packed(self, bint gathers, const double* x, double* out) noexcept nogil:
        cdef intp j, first, k = self.k
        for j in range(self.size):
            first = self.packed.starts[j]
            simd.sparse_line(self.packed.indices + first, self.packed.values + first, self.packed.starts[j + 1] - first,
                             gathers, x if gathers else x + j * k, out + j * k if gathers else out, k)

    cdef int multiply(self, const double* v, double* out) except -1 nogil:
        """By the Hessian."""
        self.work.poll(self.product_effort())
        if self.suits_gram() and self.known == self.size:
            matmul(self.gram, self.stride, False, v, self.k, False, out, self.k, self.size, self.k, self.size, 1, 0)
            return 0
        cdef size_t mark = self.work.used
        cdef double* z = self.work.doubles(self.whole.m)
        self.forward(v, z)
        apply_curvature(&self.curvature, z, z, self.work)
        self.adjoint(z, out)
        if self.factor != 1:
            scale(self.factor, out, out, self.size * self.k)
        self.work.release(mark)
        return 0

    cdef void take(self, const double* whole, double* part) noexcept nogil:
        cdef intp j
        for j in range(self.size):
            copy(whole + self.members[j] * self.k, part + j * self.k, self.k)

    cdef double change_in_penalty(self, const double* before, const double* after) noexcept nogil:
        cdef double total = 0
        cdef intp j
        for j in range(self.size):
            total += penalty_change(&self.penalty, self.members[j], before + j * self.k, after + j * self.k)
        return total
