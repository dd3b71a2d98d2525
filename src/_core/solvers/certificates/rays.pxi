# Uses: qp/matrices.pxi, qp/program.pxi
# Proofs that a program has no solution. Each is checked entry by entry against the terms of that entry, so it is
# exact for matrices whose entries differ from the user's by at most PROOF_TOL of themselves, in any units.

cdef double PROOF_TOL = 1e-9
cdef double PROOF_MARGIN = 10    # the sum that must be negative is so by this many times the zeros' worst miss,
cdef double LEAST_MISS = 1e-13   # which is taken to be no less than the rounding that data may carry
cdef double FLAT = 0.25          # of the worst rounding of P d, what d P d may keep, since its terms' errors cancel
cdef double NEAR_MISS = 1e-5     # a ray of size 1 that misses by more is beyond cleaning
cdef double LEAST_CUTOFF = 1e-15, MOST_CUTOFF = 1e-4  # the shares of a ray that are tried as its noise

cdef enum Verdict:
    HOLDS
    NEARLY  # another cutoff may mend it
    FAILS


cdef bint take_ray(const double* direction, double cutoff, double* ray, intp n) noexcept nogil:
    """ray = direction at size 1, without the entries below the cutoff, which are taken for noise."""
    cdef double size = simd.max_abs(direction, n), inverse = 1 / size
    cdef intp i
    for i in range(n):
        ray[i] = direction[i] * inverse if fabs(direction[i]) > cutoff * size else 0
    return 0 < size < INFINITY


cdef int vanishes(Program program, Product product, const double* ray, double decrease) except -1 nogil:
    """The Verdict on whether each entry of the product is zero, or, for A, heads for an infinite bound.

    `decrease` is the sum that must be negative, over its terms. A far origin makes it small.
    """
    if not decrease > PROOF_MARGIN * max(LEAST_MISS, FLT_EPSILON * program.work.single):
        return FAILS
    cdef double allowed = min(PROOF_TOL, decrease / PROOF_MARGIN)
    cdef intp i, length = program.m if product == BY_A else program.n
    cdef size_t mark = program.work.used
    cdef double* image = program.work.doubles(length)
    cdef double* terms = program.work.zeros(length)
    cdef Verdict verdict = FAILS
    cdef double size = 0
    program.multiply(product, ray, image)
    for i in range(length if product == BY_A else 0):
        if (program.upper[i] if image[i] > 0 else -program.lower[i]) == INFINITY:
            image[i] = 0
    if simd.max_abs(image, length) <= NEAR_MISS:
        program.matrices.add_terms(product, ray, terms, program.work)
        verdict = HOLDS
        if product == BY_P:  # a slight curvature still ends the descent, so d P d must be lost in rounding
            for i in range(length):
                size += fabs(ray[i]) * terms[i]
            if simd.dot(ray, image, length) > FLAT * program.matrices.rounding(program.work) * size:
                verdict = NEARLY
        for i in range(length):
            if not fabs(image[i]) <= allowed * terms[i]:
                verdict = NEARLY
    program.work.release(mark)
    return verdict


cdef int is_farkas(Program program, double* y) except -1 nogil:
    """A.T y = 0, yet y . z < 0 for every z within the bounds. Entries that face an infinite bound are dropped."""
    cdef double bound, support = 0, terms = 0
    cdef intp i
    for i in range(program.m):
        bound = program.upper[i] if y[i] > 0 else program.lower[i]
        if isfinite(bound):
            support += y[i] * bound
            terms += fabs(y[i]) * max(fabs(bound), program.x_unit)
        else:
            y[i] = 0
    return vanishes(program, BY_A_TRANSPOSED, y, ratio(-support, terms))


cdef int is_descent(Program program, const double* d) except -1 nogil:
    """P d = 0, q . d < 0, and A d crosses no bound: from any feasible point, the objective falls for ever."""
    cdef double terms = 0
    cdef intp i
    for i in range(program.n):
        terms += fabs(program.q[i] * d[i])
    cdef double decrease = ratio(-simd.dot(program.q, d, program.n), terms)
    cdef int verdict = vanishes(program, BY_P, d, decrease)
    return vanishes(program, BY_A, d, decrease) if verdict == HOLDS else verdict


cdef bint find_ray(Program program, bint farkas, const double* direction, double* ray) except -1 nogil:
    """Whether a cleaned copy of direction, left in ray, is a Farkas vector, or else a direction of descent."""
    cdef double cutoff = LEAST_CUTOFF
    cdef int verdict = NEARLY
    cdef intp length = program.m if farkas else program.n
    while verdict == NEARLY and cutoff < MOST_CUTOFF and take_ray(direction, cutoff, ray, length):
        verdict = is_farkas(program, ray) if farkas else is_descent(program, ray)
        cutoff *= 100
    return verdict == HOLDS
