# Uses: intercept.pxi, loss.pxi, shapes.pxi, stacked.pxi
cdef const double SURE_STEP = 0.25  # a Newton step on the intercepts that is no longer always descends (Bach 2010),
cdef const double LAST_STEP = 1e-7  # and what one this short leaves is taken out of the slopes to first order
cdef const double MASS_RIDGE = 1e-14  # the rounding in the intercepts' Hessian


@cython.final
cdef class Multinomial(Stacked):
    """sum of weight_i * (logsumexp(z_i) - z_i[label_i]), perhaps at its least over an intercept for each class."""

    cdef const double* labels
    cdef const double* weights  # then their square roots; NULL when all are 1
    cdef const double* offset   # or NULL
    cdef const double* counts   # the weight of each class
    cdef tuple arrays

    cdef double evaluate(self, const double* z, double* shares, double* slopes, double* intercepts,
                         Workspace work) except? -1 nogil:
        """The value, and the classes' probabilities. The other two outputs may be NULL."""
        cdef size_t mark = work.used
        cdef intp k = self.k, m = self.m
        cdef double value
        if self.offset:
            simd.axpby(1, z, 1, self.offset, shares, k * m)
            z = shares
        if self.traits.has_intercept:
            value = self.search(z, shares, slopes if slopes else work.doubles(k * m),
                                intercepts if intercepts else work.doubles(k), work)
        else:
            value = simd.multinomial(z, self.labels, self.weights, shares, slopes, k, m)
        work.release(mark)
        work.poll(20.0 * k * m)
        return value

    cdef double search(self, const double* z, double* shares, double* slopes, double* c,
                       Workspace work) except? -1 nogil:
        """The best intercepts c, by Newton steps that are damped to stay within a radius (Levenberg and Marquardt)."""
        cdef intp t, k = self.k, m = self.m
        cdef double* last = work.slot(<void*>self, k).numbers  # c + means - log(counts) changes little between calls
        cdef double* centred = work.doubles(k * m)
        cdef double* means = work.doubles(k)
        cdef double* excess = work.doubles(k)
        cdef double* step = work.zeros(k)
        cdef double* damping = work.doubles(k)
        cdef Curvature curvature = Curvature(k, m, work.doubles(k * m), work.doubles(k * m), work.doubles(k * k))
        cdef double trial, worst = 0, value = INFINITY, length = 0, radius = 1, total = simd.sum(self.counts, k)
        for t in range(k):
            means[t] = (simd.dot(self.weights, z + t * m, m) if self.weights else simd.sum(z + t * m, m)) / total
            simd.affine(1, z + t * m, False, -means[t], centred + t * m, False, m)
        if not simd.max_abs(last, k) <= 2 * simd.max_abs(centred, k * m) + 1:  # left by a far point
            clear(last, k)
        for t in range(k):
            c[t] = last[t] + log(self.counts[t] / total)
        for _ in range(MOST_STEPS):
            for t in range(k):
                simd.affine(1, centred + t * m, False, c[t] + step[t], shares + t * m, False, m)
            trial = simd.multinomial(shares, self.labels, self.weights, shares, slopes, k, m)
            if not isfinite(trial):
                break
            if trial <= value or length <= SURE_STEP:
                simd.axpby(1, c, 1, step, c, k)
                value, radius, worst = trial, max(radius, 4 * length), 0
                for t in range(k):
                    excess[t] = simd.sum(slopes + t * m, m)
                    if fabs(excess[t]) > BALANCED * simd.sum_abs(slopes + t * m, m):
                        worst = max(worst, fabs(excess[t]) / self.counts[t])
                if not worst:
                    break
                self.set_curvature(shares, &curvature)
            else:
                radius = length / 4
            scale(worst / radius, self.counts, damping, k)
            factor_masses(&curvature, damping)
            scale(-1, excess, step, k)
            cholesky_solve(curvature.masses, k, k, step)
            length = simd.max_abs(step, k)
            if length <= LAST_STEP * (1 + LAST_STEP * simd.max_abs(c, k)) and value == trial:
                balance_lines(&curvature, slopes, work)
                simd.axpby(1, c, 1, step, c, k)
                trial += 0.5 * simd.dot(excess, step, k)
                break
        for t in range(k):
            last[t] = c[t] - log(self.counts[t] / total)
            c[t] -= means[t]
        return trial

    cdef void set_curvature(self, const double* shares, Curvature* out) noexcept nogil:
        """Row i's Hessian is weight_i * (diag(p) - outer(p, p)), for its shares p. They may be out.roots."""
        cdef intp t, m = self.m
        copy(shares, out.diagonal, self.k * m)
        copy(shares, out.roots, self.k * m)
        for t in range(self.k if self.weights else 0):
            simd.multiply(self.weights, out.diagonal + t * m, out.diagonal + t * m, m)
            simd.multiply(self.weights + m, out.roots + t * m, out.roots + t * m, m)

    cdef int linearise(self, const double* z, double damping, Curvature* out, Workspace work) except -1 nogil:
        cdef intp k = self.k, n = k * self.m
        out[0] = Curvature(k, self.m, work.doubles(n), work.doubles(n), NULL)
        self.evaluate(z, out.roots, NULL, NULL, work)
        simd.affine(1 - damping, out.roots, False, damping / k, out.roots, False, n)
        self.set_curvature(out.roots, out)
        if self.traits.has_intercept:
            out.masses = work.doubles(k * k)
            factor_masses(out, NULL)
        return 0

    cdef int find_intercepts(self, const double* z, double* out, Workspace work) except -1 nogil:
        self.evaluate(z, work.doubles(self.k * self.m), NULL, out, work)
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.gradient_at(x, NULL, n, work)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.evaluate(x, work.doubles(n), out, NULL, work)
        work.release(mark)
        return value

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef intp i, t
        self.evaluate(x, out, NULL, NULL, work)
        for t in range(self.k):
            for i in range(self.m):
                out[t * self.m + i] *= (1 - out[t * self.m + i]) * (self.weights[i] if self.weights else 1)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef intp t, m = self.m
        for t in range(self.k if self.traits.has_intercept else 0):
            if not fabs(simd.sum(v + t * m, m)) <= 10 * BALANCED * simd.sum_abs(v + t * m, m):
                return INFINITY
        return (simd.multinomial_conjugate(v, self.labels, self.weights, (4 + self.k) * work.eps, self.k, m)
                - (simd.dot(v, self.offset, n) if self.offset else 0))

    def _recession(self, n):
        """A row's term rises only as far as another class gains on its own."""
        from scipy.sparse import csr_array

        labels, weights = self.arrays[0].astype(np.intp), self.arrays[1][0] if self.weights else np.ones(self.m)
        other, row = np.nonzero((np.arange(self.k)[:, None] != labels) & (weights > 0))
        signs, pairs = np.repeat([1.0, -1.0], len(row)), np.tile(np.arange(len(row)), 2)
        classes = np.r_[other, labels[row]]
        rows = csr_array((signs, (pairs, classes * self.m + np.tile(row, 2))), (len(row), n))
        if not self.traits.has_intercept:
            return [Recession(0.0, weights[row], rows, True)]
        return [Recession(0.0, weights[row], rows, True, 0.0, csr_array((signs, (pairs, classes)), (len(row), self.k)))]

    cdef object find_lipschitz(self):
        return 0.5 * (simd.max_abs(self.weights, self.m) if self.weights else 1)

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        """Half of each row's weight (Boehning 1992)."""
        cdef intp t, m = self.m
        cdef double* line
        cdef double mean, total = simd.sum(self.counts, self.k)
        for t in range(self.k):
            line, mean = v + t * m, 0
            if self.traits.has_intercept:
                mean = (simd.dot(self.weights, line, m) if self.weights else simd.sum(line, m)) / total
            simd.affine(0.5, line, False, -0.5 * mean, line, False, m)
            if self.weights:
                simd.multiply(self.weights, line, line, m)
        return 0


cdef void factor_masses(Curvature* c, const double* damping) noexcept nogil:
    """The intercepts' Hessian is a graph's Laplacian. Its diagonal is taken from the edges, which cancels nothing, and
    its null vector, a level common to the classes, is given a curvature."""
    cdef intp t, k = c.k
    cdef double* row
    cdef double level = INFINITY
    matmul(c.roots, c.m, False, c.roots, c.m, True, c.masses, k, k, k, c.m, -1, 0)
    for t in range(k):
        row = c.masses + t * k
        row[t] = 0
        row[t] = (1 + k * MASS_RIDGE) * simd.sum_abs(row, k) + (damping[t] if damping else 0) + DBL_MIN
        level = min(level, row[t] / k)
    simd.affine(1, c.masses, False, level, c.masses, False, k * k)
    if not cholesky(c.masses, k, k):  # the shares are not finite
        fill(c.masses, NAN, k * k)


cdef class MultinomialLoss(Loss):
    """MultinomialLoss(A, y, *, intercept=False, sample_weight=None, offset=None)\n--\n
    ``sum(sample_weight * (logsumexp(z[i]) - z[i, y[i]]))`` over the rows of ``z = A @ x``: softmax regression.

    `x` has a column for each of the sorted labels in `y`, which `classes` lists, and ``result.intercept`` has an entry
    for each; those add up to zero. `offset` has the shape of `z`. The other arguments are those of `LeastSquares`.

    Examples
    --------
    >>> f = fp.MultinomialLoss([[3.0], [0.0], [-3.0]], [7, 8, 9])
    >>> f.gradient(np.zeros((1, 3))).round(6) + 0
    array([[-3.,  0.,  3.]])
    """

    _arguments = ("A", "y", "intercept", "sample_weight", "offset")
    cdef readonly object y, classes

    def __cinit__(self, A, y, *, intercept=False, sample_weight=None, offset=None):
        cdef Multinomial outer = Multinomial.__new__(Multinomial)
        cdef Operator matrix
        matrix, self.A = (identity(real_array(y, "y").size), None) if A is None else weighted_rows(A, sample_weight)
        cdef Parameter given = vector(y, "y", matrix.m, FINITE)
        self.y, (self.classes, labels) = given.value, np.unique(given.value, return_inverse=True)
        self.classes.flags.writeable = False
        cdef intp m = matrix.m, k = len(self.classes)
        if k < 2:
            raise ValueError(f"y must hold at least two classes, but has {'one class' if k else 'no entries'}")
        outer.precision, weights = given.precision, None
        if sample_weight is not None:
            array = real_array(sample_weight, "sample_weight")
            given = vector(array if array.ndim else np.full(m, array, self.y.dtype), "sample_weight", m, NON_NEGATIVE)
            self.sample_weight, weights = given.value, np.array([given.storage, np.sqrt(given.storage)])
            outer.precision |= given.precision
        self.offset, offsets = in_lines(offset, "offset", (m, k), m, FINITE)
        if np.ndim(offsets):
            outer.precision |= precision_of(offsets)
            offsets = offsets.astype(float) * (1 if weights is None else weights[0] > 0)
            outer.offset = data_of(offsets)
        counts = np.bincount(labels, None if weights is None else weights[0]).astype(float)
        if intercept and not counts.all():
            raise ValueError(f"class {self.classes[counts.argmin()]:g} of y has no sample of positive weight, so no "
                             "intercept is best; drop its rows, or intercept=True")
        outer.k, outer.m, outer.shape, outer.arrays = k, m, (k * m,), (labels.astype(float), weights, offsets, counts)
        outer.labels, outer.counts = data_of(outer.arrays[0]), data_of(counts)
        outer.weights = NULL if weights is None else data_of(weights)
        outer.traits = convex_traits()
        outer.traits.is_smooth = outer.traits.has_nearest = outer.traits.has_asymptote = True
        outer.traits.has_prox, outer.traits.has_intercept, outer.traits.floor = False, intercept, 0
        compose_lines(self, outer, matrix, k)
