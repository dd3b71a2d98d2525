# Uses: factor.pxi, order.pxi, pattern.pxi, thin.pxi
# The same factor in twice the precision, each number the sum of two doubles (Dekker 1971). Elimination squares the
# condition of the constraints, so where that is beyond 1e6 or so, a factor in double has no digits left.

cdef struct Wide:
    double high, low


cdef inline Wide wide_sum(double a, double b) noexcept nogil:
    cdef double total = a + b, part = total - a
    return Wide(total, (a - (total - part)) + (b - part))


cdef inline Wide wide_product(Wide a, Wide b) noexcept nogil:
    cdef double high = a.high * b.high
    return Wide(high, fma(a.high, b.high, -high) + (a.high * b.low + a.low * b.high))


cdef inline void wide_subtract(Wide* total, Wide a, Wide b) noexcept nogil:
    """total -= a * b"""
    cdef Wide product = wide_product(a, b), rest = wide_sum(total.high, -product.high)
    total[0] = wide_sum(rest.high, rest.low + (total.low - product.low))


cdef inline Wide wide_inverse(Wide a) noexcept nogil:
    cdef double high = 1 / a.high
    return Wide(high, high * (fma(-a.high, high, 1) - a.low * high))


@cython.final
@cython.internal
cdef class WideLDL(Factorisation):
    """Right-looking. It holds L D, and the inverse of D in place of D."""

    cdef Pattern pattern
    cdef int n_positive
    cdef Wide* values

    def __cinit__(self, Pattern pattern, int n_positive):
        self.pattern, self.n_positive, self.effort, self.is_direct = pattern, n_positive, pattern.effort, True
        self.values = <Wide*>self.memory.doubles(2 * pattern.n_values)

    cdef bint factor(self, const double* diagonal, Workspace work) except -1 nogil:
        cdef const Panel* panel
        cdef Wide* block
        cdef Wide* entry
        cdef Wide weights[PANEL_WIDTH]
        cdef intp p, i, j, k, height, count
        cdef int n_wrong = 0
        self.is_direct = False
        clear(<double*>self.values, 2 * self.pattern.n_values)
        for k in range(self.pattern.n_entries):
            self.values[self.pattern.offsets[k]].high += self.pattern.entries[k]
        for k in range(self.pattern.size):
            self.values[locate(self.pattern, k, k)].high = diagonal[self.pattern.order[k]]
        for p in range(self.pattern.n_panels):
            panel = &self.pattern.panels[p]
            block, height = self.values + panel.offset, panel.height
            for j in range(height):  # the panel's columns so far update the column of its row j
                count = min(j, panel.width)
                for k in range(count):
                    weights[k] = wide_product(block[k * height + j], block[k * height + k])
                for i in range(j, height if count else 0):
                    entry = self.values + locate(self.pattern, panel.rows[i], panel.rows[j])
                    for k in range(count):
                        wide_subtract(entry, block[k * height + i], weights[k])
                if j < panel.width:
                    entry = block + j * height + j
                    n_wrong += mend_pivot(&entry.high, self.pattern.order[panel.first + j] < self.n_positive)
                    entry[0] = wide_inverse(entry[0])
                if work.poll(20.0 * count * (height - j)) and self.effort > BRIEF:
                    return False
        self.is_direct = True
        return n_wrong == 0

    cdef int solve(self, double* x, Workspace work) except -1 nogil:
        if not self.is_direct:
            return 0
        cdef size_t mark = work.used
        cdef Wide* permuted = <Wide*>work.doubles(2 * <intp>self.pattern.size)
        cdef const Panel* panel
        cdef const Wide* column
        cdef Wide known
        cdef intp i, j, k
        for k in range(self.pattern.size):
            permuted[k] = Wide(x[self.pattern.order[k]], 0)
        for k in range(self.pattern.size):
            panel = &self.pattern.panels[self.pattern.panel_of[k]]
            j = k - panel.first
            column = self.values + panel.offset + j * panel.height
            known = wide_product(permuted[k], column[j])
            for i in range(j + 1, panel.height):
                wide_subtract(&permuted[panel.rows[i]], column[i], known)
        for k in range(self.pattern.size - 1, -1, -1):
            panel = &self.pattern.panels[self.pattern.panel_of[k]]
            j = k - panel.first
            column, known = self.values + panel.offset + j * panel.height, permuted[k]
            for i in range(j + 1, panel.height):
                wide_subtract(&known, column[i], permuted[panel.rows[i]])
            permuted[k] = wide_product(known, column[j])
            x[self.pattern.order[k]] = permuted[k].high + permuted[k].low
        work.release(mark)
        return work.poll(40.0 * self.pattern.n_values)
