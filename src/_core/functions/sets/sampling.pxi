cdef enum:
    SAMPLE = 512  # entries, from which a search through many more takes its first guesses


cdef inline intp pick(uint64_t* state, intp count) noexcept nogil:
    """The next of a fixed pseudo-random sequence, below count. No natural order of the input defeats such pivots."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return <intp>((state[0] >> 24) % <uint64_t>count)
