# Total variation on an image. D takes forward differences, and p = (down, right) is the dual point.

cdef enum Mode:
    SQUARES   # the primal step is that of denoising
    GIVEN     # the caller has taken it
    ANCHORED  # likewise, and the step is Halpern's

cdef struct Stage:
    vec relaxation, theta, sigma, radius  # relaxation = tau / (1 + tau)
    vec halpern
    const Grid* anchor


cdef inline vec adjoint_at(const Grid* grid, intp k, intp count) noexcept nogil:
    """D.T p"""
    return ((load64(grid.down + k - grid.columns, count) - load64(grid.down + k, count))
            + (load64(grid.right + k - 1, count) - load64(grid.right + k, count)))


cdef inline vec anchored(const Stage* stage, vec before, vec after, vec anchor) noexcept nogil:
    """Halpern's step with reflection."""
    after += after - before
    return after + stage.halpern * (anchor - after)


cdef inline vec primal_step(const Grid* grid, const Stage* stage, Mode mode, intp k, const double* moved,
                            intp count) noexcept nogil:
    """Move x toward b - D.T p, or else to `moved`, and return its extrapolation."""
    cdef vec x = load64(grid.x + k, count), move, after
    if mode == SQUARES:
        move = stage.relaxation * (load64(grid.b + k, count) - x - adjoint_at(grid, k, count))
        after = x + move
    else:
        after = load64(moved, count)
        move = after - x
    store64(grid.x + k, count,
            anchored(stage, x, after, load64(stage.anchor.x + k, count)) if mode == ANCHORED else after)
    return after + stage.theta * move


cdef inline void dual_step(const Grid* grid, const Stage* stage, Mode mode, intp k, intp count, vec fall,
                           vec run) noexcept nogil:
    """p = the projection of p + sigma * (fall, run)"""
    cdef vec radius = stage.radius * load64(grid.weight + k, count) if grid.weight else stage.radius, share
    cdef vec down_before = load64(grid.down + k, count), right_before = load64(grid.right + k, count)
    cdef vec down = down_before + stage.sigma * fall, right = right_before + stage.sigma * run
    if grid.isotropic:
        share = vmin(splat(1), radius * inverse_sqrt(down * down + (right * right + 1e-300)))
        down, right = share * down, share * right
    else:
        down, right = vmin(radius, vmax(-radius, down)), vmin(radius, vmax(-radius, right))
    if mode == ANCHORED:
        down = anchored(stage, down_before, down, load64(stage.anchor.down + k, count))
        right = anchored(stage, right_before, right, load64(stage.anchor.right + k, count))
    store64(grid.down + k, count, down)
    store64(grid.right + k, count, right)


cdef inline void step_pixels(const Grid* grid, const Stage* stage, Mode mode, bint has_row, bint has_above, intp k,
                             const double* moved, double* ahead, intp count, bint at_edge) noexcept nogil:
    """`ahead` holds the extrapolated row above, and is given this one."""
    cdef vec above = load64(ahead, count), run
    cdef vec below = primal_step(grid, stage, mode, k, moved, count) if has_row else above
    if has_above:
        run = load64(ahead + 1, count) - above
        dual_step(grid, stage, mode, k - grid.columns, count, below - above,
                  padded(run, count - 1, 0) if at_edge else run)
    store64(ahead, count, below)


cdef inline void step_row(const Grid* grid, const Stage* stage, Mode mode, bint has_row, bint has_above, intp row,
                          const double* moved, double* ahead) noexcept nogil:
    """The primal step on a row, and the dual step on the one above it."""
    cdef intp j = 0, k = row * grid.columns
    while j + LANES < grid.columns:
        step_pixels(grid, stage, mode, has_row, has_above, k + j, moved + j, ahead + j, LANES, False)
        j += LANES
    step_pixels(grid, stage, mode, has_row, has_above, k + j, moved + j, ahead + j, grid.columns - j, True)


cdef inline void step_any_row(const Grid* grid, const Stage* stage, Mode mode, intp row, const double* moved,
                              double* ahead) noexcept nogil:
    if 0 < row < grid.rows and grid.isotropic and not grid.weight:  # the usual case gets a loop of its own
        step_row(grid, stage, mode, True, True, row, moved, ahead)
    else:
        step_row(grid, stage, mode, row < grid.rows, row > 0, row, moved, ahead)


cdef void grid_steps(const Grid* shared, const double* steps, intp count, double* scratch) noexcept nogil:
    """`count` primal-dual steps (Chambolle and Pock 2011, Algorithm 2), whose primal step sizes are steps[:count + 1].

    Each step trails the one before by a row, so the image passes through the cache once for them all. scratch has
    count * (columns + 8) + 3 * count numbers.
    """
    cdef Grid grid = shared[0]  # a copy, which no store can alias
    cdef intp front, k, stride = (grid.columns + 8) // 8 * 8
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
            step_any_row(&grid, &stage, SQUARES, front - k, scratch, scratch + k * stride)


cdef void grid_descend(const Grid* shared, const GridStep* step, intp first, intp count, double* out) noexcept nogil:
    """The argument of the pixels' prox, for `count` pixels. b is read only if there is a pull."""
    cdef Grid grid = shared[0]
    cdef double pull = step.pull, tau = step.tau
    cdef vec x, move
    cdef intp i = 0
    while i < count:
        x, move = load64(grid.x + first + i, count - i), -tau * adjoint_at(&grid, first + i, count - i)
        store64(out + i, count - i, x + (move + pull * (load64(grid.b + first + i, count - i) - x) if pull else move))
        i += LANES


cdef void grid_ascend(const Grid* shared, const Grid* shared_anchor, const GridStep* step, intp row, intp rows,
                      const double* moved, double* ahead) noexcept nogil:
    """The rest of the step on some rows, whose x+ is `moved`. The dual step trails by a row, but for the last.

    `ahead` has columns + 1 numbers, which carry over from the rows before.
    """
    cdef Grid grid = shared[0], anchor = shared_anchor[0] if step.halpern else grid
    cdef Stage stage
    stage.theta, stage.sigma, stage.radius = splat(step.theta), splat(step.sigma), splat(grid.radius)
    stage.halpern, stage.anchor, ahead[grid.columns] = splat(step.halpern), &anchor, 0
    cdef intp i
    for i in range(rows + (row + rows == grid.rows)):
        if step.halpern:
            step_any_row(&grid, &stage, ANCHORED, row + i, moved + i * grid.columns, ahead)
        else:
            step_any_row(&grid, &stage, GIVEN, row + i, moved + i * grid.columns, ahead)


cdef void grid_adjoint(const Grid* shared, double* out) noexcept nogil:
    cdef Grid grid = shared[0]
    cdef intp k = 0, n = grid.rows * grid.columns
    while k < n:
        store64(out + k, n - k, adjoint_at(&grid, k, n - k))
        k += LANES


cdef double grid_pairing(const Grid* grid, const double* x) noexcept nogil:
    """p . D x, in which x's level costs no digits. It is safe to run over the end of a row, where p is zero."""
    cdef intp n = grid.rows * grid.columns
    return dot_with_steps(grid.down, x, grid.columns, n - grid.columns) + dot_with_steps(grid.right, x, 1, n - 1)


cdef inline double dot_with_steps(const double* p, const double* x, intp stride, intp n) noexcept nogil:
    cdef vec s = splat(0)
    cdef intp k = 0
    while k < n:
        s += load64(p + k, n - k) * (load64(x + k + stride, n - k) - load64(x + k, n - k))
        k += LANES
    return lane_sum(s)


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
loops.grid_descend, loops.grid_ascend = grid_descend, grid_ascend
loops.grid_adjoint, loops.grid_pairing = grid_adjoint, grid_pairing
