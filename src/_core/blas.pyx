"""The only caller of BLAS and LAPACK. They see a C-ordered matrix as its transpose."""

from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf


cdef bint cholesky(double* matrix, intp n, intp stride) noexcept nogil:
    """Overwrite the lower triangle with np.linalg.cholesky(matrix). False unless it is positive definite."""
    cdef int size = n, leading = max(stride, 1), info = 0
    dpotrf("U", &size, matrix, &leading, &info)
    return info == 0


cdef void cholesky_solve(const double* factor, intp n, intp stride, double* x) noexcept nogil:
    """x = np.linalg.solve(factor @ factor.T, x)"""
    cdef int size = n, leading = max(stride, 1), one = 1
    dtrsv("U", "T", "N", &size, <double*>factor, &leading, x, &one)
    dtrsv("U", "N", "N", &size, <double*>factor, &leading, x, &one)
