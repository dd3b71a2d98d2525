cdef int read_answer(object answer, str name, double* out, intp n) except -1:
    """Copy what a user's callable returned, which must be n real numbers."""
    if answer is None:
        raise TypeError(f"{name} returned None instead of an array")
    cdef cnp.ndarray array = real_array(answer, f"the result of {name}")
    if cnp.PyArray_SIZE(array) != n:
        raise ValueError(f"{name} returned an array of shape {shape_of(array)}, where {n} entries were expected")
    array = cnp.PyArray_GETCONTIGUOUS(array)
    simd.affine(1, cnp.PyArray_DATA(array), is_single(array), 0, out, False, n)
    return 0


@cython.final
cdef class MatrixFree(Operator):
    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        with gil:
            return read_answer(self.source.matvec(new_array(x, self.n, None, work.single)), "matvec", out, self.m)

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        with gil:
            return read_answer(self.source.rmatvec(new_array(u, self.m, None, work.single)), "rmatvec", out, self.n)


cdef MatrixFree matrix_free_operator(object source, str name):
    if not hasattr(source, "rmatvec") or not hasattr(source, "shape"):
        raise TypeError(f"{name} has matvec, but an operator also needs shape and rmatvec")
    check_axes(tuple(source.shape), name)
    dtype = np.dtype(getattr(source, "dtype", None))
    if dtype.kind == "c":
        raise TypeError(f"{name} is complex; only real data is supported")
    cdef MatrixFree A = MatrixFree.__new__(MatrixFree)
    A.source, A.precision = source, SINGLE if dtype == np.float32 else DOUBLE
    A.m, A.n = source.shape
    A.calls_python = True
    A.cost = 1e6  # unknown, so enough that the clock is read after each product
    return A
