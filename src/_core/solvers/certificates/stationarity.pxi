# Uses: decrement.pxi, driver/method.pxi, objective.pxi, rule.pxi
# How far gradient + (a subgradient of g) is from zero, entry by entry, against terms that no origin changes.

cdef const double PROBE_MARGIN = 10  # by which one random probe may fall short


cdef struct Stationarity:
    double residual    # relative
    double gain        # what moving the worst entry alone would gain, roughly
    double allowance   # the error below which the fit is exact
    double floor       # the rounding in `errors`, in the units of columns of unit length
    double* errors     # gradient + subgradient
    double* steps      # of the prox that gave the subgradient; NULL if g gave the nearest one itself
    double* before     # that prox's argument
    double* after      # and its result


cdef inline intp next_review(Method method) noexcept nogil:
    """Spaced so that all the reviews of a run cost a small multiple of the last."""
    return method.nit + 1 + method.nit // 2


cdef inline double scale_of(Objective objective, intp j) noexcept nogil:
    return objective.column_scales[j] if objective.column_scales else 1


cdef int find_stationarity(Objective objective, Method method, const Linearisation* at, bint afresh,
                           Stationarity* found, Workspace work) except -1 nogil:
    """Entry j of a loss's gradient is measured against ||a_j|| ||slopes||. For least squares that is
    sqrt(2 H_jj height), which serves for any other function. Its vectors are left on the scratch stack."""
    cdef const Traits* outer = &objective.outer.traits
    cdef intp j, n = objective.n
    found[0] = Stationarity(0, 0, exact_allowance(method), 0, work.doubles(n), NULL, NULL, NULL)
    cdef bint is_nearest = objective.g.traits.is_entrywise and objective.g.traits.has_nearest
    cdef bint is_loss = (isfinite(outer.floor) and objective.column_scales != NULL and method.height > 0
                         and objective.has_matrix)
    if not (is_loss and (is_nearest or objective.g.traits.calls_python)) and objective.curvature_due >= 0 and (
            afresh or method.nit >= objective.curvature_due):
        objective.curvature = probe_trace(objective, at, False) / (n or 1)
        objective.stiffness = 0 if is_loss else probe_trace(objective, at, True)
        objective.curvature_due = next_review(method)
    cdef double* g_slopes = work.doubles(n)
    if is_nearest:
        scale(-1, at.gradient, found.errors, n)
        if objective.g.subgradient_at(at.x, found.errors, g_slopes, n, work) == INFINITY:
            found.residual = found.gain = INFINITY
            return 0
    else:
        slopes_by_prox(objective, at, found, g_slopes, objective.g, work)
    simd.axpby(1, at.gradient, 1, g_slopes, found.errors, n)

    cdef double size = 0, error, worst = 0, lenience = 0, height = method.height
    if method.tol <= DBL_EPSILON * ROUNDING_ULPS:  # no point has the digits that are asked for
        found.allowance = 0
    elif not isfinite(outer.floor):
        found.allowance = max(found.allowance, model_allowance(objective, method, at, afresh))
    if found.allowance:  # the null fit counts only where the height has all but vanished
        lenience = found.allowance if found.allowance > method.tol * height else method.resolution
        lenience /= method.tol * method.tol
    if is_loss:
        size = (matched_size(objective, at) if afresh else at.slope_size) * sqrt(1 + lenience / height)
    else:
        for j in range(n):
            size = max(size, fabs(at.gradient[j]) * scale_of(objective, j))
        found.floor = size + sqrt(objective.curvature) * sqrt(objective.stiffness)
        size = max(size, sqrt(2 * objective.curvature) * sqrt((at.rise or height) + lenience))
    if objective.has_matrix and objective.column_scales != NULL:  # rounding in the slopes is no error in A.T @ slopes
        found.floor = at.slope_size
    elif isfinite(outer.floor) and not outer.is_entrywise:  # nor in a sum of such losses
        found.floor = min(found.floor, size)
    found.floor *= max((8 + sqrt(objective.m)) * DBL_EPSILON,
                       work.eps * (outer.calls_python or objective.A.calls_python))
    for j in range(n):
        error = fabs(found.errors[j])
        if found.steps:  # a step too short to move x must not pass for a small error
            error += DBL_EPSILON * fabs(at.x[j]) / found.steps[j]
        if error:
            worst = max(worst, error * scale_of(objective, j))
            found.residual = max(found.residual, error / (size / scale_of(objective, j) + fabs(g_slopes[j])))
    found.gain = height * (worst / at.slope_size) ** 2 if is_loss else worst * (worst / (2 * objective.curvature))
    if not is_finite(found.errors, n):
        found.residual = found.gain = INFINITY
    return 0


cdef double matched_size(Objective objective, const Linearisation* at) except? -1 nogil:
    """||slopes||; or less where the long rows have the small slopes, as when weights undo the rows' units.

    If they are unrelated, random signs on the slopes make entry j of the gradient about ||a_j|| ||slopes|| / sqrt(m).
    """
    cdef size_t mark = objective.work.used
    cdef intp m = objective.m, n = objective.n
    cdef double* flipped = objective.work.doubles(m)
    cdef double* gradient = objective.work.doubles(n)
    fill_signs(flipped, m, 1)
    simd.multiply(flipped, at.slopes, flipped, m)
    objective.A.adjoint(flipped, gradient, objective.work)
    simd.multiply(gradient, objective.column_scales, gradient, n)
    cdef double size = PROBE_MARGIN * sqrt(<double>m) * simd.max_abs(gradient, n)
    objective.work.release(mark)
    return size if 0 < size < at.slope_size else at.slope_size


cdef int slopes_by_prox(Objective objective, const Linearisation* at, Stationarity* found, double* g_slopes,
                        Function g, Workspace work) except -1 nogil:
    """A subgradient near x, from a prox-gradient step. That must not be so long that dividing by it hides the move."""
    cdef intp j, n = objective.n
    cdef bint again, any_step = g.traits.is_convex and g.traits.has_value and not g.traits.calls_python
    cdef bint is_uneven = any_step and objective.column_scales != NULL and g.takes_steps()
    cdef double least = INFINITY, length = 0, size = 0, reach, step = at.step
    cdef double* roots = work.doubles(n)
    found.steps, found.before, found.after = work.doubles(n), work.doubles(n), work.doubles(n)
    for j in range(n if any_step else 0):
        least = min(least, scale_of(objective, j))
    for j in range(n):
        roots[j] = scale_of(objective, j) if is_uneven else least if any_step else 1
        length, size = max(length, fabs(at.x[j]) / roots[j]), max(size, fabs(at.gradient[j]) * roots[j])
    if any_step and objective.curvature > 0:
        step = 1 / objective.curvature
    if g.traits.has_value and 0 < length < step * size:
        step = length / size
    for again in (False, True):
        for j in range(n):
            found.steps[j] = step * roots[j] * roots[j]
            found.before[j] = at.x[j] - found.steps[j] * at.gradient[j]
        if is_uneven:
            g.scaled_prox_at(found.before, found.steps, found.after, n, work)
        else:
            g.prox_at(found.before, found.steps[0] if n else 1, found.after, n, work)
        reach = 0
        for j in range(0 if again or length or not g.traits.has_value else n):
            reach = max(reach, fabs(found.after[j]) / roots[j])
        if not 0 < 10 * reach < step * size:
            break
        step = reach / size  # from zero, the move itself gives the length
    for j in range(n):
        g_slopes[j] = (found.before[j] - found.after[j]) / found.steps[j]
    return 0


cdef double model_allowance(Objective objective, Method method, const Linearisation* at,
                            bint is_final) except? -1 nogil:
    """The scales of an exact fit from the curvature, for a function whose height does not show them."""
    cdef size_t mark = objective.work.used
    cdef double* sizes = objective.work.doubles(objective.n)
    cdef double centre, baseline, rise = resolved_share(method) ** 2 * objective.stiffness
    cdef intp j
    if method.is_slow:
        copy(method.x, sizes, objective.n)
        centre = median(sizes, objective.n)
        for j in range(objective.n):
            sizes[j] = fabs(method.x[j] - centre) / scale_of(objective, j)
        baseline = objective.curvature * objective.n * median(sizes, objective.n) ** 2
        if is_final:  # columns that cancel make far less of x than the diagonal says
            apply_hessian(objective, at, NULL, at.x, sizes, objective.work)
            baseline = min(baseline, fabs(simd.dot(at.x, sizes, objective.n)))
        rise += method.tol**2 * baseline
    objective.work.release(mark)
    if simd.max_abs(method.x, objective.n) <= method.tol * objective.start_size and lacks_scale(objective):
        rise += objective.stiffness
    return 0.5 * rise


cdef bint lacks_scale(Objective objective) except -1 nogil:
    """Whether zero is a minimiser, and every term vanishes there. Only then does the start set a scale."""
    if objective.origin < 0 and objective.start_size > 0:
        with gil:  # a user's callable need not be defined there
            objective.origin = 0
            with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
                objective.origin = vanishes_at_zero(objective)
    return objective.origin > 0


cdef bint vanishes_at_zero(Objective objective) except -1:
    cdef Workspace work = objective.work
    cdef size_t mark = work.used
    cdef double* zeros = work.zeros(max(objective.m, objective.n))
    cdef double* z = work.doubles(objective.m)
    cdef double* gradient = work.doubles(objective.n)
    cdef bint vanishes = (objective.outer.traits.has_subgradient and not objective.g.height_at(zeros, objective.n, work)
                          and not objective.outer.height_at(zeros, objective.m, work))
    if vanishes and objective.outer.value_at(zeros, objective.m, work) != objective.outer.traits.floor:
        objective.probe(zeros, z, work.doubles(objective.m), gradient)
        vanishes = simd.max_abs(gradient, objective.n) == 0
    if vanishes and objective.g.traits.has_prox:
        objective.g.prox_at(zeros, 1, gradient, objective.n, work)
        vanishes = simd.max_abs(gradient, objective.n) == 0
    work.release(mark)
    return vanishes
