# What depends on P and A alone: their equilibration, and the pattern of the Newton system.

cdef enum Product:
    BY_P
    BY_A
    BY_A_TRANSPOSED

cdef enum:
    SMALL_OPERATOR = 1 << 20  # entries; reading off so few takes fewer products than conjugate gradients would
    STORED_ROUNDING = 8       # units in the last place of an entry's terms
    PROBED_ROUNDING = 64      # more where the terms are only estimated


cdef class Matrices:
    """Immutable. The solver sees cost * C P C and R A C, for diagonal C (`columns`) and R (`rows`), and x / columns."""

    cdef Workspace memory
    cdef Operator P, A  # P is None in a linear program
    cdef intp n, m
    cdef double* columns
    cdef double* rows
    cdef double cost
    cdef bint is_stored
    cdef bint has_entries[3]  # by Product
    cdef bint curved     # P is not zero; its scaled columns are then of size 1 on average
    cdef double* shift   # on the scaled P's diagonal, if rounding had left P indefinite; else NULL
    cdef double* jitter  # fixed, irregular factors of either sign, and of size 1/2 to 1

    # Unless a matrix is matrix-free or time ran out. A row with one entry is a bound, and is folded into the diagonal.
    cdef Pattern pattern      # None too if the factor would be too large
    cdef tuple places         # its size, its count of entries and the checksums of their rows and columns
    cdef double* P_diagonal
    cdef int* slot            # each row's index in the factored matrix; for a bound, that of its variable
    cdef double* coefficient  # a bound's one entry

    def __init__(self, Operator P, Operator A, Workspace work, Matrices earlier=None):
        """Those that came `earlier` lend their order, if they had entries in the same places."""
        cdef size_t mark = work.used
        cdef Triplets constraints
        cdef double* votes = NULL
        cdef intp i
        self.memory, self.n, self.m = new_workspace(False), A.n, A.m
        if A.n + A.m >= 2**31 - 2:
            raise ValueError(f"A has shape {(A.m, A.n)}, but the limit on its rows and columns together is 2**31 - 3")
        self.P, self.A = read_off(P, "P", work), read_off(A, "A", work)
        self.columns, self.rows = self.memory.zeros(A.n), self.memory.zeros(A.m)
        self.jitter = self.memory.doubles(max(A.n, A.m))
        fill_jitter(self.jitter, max(A.n, A.m))
        if P is not None and not isinstance(P, Identity):
            self.P, self.shift = symmetric_part(self.P, work), self.memory.doubles(A.n)
            self.shift = self.shift if check_semidefinite(self.P, self.shift, work) else NULL
        self.is_stored = not (self.A.calls_python or (P is not None and self.P.calls_python))
        self.has_entries[<int>BY_P] = isinstance(self.P, Stored)
        self.has_entries[<int>BY_A] = self.has_entries[<int>BY_A_TRANSPOSED] = isinstance(self.A, Stored)
        if self.is_stored:
            list_entries(self.A, &constraints, work)
            self.slot = zero_ints(A.m, self.memory)  # each row's length, at first
            for i in range(constraints.count):
                self.slot[constraints.rows[i]] += 1
            votes = work.doubles(A.m)
            for i in range(A.m):
                votes[i] = self.slot[i] > 1
        self.cost = equilibrate(self.P, (self.A,), votes, self.rows, self.columns, work)
        self.curved, self.cost = self.cost > 0, self.cost or 1
        if self.is_stored:
            round_to_powers_of_two(self.rows, self.m)
            round_to_powers_of_two(self.columns, self.n)
        for i in range(self.n if self.shift else 0):
            self.shift[i] *= self.cost * self.columns[i] * self.columns[i]
        if self.is_stored and not work.expired:
            self.assemble(&constraints, earlier, work)
        work.release(mark)

    cdef int multiply(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        """out = the scaled matrix times v, from the user's own entries."""
        cdef intp i, length = self.m if product == BY_A_TRANSPOSED else self.n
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
            if self.P.by_columns and self.is_stored:  # the faster of two equal products
                self.P.adjoint(unscaled, out, work)
            else:
                self.P.forward(unscaled, out, work)
            simd.multiply(out, self.columns, out, self.n)
            scale(self.cost, out, out, self.n)
            for i in range(self.n if self.shift else 0):
                out[i] += self.shift[i] * v[i]
        work.release(mark)
        work.poll(self.P.cost if product == BY_P and self.P is not None else self.A.cost)
        return 0

    cdef int add_terms(self, Product product, const double* v, double* out, Workspace work) except -1 nogil:
        """out += abs(the scaled matrix) @ abs(v). Without the entries, an estimate that is never too high."""
        cdef intp i, length = self.m if product == BY_A_TRANSPOSED else self.n
        cdef intp height = self.m if product == BY_A else self.n
        cdef const double* scales = self.rows if product == BY_A else self.columns
        cdef void* matrix = <void*>self.P if product == BY_P else <void*>self.A
        cdef size_t mark = work.used
        cdef double* weights = work.doubles(length)
        cdef double* terms = work.zeros(height)
        if self.has_entries[<int>product]:
            simd.multiply(v, self.rows if product == BY_A_TRANSPOSED else self.columns, weights, length)
            add_entries(<Stored>matrix, weights, not self.P.by_columns if product == BY_P else product == BY_A, False,
                        terms, work)
            simd.multiply(terms, scales, terms, height)
            simd.axpby(1, out, self.cost if product == BY_P else 1, terms, out, height)
        else:
            if (<Operator>matrix) is not None and (<Operator>matrix).calls_python:
                simd.multiply(v, self.jitter, weights, length)
                v = weights
            self.multiply(product, v, terms, work)
            for i in range(height):
                out[i] += fabs(terms[i])
        work.release(mark)
        return 0

    cdef inline double rounding(self, Workspace work) noexcept nogil:
        """The share of its terms by which an entry of a product may be wrong."""
        if self.is_stored:
            return STORED_ROUNDING * DBL_EPSILON
        return PROBED_ROUNDING * (FLT_EPSILON if work.single else DBL_EPSILON)

    cdef int assemble(self, const Triplets* A, Matrices earlier, Workspace work) except -1:
        cdef Triplets P, system
        cdef intp i, j, k, size = self.n
        cdef double value
        self.P_diagonal, self.coefficient = self.memory.zeros(self.n), self.memory.zeros(self.m)
        reserve_triplets(&P, 0, work)
        if self.P is not None:
            list_entries(self.P, &P, work)
        reserve_triplets(&system, P.count + A.count, work)
        for k in range(P.count):
            i, j = P.rows[k], P.columns[k]
            add_triplet(&system, i, j, P.values[k] * self.columns[i] * self.columns[j] * self.cost)
            poll_entry(k, work)
        split_symmetric(&system, self.P_diagonal)
        if self.shift:
            add_multiple(1, self.shift, self.P_diagonal, self.n)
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
            poll_entry(k, work)
        self.places = (size, system.count, simd.checksum(<char*>system.rows, system.count * sizeof(int)),
                       simd.checksum(<char*>system.columns, system.count * sizeof(int)))
        if earlier is not None and earlier.pattern is not None and earlier.places == self.places:
            self.pattern = earlier.pattern.twin()
            self.pattern.entries = self.memory.doubles(system.count)
            copy(system.values, self.pattern.entries, system.count)
        elif not work.expired:
            self.pattern = analyse(size, &system, work, fill_limit(&system))
        return 0


cdef void round_to_powers_of_two(double* factors, intp n) noexcept nogil:
    """Scaling by these is exact, so a variable on its bound stays on it."""
    cdef intp i
    for i in range(n):
        factors[i] = inverse_power(-1 - binary_exponent(factors[i] * sqrt(0.5)))


cdef inline int binary_exponent(double value) noexcept nogil:
    """floor(log2(abs(value))), from its bits; -1023 for zero."""
    cdef uint64_t bits
    memcpy(&bits, &value, 8)
    return <int>(bits >> 52 & 0x7ff) - 1023


cdef inline double inverse_power(int exponent) noexcept nogil:
    """2 ** -exponent"""
    cdef uint64_t bits = <uint64_t>(1023 - exponent) << 52
    cdef double power
    memcpy(&power, &bits, 8)
    return power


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
