# Uses: operator.pxi
cdef struct Correction:
    Relay relay
    void* context
    double* image
    const double* means  # NULL to take the same amount from every entry
    double amount


@cython.final
cdef class Centred(Operator):
    """A - ones @ means.T, for the columns' means under `shares`, which add up to one.

    It leaves the entries alone and corrects each product by a rank-one term, so it fuses whatever A fuses.
    """

    cdef Operator inner
    cdef cnp.ndarray means_array
    cdef double* means

    def __cinit__(self, Operator A not None, cnp.ndarray shares):
        self.inner, self.m, self.n, self.precision = A, A.m, A.n, A.precision
        self.cost, self.calls_python, self.by_columns = A.cost, A.calls_python, A.by_columns
        if shares is None:  # the caller has the means
            return
        self.means_array = np.empty(A.n)
        self.means = data_of(self.means_array)
        cdef const double* data = data_of(shares)
        cdef Workspace work = new_workspace(False)
        with nogil:
            A.adjoint(data, self.means, work)

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        self.inner.forward(x, out, work)
        correct(out, NULL, simd.dot(self.means, x, self.n), self.m)
        return 0

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        self.inner.adjoint(u, out, work)
        correct(out, self.means, simd.sum(u, self.m), self.n)
        return 0

    cdef int there_and_back(self, bint adjoint_first, const double* x, double* image, Relay relay, void* context,
                            bint in_blocks, const double* weights, double* total, Workspace work) except -1 nogil:
        cdef Correction correction
        correction.relay, correction.context, correction.image = relay, context, image
        correction.means = self.means if adjoint_first else NULL
        correction.amount = simd.sum(x, self.m) if adjoint_first else simd.dot(self.means, x, self.n)
        self.inner.there_and_back(adjoint_first, x, image, correct_and_relay, &correction, in_blocks, weights, total,
                                  work)
        if adjoint_first:
            correct(total, NULL, simd.dot(self.means, weights, self.n), self.m)
        else:
            correct(total, self.means, simd.sum(weights, self.m), self.n)
        return 0

    cdef double offset(self, const double* x) noexcept nogil:
        return self.inner.offset(x) + simd.dot(self.means, x, self.n)

    cdef Operator recurrent(self):
        cdef Centred other = Centred(self.inner.recurrent(), None)
        other.means_array, other.means = self.means_array, self.means
        return other

    cdef bint begin(self, bint may_round) noexcept nogil:
        return self.inner.begin(may_round)


cdef inline void correct(double* product, const double* means, double amount, intp n) noexcept nogil:
    if means:
        simd.axpby(1, product, -amount, means, product, n)
    else:
        simd.affine(1, product, False, -amount, product, False, n)


cdef int correct_and_relay(void* context, intp first, intp count) except -1 nogil:
    cdef Correction* correction = <Correction*>context
    correct(correction.image + first, correction.means + first if correction.means else NULL, correction.amount, count)
    return correction.relay(correction.context, first, count)
