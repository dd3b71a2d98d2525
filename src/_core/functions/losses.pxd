cimport cython
from cpython.ref cimport PyObject

from fastprox._core.functions.base cimport Composite, Function
from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.inputs cimport Parameter
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Workspace


cdef enum TargetKind:
    VALUES   # the loss depends on z - target alone
    LABELS   # stored as -1 and +1
    COUNTS   # not negative
    AMOUNTS  # the same, under the name y


cdef class Pointwise(Function):
    cdef intp size
    cdef double* target
    cdef const double* weights  # NULL when all are 1
    cdef const double* offset   # added to z, or NULL. A target of VALUES has had it taken away.
    cdef double total_weight
    cdef TargetKind kind
    cdef bint has_intercept        # it is used inside an Intercept
    cdef double centre          # what was then taken from a target of VALUES, or added to an offset
    cdef double max_curvature       # the largest second derivative of a term, or inf
    cdef double option          # a loss's own parameter, such as Huber's delta
    cdef object target_array, offset_array, weights_owner

    cdef double derivatives(self, const double* z, double* slopes, double* curvatures, intp n,
                            Workspace work) except? -1 nogil
    cdef int load(self, const void* target, bint single) except -1 nogil
    cdef int allocate(self) except -1
    cdef int derive(self) except -1 nogil
    cdef Pointwise twin(self)


@cython.final
cdef class Squares(Pointwise):
    pass


cdef struct Slopes:
    double low, high


cdef class Kinked(Pointwise):
    cdef double spread
    cdef const double* labels  # of a hinge loss, whose target is where its kinks are; else NULL
    cdef object labels_array

    @cython.final
    cdef inline Slopes slopes_at(self, intp i) noexcept nogil:
        """Of term i, with its weight."""
        cdef double low = -self.option - (0.5 * self.labels[i] if self.labels else 0)
        cdef double weight = self.weights[i] if self.weights else 1
        return Slopes(weight * low, weight * (low + self.spread))


cdef class Intercept(Function):
    cdef Pointwise inner

    cdef double find(self, const double* z, double step, Workspace work) except? -1 nogil
    cdef double* moved(self, const double* z, Workspace work) except NULL nogil


@cython.final
cdef class KinkedIntercept(Intercept):
    cdef double search(self, const double* z, const double* steps, double step, double bias,
                       Workspace work) except? -1 nogil
    cdef double envelope_at(self, const double* x, double width, double* out, Workspace work) except? -1 nogil
    cdef double room_of(self, intp i, const double* slopes, double excess) noexcept nogil
    cdef int move(self, const double* x, const double* steps, double step, double* out, Workspace work) except -1 nogil


# The Hessian of a function of k lines of m entries. Between the entries in one place of the lines it is
# diag(diagonal) - outer(roots, roots).
cdef struct Curvature:
    intp k, m
    double* diagonal
    double* roots   # or NULL
    double* masses  # the intercepts' Hessian: its diagonal, or with roots, its Cholesky factor; NULL if there are none


cdef class Stacked(Function):
    cdef intp k, m

    cdef int find_intercepts(self, const double* z, double* out, Workspace work) except -1 nogil
    cdef int linearise(self, const double* z, double damping, Curvature* out, Workspace work) except -1 nogil


@cython.final
cdef class Intercepts(Stacked):
    cdef tuple parts
    cdef PyObject** items


cdef class Loss(Composite):
    cdef Pointwise pointwise
    cdef readonly object A, sample_weight, offset

    cdef object build(self, Pointwise pointwise, object A, object target, str name, object sample_weight,
                      bint intercept, object offset)


cdef class Quadratic(Function):
    cdef Operator operator
    cdef Parameter linear
    cdef double* diagonal  # of P; ones if it is matrix-free
    cdef object resolvent, diagonal_array
    cdef readonly object P, q

    cdef double curved_part(self, const double* x, double* image, Workspace work) except? -1 nogil


cdef Intercept with_intercept(Pointwise inner)
cdef void balance_signs(double* slopes, intp n) noexcept nogil
cdef int apply_curvature(const Curvature* c, const double* v, double* out, Workspace work) except -1 nogil
cdef int damp_curvature(Pointwise f, const double* z, double damping, double* out, Workspace work) except -1 nogil
