# Uses: block.pxi
# The monotone cone with a step for each entry, for the same reason as the simplex: weighted isotonic regression.

cdef int pool_with_weights(const double* v, const double* weights, double* out, intp n, Workspace work) except -1 nogil:
    """out may be v."""
    cdef size_t mark = work.used
    cdef double* means = work.doubles(n)
    cdef double* masses = work.doubles(n)
    cdef intp* starts = work.indices(n)
    cdef double share
    cdef intp i, top = -1
    for i in range(n):
        top += 1
        means[top], masses[top], starts[top] = v[i], weights[i], i
        while top and means[top - 1] > means[top]:
            top -= 1
            share = 1 / (masses[top] + masses[top + 1])
            means[top] = masses[top] * share * means[top] + masses[top + 1] * share * means[top + 1]
            masses[top] += masses[top + 1]
    for i in range(n - 1, -1, -1):
        top -= i < starts[top]
        out[i] = means[top]
    work.release(mark)
    return 0


cdef void bend_of_monotone_cone(Block block, const double* change, double* out) noexcept nogil:
    """The derivative of y along a change of u, or its diagonal if change is NULL. A level run of z moves as one."""
    cdef double mass, total, others
    cdef intp i, heaviest, start = 0, end = 0
    while start < block.m:
        heaviest, others, total = start, 0, 0
        while end < block.m and (end == start or block.z[end] == block.z[start]):
            heaviest, end = end if block.rho[end] > block.rho[heaviest] else heaviest, end + 1
        for i in range(start, end):  # from the heaviest entry, whose own deviation would otherwise round away
            others += 0 if i == heaviest else block.rho[i]
            total += block.rho[i] * (change[i] - change[heaviest]) if change else 0
        mass = others + block.rho[heaviest]
        for i in range(start, end):
            if change:
                out[i] = block.rho[i] * (change[i] - change[heaviest] - total / mass)
            else:
                out[i] = block.rho[i] * (others if i == heaviest else mass - block.rho[i]) / mass
        start = end
