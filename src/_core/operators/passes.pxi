# Uses: stored.pxi
# How a stored matrix is read, by its size, its layout and BLAS's thread count.
#
# A product with a vector is bound by memory, so gemv has no better loop to offer, and it could neither share one
# reading between two products nor widen float32. A large dense matrix is cut into a run of lines for each of BLAS's
# threads. A Gram matrix is bound by arithmetic, and goes to syrk and gemm once it repays their packing.

cdef enum:
    CACHED_ENTRIES = 4096   # a matrix this small gains nothing from blocks
    BLOCK_ENTRIES = 2048    # in a block of lines, so that two blocks stay in the first-level cache
    CACHED_BYTES = 1 << 21  # the most that a second-level cache can be expected to hold
    PART_BYTES = 1 << 20    # the least that repays a thread
    ROUND_BYTES = 1 << 18   # in a thread's block: two fit the second-level cache, and one dwarfs a meeting of threads
    BLAS_COLUMNS = 48       # the fewest new columns of a Gram matrix that repay packing,
    BLAS_PRODUCTS = 1 << 22  # and the fewest multiplications that repay BLAS's calls and threads

# One reading of a matrix's lines. Part p has those from p * share on, and adds into a total of its own.
cdef struct Pass:
    PyObject* A
    PyObject* work
    intp lines, length, share
    int parts
    intp block, done       # of each part's lines: `dots` takes the next block, and `combine` the last one done
    const double* x        # of `dots`, or NULL
    double* image
    const double* weights  # of `combine`, or NULL
    double* total
    double* others         # the totals of parts 1, 2, ...


cdef inline bint suits_blas(intp rows, intp start, intp count) noexcept nogil:
    return count - start >= BLAS_COLUMNS and <double>rows * count * (count - start) >= BLAS_PRODUCTS


cdef inline bint streams(Stored A) noexcept nogil:
    return A.cost * A.entry_bytes > CACHED_BYTES


cdef inline Pass new_pass(Stored A, const double* x, double* image, const double* weights, double* total,
                          Workspace work) noexcept nogil:
    cdef intp lines = A.n if A.by_columns else A.m
    return Pass(<PyObject*>A, <PyObject*>work, lines, A.m if A.by_columns else A.n, lines, 1, lines, 0, x, image,
                weights, total, NULL)


cdef int divide(Pass* job, double entries) except -1 nogil:
    """Among threads, given how many entries will be read."""
    job.parts = count_parts(min(entries * (<Stored>job.A).entry_bytes / PART_BYTES, job.lines / 8.0))
    if job.parts > 1:
        job.block = job.share = (job.lines + 8 * job.parts - 1) // (8 * job.parts) * 8
        job.others = (<Workspace>job.work).zeros((job.parts - 1) * pitch_of(job)) if job.total else NULL
    return 0


cdef inline intp pitch_of(const Pass* job) noexcept nogil:
    return (job.length + 15) // 8 * 8  # no two threads write to one cache line


cdef inline double* total_of(const Pass* job, int part) noexcept nogil:
    return job.others + (part - 1) * pitch_of(job) if part else job.total


cdef inline intp lines_at(const Pass* job, int part, intp done) noexcept nogil:
    """How many are in that part's block."""
    return max(0, min(job.block, job.share - done, job.lines - part * job.share - done))


cdef void add_totals(const Pass* job) noexcept nogil:
    cdef int part
    for part in range(1, job.parts if job.total else 0):
        simd.axpby(1, job.total, 1, total_of(job, part), job.total, job.length)


cdef inline int read_blocks(const Pass* job, int part) except -1 nogil:
    cdef intp first = part * job.share + job.done, last = first - job.block
    cdef intp ahead = lines_at(job, part, job.done) if job.x else 0
    cdef intp behind = lines_at(job, part, job.done - job.block) if job.done else 0
    if ahead == behind == job.block:
        return (<Stored>job.A).sweep(last, behind, job.x, job.image + first, job.weights + last, total_of(job, part),
                                     <Workspace>job.work)
    if behind:
        (<Stored>job.A).combine(last, behind, job.weights + last, total_of(job, part), <Workspace>job.work)
    if ahead:
        (<Stored>job.A).dots(first, ahead, job.x, job.image + first, <Workspace>job.work)
    return 0


cdef void read_part(void* job, int part) noexcept nogil:
    read_blocks(<Pass*>job, part)


cdef inline int take_round(Pass* job) except -1 nogil:
    if job.parts == 1:
        return read_blocks(job, 0)
    run_parts(read_part, job, job.parts)
    return 0


cdef inline int multiply_all(Stored A, bint adjoint, const double* x, double* out, Workspace work) except -1 nogil:
    return dots_of_all(A, x, out, work) if adjoint == A.by_columns else combine_all(A, x, out, work)


cdef int dots_of_all(Stored A, const double* x, double* out, Workspace work) except -1 nogil:
    cdef Pass job = new_pass(A, x, out, NULL, NULL, work)
    if not streams(A):
        return A.dots(0, job.lines, x, out, work)
    divide(&job, A.cost)
    return take_round(&job)


cdef int combine_all(Stored A, const double* weights, double* total, Workspace work) except -1 nogil:
    cdef Pass job = new_pass(A, NULL, NULL, weights, total, work)
    clear(total, job.length)
    if not streams(A):
        return A.combine(0, job.lines, weights, total, work)
    cdef size_t mark = work.used
    cdef intp i, used = 0
    for i in range(job.lines):
        used += weights[i] != 0
    divide(&job, <double>used * job.length)
    job.done = job.block
    take_round(&job)
    add_totals(&job)
    work.release(mark)
    return 0


cdef int read_once(Stored A, const double* x, double* image, Relay relay, void* context, const double* weights,
                   double* total, Workspace work) except -1 nogil:
    """Both products, block by block. The threads meet after each, since only the caller may run the relay."""
    cdef size_t mark = work.used
    cdef Pass job = new_pass(A, x, image, weights, total, work)
    cdef intp count, width = 8 if streams(A) else 4  # of `sweep`
    cdef int part
    divide(&job, A.cost)
    # The weights of columns are often sparse, and then small blocks would leave too little work between relays.
    cdef bint is_long = job.parts > 1 or (streams(A) and A.by_columns)
    cdef double entries = ROUND_BYTES // A.entry_bytes if is_long else BLOCK_ENTRIES
    job.block = width * max(1, <intp>(entries / width * job.lines / A.cost))
    clear(total, job.length)
    while job.done < job.share + job.block:
        take_round(&job)
        for part in range(job.parts):
            count = lines_at(&job, part, job.done)
            if count:
                relay(context, part * job.share + job.done, count)
        job.done += job.block
    add_totals(&job)
    work.release(mark)
    return 0
