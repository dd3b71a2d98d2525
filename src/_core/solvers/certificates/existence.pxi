# Uses: objective.pxi
# Where an Objective may have no minimiser, though a point looks stationary.

cdef const double ON_SCALE = 1e-10  # of FAR_BOUND: a gradient this large there shows that the data is as huge


cdef bint slides_down_barrier(Objective objective, const Linearisation* at) except -1 nogil:
    """A barrier's slope fades as it falls for ever. Its Fenchel-Young slack does not, and if that is small beside its
    weight, the gradient is a dual point and there is a minimiser."""
    cdef const Traits* g = &objective.g.traits
    if not (g.is_smooth and g.is_convex and g.has_conjugate) or g.is_quadratic or g.is_coercive or isfinite(g.floor):
        return False
    cdef intp n = objective.n
    cdef double* v = objective.work.doubles(n)
    scale(-1, at.gradient, v, n)
    return not (objective.g.value_at(at.x, n, objective.work) + objective.g.strict_conjugate(v, n, objective.work)
                - simd.dot(v, at.x, n) <= objective.g.height_at(at.x, n, objective.work))


cdef bint rests_on_huge_bound(Objective objective, const Linearisation* at) noexcept nogil:
    """Such a bound is infinite, so it cannot be what stops an objective that would fall for ever."""
    cdef intp j
    if isfinite(objective.outer.traits.floor) or not objective.g.traits.is_entrywise:
        return False
    for j in range(objective.n if simd.max_abs(at.x, objective.n) >= FAR_BOUND else 0):
        if fabs(at.x[j]) >= FAR_BOUND and fabs(at.gradient[j]) < ON_SCALE * fabs(at.x[j]):
            if at.gradient[j] * at.x[j] < 0 and not objective.curvature > 0:
                return True
    return False


cdef bint is_coercive_without_huge_bounds(Function g) except -1:
    cdef Elastic given = g.as_elastic() if g.traits.is_coercive and not g.traits.is_homogeneous else None
    if given is None or (given.lower_part.least > -FAR_BOUND and given.upper_part.most < FAR_BOUND) or (
            given.lower_part.most == -INFINITY and given.upper_part.least == INFINITY):
        return g.traits.is_coercive
    lower, upper = values_of(given.lower_part), values_of(given.upper_part)
    return new_elastic(values_of(given.l1_part), values_of(given.l2_part), values_of(given.linear_part),
                       np.where(lower > -FAR_BOUND, lower, -INFINITY),
                       np.where(upper < FAR_BOUND, upper, INFINITY)).traits.is_coercive


cdef tuple find_asymptotes(Function f, intp n):
    """For each of its terms that has one, (its matrix, what multiplies a move after that); None if there is none."""
    cdef Function part
    cdef tuple found = None
    for part in (<Sum>f).others if isinstance(f, Sum) else (f,):
        part, A = part.split()
        if part.traits.has_asymptote:
            found = (*(found or ()), (identity(n) if A is None else A, max(fabs(Term(part).slope), 1)))
    return found
