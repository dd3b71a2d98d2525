# The accelerated primal-dual method on one Denoising problem: the prox of TotalVariation2D, and the solver "denoise".

# The theorem allows any modulus up to 1. The gap falls faster with less, above all on the polyhedral problem.
cdef const double ISOTROPIC_MODULUS = 0.35, ANISOTROPIC_MODULUS = 0.1
cdef const double WARM_GAP = 0.1  # the relative gap below which the last problem's step is worth keeping


cdef int sweep(Denoising* state, intp count, Workspace work) except -1 nogil:
    """Take count <= SWEEP steps. Returns 1 once the deadline has passed."""
    cdef double modulus = ISOTROPIC_MODULUS if state.grid.isotropic else ANISOTROPIC_MODULUS
    cdef double steps[SWEEP + 1]
    cdef size_t mark = work.used
    cdef intp k
    steps[0] = state.tau
    for k in range(count):
        steps[k + 1] = steps[k] / sqrt(1 + 2 * modulus * steps[k])
    simd.grid_steps(&state.grid, steps, count, work.doubles(count * (state.grid.columns + 11)))
    state.tau = steps[count]
    work.release(mark)
    return work.poll(20.0 * count * state.grid.rows * state.grid.columns)


cdef double grid_objective(const Grid* grid, const double* x) noexcept nogil:
    return 0.5 * squared_distance(x, grid.b, grid.rows * grid.columns) + grid.radius * simd.grid_variation(grid, x, 1)


cdef void measure(Denoising* state) noexcept nogil:
    """Under a large weight the iterate's last ripples cost more than the constant image does, so that competes."""
    cdef double value = grid_objective(&state.grid, state.grid.x)
    state.is_flat, state.value = state.flat_value < value, min(state.flat_value, value)
    state.bound = simd.grid_bound(&state.grid)


cdef void read_image(const Denoising* state, double* out) noexcept nogil:
    simd.affine(0 if state.is_flat else state.unit, state.grid.x, False, state.centre, out, False,
                state.grid.rows * state.grid.columns)


cdef inline intp grid_margin(const Grid* grid) noexcept nogil:
    return (grid.columns + 7) // 8 * 8


cdef intp grid_numbers(const Grid* grid) noexcept nogil:
    """How many its four arrays take. They are staggered: a load waits for a store with the same low address bits."""
    return 8 + 4 * ((grid.rows * grid.columns + grid_margin(grid)) // 256 * 256 + 256 + 64)


cdef int lay_out(Grid* grid, double* memory, Workspace work) except -1 nogil:
    """Place the arrays in that memory, as zeros. Each begins a cache line."""
    cdef intp first, count = grid_numbers(grid), size = (count - 8) // 4
    for first from 0 <= first < count by LONG_RUN:  # in pieces, since the first touch of fresh memory is slow
        clear(memory + first, min(<intp>LONG_RUN, count - first))
        work.poll(4.0 * LONG_RUN)
    memory += -<size_t>memory % 64 // 8 + grid_margin(grid)
    grid.b, grid.x, grid.down, grid.right = memory, memory + size, memory + 2 * size, memory + 3 * size
    return 0


cdef Denoising* denoising_in(void* owner, Grid grid, Workspace work) except NULL nogil:
    """The state that `owner` left in the workspace, or a blank one."""
    cdef Denoising* state = <Denoising*>work.slot(owner, sizeof(Denoising) // 8 + grid_numbers(&grid)).numbers
    if state.grid.columns == grid.columns and state.grid.rows == grid.rows:
        return state
    lay_out(&grid, <double*>(state + 1), work)
    state.grid, state.unit = grid, 0
    return state


cdef void load_image(Denoising* state, const double* image, double weight) noexcept nogil:
    """Pose a new problem, starting from the last one's solution if that is of any use."""
    cdef Grid* grid = &state.grid
    cdef intp n = grid.rows * grid.columns
    cdef double last_unit = state.unit, last_radius = grid.radius, last_gap = (state.value - state.bound) / state.value
    state.centre = simd.sum(image, n) / n
    simd.affine(1, image, False, -state.centre, grid.b, False, n)
    cdef double spread = simd.max_abs(grid.b, n)
    state.unit = ldexp(1, ilogb(spread)) if 1e-300 < spread < INFINITY else 1  # a power of two, so scaling is exact
    scale(1 / state.unit, grid.b, grid.b, n)
    grid.radius, state.flat_value = min(weight / state.unit, 1e100), 0.5 * simd.dot(grid.b, grid.b, n)

    if not (last_unit and last_radius):
        start_afresh(state)
        return
    if last_unit != state.unit:
        scale(last_unit / state.unit, grid.x, grid.x, n)
    if last_radius != grid.radius:
        scale(grid.radius / last_radius, grid.down, grid.down, n)
        scale(grid.radius / last_radius, grid.right, grid.right, n)
    resume(state, last_gap)


cdef void resume(Denoising* state, double last_gap) noexcept nogil:
    """Go on from the points and step that left a relative gap of last_gap on another problem."""
    measure(state)
    cdef double gap = (state.value - state.bound) / state.value
    # The gap falls about as tau^3. Doubling keeps tau from dwindling over a long series of easy problems.
    state.tau *= 2 * cbrt(gap / max(last_gap, DBL_EPSILON)) if gap > last_gap else 2
    if not (gap < WARM_GAP and 0 < state.tau < 1):
        state.tau = 1
    if not gap < WARM_GAP and not (state.bound > 0 and state.value <= grid_objective(&state.grid, state.grid.b)):
        start_afresh(state)


cdef void start_afresh(Denoising* state) noexcept nogil:
    cdef intp n = state.grid.rows * state.grid.columns
    copy(state.grid.b, state.grid.x, n)
    clear(state.grid.down, n)
    clear(state.grid.right, n)
    state.tau, state.value, state.bound, state.is_flat = 1, INFINITY, 0, False
