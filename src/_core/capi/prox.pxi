# Uses: handle.pxi
cdef struct ProxCall:
    const void* x
    double step
    void* out
    bint single


@cython.final
cdef class ProxState(Handle):
    cdef Function f
    cdef tuple shape
    cdef intp n
    cdef Workspace work
    cdef const Terms* terms  # of an Elastic, whose prox is one loop that cannot fail; else NULL

    cdef int renew(self) except -1 with gil:
        self.work = new_workspace(False)
        self.work.set_shape(self.shape)
        self.is_spoiled = False
        return 0

    cdef int apply(self, ProxCall* call) except -1 nogil:
        if not 0 < call.step < INFINITY:
            fail("step must be positive and finite")
        if self.is_spoiled:
            self.renew()
        self.work.single, self.work.eps = call.single, FLT_EPSILON if call.single else DBL_EPSILON
        self.work.first, self.work.shortfall = 0, NULL
        prox_in_either_precision(self.f, call.x, call.step, call.out, self.n, call.single, self.work)
        return MAX_ITER if self.work.shortfall else OK


cdef int prox_task(void* handle, void* call) except -1 nogil:
    return (<ProxState>handle).apply(<ProxCall*>call)


cdef inline int take_prox(void* handle, const void* x, double step, void* out, bint single) noexcept nogil:
    if (<ProxState>handle).terms and 0 < step < INFINITY:
        simd.shrink((<ProxState>handle).terms, 0, step, x, out, (<ProxState>handle).n, single)
        return OK
    cdef ProxCall call = ProxCall(x, step, out, single)
    return guarded(prox_task, handle, &call)


cdef ProxHandle* prox_new(object function, object shape) except NULL:
    cdef ProxState state = ProxState.__new__(ProxState)
    state.f = as_function(function, "function")
    if not state.f.traits.has_prox:
        function.prox(())  # raises the error that names a way that works
    state.shape = tuple([whole_number(length, "shape", 0) for length in (shape if np.iterable(shape) else (shape,))])
    state.f.check_shape(state.shape)
    state.n = prod(state.shape)
    cdef Elastic elastic = state.f.as_elastic()
    if elastic is not None:
        state.f, state.terms = elastic, &elastic.terms
    state.renew()
    return <ProxHandle*>state.hand_over()


cdef void prox_free(ProxHandle* handle) noexcept nogil:
    drop(handle)


cdef int prox_f32(ProxHandle* handle, const float* x, double step, float* out) noexcept nogil:
    return take_prox(handle, x, step, out, True)


cdef int prox_f64(ProxHandle* handle, const double* x, double step, double* out) noexcept nogil:
    return take_prox(handle, x, step, out, False)


cdef void prox_reset(ProxHandle* handle) noexcept nogil:
    (<ProxState><void*>handle).work.forget()


cdef int prox_raise(ProxHandle* handle) except -1:
    return (<Handle><void*>handle).throw()
