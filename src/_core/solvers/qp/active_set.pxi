# Warm starts, and the final polish: full semismooth Newton steps on the optimality conditions, which is the primal-dual
# active-set method (Hintermueller, Ito and Kunisch 2002). From a good guess it is exact in a step or two, and an
# unchanged active set keeps its factorisation. From a poor one it may cycle, so the engine gives it only a few steps.

cdef int active_set_step(NewtonSystem system, Iterate* point, double balance) except -1 nogil:
    """Hold each row at the bound that A x + y / balance crosses, free the others, and solve for the rest."""
    cdef intp i, n = system.n
    cdef const double* lower = system.program.lower
    cdef const double* upper = system.program.upper
    cdef double* rows = system.rhs + n
    cdef double* released = system.dy
    cdef double pushed, bound, firm = 1e-10 / balance
    for i in range(system.m):
        pushed = point.Ax[i] + point.y[i] / balance
        bound = clamp(pushed, lower[i], upper[i])
        if bound != pushed or lower[i] == upper[i]:
            system.softness[i], rows[i], released[i] = firm, bound - point.Ax[i], 0
        else:
            system.softness[i], rows[i], released[i], point.y[i] = LOOSE, 0, point.y[i], 0
    clear(system.rhs, n)
    if simd.max_abs(released, system.m):
        system.program.multiply(BY_A_TRANSPOSED, released, system.rhs)
    add_multiple(-1, point.gradient, system.rhs, n)
    system.sigma = 1e-10 * balance
    system.solve(1e-12 * point.quality.dual_size, 1e-12 * max(point.quality.primal_size, system.program.x_unit))
    add_multiple(1, system.dx, point.x, n + system.m)
    for i in range(system.m):  # a multiplier that pulls its row outward is dropped
        bound = point.Ax[i] + rows[i]
        if lower[i] < upper[i] and (point.y[i] > 0) != (upper[i] - bound < bound - lower[i]):
            point.y[i] = 0
    return system.program.measure(point)
