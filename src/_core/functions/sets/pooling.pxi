# Isotonic regression, by pooling adjacent violators.

cdef enum:
    CHUNK = 1024  # entries, whose passes stay in the first cache

cdef struct Pool:
    double mean, total, mass
    intp end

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
    """With the masses 1 / steps; out may be v.

    In each chunk, passes without a branch pool the runs of falling means while that pays; a stack pools the rest.
    """
    cdef size_t mark = work.used
    cdef intp i, count, before, first = 0, top = 0, capacity = min(n, 2 * CHUNK)
    cdef Pool* pools = <Pool*>work.doubles(4 * capacity)  # the stack, and above it the chunk
    cdef Pool* chunk
    cdef double mean, total, mass
    while first < n:
        count = min(<intp>CHUNK, n - first)
        if top + count > capacity:
            capacity = min(n, 4 * capacity)
            pools = <Pool*>memcpy(work.doubles(4 * capacity), pools, top * sizeof(Pool))
        chunk, before = pools + top, 2 * count
        for i in range(count):
            mean, mass = v[first + i], 1 / steps[first + i]
            chunk[i].mean, chunk[i].total, chunk[i].mass, chunk[i].end = mean, mass * mean, mass, first + i + 1
        first += count
        work.poll(16.0 * count)
        while count > 1 and 4 * count < 3 * before:
            before, count = count, pool_falling_runs(chunk, count)
        for i in range(count):
            mean, total, mass = chunk[i].mean, chunk[i].total, chunk[i].mass
            while top and pools[top - 1].mean > mean:
                top -= 1
                total, mass = total + pools[top].total, mass + pools[top].mass
                mean = total / mass
            pools[top].mean, pools[top].total, pools[top].mass, pools[top].end = mean, total, mass, chunk[i].end
            top += 1
    first = 0
    for i in range(top):
        fill(out + first, pools[i].mean, pools[i].end - first)
        first = pools[i].end
    work.release(mark)
    return 0


cdef intp pool_falling_runs(Pool* pools, intp count) noexcept nogil:
    """In place. Returns how many pools are left."""
    cdef double total = pools[0].total, mass = pools[0].mass
    cdef double kept[2]
    cdef intp i, rises, last = 0
    kept[:] = [1, 0]  # a branch on the order could not be predicted
    for i in range(1, count):
        rises = not pools[i].mean < pools[i - 1].mean
        total, mass = kept[rises] * total + pools[i].total, kept[rises] * mass + pools[i].mass
        last += rises
        pools[last].total, pools[last].mass, pools[last].end = total, mass, pools[i].end
    for i in range(last + 1):
        pools[i].mean = pools[i].total / pools[i].mass
    return last + 1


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
