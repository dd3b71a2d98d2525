# Units in which rows and columns have like norms, and the sizes that x and a gradient can be expected to have. Every
# default step and penalty is a multiple of these, so that no method depends on the units of the data.

cdef int equilibrate(Problem problem, bint even_columns) except -1:
    """The objective's stiffness, with what the constraints add. Without one, Sinkhorn's scaling of all the blocks."""
    cdef Workspace work = problem.work
    cdef size_t mark = work.used
    cdef intp j, n = problem.n
    cdef double* inverse = work.doubles(n)  # of the squared column norms
    cdef double* squares = work.doubles(n)
    cdef double* stiffness = work.zeros(n)
    cdef Block block
    problem.rise = find_stiffness(problem, stiffness)
    for j in range(n):
        inverse[j] = 1 if not problem.rise else 1 / stiffness[j] if stiffness[j] else 0
    for _ in range(3):
        copy(stiffness, squares, n)
        for block in problem.blocks:
            if not (problem.rise and block.is_held):
                add_column_squares(block, inverse, squares)
        is_even = level_out(squares, n, even_columns)
        for j in range(n):
            inverse[j] = 1 / squares[j]
        if is_even:
            break
    for j in range(n):
        problem.columns[j] = sqrt(squares[j])
        problem.inverse_columns[j] = 1 / problem.columns[j]
    problem.spread = simd.max_abs(problem.columns, n) * simd.max_abs(problem.inverse_columns, n)
    for block in problem.blocks:
        weigh_rows(block, inverse)
        for j in range(block.m):
            block.unit[j] = sqrt(block.unit[j])
    work.release(mark)
    return 0


cdef bint scales_by_row(Block block) noexcept:
    return block.takes_steps() and block.role != SMOOTH


cdef int weigh_rows(Block block, const double* inverse) except -1:
    """Set unit to the inverse of the rows' squared norms, given that of the columns'."""
    cdef intp i, m = block.m
    cdef double typical
    clear(block.unit, m)
    if block.multiple and not scales_by_row(block):  # it matters most to the entries whose columns are short
        typical = max(geometric_mean(inverse, m), 0.1 * simd.max_abs(inverse, m) if block.is_held else 0)
        fill(block.unit, block.multiple**2 * typical, m)
    elif block.multiple:
        scale(block.multiple**2, inverse, block.unit, m)
    elif isinstance(block.K, Stored) and not scales_by_row(block):
        fill(block.unit, simd.dot((<Stored>block.K).column_squares, inverse, block.K.n) / m, m)
    else:
        block.add_squares(inverse, True, block.unit)
    block.is_uniform = level_out(block.unit, m, not scales_by_row(block))
    for i in range(m):
        block.unit[i] = 1 / block.unit[i]
    return 0


cdef int add_column_squares(Block block, const double* inverse, double* squares) except -1:
    cdef intp n = block.K.n
    cdef double middle
    if block.square is not None:
        middle = simd.dot(block.diagonal, inverse, n) / max(n, 1)
        if is_usable(middle):
            simd.mix(1, squares, 1 / middle, block.diagonal, squares, n)
    elif not block.multiple and block.m:
        weigh_rows(block, inverse)
        block.add_squares(block.unit, False, squares)
    return 0


cdef double gradient_size(Problem problem, Block block, const double* x, bint typical) except -1:
    """Of a block's gradient at x: the typical entry or the largest. 0 if there is none. Leaves K x in u."""
    cdef size_t mark = problem.work.used
    cdef double* pull = problem.work.doubles(problem.n)
    cdef double size = 0
    block.K.forward(x, block.u, problem.work)
    if block.role != COUPLING and block.h.traits.has_subgradient and not block.h.traits.is_set:
        try:
            block.slope(block.u, NULL, block.y)
            block.K.adjoint(block.y, pull, problem.work)
            if typical:
                size = rms_product(pull, problem.inverse_columns, problem.n, problem.work)
            else:
                size = max_product(pull, problem.inverse_columns, problem.n, problem.work)
        except (ArithmeticError, ValueError):  # a user's callable need not be defined at a point that we made up
            if not block.h.traits.calls_python:
                raise
    problem.work.release(mark)
    return size if isfinite(size) else 0


cdef double tame_gradient_size(Problem problem, Block block, const double* x) except -1:
    """The typical entry at x; or nearer to zero, where it grows exponentially on the way to x."""
    cdef double* nearer = problem.work.doubles(problem.n)
    cdef double size = gradient_size(problem, block, x, True), halfway
    copy(x, nearer, problem.n)
    while size > 1e3 * problem.reference:  # size falls on every turn
        scale(0.5, nearer, nearer, problem.n)
        halfway = gradient_size(problem, block, nearer, True)
        if not 0 < 100 * halfway < size:
            break
        size = halfway
    return size


cdef double distance_to_rest(Problem problem, Block block, const double* origin) except -1:
    """Roughly how far from zero the block alone would have x go."""
    cdef intp n = problem.n
    cdef double slope, curvature
    cdef double* diagonal
    if block.role == COUPLING:
        return rms_product(block.target, block.unit, block.m, problem.work)
    if block.role == ROUGH and (block.restricts or isfinite(block.h.traits.floor)):
        block.set_penalty(1e-30, block.unit if block.takes_steps() and not block.is_entrywise else NULL)
        block.prox(block.centre, block.z)
        return rms_product(block.z, block.unit, block.m, problem.work)
    slope = gradient_size(problem, block, origin, True)
    if block.square is not None:
        diagonal = problem.work.doubles(n)
        simd.multiply(block.diagonal, problem.inverse_columns, diagonal, n)
        return slope * n / simd.dot(diagonal, problem.inverse_columns, n)
    if slope and block.role == SMOOTH and block.is_entrywise and block.h.traits.is_quadratic:
        measure_curvature(block, 1)
        curvature = mean(block.rows.weights, block.m) * block.m / n / block.unit[0] ** 2
        return slope / curvature
    return block.magnitude(block.u) / slope / n if slope else 0


cdef int find_length(Problem problem, const double* x0) except -1:
    """Leaves 0 if nothing gives x a size."""
    cdef size_t mark = problem.work.used
    cdef double* origin = problem.work.zeros(problem.n)
    cdef double distance
    for block in problem.blocks:
        distance = distance_to_rest(problem, block, origin)
        if problem.rise and (<Block>block).is_held and (<Block>block).role != COUPLING and (
                not (<Block>block).restricts):
            distance = min(distance, 3)  # its rows may be far shorter than what else holds x
        if is_usable(distance):
            problem.length = max(problem.length, distance)
    if not problem.length:
        problem.length = rms_product(x0, problem.columns, problem.n, problem.work)
    problem.work.release(mark)
    return 0


cdef int find_force(Problem problem, const double* x0) except -1:
    """Also the reference and the baseline: at zero, or at x0 if they vanish there."""
    cdef size_t mark = problem.work.used
    cdef intp n = problem.n
    cdef double* point = problem.work.zeros(n)
    cdef double reference, baseline, size
    cdef Block block
    for _ in range(2):
        reference = baseline = 0
        for block in problem.blocks:
            size = gradient_size(problem, block, point, False)
            reference = max(reference, size)
            if size or block.h is None or not block.h.traits.calls_python:
                baseline += block.magnitude(block.u)
        problem.reference, problem.baseline = problem.reference or reference, problem.baseline or baseline
        if (problem.reference and problem.baseline) or not simd.max_abs(x0, n):
            break
        copy(x0, point, n)
    fill_signs(point, n, 0)
    simd.multiply(point, problem.inverse_columns, point, n)
    scale(problem.length, point, point, n)
    for block in problem.blocks:
        problem.force = max(problem.force, tame_gradient_size(problem, block, point))
    problem.work.release(mark)
    return 0


cdef int calibrate(Problem problem, const double* x0) except -1:
    find_length(problem, x0)
    problem.length = problem.length or mean(problem.columns, problem.n)
    find_force(problem, x0)
    problem.force = problem.force or problem.length / mean(problem.columns, problem.n) ** 2
    return 0


cdef int calibrate_pair(Problem first, const double* x0, Problem second, const double* z0) except -1:
    """For the two sides of one coupling, each of which lends its sizes to the other."""
    cdef intp m = first.coupling.m
    # The first side's units of length in one of the second's.
    cdef double exchange_rate = geometric_mean(first.coupling.unit, m) / geometric_mean(second.coupling.unit, m)
    find_length(first, x0)
    find_length(second, z0)
    first.length = max(first.length, second.length * exchange_rate) or mean(first.columns, first.n)
    second.length = first.length / exchange_rate
    find_force(first, x0)
    find_force(second, z0)
    first.force = max(first.force, second.force / exchange_rate) or first.length / mean(first.columns, first.n) ** 2
    first.reference = max(first.reference, second.reference / exchange_rate)
    second.force, second.reference = first.force * exchange_rate, first.reference * exchange_rate
    first.baseline = second.baseline = first.baseline + second.baseline
    first.is_feasibility = second.is_feasibility = first.is_feasibility and second.is_feasibility
    return 0
