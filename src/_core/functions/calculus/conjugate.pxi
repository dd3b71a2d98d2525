# Uses: along.pxi, duals.pxi, relay.pxi
cdef const double LONG_STEP = 1e20  # over the modulus: the prox at such a step is the maximiser, to rounding
cdef const double HUGE = 1e200      # stands for an infinite entry, which would cancel with itself
cdef const intp MOST_PASSES = 40    # of a prox that cancels: each gains a double's digits, and these span its range


@cython.final
cdef class KnownConjugate(Scaled):
    """A conjugate that is itself in the catalogue, as `inner`, and so has all of that function's traits and speed."""

    cdef Function original

    def __cinit__(self, Function original, Function dual):
        self.original, self.inner, self.factor, self.traits = original, dual, 1, dual.traits
        self.shape = original.shape
        self.adopt(original)

    cdef tuple split(self):
        return self.inner, None

    def __reduce__(self):
        return pickling.reduce_method("conjugate", self.original)

    def __repr__(self):
        return f"{receiver(self.original)}.conjugate()"


@cython.final
cdef class Conjugate(Function):
    """sup over x of v . x - original(x). The maximiser is a subgradient, and the limit of prox(t v, t) as t grows."""

    cdef Function original
    cdef double modulus  # the original's, where the maximiser can be found

    def __cinit__(self, Function original):
        cdef Traits given = original.traits
        cdef bint exact = given.has_prox and not given.is_iterative
        self.original, self.shape = original, original.shape
        self.adopt(original)
        self.modulus = original.strong_convexity if exact else 0
        self.traits = convex_traits()
        self.traits.is_entrywise, self.traits.is_iterative = given.is_entrywise, given.is_iterative
        self.traits.calls_python, self.traits.has_prox = given.calls_python, given.has_prox
        self.traits.is_set, self.traits.is_homogeneous = given.is_homogeneous, given.is_set
        self.traits.is_smooth = self.traits.has_nearest = self.modulus > 0
        self.traits.is_quadratic = given.is_quadratic and self.modulus > 0
        self.traits.has_value = (given.has_conjugate and not given.is_iterative) or (
            self.modulus > 0 and given.has_value)
        self.traits.has_value |= given.is_quadratic and given.is_iterative and given.has_prox  # by a linear solve
        self.traits.has_value |= hasattr(original, "_solves_for_conjugate")
        self.traits.has_subgradient = self.modulus > 0 or (
            self.traits.has_value and (given.is_homogeneous or (exact and given.is_bounded)))
        self.traits.has_conjugate = given.has_value
        self.traits.is_coercive = given.is_quadratic or (given.is_entrywise and original.lipschitz is not None)
        if given.is_homogeneous:
            self.traits.floor = 0
            self.traits.is_bounded = given.is_norm
            self.traits.is_coercive |= self.traits.is_bounded

    cdef double value_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if not self.traits.has_value:
            return NAN
        cdef size_t mark = work.used
        cdef double* moved = work.doubles(n)
        cdef double* room
        cdef double value
        if self.modulus > 0 and not self.original.traits.has_conjugate:
            self.find_maximiser(v, moved, n, work)
            value = simd.dot(v, moved, n) - self.original.value_at(moved, n, work)
        else:
            value = self.original.conjugate_at(v, n, work)
        # A closed form errs on the high side, and knows nothing of float32. A solve has its own tolerance.
        if value == INFINITY and not self.traits.is_iterative:
            room = work.doubles(n)
            scale(4 * slack(1 if self.traits.is_entrywise else n, work), v, room, n)
            copy(v, moved, n)
            if snap(self, moved, room, n, work.view, work):
                value = 0 if self.traits.is_set else self.original.conjugate_at(moved, n, work)
        work.release(mark)
        return value

    cdef int find_maximiser(self, const double* v, double* out, intp n, Workspace work) except -1 nogil:
        cdef double step = LONG_STEP / self.modulus if self.modulus else 1e100 / max(simd.max_abs(v, n), 1e-200)
        scale(step, v, out, n)
        return self.original.prox_at(out, step, out, n, work)

    cdef double gradient_at(self, const double* v, double* out, intp n, Workspace work) except? -1 nogil:
        if self.traits.is_set:
            clear(out, n)
        else:
            self.find_maximiser(v, out, n, work)
        return self.value_at(v, n, work)

    cdef int prox_at(self, const double* v, double step, double* out, intp n, Workspace work) except -1 nogil:
        """v - step * prox(v / step, 1 / step), which cancels when v is far outside the domain."""
        cdef size_t mark = work.used
        cdef double* x = work.doubles(n)
        cdef double* given = work.doubles(n)
        cdef bint has_edge = not self.traits.is_iterative and (
            self.traits.is_set or (self.original.traits.is_set and not self.original.traits.is_bounded))
        if self.traits.is_set:
            step = 1
        copy(v, given, n)
        cdef intp i, checked = n if self.traits.is_entrywise and not isfinite(simd.max_abs(v, n)) else 0
        for i in range(checked):  # see how far a huge entry goes
            given[i] = copysign(HUGE, v[i]) if fabs(v[i]) == INFINITY else v[i]
        for _ in range(MOST_PASSES):
            scale(1 / step, given, out, n)
            self.original.prox_at(out, 1 / step, x, n, work)
            simd.axpby(1, out, -1, x, out, n)  # exactly zero where the prox does not move
            scale(step, out, out, n)
            if self.original.traits.has_nearest and (self.traits.is_entrywise or self.traits.is_set):
                self.restore_digits(given, x, out, n, work)
                break
            if not (has_edge and 0 < 4 * norm(out, n) < norm(given, n)):
                break
            copy(out, given, n)  # so short a step only removes the error that points out of the domain
            step = step if self.traits.is_set else max(1e-30 * step, 1e-100)
        for i in range(checked):
            out[i] *= INFINITY if fabs(given[i]) == HUGE and fabs(out[i]) > 1e150 else 1
        work.release(mark)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return self.original.takes_steps()

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        """x - steps * prox(x / steps, 1 / steps). A projection that cancels is taken again, from nearer."""
        if self.traits.is_entrywise or are_equal(steps, n):
            return Function.scaled_prox_at(self, x, steps, out, n, work)
        cdef size_t mark = work.used
        cdef double* inverse = work.doubles(n)
        cdef double* point = work.doubles(n)
        cdef double* moved = work.doubles(n)
        cdef double before
        cdef intp i
        for _ in range(MOST_PASSES):
            for i in range(n):
                inverse[i], point[i] = 1 / steps[i], x[i] / steps[i]
            before = norm(x, n)
            self.original.scaled_prox_at(point, inverse, moved, n, work)
            for i in range(n):
                out[i] = steps[i] * (point[i] - moved[i])
            if not (self.traits.is_set and 0 < 4 * norm(out, n) < before):
                break
            x = out
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The identity less the original's, by Moreau's decomposition."""
        cdef size_t mark = work.used
        cdef double* inverse = work.doubles(n)
        cdef double* point = work.doubles(n)
        cdef double* moved = work.doubles(n)
        cdef double* along = work.doubles(n) if v else NULL
        cdef intp i
        for i in range(n):
            inverse[i], point[i] = 1 / steps[i], x[i] / steps[i]
        if v:
            simd.multiply(inverse, v, along, n)
        self.original.scaled_prox_at(point, inverse, moved, n, work)
        cdef bint exact = self.original.prox_jvp_at(point, moved, inverse, along, out, n, work)
        for i in range(n):
            out[i] = steps[i] * (along[i] - out[i]) if v else 1 - out[i]
        work.release(mark)
        return exact

    cdef int restore_digits(self, const double* v, const double* x, double* out, intp n,
                            Workspace work) except -1 nogil:
        """out is a subgradient of the original at x, so take the nearest one where the two agree to rounding."""
        cdef double* exact = work.doubles(n)
        cdef intp i
        self.original.subgradient_at(x, out, exact, n, work)
        if self.traits.is_entrywise:
            for i in range(n):
                if fabs(exact[i] - out[i]) <= 1000 * DBL_EPSILON * max(fabs(v[i]), fabs(out[i])):
                    out[i] = exact[i]
        elif separation(exact, out, n, work) <= 8 * sqrt(n) * DBL_EPSILON * norm(v, n):
            copy(exact, out, n)
        return 0

    cdef double conjugate_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.original.value_at(x, n, work)

    cdef object find_lipschitz(self):
        return 1 / self.modulus

    cdef double find_modulus(self) except -1:
        return 1 / self.original.lipschitz if self.original.lipschitz else 0

    cdef int check_shape(self, tuple shape) except -1:
        return self.original.check_shape(shape)

    def __reduce__(self):
        return pickling.reduce_method("conjugate", self.original)

    def __repr__(self):
        return f"{receiver(self.original)}.conjugate()"


def conjugate(Function f not None):
    """The convex conjugate; see `Function.conjugate`."""
    if isinstance(f, Conjugate):
        return (<Conjugate>f).original
    if isinstance(f, KnownConjugate):
        return (<KnownConjugate>f).original
    if not f.traits.is_convex:
        raise UnsupportedError(f"{f!r} is not convex, so the Moreau identity fails for it; use its own prox")
    if not (f.traits.has_prox or f.traits.has_conjugate):
        lacks(f, "prox from which to find its conjugate's", "take the conjugate of each term or outer function")
    if isinstance(f, Along):
        return Along(conjugate((<Along>f).inner), (<Along>f).axis)
    dual = CONJUGATES[type(f)](f) if type(f) in CONJUGATES else None
    return Conjugate(f) if dual is None else KnownConjugate(f, dual)
