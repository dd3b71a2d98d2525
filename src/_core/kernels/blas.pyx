"""The only caller of BLAS and LAPACK. They see a C-ordered matrix as its transpose."""

from libc.float cimport DBL_EPSILON
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport dgemm, dsyrk, dtrsv
from scipy.linalg.cython_lapack cimport dgesdd, dormtr, dpotrf, dpotri, dstedc, dstemr, dsyevd, dsytrd

from fastprox._core.kernels.integers cimport blas_bint, blas_int
from fastprox._core.runtime.workspace cimport fail

cdef const int FEW_VECTORS = 6  # up to one in so many are found sooner one by one than by divide and conquer


cdef void matmul(const double* a, intp a_stride, bint transpose_a, const double* b, intp b_stride, bint transpose_b,
                 double* out, intp stride, intp rows, intp columns, intp inner, double alpha,
                 double beta) noexcept nogil:
    """out = alpha * a @ b + beta * out, with a and b transposed first if asked; out is rows by columns."""
    cdef blas_int m = columns, n = rows, k = inner
    cdef blas_int lda = max(a_stride, 1), ldb = max(b_stride, 1), ldc = max(stride, 1)
    cdef char first = c'T' if transpose_b else c'N', second = c'T' if transpose_a else c'N'
    dgemm(&first, &second, &m, &n, &k, &alpha, <double*>b, &ldb, <double*>a, &lda, &beta, out, &ldc)


cdef bint cholesky(double* matrix, intp n, intp stride) noexcept nogil:
    """Overwrite the lower triangle with np.linalg.cholesky(matrix). False unless it is positive definite."""
    cdef blas_int size = n, leading = max(stride, 1), info = 0
    dpotrf("U", &size, matrix, &leading, &info)
    return info == 0


cdef void cholesky_solve(const double* factor, intp n, intp stride, double* x) noexcept nogil:
    """x = np.linalg.solve(factor @ factor.T, x)"""
    cdef blas_int size = n, leading = max(stride, 1), one = 1
    dtrsv("U", "T", "N", &size, <double*>factor, &leading, x, &one)
    dtrsv("U", "N", "N", &size, <double*>factor, &leading, x, &one)


cdef void cholesky_inverse(double* factor, intp n) noexcept nogil:
    """Overwrite the lower triangle with that of np.linalg.inv(factor @ factor.T)."""
    cdef blas_int size = n, leading = max(n, 1), info = 0
    dpotri("U", &size, factor, &leading, &info)


cdef void symmetric_product(const double* a, intp rows, intp columns, bint of_columns, double* out) noexcept nogil:
    """The lower triangle of a.T @ a if of_columns, else of a @ a.T."""
    symmetric_update(a, columns, rows, columns, of_columns, 0, out, columns if of_columns else rows)


cdef void symmetric_update(const double* a, intp a_stride, intp rows, intp columns, bint of_columns, double beta,
                           double* out, intp stride) noexcept nogil:
    """out = that product + beta * out"""
    cdef blas_int n = columns if of_columns else rows, k = rows if of_columns else columns, lda = max(a_stride, 1)
    cdef blas_int ldc = max(stride, 1)
    cdef char form = c'N' if of_columns else c'T'
    cdef double one = 1
    dsyrk("U", &form, &n, &k, &one, <double*>a, &lda, &beta, out, &ldc)


cdef blas_int workspace_size(double wanted) except -1 nogil:
    if sizeof(blas_int) == 4 and wanted >= 2.0**31 - 2:
        fail("the matrix is too large for LAPACK's 32-bit workspace")
    return <blas_int>wanted + 1


cdef inline blas_int* integers(intp count, Workspace work) except NULL nogil:
    return <blas_int*>work.doubles(count)


cdef bint eigh(double* matrix, intp n, double* values, bint with_vectors, Workspace work) except -1 nogil:
    """Rising eigenvalues, from the lower triangle; the eigenvectors overwrite the rows. False if LAPACK fails."""
    cdef size_t mark = work.used
    cdef blas_int size = n, leading = max(n, 1), info = 0, places = 5 * size + 3
    cdef blas_int room = workspace_size(2.0 * n * n + 40.0 * n if with_vectors else 40.0 * n)
    cdef char job = c'V' if with_vectors else c'N'
    dsyevd(&job, "U", &size, matrix, &leading, values, work.doubles(room), &room, integers(places, work),
           &places, &info)
    work.release(mark)
    return info == 0


cdef intp count_above(const double* diagonal, const double* beside, intp n, double level) noexcept nogil:
    """Of a tridiagonal matrix's eigenvalues: the positive pivots once the level is taken off (Sylvester)."""
    cdef double pivot = 1
    cdef intp count = 0
    cdef intp i
    for i in range(n):
        pivot = diagonal[i] - level - (beside[i - 1] / pivot * beside[i - 1] if i else 0) or -DBL_EPSILON * level
        count += pivot > 0
    return count


cdef bint find_last_pairs(double* diagonal, const double* beside, blas_int n, blas_int count, double* vectors,
                          Workspace work) except -1 nogil:
    """Of a tridiagonal matrix, whose diagonal its largest eigenvalues replace. False, with that kept, on failure."""
    cdef blas_int first = n - count + 1, found = 0, info = 0, room = 18 * n, places = 10 * n
    cdef blas_bint is_relative = False
    cdef double unused = 0
    cdef double* copies = work.doubles(3 * n)
    memmove(copies, diagonal, n * sizeof(double))
    memmove(copies + n, beside, (n - 1) * sizeof(double))
    if count:
        dstemr("V", "I", &n, copies, copies + n, &unused, &unused, &first, &n, &found, copies + 2 * n, vectors, &n,
               &count, integers(2 * count, work), &is_relative, work.doubles(room), &room, integers(places, work),
               &places, &info)
    if info or found != count:
        return False
    memmove(diagonal, copies + 2 * n, count * sizeof(double))
    return True


cdef intp eigh_above(double* matrix, intp n, double level, double* values, double* vectors,
                     Workspace work) except -2 nogil:
    """The rising eigenvalues above the level, and a row of vectors for each, destroying the lower triangle.

    Returns their count, or -1 if LAPACK fails.
    """
    cdef size_t mark = work.used
    cdef blas_int size = n, count = 0, info = 0, places = 5 * size + 3
    cdef blas_int room = workspace_size(n * (n + 64.0) + 5000)
    cdef double* beside = work.doubles(n)
    cdef double* reflectors = work.doubles(n)
    cdef double* scratch = work.doubles(room)
    dsytrd("U", &size, matrix, &size, values, beside, reflectors, scratch, &room, &info)
    count = count_above(values, beside, n, level)
    if FEW_VECTORS * count > n or not find_last_pairs(values, beside, size, count, vectors, work):
        dstedc("I", &size, values, beside, vectors, &size, scratch, &room, integers(places, work), &places,
               &info)
        memmove(values, values + n - count, count * sizeof(double))
        memmove(vectors, vectors + (n - count) * n, count * n * sizeof(double))
    if not info:  # only these vectors of the tridiagonal matrix are carried back
        dormtr("L", "U", "N", &size, &count, matrix, &size, reflectors, vectors, &size, scratch, &room, &info)
    work.release(mark)
    return -1 if info else count


cdef bint svd(double* matrix, intp rows, intp columns, double* left, double* values, double* right,
              Workspace work) except -1 nogil:
    """left, values, right = np.linalg.svd(matrix, full_matrices=False), destroying matrix. False if LAPACK fails.

    With left and right NULL, only the values are found.
    """
    cdef size_t mark = work.used
    cdef blas_int m = columns, n = rows, k = min(rows, columns), info = 0, room = -1
    cdef blas_int* indices = integers(8 * k, work)
    cdef char job = c'S' if left else c'N'
    cdef double wanted = 0
    workspace_size(5.0 * k * k)
    if k:
        dgesdd(&job, &m, &n, matrix, &m, values, right, &m, left, &k, &wanted, &room, indices, &info)
        room = workspace_size(wanted)
        dgesdd(&job, &m, &n, matrix, &m, values, right, &m, left, &k, work.doubles(room), &room, indices, &info)
    work.release(mark)
    return info == 0
