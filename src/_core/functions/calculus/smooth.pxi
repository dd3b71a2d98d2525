# Uses: affine.pxi, along.pxi, envelope.pxi, modulus.pxi, soft.pxi
cdef tuple KINDS = ("quadratic", "sqrt", "entropy")


@cython.final
cdef class Smoothing:
    pass


cdef Smoothing new_smoothing(object mu, object kind):
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f"kind must be 'quadratic', 'sqrt' or 'entropy', got {kind!r}")
    cdef Smoothing smoothing = Smoothing.__new__(Smoothing)
    smoothing.mu, smoothing.kind = number(mu, "mu", POSITIVE), <Kind><int>KINDS.index(kind)
    if not isfinite(1 / smoothing.mu):
        raise ValueError(f"mu is so small that 1 / mu overflows, got {smoothing.mu:g}")
    return smoothing


cdef Function smoothed(Function f, Smoothing smoothing, double factor):
    """f with its outermost kinks smoothed at the width factor * smoothing.mu."""
    cdef Function result = smoothed_or_none(f, smoothing, factor) if f.traits.is_convex else None
    if result is not None:
        return result
    if not f.traits.is_convex:
        raise UnsupportedError(f"smoothing needs a convex function, but {f!r} is not; use it as g in proximal_gradient")
    if smoothing.kind == BY_SQUARE:
        raise UnsupportedError(f"quadratic smoothing needs the prox of each outer function, but {f!r} lacks one; "
                               "use subgradient_method")
    raise UnsupportedError(
        f"kind={KINDS[smoothing.kind]!r} applies to L1Norm with finite weights, AbsoluteLoss, HingeLoss and "
        f"QuantileLoss{' with no intercept' if f.traits.has_intercept else ''}"
        f"{', Max, MaxAffine and LinfNorm' if smoothing.kind == BY_ENTROPY else ''}, "
        f"but not to {f!r}; use kind='quadratic'")


cdef Function smoothed_or_none(Function f, Smoothing smoothing, double factor):
    cdef bint quadratic = smoothing.kind == BY_SQUARE
    cdef Function inner
    cdef Composite composite
    cdef double weight
    if isinstance(f, Scaled) and (<Scaled>f).factor > 0:  # the weight is smoothed too, which changes the width
        weight = (<Scaled>f).factor
        inner = smoothed_or_none((<Scaled>f).inner, smoothing, factor * weight if quadratic else factor / weight)
        return None if inner is None else scaled(weight, inner)
    if isinstance(f, Scaled) and not (quadratic and f.traits.has_prox):
        inner = smoothed_or_none((<Scaled>f).inner, smoothing, factor)
        return None if inner is None else scaled(0, inner)
    if isinstance(f, Sum) and not (quadratic and f.traits.has_prox and len((<Sum>f).terms) > 1):
        terms = [term if term.is_smooth else smoothed_or_none(term, smoothing, factor) for term in (<Sum>f).terms]
        return None if None in terms else add_up(terms, (<Sum>f).constant)
    if isinstance(f, Composite):
        inner = smoothed_or_none((<Composite>f).outer, smoothing, factor)
        if inner is None:
            return None
        composite = Composite.__new__(Composite)
        composite.compose(inner, (<Composite>f).operator)
        return composite
    if isinstance(f, Affine):
        inner = smoothed_or_none((<Affine>f).inner, smoothing, factor)
        return None if inner is None else precomposed_like(inner, <Affine>f)
    if isinstance(f, Modulus):
        inner = smoothed_or_none((<Modulus>f).inner, smoothing, factor)
        return None if inner is None else Modulus(inner, (<Modulus>f).own)
    if isinstance(f, Along):
        inner = smoothed_or_none((<Along>f).inner, smoothing, factor)
        return None if inner is None else Along(inner, (<Along>f).axis)

    if quadratic:
        return new_envelope(f, smoothing, factor) if f.traits.has_prox else f if f.traits.is_smooth else None
    if isinstance(f, Kinked) or (isinstance(f, L1Norm) and (<Elastic>f).l1_part.most < INFINITY):
        return new_soft_kinks(f, smoothing, factor)
    if isinstance(f, Peak) and smoothing.kind == BY_ENTROPY:
        return (<Smoother>SoftPeak.__new__(SoftPeak)).wrap(f, smoothing, factor)
    return None


cdef Affine precomposed_like(Function inner, Affine model):
    cdef Affine f = inner.precompose(model.slope.value, model.shift.value)
    f.shape, f.precision, f.view, f.keeps_view = model.shape, model.precision, model.view, model.keeps_view
    return f


@cython.final
cdef class Smoothed(Composite):
    """What `envelope` and `smooth` return: it remembers the call, for its repr and its pickle."""

    cdef Function function
    cdef double mu
    cdef str kind  # None for an envelope

    def __reduce__(self):
        if self.kind is None:
            return pickling.reduce_method("envelope", self.function, self.mu)
        return pickling.reduce_method("smooth", self.function, self.mu, self.kind)

    def __repr__(self):
        subject = receiver(self.function)
        if self.kind is None:
            return f"{subject}.envelope({self.mu:g})"
        return f"{subject}.smooth({self.mu:g}{'' if self.kind == 'quadratic' else f', kind={self.kind!r}'})"


cdef Smoothed remembered(Function built, Function f, double mu, str kind):
    cdef Smoothed result = Smoothed.__new__(Smoothed)
    outer, matrix = (built, None) if built.traits.has_prox else built.split()
    result.compose(outer, matrix)
    result.function, result.mu, result.kind, result.depth, result.leaves = f, mu, kind, 0, 0
    result.adopt(f)
    return result


def envelope(Function f not None, mu):
    """See Function.envelope."""
    cdef Smoothing smoothing = new_smoothing(mu, "quadratic")
    if not f.traits.is_convex:
        raise UnsupportedError(f"envelope needs a convex function, but {f!r} is not; use its prox directly")
    if not f.traits.has_prox:
        lacks(f, "prox, which envelope needs", "smooth(mu) needs only the prox of its outer function")
    return remembered(new_envelope(f, smoothing, 1), f, smoothing.mu, None)


def smooth(Function f not None, mu, kind="quadratic"):
    """See Function.smooth."""
    cdef Smoothing smoothing = new_smoothing(mu, kind)
    return remembered(smoothed(f, smoothing, 1), f, smoothing.mu, KINDS[smoothing.kind])
