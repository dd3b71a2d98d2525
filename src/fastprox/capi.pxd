# fastprox from compiled code: `cimport fastprox.capi`. Later versions only add to this file.
#
# Arrays    are contiguous, in C order, and the caller's. None is kept after a call returns, and only the output is
#           written. An output may be the input itself, but must not overlap it otherwise.
# Handles   belong to the caller, from *_new until exactly one *_free. Each keeps its Python object alive.
# Threads   A handle serves one thread at a time; make one per thread, from the same function or Solver if you like.
#           Kernels never take the GIL. Calls on a handle may, briefly, so do not hold it while you wait for them.

cdef extern from *:
    """
    typedef struct fastprox_prox fastprox_prox;
    typedef struct fastprox_solver fastprox_solver;
    typedef struct fastprox_qp fastprox_qp;
    """
    ctypedef struct ProxHandle "fastprox_prox"
    ctypedef struct SolverHandle "fastprox_solver"
    ctypedef struct QPHandle "fastprox_qp"

cdef enum:
    API_VERSION = 2

# What calls return. Treat a code that is not listed by its sign.
cdef enum:
    OK = 0
    # The output is written, but is not certified. These are the values of fastprox.Status.
    MAX_ITER = 1  # also from an iterative prox that fell short
    MAX_TIME = 2
    STOPPED = 3
    STALLED = 4
    DIVERGED = 5
    INFEASIBLE = 6
    UNBOUNDED = 7
    # The output is undefined. A handle stays usable, and keeps the exception for *_raise.
    INVALID_ARGUMENT = -1
    NO_MEMORY = -2
    INTERRUPTED = -3  # by Ctrl-C
    FAILED = -4       # any other exception

# Of the installed library; at least API_VERSION, unless it is older than the one that you compiled against.
cdef int api_version() noexcept nogil

# Kernels, on n entries. The first two pass NaN through; for the others, x must be finite.
cdef int soft_threshold_f32(const float* x, double threshold, float* out, Py_ssize_t n) noexcept nogil
cdef int soft_threshold_f64(const double* x, double threshold, double* out, Py_ssize_t n) noexcept nogil
cdef int project_box_f32(const float* x, double lower, double upper, float* out, Py_ssize_t n) noexcept nogil
cdef int project_box_f64(const double* x, double lower, double upper, double* out, Py_ssize_t n) noexcept nogil
cdef int project_simplex_f32(const float* x, double radius, float* out, Py_ssize_t n) noexcept nogil
cdef int project_simplex_f64(const double* x, double radius, double* out, Py_ssize_t n) noexcept nogil
cdef int project_l1_ball_f32(const float* x, double radius, float* out, Py_ssize_t n) noexcept nogil
cdef int project_l1_ball_f64(const double* x, double radius, double* out, Py_ssize_t n) noexcept nogil
cdef int project_l2_ball_f32(const float* x, double radius, float* out, Py_ssize_t n) noexcept nogil
cdef int project_l2_ball_f64(const double* x, double radius, double* out, Py_ssize_t n) noexcept nogil

# The prox of a fastprox.Function, for points of one shape: an integer or a tuple.
cdef ProxHandle* prox_new(object function, object shape) except NULL
cdef void prox_free(ProxHandle* handle) noexcept nogil  # NULL is allowed
cdef int prox_f32(ProxHandle* handle, const float* x, double step, float* out) noexcept nogil
cdef int prox_f64(ProxHandle* handle, const double* x, double step, double* out) noexcept nogil
# An iterative prox may start from its last answer, until this is called.
cdef void prox_reset(ProxHandle* handle) noexcept nogil
# Raises the exception behind the latest negative code, once; returns 0 if there is none.
cdef int prox_raise(ProxHandle* handle) except -1

# A fastprox.Solver, with the keywords that it was made with.
cdef SolverHandle* solver_new(object solver) except NULL
cdef void solver_free(SolverHandle* handle) noexcept nogil  # NULL is allowed
cdef Py_ssize_t solver_size(const SolverHandle* handle) noexcept nogil         # the entries of x and x0
cdef Py_ssize_t solver_target_size(const SolverHandle* handle) noexcept nogil  # of b; 0 if f has no one target
# x = solver.solve(b, lam=lam, x0=x0).x, with a code in place of a warning. b and x0 may each be NULL, for None.
cdef int solve_f32(SolverHandle* handle, const float* b, double lam, const float* x0, float* x) noexcept nogil
cdef int solve_f64(SolverHandle* handle, const double* b, double lam, const double* x0, double* x) noexcept nogil
# Since version 2. x = solver.solve(b, A, sample_weight, lam=lam, x0=x0).x. Each but x may be NULL, for None.
cdef Py_ssize_t solver_rows(const SolverHandle* handle) noexcept nogil  # of A; 0 if f has no one matrix
cdef Py_ssize_t solver_columns(const SolverHandle* handle) noexcept nogil
cdef int solve_with_f32(SolverHandle* handle, const float* b, const float* A, const float* sample_weight, double lam,
                        const float* x0, float* x) noexcept nogil
cdef int solve_with_f64(SolverHandle* handle, const double* b, const double* A, const double* sample_weight, double lam,
                        const double* x0, double* x) noexcept nogil
# The latest solve's Result. NaN stands for None; after a negative code all are NaN, and nit is 0.
cdef double solver_fun(const SolverHandle* handle) noexcept nogil
cdef double solver_gap(const SolverHandle* handle) noexcept nogil
cdef double solver_residual(const SolverHandle* handle) noexcept nogil
cdef double solver_intercept(const SolverHandle* handle) noexcept nogil
cdef Py_ssize_t solver_nit(const SolverHandle* handle) noexcept nogil
cdef int solver_raise(SolverHandle* handle) except -1

# Since version 2. A copy of a fastprox.QPSolver's present data and keywords, with a last answer of its own.
cdef QPHandle* qp_new(object solver) except NULL
cdef void qp_free(QPHandle* handle) noexcept nogil  # NULL is allowed
cdef Py_ssize_t qp_size(const QPHandle* handle) noexcept nogil  # the entries of x and q
cdef Py_ssize_t qp_rows(const QPHandle* handle) noexcept nogil  # of lower, upper and dual
# A sparse matrix is passed as its stored values, in order of their indices: by rows if the QPSolver was given CSR, and
# otherwise by columns. A matrix that was None, or is matrix-free, has no entries.
cdef Py_ssize_t qp_P_entries(const QPHandle* handle) noexcept nogil
cdef Py_ssize_t qp_A_entries(const QPHandle* handle) noexcept nogil
# x and dual of solver.solve(q, lower, upper, P, A). NULL keeps the last value, as does a negative code.
# dual may be NULL.
cdef int qp_solve_f32(QPHandle* handle, const float* q, const float* lower, const float* upper, const float* P,
                      const float* A, float* x, float* dual) noexcept nogil
cdef int qp_solve_f64(QPHandle* handle, const double* q, const double* lower, const double* upper, const double* P,
                      const double* A, double* x, double* dual) noexcept nogil
cdef void qp_reset(QPHandle* handle) noexcept nogil  # the next solve starts cold
cdef double qp_fun(const QPHandle* handle) noexcept nogil
cdef double qp_residual(const QPHandle* handle) noexcept nogil
cdef double qp_violation(const QPHandle* handle) noexcept nogil
cdef Py_ssize_t qp_nit(const QPHandle* handle) noexcept nogil
cdef int qp_raise(QPHandle* handle) except -1
