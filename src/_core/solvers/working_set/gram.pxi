# Gram matrices of dense columns, where the working set can do with less than `Dense.gram` does. `rough_gram` and
# `border_gram` fill in rows and columns start .. count of C.T @ diag(weights) @ C, for C = A[:, columns].

cdef extern from *:
    """
    #ifdef __GNUC__
    #define fastprox_prefetch(address) __builtin_prefetch(address)
    #else
    #define fastprox_prefetch(address) ((void)0)
    #endif
    """
    void prefetch "fastprox_prefetch"(const void* address) noexcept nogil

cdef enum:
    CACHE_LINE = 64
    ROUGH_ROWS = 1024        # of a float32 panel: sums so short lose little, and a tile fits the first-level cache
    ROUGH_COLUMNS = 96       # of it, which stay in the second-level cache
    TURNED_ROWS = 64         # of a C-ordered matrix, transposed at a time
    FETCHED_ROWS = 128       # of the next column, asked for at a time: the misses that can wait together
    TILE_ROWS = 12           # a multiple of every instruction set's tile
    PART_PRODUCTS = 1 << 22  # in a panel, for each thread that it repays
    FEW_COLUMNS = 24         # new ones, which do not repay packing the old


cdef struct Panel:  # scales[j] * roots * A[row : row + rows, columns[j]] in float32, for each j
    void* A
    const intp* columns
    const double* scales
    double* roots  # or NULL
    double* band   # for a transposition
    float* data
    intp count, row, rows, pitch
    intp first, skip  # the block of columns from `first` is to meet those from `skip` on
    Square* gram
    int parts


cdef int rough_gram(Dense A, const intp* columns, const double* scales, intp start, intp count, const double* weights,
                    Square* gram, Workspace work) except -1 nogil:
    """With float32 products, so to about 1e-7 of the columns' norms. `scales` bring those to one, and into range.

    Threads share each panel, so the bits do not depend on their count.
    """
    cdef size_t mark = work.used
    cdef intp i, j, row, pitch = (min(<intp>ROUGH_ROWS, A.m) + 15) // 16 * 16 | 16
    cdef Panel panel
    panel.A, panel.columns, panel.scales, panel.count, panel.gram = <void*>A, columns, scales, count, gram
    panel.data, panel.pitch = <float*>work.doubles(count * pitch // 2), pitch
    panel.roots = work.doubles(pitch) if weights else NULL
    panel.band = work.doubles(0 if A.by_columns else count * (TURNED_ROWS + 8))
    panel.parts = count_parts(<double>pitch * count * (count - start) / PART_PRODUCTS)
    cdef double unit = (simd.max_abs(weights, A.m) if weights else 0) or 1
    cdef double* lengths = work.doubles(count)
    cdef double* out
    for j in range(start, count):
        clear(gram.data + j * gram.stride, count)
    for row from 0 <= row < A.m by ROUGH_ROWS:
        panel.row, panel.rows = row, min(<intp>ROUGH_ROWS, A.m - row)
        for i in range(panel.rows if weights else 0):
            panel.roots[i] = sqrt(weights[row + i] / unit)
        run_parts(pack_part, &panel, panel.parts)
        for j from 0 <= j < count by ROUGH_COLUMNS:
            panel.first, panel.skip = j, max(start, j)
            run_parts(cross_part, &panel, panel.parts)
            work.poll(<double>ROUGH_COLUMNS * panel.rows * (count - panel.skip))
    for j in range(count):
        lengths[j] = sqrt(unit) / scales[j]
    for j in range(start, count):
        out = gram.data + j * gram.stride
        scale(lengths[j], out, out, j + 1)
        simd.multiply(lengths, out, out, j + 1)
    mirror(gram.data, start, count, gram.stride)
    work.release(mark)
    return 0


cdef inline void narrow_column(const Panel* panel, intp j, intp following) noexcept nogil:
    """In pieces, each of which asks for the following column's: one short stream would wait for memory."""
    cdef const Lines* lines = &(<Dense>panel.A).lines
    cdef const double* shift = (<Dense>panel.A).shift
    cdef intp k, row, rows, width = 4 if lines.single else 8
    cdef const char* column = <const char*>lines_from(lines, panel.columns[j]).data + panel.row * width
    cdef const char* ahead = <const char*>lines_from(lines, panel.columns[following]).data + panel.row * width
    for row from 0 <= row < panel.rows by FETCHED_ROWS:
        rows = min(<intp>FETCHED_ROWS, panel.rows - row)
        for k from row * width <= k < (row + rows) * width by CACHE_LINE:
            prefetch(ahead + k)
        simd.narrow(panel.scales[j], column + row * width, lines.single, -shift[panel.columns[j]] if shift else 0,
                    panel.roots + row if panel.roots else NULL, panel.data + j * panel.pitch + row, rows)


cdef void pack_part(void* context, int part) noexcept nogil:
    cdef const Panel* panel = <Panel*>context
    cdef intp j, row, rows, first = panel.count * part // panel.parts, end = panel.count * (part + 1) // panel.parts
    if (<Dense>panel.A).by_columns:
        for j in range(first, end):
            narrow_column(panel, j, min(j + 1, end - 1))
    else:
        for row from 0 <= row < panel.rows by TURNED_ROWS:
            rows = min(<intp>TURNED_ROWS, panel.rows - row)
            (<Dense>panel.A).pack(panel.columns + first, end - first, panel.row + row, rows,
                                  panel.band + first * (TURNED_ROWS + 8), TURNED_ROWS + 8)
            for j in range(first, end):
                simd.narrow(panel.scales[j], panel.band + j * (TURNED_ROWS + 8), False, 0,
                            panel.roots + row if panel.roots else NULL, panel.data + j * panel.pitch + row, rows)
    for j in range(first, end if panel.rows % 16 else first):
        memset(panel.data + j * panel.pitch + panel.rows, 0, (-panel.rows & 15) * sizeof(float))


cdef void cross_part(void* context, int part) noexcept nogil:
    """The parts take bands of the Gram matrix's rows in turn, since those in the triangle grow longer."""
    cdef const Panel* panel = <Panel*>context
    cdef Lines left, right = Lines(panel.data + panel.first * panel.pitch, panel.pitch, (panel.rows + 15) & -16, True)
    cdef intp i
    for i from panel.skip + part * TILE_ROWS <= i < panel.count by panel.parts * TILE_ROWS:
        left = lines_from(&right, i - panel.first)
        simd.rough_cross(&left, min(<intp>TILE_ROWS, panel.count - i), &right,
                         min(<intp>ROUGH_COLUMNS, panel.count - panel.first), i - panel.first,
                         panel.gram.data + i * panel.gram.stride + panel.first, panel.gram.stride)


cdef int border_gram(Dense A, const intp* columns, intp start, intp count, const double* weights, Square* gram,
                     Workspace work) except -1 nogil:
    """The few new columns take all the weight, so the old are read in place. A is float64, by columns and unshifted."""
    cdef size_t mark = work.used
    cdef intp j, row, pitch = (min(<intp>ROUGH_ROWS, A.m) + 7) // 8 * 8 | 8
    cdef double* panel = work.doubles((count - start) * pitch)
    cdef Lines left, right
    for j in range(start, count):
        clear(gram.data + j * gram.stride, count)
    for row from 0 <= row < A.m by ROUGH_ROWS:
        left = Lines(panel, pitch, min(<intp>ROUGH_ROWS, A.m - row), False)
        right = Lines(<const double*>A.lines.data + row, A.lines.stride, left.length, False)
        for j in range(start, count):
            simd.multiply(weights + row, <const double*>right.data + columns[j] * right.stride,
                          panel + (j - start) * pitch, left.length)
        simd.cross(&left, NULL, count - start, &right, columns, count, start, gram.data + start * gram.stride,
                   gram.stride)
        work.poll(<double>left.length * count * (count - start))
    mirror(gram.data, start, count, gram.stride)
    work.release(mark)
    return 0
