cdef const double OUTLYING = 10  # times the median residual; normal noise never gets so far


cdef class Pointwise(Function):
    """sum of weight_i * term(z_i, target_i): the outer function of a loss.

    A subclass gives `derivatives`, `prox_at` and `conjugate_at`. A row of zero weight counts for nothing.
    """

    def __cinit__(self):
        self.traits = convex_traits()
        self.traits.is_entrywise = True
        self.traits.floor, self.max_curvature = 0, INFINITY

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        """Returns the value. Either output may be NULL."""
        return NAN

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.derivatives(x, NULL, NULL, n, work)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.derivatives(x, out, NULL, n, work)

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        self.derivatives(x, NULL, out, n, work)
        return True

    cdef object find_lipschitz(self):
        if not isfinite(self.max_curvature):
            return None
        return self.max_curvature * (simd.max_abs(self.weights, self.size) if self.weights else 1)

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        cdef intp i
        for i in range(n):
            v[i] *= self.max_curvature * (self.weights[i] if self.weights else 1)
        return 0

    cdef int load(self, const void* target, bint single) except -1 nogil:
        """Take a finite target. Only a constructor calls this, or a prepared solver on its own twin."""
        cdef intp i
        simd.affine(1, target, single, 0, self.target, False, self.size)
        if self.offset and self.kind == VALUES:
            simd.axpby(1, self.target, -1, self.offset, self.target, self.size)
        if self.weights:
            clear_unweighted(self)
        if self.kind == LABELS:
            encode_labels(self.target, self.size)
        for i in range(self.size if self.kind == COUNTS or self.kind == AMOUNTS else 0):
            if self.target[i] < 0 and self.kind == COUNTS:
                fail("counts must not be negative")
            elif self.target[i] < 0:
                fail("y must not be negative")
        self.derive()
        if not self.has_intercept:
            return 0
        cdef double rest, mean = weighted_mean(self, self.target)
        if self.kind == VALUES and not self.traits.is_quadratic:  # an outlier would drag the mean far from the rest
            self.centre = common_level(self, self.target)
            simd.affine(1, self.target, False, -self.centre, self.target, False, self.size)
        elif self.kind == VALUES:  # so that a large mean costs no digits
            simd.affine(1, self.target, False, -mean, self.target, False, self.size)
            rest = weighted_mean(self, self.target)  # the rounding of the first mean, which may dwarf the spread's
            simd.affine(1, self.target, False, -rest, self.target, False, self.size)
            self.centre = mean + rest
        elif self.kind == LABELS and fabs(mean) >= 1 - 4 * DBL_EPSILON:
            fail("y has only one class of positive weight, so no intercept is best; drop intercept=True")
        elif self.kind == COUNTS and mean == 0:
            fail("counts are all zero, so no intercept is best; drop intercept=True")
        elif self.kind == AMOUNTS and mean == 0:
            fail("y is all zero, so no intercept is best; drop intercept=True")
        return 0

    cdef int allocate(self) except -1:
        """Room for what `derive` keeps."""
        return 0

    cdef int derive(self) except -1 nogil:
        """Whatever else follows from the target, once that has changed."""
        return 0

    cdef Pointwise twin(self):
        """A copy with a target of its own."""
        cdef Pointwise other = type(self).__new__(type(self))
        other.traits, other.shape, other.precision, other.size = self.traits, self.shape, self.precision, self.size
        other.weights, other.weights_owner, other.total_weight = self.weights, self.weights_owner, self.total_weight
        other.offset, other.offset_array = self.offset, self.offset_array
        other.has_intercept, other.centre = self.has_intercept, self.centre
        other.max_curvature, other.option = self.max_curvature, self.option
        other.target_array = self.target_array.copy()
        other.target = data_of(other.target_array)
        other.allocate()
        other.derive()
        return other


cdef const double* with_offset(Pointwise f, const double* z, intp n, Workspace work) except? NULL nogil:
    """The argument of the terms: z itself, or its sum with the offset, on the scratch stack."""
    if not f.offset or f.kind == VALUES:
        return z
    cdef double* moved = work.doubles(n)
    simd.axpby(1, z, 1, f.offset + work.first, moved, n)
    return moved


cdef double offset_product(Pointwise f, const double* v, intp n, Workspace work) noexcept nogil:
    """What the offset takes from the conjugate."""
    return simd.dot(v, f.offset + work.first, n) if f.offset and f.kind != VALUES else 0


cdef object kinks_of(Pointwise f):
    """The z at which each term's argument meets its target."""
    return f.target_array.ravel() - f.offset_array if f.offset and f.kind != VALUES else f.target_array.ravel()


cdef object row_weights(Pointwise f):
    return (<Parameter>f.weights_owner).storage.ravel() if f.weights else 1.0


cdef list weighted_layer(Pointwise f, object low, object high, double softness):
    """The layers of a loss whose terms have these slopes and this softness, and a kink at the target."""
    if not f.weights:
        return [(kinks_of(f), low, high, softness)]
    weights = (<Parameter>f.weights_owner).storage.ravel()
    divisors = np.where(weights > 0, weights, 1.0)
    with np.errstate(over="ignore"):
        return [(np.where(weights > 0, kinks_of(f), INFINITY), divisors * low, divisors * high,
                 softness / divisors)]


cdef double weighted_mean(Pointwise f, const double* z) noexcept nogil:
    return (simd.dot(f.weights, z, f.size) if f.weights else simd.sum(z, f.size)) / f.total_weight


cdef double capped_height(Pointwise f, const double* z, intp n, Workspace work) except? -1 nogil:
    """Of a loss of bounded slope. A larger outlier does not move its minimiser, so it must not raise its height: each
    residual is capped at the larger of the spread of z and a multiple of the median residual."""
    cdef size_t mark = work.used
    cdef const double* target = f.target + work.first
    cdef double* buffer = work.doubles(n)
    cdef double low = INFINITY, high = -INFINITY, cap
    cdef intp i, count = 0
    for i in range(n):
        if not f.weights or f.weights[work.first + i]:
            low, high, buffer[count] = min(low, z[i]), max(high, z[i]), fabs(z[i] - target[i])
            count += 1
    if high - low < simd.max_abs(buffer, count) < INFINITY and count:
        cap = max(high - low, OUTLYING * nth_largest(buffer, count, (count + 1) // 2))
        cap = max(cap, minority_spread(f, n, buffer, work))
        for i in range(n):
            buffer[i] = clamp(z[i], target[i] - cap, target[i] + cap)
        z = buffer
    cdef double height = f.value_at(z, n, work)
    work.release(mark)
    return height if isfinite(height) else 0


cdef double minority_spread(Pointwise f, intp n, double* buffer, Workspace work) noexcept nogil:
    """Where most targets are equal, a constant fits them exactly, so the scale is the others' median distance from it.

    Else 0. The candidate comes from Boyer and Moore's majority vote.
    """
    cdef const double* target = f.target + work.first
    cdef double common = 0
    cdef intp i, lead = 0, others = 0
    for i in range(n):
        if not f.weights or f.weights[work.first + i]:
            common = common if lead else target[i]
            lead += 1 if target[i] == common else -1
    lead = 0
    for i in range(n):
        if not f.weights or f.weights[work.first + i]:
            buffer[others] = fabs(target[i] - common)
            lead, others = lead + (target[i] == common), others + (target[i] != common)
    return nth_largest(buffer, others, others // 2 + 1) if 0 < others <= lead else 0


cdef double common_level(Pointwise f, const double* values) noexcept nogil:
    """The point of the rows' range of values that is nearest to zero. Taking it away makes none of them larger."""
    cdef double low = INFINITY, high = -INFINITY
    cdef intp i
    for i in range(f.size):
        if not f.weights or f.weights[i]:
            low, high = min(low, values[i]), max(high, values[i])
    return clamp(0, low, high)


cdef void clear_unweighted(Pointwise f) noexcept nogil:
    """A row of zero weight may hold any target. Its label is needed only if the other rows have just one."""
    cdef double low = INFINITY, high = -INFINITY
    cdef intp i
    for i in range(f.size if f.kind == LABELS else 0):
        if f.weights[i]:
            low, high = min(low, f.target[i]), max(high, f.target[i])
    for i in range(f.size if f.kind != LABELS or low < high else 0):
        if not f.weights[i]:
            f.target[i] = low if f.kind == LABELS else 0


cdef int encode_labels(double* y, intp n) except -1 nogil:
    cdef double low = INFINITY, high = -INFINITY
    cdef intp i, strays = 0
    for i in range(n):
        low, high = min(low, y[i]), max(high, y[i])
    if low == high:
        return 0 if fabs(low) == 1 else fail("y has a single value, which must then be +1 or -1 to name its class")
    for i in range(n):
        strays += (y[i] != low) & (y[i] != high)
        y[i] = 2.0 * (y[i] == high) - 1
    return fail("y must hold at most two distinct labels") if strays else 0
