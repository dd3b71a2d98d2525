# Uses: arithmetic.pxi, block.pxi, curvature.pxi, inspection.pxi, problem.pxi
@cython.final
cdef class Hessian(System):
    """Of the augmented Lagrangian. Where a block's curvature is only estimated, the factor only preconditions."""

    cdef Problem problem
    cdef bint is_known
    cdef bint skips_dear  # a dear block counts as its weights
    cdef bint is_flat     # the last product met no curvature, which ends conjugate gradients
    cdef double* damping  # by entry
    cdef double lift      # the least damping in the factor, which is less exact than products are

    cdef void set_damping(self, double damping, double lift) noexcept nogil:
        """Both are multiples of the squared columns."""
        simd.multiply(self.problem.columns, self.problem.columns, self.damping, self.n)
        scale(damping, self.damping, self.damping, self.n)
        self.lift = max(lift - damping, 0)

    cdef int assemble(self, Workspace work) except -1 nogil:
        """Factor it, for the blocks' weights and the damping."""
        cdef intp b, j
        copy(self.damping, self.diagonal, self.n)
        for j in range(self.n if self.lift else 0):
            self.diagonal[j] += self.lift * self.problem.columns[j] ** 2
        for b in range(self.problem.count):
            if (<Block>self.problem.items[b]).multiple:
                (<Block>self.problem.items[b]).add_squares((<Block>self.problem.items[b]).rows.weights, False,
                                                           self.diagonal)
        self.factor(work)
        self.is_accurate &= self.is_known and not self.lift
        if not self.factorisation.is_direct and self.problem.spread > UNEVEN:
            self.follow_columns()
        return 0

    cdef int follow_columns(self) except -1 nogil:
        """In the preconditioner and the residual's norm. Else a matrix-free term counts as having equal entries, and a
        short column's residual goes unseen."""
        cdef intp b, j
        copy(self.diagonal, self.jacobi, self.n)
        for b in range(self.problem.count):
            add_diagonal(<Block>self.problem.items[b], self.jacobi)
        simd.inverse_roots(self.jacobi, 1, self.scales, self.n)
        for j in range(self.n):
            self.jacobi[j] = 1 / self.jacobi[j]
        return 0

    cdef int multiply(self, const double* x, double* out, Workspace work) except -1 nogil:
        if self.is_known and not self.lift:
            return System.multiply(self, x, out, work)
        cdef intp b
        simd.multiply(self.damping, x, out, self.n)
        for b in range(self.problem.count):
            self.add_block(<Block>self.problem.items[b], x, out, work)
        self.is_flat = simd.dot(x, out, self.n) <= 0
        return 0

    cdef int add_block(self, Block block, const double* x, double* out, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* part = work.doubles(self.n)
        cdef double* change = work.doubles(block.m)
        cdef double* response = work.doubles(block.m)
        if block.square is not None:
            block.square.apply(x, NULL, part, work)
        elif block.has_hessian or (block.is_dear and self.skips_dear):
            block.rows.apply(x, NULL, part, work)
        else:
            block.K.forward(x, change, work)
            hessian_product(block, change, response)
            block.K.adjoint(response, part, work)
            work.poll(2 * block.K.cost + 100.0 * block.m)
        simd.axpby(1, out, 1, part, out, self.n)
        work.release(mark)
        return 0


cdef int add_diagonal(Block block, double* total) except -1 nogil:
    if block.square is not None:
        simd.axpby(1, total, 1, block.diagonal, total, block.m)
    elif block.rows.is_dense or block.rows.is_sparse:
        block.rows.add_diagonal(total, block.work)
    elif not block.multiple:
        simd.axpby(1, total, mean(block.rows.weights, block.m), block.squares(False), total, block.K.n)
    return 0


cdef Hessian new_hessian(Problem problem, bint with_coupling, bint may_factor=True):
    cdef Hessian hessian = Hessian.__new__(Hessian)
    cdef Block block
    cdef list terms = []
    hessian.problem, hessian.is_known, hessian.damping = problem, True, problem.work.zeros(problem.n)
    for block in problem.blocks:
        hessian.is_known &= block.has_hessian
        if block.square is not None:
            block.square = new_gram(stored_if_small(block.square.A) if may_factor else block.square.A, NULL, False)
            block.square.factor = block.factor
            terms.append(block.square)
        elif not block.multiple and (with_coupling or block.role != COUPLING):
            terms.append(block.rows)
    hessian.define(problem.n, tuple(terms))
    if not may_factor:
        hessian.factorisation = Factorisation()
    return hessian
