# Uses: gram.pxi
cdef enum:
    FETCHED_BYTES = 4096  # of a row; the processor finds the rest of a longer one by itself


cdef struct Chunk:  # the problems that a worker takes at a time
    intp first, count, done
    bint is_warm
    Stack starts, targets, matrices, weights
    intp block  # of targets whose first gradients are formed together; 0 if they are not
    double* gradients


cdef inline void fetch_row(Stack rows, intp i) noexcept nogil:
    """A tiny problem would spend a seventh of its time waiting for its matrix."""
    cdef intp k
    for k from 0 <= k < min(rows.step, <intp>FETCHED_BYTES) by CACHE_LINE:
        prefetch(rows.data + i * rows.step + k)


def has_finite_norm(cnp.ndarray array not None):
    """Of a contiguous array of floats, in one pass and with no memory."""
    cdef const void* data = cnp.PyArray_DATA(array)
    cdef intp size = cnp.PyArray_SIZE(array)
    cdef bint single = is_single(array)
    cdef double length
    with nogil:
        length = simd.norm(data, size, single)
    return isfinite(length)


@cython.final
cdef class Batch:
    """The arrays that workers fill in, a row per problem, and the limits that they share."""

    cdef Settings settings
    cdef bint single
    cdef double deadline
    cdef int cancelled
    cdef Stack lams       # in double; the step is 0 if they are one number
    cdef char* x
    cdef double* numbers  # fun, gap, residual and intercept, each for every row
    cdef intp* codes      # likewise status, nit and whether the criterion is the gap
    cdef intp rows
    cdef readonly tuple arrays
    cdef readonly bint has_intercept  # else their row is never touched, and takes no memory
    cdef readonly intp first_failure
    cdef readonly str explanation, method

    def __cinit__(self, lams, tuple shape, bint single, Settings settings not None):
        self.settings, self.single, self.deadline = settings, single, monotonic() + settings.max_time
        self.first_failure = self.rows = len(lams)
        self.arrays = (np.empty((self.rows, *shape), np.float32 if single else np.float64), np.empty((4, self.rows)),
                       np.empty((3, self.rows), np.intp), np.asarray(lams, np.float64))
        self.x, self.numbers = cnp.PyArray_BYTES(self.arrays[0]), <double*>cnp.PyArray_DATA(self.arrays[1])
        self.codes = <intp*>cnp.PyArray_DATA(self.arrays[2])
        self.lams = Stack(cnp.PyArray_BYTES(self.arrays[3]), cnp.PyArray_STRIDE(self.arrays[3], 0), False)

    def cancel(self):
        self.cancelled = True

    cdef void record(self, intp row, Method method, double intercept) noexcept nogil:
        simd.affine(1, method.x, False, 0, self.x + row * method.n * (4 if self.single else 8), self.single, method.n)
        self.numbers[row], self.numbers[self.rows + row] = method.fun + method.constant, method.gap
        self.numbers[2 * self.rows + row] = method.residual
        if self.has_intercept:
            self.numbers[3 * self.rows + row] = intercept
        self.codes[row], self.codes[self.rows + row] = method.status, method.nit
        self.codes[2 * self.rows + row] = method.by_gap

    cdef void note_failure(self, intp row, str explanation) noexcept:
        with cython.critical_section(self):
            if row < self.first_failure:
                self.first_failure, self.explanation = row, explanation

    cdef int record_unbounded(self, intp row, str explanation) except -1:
        self.arrays[0][row], self.arrays[1][:, row], self.arrays[2][:, row] = NAN, NAN, (UNBOUNDED, 0, False)
        self.note_failure(row, explanation)
        return 0
