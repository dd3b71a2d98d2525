# Uses: handle.pxi, solver.pxi
cdef enum:
    P_PART, Q_PART, A_PART, LOWER_PART, UPPER_PART, N_PARTS

cdef tuple PART_NAMES = ("P", "q", "A", "lower", "upper")


cdef struct QPCall:
    const void* parts[5]
    void* x
    void* dual
    bint single


@cython.final
cdef class QPState(Handle):
    """A QPSolver's data, in double, in memory of its own. A call that fails leaves that as it was."""

    cdef dict keywords
    cdef Settings settings
    cdef intp n, m
    cdef list forms           # of each part: a shape, a sparse pattern, or a matrix that cannot be replaced
    cdef list storage
    cdef double* kept[5]      # NULL for the last kind
    cdef double* staged[5]    # the vectors of the call in hand
    cdef intp sizes[5]
    cdef bint single          # every array so far has been float32
    cdef DenseWorker worker   # None unless the matrices are small and dense
    cdef bint is_loaded       # the worker holds the kept matrices
    cdef bint has_answer      # and the last answer
    cdef object solver        # for what the worker leaves; made when first needed
    cdef bint solver_is_loaded
    cdef double fun, residual, violation
    cdef intp nit

    cdef int take(self, object solver) except -1:
        cdef dict given = solver._problem.arguments()
        cdef cnp.ndarray values
        cdef int k
        self.keywords, self.settings, self.forms, self.storage = solver._keywords, solver._settings, [], []
        self.n = len(given["q"])
        self.m = self.n if given["A"] is None else given["A"].shape[0]
        self.single = all([getattr(part, "dtype", np.float32) == np.float32 for part in given.values()])
        for k in range(N_PARTS):
            form = part = given[PART_NAMES[k]]
            if is_sparse(part):
                form, part = part.copy(), part.data
            elif part is not None and not hasattr(part, "matvec"):
                part = np.broadcast_to(part, self.m) if k >= LOWER_PART else part
                form = part.shape
            self.forms.append(form)
            if form is not part:
                values = np.empty((1 if k in (P_PART, A_PART) else 2, part.size))
                values[0] = part.ravel()
                self.storage.append(values)
                self.sizes[k], self.kept[k] = part.size, <double*>cnp.PyArray_DATA(values)
                self.staged[k] = self.kept[k] + self.sizes[k] if len(values) > 1 else NULL
        if isinstance(self.forms[P_PART], tuple) and isinstance(self.forms[A_PART], tuple | NoneType):
            self.worker = new_dense_worker(self.n, self.m, self.settings)
        return 0

    cdef int solve(self, QPCall* call) except -1 nogil:
        cdef int k, status = RUNNING
        self.fun = self.residual = self.violation = NAN
        self.nit = 0
        self.stage(call)
        cdef bint has_matrices = call.parts[P_PART] or call.parts[A_PART], single = self.single
        for k in range(N_PARTS):
            single &= call.single or not call.parts[k]
        self.solver_is_loaded &= not has_matrices
        if self.worker is not None:
            status = self.solve_dense(call, has_matrices, single)
        if status == RUNNING:
            status = self.solve_in_python(call, single)
        for k in range(N_PARTS):
            if call.parts[k]:
                simd.affine(1, <const void*>self.staged[k] if self.staged[k] else call.parts[k],
                            call.single and not self.staged[k], 0, self.kept[k], False, self.sizes[k])
        self.is_loaded, self.single = True, single
        return status

    cdef int stage(self, const QPCall* call) except -1 nogil:
        """Check what is given, and put this call's vectors in `staged`."""
        cdef double lower, upper
        cdef intp i
        cdef int k
        for k in range(N_PARTS):
            if call.parts[k] and not self.kept[k]:
                with gil:
                    raise ValueError(f"{PART_NAMES[k]} must be NULL, because the QPSolver has no stored matrix there")
            if call.parts[k] and k < LOWER_PART and not all_finite(call.parts[k], self.sizes[k], call.single):
                with gil:
                    raise ValueError(f"{PART_NAMES[k]} must not contain NaN or infinity")
            if self.staged[k]:
                simd.affine(1, call.parts[k] if call.parts[k] else <const void*>self.kept[k],
                            call.single and call.parts[k] != NULL, 0, self.staged[k], False, self.sizes[k])
        for i in range(self.m):
            lower, upper = self.staged[LOWER_PART][i], self.staged[UPPER_PART][i]
            if not (lower <= upper and lower < INFINITY and upper > -INFINITY):
                with gil:
                    raise ValueError(f"no point lies between lower and upper in row {i}: {lower:g}, {upper:g}")
        return 0

    cdef Table table(self, const QPCall* call, int k) noexcept nogil:
        return Table(call.parts[k], call.single, False) if call.parts[k] else Table(self.kept[k], False, False)

    cdef int solve_dense(self, const QPCall* call, bint has_matrices, bint single) except -1 nogil:
        cdef Table P = self.table(call, P_PART), A = self.table(call, A_PART)
        cdef bint is_loaded = self.is_loaded
        cdef const double* y0 = NULL
        self.worker.work.single, self.worker.work.expired = single, False
        if self.settings.max_time < INFINITY:
            self.worker.work.deadline = monotonic() + self.settings.max_time
        if has_matrices or not is_loaded:
            self.is_loaded = False
            self.worker.load(NULL if is_loaded and not call.parts[P_PART] else &P, &A)
        if self.has_answer and not self.worker.is_warm:
            y0 = self.worker.y
        self.has_answer = False
        cdef int status = self.worker.solve(
            self.staged[Q_PART], Entries(self.staged[LOWER_PART], 0), Entries(self.staged[UPPER_PART], 0),
            self.worker.x, y0, self.settings.tol)
        if status != RUNNING:
            simd.affine(1, self.worker.x, False, 0, call.x, call.single, self.n)
            simd.affine(1, self.worker.y, False, 0, call.dual, call.single, self.m if call.dual else 0)
            self.fun, self.residual, self.violation = self.worker.fun, self.worker.residual, self.worker.violation
            self.nit, self.has_answer = self.worker.nit, status == OK
        return status

    cdef object part(self, const QPCall* call, int k, bint single):
        """As the QPSolver takes it."""
        form = self.forms[k]
        if not self.kept[k]:
            return form
        cdef Table source = self.table(call, k)
        values = copied(source.data, (self.sizes[k],), source.single).astype(np.float32 if single else np.float64)
        if isinstance(form, tuple):
            return values.reshape(form)
        return type(form)((values, form.indices, form.indptr), form.shape)

    cdef int solve_in_python(self, const QPCall* call, bint single) except -1 with gil:
        parts, result = {}, None
        cdef int k
        for k in range(N_PARTS):
            if self.staged[k] or not self.solver_is_loaded or single != self.single:
                parts[PART_NAMES[k]] = self.part(call, k, single)
        self.solver_is_loaded = False
        with unwarned():
            if self.solver is None:
                self.solver, parts = QPSolver(**parts, **self.keywords), {}
            result = self.solver.solve(**parts)
        cdef cnp.ndarray x = c_ordered(result.x, call.single), dual = c_ordered(result.dual, call.single)
        memcpy(call.x, cnp.PyArray_DATA(x), cnp.PyArray_NBYTES(x))
        if call.dual:
            memcpy(call.dual, cnp.PyArray_DATA(dual), cnp.PyArray_NBYTES(dual))
        self.fun, self.residual, self.violation = [
            NAN if field is None else field for field in (result.fun, result.residual, result.violation)]
        self.nit, self.solver_is_loaded = result.nit, True
        return result.status


cdef int qp_task(void* handle, void* call) except -1 nogil:
    return (<QPState>handle).solve(<QPCall*>call)


cdef int qp_solve(QPHandle* handle, const void* q, const void* lower, const void* upper, const void* P, const void* A,
                  void* x, void* dual, bint single) noexcept nogil:
    cdef QPCall call
    call.parts[0], call.parts[1], call.parts[2], call.parts[3], call.parts[4] = P, q, A, lower, upper
    call.x, call.dual, call.single = x, dual, single
    return guarded(qp_task, handle, &call)


cdef QPHandle* qp_new(object solver) except NULL:
    if not isinstance(solver, QPSolver):
        raise TypeError(f"solver must be a fastprox.QPSolver, got {type(solver).__name__}")
    cdef QPState state = QPState.__new__(QPState)
    state.take(solver)
    state.fun = state.residual = state.violation = NAN
    return <QPHandle*>state.hand_over()


cdef void qp_free(QPHandle* handle) noexcept nogil:
    drop(handle)


cdef Py_ssize_t qp_size(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).n


cdef Py_ssize_t qp_rows(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).m


cdef Py_ssize_t qp_P_entries(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).sizes[P_PART]


cdef Py_ssize_t qp_A_entries(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).sizes[A_PART]


cdef int qp_solve_f32(QPHandle* handle, const float* q, const float* lower, const float* upper, const float* P,
                      const float* A, float* x, float* dual) noexcept nogil:
    return qp_solve(handle, q, lower, upper, P, A, x, dual, True)


cdef int qp_solve_f64(QPHandle* handle, const double* q, const double* lower, const double* upper, const double* P,
                      const double* A, double* x, double* dual) noexcept nogil:
    return qp_solve(handle, q, lower, upper, P, A, x, dual, False)


cdef void qp_reset(QPHandle* handle) noexcept nogil:
    (<QPState><void*>handle).has_answer = False
    if (<QPState><void*>handle).worker is not None:
        (<QPState><void*>handle).worker.is_warm = False
    if (<QPState><void*>handle).solver is not None:
        with gil:
            (<QPState><void*>handle).solver.reset()


cdef double qp_fun(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).fun


cdef double qp_residual(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).residual


cdef double qp_violation(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).violation


cdef Py_ssize_t qp_nit(const QPHandle* handle) noexcept nogil:
    return (<QPState><void*>handle).nit


cdef int qp_raise(QPHandle* handle) except -1:
    return (<Handle><void*>handle).throw()
