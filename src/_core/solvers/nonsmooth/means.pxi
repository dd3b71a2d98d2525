cdef enum Averaging:
    BY_STEP
    UNIFORM
    LINEAR
    TAIL
    BY_RADIUS

cdef tuple AVERAGINGS = ("step", "uniform", "linear", "tail", "radius")


@cython.final
cdef class Mean:
    """The running weighted mean of a vector. Entries that never change keep their exact value."""

    cdef double* values
    cdef intp size
    cdef double weight

    cdef inline void add(self, const double* values, double weight) noexcept nogil:
        if weight > 0 and self.weight == 0:
            copy(values, self.values, self.size)
        elif weight > 0:
            simd.extrapolate(self.values, values, -weight / (self.weight + weight), self.values, self.size)
        self.weight += weight


cdef Mean new_mean(intp size, Workspace work):
    cdef Mean mean = Mean.__new__(Mean)
    mean.values, mean.size = work.zeros(size), size
    return mean
