# Uses: dense.pxi, matrix_free.pxi, operator.pxi, product.pxi, sparse.pxi, stored.pxi
cdef const double AGREES = 1e-4  # of a product: matmat and matvec may differ by rounding, even float32's, but no more


@cython.final
cdef class Several(Operator):
    """X -> (A @ X).T, where X has a column for each target. So each target's predictions lie together, in a line."""

    def __cinit__(self, Operator A not None, intp targets):
        self.inner, self.targets, self.m, self.n = A, targets, A.m * targets, A.n * targets
        self.precision, self.cost, self.calls_python = A.precision, A.cost * targets, A.calls_python
        self.is_stored = isinstance(A, Stored)

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        return multiply_several(self.inner, False, x, self.targets, out, work)

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        return multiply_several(self.inner, True, u, self.targets, out, work)


cdef int multiply_several(Operator A, bint is_adjoint, const double* x, intp k, double* out,
                          Workspace work) except -1 nogil:
    """out = A.T @ x.T if is_adjoint, else (A @ x).T"""
    cdef size_t mark = work.used
    cdef double* between
    if is_a(A, <void*>Identity):
        transpose_dense(x, k if is_adjoint else A.n, A.n if is_adjoint else k, out)
    elif is_a(A, <void*>Dense):
        multiply_dense(<Dense>A, is_adjoint, x, k, out, work)
    elif is_a(A, <void*>Product):
        multiply_factors(<Product>A, is_adjoint, x, k, out, work)
    else:
        between = work.doubles(A.m * k)
        if is_adjoint:
            transpose_dense(x, k, A.m, between)
            multiply_rows(A, True, between, k, out, work)
        else:
            multiply_rows(A, False, x, k, between, work)
            transpose_dense(between, A.m, k, out)
    work.release(mark)
    return 0


cdef inline bint is_a(Operator A, void* kind) noexcept nogil:
    return <void*>(<PyObject*>A).ob_type == kind


cdef int multiply_factors(Product A, bint is_adjoint, const double* x, intp k, double* out,
                          Workspace work) except -1 nogil:
    cdef intp t, length = A.right.m
    cdef double* between = work.doubles(k * length)
    if not is_adjoint:
        multiply_several(A.right, False, x, k, between, work)
    for t in range(k):
        if is_adjoint:
            A.left.adjoint(x + t * A.m, between + t * length, work)
        else:
            A.left.forward(between + t * length, out + t * A.m, work)
    return multiply_several(A.right, True, between, k, out, work) if is_adjoint else 0


cdef int multiply_dense(Dense A, bint is_adjoint, const double* x, intp k, double* out, Workspace work) except -1 nogil:
    """A float32 or shifted matrix is widened a tile at a time. Any other is taken in bands, so that Ctrl-C is heard."""
    cdef bint in_place = not (A.lines.single or A.shift)
    cdef intp count = A.n if A.by_columns else A.m, length = A.lines.length
    cdef intp width = max(length, 1) if in_place else PANEL, height = max(<intp>PANEL, in_place * 2**22 // width)
    cdef intp first, start, lines, places, row, column, rows, columns, stride = A.lines.stride if in_place else PANEL
    cdef double* buffer = work.doubles(0 if in_place else PANEL * PANEL)
    cdef const double* tile = buffer
    cdef double* found = work.doubles(k * A.n) if is_adjoint else out  # BLAS is twice as fast at a result of k lines
    clear(found, (A.n if is_adjoint else A.m) * k)
    for first from 0 <= first < count by height:
        for start from 0 <= start < length by width:
            lines, places = min(height, count - first), min(width, length - start)
            if in_place:
                tile = <const double*>A.lines.data + first * stride
            else:
                for row in range(lines):
                    A.read_line(first + row, start, places, buffer + row * PANEL)
            row, rows = (start, places) if A.by_columns else (first, lines)
            column, columns = (first, lines) if A.by_columns else (start, places)
            if is_adjoint:
                matmul(x + row, A.m, False, tile, stride, A.by_columns, found + column, A.n, k, columns, rows, 1, 1)
            else:
                matmul(x + column * k, k, True, tile, stride, not A.by_columns, out + row, A.m, k, rows, columns, 1, 1)
            work.poll(<double>lines * places * k)
    if is_adjoint:
        transpose_dense(found, k, A.n, out)
    return 0


cdef int multiply_rows(Operator A, bint is_adjoint, const double* x, intp k, double* out,
                       Workspace work) except -1 nogil:
    """out = A.T @ x if is_adjoint, else A @ x, for a sparse or matrix-free A."""
    if is_a(A, <void*>Sparse):
        return multiply_sparse(<Sparse>A, is_adjoint, x, k, out, work)
    with gil:
        return call_products(<MatrixFree?>A, is_adjoint, x, k, out, work)


cdef int multiply_sparse(Sparse A, bint is_adjoint, const double* x, intp k, double* out,
                         Workspace work) except -1 nogil:
    cdef bint gathers = is_adjoint == A.by_columns, in_place = not (A.single or A.shift)
    cdef double* buffer = work.doubles(0 if in_place else A.m if A.by_columns else A.n)
    cdef intp i, j, first, count
    A.loan.confirm(work)
    clear(out, (A.n if is_adjoint else A.m) * k)
    for i in range(A.n if A.by_columns else A.m):
        first, count = A.starts[i], A.starts[i + 1] - A.starts[i]
        for j in range(0 if in_place else count):
            buffer[j] = A.value(i, first + j)
        simd.sparse_line(A.indices + first, <const double*>A.values + first if in_place else buffer, count, gathers,
                         x if gathers else x + i * k, out + i * k if gathers else out, k)
    return work.poll(A.cost * k)


cdef int call_products(MatrixFree A, bint is_adjoint, const double* x, intp k, double* out, Workspace work) except -1:
    """The first products go by matvec and rmatvec, which are tested. SciPy makes up a matmat that shows matvec columns,
    which one written for vectors may get wrong, so a block product is used only once it has agreed with them."""
    cdef intp t, n = A.m if is_adjoint else A.n, m = A.n if is_adjoint else A.m
    cdef str name = "rmatmat" if is_adjoint else "matmat"
    cdef double* trust = work.slot(<char*><void*>A + 2, 2).numbers + is_adjoint  # 1 or -1, once it is known
    if trust[0] > 0:
        return call_product(A.source, name, x, n * k, out, m * k, work.single, (n, k))
    cdef double* given = work.doubles(n * k)
    cdef double* found = work.doubles(m * k)
    transpose_dense(x, n, k, given)
    for t in range(k):
        if is_adjoint:
            A.adjoint(given + t * n, found + t * m, work)
        else:
            A.forward(given + t * n, found + t * m, work)
    transpose_dense(found, k, m, out)
    if trust[0] == 0 and 0 < norm(out, m * k) < INFINITY:
        trust[0] = -1
        with suppress(Exception):
            call_product(A.source, name, x, n * k, found, m * k, work.single, (n, k))
            trust[0] = 1 if sqrt(squared_distance(found, out, m * k)) <= AGREES * norm(out, m * k) else -1
    return 0


cdef void transpose_dense(const double* x, intp rows, intp columns, double* out) noexcept nogil:
    """out = x.T"""
    cdef intp band, i, j
    for band in range(0, rows, 16):  # few enough rows at once for their cache lines to be reused
        for j in range(columns):
            for i in range(band, min(band + 16, rows)):
                out[j * rows + i] = x[i * columns + j]
