cdef enum:
    LEAST_SIDE = 24  # below which a singular value decomposition is as quick
cdef const double LEAST_THRESHOLD = 1e-4  # of the norm of x: squaring costs the result as many digits


@cython.final
cdef class NuclearNorm(Function):
    """NuclearNorm(weight=1.0)\n--\n
    `weight` times the sum of the singular values of a 2-D array.

    Examples
    --------
    >>> fp.NuclearNorm(2.0).prox([[3.0, 0.0], [0.0, 1.0]])
    array([[1., 0.],
           [0., 0.]])
    """

    _arguments = ("weight",)
    cdef readonly double weight

    def __cinit__(self, weight=1.0):
        self.weight, self.traits = number(weight, "weight", NON_NEGATIVE), convex_traits()
        self.traits.is_norm = self.traits.is_homogeneous = self.traits.has_nearest = True
        self.traits.is_coercive, self.traits.floor = self.weight > 0, 0

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, False)

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.weight * singular_norm(x, True, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if not self.weight:
            copy(x, out, n)
        elif not shrink_by_gram(x, step * self.weight, out, work):
            clamp_singular(x, step * self.weight, 0, INFINITY, n, out, work)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        cdef Singular parts
        recall_singular(x, &parts, work)
        clamp_singular_jvp(&parts, steps[0] * self.weight if n else 0, 0, INFINITY, n, False, v, out, work)
        return False

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """weight * U V.T, plus anything orthogonal to both U and V whose largest singular value is at most weight."""
        cdef size_t mark = work.used
        cdef Singular parts
        decompose(x, True, &parts, work)
        cdef intp rank = 0, rows = parts.rows, columns = parts.columns
        cdef double total = simd.sum(parts.values, parts.count), noise = slack(rows + columns, work) * norm(x, n)
        while rank < parts.count and parts.values[rank] > noise:
            rank += 1
        cdef double* cross = work.doubles(rank * max(rows, columns))
        clear(out, n)
        if toward != NULL and rank < parts.count and simd.max_abs(toward, n) > 0:
            copy(toward, out, n)
            matmul(parts.left, parts.count, True, out, columns, False, cross, columns, rank, columns, rows, 1, 0)
            matmul(parts.left, parts.count, False, cross, columns, False, out, columns, rows, columns, rank, -1, 1)
            matmul(out, columns, False, parts.right, columns, True, cross, rank, rows, rank, columns, 1, 0)
            matmul(cross, rank, False, parts.right, columns, False, out, columns, rows, columns, rank, -1, 1)
            clamp_singular(out, 0, 0, self.weight, parts.count - rank, out, work)
        matmul(parts.left, parts.count, False, parts.right, columns, False, out, columns, rows, columns, rank,
               self.weight, 1)
        work.release(mark)
        return self.weight * total

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double limit = self.weight * (1 + dual_slack(work.view.rows + work.view.columns))
        return 0 if largest_singular(v, work) <= limit else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return largest_singular(v, work) / self.weight if self.weight else 0


cdef double largest_singular(const double* x, Workspace work) except? -1 nogil:
    """From the smaller Gram matrix, in a third of the time: squaring costs the largest value no digits."""
    cdef intp rows = work.view.rows, columns = work.view.columns, side = min(rows, columns)
    if side < LEAST_SIDE or not 1e-100 < simd.max_abs(x, rows * columns) < 1e100:
        return singular_norm(x, False, work)
    cdef size_t mark = work.used
    cdef double* gram = work.doubles(side * side)
    cdef double* values = work.doubles(side)
    symmetric_product(x, rows, columns, rows >= columns, gram)
    cdef double size = sqrt(values[side - 1]) if eigh(gram, side, values, False, work) else NAN
    work.release(mark)
    work.poll(4.0 * rows * columns * side)
    return size


cdef bint shrink_by_gram(const double* x, double threshold, double* out, Workspace work) except -1 nogil:
    """x V diag(1 - threshold / s) V.T, from the eigenpairs (s^2, V) of the smaller Gram matrix that lie above the
    threshold. That takes a fraction of the time of all singular vectors. False, with out untouched, where it is unfit.
    """
    cdef intp i, rank, rows = work.view.rows, columns = work.view.columns, side = min(rows, columns)
    if side < LEAST_SIDE or not 1e-100 < LEAST_THRESHOLD * norm(x, rows * columns) <= threshold < 1e100:
        return False
    cdef size_t mark = work.used
    cdef bint is_tall = rows >= columns
    cdef double* gram = work.doubles(side * side)
    cdef double* values = work.doubles(side)
    cdef double* vectors = work.doubles(side * side)
    symmetric_product(x, rows, columns, is_tall, gram)
    rank = eigh_above(gram, side, threshold * threshold, values, vectors, work)
    cdef double* images = work.doubles(max(rank, 0) * max(rows, columns))  # a row for each vector
    if rank >= 0:
        matmul(vectors, side, False, x, columns, is_tall, images, rows if is_tall else columns, rank,
               rows if is_tall else columns, side, 1, 0)
        for i in range(rank):
            scale(1 - threshold / sqrt(values[i]), vectors + i * side, vectors + i * side, side)
        matmul(images if is_tall else vectors, rows, True, vectors if is_tall else images, columns, False, out, columns,
               rows, columns, rank, 1, 0)
    work.release(mark)
    work.poll(4.0 * rows * columns * side)
    return rank >= 0
