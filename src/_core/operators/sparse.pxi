# Uses: loan.pxi, stored.pxi
cdef enum:
    BAND = 64           # rows between polls
    RUN_ENTRIES = 2048  # of a run of short lines, whose products stay in the first-level cache
    SHORT_LINES = 5     # entries on average, from which a line's length is hard to foresee,
    LONG_LINES = 24     # and from which a wrong guess costs little beside the line


cdef inline void sparse_dots(const intp* starts, const int* indices, const real* values, intp count, const double* x,
                             double* out) noexcept nogil:
    cdef intp i
    if count >= BAND and SHORT_LINES * count <= starts[count] - starts[0] <= LONG_LINES * count:
        dots_by_runs(starts, indices, values, count, x, out)
    else:
        for i in range(count):
            out[i] = line_dot(indices + starts[i], values + starts[i], starts[i + 1] - starts[i], x)


cdef void dots_by_runs(const intp* starts, const int* indices, const real* values, intp count, const double* x,
                       double* out) noexcept nogil:
    """A loop over each of many short lines would mispredict its end, so a run of them is multiplied in one loop, and
    added up afterwards. With x NULL, out is each line's product with itself."""
    cdef double products[RUN_ENTRIES + SEGMENT]
    cdef const real* run
    cdef const int* places
    cdef intp k, size, lines, i = 0
    while i < count:
        run, places, lines = values + starts[i], indices + starts[i], min(<intp>BAND, count - i)
        while lines > 1 and starts[i + lines] - starts[i] > RUN_ENTRIES:
            lines //= 2
        size = starts[i + lines] - starts[i]
        if lines == 1 and x:
            out[i] = line_dot(places, run, size, x)
        elif lines == 1:
            out[i] = 0
            for k in range(size):
                out[i] += <double>run[k] * run[k]
        else:
            for k in range(0, size - 3 if x else 0, 4):
                products[k], products[k + 1] = run[k] * x[places[k]], run[k + 1] * x[places[k + 1]]
                products[k + 2], products[k + 3] = run[k + 2] * x[places[k + 2]], run[k + 3] * x[places[k + 3]]
            for k in range(size // 4 * 4, size if x else 0):
                products[k] = run[k] * x[places[k]]
            for k in range(0 if x else size):
                products[k] = <double>run[k] * run[k]
            clear(products + size, SEGMENT)
            simd.segment_sums(products, starts + i, lines, out + i)
        i += lines


cdef inline void sparse_combine(const intp* starts, const int* indices, const real* values, intp count,
                                const double* weights, double* total) noexcept nogil:
    cdef intp i, k
    cdef double weight
    for i in range(count):
        weight = weights[i]
        if weight != 0:
            for k in range(starts[i], starts[i + 1]):
                total[indices[k]] += weight * values[k]


@cython.final
cdef class Sparse(Stored):
    cdef int dots(self, intp first, intp count, const double* x, double* out, Workspace work) except -1 nogil:
        cdef intp i, k
        self.loan.confirm(work)
        if self.shift:
            for i in range(count):
                out[i] = 0
                for k in range(self.starts[first + i], self.starts[first + i + 1]):
                    out[i] += self.value(first + i, k) * x[self.indices[k]]
        elif self.single:
            sparse_dots(self.starts + first, self.indices, <const float*>self.values, count, x, out)
        else:
            sparse_dots(self.starts + first, self.indices, <const double*>self.values, count, x, out)
        return 0

    cdef int combine(self, intp first, intp count, const double* weights, double* total,
                     Workspace work) except -1 nogil:
        cdef intp i, k
        self.loan.confirm(work)
        if self.shift:
            for i in range(count):
                for k in range(self.starts[first + i], self.starts[first + i + 1]):
                    total[self.indices[k]] += weights[i] * self.value(first + i, k)
        elif self.single:
            sparse_combine(self.starts + first, self.indices, <const float*>self.values, count, weights, total)
        else:
            sparse_combine(self.starts + first, self.indices, <const double*>self.values, count, weights, total)
        return 0

    cdef int add_squares(self, double* out, Workspace work) except -1 nogil:
        cdef intp i, k, lines = self.n if self.by_columns else self.m
        cdef size_t mark = work.used
        cdef double* squares
        if self.shift:
            for i in range(lines):
                for k in range(self.starts[i], self.starts[i + 1]):
                    out[i if self.by_columns else self.indices[k]] += self.value(i, k) ** 2
        elif not self.by_columns:
            for k in range(self.starts[lines]):
                out[self.indices[k]] += self.value(0, k) ** 2
        else:
            squares = work.doubles(lines)
            if self.single:
                dots_by_runs(self.starts, self.indices, <const float*>self.values, lines, NULL, squares)
            else:
                dots_by_runs(self.starts, self.indices, <const double*>self.values, lines, NULL, squares)
            simd.axpby(1, out, 1, squares, out, lines)
            work.release(mark)
        return 0

    cdef int pack(self, const intp* columns, intp count, Compressed* out, Workspace work) except -1 nogil:
        """The columns, as lines on the scratch stack."""
        cdef intp j, k, size = 0
        self.loan.confirm(work)
        if self.by_columns:
            for j in range(count):
                size += self.starts[columns[j] + 1] - self.starts[columns[j]]
            reserve(out, count, size, work)
            size = 0
            for j in range(count):
                for k in range(self.starts[columns[j]], self.starts[columns[j] + 1]):
                    out.indices[size], out.values[size] = self.indices[k], self.value(columns[j], k)
                    size += 1
                out.starts[j + 1] = size
                work.poll(4.0 * (size - out.starts[j]))
            return 0

        return pack_from_rows(self, columns, count, out, work)

    cdef int gram(self, const intp* columns, intp start, intp count, const double* weights, double* out, intp stride,
                  Workspace work) except -1 nogil:
        if start == 0 and not self.by_columns:
            return gram_by_rows(self, columns, count, weights, out, stride, work)
        cdef size_t mark = work.used
        cdef Compressed packed, rows, band
        cdef intp j
        self.pack(columns, count, &packed, work)
        transpose(&packed, self.m, &rows, work)
        for j in range(start, count):
            clear(out + j * stride, count)
        for j from 0 <= j < self.m by BAND:
            band = Compressed(rows.starts + j, rows.indices, rows.values, min(<intp>BAND, self.m - j))
            add_outer_products(&band, weights + j if weights else NULL, start, out, stride)
            work.poll(<double>(band.starts[band.count] - band.starts[0]) * count)
        mirror(out, start, count, stride)
        work.release(mark)
        return 0

    cdef Stored twin(self):
        return wrap_sparse(self.source)


cdef int reserve(Compressed* lines, intp count, intp size, Workspace work) except -1 nogil:
    lines.count, lines.starts = count, work.indices(count + 2)
    lines.indices, lines.values = <int*>work.doubles(size // 2 + 1), work.doubles(size)
    lines.starts[0] = 0
    return 0


cdef int pack_from_rows(Sparse A, const intp* columns, intp count, Compressed* out, Workspace work) except -1 nogil:
    """Two passes over the indices, with no branch on whether an entry is wanted. Only those that are have their values
    read."""
    cdef unsigned char* wanted = <unsigned char*>work.zeros(A.n // 8 + 1)
    cdef intp* places = work.indices(A.n)
    cdef intp i, j, k, first, found, row = 0, size = 0, entries = A.starts[A.m]
    cdef const int* indices = A.indices
    cdef intp hits[RUN_ENTRIES]
    for j in range(count):
        wanted[columns[j]], places[columns[j]] = 1, j
    for k in range(entries):
        size += wanted[indices[k]]
    cdef Compressed rows
    reserve(&rows, A.m, size, work)
    size = 0
    for first from 0 <= first < entries by RUN_ENTRIES:
        found = 0
        for k in range(first, min(first + RUN_ENTRIES, entries)):
            hits[found] = k
            found += wanted[indices[k]]
        for i in range(found):
            while A.starts[row + 1] <= hits[i]:
                row += 1
                rows.starts[row] = size
            rows.indices[size], rows.values[size] = places[indices[hits[i]]], A.value(row, hits[i])
            size += 1
        work.poll(4.0 * RUN_ENTRIES)
    for i in range(row, A.m):
        rows.starts[i + 1] = size
    return transpose(&rows, count, out, work)


cdef int transpose(const Compressed* lines, intp length, Compressed* out, Workspace work) except -1 nogil:
    """On the scratch stack, with sorted indices."""
    cdef intp i, k, place, polled = 0, size = lines.starts[lines.count]
    reserve(out, length, size, work)
    memset(out.starts, 0, (length + 2) * sizeof(intp))
    for k in range(size):
        out.starts[lines.indices[k] + 2] += 1
    for i in range(length):
        out.starts[i + 2] += out.starts[i + 1]
    for i in range(lines.count):
        for k in range(lines.starts[i], lines.starts[i + 1]):
            place = out.starts[lines.indices[k] + 1]
            out.starts[lines.indices[k] + 1] = place + 1
            out.indices[place], out.values[place] = i, lines.values[k]
        if lines.starts[i + 1] - polled > LONG_RUN:
            work.poll(4.0 * (lines.starts[i + 1] - polled))
            polled = lines.starts[i + 1]
    return 0


cdef void add_outer_products(const Compressed* rows, const double* weights, intp start, double* out,
                             intp stride) noexcept nogil:
    """Add each weighted row's product with itself to the lower triangle of out, from row `start` down."""
    cdef intp i, k, other, first
    cdef double factor
    cdef double* target
    for i in range(rows.count):
        first, k = rows.starts[i], rows.starts[i + 1] - 1
        while k >= first and rows.indices[k] >= start:
            factor, target = rows.values[k] * (weights[i] if weights else 1), out + rows.indices[k] * stride
            for other in range(first, k + 1):
                target[rows.indices[other]] += factor * rows.values[other]
            k -= 1


cdef int gram_by_rows(Sparse A, const intp* columns, intp count, const double* weights, double* out, intp stride,
                      Workspace work) except -1 nogil:
    """In one pass. A row's places are in no order, so each product falls in either triangle, and those are added."""
    cdef size_t mark = work.used
    cdef intp* places = <intp*>memset(work.indices(A.n), -1, A.n * sizeof(intp))
    cdef intp i, j, k, size
    cdef Compressed row
    A.loan.confirm(work)
    reserve(&row, 1, count + 1, work)
    for j in range(count):
        places[columns[j]] = j
        clear(out + j * stride, count)
    for i in range(A.m):
        if weights and not weights[i]:
            continue
        size = 0
        for k in range(A.starts[i], A.starts[i + 1]):
            row.indices[size], row.values[size] = places[A.indices[k]], A.value(i, k)
            size += (row.indices[size] >= 0) & (size < count)
        row.starts[1] = size
        add_outer_products(&row, weights + i if weights else NULL, 0, out, stride)
        work.poll(<double>size * size)
    for i in range(count):
        for j in range(i):
            out[i * stride + j] = out[j * stride + i] = out[i * stride + j] + out[j * stride + i]
    work.release(mark)
    return 0


cdef Sparse wrap_sparse(object matrix):
    cdef Sparse A = Sparse.__new__(Sparse)
    A.source, A.by_columns = matrix, matrix.format == "csc"
    A.m, A.n = matrix.shape
    A.loan = loan_of(matrix.indices)
    A.arrays = np.asarray(matrix.indptr, np.intp), np.asarray(matrix.indices, np.intc), matrix.data
    A.starts, A.indices = <intp*>cnp.PyArray_DATA(A.arrays[0]), <int*>cnp.PyArray_DATA(A.arrays[1])
    A.values, A.single, A.precision = cnp.PyArray_DATA(matrix.data), is_single(matrix.data), precision_of(matrix.data)
    A.cost = len(matrix.data) + max(A.m, A.n)
    return A


cdef int is_canonical(Sparse A, str name) except -1:
    """Whether every line's indices rise. Products trust the indices, so their range is checked here."""
    cdef intp i, k, end, lines = A.n if A.by_columns else A.m, size = A.starts[lines], falls = 0
    cdef const int* indices = A.indices
    cdef unsigned most = 0  # a negative index counts as a large one
    cdef int found
    for k from 1 <= k < size - 16 by 16:  # a fixed length, which the compiler vectorises
        found = 0
        for i in range(16):
            found += indices[k + i] <= indices[k + i - 1]
        falls += found
    for k in range(1 + max(size - 2, 0) // 16 * 16, size):
        falls += indices[k] <= indices[k - 1]
    for i in range(lines):
        k, end = A.starts[i], A.starts[i + 1]
        if k < end:
            falls -= k > 0 and indices[k] <= indices[k - 1]  # a fall from one line to the next is in order
            most = max(most, <unsigned>indices[k], <unsigned>indices[end - 1])
    for k in range(size if falls else 0):
        most = max(most, <unsigned>indices[k])
    if size and most >= <size_t>(A.m if A.by_columns else A.n):
        raise malformed(name, "its indices are out of range")
    return falls == 0


cdef Sparse sparse_operator(object matrix, str name):
    cdef Sparse A = wrap_sparse(borrow(matrix, name))
    if not is_canonical(A, name):
        matrix = A.source.copy()
        matrix.sum_duplicates()
        A = wrap_sparse(borrow(matrix, name))
        A.loan.matrix = A.loan.lent_indices = A.loan.lent_starts = None  # no one else has that copy
    A.measure(name)
    return A
