cimport cython

from fastprox._core.functions.base cimport Function, Scaled
from fastprox._core.functions.losses cimport Pointwise
from fastprox._core.functions.penalties cimport Folded
from fastprox._core.operators.linear cimport Dense, Stored
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace
from fastprox._core.solvers.driver cimport Method, Objective, Settings
from fastprox._core.solvers.gradient cimport Metric


@cython.final
cdef class OwnData:
    cdef Stored A               # in double, by columns
    cdef double* entries        # its own
    cdef const double* stored   # those of the loss's matrix, if A is sparse; else NULL
    cdef intp size              # of the entries
    cdef Dense given, original  # read a problem's matrix, and the loss's own; the last is None unless that is dense
    cdef double* weights        # NULL if they stay the loss's own
    cdef const double* target   # the loss's own, as it was given; NULL likewise
    cdef const double* offset   # the same; also NULL if it has none
    cdef double* means
    cdef intp* columns          # all of them
    cdef list arrays

    cdef int take_weights(self, const void* weights, bint single, Pointwise loss) except -1 nogil
    cdef void take_offset(self, Pointwise loss) noexcept nogil
    cdef int take_matrix(self, const void* entries, bint single, Pointwise loss, Workspace work) except -1 nogil
    cdef void fill_cleared(self, intp j, const double* kept) noexcept nogil
    cdef int measure(self, Workspace work) except -1 nogil
    cdef int set_metric(self, Metric metric, Pointwise loss, Workspace work) except -1 nogil


@cython.final
cdef class Worker:
    cdef Method method
    cdef Objective objective
    cdef bint is_working_set
    cdef Pointwise loss, original  # this worker's copy, whose target changes; the user's
    cdef Function unscaled   # the objective's outer function is factor times this
    cdef double factor
    cdef Scaled penalty      # lam * g, unless g is Folded
    cdef Folded folded
    cdef double f_constant, g_constant
    cdef OwnData own         # None if it reads the loss's matrix and weights
    cdef bint has_gap
    cdef size_t ground       # the scratch stack's height between solves

    cdef int configure(self, Settings settings, int precision) except -1
    cdef int replace(self, const void* A, bint single, const void* weights, bint single_weights) except -1 nogil
    cdef int load(self, const void* b, bint single, double lam, const double* x0, bint warm) except -1 nogil
    cdef double intercept(self) noexcept nogil
    cdef const double* image(self) noexcept nogil
