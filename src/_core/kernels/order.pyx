"""Sorting and selection, without the GIL."""

from libc.math cimport fabs

from fastprox._core.kernels.simd cimport is_finite


cdef enum:
    FEW = 24  # entries, for which insertion beats another round of buckets

cdef const intp MARGIN = 24  # places in a sample: over two standard deviations of a rank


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
    cdef uint64_t state = count
    cdef intp i, above, level
    while True:
        for i in range(3):
            sample[i] = values[pick(&state, count)]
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


cdef double median(double* values, intp count) noexcept nogil:
    """The lower one, or 0 if there is none. It reorders the values."""
    return nth_largest(values, count, count // 2 + 1) if count and is_finite(values, count) else 0


cdef double sampled_pivot(const double* x, intp count, intp k, bint is_below, uint64_t* state) noexcept nogil:
    """A magnitude that is most likely just below the k-th largest, or just above (Floyd and Rivest 1975)."""
    cdef double sample[SAMPLE]
    cdef intp i
    for i in range(SAMPLE):
        sample[i] = x[pick(state, count)]
    i = k * SAMPLE // count + (MARGIN if is_below else -MARGIN)
    return select_magnitude(sample, SAMPLE, &i, sample) if i <= SAMPLE else 0


cdef double select_magnitude(const double* x, intp count, intp* k, double* kept) noexcept nogil:
    """The k-th largest, by Hoare's selection, with x left as it is. k becomes how many of those k are equal to it."""
    cdef uint64_t state = 1
    cdef double pivot, side, size
    cdef intp i, above, level, left
    while True:  # count falls on every turn
        pivot, above, level = fabs(x[pick(&state, count)]), 0, 0
        if count > 4 * SAMPLE:  # so that the side kept is the short one
            pivot = sampled_pivot(x, count, k[0], 2 * k[0] < count, &state)
        for i in range(count):
            above += fabs(x[i]) > pivot
            level += fabs(x[i]) == pivot
        if above < k[0] <= above + level:
            k[0] -= above
            return pivot
        side, left = 1 if k[0] <= above else -1, 0
        if side < 0:
            k[0] -= above + level
        for i in range(count):
            kept[left] = size = fabs(x[i])
            left += side * (size - pivot) > 0
        x, count = kept, left
