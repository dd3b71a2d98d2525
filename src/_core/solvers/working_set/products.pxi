# Products with many vectors at once, and with one sparse line.

cdef enum:
    PANEL_ROWS = 256
    PANEL_COLUMNS = 128


cdef int adjoint_of_rows(Dense A, const double* rows, intp count, intp stride, double* out,
                         Workspace work) except -1 nogil:
    """out = rows @ A. Each row's result has the same bits whatever rows come with it, which BLAS does not promise."""
    cdef size_t mark = work.used
    cdef double* panel = work.doubles(PANEL_COLUMNS * (PANEL_ROWS + 8))
    cdef intp columns[PANEL_COLUMNS]
    cdef intp j, first, row, width, height, pitch
    cdef Lines left, right
    clear(out, count * A.n)
    for first from 0 <= first < A.n by PANEL_COLUMNS:
        width = min(<intp>PANEL_COLUMNS, A.n - first)
        for j in range(width):
            columns[j] = first + j
        for row from 0 <= row < A.m by PANEL_ROWS:
            height = min(<intp>PANEL_ROWS, A.m - row)
            pitch = (height + 7) // 8 * 8 | 8
            A.pack(columns, width, row, height, panel, pitch)
            left, right = Lines(rows + row, stride, height, False), Lines(panel, pitch, height, False)
            simd.cross(&left, NULL, count, &right, NULL, width, width, out + first, A.n)
            work.poll(<double>count * width * height)
    work.release(mark)
    return 0


cdef inline double dot_line(const Compressed* lines, intp j, const double* x) noexcept nogil:
    cdef intp first = lines.starts[j]
    return line_dot(lines.indices + first, lines.values + first, lines.starts[j + 1] - first, x)


cdef inline void add_line(const Compressed* lines, intp j, double weight, double* total) noexcept nogil:
    cdef const int* indices = lines.indices
    cdef const double* values = lines.values
    cdef intp k
    for k in range(lines.starts[j], lines.starts[j + 1] if weight else 0):
        total[indices[k]] += weight * values[k]
