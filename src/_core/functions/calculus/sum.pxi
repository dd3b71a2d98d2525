# Uses: base/elastic.pxi, base/function.pxi, base/traits.pxi, sum_squares.pxi, sum_steps.pxi
@cython.final
cdef class Sum(Function):
    """A sum of functions and a constant. It has a prox when its terms come to one of these:

    - an Elastic;
    - one function with a prox, plus a linear term, a squared norm, and whatever its `pairing` accepts. The squared
      norm has one weight, unless the function is entrywise;
    - a sum with a prox, plus entrywise quadratics. Their curvature is one number, unless that sum takes steps.
    """

    cdef int plan(self) except -1:
        cdef Traits* traits = &self.traits
        cdef Function part
        cdef int nonsmooth = 0
        traits[0] = convex_traits()
        traits.is_smooth = traits.is_quadratic = traits.is_entrywise = traits.has_nearest = True
        traits.is_set = traits.is_homogeneous = self.constant == 0
        traits.floor = self.constant
        for part in self.parts:
            join_traits(traits, &part.traits)
            traits.is_entrywise &= part.traits.is_entrywise
            traits.is_bounded |= part.traits.is_bounded
            nonsmooth += not part.traits.is_smooth
        traits.has_nearest &= nonsmooth <= 1
        traits.is_norm = traits.is_homogeneous and all([(<Function>term).traits.is_norm for term in self.terms])

        if self.count == 1:
            self.main = self.parts[0]
            traits.has_prox, traits.has_conjugate = self.main.traits.has_prox, self.main.traits.has_conjugate
            traits.is_coercive = self.main.traits.is_coercive
            return 0
        traits.has_prox = traits.has_conjugate = False
        if len(self.others) > 1 or (self.elastic.terms.l2.data and not traits.is_entrywise):
            return set_squares_apart(self)

        cdef Elastic elastic = self.elastic
        cdef Function main = self.others[0]
        cdef bint tilted = not equals(&elastic.terms.linear, 0)
        if not elastic.traits.is_smooth:
            self.kinks = elastic.kinks()
            self.order = main.pairing(self.kinks)
            if self.order == UNPAIRED:
                return set_squares_apart(self)
        self.main, traits.has_prox = main, main.traits.has_prox
        cdef bint exact = traits.has_prox and traits.is_convex and traits.has_value and not traits.is_iterative
        if elastic.l2_part.most > 0:
            traits.has_conjugate = traits.is_coercive = exact and elastic.l2_part.least > 0
        elif self.kinks is None:
            traits.has_conjugate = main.traits.has_conjugate
            traits.is_coercive = main.traits.is_bounded if tilted else main.traits.is_coercive
        elif exact and not tilted and main.traits.is_homogeneous and self.kinks.traits.is_homogeneous:
            traits.has_conjugate = True
            traits.is_coercive = (self.kinks.traits.is_coercive
                                  or (main.traits.is_coercive and main.traits.has_conjugate))
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef double total = self.constant
        cdef intp i
        for i in range(self.count):
            total += (<Function>self.items[i]).value_at(x, n, work)
        return total

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.subgradient_at(x, NULL, out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """The smooth parts go first, so that a nonsmooth one can aim at what is left of `toward`."""
        cdef size_t mark = work.used
        cdef double* slope = work.doubles(n)
        cdef double* aim = work.doubles(n) if toward and self.traits.has_nearest else NULL
        cdef double total = self.constant
        cdef intp i
        cdef int nonsmooth
        clear(out, n)
        for nonsmooth in range(2):
            if nonsmooth and aim:
                simd.axpby(1, toward, -1, out, aim, n)
            for i in range(self.count):
                if (<Function>self.items[i]).traits.is_smooth != nonsmooth:
                    total += (<Function>self.items[i]).subgradient_at(x, aim if nonsmooth else NULL, slope, n, work)
                    simd.axpby(1, out, 1, slope, out, n)
        work.release(mark)
        return total

    cdef int paired_prox(self, double* x, double step, intp n, Workspace work) except -1 nogil:
        """Of main + kinks, in place."""
        if self.order == ELASTIC_WITHIN:
            return self.main.joint_prox_at(x, step, self.kinks, step, n, work)
        if self.order == ELASTIC_FIRST:
            self.kinks.prox_at(x, step, x, n, work)
        self.main.prox_at(x, step, x, n, work)
        if self.order == ELASTIC_LAST:
            self.kinks.prox_at(x, step, x, n, work)
        return 0

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if self.count == 1:
            return self.main.prox_at(x, step, out, n, work)
        if self.rest is not None:
            return prox_with_squares(self, x, NULL, step, out, n, work)
        if self.main is None:
            return Function.prox_at(self, x, step, out, n, work)
        if self.elastic.terms.l2.data:
            return minimise_each(self, x, 1 / step, 1 / step, out, n, work)
        cdef double shrinkage = 1 / (1 + step * self.elastic.terms.l2.value)
        untilt(self.elastic, x, step, shrinkage, out, n, work)
        return self.paired_prox(out, step * shrinkage, n, work)

    cdef int joint_prox_at(self, double* x, double step, Elastic other, double other_step, intp n,
                           Workspace work) except -1 nogil:
        return self.main.joint_prox_at(x, step, other, other_step, n, work)

    cdef bint takes_steps(self) noexcept nogil:
        if self.rest is not None:
            return self.rest.takes_steps()
        return self.traits.is_entrywise or (self.main is not None and self.main.takes_steps())

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        if self.rest is not None:
            return prox_with_squares(self, x, steps, 0, out, n, work)
        return scaled_prox_of_sum(self, x, steps, out, n, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if self.rest is not None:
            return prox_jvp_with_squares(self, x, p, steps, v, out, n, work)
        return prox_jvp_of_sum(self, x, p, steps, v, out, n, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if self.count == 1:
            return self.main.conjugate_at(v, n, work) - self.constant
        if self.rest is not None:
            return conjugate_with_squares(self, v, n, work)
        cdef size_t mark = work.used
        cdef double* x = work.doubles(n)
        cdef double value, l2 = self.elastic.terms.l2.value
        untilt(self.elastic, v, 1, 1 / l2 if l2 else 1, x, n, work)
        if self.elastic.l2_part.size > 0 and self.elastic.l2_part.least > 0:
            minimise_each(self, v, 1, 0, x, n, work)
            value = simd.dot(v, x, n) - self.value_at(x, n, work)
        elif l2:  # the supremum is attained at a prox
            self.paired_prox(x, 1 / l2, n, work)
            value = simd.dot(v, x, n) - self.value_at(x, n, work)
        elif self.kinks is None:
            value = self.main.conjugate_at(x, n, work) - self.constant
        else:  # the conjugate of a homogeneous function is the indicator of the points that its prox takes to zero
            self.paired_prox(x, 1, n, work)
            value = -self.constant if simd.max_abs(x, n) <= 16 * DBL_EPSILON * simd.max_abs(v, n) else INFINITY
        work.release(mark)
        return value

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if self.main is None or (self.count > 1 and not equals(&self.elastic.terms.linear, 0)):
            return 0
        if self.kinks is None:
            return self.main.gauge_at(v, n, work) if self.main.traits.has_conjugate else 0
        if not (self.main.traits.is_homogeneous and self.kinks.traits.is_homogeneous):
            return 0
        # v is a point of the conjugate's domain plus prox(v), and that domain holds each part's.
        cdef size_t mark = work.used
        cdef double* excess = work.doubles(n)
        cdef double gauge = INFINITY
        copy(v, excess, n)
        self.paired_prox(excess, 1, n, work)
        if self.kinks.traits.is_coercive:
            gauge = self.kinks.gauge_at(excess, n, work)
        if self.main.traits.is_coercive and self.main.traits.has_conjugate:
            gauge = min(gauge, self.main.gauge_at(excess, n, work))
        work.release(mark)
        return 1 + gauge if isfinite(gauge) else 0

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef double total = 0
        cdef intp i
        for i in range(self.count):
            total += (<Function>self.items[i]).height_at(x, n, work)
        return total

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """NaN where several terms have one."""
        cdef double intercept = NAN
        cdef intp i, found = 0
        for i in range(self.count):
            if (<Function>self.items[i]).traits.has_intercept:
                intercept = (<Function>self.items[i]).intercept_at(x, n, work)
                found += 1
        return intercept if found == 1 else NAN

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* part = work.doubles(n)
        cdef bint exact = self.count == 1 or not self.traits.has_intercept
        cdef intp i
        clear(out, n)
        for i in range(self.count):
            exact &= (<Function>self.items[i]).curvature_at(x, part, n, work)
            simd.axpby(1, out, 1, part, out, n)
        work.release(mark)
        return exact

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* slope = work.doubles(n)
        cdef double* part = work.doubles(n)
        cdef intp i
        clear(out, n)
        for i in range(self.count):
            (<Function>self.items[i]).gradient_at(x, slope, n, work)
            (<Function>self.items[i]).hessian_at(x, slope, v, part, n, work)
            simd.axpby(1, out, 1, part, out, n)
        work.release(mark)
        return 0

    cdef object find_lipschitz(self):
        bounds = [part.lipschitz for part in self.parts]
        return None if None in bounds else sum(bounds)

    cdef double find_modulus(self) except -1:
        return sum([part.strong_convexity for part in self.parts])

    cdef int check_shape(self, tuple shape) except -1:
        for term in self.terms:
            (<Function>term).check_shape(shape)
        return 0

    cdef tuple split(self):
        if self.count > 1:
            return self, None
        outer, operator = self.main.split()
        return outer + self.constant, operator

    cdef Function expand(self, tuple shape):
        return add_up([(<Function>part).expand(shape) for part in self.parts], self.constant)

    def _layers(self):
        each = [part._layers() for part in self.parts]
        return None if None in each else [layer for layers in each for layer in layers]

    cdef Elastic as_elastic(self):
        return None if self.others or self.constant else self.elastic

    cdef Pairing pairing(self, Elastic other) noexcept:
        return self.main.pairing(other) if self.count == 1 else Function.pairing(self, other)

    def __reduce__(self):
        return sum, ([*self.terms, self.constant],)

    def __repr__(self):
        constant = f" {'-' if self.constant < 0 else '+'} {fabs(self.constant):g}" if self.constant else ""
        return " + ".join(map(repr, self.terms)) + constant


cdef void untilt(Elastic f, const double* x, double step, double factor, double* out, intp n,
                 Workspace work) noexcept nogil:
    """out = factor * (x - step * f's linear term)"""
    if f.terms.linear.data:
        simd.axpby(factor, x, -factor * step, f.terms.linear.data + work.first, out, n)
    else:
        simd.affine(factor, x, False, -factor * step * f.terms.linear.value, out, False, n)


cdef int minimise_each(Sum f, const double* x, double share, double curvature, double* out, intp n,
                       Workspace work) except -1 nogil:
    """The minimiser of f(u) + curvature u^2 / 2 - share x u, for an entrywise f: a prox with a step for each."""
    cdef intp i, first = work.first
    cdef double step
    for i in range(n):
        work.first = first + i
        step = 1 / (curvature + entry(&f.elastic.terms.l2, first + i))
        out[i] = step * (share * x[i] - entry(&f.elastic.terms.linear, first + i))
        f.paired_prox(out + i, step, 1, work)
        work.tick(i)
    work.first = first
    return 0


cdef Sum add_up(object terms, double constant):
    """The normal form of a sum of one or more functions."""
    cdef Sum total = Sum.__new__(Sum)
    cdef Function term
    cdef Elastic elastic
    cdef list written = [], others = []
    for term in terms:
        total.shape = common_shape(total.shape, term.shape, "the terms of a sum")
        if isinstance(term, Sum):
            total.count_in(term)
            written += (<Sum>term).terms
            others += (<Sum>term).others
            constant += (<Sum>term).constant
            elastic = (<Sum>term).elastic
            total.precision, total.depth = total.precision | term.precision, max(total.depth, term.depth)
        else:
            written.append(term)
            elastic = term.as_elastic()
            if elastic is None:
                others.append(term)
            total.adopt(term)
        if elastic is not None:
            total.elastic = elastic if total.elastic is None else merged(total.elastic, elastic)
    total.terms, total.constant, total.others = tuple(written), constant, tuple(others)
    total.parts = total.others if total.elastic is None else (*others, total.elastic)
    total.items, total.count = PySequence_Fast_ITEMS(total.parts), len(total.parts)
    total.plan()
    return total
