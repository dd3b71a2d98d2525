cimport cython

from fastprox._core.functions.base cimport Function
from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


# The values of fastprox.Status, and RUNNING.
cdef enum:
    CONVERGED = 0
    MAX_ITER = 1
    MAX_TIME = 2
    STOPPED = 3
    STALLED = 4
    DIVERGED = 5
    INFEASIBLE = 6
    UNBOUNDED = 7
    RUNNING = 100


@cython.final
cdef class Settings:
    cdef readonly object x0        # None, or what the user gave; the x of an earlier Result
    cdef object earlier   # that Result, or None
    cdef double tol       # NaN for the default
    cdef intp max_iter    # -1 for the default
    cdef double max_time
    cdef object callback
    cdef bint history, progress


cdef class Method:
    # Set by `prepare`, or by the subclass before the run.
    cdef readonly str name
    cdef Workspace work
    cdef tuple functions    # of x
    cdef bint is_step_given  # by the user, as a step or a penalty
    cdef intp n
    cdef double* x          # the current point; a method may swap buffers
    cdef double* best
    cdef double tol
    cdef bint tol_is_default  # then cheap digits are taken
    cdef intp max_iter
    cdef intp budget        # iterations after which a later stage takes over, if there is one; 0 for no limit
    cdef double cost        # about the flops in an iteration
    cdef intp stride        # iterations between certificates
    cdef intp patience      # iterations without progress before a run has stalled
    cdef bint has_value     # fun is not NaN by design
    cdef bint returns_best  # even with tol=0
    cdef bint is_monotone   # fun never rises by more than rounding, so the last point is the best
    cdef double constant    # left out of fun until it is reported, so that it costs no digits

    # Set by the driver.
    cdef intp nit           # iterations done
    cdef intp done          # and those of earlier stages
    cdef int status
    cdef bint is_slow       # the error has stopped falling fast
    cdef bint is_crawling   # but it goes on falling, and no later stage could do better; or no step is left
    cdef bint needs_fun     # `advance` must set fun
    cdef bint thorough      # `certify` should fill in everything, for the history

    # Set by the method. NaN where there is none.
    cdef double fun, step
    cdef bint is_pending    # x is not to be judged yet, unless a limit ends the run
    cdef bint by_gap        # the criterion
    cdef double gap
    cdef double height      # of the objective above its terms' own least values, which tol is relative to
    cdef double error       # an upper estimate of fun - optimum, for an exact fit, where the height vanishes with it
    cdef double resolution  # what the objective gains when every argument moves by its `relative_resolution`
    cdef double baseline    # the height of the null fit
    cdef double residual, violation       # both relative

    cdef int prepare(self, str name, Settings settings, tuple functions, tuple shape, int precision) except -1
    cdef void set_limits(self, Settings settings, double default_tol, intp default_max_iter) noexcept
    cdef object solution(self)
    cdef int start(self) except -1 nogil
    cdef int advance(self) except -1 nogil
    cdef int certify(self) except -1 nogil
    cdef int conclude(self) except -1 nogil
    cdef double merit(self) noexcept nogil
    cdef int keep(self) except -1 nogil
    cdef int restore(self) except -1 nogil
    cdef dict extras(self)
    cdef str advice(self)


@cython.final
cdef class Observer:
    cdef object callback, bar
    cdef bint records
    cdef double* rows
    cdef intp count, capacity
    cdef double last_shown

    cdef int record(self, Method method) except -1 nogil
    cdef bint notify(self, Method method) except -1 nogil
    cdef object history(self)


@cython.final
cdef class Schedule:
    cdef object rule
    cdef bint allows_zero
    cdef double constant
    cdef intp first, count, last
    cdef double values[512]

    cdef double at(self, intp k) except -1 nogil
    cdef int refill(self, intp k) except -1


# The smooth part of an Objective at a point.
cdef struct Linearisation:
    const double* x
    const double* z         # A x
    const double* slopes    # of outer there
    const double* gradient  # A.T @ slopes
    double slope_size       # the norm of the slopes
    double rise             # of outer, over the range in which its curvature holds; 0 for the whole height
    double step             # of the prox, for a g whose fixed points depend on it
    intp products           # with the Hessian, that the Newton decrement may take


@cython.final
cdef class Objective:
    cdef Function outer, g
    cdef Operator A
    cdef Workspace work
    cdef intp m, n
    cdef double constant
    cdef bint has_matrix      # A is not the identity
    cdef bint has_gap
    cdef bint tries_unscaled  # g's conjugate is finite everywhere
    cdef double modulus       # of outer, where the gap needs it
    cdef double bound         # the best lower bound on the optimum so far
    cdef const double* column_scales  # 1 / the norms of A's columns, or NULL
    cdef tuple asymptotes     # the matrices of the losses that may approach their least value without reaching it

    # What a solve has found so far.
    cdef double start_size, first_height
    cdef int origin           # whether zero is a minimiser at which nothing has a size; -1 until that matters
    cdef double resolution, baseline
    cdef double curvature     # about the Hessian's diagonal, had every column unit length
    cdef double stiffness     # about the sum of that diagonal times x^2
    cdef double decrement     # the last that was too large
    cdef double last_fun
    cdef intp scales_due, curvature_due, decrement_due  # the iterations at which those are taken again; -1 for never

    cdef int calibrate(self, const double* x0) except -1 nogil
    cdef double probe(self, const double* x, double* z, double* slopes, double* gradient) except? -1 nogil
    cdef int tighten(self, const double* z, double value, const double* slopes, const double* gradient) except -1 nogil
    cdef int set_gap(self, Method method, const double* z, bint is_final=*) except -1 nogil
    cdef int set_scales(self, Method method, const double* z, bint is_final) except -1 nogil
    cdef bint doubts_gap(self, Method method) noexcept nogil
    cdef bint is_gap_useless(self, Method method) noexcept nogil
    cdef bint may_lack_minimiser(self) noexcept nogil
    cdef int set_residual(self, Method method, const Linearisation* at, bint is_final) except -1 nogil
    cdef double intercept(self, const double* x, const double* z) except? -1 nogil


cdef class Specialist(Method):
    cdef Objective objective
    cdef double* z          # A x
    cdef double value       # of the objective's outer function there
    cdef bint is_certified  # the bound has seen the dual point that goes with x

    cdef int revisit(self) except -1 nogil
    cdef int tighten(self) except -1 nogil
    cdef int set_gap(self, bint is_final) except -1 nogil


cdef int drive(Method method, Observer observer, intp budget) except -1 nogil
cpdef object run(Method method, Settings settings, object stages=*)
cdef double relative_resolution(double tol, Workspace work) noexcept nogil
cdef double term_resolution(Function h, const double* u, intp n, double share, double noise,
                            Workspace work) except? -1 nogil
cdef double null_height(Function h, const double* u, intp n, Workspace work) except? -1 nogil
cdef double exact_allowance(Method method) noexcept nogil
cdef double shortfall(Method method) noexcept nogil
cdef str explain(Method method)
cdef void round_point(double* x, intp n, Workspace work) noexcept nogil
cdef Schedule new_schedule(object step, intp last, bint allows_zero)
cdef intp decrement_products(Method method) noexcept nogil
cdef Objective new_objective(Function f, Function g, intp n, Workspace work, bint has_residual=*)
cdef tuple find_asymptotes(Function f, intp n)
cdef bint is_short_step(double reach) noexcept nogil
cdef double draw_back(double* curvatures, const double* slopes, double terms, double* change, intp m) noexcept nogil
cdef tuple without_constant(Function f)
