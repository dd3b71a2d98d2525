cimport cython
from cpython.pythread cimport PyThread_type_lock
from cpython.ref cimport PyObject

from fastprox._core.linalg.ldl cimport Factorisation
from fastprox._core.operators.linear cimport Compressed, Operator, Stored
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace

ctypedef int (*Map)(void* context, const double* x, double* out, Workspace work) except -1 nogil

# Positive definite equations in n unknowns.
cdef struct Equations:
    intp n
    void* context
    Map multiply
    Map precondition      # or NULL
    const double* scales  # of a residual's entries, when it is measured; or NULL

cdef struct Anderson:
    intp n, memory, seen   # entries; the most steps that are kept; and points since the last restart
    bint is_trial          # the point is an extrapolated one
    double growth          # the most that such a point may multiply the residual by
    double size, unit      # of the last residual that was kept; and a factor that keeps their squares in range
    double* image          # the plain step from the last point that was kept
    double* residual
    double* image_changes  # a row per step, in a ring
    double* residual_changes
    double* gram           # of those


@cython.final
cdef class Gram:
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
    cdef intp n, count
    cdef tuple terms
    cdef PyObject** items
    cdef double* diagonal
    cdef double* jacobi     # the inverse of the whole matrix's diagonal
    cdef double* scales     # its square root
    cdef Factorisation factorisation  # None until `choose_route` or `factor`
    cdef bint is_cut_short  # by a deadline, so the route is to be chosen again
    cdef bint is_accurate   # `precondition` alone solves the system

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
    cdef Gram term
    cdef tuple arrays
    cdef intp side            # of the eigendecomposition, or 0
    cdef const double* basis
    cdef const double* eigenvalues
    cdef const double* descent  # minus the gradient at zero, in the basis
    cdef System shared        # for whoever holds the lock
    cdef PyThread_type_lock lock
    cdef bint is_interrupted

    cdef int gradient(self, const double* x, double* out, Workspace work) except -1 nogil
    cdef int prox(self, const double* x, double step, double* out, Workspace work) except -1 nogil
    cdef bint invert_gradient(self, const double* v, double* x, Workspace work) except -1 nogil


cdef class ColumnSet:
    """Some columns of a stored matrix, with their Gram matrix, which is kept as far as they stay."""
    cdef Stored A
    cdef Workspace work, memory  # the second holds the Gram matrix
    cdef intp* members
    cdef intp size, newcomers    # the second came with the last choice
    cdef double* weights         # of the rows, or NULL for ones
    cdef double* means           # of all A's columns under those, times the root of their sum; or NULL, not to centre
    cdef double* gram
    cdef intp stride, known      # leading rows that are up to date

    cdef int define(self, Stored A, bint is_centred, Workspace work) except -1
    cdef int reweigh(self) except -1 nogil
    cdef double choose(self, double* scores, intp size) except? -1 nogil
    cdef int extend_gram(self) except -1 nogil


cdef Gram new_gram(Operator A, double* weights, bint centred)
cdef Resolvent squares_resolvent(Operator A, const double* target, const double* weights, bint centred)
cdef Resolvent quadratic_resolvent(Operator P, const double* q)
cdef void fill_signs(double* out, intp n, unsigned int seed) noexcept nogil
cdef void fill_jitter(double* out, intp n) noexcept nogil
cdef int add_entries(Stored A, const double* weights, bint per_row, bint squared, double* out,
                     Workspace work) except -1 nogil
cdef Operator symmetric_part(Operator P, Workspace work)
cdef bint check_semidefinite(Operator P, double* shift, Workspace work) except -1
cdef double least_curvature(Operator A, const double* weights, bint centred) except -1
cdef int estimate_squares(Operator A, const double* weights, bint per_row, double* out, Workspace work) except -1 nogil
cdef int find_diagonal(Operator P, double* out, Workspace work) except -1
cdef double equilibrate(Operator P, tuple blocks, const double* votes, double* rows, double* columns,
                        Workspace work) except -1
cdef intp conjugate_gradients(const Equations* equations, double* residual, double* x, double enough, intp max_iter,
                              Workspace work) except -1 nogil
cdef int start_anderson(Anderson* state, intp n, Workspace work, intp memory=*, double growth=*) except -1 nogil
cdef bint accelerate(Anderson* state, double* point, const double* residual) noexcept nogil
cdef void record_step(Anderson* state, const double* image, const double* residual) noexcept nogil
cdef bint extrapolate_steps(const Anderson* state, double* point) noexcept nogil


cdef inline void restart_anderson(Anderson* state) noexcept nogil:
    state.seen, state.is_trial = 0, False
