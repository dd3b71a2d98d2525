# Isotonic regression, by pooling adjacent violators.

cdef extern from * nogil:
    """
    /* A block's sum and size share a register, and a mask pools them: noise would make a branch unpredictable. */
    #ifdef __GNUC__
    typedef double Pool __attribute__((vector_size(16)));
    typedef long long PoolMask __attribute__((vector_size(16)));
    #define pool_part(pool, i) (pool)[i]
    #define new_pool(sum, size) ((Pool){sum, size})
    static inline Pool join_if_above(double a, double b, Pool run, double sum, double size, Py_ssize_t *runs) {
        PoolMask apart = (PoolMask)(new_pool(a, a) <= new_pool(b, b));
        *runs -= apart[0];
        return new_pool(sum, size) + (Pool)(~apart & (PoolMask)run);
    }
    #else
    typedef struct { double parts[2]; } Pool;
    #define pool_part(pool, i) (pool).parts[i]
    #define new_pool(sum, size) ((Pool){{sum, size}})
    static inline Pool join_if_above(double a, double b, Pool run, double sum, double size, Py_ssize_t *runs) {
        *runs += a <= b;
        return a <= b ? new_pool(sum, size) : new_pool(sum + run.parts[0], size + run.parts[1]);
    }
    #endif
    """
    ctypedef struct Pool:
        pass
    double pool_part(Pool pool, int i)
    Pool new_pool(double total, double size)
    Pool join_if_above(double a, double b, Pool run, double total, double size, intp* runs)

cdef enum:
    CHUNK = 1024  # entries, whose passes stay in the first cache

# Sums of entries above HUGE_ENTRY, times their count, might overflow, so such input is scaled down by an exact factor.
cdef double HUGE_ENTRY = 2.0**900, HEADROOM = 2.0**128


cdef int pool_violators(const double* x, double* out, intp n, Workspace work) except -1 nogil:
    """The nearest non-decreasing vector to x; out may be x.

    Neighbouring blocks that are out of order may be pooled in any order. While that removes many, whole passes do it
    without a branch; then a stack finishes, so the time is linear.
    """
    if HUGE_ENTRY < simd.max_abs(x, n) < INFINITY:
        scale(1 / HEADROOM, x, out, n)
        pool_violators(out, out, n, work)
        scale(HEADROOM, out, out, n)
        return 0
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
    cdef double size, total, last_sum = sums[0], last_size = sizes[0] if sizes else 1
    cdef Pool run = new_pool(last_sum, last_size)
    cdef intp i, top = 0
    for i in range(1, count):
        total, size = sums[i], sizes[i] if sizes else 1
        pooled_sums[top], pooled_sizes[top] = pool_part(run, 0), pool_part(run, 1)
        run = join_if_above(last_sum * size, total * last_size, run, total, size, &top)
        last_sum, last_size = total, size
    pooled_sums[top], pooled_sizes[top] = pool_part(run, 0), pool_part(run, 1)
    return top + 1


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
