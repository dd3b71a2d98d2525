# Uses: system.pxi, term.pxi
# Cholesky factors: of the matrix itself (tall), or of 1 / weights + A @ (1 / diagonal) @ A.T (wide; Woodbury).
# Rows of zero weight are left out, and a Gram matrix is kept for as long as its weights change only by a factor.

cdef enum:
    PANEL = 256
    PITCH = PANEL + 8  # a power of two would crowd the cache's sets


cdef intp list_active(const double* weights, intp m, intp* rows) noexcept nogil:
    cdef intp i, count = 0
    for i in range(m):
        if weights[i] > 0:
            rows[count] = i
            count += 1
    return count


cdef bint keeps_profile(const double* values, double factor, double* profile, intp n) noexcept nogil:
    """Whether values / factor is the profile, to rounding. If it is not, it becomes the profile."""
    cdef intp i = 0
    while i < n and fabs(values[i] / factor - profile[i]) <= 8 * DBL_EPSILON * profile[i]:
        i += 1
    if i == n:
        return True
    for i in range(n):
        profile[i] = values[i] / factor
    return False


cdef int gather(Dense A, const intp* rows, intp count, intp first, intp width, double* out, intp row_step,
                intp column_step, Workspace work) except -1 nogil:
    """out[i * row_step + j * column_step] = A[rows[i], first + j], for rising rows."""
    cdef size_t mark = work.used
    cdef intp i, j, span = rows[count - 1] + 1 - rows[0] if count else 0
    cdef double* line = work.doubles(span if A.by_columns else width)
    if A.by_columns:
        for j in range(width if count else 0):
            read_line(A, first + j, rows[0], span, line)
            for i in range(count):
                out[i * row_step + j * column_step] = line[rows[i] - rows[0]]
    else:
        for i in range(count):
            read_line(A, rows[i], first, width, line)
            for j in range(width):
                out[i * row_step + j * column_step] = line[j]
    work.release(mark)
    return 0


cdef int add_panel_products(double* panel, intp count, const double* roots, intp length, double* out,
                            Workspace work) except -1 nogil:
    """Scale each of the panel's lines by the roots, and add their products to the lower triangle of out."""
    cdef size_t mark = work.used
    cdef Lines lines = Lines(panel, PITCH, length, False)
    cdef intp* places = work.indices(count)
    cdef intp j
    for j in range(count):
        places[j] = j
        simd.multiply(roots, panel + j * PITCH, panel + j * PITCH, length)
    for j from 0 <= j < count by PANEL:
        simd.cross(&lines, places + j, count - j, &lines, places + j, min(<intp>PANEL, count - j), 0,
                   out + j * count + j, count)
        work.poll(<double>PANEL * length * (count - j))
    work.release(mark)
    return 0


cdef int add_sparse_gram(Term term, const double* weights, double* out, Workspace memory,
                         Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp i, n = term.A.n
    cdef intp* columns = work.indices(n)
    cdef Compressed lines
    if not term.by_rows.starts:
        for i in range(n):
            columns[i] = i
        (<Sparse>term.A).pack(columns, n, &lines, work)
        transpose(&lines, term.A.m, &term.by_rows, memory)
    for i in range(term.A.m):
        if weights[i] > 0:
            lines = Compressed(term.by_rows.starts + i, term.by_rows.indices, term.by_rows.values, 1)
            add_outer_products(&lines, weights + i, 0, out, n)
            work.poll((<double>(lines.starts[1] - lines.starts[0])) ** 2)
    work.release(mark)
    return 0


cdef int column_gram(Term term, const double* weights, double* out, Workspace memory, Workspace work) except -1 nogil:
    """The lower triangle of A.T @ diag(weights) @ A; or of the symmetric A itself, if weights is NULL.

    What the term keeps for the next time goes in `memory`.
    """
    cdef size_t mark = work.used
    cdef intp i, first, length, count, n = term.A.n
    cdef intp* indices = work.indices(max(term.A.m, n))
    cdef double roots[PANEL]
    cdef double one = 1
    cdef double* panel
    clear(out, n * n)
    if not weights:
        for i in range(n):
            (<Stored>term.A).combine(i, 1, &one, out + i * n, work)
    elif term.is_sparse:
        add_sparse_gram(term, weights, out, memory, work)
    else:
        panel, count = work.doubles(n * PITCH), list_active(weights, term.A.m, indices)
        for first from 0 <= first < count by PANEL:
            length = min(<intp>PANEL, count - first)
            for i in range(length):
                roots[i] = sqrt(weights[indices[first + i]])
            gather(<Dense>term.A, indices + first, length, 0, n, panel, 1, PITCH, work)
            add_panel_products(panel, n, roots, length, out, work)
    work.release(mark)
    return 0


cdef int assemble_tall(System system, Workspace work) except -1 nogil:
    cdef intp i, n = system.n
    clear(system.lower, n * n)
    for i in range(system.count):
        add_gram(system, <Term>system.items[i], work)
    for i in range(n):
        system.lower[i * n + i] += system.diagonal[i]
    return 0


cdef int add_gram(System system, Term term, Workspace work) except -1 nogil:
    cdef double factor = simd.max_abs(term.weights, term.A.m) if term.weights else term.factor
    cdef bint is_known = term.gram != NULL
    if not factor > 0:
        return 0
    if not is_known:
        term.gram, term.profile = system.memory.doubles(system.n * system.n), system.memory.zeros(term.A.m)
    if term.weights:
        is_known &= keeps_profile(term.weights, factor, term.profile, term.A.m)
    if not is_known:
        column_gram(term, term.profile if term.weights else NULL, term.gram, system.memory, work)
    simd.axpby(1, system.lower, factor, term.gram, system.lower, system.n * system.n)
    return 0


cdef int assemble_wide(System system, bint same_rows, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp i, t, first, length, row, k = system.side, n = system.n
    cdef double unit = system.diagonal[0]
    cdef double roots[PANEL]
    cdef double* panel
    for i in range(n):
        system.reciprocals[i] = 1 / system.diagonal[i]
    if not (keeps_profile(system.diagonal, unit, system.profile, n) and same_rows):
        panel = work.doubles(k * PITCH)
        clear(system.row_gram, k * k)
        for first from 0 <= first < n by PANEL:
            length, row = min(<intp>PANEL, n - first), 0
            for t in range(system.count):
                gather(<Dense>(<Term>system.items[t]).A, system.active + row, system.n_active[t], first, length,
                       panel + row * PITCH, PITCH, 1, work)
                row += system.n_active[t]
            for i in range(length):
                roots[i] = 1 / sqrt(system.profile[first + i])
            add_panel_products(panel, k, roots, length, system.row_gram, work)
    scale(1 / unit, system.row_gram, system.lower, k * k)
    row = 0
    for t in range(system.count):
        for i in range(row, row + system.n_active[t]):
            unit = 1 / (<Term>system.items[t]).weights[system.active[i]]
            system.is_accurate &= system.lower[i * k + i] < 1e5 * unit  # Woodbury's formula cancels by this ratio
            system.lower[i * k + i] += unit
        row += system.n_active[t]
    work.release(mark)
    return 0


cdef bint keeps_rows(System system, Workspace work) except -1 nogil:
    """List the rows of positive weight. Returns whether they are those of the last factor."""
    cdef size_t mark = work.used
    cdef intp* rows = work.indices(system.n_rows)
    cdef intp i, count
    cdef bint same = True
    system.side = 0
    for i in range(system.count):
        count = list_active((<Term>system.items[i]).weights, (<Term>system.items[i]).A.m, rows + system.side)
        same &= count == system.n_active[i]
        system.n_active[i] = count
        system.side += count
    for i in range(system.side):
        same = same and rows[i] == system.active[i]
        system.active[i] = rows[i]
    work.release(mark)
    return same


cdef int factor_dense(System system, Workspace work) except -1 nogil:
    """Where rounding has made the matrix indefinite, a raised diagonal still gives a preconditioner."""
    cdef bint same_rows = system.is_wide and keeps_rows(system, work)
    cdef intp i, k = system.side
    cdef double lift = 0
    while lift < 1:
        if system.is_wide:
            assemble_wide(system, same_rows, work)
        else:
            assemble_tall(system, work)
        for i in range(k):
            system.lower[i * k + i] *= 1 + lift
        work.poll(<double>k * k * k)
        if cholesky(system.lower, k, k):
            return 0
        lift, same_rows, system.is_accurate = max(100 * lift, 1e-14), True, False
    system.route = ITERATIVE
    return 0


cdef int solve_dense(System system, const double* r, double* out, Workspace work) except -1 nogil:
    if not system.is_wide:
        copy(r, out, system.n)
        cholesky_solve(system.lower, system.n, system.n, out)
        return 0
    cdef size_t mark = work.used
    cdef intp i, t, row = 0, n = system.n
    cdef double* image = work.doubles(system.n_rows)
    cdef double* inner = work.doubles(system.side)
    cdef double* back = work.doubles(n)
    simd.multiply(system.reciprocals, r, out, n)
    for t in range(system.count):
        (<Term>system.items[t]).A.forward(out, image, work)
        for i in range(row, row + system.n_active[t]):
            inner[i] = image[system.active[i]]
        row += system.n_active[t]
    cholesky_solve(system.lower, system.side, system.side, inner)
    row = 0
    for t in range(system.count):
        clear(image, (<Term>system.items[t]).A.m)
        for i in range(row, row + system.n_active[t]):
            image[system.active[i]] = inner[i]
        row += system.n_active[t]
        (<Term>system.items[t]).A.adjoint(image, back, work)
        simd.multiply(system.reciprocals, back, back, n)
        simd.axpby(1, out, -1, back, out, n)
    work.release(mark)
    return 0
