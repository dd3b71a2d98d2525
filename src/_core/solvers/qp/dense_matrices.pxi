# Uses: matrices.pxi
# The matrices of a small dense program, as the dual active-set method and the certificate read them.

cdef double ROUNDED_SKEW = 2.5e-7  # between the scaled P and its transpose, which is within 1e-6 of the norm of P
cdef double LEAST_SIZE = 1e-150    # of P's diagonal, and its reciprocal the most, so that no scaled square overflows


cdef inline double scale_P(const real* given, DenseMatrices matrices) noexcept nogil:
    """Its symmetric part. Returns the largest difference from its transpose; infinity if it cannot be scaled."""
    cdef intp i, j, n = matrices.n, width = matrices.method.width
    cdef double* P = matrices.method.P
    cdef double* columns = matrices.columns
    cdef double below, above, factor, skew = 0
    for i in range(n):
        if not LEAST_SIZE < given[i * n + i] < 1 / LEAST_SIZE:
            return INFINITY
        clear(P + (i + 1) * width - LINE, LINE)
        columns[i] = inverse_power((binary_exponent(given[i * n + i]) + 1) >> 1)
        for j in range(i + 1):
            factor = columns[i] * columns[j]
            below, above = given[i * n + j] * factor, given[j * n + i] * factor
            skew = max(skew, fabs(below - above))
            P[i * width + j] = P[j * width + i] = (below + above) / 2
        matrices.P_diagonal[i] = P[i * width + i]
    return skew


@cython.final
cdef class DenseMatrices(Matrices):
    """Scaled copies, in the method's memory. P's diagonal and each row's largest entry are near 1, by powers of two."""

    cdef DualActiveSet method
    cdef intp* bounds  # the rows with one entry
    cdef intp n_bounds

    def __init__(self, intp n, intp m):
        self.n, self.m, self.cost, self.curved, self.is_stored = n, m, 1, True, True

    cdef int allocate(self, Workspace work) except -1:
        self.method = DualActiveSet(self.n, self.m, work)
        self.columns, self.P_diagonal = work.doubles(self.n), work.doubles(self.n)
        self.rows, self.coefficient = work.doubles(self.method.height), work.doubles(self.method.height)
        self.slot, self.bounds = zero_ints(self.m, work), work.indices(self.m)
        return 0

    cdef bint take_P(self, const Table* P) except -1 nogil:
        """Whether it is symmetric, with a positive diagonal."""
        cdef double skew = scale_P(<const float*>P.data, self) if P.single else scale_P(<const double*>P.data, self)
        return skew <= ROUNDED_SKEW

    cdef bint take_A(self, const Table* A) except -1 nogil:
        """After P. Whether it can be scaled."""
        cdef intp i, j, n = self.n, height = self.method.height
        cdef Lines lines = Lines(A.data, self.m if A.by_columns else n, n, A.single)
        cdef double* At = self.method.At
        self.method.forget_rows()
        if not A.data:
            clear(At, n * height)
            for i in range(n):
                At[i * height + i], self.rows[i], self.coefficient[i] = 1, 1 / self.columns[i], n + i
        elif not simd.scaled_transpose(&lines, A.by_columns, self.m, self.columns, At, height, self.rows,
                                       self.coefficient):
            return False
        self.n_bounds = 0
        for i in range(self.m):
            j, self.coefficient[i] = <intp>self.coefficient[i] - n, 0
            if 0 <= j < n:
                self.slot[i], self.coefficient[i], self.bounds[self.n_bounds] = j, At[j * height + i], i
                self.n_bounds += 1
        return True

    cdef intp count_entries(self) noexcept nogil:
        """Those of P and A that are not zero."""
        cdef intp i, count = 0
        for i in range(self.n * self.method.width):
            count += self.method.P[i] != 0
        for i in range(self.n * self.method.height):
            count += self.method.At[i] != 0
        return count

    cdef int multiply(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        """A product with P or A fills out to its padded length."""
        cdef intp width = self.method.width, height = self.method.height
        cdef Lines columns = Lines(self.method.At, height, self.m, False)
        if product == BY_A_TRANSPOSED:
            simd.dots(&columns, NULL, self.n, v, out)
        elif product == BY_A:
            simd.mix(self.method.At, height, self.n, v, 1, 1, NULL, out, height)
        else:
            simd.mix(self.method.P, width, self.n, v, 1, 1, NULL, out, width)
        return 0

    cdef int add_terms(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        cdef intp i, j, height = self.method.height, length = height if product == BY_A else self.method.width
        cdef const double* matrix = self.method.At if product == BY_A else self.method.P
        cdef size_t mark = work.used
        cdef double* terms = work.doubles(length)
        if product == BY_A_TRANSPOSED:
            for i in range(self.m):
                for j in range(self.n if v[i] else 0):
                    out[j] += fabs(self.method.At[j * height + i] * v[i])
        else:
            simd.mix_magnitudes(matrix, length, self.n, v, terms)
            add_multiple(1, terms, out, self.m if product == BY_A else self.n)
        work.release(mark)
        return 0
