# Uses: intercept.pxi, pointwise.pxi, shapes.pxi
cdef const double SWAMPED = 1e-4  # of a column's squared norm: the rest is in rows of zero weight, and sets no scale


cdef class Loss(Composite):
    _has_target = True
    _has_labels = False  # the target names two classes, of which the larger is +1

    cdef object build(self, Pointwise pointwise, object A, object target, str name, object sample_weight,
                      bint intercept, object offset):
        """Check the arguments that all losses share. Returns the target, for the subclass's attribute."""
        cdef Operator matrix
        matrix, source = (None, None) if A is None else weighted_rows(A, sample_weight)
        cdef cnp.ndarray array = real_array(target, name)
        cdef Parameter given, weights = None
        if matrix is None:
            given = parameter(array.reshape(1) if array.ndim == 0 else array, name, FINITE)
        elif array.ndim > 1 and shape_of(array) != (matrix.m, 1):
            self.A = source
            return build_shaped(self, pointwise, matrix, array, name, sample_weight, intercept, offset)
        else:
            given = vector(array, name, matrix.m, FINITE)
        pointwise.shape, pointwise.size, pointwise.precision = given.shape, given.size, given.precision
        pointwise.total_weight = given.size

        if sample_weight is not None:
            array = real_array(sample_weight, "sample_weight")
            if array.ndim == 0:
                array = np.full(given.shape, array, given.value.dtype)
            if matrix is not None:
                array = vector(array, "sample_weight", matrix.m, NON_NEGATIVE).value
            pointwise.weights_owner = weights = pointwise.take(array, "sample_weight", NON_NEGATIVE)
            pointwise.weights, self.sample_weight = weights.entries.data, weights.value
            pointwise.total_weight = simd.sum(pointwise.weights, given.size)
        if intercept and pointwise.total_weight == 0:
            raise ValueError("an intercept needs at least one sample of positive weight")

        pointwise.has_intercept = intercept
        pointwise.traits.has_nearest |= pointwise.traits.is_smooth
        if offset is not None:
            self.offset = take_offset(pointwise, offset, matrix)
        pointwise.allocate()
        cdef bint is_as_given = pointwise.kind == VALUES and not intercept and offset is None and (
            sample_weight is None or weights.least > 0)  # so `load` would change nothing
        pointwise.target_array = given.storage if is_as_given else cnp.PyArray_NewCopy(given.storage, cnp.NPY_CORDER)
        pointwise.target = data_of(pointwise.target_array)
        if not is_as_given:
            pointwise.load(pointwise.target, False)
        if intercept and isinstance(matrix, Stored):
            matrix = (<Stored>matrix).centred()
        self.pointwise, self.A = pointwise, source
        self.compose(with_intercept(pointwise) if intercept else pointwise, matrix)
        self.depth = 0
        return given.value

    @property
    def intercept(self):
        return self.traits.has_intercept

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        if self.operator is None or not self.operator.targets:
            return Composite.intercept_at(self, x, n, work)
        with gil:
            return several_intercepts(self, x, work)


cdef object take_offset(Pointwise f, object offset, Operator matrix):
    """Returns it, for the attribute. An intercept takes over its common level, which would cost z its digits."""
    cdef cnp.ndarray array = real_array(offset, "offset")
    if array.ndim and matrix is not None:
        array = vector(array, "offset", matrix.m, FINITE).value
    cdef Parameter given = f.take(array, "offset", FINITE)
    f.offset_array = np.full(f.size, given.value) if given.shape is None else given.storage.flatten()
    f.offset = data_of(f.offset_array)
    if f.has_intercept and f.kind != VALUES:
        f.centre = -common_level(f, f.offset)
        f.offset_array += f.centre
    if f.weights:
        f.offset_array[row_weights(f) == 0] = 0
    return given.value


cdef tuple weighted_rows(object A, object sample_weight):
    """(the operator, the matrix as given). Rows of zero weight may hold anything finite; where that would swamp the
    norms of the columns, or overflow them, the operator reads a copy in which they are zero. A matrix-free one
    is always masked."""
    cdef Operator matrix
    cdef cnp.ndarray kept = None, squares
    if sample_weight is not None:
        kept = np.atleast_1d(real_array(sample_weight, "sample_weight") != 0)
        kept = (kept.any(axis=1) if kept.ndim == 2 and np.shape(A)[:1] == (len(kept),) else kept.ravel()).astype(float)
    if kept is None or kept.all():
        matrix = as_operator(A, "A")
        return matrix, matrix.source
    try:
        matrix = as_operator(A, "A")
    except ValueError as error:
        if "overflow" not in str(error) or np.shape(A)[0] != len(kept):
            raise
        source = A if is_sparse(A) else real_array(A, "A")
        return as_operator(with_rows_cleared(source, kept), "A"), source
    if matrix.m == len(kept) and not isinstance(matrix, Stored):
        return masked(matrix, kept), matrix.source
    if matrix.m == len(kept):
        squares = np.zeros(matrix.n)
        new_gram(matrix, data_of(kept), False).add_diagonal(data_of(squares), new_workspace(False))
        if ((squares > 0) & (squares < SWAMPED * (<Stored>matrix).squares_array[:matrix.n])).any():
            return as_operator(with_rows_cleared(matrix.source, kept), "A"), matrix.source
    return matrix, matrix.source


cdef Operator masked(Operator A, cnp.ndarray kept):
    from scipy.sparse import diags_array  # slow to import, and seldom needed here

    cdef Operator product = Product(as_operator(diags_array(kept, format="csr"), "sample_weight"), A)
    product.precision, product.source = A.precision, A.source
    return product


cdef object with_rows_cleared(object A, cnp.ndarray kept):
    factors = kept.astype(A.dtype)[:, None]
    return A.multiply(factors).asformat(A.format) if is_sparse(A) else np.multiply(A, factors, out=np.empty_like(A))
