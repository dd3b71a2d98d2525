cdef class Quadratic(Function):
    """Quadratic(P, q)\n--\n
    ``x @ P @ x / 2 + q @ x``.

    Parameters
    ----------
    P : array_like, sparse matrix or operator
        Symmetric and positive semidefinite, but for rounding. It is read in place, so keep it unchanged.
    q : array_like

    Examples
    --------
    >>> fp.Quadratic([[2.0, 0.0], [0.0, 4.0]], [1.0, 1.0]).gradient([1.0, 1.0])
    array([3., 5.])
    """

    _arguments, _has_target = ("P", "q"), True

    def __cinit__(self, P, q):
        self.operator = as_operator(P, "P")
        if self.operator.m != self.operator.n:
            raise ValueError(f"P must be square, got shape {(self.operator.m, self.operator.n)}")
        self.linear = vector(q, "q", self.operator.n, FINITE)
        self.P, self.q = self.operator.source, self.linear.value
        cdef Workspace work = new_workspace(False)
        self.operator = symmetric_part(self.operator, work)
        check_semidefinite(self.operator, NULL, work)
        self.shape, self.precision = self.linear.shape, self.operator.precision | self.linear.precision
        self.traits = convex_traits()
        self.traits.is_smooth = self.traits.is_quadratic = self.traits.has_nearest = True
        self.traits.is_iterative, self.traits.has_conjugate = True, False
        self.resolvent = quadratic_resolvent(self.operator, self.linear.entries.data)
        self.traits.calls_python = self.operator.calls_python
        if not simd.max_abs(self.linear.entries.data, self.operator.n):
            self.traits.floor = 0
        self.diagonal_array = np.ones(self.operator.n)
        self.diagonal = data_of(self.diagonal_array)
        if isinstance(self.operator, Stored):
            find_diagonal(self.operator, self.diagonal, work)

    cdef double curved_part(self, const double* x, double* image, Workspace work) except? -1 nogil:
        """x P x / 2, leaving P x in image. P is symmetric, so take the product that skips the zeros of x."""
        if self.operator.by_columns or self.operator.calls_python:
            self.operator.forward(x, image, work)
        else:
            self.operator.adjoint(x, image, work)
        return 0.5 * simd.dot(x, image, self.operator.n)

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.gradient_at(x, work.doubles(n), n, work)
        work.release(mark)
        return value

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef double value = self.curved_part(x, out, work) + simd.dot(self.linear.entries.data, x, n)
        simd.axpby(1, out, 1, self.linear.entries.data, out, n)
        work.poll(self.operator.cost)
        return value

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        self.curved_part(v, out, work)
        return work.poll(self.operator.cost)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return (<Resolvent>self.resolvent).prox(x, step, out, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return quadratic_conjugate(self, <Resolvent>self.resolvent, v, n, work)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """What an exact step along the scaled gradient would gain, but no more than the magnitude of its terms."""
        cdef size_t mark = work.used
        cdef double* gradient = work.doubles(n)
        cdef double* step = work.doubles(n)
        cdef double slope, height = fabs(self.curved_part(x, gradient, work))
        cdef intp i
        if self.traits.floor != 0:
            height += fabs(simd.dot(self.linear.entries.data, x, n))
            simd.axpby(1, gradient, 1, self.linear.entries.data, gradient, n)
            for i in range(n):
                step[i] = gradient[i] / self.diagonal[i] if self.diagonal[i] > 0 else 0
            slope = simd.dot(gradient, step, n)
            if slope:
                height = min(height, 0.25 * slope * (slope / fabs(self.curved_part(step, gradient, work))))
            elif not simd.max_abs(gradient, n):
                height = 0
        work.release(mark)
        return height if isfinite(height) else 0

    cdef object find_lipschitz(self):
        cdef Workspace work = new_workspace(False)

        def apply(cnp.ndarray v):
            cdef cnp.ndarray out = np.empty_like(v)
            self.curved_part(data_of(v), data_of(out), work)
            return out

        return lanczos(apply, self.operator.n)[1]

    def _recession(self, n):
        return [Recession(rows=self.P), Recession(self.linear.storage, self.linear.storage)]

    cdef Operator hessian(self):
        return self.operator

    cdef double find_modulus(self) except -1:
        return 0 if self.operator.calls_python else least_eigenvalue(self.operator.source)


cdef double quadratic_conjugate(Function f, Resolvent resolvent, const double* v, intp n,
                                Workspace work) except? -1 nogil:
    """It takes a factorisation, and is finite only on the gradient's range, so no duality gap relies on it."""
    cdef size_t mark = work.used
    cdef double* x = work.doubles(n)
    cdef double value = INFINITY
    if resolvent.invert_gradient(v, x, work):
        value = simd.dot(v, x, n) - f.value_at(x, n, work)
    work.release(mark)
    return value
