# Uses: denoising.pxi, grid.pxi
# Primal-dual steps on total variation plus `pixels`, which is any convex entrywise function with a prox, or None.

cdef const intp BAND = 512  # pixels: enough to outweigh the call of a prox, and few enough for the first cache


cdef int take_steps(Grid* grid, Function pixels, const GridStep* steps, intp count, const Grid* anchor,
                    Workspace work) except -1 nogil:
    """Each step trails the one before by a band of rows, so the image passes through the cache once for them all.

    Returns 1 once the deadline has passed.
    """
    cdef size_t mark = work.used
    cdef intp height = max(1, BAND // grid.columns), bands = (grid.rows + height - 1) // height
    cdef intp front, k, row, rows, stride = padded_length(grid.columns) + 8, slots = min(count, bands)
    cdef double* ahead = work.zeros(slots * stride + height * grid.columns + 8)
    ahead += -<size_t>ahead % 64 // 8
    cdef double* moved = ahead + slots * stride
    for front in range(bands + count - 1):
        for k in range(max(0, front + 1 - bands), min(count, front + 1)):
            row = (front - k) * height
            rows = min(height, grid.rows - row)
            simd.grid_descend(grid, &steps[k], row * grid.columns, rows * grid.columns, moved)
            if pixels is not None:
                work.first = row * grid.columns
                pixels.prox_at(moved, steps[k].tau, moved, rows * grid.columns, work)
                work.first = 0
            simd.grid_ascend(grid, anchor, &steps[k], row, rows, moved, ahead + k % slots * stride)
    work.release(mark)
    return work.poll(30.0 * count * grid.rows * grid.columns)


cdef int approach_prox(Grid* grid, Function pixels, double step, double* tau, intp count,
                       Workspace work) except -1 nogil:
    """count <= SWEEP accelerated steps, of size step * tau, toward the prox at b of step * (pixels + variation)."""
    cdef double modulus = ISOTROPIC_MODULUS if grid.isotropic else ANISOTROPIC_MODULUS, fit, theta
    cdef GridStep steps[SWEEP]
    cdef intp k
    for k in range(count):
        fit, theta = tau[0] / (1 + tau[0]), 1 / sqrt(1 + 2 * modulus * tau[0])
        tau[0] *= theta
        steps[k] = GridStep(fit, step * fit, theta, 1 / (gradient_bound(grid) * step * tau[0]), 0)
    return take_steps(grid, pixels, steps, count, NULL, work)


cdef double prox_gap(const Grid* grid, Function pixels, double step, double variation, double* answer,
                     Workspace work) except? -1 nogil:
    """The duality gap of pixels + variation + |x - b|^2 / (2 step), given x's variation, as a sum of differences.

    `answer` gets the best x for the dual point, which is the prox of `pixels` at b - step * D.T p.
    """
    cdef size_t mark = work.used
    cdef intp n = grid.rows * grid.columns
    cdef double* before = answer if pixels is None else work.doubles(n)
    cdef double gap = variation - simd.grid_pairing(grid, grid.x)
    simd.grid_adjoint(grid, before)
    simd.axpby(1, grid.b, -step, before, before, n)
    if pixels is not None:
        pixels.prox_at(before, step, answer, n, work)
        gap += (pixels.value_at(grid.x, n, work) - pixels.value_at(answer, n, work)
                - simd.difference_dot(before, answer, grid.x, answer, n) / step)
    work.release(mark)
    return gap + squared_distance(grid.x, answer, n) / (2 * step)


cdef bint joint_prox(Denoising* state, double radius, Function pixels, double step, double* x, double tol,
                     intp max_iter, Workspace work) except -1 nogil:
    """In place, from the last call's points. Returns whether it met tol, or the deadline.

    The gap is relative to the objective's height above that of the pixels' own prox. Under a large weight the
    iterate's last ripples cost more than a flat image does, so that competes.
    """
    cdef size_t mark = work.used
    cdef Grid* grid = &state.grid
    cdef intp n = grid.rows * grid.columns, done = 0, due = 0, count
    cdef double* nearest = work.doubles(n)
    cdef double* answer = work.doubles(n)
    cdef Grid flat
    cdef double variation, height, gap, flat_gap, flat_variation
    cdef bint met = False, expired = False
    copy(x, grid.b, n)
    pixels.prox_at(x, step, nearest, n, work)
    if state.unit:
        scale(radius / grid.radius, grid.p, grid.p, dual_length(grid))
    else:
        copy(nearest, grid.x, n)
    state.unit, grid.radius = 1, radius
    flat = grid[0]
    flat.x = x
    flatten(grid, x, x)
    pixels.prox_at(x, step, x, n, work)
    flat_variation = radius * simd.grid_variation(grid, x, 1)
    cdef double flat_height = flat_variation + squared_distance(x, nearest, n) / (2 * step)
    while True:
        if done >= due or done == max_iter or expired:
            variation = radius * simd.grid_variation(grid, grid.x, 1)
            height = min(variation + squared_distance(grid.x, nearest, n) / (2 * step), flat_height)
            gap = prox_gap(grid, pixels, step, variation, answer, work)
            flat_gap = prox_gap(&flat, pixels, step, flat_variation, answer, work) if (
                height == flat_height) else INFINITY
            met = tol > 0 and min(gap, flat_gap) <= (tol + 8 * DBL_EPSILON) * height
            if met or expired or done == max_iter:
                break
            if done == 0:  # the gap falls about as tau^3
                state.tau = 2 * cbrt(gap / height) if 0 < 8 * gap < height else 1
            due = done + done // 8
        count = min(SWEEP, max_iter - done)
        expired = approach_prox(grid, pixels, step, &state.tau, count, work)
        done += count
    if not flat_gap < gap:
        copy(grid.x, x, n)
    work.release(mark)
    return met or expired
