# A Cholesky factor L that gains and loses rows. It is stored by rows, with the reciprocals of its diagonal beside it.

cdef struct Factor:
    Square lower
    double* reciprocals
    intp size


cdef inline double* row_of(const Factor* factor, intp i) noexcept nogil:
    return factor.lower.data + i * factor.lower.stride


cdef void solve_forward(const Factor* factor, double* x) noexcept nogil:
    """x = inv(L) @ x, four rows at a time."""
    cdef double sums[4]
    cdef double value
    cdef const double* row
    cdef Lines rows
    cdef intp first, count, i, j
    for first in range(0, factor.size, 4):
        count, rows = min(4, factor.size - first), rows_of(&factor.lower, first, first)
        if first:
            simd.dots(&rows, NULL, count, x, sums)
        for i in range(first, first + count):
            row, value = row_of(factor, i), x[i] - sums[i - first] if first else x[i]
            for j in range(first, i):
                value -= row[j] * x[j]
            x[i] = value * factor.reciprocals[i]


cdef void solve_backward(const Factor* factor, double* x) noexcept nogil:
    """x = inv(L.T) @ x"""
    cdef double negated[4]
    cdef const double* row
    cdef Lines rows
    cdef intp first, end = factor.size, i, j
    while end:
        first = (end - 1) // 4 * 4
        for i in range(end - 1, first - 1, -1):
            x[i] *= factor.reciprocals[i]
            row, negated[i - first] = row_of(factor, i), -x[i]
            for j in range(first, i):
                x[j] -= row[j] * x[i]
        if first:
            rows = rows_of(&factor.lower, first, first)
            simd.combine(&rows, NULL, end - first, negated, x)
        end = first


cdef inline void accept_row(Factor* factor, double pivot) noexcept nogil:
    """Take the row below the last, already solved for, with pivot as its squared diagonal."""
    row_of(factor, factor.size)[factor.size] = sqrt(pivot)
    factor.reciprocals[factor.size] = 1 / sqrt(pivot)
    factor.size += 1


cdef void delete_row(Factor* factor, intp place, double* first, double* second, double* scratch) noexcept nogil:
    """Restore the triangle by plane rotations, which also update two forward solutions (second may be NULL)."""
    cdef double* cosines = scratch
    cdef double* sines = scratch + factor.size
    cdef double* source
    cdef double* row
    cdef double carried, length
    cdef intp i, j
    factor.size -= 1
    for i in range(place, factor.size):
        row, source = row_of(factor, i), row_of(factor, i + 1)
        copy(source, row, place)
        carried = rotate(source, row, place, i, cosines, sines)
        row[i] = length = sqrt(carried**2 + source[i + 1] ** 2)
        factor.reciprocals[i] = 1 / length
        cosines[i], sines[i] = carried * factor.reciprocals[i], source[i + 1] * factor.reciprocals[i]
    rotate(first, first, place, factor.size, cosines, sines)
    if second:
        rotate(second, second, place, factor.size, cosines, sines)


cdef inline double rotate(const double* source, double* out, intp first, intp end, const double* cosines,
                          const double* sines) noexcept nogil:
    cdef double following, carried = source[first]
    cdef intp j
    for j in range(first, end):
        following = source[j + 1]
        out[j] = cosines[j] * carried + sines[j] * following
        carried = cosines[j] * following - sines[j] * carried
    return carried
