# Uses: coordinate.pxi, model.pxi, products.pxi
# Newton steps on a Model without a Gram matrix: conjugate gradients on one smooth piece of the penalty, then a search
# along the step's projection on that piece (after More and Toraldo 1991).

cdef const intp MAX_CG = 1000, MAX_PRODUCTS = 2000  # on one face, and in all; then the round's certificate decides
cdef const double FACE_FORCING = 0.1  # of the violation, which a solve may leave while the face is still changing
cdef const double FACE_BACKTRACK = 0.3, LEAST_FACE_STEP = 1e-3  # each trial costs a product; sweeps mend a failure


cdef struct Face:
    void* model
    Piece* pieces
    double* slopes     # of the model on those pieces
    double* inverses   # the preconditioner; zero for the entries that stay fixed
    bint has_newcomers


cdef int apply_hessian(Model model, const double* step, double* out) except -1 nogil:
    """Of the loss's part of the model."""
    cdef size_t mark = model.work.used
    cdef double* image = model.work.zeros(model.A.m)
    cdef double* whole
    cdef intp j
    if model.is_sparse:
        for j in range(model.size):
            add_line(&model.packed, j, step[j], image)
        for j in range(model.size):
            out[j] = dot_line(&model.packed, j, image)
    else:
        whole = model.work.zeros(model.A.n)
        model.put(step, whole)
        model.reader.image(whole, image)
        if model.weights:
            simd.multiply(model.weights, image, image, model.A.m)
        model.reader.dots(model.columns, model.size, image, out)
    if model.mass:
        simd.axpby(1, out, -simd.dot(model.sums, step, model.size) / model.mass, model.sums, out, model.size)
    model.work.release(mark)
    return 0


cdef double choose_face(Model model, Face* face, bint by_ridge) except -1 nogil:
    """Free the interior entries and the violators. Returns the largest scaled violation.

    With more free entries than rows, the Hessian is the ridge plus a matrix of low rank, so the ridge is the better
    preconditioner; otherwise the diagonal is.
    """
    cdef double* excess = face.inverses
    cdef double ridge, slope, worst
    cdef bint interior
    cdef intp j
    simd.elastic_excess(&model.terms, model.x, model.gradient, 0, model.scales, excess, model.size)
    worst, face.has_newcomers = max(excess[simd.argmax(excess, model.size)], 0), False
    for j in range(model.size):
        ridge, interior = entry(&model.terms.l2, j), is_interior(&model.terms, j, model.x[j])
        slope = model.gradient[j] + ridge * model.x[j]
        face.pieces[j] = piece_toward(&model.terms, j, model.x[j] or -slope - entry(&model.terms.linear, j))
        if not (by_ridge and ridge):
            ridge += model.diagonal[j]
        if ridge and (interior or excess[j] > 0):
            face.slopes[j], face.inverses[j] = slope + face.pieces[j].slope, 1 / ridge
            face.has_newcomers |= not interior
        else:
            face.slopes[j] = face.inverses[j] = 0
    return worst


cdef int multiply_on_face(void* context, const double* step, double* out, Workspace work) except -1 nogil:
    cdef const Face* face = <Face*>context
    cdef intp j, size = (<Model>face.model).size
    apply_hessian(<Model>face.model, step, out)
    for j in range(size):
        out[j] = out[j] + entry(&(<Model>face.model).terms.l2, j) * step[j] if face.inverses[j] else 0
    return work.poll((<Model>face.model).sweep_cost(size))


cdef int precondition_on_face(void* face, const double* residual, double* out, Workspace work) except -1 nogil:
    simd.multiply((<Face*>face).inverses, residual, out, (<Model>(<Face*>face).model).size)
    return 0


cdef double search_face(Model model, const Face* face, const double* step) except -1 nogil:
    """Move by the longest share of the step, held to the pieces, that lowers the model. Returns that length."""
    cdef size_t mark = model.work.used
    cdef double* point = model.work.doubles(model.size)
    cdef double* move = model.work.doubles(model.size)
    cdef double* image = model.work.doubles(model.size)
    cdef double rise, length = 1
    cdef intp j
    while length:
        rise = 0
        for j in range(model.size):
            point[j] = max(face.pieces[j].low, min(model.x[j] + length * step[j], face.pieces[j].high))
            move[j] = point[j] - model.x[j]
            rise += move[j] * (face.slopes[j] + 0.5 * entry(&model.terms.l2, j) * move[j])
        apply_hessian(model, move, image)
        if rise + 0.5 * simd.dot(move, image, model.size) < 0:
            copy(point, model.x, model.size)
            simd.axpby(1, model.gradient, 1, image, model.gradient, model.size)
            break
        length = FACE_BACKTRACK * length if length > LEAST_FACE_STEP else 0
    model.work.release(mark)
    return length


cdef bint descend_faces(Model model, Goal goal, double budget) except -1 nogil:
    """Returns whether it reached the goal within `budget`. Sweeps of coordinate descent mend a step cut short."""
    cdef size_t mark = model.work.used
    cdef Face face = Face(<void*>model, <Piece*>model.work.doubles(3 * model.size), model.work.doubles(model.size),
                          model.work.doubles(model.size), False)
    cdef Equations newton = Equations(model.size, &face, multiply_on_face, precondition_on_face, model.scales)
    cdef double* step = model.work.doubles(model.size)
    cdef double* residual = model.work.doubles(model.size)
    cdef double enough, worst, cost = model.sweep_cost(model.size)
    cdef intp count, products = 0, limit = min(20 + 4 * min(model.size, model.A.m), MAX_CG)
    cdef bint by_ridge = goal.support > model.A.m
    while True:
        worst = choose_face(model, &face, by_ridge)
        enough = goal.enough if products * cost > goal.spare_work else goal.exact
        if not worst > enough or products * cost > budget or products > MAX_PRODUCTS or model.work.expired:
            break
        scale(-1, face.slopes, residual, model.size)
        clear(step, model.size)
        enough = max(0.5 * enough, FACE_FORCING * worst * face.has_newcomers)
        count = conjugate_gradients(&newton, residual, step, enough, limit, model.work)
        by_ridge &= count < limit
        products += count + 2
        if search_face(model, &face, step) < 1:
            sweep_entries(model)
            sweep_entries(model)
            model.absorb_residual()
            products += 6
    model.work.release(mark)
    return not worst > goal.enough
