# Uses: model.pxi, newton.pxi, penalty.pxi, sweeps.pxi
# Minimises a Model. Accelerated proximal gradient steps (Beck and Teboulle 2009), each row with a step of its own, find
# the face; sweeps do so where they apply. Once either has cost as much as a Newton step would, and is still far from
# the goal, that step is taken.

cdef const double STEP_GROWTH = 1.1  # after each step, since the curvature falls as the face narrows
cdef const intp LEAST_STEPS = 1      # between Newton steps
cdef const intp MOST_PASSES = 30     # between the two kinds of step, in a round


cdef struct Momentum:
    double theta
    double* x         # before the last step
    double* gradient  # there


cdef double gradient_step(Model model, Momentum* last) except -1 nogil:
    """Returns the length of the gradient mapping, for columns of unit length."""
    cdef size_t mark = model.work.used
    cdef intp j, k = model.k, n = model.size * k
    cdef double* point = model.work.doubles(n)
    cdef double* move = model.work.doubles(n)
    cdef double* change = model.work.doubles(n)
    cdef double step, squares, turn, curvature, theta = 0.5 + sqrt(0.25 + last.theta * last.theta)
    cdef double* ahead = last.x
    cdef double* slopes = last.gradient
    simd.extrapolate(model.x, last.x, max(last.theta - 1, 0) / theta, ahead, n)
    simd.extrapolate(model.gradient, last.gradient, max(last.theta - 1, 0) / theta, slopes, n)
    while True:
        squares = turn = 0
        for j in range(model.size):
            step = 1 / (model.lipschitz * model.squares[model.members[j]])
            simd.axpby(1, ahead + j * k, -step, slopes + j * k, point + j * k, k)
            shrink_row(&model.penalty, model.members[j], step, point + j * k)
        simd.axpby(1, point, -1, ahead, move, n)
        for j in range(model.size):
            step = model.squares[model.members[j]]
            squares += step * simd.dot(move + j * k, move + j * k, k)
            turn += step * simd.difference_dot(point + j * k, ahead + j * k, point + j * k, model.x + j * k, k)
        model.multiply(move, change)
        curvature = simd.dot(move, change, n) / squares
        if not curvature > model.lipschitz:
            break
        model.lipschitz = max(STEP_GROWTH**2 * curvature, 1.5 * model.lipschitz)
    cdef double residual = model.lipschitz * sqrt(squares)
    simd.axpby(1, slopes, 1, change, change, n)
    copy(model.x, last.x, n)
    copy(model.gradient, last.gradient, n)
    copy(point, model.x, n)
    copy(change, model.gradient, n)
    last.theta = 1 if turn < 0 else theta  # the restart of O'Donoghue and Candes (2015)
    if squares:
        model.lipschitz = max(model.lipschitz / STEP_GROWTH, min(STEP_GROWTH * curvature, model.lipschitz))
    model.work.release(mark)
    return residual


cdef double gradient_noise(Model model) noexcept nogil:
    """The gradient mapping's rounding."""
    cdef double root, size = 0
    cdef intp j, k = model.k
    for j in range(model.size):
        root = sqrt(model.squares[model.members[j]])
        size += (norm(model.gradient + j * k, k) / root + model.lipschitz * root * norm(model.x + j * k, k)) ** 2
    return 4 * DBL_EPSILON * sqrt(size)


cdef int solve_model(Model model, double share) except -1 nogil:
    """Until the gradient mapping has fallen to this share."""
    cdef size_t mark = model.work.used
    cdef intp n = model.size * model.k
    cdef Momentum last = Momentum(1, model.work.zeros(n), model.work.zeros(n))
    cdef Sweeps sweeps
    start_sweeps(model, &sweeps)
    cdef double before, residual = sweep(model, &sweeps) if sweeps.lines else gradient_step(model, &last)
    cdef double goal = max(share * residual, gradient_noise(model))
    for _ in range(MOST_PASSES):
        before = residual
        for _ in range(LEAST_STEPS + <intp>newton_products(model)):
            if not residual > goal or model.work.expired:
                model.work.release(mark)
                return 0
            residual = sweep(model, &sweeps) if sweeps.lines else gradient_step(model, &last)
        if residual * (residual / before) > goal:  # as many steps again would not do
            if sweeps.lines:
                update_gradient(model, &sweeps)
            take_newton_step(model, goal / residual)
            last.theta = 1
    model.work.release(mark)
    return 0
