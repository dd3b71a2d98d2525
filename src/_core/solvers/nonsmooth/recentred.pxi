@cython.final
cdef class Recentred(Function):
    """max over u of u . z - h*(u) - width * |u - centre|^2 / 2: the quadratic smoothing of h about a dual point.

    It is the envelope at z + width * centre, less a constant. Its bias vanishes as the centre nears the multipliers,
    so mu need not (Tran-Dinh, Alacaoglu, Fercoq and Cevher 2020).
    """

    cdef Function envelope
    cdef Smoothing smoothing
    cdef double factor   # the width over mu
    cdef double* centre
    cdef double squares  # of the centre
    cdef intp size

    cdef void move_to(self, const double* centre) noexcept nogil:
        copy(centre, self.centre, self.size)
        self.squares = simd.dot(centre, centre, self.size)

    cdef const double* shifted(self, const double* z, intp n, Workspace work) except NULL nogil:
        if not self.squares:
            return z
        cdef double* out = work.doubles(n)
        simd.axpby(1, z, self.factor * self.smoothing.mu, self.centre + work.first, out, n)
        return out

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.gradient_at(x, work.doubles(n), n, work)
        work.release(mark)
        return value

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        """The first slice bears the constant."""
        cdef size_t mark = work.used
        cdef double value = self.envelope.gradient_at(self.shifted(x, n, work), out, n, work)
        work.release(mark)
        return value if work.first else value - 0.5 * self.factor * self.smoothing.mu * self.squares

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.envelope.height_at(x, n, work)

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef bint exact = self.envelope.curvature_at(self.shifted(x, n, work), out, n, work)
        work.release(mark)
        return exact

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        self.envelope.hessian_at(self.shifted(x, n, work), gradient, v, out, n, work)
        work.release(mark)
        return 0


cdef Recentred recentred(Function outer, Function envelope, Smoothing smoothing, intp size, Workspace work):
    """About zero, to begin with. None unless the smoothing of outer is one envelope."""
    cdef Term term = Term(outer)
    if smoothing.kind != BY_SQUARE or term.K is not None or not outer.traits.has_prox or isinstance(
            term.h, (Affine, Sum)):
        return None
    cdef Recentred f = Recentred.__new__(Recentred)
    f.envelope, f.smoothing, f.factor, f.size, f.centre = envelope, smoothing, term.slope**-2, size, work.zeros(size)
    f.traits, f.shape = envelope.traits, envelope.shape
    f.traits.has_prox = f.traits.has_conjugate = False
    return f
