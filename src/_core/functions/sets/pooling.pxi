# Isotonic regression, by pooling adjacent violators.

cdef enum:
    CHUNK = 1024  # entries, whose passes stay in the first cache

HUGE_ENTRY, HEADROOM = 2.0**900, 2.0**128


cdef int pool_violators(const double* x, double* out, intp n, Workspace work) except -1 nogil:
    """The nearest non-decreasing vector to x; out may be x.

    The answer can rise only where no window before has a larger mean than a window after. A vector pass over short
    windows so rules out most places, where a branch would be unpredictable; then a stack pools what is left.
    """
    if HUGE_ENTRY < simd.max_abs(x, n) < INFINITY:
        scale(1 / HEADROOM, x, out, n)
        pool_violators(out, out, n, work)
        scale(HEADROOM, out, out, n)
        return 0
    cdef size_t mark = work.used
    cdef intp count, first = 0, top = 0, capacity = min(n, 3 * CHUNK)
    cdef intp* ends = work.indices(min(n, CHUNK))
    cdef double* sizes = work.doubles(capacity)  # out and sizes hold a stack of blocks' sums and sizes
    while first < n:
        count = simd.find_rises(x + first, min(CHUNK, n - first), ends)
        if top + count > capacity:  # seldom, and a large allocation costs as much as the pooling
            sizes, capacity = <double*>memcpy(work.doubles(n), sizes, top * sizeof(double)), n
        first, top = first + CHUNK, push_blocks(x + first, ends, count, out, sizes, top)
        work.poll(8.0 * CHUNK)
    if top < n:
        spread_means(out, sizes, top, n)
    work.release(mark)
    return 0


cdef intp push_blocks(const double* x, const intp* ends, intp count, double* sums, double* sizes,
                      intp top) noexcept nogil:
    """Put the blocks of x on a stack of `top` blocks whose means are in order. Returns its new height."""
    cdef double total, span
    cdef intp block, i = 0
    for block in range(count):
        total, span = 0, ends[block] - i
        while i < ends[block]:
            total, i = total + x[i], i + 1
        while top and sums[top - 1] * span > total * sizes[top - 1]:
            top -= 1
            total, span = total + sums[top], span + sizes[top]
        sums[top], sizes[top] = total, span
        top += 1
    return top


cdef void spread_means(double* sums, const double* sizes, intp count, intp n) noexcept nogil:
    """From the end, so that no sum is overwritten before it is read."""
    cdef double mean = INFINITY
    cdef intp block, size
    for block in range(count - 1, -1, -1):
        size, mean = <intp>sizes[block], min(sums[block] / sizes[block], mean)  # in order despite rounding
        n -= size
        fill(sums + n, mean, size)


cdef int pool_with_steps(const double* v, const double* steps, double* out, intp n, Workspace work) except -1 nogil:
    """With the weights 1 / steps. out may be v."""
    cdef size_t mark = work.used
    cdef double* means = work.doubles(n)
    cdef double* masses = work.doubles(n)
    cdef intp* starts = work.indices(n)
    cdef double share
    cdef intp i, top = -1
    for i in range(n):
        top += 1
        means[top], masses[top], starts[top] = v[i], 1 / steps[i], i
        while top and means[top - 1] > means[top]:
            top -= 1
            share = 1 / (masses[top] + masses[top + 1])
            means[top] = masses[top] * share * means[top] + masses[top + 1] * share * means[top + 1]
            masses[top] += masses[top + 1]
    for i in range(n - 1, -1, -1):
        top -= i < starts[top]
        out[i] = means[top]
    work.release(mark)
    return 0


cdef void average_runs(const double* p, const double* steps, const double* v, double* out, intp n) noexcept nogil:
    """The derivative of a prox that pools: a level run of p moves as one, by the weighted mean of v."""
    cdef double mass, total
    cdef intp i, start = 0, end = 0
    while start < n:
        mass = total = 0
        while end < n and (end == start or p[end] == p[start]):
            mass, total, end = mass + 1 / steps[end], total + (v[end] / steps[end] if v else 0), end + 1
        for i in range(start, end):
            out[i] = (total if v else 1 / steps[i]) / mass
        start = end
