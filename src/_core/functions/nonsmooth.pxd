cimport cython

from fastprox._core.functions cimport Function


cdef enum Kind:
    QUADRATIC
    SQRT
    ENTROPY


@cython.final
cdef class Smoothing:
    """What the pieces of one smoothed function share. Only a solver changes mu, and only in a function of its own."""
    cdef Kind kind
    cdef double mu


cdef Smoothing new_smoothing(object mu, object kind)
cdef Function smoothed(Function f, Smoothing smoothing, double factor)
