# Uses: block.pxi
# The simplex with a step for each entry. With one step for all, an entry whose column is long is hardly held at zero.

cdef void project_with_steps(const double* v, const double* steps, double radius, double* out, intp n) noexcept nogil:
    """max(v - level * steps, 0), at the level where that adds up to the radius (Michelot 1986). out may be v."""
    cdef double level = -INFINITY, following, total, weight
    cdef intp i
    for _ in range(n + 1):
        total = weight = 0
        for i in range(n):
            if v[i] > level * steps[i]:
                total, weight = total + v[i], weight + steps[i]
        following = (total - radius) / weight
        if not following > level:
            break
        level = following
    for i in range(n):
        out[i] = max(v[i] - level * steps[i], 0)
    total = simd.sum(out, n)
    if total > 0:  # the differences may have lost digits
        scale(radius / total, out, out, n)
    else:
        out[simd.argmax(steps, n)] = radius


cdef void bend_of_simplex(Block block, const double* change, double* out) noexcept nogil:
    """The derivative of y along a change of u. The positive entries of z share one multiplier, the level."""
    cdef double total = 0, weight = 0
    cdef intp i
    for i in range(block.m):
        if block.z[i] > 0:
            total, weight = total + change[i], weight + block.steps[i]
    for i in range(block.m):
        out[i] = total / weight if block.z[i] > 0 else block.rho[i] * change[i]
