from fastprox._core.runtime.types cimport Entries, intp
from fastprox._core.runtime.workspace cimport Workspace
from fastprox._core.solvers.driver cimport Settings


# A dense matrix in the user's memory.
cdef struct Table:
    const void* data  # NULL for the identity
    bint single, by_columns


cdef class DenseWorker:
    cdef Workspace work
    cdef intp n, m
    cdef bint is_warm  # the next solve resumes the last

    # The last answer, in the user's units.
    cdef double* x
    cdef double* y
    cdef double fun, residual, violation
    cdef intp nit

    cdef bint load(self, const Table* P, const Table* A) except -1 nogil
    cdef int solve(self, const double* q, Entries lower, Entries upper, const double* x0, const double* y0,
                   double tol) except -1 nogil


cdef DenseWorker new_dense_worker(intp n, intp m, Settings settings)
