cdef enum:
    MEMORY = 8


@cython.final
cdef class Anderson:
    """Extrapolates a fixed-point iteration from its last few steps (Anderson 1965, type II).

    An extrapolated point is kept only if its residual is no larger than the one before it. Otherwise the plain step is
    taken after all, so the residual falls as it does without acceleration.
    """

    cdef intp n, count
    cdef double* image_changes     # a row per step
    cdef double* residual_changes
    cdef double* image             # at the last point that was kept
    cdef double* residual
    cdef double gram[MEMORY * MEMORY]
    cdef double size               # of that residual; negative at first
    cdef bint is_trial

    def __cinit__(self, intp n, Workspace work):
        self.n, self.size = n, -1
        self.image_changes, self.residual_changes = work.doubles(MEMORY * n), work.doubles(MEMORY * n)
        self.image, self.residual = work.doubles(n), work.doubles(n)

    cdef void reset(self) noexcept nogil:
        self.count, self.size, self.is_trial = 0, -1, False

    cdef void step(self, double* point, const double* residual) noexcept nogil:
        """Move the point, whose plain step would be point + residual."""
        cdef intp i, j, n = self.n, used = min(self.count + 1, <intp>MEMORY), row = self.count % MEMORY
        cdef double size = norm(residual, n), trace = 0
        cdef double weights[MEMORY]
        cdef double factor[MEMORY * MEMORY]
        cdef Lines lines = Lines(self.residual_changes, n, n, False)
        if self.is_trial and not size <= self.size:
            copy(self.image, point, n)
            self.reset()
            return
        simd.mix(1, point, 1, residual, point, n)
        self.is_trial = self.size >= 0
        if self.is_trial:
            simd.mix(1, point, -1, self.image, self.image_changes + row * n, n)
            simd.mix(1, residual, -1, self.residual, self.residual_changes + row * n, n)
        copy(point, self.image, n)
        copy(residual, self.residual, n)
        self.size = size
        if not self.is_trial:
            return
        self.count += 1
        simd.dots(&lines, NULL, used, self.residual_changes + row * n, weights)
        for i in range(used):
            self.gram[row * MEMORY + i] = self.gram[i * MEMORY + row] = weights[i]
        for i in range(used):
            for j in range(i + 1):
                factor[i * used + j] = self.gram[i * MEMORY + j]
            trace += factor[i * used + i]
        for i in range(used):  # the second part bounds the leap where the residual is constant
            factor[i * used + i] += 1e-12 * trace + 1e-10 * size * size
        self.is_trial = cholesky(factor, used, used)
        if self.is_trial:
            simd.dots(&lines, NULL, used, residual, weights)
            cholesky_solve(factor, used, used, weights)
            scale(-1, weights, weights, used)
            lines.data = self.image_changes
            self.is_trial = isfinite(simd.max_abs(weights, used))
        if self.is_trial:
            simd.combine(&lines, NULL, used, weights, point)
