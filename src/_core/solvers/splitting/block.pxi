cdef enum Role:
    SMOOTH    # used through its gradient
    NONSMOOTH     # used through its prox
    COUPLING  # the constraint K x = target, or K x <= target on some rows


@cython.final
cdef class Multiple(Operator):
    """Of the identity."""

    cdef double factor

    def __cinit__(self, intp n, double factor):
        self.m = self.n = n
        self.factor, self.cost = factor, n

    cdef int forward(self, const double* x, double* out, Workspace work) except -1 nogil:
        scale(self.factor, x, out, self.n)
        return 0

    cdef int adjoint(self, const double* u, double* out, Workspace work) except -1 nogil:
        return self.forward(u, out, work)


@cython.final
cdef class Block:
    """One term h(K x) of an objective, and its part of a method's state."""

    cdef Function h             # None for a coupling
    cdef Operator K
    cdef Role role
    cdef Workspace work
    cdef intp m
    cdef tuple shape            # of h's points
    cdef View view
    cdef double multiple        # K is this multiple of the identity; else 0
    cdef bint is_entrywise
    cdef bint is_constraint     # h is infinite somewhere, by design
    cdef Elastic elastic        # h, if it is of that family
    cdef KinkedIntercept kinked  # h is a multiple of this; or None
    cdef Peak peak              # or of this maximum
    cdef bint is_dear           # its prox or value takes a factorisation or an iteration
    cdef bint is_barrier        # smooth, with no floor and no bound on its curvature
    cdef bint is_opaque         # it has no value or is not convex, so only its prox or gradient says anything of it
    cdef bint has_asymptote     # it may near its floor without end, and no gap shows that there is a minimiser
    cdef double stretch         # of a move in K x, on its way to the term with that asymptote
    cdef bint is_stiff          # h gives K x a size
    cdef double modulus         # of h's strong convexity, if it is a sum with a prox that is not entrywise; else 0
    cdef double width, slope_size  # of a bounded set, and of a norm's subgradients; else 0

    cdef double* u              # K x
    cdef double* z              # y is always a subgradient of h at z
    cdef double* y
    cdef double* multiplier     # the y that the augmented Lagrangian is built on
    cdef double* rho            # the penalty, by row
    cdef double* steps          # 1 / rho
    cdef double* unit           # the inverse of each row's norm, in the problem's units of x
    cdef const double* given_rho  # the penalty that gave y, whose rounding it bears
    cdef double height          # as a certificate last found it
    cdef double boost           # of the penalty, over that of the other blocks
    cdef bint is_uniform        # every row has the same unit and penalty
    cdef double* kept           # y and z at the best point

    cdef double* target         # of a coupling
    cdef const unsigned char* inequality  # by row, or NULL
    cdef object mask

    cdef Gram rows              # K, with the curvature of y in u as its weights
    cdef Gram square            # the Hessian, if h is a Quadratic of x itself
    cdef double* diagonal       # of that
    cdef bint is_centred        # h is a loss with an intercept
    cdef bint is_sum            # of terms that one prox takes together
    cdef bint is_classes        # h is a multinomial loss
    cdef double factor
    cdef bint has_hessian       # `rows` or `square` is the curvature itself, and not an estimate

    def __cinit__(self, Function h, Operator K, tuple shape not None, bint by_prox, double multiple=1):
        """h is None for a coupling; K is None for a multiple of the identity; shape is that of K x."""
        self.h, self.shape, self.view, self.m, self.factor = h, shape, view_of(shape), 1, 1
        for length in shape:
            self.m *= <intp>length
        self.K, self.multiple = Multiple(self.m, multiple) if K is None else K, multiple if K is None else 0
        self.role = COUPLING if h is None else NONSMOOTH if by_prox else SMOOTH
        self.is_entrywise = self.has_hessian = h is None or h.traits.is_entrywise
        self.is_constraint = h is None
        if h is None:
            return
        h.check_shape(shape)
        cdef Elastic elastic = h.as_elastic()
        self.elastic, self.is_opaque = elastic, not (h.traits.has_value and h.traits.is_convex)
        self.is_barrier = (K is None and h.traits.is_smooth and h.traits.has_prox and h.traits.floor == -INFINITY
                           and not h.traits.is_quadratic and h.lipschitz is None)
        self.is_dear = by_prox and (h.traits.is_iterative or (self.view.rows >= 0 and not h.takes_steps()))
        self.is_constraint = h.traits.is_set or h.traits.is_bounded or (elastic is not None and (
            elastic.lower_part.most > -INFINITY or elastic.upper_part.least < INFINITY
            or elastic.l1_part.most == INFINITY))
        # A norm in all but being finite, as with an infinite weight, has a cone for its domain.
        self.is_constraint |= (h.traits.is_homogeneous and h.traits.floor == 0 and h.traits.has_nearest
                               and not (h.traits.is_norm or h.traits.is_entrywise))
        self.is_sum = by_prox and isinstance(h, Sum)
        if self.is_sum and not self.is_entrywise:
            self.modulus = h.strong_convexity
        cdef Term term = Term(h)
        self.is_classes = isinstance(term.h, Stacked) and not isinstance(term.h, Intercepts)
        cdef Operator hessian = term.h.hessian()
        if not by_prox and K is None and hessian is not None:
            self.square, self.has_hessian = new_gram(hessian, NULL, False), True
            self.square.factor = self.factor = term.weight * term.slope**2
        elif not by_prox and K is not None and isinstance(term.h, Intercepts if K.targets else Intercept):
            self.is_centred = self.has_hessian = True
        elif isinstance(term.h, KinkedIntercept) and term.is_plain():
            self.kinked = <KinkedIntercept>term.h
        elif K is not None and isinstance(term.h, Peak) and term.is_plain() and not (<Peak>term.h).two_sided:
            self.peak, self.factor = <Peak>term.h, term.weight

    cdef int allocate(self, Workspace work) except -1:
        cdef intp m = self.m
        self.work, self.kept, self.boost = work, work.zeros(2 * m), 1
        self.u, self.z, self.y, self.multiplier = work.zeros(m), work.zeros(m), work.zeros(m), work.zeros(m)
        self.rho, self.steps, self.unit = work.zeros(m), work.zeros(m), work.doubles(m)
        fill(self.unit, 1, m)
        self.is_uniform, self.rows = True, new_gram(self.K, work.zeros(m), self.is_centred)
        if self.role == COUPLING:
            self.target = work.zeros(m)
        if self.square is not None:
            self.diagonal = work.doubles(m)
            find_diagonal(self.square.A, self.diagonal, work)
            scale(self.factor, self.diagonal, self.diagonal, m)
        return 0

    cdef Block twin(self):
        """The same term, with a state of its own."""
        cdef Block other = Block(self.h, None if self.multiple else self.K, self.shape, self.role == NONSMOOTH,
                                 self.multiple)
        other.allocate(self.work)
        other.target, other.inequality, other.width, other.slope_size = (
            self.target, self.inequality, self.width, self.slope_size)
        return other

    cdef cnp.ndarray dual(self):
        return new_array(self.y, self.m, self.shape, self.work.single)

    cdef int add_squares(self, const double* weights, bint per_row, double* out) except -1 nogil:
        """out += K**2 @ weights if per_row, else weights @ K**2."""
        cdef intp i = 0, length = self.m if per_row else self.K.n, width = self.K.n if per_row else self.m
        while i < width and weights[i] == weights[0]:
            i += 1
        if self.multiple:
            simd.axpby(1, out, self.multiple**2, weights, out, length)
        elif 0 < i == width:
            simd.axpby(1, out, weights[0], self.squares(per_row), out, length)
        else:
            add_weighted_squares(self, weights, per_row, out)
        return 0

    cdef const double* squares(self, bint per_row) except NULL nogil:
        """The squared norms of K's rows or columns, found once for a block and its twin."""
        cdef intp length = self.m if per_row else self.K.n, width = self.K.n if per_row else self.m
        if not per_row and (self.rows.is_dense or self.rows.is_sparse):
            return (<Stored>self.K).column_squares
        cdef double* known = self.work.slot(<char*><void*>self.K + per_row, length + 1).numbers
        cdef size_t mark = self.work.used
        cdef double* ones
        if not known[length]:
            ones, known[length] = self.work.doubles(width), True
            fill(ones, 1, width)
            add_weighted_squares(self, ones, per_row, known)
            self.work.release(mark)
        return known

    cdef bint takes_steps(self) noexcept nogil:
        """Its prox can have a step for each entry."""
        return self.h is None or self.h.takes_steps()

    cdef void set_penalty(self, double rho, const double* unit) noexcept nogil:
        """rho * unit**2, or rho itself if unit is NULL."""
        cdef intp i
        if not unit:
            fill(self.rho, rho, self.m)
            fill(self.steps, 1 / rho, self.m)
        for i in range(self.m if unit else 0):
            self.rho[i] = rho * unit[i] * unit[i]
            self.steps[i] = 1 / self.rho[i]

    cdef double value(self, const double* point) except? -1 nogil:
        self.work.view = self.view
        return 0 if self.role == COUPLING else self.h.value_at(point, self.m, self.work)

    cdef double slope(self, const double* point, const double* toward, double* out) except? -1 nogil:
        """A subgradient; returns the value."""
        self.work.view = self.view
        return self.h.subgradient_at(point, toward, out, self.m, self.work)

    cdef int prox(self, const double* v, double* out) except -1 nogil:
        """With each row's own step."""
        self.work.view = self.view
        if self.is_uniform:
            return self.h.prox_at(v, self.steps[0] if self.m else 1, out, self.m, self.work)
        return self.h.scaled_prox_at(v, self.steps, out, self.m, self.work)

    cdef int project(self, const double* v, double* out) except -1 nogil:
        """On the domain, in the metric."""
        cdef intp i
        if self.role == COUPLING:
            for i in range(self.m):
                out[i] = min(v[i], self.target[i]) if self.inequality and self.inequality[i] else self.target[i]
        elif self.elastic is not None:
            for i in range(self.m):
                out[i] = 0 if entry(&self.elastic.terms.l1, i) == INFINITY else clamp(
                    v[i], entry(&self.elastic.terms.lower, i), entry(&self.elastic.terms.upper, i))
        else:  # the limit of the prox as its step vanishes
            self.set_penalty(1 if self.h.traits.is_set else 1e100, self.unit)
            self.prox(v, out)
        return 0

    cdef void shift(self, const double* u, double* out) noexcept nogil:
        """u + multiplier / rho, where the prox is taken."""
        simd.multiply(self.multiplier, self.steps, out, self.m)
        simd.axpby(1, u, 1, out, out, self.m)

    cdef int differentiate(self, const double* u, double* y, double* z) except -1 nogil:
        """y, the slope at u of this block's part of the augmented Lagrangian; and z. Neither may be u."""
        cdef intp i, m = self.m
        if self.role == SMOOTH:
            copy(u, z, m)
            self.slope(u, NULL, y)
        elif self.role == NONSMOOTH:
            self.shift(u, y)
            self.prox(y, z)
            simd.axpby(1, y, -1, z, y, m)
            simd.multiply(self.rho, y, y, m)
        else:
            copy(self.target, z, m)
            simd.axpby(1, u, -1, z, y, m)
            simd.multiply(self.rho, y, y, m)
            simd.axpby(1, y, 1, self.multiplier, y, m)
            for i in range(m if self.inequality else 0):
                if self.inequality[i] and y[i] < 0 and self.rho[i] > 0:
                    y[i], z[i] = 0, u[i] + self.multiplier[i] * self.steps[i]
        return 0

    cdef int move_to(self, const double* x) except -1 nogil:
        """Set u, y and z for this x."""
        self.K.forward(x, self.u, self.work)
        return self.differentiate(self.u, self.y, self.z)

    cdef int add_adjoint(self, const double* y, double* total) except -1 nogil:
        """total += K.T @ y"""
        cdef size_t mark = self.work.used
        cdef double* part = self.work.doubles(self.K.n)
        self.K.adjoint(y, part, self.work)
        simd.axpby(1, total, 1, part, total, self.K.n)
        self.work.release(mark)
        return self.work.poll(2 * self.K.cost)


cdef int add_weighted_squares(Block block, const double* weights, bint per_row, double* out) except -1 nogil:
    if block.rows.is_dense or block.rows.is_sparse:
        return block.rows.add_squares(weights, per_row, out, block.work)
    cdef size_t mark = block.work.used
    cdef intp length = block.m if per_row else block.K.n
    cdef double* part = block.work.doubles(length)
    estimate_squares(block.K, weights, per_row, part, block.work)
    simd.axpby(1, out, 1, part, out, length)
    block.work.release(mark)
    return 0


cdef int load(double* out, object values, intp n) except -1:
    """Copy an array of n entries, or repeat a number. Returns 0, and does nothing, for anything else."""
    if values is None or (np.ndim(values) and np.size(values) != n):
        return 0
    cdef cnp.ndarray array = np.empty(n)
    array[:] = np.ravel(values)
    if not isfinite(simd.max_abs(<double*>cnp.PyArray_DATA(array), n)):
        return 0
    copy(<double*>cnp.PyArray_DATA(array), out, n)
    return 1
