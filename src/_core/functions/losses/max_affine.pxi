cdef enum:
    MOST_CORNERS = 1000  # in a corral, whose Gram matrix is held

# Some rows of a matrix, less a point `toward`, and the convex weights that combine them.
cdef struct Corral:
    intp size, capacity
    intp* rows
    double* weights
    double* gram  # its lower triangle


cdef class MaxAffine(Composite):
    """MaxAffine(A, b)\n--\n
    ``max(A @ x + b)``, the largest of several affine functions.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or None
        As for `LeastSquares`. None is the identity, and then there is a prox.
    b : array_like

    Examples
    --------
    >>> f = fp.MaxAffine([[1.0, 1.0], [1.0, -3.0]], [0.0, 0.0])
    >>> f([1.0, -1.0]), f.subgradient([0.0, 0.0], min_norm=True).round(9) + 0
    (4.0, array([1., 0.]))
    """

    _arguments, _has_target = ("A", "b"), True
    cdef readonly object A, b

    def __cinit__(self, A, b):
        cdef Operator matrix = None if A is None else as_operator(A, "A")
        cdef cnp.ndarray array = real_array(b, "b")
        cdef Parameter offset = (parameter(array if array.ndim else array.reshape(1), "b", FINITE) if matrix is None
                                 else vector(array, "b", matrix.m, FINITE))
        if offset.size == 0:
            raise ValueError("b is empty, and a maximum needs at least one entry")
        cdef Peak peak = Peak.__new__(Peak)
        peak.weight, peak.offset, peak.offset_owner = 1, offset.entries.data, offset
        peak.shape, peak.precision, peak.traits.is_homogeneous = offset.shape, offset.precision, False
        self.A, self.b = None if matrix is None else matrix.source, offset.value
        self.compose(peak, matrix)
        self.traits.has_nearest, self.depth = True, 0

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        if self.operator is None or not toward:
            return Composite.subgradient_at(self, x, toward, out, n, work)
        cdef size_t mark = work.used
        cdef intp m = self.operator.m
        cdef const double* heights = (<Peak>self.outer).shifted(self.image(x, work), m, work)
        cdef double top = (<Peak>self.outer).top(heights, m)
        cdef intp* ties = work.indices(m)
        if isfinite(top):
            nearest_in_hull(self.operator, ties, (<Peak>self.outer).find_ties(heights, top, ties, m), toward, out, work)
        else:
            clear(out, n)
        work.release(mark)
        return top


cdef int nearest_in_hull(Operator A, const intp* rows, intp count, const double* toward, double* out,
                         Workspace work) except -1 nogil:
    """The point nearest to `toward` in the convex hull of some rows of A, by the method of Wolfe (1976).

    It needs A only through products. Its scratch memory is left for the caller to release.
    """
    cdef intp k, entering = rows[0], capacity = min(count, A.n + 1, <intp>MOST_CORNERS)
    cdef Corral corral = Corral(0, capacity, work.indices(capacity), work.doubles(capacity),
                                work.doubles(capacity * capacity))
    cdef double* z = work.doubles(A.m)
    cdef double* away = work.doubles(A.n)
    cdef double* sizes = work.zeros(A.n)  # each column's largest entry among the corners
    cdef double distance = INFINITY, before, reach = 0
    for _ in range(20 * capacity):
        clear(z, A.m)
        z[entering] = 1
        A.adjoint(z, out, work)
        if count == 1:
            return 0
        for k in range(A.n):
            sizes[k] = max(sizes[k], fabs(out[k]))
        simd.axpby(1, out, -1, toward, away, A.n)
        reach = max(reach, norm(away, A.n))
        A.forward(away, z, work)
        admit(&corral, entering, z, simd.dot(toward, away, A.n))
        settle(&corral, reach**2, work)

        clear(z, A.m)
        for k in range(corral.size):
            z[corral.rows[k]] = corral.weights[k]
        A.adjoint(z, out, work)
        for k in range(A.n):  # so that rounding does not lead off a ridge
            out[k] = toward[k] if fabs(out[k] - toward[k]) <= 16 * DBL_EPSILON * sizes[k] else out[k]
        simd.axpby(1, out, -1, toward, away, A.n)
        before, distance = distance, norm(away, A.n)
        if distance <= 64 * DBL_EPSILON * reach:  # so that a minimiser's subgradient is exactly zero
            copy(toward, out, A.n)
            return 0
        A.forward(away, z, work)
        for k in range(count):
            if z[rows[k]] < z[entering] or k == 0:
                entering = rows[k]
        if not distance < before or z[entering] >= simd.dot(out, away, A.n) - 64 * DBL_EPSILON * reach * distance:
            return 0
        if corral.size == capacity:
            break
        work.poll(4 * A.cost)
    if capacity == MOST_CORNERS:
        work.shortfall = "too many pieces of MaxAffine tie here; the subgradient is short, but may not be the shortest"
    return 0


cdef void admit(Corral* corral, intp row, const double* products, double shift) noexcept nogil:
    """products - shift holds the new corner's inner product with each row less `toward`."""
    cdef intp k, last = corral.size
    corral.rows[last], corral.weights[last] = row, last == 0
    corral.size += 1
    for k in range(corral.size):
        corral.gram[last * corral.capacity + k] = products[corral.rows[k]] - shift


cdef int settle(Corral* corral, double lift, Workspace work) except -1 nogil:
    """Move toward the nearest point of the corners' affine hull, dropping each corner whose weight reaches zero.

    That point's weights are proportional to the solution of (gram + lift) w = 1, for any positive lift.
    """
    cdef size_t mark = work.used
    cdef double* factor = work.doubles(corral.size * corral.size)
    cdef double* goal = work.doubles(corral.size)
    cdef double share
    cdef intp i, j, size, leaving
    while corral.size > 1:
        size, share, leaving = corral.size, 1, -1
        for i in range(size):
            simd.affine(1, corral.gram + i * corral.capacity, False, lift, factor + i * size, False, i + 1)
            goal[i] = 1
        if not cholesky(factor, size, size):  # the new corner adds nothing that rounding lets one see
            break
        cholesky_solve(factor, size, size, goal)
        scale(1 / simd.sum(goal, size), goal, goal, size)
        for i in range(size):
            if goal[i] < 0 and corral.weights[i] <= share * (corral.weights[i] - goal[i]):
                share, leaving = corral.weights[i] / (corral.weights[i] - goal[i]), i
        simd.axpby(1 - share, corral.weights, share, goal, corral.weights, size)
        work.poll(<double>size * size * size)
        if leaving < 0:
            break
        corral.size -= 1
        for i in range(leaving, corral.size):
            corral.rows[i], corral.weights[i] = corral.rows[i + 1], corral.weights[i + 1]
            for j in range(i + 1):
                corral.gram[i * corral.capacity + j] = corral.gram[(i + 1) * corral.capacity + j + (j >= leaving)]
    work.release(mark)
    return 0
