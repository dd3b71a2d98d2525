# Uses: logistic.pxi
# For several targets or classes. Their predictions are k lines of m entries; coefficients are rows of k.


cdef void sparse_line(const int* indices, const double* values, intp count, bint gathers, const double* x, double* out,
                      intp k) noexcept nogil:
    """out = values @ x[indices] if it gathers, else out[indices] += outer(values, x)."""
    cdef vec row
    cdef double* place
    cdef intp i, t = 0
    while t < k:
        if gathers:
            row = splat(0)
            for i in range(count):
                row += values[i] * load64(x + indices[i] * k + t, k - t)
            store64(out + t, k - t, row)
        else:
            row = load64(x + t, k - t)
            for i in range(count):
                place = out + indices[i] * k + t
                store64(place, k - t, load64(place, k - t) + values[i] * row)
        t += LANES


cdef inline vec if_class(vec labels, intp t, vec yes, vec no) noexcept nogil:
    return if_above(splat(0.5), vabs(labels - <double>t), yes, no)


cdef double multinomial(const double* z, const double* labels, const double* weights, double* shares, double* slopes,
                        intp k, intp m) noexcept nogil:
    """The sum of w (logsumexp(z) - z[label]); shares = softmax(z), and may be z. weights and slopes may be NULL.

    A share near 1 is never subtracted from 1, so a confident row keeps its digits.
    """
    cdef vec y, w, v, e, top, own, rest, ties, others, inverse, one = splat(1), zero = splat(0), s = zero
    cdef intp t, i = 0
    while i < m:
        y, w = load64(labels + i, m - i), load64(weights + i, m - i) if weights else padded(one, m - i, 0)
        top, own, rest, ties, others = splat(-INFINITY), zero, zero, zero, zero
        for t in range(k):
            v = load64(z + t * m + i, m - i)
            top, own = vmax(top, v), if_class(y, t, v, own) + 0.0 * v
        for t in range(k):
            v = top - load64(z + t * m + i, m - i)
            e = exp_of_negative(v)
            rest, ties = rest + if_above(v, zero, e, zero), ties + if_above(v, zero, zero, one)
            others += if_class(y, t, zero, e)
            store64(shares + t * m + i, m - i, e)
        rest += ties - 1.0
        v = if_above(rest, one, logarithm(1.0 + rest), log_one_plus(vmin(rest, one))) + (top - own)
        s += if_above(w, zero, w * v, zero)
        inverse = one / (1.0 + rest)
        for t in range(k):
            e = inverse * load64(shares + t * m + i, m - i)
            store64(shares + t * m + i, m - i, e)
            if slopes:
                store64(slopes + t * m + i, m - i, if_above(w, zero, w * if_class(y, t, -others * inverse, e), zero))
        i += LANES
    return lane_sum(s)


cdef double multinomial_conjugate(const double* u, const double* labels, const double* weights, double room, intp k,
                                  intp m) noexcept nogil:
    """The sum of w q log q, where each row's q = u / w + (1 at its label) is on the simplex, to within `room`."""
    cdef vec y, w, v, q, inverse, total, size, zero = splat(0), s = zero
    cdef intp t, i = 0
    while i < m:
        y, w = load64(labels + i, m - i), load64(weights + i, m - i) if weights else splat(1)
        inverse, total, size = if_above(w, zero, splat(1) / w, zero), zero, zero
        for t in range(k):
            v = load64(u + t * m + i, m - i)
            if any_above(if_class(y, t, -(1 + room) * w, zero), v):
                return INFINITY
            total, size, v = total + v, size + vabs(v), v * inverse
            q = if_class(y, t, vmax(zero, 1.0 + v), v)
            s += w * (x_log_x(q) + if_class(y, t, (1.0 - q) + v, zero))  # the last restores what rounding q lost
        if any_above(vabs(total), room * w) or any_above(size, (2 + 4 * room) * w):
            return INFINITY
        i += LANES
    return lane_sum(s)


cdef void couple(const double* diagonal, const double* roots, const double* v, double* out, intp k,
                 intp m) noexcept nogil:
    """out = diagonal * v - roots * (roots * v).sum(axis=0): the multinomial loss's Hessian. out may be v."""
    cdef vec total
    cdef intp t, place, i = 0
    while i < m:
        total = splat(0)
        for t in range(k):
            total += load64(roots + t * m + i, m - i) * load64(v + t * m + i, m - i)
        for t in range(k):
            place = t * m + i
            store64(out + place, m - i, load64(diagonal + place, m - i) * load64(v + place, m - i)
                    - load64(roots + place, m - i) * total)
        i += LANES


loops.sparse_line, loops.couple = sparse_line, couple
loops.multinomial, loops.multinomial_conjugate = multinomial, multinomial_conjugate
