# A sort of magnitudes that keeps their places, without the GIL.

cdef struct Ranked:
    uint64_t key  # the bits of a magnitude, which order as it does
    intp place

cdef enum:
    FEW = 24  # entries, for which insertion beats another round of buckets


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
        work.tick(i)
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
        work.tick(i)
    for bucket in range(buckets):
        ends[bucket], start = start, start + ends[bucket]
    for i in range(n):
        bucket = (high - items[i].key) >> shift
        spare[ends[bucket]] = items[i]
        ends[bucket] += 1
        work.tick(i)
    memcpy(items, spare, n * sizeof(Ranked))
    start = 0
    for bucket in range(buckets):
        if ends[bucket] - start > FEW:
            sort_into_buckets(items + start, spare, ends[bucket] - start, work)
        start = ends[bucket]
    work.release(mark)
    return work.poll(10.0 * n)


cdef double nth_largest(double* values, intp count, intp rank) noexcept nogil:
    """The value with rank - 1 others above it, by quickselect without branches. It reorders values.

    The pivot is the median of three from pseudo-random places: fixed ones take quadratic time on a V or a ramp.
    """
    cdef double pivot, value
    cdef double[3] sample
    cdef unsigned long long state = count
    cdef intp i, above, level
    while True:
        for i in range(3):
            state = state * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's congruential generator
            sample[i] = values[min(<intp>((state >> 11) * 2.0**-53 * count), count - 1)]
        pivot = max(min(sample[0], sample[1]), min(max(sample[0], sample[1]), sample[2]))
        above = 0
        for i in range(count):
            value = values[i]
            values[i], values[above] = values[above], value
            above += value > pivot
        if rank <= above:
            count = above
            continue
        level = above
        for i in range(above, count):
            values[level] = values[i]
            level += values[level] < pivot
        rank -= count - (level - above)
        if rank <= 0:
            return pivot
        values, count = values + above, level - above
