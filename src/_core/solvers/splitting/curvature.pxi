# Uses: block.pxi
# How a block's y changes with its u.

cdef int measure_curvature(Block block) except -1 nogil:
    """Set the weights of block.rows: the curvature itself, if block.has_hessian, else an estimate of its diagonal."""
    cdef size_t mark = block.work.used
    cdef intp i, m = block.m
    cdef double* weights = block.rows.weights
    cdef double* point = block.work.doubles(m)
    block.work.view = block.view
    if block.square is not None:
        clear(weights, m)
    elif block.role == COUPLING:
        for i in range(m):
            weights[i] = 0 if block.inequality and block.inequality[i] and block.y[i] <= 0 else block.rho[i]
    elif block.role == SMOOTH:
        block.h.curvature_at(block.u, weights, m, block.work)
        for i in range(m):
            weights[i] = weights[i] if weights[i] < INFINITY else 0
    else:
        block.shift(block.u, point)
        block.h.prox_jvp_at(point, block.z, block.steps, NULL, weights, m, block.work)
        for i in range(m):
            weights[i] = block.rho[i] * (1 - weights[i])
    block.work.release(mark)
    return 0


cdef int hessian_product(Block block, const double* change, double* out) except -1 nogil:
    """The derivative of y along a change of u."""
    cdef size_t mark = block.work.used
    cdef double* point = block.work.doubles(block.m)
    block.work.view = block.view
    if block.role == SMOOTH:
        block.h.hessian_at(block.u, block.y, change, out, block.m, block.work)
    else:
        block.shift(block.u, point)
        block.h.prox_jvp_at(point, block.z, block.steps, change, out, block.m, block.work)
        simd.axpby(1, change, -1, out, out, block.m)
        simd.multiply(block.rho, out, out, block.m)
    block.work.release(mark)
    return 0
