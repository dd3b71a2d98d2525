# Functions of the eigenvalues of (x + x.T) / 2.

cdef int symmetrise(const double* x, double factor, double* out, intp side) except -1 nogil:
    """out = factor * (x + x.T) / 2, where out may be x."""
    cdef intp i, j
    if side < 0:
        fail("x must be a square array")
    for i in range(side):
        for j in range(i + 1):
            out[i * side + j] = factor * (0.5 * x[i * side + j] + 0.5 * x[j * side + i])
    mirror(out, 0, side, side)
    return 0


cdef int diagonalise(const double* x, bint with_vectors, Spectrum* out, Workspace work) except -1 nogil:
    """On the scratch stack."""
    cdef intp side = work.view.rows
    out[0] = Spectrum(side, work.doubles(max(side, 0)), work.doubles(side * side))
    symmetrise(x, 1, out.vectors, side)
    if not is_finite(x, side * side):
        poison(out.values, side)
    elif not eigh(out.vectors, side, out.values, with_vectors, work):
        fail("LAPACK's eigendecomposition of x did not converge")
    return work.poll(10.0 * side * side * side)


cdef int rebuild(Spectrum* parts, double* out, Workspace work) except -1 nogil:
    """vectors.T @ diag(values) @ vectors, leaving out the values at the start that are not positive."""
    cdef intp i, first = 0, side = parts.side
    if not is_finite(parts.values, side):
        return poison(out, side * side)
    while first < side and parts.values[first] <= 0:
        first += 1
    cdef double* weighted = work.doubles((side - first) * side)
    for i in range(first, side):
        scale(parts.values[i], parts.vectors + i * side, weighted + (i - first) * side, side)
    matmul(parts.vectors + first * side, side, True, weighted, side, False, out, side, side, side, side - first, 1, 0)
    mirror(out, 0, side, side)
    return 0


cdef bint is_semidefinite(const double* x, double sign, double room, Workspace work) except -1 nogil:
    """Whether no eigenvalue of sign * x is below -room."""
    cdef size_t mark = work.used
    cdef Spectrum parts
    diagonalise(x, False, &parts, work)
    cdef bint inside = parts.side == 0 or sign * parts.values[0 if sign > 0 else parts.side - 1] >= -room
    work.release(mark)
    return inside


cdef double log_determinant(const double* x, double sign, Workspace work) except? -1 nogil:
    """Of sign * x; -inf unless that is positive definite."""
    cdef size_t mark = work.used
    cdef intp i, side = work.view.rows
    cdef double* factor = work.doubles(side * side)
    symmetrise(x, sign, factor, side)
    cdef double total = 0 if cholesky(factor, side, side) else -INFINITY
    for i in range(side if total == 0 else 0):
        total += 2 * log(factor[i * side + i])
    work.release(mark)
    work.poll(1.0 * side * side * side)
    return total
