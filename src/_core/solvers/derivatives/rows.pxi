cdef const double SOUND_PIVOT = 1e-5  # of a unit diagonal: a factor with a smaller one may be that of a singular matrix


cdef struct Rows:
    double* data  # or NULL
    intp stride   # 0 if all problems share one row


cdef Rows rows_of(cnp.ndarray array, int shared_axes=-1) except *:
    """Of a C-ordered array in double, or None."""
    if array is None:
        return Rows(NULL, 0)
    if not (cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT64):
        raise TypeError("a batch's rows must be C-ordered and in float64")
    return Rows(data_of(array),
                0 if array.ndim == shared_axes else cnp.PyArray_SIZE(array) // (array.shape[0] or 1))


cdef inline double* row(Rows rows, intp i) noexcept nogil:
    return rows.data + i * rows.stride if rows.data else NULL


cdef bint factor_soundly(double* matrix, intp n) noexcept nogil:
    """Cholesky's, of a matrix whose diagonal is about 1."""
    cdef intp i
    cdef bint is_sound = n == 0 or cholesky(matrix, n, n)
    for i in range(n):
        is_sound &= matrix[i * n + i] > SOUND_PIVOT
    return is_sound
