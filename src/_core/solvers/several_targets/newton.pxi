# Uses: model.pxi, penalty.pxi
# A damped Newton step on the entries of a Model where its penalty is smooth, by conjugate gradients. A Cholesky factor
# of each target's block preconditions them. An entry that would pass a kink, or a row that would turn around, is pinned
# there, and the rest are solved for again.

cdef const double FIRST_DAMPING = 0.1, LEAST_DAMPING = 1e-14  # a first face has too many entries, so may be singular
cdef const double DAMPING_FACTOR = 4         # by which a whole step lowers the damping, and a short one raises it
cdef const double LOOSE = 0.2, TIGHT = 0.05  # the range of the share of their residual that conjugate gradients leave
cdef const double MOST_ENTRIES = 2e7         # in the Gram matrix and the factors; beyond it, the diagonal preconditions
cdef const double PLAIN_PRODUCTS = 30        # that a step then takes, roughly
cdef const intp MOST_PRODUCTS = 100, MOST_PINNINGS = 10, MOST_TRIALS = 6


cdef struct Face:
    void* model
    double* free       # 1 or 0, by entry
    double* low        # the interval on which the entry's penalty is smooth
    double* high
    double* diagonal   # of the penalty's Hessian, with the damping
    double* radial     # by row: that Hessian is the diagonal less radial * outer(x[j], x[j])
    intp* members      # each target's free rows, `size` apart
    intp* counts
    double** factors   # each target's, or NULL


cdef double newton_products(Model model) noexcept nogil:
    """What the Gram matrix and the factors would cost, in products."""
    cdef double count = 0, factors = 1 if equals(&model.penalty.terms.l1, 0) and has_no_bounds(model) else model.k
    cdef intp i
    for i in range(model.size * model.k):
        count += model.x[i] != 0
    count /= model.k
    if <double>model.size * model.size + factors * count * count > MOST_ENTRIES:
        return PLAIN_PRODUCTS
    return (model.gram_effort() + factors * count * count * count / 2) / model.product_effort()


cdef inline bint has_no_bounds(Model model) noexcept nogil:
    return equals(&model.penalty.terms.lower, -INFINITY) and equals(&model.penalty.terms.upper, INFINITY)


cdef void find_face(Model model, Face* face, double* descent) noexcept nogil:
    """And minus the gradient of the whole model there. The Hessian of w ||x|| is (w / ||x||) (I - x x.T / ||x||^2)."""
    cdef const Penalty* g = &model.penalty
    cdef intp i, j, t, place, k = model.k
    cdef double x, l1, l2, weight, length, curvature
    for j in range(model.size):
        weight = g.weights[model.members[j]] if g.weights else 0
        length = norm(model.x + j * k, k) if weight else 1
        curvature = weight / length if length else 0
        face.radial[j] = curvature / length / length if length else 0
        for t in range(k):
            i, place = j * k + t, model.members[j] * k + t
            x, l1, l2 = model.x[i], entry(&g.terms.l1, place), entry(&g.terms.l2, place) + curvature
            face.low[i] = max(entry(&g.terms.lower, place), 0 if l1 and x >= 0 else -INFINITY)
            face.high[i] = min(entry(&g.terms.upper, place), 0 if l1 and x <= 0 else INFINITY)
            face.free[i] = length and face.low[i] < x < face.high[i]
            face.diagonal[i] = l2 + model.damping * model.typical * model.levels[t] * model.squares[model.members[j]]
            descent[i] = -(model.gradient[i] + l2 * x + entry(&g.terms.linear, place) + (l1 if x > 0 else -l1)) if (
                face.free[i]) else 0


cdef int factor_face(Model model, Face* face) except -1 nogil:
    """On the scratch stack. A target whose block is that of the one before shares its factor."""
    cdef intp a, b, t, count, k = model.k
    cdef double room = MOST_ENTRIES - <double>model.size * model.size
    cdef intp* members
    cdef double* factor
    cdef bint is_same
    for t in range(k):
        members, count, is_same = face.members + t * model.size, 0, t > 0 and model.levels[t] == model.levels[t - 1]
        for a in range(model.size):
            members[count], b = a, a * k + t
            count += face.free[b] != 0
            is_same = is_same and face.free[b] == face.free[b - 1] and face.diagonal[b] == face.diagonal[b - 1]
        face.counts[t], face.factors[t] = count, face.factors[t - 1] if is_same else NULL
        room -= 0 if is_same else <double>count * count
        if is_same or room < 0 or model.work.poll(count * (count / 3.0) * count):
            continue
        model.extend_gram()
        factor = model.work.doubles(count * count)
        for a in range(count):
            for b in range(a + 1):
                factor[a * count + b] = model.levels[t] * model.gram[members[a] * model.stride + members[b]]
            factor[a * count + a] += face.diagonal[members[a] * k + t]
        face.factors[t] = factor if cholesky(factor, count, count) else NULL
    return 0


cdef int precondition_face(void* context, const double* r, double* out, Workspace work) except -1 nogil:
    cdef Face* face = <Face*>context
    cdef size_t mark = work.used
    cdef intp a, j, t, k = (<Model>face.model).k, size = (<Model>face.model).size
    cdef double* line = work.doubles(size)
    cdef const intp* members
    clear(out, size * k)
    for t in range(k):
        members = face.members + t * size
        for a in range(face.counts[t]):
            j = members[a]
            line[a] = r[j * k + t]
            if not face.factors[t]:
                line[a] /= face.diagonal[j * k + t] + (<Model>face.model).typical * (<Model>face.model).levels[t] * (
                    <Model>face.model).squares[(<Model>face.model).members[j]]
        if face.factors[t]:
            cholesky_solve(face.factors[t], face.counts[t], face.counts[t], line)
        for a in range(face.counts[t]):
            out[members[a] * k + t] = line[a]
    work.release(mark)
    return 0


cdef int multiply_face(void* context, const double* v, double* out, Workspace work) except -1 nogil:
    cdef Face* face = <Face*>context
    cdef intp i, j, k = (<Model>face.model).k
    cdef const double* x = (<Model>face.model).x
    cdef double outward
    (<Model>face.model).multiply(v, out)
    for j in range((<Model>face.model).size):
        outward = face.radial[j] and face.radial[j] * simd.dot(x + j * k, v + j * k, k)
        for i in range(j * k, (j + 1) * k):
            out[i] = face.free[i] * (out[i] + face.diagonal[i] * v[i] - outward * x[i])
    return 0


cdef intp follow(Model model, const Face* face, const double* step, double length, double* point,
                 double* free) noexcept nogil:
    """point = x + length * step, but for what stops at a kink. Returns how many free entries do, and clears them in
    `free`, unless that is NULL."""
    cdef intp i, j, k = model.k, count = 0
    cdef double stop
    cdef bint has_turned
    simd.axpby(1, model.x, length, step, point, model.size * k)
    for j in range(model.size):
        has_turned = face.radial[j] and simd.dot(point + j * k, model.x + j * k, k) <= 0
        for i in range(j * k, (j + 1) * k):
            stop = 0 if has_turned else clamp(point[i], face.low[i], face.high[i])
            if free != NULL and free[i] != 0 and (has_turned or stop != point[i]):
                free[i], count = 0, count + 1
            point[i] = stop
    return count


cdef int take_newton_step(Model model, double wanted) except -1 nogil:
    """`wanted` is the share of the residual that may be left."""
    cdef size_t mark = model.work.used, before
    cdef intp j, k = model.k, n = model.size * k
    cdef double* arrays = model.work.zeros(9 * n)
    cdef Face face = Face(<void*>model, arrays, arrays + n, arrays + 2 * n, arrays + 3 * n,
                          model.work.doubles(model.size), model.work.indices(n), model.work.indices(k),
                          <double**>model.work.indices(k))
    cdef double* descent = arrays + 4 * n
    cdef double* step = arrays + 5 * n
    cdef double* residual = arrays + 6 * n
    cdef double* point = arrays + 7 * n
    cdef double* scales = arrays + 8 * n
    for j in range(model.size):
        fill(scales + j * k, 1 / sqrt(model.squares[model.members[j]]), k)
    find_face(model, &face, descent)
    simd.multiply(scales, descent, residual, n)
    cdef double enough = clamp(wanted, TIGHT, LOOSE) * simd.max_abs(residual, n)
    cdef Equations equations = Equations(n, &face, multiply_face, precondition_face, scales)
    copy(descent, residual, n)
    before = model.work.used
    for j in range(MOST_PINNINGS):
        if j:
            simd.axpby(1, point, -1, model.x, step, n)
            multiply_face(&face, step, residual, model.work)
            simd.multiply(face.free, descent, descent, n)
            simd.axpby(1, descent, -1, residual, residual, n)
        factor_face(model, &face)
        conjugate_gradients(&equations, residual, step, enough, MOST_PRODUCTS, model.work)
        model.work.release(before)
        if not follow(model, &face, step, 1, point, face.free) or model.work.expired:
            break
    cdef double change = DAMPING_FACTOR
    if search_face(model, &face, step, point, descent, residual) == 1:
        change = DAMPING_FACTOR ** (-1 if j else -2)  # faster, once nothing is pinned
    model.damping = clamp(change * model.damping, LEAST_DAMPING, 1)
    model.work.release(mark)
    return 0


cdef double search_face(Model model, const Face* face, const double* step, double* point, double* move,
                        double* change) except -1 nogil:
    """Move x along the step, as far as the model falls. Returns the length."""
    cdef intp n = model.size * model.k
    cdef double length = 1
    for _ in range(MOST_TRIALS):
        follow(model, face, step, length, point, NULL)
        simd.axpby(1, point, -1, model.x, move, n)
        model.multiply(move, change)
        if (simd.dot(model.gradient, move, n) + 0.5 * simd.dot(move, change, n)
                + model.change_in_penalty(model.x, point)) < 0:
            copy(point, model.x, n)
            simd.axpby(1, model.gradient, 1, change, model.gradient, n)
            return length
        length /= 3
    return 0
