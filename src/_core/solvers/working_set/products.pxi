# Products that use what the working-set method knows: that x is sparse, or that many vectors come at once.

cdef enum:
    PANEL_ROWS = 256
    PANEL_COLUMNS = 128


cdef int sparse_image(Stored A, bint is_sparse, const double* x, double* z, Workspace work) except -1 nogil:
    """z = A @ x, reading only the columns where x is not zero, unless A's layout makes that no cheaper."""
    cdef size_t mark = work.used
    cdef intp* support = work.indices(A.n)
    cdef intp j, first, count = simd.find_nonzero(x, A.n, support)
    cdef double* values = work.doubles(count)
    cdef Lines panel
    for j in range(count):
        values[j] = x[support[j]]
    clear(z, A.m)
    if A.by_columns and (is_sparse or A.shift != NULL):
        for j in range(count):
            A.combine(support[j], 1, values + j, z, work)
    elif A.by_columns:
        simd.combine(&(<Dense>A).lines, support, count, values, z)
    elif is_sparse or 8 * count > A.n:
        A.forward(x, z, work)
    else:
        panel = Lines(work.doubles(16 * count), 16, 0, False)
        for first in range(0, A.m, 16):
            panel.length = min(16, A.m - first)
            (<Dense>A).pack(support, count, first, panel.length, <double*>panel.data, 16)
            simd.combine(&panel, NULL, count, values, z + first)
    work.release(mark)
    return 0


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


cdef double sparse_entries(Sparse A, const intp* columns, intp count) noexcept nogil:
    """In those columns; by rows, an estimate."""
    cdef intp j, total = 0
    if not A.by_columns:
        return A.cost * sqrt(<double>count / A.n)  # the chosen columns tend to be the fuller ones
    for j in range(count):
        total += A.starts[columns[j] + 1] - A.starts[columns[j]]
    return total


cdef inline double dot_line(const Compressed* lines, intp j, const double* x) noexcept nogil:
    cdef double total = 0
    cdef intp k
    for k in range(lines.starts[j], lines.starts[j + 1]):
        total += lines.values[k] * x[lines.indices[k]]
    return total


cdef inline void add_line(const Compressed* lines, intp j, double weight, double* total) noexcept nogil:
    cdef intp k
    for k in range(lines.starts[j], lines.starts[j + 1] if weight else 0):
        total[lines.indices[k]] += weight * lines.values[k]
