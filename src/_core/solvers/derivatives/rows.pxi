cdef const double SOUND_PIVOT = 1e-5  # of a unit diagonal: a factor with a smaller one may be that of a singular matrix


cdef Stack doubles_of(cnp.ndarray array, int shared_axes=-1) except *:
    if array is not None and not (cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT64):
        raise TypeError("a batch's rows must be C-ordered and in float64")
    return stack_of(array, shared_axes)


cdef bint factor_soundly(double* matrix, intp n) noexcept nogil:
    """Cholesky's, of a matrix whose diagonal is about 1."""
    cdef intp i
    cdef bint is_sound = n == 0 or cholesky(matrix, n, n)
    for i in range(n):
        is_sound &= matrix[i * n + i] > SOUND_PIVOT
    return is_sound
