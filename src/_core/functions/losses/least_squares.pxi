# Uses: loss.pxi, pointwise.pxi, quadratic.pxi
cdef enum:
    PIECE = 512  # entries, whose passes stay in the first cache


@cython.final
cdef class Squares(Pointwise):
    def __cinit__(self):
        self.traits.is_smooth = self.traits.is_quadratic = True
        self.max_curvature = 1

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil:
        cdef const double* target = self.target + work.first
        cdef double weight, total = 0
        cdef intp i
        if curvatures:
            for i in range(n):
                curvatures[i] = weight = self.weights[work.first + i] if self.weights else 1
                if weight:  # else the term may overflow
                    total += weight * (0.5 * (z[i] - target[i]) ** 2)
                if slopes:
                    slopes[i] = weight * (z[i] - target[i]) if weight else 0
            return total
        if not self.weights and not slopes:
            return 0.5 * squared_distance(z, target, n)
        if not self.weights:
            simd.axpby(1, z, -1, target, slopes, n)
            return 0.5 * simd.dot(slopes, slopes, n)
        cdef double residual[PIECE]
        cdef double unused[PIECE]
        cdef double* out
        cdef intp count
        for i from 0 <= i < n by PIECE:
            count, out = min(<intp>PIECE, n - i), slopes + i if slopes else &unused[0]
            simd.axpby(1, z + i, -1, target + i, residual, count)
            simd.multiply(self.weights + work.first + i, residual, out, count)
            total += 0.5 * simd.dot(out, residual, count)
        return total

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        simd.squares_prox(self.target + work.first, self.weights + work.first if self.weights else NULL, step, x, out,
                          n)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if not self.weights:
            return 0.5 * simd.dot(v, v, n) + simd.dot(v, self.target + work.first, n)
        cdef double u, total = 0
        cdef intp i
        for i in range(n):
            if self.weights[work.first + i]:
                u = v[i] / self.weights[work.first + i]
                total += self.weights[work.first + i] * (u * (0.5 * u + self.target[work.first + i]))
            elif v[i]:
                return INFINITY
        return total

    def _layers(self):
        return weighted_layer(self, -INFINITY, INFINITY, 1)

    cdef double find_modulus(self) except -1:
        return (<Parameter>self.weights_owner).least if self.weights and self.size else 1


cdef class LeastSquares(Loss):
    """LeastSquares(A, b, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * (A @ x - b)**2) / 2``.

    Its prox factors the smaller side of `A` on first use, and keeps the factor. It takes conjugate gradients where
    that would be too large, or `A` is an operator.

    Parameters
    ----------
    A : array_like, sparse matrix, operator or None
        Read in place, so keep it unchanged. An operator has `shape`, `matvec` and `rmatvec`. None is the identity,
        and then `b` may have any shape.
    b : array_like
        Of shape ``(m, k)``, it is k targets: `x` then has a column for each, and weights and offsets may too. Any other
        array of m entries is read flat, and `x` takes the operator's `dims` if it has them.
    intercept : bool
        Minimise over an unpenalised constant added to ``A @ x``, which solvers report as ``result.intercept``.
    sample_weight : array_like, optional
        One weight per row, not negative.
    offset : float or array_like, optional
        A known term, one per row: ``A @ x + offset`` stands for ``A @ x``.

    Examples
    --------
    >>> f = fp.LeastSquares([[1.0, 1.0], [1.0, 0.0]], [3.0, 1.0])
    >>> f([0.0, 0.0]), f.gradient([0.0, 0.0])
    (5.0, array([-4., -3.]))
    """

    _arguments = ("A", "b", "intercept", "sample_weight", "offset")
    cdef readonly object b
    cdef Resolvent resolvent

    def __cinit__(self, A, b, *, intercept=False, sample_weight=None, offset=None):
        self.b = self.build(Squares.__new__(Squares), A, b, "b", sample_weight, intercept, offset)
        if A is None and not intercept:
            self.traits.is_coercive = self.outer.traits.is_coercive = self.outer.find_modulus() > 0
        if A is not None:
            self.traits.has_prox = self.traits.is_iterative = True
            self.resolvent = squares_resolvent(self.operator, self.pointwise.target, self.pointwise.weights, intercept)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if self.operator is None:
            return self.outer.prox_at(x, step, out, n, work)
        return self.resolvent.prox(x, step, out, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        if self.operator is None:
            return self.outer.conjugate_at(v, n, work)
        return quadratic_conjugate(self, self.resolvent, v, n, work)

    cdef double find_modulus(self) except -1:
        if self.operator is None:
            return self.outer.strong_convexity
        return least_curvature(self.operator, self.pointwise.weights, self.pointwise.has_intercept)
