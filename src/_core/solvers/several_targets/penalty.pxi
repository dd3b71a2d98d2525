# The penalty of one row of x, which has an entry for each of k targets.

cdef struct Penalty:
    intp k
    Terms terms
    const double* weights  # of each row's Euclidean norm, or NULL. With them, terms.l2 is one number.


cdef inline void shrink_row(const Penalty* g, intp row, double step, double* x) noexcept nogil:
    """Its prox, in place."""
    simd.shrink(&g.terms, row * g.k, step, x, x, g.k, False)
    cdef double length = norm(x, g.k) if g.weights else 0
    if length:
        scale(max(1 - step * g.weights[row] / ((1 + step * g.terms.l2.value) * length), 0), x, x, g.k)


cdef double penalty_change(const Penalty* g, intp row, const double* before, const double* after) noexcept nogil:
    """Between two feasible points. It is made of differences, so it keeps its digits however close they are."""
    cdef double change, mean, total = 0, squares = 0
    cdef intp t, j = row * g.k
    for t in range(g.k):
        change, mean = after[t] - before[t], 0.5 * (after[t] + before[t])
        if change:
            total += (entry(&g.terms.l1, j + t) * (fabs(after[t]) - fabs(before[t]))
                      + (entry(&g.terms.l2, j + t) * mean + entry(&g.terms.linear, j + t)) * change)
            squares += 2 * mean * change
    if g.weights and squares:
        total += g.weights[row] * squares / (norm(after, g.k) + norm(before, g.k))
    return total


cdef double* row_weights(GroupNorm groups, double factor, intp n, intp k, Workspace work) except? NULL:
    """NULL unless the groups are the n rows of x."""
    cdef double* weights = work.doubles(n)
    cdef intp group, i, first
    if groups.count != n:
        return NULL
    for group in range(n):
        if groups.starts[group + 1] != (group + 1) * k:
            return NULL
        first = groups.members[group * k] // k * k
        for i in range(group * k, (group + 1) * k):
            if not first <= groups.members[i] < first + k:
                return NULL
        weights[first // k] = factor * entry(&groups.weights, group)
    return weights
