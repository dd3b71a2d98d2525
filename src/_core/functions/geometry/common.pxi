cdef enum:
    SAMPLE = 512  # entries, from which a search through many more takes its first guesses


cdef inline double allowance(double size, intp n, Workspace work) noexcept nogil:
    """How far outside a set rounding, and underflow, can leave a point of n entries and of this size."""
    return 2 * slack(n, work) * size + (FLT_MIN if work.single else DBL_MIN)


cdef inline double dual_slack(intp n) noexcept nogil:
    """The like, relative, for a conjugate's domain. A dual point is never rounded to float32."""
    return (8 + 4 * n) * DBL_EPSILON


cdef inline bint is_finite(const double* x, intp n) noexcept nogil:
    return isfinite(simd.max_abs(x, n))


cdef inline intp pick(uint64_t* state, intp count) noexcept nogil:
    """The next of a fixed pseudo-random sequence, below count. No natural order of the input defeats such pivots."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <intp>((state[0] >> 24) % <uint64_t>count)
