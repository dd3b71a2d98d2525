cimport cython

from fastprox._core.linalg.triangle cimport Factor
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


cdef enum:
    LINE = 8  # doubles in a cache line


@cython.final
cdef class DualActiveSet:
    cdef Workspace work
    cdef intp n, m
    cdef intp width, height  # n and m, padded. Every row here, and every x, y and Ax, has room for so many entries

    # The owner fills the first two, padded with zeros. It calls `factorise` for a new P, `forget_rows` for a new A.
    cdef double* P
    cdef double* At       # A.T
    cdef double* U        # upper triangular, with U.T U = P
    cdef double* J        # inv(U.T)
    cdef double* Mt       # J A.T
    cdef double* squares  # of the norms of M's rows
    cdef double* weights  # 1 / those norms
    cdef bint has_rows    # the last three are up to date

    # The active set. Each array follows the rows of the factor.
    cdef Factor factor    # L, with L L.T = M[held] @ M[held].T
    cdef double* R        # inv(L) @ M[held] @ M.T
    cdef intp* held
    cdef double* sides    # 1 at the upper bound, -1 at the lower, 0 for an equality
    cdef double* multipliers
    cdef double* misses   # inv(L) @ (the held rows' values less their bounds)

    # One pass.
    cdef const double* lower
    cdef const double* upper
    cdef const double* Ax  # where it began
    cdef double* dx       # to the minimiser of the Lagrangian at the first multipliers
    cdef double* dy       # the move of the multipliers since
    cdef double* change   # in A x, once the held rows are at their bounds
    cdef double* below    # the least and the greatest change that go unnoticed; infinite for a held row
    cdef double* above
    cdef double noise
    cdef intp steps_left
    cdef double* step
    cdef double* scratch

    cdef bint factorise(self) except -1 nogil
    cdef void forget_rows(self) noexcept nogil
    cdef int start(self, const double* q, const double* lower, const double* upper, bint resumes, double* x,
                   double* y) except -1 nogil
    cdef int aim(self, const double* gradient, const double* Ax, double noise) except -1 nogil
    cdef int run(self, double* ray) except -1 nogil
    cdef void finish(self, double* x, double* y) noexcept nogil

    cdef int find_rows(self) except -1 nogil
    cdef void newton_step(self, const double* gradient, double* out) noexcept nogil
    cdef double border(self, intp row) noexcept nogil
    cdef void hold(self, intp row, double side, double multiplier, double pivot) noexcept nogil
    cdef void release(self, intp place) noexcept nogil
    cdef int settle(self) except -1 nogil
    cdef intp move(self, double* length) noexcept nogil
    cdef void get_y(self, double* y) noexcept nogil


cdef inline intp padded(intp n) noexcept nogil:
    return (n + LINE - 1) & -LINE
