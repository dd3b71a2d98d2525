# Uses: elastic.pxi
# The logistic loss, on exponentials and logarithms that are vectorised and good to a few roundings.


cdef inline vec reduced_exponent(vec x, vec k) noexcept nogil:
    """x - k log 2, with the logarithm in two parts."""
    return (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10


cdef inline vec exponential_tail(vec r) noexcept nogil:
    """e^r - 1 - r for |r| <= log(2)/2."""
    cdef vec q = r * r
    cdef vec even = 1 / 2. + q * (1 / 24. + q * (1 / 720. + q * (1 / 40320. + q * (1 / 3628800. + q * 2.087676e-9))))
    cdef vec odd = 1 / 6. + q * (1 / 120. + q * (1 / 5040. + q * (1 / 362880. + q * (1 / 39916800. + q * 1.6059e-10))))
    return q * (even + r * odd)


cdef inline vec exp_of_negative(vec a) noexcept nogil:
    """e^-a for a >= -709.4, as 2^k e^r with |r| <= log(2)/2."""
    cdef vec x = vmax(splat(-708), -a), shifted = 1.4426950408889634 * x + ROUNDER, k = shifted - ROUNDER
    cdef vec r = reduced_exponent(x, k)
    return if_above(a, splat(708), splat(0), (1.0 + (r + exponential_tail(r))) * power_of_two(shifted))


cdef inline vec log_of_ratio(vec s) noexcept nogil:
    """log((1 + s) / (1 - s)) for |s| < 0.172, by its series."""
    cdef vec q = s * s, w = q * q
    cdef vec first = 1 / 3. + w * (1 / 7. + w * (1 / 11. + w * (1 / 15. + w * (1 / 19.))))
    cdef vec second = 1 / 5. + w * (1 / 9. + w * (1 / 13. + w * (1 / 17. + w * (1 / 21.))))
    return 2.0 * (s + s * q * (first + q * second))


cdef inline vec log_one_plus(vec e) noexcept nogil:
    """For 0 <= e <= 1."""
    cdef vec halved = if_above(e, splat(0.41421356237309503), splat(1), splat(0))
    return 0.6931471805599453 * halved + log_of_ratio((e - halved) / (e + 2.0 + halved))


cdef inline vec logarithm(vec x) noexcept nogil:
    """For DBL_MIN <= x <= DBL_MAX / 4."""
    cdef vec shifted = exponent_of(1.4142135623730951 * x), scale = power_of_two(shifted)
    return 0.6931471805599453 * (shifted - ROUNDER) + log_of_ratio((x - scale) / (x + scale))


cdef inline vec x_log_x(vec p) noexcept nogil:
    """For p >= 0."""
    return p * logarithm(vmax(p, splat(DBL_MIN)))


cdef double logistic(const double* z, const double* labels, const double* weights, double* slopes, double* curvatures,
                     intp n) noexcept nogil:
    """The sum of w log(1 + e^(-y z)), and its first two derivatives. weights, slopes and curvatures may be NULL."""
    cdef vec y, w, margin, e, share, zero = splat(0), s = zero
    cdef intp i = 0
    while i < n:
        y = load64(labels + i, n - i)
        w = load64(weights + i, n - i) if weights else padded(splat(1), n - i, 0)
        margin = y * load64(z + i, n - i)
        e = exp_of_negative(vabs(margin))
        s += w * (log_one_plus(e) - vmin(zero, margin))
        if slopes or curvatures:
            share = splat(1) / (1.0 + e)
            if slopes:
                store64(slopes + i, n - i, -w * y * if_above(margin, zero, e * share, share))
            if curvatures:
                store64(curvatures + i, n - i, w * e * share * share)
        i += LANES
    return lane_sum(s)


cdef double logistic_conjugate(const double* u, const double* labels, const double* weights, intp n) noexcept nogil:
    """The sum of w (p log p + q log q), with p = -y u / w in [0, 1] and q = 1 - p."""
    cdef vec w, p, q, zero = splat(0), s = zero
    cdef intp i = 0
    while i < n:
        w = load64(weights + i, n - i) if weights else splat(1)
        p = -load64(labels + i, n - i) * load64(u + i, n - i)
        if any_above(zero, p) or any_above(p, w * (1 + 1e-15)):
            return INFINITY
        p = vmin(splat(1), times(splat(1) / w, p) if weights else p)
        q = 1.0 - p
        s += w * (x_log_x(p) + x_log_x(q) + ((1.0 - q) - p))  # the last term restores what rounding q lost
        i += LANES
    return lane_sum(s)


loops.logistic, loops.logistic_conjugate = logistic, logistic_conjugate
