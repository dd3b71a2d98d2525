from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


cdef enum:
    SAMPLE = 512  # entries, from which a search through many more takes its first guesses

cdef struct Ranked:
    uint64_t key  # the bits of a magnitude, which order as it does
    intp place


cdef int sort_falling(Ranked* items, intp n, Workspace work) except -1 nogil
cdef double nth_largest(double* values, intp count, intp rank) noexcept nogil
cdef double median(double* values, intp count) noexcept nogil
cdef double sampled_pivot(const double* x, intp count, intp k, bint is_below, uint64_t* state) noexcept nogil
cdef double select_magnitude(const double* x, intp count, intp* k, double* kept) noexcept nogil


cdef inline uint64_t to_bits(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return bits


cdef inline double from_bits(uint64_t bits) noexcept nogil:
    cdef double value
    memcpy(&value, &bits, 8)
    return value


cdef inline uint64_t next_random(uint64_t* state) noexcept nogil:
    """Knuth's congruential generator, whose high bits are the good ones. A fixed seed makes every run the same."""
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    return state[0]


cdef inline intp pick(uint64_t* state, intp count) noexcept nogil:
    """A pseudo-random place below count. No natural order of the input defeats such pivots."""
    return min(<intp>((next_random(state) >> 11) * 2.0**-53 * count), count - 1)
