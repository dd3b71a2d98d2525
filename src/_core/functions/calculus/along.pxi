# Uses: form.pxi, precompose.pxi, relay.pxi, restate.pxi, slices.pxi, written.pxi
cdef enum Slicewise:  # the calls that a Query does not cover
    SCALED_PROX = 100
    JOINT_PROX
    PROX_JVP
    CURVATURE
    HESSIAN

# A call's arguments. The points are sliced, and those that it does not take are NULL.
cdef struct Arguments:
    const double* points[4]
    double step, other_step
    PyObject* other


@cython.final
cdef class Along(Function):
    """The sum of `inner` over the slices along `axis`."""

    cdef readonly Function inner
    cdef readonly object axis

    def __cinit__(self, Function inner not None, axis):
        self.inner, self.axis, self.traits, self.reads_shape = inner, as_axes(axis), inner.traits, True
        self.adopt(inner)
        self.traits.is_entrywise = self.traits.has_intercept = False
        self.traits.floor = 0 if inner.traits.floor >= 0 else -INFINITY

    cdef double each(self, int call, Arguments given, double* out, intp n, Workspace work) except? -1 nogil:
        """Make the call on every slice. Returns the sum of the answers, or the largest gauge."""
        cdef PyObject* slices = slices_in_view(<void*>self, self.axis, n, work)
        cdef intp i, k, size = (<Slices>slices).size
        cdef size_t mark = work.used
        cdef View outside = work.view
        cdef double* buffers = work.doubles(0 if (<Slices>slices).are_runs else 5 * size)
        cdef double* result = NULL
        cdef double answer, total = 0
        cdef Arguments part = given
        work.view = (<Slices>slices).view
        try:
            for i in range((<Slices>slices).count):
                for k in range(4):
                    if given.points[k]:
                        part.points[k] = (<Slices>slices).read(given.points[k], i, buffers + k * size)
                if out:
                    result = out + (<Slices>slices).starts[i] if (<Slices>slices).are_runs else buffers + 4 * size
                answer = call_on_slice(self.inner, call, &part, result, size, work)
                total = max(total, answer) if call == GAUGE else total + answer
                (<Slices>slices).write(result, i, out)
                work.poll(10.0 * size)
        finally:
            work.view = outside
        work.release(mark)
        return total

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.each(VALUE, points(x), NULL, n, work)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.each(SUBGRADIENT, points(x), out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        return self.each(SUBGRADIENT, points(x, toward), out, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef Arguments given = points(x)
        given.step = step
        self.each(PROX, given, out, n, work)
        return 0

    cdef int joint_prox_at(self, double* x, double step, Elastic other, double other_step, intp n,
                           Workspace work) except -1 nogil:
        cdef Arguments given = points(x)
        given.step, given.other, given.other_step = step, <PyObject*>other, other_step
        self.each(JOINT_PROX, given, x, n, work)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.each(CONJUGATE, points(v), NULL, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.each(GAUGE, points(v), NULL, n, work)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.each(HEIGHT, points(x), NULL, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        return self.inner.takes_steps()

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        self.each(SCALED_PROX, points(x, steps), out, n, work)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        return self.each(PROX_JVP, points(x, p, steps, v), out, n, work) == 0

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        return self.each(CURVATURE, points(x), out, n, work) == 0 and not self.inner.traits.has_intercept

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        self.each(HESSIAN, points(x, gradient, v), out, n, work)
        return 0

    cdef object find_lipschitz(self):
        return self.inner.lipschitz

    cdef double find_modulus(self) except -1:
        return self.inner.strong_convexity

    cdef int check_shape(self, tuple shape) except -1:
        return self.inner.check_shape(Slices(self.axis, shape).shape)

    cdef Function expand(self, tuple shape):
        cdef Function known = in_catalogue(self, shape)
        if known is not self or self.traits.is_smooth or (self.traits.has_prox and not self.traits.is_iterative):
            return self if known is self else known.expand(shape)
        cdef Slices slices = Slices(self.axis, shape)
        cdef Sum parts = add_up([self.inner.expand(slices.shape)], 0)
        if parts.count == 1 and parts.main is self.inner and Term(self.inner).K is None:
            return self
        return add_up([with_matrix_outside(part, self.axis, slices) for part in parts.parts],
                      slices.count * parts.constant)

    cdef Pairing pairing(self, Elastic other) noexcept:
        cdef Pairing order = self.inner.pairing(other)
        return UNPAIRED if order == ELASTIC_WITHIN and other.shape is not None else order

    def __reduce__(self):
        return pickling.reduce_method("along", self.inner, self.axis)

    def __repr__(self):
        return f"{receiver(self.inner)}.along({self.axis})"


cdef inline Arguments points(const double* first, const double* second=NULL, const double* third=NULL,
                             const double* fourth=NULL) noexcept nogil:
    cdef Arguments given
    given.points[0], given.points[1], given.points[2], given.points[3] = first, second, third, fourth
    given.step, given.other_step, given.other = 0, 0, NULL
    return given


cdef inline double call_on_slice(Function f, int call, const Arguments* given, double* out, intp n,
                                 Workspace work) except? -1 nogil:
    """A derivative answers 1 where it is not exact."""
    cdef const double* x = given.points[0]
    if call == PROX:
        return f.prox_at(x, given.step, out, n, work)
    if call == SCALED_PROX:
        return f.scaled_prox_at(x, given.points[1], out, n, work)
    if call == JOINT_PROX:
        copy(x, out, n)
        return f.joint_prox_at(out, given.step, <Elastic>given.other, given.other_step, n, work)
    if call == PROX_JVP:
        return not f.prox_jvp_at(x, given.points[1], given.points[2], given.points[3], out, n, work)
    if call == CURVATURE:
        return not f.curvature_at(x, out, n, work)
    if call == HESSIAN:
        return f.hessian_at(x, given.points[1], given.points[2], out, n, work)
    return ask(f, <Query>call, x, given.points[1], 0, out, n, work.view, work)


cdef Function with_axes(Function f, tuple shape):
    """f with each Along among its terms as `in_catalogue` has it. A vector's shape may yet give way to x0's."""
    if shape is None or len(shape) < 2:
        return f
    return map_terms(f, lambda term: in_catalogue(term, shape) if isinstance(term, Along) else term)


cdef Function in_catalogue(Along f, tuple shape):
    """On points of this shape, entrywise terms are one Elastic, and lengths a GroupNorm, which more methods take."""
    cdef Slices slices = Slices(f.axis, shape)
    cdef Function known, inner = f.inner
    inner.check_shape(slices.shape)
    cdef Elastic elastic = inner.as_elastic()
    if elastic is not None:
        parts = elastic.l1_part, elastic.l2_part, elastic.linear_part, elastic.lower_part, elastic.upper_part
        l1, l2, linear, lower, upper = [
            values_of(part) if (<Parameter>part).shape is None else slices.spread(values_of(part)) for part in parts]
        known = new_elastic(l1, l2, linear, lower, upper)
    elif isinstance(inner, penalties.L2Norm):
        known = penalties.GroupNorm(slices.spread(np.arange(slices.count)[:, None]), inner.weight)
    elif isinstance(inner, penalties.GroupNorm):
        weights, labels = inner.weight, np.unique(inner.groups, return_inverse=True)[1].ravel()
        known = penalties.GroupNorm(slices.spread(labels + slices.size * np.arange(slices.count)[:, None]),
                                    np.tile(weights, slices.count) if np.ndim(weights) else weights)
    elif isinstance(inner, Sum):
        return add_up([in_catalogue(Along(part, f.axis), shape) for part in (<Sum>inner).parts],
                      slices.count * (<Sum>inner).constant) if is_in_catalogue(inner) else f
    elif isinstance(inner, Scaled) and is_in_catalogue(inner):
        return scaled((<Scaled>inner).factor, in_catalogue(Along((<Scaled>inner).inner, f.axis), shape))
    else:
        return f
    known.shape, known.precision = shape, f.precision
    return known


cdef bint is_in_catalogue(Function f) except -1:
    if isinstance(f, Sum):
        return all([is_in_catalogue(part) for part in (<Sum>f).parts])
    if isinstance(f, Scaled):
        return is_in_catalogue((<Scaled>f).inner)
    return isinstance(f, (penalties.L2Norm, penalties.GroupNorm)) or f.as_elastic() is not None


cdef Function with_matrix_outside(Function f, object axis, Slices slices):
    """f along `axis`. If f is h(K x), it is h along the rows of one product, so that solvers can split it."""
    cdef Term term = Term(f)
    if term.K is None or f.traits.is_smooth:
        return in_catalogue(Along(f, axis), slices.whole)
    matrix = on_each_slice(factors_of(term.K), slices.places())
    shape = slices.count, term.K.m
    return precompose(in_catalogue(Along(term.outer, 1), shape), matrix, np.zeros(shape, np.float32))
