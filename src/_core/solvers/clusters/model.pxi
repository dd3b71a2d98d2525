cdef const double STEP_GROWTH = 1.05  # after each step, since the support has less curvature than the whole set
cdef const double STEP_CUT = 0.8      # of the longest step that the curvature just met would allow


@cython.final
cdef class Model(ColumnSet):
    """The loss's quadratic model about `origin`, plus the penalty, on the working set. Vectors go by place in it."""

    cdef Function penalty
    cdef const double* ranked_weights  # of the penalty's L1 parts together
    cdef double l2
    cdef double* origin
    cdef double* first_gradient  # there
    cdef double* x
    cdef double* gradient
    cdef double step
    cdef double residual  # the last step's largest move, over its length

    cdef int gradient_at(self, const double* x, double* out) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* moves = self.work.doubles(self.size)
        cdef intp* moved = self.work.indices(self.size)
        cdef Lines rows = Lines(self.gram, self.stride, self.size, False)
        simd.axpby(1, x, -1, self.origin, moves, self.size)
        cdef intp i, count = simd.find_nonzero(moves, self.size, moved)
        for i in range(count):
            moves[i] = moves[moved[i]]
        copy(self.first_gradient, out, self.size)
        simd.combine(&rows, moved, count, moves, out)
        self.work.release(mark)
        return self.work.poll(<double>count * self.size)

    cdef double rise_to(self, const double* x, const double* gradient) except? -1 nogil:
        """Of the model, from its own point to that one."""
        cdef double rise = 0
        cdef intp j
        for j in range(self.size):
            rise += 0.5 * (gradient[j] + self.gradient[j]) * (x[j] - self.x[j])
        return rise + (self.penalty.value_at(x, self.size, self.work)
                       - self.penalty.value_at(self.x, self.size, self.work))

    cdef bint descend(self, intp steps, double goal) except -1 nogil:
        """FISTA with backtracking and restarts. Returns whether the residual reached the goal."""
        cdef size_t mark = self.work.used
        cdef intp n = self.size
        cdef double* y = self.work.doubles(n)
        cdef double* slope = self.work.doubles(n)
        cdef double* x = self.work.doubles(n)
        cdef double* gradient = self.work.doubles(n)
        cdef double squares, curvature, momentum, age = 0
        copy(self.x, y, n)
        copy(self.gradient, slope, n)
        for _ in range(steps):
            simd.axpby(1, y, -self.step, slope, x, n)
            self.penalty.prox_at(x, self.step, x, n, self.work)
            if self.gradient_at(x, gradient):
                break
            squares, curvature = squared_distance(x, y, n), simd.difference_dot(gradient, slope, x, y, n)
            if self.step * curvature > squares:
                self.step = max(STEP_CUT * squares / curvature, 0.1 * self.step)
                continue
            self.residual = sqrt(squares) / self.step
            age = 0 if simd.difference_dot(y, x, x, self.x, n) > 0 else age + 1
            momentum = age / (age + 3)
            simd.extrapolate(x, self.x, momentum, y, n)
            simd.extrapolate(gradient, self.gradient, momentum, slope, n)
            copy(x, self.x, n)
            copy(gradient, self.gradient, n)
            if not self.residual > goal:
                break
            self.step *= STEP_GROWTH
        self.work.release(mark)
        return not self.residual > goal
