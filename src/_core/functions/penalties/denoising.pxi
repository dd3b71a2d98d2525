# Uses: grid.pxi
# The accelerated primal-dual method on one Denoising problem: the prox of a GridVariation, and the solver "denoise".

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
    simd.grid_steps(&state.grid, steps, count,
                    work.doubles(min(count, state.grid.rows + 1) * (state.grid.columns + 8) + 3 * count))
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
    if state.centres:
        simd.axpby(1, out, 1, state.centres, out, state.grid.rows * state.grid.columns)


cdef Denoising* denoising_in(void* owner, Grid grid, Workspace work) except NULL nogil:
    """The state that `owner` left in the workspace, or a blank one."""
    cdef intp numbers = grid_numbers(&grid), centres = 0 if is_connected(&grid) else grid.rows * grid.columns
    cdef Denoising* state = <Denoising*>work.slot(owner, sizeof(Denoising) // 8 + numbers + centres).numbers
    if (state.grid.columns == grid.columns and state.grid.rows == grid.rows and state.grid.inside == grid.inside
            and state.grid.weight == grid.weight):
        return state
    state.centres = <double*>(state + 1) + numbers if centres else NULL
    lay_out(&grid, <double*>(state + 1), work)
    state.grid, state.unit = grid, 0
    return state


cdef void load_image(Denoising* state, const double* image, double weight) noexcept nogil:
    """Pose a new problem, starting from the last one's solution if that is of any use."""
    cdef Grid* grid = &state.grid
    cdef intp n = grid.rows * grid.columns
    cdef double last_unit = state.unit, last_radius = grid.radius, last_gap = (state.value - state.bound) / state.value
    state.centre = 0 if state.centres else simd.sum(image, n) / n
    if state.centres:
        flatten(grid, image, state.centres)
        simd.axpby(1, image, -1, state.centres, grid.b, n)
    else:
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
        scale(grid.radius / last_radius, grid.p, grid.p, dual_length(grid))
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
    clear(state.grid.p, dual_length(&state.grid))
    state.tau, state.value, state.bound, state.is_flat = 1, INFINITY, 0, False
