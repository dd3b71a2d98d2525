# Uses: dense.pxi, gram.pxi, linalg/conjugate_gradients.pxi, several.pxi, sparse.pxi
cdef enum:
    SMALL = 40  # a sparse matrix with no more columns than this is factored as a dense one

cdef double DENSE_SHARE = 0.35   # dense terms with this share of n * n entries would fill a sparse factor anyway
cdef double MAX_LISTED = 5e6     # dense entries that are worth copying into a sparse factor
cdef double CANCELLATION = 1e5   # a factor whose formula cancels by more than this ratio only preconditions


cdef class System:
    cdef int define(self, intp n, tuple terms) except -1:
        """The terms become this system's own. A symmetric term's factor must not change afterwards."""
        self.memory, self.n, self.terms = new_workspace(False), n, terms
        self.items, self.count = PySequence_Fast_ITEMS(terms), len(terms)
        self.diagonal, self.jacobi, self.scales = self.memory.zeros(n), self.memory.doubles(n), self.memory.doubles(n)
        return 0

    cdef int choose_route(self, Workspace work) except -1:
        """A dense factor on the smaller side; else a sparse one; else conjugate gradients alone."""
        cdef Gram term
        cdef double dense_entries = 0
        cdef intp n = self.n, n_rows = 0
        cdef bint is_wide = True, is_stored = self.count and n
        for term in self.terms:
            n_rows += term.A.m if term.weights else 0
            dense_entries += term.A.cost if term.is_dense else 0
            is_stored &= term.is_dense or term.is_sparse
            is_wide &= term.is_dense and term.weights != NULL and n_rows < n
            term.gram, term.by_rows.starts = NULL, NULL  # they belong to the last factorisation
        cdef intp side = n_rows if is_wide else n, blocks = count_blocks(self)
        if blocks:
            self.factorisation = ByTarget(self, blocks, work)
        elif is_stored and side <= DENSE_LIMIT and (is_wide or side <= SMALL or dense_entries >= DENSE_SHARE * n * n):
            self.factorisation = (Woodbury if is_wide else Cholesky)(self, side, dense_entries)
        elif is_stored and dense_entries <= MAX_LISTED and n + n_rows < 2**31 - 2:
            self.factorisation = SaddlePoint(self, n + n_rows, work)
        else:
            self.factorisation = Factorisation()
        self.is_cut_short = work.expired
        return 0

    cdef int factor(self, Workspace work) except -1 nogil:
        cdef bint is_centred = False  # a rank-one change, which costs one more iteration
        cdef intp i
        if self.factorisation is None or (self.is_cut_short and not work.expired):
            with gil:
                self.choose_route(work)
        copy(self.diagonal, self.jacobi, self.n)
        for i in range(self.count):
            is_centred |= (<Gram>self.items[i]).centred
            (<Gram>self.items[i]).add_diagonal(self.jacobi, work)
        simd.inverse_roots(self.jacobi, 1, self.scales, self.n)
        for i in range(self.n):
            self.jacobi[i] = 1 / self.jacobi[i]
        self.is_accurate = (self.factorisation.factor(self.diagonal, work) and not is_centred) or self.count == 0
        self.is_cut_short |= work.expired
        return 0

    cdef int multiply(self, const double* x, double* out, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* part = work.doubles(self.n)
        cdef intp i
        simd.multiply(self.diagonal, x, out, self.n)
        for i in range(self.count):
            (<Gram>self.items[i]).apply(x, NULL, part, work)
            simd.axpby(1, out, 1, part, out, self.n)
        work.release(mark)
        return 0

    cdef int precondition(self, const double* r, double* out, Workspace work) except -1 nogil:
        if not self.factorisation.is_direct:
            simd.multiply(self.jacobi, r, out, self.n)
            return 0
        copy(r, out, self.n)
        return self.factorisation.solve(out, work)

    cdef double solve(self, const double* rhs, double* x, double tol, intp max_iter, Workspace work) except -1 nogil:
        """Improve x until its residual has fallen by the factor tol, or to rounding. Returns the factor reached.

        The factorisation preconditions conjugate gradients, so one that is inexact costs time and not accuracy.
        """
        if self.is_accurate:
            self.precondition(rhs, x, work)
            return 0
        cdef size_t mark = work.used
        cdef Equations equations = Equations(self.n, <void*>self, multiply_system, precondition_system, self.scales)
        cdef double* residual = work.zeros(self.n)
        cdef double* scratch = work.doubles(self.n)
        if simd.max_abs(x, self.n):
            self.multiply(x, residual, work)
        simd.axpby(1, rhs, -1, residual, residual, self.n)
        cdef double floor = 4 * DBL_EPSILON * residual_size(&equations, rhs, scratch)
        cdef double start = residual_size(&equations, residual, scratch)
        conjugate_gradients(&equations, residual, x, max(tol * start, floor), max_iter, work)
        cdef double size = residual_size(&equations, residual, scratch)
        work.release(mark)
        return 0 if size <= floor else size / start


cdef int multiply_system(void* system, const double* x, double* out, Workspace work) except -1 nogil:
    return (<System>system).multiply(x, out, work)


cdef int precondition_system(void* system, const double* r, double* out, Workspace work) except -1 nogil:
    return (<System>system).precondition(r, out, work)
