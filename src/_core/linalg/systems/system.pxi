# Uses: dense.pxi, sparse.pxi, term.pxi
cdef enum:
    SMALL = 40  # a sparse matrix with no more columns than this is factored as a dense one


cdef class System:
    cdef int define(self, intp n, tuple terms) except -1:
        """The terms become this system's own. A symmetric term's factor must not change afterwards."""
        cdef Term term
        self.memory, self.n, self.terms = new_workspace(False), n, terms
        self.items, self.count = PySequence_Fast_ITEMS(terms), len(terms)
        self.diagonal, self.jacobi = self.memory.zeros(n), self.memory.doubles(n)
        for term in terms:
            self.n_rows += term.A.m if term.weights else 0
        return 0

    cdef int choose_route(self, Workspace work) except -1:
        self.route = plan(self, work)
        return 0

    cdef int factor(self, Workspace work) except -1 nogil:
        cdef intp i
        if self.route == UNPLANNED:
            with gil:
                self.choose_route(work)
        self.is_accurate = self.route != ITERATIVE or self.count == 0
        copy(self.diagonal, self.jacobi, self.n)
        for i in range(self.count):
            self.is_accurate &= not (<Term>self.items[i]).centred  # a rank-one change, which costs one more iteration
            (<Term>self.items[i]).add_diagonal(self.jacobi, work)
        for i in range(self.n):
            self.jacobi[i] = 1 / self.jacobi[i]
        if self.route == DENSE:
            factor_dense(self, work)
        elif self.route == SPARSE:
            factor_sparse(self, work)
        return 0

    cdef int multiply(self, const double* x, double* out, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* part = work.doubles(self.n)
        cdef intp i
        simd.multiply(self.diagonal, x, out, self.n)
        for i in range(self.count):
            (<Term>self.items[i]).apply(x, NULL, part, work)
            simd.axpby(1, out, 1, part, out, self.n)
        work.release(mark)
        return 0

    cdef int precondition(self, const double* r, double* out, Workspace work) except -1 nogil:
        if self.route == DENSE:
            return solve_dense(self, r, out, work)
        if self.route == SPARSE:
            return solve_sparse(self, r, out, work)
        simd.multiply(self.jacobi, r, out, self.n)
        return 0

    cdef double solve(self, const double* rhs, double* x, double tol, intp max_iter, Workspace work) except -1 nogil:
        """Improve x until its residual has fallen by the factor tol, or to rounding. Returns the factor reached.

        The factorisation preconditions conjugate gradients, so one that is inexact costs time and not accuracy.
        """
        if self.is_accurate:
            self.precondition(rhs, x, work)
            return 0
        cdef size_t mark = work.used
        cdef intp k, n = self.n
        cdef double* residual = work.zeros(n)
        cdef double* corrected = work.doubles(n)
        cdef double* direction = work.zeros(n)
        cdef double* image = work.doubles(n)
        cdef double fit, before = 1, step, start, size, floor = 4 * DBL_EPSILON * scaled_norm(self, rhs, image)
        if simd.max_abs(x, n):
            self.multiply(x, residual, work)
        simd.axpby(1, rhs, -1, residual, residual, n)
        start = size = scaled_norm(self, residual, image)
        if 0 < start < INFINITY:
            scale(1 / start, residual, residual, n)  # keeps squares in range
        for k in range(max_iter):
            if not size > max(tol * start, floor):
                break
            self.precondition(residual, corrected, work)
            fit = simd.dot(residual, corrected, n)
            simd.axpby(1, corrected, fit / before, direction, direction, n)
            self.multiply(direction, image, work)
            step, before = fit / simd.dot(direction, image, n), fit
            if not 0 < step < INFINITY:
                break
            simd.axpby(1, x, step * start, direction, x, n)
            simd.axpby(1, residual, -step, image, residual, n)
            size = start * scaled_norm(self, residual, image)
            if work.poll(10.0 * n):
                break
        work.release(mark)
        return 0 if size <= floor else size / start


cdef double scaled_norm(System system, const double* r, double* scratch) noexcept nogil:
    """In the units that give the matrix a unit diagonal."""
    cdef double top = simd.max_abs(r, system.n)
    if not 0 < top < INFINITY:
        return top
    scale(1 / top, r, scratch, system.n)
    simd.multiply(scratch, scratch, scratch, system.n)
    return top * sqrt(simd.dot(system.jacobi, scratch, system.n))


cdef Route plan(System system, Workspace work) except UNPLANNED:
    cdef Term term
    cdef double dense_entries = 0
    cdef intp n = system.n, side
    system.is_wide = system.n_rows < n
    for term in system.terms:
        if not (term.is_dense or term.is_sparse):
            return ITERATIVE
        dense_entries += term.A.cost if term.is_dense else 0
        system.is_wide &= term.is_dense and term.weights != NULL
    if not system.count or not n:
        return ITERATIVE
    system.side = side = system.n_rows if system.is_wide else n
    if side <= DENSE_LIMIT and (system.is_wide or side <= SMALL or dense_entries >= 0.35 * n * n):
        system.effort = side * (side * (side / 6.0) + dense_entries / 2)
        system.lower = system.memory.doubles(side * side)
        if system.is_wide:
            system.row_gram, system.active = system.memory.doubles(side * side), system.memory.indices(side)
            system.n_active = <intp*>system.memory.zeros(system.count)
            system.profile, system.reciprocals = system.memory.zeros(n), system.memory.doubles(n)
        return DENSE
    return SPARSE if dense_entries <= 5e6 and plan_sparse(system, work) else ITERATIVE
