# Uses: function.pxi
# Functions of a matrix's singular values: a prox keeps the singular vectors, and maps the values (Lewis 1995).

cdef int check_matrix(Function f, tuple shape, bint square) except -1:
    if len(shape) != 2 or (square and shape[0] != shape[1]):
        raise ValueError(f"x must be a {'square' if square else '2-D'} array for {type(f).__name__}, got shape "
                         f"{shape}; in a solve, x0 gives the shape")
    return 0


cdef int decompose(const double* x, bint with_vectors, Singular* out, Workspace work) except -1 nogil:
    """On the scratch stack."""
    cdef intp rows = work.view.rows, columns = work.view.columns, count = min(rows, columns)
    if rows < 0:
        fail("x must be a 2-D array")
    out[0] = Singular(rows, columns, count, NULL, work.doubles(count), NULL)
    if with_vectors:
        out.left, out.right = work.doubles(rows * count), work.doubles(count * columns)
    cdef double* matrix = work.doubles(rows * columns)
    copy(x, matrix, rows * columns)
    if not is_finite(x, rows * columns):
        poison(out.values, count)
    elif not svd(matrix, rows, columns, out.left, out.values, out.right, work):
        fail("LAPACK's singular value decomposition of x did not converge")
    return work.poll(20.0 * rows * columns * count)


cdef int recompose(Singular* parts, double* out) noexcept nogil:
    """left @ diag(values) @ right, leaving out the zeros at the end of values. It scales right."""
    cdef intp rank = 0, columns = parts.columns
    if not is_finite(parts.values, parts.count):
        return poison(out, parts.rows * columns)
    while rank < parts.count and parts.values[rank] > 0:
        scale(parts.values[rank], parts.right + rank * columns, parts.right + rank * columns, columns)
        rank += 1
    matmul(parts.left, parts.count, False, parts.right, columns, False, out, columns, parts.rows, columns, rank, 1, 0)
    return 0


cdef double singular_norm(const double* x, bint nuclear, Workspace work) except? -1 nogil:
    """The sum of the singular values, or the largest."""
    cdef size_t mark = work.used
    cdef Singular parts
    decompose(x, False, &parts, work)
    cdef double size = simd.sum(parts.values, parts.count if nuclear else min(parts.count, 1))
    work.release(mark)
    return size


cdef int clamp_singular(const double* x, double shift, double least, double most, intp rank, double* out,
                        Workspace work) except -1 nogil:
    """x with its first `rank` singular values as clip(value - shift, least, most), and the rest zero."""
    cdef size_t mark = work.used
    cdef Singular parts
    cdef intp i
    decompose(x, True, &parts, work)
    for i in range(parts.count if is_finite(parts.values, parts.count) else 0):
        parts.values[i] = min(max(parts.values[i] - shift, least), most) if i < rank else 0
    recompose(&parts, out)
    work.release(mark)
    return 0
