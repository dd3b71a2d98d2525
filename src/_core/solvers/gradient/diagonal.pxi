# The diagonal of a bound on a function's curvature: over its terms h(K x), the sum of K.T @ diag(rows) @ K, where the
# rows bound the curvature of h. It only guides steps.

cdef const intp PROBES = 64      # of an uneven operator: among a million estimates, none is then under 0.4 of its norm
cdef const double FAR = 1e100    # past every kink
cdef const double CENTRING = 0.75  # a centred square under eps to this power of the whole is taken for rounding
cdef const double ULPS = 16        # of its mean, within which a stored column is constant


cdef bint find_diagonals(Function f, bint by_slopes, double* curves, double* kinks, intp n, Workspace work) except -1:
    """Add the smooth terms' diagonal to `curves`, and the others' to `kinks`. False if a term's share is unknown.

    A kink counts as a curve of width 1: with by_slopes of curvature slope^2, and else 1, as in an envelope.
    """
    cdef tuple parts = (<Sum>f).parts if isinstance(f, Sum) else (f,)
    cdef size_t mark = work.used
    cdef View outside = work.view
    cdef Term term
    cdef double* rows
    cdef double* total
    cdef bint is_known
    cdef intp m
    for part in parts:
        term = Term(part)
        m = n if term.K is None else term.K.m
        rows, total = work.doubles(m), curves if term.h.traits.is_smooth else kinks
        shape = term.h.shape or (work.shape if term.K is None else (m,))
        work.view = view_of(shape)
        is_known = (bound_rows(term.h, rows, m, work) if total == curves
                    else slope_rows(term.h, by_slopes, rows, m, work))
        work.view = outside
        if not is_known and (len(parts) > 1 or term.K is None):
            work.release(mark)
            return False
        if not is_known:  # alone, its size is of no account
            fill(rows, 1, m)
        scale(term.slope**2 * (term.weight if total == curves else term.weight**2 if by_slopes else 1), rows, rows, m)
        if term.K is None:
            simd.axpby(1, total, 1, rows, total, n)
        else:
            add_columns(term.K, rows, term.h.traits.has_intercept, total, work)
        work.release(mark)
    return True


cdef bint bound_rows(Function h, double* rows, intp m, Workspace work) except -1:
    """Of a smooth h. Where its curvature has no bound, as Poisson's, that at zero stands in."""
    cdef intp t
    if isinstance(h, Intercepts):
        m //= (<Intercepts>h).k
        for t, part in enumerate((<Intercepts>h).parts):
            if not bound_rows(part, rows + t * m, m, work):
                return False
        return True
    if isinstance(h, Stacked):  # multinomial
        h.curvature_at(work.zeros(m), rows, m, work)
        return True
    h = (<Intercept>h).inner if isinstance(h, Intercept) else h
    cdef Operator P = h.hessian()
    if P is not None:
        diagonal_of(P, rows, work)
    elif h.lipschitz is not None:
        fill(rows, 1, m)
        h.bound_curvature(rows, m, work)
    elif h.traits.is_entrywise and not h.traits.calls_python:
        h.curvature_at(work.zeros(m), rows, m, work)
    else:
        return False
    return is_finite(rows, m)


cdef bint slope_rows(Function h, bint by_slopes, double* rows, intp m, Workspace work) except -1:
    """The squares of h's steepest slopes; or, unless it is entrywise, of its slopes' mean size."""
    if h.traits.calls_python or not h.traits.has_subgradient:
        return False
    if not (by_slopes or h.traits.is_entrywise):
        fill(rows, 1, m)
        return True
    cdef double* far = work.doubles(m)
    cdef double* opposite = work.doubles(m)
    cdef intp i
    fill_signs(far, m, 0)
    scale(FAR, far, far, m)
    h.subgradient_at(far, NULL, rows, m, work)
    scale(-1, far, far, m)
    h.subgradient_at(far, NULL, opposite, m, work)
    for i in range(m):
        rows[i] = max(rows[i] ** 2, opposite[i] ** 2) if by_slopes else rows[i] != 0 or opposite[i] != 0
    if not h.traits.is_entrywise:
        fill(rows, simd.sum(rows, m) / m, m)
    return simd.max_abs(rows, m) < FAR  # else the slopes grow without bound


cdef int add_columns(Operator K, double* rows, bint centres, double* total, Workspace work) except -1:
    """total += rows @ K**2, with the columns centred first if there is an intercept."""
    if K.targets:
        return add_targets(<Several>K, rows, centres, total, work)
    cdef double* squares = work.zeros(K.n)
    cdef double* means = work.zeros(K.n)
    cdef double mass = simd.sum(rows, K.m), eps = work.eps if K.calls_python else DBL_EPSILON
    cdef const double* shift = (<Stored>K).shift if isinstance(K, Stored) else NULL
    cdef intp j
    if not 0 < mass < INFINITY:
        return 0
    if centres:
        K.adjoint(rows, means, work)
        scale(1 / mass, means, means, K.n)
    if not isinstance(K, Stored):
        probe_columns(K, rows, centres, squares, work)
    elif are_equal(rows, K.m):
        scale(rows[0], (<Stored>K).column_squares, squares, K.n)
    else:
        new_gram(K, rows, False).add_squares(rows, False, squares, work)
    cdef double rounding = eps**CENTRING, offset
    for j in range(K.n):
        offset = mass * means[j] ** 2
        if isinstance(K, Stored):
            squares[j] -= offset
            offset = mass * shift[j] ** 2 if shift and squares[j] < (ULPS * eps * shift[j]) ** 2 * mass else offset
        elif squares[j] < rounding * rounding * offset:  # constant: a long step would only magnify the rounding
            squares[j] = offset
        total[j] += max(squares[j], rounding * offset)
    return 0


cdef int add_targets(Several K, double* rows, bint centres, double* total, Workspace work) except -1:
    """`add_columns` for each target, but one whose rows are those of the one before."""
    cdef intp j, t, m = K.inner.m, n = K.inner.n
    cdef double* own = work.doubles(n)
    cdef size_t mark = work.used
    for t in range(K.targets):
        if t == 0 or squared_distance(rows + t * m, rows + (t - 1) * m, m):
            clear(own, n)
            add_columns(K.inner, rows + t * m, centres, own, work)
            work.release(mark)
        for j in range(n):
            total[j * K.targets + t] += own[j]
    return 0


cdef int probe_columns(Operator K, double* rows, bint centres, double* squares, Workspace work) except -1:
    """Of an operator: each column if there are few, and else by Hutchinson's estimate, closely only if they differ."""
    cdef double* image = work.doubles(K.m)
    cdef double* point = work.zeros(K.n)
    cdef double mass = simd.sum(rows, K.m)
    cdef intp i, j
    if K.n > PROBES and not centres:
        estimate_squares(K, rows, False, squares, work)
        if are_equal(squares, K.n):
            return 0
        clear(squares, K.n)
    for j in range(min(K.n, PROBES)):
        if K.n <= PROBES:
            point[j] = 1
            K.forward(point, image, work)
            point[j] = 0
            if centres:
                remove_mean(rows, image, image, K.m)
            for i in range(K.m):
                squares[j] += rows[i] * image[i] * image[i]
        else:
            fill_signs(image, K.m, j)
            for i in range(K.m):
                image[i] *= sqrt(rows[i])
            simd.axpby(1, image, -simd.sum(image, K.m) / mass if centres else 0, rows, image, K.m)
            K.adjoint(image, point, work)
            simd.multiply(point, point, point, K.n)
            simd.axpby(1, squares, 1.0 / PROBES, point, squares, K.n)
        work.poll(K.cost)
    return 0


cdef int diagonal_of(Operator P, double* out, Workspace work) except -1:
    if isinstance(P, Stored) or P.n > PROBES:
        return find_diagonal(P, out, work)
    cdef double* unit = work.zeros(P.n)
    cdef double* column = work.doubles(P.n)
    cdef intp j
    for j in range(P.n):
        unit[j] = 1
        P.forward(unit, column, work)
        unit[j], out[j] = 0, max(column[j], 0)
    return 0
