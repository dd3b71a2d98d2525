# Total variation on an image. D takes forward differences, and p = (down, right) is the dual point.

cdef struct Stage:
    vec relaxation, theta, sigma, radius  # relaxation = tau / (1 + tau)


cdef inline vec adjoint_at(const Grid* grid, intp k, intp count) noexcept nogil:
    """D.T p"""
    return ((load64(grid.down + k - grid.columns, count) - load64(grid.down + k, count))
            + (load64(grid.right + k - 1, count) - load64(grid.right + k, count)))


cdef inline vec primal_step(const Grid* grid, const Stage* stage, intp k, intp count) noexcept nogil:
    """Move x toward b - D.T p, and return its extrapolation."""
    cdef vec x = load64(grid.x + k, count)
    cdef vec move = stage.relaxation * (load64(grid.b + k, count) - x - adjoint_at(grid, k, count))
    x += move
    store64(grid.x + k, count, x)
    return x + stage.theta * move


cdef inline void dual_step(const Grid* grid, const Stage* stage, intp k, intp count, vec fall, vec run) noexcept nogil:
    """p = the projection of p + sigma * (fall, run)"""
    cdef vec radius = stage.radius * load64(grid.weight + k, count) if grid.weight else stage.radius, share
    cdef vec down = load64(grid.down + k, count) + stage.sigma * fall
    cdef vec right = load64(grid.right + k, count) + stage.sigma * run
    if grid.isotropic:
        share = vmin(splat(1), radius * inverse_sqrt(down * down + (right * right + 1e-300)))
        down, right = share * down, share * right
    else:
        down, right = vmin(radius, vmax(-radius, down)), vmin(radius, vmax(-radius, right))
    store64(grid.down + k, count, down)
    store64(grid.right + k, count, right)


cdef inline void step_pixels(const Grid* grid, const Stage* stage, bint has_row, bint has_above, intp k, double* ahead,
                             intp count, bint at_edge) noexcept nogil:
    """`ahead` holds the extrapolated row above, and is given this one."""
    cdef vec above = load64(ahead, count), below = primal_step(grid, stage, k, count) if has_row else above, run
    if has_above:
        run = load64(ahead + 1, count) - above
        dual_step(grid, stage, k - grid.columns, count, below - above, padded(run, count - 1, 0) if at_edge else run)
    store64(ahead, count, below)


cdef inline void step_row(const Grid* grid, const Stage* stage, bint has_row, bint has_above, intp row,
                          double* ahead) noexcept nogil:
    """The primal step on a row, and the dual step on the one above it."""
    cdef intp j = 0, k = row * grid.columns
    while j + LANES < grid.columns:
        step_pixels(grid, stage, has_row, has_above, k + j, ahead + j, LANES, False)
        j += LANES
    step_pixels(grid, stage, has_row, has_above, k + j, ahead + j, grid.columns - j, True)


cdef void grid_steps(const Grid* shared, const double* steps, intp count, double* scratch) noexcept nogil:
    """`count` primal-dual steps (Chambolle and Pock 2011, Algorithm 2), whose primal step sizes are steps[:count + 1].

    Each step trails the one before by a row, so the image passes through the cache once for them all. scratch has
    count * (columns + 8) + 3 * count numbers.
    """
    cdef Grid grid = shared[0]  # a copy, which no store can alias
    cdef intp front, k, row, stride = (grid.columns + 8) // 8 * 8
    cdef double* rates = scratch + count * stride
    cdef Stage stage
    stage.radius = splat(grid.radius)
    for k in range(count):
        rates[3 * k], rates[3 * k + 1] = steps[k] / (1 + steps[k]), steps[k + 1] / steps[k]
        rates[3 * k + 2] = 1 / (8 * steps[k + 1])  # |D|^2 < 8
        scratch[k * stride + grid.columns] = 0
    for front in range(grid.rows + count):
        for k in range(max(0, front - grid.rows), min(count, front + 1)):
            stage.relaxation, stage.theta = splat(rates[3 * k]), splat(rates[3 * k + 1])
            stage.sigma = splat(rates[3 * k + 2])
            row = front - k
            if 0 < row < grid.rows and grid.isotropic and not grid.weight:  # the usual case gets a loop of its own
                step_row(&grid, &stage, True, True, row, scratch + k * stride)
            else:
                step_row(&grid, &stage, row < grid.rows, row > 0, row, scratch + k * stride)


cdef double grid_variation(const Grid* grid, const double* x, double scale) noexcept nogil:
    """The sum of weight * |D (scale x)|."""
    cdef vec here, fall, run, length, s, zero = splat(0)
    cdef intp row, j, k, count
    cdef double total = 0
    for row in range(grid.rows):
        j, s = 0, zero
        while j < grid.columns:
            k, count = row * grid.columns + j, grid.columns - j
            here = scale * load64(x + k, count)
            fall = scale * load64(x + k + grid.columns, count) - here if row + 1 < grid.rows else zero
            run = padded(scale * load64(x + k + 1, count - 1) - here, count - 1, 0) if count > 1 else zero
            length = vsqrt(fall * fall + run * run) if grid.isotropic else vabs(fall) + vabs(run)
            s += length * load64(grid.weight + k, count) if grid.weight else length
            j += LANES
        total += lane_sum(s)
    return total


cdef double grid_bound(const Grid* grid) noexcept nogil:
    """The dual objective q . b - |q|^2 / 2, with q = D.T p, less its rounding."""
    cdef vec q, term, s, size
    cdef intp row, j, k
    cdef double total = 0
    for row in range(grid.rows):
        j, s, size = 0, splat(0), splat(0)
        while j < grid.columns:
            k = row * grid.columns + j
            q = adjoint_at(grid, k, grid.columns - j)
            term = q * (load64(grid.b + k, grid.columns - j) - 0.5 * q)
            s += term
            size += vabs(term)
            j += LANES
        total += lane_sum(s - 2 * DBL_EPSILON * size)
    return total


loops.grid_steps, loops.grid_variation, loops.grid_bound = grid_steps, grid_variation, grid_bound
