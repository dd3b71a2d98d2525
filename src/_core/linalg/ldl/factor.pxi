# Uses: order.pxi, pattern.pxi
# The numbers: left-looking by panels (Ng and Peyton 1993), so that the dense parts of the factor run at dense speed.

cdef enum:
    BLAS_WORK = 600   # multiplications below which a BLAS call costs more than it saves
    VECTOR_WORK = 32  # likewise for a vector loop


cdef class Factorisation:
    def __cinit__(self):
        self.memory = new_workspace(False)

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        """Returns whether `solve` is then accurate. If it is not, it still preconditions.

        After the deadline it may give up, and then holds no factor.
        """
        return False

    cdef int solve(self, double* x, Workspace work) except -1 nogil:
        """x = np.linalg.solve(matrix, x)"""
        return 0


@cython.final
cdef class SparseLDL(Factorisation):
    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        """It is accurate unless a pivot has the wrong sign, so that K is not quasi-definite to working precision."""
        cdef const Panel* panels = self.pattern.panels
        cdef const Panel* panel
        cdef int p, i, source, following, n_wrong = 0
        cdef intp k
        cdef double effort
        self.is_direct = False
        clear(self.values, self.pattern.n_values)
        memset(self.waiting, -1, self.pattern.n_panels * sizeof(int))
        for k in range(self.pattern.n_entries):
            self.values[self.pattern.offsets[k]] += self.pattern.entries[k]
        for p in range(self.pattern.n_panels):
            panel, source, effort = &panels[p], self.waiting[p], 0
            for k in range(panel.width):
                self.values[panel.offset + k * panel.height + k] = diagonal[self.pattern.order[panel.first + k]]
            if source >= 0:
                for i in range(panel.height):
                    self.position[panel.rows[i]] = i
            while source >= 0:
                following = self.link[source]
                effort += <double>panels[source].width * panel.width * (panels[source].height - self.cursor[source])
                schedule(self, source, subtract(self, &panels[source], self.cursor[source], panel))
                source = following
            n_wrong += factor_panel(self, panel)
            schedule(self, p, panel.width)
            if effort > 0 and work.poll(effort) and self.effort > BRIEF:
                return False
        self.is_direct = True
        return n_wrong == 0

    cdef int solve(self, double* x, Workspace work) except -1 nogil:
        if not self.is_direct:
            return 0
        cdef size_t mark = work.used
        cdef const int* order = self.pattern.order
        cdef int k, size = self.pattern.size
        cdef double* permuted = work.doubles(size + self.pattern.max_height)
        for k in range(size):
            permuted[k] = x[order[k]]
        for k in range(self.pattern.n_panels):
            solve_lower(self, &self.pattern.panels[k], permuted, permuted + size)
        for k in range(self.pattern.n_panels - 1, -1, -1):
            solve_upper(self, &self.pattern.panels[k], permuted, permuted + size)
        for k in range(size):
            x[order[k]] = permuted[k]
        work.release(mark)
        return work.poll(4.0 * self.pattern.n_values)


cdef Factorisation new_ldl(Pattern pattern, int n_positive):
    """The first n_positive rows have positive pivots, and the others negative ones. No pattern makes no factor."""
    if pattern is None:
        return Factorisation()
    cdef SparseLDL ldl = SparseLDL.__new__(SparseLDL)
    cdef Workspace memory = ldl.memory
    cdef intp size = pattern.size, width = min(size, PANEL_WIDTH)
    ldl.pattern, ldl.n_positive, ldl.is_direct, ldl.effort = pattern, n_positive, True, pattern.effort
    ldl.inverse_pivots = memory.doubles(size)
    ldl.position, ldl.cursor = zero_ints(size, memory), zero_ints(size, memory)
    ldl.waiting, ldl.link = zero_ints(size, memory), zero_ints(size, memory)
    ldl.product, ldl.scaled = memory.doubles(pattern.max_height * width), memory.doubles(width * width)
    ldl.values = memory.doubles(pattern.n_values)
    return ldl


cdef inline void schedule(SparseLDL ldl, int p, int row) noexcept nogil:
    """Put panel p on the list of the panel that owns its given row."""
    cdef int target
    if row < ldl.pattern.panels[p].height:
        target = ldl.pattern.panel_of[ldl.pattern.panels[p].rows[row]]
        ldl.cursor[p], ldl.link[p], ldl.waiting[target] = row, ldl.waiting[target], p


cdef inline int subtract(SparseLDL ldl, const Panel* source, int top, const Panel* target) noexcept nogil:
    """target -= L[top:] @ D @ L[top:end].T, where the source's rows top:end are the target's columns; returns end."""
    cdef const int* rows = source.rows + top
    cdef const double* block = ldl.values + source.offset
    cdef const double* lower = block + top
    cdef const double* update
    cdef double* column
    cdef intp i, j, k, stride = source.height, height = source.height - top, count = 1
    cdef double weight
    while count < height and rows[count] < target.first + target.width:
        count += 1
    cdef bint by_blas = source.width > 1 and source.width * count * height >= BLAS_WORK
    if by_blas:
        for k in range(source.width):
            for j in range(count):
                ldl.scaled[k * count + j] = lower[k * stride + j] * block[k * stride + k]
        if height == target.height:  # the same rows, so there is nothing to scatter
            column = ldl.values + target.offset
            matmul(ldl.scaled, count, True, lower, stride, False, column, height, count, height, source.width, -1, 1)
            return top + count
        matmul(ldl.scaled, count, True, lower, stride, False, ldl.product, height, count, height, source.width, 1, 0)
    for j in range(count):
        column = ldl.values + target.offset + (rows[j] - target.first) * <intp>target.height
        if by_blas:
            update, weight = ldl.product + j * height, 1
        elif source.width == 1:
            update, weight = lower, lower[j] * block[0]
        else:
            update, weight = ldl.product, lower[j] * block[0]
            for i in range(j, height):
                ldl.product[i] = weight * lower[i]
            for k in range(1, source.width):
                weight = lower[k * stride + j] * block[k * stride + k]
                for i in range(j, height):
                    ldl.product[i] += weight * lower[k * stride + i]
            weight = 1
        for i in range(j, height):
            column[ldl.position[rows[i]]] -= weight * update[i]
    return top + count


cdef inline int factor_panel(SparseLDL ldl, const Panel* panel) noexcept nogil:
    cdef double* block = ldl.values + panel.offset
    cdef double* column
    cdef intp i, j, k, height = panel.height
    cdef Lines earlier
    cdef double sign, inverse
    cdef int n_wrong = 0
    for j in range(panel.width):
        column = block + j * height
        for k in range(j):
            ldl.scaled[k] = -block[k * height + j] * block[k * height + k]
        if j:
            earlier = Lines(block + j, height, height - j, False)
            simd.combine(&earlier, NULL, j, ldl.scaled, column + j)
        sign = 1 if ldl.pattern.order[panel.first + j] < ldl.n_positive else -1
        if not sign * column[j] > 0:  # lost to rounding; with its sign put right, the factor still preconditions
            column[j] = -column[j] if column[j] else sign * 1e100
            n_wrong += 1
        inverse = ldl.inverse_pivots[panel.first + j] = 1 / column[j]
        for i in range(j + 1, height):
            column[i] *= inverse
    return n_wrong


cdef inline void solve_lower(SparseLDL ldl, const Panel* panel, double* x, double* gathered) noexcept nogil:
    cdef const double* block = ldl.values + panel.offset
    cdef intp i, j, width = panel.width, height = panel.height
    cdef intp looped = width if (width - 1) * (height - width) >= VECTOR_WORK else height
    cdef Lines below = Lines(block + width, height, height - width, False)
    cdef double known
    for j in range(width):
        known = x[panel.first + j]
        for i in range(j + 1, looped):
            x[panel.rows[i]] -= known * block[j * height + i]
    if looped < height:
        clear(gathered, height - width)
        simd.combine(&below, NULL, width, x + panel.first, gathered)
        for i in range(width, height):
            x[panel.rows[i]] -= gathered[i - width]


cdef inline void solve_upper(SparseLDL ldl, const Panel* panel, double* x, double* gathered) noexcept nogil:
    cdef const double* block = ldl.values + panel.offset
    cdef intp i, j, width = panel.width, height = panel.height
    cdef intp looped = width if (width - 1) * (height - width) >= VECTOR_WORK else height
    cdef Lines below = Lines(block + width, height, height - width, False)
    cdef double known[PANEL_WIDTH]
    cdef double total
    if looped < height:
        for i in range(width, height):
            gathered[i - width] = x[panel.rows[i]]
        simd.dots(&below, NULL, width, gathered, known)
    for j in range(width - 1, -1, -1):
        total = x[panel.first + j] * ldl.inverse_pivots[panel.first + j] - (known[j] if looped < height else 0)
        for i in range(looped - 1, j, -1):
            total -= block[j * height + i] * x[panel.rows[i]]
        x[panel.first + j] = total
