# Uses: operator.pxi
@cython.final
cdef class Product(Operator):
    """left @ right, never formed."""

    def __cinit__(self, Operator left, Operator right):
        self.left, self.right, self.m, self.n = left, right, left.m, right.n
        self.precision, self.cost = left.precision | right.precision, left.cost + right.cost
        self.calls_python = left.calls_python or right.calls_python

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* between = work.doubles(self.right.m)
        self.right.forward(x, between, work)
        self.left.forward(between, out, work)
        work.release(mark)
        return 0

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* between = work.doubles(self.right.m)
        self.left.adjoint(u, between, work)
        self.right.adjoint(between, out, work)
        work.release(mark)
        return 0
