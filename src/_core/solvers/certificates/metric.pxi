# Uses: splitting/arithmetic.pxi, splitting/block.pxi, splitting/problem.pxi
# The metric of a sum of blocks at a point: for each entry of x, the move that would about double the objective's
# height. It comes from the terms' curvatures, slopes and widths there, so it follows the units of x, and no origin
# enters it. The certificate measures in it, and the methods take their default steps in it.

cdef enum:
    SWEEPS = 3         # of Sinkhorn's scaling, by which constraints carry sizes to the entries that nothing else holds
    SCALE_ROUNDS = 12  # each at least halves the logarithm of a scale's error
cdef const double FEASIBLE_MOVES = 3  # the most moves that a method's first point is from meeting the constraints
cdef const double STEEP = 1e50  # a slope at which a function's conjugate is its domain's support function


cdef int measure_shape(Block block) except -1:
    """A domain's width is its support function in two opposite directions; a norm's slope, its inverse gauge."""
    if block.h is None or block.elastic is not None or block.is_dear or not block.h.traits.has_conjugate:
        return 0
    cdef size_t mark = block.work.used
    cdef double* signs = block.work.doubles(block.m)
    cdef double size
    fill_signs(signs, block.m, 0)
    block.work.view = block.view
    if block.h.traits.is_bounded:
        scale(STEEP, signs, signs, block.m)
        size = block.h.conjugate_at(signs, block.m, block.work)
        scale(-1, signs, signs, block.m)
        size = (size + block.h.conjugate_at(signs, block.m, block.work)) / (STEEP * sqrt(<double>block.m))
        block.width = size if is_usable(size) else 0
    elif block.role == NONSMOOTH and block.h.traits.is_coercive and not block.is_entrywise:
        size = sqrt(<double>block.m) / block.h.gauge_at(signs, block.m, block.work)
        block.slope_size = size if is_usable(size) else 0
    block.work.release(mark)
    return 0


cdef bint find_stiffness(Block block, double height, double* out) except -1 nogil:
    """For each row, the height over its squared move, from z and y. False if the block says nothing of it."""
    cdef intp i, m = block.m
    cdef double slope = norm(block.y, m), width
    cdef const Terms* terms
    block.work.view = block.view
    if block.square is not None:
        for i in range(m):
            out[i] = block.diagonal[i] / 2 + block.y[i] / height * block.y[i]
    elif block.elastic is not None and (block.multiple or not block.h.traits.is_set):
        terms = &block.elastic.terms
        for i in range(m):
            width = entry(&terms.upper, i) - entry(&terms.lower, i)
            slope = entry(&terms.l1, i) + fabs(entry(&terms.linear, i) + entry(&terms.l2, i) * block.z[i])
            out[i] = entry(&terms.l2, i) / 2 + height / width / width + slope / height * slope
            out[i] = out[i] if isfinite(out[i]) else 0  # an entry that is fixed
    elif block.is_constraint and (block.h is None or block.h.traits.is_set or (block.width and block.multiple)):
        fill(out, block.modulus / 2 + (height / block.width**2 if block.width and block.multiple else 0), m)
    elif block.role == NONSMOOTH and not (block.is_entrywise and block.h.traits.has_subgradient):
        find_reach(block, slope or block.slope_size, out)
        for i in range(m):
            out[i] = block.modulus / 2 + out[i] / height * out[i]
    else:
        set_slope_stiffness(block, slope, height, out)
    return is_usable(simd.max_abs(out, m))


cdef int find_reach(Block block, double slope, double* out) except -1 nogil:
    """`slope` for every entry; but less for those whose weights in a norm are far below the rest."""
    cdef const Traits* h = &block.h.traits
    cdef size_t mark = block.work.used
    cdef double* reach = block.work.doubles(block.m)
    cdef intp i
    fill(out, slope, block.m)
    if h.is_homogeneous and h.floor == 0 and not h.is_iterative and (block.takes_steps() or block.is_sum) and slope:
        block.h.prox_at(out, 1, reach, block.m, block.work)
        simd.axpby(1, out, -1, reach, reach, block.m)  # the nearest subgradient at zero
        slope = simd.max_abs(reach, block.m)
        for i in range(block.m if is_usable(slope) else 0):
            out[i] *= min(UNEVEN * fabs(reach[i]) / slope, 1)
    block.work.release(mark)
    return 0


cdef int set_slope_stiffness(Block block, double slope, double height, double* out) except -1 nogil:
    """Half the curvature, and the stiffness of a slope that never changed, which would double the height within a move.

    At a kink the slope may be a typical one of the block's, as far as the row's own subgradients reach.
    """
    cdef size_t mark = block.work.used
    cdef intp i, m = block.m
    cdef double* ends = block.work.doubles(2 * m)
    cdef double* toward = block.work.doubles(m)
    cdef double reach, typical = slope / sqrt(<double>m)
    fill(ends, typical, 2 * m)
    for i in range(2 if block.role == NONSMOOTH and block.h.traits.has_nearest else 0):
        fill(toward, typical if i else -typical, m)
        block.h.subgradient_at(block.z, toward, ends + i * m, m, block.work)
    least_curvature(block, out)
    for i in range(m):
        reach = min(typical, max(fabs(ends[i]), fabs(ends[m + i])))
        out[i] = out[i] / 2 if 0 <= out[i] < INFINITY else m * reach / height * reach
        out[i] += 0 if block.h.traits.is_quadratic and out[i] else m * block.y[i] / height * block.y[i]
    block.work.release(mark)
    return 0


cdef int least_curvature(Block block, double* out) except -1 nogil:
    """At z, or at u if that is less: a prox can put z very near the edge of the domain, where it has no bound."""
    cdef size_t mark = block.work.used
    cdef double* other = block.work.doubles(block.m)
    cdef intp i
    block.h.curvature_at(block.z, out, block.m, block.work)
    if block.role == NONSMOOTH:
        block.h.curvature_at(block.u, other, block.m, block.work)
        for i in range(block.m):
            out[i] = other[i] if 0 < other[i] < out[i] < INFINITY else out[i]
    block.work.release(mark)
    return 0


cdef int add_stiffness(Block block, Problem problem) except -1 nogil:
    cdef size_t mark = block.work.used
    cdef double* rows = block.work.doubles(block.m)
    if block.role == COUPLING and problem.borrowed:
        copy(problem.borrowed, rows, block.m)
        block.is_stiff = is_usable(simd.max_abs(rows, block.m))
    else:
        block.is_stiff = find_stiffness(block, problem.scale, rows)
    if block.is_stiff:
        block.add_squares(rows, False, problem.stiffness)
    block.work.release(mark)
    return 0


cdef int equilibrate(Problem problem, double height) except -1 nogil:
    """Set the columns for this height, from the blocks' z and y, and then each row's unit."""
    cdef size_t mark = problem.work.used
    cdef intp b, j, n = problem.n
    cdef double* inverse = problem.work.doubles(n)  # of the squares
    cdef double* squares = problem.work.doubles(n)
    cdef double* stiffness = problem.stiffness
    cdef bint is_even = False, is_swept = False
    problem.scale = height
    clear(stiffness, n)
    for b in range(problem.count):
        add_stiffness(<Block>problem.items[b], problem)
    problem.is_stiff = is_usable(simd.max_abs(stiffness, n))
    if not problem.is_stiff:
        clear(stiffness, n)
    for j in range(n):
        inverse[j] = 1 if not problem.is_stiff else 1 / stiffness[j] if stiffness[j] else 0
    for _ in range(SWEEPS):
        copy(stiffness, squares, n)
        for b in range(problem.count):
            if not ((<Block>problem.items[b]).multiple or (problem.is_stiff and (<Block>problem.items[b]).is_stiff)):
                add_constraint(<Block>problem.items[b], inverse, squares)
                is_swept = True
        is_even = level_out(squares, n, problem.is_even)
        simd.inverse_roots(squares, 1, inverse, n)
        simd.multiply(inverse, inverse, inverse, n)
        if is_even or not is_swept:
            break
    simd.inverse_roots(inverse, 1, problem.columns, n)
    simd.inverse_roots(squares, 1, problem.inverse_columns, n)
    scale(1 / sqrt(height), problem.columns, problem.columns, n)
    scale(sqrt(height), problem.inverse_columns, problem.inverse_columns, n)
    problem.spread = simd.max_abs(problem.columns, n) * simd.max_abs(problem.inverse_columns, n)
    for b in range(problem.count):
        find_units(<Block>problem.items[b], inverse, height)
    problem.work.release(mark)
    return 0


cdef int equilibrate_sides(Problem first, Problem second, double height) except -1 nogil:
    """Of one coupling, each of which holds the other through it. One that is x itself says more, so it goes first."""
    if first.coupling.multiple and not second.coupling.multiple:
        return equilibrate_sides(second, first, height)
    cdef size_t mark = first.work.used
    equilibrate(second, height)
    first.borrowed = lent_stiffness(second)
    equilibrate(first, height)
    second.borrowed = lent_stiffness(first)
    equilibrate(second, height)
    first.borrowed = second.borrowed = NULL
    first.work.release(mark)
    return 0


cdef double* lent_stiffness(Problem side) except NULL nogil:
    """Of the coupling's rows, on the scratch stack."""
    cdef intp m = side.coupling.m
    cdef double* rows = side.work.zeros(m)
    if side.coupling.multiple:
        scale(1 / side.coupling.multiple**2, side.stiffness, rows, m)
    elif side.is_stiff:
        simd.multiply(side.coupling.unit, side.coupling.unit, rows, m)
        scale(side.scale, rows, rows, m)
    return rows


cdef int find_units(Block block, const double* inverse, double height) except -1 nogil:
    """The inverse of each row's norm, given the inverse squares of the columns."""
    cdef intp m = block.m
    cdef bint by_row = block.takes_steps() and block.role != SMOOTH
    clear(block.unit, m)
    if block.multiple and not by_row:  # it matters most to the entries whose columns are short
        fill(block.unit, block.multiple**2 * max(
            geometric_mean(inverse, m), 0.1 * simd.max_abs(inverse, m) if block.is_stiff else 0), m)
    elif not by_row:
        fill(block.unit, simd.dot(block.squares(False), inverse, block.K.n) / m, m)
    else:
        block.add_squares(inverse, True, block.unit)
    block.is_uniform = level_out(block.unit, m, not by_row)
    simd.inverse_roots(block.unit, 1, block.unit, m)
    scale(1 / sqrt(height), block.unit, block.unit, m)
    return 0


cdef int add_constraint(Block block, const double* inverse, double* squares) except -1 nogil:
    """With each of its rows at a norm of one."""
    find_units(block, inverse, 1)
    simd.multiply(block.unit, block.unit, block.unit, block.m)
    return block.add_squares(block.unit, False, squares)


cdef double moves_to_feasibility(Problem problem) except? -1 nogil:
    """About how many moves it takes to bring every constraint's u to its z."""
    cdef double moves = 0
    cdef intp b
    for b in range(problem.count):
        if (<Block>problem.items[b]).is_constraint:
            moves = max(moves, block_miss(<Block>problem.items[b]))
    return moves * sqrt(<double>problem.n)


cdef double block_miss(Block block) except? -1 nogil:
    """The largest distance of a row's u from its z, in the metric."""
    cdef size_t mark = block.work.used
    cdef double* miss = block.work.doubles(block.m)
    simd.axpby(1, block.u, -1, block.z, miss, block.m)
    cdef double size = max_product(miss, block.unit, block.m, block.work)
    block.work.release(mark)
    return size


cdef double block_height(Block block, const double* point) except? -1 nogil:
    """At u or z. A norm is y . z there, which spares a dear one its factorisation."""
    block.work.view = block.view
    if block.role == COUPLING or block.h.traits.is_set:
        return 0
    if not block.h.traits.has_value or (block.is_dear and block.h.traits.is_norm and point == block.z):
        return fabs(simd.dot(block.y, block.z, block.m))
    return block.h.height_at(point, block.m, block.work)


cdef double problem_height(Problem problem) except? -1 nogil:
    cdef double height = 0
    cdef intp b
    for b in range(problem.count):
        height += block_height(<Block>problem.items[b], (<Block>problem.items[b]).z)
    return height


cdef double least_scale(Problem problem) except? -1 nogil:
    """What the quadratics could fall by, each entry alone. They have no height at zero."""
    cdef double fall = 0
    cdef intp b, j
    for b in range(problem.count):
        for j in range(problem.n if (<Block>problem.items[b]).square is not None else 0):
            if (<Block>problem.items[b]).diagonal[j] > 0:
                fall += (<Block>problem.items[b]).y[j] ** 2 / (2 * (<Block>problem.items[b]).diagonal[j])
    return fall


cdef int choose_metric(Problem problem, double height) except -1 nogil:
    """For a method's steps: at the height, or at what it would cost to meet the constraints if that is more."""
    cdef bint is_flat = not is_usable(height)
    cdef double moves, before
    cdef intp b
    equilibrate(problem, (least_scale(problem) or 1) if is_flat else height)
    moves = moves_to_feasibility(problem)
    for _ in range(SCALE_ROUNDS):
        if not (is_usable(moves * problem.scale) and (moves > FEASIBLE_MOVES or (is_flat and moves < 0.5))):
            break
        if not problem.is_stiff:
            scale(1 / moves, problem.columns, problem.columns, problem.n)
            scale(moves, problem.inverse_columns, problem.inverse_columns, problem.n)
            for b in range(problem.count):
                scale(1 / moves, (<Block>problem.items[b]).unit, (<Block>problem.items[b]).unit,
                      (<Block>problem.items[b]).m)
            break
        equilibrate(problem, problem.scale * moves)
        before, moves = moves, moves_to_feasibility(problem)
        if not fabs(log(moves / before)) > 0.25 * fabs(log(before)):  # a width holds x, and no scale changes that
            equilibrate(problem, problem.scale / before)
            break
    return 0


cdef int survey(Block block, const double* x) except -1 nogil:
    """Before a method has multipliers: z is K x, brought into the domain, and y is a subgradient there or zero."""
    cdef intp m = block.m
    block.K.forward(x, block.u, block.work)
    copy(block.u, block.z, m)
    clear(block.y, m)
    block.work.view = block.view
    if block.is_constraint and block.role != SMOOTH:
        block.project(block.u, block.z)
    elif block.h.traits.has_subgradient and (block.role == SMOOTH or simd.max_abs(x, block.K.n) or not block.is_dear):
        if block.slope(block.u, NULL, block.y) == INFINITY or not is_finite(block.y, m):
            clear(block.y, m)
    return 0


cdef int calibrate(Problem problem, const double* x) except -1 nogil:
    """The metric for a method's first steps from x."""
    cdef intp b
    for b in range(problem.count):
        survey(<Block>problem.items[b], x)
    return choose_metric(problem, problem_height(problem))
