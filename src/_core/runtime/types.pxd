# What every layer passes around.

ctypedef Py_ssize_t intp

ctypedef fused real:
    float
    double

# A parameter that is one number, or one number per entry.
cdef struct Entries:
    const double* data  # NULL for a scalar
    double value


cdef inline double entry(const Entries* entries, intp i) noexcept nogil:
    return entries.data[i] if entries.data else entries.value


cdef inline bint equals(const Entries* entries, double value) noexcept nogil:
    return not entries.data and entries.value == value
