# Uses: proximal_gradient.pxi
# The imbalance is priced by the variation's curvature, but that has none along the level of a channel or of an image in
# a stack. A loss that barely sees such a level, as through a dim channel or a high-pass filter, leaves a faint
# imbalance far from the minimiser. So a Newton step on the levels is tried before any success.

cdef const intp LEVEL_PRODUCTS = 20     # of conjugate gradients, which need at most one for each level
cdef const double LEVELS_SOLVED = 1e-6  # of the slope along them
cdef const double LEVEL_RETREAT = 0.25
cdef const intp LEVEL_TRIALS = 40       # enough to come back from a step that only rounding curbs, as on a Huber tail


cdef bint relevel(ImageProximalGradient method, double allowance, Workspace work) except -1 nogil:
    """Move x, and say so, if that lowers the objective by more than `allowance`."""
    cdef size_t mark = work.used
    cdef intp n = method.n, m = method.A.m
    cdef double* slope = work.doubles(n)
    cdef double* move = work.zeros(n)
    cdef double* trial = method.grid.x
    cdef Equations equations = Equations(n, <void*>method, multiply_levels, NULL, NULL)
    method.outer.gradient_at(method.z, method.slopes, m, work)
    method.A.adjoint(method.slopes, slope, work)
    simd.axpby(1, method.grid.b, -1, method.answer, trial, n)  # step * (D.T p + the pixels' subgradient)
    simd.axpby(-1, slope, -1 / method.step, trial, trial, n)
    flatten(&method.grid, trial, slope)
    copy(slope, trial, n)
    conjugate_gradients(&equations, trial, move, LEVELS_SOLVED * simd.max_abs(slope, n), LEVEL_PRODUCTS, work)
    cdef double value = method.fun, length = 1, rate = simd.dot(slope, move, n)
    for _ in range(LEVEL_TRIALS):
        if value < method.fun - allowance or not allowance < length * rate < INFINITY:
            break
        simd.axpby(1, method.x, length, move, trial, n)
        method.project(trial)
        round_point(trial, n, work)
        method.A.forward(trial, method.z_next, work)
        value = method.outer.value_at(method.z_next, m, work) + method.variation_at(trial) + method.pixels_at(trial)
        length *= LEVEL_RETREAT
    work.release(mark)
    if not value < method.fun - allowance:
        return False
    copy(trial, method.x, n)
    method.z, method.z_next, method.fun = method.z_next, method.z, value
    return True


cdef int multiply_levels(void* context, const double* levels, double* out, Workspace work) except -1 nogil:
    return curve_levels(<ImageProximalGradient>context, levels, out, work)


cdef int curve_levels(ImageProximalGradient method, const double* levels, double* out, Workspace work) except -1 nogil:
    """The loss's Hessian on the levels, plus its rounding, so that a level which it cannot see stays where it is."""
    cdef size_t mark = work.used
    cdef double* change = work.doubles(method.A.m)
    method.A.forward(levels, method.z_next, work)
    method.outer.hessian_at(method.z, method.slopes, method.z_next, change, method.A.m, work)
    method.A.adjoint(change, method.imbalance, work)
    flatten(&method.grid, method.imbalance, out)
    simd.axpby(1, out, work.eps / method.step, levels, out, method.n)
    work.release(mark)
    return work.poll(2 * method.A.cost)
