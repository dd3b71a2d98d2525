# Uses: certificates/images.pxi
# The best constant image. Total variation ignores a level, but gradient steps toward a high one would leave ripples
# on its scale.

cdef const intp MOST_WIDENINGS = 30, MOST_SECTIONS = 200


cdef double best_level(Function outer, const double* ones, intp m, Workspace work) except? -1 nogil:
    """The c that minimises outer(c * ones), by secants and bisection; infinite if it only falls, 0 if unclear."""
    cdef size_t mark = work.used
    cdef double* z = work.zeros(m)
    cdef double* slopes = work.doubles(m)
    cdef double value = outer.gradient_at(z, slopes, m, work), first = simd.dot(slopes, ones, m)
    cdef double near = 0, near_slope = first, far = -(fabs(value) or fabs(first)) / first, far_slope
    cdef double level = 0, slope, share
    cdef intp k
    if value == INFINITY and isfinite(slope_at_level(outer, ones, 1, z, slopes, m, work)):  # a barrier, as for counts
        first, near_slope, far = -DBL_MIN, -INFINITY, 1
    elif not (isfinite(far) and fabs(first) > sqrt(DBL_EPSILON) * norm(slopes, m) * norm(ones, m)):
        work.release(mark)
        return 0
    for k in range(MOST_WIDENINGS):
        far_slope = slope_at_level(outer, ones, far, z, slopes, m, work)
        if not far_slope * first >= 0:
            break
        near, near_slope, far = far, far_slope, 4 * far
    else:
        work.release(mark)
        return far * INFINITY
    for k in range(MOST_SECTIONS):
        share = 0.5 if k % 2 or not isfinite(near_slope - far_slope) else near_slope / (near_slope - far_slope)
        level = near + share * (far - near)
        slope = slope_at_level(outer, ones, level, z, slopes, m, work)
        if fabs(slope) <= ROUNDING * fabs(first) or fabs(far - near) <= ROUNDING * fabs(level) or work.expired:
            break
        if slope * first > 0:
            near, near_slope = level, slope
        else:
            far, far_slope = level, slope
    work.release(mark)
    return level


cdef double slope_at_level(Function outer, const double* ones, double level, double* z, double* slopes, intp m,
                           Workspace work) except? -1 nogil:
    """NaN outside the domain."""
    scale(level, ones, z, m)
    work.poll(10.0 * m)
    return simd.dot(slopes, ones, m) if isfinite(outer.gradient_at(z, slopes, m, work)) else NAN


cdef void fill_wave(const Grid* grid, double* out) noexcept nogil:
    """The smoothest image of mean zero and mean square one: half a cosine along the longest side."""
    cdef Axis side = grid.axes[0]
    cdef intp i
    for i in range(1, grid.directions):
        if grid.axes[i].length >= side.length:
            side = grid.axes[i]
    for i in range(side.length):
        fill(out + i * side.stride, sqrt(2) * cos(M_PI * (i + 0.5) / side.length), side.stride)
    cdef intp block = side.length * side.stride
    for i from block <= i < grid.rows * grid.columns by block:
        copy(out, out + i, block)
