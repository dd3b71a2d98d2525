# Total variation on a grid. D takes forward differences, and p is the dual point.


cdef inline vec adjoint_at(const Grid* grid, intp k, intp count) noexcept nogil:
    """D.T p"""
    cdef const double* p = grid.p + k
    cdef vec total = load64(p - grid.axes[0].stride, count) - load64(p, count)
    cdef int a
    if not grid.inside:
        return total + (load64(p + grid.pitch - 1, count) - load64(p + grid.pitch, count))
    for a in range(1, grid.directions):
        p += grid.pitch
        total += load64(p - grid.axes[a].stride, count) - load64(p, count)
    return total


cdef inline void pool_runs(double* values, intp n, intp length) noexcept nogil:
    cdef intp first, i
    cdef double total
    for first from 0 <= first < n by length:
        total = values[first]
        for i in range(1, length):
            total += values[first + i]
        for i in range(length):
            values[first + i] = total


cdef void grid_pool(const Axis* axis, double* values, intp n) noexcept nogil:
    """Replace each value by the sum along the axis."""
    cdef intp first, i, j, length = axis.length, stride = axis.stride
    cdef vec total
    if stride == 1 and length == 2:  # complex numbers and colours get loops of their own
        pool_runs(values, n, 2)
    elif stride == 1 and length == 3:
        pool_runs(values, n, 3)
    elif stride == 1:
        pool_runs(values, n, length)
    else:
        for first from 0 <= first < n by length * stride:
            for j from 0 <= j < stride by LANES:
                total = splat(0)
                for i in range(length):
                    total += load64(values + first + i * stride + j, stride - j)
                for i in range(length):
                    store64(values + first + i * stride + j, stride - j, total)


cdef inline vec difference_at(const Grid* grid, int a, const double* row, const double* next_row, intp j, intp count,
                              double scale) noexcept nogil:
    """In direction a, of scale * row. The last row is its own next one."""
    cdef intp stride = grid.axes[a].stride, left = grid.columns - j - stride
    cdef vec zero = splat(0), other = zero
    if a == 0 and stride == grid.columns:
        return scale * load64(next_row + j, count) - scale * load64(row + j, count)
    if left > 0:
        other = load64(row + j + stride, left)
    return if_above(load64(grid.inside + a * grid.columns + j, count), zero,
                    scale * other - scale * load64(row + j, count), zero)


cdef inline void pool_channels(const Grid* grid, double* row) noexcept nogil:
    cdef int a
    for a in range(grid.directions, grid.directions + grid.channel_axes):
        grid_pool(&grid.axes[a], row, grid.columns)


cdef void grid_adjoint(const Grid* shared, double* out) noexcept nogil:
    cdef Grid grid = shared[0]
    cdef intp k = 0, n = grid.rows * grid.columns
    while k < n:
        store64(out + k, n - k, adjoint_at(&grid, k, n - k))
        k += LANES


cdef double grid_pairing(const Grid* grid, const double* x) noexcept nogil:
    """p . D x, in which x's level costs no digits. It is safe to run over the end of a row, where p is zero."""
    cdef intp a, n = grid.rows * grid.columns
    cdef double total = 0
    for a in range(grid.directions):
        total += dot_with_steps(grid.p + a * grid.pitch, x, grid.axes[a].stride, n - grid.axes[a].stride)
    return total


cdef inline double dot_with_steps(const double* p, const double* x, intp stride, intp n) noexcept nogil:
    cdef vec s = splat(0)
    cdef intp k = 0
    while k < n:
        s += load64(p + k, n - k) * (load64(x + k + stride, n - k) - load64(x + k, n - k))
        k += LANES
    return lane_sum(s)


cdef double row_variation(const Grid* grid, int first, int last, const double* x, intp row,
                          double scale) noexcept nogil:
    """In directions that share a norm. Each of a pixel's channels counts the pixel's."""
    cdef intp j, count, k = row * grid.columns
    cdef const double* below = x + k + (grid.columns if row + 1 < grid.rows else 0)
    cdef vec step, length, s = splat(0)
    cdef int a
    for j from 0 <= j < grid.columns by LANES:
        count, length = grid.columns - j, splat(0)
        for a in range(first, last):
            step = difference_at(grid, a, x + k, below, j, count, scale)
            length += step * step
        store64(grid.spare + j, count, length)
    pool_channels(grid, grid.spare)
    for j from 0 <= j < grid.columns by LANES:
        length = vsqrt(load64(grid.spare + j, grid.columns - j))
        s += length * load64(grid.weight + k + j, grid.columns - j) if grid.weight else length
    for a in range(grid.directions, grid.directions + grid.channel_axes):
        s /= <double>grid.axes[a].length
    return lane_sum(s)


cdef double grid_variation(const Grid* grid, const double* x, double scale) noexcept nogil:
    """The sum of weight * |D (scale x)|."""
    cdef vec here, fall, run, length, s, zero = splat(0)
    cdef intp row, j, k, count
    cdef double total = 0
    if grid.inside:
        for row in range(grid.rows):
            for k in range(1 if grid.isotropic else grid.directions):
                total += row_variation(grid, k, grid.directions if grid.isotropic else k + 1, x, row, scale)
        return total
    for row in range(grid.rows):
        j, s = 0, zero
        while j < grid.columns:
            k, count = row * grid.columns + j, grid.columns - j
            here = scale * load64(x + k, count)
            fall = scale * load64(x + k + grid.columns, count) - here if row + 1 < grid.rows else zero
            run = padded(scale * load64(x + k + 1, count - 1) - here, count - 1, 0) if count > 1 else zero
            length = vsqrt(fall * fall + run * run) if grid.isotropic else vabs(fall) + vabs(run)
            s += length * load64(grid.weight + k, count) if grid.weight else length
            j += LANES
        total += lane_sum(s)
    return total


cdef double grid_bound(const Grid* grid) noexcept nogil:
    """The dual objective q . b - |q|^2 / 2, with q = D.T p, less its rounding."""
    cdef vec q, term, s, size
    cdef intp row, j, k
    cdef double total = 0
    for row in range(grid.rows):
        j, s, size = 0, splat(0), splat(0)
        while j < grid.columns:
            k = row * grid.columns + j
            q = adjoint_at(grid, k, grid.columns - j)
            term = q * (load64(grid.b + k, grid.columns - j) - 0.5 * q)
            s += term
            size += vabs(term)
            j += LANES
        total += lane_sum(s - 2 * DBL_EPSILON * size)
    return total


loops.grid_variation, loops.grid_bound, loops.grid_pool = grid_variation, grid_bound, grid_pool
loops.grid_adjoint, loops.grid_pairing = grid_adjoint, grid_pairing
