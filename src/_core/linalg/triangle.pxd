from libc.math cimport INFINITY, sqrt

from fastprox._core.kernels.simd cimport simd
from fastprox._core.kernels.table cimport Lines
from fastprox._core.runtime.types cimport intp
from fastprox._core.runtime.workspace cimport Block


cdef enum:
    SHORT = 12  # entries, up to which plain loops win: a vector load must wait for the scalar stores before it

# A square matrix that grows, with rows aligned to cache lines.
cdef struct Square:
    double* data
    intp stride
    Block* memory  # NULL while data is borrowed

# L, stored by rows, with the reciprocals of its diagonal beside it.
cdef struct Factor:
    Square lower
    double* reciprocals
    intp size


cdef int make_room(Square* square, intp size, intp kept) except -1 nogil
cdef void solve_forward(const Factor* factor, double* x) noexcept nogil
cdef void solve_backward(const Factor* factor, double* x) noexcept nogil
cdef void delete_row(Factor* factor, intp place, double* first, double* second, double* scratch) noexcept nogil


cdef inline Lines rows_of(const Square* square, intp first, intp length) noexcept nogil:
    return Lines(square.data + first * square.stride, square.stride, length, False)


cdef inline double* row_of(const Factor* factor, intp i) noexcept nogil:
    return factor.lower.data + i * factor.lower.stride


cdef inline double short_dot(const double* x, const double* y, intp n) noexcept nogil:
    if n > SHORT:
        return simd.dot(x, y, n)
    cdef double total = 0
    cdef intp i
    for i in range(n):
        total += x[i] * y[i]
    return total


cdef inline intp short_argmax(const double* x, intp n) noexcept nogil:
    """As simd.argmax, whose reductions across a vector take longer than a short array does."""
    if n > SHORT:
        return simd.argmax(x, n)
    cdef double top = -INFINITY
    cdef intp i, best = 0
    for i in range(n):
        best, top = i if x[i] > top else best, max(top, x[i])
    return best


cdef inline void accept_row(Factor* factor, double pivot) noexcept nogil:
    """Take the row below the last, already solved for, with pivot as its squared diagonal."""
    row_of(factor, factor.size)[factor.size] = sqrt(pivot)
    factor.reciprocals[factor.size] = 1 / sqrt(pivot)
    factor.size += 1
