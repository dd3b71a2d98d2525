# Uses: bounds.pxi, planes.pxi
cdef double SHIFT = 1e-10  # keeps the factorisation stable when rows are dependent; iterating removes its effect
cdef const double CONSISTENT = 1e-9  # of the point, or of the residual: a smaller miss, or gain, is taken for rounding
cdef const double TOLERATED = 1e7    # roundings, beyond which a projection warns that it fell short


@cython.final
cdef class AffineSet(Flat):
    """AffineSet(A, b)\n--\n
    The set ``A @ x == b``. Rows may depend on each other, but must not contradict each other.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        Read in place, so keep it unchanged. A dense or sparse one is factored once, here.
    b : array_like

    Examples
    --------
    >>> fp.AffineSet([[1.0, 1.0], [2.0, 2.0]], [1.0, 2.0]).prox([2.0, 0.0])
    array([ 1.5, -0.5])
    """

    _arguments = ("A", "b")
    cdef readonly object A, b
    cdef Operator matrix
    cdef cnp.ndarray scales  # S, which gives the rows unit length
    cdef cnp.ndarray target  # S b
    cdef cnp.ndarray basis   # orthonormal rows that span those of a dense A; else None
    cdef cnp.ndarray place   # of the set, in that basis
    cdef Factorisation ldl   # of [[I, (S A).T], [S A, -SHIFT]]
    cdef double eps          # of A and b

    def __cinit__(self, A, b):
        self.matrix = as_operator(A, "A")
        cdef Parameter given = vector(b, "b", self.matrix.m, FINITE)
        cdef Workspace work = new_workspace(False)
        cdef intp m = self.matrix.m, n = self.matrix.n
        self.A, self.b = self.matrix.source, given.value
        self.shape, self.precision = (n,), self.matrix.precision | given.precision
        self.eps = FLT_EPSILON if self.precision & SINGLE else DBL_EPSILON
        self.traits.calls_python = self.matrix.calls_python
        self.traits.is_homogeneous = given.least >= 0 and given.most <= 0
        self.scales, self.ldl, ones = np.zeros(m), Factorisation(), np.ones(n)
        new_gram(self.matrix, NULL, False).add_squares(data_of(ones), True, data_of(self.scales), work)
        simd.inverse_roots(data_of(self.scales), 1, data_of(self.scales), m)
        self.target = self.scales * given.storage
        if isinstance(self.matrix, Dense):
            self.basis, self.place = row_basis(self.A, self.scales, self.target)
            self.traits.is_bounded = self.traits.is_coercive = self.basis.shape[0] == n
        elif isinstance(self.matrix, Sparse):
            self.factor(work)

        cdef double* anchor = work.doubles(n)
        cdef double* residual = work.doubles(m)
        self.prox_at(work.zeros(n), 1, anchor, n, work)
        self.anchor = new_array(anchor, n, None, False)
        self.find_residual(anchor, False, residual, work)
        if not simd.max_abs(residual, m) <= max(CONSISTENT, 100 * self.eps) * norm(anchor, n):
            raise ValueError("A @ x = b has no solution: b is inconsistent with the rows of A, or A is nearly singular")
        self.target = self.target + new_array(residual, m, None, False)  # so that the set is not empty by a rounding

    cdef int factor(self, Workspace work) except -1:
        """Unless the factor would be too large."""
        cdef Triplets entries
        cdef intp k, m = self.matrix.m, n = self.matrix.n
        if m == 0 or m + n >= 2**31 - 2:
            return 0
        list_entries(self.matrix, &entries, work)
        for k in range(entries.count):
            entries.values[k] *= data_of(self.scales)[entries.rows[k]]
            entries.rows[k] += n
        self.ldl = new_ldl(analyse(n + m, &entries, work, fill_limit(&entries)), n)
        cdef cnp.ndarray diagonal = np.repeat([1, -SHIFT], [n, m])
        self.ldl.factor(data_of(diagonal), work)
        return 0

    cdef int find_residual(self, const double* x, bint centred, double* out, Workspace work) except -1 nogil:
        """S (A x - b)"""
        self.matrix.forward(x, out, work)
        simd.multiply(data_of(self.scales), out, out, self.matrix.m)
        simd.axpby(1, out, 0 if centred else -1, data_of(self.target), out, self.matrix.m)
        return work.poll(2 * self.matrix.cost)

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* residual = work.doubles(self.matrix.m)
        self.find_residual(x, False, residual, work)
        cdef double length = norm(x, n), worst = simd.max_abs(residual, self.matrix.m)
        work.release(mark)
        return worst <= allowance(length, n, work) + 8 * self.eps * sqrt(self.matrix.m) * length < INFINITY

    cdef int find_normal(self, const double* x, bint centred, double* normal, intp n, Workspace work) except -1 nogil:
        clear(normal, n)
        if self.basis is None:
            return self.iterate(x, centred, normal, n, work)
        cdef size_t mark = work.used
        cdef intp rank = cnp.PyArray_DIM(self.basis, 0)
        cdef Lines basis = Lines(data_of(self.basis), n, n, False)
        cdef double* parts = work.doubles(rank)
        simd.dots(&basis, NULL, rank, x, parts)
        simd.axpby(1, parts, 0 if centred else -1, data_of(self.place), parts, rank)
        simd.combine(&basis, NULL, rank, parts, normal)
        work.release(mark)
        return work.poll(4.0 * rank * n)

    cdef int iterate(self, const double* x, bint centred, double* normal, intp n, Workspace work) except -1 nogil:
        """normal = (S A).T y, by conjugate residuals on S A (S A).T y = S (A x - b), which may be singular."""
        cdef size_t mark = work.used
        cdef intp m = self.matrix.m
        cdef double* residual = work.doubles(m)
        cdef double* move = work.zeros(n + m)  # a direction for the normal, then its image under S A
        cdef double* fresh = work.doubles(n + m)
        self.find_residual(x, centred, residual, work)
        cdef double start = norm(residual, m), left = 1, length, step
        cdef double enough = DBL_EPSILON * max(norm(x, n) / start, 1)
        scale(1 / max(start, DBL_MIN), residual, residual, m)  # keeps squares in range
        for _ in range(100 * m + 100 if DBL_MIN < start < INFINITY else 0):
            clear(fresh, n)
            copy(residual, fresh + n, m)
            self.ldl.solve(fresh, work)
            simd.multiply(data_of(self.scales), fresh + n, fresh + n, m)
            self.matrix.adjoint(fresh + n, fresh, work)
            if self.find_residual(fresh, True, fresh + n, work):
                break
            simd.axpby(1, fresh, -simd.dot(fresh + n, move + n, m), move, move, n + m)
            length = norm(move + n, m)
            scale(1 / length, move, move, n + m)
            step = simd.dot(residual, move + n, m)
            if not (fabs(step) > CONSISTENT * left and length > CONSISTENT**2 * left):  # the rest is not in A's range
                break
            simd.axpby(1, normal, step * start, move, normal, n)
            simd.axpby(1, residual, -step, move + n, residual, m)
            left = norm(residual, m)
            if left <= enough:
                break
        if start > DBL_MIN and left > max(TOLERATED, 100 * self.eps / DBL_EPSILON) * enough:
            work.shortfall = "the projection on an AffineSet fell short; A is too ill-conditioned unless it is dense"
        work.release(mark)
        return 0

    cdef Function expand(self, tuple shape):
        return Box(self.b, self.b).precompose(self.A)
