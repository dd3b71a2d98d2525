# Uses: function.pxi, traits.pxi
cdef Parameter NOTHING = parameter(0.0, "", FINITE)
cdef Parameter NO_LOWER = parameter(-INFINITY, "", ANY_NUMBER), NO_UPPER = parameter(INFINITY, "", ANY_NUMBER)


cdef class Elastic(Function):
    """sum of l1 |x| + l2 x^2 / 2 + linear x, on lower <= x <= upper.

    The family is closed under sums and multiples, so any such expression has one vectorised prox, and one form for the
    working-set method to read.
    """

    cdef int define(self, Parameter l1, Parameter l2, Parameter linear, Parameter lower, Parameter upper) except -1:
        """None leaves a part out."""
        self.l1_part = l1 = NOTHING if l1 is None else l1
        self.l2_part = l2 = NOTHING if l2 is None else l2
        self.linear_part = linear = NOTHING if linear is None else linear
        self.lower_part = lower = NO_LOWER if lower is None else lower
        self.upper_part = upper = NO_UPPER if upper is None else upper
        check_bounds(lower, upper)
        self.terms = Terms(l1.entries, l2.entries, linear.entries, lower.entries, upper.entries)

        cdef bint flat = l2.most <= 0, untilted = linear.least >= 0 and linear.most <= 0
        self.traits = convex_traits()
        self.traits.is_entrywise = self.traits.has_nearest = True
        self.traits.is_smooth = l1.most <= 0 and lower.most == -INFINITY and upper.least == INFINITY
        self.traits.is_quadratic = self.traits.is_smooth
        self.traits.is_set = flat and untilted and l1.most <= 0 and not self.traits.is_smooth
        self.traits.floor = 0 if untilted else -INFINITY
        self.traits.is_bounded = self.traits.is_coercive = True
        self.traits.is_homogeneous = flat
        cdef double weight, low, high, tilt
        cdef intp i, size = max(l1.size, l2.size, linear.size, lower.size, upper.size)
        for i in range(1 if size < 0 else size):
            weight, tilt = entry(&self.terms.l1, i), entry(&self.terms.linear, i)
            low, high = entry(&self.terms.lower, i), entry(&self.terms.upper, i)
            if weight == INFINITY:
                if low > 0 or high < 0:
                    raise ValueError("an infinite L1 weight holds an entry at zero, which its bounds exclude")
                continue
            self.traits.is_bounded &= isfinite(low) and isfinite(high)
            self.traits.is_homogeneous &= low in (0, -INFINITY) and high in (0, INFINITY)
            self.traits.is_coercive &= entry(&self.terms.l2, i) > 0 or (
                (isfinite(low) or weight > tilt) and (isfinite(high) or weight > -tilt))
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return simd.elastic_value(&self.terms, work.first, x, n, 4 * work.eps)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.subgradient_at(x, NULL, out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        simd.elastic_nearest(&self.terms, work.first, x, toward, out, n, work.eps)
        return self.value_at(x, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        simd.shrink(&self.terms, work.first, step, x, out, n, False)
        return 0

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        """The steps go into the weights, which leaves a step of 1."""
        cdef size_t mark = work.used
        cdef Terms terms = self.terms
        times_steps(&terms.l1, steps, n, work)
        times_steps(&terms.l2, steps, n, work)
        times_steps(&terms.linear, steps, n, work)
        if terms.lower.data:
            terms.lower.data += work.first
        if terms.upper.data:
            terms.upper.data += work.first
        simd.shrink(&terms, 0, 1, x, out, n, False)
        work.release(mark)
        return 0

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef const Terms* terms = &self.terms
        cdef intp i, k
        for i in range(n):
            k = work.first + i
            out[i] = entry(&terms.l2, k)
            if not entry(&terms.lower, k) < x[i] < entry(&terms.upper, k) or (x[i] == 0 and entry(&terms.l1, k)):
                out[i] = INFINITY
        return True

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return simd.elastic_conjugate(&self.terms, work.first, v, n, DBL_EPSILON)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return simd.elastic_gauge(&self.terms, work.first, v, n)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """No entry counts for more than its magnitude, so that a far bound or a faint square inflates nothing."""
        cdef Terms terms = self.terms
        cdef double l1, l2, c, low, high, here, least, size, total = 0, unbounded = 0
        cdef intp i, k
        if self.traits.is_set:
            return 0
        if equals(&terms.linear, 0) and self.lower_part.most <= 0 <= self.upper_part.least:  # it is least at zero
            terms.lower, terms.upper = NO_LOWER.entries, NO_UPPER.entries
            total = simd.elastic_value(&terms, work.first, x, n, 0)
            return total if isfinite(total) else 0
        for i in range(n):
            k = work.first + i
            l1, l2, c = entry(&terms.l1, k), entry(&terms.l2, k), entry(&terms.linear, k)
            low, high = entry(&terms.lower, k), entry(&terms.upper, k)
            here, least = clamp(x[i], low, high), clamp(c, -l1, l1) - c
            least = clamp(least / l2 if least else 0, low, high)
            if l1 == INFINITY:
                continue
            size = (l1 + 0.5 * l2 * fabs(here)) * fabs(here)
            if isfinite(least):
                total += min(l1 * (fabs(here) - fabs(least)) + (here - least) * (c + 0.5 * l2 * (here + least)),
                             size + fabs(c * here))
            else:
                total, unbounded = total + size, unbounded + c * here
        total += fabs(unbounded)
        return total if 0 < total < INFINITY else 0

    cdef object find_lipschitz(self):
        return max(self.l2_part.most, 0)

    cdef double find_modulus(self) except -1:
        return self.l2_part.least if self.l2_part.size else 0

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        cdef intp i
        for i in range(n):
            v[i] *= entry(&self.terms.l2, i)
        return 0

    cdef Elastic as_elastic(self):
        return self

    def _layers(self):
        l1, l2, linear = values_of(self.l1_part), values_of(self.l2_part), values_of(self.linear_part)
        lower, upper, layers = values_of(self.lower_part), values_of(self.upper_part), []
        if self.l1_part.most > 0:
            layers.append((0.0, -l1, l1, 0.0))
        if self.l2_part.most > 0:
            with np.errstate(divide="ignore", over="ignore"):
                layers.append((0.0, -INFINITY, INFINITY, np.reciprocal(l2)))
        if not equals(&self.terms.linear, 0):
            layers.append((0.0, linear, linear, 0.0))
        if self.lower_part.most > -INFINITY:  # equal bounds are one layer, since they leave no interior
            layers.append((lower, -INFINITY, np.where(lower == upper, INFINITY, 0.0)[()], 0.0))
        if self.upper_part.least < INFINITY:
            layers.append((np.where(lower == upper, INFINITY, upper)[()], 0.0, INFINITY, 0.0))
        return layers

    cdef Elastic smooth_part(self):
        return part_of(self, new_elastic(0.0, values_of(self.l2_part), values_of(self.linear_part), -INFINITY,
                                         INFINITY))

    cdef Elastic kinks(self):
        """The L1 norm and the bounds."""
        return part_of(self, new_elastic(values_of(self.l1_part), 0.0, 0.0, values_of(self.lower_part),
                                         values_of(self.upper_part)))

    def __repr__(self):
        return Function.__repr__(self) if type(self) is not Elastic else "<entrywise terms>"


cdef inline int times_steps(Entries* weights, const double* steps, intp n, Workspace work) except -1 nogil:
    """The weights become their products for the slice at work.first, on the scratch stack."""
    if equals(weights, 0):
        return 0
    cdef double* products = work.doubles(n)
    if weights.data:
        simd.multiply(weights.data + work.first, steps, products, n)
    else:
        scale(weights.value, steps, products, n)
    weights[0] = Entries(products, 0)
    return 0


cdef Elastic new_elastic(object l1, object l2, object linear, object lower, object upper):
    cdef Elastic f = Elastic.__new__(Elastic)
    f.define(f.take(l1, "the L1 weight", NON_NEGATIVE_OR_INFINITE), f.take(l2, "the squared weight", NON_NEGATIVE),
             f.take(linear, "the linear term", FINITE), f.take(lower, "lower", ANY_NUMBER),
             f.take(upper, "upper", ANY_NUMBER))
    return f


cdef Elastic part_of(Elastic whole, Elastic part):
    part.shape, part.precision = whole.shape, whole.precision
    return part


cdef Elastic merged(Elastic f, Elastic g):
    cdef tuple shape = common_shape(f.shape, g.shape, "the terms of a sum")
    cdef Elastic total = new_elastic(
        values_of(f.l1_part) + values_of(g.l1_part), values_of(f.l2_part) + values_of(g.l2_part),
        values_of(f.linear_part) + values_of(g.linear_part),
        np.maximum(values_of(f.lower_part), values_of(g.lower_part)),
        np.minimum(values_of(f.upper_part), values_of(g.upper_part)))
    total.shape, total.precision = shape, f.precision | g.precision
    return total


cdef Elastic multiplied(double factor, Elastic f):
    l1 = factor * values_of(f.l1_part) if factor else np.where(np.isinf(values_of(f.l1_part)), INFINITY, 0)
    return part_of(f, new_elastic(l1, factor * values_of(f.l2_part), factor * values_of(f.linear_part),
                                  values_of(f.lower_part), values_of(f.upper_part)))


cdef object values_of(Parameter part):
    """A float, or a vector in double, so that combining float32 arguments does not round them."""
    return part.value if part.shape is None else part.storage.ravel()


cdef bint keeps_order(Elastic f) noexcept:
    """Whether its prox is one rising map for all entries, so that it keeps their order and their ties."""
    return not (f.terms.l1.data or f.terms.lower.data or f.terms.upper.data)


cdef bint keeps_signs(Elastic f) noexcept:
    """Whether its bounds are on signs at most."""
    return ((equals(&f.terms.lower, 0) or equals(&f.terms.lower, -INFINITY))
            and (equals(&f.terms.upper, 0) or equals(&f.terms.upper, INFINITY)))
