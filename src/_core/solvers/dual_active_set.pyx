"""The dual active-set method for a dense, strictly convex quadratic program (Goldfarb and Idnani 1983).

The multipliers y keep their signs and x minimises the Lagrangian, so with J P J.T = I and M = A J.T, a move dy changes
A x by -M M.T dy. Each step holds the most violated row at its bound, and frees those whose multipliers reach zero on
the way, so the dual objective only rises. M M.T is never formed: only the rows of its Cholesky factor that have a held
row for their pivot are, and they are updated as rows come and go.

The work is done in passes, each from the residuals at the end of the last, so a later pass is iterative refinement:

    start, then in turn: aim, run, finish

Afterwards `J`, `Mt`, `held` and `factor` solve any system with the matrix of the optimality conditions.
"""

cimport cython
from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

from fastprox._core.kernels.simd cimport clear, copy, fill, simd
from fastprox._core.kernels.table cimport Lines
from fastprox._core.linalg.triangle cimport Square, accept_row, delete_row, row_of, solve_backward, solve_forward
from fastprox._core.solvers.driver cimport CONVERGED, INFEASIBLE, STALLED


cdef enum:
    STEPS_PER_UNKNOWN = 20, SPARE_STEPS = 100  # a solve takes about two for each unknown, so more than this is a cycle

cdef const double MAX_CONDITION = 1e12  # the trace of inv(P), beyond which J has too few digits to refine with
cdef const double DEPENDENT = 1e-12     # a pivot below this share of its row's squared norm is rounding
cdef const double INVOLVED = 1e-10      # and so is a share below this of one row in another


@cython.final
cdef class DualActiveSet:
    """For a P whose diagonal, and an A whose rows, are of size 1. Its memory is taken from `work` once."""

    def __cinit__(self, intp n, intp m, Workspace work):
        cdef intp width = padded(n), height = padded(m), most = padded(n + 1)
        self.work, self.n, self.m, self.width, self.height = work, n, m, width, height
        self.P, self.At = work.doubles(n * width), work.doubles(n * height)
        self.U, self.J, self.dx = work.doubles(n * width), work.doubles(n * width), work.doubles(width)
        self.Mt, self.R = work.doubles(n * height), work.doubles(n * height)
        self.squares = work.zeros(6 * height)
        self.weights, self.dy, self.change = self.squares + height, self.squares + 2 * height, self.squares + 3 * height
        self.below, self.above = self.squares + 4 * height, self.squares + 5 * height
        self.sides = work.zeros(7 * most)
        self.multipliers, self.misses, self.step = self.sides + most, self.sides + 2 * most, self.sides + 3 * most
        self.factor.reciprocals, self.scratch = self.sides + 4 * most, self.sides + 5 * most
        self.held = work.indices(most)
        self.factor.lower = Square(work.doubles((n + 1) * most), most, NULL)

    cdef bint factorise(self) except -1 nogil:
        """U and J, by eliminating in [P, I]. False unless P is definite, with digits to spare."""
        cdef intp i, first, width = self.width
        cdef double* upper
        cdef double* inverse
        cdef double root
        self.forget_rows()
        clear(self.J, self.n * width)
        for i in range(self.n):
            upper, inverse, first = self.U + i * width, self.J + i * width, i & -LINE
            simd.mix(self.U + first, width, i, self.U + i, width, -1, self.P + i * width + first, upper + first,
                     width - first)
            if not upper[i] * MAX_CONDITION > 1:
                return False
            root = 1 / sqrt(upper[i])
            simd.mix(upper + first, 0, 1, &root, 0, 1, NULL, upper + first, width - first)
            simd.mix(self.J, width, i, self.U + i, width, -root, NULL, inverse, padded(i))
            inverse[i] = root
        return simd.dot(self.J, self.J, self.n * width) < MAX_CONDITION

    cdef void forget_rows(self) noexcept nogil:
        self.has_rows, self.factor.size = False, 0

    cdef int find_rows(self) except -1 nogil:
        """M, which costs more than all the rest of a solve in which no row is violated."""
        cdef intp i, height = self.height
        cdef Lines columns = Lines(self.Mt, height, height, False)
        for i in range(self.n):
            simd.mix(self.At, height, i + 1, self.J + i * self.width, 1, 1, NULL, self.Mt + i * height, height)
            self.work.poll(<double>i * height)
        clear(self.squares, height)
        simd.squares(&columns, self.n, False, self.squares)
        simd.inverse_roots(self.squares, 1, self.weights, height)
        self.has_rows = True
        return 0

    cdef void newton_step(self, const double* gradient, double* out) noexcept nogil:
        """out = -inv(P) @ gradient"""
        cdef Lines J = Lines(self.J, self.width, self.n, False)
        simd.dots(&J, NULL, self.n, gradient, self.step)
        simd.mix(self.J, self.width, self.n, self.step, 1, -1, NULL, out, self.width)

    cdef int start(self, const double* q, const double* lower, const double* upper, bint resumes, double* x,
                   double* y) except -1 nogil:
        """Set x to the minimiser without constraints. Hold the rows that the last solve held, if this one `resumes` it;
        or else the equalities, and the rows where y is not zero. Then set y to the multipliers that are kept."""
        cdef double pivot, multiplier
        cdef intp i, place
        self.newton_step(q, x)
        self.lower, self.upper, self.Ax = lower, upper, self.change  # until `aim`, no value of a row matters
        self.steps_left = STEPS_PER_UNKNOWN * self.n + SPARE_STEPS
        self.factor.size *= resumes
        for place in range(self.factor.size - 1, -1, -1):
            i, multiplier = self.held[place], self.multipliers[place]
            self.sides[place] = side_of(multiplier, lower[i], upper[i])
            if not isfinite(upper[i] if multiplier > 0 else lower[i]):
                self.release(place)
        for i in range(0 if resumes else self.m):
            multiplier = y[i] if y[i] and isfinite(upper[i] if y[i] > 0 else lower[i]) else 0
            if multiplier or lower[i] == upper[i]:
                if not self.has_rows:
                    self.find_rows()
                pivot = self.border(i)
                if pivot:
                    self.hold(i, side_of(multiplier, lower[i], upper[i]), multiplier, pivot)
                    self.work.poll(4.0 * self.n * self.height)
        self.get_y(y)
        return 0

    cdef int aim(self, const double* gradient, const double* Ax, double noise) except -1 nogil:
        """Begin a pass, from the Lagrangian's gradient, or NULL if that is zero. A miss below the noise is ignored."""
        cdef intp i, place, height = self.height
        self.Ax, self.noise = Ax, noise
        for i in range(self.m):
            self.below[i], self.above[i] = self.lower[i] - Ax[i] - noise, self.upper[i] - Ax[i] + noise
        clear(self.dy, 2 * height)  # and the change
        clear(self.dx, self.width)
        if gradient:
            self.newton_step(gradient, self.dx)
            simd.mix(self.At, height, self.n, self.dx, 1, 1, NULL, self.change, height)
        if not self.factor.size:
            return 0
        for place in range(self.factor.size):
            i = self.held[place]
            self.misses[place] = Ax[i] - (self.upper[i] if self.sides[place] > 0 else self.lower[i]) + self.change[i]
            self.below[i], self.above[i] = -INFINITY, INFINITY
        solve_forward(&self.factor, self.misses)
        simd.mix(self.R, height, self.factor.size, self.misses, 1, -1, self.change, self.change, height)
        for place in range(self.factor.size):
            self.step[place] = self.misses[place]
        return self.settle()

    cdef int run(self, double* ray) except -1 nogil:
        """CONVERGED once no row is violated, or STALLED in a cycle or after the deadline. INFEASIBLE if some row seems
        to contradict the held ones, as `ray` shows; a further run passes over that row."""
        cdef double side, pivot, length, multiplier
        cdef intp row, place, height = self.height
        if not self.has_rows:
            fill(self.weights, 1, height)
            if simd.farthest_outside(self.change, self.below, self.above, self.weights, height) < 0:
                return CONVERGED
            self.find_rows()
        while True:
            row = simd.farthest_outside(self.change, self.below, self.above, self.weights, height)
            if row < 0:
                return CONVERGED
            self.steps_left -= 1
            if self.steps_left < 0 or self.work.poll(4.0 * self.n * height):
                return STALLED
            side = copysign(1, self.change[row] - self.above[row])
            self.below[row], self.above[row] = -INFINITY, INFINITY

            # A row that is a combination of the held ones takes over their multipliers, until one of those vanishes.
            multiplier, pivot = 0, self.border(row)
            while not pivot:
                copy(row_of(&self.factor, self.factor.size), self.step, self.factor.size)
                solve_backward(&self.factor, self.step)
                for place in range(self.factor.size):
                    self.step[place] *= -side * (
                        fabs(self.step[place]) * self.weights[row] > INVOLVED * self.weights[self.held[place]])
                length = INFINITY
                place = self.move(&length)
                if place < 0:
                    clear(ray, self.m)
                    ray[row] = side
                    for place in range(self.factor.size):
                        ray[self.held[place]], self.step[place] = self.step[place], 0
                    return STALLED if multiplier else INFEASIBLE
                multiplier += side * length
                self.dy[row] += side * length
                self.release(place)
                pivot = self.border(row)

            place = self.factor.size
            self.hold(row, side if self.lower[row] < self.upper[row] else 0, multiplier, pivot)
            self.step[place] = self.misses[place] = self.factor.reciprocals[place] * (
                self.Ax[row] - (self.upper if side > 0 else self.lower)[row] + self.change[row])
            simd.mix(self.R + place * height, 0, 1, self.misses + place, 0, -1, self.change, self.change, height)
            self.settle()

    cdef void finish(self, double* x, double* y) noexcept nogil:
        """Add the pass's move to x, and set y."""
        cdef Lines Mt = Lines(self.Mt, self.height, self.height, False)
        if self.has_rows:
            simd.dots(&Mt, NULL, self.n, self.dy, self.step)
            simd.mix(self.J, self.width, self.n, self.step, 1, -1, self.dx, self.dx, self.width)
        simd.axpby(1, x, 1, self.dx, x, self.width)
        self.get_y(y)

    cdef void get_y(self, double* y) noexcept nogil:
        cdef intp place
        clear(y, self.m)
        for place in range(self.factor.size):
            if self.sides[place] * self.multipliers[place] < 0:  # by rounding, after a tie in the ratio test
                self.multipliers[place] = 0
            y[self.held[place]] = self.multipliers[place]

    cdef double border(self, intp row) noexcept nogil:
        """Fill in the factor's next row. Returns its pivot, or 0 if the row depends on the held ones."""
        cdef double* entries = row_of(&self.factor, self.factor.size)
        cdef double pivot = self.squares[row]
        cdef intp place
        for place in range(self.factor.size):
            entries[place] = self.R[place * self.height + row]
            pivot -= entries[place] * entries[place]
        return pivot if self.factor.size < self.n and pivot > DEPENDENT * self.squares[row] else 0

    cdef void hold(self, intp row, double side, double multiplier, double pivot) noexcept nogil:
        """After `border`."""
        cdef intp place = self.factor.size, height = self.height
        cdef double* last = self.R + place * height
        self.held[place], self.sides[place], self.multipliers[place] = row, side, multiplier
        accept_row(&self.factor, pivot)
        simd.mix(self.Mt, height, self.n, self.Mt + row, height, self.factor.reciprocals[place], NULL, last, height)
        simd.mix(self.R, height, place, self.R + row, height, -self.factor.reciprocals[place], last, last, height)

    cdef void release(self, intp place) noexcept nogil:
        cdef intp i = self.held[place], size = self.factor.size - 1, height = self.height
        self.below[i] = self.lower[i] - self.Ax[i] - self.noise
        self.above[i] = self.upper[i] - self.Ax[i] + self.noise
        delete_row(&self.factor, place, self.misses, NULL, self.scratch)
        simd.rotate_rows(self.R + place * height, height, size - place, self.scratch + place,
                         self.scratch + size + 1 + place)
        simd.mix(self.R + size * height, 0, 1, self.misses + size, 0, 1, self.change, self.change, height)
        for i in range(place, size):
            self.held[i], self.sides[i] = self.held[i + 1], self.sides[i + 1]
            self.multipliers[i] = self.multipliers[i + 1]

    cdef int settle(self) except -1 nogil:
        """Bring the held rows to their bounds, freeing each whose multiplier reaches zero first. `step` holds the
        misses, and both end as zeros."""
        cdef double length
        cdef intp place
        while True:
            solve_backward(&self.factor, self.step)
            length = 1
            place = self.move(&length)
            if place < 0:
                return 0
            self.release(place)
            for place in range(self.factor.size):
                self.step[place] = self.misses[place]
            self.work.poll(4.0 * self.factor.size * self.height)

    cdef intp move(self, double* length) noexcept nogil:
        """Move the multipliers along `step` and clear it, unless there is no end to that. Returns the place of the
        first to reach zero, where the length is cut short, or -1."""
        cdef double t = length[0]
        cdef intp i, first = -1
        for i in range(self.factor.size):
            if self.sides[i] * (self.multipliers[i] + t * self.step[i]) < 0 and self.sides[i] * self.step[i] < 0:
                first, t = i, max(-self.multipliers[i] / self.step[i], 0)
        for i in range(self.factor.size if t < INFINITY else 0):
            self.multipliers[i] += t * self.step[i]
            self.dy[self.held[i]] += t * self.step[i]
            self.step[i], self.misses[i] = 0, (1 - t) * self.misses[i]
        length[0] = t
        return first


cdef inline double side_of(double multiplier, double lower, double upper) noexcept nogil:
    return 0 if lower == upper else 1 if multiplier > 0 else -1
