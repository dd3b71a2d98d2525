# Uses: handle.pxi
cdef struct SolveCall:
    const void* b
    double lam
    const void* x0
    void* x
    bint single


@cython.final
cdef class SolverState(Handle):
    cdef object solver
    cdef Settings settings
    cdef tuple shape, target_shape
    cdef intp n, m
    cdef Worker worker        # None where solves go through Solver.solve
    cdef int precision        # that the worker is configured for
    cdef Parameter own_start  # the Solver's x0, or None
    cdef object storage
    cdef double* start        # a call's x0, in double
    cdef double fun, gap, residual, intercept
    cdef intp nit

    cdef void clear_result(self) noexcept nogil:
        self.fun = self.gap = self.residual = self.intercept = NAN
        self.nit = 0

    cdef int configure(self, int precision) except -1 with gil:
        if self.is_spoiled:
            self.worker = self.solver._prepared.borrow()
        self.worker.configure(self.settings, precision)
        self.precision, self.is_spoiled = precision, False
        return 0

    cdef int solve(self, SolveCall* call) except -1 nogil:
        self.clear_result()
        if self.worker is None:
            return self.solve_in_python(call)
        if not 0 <= call.lam < INFINITY:
            fail("lam must be finite and not negative")
        if call.b and not all_finite(call.b, self.m, call.single):
            fail("b must not contain NaN or infinity")
        cdef int precision = (SINGLE if call.single else DOUBLE) if call.b or call.x0 else NO_ARRAYS
        cdef const double* start = NULL
        if call.x0:
            if not all_finite(call.x0, self.n, call.single):
                fail("x0 must not contain NaN or infinity")
            simd.affine(1, call.x0, call.single, 0, self.start, False, self.n)
            start = self.start
        elif self.own_start is not None:
            start, precision = self.own_start.entries.data, precision | self.own_start.precision
        if self.is_spoiled or precision != self.precision:
            self.configure(precision)
        if self.settings.max_time < INFINITY:
            self.worker.method.work.deadline = monotonic() + self.settings.max_time
            self.worker.method.work.expired = self.settings.max_time == 0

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
        b, x0 = copied(call.b, self.target_shape, call.single), copied(call.x0, self.shape, call.single)
        result = None
        with unwarned():
            result = self.solver.solve(b, lam=call.lam, x0=x0)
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
    cdef SolverState state = SolverState.__new__(SolverState)
    cdef Settings settings = solver._settings
    state.solver, state.settings, state.precision = solver, settings, -1
    state.shape = common_shape(point_shape(solver.g), point_shape(solver.f), "f and g")
    if settings.x0 is not None:
        state.own_start = parameter(np.atleast_1d(settings.x0), "x0", FINITE, False)
        state.shape = common_shape(state.own_start.shape, state.shape, "x0 and the problem")
    if state.shape is None:
        raise ValueError("the Solver needs x0, because nothing in the problem fixes the size of x")
    state.target_shape = target_shape(solver.f)
    state.n, state.m = prod(state.shape), 0 if state.target_shape is None else prod(state.target_shape)
    if solver._prepared is not None and settings.callback is None and not settings.progress:
        state.worker, state.storage = solver._prepared.borrow(), np.empty(state.n)
        state.start = <double*>cnp.PyArray_DATA(state.storage)
    state.clear_result()
    return <SolverHandle*>state.hand_over()


cdef void solver_free(SolverHandle* handle) noexcept nogil:
    drop(handle)


cdef Py_ssize_t solver_size(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).n


cdef Py_ssize_t solver_target_size(const SolverHandle* handle) noexcept nogil:
    return (<SolverState><void*>handle).m


cdef int solve_f32(SolverHandle* handle, const float* b, double lam, const float* x0, float* x) noexcept nogil:
    cdef SolveCall call = SolveCall(b, lam, x0, x, True)
    return guarded(solve_task, handle, &call)


cdef int solve_f64(SolverHandle* handle, const double* b, double lam, const double* x0, double* x) noexcept nogil:
    cdef SolveCall call = SolveCall(b, lam, x0, x, False)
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
