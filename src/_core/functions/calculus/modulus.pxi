# Uses: relay.pxi
@cython.final
cdef class Modulus(Function):
    """inner(|z|), for a complex z as pairs of reals. `inner` depends only on its entries' sizes, and rises with them.

    Its prox and its subgradients keep the phases of z, and its conjugate is inner's conjugate of the moduli.
    """

    cdef Function inner
    cdef tuple own  # the shape of z
    cdef View view

    def __cinit__(self, Function inner not None, tuple shape not None):
        inner.check_shape(shape)
        self.inner, self.own, self.view, self.shape = inner, shape, view_of(shape), (2 * prod(shape),)
        self.adopt(inner)
        self.traits, self.reads_shape = inner.traits, False
        self.traits.is_entrywise = self.traits.is_quadratic = False

    cdef double of_moduli(self, Query query, const double* z, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double answer = ask(self.inner, query, moduli_of(z, n, work), NULL, 0, NULL, n // 2, self.view, work)
        work.release(mark)
        return answer

    cdef double value_at(self, const double* z, intp n, Workspace work) except? -1 nogil:
        return self.of_moduli(VALUE, z, n, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.of_moduli(CONJUGATE, v, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """With room for the rounding in the moduli of v / gauge."""
        return self.of_moduli(GAUGE, v, n, work) * (1 + 4 * DBL_EPSILON)

    cdef double height_at(self, const double* z, intp n, Workspace work) except? -1 nogil:
        return self.of_moduli(HEIGHT, z, n, work)

    cdef double gradient_at(self, const double* z, double* out, intp n, Workspace work) except? -1 nogil:
        return self.subgradient_at(z, NULL, out, n, work)

    cdef double subgradient_at(self, const double* z, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """Where z is zero, any phase will do, so it takes that of `toward`."""
        cdef size_t mark = work.used
        cdef intp i, count = n // 2
        cdef double* moduli = moduli_of(z, n, work)
        cdef double* aim = moduli_of(toward, n, work) if toward else NULL
        cdef double* slopes = work.doubles(count)
        for i in range(count if toward else 0):
            if moduli[i]:
                aim[i] = radial_part(z + 2 * i, moduli[i], toward + 2 * i)
        cdef double value = ask(self.inner, SUBGRADIENT, moduli, aim, 0, slopes, count, self.view, work)
        set_moduli(z, moduli, slopes, out, count)
        for i in range(count if toward else 0):
            if not moduli[i]:
                set_moduli(toward + 2 * i, aim + i, slopes + i, out + 2 * i, 1)
        work.release(mark)
        return value

    cdef int prox_at(self, const double* z, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* before = moduli_of(z, n, work)
        cdef double* after = work.doubles(n // 2)
        ask(self.inner, PROX, before, NULL, step, after, n // 2, self.view, work)
        set_moduli(z, before, after, out, n // 2)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* z, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """Along z it is inner's derivative, and across z the ratio of the moduli."""
        cdef size_t mark = work.used
        cdef intp i, k, count = n // 2
        cdef double* before = moduli_of(z, n, work)
        cdef double* after = work.doubles(count)
        cdef double* radial = moduli_of(v, n, work) if v else NULL
        cdef double* change = work.doubles(count)
        cdef double ratio, phase
        cdef View outside = work.view
        for i in range(count if v else 0):
            if before[i]:
                radial[i] = radial_part(z + 2 * i, before[i], v + 2 * i)
        work.view = self.view
        self.inner.scaled_prox_at(before, steps, after, count, work)
        self.inner.prox_jvp_at(before, after, steps, radial, change, count, work)
        work.view = outside
        for k in range(n):
            i = k // 2
            if before[i]:
                ratio, phase = after[i] / before[i], z[k] / before[i]
                out[k] = ratio * v[k] + (change[i] - ratio * radial[i]) * phase if v else (
                    ratio + (change[i] - ratio) * phase * phase)
            else:
                out[k] = change[i] if not v else change[i] * (v[k] / radial[i]) if radial[i] else 0
        work.release(mark)
        return False

    cdef object find_lipschitz(self):
        return self.inner.lipschitz

    cdef double find_modulus(self) except -1:
        return self.inner.strong_convexity

    def __repr__(self):
        return repr(self.inner)


cdef double* moduli_of(const double* z, intp n, Workspace work) except NULL nogil:
    cdef double* moduli = work.doubles(n // 2)
    find_moduli(z, moduli, n // 2)
    return moduli


cdef inline double radial_part(const double* z, double modulus, const double* v) noexcept nogil:
    return z[0] / modulus * v[0] + z[1] / modulus * v[1]
