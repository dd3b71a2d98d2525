# Uses: set.pxi
@cython.final
cdef class PSDCone(Set):
    """PSDCone()\n--\n
    The positive semidefinite matrices. It takes a square `x` as ``(x + x.T) / 2``.

    Examples
    --------
    >>> fp.PSDCone().prox([[0.0, 2.0], [2.0, 0.0]])
    array([[1., 1.],
           [1., 1.]])
    """

    def __cinit__(self):
        self.traits.is_homogeneous = True

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, True)

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return is_semidefinite(x, 1, allowance(norm(x, n), work.view.rows, work), work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef Spectrum parts
        diagonalise(x, True, &parts, work)
        if n and parts.values[0] >= 0:
            symmetrise(x, 1, out, parts.side)
        else:
            rebuild(&parts, out, work)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        positive_root_jvp(x, 0, v, out, work)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return 0 if is_semidefinite(v, -1, dual_slack(work.view.rows) * norm(v, n), work) else INFINITY
