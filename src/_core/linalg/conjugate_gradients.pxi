# Preconditioned conjugate gradients (Hestenes and Stiefel 1952), for any positive definite map.

cdef intp conjugate_gradients(const Equations* equations, double* residual, double* x, double enough, intp max_iter,
                              Workspace work) except -1 nogil:
    """Improve x, and keep its residual up to date, until `residual_size` is small enough. Returns the products made."""
    cdef size_t mark = work.used
    cdef intp count = 0, n = equations.n
    cdef double* direction = work.zeros(n)
    cdef double* image = work.doubles(n)
    cdef double fit, step, before = 1, unit = residual_size(equations, residual, image)
    if not max(enough, DBL_MIN) < unit < INFINITY:
        work.release(mark)
        return 0
    scale(1 / unit, residual, residual, n)  # keeps squares in range
    while count < max_iter:
        if equations.precondition:
            equations.precondition(equations.context, residual, image, work)
        else:
            copy(residual, image, n)
        fit = simd.dot(residual, image, n)
        simd.axpby(1, image, fit / before, direction, direction, n)
        equations.multiply(equations.context, direction, image, work)
        step, before, count = fit / simd.dot(direction, image, n), fit, count + 1
        if not 0 < step < INFINITY:
            break
        simd.axpby(1, x, step * unit, direction, x, n)
        simd.axpby(1, residual, -step, image, residual, n)
        if not unit * residual_size(equations, residual, image) > enough or work.poll(10.0 * n):
            break
    scale(unit, residual, residual, n)
    work.release(mark)
    return count


cdef double residual_size(const Equations* equations, const double* residual, double* scratch) noexcept nogil:
    """max(abs(scales * residual))"""
    if not equations.scales:
        return simd.max_abs(residual, equations.n)
    simd.multiply(equations.scales, residual, scratch, equations.n)
    return simd.max_abs(scratch, equations.n)
