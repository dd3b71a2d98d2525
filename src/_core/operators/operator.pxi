cdef class Operator:
    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        """out = A @ x"""
        with gil:
            raise NotImplementedError

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        """out = A.T @ u"""
        with gil:
            raise NotImplementedError

    cdef int there_and_back(self, bint adjoint_first, const double* x, double* image, Relay relay, void* context,
                            bint in_blocks, const double* weights, double* total, Workspace work) except -1 nogil:
        """image = A @ x; then `relay` fills in weights; then total = A.T @ weights. Or the transposes of both.

        If `relay` can work `in_blocks`, a matrix that is stored the right way is read only once.
        """
        if adjoint_first:
            self.adjoint(x, image, work)
            relay(context, 0, self.n)
            return self.forward(weights, total, work)
        self.forward(x, image, work)
        relay(context, 0, self.m)
        return self.adjoint(weights, total, work)

    cdef double offset(self, const double* x) noexcept nogil:
        """What `forward` leaves out of every entry of the user's A @ x; see Stored.centred."""
        return 0

    cdef Operator recurrent(self):
        """The same map, for one iteration's own use: it may carry work over from each product to the next."""
        return self

    cdef bint begin(self, bint may_round) noexcept nogil:
        """Drop what is carried over. Returns whether products will now have float32's rounding, and so be unfit for a
        certificate."""
        return False


@cython.final
cdef class Identity(Operator):
    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        copy(x, out, self.n)
        return 0

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        return self.forward(u, out, work)


cdef Identity identity(intp n):
    cdef Identity A = Identity.__new__(Identity)
    A.m = A.n = n
    A.cost = n
    return A
