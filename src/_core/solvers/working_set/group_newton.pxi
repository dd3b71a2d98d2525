# Uses: coordinate.pxi, model.pxi
# Newton steps on a Model with groups and a Gram matrix, over the entries where it is smooth.

cdef const double BACKTRACK = 0.25, TO_KINK = 0.02  # a failed step shrinks so; below this it goes to the first kink
cdef const double LEAST_LENGTH = 1e-6               # of the way to that kink: if this fails, rounding is the cause


cdef intp group_newton_direction(Model model, double* step) except -1 nogil:
    """Zero but for the interior entries of non-zero groups. Returns their count, or 0 if there is no direction."""
    cdef size_t mark = model.work.used
    cdef intp i, j, k, group, first, end, count = 0
    cdef intp* places = model.work.indices(model.size)
    cdef intp* groups = model.work.indices(model.size)
    cdef double* lengths = model.work.doubles(model.group_count)
    cdef double* direction = model.work.doubles(model.size)
    cdef const double* x = model.x
    cdef double curvature, l2
    for group in range(model.group_count):
        first, end = model.group_starts[group], model.group_starts[group + 1]
        lengths[group] = norm(x + first, end - first)
        for j in range(first, end if lengths[group] or not model.group_weights[group] else first):
            places[count], groups[count] = j, group
            count += is_interior(&model.terms, j, x[j])

    # The Hessian of w ||x|| is (w / ||x||) (I - u u.T), with u = x / ||x||.
    cdef double* hessian = model.work.doubles(count * count)
    cdef double* row
    for i in range(count):
        j, group, row = places[i], groups[i], hessian + i * count
        curvature = model.group_weights[group] / lengths[group] if lengths[group] else 0
        for k in range(i + 1):
            row[k] = model.gram.data[j * model.gram.stride + places[k]]
            if groups[k] == group and curvature:
                row[k] += curvature * ((i == k) - x[j] / lengths[group] * (x[places[k]] / lengths[group]))
        l2 = entry(&model.terms.l2, j)
        row[i] += l2 + SINGULAR * model.squares[j] + 1e-14 * curvature + 1e-200
        direction[i] = -(model.gradient[j] + (curvature + l2) * x[j] + piece_toward(&model.terms, j, x[j]).slope)
    if count and cholesky(hessian, count, count):
        cholesky_solve(hessian, count, count, direction)
    else:
        count = 0
    clear(step, model.size)
    for i in range(count):
        step[places[i]] = direction[i]
    model.work.release(mark)
    return count


cdef double first_kink(Model model, const double* step) noexcept nogil:
    """The step length, up to 1, at which an entry leaves its piece or a group turns around."""
    cdef double inward, length = 1
    cdef intp j, group, first, width
    cdef Piece piece
    for j in range(model.size):
        if step[j]:
            piece = piece_toward(&model.terms, j, model.x[j])
            length = min(length, ((piece.high if step[j] > 0 else piece.low) - model.x[j]) / step[j])
    for group in range(model.group_count):
        first, width = model.group_starts[group], model.group_starts[group + 1] - model.group_starts[group]
        inward = -simd.dot(model.x + first, step + first, width)
        if inward > 0 and model.group_weights[group]:
            length = min(length, simd.dot(model.x + first, model.x + first, width) / inward)
    return min(length * (1 + 1e-10), 1)


cdef bint try_step(Model model, const double* step, double length, double* point) except -1 nogil:
    """Entries stop at their kinks, and a group that turns around stops at zero."""
    cdef intp j, group, first, width
    for j in range(model.size):
        point[j] = within_piece(model, j, model.x[j] + length * step[j])
    for group in range(model.group_count):
        first, width = model.group_starts[group], model.group_starts[group + 1] - model.group_starts[group]
        if model.group_weights[group] and simd.dot(point + first, model.x + first, width) < 0:
            clear(point + first, width)
    return try_point(model, point)


cdef int descend_groups(Model model) except -1 nogil:
    """Until two steps in a row are whole, or none descends."""
    cdef size_t mark = model.work.used
    cdef double* step = model.work.doubles(model.size)
    cdef double* point = model.work.doubles(model.size)
    cdef double length, kink
    cdef intp count, whole = 0
    for _ in range(20 + model.size):
        count = group_newton_direction(model, step)
        if count == 0 or model.work.poll(count * (count / 3.0) * count):
            break
        length, kink = 1, first_kink(model, step)
        while length > LEAST_LENGTH * kink and not try_step(model, step, length, point):
            length = kink if length > kink and (BACKTRACK * length < kink or length < TO_KINK) else BACKTRACK * length
        whole = whole + 1 if length == 1 and kink == 1 else 0
        if whole == 2 or not length > LEAST_LENGTH * kink:
            break
    model.work.release(mark)
    return 0
