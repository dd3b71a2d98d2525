from fastprox._core.functions.base cimport Function
from fastprox._core.runtime.types cimport intp
from fastprox._core.solvers.driver cimport Method, Objective, Schedule, Settings


cdef enum StepRule:
    GIVEN
    BACKTRACKING
    ADAPTIVE

# The linearisation of outer(A x) at a point: its image z, and the value, outer's slopes and the gradient there.
cdef struct Tangent:
    double* z
    double* slopes
    double* gradient
    double value


cdef class ProximalGradient(Method):
    cdef Objective objective
    cdef StepRule rule
    cdef Schedule schedule
    cdef bint accelerates, restarts
    cdef double first_step   # to try, or NaN
    cdef double* y           # where the gradient is taken
    cdef double* z           # A x
    cdef double* x_next
    cdef double* z_next
    cdef double* slopes      # of outer at z, and at z_next; kept up only if has_affine_slopes
    cdef double* slopes_next
    cdef bint has_affine_slopes  # and they are dear, so they are extrapolated like z
    cdef Tangent here, ahead  # at y, and at the next y
    cdef bint has_gradient   # here.gradient is up to date
    cdef double momentum, momentum_next, beta
    cdef double step_next, step_before
    cdef double curvature    # of the last move, times its step
    cdef bint seen_curvature
    cdef intp growth_resumes, stage_start  # the iterations from which the step may grow again, and f has been as it is
    cdef double growth_wait
    cdef double smooth_value  # outer(z_next), or NaN until it is needed
    cdef double intercept
    cdef Function absorbed   # f, if its intercept has gone into centring A

    cdef int configure(self, Objective objective, object step, StepRule rule, bint accelerate, bint restarts) except -1
    cdef int restart(self) except -1 nogil


cdef ProximalGradient new_proximal_gradient(Function f, Function g, Settings settings)
cdef intp gradient_budget(Method method) noexcept
