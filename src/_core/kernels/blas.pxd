# Matrices here are C-ordered; a `stride` is the distance between rows.

from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


cdef void matmul(const double* a, intp a_stride, bint transpose_a, const double* b, intp b_stride, bint transpose_b,
                 double* out, intp stride, intp rows, intp columns, intp inner, double alpha,
                 double beta) noexcept nogil
cdef bint cholesky(double* matrix, intp n, intp stride) noexcept nogil
cdef void cholesky_solve(const double* factor, intp n, intp stride, double* x) noexcept nogil
cdef void cholesky_inverse(double* factor, intp n) noexcept nogil
cdef void symmetric_product(const double* a, intp rows, intp columns, bint of_columns, double* out) noexcept nogil
cdef void symmetric_update(const double* a, intp a_stride, intp rows, intp columns, bint of_columns, double beta,
                           double* out, intp stride) noexcept nogil
cdef intp eigh_above(double* matrix, intp n, double level, double* values, double* vectors,
                     Workspace work) except -2 nogil
cdef bint eigh(double* matrix, intp n, double* values, bint with_vectors, Workspace work) except -1 nogil
cdef bint svd(double* matrix, intp rows, intp columns, double* left, double* values, double* right,
              Workspace work) except -1 nogil
