"""The only caller of BLAS and LAPACK. They see a C-ordered matrix as its transpose."""

from scipy.linalg.cython_blas cimport dgemm, dtrsv
from scipy.linalg.cython_lapack cimport dgesdd, dpotrf, dsyevd

from fastprox._core.runtime.workspace cimport fail


cdef void matmul(const double* a, intp a_stride, bint transpose_a, const double* b, intp b_stride, bint transpose_b,
                 double* out, intp stride, intp rows, intp columns, intp inner, double alpha,
                 double beta) noexcept nogil:
    """out = alpha * a @ b + beta * out, with a and b transposed first if asked; out is rows by columns."""
    cdef int m = columns, n = rows, k = inner, lda = max(a_stride, 1), ldb = max(b_stride, 1), ldc = max(stride, 1)
    cdef char first = c'T' if transpose_b else c'N', second = c'T' if transpose_a else c'N'
    dgemm(&first, &second, &m, &n, &k, &alpha, <double*>b, &ldb, <double*>a, &lda, &beta, out, &ldc)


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


cdef int workspace_size(double wanted) except -1 nogil:
    return <int>wanted + 1 if wanted < 2.0**31 - 2 else fail("the matrix is too large for LAPACK's 32-bit workspace")


cdef bint eigh(double* matrix, intp n, double* values, bint with_vectors, Workspace work) except -1 nogil:
    """Rising eigenvalues, from the lower triangle; the eigenvectors overwrite the rows. False if LAPACK fails."""
    cdef size_t mark = work.used
    cdef int size = n, leading = max(n, 1), info = 0, integers = 5 * size + 3
    cdef int room = workspace_size(2.0 * n * n + 40.0 * n if with_vectors else 40.0 * n)
    cdef char job = c'V' if with_vectors else c'N'
    dsyevd(&job, "U", &size, matrix, &leading, values, work.doubles(room), &room, <int*>work.doubles(integers),
           &integers, &info)
    work.release(mark)
    return info == 0


cdef bint svd(double* matrix, intp rows, intp columns, double* left, double* values, double* right,
              Workspace work) except -1 nogil:
    """left, values, right = np.linalg.svd(matrix, full_matrices=False), destroying matrix. False if LAPACK fails.

    With left and right NULL, only the values are found.
    """
    cdef size_t mark = work.used
    cdef int m = columns, n = rows, k = min(rows, columns), info = 0, room = -1
    cdef int* integers = <int*>work.doubles(4 * k)
    cdef char job = c'S' if left else c'N'
    cdef double wanted = 0
    workspace_size(5.0 * k * k)
    if k:
        dgesdd(&job, &m, &n, matrix, &m, values, right, &m, left, &k, &wanted, &room, integers, &info)
        room = workspace_size(wanted)
        dgesdd(&job, &m, &n, matrix, &m, values, right, &m, left, &k, work.doubles(room), &room, integers, &info)
    work.release(mark)
    return info == 0
