# Uses: bounds.pxi, set.pxi
@cython.final
cdef class Polyhedron(Set):
    """Polyhedron(A, lower=None, upper=None, *, tol=1e-8, max_iter=10000)\n--\n
    The set ``lower <= A @ x <= upper``.

    A projection solves a quadratic program. Inside a solver, each starts from the last one's active rows.
    Projecting on an empty polyhedron raises `ValueError`.

    Parameters
    ----------
    A : array_like, sparse matrix or operator
        It is read in place, so keep it unchanged.
    lower, upper : float or array_like, optional
        They may be infinite, as they are by default, or equal.
    tol : float
        The relative accuracy of a projection.
    max_iter : int
        A projection that falls short after so many steps warns.

    Examples
    --------
    >>> fp.Polyhedron([[1.0, 1.0], [1.0, -1.0]], [-np.inf, 0.0], [1.0, np.inf]).prox([0.0, 2.0]).round(6)
    array([0.5, 0.5])
    """

    _arguments = ("A", "lower", "upper", "tol", "max_iter")
    _solves_for_conjugate = True
    cdef readonly object A, lower, upper
    cdef readonly double tol
    cdef readonly intp max_iter
    cdef Set projector  # its work takes a solver, so solvers/qp enters its class in `rules`

    def __cinit__(self, A, lower=None, upper=None, *, tol=1e-8, max_iter=10_000):
        cdef Operator matrix = as_operator(A, "A")
        cdef Parameter low = row_bound(lower, "lower", matrix.m, -INFINITY)
        cdef Parameter high = row_bound(upper, "upper", matrix.m, INFINITY)
        check_bounds(low, high)
        self.A, self.lower, self.upper = matrix.source, low.value, high.value
        self.tol, self.max_iter = number(tol, "tol", POSITIVE), whole_number(max_iter, "max_iter", 1)
        self.shape, self.precision = (matrix.n,), matrix.precision | low.precision | high.precision
        self.projector = rules["polyhedron"](matrix, low, high, self.tol, self.max_iter, self.precision == SINGLE)
        self.traits.is_iterative, self.traits.has_conjugate = True, False
        self.traits.calls_python = self.projector.traits.calls_python

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return self.projector.holds(x, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return self.projector.prox_at(x, step, out, n, work) if is_finite(x, n) else poison(out, n)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """A linear program, which is neither cheap nor exact, so no duality gap relies on it."""
        return self.projector.conjugate_at(v, n, work) if is_finite(v, n) else NAN

    cdef Function expand(self, tuple shape):
        return Box(self.lower, self.upper).precompose(self.A)


cdef Parameter row_bound(object value, str name, intp m, double default):
    """None, a number, or a number for each row."""
    if value is None or isinstance(value, float):
        return parameter(default if value is None else value, name, ANY_NUMBER)
    cdef cnp.ndarray array = real_array(value, name)
    return vector(array, name, m, ANY_NUMBER) if array.ndim else parameter(array, name, ANY_NUMBER)
