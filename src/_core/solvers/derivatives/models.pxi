# Uses: face.pxi, rows.pxi
@cython.final
cdef class Adjoint:
    """The backward pass of minimising f + lam * g, for one worker. If targets are loaded, f must be its own copy."""

    cdef Face face
    cdef Face loss  # of f's loss alone, or None
    cdef Pointwise pointwise
    cdef Workspace work
    cdef bint is_stored

    def __cinit__(self, Function f not None, Function g not None, tuple shape not None, bint single):
        cdef Function loss = find_loss(f)[0]
        cdef intp n = np.prod(shape, dtype=int)
        self.work = new_workspace(single)
        self.work.set_shape(shape)
        self.work.is_exact = True
        self.face = Face(f, g, n, self.work)
        self.loss = self.face if loss is f else None if loss is None else Face(loss, g, n, self.work)
        self.pointwise = (<Loss>loss).pointwise if isinstance(loss, Loss) else None
        self.is_stored = isinstance(self.face.A, Stored)

    def run(self, intp first, intp last, targets, x, lams, cotangents, responses, by_lam, slopes, changes, curvatures):
        """For those rows, fill the last five arrays, of which all but the first may be None. Without cotangents, the
        responses u are given. The last three are the loss's slopes at x, their change along u, and its curvature."""
        cdef Stack B = doubles_of(targets), X = doubles_of(x), L = doubles_of(lams), W = doubles_of(cotangents)
        cdef Stack U = doubles_of(responses), rates = doubles_of(by_lam), S = doubles_of(slopes)
        cdef Stack C = doubles_of(changes), H = doubles_of(curvatures)
        cdef intp i
        with nogil:
            for i in range(first, last if self.face.n else 0):
                self.work.forget()
                if B.data:
                    self.pointwise.load(row_at(B, i), False)
                self.face.move_to(row_at(X, i))
                if W.data:
                    self.face.respond(row_at(X, i), row_at(L, i)[0], row_at(W, i), row_at(U, i), self.is_stored)
                if rates.data:
                    row_at(rates, i)[0] = self.rate_in_lam(row_at(X, i), row_at(L, i)[0], row_at(U, i))
                if C.data:
                    self.describe_loss(row_at(X, i), row_at(U, i), row_at(S, i), row_at(C, i), row_at(H, i))

    cdef double rate_in_lam(self, const double* x, double lam, const double* u) except? -1 nogil:
        """u lies along the face of g, where every subgradient has one slope."""
        if not self.face.g.traits.has_subgradient:
            return simd.dot(u, self.face.gradient, self.face.n) / lam if lam else 0
        self.face.g.subgradient_at(x, NULL, self.face.before, self.face.n, self.work)
        return -simd.dot(u, self.face.before, self.face.n)

    cdef int describe_loss(self, const double* x, const double* u, double* slopes, double* change,
                           double* curvatures) except -1 nogil:
        if self.loss is not self.face:
            self.loss.move_to(x)
        if slopes:
            copy(self.loss.slopes, slopes, self.loss.m)
        if curvatures:
            self.loss.outer.curvature_at(self.loss.z, curvatures, self.loss.m, self.work)
        return self.loss.change_slopes(u, change)

    @property
    def width(self):
        """Of a row of slopes."""
        return self.loss.m
