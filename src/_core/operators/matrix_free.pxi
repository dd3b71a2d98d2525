# Uses: operator.pxi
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


cdef int call_product(object source, str name, const double* x, intp n, double* out, intp m, bint single) except -1:
    """The product with an iterate that is diverging may overflow; that is for the solver to report."""
    read_answer(getattr(source, name)(new_array(x, n, None, single)), name, out, m)
    if not isfinite(simd.max_abs(out, m)) and simd.max_abs(x, n) < (1e15 if single else 1e100):
        raise ValueError(f"{name} returned NaN or infinity for a finite argument")
    return 0


def product(source, bint adjoint, vector):
    """A checked product with a user's operator, for set-up code in Python."""
    cdef cnp.ndarray x = np.ascontiguousarray(vector, np.float64), out = np.empty(source.shape[adjoint])
    call_product(source, "rmatvec" if adjoint else "matvec", <double*>cnp.PyArray_DATA(x), x.size,
                 <double*>cnp.PyArray_DATA(out), out.size, False)
    return out


@cython.final
cdef class MatrixFree(Operator):
    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        with gil:
            return call_product(self.source, "matvec", x, self.n, out, self.m, work.single)

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        with gil:
            return call_product(self.source, "rmatvec", u, self.m, out, self.n, work.single)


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
