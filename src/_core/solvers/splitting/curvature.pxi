# Uses: block.pxi, monotone.pxi, simplex.pxi
# How a block's y changes with its u. Functions give no second derivatives, so these come from differences, which are
# exact for the piecewise quadratic ones. `length` is the size of x in the problem's units.

cdef int measure_curvature(Block block, double length) except -1 nogil:
    """Set the weights of block.rows: the curvature itself, if block.has_hessian, else an estimate of its diagonal."""
    cdef size_t mark = block.work.used
    cdef intp i, m = block.m
    cdef double* weights = block.rows.weights
    cdef double* first = block.work.zeros(m)
    cdef double* second = block.work.doubles(m)
    cdef unsigned int seed
    if block.square is not None:
        clear(weights, m)
    elif block.role == COUPLING:
        for i in range(m):
            weights[i] = 0 if block.inequality and block.inequality[i] and block.y[i] <= 0 else block.rho[i]
    elif block.radius:
        for i in range(m):
            weights[i] = 0 if block.z[i] > 0 else block.rho[i]
    elif block.is_monotone:
        bend_of_monotone_cone(block, NULL, weights)
    elif block.offset is not None:
        block.offset.inner.derivatives(block.offset.moved(block.u, block.work), first, weights, m, block.work)
        scale(block.factor, weights, weights, m)
    elif block.is_entrywise and block.role == SMOOTH and block.h.traits.is_quadratic:
        fill(first, 2.0**300, m)  # so far out that the linear part rounds away
        block.slope(first, NULL, weights)
        clear(first, m)
        block.slope(first, NULL, second)
        simd.axpby(2.0**-300, weights, -2.0**-300, second, weights, m)
    elif block.is_entrywise and block.h.traits.has_subgradient:
        second_derivatives(block, length, weights)
        if block.role == NONSMOOTH:
            curvature_of_envelope(block, length, weights)
    else:  # Hutchinson's estimate, with the noise that makes it negative folded back
        clear(weights, m)
        for seed in range(2):
            fill_signs(first, m, seed)
            bend(block, first, second, length)
            for i in range(m):
                weights[i] += 0.5 * fabs(second[i])
    block.work.release(mark)
    return 0


cdef int second_derivatives(Block block, double length, double* out) except -1 nogil:
    """Of an entrywise h at z: the smaller of the two sides', so that a kink close by does not count."""
    cdef intp i, m = block.m
    cdef double* here = block.work.doubles(m)
    cdef double* moved = block.work.doubles(m)
    cdef double* there = block.work.doubles(m)
    cdef double estimate
    cdef int side
    block.slope(block.z, NULL, here)
    fill(out, INFINITY, m)
    for side in range(-1, 2, 2):
        for i in range(m):
            moved[i] = block.z[i] + side * 1e-7 * (fabs(block.z[i]) + 1e-2 * length / block.unit[i])
        block.slope(moved, NULL, there)
        for i in range(m):
            estimate = (there[i] - here[i]) / (moved[i] - block.z[i])
            if estimate < out[i]:
                out[i] = max(estimate, 0)
    for i in range(m if block.role == SMOOTH else 0):
        out[i] = out[i] if out[i] < INFINITY else 0
    return 0


cdef int curvature_of_envelope(Block block, double length, double* weights) except -1 nogil:
    """From h'' in weights: rho h'' / (rho + h''); or rho where z is held at a kink, and a nudge does not move it."""
    cdef intp i, m = block.m
    cdef double* v = block.work.doubles(m)
    cdef double* nudges = block.work.doubles(m)
    block.shift(block.u, v)
    for i in range(m):
        nudges[i] = 256 * DBL_EPSILON * (fabs(v[i]) + length / block.unit[i])
        v[i] += nudges[i]
    block.prox(v, v)
    for i in range(m):
        weights[i] = block.rho[i] if v[i] - block.z[i] < 0.1 * nudges[i] else 1 / (block.steps[i] + 1 / weights[i])
    return 0


cdef int bend(Block block, const double* change, double* out, double length) except -1 nogil:
    """The derivative of y along a change of u, by a difference that is long beside rounding and short beside y."""
    if block.radius:
        bend_of_simplex(block, change, out)
        return 0
    if block.is_monotone:
        bend_of_monotone_cone(block, change, out)
        return 0
    cdef size_t mark = block.work.used
    cdef intp m = block.m
    cdef double* moved = block.work.doubles(m)
    cdef double* z = block.work.doubles(m)
    cdef double size = simd.max_abs(change, m), reach, pull
    if not size > 0:
        clear(out, m)
        block.work.release(mark)
        return 0
    reach = max(simd.max_abs(block.u, m), length / block.unit[0])
    if block.role == SMOOTH:
        reach *= 1 if block.h.traits.is_quadratic else sqrt(block.work.eps if block.h.traits.calls_python
                                                            else DBL_EPSILON)
    else:
        pull = simd.max_abs(block.y, m) * block.steps[0]
        reach = max(1e-5 * min(pull or reach, reach), 1e-11 * max(reach, pull))
    simd.axpby(1, block.u, reach / size, change, moved, m)
    block.respond(moved, out, z)
    simd.axpby(size / reach, out, -size / reach, block.y, out, m)
    block.work.release(mark)
    return 0
