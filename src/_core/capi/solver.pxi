# Uses: handle.pxi
cdef struct SolveCall:
    const void* b
    const void* A
    const void* weights
    double lam
    const void* x0
    void* x
    bint single


@cython.final
cdef class SolverState(Handle):
    cdef object solver
    cdef Settings settings
    cdef tuple shape, target_shape, weights_shape
    cdef intp n, m, rows, columns
    cdef object prepared      # None where every solve goes through Solver.solve
    cdef dict workers         # by whether a call has A, and whether it has weights
    cdef Worker worker        # for the latest call; None if that went through Solver.solve
    cdef bint has_A, has_weights
    cdef int precision        # that the worker is configured for
    cdef Parameter own_start  # the Solver's x0, or None
    cdef object storage
    cdef double* start        # a call's x0, in double
    cdef double fun, gap, residual, intercept
    cdef intp nit

    cdef void clear_result(self) noexcept nogil:
        self.fun = self.gap = self.residual = self.intercept = NAN
        self.nit = 0

    cdef int choose_worker(self, bint has_A, bint has_weights) except -1 with gil:
        if self.is_spoiled:
            self.workers.pop((self.has_A, self.has_weights), None)
        if (has_A, has_weights) not in self.workers:
            prepared = self.prepared and self.prepared.varying(has_A, has_weights)
            self.workers[has_A, has_weights] = prepared and prepared.borrow()
        self.worker, self.has_A, self.has_weights = self.workers[has_A, has_weights], has_A, has_weights
        self.precision, self.is_spoiled = -1, False
        return 0

    cdef int configure(self, int precision) except -1 with gil:
        self.worker.configure(self.settings, precision)
        self.precision = precision
        return 0

    cdef int solve(self, SolveCall* call) except -1 nogil:
        self.clear_result()
        if self.is_spoiled or (call.A != NULL) != self.has_A or (call.weights != NULL) != self.has_weights:
            self.choose_worker(call.A != NULL, call.weights != NULL)
        if self.worker is None:
            return self.solve_in_python(call)
        if not 0 <= call.lam < INFINITY:
            fail("lam must be finite and not negative")
        if call.b and not all_finite(call.b, self.m, call.single):
            fail("b must not contain NaN or infinity")
        cdef int precision = (SINGLE if call.single else DOUBLE) if (
            call.b or call.A or call.weights or call.x0) else NO_ARRAYS
        cdef const double* start = NULL
        if call.x0:
            if not all_finite(call.x0, self.n, call.single):
                fail("x0 must not contain NaN or infinity")
            simd.affine(1, call.x0, call.single, 0, self.start, False, self.n)
            start = self.start
        elif self.own_start is not None:
            start, precision = self.own_start.entries.data, precision | self.own_start.precision
        if precision != self.precision:
            self.configure(precision)
        if self.settings.max_time < INFINITY:
            self.worker.method.work.deadline = monotonic() + self.settings.max_time
            self.worker.method.work.expired = self.settings.max_time == 0

        if call.A or call.weights:
            self.worker.replace(call.A, call.single, call.weights, call.single)
        self.worker.load(call.b, call.single, call.lam, start, False)
        drive(self.worker.method, None, 0)
        simd.affine(1, self.worker.method.x, False, 0, call.x, call.single, self.n)
        self.fun, self.gap = self.worker.method.fun + self.worker.method.constant, self.worker.method.gap
        self.residual, self.nit = self.worker.method.residual, self.worker.method.nit
        self.intercept = self.worker.intercept()
        return self.worker.method.status

    cdef int solve_in_python(self, SolveCall* call) except -1 with gil:
        if call.b and self.target_shape is None:
            raise ValueError(f"b must be NULL, because {self.solver.f!r} has no one target for it to replace")
        if call.weights and self.target_shape is None:
            raise ValueError(f"sample_weight must be NULL, because {self.solver.f!r} has no one loss for it to weigh")
        if call.A and matrix_shape(self.solver.f) is None:
            raise ValueError(f"A must be NULL, because {self.solver.f!r} has no one matrix for it to replace")
        b, x0 = copied(call.b, self.target_shape, call.single), copied(call.x0, self.shape, call.single)
        A = copied(call.A, (self.rows, self.columns), call.single)
        weights, result = copied(call.weights, self.weights_shape, call.single), None
        with unwarned():
            result = self.solver.solve(b, A, weights, lam=call.lam, x0=x0)
        cdef cnp.ndarray x = c_ordered(result.x.reshape(self.shape), call.single)
        memcpy(call.x, cnp.PyArray_DATA(x), cnp.PyArray_NBYTES(x))
        self.fun, self.gap, self.residual, self.intercept = [
            NAN if field is None else field for field in (result.fun, result.gap, result.residual, result.intercept)]
        self.nit = result.nit
        return result.status


cdef bint all_finite(const void* x, intp n, bint single) noexcept nogil:
    return isfinite(simd.norm(x, n, single)) or (not single and isfinite(simd.max_abs(<const double*>x, n)))


cdef object copied(const void* values, tuple shape, bint single):
    if not values:
        return None
    cdef cnp.ndarray array = np.empty(shape, np.float32 if single else np.float64)
    memcpy(cnp.PyArray_DATA(array), values, cnp.PyArray_NBYTES(array))
    return array


cdef int solve_task(void* handle, void* call) except -1 nogil:
    return (<SolverState>handle).solve(<SolveCall*>call)


cdef SolverHandle* solver_new(object solver) except NULL:
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be a fastprox.Solver, got {type(solver).__name__}")
    if holds_complex([solver.f, solver.g, solver._settings.x0]):
        raise TypeError("solver holds complex data; the C API takes only real numbers")
    cdef SolverState state = SolverState.__new__(SolverState)
    cdef Settings settings = solver._settings
    state.solver, state.settings, state.workers = solver, settings, {}
    state.shape = common_shape(point_shape(solver.g), point_shape(solver.f), "f and g")
    if settings.x0 is not None:
        state.own_start = parameter(np.atleast_1d(settings.x0), "x0", FINITE, False)
        state.shape = common_shape(state.own_start.shape, state.shape, "x0 and the problem")
    if state.shape is None:
        raise ValueError("the Solver needs x0, because nothing in the problem fixes the size of x")
    state.target_shape = target_shape(solver.f)
    state.n, state.m = prod(state.shape), 0 if state.target_shape is None else prod(state.target_shape)
    state.rows, state.columns = matrix_shape(solver.f) or (0, 0)
    state.weights_shape = (state.rows,) if state.rows else state.target_shape
    if solver._prepared is not None and settings.callback is None and not settings.progress:
        state.prepared, state.storage = solver._prepared, np.empty(state.n)
        state.start = <double*>cnp.PyArray_DATA(state.storage)
    state.choose_worker(False, False)
    state.clear_result()
    return <SolverHandle*>state.hand_over()


cdef void solver_free(SolverHandle* handle) noexcept nogil:
    drop(handle)


cdef Py_ssize_t solver_size(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).n


cdef Py_ssize_t solver_target_size(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).m


cdef int solve_f32(SolverHandle* handle, const float* b, double lam, const float* x0, float* x) noexcept nogil:
    return solve_with_f32(handle, b, NULL, NULL, lam, x0, x)


cdef int solve_f64(SolverHandle* handle, const double* b, double lam, const double* x0, double* x) noexcept nogil:
    return solve_with_f64(handle, b, NULL, NULL, lam, x0, x)


cdef Py_ssize_t solver_rows(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).rows


cdef Py_ssize_t solver_columns(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).columns


cdef int solve_with_f32(SolverHandle* handle, const float* b, const float* A, const float* sample_weight, double lam,
                        const float* x0, float* x) noexcept nogil:
    cdef SolveCall call = SolveCall(b, A, sample_weight, lam, x0, x, True)
    return guarded(solve_task, handle, &call)


cdef int solve_with_f64(SolverHandle* handle, const double* b, const double* A, const double* sample_weight, double lam,
                        const double* x0, double* x) noexcept nogil:
    cdef SolveCall call = SolveCall(b, A, sample_weight, lam, x0, x, False)
    return guarded(solve_task, handle, &call)


cdef double solver_fun(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).fun


cdef double solver_gap(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).gap


cdef double solver_residual(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).residual


cdef double solver_intercept(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).intercept


cdef Py_ssize_t solver_nit(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).nit


cdef int solver_raise(SolverHandle* handle) except -1:
    return (<Handle><void*>handle).throw()
