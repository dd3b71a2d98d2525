# Uses: batch.pxi, entry.pxi, inner.pxi, loading.pxi, model.pxi, products.pxi, rounds.pxi, structure.pxi
# One loss and penalty, solved for many targets or many multiples of the penalty.

cdef enum:
    SHARED_GRAM = 1024       # columns, up to which one Gram matrix of them all serves every solve
    SHARED_GRAM_TALL = 4096  # the same where it is no larger than A; a path has fewer solves, and takes a size less
    BLOCK = 96               # targets whose first gradients are formed together


@cython.final
cdef class Prepared:
    """What all the workers of a Solver or a path share. It does not change once made."""

    cdef Loss loss  # f is factor * loss + constant
    cdef double factor, constant
    cdef Function g
    cdef Model shared  # holds the complete Gram matrix, or is None
    cdef readonly list idle
    cdef readonly tuple shape
    cdef readonly intp target_size
    cdef readonly bint is_single
    cdef readonly str name  # of its method
    cdef bint owns_matrix, owns_weights  # each worker has its own, for each problem to overwrite
    cdef bint owns_sparse   # that matrix is a copy of the loss's sparse one
    cdef dict variants      # that do, by owns_weights and owns_sparse

    def __cinit__(self, Loss loss not None, double factor, double constant, Function g not None, bint for_path,
                  bint owns_matrix=False, bint owns_weights=False, bint owns_sparse=False):
        self.loss, self.factor, self.constant, self.g = loss, factor, constant, g
        self.owns_matrix, self.owns_weights, self.owns_sparse = owns_matrix, owns_weights, owns_sparse
        self.variants = {}
        cdef Worker worker = self.worker()
        self.idle, self.shape, self.target_size = [worker], worker.method.work.shape, worker.loss.size
        self.is_single, self.name = worker.method.work.single, worker.method.name
        if owns_matrix or not worker.is_working_set:
            return
        cdef WorkingSet method = <WorkingSet>worker.method
        cdef intp unit, n = method.n
        limit, tall_limit = (SMALL_GRAM, SHARED_GRAM) if for_path else (SHARED_GRAM, SHARED_GRAM_TALL)
        if method.is_quadratic and n <= (tall_limit if <double>n * n <= method.structure.A.cost else limit):
            with nogil:
                for unit in range(method.selection.units):
                    method.selection.admit(unit)
                method.model.extend_gram()
            self.shared, self.idle = method.model, []

    def varying(self, bint matrix, bint weights, double most_entries=INFINITY):
        """For problems that each bring a dense matrix, or weights, or both. None if no worker can take them,
        or its copy of the matrix would be too large."""
        if (matrix or weights, weights) == (self.owns_matrix, self.owns_weights):
            return self
        cdef Operator A = self.loss.operator
        cdef bint is_sparse = not (matrix or cnp.PyArray_Check(self.loss.A))
        if (is_sparse and self.name != "working_set") or (A.cost if is_sparse else <double>A.m * A.n) > most_entries:
            return None
        if (key := (weights, is_sparse)) not in self.variants:
            self.variants[key] = Prepared(self.loss, self.factor, self.constant, self.g, False, True, *key)
        cdef Prepared variant = self.variants[key]  # its rows all have weight, which may put zero outside the domain
        return None if self.name == "working_set" and variant.name != self.name else variant

    def borrow(self):
        """A worker that no other thread has. Put it in `idle` afterwards, unless an exception left it halfway."""
        try:
            return self.idle.pop()
        except IndexError:
            return self.worker()

    cdef Worker worker(self):
        """The state for one thread."""
        cdef Worker worker = Worker.__new__(Worker)
        cdef Composite f = Composite.__new__(Composite)
        cdef Function g
        cdef Loss loss
        loss, factor, worker.f_constant = self.loss, self.factor, self.constant
        worker.original, worker.loss = loss.pointwise, loss.pointwise.twin()
        worker.own = new_own_data(loss, worker.loss, self.owns_weights, self.owns_sparse) if self.owns_matrix else None
        f.compose(with_intercept(worker.loss) if loss.traits.has_intercept else worker.loss,
                  worker.own.A if self.owns_matrix else loss.operator)
        worker.unscaled, worker.factor, f.shape = f.outer, factor, loss.shape
        g, worker.g_constant = without_constant(self.g)
        if isinstance(g, Folded):
            tunable = worker.folded = type(g)(g.weight, g.gamma)
        else:
            tunable = worker.penalty = Scaled.__new__(Scaled)
            worker.penalty.inner, worker.penalty.factor, worker.penalty.traits = g, 1, g.traits
            worker.penalty.shape, worker.penalty.precision = g.shape, g.precision

        cdef Function smooth = f if factor == 1 else scaled(factor, f)
        cdef Structure structure = recognise(Form(smooth, tunable if isinstance(g, Folded) else g))
        cdef Settings settings = Settings()
        cdef ProximalGradient fallback
        if structure is None:
            worker.method = fallback = new_proximal_gradient(smooth, tunable, settings)
            worker.objective = new_objective(smooth, tunable, fallback.n, fallback.work)
            fallback.metric = open_metric(tunable, fallback.n, fallback.work) if self.owns_matrix else None
            fallback.configure(worker.objective, None, BACKTRACKING, True, True)
            fallback.budget = gradient_budget(fallback) if g.traits.is_convex else 0
        else:
            worker.method = new_working_set(smooth, tunable, structure, settings)
            worker.objective, worker.is_working_set = (<WorkingSet>worker.method).objective, True
            if self.shared is not None:
                (<WorkingSet>worker.method).share(self.shared)
        worker.has_gap, worker.ground = worker.objective.has_gap, worker.method.work.used
        return worker


def prepare(Function f not None, Function g not None, bint for_path):
    """None unless a compiled worker can solve this pair."""
    cdef Function rest
    rest, constant = without_constant(f)
    factor, loss = ((<Scaled>rest).factor, (<Scaled>rest).inner) if isinstance(rest, Scaled) else (1.0, rest)
    if not (isinstance(loss, Loss) and (<Loss>loss).operator is not None and f.traits.is_smooth and g.traits.has_prox):
        return None
    if g.reads_shape and len(f.shape) < 2:  # x0 may give x other axes
        return None
    if (<Loss>loss).operator.targets:
        return None
    if g.shape is None:
        try:
            g.check_shape(f.shape)
        except ValueError:  # it is a function of matrices, whose shape each solve takes from its x0
            return None
    if g.traits.is_convex or (isinstance(g, Folded) and isinstance((<Loss>loss).operator, Stored)):
        return Prepared(loss, factor, constant, g, for_path)
    return None


@cython.final
cdef class Worker:
    """Solves one problem at a time, and keeps nothing from one that could change the next one's answer."""

    cdef int configure(self, Settings settings, int precision) except -1:
        """For the solves that follow; `precision` is that of their targets and starts."""
        cdef Workspace work = self.method.work
        work.single = (precision | self.objective.A.precision | self.objective.g.precision
                       | self.original.precision) == SINGLE
        work.eps, work.deadline, work.expired = FLT_EPSILON if work.single else DBL_EPSILON, INFINITY, False
        work.cancelled = NULL
        self.method.set_limits(settings, 1e-4 if work.single else 1e-6, MAX_ROUNDS if self.is_working_set else 100_000)
        return 0

    cdef int replace(self, const void* A, bint single, const void* weights, bint single_weights) except -1 nogil:
        """Before `load`. A is in C order, or NULL for the loss's own. There are weights just if the worker owns its."""
        self.method.work.release(self.ground)
        if weights:
            self.own.take_weights(weights, single_weights, self.loss)
        self.own.take_matrix(A, single, self.loss, self.method.work)
        if self.is_working_set:
            (<WorkingSet>self.method).selection.scale_groups()
            read_weights(<WorkingSet>self.method)
        elif (<ProximalGradient>self.method).metric.curves:
            self.own.set_metric((<ProximalGradient>self.method).metric, self.loss, self.method.work)
        return 0

    cdef int load(self, const void* b, bint single, double lam, const double* x0, bint warm) except -1 nogil:
        """b is finite, or NULL for the loss's own target; x0 may be NULL. If `warm`, only lam changes."""
        self.method.work.release(self.ground)
        if not warm:
            self.method.work.forget()
            if b:
                self.loss.load(b, single)
            elif self.own is not None and self.own.target:
                self.loss.load(self.own.target, False)
            else:
                copy(self.original.target, self.loss.target, self.loss.size)
                self.loss.centre = self.original.centre
                self.loss.derive()
            self.unscaled.traits.floor = self.loss.traits.floor  # Poisson's changes with its target
            self.objective.outer.traits.floor = self.factor * self.loss.traits.floor
            if x0:
                copy(x0, self.method.x, self.method.n)
            else:
                clear(self.method.x, self.method.n)
        if self.folded is not None:
            self.folded.multiplier = lam
        else:
            self.penalty.factor = lam
            self.penalty.traits.floor = lam * self.penalty.inner.traits.floor if lam else 0
        self.method.constant = self.f_constant + lam * self.g_constant
        self.method.by_gap = self.objective.has_gap = self.has_gap and (lam > 0 or self.objective.g.traits.is_bounded)
        if self.is_working_set:
            (<WorkingSet>self.method).lam, (<WorkingSet>self.method).is_warm = lam, warm
            (<WorkingSet>self.method).first_gradient = NULL
        return 0

    cdef double intercept(self) noexcept nogil:
        """Of the last solve."""
        if self.is_working_set:
            return (<WorkingSet>self.method).intercept
        return (<ProximalGradient>self.method).intercept

    cdef const double* image(self) noexcept nogil:
        """A x, after a solve by the working-set method in double."""
        return (<WorkingSet>self.method).z

    def solve(self, b, lam, Settings settings not None, stages, A, sample_weight):
        cdef Parameter target = None, start = None, weights = None
        cdef cnp.ndarray matrix = None
        cdef int precision = NO_ARRAYS
        if b is not None:
            array = real_array(b, "b")
            if array.ndim > 1 and array.size == self.loss.size:  # an image, which is read flat
                array = array.ravel()
            if array.ndim == 2 and array.shape[1] > 1:
                raise ValueError(f"b has shape {shape_of(array)}, but must be one target; for more, use solve_many")
            target = vector(array, "b", self.loss.size, FINITE)
            precision |= target.precision
        if settings.x0 is not None:
            start = parameter(real_array(settings.x0, "x0"), "x0", FINITE, False)
            common_shape(start.shape or (), self.method.work.shape, "x0 and the problem")
            precision |= start.precision
        if A is not None:
            matrix = real_array(A, "A")
            if matrix.ndim != 2 or matrix.shape[0] != self.own.A.m or matrix.shape[1] != self.own.A.n:
                raise ValueError("A must have the shape of the matrix that it replaces, "
                                 f"{(self.own.A.m, self.own.A.n)}, got {shape_of(matrix)}")
            matrix = c_ordered(matrix, is_single(matrix))
            precision |= precision_of(matrix)
        if sample_weight is not None:
            array = real_array(sample_weight, "sample_weight")
            weights = vector(array if array.ndim else np.full(self.loss.size, array), "sample_weight", self.loss.size,
                             NON_NEGATIVE)
            precision |= weights.precision if array.ndim else NO_ARRAYS
        self.configure(settings, precision)
        if self.own is not None:
            self.replace(stack_of(matrix).data, stack_of(matrix).single, data_of(weights), False)
        self.load(data_of(target), False, number(lam, "lam", NON_NEGATIVE), data_of(start), False)
        return run(self.method, settings, stages)

    def solve_rows(self, Batch batch not None, intp first, intp count, bint warm, cnp.ndarray x0=None,
                   cnp.ndarray B=None, cnp.ndarray A=None, cnp.ndarray sample_weight=None):
        """Fill in rows first .. first + count of the batch.

        The arrays are finite and C-ordered, with a row each, and x0 is in double. If `warm`, each solve after the
        batch's first starts from the one before.
        """
        cdef Chunk chunk
        chunk.first, chunk.count, chunk.done, chunk.is_warm, chunk.block = first, count, 0, warm, 0
        chunk.starts, chunk.targets = stack_of(x0), stack_of(B)
        chunk.matrices, chunk.weights = stack_of(A), stack_of(sample_weight)
        if self.is_working_set and self.own is None and isinstance(self.objective.A, Dense):
            if B is not None and x0 is None:
                chunk.block = max(1, min(<intp>BLOCK, 2**19 // (self.loss.size + self.method.n + 1)))
        cdef size_t ground = self.ground
        cdef Workspace work = self.method.work
        self.configure(batch.settings, SINGLE if batch.single else DOUBLE)
        work.deadline, work.cancelled = batch.deadline, &batch.cancelled
        work.expired = monotonic() >= batch.deadline
        work.release(ground)
        chunk.gradients = work.doubles(chunk.block * self.method.n)
        self.ground = work.used
        with cython.critical_section(batch):
            batch.method = self.method.name
        batch.has_intercept = self.objective.outer.traits.has_intercept or self.objective.g.traits.has_intercept
        try:
            while chunk.done < count:
                try:
                    with nogil:
                        solve_chunk(self, batch, &chunk)
                except ValueError as error:
                    if chunk.block > 1:  # any target of the block may be at fault
                        chunk.block = 1
                    elif is_endless_intercept(error):
                        batch.record_unbounded(first + chunk.done, str(error))
                        chunk.done += 1
                    else:
                        error.add_note(f"in problem {first + chunk.done}")
                        raise
        finally:
            self.ground, work.cancelled = ground, NULL


cdef int solve_chunk(Worker worker, Batch batch, Chunk* chunk) except -1 nogil:
    cdef intp i, row
    for i in range(chunk.done, chunk.count):
        row = chunk.first + i
        if chunk.block and i % chunk.block == 0:
            first_gradients(worker, <char*>row_at(chunk.targets, i), chunk.targets.single,
                            min(chunk.block, chunk.count - i), chunk.gradients)
        if worker.own is not None:
            worker.replace(row_at(chunk.matrices, i), chunk.matrices.single, row_at(chunk.weights, i),
                           chunk.weights.single)
            worker.method.work.poll(worker.own.A.cost)
            fetch_row(chunk.matrices, min(i + 1, chunk.count - 1))
        worker.load(row_at(chunk.targets, i), chunk.targets.single, row_at(batch.lams, row)[0],
                    row_at(chunk.starts, i), chunk.is_warm and row > 0)
        if chunk.block:
            (<WorkingSet>worker.method).first_gradient = chunk.gradients + i % chunk.block * worker.method.n
        drive(worker.method, None, worker.method.budget)
        batch.record(row, worker.method, worker.intercept())
        if worker.method.status != CONVERGED and row < batch.first_failure:
            with gil:
                batch.note_failure(row, explain(worker.method))
        chunk.done += 1
    return 0


cdef inline const double* data_of(Parameter given) noexcept:
    if given is None:
        return NULL
    return given.entries.data


cdef int first_gradients(Worker worker, const char* targets, bint single, intp count, double* out) except -1 nogil:
    """The loss's gradient at x = 0, for each of count targets."""
    cdef size_t mark = worker.method.work.used
    cdef intp i, m = worker.loss.size, stride = (m + 7) // 8 * 8 | 8
    cdef double* zero = worker.method.work.zeros(m)
    cdef double* slopes = worker.method.work.doubles(count * stride)
    for i in range(count):
        worker.method.work.forget()
        worker.loss.load(targets + i * m * (4 if single else 8), single)
        worker.objective.outer.gradient_at(zero, slopes + i * stride, m, worker.method.work)
    adjoint_of_rows(<Dense>worker.objective.A, slopes, count, stride, out, worker.method.work)
    worker.method.work.release(mark)
    return 0
