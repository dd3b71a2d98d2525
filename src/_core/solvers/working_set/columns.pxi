# Uses: gram.pxi
cdef const double COPIED_SHARE = 0.6      # of the columns, that the copy may hold: for more, A is read as it is
cdef const intp COPIED_ENTRIES = 1 << 21  # and the same for the entries of a dense one, since fresh memory is slow
cdef const double STRIDED_COST = 12       # of reading a column of a C-ordered matrix, in columns of a whole pass


@cython.final
cdef class Columns:
    """Products with some columns of A. Where A is stored by rows, each column is copied when it is first wanted, so a
    round reads A for the newcomers alone."""

    cdef Workspace work
    cdef Stored A
    cdef Stored copied   # by columns, in double and already shifted; None if A is stored by columns
    cdef bint is_sparse
    cdef intp capacity
    cdef intp* slots     # of A's columns in the copy, or -1
    cdef intp* held      # the copy's columns
    cdef Block* values
    cdef Block* indices

    def __dealloc__(self):
        free_blocks(self.values)
        free_blocks(self.indices)

    cdef void forget(self) noexcept nogil:
        cdef intp i
        if self.copied is not None:
            for i in range(self.copied.n):
                self.slots[self.held[i]] = -1
            self.copied.n = 0

    cdef double cost(self, const intp* columns, intp count) noexcept nogil:
        """Of reading them, in columns of a whole pass over a dense A."""
        cdef intp j, missing = 0
        if self.copied is None:
            return count
        for j in range(count):
            missing += self.slots[columns[j]] < 0
        return count + STRIDED_COST * missing if self.copied.n + missing <= self.capacity else INFINITY

    cdef void* reach(self, const intp** columns, intp count) except NULL nogil:
        """The Stored to read them from. Their numbers in it, on the scratch stack, replace `columns`."""
        if self.copied is None or count > self.capacity:
            return <void*>self.A
        cdef intp* places = self.work.indices(count)
        cdef intp j, missing = 0
        if self.cost(columns[0], count) == INFINITY:
            self.forget()
        for j in range(count):
            places[missing] = columns[0][j]
            missing += self.slots[columns[0][j]] < 0
        if missing:
            self.append(places, missing)
        for j in range(count):
            places[j] = self.slots[columns[0][j]]
        columns[0] = places
        return <void*>self.copied

    cdef int append(self, const intp* columns, intp count) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef intp j, kept, added, first = self.copied.n, m = self.A.m
        cdef intp* starts
        cdef Compressed packed
        if self.is_sparse:
            (<Sparse>self.A).pack(columns, count, &packed, self.work)
            starts = <intp*>(<Sparse>self.copied).starts
            kept, added = starts[first], packed.starts[count]
            (<Sparse>self.copied).values = enlarge(&self.values, kept, added, sizeof(double))
            (<Sparse>self.copied).indices = <int*>enlarge(&self.indices, kept, added, sizeof(int))
            copy(packed.values, <double*>self.values.data + kept, added)
            memcpy(<int*>self.indices.data + kept, packed.indices, added * sizeof(int))
            for j in range(1, count + 1):
                starts[first + j] = kept + packed.starts[j]
        else:
            (<Dense>self.copied).lines.data = enlarge(&self.values, first * m, count * m, sizeof(double))
            (<Dense>self.A).pack(columns, count, 0, m, <double*>self.values.data + first * m, m)
        for j in range(count):
            self.held[first + j], self.slots[columns[j]] = columns[j], first + j
        self.copied.n += count
        self.work.release(mark)
        return 0

    cdef int image(self, const double* x, double* z) except -1 nogil:
        """z = A @ x, reading only the columns where x is not zero, unless A's layout makes that no cheaper."""
        cdef size_t mark = self.work.used
        cdef const intp* support = self.work.indices(self.A.n)
        cdef intp j, count = simd.find_nonzero(x, self.A.n, <intp*>support)
        cdef double* values = self.work.doubles(count)
        for j in range(count):
            values[j] = x[support[j]]
        cdef bint is_whole = 2 * count > self.A.n  # which threads may share
        cdef void* source = <void*>self.A if is_whole else self.reach(&support, count)
        clear(z, self.A.m)
        if is_whole or not (<Stored>source).by_columns:
            self.A.forward(x, z, self.work)
        elif self.is_sparse or (<Stored>source).shift:
            for j in range(count):
                (<Stored>source).combine(support[j], 1, values + j, z, self.work)
        else:
            simd.combine(&(<Dense>source).lines, support, count, values, z)
        self.work.release(mark)
        return 0

    cdef int dots(self, const intp* columns, intp count, const double* u, double* out) except -1 nogil:
        """out = u @ A[:, columns]"""
        cdef size_t mark = self.work.used
        cdef void* source = self.reach(&columns, count)
        cdef double* whole
        cdef intp j
        if not (<Stored>source).by_columns:
            whole = self.work.doubles(self.A.n)
            self.A.adjoint(u, whole, self.work)
            for j in range(count):
                out[j] = whole[columns[j]]
        elif self.is_sparse or (<Stored>source).shift:
            for j in range(count):
                (<Stored>source).dots(columns[j], 1, u, out + j, self.work)
        else:
            simd.dots(&(<Dense>source).lines, columns, count, u, out)
        self.work.release(mark)
        return 0

    cdef bint gram(self, const intp* columns, intp start, intp count, const double* weights, bint may_round,
                   Square* out) except -1 nogil:
        """As `Stored.gram`. Returns whether it took float32 products."""
        cdef size_t mark = self.work.used
        cdef const intp* places = columns
        cdef void* source = self.reach(&places, count)
        cdef bint is_border = (not self.is_sparse and count - start <= FEW_COLUMNS and (<Stored>source).by_columns
                               and not (<Stored>source).shift and not (<Dense>source).lines.single)
        cdef bint is_rough = may_round and not self.is_sparse and count - start > FEW_COLUMNS
        cdef double* scales = self.work.doubles(count)
        cdef intp j
        if is_rough:
            for j in range(count):
                scales[j] = self.A.column_scales[columns[j]]
            rough_gram(<Dense>source, places, scales, start, count, weights, out, self.work)
        elif is_border and weights:
            border_gram(<Dense>source, places, start, count, weights, out, self.work)
        else:
            (<Stored>source).gram(places, start, count, weights, out.data, out.stride, self.work)
        self.work.release(mark)
        return is_rough

    cdef double entries(self, const intp* columns, intp count) except -1 nogil:
        """In those columns of a sparse A; an estimate if they are too many to copy."""
        cdef size_t mark = self.work.used
        cdef void* source = self.reach(&columns, count)
        cdef double total = 0
        cdef intp j
        if not (<Sparse>source).by_columns:
            return self.A.cost * sqrt(<double>count / self.A.n)  # the chosen columns tend to be the fuller ones
        for j in range(count):
            total += (<Sparse>source).starts[columns[j] + 1] - (<Sparse>source).starts[columns[j]]
        self.work.release(mark)
        return total


cdef void* enlarge(Block** block, size_t kept, size_t added, size_t width) except NULL nogil:
    """Make room for more items of that width, after those kept."""
    cdef Block* old = block[0]
    if old == NULL or old.size < (kept + added) * width:
        block[0] = take_block(3 * (kept + added + 1) // 2 * width)
        if old:
            memcpy(block[0].data, old.data, kept * width)
        free_blocks(old)
    return block[0].data


cdef Columns new_columns(Stored A, Workspace work):
    cdef Columns columns = Columns.__new__(Columns)
    columns.work, columns.A, columns.is_sparse = work, A, isinstance(A, Sparse)
    if A.by_columns:
        return columns
    columns.capacity = <intp>(COPIED_SHARE * A.n)
    if columns.is_sparse:
        columns.copied = Sparse.__new__(Sparse)
        (<Sparse>columns.copied).loan = Loan.__new__(Loan)
        (<Sparse>columns.copied).starts = <intp*>work.zeros(columns.capacity + 1)
    else:
        columns.copied, columns.capacity = Dense.__new__(Dense), min(columns.capacity, COPIED_ENTRIES // max(A.m, 1))
        columns.copied.entry_bytes = sizeof(double)
        (<Dense>columns.copied).lines = Lines(NULL, A.m, A.m, False)
    columns.copied.m, columns.copied.by_columns, columns.held = A.m, True, work.indices(columns.capacity)
    columns.slots = <intp*>memset(work.indices(A.n), -1, A.n * sizeof(intp))
    return columns
