cdef const double GUIDE_FLOOR = 0.1  # of the mean curvature: the least that a row gets, before damping has fallen
cdef const double SECANT_ULPS = 100  # of the slopes: a smaller change in them, or sum of them, is their rounding
cdef const intp GUIDED_ROUNDS = 100  # or one for each unknown: then the diagonal is a poor guide, and Newton takes over


@cython.final
cdef class Guide:
    """The model's weights for a Custom loss, from a curvature that may be wrong, of a Hessian that need not be
    diagonal. No certificate reads them.

    They are scaled to match the change in the slopes along the last step (Oren and Luenberger 1974).
    """

    cdef Function curvature  # its gradient is the user's curvature, at slope * z + shift
    cdef Term loss
    cdef tuple shape         # of z
    cdef View view
    cdef double* z           # in the last round, with the slopes and the unscaled weights there
    cdef double* slopes
    cdef double* weights
    cdef double ratio
    cdef bint is_balanced    # the slopes have always added up to zero, as where a constant in z changes nothing

    cdef int allocate(self, Workspace work) except -1:
        cdef intp m = self.loss.K.m
        self.z, self.slopes, self.weights = work.doubles(m), work.doubles(m), work.doubles(m)
        return 0

    cdef int ask(self, const double* z, double damping, double* out, Workspace work) except -1 nogil:
        """The user's curvature, made finite and positive."""
        cdef intp i, m = self.loss.K.m
        cdef double* argument = work.doubles(m)
        cdef View outside = work.view
        for i in range(m):
            argument[i] = self.loss.slope * z[i] + entry(&self.loss.shift.entries, i)
        work.view = self.view
        self.curvature.gradient_at(argument, out, m, work)
        work.view = outside
        for i in range(m):
            out[i] = self.loss.weight * self.loss.slope**2 * out[i] if 0 < out[i] < INFINITY else 0
        cdef double least = damping * GUIDE_FLOOR * simd.sum(out, m) / m or 1
        for i in range(m):
            out[i] = max(out[i], least)
        return 0

    cdef int weigh(self, const double* z, const double* slopes, double damping, bint is_first, double* out,
                   Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef intp i, m = self.loss.K.m
        cdef double* move = work.doubles(m)
        cdef double level = 0, modelled = 0, observed, rounding = SECANT_ULPS * work.eps
        self.ask(z, damping, out, work)
        if is_first:
            self.ratio, self.is_balanced = 1, True
        self.is_balanced &= fabs(simd.sum(slopes, m)) < rounding * simd.sum_abs(slopes, m)
        if not is_first:
            simd.axpby(1, z, -1, self.z, move, m)
            simd.axpby(0.5, out, 0.5, self.weights, self.weights, m)
            if self.is_balanced:
                level = simd.dot(self.weights, move, m) / simd.sum(self.weights, m)
            for i in range(m):
                modelled += self.weights[i] * (move[i] - level) ** 2
            observed = simd.difference_dot(slopes, self.slopes, z, self.z, m)
            if observed > rounding * norm(slopes, m) * norm(move, m) and 0 < observed / modelled < INFINITY:
                self.ratio = observed / modelled
        copy(z, self.z, m)
        copy(slopes, self.slopes, m)
        copy(out, self.weights, m)
        scale(self.ratio, out, out, m)
        work.release(mark)
        return 0


cdef Guide new_guide(Term loss):
    """None unless it is a Custom with a value and a curvature."""
    if not (isinstance(loss.h, Custom) and loss.h.traits.has_value and loss.h.curvature is not None):
        return None
    cdef Guide guide = Guide.__new__(Guide)
    guide.curvature, guide.loss, guide.shape = loss.h._guide(), loss, loss.outer.shape or (loss.K.m,)
    guide.view = view_of(guide.shape)
    return guide
