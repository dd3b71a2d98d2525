# Uses: asymptotes.pxi, driver/method.pxi, objective.pxi, rule.pxi, stacked.pxi, stationarity.pxi
# The Newton decrement r . inv(H) r / 2 of a stationarity error r, on the face of g that x is on: what a Newton step
# would gain. Conjugate gradients approach it from below, on true products, so no Gram matrix squares the condition.

cdef const intp LEAST_PRODUCTS = 100  # that a decrement may take, however short the run
cdef const double FLAT_FACE = 1e-5    # a prox whose derivative is this near a projection's has no curvature
cdef const double DIFFERENCED = 1e-3  # of the residual: below this, a lack of curvature may be the error in differences


cdef struct Newton:
    void* objective
    const Linearisation* at
    const Stationarity* found
    double* curvatures  # of outer, if its Hessian is diagonal; else NULL
    double* g_hessian       # of an entrywise g; else NULL, and the derivative of its prox is used
    double* roots       # the unknowns are the step's entries over these, which are zero off the face
    double* rhs
    double* solution
    double enough       # a decrement that need not be known more exactly
    bint is_flat        # a direction of descent had no curvature
    Drawn drawn


cdef intp decrement_products(Method method) noexcept nogil:
    """About as many as the run has used."""
    return max(method.nit, LEAST_PRODUCTS)


cdef double* diagonal_curvatures(Objective objective, const double* z) except? NULL nogil:
    cdef double* curvatures = objective.work.doubles(objective.m)
    cdef const Traits* outer = &objective.outer.traits
    if outer.calls_python or not (outer.is_entrywise or outer.has_intercept):
        return NULL
    return curvatures if objective.outer.curvature_at(z, curvatures, objective.m, objective.work) else NULL


cdef void follow_intercept(Objective objective, const double* curvatures, double* image) noexcept nogil:
    """Add to a change of z what the intercept, if there is one, then moves by."""
    if objective.outer.traits.has_intercept:
        remove_large_mean(curvatures, image, image, objective.m)


cdef int apply_hessian(Objective objective, const Linearisation* at, const double* curvatures, const double* v,
                       double* out, Workspace work) except -1 nogil:
    """Of outer(A x). It is NaN where a user's gradient is not defined beside x."""
    cdef size_t mark = work.used
    cdef intp m = objective.m
    cdef double* image = work.doubles(m)
    cdef double* change = work.doubles(m)
    objective.A.forward(v, image, work)
    if curvatures:
        follow_intercept(objective, curvatures, image)
        simd.multiply(curvatures, image, change, m)
    elif objective.outer.traits.calls_python:
        with gil:
            try:
                with np.errstate(all="ignore"), nogil:
                    objective.outer.hessian_at(at.z, at.slopes, image, change, m, work)
            except (ArithmeticError, ValueError):
                fill(change, NAN, m)
    else:
        objective.outer.hessian_at(at.z, at.slopes, image, change, m, work)
    if is_finite(change, m):
        objective.A.adjoint(change, out, work)
    else:
        fill(out, NAN, objective.n)
    work.release(mark)
    return work.poll(2 * objective.A.cost)


cdef double probe_trace(Objective objective, const Linearisation* at, bint by_x) except? -1 nogil:
    """Of the Hessian for columns of unit length, or for entries in units of x, from one probe (Hutchinson 1990).

    The first is taken as n times a low entry: another term's curvature can be huge in the units of a short column.
    """
    cdef size_t mark = objective.work.used
    cdef intp n = objective.n
    cdef double* signs = objective.work.doubles(n)
    cdef double* product = objective.work.doubles(n)
    cdef intp j
    fill_signs(signs, n, 1)
    for j in range(n):  # of uneven sizes, so that no two equal columns cancel
        signs[j] *= (at.x[j] if by_x else scale_of(objective, j)) * (0.5 + (j + 0.5) / n)
    apply_hessian(objective, at, diagonal_curvatures(objective, at.z), signs, product, objective.work)
    cdef double trace = fabs(simd.dot(signs, product, n))
    if not by_x and 0 < trace < INFINITY:
        for j in range(n):
            product[j] = fabs(signs[j] * product[j])
        trace = min(trace, n * nth_largest(product, n, n - n // 8)) or trace
    objective.work.release(mark)
    return trace if isfinite(trace) else 0


cdef int along_face(const Newton* newton, const double* v, double* out) except -1 nogil:
    """The derivative of g's prox."""
    cdef const Stationarity* found = newton.found
    (<Objective>newton.objective).g.prox_jvp_at(found.before, found.after, found.steps, v, out,
                                                (<Objective>newton.objective).n, (<Objective>newton.objective).work)
    return 0


cdef int multiply_newton(void* context, const double* p, double* out, Workspace work) except -1 nogil:
    """With J the derivative of the prox at steps T, g's Hessian is inv(T) (inv(J) - I). So the step is written J v."""
    cdef Newton* newton = <Newton*>context
    cdef size_t mark = work.used
    cdef intp j, n = (<Objective>newton.objective).n
    cdef double* v = work.doubles(n)
    cdef double* step = v if newton.g_hessian else work.doubles(n)
    cdef double* product = work.doubles(n)
    cdef double off_face = 0
    clear(out, n)
    if simd.dot(newton.rhs, newton.solution, n) <= 2 * newton.enough:  # else a product of zero ends the iteration
        simd.multiply(newton.roots, p, v, n)
        if not newton.g_hessian:
            along_face(newton, v, step)
        if newton.drawn.curvature.k:
            multiply_drawn(<Objective>newton.objective, &newton.drawn, step, product)
        else:
            apply_hessian(<Objective>newton.objective, newton.at, newton.curvatures, step, product, work)
        if newton.g_hessian:
            for j in range(n):
                out[j] = newton.roots[j] * (product[j] + newton.g_hessian[j] * v[j]) if newton.roots[j] else 0
        elif is_finite(product, n):
            for j in range(n):
                off_face = max(off_face, fabs(v[j] - step[j]) / newton.roots[j])
            off_face = off_face > FLAT_FACE * simd.max_abs(p, n)
            for j in range(n):
                v[j] = newton.found.steps[j] * product[j] + off_face * (v[j] - step[j])
            along_face(newton, v, out)
            for j in range(n):
                out[j] /= newton.roots[j]
        newton.is_flat = is_finite(product, n) and simd.dot(p, out, n) <= 0
    work.release(mark)
    return 0


cdef double find_decrement(Objective objective, const Linearisation* at, const Stationarity* found, double enough,
                           double tol, Workspace work) except? -1 nogil:
    """Infinite if no minimiser is shown to exist; zero where there is no Hessian to ask."""
    cdef const Traits* g = &objective.g.traits
    cdef intp j, n = objective.n
    cdef bint is_idle = found.steps != NULL and squared_distance(found.before, found.after, n) == 0
    if not (at.products and objective.outer.traits.is_convex and g.is_convex) or (
            found.steps != NULL and not is_idle and (g.calls_python or g.is_iterative)):
        return 0
    cdef Newton newton = Newton(<void*>objective, at, found, diagonal_curvatures(objective, at.z), NULL,
                                work.doubles(n), work.doubles(n), work.zeros(n), enough, False,
                                Drawn(Curvature(0, 0, NULL, NULL, NULL), 1))
    cdef double* residual = work.doubles(n)
    cdef double* units = work.doubles(n)
    cdef double* hidden = work.zeros(n)
    cdef double diagonal, floor = found.floor, seen = reveal_asymptotes(&newton, hidden, work)
    if not seen > (FLT_MIN if work.single else DBL_MIN):  # every row has all but underflowed
        return INFINITY
    cdef bint is_own = newton.curvatures != NULL and not objective.has_matrix
    cdef double typical = simd.sum(newton.curvatures, objective.m) / objective.m if (
        newton.curvatures != NULL and objective.column_scales != NULL) else objective.curvature
    if found.steps == NULL or is_idle:
        newton.g_hessian = work.zeros(n)
        if not is_idle:
            objective.g.curvature_at(at.x, newton.g_hessian, n, work)
        for j in range(n):
            if newton.g_hessian[j] == INFINITY and found.errors[j]:  # it would leave its kink or bound
                newton.g_hessian[j] = 0
            diagonal = (newton.curvatures[j] if is_own else typical / scale_of(objective, j) ** 2) + newton.g_hessian[j]
            newton.roots[j] = 1 / sqrt(diagonal) if diagonal else scale_of(objective, j)
            newton.rhs[j] = -newton.roots[j] * ((at.gradient[j] if is_idle else found.errors[j]) + hidden[j])
    else:
        copy(found.errors, residual, n)
        if not (g.has_nearest and find_nearest_errors(objective, at, residual, work)):
            for j in range(n):
                floor = max(floor, 8 * DBL_EPSILON * fabs(found.before[j]) / found.steps[j] * scale_of(objective, j))
        for j in range(n):
            newton.roots[j], residual[j] = sqrt(found.steps[j]), -found.steps[j] * (residual[j] + hidden[j])
        along_face(&newton, residual, newton.rhs)
        for j in range(n):
            newton.rhs[j] /= newton.roots[j]
    for j in range(n):
        units[j] = scale_of(objective, j) / newton.roots[j] if newton.roots[j] else 0
    simd.multiply(units, newton.rhs, residual, n)
    cdef double first = simd.max_abs(residual, n)
    copy(newton.rhs, residual, n)
    cdef Equations equations = Equations(n, &newton, multiply_newton, NULL, units)
    conjugate_gradients(&equations, residual, newton.solution, min(max(floor, tol * first), seen), at.products, work)
    simd.multiply(units, residual, residual, n)
    newton.is_flat &= newton.g_hessian != NULL or simd.max_abs(residual, n) > DIFFERENCED * first
    cdef double decrement = 0.5 * simd.dot(newton.rhs, newton.solution, n)
    if newton.is_flat or not decrement <= enough:
        return decrement if decrement > enough else INFINITY
    simd.multiply(newton.roots, newton.solution, residual, n)
    if objective.may_lack_minimiser():
        with gil:
            if not is_short_step(longest_drawn_move(objective, &newton.drawn, residual) if newton.drawn.curvature.k
                                 else longest_move(objective, newton.curvatures, residual)):
                return INFINITY
    return max(decrement, gain_beyond(objective, at, residual, enough, work) if at.rise else 0, 0)


cdef bint find_nearest_errors(Objective objective, const Linearisation* at, double* errors,
                              Workspace work) except -1 nogil:
    """A short step's prox leaves a subgradient too few digits to see down a valley, but g's own formula does not.
    False, with the errors kept, if x is outside g's domain."""
    cdef intp n = objective.n
    cdef double* toward = work.doubles(n)
    cdef double* slopes = work.doubles(n)
    scale(-1, at.gradient, toward, n)
    if not isfinite(objective.g.subgradient_at(at.x, toward, slopes, n, work)):
        return False
    simd.axpby(1, at.gradient, 1, slopes, errors, n)
    return True


cdef double gain_beyond(Objective objective, const Linearisation* at, const double* step, double enough,
                        Workspace work) except? -1 nogil:
    """Of ever longer steps. A smoothed kink's curvature soon ends, and past it the slope may go on."""
    cdef intp m = objective.m, n = objective.n
    cdef double* image = work.doubles(m)
    cdef double* z = work.doubles(m)
    cdef double* x = work.doubles(n)
    cdef double start = objective.outer.value_at(at.z, m, work) + objective.g.value_at(at.x, n, work)
    cdef double length = 1, gain = 0, best = 0, rounding = ROUNDING_ULPS * DBL_EPSILON * fabs(start)
    objective.A.forward(step, image, work)
    while best - rounding <= gain <= enough and length * DBL_EPSILON < 1:
        length *= 4
        simd.axpby(1, at.z, length, image, z, m)
        simd.axpby(1, at.x, length, step, x, n)
        gain = start - objective.outer.value_at(z, m, work) - objective.g.value_at(x, n, work)
        best = max(best, gain)
    return best


cdef double reveal_asymptotes(Newton* newton, double* change, Workspace work) except? -1 nogil:
    """Draw the faint rows back, and set the change in the gradient. Returns the residual that could hide a ray."""
    cdef intp j, m = (<Objective>newton.objective).m
    if not (<Objective>newton.objective).may_lack_minimiser():
        return INFINITY
    cdef double* slopes = work.doubles(m)
    for j in range((<Objective>newton.objective).n):
        change[j] = newton.at.x[j] / scale_of(<Objective>newton.objective, j)
    cdef double least, terms = norm(change, (<Objective>newton.objective).n)
    if newton.curvatures:
        least = draw_back(newton.curvatures, newton.at.slopes, terms, slopes, m)
    else:
        with gil:
            least = draw_lines_back(<Objective>newton.objective, newton.at, terms, &newton.drawn, slopes, work)
        if not newton.drawn.curvature.k:
            clear(change, (<Objective>newton.objective).n)
            return INFINITY
    if newton.curvatures and (<Objective>newton.objective).outer.traits.has_intercept:
        simd.axpby(1, slopes, -simd.sum(slopes, m) / (simd.sum(newton.curvatures, m) or 1), newton.curvatures, slopes,
                   m)
    (<Objective>newton.objective).A.adjoint(slopes, change, work)
    return least / max(terms, 1)


cdef double longest_move(Objective objective, const double* curvatures, const double* step) except? -1:
    """In the argument of any term with an asymptote."""
    cdef Operator A
    cdef double* image
    cdef double stretch, longest = 0
    for A, stretch in objective.asymptotes:
        image = objective.work.doubles(A.m)
        A.forward(step, image, objective.work)
        if curvatures and A is objective.A:
            follow_intercept(objective, curvatures, image)
        longest = max(longest, stretch * simd.max_abs(image, A.m))
    return longest
