# Uses: curve_proxes.pxi, curves.pxi, logistic.pxi
# Half the Tweedie deviance. With r = z - log y, a = 2 - power and b = 1 - power, a term is
#     y^a (E(a r) / a - E(b r) / b),  where E(x) = e^x - 1 - x,
# which adds two positive numbers, at any power and however close the fit. For y = 0 it is e^(a z) / a.

cdef enum:
    MAX_NEWTON = 100  # a handful do, but near the end of a Gamma term's slopes each gains only a factor of e

cdef const double LAST_MOVE = 1e-8  # a Newton step this short leaves an error of its square


cdef struct Exponential:
    vec whole, less_one, less_tangent  # e^x, e^x - 1 and e^x - 1 - x


cdef inline Exponential expand_exponential(vec given) noexcept nogil:
    cdef vec x = vmax(splat(-708), vmin(splat(709), given)), shifted = 1.4426950408889634 * x + ROUNDER
    cdef vec k = shifted - ROUNDER, r = reduced_exponent(x, k), tail = exponential_tail(r), zero = splat(0)
    cdef vec whole = if_above(given, splat(709), splat(INFINITY), (1.0 + (r + tail)) * power_of_two(shifted))
    return Exponential(if_above(splat(-708), given, zero, whole), if_above(vabs(k), zero, whole - 1.0, r + tail),
                       if_above(vabs(k), zero, whole - (1.0 + vmin(splat(709), given)), tail))


cdef inline Jet deviance_jet(vec r, vec y, double a) noexcept nogil:
    """Without the factor y^a."""
    cdef double b = a - 1, inverse = 1 / a if a else 0
    cdef vec zero = splat(0)
    cdef Exponential up = expand_exponential(a * r), down = expand_exponential(b * r)
    return Jet(if_above(y, zero, inverse * up.less_tangent - (1 / b) * down.less_tangent, inverse * up.whole),
               if_above(y, zero, up.less_one - down.less_one, up.whole),
               a * up.whole - if_above(y, zero, b * down.whole, zero))


cdef double tweedie_derivatives(const Deviance* terms, const double* z, double* slopes, double* curvatures,
                                intp n) noexcept nogil:
    """Returns the value. Either output may be NULL."""
    cdef vec size, s = splat(0)
    cdef Jet jet
    cdef intp i = 0
    while i < n:
        size = load64(terms.sizes + i, n - i)
        jet = deviance_jet(load64(z + i, n - i) - load64(terms.origins + i, n - i), load64(terms.y + i, n - i), terms.a)
        s += weighed(size, jet.value)
        if slopes:
            store64(slopes + i, n - i, weighed(size, jet.slope))
        if curvatures:
            store64(curvatures + i, n - i, weighed(size, jet.curvature))
        i += LANES
    return lane_sum(s)


cdef inline vec invert_slope(vec sign, vec log_size, double a) noexcept nogil:
    """The r of this sign at which |e^(a r) - e^(b r)| = e^log_size.

    With |r| = softplus(t), and k the exponent that grows on that side, k t - (1 - k) softplus(-t) = log_size. This is
    concave and rising in t, so Newton's method converges from below.
    """
    cdef vec zero = splat(0), k = if_above(sign, zero, splat(max(a, 1e-300)), splat(1 - a)), e, move
    cdef vec t = vmax(log_size, log_size / k)
    for _ in range(MAX_NEWTON):
        e = exp_of_negative(vabs(t))
        move = (log_size - k * t + (1.0 - k) * (log_one_plus(e) - vmin(zero, t))) * (1.0 + e) / if_above(
            t, zero, k + e, 1.0 + k * e)
        t += move
        if not any_above(move * move, LAST_MOVE * (1.0 + vabs(t))):
            break
    t = vmax(zero, t) + log_one_plus(exp_of_negative(vabs(t)))
    return if_above(sign, zero, t, -t)


cdef double tweedie_conjugate(const Deviance* terms, const double* v, intp n) noexcept nogil:
    """v r less the term, at the r where its slope is v. An error in r enters only by its square."""
    cdef vec point, size, y, u, r, value, zero = splat(0), s = zero, never = splat(INFINITY)
    cdef double a = terms.a
    cdef intp i = 0
    while i < n:
        point, size, y = load64(v + i, n - i), load64(terms.sizes + i, n - i), load64(terms.y + i, n - i)
        u = if_above(size, zero, point / size, zero)
        if a == 0:
            value = if_above(u, splat(1 + 8 * DBL_EPSILON), never, u + weighed(1.0 - u, any_logarithm(1.0 - u)))
        else:
            value = vmax(splat(-708), any_logarithm(vabs(u)))
            r = invert_slope(u, value, a) if any_above(y, zero) else zero
            value = if_above(y, zero, u * r - deviance_jet(r, y, a).value,
                             if_above(zero, u, never, (1 / a) * u * (value - 1.0)))
        s += if_above(size, zero, size * value + point * load64(terms.origins + i, n - i),
                      if_above(vabs(point), zero, never, zero))
        i += LANES
    return lane_sum(s)


cdef inline vec deviance_prox(vec d, vec t, double a) noexcept nogil:
    """The root of r + t slope(r) = d, for y > 0. It lies between zero and where either part alone would reach d."""
    cdef vec zero = splat(0), one = splat(1), excess, move
    cdef vec r = invert_slope(d, vmax(splat(-708), any_logarithm(vabs(d)) - any_logarithm(t)), a)
    cdef Jet jet
    r = if_above(vabs(r), vabs(d), d, r)
    cdef vec low = vmin(zero, 2.0 * r), high = vmax(zero, 2.0 * r)
    for _ in range(MAX_NEWTON):
        jet = deviance_jet(r, one, a)
        excess = r - d + t * jet.slope
        low, high = if_above(excess, zero, low, r), if_above(excess, zero, r, high)
        move = -excess / (1.0 + t * jet.curvature)
        move = if_above(vabs(move), high - low, 0.5 * (low + high) - r, move)
        r += move
        if not any_above(vabs(move), LAST_MOVE * vmin(one, vabs(r)) + 4 * DBL_EPSILON * vabs(r)):
            break
    return r


cdef void tweedie_prox(const Deviance* terms, double step, const double* x, double* out, intp n) noexcept nogil:
    """A term with y = 0 is a Poisson term of a r."""
    cdef vec point, origin, y, t, d, r, zero = splat(0)
    cdef double a = terms.a
    cdef intp i = 0
    while i < n:
        point, origin, y = load64(x + i, n - i), load64(terms.origins + i, n - i), load64(terms.y + i, n - i)
        t, d = vmin(splat(1e307), step * load64(terms.sizes + i, n - i)), point - origin
        r = deviance_prox(d, vmax(splat(DBL_MIN), t), a)
        if a and any_above(splat(DBL_MIN), y):
            r = if_above(y, zero, r, (1 / a) * prox_of(POISSON, a * d, zero, a * t, prepare_step(POISSON, a * t), zero))
        store64(out + i, n - i, if_above(t, zero, if_above(vabs(d), splat(DBL_MAX), point, origin + r), point))
        i += LANES


cdef void tweedie_load(const double* y, double a, double* origins, double* sizes, intp n) noexcept nogil:
    """log y and y^a; 0 and 1 for y = 0."""
    cdef vec amount, log_y, zero = splat(0)
    cdef intp i = 0
    while i < n:
        amount = load64(y + i, n - i)
        log_y = if_above(amount, zero, any_logarithm(amount), zero)
        store64(origins + i, n - i, log_y)
        store64(sizes + i, n - i, exponential(a * log_y))
        i += LANES


loops.tweedie_derivatives, loops.tweedie_conjugate = tweedie_derivatives, tweedie_conjugate
loops.tweedie_prox, loops.tweedie_load = tweedie_prox, tweedie_load
