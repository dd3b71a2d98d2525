# Functions of a matrix's singular values: a prox keeps the singular vectors, and maps the values (Lewis 1995).

cdef struct Singular:
    intp rows, columns, count
    double* left  # rows by count
    double* values  # falling; NaN if the matrix is not finite
    double* right  # count by columns


cdef int check_matrix(Function f, tuple shape, bint square) except -1:
    if len(shape) != 2 or (square and shape[0] != shape[1]):
        raise ValueError(f"x must be a {'square' if square else '2-D'} array for {type(f).__name__}, got shape "
                         f"{shape}; in a solve, x0 gives the shape")
    return 0


cdef int decompose(const double* x, bint with_vectors, Singular* out, Workspace work) except -1 nogil:
    """On the scratch stack."""
    cdef intp rows = work.view.rows, columns = work.view.columns, count = min(rows, columns)
    if rows < 0:
        fail("x must be a 2-D array")
    out[0] = Singular(rows, columns, count, NULL, work.doubles(count), NULL)
    if with_vectors:
        out.left, out.right = work.doubles(rows * count), work.doubles(count * columns)
    cdef double* matrix = work.doubles(rows * columns)
    copy(x, matrix, rows * columns)
    if not is_finite(x, rows * columns):
        poison(out.values, count)
    elif not svd(matrix, rows, columns, out.left, out.values, out.right, work):
        fail("LAPACK's singular value decomposition of x did not converge")
    return work.poll(20.0 * rows * columns * count)


cdef int recompose(Singular* parts, double* out) noexcept nogil:
    """left @ diag(values) @ right, leaving out the zeros at the end of values. It scales right."""
    cdef intp rank = 0, columns = parts.columns
    if not is_finite(parts.values, parts.count):
        return poison(out, parts.rows * columns)
    while rank < parts.count and parts.values[rank] > 0:
        scale(parts.values[rank], parts.right + rank * columns, parts.right + rank * columns, columns)
        rank += 1
    matmul(parts.left, parts.count, False, parts.right, columns, False, out, columns, parts.rows, columns, rank, 1, 0)
    return 0


cdef double singular_norm(const double* x, bint nuclear, Workspace work) except? -1 nogil:
    """The sum of the singular values, or the largest."""
    cdef size_t mark = work.used
    cdef Singular parts
    decompose(x, False, &parts, work)
    cdef double size = simd.sum(parts.values, parts.count if nuclear else min(parts.count, 1))
    work.release(mark)
    return size


cdef int clamp_singular(const double* x, double shift, double least, double most, intp rank, double* out,
                        Workspace work) except -1 nogil:
    """x with its first `rank` singular values as clip(value - shift, least, most), and the rest zero."""
    cdef size_t mark = work.used
    cdef Singular parts
    cdef intp i
    decompose(x, True, &parts, work)
    for i in range(parts.count if is_finite(parts.values, parts.count) else 0):
        parts.values[i] = min(max(parts.values[i] - shift, least), most) if i < rank else 0
    recompose(&parts, out)
    work.release(mark)
    return 0


@cython.final
cdef class NuclearNorm(Function):
    """NuclearNorm(weight=1.0)\n--\n
    `weight` times the sum of the singular values of a 2-D array.

    Examples
    --------
    >>> fp.NuclearNorm(2.0).prox([[3.0, 0.0], [0.0, 1.0]])
    array([[1., 0.],
           [0., 0.]])
    """

    _arguments = ("weight",)
    cdef readonly double weight

    def __cinit__(self, weight=1.0):
        self.weight, self.traits = number(weight, "weight", NON_NEGATIVE), convex_traits()
        self.traits.is_homogeneous = self.traits.has_nearest = True
        self.traits.is_coercive, self.traits.floor = self.weight > 0, 0

    cdef int check_shape(self, tuple shape) except -1:
        return check_matrix(self, shape, False)

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.weight * singular_norm(x, True, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if self.weight:
            return clamp_singular(x, step * self.weight, 0, INFINITY, n, out, work)
        copy(x, out, n)
        return 0

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """weight * U V.T, plus anything orthogonal to both U and V whose largest singular value is at most weight."""
        cdef size_t mark = work.used
        cdef Singular parts
        decompose(x, True, &parts, work)
        cdef intp rank = 0, rows = parts.rows, columns = parts.columns
        cdef double total = simd.sum(parts.values, parts.count), noise = slack(rows + columns, work) * norm(x, n)
        while rank < parts.count and parts.values[rank] > noise:
            rank += 1
        cdef double* cross = work.doubles(rank * max(rows, columns))
        clear(out, n)
        if toward != NULL and rank < parts.count and simd.max_abs(toward, n) > 0:
            copy(toward, out, n)
            matmul(parts.left, parts.count, True, out, columns, False, cross, columns, rank, columns, rows, 1, 0)
            matmul(parts.left, parts.count, False, cross, columns, False, out, columns, rows, columns, rank, -1, 1)
            matmul(out, columns, False, parts.right, columns, True, cross, rank, rows, rank, columns, 1, 0)
            matmul(cross, rank, False, parts.right, columns, False, out, columns, rows, columns, rank, -1, 1)
            clamp_singular(out, 0, 0, self.weight, parts.count - rank, out, work)
        matmul(parts.left, parts.count, False, parts.right, columns, False, out, columns, rows, columns, rank,
               self.weight, 1)
        work.release(mark)
        return self.weight * total

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double limit = self.weight * (1 + dual_slack(work.view.rows + work.view.columns))
        return 0 if singular_norm(v, False, work) <= limit else INFINITY

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return singular_norm(v, False, work) / self.weight if self.weight else 0


@cython.final
cdef class NuclearBall(Set):
    """NuclearBall(radius=1.0)\n--\n
    The 2-D arrays whose singular values add up to at most `radius`.

    Examples
    --------
    >>> fp.NuclearBall(2.0).prox([[3.0, 0.0], [0.0, 2.0]])
    array([[1.5, 0. ],
           [0. , 0.5]])
    """

    _arguments = ("radius",)
    cdef readonly double radius

    def __cinit__(self, radius=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.traits.is_bounded = self.traits.is_coercive = True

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
