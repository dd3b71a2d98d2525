# Uses: system.pxi, term.pxi
# The system is the Schur complement of [[diagonal + P, A.T], [A, -1 / weights]], which is as sparse as its parts.

cdef enum:
    FILL_RATIO = 30       # the most entries of a factor for each entry of the matrix,
    FREE_FILL = 2_000_000  # unless it has no more than this


cdef bint plan_sparse(System system, Workspace work) except -1:
    """Order and allocate the factor, unless it would be too large."""
    cdef size_t mark = work.used
    cdef Triplets entries, own
    cdef Term term
    cdef intp k, first = system.n
    cdef double capacity = 0
    for term in system.terms:
        capacity += term.A.cost
    if system.n + system.n_rows >= 2**31 - 2:
        return False
    reserve_triplets(&entries, <intp>capacity, work)
    for term in system.terms:
        list_entries(term.A, &own, work)
        for k in range(own.count):
            if term.weights:
                add_triplet(&entries, first + own.rows[k], own.columns[k], own.values[k])
            elif own.rows[k] > own.columns[k]:
                add_triplet(&entries, own.rows[k], own.columns[k], term.factor * own.values[k])
            work.poll(0)
        first += term.A.m if term.weights else 0
    cdef Pattern pattern = analyse(first, &entries, work, max(<double>FREE_FILL, FILL_RATIO * capacity))
    work.release(mark)
    if pattern is None:
        return False
    for k in range(pattern.n_panels):
        system.effort += pattern.panels[k].width * (<double>pattern.panels[k].height) ** 2 / 2
    system.ldl, system.pivots = new_ldl(pattern, system.n), system.memory.doubles(first)
    return True


cdef int factor_sparse(System system, Workspace work) except -1 nogil:
    cdef intp i, t, first = system.n
    cdef const double* weights
    copy(system.diagonal, system.pivots, system.n)
    for t in range(system.count):
        weights = (<Term>system.items[t]).weights
        if not weights:
            (<Term>system.items[t]).add_diagonal(system.pivots, work)
            continue
        for i in range((<Term>system.items[t]).A.m):
            system.pivots[first + i] = -1 / max(weights[i], 1e-250)
        first += (<Term>system.items[t]).A.m
    for i in range(system.n):  # a pivot that is small beside its column costs that many digits
        system.is_accurate &= system.pivots[i] * system.jacobi[i] > 1e-5
    if system.ldl.factor(system.pivots, work):
        system.is_accurate = False
    return 0


cdef int solve_sparse(System system, const double* r, double* out, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef double* both = work.zeros(system.n + system.n_rows)
    copy(r, both, system.n)
    system.ldl.solve(both)
    copy(both, out, system.n)
    work.release(mark)
    work.poll(4.0 * system.ldl.pattern.n_values)
    return 0
