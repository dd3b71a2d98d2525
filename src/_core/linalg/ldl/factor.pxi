# Uses: order.pxi, pattern.pxi, thin.pxi, wide.pxi
# The numbers: left-looking by panels (Ng and Peyton 1993), so that the dense parts of the factor run at dense speed.
# The thin columns go first, and update the rest directly.

cdef enum:
    BLAS_WORK = 150   # multiplications below which a BLAS call costs more than it saves
    VECTOR_WORK = 32  # likewise for a vector loop
    STRIP = 8         # columns of a panel that a solve takes at once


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
@cython.internal
cdef class SparseLDL(Factorisation):
    cdef Pattern pattern
    cdef int n_positive
    cdef double* values    # the panels of L, with D on their diagonals
    cdef double* inverse_pivots
    cdef double* product   # one panel's update to another
    cdef double* scaled    # rows of L times D
    cdef int* position     # of each row in the panel being factored
    cdef int* cursor       # each panel's first row that has not yet updated another panel
    cdef int* waiting      # the heads and the links of the lists of panels that must update a given one
    cdef int* link

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        """It is accurate unless a pivot has the wrong sign, so that K is not quasi-definite to working precision."""
        cdef const Panel* panels = self.pattern.panels
        cdef const Panel* panel
        cdef int p, i, source, following, n_wrong
        cdef intp k
        cdef double effort
        self.is_direct = False
        clear(self.values, self.pattern.n_values)
        memset(self.waiting, -1, self.pattern.n_panels * sizeof(int))
        for k in range(self.pattern.n_entries):
            self.values[self.pattern.offsets[k]] += self.pattern.entries[k]
        for p in range(self.pattern.n_panels):
            panel = &panels[p]
            for k in range(panel.width):
                self.values[panel.offset + k * panel.height + k] = diagonal[self.pattern.order[panel.first + k]]
        n_wrong = factor_thin(self.pattern, self.n_positive, self.values, self.inverse_pivots, work)
        for p in range(self.pattern.n_thin, self.pattern.n_panels):
            panel, source, effort = &panels[p], self.waiting[p], 0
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
        solve_thin_lower(self.pattern, self.values, permuted)
        for k in range(self.pattern.n_thin, self.pattern.n_panels):
            solve_lower(self, &self.pattern.panels[k], permuted, permuted + size)
        for k in range(self.pattern.n_panels - 1, self.pattern.n_thin - 1, -1):
            solve_upper(self, &self.pattern.panels[k], permuted, permuted + size)
        solve_thin_upper(self.pattern, self.values, self.inverse_pivots, permuted, x)
        for k in range(self.pattern.n_thin, size):
            x[order[k]] = permuted[k]
        work.release(mark)
        return work.poll(4.0 * self.pattern.n_values)


cdef Factorisation new_ldl(Pattern pattern, int n_positive, bint wide=False):
    """The first n_positive rows have positive pivots, and the others negative ones. No pattern makes no factor.

    A wide factor has twice the precision, at five times the cost if it is very sparse, and a hundred if it is dense.
    """
    if pattern is None:
        return Factorisation()
    if wide:
        return WideLDL(pattern, n_positive)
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
    cdef double inverse
    cdef int n_wrong = 0
    for j in range(panel.width):
        column = block + j * height
        for k in range(j):
            ldl.scaled[k] = -block[k * height + j] * block[k * height + k]
        if j:
            earlier = Lines(block + j, height, height - j, False)
            simd.combine(&earlier, NULL, j, ldl.scaled, column + j)
        n_wrong += mend_pivot(&column[j], ldl.pattern.order[panel.first + j] < ldl.n_positive)
        inverse = ldl.inverse_pivots[panel.first + j] = 1 / column[j]
        for i in range(j + 1, height):
            column[i] *= inverse
    return n_wrong


cdef inline void solve_lower(SparseLDL ldl, const Panel* panel, double* x, double* gathered) noexcept nogil:
    cdef const double* block = ldl.values + panel.offset
    cdef const int* rows = panel.rows
    cdef intp i, j, first, end, width = panel.width, height = panel.height
    cdef Lines below
    cdef double known
    if (width - 1) * (height - width // 2) < VECTOR_WORK:
        for j in range(width):
            known = x[rows[j]]
            for i in range(j + 1, height):
                x[rows[i]] -= known * block[j * height + i]
        return
    clear(gathered, height)
    x += panel.first
    for first from 0 <= first < width by STRIP:
        end = min(first + STRIP, width)
        for j in range(first, end):
            known = x[j] - gathered[j]
            for i in range(first, j):
                known -= block[i * height + j] * x[i]
            x[j] = known
        below = Lines(block + first * height + end, height, height - end, False)
        simd.combine(&below, NULL, end - first, x + first, gathered + end)
    x -= panel.first
    for i in range(width, height):
        x[rows[i]] -= gathered[i]


cdef inline void solve_upper(SparseLDL ldl, const Panel* panel, double* x, double* gathered) noexcept nogil:
    cdef const double* block = ldl.values + panel.offset
    cdef const double* inverse_pivots = ldl.inverse_pivots + panel.first
    cdef const int* rows = panel.rows
    cdef intp i, j, first, width = panel.width, height = panel.height, end = width
    cdef Lines below
    cdef double known[STRIP]
    cdef double total
    if (width - 1) * (height - width // 2) < VECTOR_WORK:
        for j in range(width - 1, -1, -1):
            total = x[rows[j]] * inverse_pivots[j]
            for i in range(height - 1, j, -1):
                total -= block[j * height + i] * x[rows[i]]
            x[rows[j]] = total
        return
    for i in range(width, height):
        gathered[i] = x[rows[i]]
    while end:
        first = max(end - STRIP, 0)
        below = Lines(block + first * height + end, height, height - end, False)
        simd.dots(&below, NULL, end - first, gathered + end, known)
        for j in range(end - 1, first - 1, -1):
            total = x[rows[j]] * inverse_pivots[j] - known[j - first]
            for i in range(end - 1, j, -1):
                total -= block[j * height + i] * gathered[i]
            x[rows[j]] = gathered[j] = total
        end = first
