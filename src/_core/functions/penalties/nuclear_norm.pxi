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
        if self.weight:
            return clamp_singular(x, step * self.weight, 0, INFINITY, n, out, work)
        copy(x, out, n)
        return 0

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
        return 0 if singular_norm(v, False, work) <= limit else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return singular_norm(v, False, work) / self.weight if self.weight else 0
