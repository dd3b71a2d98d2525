cdef bint group_newton_step(Model model) except -1 nogil:
    """A damped Newton step on the non-zero groups' interior entries, where the model is smooth. Needs a Gram matrix.

    Returns whether the whole step was taken.
    """
    cdef size_t mark = model.work.used
    cdef intp i, j, k, group, first, end, count = 0, size = model.size
    cdef intp* places = model.work.indices(size)
    cdef intp* groups = model.work.indices(size)
    cdef double* lengths = model.work.doubles(model.group_count)
    cdef double* step = model.work.doubles(size)
    cdef double* point = model.work.doubles(size)
    cdef double* x = model.x
    cdef double stiffness, share = 1
    for group in range(model.group_count):
        first, end = model.group_starts[group], model.group_starts[group + 1]
        lengths[group] = norm(x + first, end - first)
        for j in range(first, end if lengths[group] or not model.group_weights[group] else first):
            places[count], groups[count] = j, group
            count += is_interior(&model.terms, j, x[j])

    # The Hessian of w ||x|| is (w / ||x||) (I - u u.T), with u = x / ||x||.
    cdef double* hessian = model.work.doubles(count * count)
    for i in range(count):
        j, group = places[i], groups[i]
        stiffness = model.group_weights[group] / lengths[group] if lengths[group] else 0
        for k in range(i + 1):
            hessian[i * count + k] = model.gram.data[j * model.gram.stride + places[k]]
            if groups[k] == group and stiffness:
                hessian[i * count + k] += stiffness * ((i == k) - x[j] / lengths[group] * (x[places[k]] / lengths[group]))
        hessian[i * count + i] += model.terms.l2.value + 10 * SINGULAR * model.squares[j] + 1e-14 * stiffness + 1e-200
        step[i] = -(model.gradient[j] + (stiffness + model.terms.l2.value) * x[j] + piece_toward(&model.terms, j, x[j]).slope)

    if count and cholesky(hessian, count, count):
        cholesky_solve(hessian, count, count, step)
        while share > 1e-9:
            copy(x, point, size)
            for i in range(count):
                point[places[i]] = within_piece(model, places[i], x[places[i]] + share * step[i])
            for group in range(model.group_count):  # a group that turns around has passed its kink
                first, end = model.group_starts[group], model.group_starts[group + 1]
                if model.group_weights[group] and simd.dot(point + first, x + first, end - first) < 0:
                    clear(point + first, end - first)
            if try_point(model, point):
                break
            share *= 0.25
    model.work.release(mark)
    return share == 1
