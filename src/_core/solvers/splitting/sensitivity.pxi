# Uses: arithmetic.pxi, automatic.pxi, block.pxi, curvature.pxi, multipliers.pxi, newton.pxi
# How the minimiser of a sum of blocks moves when v . x is taken from the objective. The method of multipliers finds the
# multipliers, and then its own iteration, linearised there, finds their changes and that of x with one Newton matrix.

cdef enum:
    SENSITIVITY_ROUNDS = 100
cdef const double SENSITIVITY_LEVEL = 1e4  # of the penalty: a round gains about as much, and a factor keeps its digits
cdef const double SETTLED_CHANGE = 1e-11


def sensitivity(Form form not None, list blocks, Settings settings not None, cnp.ndarray v not None):
    """The change of x, flat. v is contiguous and in double, and x0 is near the minimiser."""
    cdef NewtonMultipliers method = for_minimize(form, blocks, settings, True)
    run(method, settings)
    cdef Newton newton = method.newton
    cdef double* change = method.work.zeros(method.n)
    cdef const double* tilt = <const double*>cnp.PyArray_DATA(v)
    method.work.is_exact = True
    with nogil:
        linearise_blocks(newton, method.x)
        follow_multipliers(newton, tilt, change)
    return new_array(change, method.n, None, False)


cdef int linearise_blocks(Newton newton, const double* x) except -1 nogil:
    cdef intp b
    for b in range(newton.problem.count):
        copy((<Block>newton.problem.items[b]).y, (<Block>newton.problem.items[b]).multiplier,
             (<Block>newton.problem.items[b]).m)
    newton.level, newton.sigma = SENSITIVITY_LEVEL, FAINTEST_DAMPING
    newton.start(x)
    for b in range(newton.problem.count):
        measure_curvature(<Block>newton.problem.items[b])
    return newton.hessian.assemble(newton.work)


cdef int follow_multipliers(Newton newton, const double* tilt, double* change) except -1 nogil:
    """Each block's `kept` holds the change of its multiplier."""
    cdef intp b, n = newton.n
    cdef double* residual = newton.work.doubles(n)
    cdef double* step = newton.work.doubles(n)
    cdef double size, first = 0
    for b in range(newton.problem.count):
        clear((<Block>newton.problem.items[b]).kept, (<Block>newton.problem.items[b]).m)
    for _ in range(SENSITIVITY_ROUNDS):
        newton.hessian.multiply(change, residual, newton.work)
        simd.axpby(1, tilt, -1, residual, residual, n)
        for b in range(newton.problem.count):
            follow_block(<Block>newton.problem.items[b], change, residual)
        clear(step, n)
        newton.hessian.solve(residual, step, sqrt(SETTLED_CHANGE), 10 * n + 100, newton.work)
        simd.axpby(1, change, 1, step, change, n)
        size = max_product(step, newton.problem.columns, n, newton.work)
        first = first or size
        if not size > SETTLED_CHANGE * first:
            break
    return 0


cdef int follow_block(Block block, const double* change, double* residual) except -1 nogil:
    """Move the multiplier's change by that of x, and take its part from the residual."""
    if block.role != NONSMOOTH:
        return 0
    cdef size_t mark = block.work.used
    cdef double* image = block.work.doubles(block.m)
    cdef double* part = block.work.doubles(block.m)
    block.K.forward(change, image, block.work)
    simd.multiply(block.steps, block.kept, part, block.m)
    simd.axpby(1, image, 1, part, image, block.m)
    hessian_product(block, image, block.kept)
    simd.multiply(block.steps, block.kept, image, block.m)
    scale(-1, image, image, block.m)
    hessian_product(block, image, part)
    block.add_adjoint(part, residual)
    block.work.release(mark)
    return 0
