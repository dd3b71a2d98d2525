"""The base of indicator functions, and the sets that the public kernels project on."""

from libc.math cimport INFINITY, NAN, fabs

from fastprox._core.functions cimport convex_traits
from fastprox._core.inputs cimport NON_NEGATIVE, number
from fastprox._core.kernels cimport clear, norm, simd
from fastprox._core.points cimport to_l2_ball

include "shared/projection.pxi"


cdef class Set(Function):
    """A subclass gives `holds`, the projection as `prox_at`, and the support function as `conjugate_at`."""

    def __cinit__(self):
        self.traits = convex_traits()
        self.traits.is_set, self.traits.floor = True, 0

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return 0 if self.holds(x, n, work) else INFINITY

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        clear(out, n)
        return self.value_at(x, n, work)


cdef class Simplex(Set):
    """Simplex(radius=1.0)\n--\n
    The set ``x >= 0`` with ``sum(x) == radius``.

    Examples
    --------
    >>> fp.Simplex().prox([1.0, 0.5, -1.0])
    array([0.75, 0.25, 0.  ])
    """

    _arguments = ("radius",)

    def __cinit__(self, radius=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.traits.is_bounded = self.traits.is_coercive = True

    cdef int check_shape(self, tuple shape) except -1:
        if 0 in shape:
            raise ValueError("x is empty, and a simplex needs at least one entry")
        return 0

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        cdef double room = slack(n, work) * self.radius
        return fabs(simd.sum(x, n) - self.radius) <= room and simd.sum_abs(x, n) <= self.radius + room

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return level_projection(x, self.radius, False, out, n, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double top = -INFINITY
        cdef intp i
        for i in range(n):
            top = max(top, v[i])
        return self.radius * top


cdef class L1Ball(Set):
    """L1Ball(radius=1.0)\n--\n
    The set ``sum(abs(x)) <= radius``.

    Examples
    --------
    >>> fp.L1Ball().prox([1.0, -0.5])
    array([ 0.75, -0.25])
    """

    _arguments = ("radius",)
    cdef readonly double radius

    def __cinit__(self, radius=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.traits.is_bounded = self.traits.is_coercive = True

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return simd.sum_abs(x, n) <= self.radius * (1 + slack(n, work))

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        return level_projection(x, self.radius, True, out, n, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.radius * simd.max_abs(v, n)


cdef class L2Ball(Set):
    """L2Ball(radius=1.0)\n--\n
    The set ``norm(x) <= radius``.

    Examples
    --------
    >>> fp.L2Ball().prox([3.0, 4.0])
    array([0.6, 0.8])
    """

    _arguments = ("radius",)
    cdef readonly double radius

    def __cinit__(self, radius=1.0):
        self.radius = number(radius, "radius", NON_NEGATIVE)
        self.traits.is_bounded = self.traits.is_coercive = True

    cdef bint holds(self, const double* x, intp n, Workspace work) except -1 nogil:
        return norm(x, n) <= self.radius * (1 + slack(n, work))

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        if not to_l2_ball(x, out, n, False, self.radius):
            poison(out, n)
        return 0

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.radius * norm(v, n)
