# Uses: affine.pxi, along.pxi, precompose.pxi
# The normal form of an objective. Every route reads it, so equivalent spellings take the same one.

cdef Parameter NO_SHIFT = parameter(0.0, "", FINITE)
cdef Function ZERO = Zero()


@cython.final
cdef class Term:
    """weight * h(slope * K x + shift). A function with an exact prox of its own keeps its matrix inside h."""

    def __cinit__(self, Function f not None):
        self.function, self.weight, self.slope, self.shift = f, 1, 1, NO_SHIFT
        self.outer, self.K = (f, None) if f.traits.has_prox and not f.traits.is_iterative else f.split()
        cdef Function h = self.outer
        while True:
            if isinstance(h, Scaled):
                self.weight, h = self.weight * (<Scaled>h).factor, (<Scaled>h).inner
            elif isinstance(h, Composite) and (<Composite>h).operator is None:
                h = (<Composite>h).outer
            elif isinstance(h, Affine) and (<Affine>h).slope.shape is None and (<Affine>h).stretch > 0:
                self.slope *= (<Affine>h).slope.entries.value
                self.shift = (<Affine>h).shift if self.shift is NO_SHIFT else parameter(
                    (<Affine>h).slope.value * values_of(self.shift) + values_of((<Affine>h).shift), "b", FINITE)
                h = (<Affine>h).inner
            else:
                break
        self.h = h

    @property
    def matrix(self):
        """K as the user gave it; None for the identity, or a product."""
        return None if self.K is None else self.K.source

    cdef bint is_plain(self) noexcept:
        """It is weight * h(K x)."""
        return self.slope == 1 and equals(&self.shift.entries, 0)


cdef Term as_least_squares(Term term):
    """A squared norm of A x + b is least squares by another name."""
    cdef Elastic h = term.h if isinstance(term.h, Elastic) else None
    if h is None or not (h.traits.is_smooth and h.l2_part.most > 0 and equals(&h.terms.linear, 0)):
        return term
    shape = term.function.shape if term.K is None else (term.K.m,)
    if shape is None or (term.K is not None and term.K.source is None):
        return term
    cdef Function loss = LeastSquares(
        None if term.K is None else term.K.source,
        np.full(prod(shape), -values_of(term.shift) / term.slope).reshape(shape),
        sample_weight=None if h.l2_part.shape is None else values_of(h.l2_part).reshape(shape))
    loss.precision = term.function.precision
    return Term(term.weight * term.slope**2 * (h.l2_part.value if h.l2_part.shape is None else 1) * loss)


@cython.final
cdef class Fit:
    """distance + rest, where the distance is factor * sum(weights * (x - centre)**2) / 2 plus a constant."""


@cython.final
cdef class Form:
    """A sum of functions, as a constant, an entrywise part and a list of terms. x0 may give x its axes."""

    def __cinit__(self, *functions, x0=None):
        self.functions, self.terms, self.is_convex = functions, [], True
        cdef Function f
        for f in functions:
            self.shape = common_shape(self.shape, f.shape, "the functions of x")
            self.is_convex &= f.traits.is_convex
        for f in functions:
            if f.reads_shape:
                f = with_axes(f, self.shape if x0 is None else common_shape(
                    shape_of(real_array(x0, "x0")), self.shape, "x0 and the problem"))
            if isinstance(f, Sum):
                self.constant += (<Sum>f).constant
                for part in (<Sum>f).parts:
                    self.add(part)
            else:
                self.add(f)

    cdef int add(self, Function f) except -1:
        cdef Elastic elastic = f.as_elastic()
        if elastic is None:
            self.terms.append(as_least_squares(Term(f)))
        elif type(f) is not Zero:
            self.elastic = elastic if self.elastic is None else merged(self.elastic, elastic)
        return 0

    cpdef Function without(self, Term term):
        """The sum of everything but that term and the constant."""
        parts = [(<Term>other).function for other in self.terms if other is not term]
        return total(parts if self.elastic is None else [*parts, self.elastic])

    cdef tuple loss_and_penalty(self):
        """(its one term with a matrix, its one term without or None); two Nones if its terms are not just those."""
        cdef Term term, loss = None, penalty = None
        for term in self.terms:
            loss, penalty = (loss, term) if term.K is None else (term, penalty)
        return (None, None) if loss is None or len(self.terms) > 1 + (penalty is not None) else (loss, penalty)

    cpdef tuple pair(self):
        """The sum as (a smooth function, one with a prox), or None. The entrywise part goes with the prox if it can."""
        cdef list smooth = [], barriers = [], nonsmooth = [], entrywise = [] if self.elastic is None else [self.elastic]
        cdef Term term
        for term in self.terms:
            (nonsmooth if not term.function.traits.is_smooth else barriers if is_barrier(term) else smooth).append(
                term.function)
        for curved, kinked in [(smooth, barriers + nonsmooth), (smooth + barriers, nonsmooth)][:1 + bool(barriers)]:
            for first, second in (curved, kinked + entrywise), (curved + entrywise, kinked):
                if first and (f := total(first)).is_smooth and (g := total(second)).has_prox:
                    return f, g
            if entrywise and not (equals(&self.elastic.terms.l2, 0) and equals(&self.elastic.terms.linear, 0)):
                if (g := total([*kinked, self.elastic.kinks()])).has_prox:
                    return total([*curved, self.elastic.smooth_part()]), g
        return None

    cpdef Fit fit(self, tuple shape):
        """The sum as a weighted squared distance from a point, plus the rest; None if it holds no such distance."""
        cdef Fit fit = Fit.__new__(Fit)
        cdef Term term
        cdef Squares squares
        for term in self.terms:
            if term.K is None and isinstance(term.h, Squares) and term.is_plain():
                squares = <Squares>term.h
                fit.distance, fit.rest, fit.centre = term.function, self.without(term), squares.target_array
                fit.factor, fit.weights = term.weight, squares.weights_owner or ONE
                return fit
        if self.elastic is None or not self.elastic.l2_part.least > 0:
            return None
        fit.distance, fit.factor, fit.weights = self.elastic.smooth_part(), 1, self.elastic.l2_part
        fit.centre = np.full(prod(shape), -values_of(self.elastic.linear_part) / values_of(fit.weights))
        fit.rest = total([term.function for term in self.terms] + [self.elastic.kinks()] * (not self.elastic.is_smooth))
        return fit

    cpdef Form expanded(self, tuple shape):
        """With every term taken apart as far as it goes, for the methods that split."""
        return Form(*[(<Function>f).expand(shape) for f in self.functions])


cdef Function total(list parts):
    return ZERO if not parts else parts[0] if len(parts) == 1 else add_up(parts, 0)


cdef bint is_barrier(Term term) except -1:
    """Smooth, but with unbounded curvature, so that its prox serves better than its gradient, and from any start."""
    cdef Function f = term.function
    return f.traits.has_prox and not f.traits.is_quadratic and term.K is None and f.lipschitz is None
