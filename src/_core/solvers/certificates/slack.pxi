cdef int set_gap_by_slack(Method method, Function f, Function g, Workspace work) except -1 nogil:
    """Of f + g at the method's x, for a smooth f whose least value is zero, and a convex g with a conjugate.

    At v = -f'(x) the gap is g's Fenchel-Young slack alone, g(x) + g*(v) - v . x, so f's conjugate is not needed.
    """
    cdef size_t mark = work.used
    cdef intp n = method.n
    cdef double* v = work.doubles(n)
    cdef double value = f.gradient_at(method.x, v, n, work)
    scale(-1, v, v, n)
    cdef double conjugate = g.strict_conjugate(v, n, work), slack = (method.fun - value) + conjugate
    cdef double size = fabs(method.fun) + fabs(conjugate) + sqrt(simd.dot(v, v, n) * simd.dot(method.x, method.x, n))
    slack -= simd.dot(v, method.x, n)
    method.by_gap, method.residual, method.height = True, NAN, value + g.height_at(method.x, n, work)
    method.gap = max(slack, 0) + 2 * DBL_EPSILON * size if isfinite(slack) else INFINITY
    work.release(mark)
    return 0
