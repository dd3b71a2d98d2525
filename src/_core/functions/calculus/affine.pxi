# Uses: precompose.pxi, relay.pxi
@cython.final
cdef class Affine(Function):
    """inner(a * x + b), entry by entry. It keeps the prox where abs(a) is one number, or inner is entrywise."""

    cdef double* image(self, const double* x, intp n, Workspace work) except NULL nogil:
        cdef double* y = work.doubles(n)
        times(self.slope, x, y, n, work)
        add(1, self.shift, y, n, work)
        return y

    cdef double* rounding(self, const double* x, intp n, Workspace work) except NULL nogil:
        """How far the image of a rounded prox can be from the inner function's prox."""
        cdef double* room = work.doubles(n)
        cdef intp i
        times(self.slope, x, room, n, work)
        for i in range(n):
            room[i] = 4 * work.eps * (fabs(room[i]) + fabs(entry(&self.shift.entries, work.first + i)))
        return room

    cdef double relay(self, Query query, const double* y, const double* toward, double step, double* out, intp n,
                      Workspace work) except? -1 nogil:
        return ask(self.inner, query, y, toward, step, out, n, inner_view(self, work), work)

    cdef double evaluate(self, Query query, const double* x, const double* toward, double* out, intp n,
                         Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* y = self.image(x, n, work)
        cdef double value = self.relay(query, y, toward, 0, out, n, work)
        if value == INFINITY and snap(self.inner, y, self.rounding(x, n, work), n, inner_view(self, work), work):
            value = self.relay(query, y, toward, 0, out, n, work)
        work.release(mark)
        return value

    cdef double dual(self, Query query, const double* v, intp n, Workspace work) except? -1 nogil:
        """The conjugate is inner*(v / a) - b . v / a."""
        cdef size_t mark = work.used
        cdef double* u = work.doubles(n)
        divide(self.slope, v, u, n, work)
        cdef double value = self.relay(query, u, NULL, 0, NULL, n, work)
        if query == CONJUGATE and self.shift.entries.data:
            value -= simd.dot(self.shift.entries.data + work.first, u, n)
        elif query == CONJUGATE and self.shift.entries.value:
            value -= self.shift.entries.value * simd.sum(u, n)
        work.release(mark)
        return value

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.evaluate(VALUE, x, NULL, NULL, n, work)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.subgradient_at(x, NULL, out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double* aim = NULL
        if toward and self.traits.has_nearest and not self.traits.is_smooth:
            aim = work.doubles(n)
            divide(self.slope, toward, aim, n, work)
        cdef double value = self.evaluate(SUBGRADIENT, x, aim, out, n, work)
        if aim and self.traits.is_entrywise and self.traits.is_convex:
            reach_kinks(self, x, aim, out, n, work)
        times(self.slope, out, out, n, work)
        work.release(mark)
        return value

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        """(prox(a x + b, step a^2) - b) / a"""
        cdef size_t mark = work.used
        cdef intp i, first = work.first
        cdef double a, b, y
        cdef double* moved
        if self.stretch > 0:
            moved = self.image(x, n, work)
            self.relay(PROX, moved, NULL, step * self.stretch * self.stretch, out, n, work)
            add(-1, self.shift, out, n, work)
            divide(self.slope, out, out, n, work)
        elif self.stretch == 0:
            copy(x, out, n)
        else:
            for i in range(n):
                work.first = first + i
                a, b = entry(&self.slope.entries, first + i), entry(&self.shift.entries, first + i)
                y = a * x[i] + b
                if a:
                    self.inner.prox_at(&y, step * a * a, &y, 1, work)
                out[i] = (y - b) / a if a else x[i]
            work.first = first
        work.release(mark)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return self.traits.is_entrywise or (self.stretch > 0 and self.inner.takes_steps())

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if not self.stretch > 0 or not self.takes_steps():
            return Function.scaled_prox_at(self, x, steps, out, n, work)
        cdef size_t mark = work.used
        cdef View outside = work.view
        work.view = inner_view(self, work)
        self.inner.scaled_prox_at(self.image(x, n, work), inner_steps(self, steps, n, work), out, n, work)
        work.view = outside
        add(-1, self.shift, out, n, work)
        divide(self.slope, out, out, n, work)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The image of p can round to just beside a kink, so the inner prox is taken again."""
        cdef size_t mark = work.used
        cdef double* image = self.image(x, n, work)
        cdef double* moved = work.doubles(n)
        cdef double* along = work.doubles(n) if v else NULL
        cdef View outside = work.view
        steps, work.view = inner_steps(self, steps, n, work), inner_view(self, work)
        self.inner.scaled_prox_at(image, steps, moved, n, work)
        if v:
            times(self.slope, v, along, n, work)
        cdef bint exact = self.inner.prox_jvp_at(image, moved, steps, along, out, n, work)
        cdef double a
        cdef intp i
        for i in range(n if v else 0):
            a = entry(&self.slope.entries, work.first + i)
            out[i] = out[i] / a if a else v[i]
        work.view = outside
        work.release(mark)
        return exact

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef View outside = work.view
        work.view = inner_view(self, work)
        cdef bint exact = self.inner.curvature_at(self.image(x, n, work), out, n, work)
        times(self.slope, out, out, n, work)
        times(self.slope, out, out, n, work)
        work.view = outside
        work.release(mark)
        return exact and not (self.traits.has_intercept and self.slope.entries.data != NULL)

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        if not self.stretch > 0:  # the inner gradient may not follow from this one
            return Function.hessian_at(self, x, gradient, v, out, n, work)
        cdef size_t mark = work.used
        cdef double* slopes = work.doubles(n)
        cdef double* along = work.doubles(n)
        cdef View outside = work.view
        divide(self.slope, gradient, slopes, n, work)
        times(self.slope, v, along, n, work)
        work.view = inner_view(self, work)
        self.inner.hessian_at(self.image(x, n, work), slopes, along, out, n, work)
        times(self.slope, out, out, n, work)
        work.view = outside
        work.release(mark)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.dual(CONJUGATE, v, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.dual(GAUGE, v, n, work)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.evaluate(HEIGHT, x, NULL, NULL, n, work)

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.evaluate(INTERCEPT, x, NULL, NULL, n, work)

    cdef object find_lipschitz(self):
        if self.inner.lipschitz is None:
            return None
        if not isnan(self.stretch):
            return self.stretch * self.stretch * self.inner.lipschitz
        if not self.traits.is_entrywise:
            return with_diagonal(self).lipschitz
        cdef cnp.ndarray bounds = np.ones(self.slope.size)
        self.bound_curvature(data_of(bounds), self.slope.size, new_workspace(False))
        return float(bounds.max())

    cdef double find_modulus(self) except -1:
        return np.min(np.square(values_of(self.slope)), initial=np.finfo(float).max) * self.inner.strong_convexity

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        times(self.slope, v, v, n, work)
        self.inner.bound_curvature(v, n, work)
        times(self.slope, v, v, n, work)
        return 0

    cdef int check_shape(self, tuple shape) except -1:
        Function.check_shape(self, shape)
        return self.inner.check_shape(self.shape if self.keeps_view else shape)

    cdef tuple split(self):
        if self.slope.shape is not None:
            return with_diagonal(self).split()
        cdef Function outer
        cdef Operator matrix
        outer, matrix = split_inside(self.inner)
        if matrix is None:
            return self, None
        return new_affine(outer, self.slope, carried(matrix, self.shift)), matrix

    cdef Function expand(self, tuple shape):
        return precompose_parts(self, self.inner, self.slope.value, self.shift.value, shape)

    def _layers(self):
        a, b = values_of(self.slope), values_of(self.shift)
        layers = self.inner._layers() if np.all(a) else None
        return layers and [((kink - b) / a, np.minimum(a * low, a * high), np.maximum(a * low, a * high),
                            softness / a / a) for kink, low, high, softness in layers]

    cdef Elastic as_elastic(self):
        """A shift would move an L1 norm's kink, and add a constant to the other terms."""
        cdef Elastic f = self.inner.as_elastic()
        a, b = values_of(self.slope), values_of(self.shift)
        if f is None or not np.all(a) or (np.any(b) and not f.traits.is_set):
            return None
        lower, upper = values_of(f.lower_part), values_of(f.upper_part)
        if not (equals(&f.terms.lower, -INFINITY) and equals(&f.terms.upper, INFINITY)):
            lower, upper = (lower - b) / a, (upper - b) / a
        cdef Elastic moved = new_elastic(multiple(abs(a), f.l1_part), multiple(a * a, f.l2_part),
                                         multiple(a, f.linear_part), np.minimum(lower, upper), np.maximum(lower, upper))
        moved.shape, moved.precision = self.shape, self.precision
        return moved

    cdef Pairing pairing(self, Elastic other) noexcept:
        if not self.slope.entries.data and self.slope.entries.value > 0 and equals(&self.shift.entries, 0):
            if self.inner.pairing(other) != ELASTIC_WITHIN:
                return self.inner.pairing(other)
        return Function.pairing(self, other)

    def __reduce__(self):
        return pickling.reduce_method("precompose", self.inner, self.slope.value, self.shift.value)

    def __repr__(self):
        return precomposed_repr(self.inner, self.slope.value, self.shift.value)


cdef inline View inner_view(Affine f, Workspace work) noexcept nogil:
    return f.view if f.keeps_view else work.view


cdef double* inner_steps(Affine f, const double* steps, intp n, Workspace work) except NULL nogil:
    cdef double* out = work.doubles(n)
    times(f.slope, steps, out, n, work)
    times(f.slope, out, out, n, work)
    return out


cdef void times(Parameter a, const double* x, double* out, intp n, Workspace work) noexcept nogil:
    if a.entries.data:
        simd.multiply(a.entries.data + work.first, x, out, n)
    else:
        scale(a.entries.value, x, out, n)


cdef void divide(Parameter a, const double* x, double* out, intp n, Workspace work) noexcept nogil:
    """Dividing by zero gives zero."""
    cdef double divisor
    cdef intp i
    if equals(&a.entries, 1):
        copy(x, out, n)
        return
    for i in range(n):
        divisor = entry(&a.entries, work.first + i)
        out[i] = x[i] / divisor if divisor else 0


cdef void add(double sign, Parameter b, double* x, intp n, Workspace work) noexcept nogil:
    if b.entries.data:
        simd.axpby(1, x, sign, b.entries.data + work.first, x, n)
    elif b.entries.value:
        simd.affine(1, x, False, sign * b.entries.value, x, False, n)


cdef int reach_kinks(Affine f, const double* x, const double* aim, double* slopes, intp n,
                     Workspace work) except -1 nogil:
    """The image of a point on a kink can round to just beside it, so take the slopes on both sides as well."""
    cdef const double* y = f.image(x, n, work)
    cdef const double* room = f.rounding(x, n, work)
    cdef double* beside = work.doubles(n)
    cdef double* others = work.doubles(n)
    cdef intp i
    cdef int side
    for side in range(-1, 2, 2):
        simd.axpby(1, y, side, room, beside, n)
        f.inner.subgradient_at(beside, aim, others, n, work)
        for i in range(n):
            if side * (others[i] - slopes[i]) > 0 and side * (aim[i] - slopes[i]) > 0:
                slopes[i] = min(aim[i], others[i]) if side > 0 else max(aim[i], others[i])
    return 0


cdef object multiple(object factor, Parameter part):
    """A part that is absent stays a scalar, which is how `pairing` knows it."""
    return 0.0 if equals(&part.entries, 0) else factor * values_of(part)


cdef Affine new_affine(Function inner, Parameter slope, Parameter shift):
    cdef Affine f = Affine.__new__(Affine)
    f.inner, f.slope, f.shift, f.traits = inner, slope, shift, inner.traits
    f.shape = common_shape(common_shape(slope.shape, shift.shape, "a and b"), inner.shape, "a, b and the function")
    f.precision = slope.precision | shift.precision
    f.adopt(inner)

    cdef double least = fabs(slope.entries.value), most = least
    if slope.size > 0:
        sizes = np.abs(slope.storage)
        least, most = sizes.min(), sizes.max()
    f.stretch = most if least == most else NAN
    cdef bint separates = least == most or inner.traits.is_entrywise
    f.traits.has_prox &= separates
    f.traits.has_nearest &= separates or inner.traits.is_smooth
    f.traits.is_homogeneous &= shift.least >= 0 and shift.most <= 0
    f.traits.is_norm &= f.traits.is_homogeneous
    if least == 0:
        f.traits.is_bounded = f.traits.is_coercive = f.traits.has_conjugate = False
    return f
