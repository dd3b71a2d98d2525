# Uses: base/elastic.pxi, base/function.pxi, sum.pxi
# The prox of a Sum with a step for each entry, and its derivative.
#
# The linear term and the squared norm go into the point and the steps. An L1 norm that comes last would break the ties
# of the main prox, since each entry has its own threshold. But such a main function is a Lovasz extension, whose prox
# has level sets that are found one by one (Chambolle and Darbon 2009). Above zero they see the L1 norm as one linear
# term, and below zero as another; so the answer is the positive part of one prox plus the negative part of another.

cdef int scaled_prox_of_sum(Sum f, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
    if f.count == 1:
        return f.main.scaled_prox_at(x, steps, out, n, work)
    if f.main is None or not f.main.takes_steps():
        return Function.scaled_prox_at(f, x, steps, out, n, work)
    cdef size_t mark = work.used
    cdef double* shorter = absorb_smooth_terms(f.elastic, x, steps, out, n, work)
    cdef double* below
    cdef intp i
    if f.order == ELASTIC_FIRST:
        f.kinks.scaled_prox_at(out, shorter, out, n, work)
    if has_two_sides(f):
        below = work.doubles(n)
        simd.axpby(1, out, f.kinks.terms.l1.value, shorter, below, n)
        simd.axpby(1, out, -f.kinks.terms.l1.value, shorter, out, n)
        f.main.scaled_prox_at(below, shorter, below, n, work)
        f.main.scaled_prox_at(out, shorter, out, n, work)
        for i in range(n):
            out[i] = below[i] if below[i] < 0 else clamp(out[i], 0, INFINITY)
    else:
        f.main.scaled_prox_at(out, shorter, out, n, work)
    for i in range(n if f.order == ELASTIC_LAST else 0):
        out[i] = clamp(out[i], entry(&f.kinks.terms.lower, work.first + i), entry(&f.kinks.terms.upper, work.first + i))
    work.release(mark)
    return 0


cdef bint prox_jvp_of_sum(Sum f, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
    """By the chain rule. An entry of p that is on a kink stays there."""
    if f.count == 1:
        return f.main.prox_jvp_at(x, p, steps, v, out, n, work)
    if f.main is None or f.order == ELASTIC_WITHIN:
        return Function.prox_jvp_at(f, x, p, steps, v, out, n, work)
    cdef size_t mark = work.used
    cdef double* point = work.doubles(n)
    cdef double* shorter = absorb_smooth_terms(f.elastic, x, steps, point, n, work)
    cdef double* along = work.doubles(n)
    cdef double* kinks = work.zeros(n)
    cdef double* tilted = work.doubles(n)
    cdef double* moved = work.doubles(n)
    cdef double* product = work.doubles(n)
    cdef bint exact = True, two_sides = has_two_sides(f)
    cdef intp i
    cdef int side
    if f.order == ELASTIC_FIRST:
        f.kinks.scaled_prox_at(point, shorter, point, n, work)
    if f.kinks is not None:
        f.kinks.curvature_at(<const double*>point if f.order == ELASTIC_FIRST else p, kinks, n, work)
    for i in range(n):
        along[i] = 0 if kinks[i] else (v[i] if v else 1) * (shorter[i] / steps[i])
    for side in range(1, -2 if two_sides else 0, -2):
        simd.axpby(1, point, -side * f.kinks.terms.l1.value if two_sides else 0, shorter, tilted, n)
        f.main.scaled_prox_at(tilted, shorter, moved, n, work)
        exact &= f.main.prox_jvp_at(tilted, moved, shorter, along if v else NULL, product, n, work)
        for i in range(n):
            if side > 0 or p[i] < 0:
                out[i] = 0 if kinks[i] else product[i] if v else product[i] * along[i]
    work.release(mark)
    return exact


cdef inline bint has_two_sides(Sum f) noexcept nogil:
    return f.order == ELASTIC_LAST and not equals(&f.kinks.terms.l1, 0)


cdef double* absorb_smooth_terms(Elastic f, const double* x, const double* steps, double* point, intp n,
                                 Workspace work) except NULL nogil:
    """The point and, on the scratch stack, the steps at which the other terms' prox is that of the whole."""
    cdef double* shorter = work.doubles(n)
    cdef double shrinkage
    cdef intp i
    for i in range(n):
        shrinkage = 1 / (1 + steps[i] * entry(&f.terms.l2, work.first + i))
        point[i] = shrinkage * (x[i] - steps[i] * entry(&f.terms.linear, work.first + i))
        shorter[i] = shrinkage * steps[i]
    return shorter
