# Uses: arithmetic.pxi, block.pxi, curvature.pxi, problem.pxi
# The sizes that x and a gradient can be expected to have, in the problem's units. Every default step and penalty is a
# multiple of these. They are guesses, so a certificate leans on them only as far as the constraints bear them out.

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


cdef double size_of_prox(Block block, const double* v, double rho) except -1:
    block.set_penalty(rho, block.unit if block.takes_steps() and not block.is_entrywise else NULL)
    block.prox(v, block.z)
    cdef double size = rms_product(block.z, block.unit, block.m, block.work)
    return size if size >= 0 else INFINITY


cdef double distance_to_domain(Block block) except -1:
    """How far from zero the block's constraint forces x."""
    cdef intp i
    cdef double distance
    if block.role != COUPLING:
        distance = size_of_prox(block, block.centre, 1e30) if block.restricts and block.role == NONSMOOTH else 0
        if distance and not block.h.traits.is_set and distance > 10 * size_of_prox(block, block.centre, 1e32):
            return 0  # only its slope moved it
        return distance
    for i in range(block.m):
        block.z[i] = min(block.target[i], 0) if block.inequality and block.inequality[i] else block.target[i]
    return rms_product(block.z, block.unit, block.m, block.work)


cdef double distance_to_edge(Block block) except -1:
    """Roughly how far from zero the block's constraint lets x go; infinite if it sets no such size."""
    cdef Elastic elastic = None if block.role == COUPLING else block.h.as_elastic()
    cdef double* far = block.work.doubles(block.m)
    cdef double logs = 0, bound, lower, upper
    cdef intp i, count = 0
    if block.role == NONSMOOTH and elastic is None and block.h.traits.is_set:
        if not block.h.traits.is_bounded:
            return distance_to_domain(block) or INFINITY
        fill_signs(far, block.m, 0)
        scale(1e30, far, far, block.m)
        return size_of_prox(block, far, 1) or INFINITY
    for i in range(block.m if block.role == COUPLING or elastic is not None else 0):
        if elastic is not None:
            upper, lower = entry(&elastic.terms.upper, i), entry(&elastic.terms.lower, i)
            bound = max(upper if isfinite(upper) else 0, -lower if isfinite(lower) else 0)
        else:
            bound = block.target[i] if block.inequality and block.inequality[i] else fabs(block.target[i])
        if is_usable(bound):
            logs, count = logs + log(bound * block.unit[i]), count + 1
    return exp(logs / count) if count else INFINITY


cdef double distance_to_rest(Problem problem, Block block, const double* origin) except -1:
    """Roughly how far from zero the block alone would have x go."""
    cdef intp n = problem.n
    cdef double slope, curvature, distance
    cdef double* diagonal
    if block.role == COUPLING:
        return rms_product(block.target, block.unit, block.m, problem.work)
    if block.role == NONSMOOTH and (block.restricts or isfinite(block.h.traits.floor)):
        distance = size_of_prox(block, block.centre, 1e-30)
        if block.h.traits.is_set or distance <= 10 * size_of_prox(block, block.centre, 1e-28):
            return distance
        return max(problem.forced, problem.edge if problem.edge < INFINITY else 0)  # it falls until others stop it
    slope = gradient_size(problem, block, origin, True)
    if block.square is not None:
        diagonal = problem.work.doubles(n)
        simd.multiply(block.diagonal, problem.inverse_columns, diagonal, n)
        return slope * n / simd.dot(diagonal, problem.inverse_columns, n)
    if slope and block.role == SMOOTH and block.is_entrywise and block.h.traits.is_quadratic:
        measure_curvature(block)
        curvature = mean(block.rows.weights, block.m) * block.m / n / block.unit[0] ** 2
        return slope / curvature
    return block.height(block.u) / slope / n if slope else 0


cdef double distance_downhill(Problem problem, double length) except -1:
    """How far, at most `length`, the terms that restrict nothing together fall along their gradient at zero. Or 0."""
    cdef Workspace work = problem.work
    cdef double* direction = work.zeros(problem.n)
    cdef double* pull = work.doubles(problem.n)
    cdef double top = 0, value, size
    cdef Block block
    blocks = [block for block in problem.blocks if block.role != COUPLING and not block.restricts
              and block.h.traits.has_subgradient and not block.h.traits.calls_python]
    for block in blocks:
        clear(block.u, block.m)
        top += block.slope(block.u, NULL, block.y)
        block.add_pull(block.y, direction, pull)
    simd.multiply(direction, problem.inverse_columns, direction, problem.n)
    size = norm(direction, problem.n) / sqrt(<double>max(problem.n, 1))
    if not (is_usable(size) and isfinite(top)):
        return 0
    simd.multiply(direction, problem.inverse_columns, direction, problem.n)
    for block in blocks:
        block.K.forward(direction, block.u, work)
    for _ in range(16):
        value = 0
        for block in blocks:
            scale(-length / size, block.u, block.y, block.m)
            value += block.value(block.y)
        if value < top - 1e-9 * fabs(top):
            return length
        length /= 10
    return 0


cdef int find_limits(Problem problem) except -1:
    cdef size_t mark = problem.work.used
    problem.forced = max([distance_to_domain(block) for block in problem.blocks], default=0)
    problem.edge = min([distance_to_edge(block) for block in problem.blocks], default=INFINITY)
    problem.work.release(mark)
    return 0


cdef int find_length(Problem problem, const double* x0) except -1:
    """After `find_limits`. Leaves 0 if nothing gives x a size."""
    cdef size_t mark = problem.work.used
    cdef double* origin = problem.work.zeros(problem.n)
    cdef double distance, farthest = 100 * max(problem.forced, problem.edge)
    cdef Block block
    problem.nearest = problem.edge
    for block in problem.blocks:
        distance = distance_to_rest(problem, block, origin)
        if block.role != COUPLING and (block.restricts or block.h.as_elastic() is not None):
            distance = min(distance, farthest)  # a linear term pushes x as far as the others let it
        if problem.rise and block.is_held and block.role != COUPLING and not block.restricts:
            distance = min(distance, 3)  # its rows may be far shorter than what else holds x
        if is_usable(distance):
            problem.length, problem.nearest = max(problem.length, distance), min(problem.nearest, distance)
    if problem.length and not problem.forced:
        problem.nearest = distance_downhill(problem, problem.nearest) or problem.nearest
    if not problem.length:
        problem.length = rms_product(x0, problem.columns, problem.n, problem.work)
    problem.work.release(mark)
    return 0


cdef bint is_singular_at_zero(Block block) except -1:
    """As a barrier or an entropy is."""
    if block.role == COUPLING or block.restricts or not block.h.traits.has_subgradient or block.h.traits.calls_python:
        return False
    clear(block.u, block.m)
    return block.slope(block.u, NULL, block.y) == INFINITY or not isfinite(simd.max_abs(block.y, block.m))


cdef int find_force(Problem problem, const double* x0) except -1:
    """Also the reference and the baseline: at zero, or at x0 if zero is a solution. Otherwise a gradient at x0 could
    have any size, so where zero is singular it guides the steps, and not the certificate."""
    cdef size_t mark = problem.work.used
    cdef intp n = problem.n
    cdef double* point = problem.work.zeros(n)
    cdef double reference, baseline, size
    cdef Block block
    problem.is_singular = any([is_singular_at_zero(block) for block in problem.blocks])
    for _ in range(2):
        reference = baseline = 0
        for block in problem.blocks:
            size = gradient_size(problem, block, point, False)
            reference = max(reference, size)
            if size or block.h is None or not block.h.traits.calls_python:
                baseline += block.height(block.u)
        if problem.is_singular and simd.max_abs(point, n):
            problem.force = max(problem.force, reference)
            break
        if problem.reference:  # so this is x0, and zero may be no solution
            baseline = min(baseline, n * problem.reference * problem.trusted_length())
        problem.reference, problem.baseline = problem.reference or reference, problem.baseline or baseline
        if (problem.reference and problem.baseline) or not simd.max_abs(x0, n) or (
                problem.forced and not problem.is_singular):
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
    find_limits(problem)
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
    find_limits(first)
    find_limits(second)
    first.forced = max(first.forced, second.forced * exchange_rate)
    first.edge = min(first.edge, second.edge * exchange_rate)
    second.forced, second.edge = first.forced / exchange_rate, first.edge / exchange_rate
    find_length(first, x0)
    find_length(second, z0)
    first.length = max(first.length, second.length * exchange_rate) or mean(first.columns, first.n)
    first.nearest = min(first.nearest, second.nearest * exchange_rate)
    second.length, second.nearest = first.length / exchange_rate, first.nearest / exchange_rate
    find_force(first, x0)
    find_force(second, z0)
    first.force = max(first.force, second.force / exchange_rate) or first.length / mean(first.columns, first.n) ** 2
    first.reference = max(first.reference, second.reference / exchange_rate)
    second.force, second.reference = first.force * exchange_rate, first.reference * exchange_rate
    first.is_singular = second.is_singular = first.is_singular or second.is_singular
    first.baseline = second.baseline = first.baseline + second.baseline
    first.is_feasibility = second.is_feasibility = first.is_feasibility and second.is_feasibility
    return 0
