# Uses: curves.pxi, logistic.pxi
# The prox of each curve, with step t. Where there is no closed form, every lane takes the same few steps.

cdef struct Omega:
    vec value, log  # Wright's omega function: value + log = y

# The root of m - t / (1 + e^m) = start, for start >= -t / 2, where it is not negative.
cdef struct Margin:
    vec value, start, t
    vec unit  # of the equation, which keeps its cubes finite
    vec sign  # of the margin that was asked for

cdef enum:
    ABREAST = 4


cdef inline vec householder_step(vec deficit, vec first, vec second, vec third) noexcept nogil:
    """The move that raises a function by `deficit`, from its three derivatives; the error goes to its fourth power."""
    cdef vec square = first * first, curved = deficit * second
    return deficit * (square + 0.5 * curved) / (first * (square + curved) + deficit * deficit * (third * (1 / 6.)))


cdef inline Omega rough_omega(vec y) noexcept nogil:
    """A power of two, whose logarithm is free and within 0.45 of omega's. y lies in [-707, 1e307]."""
    cdef vec above = exponent_of(vmax(0.802 + 0.707 * y, 1.273 * y - 1.414))
    cdef vec below = vmin(1.4426950408889634 * y - 0.07, 1.01 * y - 0.818) + ROUNDER
    cdef vec shifted = if_above(y, splat(0), above, below)
    return Omega(power_of_two(shifted), 0.6931471805599453 * (shifted - ROUNDER))


cdef inline Omega wright_omega(vec argument) noexcept nogil:
    """Two steps on e^v + v = y. Dividing the equation by y keeps the cubes in them finite."""
    cdef vec y = vmin(splat(1e307), vmax(splat(-707), argument)), unit = splat(1) / vmax(splat(1), y)
    cdef Omega w = rough_omega(y)
    cdef vec e = unit * w.value
    w.log += householder_step(unit * (y - w.log) - e, e + unit, e, e)
    w.value = exp_of_negative(-w.log)
    e = unit * w.value
    cdef vec move = householder_step(unit * (y - w.log) - e, e + unit, e, e)
    w.value += w.value * (move + move * move * (0.5 + move * (1 / 6. + move * (1 / 24.))))
    return Omega(if_above(splat(-707), argument, splat(0), w.value), w.log + move)


cdef inline vec prox_of(CurveKind kind, vec x, vec target, vec t, vec prepared, vec delta) noexcept nogil:
    cdef vec zero = splat(0), r, root
    cdef Omega w
    if kind == HUBER:
        r = x - target
        return if_above(vabs(r) * prepared, delta, x - t * if_above(r, zero, delta, -delta),
                        x * prepared + target * (t * prepared))
    if kind == SQUARED_HINGE:
        return if_above(target * x, splat(1), x, x * prepared + target * (2.0 * t * prepared))
    if kind == POISSON:  # u + t e^u = r, so t e^u = omega(r + log t)
        r = x + t * target
        w = wright_omega(r + prepared)
        return if_above(t, zero, if_above(w.value, splat(1), if_above(r, splat(DBL_MAX), r, w.log - prepared),
                                          r - w.value), x)
    if kind == BARRIER:  # u^2 - x u = t, whose roots multiply to -t
        r = 0.5 * vabs(x)
        root = r + if_above(r, splat(1e153), r, vmax(r, vsqrt(r * r + t)))
        return if_above(zero, x, t / vmax(splat(DBL_MIN), root), root)
    if kind == ENTROPY:  # u + t (log u + 1) = x, so u / t = omega(x / t - 1 - log t)
        r = x / t
        return if_above(splat(DBL_MIN), t, vmax(zero, x),
                        if_above(r, splat(1e20), x, t * wright_omega(r - 1.0 - prepared).value))
    return if_above(prepared, vabs(x), zero, x)


cdef inline vec prepare_step(CurveKind kind, vec t) noexcept nogil:
    """What the prox needs of t alone."""
    if kind == HUBER:
        return splat(1) / (1.0 + t)
    if kind == SQUARED_HINGE:
        return splat(1) / (1.0 + 2.0 * t)
    if kind == NONZERO:
        return vsqrt(2.0 * t)
    return t if kind == BARRIER else logarithm(vmax(splat(DBL_MIN), t))


cdef inline void map_prox(CurveKind kind, const Curve* curve, intp first, double step, const double* x, double* out,
                          intp n) noexcept nogil:
    cdef vec largest = splat(1e307), t = vmin(largest, splat(step * curve.weight.value)), delta = splat(curve.delta)
    cdef vec prepared = t if curve.weight.data else prepare_step(kind, t)
    cdef intp i = 0
    while i < n:
        if curve.weight.data:
            t = vmin(largest, step * load64(curve.weight.data + first + i, n - i))
            prepared = prepare_step(kind, t)
        store64(out + i, n - i,
                prox_of(kind, load64(x + i, n - i), targets_at(kind, curve, first + i, n - i), t, prepared, delta))
        i += LANES


cdef inline Margin guess_margin(vec given, vec t, vec log_t) noexcept nogil:
    """A margin m that would be negative has -m solve the same equation, from -given - t."""
    cdef vec start = if_above(-0.5 * t, given, -given - t, given), lift = log_t - 0.35
    cdef vec guess = lift - rough_omega(vmin(splat(1e307), vmax(splat(-707), lift - start))).log
    guess = vmax(vmax(splat(0), start), vmin(start + 0.5 * t, guess))
    return Margin(guess, start, t, splat(1) / vmax(splat(1), -start), if_above(-0.5 * t, given, splat(-1), splat(1)))


cdef inline void refine_margin(Margin* m, vec share) noexcept nogil:
    """share is 1 / (1 + e^m)."""
    cdef vec spread = share - share * share, curvature = m.unit * m.t * spread
    m.value += householder_step(m.unit * (m.start - m.value + m.t * share), m.unit + curvature,
                                curvature * (2.0 * share - 1.0),
                                curvature * (1.0 - 6.0 * spread))


cdef void logistic_prox(const Curve* curve, intp first, double step, const double* x, double* out,
                        intp n) noexcept nogil:
    """Each step waits on the last, so several vectors take theirs side by side."""
    cdef vec largest = splat(1e307), t = vmin(largest, splat(step * curve.weight.value))
    cdef vec log_t = t if curve.weight.data else prepare_step(LOGISTIC, t), root
    cdef Margin margins[ABREAST]
    cdef vec shares[ABREAST]
    cdef intp i, k, count, done = 0
    while done < n:
        count = min(<intp>ABREAST, (n - done + LANES - 1) // LANES)
        for k in range(count):
            i = done + k * LANES
            if curve.weight.data:
                t = vmin(largest, step * load64(curve.weight.data + first + i, n - i))
                log_t = prepare_step(LOGISTIC, t)
            margins[k] = guess_margin(load64(curve.target + first + i, n - i) * load64(x + i, n - i), t, log_t)
        for _ in range(3):
            for k in range(count):
                shares[k] = exp_of_negative(margins[k].value)
            for k in range(count):
                shares[k] /= 1.0 + shares[k]
            for k in range(count):
                refine_margin(&margins[k], shares[k])
        for k in range(count):
            i = done + k * LANES
            root = if_above(vabs(margins[k].start), splat(DBL_MAX), margins[k].start, margins[k].value)
            store64(out + i, n - i, load64(curve.target + first + i, n - i) * margins[k].sign * root)
        done += ABREAST * LANES


cdef void curve_prox(const Curve* curve, intp first, double step, const double* x, double* out, intp n) noexcept nogil:
    if curve.kind == HUBER:
        map_prox(HUBER, curve, first, step, x, out, n)
    elif curve.kind == SQUARED_HINGE:
        map_prox(SQUARED_HINGE, curve, first, step, x, out, n)
    elif curve.kind == POISSON:
        map_prox(POISSON, curve, first, step, x, out, n)
    elif curve.kind == LOGISTIC:
        logistic_prox(curve, first, step, x, out, n)
    elif curve.kind == BARRIER:
        map_prox(BARRIER, curve, first, step, x, out, n)
    elif curve.kind == ENTROPY:
        map_prox(ENTROPY, curve, first, step, x, out, n)
    else:
        map_prox(NONZERO, curve, first, step, x, out, n)


cdef void squares_prox(const double* target, const double* weights, double step, const double* x, double* out,
                       intp n) noexcept nogil:
    """weights may be NULL."""
    cdef vec t = splat(step), share = splat(1) / (1.0 + t)
    cdef intp i = 0
    while i < n:
        if weights:
            t = step * load64(weights + i, n - i)
            share = splat(1) / (1.0 + t)
        store64(out + i, n - i, load64(x + i, n - i) * share
                + load64(target + i, n - i) * if_above(t, splat(1), 1.0 - share, t * share))
        i += LANES


cdef void kinked_prox(const double* target, const double* labels, const double* weights, double step, double low,
                      double spread, const double* x, double* out, intp n) noexcept nogil:
    """The slope is weight * (low - label / 2) below the target, and weight * spread more above it."""
    cdef vec v, kink, weight, slope
    cdef intp i = 0
    while i < n:
        v, kink = load64(x + i, n - i), load64(target + i, n - i)
        weight = load64(weights + i, n - i) if weights else splat(1)
        slope = low - 0.5 * load64(labels + i, n - i) if labels else splat(low)
        store64(out + i, n - i,
                vmin(vmax(kink, v - step * (weight * (slope + spread))), v - step * (weight * slope)))
        i += LANES


loops.curve_prox, loops.squares_prox, loops.kinked_prox = curve_prox, squares_prox, kinked_prox
