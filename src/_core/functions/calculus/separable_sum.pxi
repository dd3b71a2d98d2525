# Uses: relay.pxi
@cython.final
cdef class Layout:
    """Where the blocks lie in a point of n entries."""

    def __cinit__(self, SeparableSum f, intp n):
        self.indices, self.shapes = resolve([pair[1] for pair in f.blocks], n), []
        self.n, self.count = n, len(f.functions)
        self.free, self.free_count = <intp*>cnp.PyArray_DATA(self.indices[self.count]), self.indices[self.count].size
        if f.covers and self.free_count:
            raise ValueError(f"the blocks leave out entry {self.free[0]} of x; add (Zero(), indices) to leave it free")
        self.parts = <Part*>PyMem_Malloc(self.count * sizeof(Part))
        if not self.parts:
            raise MemoryError
        cdef Function block
        cdef cnp.ndarray indices
        for i, block in enumerate(f.functions):
            indices = self.indices[i]
            shape = common_shape(shape_of(indices), block.shape, f"the indices and the function of block {i}")
            block.check_shape(shape)
            self.shapes.append(shape)
            self.parts[i] = Part(<void*>block, view_of(shape), <intp*>cnp.PyArray_DATA(indices), indices.size)

    def __dealloc__(self):
        PyMem_Free(self.parts)


@cython.final
cdef class SeparableSum(Function):
    """SeparableSum(blocks)\n--\n
    ``sum(f(x.ravel()[indices]) for f, indices in blocks)``, over blocks that do not overlap.

    Parameters
    ----------
    blocks : sequence of (Function, indices)
        `indices` is a slice, a mask or an index array, whose shape is that of the block's point. Entries in no block
        are free. Two or more blocks that tile ``range(n)`` fix the size of `x`; to leave a tail free after them, add
        ``(Zero(), slice(n, None))``.

    Examples
    --------
    >>> f = fp.SeparableSum([(fp.L1Norm(), slice(0, 2)), (fp.NonNegative(), [2])])
    >>> f.prox([3.0, 0.5, -1.0])
    array([2., 0., 0.])
    """

    _arguments = ("blocks",)

    def __cinit__(self, blocks):
        try:
            pairs = [(f, indices) for f, indices in blocks]
        except (TypeError, ValueError):
            raise TypeError("blocks must be a sequence of (function, indices) pairs") from None
        if not pairs:
            raise ValueError("blocks must hold at least one (function, indices) pair")
        self.functions = tuple([as_function(f, "each block's function") for f, _ in pairs])
        self.blocks = tuple([(f, as_indices(indices)) for f, indices in pairs])
        cdef Function block
        size, self.covers = extent([indices for _, indices in self.blocks],
                                   [None if block.shape is None else prod(block.shape) for block in self.functions])

        cdef Traits* traits = &self.traits
        traits[0] = convex_traits()
        traits.is_smooth = traits.is_quadratic = traits.is_set = traits.is_homogeneous = traits.has_nearest = True
        traits.is_bounded = traits.is_coercive = self.covers
        traits.floor, self.all_take_steps = 0, True
        for block in self.functions:
            self.adopt(block)
            join_traits(traits, &block.traits)
            self.intercepts += block.traits.has_intercept
            self.all_take_steps &= block.takes_steps()
            traits.has_prox &= block.traits.has_prox
            traits.has_conjugate &= block.traits.has_conjugate
            traits.is_bounded &= block.traits.is_bounded
            traits.is_coercive &= block.traits.is_coercive
        if size is not None:
            self.shape = (size,)
            self.layout(size)

    cdef Layout layout(self, intp n):
        cdef Layout layout
        with cython.critical_section(self):
            layout = self.latest
            if layout is None or layout.n != n:
                self.latest = layout = Layout(self, n)
        return layout

    cdef double each(self, Query query, const double* x, const double* toward, double step, double* out, intp n,
                     Workspace work) except? -1 nogil:
        """Put the query to every block. Returns the sum of the answers, or the largest gauge."""
        cdef Slot* slot = laid_out(self, n, work)
        cdef const intp* free = (<Layout>slot.kept).free
        cdef size_t mark = work.used
        cdef double answer, total = 0
        cdef double* result
        cdef Part* part
        cdef intp i, j
        for i in range((<Layout>slot.kept).count):
            part = (<Layout>slot.kept).parts + i
            if query == INTERCEPT and not (<Function>part.function).traits.has_intercept:
                continue
            result = work.doubles(part.size) if out else NULL
            answer = ask(<Function>part.function, query, gathered(x, part, work),
                         gathered(toward, part, work) if toward else NULL, step, result, part.size, part.view, work)
            total = max(total, answer) if query == GAUGE else total + answer
            for j in range(part.size if out else 0):
                out[part.indices[j]] = result[j]
            work.release(mark)
        for j in range((<Layout>slot.kept).free_count):
            if out:
                out[free[j]] = x[free[j]] if query == PROX else 0
            elif query == CONJUGATE and x[free[j]]:
                return INFINITY
        return total

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.each(VALUE, x, NULL, 0, NULL, n, work)

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.each(SUBGRADIENT, x, NULL, 0, out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        return self.each(SUBGRADIENT, x, toward, 0, out, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        self.each(PROX, x, NULL, step, out, n, work)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return self.all_take_steps

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        scaled_blocks(self, x, NULL, steps, NULL, out, n, work)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        return scaled_blocks(self, x, p, steps, v, out, n, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.each(CONJUGATE, v, NULL, 0, NULL, n, work)

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        return self.each(GAUGE, v, NULL, 0, NULL, n, work)

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.each(HEIGHT, x, NULL, 0, NULL, n, work)

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """NaN where several blocks have one."""
        return self.each(INTERCEPT, x, NULL, 0, NULL, n, work) if self.intercepts == 1 else NAN

    cdef object find_lipschitz(self):
        bounds = [f.lipschitz for f in self.functions]
        return None if None in bounds else max(bounds)

    cdef double find_modulus(self) except -1:
        return min([f.strong_convexity for f in self.functions]) if self.covers else 0

    cdef int check_shape(self, tuple shape) except -1:
        Function.check_shape(self, shape)
        self.layout(prod(shape))
        return 0

    cdef Function expand(self, tuple shape):
        if self.traits.has_prox and not self.traits.is_iterative:
            return self
        cdef intp n = prod(shape)
        return add_up([f.precompose(*selection(indices, n)) for f, indices in self.blocks], 0).expand(shape)

    cdef Elastic as_elastic(self):
        cdef list blocks = [(<Function>f).as_elastic() for f in self.functions]
        if self.shape is None or None in blocks:
            return None
        terms = np.repeat([[0], [0], [0], [-INFINITY], [INFINITY]], self.latest.n, axis=1)
        cdef Elastic block
        for block, indices in zip(blocks, self.latest.indices):
            parts = block.l1_part, block.l2_part, block.linear_part, block.lower_part, block.upper_part
            for row, part in zip(terms, parts):
                row[indices.ravel()] = values_of(part)
        l1, l2, linear, lower, upper = [row[0] if row.size and (row == row[0]).all() else row for row in terms]
        block = new_elastic(l1, l2, linear, lower, upper)
        block.shape, block.precision = self.shape, self.precision
        return block

    cdef Pairing pairing(self, Elastic other) noexcept:
        cdef set orders = {(<Function>f).pairing(other) for f in self.functions}
        return <Pairing><int>orders.pop() if len(orders) == 1 and ELASTIC_WITHIN not in orders else UNPAIRED

    def __repr__(self):
        shown = [f"({f!r}, {brief(indices)})" for f, indices in self.blocks[:6]]
        return f"SeparableSum([{', '.join(shown)}{', ...' if len(self.blocks) > 6 else ''}])"


cdef Slot* laid_out(SeparableSum f, intp n, Workspace work) except NULL nogil:
    """The slot that keeps f's Layout."""
    cdef Slot* slot = work.slot(<void*>f, 0)
    if not slot.kept or (<Layout>slot.kept).n != n:
        with gil:
            work.keep(slot, f.layout(n))
    return slot


cdef bint scaled_blocks(SeparableSum f, const double* x, const double* p, const double* steps, const double* v,
                        double* out, intp n, Workspace work) except -1 nogil:
    """The scaled prox of each block; or, given that prox p, its derivative."""
    cdef Slot* slot = laid_out(f, n, work)
    cdef const intp* free = (<Layout>slot.kept).free
    cdef size_t mark = work.used
    cdef View outside = work.view
    cdef bint exact = True
    cdef double* result
    cdef Part* part
    cdef intp i, j
    for i in range((<Layout>slot.kept).count):
        part = (<Layout>slot.kept).parts + i
        result, work.view = work.doubles(part.size), part.view
        if p:
            exact &= (<Function>part.function).prox_jvp_at(
                gathered(x, part, work), gathered(p, part, work), gathered(steps, part, work),
                gathered(v, part, work) if v else NULL, result, part.size, work)
        else:
            (<Function>part.function).scaled_prox_at(gathered(x, part, work), gathered(steps, part, work), result,
                                                     part.size, work)
        for j in range(part.size):
            out[part.indices[j]] = result[j]
        work.release(mark)
    work.view = outside
    for j in range((<Layout>slot.kept).free_count):
        out[free[j]] = x[free[j]] if not p else v[free[j]] if v else 1
    return exact


cdef double* gathered(const double* x, const Part* part, Workspace work) except NULL nogil:
    cdef double* block = work.doubles(part.size)
    cdef intp j
    for j in range(part.size):
        block[j] = x[part.indices[j]]
    return block
