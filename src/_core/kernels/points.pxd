cimport numpy as cnp

from fastprox._core.runtime.types cimport intp


# Maps one point of n entries; out may be x.
ctypedef int (*PointMap)(void* context, const void* x, void* out, intp n, bint single) except -1 nogil

cdef int axis_index(cnp.ndarray x, object axis) except -1
cdef cnp.ndarray real_point(object x)
cdef object map_points(PointMap function, void* context, cnp.ndarray x, object axis, object out)
cdef bint to_l2_ball(const void* x, void* out, intp n, bint single, double radius) noexcept nogil
