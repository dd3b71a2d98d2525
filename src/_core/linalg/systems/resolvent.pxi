# Uses: dense.pxi, gram.pxi, linalg/conjugate_gradients.pxi, system.pxi
# A small side gets an eigendecomposition, which serves every step. Anything else gets a System, factored for one step.
# Either way the answer depends on the step alone, and not on the steps that came before.

cdef double SPREAD_LIMIT = 1e6  # the condition number up to which an eigendecomposition keeps ten digits
cdef double PROX_TOL = 1e-12    # what conjugate gradients aim for in a prox,
cdef double PROX_LIMIT = 1e-8   # and the most that they may leave without a warning
cdef double DAMPING = 1e-11     # of the diagonal, in `invert_gradient`: a singular Hessian still factors
cdef const double IN_RANGE = 1e-9  # the relative residual there, up to which the gradient takes a value
cdef const intp MOST_PROXES = 30   # that it takes, each of which must halve the residual
cdef const intp SPARSE_LIMIT = 200  # columns of a sparse matrix that get an eigendecomposition
cdef const double BRIEF_BASIS = 1e8  # flops of a Gram matrix. Beyond, max_time needs a System, which can stop halfway


@cython.final
cdef class Resolvent:
    def __dealloc__(self):
        if self.lock:
            PyThread_free_lock(self.lock)

    cdef int gradient(self, const double* x, double* out, Workspace work) except -1 nogil:
        self.term.apply(x, self.target, out, work)
        if self.linear:
            simd.axpby(1, out, 1, self.linear, out, self.A.n)
        return 0

    cdef int prox(self, const double* x, double step, double* out, Workspace work) except -1 nogil:
        cdef double* ready = work.slot(<void*>self, 1).numbers
        cdef bint wants_basis = work.deadline == INFINITY or self.A.cost * min(self.A.m, self.A.n) <= BRIEF_BASIS
        if ready[0] < 1 + wants_basis:
            with gil:
                set_up(self)
                if wants_basis:
                    decompose(self)
            ready[0] = 1 + wants_basis
        if wants_basis and self.side and 1 / step + self.eigenvalues[self.side - 1] <= SPREAD_LIMIT * (
                1 / step + self.eigenvalues[0]):
            return prox_by_basis(self, x, step, out, work)
        if not self.A.calls_python and PyThread_acquire_lock(self.lock, NOWAIT_LOCK):
            try:
                if self.is_interrupted:  # so its factor is not to be trusted
                    with gil:
                        self.shared = own_system(self, self.term)
                self.is_interrupted = True
                prox_by_system(self, self.shared, x, step, out, work)
                self.is_interrupted = False
                return 0
            finally:
                PyThread_release_lock(self.lock)
        cdef Slot* slot = work.slot(<void*>self, 0)
        if not slot.kept:
            with gil:
                work.keep(slot, own_system(self, self.term))
        return prox_by_system(self, <System>slot.kept, x, step, out, work)

    cdef bint invert_gradient(self, const double* v, double* x, Workspace work) except -1 nogil:
        """Find an x whose gradient is v, by proximal point steps on f - v . x. False if there is none."""
        with gil:
            set_up(self)
            return invert_by_system(self, own_system(self, self.term), v, x, work)


cdef Resolvent squares_resolvent(Operator A, const double* target, const double* weights, bint centred):
    """Nothing is computed until the first prox. The arrays must outlive the result."""
    cdef Resolvent resolvent = Resolvent.__new__(Resolvent)
    resolvent.A, resolvent.target, resolvent.weights, resolvent.centred = A, target, weights, centred
    return resolvent


cdef Resolvent quadratic_resolvent(Operator P, const double* q):
    cdef Resolvent resolvent = Resolvent.__new__(Resolvent)
    resolvent.A, resolvent.linear, resolvent.is_square = P, q, True
    return resolvent


cdef System own_system(Resolvent self, Gram like):
    cdef System system = System.__new__(System)
    system.define(self.A.n, (new_gram(self.A, like.weights, self.centred),))
    return system


cdef int set_up(Resolvent self) except -1:
    """Threads may race to here; they compute the same arrays, and the first to finish publishes them."""
    with cython.critical_section(self):
        if self.arrays is not None:
            return 0
    cdef cnp.ndarray weights = new_array(self.weights, self.A.m, None, False) if self.weights else np.ones(self.A.m)
    cdef Gram term = new_gram(self.A, NULL if self.is_square else data_of(weights), self.centred)
    cdef System system = own_system(self, term)  # all that can fail comes before anything is published
    cdef tuple arrays = (weights,)
    with cython.critical_section(self):
        if self.arrays is not None:
            return 0
        self.lock = PyThread_allocate_lock()
        if not self.lock:
            raise MemoryError("cannot allocate a lock")
        self.term, self.arrays, self.shared = term, arrays, system
    return 0


cdef int decompose(Resolvent self) except -1:
    """After `set_up`, and like it. The spectrum joins the arrays, and is empty if there is none to be had."""
    with cython.critical_section(self):
        if len(self.arrays) > 1:
            return 0
        weights = self.arrays[0]
    cdef intp m = self.A.m, n = self.A.n
    cdef intp limit = DENSE_LIMIT if self.term.is_dense else SPARSE_LIMIT if self.term.is_sparse and n <= m else 0
    cdef tuple spectrum = ()
    if 0 < min(m, n) <= limit:
        spectrum = decompose_wide(self.term, weights) if m < n else decompose_tall(self, self.term, weights)
    cdef tuple arrays = (weights, spectrum)
    with cython.critical_section(self):
        if len(self.arrays) > 1:
            return 0
        self.arrays = arrays
        if spectrum:
            self.side, self.eigenvalues, self.basis = min(m, n), data_of(spectrum[0]), data_of(spectrum[1])
            self.descent = data_of(spectrum[2]) if m >= n else NULL
    return 0


cdef tuple eigenpairs(cnp.ndarray matrix, Workspace work):
    """From the lower triangle; empty if LAPACK fails."""
    cdef intp k = matrix.shape[0]
    cdef cnp.ndarray values = np.empty(k)
    cdef double* entries = data_of(matrix)
    cdef double* out = data_of(values)
    cdef bint found
    with nogil:
        found = isfinite(simd.max_abs(entries, k * k)) and eigh(entries, k, out, True, work)
    return (np.maximum(values, 0), matrix) if found else ()


cdef tuple decompose_tall(Resolvent self, Gram term, cnp.ndarray weights):
    """The Hessian's eigenvalues and eigenvectors, and minus the gradient at zero in their basis."""
    cdef Workspace work = new_workspace(False)
    cdef intp n = term.A.n
    cdef cnp.ndarray gram = np.empty((n, n)), vector = np.empty(n)
    cdef double* out = data_of(gram)
    cdef Gram passing = new_gram(term.A, term.weights, False)
    cdef Workspace memory = new_workspace(False)
    with nogil:
        column_gram(passing, term.weights, out, memory, work)
    if term.centred:
        term.A.adjoint(term.weights, data_of(vector), work)
        gram -= np.outer(vector, vector / weights.sum())
    if self.is_square:
        copy(self.linear, data_of(vector), n)
    else:
        term.apply(work.zeros(n), self.target, data_of(vector), work)
    pairs = eigenpairs(gram, work)
    return pairs and (*pairs, -(gram @ vector))


cdef tuple decompose_wide(Gram term, cnp.ndarray weights):
    """With the loss written as |S (A x - b)|^2 / 2: the eigenvalues of S A A.T S.T, and its eigenvectors times S."""
    cdef Workspace work = new_workspace(False)
    cdef intp first, length, m = term.A.m, n = term.A.n
    cdef cnp.ndarray gram = np.zeros((m, m)), ones = np.ones(PANEL)
    cdef intp* rows = work.arange(m)
    cdef double* panel = work.doubles(m * PITCH)
    for first in range(0, n, PANEL):
        length = min(<intp>PANEL, n - first)
        gather(<Dense>term.A, rows, m, first, length, panel, PITCH, 1, work)
        add_panel_products(panel, m, data_of(ones), length, data_of(gram), work)
    mirror(data_of(gram), 0, m, m)
    roots, shares = np.sqrt(weights), weights / weights.sum() if term.centred else np.zeros(m)
    gram -= shares @ gram
    gram -= (gram @ shares)[:, None]
    gram *= np.outer(roots, roots)
    # S is zero on the rows of no weight and on constants. Lifting those eigenvalues keeps the spread small.
    lift = gram.trace() / m
    gram += lift * (np.diag(weights == 0) + np.outer(np.sqrt(shares), np.sqrt(shares)))
    pairs = eigenpairs(gram, work)
    gram *= roots
    gram -= np.outer(gram.sum(axis=1), shares)
    return pairs


cdef int prox_by_basis(Resolvent self, const double* x, double step, double* out, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp i, k = self.side, n = self.A.n
    cdef Lines basis = Lines(self.basis, k, k, False)
    cdef double* modes = work.doubles(k)
    cdef double* image = work.doubles(k)
    cdef double* back = work.doubles(n)
    if self.descent:  # (I + step H)^-1 (x + step * descent)
        simd.dots(&basis, NULL, k, x, modes)
        for i in range(k):
            modes[i] = modes[i] / (1 + step * self.eigenvalues[i]) + self.descent[i] / (1 / step + self.eigenvalues[i])
        clear(out, n)
        simd.combine(&basis, NULL, k, modes, out)
    else:  # x - A.T (I / step + A A.T)^-1 (A x - b)
        self.A.forward(x, image, work)
        simd.axpby(1, image, -1, self.target, image, k)
        simd.dots(&basis, NULL, k, image, modes)
        for i in range(k):
            modes[i] /= 1 / step + self.eigenvalues[i]
        clear(image, k)
        simd.combine(&basis, NULL, k, modes, image)
        self.A.adjoint(image, back, work)
        simd.axpby(1, x, -1, back, out, n)
    work.release(mark)
    return work.poll(4.0 * k * n)


cdef int prox_by_system(Resolvent self, System system, const double* x, double step, double* out,
                        Workspace work) except -1 nogil:
    """x - (I / step + H)^-1 gradient(x). Within a solve, conjugate gradients start from the last answer."""
    cdef size_t mark = work.used
    cdef intp n = self.A.n
    cdef double shift = min(1 / step, 1e300)
    cdef double* gradient = work.doubles(n)
    cdef double* move = work.zeros(n)
    cdef double* last = NULL
    if n and (system.diagonal[0] != shift or (system.is_cut_short and not work.expired)):
        fill(system.diagonal, shift, n)
        system.factor(work)
    self.gradient(x, gradient, work)
    if n and not system.factorisation.is_direct:
        last = work.slot(<void*>self, n + 2).numbers
        if last[n]:
            simd.axpby(1, x, -1, last, move, n)
    if n and system.solve(gradient, move, PROX_TOL, 10 * n + 1000, work) > PROX_LIMIT:
        work.shortfall = "conjugate gradients fell short in a quadratic's prox; take a shorter step, or rescale"
    simd.axpby(1, x, -1, move, out, n)
    if last and isfinite(norm(out, n)):
        copy(out, last, n)
        last[n] = 1
    work.release(mark)
    return 0


cdef bint invert_by_system(Resolvent self, System system, const double* v, double* x, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp i, n = self.A.n
    cdef double* error = work.zeros(n)
    cdef double* move = work.doubles(n)
    cdef double size, before = INFINITY
    (<Gram>system.items[0]).add_diagonal(error, work)
    size = simd.max_abs(error, n)
    for i in range(n):
        system.diagonal[i] = DAMPING * (error[i] or size or 1)
    system.factor(work)
    clear(x, n)
    self.gradient(x, error, work)
    cdef Equations units = Equations(n, NULL, NULL, NULL, system.scales)
    cdef double reference = residual_size(&units, error, move) + residual_size(&units, v, move)
    for _ in range(MOST_PROXES):
        simd.axpby(1, v, -1, error, error, n)
        size = residual_size(&units, error, move)
        if not size < 0.5 * before:
            break
        before = size
        clear(move, n)
        system.solve(error, move, IN_RANGE / 10, 10 * n + 100, work)
        simd.axpby(1, x, 1, move, x, n)
        self.gradient(x, error, work)
    work.release(mark)
    return size <= max(IN_RANGE, 16 * work.eps) * reference
