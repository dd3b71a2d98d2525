# Uses: arithmetic.pxi, block.pxi, problem.pxi, stiffness.pxi
# Units in which rows and columns have like norms, so that no method depends on the units of the data.

cdef int equilibrate(Problem problem, bint even_columns) except -1:
    """The objective's stiffness, with what the constraints add. Without one, Sinkhorn's scaling of all the blocks."""
    cdef Workspace work = problem.work
    cdef size_t mark = work.used
    cdef intp j, n = problem.n
    cdef double* inverse = work.doubles(n)  # of the squared column norms
    cdef double* squares = work.doubles(n)
    cdef double* stiffness = work.zeros(n)
    cdef Block block
    problem.rise = find_stiffness(problem, stiffness)
    for j in range(n):
        inverse[j] = 1 if not problem.rise else 1 / stiffness[j] if stiffness[j] else 0
    for _ in range(3):
        copy(stiffness, squares, n)
        for block in problem.blocks:
            if not (problem.rise and block.is_held):
                add_column_squares(block, inverse, squares)
        is_even = level_out(squares, n, even_columns)
        for j in range(n):
            inverse[j] = 1 / squares[j]
        if is_even:
            break
    for j in range(n):
        problem.columns[j] = sqrt(squares[j])
        problem.inverse_columns[j] = 1 / problem.columns[j]
    problem.spread = simd.max_abs(problem.columns, n) * simd.max_abs(problem.inverse_columns, n)
    for block in problem.blocks:
        weigh_rows(block, inverse)
        for j in range(block.m):
            block.unit[j] = sqrt(block.unit[j])
    work.release(mark)
    return 0


cdef bint scales_by_row(Block block) noexcept:
    return block.takes_steps() and block.role != SMOOTH


cdef int weigh_rows(Block block, const double* inverse) except -1:
    """Set unit to the inverse of the rows' squared norms, given that of the columns'."""
    cdef intp i, m = block.m
    cdef double typical
    clear(block.unit, m)
    if block.multiple and not scales_by_row(block):  # it matters most to the entries whose columns are short
        typical = max(geometric_mean(inverse, m), 0.1 * simd.max_abs(inverse, m) if block.is_held else 0)
        fill(block.unit, block.multiple**2 * typical, m)
    elif block.multiple:
        scale(block.multiple**2, inverse, block.unit, m)
    elif isinstance(block.K, Stored) and not scales_by_row(block):
        fill(block.unit, simd.dot((<Stored>block.K).column_squares, inverse, block.K.n) / m, m)
    else:
        block.add_squares(inverse, True, block.unit)
    block.is_uniform = level_out(block.unit, m, not scales_by_row(block))
    for i in range(m):
        block.unit[i] = 1 / block.unit[i]
    return 0


cdef int add_column_squares(Block block, const double* inverse, double* squares) except -1:
    cdef intp n = block.K.n
    cdef double middle
    if block.square is not None:
        middle = simd.dot(block.diagonal, inverse, n) / max(n, 1)
        if is_usable(middle):
            simd.axpby(1, squares, 1 / middle, block.diagonal, squares, n)
    elif not block.multiple and block.m:
        weigh_rows(block, inverse)
        block.add_squares(block.unit, False, squares)
    return 0
