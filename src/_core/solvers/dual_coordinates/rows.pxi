# A matrix read a row at a time, and the primal point that follows the dual one.

cdef extern from *:
    """
    #if defined(__GNUC__)
    #define fastprox_prefetch(address) __builtin_prefetch(address)
    #else
    #define fastprox_prefetch(address) ((void)0)
    #endif
    """
    void prefetch "fastprox_prefetch"(const void* address) noexcept nogil


cdef struct Line:
    const double* values
    const int* indices
    intp size

# x = clip(soft_threshold(centre, threshold), lower, upper), where centre = (-A.T u - linear) / l2.
cdef struct Coordinate:
    double centre, inverse, threshold, lower, upper

cdef struct Primal:
    double* x
    Coordinate* coordinates  # NULL where x is the centre and l2 is one number,
    double inverse           # of which this is the inverse
    bint is_dense


cdef int read_rows(Stored A, bint is_dense, Compressed* rows, Workspace work) except -1 nogil:
    """In double, and in place if A is stored so. Dense rows all share the first one's indices."""
    cdef intp i, k
    cdef intp* columns = work.arange(A.n)
    cdef Compressed packed
    if is_dense:
        return read_dense_rows(<Dense>A, columns, rows, work)
    if A.by_columns:
        (<Sparse>A).pack(columns, A.n, &packed, work)
        return transpose(&packed, A.m, rows, work)
    (<Sparse>A).loan.confirm(work)
    rows[0] = Compressed(<intp*>(<Sparse>A).starts, <int*>(<Sparse>A).indices, <double*>(<Sparse>A).values, A.m)
    if (<Sparse>A).single or A.shift:
        rows.values = work.doubles(rows.starts[A.m])
        for i in range(A.m):
            for k in range(rows.starts[i], rows.starts[i + 1]):
                rows.values[k] = (<Sparse>A).value(i, k)
    return 0


cdef int read_dense_rows(Dense A, const intp* columns, Compressed* rows, Workspace work) except -1 nogil:
    cdef intp i, j, first, width
    rows[0] = Compressed(work.indices(A.m + 1), <int*>work.indices(A.n), <double*>A.lines.data, A.m)
    for i in range(A.m + 1):
        rows.starts[i] = i * A.n
    for j in range(A.n):
        rows.indices[j] = j
    if not (A.by_columns or A.lines.single or A.shift):
        return 0
    rows.values = work.doubles(A.m * A.n)
    cdef double* panel = work.doubles(8 * A.m)  # columns that fill a cache line of each row
    for first in range(0, A.n, 8):
        width = min(8, A.n - first)
        A.pack(columns + first, width, 0, A.m, panel, A.m)
        for i in range(A.m):
            for j in range(width):
                rows.values[i * A.n + first + j] = panel[j * A.m + i]
        work.poll(8.0 * A.m)
    return 0


cdef int start_primal(Primal* primal, const Terms* terms, bint is_dense, intp n, Workspace work) except -1 nogil:
    primal[0] = Primal(work.doubles(n), NULL, 1 / entry(&terms.l2, 0), is_dense)
    if (not terms.l2.data and equals(&terms.l1, 0) and equals(&terms.lower, -INFINITY)
            and equals(&terms.upper, INFINITY)):
        return 0
    cdef intp j
    primal.coordinates = <Coordinate*>work.doubles(n * sizeof(Coordinate) // sizeof(double))
    for j in range(n):
        primal.coordinates[j] = Coordinate(0, 1 / entry(&terms.l2, j), entry(&terms.l1, j) / entry(&terms.l2, j),
                                           entry(&terms.lower, j), entry(&terms.upper, j))
    return 0


cdef inline double position(const Coordinate* c) noexcept nogil:
    return clamp(c.centre - clamp(c.centre, -c.threshold, c.threshold), c.lower, c.upper)


cdef void place_primal(Primal* primal, const Terms* terms, const double* gradient, intp n) noexcept nogil:
    """Given gradient = A.T u."""
    cdef intp j
    if primal.coordinates:
        for j in range(n):
            primal.coordinates[j].centre = -(gradient[j] + entry(&terms.linear, j)) * primal.coordinates[j].inverse
            primal.x[j] = position(primal.coordinates + j)
    elif terms.linear.data:
        simd.axpby(-primal.inverse, gradient, -primal.inverse, terms.linear.data, primal.x, n)
    else:
        simd.affine(-primal.inverse, gradient, False, -primal.inverse * terms.linear.value, primal.x, False, n)


cdef void keep_kinks(const Primal* primal, double* x, intp n) noexcept nogil:
    """Give x the primal point's entries that lie at a kink of the penalty, and keep the rest within bounds."""
    cdef const Coordinate* c
    cdef intp j
    for j in range(n):
        c = primal.coordinates + j
        x[j] = primal.x[j] if primal.x[j] in (0, c.lower, c.upper) else clamp(x[j], c.lower, c.upper)


cdef inline double row_dot(const Primal* primal, const Line* a) noexcept nogil:
    if primal.is_dense:
        return simd.dot(a.values, primal.x, a.size)
    cdef double even = 0, odd = 0  # two sums, so that an addition need not wait for the last
    cdef const double* x = primal.x
    cdef const double* values = a.values
    cdef const int* indices = a.indices
    cdef intp k = 0, size = a.size
    while k + 4 <= size:
        even += values[k] * x[indices[k]] + values[k + 1] * x[indices[k + 1]]
        odd += values[k + 2] * x[indices[k + 2]] + values[k + 3] * x[indices[k + 3]]
        k += 4
    for k in range(k, size):
        even += values[k] * x[indices[k]]
    return even + odd


cdef inline void scatter(double step, const double* values, const int* indices, intp size, double* x) noexcept nogil:
    """x[indices] += step * values. The indices differ, so four loads may go ahead of their stores."""
    cdef intp k = 0, i0, i1, i2, i3
    while k + 4 <= size:
        i0, i1, i2, i3 = indices[k], indices[k + 1], indices[k + 2], indices[k + 3]
        x[i0], x[i1], x[i2], x[i3] = (x[i0] + step * values[k], x[i1] + step * values[k + 1],
                                      x[i2] + step * values[k + 2], x[i3] + step * values[k + 3])
        k += 4
    for k in range(k, size):
        x[indices[k]] += step * values[k]


cdef inline void follow_row(const Primal* primal, const Line* a, double change) noexcept nogil:
    """The row's dual variable has risen by `change`."""
    cdef double step = -change * primal.inverse
    cdef double* x = primal.x
    cdef Coordinate* c
    cdef intp k
    if primal.coordinates:
        for k in range(a.size):
            c = primal.coordinates + a.indices[k]
            c.centre -= change * c.inverse * a.values[k]
            x[a.indices[k]] = position(c)
    elif primal.is_dense:
        simd.axpby(step, a.values, 1, x, x, a.size)
    else:
        scatter(step, a.values, a.indices, a.size, x)


cdef double row_gain(const Primal* primal, const Line* a) noexcept nogil:
    """sum(a**2 / l2): the most that the row's z falls for a unit rise in its dual variable."""
    if not primal.coordinates:
        return simd.dot(a.values, a.values, a.size) * primal.inverse
    cdef double total = 0
    cdef intp k
    for k in range(a.size):
        total += a.values[k] ** 2 * primal.coordinates[a.indices[k]].inverse
    return total
