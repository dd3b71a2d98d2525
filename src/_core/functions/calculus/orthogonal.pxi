# Uses: precompose.pxi, relay.pxi
cdef const double DEFECT = 1e-8, SINGLE_DEFECT = 1e-4  # the largest relative error in W W.T = I: half of the digits
cdef const double ROOM = 16  # roundings, by which the image of a projection may miss the set


@cython.final
cdef class Orthogonal(Composite):
    """inner(W x + b) with W W.T = I. Its prox moves x within W's rows: x + W.T (prox(W x + b) - (W x + b))."""

    cdef Function inner
    cdef Parameter shift
    cdef double defect  # of W W.T = I, as the probe found it

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.outer.value_at(self.image_in_domain(x, n, work), self.operator.m, work)
        work.release(mark)
        return value

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* slopes = work.doubles(self.operator.m)
        cdef double value = self.outer.subgradient_at(self.image_in_domain(x, n, work), NULL, slopes, self.operator.m,
                                                      work)
        self.operator.adjoint(slopes, out, work)
        work.release(mark)
        return value

    cdef double* image_in_domain(self, const double* x, intp n, Workspace work) except NULL nogil:
        cdef double* z = self.image(x, work)
        cdef double* room
        cdef intp m = self.operator.m
        if not (self.traits.is_smooth or self.inner.traits.is_norm) and self.outer.value_at(z, m, work) == INFINITY:
            room = work.doubles(m)
            fill(room, ROOM * (work.eps + self.defect) * norm(x, n), m)
            snap(self.outer, z, room, m, work.view, work)
        return z

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* z = self.image(x, work)
        cdef double* moved = work.doubles(self.operator.m)
        self.outer.prox_at(z, step, moved, self.operator.m, work)
        self.replace(x, z, moved, out, n, work)
        if self.operator.m < n and self.traits.is_set:  # a long way to the set leaves the rounding of that way
            self.replace(out, self.image(out, work), moved, out, n, work)
        work.release(mark)
        return 0

    cdef int replace(self, const double* x, double* z, const double* moved, double* out, intp n,
                     Workspace work) except -1 nogil:
        """x, with its image z replaced by `moved`. z is overwritten, and out may be x."""
        if self.operator.m == n:
            return self.operator.adjoint(moved, out, work)
        cdef double* change = work.doubles(n)
        simd.axpby(1, moved, -1, z, z, self.operator.m)
        self.operator.adjoint(z, change, work)
        simd.axpby(1, x, 1, change, out, n)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The image of p can round to just beside a kink, so the inner prox is taken again."""
        cdef size_t mark = work.used
        cdef intp m = self.operator.m
        cdef double* z = self.image(x, work)
        cdef double* along = self.image(v, work) if v else NULL
        cdef double* moved = work.doubles(m)
        cdef double* change = work.doubles(m)
        self.outer.prox_at(z, steps[0] if n else 1, moved, m, work)
        self.outer.prox_jvp_at(z, moved, steps, along, change, m, work)
        if v:
            self.replace(v, along, change, out, n, work)
        else:  # the mean of the eigenvalues
            fill(out, (simd.sum(change, m) + (n - m)) / n, n)
        work.release(mark)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """It is finite only in the span of W's rows."""
        cdef size_t mark = work.used
        cdef double* u = self.image(v, work)
        cdef double* back
        cdef double value = self.outer.conjugate_at(u, self.operator.m, work)
        if self.operator.m < n:
            back = work.doubles(n)
            self.operator.adjoint(u, back, work)
            if separation(v, back, n, work) > ROOM * (work.eps + self.defect) * norm(v, n):
                value = INFINITY
        work.release(mark)
        return value

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """With room for the rounding in the image of v / gauge."""
        cdef size_t mark = work.used
        cdef double gauge = self.outer.gauge_at(self.image(v, work), self.operator.m, work)
        work.release(mark)
        return gauge * (1 + ROOM * (DBL_EPSILON + self.defect))

    cdef double find_modulus(self) except -1:
        return self.inner.strong_convexity if self.operator.m == self.operator.n else 0

    cdef Function expand(self, tuple shape):
        cdef tuple inside = image_shape(self.inner, self.operator, self.shift)
        if not self.traits.is_iterative:
            return self
        return precompose_parts(self, self.inner, self.operator.source, self.shift.value, inside)

    def __reduce__(self):
        return pickling.reduce("Function.precompose", {
            "*": (self.inner,), "a": self.operator.source, "b": self.shift.value, "orthogonal": True})

    def __repr__(self):
        plain = precomposed_repr(self.inner, self.operator.source, self.shift.value)
        return f"{plain.removesuffix(')')}, orthogonal=True)"


cdef double orthogonal_defect(Operator W) except -1:
    """|W W.T u - u| / |u|, for one u that has no pattern."""
    cdef Workspace work = new_workspace(False)
    cdef cnp.ndarray probe = np.random.default_rng(0).standard_normal(W.m)
    cdef const double* u = data_of(probe)
    cdef double* there = work.doubles(W.n)
    cdef double* back = work.doubles(W.m)
    W.adjoint(u, there, work)
    W.forward(there, back, work)
    return separation(u, back, W.m, work) / norm(u, W.m) if W.m else 0


cdef Function with_orthogonal(Function f, Operator W, Parameter shift):
    cdef tuple shape = image_shape(f, W, shift)
    cdef double defect = orthogonal_defect(W)
    if not defect <= (SINGLE_DEFECT if W.precision == SINGLE else DEFECT):
        raise ValueError(f"a is not orthogonal: a @ a.T changes a test vector by {defect:.2g} of its length")
    if not f.traits.has_prox or f.traits.has_intercept:
        return with_matrix(f, W, shift)
    cdef Orthogonal result = Orthogonal.__new__(Orthogonal)
    result.inner, result.shift, result.defect = f, shift, defect
    result.compose(shifted(f, shift, shape), W)
    result.traits.has_prox, result.traits.has_conjugate = True, f.traits.has_conjugate
    result.traits.is_norm = result.outer.traits.is_norm
    if W.m == W.n:
        result.traits.is_bounded, result.traits.is_coercive = f.traits.is_bounded, f.traits.is_coercive
    return result
