# Uses: base/elastic.pxi, base/function.pxi, sum.pxi
cdef class Scaled(Function):
    """factor * inner. A factor of zero keeps the domain, as the limit does."""

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return weighted(self.factor, self.inner.value_at(x, n, work))

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef double value = self.inner.gradient_at(x, out, n, work)
        scale(self.factor, out, out, n)
        return weighted(self.factor, value)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.inner.subgradient_at(x, divided(toward, self.factor, n, work) if toward else NULL, out,
                                                      n, work)
        scale(positive(self.factor), out, out, n)
        cdef intp i
        for i in range(0 if self.factor else n):  # only the normals of the domain outlast a factor of zero
            out[i] = 0 if fabs(out[i]) < 1e-100 else out[i]
        work.release(mark)
        return weighted(self.factor, value)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return self.inner.prox_at(x, positive(self.factor) * step, out, n, work)

    cdef int joint_prox_at(self, double* x, double step, Elastic other, double other_step, intp n,
                           Workspace work) except -1 nogil:
        return self.inner.joint_prox_at(x, positive(self.factor) * step, other, other_step, n, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.inner.conjugate_at(divided(v, self.factor, n, work), n, work)
        work.release(mark)
        return positive(self.factor) * value

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double gauge = self.inner.gauge_at(divided(v, self.factor, n, work), n, work)
        work.release(mark)
        return gauge

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.factor * self.inner.height_at(x, n, work)

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.inner.intercept_at(x, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return self.inner.takes_steps()

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        self.inner.scaled_prox_at(x, divided(steps, 1 / positive(self.factor), n, work), out, n, work)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef bint exact = self.inner.prox_jvp_at(x, p, divided(steps, 1 / positive(self.factor), n, work), v, out, n,
                                                 work)
        work.release(mark)
        return exact

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef bint exact = self.inner.curvature_at(x, out, n, work)
        scale(positive(self.factor), out, out, n)
        return exact

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        self.inner.hessian_at(x, divided(gradient, self.factor, n, work), v, out, n, work)
        scale(self.factor, out, out, n)
        work.release(mark)
        return 0

    cdef object find_lipschitz(self):
        return None if self.inner.lipschitz is None else self.factor * self.inner.lipschitz

    cdef double find_modulus(self) except -1:
        return self.factor * self.inner.strong_convexity

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        scale(self.factor, v, v, n)
        return self.inner.bound_curvature(v, n, work)

    cdef int check_shape(self, tuple shape) except -1:
        return self.inner.check_shape(shape)

    cdef tuple split(self):
        outer, operator = self.inner.split()
        return scaled(self.factor, outer), operator

    cdef Function expand(self, tuple shape):
        cdef Function inner = self.inner.expand(shape)
        return self if inner is self.inner else scaled(self.factor, inner)

    def _layers(self):
        layers = self.inner._layers() if self.factor else None
        return layers and [(kink, self.factor * low, self.factor * high, softness / self.factor)
                           for kink, low, high, softness in layers]

    cdef Elastic as_elastic(self):
        cdef Elastic inner = self.inner.as_elastic()
        return None if inner is None else multiplied(self.factor, inner)

    cdef Pairing pairing(self, Elastic other) noexcept:
        return self.inner.pairing(other)

    def __reduce__(self):
        return pickling.reduce_method("__mul__", self.inner, self.factor)

    def __repr__(self):
        return f"{self.factor:g} * {self.inner!r}"


cdef inline double weighted(double factor, double value) noexcept nogil:
    return value if value == INFINITY else factor * value


cdef inline double positive(double factor) noexcept nogil:
    return factor if factor > 0 else 1e-150


cdef double* divided(const double* v, double factor, intp n, Workspace work) except NULL nogil:
    if factor == 1 and n > 0:
        return <double*>v
    cdef double* out = work.doubles(n)
    scale(1 / positive(factor), v, out, n)
    return out


cdef Function scaled(double factor, Function f):
    """A multiple of a sum is the sum of the multiples, so that its terms can still pair."""
    if isinstance(f, Sum):
        return add_up([scaled(factor, term) for term in (<Sum>f).terms], factor * (<Sum>f).constant)
    if isinstance(f, Scaled):
        factor, f = number(factor * (<Scaled>f).factor, "a function's factor", FINITE), (<Scaled>f).inner
    cdef Scaled product = Scaled.__new__(Scaled)
    product.inner, product.factor, product.traits, product.shape = f, factor, f.traits, f.shape
    product.adopt(f)
    product.traits.floor = factor * f.traits.floor if factor else 0
    if factor == 0:
        product.traits.is_coercive = f.traits.is_bounded
    return product
