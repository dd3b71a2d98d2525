# Uses: systems/gram.pxi
# The scales of operators' rows and columns. Those of a matrix-free one come from its products with random signs.

cdef enum:
    PROBES = 8         # a norm from so many is within a factor of two, as a rule
    SWEEP_PROBES = 16  # sweeps make a row's entries alike, and two such cancel in half of all probes
    SWEEPS = 8         # each halves the logarithm of the spread of the norms

cdef double EVEN = 1.5           # a spread of the norms that is not worth another sweep
cdef double PROBED_EVEN = 4      # and one that probes leave by chance
cdef double NEGLIGIBLE = 1e-200  # a row or column this small is left as it is, since its factor might overflow


cdef double equilibrate(Operator P, tuple blocks, const double* votes, double* rows, double* columns,
                        Workspace work) except -1:
    """Ruiz 2001: give the rows and columns of [[cost * C P C, (R A C).T], [R A C, 0]] largest entries near 1.

    A is the blocks, stacked by rows; R and C are diag(rows) and diag(columns); the rows end exactly at size 1.
    P is symmetric, or None. `votes`, unless NULL, is 0 for a row that is to have no say in the columns, such as a bound
    on one entry, and 1 for the others. Returns the cost, which gives P's columns a mean size of 1; or 0 if P is zero.
    """
    cdef size_t mark = work.used
    cdef Operator A
    cdef intp i, sweep, first, m = 0, n = (<Operator>blocks[0] if P is None else P).n, n_curved
    cdef double cost = 0, least, most
    cdef double even = EVEN if P is None or isinstance(P, (Stored, Identity)) else PROBED_EVEN
    for A in blocks:
        m += A.m
        even = even if isinstance(A, (Stored, Identity)) else PROBED_EVEN
    cdef double* sizes = work.doubles(n + m)
    cdef double* spare = work.doubles(n + m)
    cdef bint is_last
    fill(rows, 1, m)
    fill(columns, 1, n)
    for sweep in range(SWEEPS + 1):
        clear(sizes, n + m)
        if P is not None:
            raise_to_largest(P, "P", columns, NULL, sizes, spare, work)
            simd.multiply(sizes, columns, spare, n)
            n_curved = 0
            for i in range(n):
                n_curved += spare[i] > 0
            cost = n_curved / simd.sum(spare, n) if n_curved else 0
            scale(cost, sizes, sizes, n)
        for i in range(m):
            spare[i] = rows[i] * votes[i] if votes else rows[i]
        first = 0
        for A in blocks:
            raise_to_largest(A, "A", columns, spare + first, sizes + n + first, sizes, work)
            first += A.m
        simd.multiply(sizes, columns, sizes, n)
        simd.multiply(sizes + n, rows, sizes + n, m)
        least = most = 1
        for i in range(n + m):
            sizes[i] = sizes[i] if sizes[i] > NEGLIGIBLE else 1
            least, most = min(least, sizes[i]), max(most, sizes[i])
        is_last = sweep == SWEEPS or most <= even * least or work.expired
        for i in range(m):  # the first sweep removes the rows' units
            rows[i] /= sizes[n + i] if sweep == 0 or is_last else sqrt(sizes[n + i])
        if is_last:
            break
        for i in range(n if sweep else 0):
            columns[i] /= sqrt(sizes[i])
    work.release(mark)
    return cost


cdef int raise_to_largest(Operator A, str name, const double* columns, const double* rows, double* row_sizes,
                          double* column_sizes, Workspace work) except -1:
    """row_sizes = max(row_sizes, abs(A * columns).max(axis=1)), and the like for the columns unless rows is NULL.

    Where the entries are not at hand, Euclidean norms stand in.
    """
    cdef intp i
    if isinstance(A, Identity):
        for i in range(A.n):
            row_sizes[i] = max(row_sizes[i], columns[i])
    elif not isinstance(A, Stored):
        raise_to_norms(A, name, columns, True, row_sizes, work)
        if rows:
            raise_to_norms(A, name, rows, False, column_sizes, work)
    elif A.by_columns and rows:
        raise_by_lines(<Stored>A, rows, columns, column_sizes, row_sizes, work)
    else:
        raise_by_lines(<Stored>A, columns, rows, row_sizes, column_sizes, work)
    return 0


cdef int raise_by_lines(Stored A, const double* along, const double* across, double* line_sizes, double* sizes,
                        Workspace work) except -1:
    cdef size_t mark = work.used
    cdef intp i, j, k, length = A.m if A.by_columns else A.n
    cdef double* line = work.doubles(length)
    cdef double size, largest
    with nogil:
        for i in range(A.n if A.by_columns else A.m):
            largest = line_sizes[i]
            if is_sparse(A):
                for k in range((<Sparse>A).starts[i], (<Sparse>A).starts[i + 1]):
                    j, size = (<Sparse>A).indices[k], fabs((<Sparse>A).value(i, k))
                    largest = max(largest, size * along[j])
                    if across:
                        sizes[j] = max(sizes[j], size * across[i])
            else:
                (<Dense>A).read_line(i, 0, length, line)
                for j in range(length if across else 0):
                    sizes[j] = max(sizes[j], fabs(line[j]) * across[i])
                simd.multiply(line, along, line, length)
                largest = max(largest, simd.max_abs(line, length))
            line_sizes[i] = largest
        work.poll(4 * A.cost)
    work.release(mark)
    return 0


cdef int raise_to_norms(Operator A, str name, const double* factors, bint per_row, double* sizes,
                        Workspace work) except -1:
    cdef size_t mark = work.used
    cdef intp i, length = A.m if per_row else A.n, width = A.n if per_row else A.m
    cdef double* weights = work.doubles(width)
    cdef double* squares = work.doubles(length)
    simd.multiply(factors, factors, weights, width)
    probe_squares(A, weights, per_row, SWEEP_PROBES, squares, work)
    if not isfinite(simd.max_abs(squares, length)):
        raise ValueError(f"{name} returned NaN or infinity")
    for i in range(length):
        sizes[i] = max(sizes[i], sqrt(squares[i]))
    work.release(mark)
    return 0


cdef int probe_squares(Operator A, const double* weights, bint per_row, int count, double* out,
                       Workspace work) except -1 nogil:
    """About A**2 @ weights if per_row, else weights @ A**2. NULL weights are ones."""
    cdef size_t mark = work.used
    cdef intp i, length = A.m if per_row else A.n, width = A.n if per_row else A.m
    cdef double* signs = work.doubles(width)
    cdef double* image = work.doubles(length)
    cdef int seed
    clear(out, length)
    for seed in range(count):
        fill_signs(signs, width, seed)
        for i in range(width if weights else 0):
            signs[i] *= sqrt(weights[i])
        if per_row:
            A.forward(signs, image, work)
        else:
            A.adjoint(signs, image, work)
        simd.multiply(image, image, image, length)
        simd.axpby(1, out, 1.0 / count, image, out, length)
        work.poll(A.cost)
    work.release(mark)
    return 0


cdef int estimate_squares(Operator A, const double* weights, bint per_row, double* out, Workspace work) except -1 nogil:
    """As `probe_squares`, but estimates that differ no more than chance would have them are replaced by their mean."""
    cdef intp i, length = A.m if per_row else A.n
    if is_several_stored(A):  # which needs no estimate
        clear(out, length)
        return add_several_squares(<Several>A, weights, per_row, out, work)
    probe_squares(A, weights, per_row, PROBES, out, work)
    cdef double middle = simd.sum(out, length) / length, least = middle
    for i in range(length):
        least = min(least, out[i] or least)
    if least * max(length, 30) ** 0.5 > 0.3 * middle:  # about the least of so many chi-squared draws
        fill(out, middle, length)
    return 0


cdef int find_diagonal(Operator P, double* out, Workspace work) except -1:
    """Of a semidefinite P. Without its entries, the scaling that gives its rows like norms stands in."""
    cdef size_t mark = work.used
    cdef double* columns = work.doubles(P.n)
    cdef intp i
    clear(out, P.n)
    if isinstance(P, Stored):
        new_gram(P, NULL, False).add_diagonal(out, work)
    else:
        cost = equilibrate(P, (), NULL, columns, columns, work)
        raise_to_norms(P, "P", columns, True, out, work)
        for i in range(P.n):
            out[i] = out[i] and 1 / (cost * columns[i] * columns[i])
    work.release(mark)
    return 0
