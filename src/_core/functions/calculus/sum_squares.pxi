# Uses: base/elastic.pxi, base/function.pxi, sum.pxi
# The prox of a Sum that holds entrywise quadratics, such as LeastSquares(None, b), by completing the square.

cdef int set_squares_apart(Sum f) except -1:
    """Set `squares` and `rest`, if the rest then has a prox with the steps that it would be given."""
    cdef list squares = [], others = []
    cdef Function part
    for part in f.others:
        if part.traits.is_quadratic and part.traits.is_entrywise and part.traits.is_convex:
            squares.append(part)
        else:
            others.append(part)
    if len(others) > 1 or not (squares or f.elastic.terms.l2.data != NULL):
        return 0
    if f.elastic is not None and f.elastic.terms.l2.data:
        squares.append(f.elastic.smooth_part())
        others += [] if f.elastic.traits.is_smooth else [f.elastic.kinks()]
    elif f.elastic is not None:
        others.append(f.elastic)
    cdef Function rest = add_up(others or [new_elastic(0.0, 0.0, 0.0, -INFINITY, INFINITY)], 0)
    if rest.traits.has_prox and (rest.takes_steps() or all([q.lipschitz == q.strong_convexity for q in squares])):
        f.squares, f.rest, f.traits.has_prox = unplanned(squares), rest, True
        if f.elastic is not None and f.elastic.terms.l2.data and f.elastic.l2_part.least > 0:
            f.traits.has_conjugate = f.traits.is_coercive = (f.traits.is_convex and f.traits.has_value
                                                             and not f.traits.is_iterative)
    return 0


cdef Sum unplanned(list parts):
    """A sum that is asked only for its gradient and curvature."""
    cdef Sum total = Sum.__new__(Sum)
    total.parts = tuple(parts)
    total.items, total.count = PySequence_Fast_ITEMS(total.parts), len(parts)
    return total


cdef double* complete_square(Sum f, const double* x, const double* steps, double step, double* centre, intp n,
                             Workspace work) except NULL nogil:
    """The squares plus (u - x)^2 / (2 steps) are (u - centre)^2 / (2 shorter), and a constant.

    Returns `shorter`, on the scratch stack. With steps NULL, each is `step`. centre may be x.
    """
    cdef double* shorter = work.doubles(n)
    cdef size_t mark = work.used
    cdef double* slopes = work.doubles(n)
    cdef const double* origin = work.zeros(n)
    cdef double shrinkage
    cdef intp i
    f.squares.gradient_at(origin, slopes, n, work)
    f.squares.curvature_at(origin, shorter, n, work)
    for i in range(n):
        step = steps[i] if steps else step
        shrinkage = 1 / (1 + step * shorter[i])
        shorter[i] = shrinkage * step
        centre[i] = shrinkage * x[i] - shorter[i] * slopes[i]
    work.release(mark)
    return shorter


cdef int prox_with_squares(Sum f, const double* x, const double* steps, double step, double* out, intp n,
                           Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    f.rest.scaled_prox_at(out, complete_square(f, x, steps, step, out, n, work), out, n, work)
    work.release(mark)
    return 0


cdef double conjugate_with_squares(Sum f, const double* v, intp n, Workspace work) except? -1 nogil:
    """Every curvature is positive, so the supremum is attained at a prox of the rest."""
    cdef size_t mark = work.used
    cdef double* x = work.doubles(n)
    cdef double* steps = work.doubles(n)
    cdef const double* origin = work.zeros(n)
    cdef intp i
    f.squares.gradient_at(origin, x, n, work)
    f.squares.curvature_at(origin, steps, n, work)
    for i in range(n):
        x[i], steps[i] = (v[i] - x[i]) / steps[i], 1 / steps[i]
    f.rest.scaled_prox_at(x, steps, x, n, work)
    cdef double value = simd.dot(v, x, n) - f.value_at(x, n, work)
    work.release(mark)
    return value


cdef bint prox_jvp_with_squares(Sum f, const double* x, const double* p, const double* steps, const double* v,
                                double* out, intp n, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef double* centre = work.doubles(n)
    cdef const double* shorter = complete_square(f, x, steps, 0, centre, n, work)
    cdef double* along = work.doubles(n)
    cdef intp i
    for i in range(n):
        along[i] = shorter[i] / steps[i] * (v[i] if v else 1)
    cdef bint exact = f.rest.prox_jvp_at(centre, p, shorter, along if v else NULL, out, n, work)
    if not v:
        simd.multiply(along, out, out, n)
    work.release(mark)
    return exact
