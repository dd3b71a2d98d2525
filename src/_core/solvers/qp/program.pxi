# Uses: certificates/program.pxi, matrices.pxi
# The program in equilibrated units, and the residuals that the methods steer by.

cdef double SAME_SCALE = 1e-5    # FAR_BOUND is infinite, unless some other length is at least this share of it
cdef double VAST = 1e15          # a bound so large says nothing about the size of x
cdef double DEBRIS = 1e-17       # nor does one so small beside the largest, which is a zero that was computed
cdef double NEARER = 1e-2        # the least that x is expected to be, beside its farthest row's distance from zero
cdef double CANCELLED = 1e-3     # a sum that cancels to nothing is measured against this share of its terms


cdef struct Quality:
    double fun, fun_terms          # the second is equilibrated
    double infeasibility, gap      # the largest distance from a bound; the sum of abs(y * (A x - bound))
    double primal_size, dual_size  # of the terms of A x, and of P x + q + A.T y
    double progress                # the largest residual over its terms. It is cheap, but a far origin flatters it

# What certificates/program.pxi finds.
cdef struct Certificate:
    double length, slope, height         # the sizes of a move in x, of the gradient, and of the objective
    double violation, stationarity, gap  # relative to those
    double error                         # the largest of the three; infinite until the point is judged

# A primal-dual point, and what was found there. The five vectors follow one another in memory.
cdef struct Iterate:
    double* x
    double* y
    double* gradient  # of the Lagrangian: P x + q + A.T y
    double* Ax
    double* slope     # of the objective: P x + q
    Quality quality
    Certificate certificate


@cython.final
cdef class Program:
    cdef Workspace work  # owns the vectors of every part of an engine
    cdef Matrices matrices
    cdef intp n, m
    cdef double* q
    cdef double* lower
    cdef double* upper
    cdef double least_length  # of those in the data that are not zero; 1 if there is none
    cdef double least_cost, typical_cost  # likewise
    cdef double x_unit, y_unit  # the sizes of x and y that the methods expect
    cdef bint holds_origin

    def __cinit__(self, Matrices matrices):
        self.work, self.matrices, self.n, self.m = new_workspace(False), matrices, matrices.n, matrices.m
        self.q, self.lower = self.work.doubles(self.n), self.work.doubles(2 * self.m)
        self.upper = self.lower + self.m

    cdef inline int multiply(self, Product product, const double* v, double* out) except -1 nogil:
        return self.matrices.multiply(product, v, out, self.work)

    cdef int allocate(self, Iterate* point) except -1:
        point.x = self.work.zeros(3 * self.n + 2 * self.m)
        point.y, point.gradient, point.Ax = point.x + self.n, point.x + self.n + self.m, point.x + 2 * self.n + self.m
        point.slope = point.Ax + self.m
        return 0

    cdef void assign(self, const Iterate* source, Iterate* target) noexcept nogil:
        copy(source.x, target.x, 3 * self.n + 2 * self.m)
        target.quality, target.certificate = source.quality, source.certificate

    cdef void load(self, const double* q, double sign, Parameter lower, Parameter upper) noexcept nogil:
        """Take sign * q and the bounds, in the user's units."""
        cdef intp i, count = 0
        cdef double least = INFINITY, excluded = 0, logs = 0, debris = 0, bound
        simd.multiply(q, self.matrices.columns, self.q, self.n)
        scale(sign * self.matrices.cost, self.q, self.q, self.n)
        cdef double q_size = simd.max_abs(self.q, self.n)
        self.load_bounds(&lower.entries, &upper.entries, q_size if self.matrices.curved else 0)
        for i in range(2 * self.m):
            bound = fabs(self.lower[i])
            least, debris = min(least, bound or INFINITY), max(debris, DEBRIS * bound if bound < VAST else 0)
        for i in range(2 * self.m):
            if debris < fabs(self.lower[i]) < VAST:
                logs, count = logs + binary_exponent(self.lower[i]) + 0.5, count + 1
        for i in range(self.m):
            excluded = max(excluded, self.lower[i], -self.upper[i])  # how far the origin is from the set
        cdef double unit = exp(M_LN2 * logs / count) if count else INFINITY
        cdef double reach = self.reach_of_P() if count else 1
        if self.matrices.curved and q_size > 0:
            unit, least = min(unit, blend(unit, q_size, reach)), min(least, q_size)
        if excluded > debris:
            unit = clamp(unit, NEARER * excluded, excluded)
        self.x_unit, self.holds_origin = unit if unit < INFINITY else 1, excluded == 0
        self.y_unit = max(q_size, blend(q_size, self.x_unit, reach * self.matrices.curved)) if q_size else self.x_unit
        self.least_length = least if least < INFINITY else 1
        self.least_cost = q_size or self.least_length
        for i in range(self.n):
            self.least_cost = min(self.least_cost, fabs(self.q[i]) or INFINITY)
        self.typical_cost = simd.quartile_power(self.q, self.n) or INFINITY

    cdef double reach_of_P(self) noexcept nogil:
        """From 0 to 1: how far P ties the size of x to that of the gradient. It cannot where it has no entries."""
        cdef intp j, count = 0
        if not self.matrices.P_diagonal:
            return 1
        for j in range(self.n):
            count += self.matrices.P_diagonal[j] > 0
        return sqrt(ratio(count, self.n))

    cdef void load_bounds(self, const Entries* lower, const Entries* upper, double rest) noexcept nogil:
        """`rest` is the largest length in the data, apart from the bounds."""
        cdef const double* rows = self.matrices.rows
        cdef double low, high
        cdef bint has_huge = False
        cdef intp i
        for i in range(self.m):
            low, high = entry(lower, i), entry(upper, i)
            self.lower[i], self.upper[i] = low * rows[i], high * rows[i]
            has_huge |= -INFINITY < low <= -FAR_BOUND or FAR_BOUND <= high < INFINITY
        for i in range(self.m if has_huge else 0):
            rest = max(rest, fabs(self.lower[i]) if entry(lower, i) > -FAR_BOUND else 0)
            rest = max(rest, fabs(self.upper[i]) if entry(upper, i) < FAR_BOUND else 0)
        for i in range(self.m if has_huge else 0):  # 1 / rows[i] is the size of the row's own entries
            if entry(lower, i) <= -FAR_BOUND and -SAME_SCALE * self.lower[i] > max(rest, 1):
                self.lower[i] = -INFINITY
            if entry(upper, i) >= FAR_BOUND and SAME_SCALE * self.upper[i] > max(rest, 1):
                self.upper[i] = INFINITY

    cdef int measure(self, Iterate* point) except -1 nogil:
        cdef Quality* quality = &point.quality
        cdef double infeasibility, gap, linear_terms
        cdef intp i, n = self.n
        simd.multiply(self.q, point.x, point.slope, n)
        linear_terms = simd.sum_abs(point.slope, n)
        self.multiply(BY_P, point.x, point.slope)
        self.multiply(BY_A_TRANSPOSED, point.y, point.gradient)
        self.multiply(BY_A, point.x, point.Ax)
        cdef double quadratic = simd.dot(point.x, point.slope, n) / 2, linear = simd.dot(self.q, point.x, n)
        quality.dual_size = max(simd.max_abs(point.slope, n), simd.max_abs(self.q, n), simd.max_abs(point.gradient, n))
        cdef double x_size = simd.max_abs(point.x, n)
        cdef double least = FAR * max(self.y_unit, x_size * self.matrices.curved)
        quality.dual_size = max(quality.dual_size, least)
        least = max(least, FAR * simd.max_abs(point.y, self.m))
        quality.primal_size = max(simd.max_abs(point.Ax, self.m), CANCELLED * x_size, FAR * self.x_unit)
        add_multiple(1, self.q, point.slope, n)
        add_multiple(1, point.slope, point.gradient, n)
        infeasibility = simd.row_misses(point.Ax, point.y, self.lower, self.upper, self.m, &gap)
        quality.fun, quality.fun_terms = quadratic + linear, fabs(quadratic) + linear_terms
        for i in range(n if self.matrices.shift else 0):
            quality.fun -= self.matrices.shift[i] * point.x[i] * point.x[i] / 2
        quality.fun /= self.matrices.cost
        # The duality gap is x . gradient less the sum of y * (A x - bound); here no term may cancel another.
        quality.infeasibility, quality.gap = infeasibility, gap
        gap += fabs(simd.dot(point.x, point.gradient, n))
        quality.primal_size = max(quality.primal_size, infeasibility)
        quality.progress = max(
            ratio(infeasibility, quality.primal_size),
            ratio(simd.max_abs(point.gradient, n), max(quality.dual_size, least)),
            ratio(gap, max(fabs(quadratic) + fabs(linear), CANCELLED * linear_terms, least * max(self.x_unit, x_size))))
        if not isfinite(gap + quality.fun + quality.progress):
            quality.progress = INFINITY
        point.certificate.error = INFINITY
        return 0


cdef inline double blend(double first, double second, double share) noexcept nogil:
    """The geometric mean, with that share of the second."""
    return second if share == 1 else first ** (1 - share) * second ** share
