# Uses: function.pxi, operands.pxi
# Derivatives by differences, for the functions that give no formula. They guide steps, and certify nothing.

cdef enum:
    DIAGONAL_PROBES = 2  # random signs for Hutchinson's estimate of a diagonal, which only preconditions
cdef double PROX_MOVE = 1e-5    # of the prox's own move: short enough to stay on one piece,
cdef double LEAST_MOVE = 1e-11  # but of the point: long beside its rounding


cdef bint differentiate_prox(Function f, const double* x, const double* p, const double* steps, const double* v,
                             double* out, intp n, Workspace work) except -1 nogil:
    if not v:
        return probe_diagonal(f, x, p, steps, out, n, work)
    if work.is_exact and not f.traits.is_quadratic:
        with gil:
            return differentiate_by_parts(f, x, p, steps[0] if n else 1, v, out, n, work)
    simd.axpby(1, x, -1, p, out, n)
    cdef double size = max(simd.max_abs(x, n), simd.max_abs(p, n)) or 1
    cdef double t = max(PROX_MOVE * (simd.max_abs(out, n) or size), LEAST_MOVE * size)
    t = (size if f.traits.is_quadratic else t) / (simd.max_abs(v, n) or 1)  # an affine map has only one piece
    simd.axpby(1, x, t, v, out, n)
    f.scaled_prox_at(out, steps, out, n, work)
    simd.axpby(1, out, -1, p, out, n)
    scale(1 / t, out, out, n)
    return False


cdef bint differentiate_by_parts(Function f, const double* x, const double* p, double step, const double* v,
                                 double* out, intp n, Workspace work) except -1:
    """A prox that iterates solves a problem in several terms, and a solver can differentiate that."""
    cdef tuple shape = <tuple>work.view.shape if work.view.shape else (n,)
    if f.expand(shape) is f:
        lacks(f, "exact derivative of its prox", "only built-in functions and their calculus have one")
    cdef cnp.ndarray change = rules["prox_jvp"](step * f, new_array(x, n, shape, False), new_array(p, n, shape, False),
                                                new_array(v, n, shape, False))
    copy(data_of(change), out, n)
    return False


cdef int differentiate_gradient(Function f, const double* x, const double* gradient, const double* v, double* out,
                                intp n, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef double* moved = work.doubles(n)
    cdef double share = 1 if f.traits.is_quadratic else sqrt(work.eps if f.traits.calls_python else DBL_EPSILON)
    cdef double t = share * (simd.max_abs(x, n) or 1) / (simd.max_abs(v, n) or 1)
    simd.axpby(1, x, t, v, moved, n)
    f.gradient_at(moved, out, n, work)
    simd.axpby(1, out, -1, gradient, out, n)
    scale(1 / t, out, out, n)
    work.release(mark)
    return 0


cdef bint probe_diagonal(Function f, const double* x, const double* image, const double* steps, double* out, intp n,
                         Workspace work) except -1 nogil:
    """Of the prox's Jacobian, or without steps of the Hessian; image is the prox or the gradient at x."""
    cdef size_t mark = work.used
    cdef double* signs = work.doubles(n)
    cdef double* product = work.doubles(n)
    cdef unsigned int seed
    cdef intp i
    clear(out, n)
    for seed in range(DIAGONAL_PROBES):
        fill_signs(signs, n, seed)
        if steps:
            f.prox_jvp_at(x, image, steps, signs, product, n, work)
        else:
            f.hessian_at(x, image, signs, product, n, work)
        for i in range(n):  # noise that takes an entry out of its range is folded back
            out[i] += (1 - fabs(signs[i] - product[i]) if steps else fabs(product[i])) / <double>DIAGONAL_PROBES
    work.release(mark)
    return False


cdef bint estimate_curvature(Function f, const double* x, double* out, intp n, Workspace work) except -1 nogil:
    """An entrywise function's is the smaller of the two sides', so that a kink close by does not count."""
    cdef size_t mark = work.used
    cdef double* here = work.doubles(n)
    cdef double* moved = work.doubles(n)
    cdef double* there = work.doubles(n)
    cdef double estimate, typical = simd.sum_abs(x, n) / n or 1
    cdef intp i
    cdef int side
    f.subgradient_at(x, NULL, here, n, work)
    if f.traits.is_entrywise:
        fill(out, INFINITY, n)
        for side in range(-1, 2, 2):
            for i in range(n):
                moved[i] = x[i] + side * sqrt(DBL_EPSILON) * (fabs(x[i]) or typical)
            f.subgradient_at(moved, NULL, there, n, work)
            for i in range(n):
                estimate = (there[i] - here[i]) / (moved[i] - x[i])
                out[i] = max(estimate, 0) if estimate < out[i] else out[i]
    else:
        probe_diagonal(f, x, here, NULL, out, n, work)
    work.release(mark)
    return f.traits.is_entrywise
