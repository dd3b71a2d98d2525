# Uses: model.pxi, penalty.pxi
# Coordinate descent over the rows of a Model whose targets share the Hessian Q @ Q.T, where Q has a dense line for each
# row. It takes a quarter of the passes that gradient steps do. A block of rows shares each product, and the block's own
# Gram matrix carries each move to the rows after it, so a pass is still two gemms.

cdef enum:
    BLOCK = 32
cdef const double RELAXATION = 1.3  # of each step, in a set with more rows than Q has columns
cdef const double FLATTEST = 1e-8   # of a row's typical curvature: the least that its step is based on


cdef struct Sweeps:
    double* lines  # Q; NULL if it does not apply
    double* grams  # a row of its block's for each line
    double* image  # Q.T @ (the move since the model's gradient was last set)


cdef int start_sweeps(Model model, Sweeps* out) except -1 nogil:
    """On the scratch stack."""
    cdef intp j, count, m = model.A.m
    out[0] = Sweeps(NULL, NULL, NULL)
    if not (model.is_shared and model.panel != NULL) or (model.suits_gram() and model.known == model.size):
        return 0
    out[0] = Sweeps(model.work.doubles(model.size * m), model.work.doubles(model.size * BLOCK),
                    model.work.zeros(m * model.k))
    cdef double* roots = model.work.doubles(m)
    cdef double* line
    cdef double root = sqrt(simd.sum(model.weights, m)) or 1
    for j in range(m):
        roots[j] = sqrt(model.weights[j])
    for j in range(model.size):
        line = out.lines + j * m
        simd.affine(1, model.panel + j * m, False, -model.means[model.members[j]] / root if model.means else 0, line,
                    False, m)
        simd.multiply(roots, line, line, m)
    for j from 0 <= j < model.size by BLOCK:
        count, line = min(<intp>BLOCK, model.size - j), out.lines + j * m
        matmul(line, m, False, line, m, True, out.grams + j * BLOCK, BLOCK, count, count, m, 1, 0)
    return 0


cdef double sweep(Model model, Sweeps* state) except -1 nogil:
    """Returns the length of the rows' gradient mappings, for columns of unit length."""
    cdef size_t mark = model.work.used
    cdef intp first, count, i, j, k = model.k, m = model.A.m
    cdef double* moves = model.work.doubles(BLOCK * k)  # a row's gradient, until it is replaced by its move
    cdef double* point = model.work.doubles(k)
    cdef Lines earlier = Lines(moves, k, k, False)
    cdef double step, squares, total = 0, relaxation = RELAXATION if model.size > m else 1
    for first from 0 <= first < model.size by BLOCK:
        count = min(<intp>BLOCK, model.size - first)
        copy(model.gradient + first * k, moves, count * k)
        matmul(state.lines + first * m, m, False, state.image, k, False, moves, k, count, k, m, 1, 1)
        for i in range(count):
            j = first + i
            squares = model.squares[model.members[j]]
            step = relaxation / max(state.grams[j * BLOCK + i], FLATTEST * model.typical * squares)
            simd.combine(&earlier, NULL, i, state.grams + j * BLOCK, moves + i * k)
            simd.axpby(1, model.x + j * k, -step, moves + i * k, point, k)
            shrink_row(&model.penalty, model.members[j], step, point)
            simd.axpby(1, point, -1, model.x + j * k, moves + i * k, k)
            copy(point, model.x + j * k, k)
            total += simd.dot(moves + i * k, moves + i * k, k) / step / (step * squares)
        matmul(state.lines + first * m, m, True, moves, k, False, state.image, k, m, k, count, 1, 1)
    model.work.release(mark)
    model.work.poll(model.product_effort())
    return sqrt(total)


cdef void update_gradient(Model model, Sweeps* state) noexcept nogil:
    cdef intp k = model.k, m = model.A.m
    matmul(state.lines, m, False, state.image, k, False, model.gradient, k, model.size, k, m, 1, 1)
    clear(state.image, m * k)
