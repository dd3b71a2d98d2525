# A Grid's memory, its flat images and its dual point.


cdef inline intp padded_length(intp count) noexcept nogil:
    return (count + 7) // 8 * 8


cdef inline intp grid_pitch(const Grid* grid) noexcept nogil:
    """The arrays are staggered: a load waits for a store with the same low address bits."""
    return (grid.rows * grid.columns + padded_length(grid.axes[0].stride)) // 256 * 256 + 256 + 64


cdef intp grid_numbers(const Grid* grid) noexcept nogil:
    """How many its arrays take."""
    return 8 + (2 + grid.directions) * grid_pitch(grid) + (2 * padded_length(grid.columns) + 8 if grid.inside else 0)


cdef int lay_out(Grid* grid, double* memory, Workspace work) except -1 nogil:
    """Place the arrays in that memory, as zeros. Each begins a cache line."""
    cdef intp first, count = grid_numbers(grid)
    for first from 0 <= first < count by LONG_RUN:  # in pieces, since the first touch of fresh memory is slow
        clear(memory + first, min(<intp>LONG_RUN, count - first))
        work.poll(4.0 * LONG_RUN)
    memory += -<size_t>memory % 64 // 8
    grid.pitch = grid_pitch(grid)
    grid.b, grid.spare = memory + padded_length(grid.axes[0].stride), memory + (2 + grid.directions) * grid.pitch
    grid.x, grid.p = grid.b + grid.pitch, grid.b + 2 * grid.pitch
    return 0


cdef bint is_connected(const Grid* grid) noexcept nogil:
    """Whether differences link all the entries, so that only a constant has no variation."""
    cdef intp k, linked = 1
    for k in range(grid.directions):
        linked *= grid.axes[k].length
    return linked == grid.rows * grid.columns


cdef void flatten(const Grid* grid, const double* x, double* out) noexcept nogil:
    """The nearest image of no variation: each channel's mean, in each image of a stack."""
    cdef intp k, n = grid.rows * grid.columns, linked = 1
    if is_connected(grid):
        fill(out, simd.sum(x, n) / n, n)
        return
    copy(x, out, n)
    for k in range(grid.directions):
        simd.grid_pool(&grid.axes[k], out, n)
        linked *= grid.axes[k].length
    scale(1.0 / linked, out, out, n)


cdef object dual_field(const Grid* grid, Workspace work):
    """p / radius, for a later solve to start from."""
    cdef intp k, first, n = grid.rows * grid.columns
    cdef cnp.ndarray field = np.empty((grid.directions, *work.shape))
    for k in range(grid.directions):
        for first from 0 <= first < n by LONG_RUN:  # in pieces, as in `lay_out`
            scale(1 / grid.radius, grid.p + k * grid.pitch + first, data_of(field) + k * n + first,
                  min(<intp>LONG_RUN, n - first))
            work.poll(4.0 * LONG_RUN)
    return field


cdef bint load_dual_field(Grid* grid, object field, Workspace work) except -1:
    """Returns whether it fits: one from differences along other axes is not zero past these edges."""
    cdef intp k, n = grid.rows * grid.columns
    if field is None or field.shape != (grid.directions, *work.shape):
        return False
    for k in range(grid.directions):
        if field[k].reshape(-1, grid.axes[k].length, grid.axes[k].stride)[:, grid.axes[k].length - 1].any():
            return False
    cdef cnp.ndarray dual = np.ascontiguousarray(field, dtype=float)
    for k in range(grid.directions):
        scale(grid.radius, data_of(dual) + k * n, grid.p + k * grid.pitch, n)
    return True
