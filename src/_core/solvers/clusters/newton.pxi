# Uses: model.pxi
# While the signs, the clusters and their order hold, the model is a quadratic in the clusters' magnitudes.

cdef const double DAMPING = 1e-12  # of the diagonal: with dependent clusters, the step then runs until two merge


cdef intp take_newton_step(Model model, Workspace work) except -1 nogil:
    """Returns the count of merges."""
    cdef size_t mark = work.used
    cdef intp* places = work.indices(model.size)
    cdef intp i, c, count = 0, merges = 0, support = simd.find_nonzero(model.x, model.size, places)
    cdef Ranked* members = <Ranked*>work.doubles(2 * support)
    cdef intp* clusters = work.indices(support)
    cdef double* signs = work.doubles(support)
    cdef double* magnitudes = work.zeros(support + 1)  # the last is that of the zeros
    cdef double* descent = work.zeros(support + 1)
    for i in range(support):
        members[i] = Ranked(to_bits(fabs(model.x[places[i]])), places[i])
    sort_falling(members, support, work)
    for i in range(support):
        count += i == 0 or members[i].key < members[i - 1].key
        c = clusters[i] = count - 1
        places[i], magnitudes[c] = members[i].place, from_bits(members[i].key)
        signs[i] = copysign(1, model.x[places[i]])
        descent[c] -= signs[i] * model.gradient[places[i]] + model.ranked_weights[i] + model.l2 * magnitudes[c]

    cdef double* factor = cluster_hessian(model, places, signs, clusters, support, count)
    cdef double* x = work.zeros(model.size)
    cdef double* gradient = work.doubles(model.size)
    if count and cholesky(factor, count, count):
        cholesky_solve(factor, count, count, descent)
        merges = merge_along(factor, count, descent, magnitudes, work)
        for i in range(support):
            x[places[i]] = signs[i] * magnitudes[clusters[i]] + 0.0
        model.gradient_at(x, gradient)
        if model.rise_to(x, gradient) <= 4 * DBL_EPSILON * model.penalty.value_at(model.x, model.size, work):
            copy(x, model.x, model.size)
            copy(gradient, model.gradient, model.size)
    work.release(mark)
    return merges


cdef double* cluster_hessian(Model model, const intp* places, const double* signs, const intp* clusters, intp support,
                             intp count) except NULL nogil:
    """Its lower triangle, on the scratch stack."""
    cdef double* hessian = model.work.zeros(count * count)
    cdef double* total = model.work.doubles(model.size)
    cdef Lines rows = Lines(model.gram, model.stride, model.size, False)
    cdef intp i, c, first, end = 0
    for c in range(count):
        first = end
        while end < support and clusters[end] == c:
            end += 1
        clear(total, model.size)
        simd.combine(&rows, places + first, end - first, signs + first, total)
        for i in range(end):
            hessian[c * count + clusters[i]] += signs[i] * total[places[i]]
        hessian[c * count + c] = (hessian[c * count + c] + model.l2 * (end - first)) * (1 + DAMPING)
    return hessian


cdef intp merge_along(const double* factor, intp count, double* step, double* magnitudes,
                      Workspace work) except -1 nogil:
    """Take the step. Where cluster c meets the next, or zero, tie the two and head for the minimiser under that tie.

    A tie a.T step = 0 takes from the step a multiple of inv(H) a, less its parts along the ties before it.
    """
    cdef double* responses = work.doubles(count * (count + 1))
    cdef intp* ties = work.indices(count)
    cdef double* is_tied = work.zeros(count)
    cdef double* response
    cdef double length, closing
    cdef intp c, j, blocker, tied = 0
    for tied in range(count):
        length, blocker = 1, -1
        for c in range(count):
            closing = step[c + 1] - step[c]
            if not is_tied[c] and closing > 0 and magnitudes[c] - magnitudes[c + 1] < length * closing:
                length, blocker = max(magnitudes[c] - magnitudes[c + 1], 0) / closing, c
        simd.axpby(1, magnitudes, length, step, magnitudes, count)
        if blocker < 0:
            break
        ties[tied], is_tied[blocker], response = blocker, True, responses + tied * (count + 1)
        clear(response, count)
        response[blocker], response[blocker + 1] = 1, -1
        cholesky_solve(factor, count, count, response)
        response[count] = 0
        for j in range(tied):
            simd.axpby(response[ties[j] + 1] - response[ties[j]], responses + j * (count + 1), 1, response, response,
                       count)
        if not response[blocker] > response[blocker + 1] or work.poll(2.0 * count * count):
            break
        scale(1 / (response[blocker] - response[blocker + 1]), response, response, count)
        simd.axpby(1 - length, step, (1 - length) * (step[blocker + 1] - step[blocker]), response, step, count)
    for c in range(count - 1, -1, -1):
        magnitudes[c] = magnitudes[c + 1] if is_tied[c] else max(magnitudes[c], magnitudes[c + 1])
    return tied
