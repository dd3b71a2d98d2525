# Uses: relay.pxi
@cython.final
cdef class Embedded(Function):
    """inner([[X, -Y], [Y, X]]) / 2, for a complex matrix X + iY as pairs of reals.

    That real matrix has each singular value twice, and a function of them has a prox that keeps its pattern. The map
    to it doubles squared lengths, which the half makes up for.
    """

    cdef Function inner
    cdef intp rows, columns
    cdef tuple doubled  # the shape of the real matrix
    cdef View view

    def __cinit__(self, Function inner not None, tuple shape not None):
        inner.check_shape(shape)
        self.inner, self.traits, self.shape = inner, inner.traits, (2 * prod(shape),)
        self.rows, self.columns = shape
        self.doubled = 2 * self.rows, 2 * self.columns
        self.view = view_of(self.doubled)
        self.adopt(inner)

    cdef double* embed(self, const double* z, Workspace work) except NULL nogil:
        """Each entry becomes a block of two by two, which only reorders the rows and the columns."""
        cdef intp i, j, width = 2 * self.columns
        cdef double* matrix = work.doubles(2 * self.rows * width)
        cdef double* row
        for i in range(self.rows):
            row = matrix + 2 * i * width
            copy(z + i * width, row, width)
            for j in range(0, width, 2):
                row[width + j], row[width + j + 1] = -row[j + 1], row[j]
        return matrix

    cdef void extract(self, const double* matrix, double* out) noexcept nogil:
        """The z whose embedding is nearest."""
        cdef intp i, j, width = 2 * self.columns
        cdef const double* row
        for i in range(self.rows):
            row = matrix + 2 * i * width
            for j in range(0, width, 2):
                out[i * width + j] = 0.5 * row[j] + 0.5 * row[width + j + 1]
                out[i * width + j + 1] = 0.5 * row[j + 1] - 0.5 * row[width + j]

    cdef double relay(self, Query query, const double* z, const double* toward, double step, double* out, intp n,
                      Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* result = work.doubles(2 * n) if out else NULL
        cdef double answer = ask(self.inner, query, self.embed(z, work), self.embed(toward, work) if toward else NULL,
                                 step, result, 2 * n, self.view, work)
        if out:
            self.extract(result, out)
        work.release(mark)
        return answer if query == GAUGE else answer / 2

    cdef double value_at(self, const double* z, intp n, Workspace work) except? -1 nogil:
        return self.relay(VALUE, z, NULL, 0, NULL, n, work)

    cdef double subgradient_at(self, const double* z, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        return self.relay(SUBGRADIENT, z, toward, 0, out, n, work)

    cdef int prox_at(self, const double* z, double step, double* out, intp n, Workspace work) except -1 nogil:
        self.relay(PROX, z, NULL, step, out, n, work)
        return 0

    cdef bint prox_jvp_at(self, const double* z, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, z, p, steps, v, out, n, work)
        cdef size_t mark = work.used
        cdef double* doubled_steps = work.doubles(2 * n)
        cdef double* change = work.doubles(2 * n)
        cdef View outside = work.view
        fill(doubled_steps, steps[0] if n else 1, 2 * n)
        work.view = self.view
        self.inner.prox_jvp_at(self.embed(z, work), self.embed(p, work), doubled_steps, self.embed(v, work), change,
                               2 * n, work)
        work.view = outside
        self.extract(change, out)
        work.release(mark)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.relay(CONJUGATE, v, NULL, 0, NULL, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.relay(GAUGE, v, NULL, 0, NULL, n, work)

    def __repr__(self):
        return repr(self.inner)
