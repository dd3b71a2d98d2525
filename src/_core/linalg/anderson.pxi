# Extrapolates a fixed-point iteration from its last few steps (Anderson 1965, type II).

cdef enum:
    MAX_MEMORY = 20

cdef double GRAM_RIDGE = 1e-12      # of the Gram matrix's trace: the changes soon become dependent
cdef double RESIDUAL_RIDGE = 1e-10  # of the squared residual: bounds the leap where the residual is constant


cdef int start_anderson(Anderson* state, intp n, Workspace work, intp memory=8, double growth=1) except -1 nogil:
    memory = min(memory, <intp>MAX_MEMORY)
    cdef double* vectors = work.doubles(2 * (memory + 1) * n + memory * memory)
    state[0] = Anderson(n, memory, 0, False, growth, 0, 1, vectors, vectors + n, vectors + 2 * n,
                        vectors + (memory + 2) * n, vectors + 2 * (memory + 1) * n)
    return 0


cdef bint accelerate(Anderson* state, double* point, const double* residual) noexcept nogil:
    """Move the point, whose plain step would be point + residual.

    If it was an extrapolated point and its residual has grown, the plain step before it is taken after all, and False
    is returned. So the residual falls as it does without acceleration.
    """
    if state.is_trial and not norm(residual, state.n) <= state.growth * state.size:
        copy(state.image, point, state.n)
        restart_anderson(state)
        return False
    simd.axpby(1, point, 1, residual, point, state.n)
    record_step(state, point, residual)
    state.is_trial = extrapolate_steps(state, point)
    return True


cdef void record_step(Anderson* state, const double* image, const double* residual) noexcept nogil:
    """A step that ended at `image`. The residual is that step, in the norm that is to be least."""
    cdef intp i, n = state.n, used = min(state.seen, state.memory), row = (state.seen - 1) % max(state.memory, 1)
    cdef Lines changes = Lines(state.residual_changes, n, n, False)
    state.size, state.seen = norm(residual, n), state.seen + 1
    if used:
        simd.axpby(1, image, -1, state.image, state.image_changes + row * n, n)
        simd.axpby(state.unit, residual, -1, state.residual, state.residual_changes + row * n, n)
        simd.dots(&changes, NULL, used, state.residual_changes + row * n, state.gram + row * state.memory)
        for i in range(used):
            state.gram[i * state.memory + row] = state.gram[row * state.memory + i]
    else:
        state.unit = 1 / state.size if DBL_MIN < state.size < INFINITY else 1
    copy(image, state.image, n)
    scale(state.unit, residual, state.residual, n)


cdef bint extrapolate_steps(const Anderson* state, double* point) noexcept nogil:
    """Move the last image to the affine combination of images whose residuals most nearly cancel, if there is one."""
    cdef intp i, used = min(state.seen - 1, state.memory)
    cdef Lines changes = Lines(state.residual_changes, state.n, state.n, False)
    cdef double ridge = RESIDUAL_RIDGE * (state.unit * state.size) ** 2
    cdef double weights[MAX_MEMORY]
    cdef double factor[MAX_MEMORY * MAX_MEMORY]
    for i in range(used):
        copy(state.gram + i * state.memory, factor + i * used, used)
        ridge += GRAM_RIDGE * factor[i * used + i]
    for i in range(used):
        factor[i * used + i] += ridge
    if used < 1 or not cholesky(factor, used, used):
        return False
    simd.dots(&changes, NULL, used, state.residual, weights)
    cholesky_solve(factor, used, used, weights)
    if not isfinite(simd.max_abs(weights, used)):
        return False
    scale(-1, weights, weights, used)
    changes.data = state.image_changes
    simd.combine(&changes, NULL, used, weights, point)
    return True


@cython.final
cdef class Accelerator:
    """`accelerate`, for an iteration that is written in Python."""

    cdef Workspace work
    cdef Anderson state

    def __cinit__(self, intp n, intp memory, double growth):
        self.work = new_workspace(False)
        start_anderson(&self.state, n, self.work, memory, growth)

    def step(self, point, residual):
        cdef cnp.ndarray both = np.array([point, residual], np.float64, order="C").reshape(2, self.state.n)
        accelerate(&self.state, data_of(both), data_of(both) + self.state.n)
        return both[0].reshape(np.shape(point))
