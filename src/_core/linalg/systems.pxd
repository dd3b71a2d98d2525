cimport cython
from cpython.pythread cimport PyThread_type_lock
from cpython.ref cimport PyObject

from fastprox._core.linalg.ldl cimport SparseLDL
from fastprox._core.operators.linear cimport Compressed, Operator
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


cdef enum Route:
    UNPLANNED
    DENSE      # Cholesky, on the smaller side
    SPARSE     # L D L.T of the saddle-point matrix
    ITERATIVE  # conjugate gradients alone

cdef struct Anderson:
    intp n, seen           # entries; and points since the last restart
    bint is_trial          # the point is an extrapolated one
    double size, unit      # of the last residual that was kept; and a factor that keeps their squares in range
    double* image          # the plain step from the last point that was kept
    double* residual
    double* image_changes  # a row per step, in a ring
    double* residual_changes
    double* gram           # of those


@cython.final
cdef class Term:
    """A.T @ diag(weights) @ A; or, without weights, factor * A for a symmetric A."""
    cdef Operator A
    cdef double* weights
    cdef double factor
    cdef bint centred       # the weighted mean is taken from A @ x, as an intercept does
    cdef bint is_dense, is_sparse
    cdef double probe       # the mean squared entry, if A is matrix-free; negative until it is needed
    cdef double* gram       # for the weights in `profile`; NULL until it is needed
    cdef double* profile
    cdef Compressed by_rows  # of a sparse A, for its Gram matrix

    cdef int apply(self, const double* x, const double* target, double* out, Workspace work) except -1 nogil
    cdef int add_squares(self, const double* weights, bint per_row, double* out, Workspace work) except -1 nogil
    cdef int add_diagonal(self, double* out, Workspace work) except -1 nogil


cdef class System:
    """diag(diagonal) + the sum of the terms. Set the diagonal (positive) and the weights, `factor`, then `solve`."""
    cdef Workspace memory
    cdef intp n, count, n_rows
    cdef tuple terms
    cdef PyObject** items
    cdef double* diagonal
    cdef double* jacobi     # the inverse of the whole matrix's diagonal
    cdef Route route
    cdef bint is_accurate   # `precondition` alone solves the system
    cdef double effort      # about the multiplications in a factorisation, once it is planned

    cdef bint is_wide
    cdef intp side          # of the dense factor
    cdef double* lower
    cdef intp* active       # the rows of positive weight, term after term, when wide
    cdef intp* n_active     # by term
    cdef double* row_gram   # A @ diag(profile) @ A.T on those rows
    cdef double* profile
    cdef double* reciprocals  # of the diagonal

    cdef SparseLDL ldl
    cdef double* pivots

    cdef int define(self, intp n, tuple terms) except -1
    cdef int choose_route(self, Workspace work) except -1
    cdef int factor(self, Workspace work) except -1 nogil
    cdef int multiply(self, const double* x, double* out, Workspace work) except -1 nogil
    cdef int precondition(self, const double* r, double* out, Workspace work) except -1 nogil
    cdef double solve(self, const double* rhs, double* x, double tol, intp max_iter, Workspace work) except -1 nogil


@cython.final
cdef class Resolvent:
    """The prox of a quadratic whose gradient is term.apply(x, target) + linear. Threads may share it."""
    cdef Operator A
    cdef bint is_square, centred
    cdef const double* weights
    cdef const double* target
    cdef const double* linear
    cdef Term term
    cdef tuple arrays
    cdef intp side            # of the eigendecomposition, or 0
    cdef const double* basis
    cdef const double* eigenvalues
    cdef const double* pull   # minus the gradient at zero, in the basis
    cdef System shared        # for whoever holds the lock
    cdef PyThread_type_lock lock
    cdef bint is_interrupted

    cdef int gradient(self, const double* x, double* out, Workspace work) except -1 nogil
    cdef int prox(self, const double* x, double step, double* out, Workspace work) except -1 nogil
    cdef bint invert_gradient(self, const double* v, double* x, Workspace work) except -1 nogil


cdef Term new_term(Operator A, double* weights, bint centred)
cdef Resolvent squares_resolvent(Operator A, const double* target, const double* weights, bint centred)
cdef Resolvent quadratic_resolvent(Operator P, const double* q)
cdef void fill_signs(double* out, intp n, unsigned int seed) noexcept nogil
cdef double least_curvature(Operator A, const double* weights, bint centred) except -1
cdef int estimate_squares(Operator A, const double* weights, bint per_row, double* out, Workspace work) except -1 nogil
cdef int find_diagonal(Operator P, double* out, Workspace work) except -1
cdef int start_anderson(Anderson* state, intp n, Workspace work) except -1 nogil
cdef void restart_anderson(Anderson* state) noexcept nogil
cdef bint accelerate(Anderson* state, double* point, const double* residual) noexcept nogil
