# Anderson's acceleration of s -> s + gap(s): go to the combination of recent images whose combined gap is shortest.

cdef enum:
    MEMORY = 8

cdef struct Anderson:
    intp size, seen  # entries; and points since the last restart, which sets this to zero
    double unit      # of the gaps, which keeps their squares in range
    double* image    # the last point plus its gap
    double* gap
    double* images   # MEMORY differences between successive ones, in a ring
    double* gaps
    double* gram     # of the gaps' differences


cdef int start_anderson(Anderson* state, intp size, Workspace work) except -1 nogil:
    state[0] = Anderson(size, 0, 1, work.doubles(size), work.doubles(size), work.doubles(MEMORY * size),
                        work.doubles(MEMORY * size), work.doubles(MEMORY * MEMORY))
    return 0


cdef bint accelerate(Anderson* state, double* s, const double* gap, double length) noexcept nogil:
    """Move s, whose gap has this length. False if that is the plain step."""
    cdef double factor[MEMORY * MEMORY]
    cdef double weights[MEMORY]
    cdef intp i, size = state.size, count = min(state.seen, <intp>MEMORY), newest = (state.seen + MEMORY - 1) % MEMORY
    cdef double* difference = state.gaps + newest * size
    cdef double trace = 0
    simd.mix(1, s, 1, gap, s, size)
    if count:
        simd.mix(1, s, -1, state.image, state.images + newest * size, size)
        simd.mix(state.unit, gap, -1, state.gap, difference, size)
    else:
        state.unit = 1 / length
    copy(s, state.image, size)
    scale(state.unit, gap, state.gap, size)
    state.seen += 1

    for i in range(count):
        state.gram[i * MEMORY + newest] = state.gram[newest * MEMORY + i] = simd.dot(
            state.gaps + i * size, difference, size)
        weights[i] = simd.dot(state.gaps + i * size, state.gap, size)
        trace += state.gram[i * MEMORY + i]
    copy(state.gram, factor, MEMORY * MEMORY)
    for i in range(count):
        factor[i * MEMORY + i] += 1e-12 * trace + 1e-10 * (state.unit * length) ** 2
    if not (count and cholesky(factor, count, MEMORY)):
        return False
    cholesky_solve(factor, count, MEMORY, weights)
    for i in range(count):
        simd.mix(1, s, -weights[i], state.images + i * size, s, size)
    return True
