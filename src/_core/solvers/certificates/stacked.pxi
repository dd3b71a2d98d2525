# Uses: asymptotes.pxi, objective.pxi
# The test of asymptotes.pxi for a Stacked outer function, whose Hessian is not diagonal.

cdef struct Drawn:
    Curvature curvature  # with the faint rows drawn back; its k is 0 if there is none
    double factor        # outer is this multiple of the function that has it


cdef double draw_lines_back(Objective objective, const Linearisation* at, double terms, Drawn* drawn, double* change,
                            Workspace work) except? -1:
    """As draw_back; infinite if outer is not Stacked. The shares of classes are drawn towards equal ones."""
    cdef Function outer = (<Scaled>objective.outer).inner if isinstance(objective.outer, Scaled) else objective.outer
    if not isinstance(outer, Stacked):
        return INFINITY
    cdef Curvature* c = &drawn.curvature
    cdef double* slopes = work.doubles(objective.m)
    cdef double visible = max(VISIBLE, CANCELLED * terms), least = INFINITY
    cdef intp t, m = (<Stacked>outer).m
    drawn.factor = 1 if outer is objective.outer else (<Scaled>objective.outer).factor
    (<Stacked>outer).linearise(at.z, 0, c, work)
    if c.roots:  # the diagonal is the weighted shares
        copy(c.diagonal, slopes, objective.m)
        (<Stacked>outer).linearise(at.z, min(c.k * visible, 1), c, work)
        simd.axpby(1, c.diagonal, -1, slopes, change, objective.m)
        least = visible * simd.max_abs(c.diagonal, objective.m)
    else:
        scale(1 / drawn.factor, at.slopes, slopes, objective.m)
        for t in range(c.k):
            least = min(least, draw_back(c.diagonal + t * m, slopes + t * m, terms, change + t * m, m))
            c.masses[t] = simd.sum(c.diagonal + t * m, m)
    for t in range(objective.m):  # the move that makes this change; the intercepts then follow it
        change[t] *= drawn.factor / (c.diagonal[t] or 1)
    apply_curvature(c, change, change, work)
    return drawn.factor * least


cdef int multiply_drawn(Objective objective, const Drawn* drawn, const double* v, double* out) except -1 nogil:
    cdef size_t mark = objective.work.used
    cdef double* image = objective.work.doubles(objective.m)
    objective.A.forward(v, image, objective.work)
    apply_curvature(&drawn.curvature, image, image, objective.work)
    scale(drawn.factor, image, image, objective.m)
    objective.A.adjoint(image, out, objective.work)
    objective.work.release(mark)
    return objective.work.poll(2 * objective.A.cost)


cdef double longest_drawn_move(Objective objective, const Drawn* drawn, const double* step) except? -1 nogil:
    """The change in a slope over its curvature is the row's move, beyond what the intercepts and classes share."""
    cdef double* image = objective.work.doubles(objective.m)
    cdef intp i
    objective.A.forward(step, image, objective.work)
    apply_curvature(&drawn.curvature, image, image, objective.work)
    for i in range(objective.m):
        image[i] /= drawn.curvature.diagonal[i] or 1
    return simd.max_abs(image, objective.m)
