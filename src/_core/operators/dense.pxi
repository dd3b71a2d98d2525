# Uses: operator.pxi, passes.pxi, recurrent.pxi, stored.pxi
cdef enum:
    PANEL = 256  # rows and columns of the piece of a matrix that a Gram product keeps in the second-level cache
    BLAS_PANEL = 1 << 17  # entries packed for one call of BLAS, if that makes more rows
    POLL_PRODUCTS = 1 << 30  # multiplications in one call of BLAS, so that Ctrl-C is heard


cdef inline void pack_columns(const real* data, intp row_step, const intp* columns, intp count, intp rows,
                              const double* shift, double* out, intp stride) noexcept nogil:
    cdef intp band, end, i, j
    cdef const real* column
    cdef double* line
    cdef double mean
    for band in range(0, rows, 16):  # few enough rows at once for their cache lines to be reused
        for j in range(count):
            column, mean = data + columns[j], shift[columns[j]] if shift else 0
            i, end, line = band, min(band + 16, rows), out + j * stride
            while i + 4 <= end:
                line[i], line[i + 1], line[i + 2], line[i + 3] = (
                    column[i * row_step] - mean, column[(i + 1) * row_step] - mean,
                    column[(i + 2) * row_step] - mean, column[(i + 3) * row_step] - mean)
                i += 4
            for i in range(i, end):
                line[i] = column[i * row_step] - mean


@cython.final
cdef class Dense(Stored):
    cdef double* read_line(self, intp i, intp first, intp count, double* out) noexcept nogil:
        """Entries first .. first + count of line i, as products see them. Returns out."""
        cdef const char* data = <const char*>lines_from(&self.lines, i).data + first * (4 if self.lines.single else 8)
        simd.affine(1, data, self.lines.single, -self.shift[i] if self.shift and self.by_columns else 0, out, False,
                    count)
        if self.shift and not self.by_columns:
            simd.axpby(1, out, -1, self.shift + first, out, count)
        return out

    cdef int dots(self, intp first, intp count, const double* x, double* out, Workspace work) except -1 nogil:
        cdef Lines lines = lines_from(&self.lines, first)
        if not self.shift:
            simd.dots(&lines, NULL, count, x, out)
            return 0
        cdef size_t mark = work.used
        cdef double* buffer = work.doubles(lines.length)
        cdef intp i
        for i in range(count):
            out[i] = simd.dot(self.read_line(first + i, 0, lines.length, buffer), x, lines.length)
        work.release(mark)
        return 0

    cdef int combine(self, intp first, intp count, const double* weights, double* total,
                     Workspace work) except -1 nogil:
        cdef Lines lines = lines_from(&self.lines, first)
        if not self.shift:
            simd.combine(&lines, NULL, count, weights, total)
            return 0
        cdef size_t mark = work.used
        cdef double* buffer = work.doubles(lines.length)
        cdef intp i
        for i in range(count):
            if weights[i] != 0:
                self.read_line(first + i, 0, lines.length, buffer)
                simd.axpby(weights[i], buffer, 1, total, total, lines.length)
        work.release(mark)
        return 0

    cdef int sweep(self, intp first, intp count, const double* x, double* out, const double* weights, double* total,
                   Workspace work) except -1 nogil:
        if self.shift:
            return Stored.sweep(self, first, count, x, out, weights, total, work)
        cdef Lines lines = lines_from(&self.lines, first)
        simd.sweep(&lines, count, x, out, weights, total, streams(self))
        return 0

    cdef int add_squares(self, double* out, Workspace work) except -1 nogil:
        cdef intp i, count = self.n if self.by_columns else self.m
        cdef Pass job = new_pass(self, NULL, out, NULL, NULL if self.by_columns else out, work)
        if not self.shift:
            divide(&job, self.cost)
            run_parts(square_part, &job, job.parts)
            add_totals(&job)
            return 0
        cdef Lines line = Lines(work.doubles(self.lines.length), 0, self.lines.length, False)
        for i in range(count):
            self.read_line(i, 0, line.length, <double*>line.data)
            simd.squares(&line, 1, self.by_columns, out + i if self.by_columns else out)
        return 0

    cdef void pack(self, const intp* columns, intp count, intp first_row, intp rows, double* out,
                   intp stride) noexcept nogil:
        """out[j, :rows] = A[first_row : first_row + rows, columns[j]]"""
        cdef const void* data = self.lines.data
        cdef intp j
        if self.by_columns:
            for j in range(count):
                self.read_line(columns[j], first_row, rows, out + j * stride)
        elif self.lines.single:
            pack_columns(<const float*>data + first_row * self.n, self.n, columns, count, rows, self.shift, out, stride)
        else:
            pack_columns(<const double*>data + first_row * self.n, self.n, columns, count, rows, self.shift, out,
                         stride)

    cdef int gram(self, const intp* columns, intp start, intp count, const double* weights, double* out, intp stride,
                  Workspace work) except -1 nogil:
        cdef bint by_blas = suits_blas(self.m, start, count), in_place = not (self.shift or weights)
        if by_blas:
            in_place &= not self.lines.single and is_run(columns, count)
        else:  # packing aligns the columns, which repays its cost only when each is used many times
            in_place &= self.by_columns and count - start < BLAS_COLUMNS
        cdef size_t mark = work.used
        cdef intp i, j, row, rows, skip, height = PANEL
        if by_blas:
            height = max(height, POLL_PRODUCTS // count // count if in_place else BLAS_PANEL // count)
        height = (min(height, self.m) + 7) // 8 * 8
        cdef intp pitch = height | 8  # a power of two would crowd the cache's sets
        cdef double* panel = work.doubles(0 if in_place else count * pitch)
        cdef double* roots = work.doubles(height if weights else 0)
        cdef intp* places = work.indices(count)
        cdef Lines lines = self.lines if in_place else Lines(panel, pitch, 0, False)
        for j in range(count):
            places[j] = columns[j] if in_place else j
        for j in range(start, count):
            clear(out + j * stride, count)
        for row from 0 <= row < self.m by height:
            lines.length = rows = min(height, self.m - row)
            if in_place:
                lines.data = <const char*>self.lines.data + row * (1 if self.by_columns else self.n) * self.entry_bytes
            else:
                self.pack(columns, count, row, rows, panel, pitch)
            if weights:
                for i in range(rows):
                    roots[i] = sqrt(weights[row + i])
                for j in range(count):
                    simd.multiply(roots, panel + j * pitch, panel + j * pitch, rows)
            if by_blas:
                add_gram(&lines, self.by_columns or not in_place, places[0], start, count, out, stride)
                work.poll(<double>count * rows * (count - start))
                continue
            for j from 0 <= j < count by PANEL:
                skip = max(start, j)
                simd.cross(&lines, places + skip, count - skip, &lines, places + j, min(<intp>PANEL, count - j),
                           skip - j, out + skip * stride + j, stride)
                work.poll(<double>PANEL * rows * (count - skip))
        mirror(out, start, count, stride)
        work.release(mark)
        return 0

    cdef Stored twin(self):
        return wrap_dense(self.source)

    cdef Operator recurrent(self):
        return recurrent(self)


cdef void square_part(void* context, int part) noexcept nogil:
    cdef const Pass* job = <Pass*>context
    cdef Lines lines = lines_from(&(<Dense>job.A).lines, part * job.share)
    simd.squares(&lines, lines_at(job, part, 0), not job.total,
                 total_of(job, part) if job.total else job.image + part * job.share)


cdef inline bint is_run(const intp* columns, intp count) noexcept nogil:
    cdef intp j = 1
    while j < count and columns[j] == columns[0] + j:
        j += 1
    return j == count


cdef void add_gram(const Lines* panel, bint by_columns, intp first, intp start, intp count, double* out,
                   intp stride) noexcept nogil:
    """out[start:] += C[:, start:].T @ C, up to the diagonal. C has panel.length rows, and columns from `first` on."""
    cdef intp step = panel.stride if by_columns else 1, added = count - start, rows = panel.length
    cdef const double* old = <const double*>panel.data + first * step
    cdef const double* new = old + start * step
    symmetric_update(new, panel.stride, added if by_columns else rows, rows if by_columns else added, not by_columns, 1,
                     out + start * stride + start, stride)
    if start:
        matmul(new, panel.stride, not by_columns, old, panel.stride, by_columns, out + start * stride, stride, added,
               start, rows, 1, 1)


cdef Dense wrap_dense(cnp.ndarray array):
    cdef Dense A = Dense.__new__(Dense)
    A.source, A.precision = array, precision_of(array)
    A.m, A.n = array.shape[0], array.shape[1]
    A.cost = <double>A.m * A.n
    A.by_columns = cnp.PyArray_IS_F_CONTIGUOUS(array) and (A.m > 1 or not cnp.PyArray_IS_C_CONTIGUOUS(array))
    cdef intp length = A.m if A.by_columns else A.n
    A.lines = Lines(cnp.PyArray_DATA(array), length, length, is_single(array))
    A.entry_bytes = cnp.PyArray_ITEMSIZE(array)
    return A


cdef Dense dense_operator(object matrix, str name):
    cdef cnp.ndarray array
    if cnp.PyArray_Check(matrix) and cnp.PyArray_SIZE(matrix) >= 2**31:
        check_axes(shape_of(matrix), name)  # before a conversion can copy it
    array = real_array(matrix, name)
    if array.ndim != 2 or max(array.shape[0], array.shape[1]) >= 2**31:
        check_axes(shape_of(array), name)
    cdef Dense A = wrap_dense(read_only(array))
    A.measure(name)
    return A
