cimport cython

from fastprox._core.functions.base cimport Function
from fastprox._core.kernels.simd cimport simd
from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace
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


@cython.final
cdef class Metric:
    cdef intp n
    cdef bint is_even     # every length is 1, and no array is read
    cdef double longest   # of the lengths
    cdef double* curves   # the diagonal of the smooth terms; NULL if the metric is even for good
    cdef double* kinks    # and that of the others
    cdef double* lengths
    cdef double* masses   # 1 / lengths
    cdef double* scratch
    cdef double* zeros

    cdef void weigh(self, double width) noexcept nogil
    cdef double length(self, const double* x, bint is_gradient) noexcept nogil
    cdef double uneven_dot(self, const double* scales, const double* a, const double* b, const double* c,
                           const double* d) noexcept nogil
    cdef int uneven_step(self, Function g, const double* x, double step, const double* gradient, double* out,
                         intp first, intp count, Workspace work) except -1 nogil

    cdef inline double dot(self, const double* a, const double* b, const double* c, const double* d) noexcept nogil:
        """The inner product of a - b and c - d."""
        return simd.difference_dot(a, b, c, d, self.n) if self.is_even else self.uneven_dot(self.masses, a, b, c, d)

    cdef inline double square(self, const double* x) noexcept nogil:
        return simd.dot(x, x, self.n) if self.is_even else self.uneven_dot(self.masses, x, self.zeros, x, self.zeros)

    cdef inline int descend(self, Function g, const double* x, double step, const double* gradient, double* out,
                            intp first, intp count, Workspace work) except -1 nogil:
        """out = prox(x - step * gradient), on a slice. g may be None."""
        work.first = first
        if self.is_even:
            simd.axpby(1, x + first, -step, gradient + first, out + first, count)
            if g is not None:
                g.prox_at(out + first, step, out + first, count, work)
        else:
            self.uneven_step(g, x, step, gradient, out, first, count, work)
        work.first = 0
        return 0


cdef class ProximalGradient(Method):
    cdef Objective objective
    cdef Operator A          # the objective's, for the products of `advance`
    cdef bint may_round      # they may be taken in float32,
    cdef bint is_rough       # and are, until the run first concludes
    cdef Function f
    cdef Metric metric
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


cdef Metric new_metric(Function f, Function g, bint by_slopes, intp n, Workspace work)
cdef ProximalGradient new_proximal_gradient(Function f, Function g, Settings settings)
cdef intp gradient_budget(Method method) noexcept
