# Isotonic regression, and the sort that comes before it in SortedL1Norm.

cdef struct Ranked:
    uint64_t key  # the bits of a magnitude, which order as it does
    intp place

cdef enum:
    CHUNK = 1024  # entries, whose passes stay in the first cache
    FEW = 24      # entries, for which insertion beats another round of buckets


cdef int pool_violators(const double* x, double* out, intp n, Workspace work) except -1 nogil:
    """The nearest non-decreasing vector to x; out may be x.

    Neighbouring blocks that are out of order may be pooled in any order. While that removes many, whole passes do it
    without a branch; then a stack finishes, so the time is linear.
    """
    cdef size_t mark = work.used
    cdef intp before, count, first = 0, top = 0, capacity = min(n, 3 * CHUNK)
    cdef double* sizes = work.doubles(capacity)  # out and sizes hold a stack of blocks' sums and sizes
    while first < n:
        before = min(CHUNK, n - first)
        if top + before > capacity:  # seldom, and a large allocation costs as much as the pooling
            sizes, capacity = <double*>memcpy(work.doubles(n), sizes, top * sizeof(double)), n
        count = pool_runs(x + first, NULL, out + top, sizes + top, before)
        while 8 * count < 7 * before:
            before, count = count, pool_runs(out + top, sizes + top, out + top, sizes + top, count)
        first, top = first + CHUNK, pool_on_stack(out, sizes, top, top + count)
    if top < n:
        spread_means(out, sizes, top, n)
    work.release(mark)
    return 0


cdef inline intp pool_runs(const double* sums, const double* sizes, double* pooled_sums, double* pooled_sizes,
                           intp count) noexcept nogil:
    """Pool each run of blocks whose means fall. NULL sizes are ones. Returns how many blocks are left."""
    cdef double last_sum = sums[0], last_size = sizes[0] if sizes else 1, total = last_sum, span = last_size
    cdef double size, value
    cdef intp i, top = 0
    cdef uint64_t joins  # a mask: a compiler turns a conditional into a branch, which noise makes unpredictable
    for i in range(1, count):
        value, size = sums[i], sizes[i] if sizes else 1
        pooled_sums[top], pooled_sizes[top] = total, span
        joins = sign_mask(value * last_size - last_sum * size)
        top += 1 + joins
        total, span = value + from_bits(to_bits(total) & joins), size + from_bits(to_bits(span) & joins)
        last_sum, last_size = value, size
    pooled_sums[top], pooled_sizes[top] = total, span
    return top + 1


cdef inline uint64_t sign_mask(double value) noexcept nogil:
    return 0 - (to_bits(value) >> 63)


cdef intp pool_on_stack(double* sums, double* sizes, intp top, intp count) noexcept nogil:
    """Of `count` blocks, the first `top` are in order. Returns how many are left."""
    cdef double total, span
    cdef intp i
    for i in range(top, count):
        total, span = sums[i], sizes[i]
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


cdef inline void fill(double* out, double value, intp n) noexcept nogil:
    cdef intp i
    for i in range(n):
        out[i] = value


cdef inline uint64_t to_bits(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return bits


cdef inline double from_bits(uint64_t bits) noexcept nogil:
    cdef double value
    memcpy(&value, &bits, 8)
    return value


cdef int sort_falling(Ranked* items, intp n, Workspace work) except -1 nogil:
    """A stable radix sort, from the leading digit of the keys' range. Each round uses up at least four bits."""
    cdef size_t mark = work.used
    if n > FEW:
        sort_into_buckets(items, <Ranked*>work.doubles(2 * n), n, work)
    work.release(mark)
    cdef Ranked item
    cdef intp i, j
    for i in range(1, n):
        item, j = items[i], i
        while j and items[j - 1].key < item.key:
            items[j] = items[j - 1]
            j -= 1
        items[j] = item
    return 0


cdef int sort_into_buckets(Ranked* items, Ranked* spare, intp n, Workspace work) except -1 nogil:
    """Leaves each item within FEW places of its own."""
    cdef uint64_t high = items[0].key, low = high
    cdef intp i, bucket, start = 0, falls = 1
    for i in range(1, n):
        high, low = max(high, items[i].key), min(low, items[i].key)
        falls &= items[i].key <= items[i - 1].key
    if falls:
        return 0
    cdef int shift = 0
    while (high - low) >> shift >= <uint64_t>min(2 * n, 4096):
        shift += 1
    cdef size_t mark = work.used
    cdef intp buckets = ((high - low) >> shift) + 1
    cdef intp* ends = <intp*>work.zeros(buckets)
    for i in range(n):
        ends[(high - items[i].key) >> shift] += 1
    for bucket in range(buckets):
        ends[bucket], start = start, start + ends[bucket]
    for i in range(n):
        bucket = (high - items[i].key) >> shift
        spare[ends[bucket]] = items[i]
        ends[bucket] += 1
    memcpy(items, spare, n * sizeof(Ranked))
    start = 0
    for bucket in range(buckets):
        if ends[bucket] - start > FEW:
            sort_into_buckets(items + start, spare, ends[bucket] - start, work)
        start = ends[bucket]
    work.release(mark)
    return 0
