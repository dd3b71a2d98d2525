# A factor is of a damped matrix, and has rounding in it. Refinement is on the whole undamped system, where a huge
# weight costs no digits, and it tells how much damping the next factor can bear.

cdef enum:
    MAX_REFINEMENTS = 6
    MAX_REFACTORINGS = 2

cdef const double FIRST_DAMPING = 1e-8   # half the digits are left for each of the two errors
cdef const double LEAST_DAMPING = 1e-22
cdef const double DAMPING_CHANGE = 100
cdef const double BADLY_OFF = 20         # times what is enough: such an error is worth another factor
cdef const double USEFUL_GAIN = 0.5      # a refinement that leaves more of the error than this is the last


cdef class Saddle:
    def __cinit__(self, Operator K, Operator P, bint is_dual, Workspace work):
        self.memory, self.K, self.P, self.n, self.m = new_workspace(False), K, P, K.n, K.m
        self.diagonal, self.units = self.memory.doubles(K.n + K.m), self.memory.doubles(K.n + K.m)
        self.damped, self.squares = self.memory.doubles(K.n + K.m), new_gram(K, NULL, False)
        self.damping[0] = self.damping[1] = FIRST_DAMPING

    cdef int factor(self, Workspace work) except -1 nogil:
        return 0

    cdef int estimate(self, const double* rhs, double* out, double* image, Workspace work) except -1 nogil:
        """Solve with the factor alone. Returns which halves of image = [P x + K.T y; K x] it has filled on the way."""
        return 0

    cdef void steady(self) noexcept nogil:
        """Rounding has spoilt this factor, so the next must be a more stable one."""

    cdef int solve(self, const double* rhs, double* out, double* image, const double* enough,
                   Workspace work) except -1 nogil:
        """Refine until the error in each half is at most enough[half], or stops falling. Fills in the whole image."""
        cdef int _
        for _ in range(MAX_REFACTORINGS):
            if refine(self, rhs, out, image, enough, work) or work.expired:
                break
            self.factor(work)
        else:
            refine(self, rhs, out, image, enough, work)
        return 0


cdef bint refine(Saddle self, const double* rhs, double* out, double* image, const double* enough,
                 Workspace work) except -1 nogil:
    """Returns False if it has failed for too much damping, which it has then lessened."""
    cdef size_t mark = work.used
    cdef intp size = self.n + self.m
    cdef double* residual = work.doubles(size)
    cdef double* change = work.doubles(size)
    cdef double* changed = work.doubles(size)
    cdef int _
    complete(self, self.estimate(rhs, out, image, work), out, image, work)
    cdef double before, error = find_residual(self, rhs, out, image, enough, residual)
    cdef bint is_overdamped = error > 1 and relax(self, out, enough, error)
    for _ in range(MAX_REFINEMENTS if error > 1 else 0):
        complete(self, self.estimate(residual, change, changed, work), change, changed, work)
        simd.axpby(1, out, 1, change, change, size)
        simd.axpby(1, image, 1, changed, changed, size)
        before, error = error, find_residual(self, rhs, change, changed, enough, residual)
        if error < before:
            copy(change, out, size)
            copy(changed, image, size)
        if not 1 < error < USEFUL_GAIN * before:
            break
    if not error <= 1 and not is_overdamped:
        self.steady()
    work.release(mark)
    return not (is_overdamped and error > BADLY_OFF)


cdef int complete(Saddle self, int filled, const double* out, double* image, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef double* curved
    if not filled & BOTTOM:
        self.K.forward(out, image + self.n, work)
    if not filled & TOP:
        self.K.adjoint(out + self.n, image, work)
    if self.P is not None:
        curved = work.doubles(self.n)
        self.P.forward(out, curved, work)
        simd.axpby(1, image, 1, curved, image, self.n)
    work.release(mark)
    return work.poll(4 * self.K.cost)


cdef double find_residual(Saddle self, const double* rhs, const double* out, const double* image, const double* enough,
                          double* residual) noexcept nogil:
    """Returns how many times it is too large."""
    cdef const double* diagonal = self.diagonal
    cdef const double* units = self.units
    cdef double miss, top = 0, bottom = 0
    cdef intp i
    for i in range(self.n):
        miss = residual[i] = rhs[i] - image[i] - diagonal[i] * out[i]
        top += miss * miss / units[i]
    for i in range(self.n, self.n + self.m):
        miss = residual[i] = rhs[i] - image[i] + out[i] / diagonal[i]
        bottom += miss * miss * units[i]
    return sqrt(top / (enough[0] * enough[0]) + bottom / (enough[1] * enough[1]))


cdef bint relax(Saddle self, const double* out, const double* enough, double error) noexcept nogil:
    """Lessen the damping of each half where it accounts for much of the error. Returns whether there was one."""
    cdef double[2] squares = [0, 0]
    cdef bint found = False
    cdef intp i
    for i in range(self.n):
        squares[0] += ((self.damped[i] - self.diagonal[i]) * out[i]) ** 2 / self.units[i]
    for i in range(self.n, self.n + self.m):
        squares[1] += ((1 / self.damped[i] - 1 / self.diagonal[i]) * out[i]) ** 2 * self.units[i]
    for i in range(2):
        if sqrt(squares[i]) > USEFUL_GAIN * error * enough[i] and self.damping[i] > LEAST_DAMPING:
            self.damping[i], found = max(self.damping[i] / DAMPING_CHANGE, LEAST_DAMPING), True
    return found


cdef void damp(Saddle self, int halves) noexcept nogil:
    """Keep h and 1 / w away from zero in those halves. An exact row is always damped."""
    cdef const double* diagonal = self.diagonal
    cdef double least = self.damping[0] if halves & TOP else 0, most = 1 / self.damping[1]
    cdef intp i
    for i in range(self.n):
        self.damped[i] = max(diagonal[i], least * self.units[i])
    for i in range(self.n, self.n + self.m):
        self.damped[i] = diagonal[i]
        if halves & BOTTOM or diagonal[i] >= EXACT():
            self.damped[i] = min(diagonal[i], most * self.units[i])
