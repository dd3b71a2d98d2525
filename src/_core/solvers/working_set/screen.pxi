# Uses: columns.pxi
# Safe screening of the gradient (after El Ghaoui, Viallon and Rabbani 2012), which spares most passes along a path.
#
# Write the slopes as u = c1 u1 + c2 u2 + rest, for those of the last two whole passes. Then a_j . u is within
# |a_j| |rest| of c1 a_j . u1 + c2 a_j . u2. An entry at zero that is no violator anywhere in that range adds nothing to
# the duality gap or to the worst violation, so its estimate serves, and its column is not read.

cdef const double SCREENED_COST = 1 << 17  # entries of a matrix, below which a pass costs no more than its avoidance
cdef const intp SCREENED_SIDE = 48         # and the same for its rows, or its columns
cdef const double PARALLEL = 1e-10         # squared sine of the angle between u1 and u2, below which u2 adds nothing


@cython.final
cdef class Screen:
    cdef Workspace work
    cdef Columns columns
    cdef bint applies
    cdef double* slopes[2]     # of the last whole pass, and of the one before
    cdef double* gradients[2]
    cdef intp passes           # that those hold
    cdef double radius         # |rest|; 0 when the whole gradient is exact
    cdef char* is_exact        # by column
    cdef double spent          # columns read, from the last whole pass on
    cdef intp uses             # gradients that they gave

    cdef int read_all(self, const double* slopes, double* gradient) except -1 nogil:
        self.columns.A.adjoint(slopes, gradient, self.work)
        self.radius = 0
        if self.applies:
            self.slopes[0], self.slopes[1] = self.slopes[1], self.slopes[0]
            self.gradients[0], self.gradients[1] = self.gradients[1], self.gradients[0]
            copy(slopes, self.slopes[0], self.columns.A.m)
            copy(gradient, self.gradients[0], self.columns.A.n)
            self.passes, self.spent, self.uses = min(self.passes + 1, 2), self.columns.A.n, 1
        return 0

    cdef int estimate(self, const double* slopes, double* gradient) except -1 nogil:
        """After at least one whole pass. The least-squares c1 and c2 give the least radius, but any are safe."""
        cdef size_t mark = self.work.used
        cdef intp m = self.columns.A.m, other = self.passes - 1
        cdef double* rest = self.work.doubles(m)
        cdef const double* u1 = self.slopes[0]
        cdef const double* u2 = self.slopes[other]
        cdef double first = simd.dot(u1, u1, m), second = simd.dot(u2, u2, m), along = simd.dot(u1, u2, m) / first
        cdef double c1 = simd.dot(u1, slopes, m) / first, across = second - along * along * first
        cdef double c2 = (simd.dot(u2, slopes, m) - c1 * along * first) / across if across > PARALLEL * second else 0
        c1 -= c2 * along
        simd.axpby(1, slopes, -c1, u1, rest, m)
        simd.axpby(1, rest, -c2, u2, rest, m)
        simd.axpby(c1, self.gradients[0], c2, self.gradients[other], gradient, self.columns.A.n)
        self.radius = norm(rest, m) + m * DBL_EPSILON * (fabs(c1) * sqrt(first) + fabs(c2) * sqrt(second)) + DBL_MIN
        self.uses += 1
        memset(self.is_exact, 0, self.columns.A.n)
        self.work.release(mark)
        return 0

    cdef int settle(self, const Terms* terms, const double* x, const intp* members, intp size, const double* slopes,
                    double* gradient) except -1 nogil:
        """Read the members' columns, those where x is not zero, and any that may violate. Read every column instead
        once these cost more than a gradient has on average, counting the last whole pass."""
        if self.radius == 0:
            return 0
        if not isfinite(self.radius):
            return self.read_all(slopes, gradient)
        cdef size_t mark = self.work.used
        cdef intp i, count, n = self.columns.A.n
        cdef double* excess = self.work.doubles(n)
        cdef intp* wanted = self.work.indices(n)
        simd.elastic_excess(terms, x, gradient, 0, self.columns.A.column_scales, excess, n)
        for i in range(simd.find_nonzero(x, n, wanted)):
            excess[wanted[i]] = 0
        for i in range(size):
            excess[members[i]] = 0
        count = self.unread(wanted, simd.find_above(excess, n, -self.radius, wanted), wanted)
        if self.columns.cost(wanted, count) * max(self.uses - 1, 2) < self.spent:
            self.read(wanted, count, slopes, gradient)
        else:
            self.read_all(slopes, gradient)
        self.work.release(mark)
        return 0

    cdef inline double share(self) noexcept nogil:
        """Of the columns, that a gradient has lately read."""
        return self.spent / self.uses / self.columns.A.n if self.passes else 1

    cdef intp unread(self, const intp* columns, intp count, intp* out) noexcept nogil:
        cdef intp i, j, found = 0
        for i in range(count):
            out[found] = j = columns[i]
            found += not self.is_exact[j]
        return found

    cdef int read(self, const intp* columns, intp count, const double* slopes, double* gradient) except -1 nogil:
        """Make those entries exact."""
        if self.radius == 0:
            return 0
        cdef size_t mark = self.work.used
        cdef intp* wanted = self.work.indices(count)
        cdef double* values = self.work.doubles(count)
        cdef intp i
        count = self.unread(columns, count, wanted)
        self.spent += count
        self.columns.dots(wanted, count, slopes, values)
        for i in range(count):
            gradient[wanted[i]], self.is_exact[wanted[i]] = values[i], True
        self.work.release(mark)
        return 0


cdef Screen new_screen(Columns columns, bint is_entrywise):
    """The radius is too wide for sparse columns. A linear term would move the penalty's kink off the dual's centre."""
    cdef Screen screen = Screen.__new__(Screen)
    cdef Stored A = columns.A
    cdef intp i
    screen.work, screen.columns = columns.work, columns
    screen.applies = (is_entrywise and not columns.is_sparse and A.cost >= SCREENED_COST
                      and min(A.m, A.n) >= SCREENED_SIDE)
    if screen.applies:
        for i in range(2):
            screen.slopes[i], screen.gradients[i] = screen.work.doubles(A.m), screen.work.doubles(A.n)
        screen.is_exact = <char*>screen.work.doubles(A.n // 8 + 1)
    return screen
