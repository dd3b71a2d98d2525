# Uses: equilibration.pxi, systems/gram.pxi
# The check of a quadratic's matrix. Rounding may have left it slightly unsymmetric or indefinite.

cdef enum:
    BLOCK = 96     # rows of a dense factor between two polls
    HALVINGS = 6   # of the logarithm of a shift's bracket, which leaves it known to a factor of two

cdef double ORDERING_COST = 1500  # a dense factor is the faster if its side cubed is below this for each entry
cdef double HARMLESS_SKEW = 1e-12  # relative to the diagonal: not worth a symmetric copy
cdef double HARMLESS_DIP = 1e-10   # likewise for a negative eigenvalue, which the solvers' own damping covers
cdef double LARGEST_DIP = 1e-4     # the most that the rounding of each entry to its own last digits explains


cdef Operator symmetric_part(Operator P, Workspace work):
    """P itself, unless a probe finds it unsymmetric. It raises if that is more than rounding."""
    if not isinstance(P, Stored):
        return P
    cdef size_t mark = work.used
    cdef intp n = P.n
    cdef double* scales = work.doubles(4 * n)
    cdef double* probe = scales + n
    cdef double* image = probe + n
    find_diagonal(P, scales, work)
    simd.inverse_roots(scales, simd.max_abs(scales, n) or DBL_MIN, scales, n)
    fill_jitter(probe, n)
    simd.multiply(scales, probe, probe, n)
    P.forward(probe, image, work)
    P.adjoint(probe, image + n, work)
    simd.axpby(1, image, -1, image + n, image, n)
    simd.multiply(scales, image, image, n)
    cdef bint is_symmetric = simd.max_abs(image, n) <= HARMLESS_SKEW * sqrt(n)
    work.release(mark)
    return P if is_symmetric else as_operator(symmetrised(P.source), "P")


cdef bint check_semidefinite(Operator P, double* shift, Workspace work) except -1:
    """Raise if the symmetric P has an eigenvalue more negative than rounding explains.

    Returns whether it has a lesser one. If so, and `shift` is not NULL, that is set so that P + diag(shift) is
    definite. It is in proportion to P's diagonal if it can be, so that it does not swamp the small columns.
    A P that cannot be factored is only probed, and nothing is checked after the deadline.
    """
    if not isinstance(P, Stored):
        probe_semidefinite(P.source)
        return False
    cdef size_t mark = work.used
    try:
        return find_shift(<Stored>P, shift, work) and not work.expired
    finally:
        work.release(mark)


cdef bint find_shift(Stored P, double* shift, Workspace work) except -1:
    cdef intp i, n = P.n
    cdef double* diagonal = work.zeros(n)
    cdef double* sums = work.zeros(n)
    cdef double* units = work.doubles(n)
    cdef bint is_dominant = True
    cdef Triplets entries
    fill(units, 1, n)
    add_entries(P, units, not P.by_columns, False, sums, work)
    for i in range(n):
        diagonal[i] = diagonal_entry(P, i)
        is_dominant &= (2 + HARMLESS_DIP) * diagonal[i] >= sums[i]
        units[i] = diagonal[i] if diagonal[i] > 0 else DBL_MIN / DBL_EPSILON
    if is_dominant:
        return False
    cdef Factorisation trial
    if isinstance(P, Dense):
        trial = DenseTrial(P)
    else:
        list_entries(P, &entries, work)
        split_symmetric(&entries, diagonal)
        trial = SparseTrial.__new__(SparseTrial)
        (<SparseTrial>trial).take(n, &entries, work)
    if not trial.is_direct and not work.expired:
        probe_semidefinite(P.source)
    if not trial.is_direct or is_definite(trial, diagonal, HARMLESS_DIP, units, sums, n, work):
        return False

    cdef double low = HARMLESS_DIP, high = ALLOWED_DIP * sqrt(simd.max_abs(P.column_squares, n)), middle
    cdef double* ones = work.doubles(n)
    fill(ones, 1, n)
    if not is_definite(trial, diagonal, high, ones, sums, n, work):  # the longest column is no longer than the norm
        high = ALLOWED_DIP * spectral_norm(P.source)
        if not is_definite(trial, diagonal, high, ones, sums, n, work):
            raise indefinite(P.source)
    if not shift:
        return True
    if is_definite(trial, diagonal, LARGEST_DIP, units, sums, n, work):
        high = LARGEST_DIP
    else:
        low, units = DBL_EPSILON / ALLOWED_DIP * high, ones
    for _ in range(HALVINGS):
        middle = sqrt(low) * sqrt(high)
        low, high = (low, middle) if is_definite(trial, diagonal, middle, units, sums, n, work) else (middle, high)
    scale(2 * high, units, shift, n)  # twice, so that no eigenvalue is left smaller than the rounding
    return True


cdef bint is_definite(Factorisation trial, const double* diagonal, double shift, const double* units, double* scratch,
                      intp n, Workspace work) except -1:
    """With shift * units added to the diagonal. After the deadline, it is taken to be."""
    with nogil:
        simd.axpby(1, diagonal, shift, units, scratch, n)
        return trial.factor(scratch, work) or work.expired


@cython.final
@cython.internal
cdef class SparseTrial(Factorisation):
    """Only the rows with entries off the diagonal are factored, and they are often few."""

    cdef Factorisation inner
    cdef intp n
    cdef int* places  # of each row among those, counted from 1; 0 for the others
    cdef double* diagonal

    cdef int take(self, intp n, Triplets* entries, Workspace work) except -1:
        """It renumbers the entries."""
        cdef int count = 0
        cdef intp i, k
        self.n, self.places = n, zero_ints(n, self.memory)
        for k in range(entries.count):
            self.places[entries.rows[k]] = self.places[entries.columns[k]] = True
        for i in range(n):
            count += self.places[i]
            self.places[i] *= count
        for k in range(entries.count):
            entries.rows[k], entries.columns[k] = self.places[entries.rows[k]] - 1, self.places[entries.columns[k]] - 1
        if 0 < (<double>count) ** 3 <= ORDERING_COST * entries.count:
            self.inner = DenseTrial(filled_in(count, entries))
        else:
            self.inner = new_ldl(analyse(count, entries, work, fill_limit(entries)), count)
        self.diagonal, self.is_direct = self.memory.doubles(count), self.inner.is_direct
        return 0

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        cdef intp i
        for i in range(self.n):
            if self.places[i]:
                self.diagonal[self.places[i] - 1] = diagonal[i]
            elif not diagonal[i] > 0:
                return False
        return self.inner.factor(self.diagonal, work)


cdef Operator filled_in(intp n, const Triplets* entries):
    """The dense symmetric matrix with these entries above its diagonal."""
    cdef cnp.ndarray matrix = np.zeros((n, n))
    cdef double* values = <double*>cnp.PyArray_DATA(matrix)
    cdef intp k, i, j
    for k in range(entries.count):
        i, j = entries.rows[k], entries.columns[k]
        values[i * n + j] = values[j * n + i] = entries.values[k]
    return as_operator(matrix, "P")


@cython.final
@cython.internal
cdef class DenseTrial(Factorisation):
    """Cholesky's U.T @ U by blocks of rows, since LAPACK's cannot be interrupted. It is only asked if it exists."""

    cdef Dense P
    cdef double* upper

    def __cinit__(self, Dense P):
        self.P, self.upper, self.is_direct = P, self.memory.doubles(P.n * P.n), True

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        cdef intp i, j, first, count, n = self.P.n
        cdef double weights[BLOCK]
        cdef double* U = self.upper
        cdef Lines earlier
        for first from 0 <= first < n by BLOCK:
            count = min(<intp>BLOCK, n - first)
            for j in range(first, first + count):
                self.P.read_line(j, first, n - first, U + j * n + first)
                U[j * n + j] = diagonal[j]
            if first:
                matmul(U + first, n, True, U + first, n, False, U + first * n + first, n,
                       count, n - first, first, -1, 1)
            for j in range(first, first + count):
                for i in range(first, j):
                    weights[i - first] = -U[i * n + j]
                earlier = Lines(U + first * n + j, n, n - j, False)
                simd.combine(&earlier, NULL, j - first, weights, U + j * n + j)
                if not U[j * n + j] > 0:
                    return False
                scale(1 / sqrt(U[j * n + j]), U + j * n + j, U + j * n + j, n - j)
            if work.poll(<double>count * (first + count) * (n - first)):
                return False
        return True
