cdef double* entries(cnp.ndarray vector, intp size) except NULL:
    if not (cnp.PyArray_TYPE(vector) == cnp.NPY_FLOAT64 and cnp.PyArray_ISCARRAY_RO(vector)
            and cnp.PyArray_SIZE(vector) == size):
        raise ValueError(f"expected {size} contiguous float64 entries")
    return data_of(vector)


cdef cnp.ndarray aligned(vector):
    """An array that has crossed the network lies wherever its message put it."""
    return np.require(vector, np.float64, "CA")


@cython.final
cdef class Rows:
    """A dense or sparse chunk of A, checked once and read in place. Its products are in double."""

    cdef Stored A

    def __cinit__(self, A):
        self.A = <Stored?>as_operator(A, "A")

    def __reduce__(self):
        return Rows, (self.A.source,)

    @property
    def matrix(self):
        return self.A.source

    @property
    def column_squares(self):
        return self.A.squares_array[:self.A.n]

    def forward(self, x, intp k=1):
        """(A @ x.reshape(n, k)).ravel()"""
        x = aligned(x)
        cdef Workspace work = new_workspace(False)
        cdef Operator A = self.A if k == 1 else Several(self.A, k)
        cdef cnp.ndarray z = np.empty((k, self.A.m))
        cdef double* given = entries(x, A.n)
        cdef double* out = entries(z, A.m)
        with nogil:
            A.forward(given, out, work)
        return z.T.ravel()

    def adjoint(self, u, intp k=1):
        """(A.T @ u.reshape(m, k)).ravel()"""
        u = aligned(u.reshape(-1, k).T)
        cdef Workspace work = new_workspace(False)
        cdef Operator A = self.A if k == 1 else Several(self.A, k)
        cdef cnp.ndarray v = np.empty(A.n)
        cdef double* given = entries(u, A.m)
        cdef double* out = entries(v, A.n)
        with nogil:
            A.adjoint(given, out, work)
        return v

    def gram(self, cnp.ndarray weights not None):
        """A.T @ diag(weights) @ A"""
        cdef Workspace work = new_workspace(False)
        cdef intp n = self.A.n
        cdef cnp.ndarray gram = np.empty((n, n))
        cdef double* given = entries(weights, self.A.m)
        cdef double* out = entries(gram, n * n)
        with nogil:
            self.A.gram(work.arange(n), 0, n, given, out, n, work)
        return gram


def derivatives(Loss loss not None, cnp.ndarray z not None):
    """The value of the loss's terms at z, and their first and second derivatives."""
    cdef Workspace work = new_workspace(False)
    cdef intp m = loss.pointwise.size
    cdef cnp.ndarray both = np.empty((2, m))
    cdef double* given = entries(z, m)
    cdef double* out = entries(both, 2 * m)
    cdef double value
    with nogil:
        value = loss.pointwise.derivatives(given, out, out + m, m, work)
    return value, both[0], both[1]


def conjugate(Loss loss not None, cnp.ndarray u not None):
    """Of the loss's terms."""
    cdef Workspace work = new_workspace(False)
    cdef double* given = entries(u, loss.pointwise.size)
    cdef double value
    with nogil:
        value = loss.pointwise.conjugate_at(given, loss.pointwise.size, work)
    return value


def height(Loss loss not None, cnp.ndarray z not None):
    """See Function.height_at."""
    return loss.height_at(entries(z, prod(loss.shape)), z.size, new_workspace(False))


def least_value(Loss loss not None):
    return loss.traits.floor


def exact_scales(Loss loss not None, cnp.ndarray z not None, double share):
    """The resolution of the loss's terms at z, and the height of their null fit."""
    cdef Workspace work = new_workspace(False)
    cdef intp m = prod(loss.shape)
    cdef double* given = entries(z, m)
    return np.array([term_resolution(loss, given, m, share, 0, work), null_height(loss, given, m, work)])
