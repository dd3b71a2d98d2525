# Uses: function.pxi
cdef class Composite(Function):
    """outer(A x): every loss, and any function precomposed with a matrix."""

    cdef int compose(self, Function outer, Operator operator) except -1:
        self.outer, self.operator, self.traits = outer, operator, outer.traits
        self.adopt(outer)
        if operator is None:
            self.shape = outer.shape
            return 0
        self.shape = (operator.n,)
        self.precision |= operator.precision
        self.traits.is_entrywise = self.traits.is_norm = self.traits.is_bounded = self.traits.is_coercive = False
        self.traits.has_prox = self.traits.has_conjugate = self.traits.has_asymptote = False
        self.traits.has_nearest = outer.traits.is_smooth
        self.traits.calls_python |= operator.calls_python
        return 0

    cdef double* image(self, const double* x, Workspace work) except NULL nogil:
        """A @ x, on the scratch stack."""
        cdef double* z = work.doubles(self.operator.m)
        self.operator.forward(x, z, work)
        work.poll(self.operator.cost)
        return z

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        if self.operator is None:
            return self.outer.value_at(x, n, work)
        cdef size_t mark = work.used
        cdef double value = self.outer.value_at(self.image(x, work), self.operator.m, work)
        work.release(mark)
        return value

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.subgradient_at(x, NULL, out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        if self.operator is None:
            return self.outer.subgradient_at(x, toward, out, n, work)
        cdef size_t mark = work.used
        cdef double* slopes = work.doubles(self.operator.m)
        cdef double value = self.outer.subgradient_at(self.image(x, work), NULL, slopes, self.operator.m, work)
        self.operator.adjoint(slopes, out, work)
        work.release(mark)
        return value

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return self.outer.prox_at(x, step, out, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return self.operator is None and self.outer.takes_steps()

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if self.operator is None:
            return self.outer.scaled_prox_at(x, steps, out, n, work)
        return Function.scaled_prox_at(self, x, steps, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if self.operator is None:
            return self.outer.prox_jvp_at(x, p, steps, v, out, n, work)
        return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        if self.operator is None:
            return self.outer.curvature_at(x, out, n, work)
        return Function.curvature_at(self, x, out, n, work)

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        if self.operator is None:
            return self.outer.hessian_at(x, gradient, v, out, n, work)
        cdef size_t mark = work.used
        cdef intp m = self.operator.m
        cdef double* z = self.image(x, work)
        cdef double* slopes = work.doubles(m)
        cdef double* change = work.doubles(m)
        self.outer.gradient_at(z, slopes, m, work)
        self.outer.hessian_at(z, slopes, self.image(v, work), change, m, work)
        self.operator.adjoint(change, out, work)
        work.release(mark)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.outer.conjugate_at(v, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.outer.gauge_at(v, n, work) if self.operator is None else 0

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        if self.operator is None:
            return self.outer.height_at(x, n, work)
        cdef size_t mark = work.used
        cdef double height = self.outer.height_at(self.image(x, work), self.operator.m, work)
        work.release(mark)
        return height

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        if self.operator is None:
            return self.outer.intercept_at(x, n, work)
        cdef size_t mark = work.used
        cdef double intercept = self.outer.intercept_at(self.image(x, work), self.operator.m, work)
        work.release(mark)
        return intercept - self.operator.offset(x)

    cdef object find_lipschitz(self):
        if self.operator is None or self.outer.lipschitz is None:
            return self.outer.lipschitz
        cdef Workspace work = new_workspace(False)

        def apply(cnp.ndarray v):
            cdef double* z = self.image(data_of(v), work)
            cdef cnp.ndarray out = np.empty_like(v)
            self.outer.bound_curvature(z, self.operator.m, work)
            self.operator.adjoint(z, data_of(out), work)
            work.release(0)
            return out

        return lanczos(apply, self.operator.n)[1]

    cdef double find_modulus(self) except -1:
        cdef double modulus = self.outer.strong_convexity
        if self.operator is None or modulus == 0:
            return modulus
        return modulus * least_curvature(self.operator, NULL, False)

    cdef int check_shape(self, tuple shape) except -1:
        return self.outer.check_shape(shape) if self.operator is None else Function.check_shape(self, shape)

    def _layers(self):
        return self.outer._layers() if self.operator is None else None

    cdef tuple split(self):
        return self.outer, self.operator
