# Uses: matrices.pxi
# The program in equilibrated units, and the test of optimality.

cdef double CANCELLED = 1e-3  # a sum that cancels to nothing is measured against this share of its terms


cdef struct Quality:
    double fun
    double violation, stationarity, slackness  # relative
    double error                               # the largest of those three
    double infeasibility, gap                  # what violation and slackness are before they are divided
    double primal_size, dual_size              # what violation and stationarity are divided by

# A primal-dual point, and what `measure` found there. The four vectors follow one another in memory.
cdef struct Iterate:
    double* x
    double* y
    double* gradient  # of the Lagrangian: P x + q + A.T y
    double* Ax
    Quality quality

# The largest residual and the largest of its terms, in equilibrated units and in the user's.
cdef struct Extremes:
    double residual, size, user_residual, user_size


cdef inline void extend(Extremes* top, double residual, double size, double scaling) noexcept nogil:
    cdef double unit = 1 / scaling
    top.residual, top.user_residual = max(top.residual, residual), max(top.user_residual, residual * unit)
    top.size, top.user_size = max(top.size, size), max(top.user_size, size * unit)


cdef inline double relative(const Extremes* top, double floor) noexcept nogil:
    """Small only if the residual is small in both units; the floor serves where the terms vanish with it."""
    if top.size <= floor:
        return ratio(top.residual, floor)
    return max(ratio(top.residual, top.size), ratio(top.user_residual, top.user_size))


@cython.final
cdef class Program:
    cdef Workspace work  # owns the vectors of every part of an engine
    cdef Matrices matrices
    cdef intp n, m
    cdef double* q
    cdef double* lower
    cdef double* upper
    cdef double x_unit, y_unit    # the sizes of x and y that the data suggest
    cdef double x_least, y_least  # and the smallest sizes in the data
    cdef bint holds_origin
    cdef double tol

    def __cinit__(self, Matrices matrices):
        self.work, self.matrices, self.n, self.m = new_workspace(False), matrices, matrices.n, matrices.m
        self.q, self.lower, self.upper = self.work.doubles(self.n), self.work.doubles(self.m), self.work.doubles(self.m)

    cdef inline int multiply(self, Product product, const double* v, double* out) except -1 nogil:
        return self.matrices.multiply(product, v, out, self.work)

    cdef int allocate(self, Iterate* point) except -1:
        point.x = self.work.zeros(2 * (self.n + self.m))
        point.y, point.gradient, point.Ax = point.x + self.n, point.x + self.n + self.m, point.x + 2 * self.n + self.m
        return 0

    cdef void assign(self, const Iterate* source, Iterate* target) noexcept nogil:
        copy(source.x, target.x, 2 * (self.n + self.m))
        target.quality = source.quality

    cdef void load(self, const double* q, double sign, Parameter lower, Parameter upper) noexcept nogil:
        """Take sign * q and the bounds, in the user's units."""
        cdef intp i, count = 0
        cdef double least = INFINITY, forced = 0, logs = 0, bound
        simd.multiply(q, self.matrices.columns, self.q, self.n)
        scale(sign * self.matrices.cost, self.q, self.q, self.n)
        for i in range(self.m):
            self.lower[i] = entry(&lower.entries, i) * self.matrices.rows[i]
            self.upper[i] = entry(&upper.entries, i) * self.matrices.rows[i]
            forced = max(forced, self.lower[i], -self.upper[i])
            for bound in (fabs(self.lower[i]), fabs(self.upper[i])):
                if 0 < bound < 1e15:  # larger ones usually stand for infinity
                    logs, count, least = logs + log(bound), count + 1, min(least, bound)
        cdef double q_size = simd.max_abs(self.q, self.n), unit = exp(logs / count) if count else INFINITY
        if self.matrices.curved and q_size > 0:
            unit = min(unit, q_size)
        if forced > 0:
            unit = clamp(unit, 1e-2 * forced, forced)
        self.x_unit, self.holds_origin = unit if unit < INFINITY else 1, forced == 0
        self.y_unit = max(q_size, self.x_unit if self.matrices.curved or q_size == 0 else 0)
        self.x_least, least = clamp(least, 1e-6 * self.x_unit, self.x_unit), self.y_unit
        for i in range(self.n):
            least = min(least, fabs(self.q[i]) if self.q[i] else INFINITY)
        self.y_least = max(least, 1e-6 * self.y_unit)

    cdef int measure(self, Iterate* point) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* Px = self.work.doubles(self.n)
        cdef double* terms = self.work.doubles(self.m)
        cdef Quality* quality = &point.quality
        cdef Extremes dual = Extremes(0, 0, 0, 0), primal = dual
        cdef double size, nearest, linear_terms = 0, noise = 0, gap = 0
        cdef intp i
        self.multiply(BY_P, point.x, Px)
        self.multiply(BY_A_TRANSPOSED, point.y, point.gradient)
        for i in range(self.n):
            size = max(fabs(Px[i]), fabs(self.q[i]), fabs(point.gradient[i]))
            point.gradient[i] += Px[i] + self.q[i]
            extend(&dual, fabs(point.gradient[i]), size, self.matrices.columns[i])
            linear_terms += fabs(self.q[i] * point.x[i])
        quality.dual_size = max(dual.size, self.tol * self.y_least)
        quality.stationarity = relative(&dual, self.tol * self.y_least)

        self.multiply(BY_A, point.x, point.Ax)
        self.matrices.size_terms(BY_A, point.x, terms, self.work)
        for i in range(self.m):
            nearest = clamp(point.Ax[i], self.lower[i], self.upper[i])
            size = max(fabs(point.Ax[i]), fabs(nearest), CANCELLED * fabs(terms[i]))
            extend(&primal, fabs(point.Ax[i] - nearest), size, self.matrices.rows[i])
            if point.y[i] != 0:
                gap += fabs(point.y[i] * (point.Ax[i] - (self.upper[i] if point.y[i] > 0 else self.lower[i])))
                noise += fabs(point.y[i] * terms[i])
        quality.infeasibility, quality.primal_size = primal.residual, max(primal.size, self.tol * self.x_least)
        quality.violation = relative(&primal, self.tol * self.x_least)
        for i in range(self.m if primal.residual > 0 else 0):  # a large row must not excuse a small one
            nearest = clamp(point.Ax[i], self.lower[i], self.upper[i])
            if nearest != 0 and nearest != point.Ax[i]:
                size = max(fabs(nearest), fabs(terms[i]), 1e-5 * quality.primal_size)
                quality.violation = max(quality.violation, fabs(point.Ax[i] - nearest) / size)

        # The duality gap is x . gradient less the sum of y * (A x - bound); here no term may cancel another.
        cdef double quadratic = simd.dot(point.x, Px, self.n) / 2, linear = simd.dot(self.q, point.x, self.n)
        quality.fun = (quadratic + linear) / self.matrices.cost
        quality.gap = gap + fabs(simd.dot(point.x, point.gradient, self.n))
        size = max(fabs(quadratic) + fabs(linear), CANCELLED * linear_terms, self.tol * self.x_least * self.y_least)
        quality.slackness = ratio(quality.gap - ROUNDING * noise, size)
        if max(quality.violation, quality.stationarity, quality.slackness) <= self.tol:
            quality.slackness = max(quality.slackness, ratio(self.overlooked(point, Px), size))
        quality.error = max(quality.violation, quality.stationarity, quality.slackness)
        if not isfinite(quality.gap + quality.fun + quality.error):
            quality.error = quality.slackness = INFINITY
        self.work.release(mark)
        return 0

    cdef double overlooked(self, const Iterate* point, const double* Px) except -1 nogil:
        """What may yet be gained on bounded variables whose cost the multipliers have not met. Such a cost can be too
        small to show in the gradient's size, and still count over a wide range. The caller releases the scratch."""
        cdef double* rooms = self.work.doubles(self.n)
        cdef double slope, room, total = 0
        cdef intp i, j
        simd.affine(0, self.q, False, INFINITY, rooms, False, self.n)
        for i in range(self.m if self.matrices.slot else 0):
            j = self.matrices.slot[i]
            if j < self.n and self.matrices.coefficient[i] != 0:
                slope = point.gradient[j] * self.matrices.coefficient[i]
                room = point.Ax[i] - self.lower[i] if slope > 0 else self.upper[i] - point.Ax[i]
                rooms[j] = min(rooms[j], max(room, 0) / fabs(self.matrices.coefficient[i]))
        for j in range(self.n):
            slope = fabs(point.gradient[j])
            if rooms[j] < 1e15 and self.q[j] != 0 and slope > 0.01 * max(fabs(self.q[j]), fabs(Px[j])):
                room = slope / self.matrices.P_diagonal[j] if self.matrices.P_diagonal[j] > 0 else INFINITY
                total += slope * min(rooms[j], room)
        return total
