# Uses: function.pxi
# From a user's array to a function's *_at methods, and back.

cdef enum:
    BLOCK = 1024  # float32 entries that are widened at a time

cdef struct ProxCall:
    PyObject* function
    PyObject* work
    double step


cdef int prox_map(void* context, const void* x, void* out, intp n, bint single) except -1 nogil:
    cdef ProxCall* call = <ProxCall*>context
    return prox_in_either_precision(<Function>call.function, x, call.step, out, n, single, <Workspace>call.work)


cdef int prox_in_either_precision(Function f, const void* x, double step, void* out, intp n, bint single,
                                  Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp block = BLOCK if f.traits.is_entrywise else max(n, 1), first = 0, count
    cdef double local[BLOCK]
    cdef double* wide
    if not f.traits.is_entrywise:
        check_finite(x, n, single)
        work.poll(10.0 * n)
    if not single:
        return f.prox_at(<const double*>x, step, <double*>out, n, work)
    wide = &local[0] if block <= BLOCK else work.doubles(n)
    while first < n:
        work.first, count = first, min(block, n - first)
        simd.affine(1, <const float*>x + first, True, 0, wide, False, count)
        f.prox_at(wide, step, wide, count, work)
        simd.affine(1, wide, False, 0, <float*>out + first, True, count)
        first += block
    work.release(mark)
    return 0


cdef int check_finite(const void* x, intp n, bint single) except -1 nogil:
    if not isfinite(simd.norm(x, n, single)) and (single or not isfinite(simd.max_abs(<const double*>x, n))):
        fail("x must not contain NaN or infinity")
    return 0


cdef double limit_at(Function f, const double* x, intp n, Workspace work) except? -1 nogil:
    """The value where x has infinite entries, which a formula would multiply by zero weights: see if it still grows."""
    cdef double* finite = work.doubles(n)
    cdef double values[2]
    cdef intp i, k
    for k in range(2):
        for i in range(n):
            finite[i] = x[i] if isfinite(x[i]) else copysign(1e305 * (1 + k), x[i])
        values[k] = f.value_at(finite, n, work)
    return values[1] * INFINITY if fabs(values[1]) > fabs(values[0]) else values[1]


cdef object differentiate(Function f, object x, bint shortest):
    cdef cnp.ndarray point = None if f.is_complex else real_point(x)
    if point is None:
        return rules["complex call"](Function.subgradient, f, x, min_norm=shortest)
    cdef Workspace work = f.workspace_for(point, None)
    point = c_ordered(point, False)
    cdef const double* data = data_of(point)
    cdef intp n = cnp.PyArray_SIZE(point)
    cdef double* out = work.doubles(n)
    cdef double value
    with nogil:
        if not f.traits.is_entrywise:
            check_finite(data, n, False)
        value = f.subgradient_at(data, work.zeros(n) if shortest else NULL, out, n, work)
    # A smooth function's value may only have overflowed; outside its domain, its gradient is NaN.
    if (value == INFINITY and not f.traits.is_smooth) or (
            not (isfinite(value) or isnan(simd.sum_abs(data, n))) and isnan(simd.sum_abs(out, n))):
        raise ValueError(f"x is outside the domain of {f!r}, so there is no subgradient; take its prox first")
    report_shortfall(work)
    result = cnp.PyArray_EMPTY(point.ndim, point.shape, cnp.NPY_FLOAT32 if work.single else cnp.NPY_FLOAT64, 0)
    simd.affine(1, out, False, 0, cnp.PyArray_DATA(result), work.single, n)  # new_array's loop is narrower
    return result


cdef object differentiate_prox_along(Function f, object x, object v, double step):
    cdef cnp.ndarray point = real_array(x, "x"), direction = real_array(v, "v")
    if shape_of(direction) != shape_of(point):
        raise ValueError(f"v must have the shape of x, {shape_of(point)}, got {shape_of(direction)}")
    cdef Workspace work = f.workspace_for(point, None)
    cdef bint single = work.single and is_single(direction)
    point, direction = c_ordered(point, False), c_ordered(direction, False)
    cdef const double* data = data_of(point)
    cdef const double* along = data_of(direction)
    cdef intp n = cnp.PyArray_SIZE(point)
    cdef double* moved = work.doubles(n)
    cdef double* steps = work.doubles(n)
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(point.ndim, point.shape, cnp.NPY_FLOAT64, 0)
    cdef double* out = data_of(result)
    work.is_exact = True
    with nogil:
        if not f.traits.is_entrywise:
            check_finite(data, n, False)
            if not is_finite(along, n):
                fail("v must not contain NaN or infinity")
        fill(steps, step, n)
        f.prox_at(data, step, moved, n, work)
        if n:
            f.prox_jvp_at(data, moved, steps, along, out, n, work)
    report_shortfall(work)
    return c_ordered(result, single)


cdef inline int report_shortfall(Workspace work) except -1:
    if work.shortfall:
        warn_unconverged(work.shortfall.decode())
    return 0
