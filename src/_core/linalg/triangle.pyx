"""A Cholesky factor that gains and loses rows, for the active-set methods."""

from libc.math cimport sqrt

from fastprox._core.kernels.simd cimport copy, simd
from fastprox._core.kernels.table cimport Lines
from fastprox._core.runtime.workspace cimport Block, free_blocks, take_block


cdef int make_room(Square* square, intp size, intp kept) except -1 nogil:
    """For size rows and columns, keeping the leading `kept` of each."""
    if size <= square.stride and square.memory:
        return 0
    cdef intp i, stride = (size + size // 4 + 16) // 16 * 16 + 8  # an odd count of cache lines spreads over the sets
    cdef Block* memory = take_block(stride * stride * sizeof(double))
    for i in range(kept):
        copy(square.data + i * square.stride, <double*>memory.data + i * stride, kept)
    free_blocks(square.memory)
    square.data, square.stride, square.memory = <double*>memory.data, stride, memory
    return 0


cdef void solve_forward(const Factor* factor, double* x) noexcept nogil:
    """x = inv(L) @ x, four rows at a time."""
    cdef double sums[4]
    cdef double a, b, c
    cdef const double* row
    cdef const double* reciprocals
    cdef Lines rows
    cdef intp k, first, count, stride = factor.lower.stride
    for first in range(0, factor.size, 4):
        count, rows = min(4, factor.size - first), rows_of(&factor.lower, first, first)
        if first > SHORT:
            simd.dots(&rows, NULL, count, x, sums)
        else:
            for k in range(count):
                sums[k] = short_dot(row_of(factor, first + k), x, first)
        row, reciprocals = row_of(factor, first) + first, factor.reciprocals + first
        x[first] = a = (x[first] - sums[0]) * reciprocals[0]
        if count > 1:
            x[first + 1] = b = (x[first + 1] - sums[1] - row[stride] * a) * reciprocals[1]
            if count > 2:
                row += 2 * stride
                x[first + 2] = c = (x[first + 2] - sums[2] - row[0] * a - row[1] * b) * reciprocals[2]
                if count > 3:
                    row += stride
                    x[first + 3] = (x[first + 3] - sums[3] - row[0] * a - row[1] * b - row[2] * c) * reciprocals[3]


cdef void solve_backward(const Factor* factor, double* x) noexcept nogil:
    """x = inv(L.T) @ x, likewise."""
    cdef double negated[4]
    cdef double a, b, c, d
    cdef const double* row
    cdef const double* reciprocals
    cdef Lines rows
    cdef intp j, k, first, count, end = factor.size, stride = factor.lower.stride
    while end:
        first = (end - 1) // 4 * 4
        count, row, reciprocals = end - first, row_of(factor, first) + first, factor.reciprocals + first
        a, b, c = x[first], x[first + 1] if count > 1 else 0, x[first + 2] if count > 2 else 0
        if count > 3:
            x[first + 3] = d = x[first + 3] * reciprocals[3]
            a, b, c = a - row[3 * stride] * d, b - row[3 * stride + 1] * d, c - row[3 * stride + 2] * d
            negated[3] = -d
        if count > 2:
            x[first + 2] = c = c * reciprocals[2]
            a, b, negated[2] = a - row[2 * stride] * c, b - row[2 * stride + 1] * c, -c
        if count > 1:
            x[first + 1] = b = b * reciprocals[1]
            a, negated[1] = a - row[stride] * b, -b
        x[first] = a * reciprocals[0]
        negated[0] = -x[first]
        if first > SHORT:
            rows = rows_of(&factor.lower, first, first)
            simd.combine(&rows, NULL, count, negated, x)
        else:
            for j in range(0, first, 4):
                a, b, c, d = x[j], x[j + 1], x[j + 2], x[j + 3]
                for k in range(count - 1, -1, -1):
                    row = row_of(factor, first + k) + j
                    a, b = a + negated[k] * row[0], b + negated[k] * row[1]
                    c, d = c + negated[k] * row[2], d + negated[k] * row[3]
                x[j], x[j + 1], x[j + 2], x[j + 3] = a, b, c, d
        end = first


cdef void delete_row(Factor* factor, intp place, double* first, double* second, double* scratch) noexcept nogil:
    """Restore the triangle by plane rotations, which also update two forward solutions (second may be NULL).

    The entry that leaves the first is put just past its end. Scratch keeps the cosines, and then the sines.
    """
    cdef double* cosines = scratch
    cdef double* sines = scratch + factor.size
    cdef double* source
    cdef double* row
    cdef double carried, length
    cdef intp i
    factor.size -= 1
    for i in range(place, factor.size):
        row, source = row_of(factor, i), row_of(factor, i + 1)
        copy(source, row, place)
        carried = rotate(source, row, place, i, cosines, sines)
        row[i] = length = sqrt(carried**2 + source[i + 1] ** 2)
        factor.reciprocals[i] = 1 / length
        cosines[i], sines[i] = carried * factor.reciprocals[i], source[i + 1] * factor.reciprocals[i]
    first[factor.size] = rotate(first, first, place, factor.size, cosines, sines)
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
