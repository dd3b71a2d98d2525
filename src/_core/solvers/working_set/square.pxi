# A square matrix that grows, with rows aligned to cache lines.

cdef struct Square:
    double* data
    intp stride
    Block* memory  # NULL while data is borrowed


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


cdef inline Lines rows_of(const Square* square, intp first, intp length) noexcept nogil:
    return Lines(square.data + first * square.stride, square.stride, length, False)
