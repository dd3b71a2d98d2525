# Uses: qp/matrices.pxi, qp/program.pxi
# The test that (x, y) solves a quadratic program. With g = P x + q and r = g + A.T y, in equilibrated units,
#
#     violation    = max dist((A x)_i, bounds_i) / length, over MARGIN for a row whose miss no multiplier prices
#     stationarity = max |r_j| / (MARGIN * slope)
#     gap          = (sum |y_i| |(A x)_i - bound_i| + |x . r| + unmet costs) / (length * sum |g_j|)
#
# where `length` is a typical slack of the rows that have no multiplier, and `slope` a typical size of g. Neither moves
# with the origin. Each residual is first reduced by its own rounding.

cdef double MARGIN = 1e-3   # nearly dependent rows or columns magnify a residual, so those must be smaller than the gap
cdef double FREE = 1e-3     # a row whose multiplier is below this share of the slope counts as having none
cdef double FAR = 1e-7      # the least that a size can be beside the data's own: an origin may be 1e7 spreads away
cdef double UNSPREAD = 1e-4  # of x: the most for a length that no slack bears out, lest a heavy cost excuse a miss
cdef double BLUR = 1e-4     # the most of the slope that rounding may excuse, however large dependent rows make y
cdef double EXACT_SHARE = 1e-4  # float32 data excuses its own rounding, but this share of the full error still counts
cdef double EARLY = 1e-5    # a progress so far above rounding level that its excuse is not worth finding
cdef double UNMET = 1e-2    # a cost is unmet if this share of it is left in r


cdef int judge(Program program, const Iterate* point, double enough, Certificate* certificate) except -1 nogil:
    """For a measured point. The rounding takes more products, so it is left out if the error is small enough anyway."""
    cdef size_t mark = program.work.used
    cdef intp j, n = program.n
    cdef double exact, rounding = program.matrices.rounding(program.work)
    cdef double* terms = program.work.zeros(2 * n + program.m)  # of r, then of A x
    cdef double* curved = terms + n + program.m                 # and of P x alone
    cdef double spread = find_sizes(program, point, certificate)
    find_errors(program, point, terms, 0, spread, certificate)
    cdef bint is_early = enough and point.quality.progress > EARLY and not program.work.single
    if not (certificate.error <= enough or is_early):
        program.matrices.add_terms(BY_A_TRANSPOSED, point.y, terms, program.work)
        program.matrices.add_terms(BY_P, point.x, curved, program.work)
        program.matrices.add_terms(BY_A, point.x, terms + n, program.work)
        for j in range(n):
            terms[j] = min(terms[j], BLUR * certificate.slope / rounding) + fabs(program.q[j]) + curved[j]
        find_errors(program, point, terms, rounding, spread, certificate)
        if program.matrices.curved and program.matrices.is_stored:
            certificate.gap += ratio(gain_along_x(program, point, terms, curved, rounding), certificate.height)
            certificate.error = max(certificate.error, certificate.gap)
    if not certificate.error <= enough and program.work.single and rounding < FLT_EPSILON:
        exact = certificate.error
        find_errors(program, point, terms, FLT_EPSILON, spread, certificate)
        certificate.error = max(certificate.error, EXACT_SHARE * exact)
    program.work.release(mark)
    return 0


cdef inline double shared_noise(const double* terms, intp n, double rounding, double size) noexcept nogil:
    """A solve spreads the largest entry's rounding to the rest, but no outlier may hide them."""
    return min(rounding * simd.max_abs(terms, n), FAR * size) if rounding else 0


cdef double find_sizes(Program program, const Iterate* point, Certificate* certificate) except -1 nogil:
    """Quartiles, so that a far bound, an outlier or one heavy cost cannot set them. Returns the rows' own length."""
    cdef double* slacks = program.work.doubles(2 * program.m + 1)
    cdef double x_size = simd.max_abs(point.x, program.n), g_size = simd.max_abs(point.slope, program.n)
    cdef double typical = max(program.typical_cost, FAR * g_size), least = FAR * program.least_cost
    cdef intp i, count = 0
    if not (g_size or program.matrices.curved):  # there is no objective, so any unit will do
        least = 1
    certificate.slope = max(min(g_size, typical), least)
    for i in range(program.m):
        if program.lower[i] == program.upper[i]:  # what looks like its slack is its miss
            continue
        slacks[count] = program.upper[i] - point.Ax[i]
        count += (0 < slacks[count]) & (slacks[count] <= x_size) & (point.y[i] <= FREE * certificate.slope)
        slacks[count] = point.Ax[i] - program.lower[i]
        count += (0 < slacks[count]) & (slacks[count] <= x_size) & (-point.y[i] <= FREE * certificate.slope)
    cdef double spread = simd.quartile_power(slacks, count), shortest = FAR * program.least_length
    cdef double length = min(spread, g_size) if program.matrices.curved else spread  # P's columns are of size 1
    if length < FAR * x_size:
        shortest = max(shortest, FAR * simd.quartile_power(point.x, program.n))
    if program.matrices.curved and not count:  # rows that are all tight show no length, so P's must do
        length = min(UNSPREAD * x_size, g_size)
    certificate.length = max(length, shortest)
    cdef double total = min(simd.sum_abs(point.slope, program.n), program.n * typical)
    certificate.height = clamp(point.quality.fun_terms, FAR * program.least_length * total, certificate.length * total)
    certificate.height = max(certificate.height, certificate.length * least)
    return max(spread, shortest)


cdef int find_errors(Program program, const Iterate* point, const double* terms, double rounding, double spread,
                     Certificate* certificate) except -1 nogil:
    cdef double bound, miss, size, violation = 0, residual = 0, gap = 0, noise = 0, length = certificate.length
    cdef double own, shared = shared_noise(terms + program.n, program.m, rounding, spread)
    cdef bint is_priced
    cdef intp i
    for i in range(program.m):
        bound, own = clamp(point.Ax[i], program.lower[i], program.upper[i]), rounding * terms[program.n + i]
        miss = fabs(point.Ax[i] - bound) - own - shared
        if miss > 0:  # a small bound is to be met on its own scale
            is_priced = (point.y[i] if point.Ax[i] > bound else -point.y[i]) > FREE * certificate.slope
            size = clamp(fabs(bound) or INFINITY, MARGIN * MARGIN * length, length) * (1 if is_priced else MARGIN)
            violation = max(violation, miss / size)
        if point.y[i] != 0:
            miss = fabs(point.Ax[i] - (program.upper[i] if point.y[i] > 0 else program.lower[i]))
            gap += fabs(point.y[i]) * max(miss - own - shared, 0)
    for i in range(program.n):
        residual = max(residual, fabs(point.gradient[i]) - rounding * terms[i])
        noise += fabs(point.x[i]) * rounding * terms[i]
    gap += max(fabs(simd.dot(point.x, point.gradient, program.n)) - noise, 0)
    gap += unmet_costs(program, point, terms, rounding, certificate)
    residual -= shared_noise(terms, program.n, rounding, certificate.slope)
    certificate.violation = violation
    certificate.stationarity = ratio(residual, MARGIN * certificate.slope)
    certificate.gap = max(ratio(gap, certificate.height), DBL_EPSILON if point.quality.progress else 0)
    certificate.error = max(violation, certificate.stationarity, certificate.gap)
    if not point.quality.progress < INFINITY:
        certificate.error = certificate.gap = INFINITY
    return 0


cdef double gain_along_x(Program program, const Iterate* point, const double* terms, const double* curved,
                         double rounding) noexcept nogil:
    """What the best multiple of x gains, (x . r)^2 / (2 x P x), with only the likely rounding of P x excused.

    Where P is nearly singular, x lies far down a valley, whose slope the worst rounding would hide.
    """
    cdef double slope = fabs(simd.dot(point.x, point.gradient, program.n)), curvature = 0, noise = 0
    cdef double linear = fabs(simd.dot(point.x, program.q, program.n))
    cdef intp j
    for j in range(program.n):
        slope -= fabs(point.x[j]) * rounding * (terms[j] - curved[j])
        noise += fabs(point.x[j]) * DBL_EPSILON * curved[j]
        curvature += point.x[j] * (point.slope[j] - program.q[j])
    if noise > max(linear, curvature):  # the objective has no digit left, so nothing shows that the valley ends
        return linear
    slope -= noise / 2
    return slope * slope / max(2 * curvature, slope) if slope > 0 else 0


cdef double unmet_costs(Program program, const Iterate* point, const double* terms, double rounding,
                        const Certificate* certificate) except -1 nogil:
    """What each variable alone could gain, if the multipliers have not met its cost.

    Such a cost can be too small to show beside the others, and still count over a wide range, or for ever.
    """
    cdef double* rooms = NULL
    cdef double residual, curvature, room, total = 0
    cdef bint is_faint
    cdef intp j
    for j in range(program.n if program.matrices.coefficient else 0):
        residual = fabs(point.gradient[j]) - rounding * terms[j]
        is_faint = not fabs(point.slope[j]) > ROUNDING * certificate.slope  # so it counts only between bounds
        if residual > UNMET * fabs(point.slope[j]) > 0 and not (is_faint and program.matrices.P_diagonal[j] > 0):
            rooms = rooms if rooms else find_rooms(program, point)
            curvature = program.matrices.P_diagonal[j]
            room = min(rooms[j], residual / curvature if curvature > 0 else INFINITY)
            if room < INFINITY or not is_faint:
                total += residual * min(room, certificate.height / fabs(point.slope[j]))
    return total


cdef double* find_rooms(Program program, const Iterate* point) except NULL nogil:
    """How far its own bounds let each variable move against r. The caller releases the scratch."""
    cdef double* rooms = program.work.doubles(program.n)
    cdef double room, coefficient
    cdef intp i, j
    fill(rooms, INFINITY, program.n)
    for i in range(program.m):
        j, coefficient = program.matrices.slot[i], program.matrices.coefficient[i]
        if coefficient != 0:
            room = point.Ax[i] - (program.lower[i] if point.gradient[j] * coefficient > 0 else program.upper[i])
            rooms[j] = min(rooms[j], fabs(room / coefficient))
    return rooms
