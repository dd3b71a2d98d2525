# Uses: intercept.pxi, pointwise.pxi
cdef class Loss(Composite):
    _has_target = True

    cdef object build(self, Pointwise pointwise, object A, object target, str name, object sample_weight,
                      bint intercept):
        """Check the arguments that all losses share. Returns the target, for the subclass's attribute."""
        cdef Operator matrix = None if A is None else as_operator(A, "A")
        cdef cnp.ndarray array = real_array(target, name)
        cdef Parameter given, weights
        if matrix is None:
            given = parameter(array.reshape(1) if array.ndim == 0 else array, name, FINITE)
        elif array.ndim == 2 and array.shape[1] > 1:
            raise ValueError(f"{name} has shape {shape_of(array)}, but must be one column of {matrix.m} entries; "
                             "for several targets, pass them as rows to Solver(f, g).solve_many")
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
        pointwise.target_array = cnp.PyArray_NewCopy(given.storage, cnp.NPY_CORDER)
        pointwise.target = <double*>cnp.PyArray_DATA(pointwise.target_array)
        pointwise.load(pointwise.target, False)
        if intercept and isinstance(matrix, Stored):
            matrix = (<Stored>matrix).centred()
        self.pointwise, self.A = pointwise, None if matrix is None else matrix.source
        self.compose(with_intercept(pointwise) if intercept else pointwise, matrix)
        self.depth = 0
        return given.value


cdef class SmoothLoss(Loss):
    @property
    def intercept(self):
        return self.pointwise.has_intercept
