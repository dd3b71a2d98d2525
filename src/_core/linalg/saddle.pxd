# To solve [[P + diag(h), K.T], [K, -diag(1 / w)]] @ [x; y] = rhs, for h >= 0 and w > 0 of any sizes:
#     saddle = new_saddle(K, P, ...); fill in saddle.diagonal and saddle.units; saddle.factor(work); saddle.solve(...)

from fastprox._core.linalg.systems cimport Gram
from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


# The halves of the system, as bits.
cdef enum:
    TOP = 1
    BOTTOM = 2


cdef class Saddle:
    """Every vector holds n entries for x, and then m for y."""
    cdef Workspace memory
    cdef intp n, m
    cdef Operator K
    cdef Operator P        # or None
    cdef Gram squares      # of K's entries
    cdef double effort     # about the multiplications in `factor`
    cdef double* diagonal  # h, then w
    cdef double* units     # typical sizes of the Schur complement's diagonal, then of w; errors are measured in them
    cdef double* damped    # the diagonal that was factored
    cdef intp fixed[2]     # a range of rows whose w never changes
    cdef double damping[2]  # of h and of 1 / w, in those units

    cdef int factor(self, Workspace work) except -1 nogil
    cdef int estimate(self, const double* rhs, double* out, double* image, Workspace work) except -1 nogil
    cdef void steady(self) noexcept nogil
    cdef int solve(self, const double* rhs, double* out, double* image, const double* enough,
                   Workspace work) except -1 nogil


cdef Saddle new_saddle(Operator K, Operator P, bint is_strong, Workspace work)


cdef inline double EXACT() noexcept nogil:
    """The weight of a row that must hold exactly."""
    return 1e150
