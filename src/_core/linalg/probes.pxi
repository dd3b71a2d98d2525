# Uses: systems/term.pxi
# The scales of an operator's rows and columns. Those of a matrix-free one come from its products with random signs.

cdef enum:
    PROBES = 8


cdef int estimate_squares(Operator A, const double* weights, bint per_row, double* out, Workspace work) except -1 nogil:
    """out = A**2 @ weights if per_row, else weights @ A**2. NULL weights are ones.

    Estimates that differ no more than chance would have them are replaced by their mean.
    """
    cdef size_t mark = work.used
    cdef intp i, length = A.m if per_row else A.n, width = A.n if per_row else A.m
    cdef double* signs = work.doubles(width)
    cdef double* image = work.doubles(length)
    cdef unsigned int seed
    clear(out, length)
    for seed in range(PROBES):
        fill_signs(signs, width, seed)
        for i in range(width if weights else 0):
            signs[i] *= sqrt(weights[i])
        if per_row:
            A.forward(signs, image, work)
        else:
            A.adjoint(signs, image, work)
        simd.multiply(image, image, image, length)
        simd.axpby(1, out, 1.0 / PROBES, image, out, length)
        work.poll(A.cost)
    cdef double middle = simd.sum(out, length) / length, least = middle
    for i in range(length):
        least = min(least, out[i] or least)
    if least * max(length, 30) ** 0.5 > 0.3 * middle:
        simd.affine(0, out, False, middle, out, False, length)
    work.release(mark)
    return 0


cdef int find_diagonal(Operator P, double* out, Workspace work) except -1:
    """Of a semidefinite P. Without its entries, the scaling that gives its rows like norms stands in (Ruiz 2001)."""
    cdef intp i, n = P.n
    clear(out, n)
    if isinstance(P, Stored):
        return new_term(P, NULL, False).add_diagonal(out, work)
    cdef size_t mark = work.used
    cdef double* inverse = work.doubles(n)
    cdef double* norms = work.doubles(n)
    cdef double least, most
    simd.affine(0, out, False, 1, inverse, False, n)
    for _ in range(10):
        estimate_squares(P, inverse, True, norms, work)
        least, most = INFINITY, 0
        for i in range(n):
            norms[i] = sqrt(norms[i] * inverse[i])
            if 0 < norms[i] < INFINITY:
                inverse[i] /= norms[i]
                out[i], least, most = 1 / inverse[i], min(least, norms[i]), max(most, norms[i])
        if not most > 4 * least:
            break
    work.release(mark)
    return 0
