# Uses: operator.pxi
cdef const double ADJOINT_ROUNDING = 1e-12  # an adjoint that passes one probe so closely needs no more
cdef const double WRONG_ADJOINT = 0.1       # beyond what rounding or another discretisation explains
cdef const intp ADJOINT_PROBES = 12         # enough to know the error within a factor of two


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


cdef int call_product(object source, str name, const double* x, intp n, double* out, intp m, bint single,
                      tuple shape=None) except -1:
    read_answer(getattr(source, name)(new_array(x, n, shape, single)), name, out, m)
    if not isfinite(simd.max_abs(out, m)) and simd.max_abs(x, n) < tame_size(single):
        raise ValueError(f"{name} returned NaN or infinity for a finite argument")
    return 0


def product(source, bint adjoint, vector):
    """A checked product with a user's operator, for set-up code in Python."""
    cdef cnp.ndarray x = np.ascontiguousarray(vector, np.float64), out = np.empty(source.shape[adjoint])
    call_product(source, "rmatvec" if adjoint else "matvec", data_of(x), x.size,
                 data_of(out), out.size, False)
    return out


cdef double adjoint_error(object source, bint single) except -1:
    """About |(B - A.T) u| / |B u|, where rmatvec multiplies by B, and u = A v for a random v.

    Such a u weighs the directions as a residual does, so the fine detail in which two discretisations of a projector
    differ counts for little.
    """
    cdef intp m = source.shape[0], n = source.shape[1]
    rng, misses, sizes = np.random.default_rng(0), [], []
    v = rng.standard_normal(n)
    u = probe(source, "matvec", v, m, single)
    length = np.linalg.norm(u)
    if not 0 < length < INFINITY:
        return 0
    back = probe(source, "rmatvec", u / length, n, single)
    if abs(back @ v - length) <= ADJOINT_ROUNDING * length:
        return 0
    for _ in range(ADJOINT_PROBES):
        v = rng.standard_normal(n)
        sizes.append(probe(source, "matvec", v, m, single) @ u / length)
        misses.append(back @ v - sizes[len(sizes) - 1])
    return np.linalg.norm(misses) / max(np.linalg.norm(sizes), sqrt(ADJOINT_PROBES) * np.linalg.norm(back), DBL_MIN)


cdef cnp.ndarray probe(object source, str name, cnp.ndarray x, intp m, bint single):
    cdef cnp.ndarray out = np.empty(m)
    call_product(source, name, data_of(x), x.size, data_of(out), m, single)
    return out


@cython.final
cdef class MatrixFree(Operator):
    """Its adjoint is tested when it is first used. The largest error that a run meets is left in the workspace's slot
    for the class Operator."""

    cdef bint is_tested
    cdef double error

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        with gil:
            return call_product(self.source, "matvec", x, self.n, out, self.m, work.single)

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        cdef double* worst = work.slot(<void*>Operator, 1).numbers
        with gil:
            with cython.critical_section(self):
                if not self.is_tested:
                    self.error = adjoint_error(self.source, work.single)
                    self.is_tested = True
            if self.error > WRONG_ADJOINT:
                raise ValueError(f"rmatvec is not the adjoint (transpose) of matvec: u . matvec(v) and rmatvec(u) . v "
                                 f"differ by about {self.error:.0%} on random vectors")
            worst[0] = max(worst[0], self.error)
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
    A.cost = PYTHON_COST
    return A
