# Uses: operator.pxi, passes.pxi
cdef const double FAINT_SPREAD = 1e-3  # of a column's squared norm: its mean is then over about 30 spreads


cdef class Stored(Operator):
    cdef int dots(self, intp first, intp count, const double* x, double* out, Workspace work) except -1 nogil:
        """out[i] = line (first + i) . x"""
        with gil:
            raise NotImplementedError

    cdef int combine(self, intp first, intp count, const double* weights, double* total,
                     Workspace work) except -1 nogil:
        """total += sum of weights[i] * line (first + i), skipping zero weights"""
        with gil:
            raise NotImplementedError

    cdef int sweep(self, intp first, intp count, const double* x, double* out, const double* weights, double* total,
                   Workspace work) except -1 nogil:
        """`combine` on count lines and `dots` on the next count."""
        self.combine(first, count, weights, total, work)
        return self.dots(first + count, count, x, out, work)

    cdef int gram(self, const intp* columns, intp start, intp count, const double* weights, double* out, intp stride,
                  Workspace work) except -1 nogil:
        """Rows and columns start .. count of C.T @ diag(weights) @ C, for C = A[:, columns]. weights may be NULL."""
        with gil:
            raise NotImplementedError

    cdef int add_squares(self, double* out, Workspace work) except -1 nogil:
        """out += (A**2).sum(axis=0)"""
        with gil:
            raise NotImplementedError

    cdef Stored twin(self):
        """Another operator on the same entries."""
        raise NotImplementedError

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        return multiply_all(self, False, x, out, work)

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        return multiply_all(self, True, u, out, work)

    cdef int there_and_back(self, bint adjoint_first, const double* x, double* image, Relay relay, void* context,
                            bint in_blocks, const double* weights, double* total, Workspace work) except -1 nogil:
        if not in_blocks or adjoint_first != self.by_columns or self.cost <= CACHED_ENTRIES:
            return Operator.there_and_back(self, adjoint_first, x, image, relay, context, False, weights, total, work)
        return read_once(self, x, image, relay, context, weights, total, work)

    cdef double offset(self, const double* x) noexcept nogil:
        return simd.dot(self.shift, x, self.n) if self.shift else 0

    cdef int measure(self, str name) except -1:
        """The columns' norms; the same pass over the entries shows whether they are finite."""
        cdef Workspace work = new_workspace(False)
        cdef cnp.npy_intp n = self.n, both = 2 * n
        self.squares_array = cnp.PyArray_ZEROS(1, &both, cnp.NPY_FLOAT64, 0)
        self.column_squares = data_of(self.squares_array)
        with nogil:
            self.add_squares(self.column_squares, work)
        cdef double largest = simd.max_abs(self.column_squares, n)
        self.column_scales = self.column_squares + n
        simd.inverse_roots(self.column_squares, largest if largest else 1, self.column_scales, n)
        if not isfinite(largest):
            values = self.source.data if is_sparse(self.source) else self.source
            if np.isfinite(values.min()) and np.isfinite(values.max()):
                raise ValueError(f"{name} has entries so large that their squares overflow; rescale it")
            raise ValueError(f"{name} must not contain NaN or infinity")
        return 0

    cdef Stored centred(self):
        """For a loss with an intercept, which is the same when a constant is taken from a column.

        A column whose mean dwarfs its spread would lose digits in every product, so the result takes the mean from
        each of its entries as it reads them.
        """
        cdef Workspace work = new_workspace(False)
        cdef double* ones = work.zeros(self.m)
        cdef cnp.ndarray means = np.empty(self.n)
        cdef double* shift = data_of(means)
        cdef bint needed = False
        cdef intp j
        with nogil:
            simd.affine(0, ones, False, 1, ones, False, self.m)
            self.adjoint(ones, shift, work)
        for j in range(self.n):
            # Such a column must also have no zeros, which a sparse matrix would not store.
            if shift[j] * (shift[j] / self.m) > (1 - min(FAINT_SPREAD, 0.5 / self.m)) * self.column_squares[j]:
                shift[j] /= self.m
                needed = True
            else:
                shift[j] = 0
        if not needed:
            return self
        cdef Stored shifted = self.twin()
        shifted.shift, shifted.shift_array, shifted.entry_bytes = shift, means, 0
        shifted.measure("A")
        return shifted


cdef void mirror(double* matrix, intp start, intp count, intp stride) noexcept nogil:
    """Copy rows start .. count of the lower triangle to the upper one."""
    cdef intp band, i, j
    for band in range(start, count, 8):
        for j in range(min(band + 8, count)):
            for i in range(max(band, j + 1), min(band + 8, count)):
                matrix[j * stride + i] = matrix[i * stride + j]
