cimport cython

from fastprox._core.functions.base cimport Composite, Elastic, Function
from fastprox._core.operators.linear cimport Operator
from fastprox._core.runtime.inputs cimport Parameter
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport View, Workspace


# Which of a function's *_at methods to call.
cdef enum Query:
    VALUE
    SUBGRADIENT
    PROX
    CONJUGATE
    GAUGE
    HEIGHT
    INTERCEPT


@cython.final
cdef class Affine(Function):
    cdef Function inner
    cdef Parameter slope, shift  # a and b; each is a scalar or has a value per entry
    cdef double stretch          # abs(a) where that is one number, else NaN
    cdef bint keeps_view         # the inner function is shown `view`, whatever the solver's point is
    cdef View view

    cdef double* image(self, const double* x, intp n, Workspace work) except NULL nogil
    cdef double* rounding(self, const double* x, intp n, Workspace work) except NULL nogil
    cdef double relay(self, Query query, const double* y, const double* toward, double step, double* out, intp n,
                      Workspace work) except? -1 nogil
    cdef double evaluate(self, Query query, const double* x, const double* toward, double* out, intp n,
                         Workspace work) except? -1 nogil
    cdef double dual(self, Query query, const double* v, intp n, Workspace work) except? -1 nogil


@cython.final
cdef class Precomposed(Composite):
    cdef Function inner  # as written; `outer` has b folded in, and `operator` any matrix of the inner function's
    cdef object a, b


cdef struct Part:
    void* function  # borrowed
    View view
    const intp* indices
    intp size


@cython.final
cdef class Layout:
    cdef intp n, count
    cdef Part* parts
    cdef const intp* free  # the entries in no block
    cdef intp free_count
    cdef list indices      # an array per block, then the free entries
    cdef list shapes


@cython.final
cdef class SeparableSum(Function):
    cdef readonly tuple blocks  # of (function, indices)
    cdef tuple functions
    cdef bint covers            # no entry is free
    cdef bint all_take_steps
    cdef intp intercepts        # how many blocks have one
    cdef Layout latest

    cdef Layout layout(self, intp n)
    cdef double each(self, Query query, const double* x, const double* toward, double step, double* out, intp n,
                     Workspace work) except? -1 nogil


cdef enum Kind:
    BY_SQUARE
    BY_ROOT
    BY_ENTROPY


@cython.final
cdef class Smoothing:
    """What the pieces of one smoothed function share. Only a solver changes mu, and only in a function of its own."""
    cdef Kind kind
    cdef double mu


@cython.final
cdef class Term:
    cdef readonly Function function  # of x: the whole term
    cdef readonly Function outer     # of K x
    cdef readonly Operator K         # None for the identity
    cdef readonly Function h
    cdef readonly double weight, slope
    cdef Parameter shift

    cdef bint is_plain(self) noexcept


@cython.final
cdef class Fit:
    cdef Function distance, rest
    cdef double factor
    cdef Parameter weights
    cdef object centre  # an array in double


@cython.final
cdef class Form:
    cdef readonly tuple functions  # as they were given
    cdef readonly list terms       # all but the entrywise family's,
    cdef readonly Elastic elastic  # which are merged; or None
    cdef readonly double constant
    cdef readonly tuple shape      # of x, where the functions fix it
    cdef readonly bint is_convex

    cdef int add(self, Function f) except -1
    cpdef Function without(self, Term term)
    cdef tuple loss_and_penalty(self)
    cpdef tuple pair(self)
    cpdef Fit fit(self, tuple shape)
    cpdef Form expanded(self, tuple shape)


cdef double separation(const double* x, const double* y, intp n, Workspace work) except? -1 nogil
cdef Smoothing new_smoothing(object mu, object kind)
cdef Function smoothed(Function f, Smoothing smoothing, double factor)
