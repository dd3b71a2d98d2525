# What depends on P and A alone: their equilibration, and the pattern of the Newton system.

cdef enum Product:
    BY_P
    BY_A
    BY_A_TRANSPOSED

cdef enum:
    SMALL_OPERATOR = 1 << 20  # entries; reading off so few takes fewer products than conjugate gradients would


@cython.final
cdef class Matrices:
    """Immutable. The solver sees cost * C P C and R A C, for diagonal C (`columns`) and R (`rows`), and x / columns."""

    cdef Workspace memory
    cdef Operator P, A  # P is None in a linear program
    cdef intp n, m
    cdef double* columns
    cdef double* rows
    cdef double cost
    cdef bint curved     # P is not zero; its scaled columns are then of size 1 on average
    cdef double* jitter  # fixed, irregular factors of either sign, and of size 1/2 to 1

    # Unless a matrix is matrix-free. A row with one entry is a bound, which is folded into the diagonal.
    cdef Pattern pattern
    cdef double* P_diagonal
    cdef int* slot            # each row's index in the factored matrix; for a bound, that of its variable
    cdef double* coefficient  # a bound's one entry

    def __cinit__(self, Operator P, Operator A, Workspace work):
        cdef size_t mark = work.used
        cdef unsigned long long state = 0
        cdef Triplets hessian, constraints
        cdef double* votes
        cdef intp i
        self.memory, self.n, self.m = new_workspace(False), A.n, A.m
        if A.n + A.m >= 2**31 - 2:
            raise ValueError(f"A has shape {(A.m, A.n)}, but the limit on its rows and columns together is 2**31 - 3")
        self.P, self.A = read_off(P, "P", work), read_off(A, "A", work)
        self.columns, self.rows = self.memory.zeros(A.n), self.memory.zeros(A.m)
        self.jitter = self.memory.doubles(max(A.n, A.m))
        for i in range(max(A.n, A.m)):
            self.jitter[i] = next_jitter(&state)
        if self.A.calls_python or (P is not None and self.P.calls_python):
            self.cost = equilibrate(self.P, (self.A,), NULL, self.rows, self.columns, work)
            self.curved, self.cost = self.cost > 0, self.cost or 1
        else:
            reserve_triplets(&hessian, 0, work)
            if P is not None:
                list_entries(self.P, &hessian, work)
            list_entries(self.A, &constraints, work)
            self.slot = zero_ints(A.m, self.memory)  # each row's length, at first
            for i in range(constraints.count):
                self.slot[constraints.rows[i]] += 1
            votes = work.doubles(A.m)
            for i in range(A.m):
                votes[i] = self.slot[i] > 1
            self.cost = equilibrate(self.P, (self.A,), votes, self.rows, self.columns, work)
            self.curved, self.cost = self.cost > 0, self.cost or 1
            round_to_powers_of_two(self.rows, self.m)
            round_to_powers_of_two(self.columns, self.n)
            self.assemble(&hessian, &constraints, work)
        work.release(mark)

    cdef int multiply(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        """out = the scaled matrix times v, from the user's own entries."""
        cdef intp length = self.m if product == BY_A_TRANSPOSED else self.n
        cdef size_t mark = work.used
        cdef double* unscaled = work.doubles(length)
        simd.multiply(v, self.rows if product == BY_A_TRANSPOSED else self.columns, unscaled, length)
        if product == BY_A:
            self.A.forward(unscaled, out, work)
            simd.multiply(out, self.rows, out, self.m)
        elif product == BY_A_TRANSPOSED:
            self.A.adjoint(unscaled, out, work)
            simd.multiply(out, self.columns, out, self.n)
        elif self.P is None:
            clear(out, self.n)
        else:
            self.P.forward(unscaled, out, work)
            simd.multiply(out, self.columns, out, self.n)
            scale(self.cost, out, out, self.n)
        work.release(mark)
        work.poll(self.P.cost if product == BY_P and self.P is not None else self.A.cost)
        return 0

    cdef int size_terms(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        """Like `multiply`, but an entry's terms no longer cancel: abs(out) shows their size, never too high."""
        cdef intp length = self.m if product == BY_A_TRANSPOSED else self.n
        cdef size_t mark = work.used
        cdef double* jittered = work.doubles(length)
        simd.multiply(v, self.jitter, jittered, length)
        self.multiply(product, jittered, out, work)
        work.release(mark)
        return 0

    cdef int assemble(self, Triplets* P, const Triplets* A, Workspace work) except -1:
        cdef Triplets system
        cdef intp i, j, k, size = self.n
        cdef double value
        self.P_diagonal, self.coefficient = self.memory.zeros(self.n), self.memory.zeros(self.m)
        reserve_triplets(&system, P.count + A.count, work)
        for k in range(P.count):
            i, j = P.rows[k], P.columns[k]
            add_triplet(&system, i, j, P.values[k] * self.columns[i] * self.columns[j] * self.cost)
        split_symmetric(&system, self.P_diagonal)
        for i in range(self.m):
            if self.slot[i] > 1 or not self.n:
                self.slot[i], size = size, size + 1
            else:
                self.slot[i] = 0
        for k in range(A.count):
            i, j = A.rows[k], A.columns[k]
            value = A.values[k] * self.rows[i] * self.columns[j]
            if self.slot[i] < self.n:
                self.slot[i], self.coefficient[i] = j, value
            else:
                add_triplet(&system, self.slot[i], j, value)
        self.pattern = analyse(size, &system, work)
        return 0


cdef void round_to_powers_of_two(double* factors, intp n) noexcept nogil:
    """Scaling by these is exact, so a variable on its bound stays on it."""
    cdef intp i
    cdef int exponent
    for i in range(n):
        frexp(factors[i] * sqrt(0.5), &exponent)
        factors[i] = ldexp(1, exponent)


cdef inline double next_jitter(unsigned long long* state) noexcept nogil:
    """From the top bits of a linear congruential sequence, so that runs repeat exactly."""
    state[0] = 6364136223846793005ULL * state[0] + 1442695040888963407ULL
    cdef double uniform = (state[0] >> 32) / 4294967296.0
    return uniform if uniform >= 0.5 else uniform - 1


cdef Operator read_off(Operator A, str name, Workspace work):
    """A small matrix-free operator as a stored matrix; anything else as it is."""
    if A is None or not A.calls_python or A.n * max(A.m, A.n) > SMALL_OPERATOR:
        return A
    cdef cnp.ndarray matrix = np.empty((A.m, A.n), order="F")
    cdef double* unit = work.zeros(A.n)
    cdef intp j
    for j in range(A.n):
        unit[j] = 1
        A.forward(unit, <double*>cnp.PyArray_DATA(matrix) + j * A.m, work)
        unit[j] = 0
    return as_operator(matrix, name)


cdef bint is_plainly_semidefinite(Operator P, Workspace work) except -1:
    """A quick way to accept a sparse P, whose full check in SciPy would take longer than a small solve."""
    if not isinstance(P, Sparse):
        return False
    cdef Sparse stored = <Sparse>P
    cdef double* diagonal = work.zeros(P.n)
    cdef double* beside = work.zeros(P.n)
    cdef intp* visited = <intp*>work.zeros(P.n)
    cdef intp i, j, k, mirror
    cdef Triplets entries
    cdef bint dominant = True
    list_entries(P, &entries, work)
    cdef double shift = 1e-10 * simd.max_abs(entries.values, entries.count)
    for i in range(P.n):
        for k in range(stored.starts[i], stored.starts[i + 1]):
            j = stored.indices[k]
            mirror = stored.starts[j] + visited[j]
            visited[j] += 1
            if mirror >= stored.starts[j + 1] or stored.indices[mirror] != i:
                return False
            if fabs(stored.value(i, k) - stored.value(j, mirror)) > shift:
                return False
            beside[i] += fabs(stored.value(i, k)) if j != i else 0
    split_symmetric(&entries, diagonal)
    for i in range(P.n):
        diagonal[i] += shift
        dominant &= diagonal[i] >= beside[i]
    return dominant or new_ldl(analyse(P.n, &entries, work), P.n).factor(diagonal, work)
