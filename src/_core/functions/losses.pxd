cimport cython

from fastprox._core.functions.base cimport Composite, Function
from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.inputs cimport Parameter
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


cdef enum TargetKind:
    VALUES  # the loss depends on z - target alone
    LABELS  # stored as -1 and +1
    COUNTS  # not negative


cdef class Pointwise(Function):
    cdef intp size
    cdef double* target
    cdef const double* weights  # NULL when all are 1
    cdef double total_weight
    cdef TargetKind kind
    cdef bint has_intercept        # it is used inside an Intercept
    cdef double centre          # what was then taken from a target of VALUES
    cdef double max_curvature       # the largest second derivative of a term, or inf
    cdef double option          # a loss's own parameter, such as Huber's delta
    cdef object target_array, weights_owner

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil
    cdef int load(self, const void* target, bint single) except -1 nogil
    cdef Pointwise twin(self)


@cython.final
cdef class Squares(Pointwise):
    pass


cdef struct Slopes:
    double low, high


cdef class Kinked(Pointwise):
    cdef double spread, skew

    @cython.final
    cdef inline Slopes slopes_at(self, intp i) noexcept nogil:
        """Of term i, with its weight."""
        cdef double low = -self.option - self.skew * self.target[i], weight = self.weights[i] if self.weights else 1
        return Slopes(weight * low, weight * (low + self.spread))


@cython.final
cdef class Intercept(Function):
    cdef Pointwise inner

    cdef double find(self, const double* z, double step, Workspace work) except? -1 nogil
    cdef double* moved(self, const double* z, Workspace work) except NULL nogil


cdef class Loss(Composite):
    cdef Pointwise pointwise
    cdef readonly object A, sample_weight

    cdef object build(self, Pointwise pointwise, object A, object target, str name, object sample_weight,
                      bint intercept)


cdef class Quadratic(Function):
    cdef Operator operator
    cdef Parameter linear
    cdef double* diagonal  # of P; ones if it is matrix-free
    cdef object resolvent, diagonal_array
    cdef readonly object P, q

    cdef double curved_part(self, const double* x, double* image, Workspace work) except? -1 nogil


cdef Intercept with_intercept(Pointwise inner)
