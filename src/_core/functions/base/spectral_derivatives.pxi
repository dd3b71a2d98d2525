# Uses: eigenvalues.pxi, singular_values.pxi
# The derivatives of maps that keep a matrix's singular vectors or eigenvectors. In their basis, each entry of a
# direction is multiplied by a divided difference of the map (Daleckii and Krein 1965; Ding, Sun, Sun and Toh 2018),
# written so that equal values are no special case. Newton steps ask about one point often, so its factors are kept.

cdef double* kept_numbers(const double* x, intp count, bint is_singular, bint* is_known,
                          Workspace work) except NULL nogil:
    """Room for the decomposition of x, which holds it already if is_known. The caller must fill it otherwise."""
    cdef intp n = work.view.rows * work.view.columns
    cdef double* numbers = work.slot(<void*>kept_numbers, 1 + n + count).numbers
    cdef double key = (1 + work.view.rows) * (1 if is_singular else -1)
    is_known[0] = numbers[0] == key and memcmp(numbers + 1, x, n * sizeof(double)) == 0
    numbers[0] = key
    copy(x, numbers + 1, n)
    return numbers + 1 + n


cdef int recall_singular(const double* x, Singular* out, Workspace work) except -1 nogil:
    """As `decompose`, but it is not to be changed."""
    cdef size_t mark = work.used
    cdef intp rows = work.view.rows, columns = work.view.columns, count = min(rows, columns)
    cdef bint is_known
    cdef Singular parts
    cdef double* kept = kept_numbers(x, count * (1 + rows + columns), True, &is_known, work)
    out[0] = Singular(rows, columns, count, kept + count, kept, kept + count * (1 + rows))
    if not is_known:
        decompose(x, True, &parts, work)
        copy(parts.values, out.values, count)
        copy(parts.left, out.left, rows * count)
        copy(parts.right, out.right, count * columns)
    work.release(mark)
    return 0


cdef int clamp_singular_jvp(const Singular* parts, double shift, double least, double most, intp rank, bint keeps_sum,
                            const double* v, double* out, Workspace work) except -1 nogil:
    """Of clamp_singular; with keeps_sum, the shift moves so that the values' sum does not.

    With g the mapped values and G = diag(g / s), it is U C V.T + U G U.T v + v V G V.T. C corrects the part U.T v V.
    """
    cdef size_t mark = work.used
    cdef intp i, j, rows = parts.rows, columns = parts.columns, k = parts.count
    cdef const double* s = parts.values
    cdef double* g = work.doubles(k)
    cdef double* slopes = work.doubles(k)
    cdef double* ratios = work.doubles(k)
    cdef double* wide = work.doubles(k * columns)  # U.T v
    cdef double* tall = work.doubles(rows * k)     # v V
    cdef double* core = work.doubles(k * k)
    cdef double* correction = work.doubles(k * k)
    cdef double even, odd, mean = 0
    matmul(parts.left, k, True, v, columns, False, wide, columns, k, columns, rows, 1, 0)
    matmul(v, columns, False, parts.right, columns, True, tall, k, rows, k, columns, 1, 0)
    matmul(parts.left, k, True, tall, k, False, core, k, k, k, rows, 1, 0)
    for i in range(k):
        g[i] = min(max(s[i] - shift, least), most) if i < rank else 0
        slopes[i] = i < rank and least <= s[i] - shift < most
        ratios[i] = g[i] / s[i] if s[i] else slopes[i]
        mean += slopes[i] * core[i * k + i]
    mean = mean / (simd.sum(slopes, k) or 1) if keeps_sum else 0
    for i in range(k):
        for j in range(k):
            even = slopes[i] if slopes[i] == slopes[j] or s[i] == s[j] else (g[i] - g[j]) / (s[i] - s[j])
            odd = (g[i] + g[j]) / (s[i] + s[j]) if s[i] + s[j] else slopes[i]
            correction[i * k + j] = ((0.5 * (even + odd) - ratios[i] - ratios[j]) * core[i * k + j]
                                     + 0.5 * (even - odd) * core[j * k + i])
        correction[i * k + i] -= slopes[i] * mean
        scale(ratios[i], wide + i * columns, wide + i * columns, columns)
    for i in range(rows):
        simd.multiply(ratios, tall + i * k, tall + i * k, k)
    matmul(parts.left, k, False, correction, k, False, tall, k, rows, k, k, 1, 1)
    matmul(tall, k, False, parts.right, columns, False, out, columns, rows, columns, k, 1, 0)
    matmul(parts.left, k, False, wide, columns, False, out, columns, rows, columns, k, 1, 1)
    work.release(mark)
    return work.poll(12.0 * rows * columns * k)


cdef int positive_root_jvp(const double* x, double root, const double* v, double* out, Workspace work) except -1 nogil:
    """Of the map of each eigenvalue d to d / 2 + hypot(d / 2, root), which for a root of zero is max(d, 0)."""
    cdef size_t mark = work.used
    cdef intp i, j, side = work.view.rows
    cdef bint is_known
    cdef Spectrum parts
    cdef double* values = kept_numbers(x, side * (1 + side), False, &is_known, work)
    cdef double* vectors = values + side
    cdef double* half = work.doubles(side * side)
    cdef double* spans = work.doubles(side)
    cdef double* mapped = work.doubles(side)
    if not is_known:
        diagonalise(x, True, &parts, work)
        copy(parts.values, values, side)
        copy(parts.vectors, vectors, side * side)
    for i in range(side):
        spans[i] = 2 * hypot(0.5 * values[i], root)
        mapped[i] = 0.5 * (spans[i] + fabs(values[i]))
        mapped[i] = mapped[i] if values[i] >= 0 else root * (root / mapped[i])
    symmetrise(v, 1, out, side)
    matmul(vectors, side, False, out, side, False, half, side, side, side, side, 1, 0)
    matmul(half, side, False, vectors, side, True, out, side, side, side, side, 1, 0)
    for i in range(side):
        for j in range(side):
            out[i * side + j] *= (mapped[i] + mapped[j]) / (spans[i] + spans[j] or 1)
    matmul(vectors, side, True, out, side, False, half, side, side, side, side, 1, 0)
    matmul(half, side, False, vectors, side, False, out, side, side, side, side, 1, 0)
    mirror(out, 0, side, side)
    work.release(mark)
    return work.poll(8.0 * side * side * side)
