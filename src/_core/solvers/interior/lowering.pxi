# Uses: intercepts.pxi, pieces.pxi, units.pxi
# From terms h(K x) to pieces of the rows of one matrix.

cdef const double ORDINARY = 1e15  # FAR_BOUND is infinite, unless other data is beyond this
cdef const double DENSE_ENOUGH = 4     # entries of a dense stack for each one of its parts,
cdef const double SMALL_STACK = 4000   # unless it has no more than this
cdef const double MOST_LISTED = 5e6    # dense entries that are worth copying into a sparse factor


cdef Pieces new_pieces(list terms, intp n, Workspace work):
    """A term is (h, K or None, whether `read_term` must serve it).

    None unless every h is piecewise linear-quadratic, every K is stored, and a factorisation is affordable. Intercepts
    add to the n unknowns, in the order of their terms.
    """
    cdef list layers = [], quadratics = [], matrices = []
    cdef dict slopes = {}  # in the intercepts, by term
    cdef Function h
    cdef Operator K
    cdef intp rows = 0, capacity = 0, entries = n
    for t, (h, K, _) in enumerate(terms):
        inner = None if K is None or h.traits.is_entrywise else without_intercept(h)
        own = h._layers() if inner is None else inner[0]
        if inner is not None:
            n, slopes[t] = n + 1, inner[1]
        if own is None and K is None and is_stored(Term(h).h.hessian()):
            quadratics.append(h)
        elif own is None or not (K is None or is_stored(K) or (inner is not None and isinstance(K, Stored))):
            return None
        layers.append(own or [])
        capacity += len(own or []) * (n if K is None else K.m)
        if K is not None:
            matrices.append(K)
            rows += K.m
    if n == 0 or (min(rows, n) > DENSE_LIMIT and sum([
            K.cost for K in matrices if isinstance(K, Dense)]) > MOST_LISTED):
        return None
    if n > entries:
        terms = with_intercept_columns(terms, list(slopes))
        matrices = [K for _, K, _ in terms if K is not None]
    cdef Pieces self = Pieces.__new__(Pieces)
    self.work, self.n, self.size, self.n_terms = work, n, n + rows, len(terms)
    self.pieces = <Piece*>work.doubles(capacity * (sizeof(Piece) // 8))
    self.outlines = <Outline*>work.doubles(capacity * (sizeof(Outline) // 8))
    self.spans, self.tilt = <Span*>work.zeros(len(terms) * (sizeof(Span) // 8)), work.zeros(self.size)
    self.curvature, self.target, self.curved = work.zeros(n), work.zeros(n), work.zeros(n)
    self.centre, self.moved, self.slope = work.zeros(n), work.doubles(n), work.doubles(n)
    self.stationarity, self.rhs = work.doubles(self.size), work.doubles(self.size)
    self.step, self.image, self.terms = work.zeros(self.size), work.zeros(self.size), work.doubles(self.size)
    list_pieces(self, terms, layers, entries)
    for t, slope in enumerate(slopes.values(), entries):
        self.tilt[t] += slope
    cdef Operator P = add_quadratics(self, quadratics, entries)
    cdef intp p
    self.is_strong, self.is_linear = all_positive(self.curvature, n), P is None and not simd.max_abs(self.curvature, n)
    for p in range(self.count):
        self.is_linear &= not self.pieces[p].softness
        self.ends += (self.outlines[p].low > -INFINITY) + (self.outlines[p].high < INFINITY)
    self.saddle = new_saddle(stack(self, matrices), P, self.is_strong, work)
    if self.saddle is None:
        return None
    find_fixed_rows(self)
    return self


cdef void find_fixed_rows(Pieces self) noexcept:
    """Those of the longest term that is all squares."""
    cdef const Span* span
    cdef intp t, p
    for t in range(self.n_terms):
        span = &self.spans[t]
        p = span.first
        while p < span.last and self.pieces[p].softness and -self.outlines[p].low == self.outlines[p].high == INFINITY:
            p += 1
        if p == span.last and span.offset >= self.n and span.rows > self.saddle.fixed[1] - self.saddle.fixed[0]:
            self.saddle.fixed[0], self.saddle.fixed[1] = span.offset - self.n, span.offset - self.n + span.rows


cdef bint is_stored(Operator K) noexcept:
    """Or a product of stored matrices that is not much larger than they are."""
    if isinstance(K, Product):
        return is_stored((<Product>K).left) and is_stored((<Product>K).right) and (
            <double>K.m * K.n <= DENSE_ENOUGH * K.cost + SMALL_STACK
            or (isinstance((<Product>K).left, Sparse) and isinstance((<Product>K).right, Sparse)))
    return isinstance(K, Stored) and not (<Stored>K).shift


cdef object matrix_of(Operator K):
    """In double."""
    if isinstance(K, Product):
        return matrix_of((<Product>K).left) @ matrix_of((<Product>K).right)
    return K.source.astype(float, copy=False)


cdef int list_pieces(Pieces self, list terms, list layers, intp entries) except -1:
    cdef intp t, offset = self.n
    cdef Operator K
    cdef Span* span
    for t, (_, K, is_read) in enumerate(terms):
        span = &self.spans[t]
        span.offset, span.rows = 0 if K is None else offset, entries if K is None else K.m
        span.first, span.is_one_layer = self.count, len(layers[t]) == 1
        for layer in layers[t]:
            add_layer(self, span, layer, is_read)
        span.last, offset = self.count, offset + (0 if K is None else K.m)
        if K is not None and simd.max_abs(self.tilt + span.offset, K.m):
            K.adjoint(self.tilt + span.offset, self.image, self.work)
            simd.axpby(1, self.tilt, 1, self.image, self.tilt, self.n)
    drop_far_bounds(self)
    return 0


cdef Entries entries_of(object values, list owners):
    if isinstance(values, float):
        return Entries(NULL, values)
    owners.append(np.ascontiguousarray(values, float))
    return Entries(<double*>cnp.PyArray_DATA(owners[len(owners) - 1]), 0)


cdef int add_layer(Pieces self, Span* span, tuple layer, bint is_read) except -1:
    """A piece for each row. But a line goes to the tilt, and a square of x to its curvature."""
    cdef list owners = []
    cdef Entries kinks = entries_of(layer[0], owners), lows = entries_of(layer[1], owners)
    cdef Entries highs = entries_of(layer[2], owners), softnesses = entries_of(layer[3], owners)
    cdef double kink, low, high, softness, curvature
    cdef intp i, row
    for i in range(span.rows):
        kink, low, high, softness = entry(&kinks, i), entry(&lows, i), entry(&highs, i), entry(&softnesses, i)
        row, curvature = span.offset + i, 0
        if not isfinite(kink) or softness == INFINITY or low == high == 0:
            continue
        if low == high:
            self.tilt[row] += low
        elif row < self.n and softness and low == -INFINITY and high == INFINITY:
            curvature = 1 / softness
            self.curvature[row] += curvature
            self.target[row] += (kink - self.target[row]) * (curvature / self.curvature[row])
        else:
            self.pieces[self.count].row, self.pieces[self.count].softness = row, softness
            self.outlines[self.count] = Outline(kink, low, high, 0, 0, 0)
            self.count += 1
            continue
        if is_read:
            if not span.slope:
                span.slope, span.curvature = self.work.zeros(span.rows), self.work.zeros(span.rows)
            span.curvature[i] += curvature
            span.slope[i] += -curvature * kink if curvature else low
    return 0


cdef void drop_far_bounds(Pieces self) noexcept:
    cdef double largest = simd.max_abs(self.target, self.n)
    cdef intp p, t, first, kept = 0
    for p in range(self.count):
        if not is_far_bound(&self.outlines[p]):
            largest, kept = max(largest, fabs(self.outlines[p].kink)), kept + 1
    if kept == self.count or largest >= ORDINARY:
        return
    self.count = 0
    for t in range(self.n_terms):
        first, self.spans[t].first = self.spans[t].first, self.count
        for p in range(first, self.spans[t].last):
            if not is_far_bound(&self.outlines[p]):
                self.pieces[self.count], self.outlines[self.count] = self.pieces[p], self.outlines[p]
                self.count += 1
        self.spans[t].last = self.count


cdef inline bint is_far_bound(const Outline* outline) noexcept:
    return (outline.kink >= FAR_BOUND and outline.low == 0 and outline.high == INFINITY) or (
        outline.kink <= -FAR_BOUND and outline.high == 0 and outline.low == -INFINITY)


cdef Operator add_quadratics(Pieces self, list quadratics, intp entries):
    """Add their slopes at zero to the tilt. Returns the sum of their matrices, or None."""
    cdef Function h
    cdef Term term
    cdef list parts = []
    for h in quadratics:
        term = Term(h)
        parts.append(term.weight * term.slope**2 * matrix_of(term.h.hessian()))
        h.gradient_at(self.centre, self.image, entries, self.work)
        simd.axpby(1, self.tilt, 1, self.image, self.tilt, entries)
    if not parts:
        return None
    cdef Operator P = as_operator(padded(sum(parts[1:], parts[0]), self.n), "P")
    find_diagonal(P, self.curved, self.work)
    return P


cdef Operator stack(Pieces self, list matrices):
    """One above the other, with zeros in the rows that have no piece, which may hold anything."""
    cdef intp p, rows = self.size - self.n
    cdef cnp.ndarray used = np.zeros(self.size)
    for p in range(self.count):
        (<double*>cnp.PyArray_DATA(used))[self.pieces[p].row] = 1
    cdef bint uses_all = all_positive(<double*>cnp.PyArray_DATA(used) + self.n, rows)
    if uses_all and len(matrices) == 1 and isinstance(matrices[0], Stored):
        return matrices[0]
    cdef list parts = [matrix_of(K) for K in matrices]
    if <double>rows * self.n <= SMALL_STACK + DENSE_ENOUGH * sum([
            part.size for part in parts if isinstance(part, np.ndarray)]):
        dense = np.concatenate([part if isinstance(part, np.ndarray) else part.toarray() for part in parts] + [
            np.empty((0, self.n))])
        dense[used[self.n:] == 0] = 0
        return as_operator(dense, "A")
    import scipy.sparse as sp
    whole = sp.vstack([sp.csr_array(part) for part in parts], format="csr")
    return as_operator(whole if uses_all else sp.diags_array(used[self.n:], format="csr") @ whole, "A")
