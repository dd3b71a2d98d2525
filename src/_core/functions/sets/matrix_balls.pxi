# Uses: multipliers.pxi, set.pxi
@cython.final
cdef class NuclearBall(RadiusSet):
    """NuclearBall(radius=1.0)\n--\n
    The 2-D arrays whose singular values add up to at most `radius`.

    Examples
    --------
    >>> fp.NuclearBall(2.0).prox([[3.0, 0.0], [0.0, 2.0]])
    array([[1.5, 0. ],
           [0. , 0.5]])
    """

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, False)

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double spread = sqrt(min(work.view.rows, work.view.columns))  # rounding reaches every singular value
        return singular_norm(x, True, work) <= self.radius + allowance(spread * norm(x, n), n, work) < INFINITY

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef Singular parts
        decompose(x, True, &parts, work)
        if simd.sum(parts.values, parts.count) <= self.radius:
            copy(x, out, n)
        else:
            simd.simplex(parts.values, parts.values, parts.count, False, self.radius, True, work.doubles(parts.count))
            recompose(&parts, out)
        work.release(mark)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        cdef Singular parts
        recall_singular(x, &parts, work)
        if simd.sum(parts.values, parts.count) < self.radius or not n:
            return identity_jvp(v, out, n)
        cdef double total = 0, level = -INFINITY
        cdef intp i
        for i in range(parts.count):
            total += parts.values[i]
            level = max(level, (total - self.radius) / (i + 1))
        clamp_singular_jvp(&parts, level, 0, INFINITY, n if self.radius else 0, True, v, out, work)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.radius * singular_norm(v, False, work)


@cython.final
cdef class RankBall(NonconvexSet):
    """RankBall(k)\n--\n
    The 2-D arrays of rank at most `k`. Not convex.

    Examples
    --------
    >>> fp.RankBall(1).prox([[3.0, 0.0], [0.0, 2.0]])
    array([[3., 0.],
           [0., 0.]])
    """

    _arguments = ("k",)
    cdef readonly intp k

    def __cinit__(self, k):
        self.k, self.traits.is_homogeneous = whole_number(k, "k", 0), True

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, False)

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef Singular parts
        decompose(x, False, &parts, work)
        cdef bint inside = self.k >= parts.count or parts.values[self.k] <= allowance(norm(x, n), n, work)
        work.release(mark)
        return inside

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if self.k < min(work.view.rows, work.view.columns):
            return clamp_singular(x, 0, 0, INFINITY, self.k, out, work)
        copy(x, out, n)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        cdef Singular parts
        recall_singular(x, &parts, work)
        clamp_singular_jvp(&parts, 0, 0, INFINITY, self.k, False, v, out, work)
        return False


@cython.final
cdef class Stiefel(NonconvexSet):
    """Stiefel()\n--\n
    The 2-D arrays with orthonormal columns; or rows, where those are fewer. Not convex.

    Examples
    --------
    >>> fp.Stiefel().prox([[3.0], [4.0]])
    array([[0.6],
           [0.8]])
    """

    def __cinit__(self):
        self.traits.is_bounded = self.traits.is_coercive = True

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, False)

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef Singular parts
        decompose(x, False, &parts, work)
        simd.affine(1, parts.values, False, -1, parts.values, False, parts.count)
        cdef bint inside = simd.max_abs(parts.values, parts.count) <= allowance(sqrt(parts.count), n, work)
        work.release(mark)
        return inside

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return clamp_singular(x, 0, 1, 1, n, out, work)

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        if not v:
            return Function.prox_jvp_at(self, x, p, steps, v, out, n, work)
        cdef Singular parts
        recall_singular(x, &parts, work)
        clamp_singular_jvp(&parts, 0, 1, 1, n, False, v, out, work)
        return False
