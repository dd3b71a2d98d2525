# What every layer passes around.

ctypedef Py_ssize_t intp

ctypedef fused real:
    float
    double

# A declaration file holds no values, so these are spelled in C.
cdef extern from *:
    const double FAR_BOUND "1e20"         # a bound from here on is the customary way to write an infinite one
    const double PYTHON_COST "1e6"        # of a user's callable: unknown, so enough that the next poll reads the clock
    const double VANISHING_STEP "1e-300"  # at which a prox is the projection on the domain

# A parameter that is one number, or one number per entry.
cdef struct Entries:
    const double* data  # NULL for a scalar
    double value


cdef inline double entry(const Entries* entries, intp i) noexcept nogil:
    return entries.data[i] if entries.data else entries.value


cdef inline bint equals(const Entries* entries, double value) noexcept nogil:
    return not entries.data and entries.value == value


cdef inline double tame_size(bint single) noexcept nogil:
    """A user's callable must be finite on arguments below this. Beyond it, the solver reports divergence."""
    return 1e15 if single else 1e100
