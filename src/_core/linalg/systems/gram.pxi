@cython.final
cdef class Gram:
    cdef int apply(self, const double* x, const double* target, double* out, Workspace work) except -1 nogil:
        """out = A.T @ (weights * (A @ x - target)), where target may be NULL; or factor * A @ x."""
        cdef intp t, m = self.A.m, length = m // (self.A.targets or 1)
        work.poll(2 * self.A.cost)
        if not self.weights:
            self.A.forward(x, out, work)
            scale(self.factor, out, out, m)
            return 0
        cdef size_t mark = work.used
        cdef double* image = work.doubles(m)
        self.A.forward(x, image, work)
        if target:
            simd.axpby(1, image, -1, target, image, m)
        for t in range((self.A.targets or 1) if self.centred else 0):
            remove_mean(self.weights + t * length, image + t * length, image + t * length, length)
        simd.multiply(self.weights, image, image, m)
        self.A.adjoint(image, out, work)
        work.release(mark)
        return 0

    cdef int add_squares(self, const double* weights, bint per_row, double* out, Workspace work) except -1 nogil:
        """out += A**2 @ weights if per_row, else weights @ A**2. A matrix-free A counts as having equal entries."""
        if self.is_dense or self.is_sparse:
            return add_entries(<Stored>self.A, weights, per_row, True, out, work)
        if is_several_stored(self.A):
            return add_several_squares(<Several>self.A, weights, per_row, out, work)
        cdef double total = mean_square(self, work) * simd.sum(weights, self.A.n if per_row else self.A.m)
        simd.affine(1, out, False, total, out, False, self.A.m if per_row else self.A.n)
        return 0

    cdef int add_diagonal(self, double* out, Workspace work) except -1 nogil:
        cdef intp i
        if self.weights:
            return self.add_squares(self.weights, False, out, work)
        for i in range(self.A.n):
            if self.is_dense or self.is_sparse:
                out[i] += self.factor * max(diagonal_entry(<Stored>self.A, i), 0)
            else:
                out[i] += self.factor * sqrt(mean_square(self, work) * self.A.n)
        return 0


cdef inline bint is_sparse(Stored A) noexcept nogil:
    return (<PyObject*>A).ob_type == <PyTypeObject*>Sparse


cdef double diagonal_entry(Stored A, intp i) noexcept nogil:
    cdef double value = 0
    cdef intp k
    if not is_sparse(A):
        (<Dense>A).read_line(i, i, 1, &value)
        return value
    for k in range((<Sparse>A).starts[i], (<Sparse>A).starts[i + 1]):
        if (<Sparse>A).indices[k] == i:
            value = (<Sparse>A).value(i, k)
    return value


cdef int add_entries(Stored A, const double* weights, bint per_row, bint squared, double* out,
                     Workspace work) except -1 nogil:
    """out += B @ abs(weights) if per_row, else abs(weights) @ B, where B is A**2 if squared, else abs(A)."""
    cdef intp i, j, k, length = A.m if A.by_columns else A.n
    cdef bint per_line = per_row != A.by_columns
    cdef size_t mark = work.used
    cdef double* line = work.doubles(length)
    cdef double size, total
    for i in range(A.n if A.by_columns else A.m):
        total = 0
        if not (per_line or weights[i]):
            continue
        if is_sparse(A):
            for k in range((<Sparse>A).starts[i], (<Sparse>A).starts[i + 1]):
                j, size = (<Sparse>A).indices[k], (<Sparse>A).value(i, k)
                size = fabs((size * size if squared else size) * weights[j if per_line else i])
                if per_line:
                    total += size
                else:
                    out[j] += size
        else:
            (<Dense>A).read_line(i, 0, length, line)
            if squared:
                simd.multiply(line, line, line, length)
            if per_line:
                simd.multiply(line, weights, line, length)
                total = simd.sum_abs(line, length)
            else:
                for j in range(0 if squared else length):
                    line[j] = fabs(line[j])
                simd.axpby(1, out, fabs(weights[i]), line, out, length)
        if per_line:
            out[i] += total
    work.release(mark)
    return work.poll(A.cost)


cdef int add_several_squares(Several A, const double* weights, bint per_row, double* out,
                             Workspace work) except -1 nogil:
    """As Gram.add_squares; NULL weights are ones. A target with the weights of the one before takes no pass."""
    cdef size_t mark = work.used
    cdef intp i, t, k = A.targets, width = (A.n if per_row else A.m) // k, length = (A.m if per_row else A.n) // k
    cdef double* lines = work.doubles(k * width)
    cdef double* squares = work.doubles(length)
    if not weights:
        fill(lines, 1, k * width)
    else:
        transpose_dense(weights, width if per_row else 1, k if per_row else k * width, lines)
    for t in range(k):
        if t == 0 or memcmp(lines + t * width, lines + (t - 1) * width, width * sizeof(double)):
            clear(squares, length)
            add_entries(<Stored>A.inner, lines + t * width, per_row, True, squares, work)
        for i in range(length):
            out[t * length + i if per_row else i * k + t] += squares[i]
    work.release(mark)
    return 0


cdef Gram new_gram(Operator A, double* weights, bint centred):
    cdef Gram term = Gram.__new__(Gram)
    term.A, term.weights, term.centred, term.factor, term.probe = A, weights, centred, 1, -1
    term.is_dense, term.is_sparse = isinstance(A, Dense), isinstance(A, Sparse)
    return term


cdef double mean_square(Gram term, Workspace work) except -1 nogil:
    """Of a matrix-free operator's entries, estimated from its product with random signs."""
    if term.probe >= 0:
        return term.probe
    cdef size_t mark = work.used
    cdef double* signs = work.doubles(term.A.n)
    cdef double* image = work.doubles(term.A.m)
    fill_signs(signs, term.A.n, 0)
    term.A.forward(signs, image, work)
    term.probe = simd.dot(image, image, term.A.m) / max(<double>term.A.m * term.A.n, 1)
    work.release(mark)
    return term.probe


cdef void fill_signs(double* out, intp n, unsigned int seed) noexcept nogil:
    """+1 and -1, pseudo-random and the same on every call."""
    cdef uint64_t state = (seed + 1) * 0x9E3779B97F4A7C15ULL
    cdef intp i
    for i in range(n):
        out[i] = 2.0 * (next_random(&state) >> 63) - 1


cdef void fill_jitter(double* out, intp n) noexcept nogil:
    """The like, but of irregular sizes from 1/2 to 1, so that no pattern of entries cancels against them."""
    cdef uint64_t state = 0
    cdef intp i
    for i in range(n):
        out[i] = (next_random(&state) >> 32) / 4294967296.0
        out[i] -= out[i] < 0.5


cdef double least_curvature(Operator A, const double* weights, bint centred) except -1:
    """A lower bound on the smallest eigenvalue of A.T @ diag(weights) @ A; 0 where that is too large to form."""
    cdef cnp.ndarray least
    if A.targets:  # each row's least weight bounds every target's
        least = (new_array(weights, A.m, None, False) if weights else np.ones(A.m)).reshape(A.targets, -1).min(axis=0)
        return least_curvature((<Several>A).inner, data_of(least), centred) if least.any() else 0
    if not isinstance(A, Stored) or A.n > min(A.m, DENSE_LIMIT):
        return 0
    cdef Workspace work = new_workspace(False)
    cdef cnp.ndarray gram = np.empty((A.n, A.n)), sums = np.empty(A.n)
    (<Stored>A).gram(work.arange(A.n), 0, A.n, weights, data_of(gram), A.n, work)
    if not centred:
        return least_eigenvalue(gram)
    cdef cnp.ndarray mass = new_array(weights, A.m, None, False) if weights else np.ones(A.m)
    A.adjoint(data_of(mass), data_of(sums), work)
    return max(0, least_eigenvalue(gram - np.outer(sums, sums) / mass.sum()) - 1e-15 * gram.trace())
