# A worker's own matrix and weights, which each problem overwrites. It does without the GIL what a loss's constructor
# and a method's set-up do with them.

cdef const double FAR_MEAN = 1e-3   # of a column's squared norm: if centring leaves less, it is centred as it is read
cdef const double CENTRED = 1e-12   # of the same: a smaller part is taken for rounding, in choosing steps


@cython.final
cdef class OwnData:
    cdef int take_weights(self, const void* weights, bint single, Pointwise loss) except -1 nogil:
        cdef intp i
        simd.affine(1, weights, single, 0, self.weights, False, loss.size)
        for i in range(loss.size):
            if not 0 <= self.weights[i] < INFINITY:
                fail("sample_weight must be finite and not negative")
        loss.total_weight = simd.sum(self.weights, loss.size)
        if loss.has_intercept and loss.total_weight == 0:
            fail("an intercept needs at least one sample of positive weight")
        if self.offset:
            self.take_offset(loss)
        return 0

    cdef void take_offset(self, Pointwise loss) noexcept nogil:
        """On the rows that now have weight. An intercept takes over its common level."""
        cdef double low = INFINITY, high = -INFINITY
        cdef intp i
        for i in range(loss.size):
            if self.weights[i]:
                low, high = min(low, self.offset[i]), max(high, self.offset[i])
        loss.centre = -clamp(0, low, high) if loss.has_intercept and loss.kind != VALUES else 0
        for i in range(loss.size):
            (<double*>loss.offset)[i] = self.offset[i] + loss.centre if self.weights[i] else 0

    cdef int take_matrix(self, const void* entries, bint single, Pointwise loss, Workspace work) except -1 nogil:
        """entries are in C order; NULL for the loss's own. A row of zero weight may hold anything, so it is cleared."""
        cdef intp i, j, m = self.A.m, n = self.A.n, count = m
        cdef double* kept = work.doubles(m)
        for i in range(m if loss.weights or loss.has_intercept else 0):
            kept[i] = not loss.weights or loss.weights[i] != 0
            count -= kept[i] == 0
        if self.stored:
            for i in range(self.size):
                self.entries[i] = kept[(<Sparse>self.A).indices[i]] * self.stored[i]
        elif entries:
            self.given.lines.data, self.given.lines.single = entries, single
            self.given.pack(self.columns, n, 0, m, self.entries, m)
        else:
            self.original.pack(self.columns, n, 0, m, self.entries, m)
        for j in range(n if count < m and not self.stored else 0):
            simd.multiply(kept, self.entries + j * m, self.entries + j * m, m)
        self.A.shift, self.A.entry_bytes = NULL, 0 if self.stored else sizeof(double)
        self.measure(work)
        if not loss.has_intercept:
            return 0
        self.A.adjoint(kept, self.means, work)
        for j in range(n):  # as in Stored.centred, a column that has a zero is never so far
            self.means[j] /= count
            if not count * self.means[j] ** 2 > (1 - min(FAR_MEAN, 0.5 / count)) * self.A.column_squares[j]:
                self.means[j] = 0
            elif count < m:
                self.fill_cleared(j, kept)
        if simd.max_abs(self.means, n):
            self.A.shift, self.A.entry_bytes = self.means, 0
            self.measure(work)
        return 0

    cdef void fill_cleared(self, intp j, const double* kept) noexcept nogil:
        """So that column j's cleared rows are still read as zero, once it is centred."""
        cdef const intp* starts = (<Sparse>self.A).starts if self.stored else NULL
        cdef intp k, m = self.A.m
        for k in range(starts[j] if starts else j * m, starts[j + 1] if starts else j * m + m):
            if not kept[(<Sparse>self.A).indices[k] if starts else k - j * m]:
                self.entries[k] = self.means[j]

    cdef int measure(self, Workspace work) except -1 nogil:
        clear(self.A.column_squares, self.A.n)
        self.A.add_squares(self.A.column_squares, work)
        cdef double largest = simd.max_abs(self.A.column_squares, self.A.n)
        if not isfinite(largest):
            if is_finite(self.entries, self.size):
                fail("A has entries so large that their squares overflow; rescale it")
            fail("A must not contain NaN or infinity")
        simd.inverse_roots(self.A.column_squares, largest or 1, self.A.column_scales, self.A.n)
        return 0

    cdef int set_metric(self, Metric metric, Pointwise loss, Workspace work) except -1 nogil:
        """From the dense columns' weighted squares, centred if there is an intercept."""
        cdef intp j, m = self.A.m
        cdef double* buffer = work.doubles(m)
        cdef double* weighted = work.doubles(m)
        cdef const double* column
        for j in range(self.A.n):
            column = (<Dense>self.A).read_line(j, 0, m, buffer) if self.A.shift else self.entries + j * m
            if loss.weights:
                simd.multiply(loss.weights, column, weighted, m)
            else:
                copy(column, weighted, m)
            metric.curves[j] = simd.dot(weighted, column, m)
            if loss.has_intercept:
                metric.curves[j] = max(metric.curves[j] - simd.sum(weighted, m) ** 2 / loss.total_weight,
                                       CENTRED * metric.curves[j])
        metric.weigh(1)
        return 0


cdef Dense reader(intp m, intp n, cnp.ndarray source):
    """Enough of an operator for `pack`: on the source, or on whatever entries in C order it is later pointed to."""
    cdef Dense A = Dense.__new__(Dense)
    A.m, A.n, A.source, A.lines = m, n, source, Lines(NULL, n, n, False)
    if source is not None:
        A.by_columns = not cnp.PyArray_IS_C_CONTIGUOUS(source)
        A.lines = Lines(cnp.PyArray_DATA(source), m if A.by_columns else n, m if A.by_columns else n, is_single(source))
    return A


cdef OwnData new_own_data(Loss loss, Pointwise twin, bint with_weights, bint is_sparse):
    cdef OwnData own = OwnData.__new__(OwnData)
    cdef intp m = loss.operator.m, n = loss.operator.n
    own.arrays = []
    if is_sparse:
        check_unchanged(loss.A)
        matrix = loss.A.astype(np.float64).tocsc()
        matrix.sum_duplicates()
        own.stored, own.size = <double*>held(own, matrix.data), len(matrix.data)
        matrix.data = np.zeros(own.size)
        own.A = as_operator(matrix, "A")
        own.entries, (<Sparse>own.A).loan.matrix = <double*>(<Sparse>own.A).values, None  # no one else has it
    else:
        own.A = as_operator(np.zeros((m, n), order="F"), "A")
        own.entries, own.size = <double*>(<Dense>own.A).lines.data, m * n
        own.A.by_columns, (<Dense>own.A).lines = True, Lines(own.entries, m, m, False)  # even if it has one row
        own.given, own.original = reader(m, n, None), reader(m, n, loss.A) if cnp.PyArray_Check(loss.A) else None
    own.A.precision = loss.operator.precision
    own.columns, own.means = <intp*>held(own, np.arange(n, dtype=np.intp)), <double*>held(own, np.empty(n))
    if with_weights:  # how a target and an offset are loaded depends on them, so those are kept as they were given
        twin.weights_owner = parameter(np.ones(twin.size), "sample_weight", NON_NEGATIVE)
        twin.weights = own.weights = <double*>(<Parameter>twin.weights_owner).entries.data
        own.target = <double*>held(own, np.ascontiguousarray(getattr(loss, loss._arguments[1]), np.float64))
        if loss.offset is not None:
            twin.offset_array = np.full(twin.size, np.ravel(loss.offset), np.float64)
            twin.offset = <double*>cnp.PyArray_DATA(twin.offset_array)
            own.offset = <double*>held(own, twin.offset_array.copy())
    return own


cdef void* held(OwnData own, cnp.ndarray array) except? NULL:
    own.arrays.append(array)
    return cnp.PyArray_DATA(array)


cdef Metric open_metric(Function g, intp n, Workspace work):
    """One that `set_metric` can fill in, if g takes a step for each entry."""
    cdef Metric metric = new_metric(None, g, False, n, work)
    if g.takes_steps():
        metric.curves, metric.kinks, metric.zeros = work.zeros(n), work.zeros(n), work.zeros(n)
        metric.masses, metric.lengths, metric.scratch = work.doubles(n), work.doubles(n), work.doubles(n)
    return metric
