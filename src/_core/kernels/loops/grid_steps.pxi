# Uses: grid.pxi
# Primal-dual steps on a grid. A plane's two differences stay in registers from the primal step to the dual one; any
# other grid takes the two a row at a time.

cdef enum Mode:
    SQUARES   # the primal step is that of denoising
    GIVEN     # the caller has taken it
    ANCHORED  # likewise, and the step is Halpern's

cdef struct Stage:
    vec relaxation, theta, sigma, radius  # relaxation = tau / (1 + tau)
    vec halpern
    const Grid* anchor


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
    cdef vec down_before = load64(grid.p + k, count), right_before = load64(grid.p + grid.pitch + k, count)
    cdef vec down = down_before + stage.sigma * fall, right = right_before + stage.sigma * run
    if grid.isotropic:
        share = vmin(splat(1), radius * inverse_sqrt(down * down + (right * right + 1e-300)))
        down, right = share * down, share * right
    else:
        down, right = vmin(radius, vmax(-radius, down)), vmin(radius, vmax(-radius, right))
    if mode == ANCHORED:
        down = anchored(stage, down_before, down, load64(stage.anchor.p + k, count))
        right = anchored(stage, right_before, right, load64(stage.anchor.p + grid.pitch + k, count))
    store64(grid.p + k, count, down)
    store64(grid.p + grid.pitch + k, count, right)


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


cdef inline vec ascend_at(const Grid* grid, const Stage* stage, int first, int last, intp k, const double* above,
                          const double* below, intp j, intp count, vec* trials) noexcept nogil:
    """trials = p + sigma * D x, in those directions. Returns the sum of their squares."""
    cdef vec squares = splat(1e-300)
    cdef int a
    for a in range(first, last):
        trials[a] = (load64(grid.p + a * grid.pitch + k + j, count)
                     + stage.sigma * difference_at(grid, a, above, below, j, count, 1))
        squares += trials[a] * trials[a]
    return squares


cdef inline void project_at(const Grid* grid, const Stage* stage, Mode mode, int first, int last, intp k, intp count,
                            const vec* trials, vec squares) noexcept nogil:
    cdef vec radius = stage.radius * load64(grid.weight + k, count) if grid.weight else stage.radius
    cdef vec share = vmin(splat(1), radius * inverse_sqrt(squares)), after
    cdef intp place
    cdef int a
    for a in range(first, last):
        place, after = a * grid.pitch + k, share * trials[a]
        if mode == ANCHORED:
            after = anchored(stage, load64(grid.p + place, count), after, load64(stage.anchor.p + place, count))
        store64(grid.p + place, count, after)


cdef inline void dual_entries(const Grid* grid, const Stage* stage, Mode mode, int first, int last, intp k,
                              double* above, const double* below, const double* pooled, intp j,
                              intp count) noexcept nogil:
    cdef vec trials[MOST_AXES]
    cdef vec squares = ascend_at(grid, stage, first, last, k, above, below, j, count, trials)
    project_at(grid, stage, mode, first, last, k + j, count, trials,
               padded(load64(pooled + j, count), count, 1) if pooled else squares)
    if last == grid.directions:  # no later entry reads this one
        store64(above + j, count, load64(below + j, count))


cdef inline void dual_row(const Grid* grid, const Stage* stage, Mode mode, int first, int last, intp k,
                          double* above, const double* below) noexcept nogil:
    """`dual_step` in directions that share a norm. After the last, `above` holds the row below."""
    cdef double* pooled = grid.spare + (grid.columns + 7) // 8 * 8 if grid.channel_axes else NULL
    cdef vec trials[MOST_AXES]
    cdef intp j, whole = grid.columns - grid.columns % LANES, rest = grid.columns - whole
    if pooled:
        for j from 0 <= j < whole by LANES:
            store64(pooled + j, LANES, ascend_at(grid, stage, first, last, k, above, below, j, LANES, trials))
        if rest:
            store64(pooled + whole, rest, ascend_at(grid, stage, first, last, k, above, below, whole, rest, trials))
        pool_channels(grid, pooled)
    for j from 0 <= j < whole by LANES:
        dual_entries(grid, stage, mode, first, last, k, above, below, pooled, j, LANES)
    if rest:
        dual_entries(grid, stage, mode, first, last, k, above, below, pooled, whole, rest)


cdef void step_general_row(const Grid* shared, const Stage* shared_stage, Mode mode, intp row, const double* moved,
                           double* ahead) noexcept nogil:
    """As `step_row`."""
    cdef Grid grid = shared[0]
    cdef Stage stage = shared_stage[0]
    cdef double* below = grid.spare if 0 < row < grid.rows else ahead
    cdef intp j = 0, k = row * grid.columns
    cdef int a
    if row < grid.rows:
        while j + LANES < grid.columns:
            store64(below + j, LANES, primal_step(&grid, &stage, mode, k + j, moved + j, LANES))
            j += LANES
        store64(below + j, grid.columns - j, primal_step(&grid, &stage, mode, k + j, moved + j, grid.columns - j))
    if not row:
        return
    if grid.isotropic and grid.directions == 2:  # as constants, so that the differences stay in registers
        dual_row(&grid, &stage, mode, 0, 2, k - grid.columns, ahead, below)
    elif grid.isotropic and grid.directions == 3:
        dual_row(&grid, &stage, mode, 0, 3, k - grid.columns, ahead, below)
    else:
        for a in range(1 if grid.isotropic else grid.directions):
            dual_row(&grid, &stage, mode, a, grid.directions if grid.isotropic else a + 1, k - grid.columns, ahead,
                     below)


cdef inline void step_any_row(const Grid* shared, const Grid* grid, const Stage* stage, Mode mode, intp row,
                              const double* moved, double* ahead) noexcept nogil:
    """`grid` is a copy, whose address must not escape, lest a store might alias it."""
    cdef Stage copied
    if grid.inside:
        copied = stage[0]
        step_general_row(shared, &copied, mode, row, moved, ahead)
    elif 0 < row < grid.rows and grid.isotropic and not grid.weight:  # the usual case gets a loop of its own
        step_row(grid, stage, mode, True, True, row, moved, ahead)
    else:
        step_row(grid, stage, mode, row < grid.rows, row > 0, row, moved, ahead)


cdef void grid_steps(const Grid* shared, const double* steps, intp count, double* scratch) noexcept nogil:
    """`count` primal-dual steps (Chambolle and Pock 2011, Algorithm 2), whose primal step sizes are steps[:count + 1].

    Each step trails the one before by a row, so the image passes through the cache once for them all. scratch has
    columns + 8 numbers for each step under way, of which there are at most rows + 1, and 3 * count more.
    """
    cdef Grid grid = shared[0]  # a copy, which no store can alias
    cdef intp front, k, stride = (grid.columns + 8) // 8 * 8, slots = min(count, grid.rows + 1)
    cdef double* rates = scratch + slots * stride
    cdef Stage stage
    stage.radius = splat(grid.radius)
    for k in range(count):
        rates[3 * k], rates[3 * k + 1] = steps[k] / (1 + steps[k]), steps[k + 1] / steps[k]
        rates[3 * k + 2] = 1 / (gradient_bound(&grid) * steps[k + 1])
        scratch[k % slots * stride + grid.columns] = 0
    for front in range(grid.rows + count):
        for k in range(max(0, front - grid.rows), min(count, front + 1)):
            stage.relaxation, stage.theta = splat(rates[3 * k]), splat(rates[3 * k + 1])
            stage.sigma = splat(rates[3 * k + 2])
            step_any_row(shared, &grid, &stage, SQUARES, front - k, scratch,
                         scratch + (k if k < slots else k % slots) * stride)


cdef void grid_descend(const Grid* shared, const GridStep* step, intp first, intp count, double* out) noexcept nogil:
    """The argument of the pixels' prox, for `count` pixels. b is read only if there is a fit."""
    cdef Grid grid = shared[0]
    cdef double fit = step.fit, tau = step.tau
    cdef vec x, move
    cdef intp i = 0
    while i < count:
        x, move = load64(grid.x + first + i, count - i), -tau * adjoint_at(&grid, first + i, count - i)
        store64(out + i, count - i, x + (move + fit * (load64(grid.b + first + i, count - i) - x) if fit else move))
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
            step_any_row(shared, &grid, &stage, ANCHORED, row + i, moved + i * grid.columns, ahead)
        else:
            step_any_row(shared, &grid, &stage, GIVEN, row + i, moved + i * grid.columns, ahead)


loops.grid_steps, loops.grid_descend, loops.grid_ascend = grid_steps, grid_descend, grid_ascend
