# Uses: logistic.pxi
# Values, derivatives and conjugates of weighted sums of one curve. Each loop is compiled once per kind.

cdef struct Jet:
    vec value, slope, curvature


cdef inline vec exponential(vec x) noexcept nogil:
    return if_above(x, splat(709.4), splat(INFINITY), exp_of_negative(-x))


cdef inline vec any_logarithm(vec x) noexcept nogil:
    """-inf at zero and below."""
    cdef vec small = splat(1e-300), large = splat(1e300), zero = splat(0)
    cdef vec factor = if_above(small, x, splat(2.0**64), if_above(x, large, splat(2.0**-64), splat(1)))
    cdef vec shift = if_above(small, x, splat(-64), if_above(x, large, splat(64), zero))
    cdef vec inside = logarithm(factor * x) + 0.6931471805599453 * shift
    return if_above(splat(5e-324), x, splat(-INFINITY), if_above(x, splat(DBL_MAX), x, inside))


cdef inline vec weighed(vec w, vec term) noexcept nogil:
    """A term of zero weight counts for nothing, even if it overflows."""
    return if_above(w, splat(0), w * term, splat(0))


cdef inline vec weights_at(const Curve* curve, intp i, intp count) noexcept nogil:
    return load64(curve.weight.data + i, count) if curve.weight.data else padded(splat(curve.weight.value), count, 0)


cdef inline vec targets_at(CurveKind kind, const Curve* curve, intp i, intp count) noexcept nogil:
    return load64(curve.target + i, count) if kind <= LOGISTIC else splat(0)


cdef inline Jet jet_of(CurveKind kind, vec x, vec target, vec delta) noexcept nogil:
    cdef vec zero = splat(0), one = splat(1), r
    cdef Jet jet
    if kind == HUBER:
        r = x - target
        jet.slope = vmin(delta, vmax(-delta, r))
        jet.value, jet.curvature = jet.slope * (r - 0.5 * jet.slope), if_above(vabs(r), delta, zero, one)
    elif kind == SQUARED_HINGE:
        r = vmax(zero, 1.0 - target * x)
        jet.value, jet.slope, jet.curvature = r * r, -2.0 * target * r, if_above(r, zero, splat(2), zero)
    elif kind == POISSON:
        r = exponential(x)
        jet.value, jet.slope, jet.curvature = if_above(r, splat(DBL_MAX), r, r - weighed(target, x)), r - target, r
    elif kind == BARRIER:
        r = one / vabs(x)
        jet.value, jet.slope, jet.curvature = -any_logarithm(x), -r, r * r
    elif kind == ENTROPY:
        r = any_logarithm(x)
        jet.value, jet.slope, jet.curvature = weighed(x, r), r + 1.0, one / x
    else:
        jet.value, jet.slope, jet.curvature = if_above(vabs(x), zero, one, zero), zero, zero
    return jet


cdef inline double add_jets(CurveKind kind, const Curve* curve, intp first, const double* x, double* slopes,
                            double* curvatures, intp n) noexcept nogil:
    cdef vec point, w, s = splat(0), zero = s, delta = splat(curve.delta)
    cdef Jet jet
    cdef intp i = 0
    while i < n:
        point, w = load64(x + i, n - i), weights_at(curve, first + i, n - i)
        jet = jet_of(kind, point, targets_at(kind, curve, first + i, n - i), delta)
        s += weighed(w, jet.value)
        jet.slope = weighed(w, jet.slope)
        if kind == BARRIER or kind == ENTROPY:  # a weight of zero keeps the domain, as the limit does
            s = if_above(zero, point, splat(INFINITY), s)
            jet.slope = if_above(zero, point, splat(NAN), jet.slope)
        if slopes:
            store64(slopes + i, n - i, jet.slope)
        if curvatures:
            store64(curvatures + i, n - i, weighed(w, jet.curvature))
        i += LANES
    return lane_sum(s)


cdef double curve_derivatives(const Curve* curve, intp first, const double* x, double* slopes, double* curvatures,
                              intp n) noexcept nogil:
    """Returns the value. Either output may be NULL."""
    if curve.kind == HUBER:
        return add_jets(HUBER, curve, first, x, slopes, curvatures, n)
    if curve.kind == SQUARED_HINGE:
        return add_jets(SQUARED_HINGE, curve, first, x, slopes, curvatures, n)
    if curve.kind == POISSON:
        return add_jets(POISSON, curve, first, x, slopes, curvatures, n)
    if curve.kind == BARRIER:
        return add_jets(BARRIER, curve, first, x, slopes, curvatures, n)
    if curve.kind == ENTROPY:
        return add_jets(ENTROPY, curve, first, x, slopes, curvatures, n)
    return add_jets(NONZERO, curve, first, x, NULL, NULL, n)


cdef inline vec conjugate_of(CurveKind kind, vec u, vec target, vec delta) noexcept nogil:
    """u may be outside the domain by a few roundings."""
    cdef vec zero = splat(0), never = splat(INFINITY), rate
    if kind == HUBER:
        return if_above(vabs(u), (1 + 8 * DBL_EPSILON) * delta, never, u * (0.5 * u + target))
    if kind == SQUARED_HINGE:
        return if_above(target * u, splat(8 * DBL_EPSILON), never, u * (0.25 * u + target))
    if kind == POISSON:
        rate = u + target
        return if_above(-8 * DBL_EPSILON * target, rate, never, weighed(rate, any_logarithm(rate) - 1.0))
    if kind == BARRIER:
        return -1.0 - any_logarithm(zero - u)
    return exponential(u - 1.0)


cdef double curve_conjugate(const Curve* curve, intp first, const double* v, intp n) noexcept nogil:
    """The conjugate of w f is w f*(v / w); for w = 0, it is the support function of f's domain."""
    cdef vec point, w, u, s = splat(0), zero = s, delta = splat(curve.delta)
    cdef bint unweighted = equals(&curve.weight, 1)
    cdef CurveKind kind = curve.kind
    cdef intp i = 0
    while i < n:
        point, w = load64(v + i, n - i), weights_at(curve, first + i, n - i)
        u = point if unweighted else point / w
        s += if_above(w, zero, w * conjugate_of(kind, u, targets_at(kind, curve, first + i, n - i), delta),
                      if_above(vabs(point) if kind <= LOGISTIC else point, zero, splat(INFINITY), zero))
        i += LANES
    return lane_sum(s)


loops.curve_derivatives, loops.curve_conjugate = curve_derivatives, curve_conjugate
