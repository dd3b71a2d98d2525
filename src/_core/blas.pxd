# Matrices here are C-ordered; `stride` is the distance between rows.

from fastprox._core.table cimport intp


cdef bint cholesky(double* matrix, intp n, intp stride) noexcept nogil
cdef void cholesky_solve(const double* factor, intp n, intp stride, double* x) noexcept nogil
