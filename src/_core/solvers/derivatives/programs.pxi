# Uses: rows.pxi
# With C the active rows of a dense quadratic program, its backward pass solves P u + C.T v = w and C u = 0.

cdef const double NULL_EIGENVALUE = 1e-13  # of the largest


def program_adjoints(intp first, intp last, P, A, active, cotangents, responses, multipliers):
    """For those rows, fill u and v. `active` is 1 or 0; P and A may be shared, or None for zero and the identity."""
    cdef Stack hessians = doubles_of(P, 2), matrices = doubles_of(A, 2), masks = doubles_of(active)
    cdef Stack W = doubles_of(cotangents), U = doubles_of(responses), V = doubles_of(multipliers)
    cdef Workspace work = new_workspace(False)
    cdef intp i
    with nogil:
        for i in range(first, last):
            program_adjoint(row_at(hessians, i), row_at(matrices, i), row_at(masks, i), row_at(W, i), row_at(U, i),
                            row_at(V, i), U.step // sizeof(double), V.step // sizeof(double), work)


cdef int program_adjoint(const double* P, const double* A, const double* active, const double* w, double* u, double* v,
                         intp n, intp m, Workspace work) except -1 nogil:
    """In units where C's rows have unit length, and P, or failing that C.T C, a unit diagonal."""
    cdef size_t mark = work.used
    cdef intp i, j, k = 0
    cdef intp* places = work.indices(m)
    for i in range(m):
        places[k] = i
        k += active[i] != 0
    cdef double* C = work.zeros(k * n)
    cdef double* H = work.zeros(n * n)
    cdef double* scales = work.zeros(n + k)
    cdef double* solution = work.zeros(n + k)
    for i in range(k):
        for j in range(n):
            C[i * n + j] = A[places[i] * n + j] if A else j == places[i]
            scales[j] = max(scales[j], fabs(C[i * n + j]))
    for j in range(n):
        scales[j] = 1 / (sqrt(P[j * n + j]) if P and P[j * n + j] > 0 else scales[j] or 1)
    for i in range(n if P else 0):
        for j in range(n):
            H[i * n + j] = scales[i] * scales[j] * 0.5 * (P[i * n + j] + P[j * n + i])
    for i in range(k):
        simd.multiply(scales, C + i * n, C + i * n, n)
        scales[n + i] = 1 / (norm(C + i * n, n) or 1)
        scale(scales[n + i], C + i * n, C + i * n, n)
    simd.multiply(scales, w, solution, n)
    if not by_factors(H, C, solution, n, k, work):
        by_least_squares(H, C, solution, n, k, work)
    simd.multiply(scales, solution, u, n)
    clear(v, m)
    for i in range(k):
        v[places[i]] = scales[n + i] * solution[n + i]
    work.release(mark)
    return work.poll(<double>(n + k) * (n + k) * (n + k))


cdef bint by_factors(const double* H, const double* C, double* solution, intp n, intp k,
                     Workspace work) except -1 nogil:
    """In place, unless the system may be singular. Adding C.T C to H changes nothing, and makes it definite."""
    cdef double* factor = work.doubles(n * n)
    cdef double* solved = work.doubles(k * n)  # C inv(H)
    cdef double* schur = work.doubles(k * k)
    cdef intp i
    copy(H, factor, n * n)
    matmul(C, n, True, C, n, False, factor, n, n, n, k, 1, 1)
    if k > n or not factor_soundly(factor, n):
        return False
    copy(C, solved, k * n)
    for i in range(k):
        cholesky_solve(factor, n, n, solved + i * n)
    matmul(solved, n, False, C, n, True, schur, k, k, k, n, 1, 0)
    if not factor_soundly(schur, k):
        return False
    for i in range(k):
        solution[n + i] = simd.dot(solved + i * n, solution, n)
    cholesky_solve(schur, k, k, solution + n)
    cholesky_solve(factor, n, n, solution)
    for i in range(k):
        simd.axpby(1, solution, -solution[n + i], solved + i * n, solution, n)
    return True


cdef int by_least_squares(const double* H, const double* C, double* solution, intp n, intp k,
                          Workspace work) except -1 nogil:
    """In place: the shortest of the solutions that miss least."""
    cdef intp i, j, size = n + k
    cdef double* matrix = work.zeros(size * size)
    cdef double* values = work.doubles(size)
    cdef double* rhs = work.doubles(size)
    for i in range(size):
        copy(H + i * n if i < n else C + (i - n) * n, matrix + i * size, n)
        for j in range(n if i >= n else 0):
            matrix[j * size + i] = matrix[i * size + j]
    if not eigh(matrix, size, values, True, work):
        fail("LAPACK's eigendecomposition of the optimality conditions did not converge")
    cdef double least = NULL_EIGENVALUE * simd.max_abs(values, size)
    copy(solution, rhs, size)
    clear(solution, size)
    for i in range(size):
        if fabs(values[i]) > least:
            simd.axpby(1, solution, simd.dot(matrix + i * size, rhs, size) / values[i], matrix + i * size, solution,
                       size)
    return 0
