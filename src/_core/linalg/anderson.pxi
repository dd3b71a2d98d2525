# Extrapolates a fixed-point iteration from its last few steps (Anderson 1965, type II). An extrapolated point is kept
# only if its residual is no larger than the one before it. Otherwise the plain step is taken after all, so the
# residual falls as it does without acceleration.

cdef enum:
    MEMORY = 8

cdef int start_anderson(Anderson* state, intp n, Workspace work) except -1 nogil:
    state[0] = Anderson(n, 0, False, 0, 1, work.doubles(n), work.doubles(n), work.doubles(MEMORY * n),
                        work.doubles(MEMORY * n), work.zeros(MEMORY * MEMORY))
    return 0


cdef void restart_anderson(Anderson* state) noexcept nogil:
    state.seen, state.is_trial = 0, False


cdef bint accelerate(Anderson* state, double* point, const double* residual) noexcept nogil:
    """Move the point, whose plain step would be point + residual. False if it was a trial, and is taken back."""
    cdef intp i, n = state.n, used = min(state.seen, <intp>MEMORY), row = (state.seen + MEMORY - 1) % MEMORY
    cdef double size = norm(residual, n), trace = 0
    cdef double weights[MEMORY]
    cdef double factor[MEMORY * MEMORY]
    cdef Lines lines = Lines(state.residual_changes, n, n, False)
    if state.is_trial and not size <= state.size:
        copy(state.image, point, n)
        restart_anderson(state)
        return False
    simd.axpby(1, point, 1, residual, point, n)
    if used:
        simd.axpby(1, point, -1, state.image, state.image_changes + row * n, n)
        simd.axpby(state.unit, residual, -1, state.residual, state.residual_changes + row * n, n)
    else:
        state.unit = 1 / size if 1e-300 < size < INFINITY else 1
    copy(point, state.image, n)
    scale(state.unit, residual, state.residual, n)
    state.size, state.seen, state.is_trial = size, state.seen + 1, False
    if not used:
        return True

    simd.dots(&lines, NULL, used, state.residual_changes + row * n, weights)
    for i in range(used):
        state.gram[row * MEMORY + i] = state.gram[i * MEMORY + row] = weights[i]
        trace += state.gram[i * MEMORY + i]
    copy(state.gram, factor, MEMORY * MEMORY)
    for i in range(used):  # the second part bounds the leap where the residual is constant
        factor[i * MEMORY + i] += 1e-12 * trace + 1e-10 * (state.unit * size) ** 2
    if cholesky(factor, used, MEMORY):
        simd.dots(&lines, NULL, used, state.residual, weights)
        cholesky_solve(factor, used, MEMORY, weights)
        state.is_trial = isfinite(simd.max_abs(weights, used))
    if state.is_trial:
        scale(-1, weights, weights, used)
        lines.data = state.image_changes
        simd.combine(&lines, NULL, used, weights, point)
    return True
