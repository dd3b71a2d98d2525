# Uses: rows.pxi
# x = prox(x - T grad f(x)) for any steps T. So if J is the prox's derivative and H the Hessian, taking w . x from the
# objective moves x by u = J (u - T H u + T w). With R = sqrt(T) and u = J R s, that is the symmetric system
#     inv(R) J (T H J + I - J) R s = inv(R) J T w.

cdef enum:
    MOST_FACTORED = 2000  # entries of a support
cdef const double SOLVED = 1e-12    # of the right-hand side
cdef const double SINGULAR = 1e13   # times the same: a solution so long has come from rounding along a null direction


@cython.final
cdef class Face:
    """f + lam * g at a minimiser x, to second order."""

    cdef Function outer, g
    cdef Operator A
    cdef Workspace work
    cdef intp m, n
    cdef double* z
    cdef double* slopes
    cdef double* gradient
    cdef double* roots    # R
    cdef double* steps    # of g's prox: lam T
    cdef double* before   # its argument
    cdef double* after    # and its result
    cdef intp* support    # where J is not zero, if it is diagonal and the system is factored there
    cdef double* factor   # else NULL
    cdef double* scales   # that give the factored matrix a unit diagonal
    cdef intp size

    def __cinit__(self, Function f not None, Function g not None, intp n, Workspace work not None):
        self.outer, self.A = (<Function>without_constant(f)[0]).split()
        self.A = self.A or identity(n)
        self.g, self.work, self.m, self.n = g, work, self.A.m, n
        self.z, self.slopes, self.gradient = work.doubles(self.m), work.doubles(self.m), work.doubles(n)
        self.roots, self.steps, self.before, self.after = (work.doubles(n), work.doubles(n), work.doubles(n),
                                                           work.doubles(n))

    cdef int move_to(self, const double* x) except -1 nogil:
        self.A.forward(x, self.z, self.work)
        self.outer.gradient_at(self.z, self.slopes, self.m, self.work)
        return self.A.adjoint(self.slopes, self.gradient, self.work)

    cdef int change_slopes(self, const double* v, double* change) except -1 nogil:
        """The slopes' change when x moves by v."""
        cdef size_t mark = self.work.used
        cdef double* image = self.work.doubles(self.m)
        self.A.forward(v, image, self.work)
        self.outer.hessian_at(self.z, self.slopes, image, change, self.m, self.work)
        self.work.release(mark)
        return self.work.poll(2 * self.A.cost)

    cdef int hessian(self, const double* v, double* out) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef double* change = self.work.doubles(self.m)
        self.change_slopes(v, change)
        self.A.adjoint(change, out, self.work)
        self.work.release(mark)
        return 0

    cdef int jacobian(self, const double* v, double* out) except -1 nogil:
        self.g.prox_jvp_at(self.before, self.after, self.steps, v, out, self.n, self.work)
        return 0

    cdef int take_prox(self, const double* x, double lam, bint is_stored) except -1 nogil:
        """With steps that bring H's diagonal to about 1, by one probe of its trace."""
        cdef intp j, n = self.n
        fill(self.roots, 1, n)
        if is_stored and self.g.takes_steps():
            copy((<Stored>self.A).column_scales, self.roots, n)
        fill_signs(self.before, n, 1)
        for j in range(n):  # of uneven sizes, so that no two equal columns cancel
            self.before[j] *= self.roots[j] * (0.5 + (j + 0.5) / n)
        self.hessian(self.before, self.after)
        cdef double curvature = simd.dot(self.before, self.after, n) / n
        scale(1 / sqrt(curvature) if 0 < curvature < INFINITY else 1, self.roots, self.roots, n)
        for j in range(n):
            self.before[j] = x[j] - self.roots[j] ** 2 * self.gradient[j]
            self.steps[j] = max(lam * self.roots[j] ** 2, DBL_MIN)
        return self.g.scaled_prox_at(self.before, self.steps, self.after, n, self.work)

    cdef double* factor_support(self) except? NULL nogil:
        """The system's factor, on the scratch stack, if J and the loss's curvature are diagonal; else NULL."""
        cdef intp i, j, size = 0, m = self.m, n = self.n
        cdef double* shares = self.work.doubles(n)
        cdef double* curvatures = self.work.doubles(m)
        cdef double* sums = self.work.zeros(n)
        if not (self.g.traits.is_entrywise and self.outer.curvature_at(self.z, curvatures, m, self.work)):
            return NULL
        self.jacobian(NULL, shares)
        self.support, self.scales = self.work.indices(n), self.work.doubles(n)
        for j in range(n):
            self.support[size] = j
            size += shares[j] > 0
        if size > MOST_FACTORED:
            return NULL
        cdef double* matrix = self.work.doubles(size * size)
        cdef double* reach = self.work.doubles(size)
        cdef double own, mass = simd.sum(curvatures, m) or 1
        (<Stored>self.A).gram(self.support, 0, size, curvatures, matrix, size, self.work)
        if self.outer.traits.has_intercept:
            self.A.adjoint(curvatures, sums, self.work)
        for i in range(size):
            j = self.support[i]
            sums[i], reach[i], own = sums[j] / sqrt(mass), shares[j] * self.roots[j], shares[j] * (1 - shares[j])
            self.scales[i] = 1 / sqrt(max(reach[i] ** 2 * (matrix[i * size + i] - sums[i] ** 2) + own, DBL_MIN))
            reach[i] *= self.scales[i]
            for j in range(i + 1):
                matrix[i * size + j] = reach[i] * reach[j] * (matrix[i * size + j] - sums[i] * sums[j])
            matrix[i * size + i] += own * self.scales[i] ** 2
        self.size = size
        return matrix if factor_soundly(matrix, size) else NULL

    cdef bint solve(self, const double* rhs, double* s) except -1 nogil:
        """From zero. False if the system seems to have no solution."""
        cdef double* residual = self.work.doubles(self.n)
        cdef double size = simd.max_abs(rhs, self.n)
        cdef Equations equations = Equations(self.n, <void*>self, multiply_face, NULL, NULL)
        if self.factor:
            equations.precondition = precondition_face
        copy(rhs, residual, self.n)
        clear(s, self.n)
        conjugate_gradients(&equations, residual, s, SOLVED * size, 10 * self.n + 100, self.work)
        return simd.max_abs(residual, self.n) <= sqrt(SOLVED) * size and simd.max_abs(s, self.n) <= SINGULAR * size

    cdef int respond(self, const double* x, double lam, const double* w, double* u, bint is_stored) except -1 nogil:
        """After move_to. Where the system is singular, u is its least-squares solution."""
        cdef size_t mark = self.work.used
        cdef intp j, n = self.n
        cdef double* rhs = self.work.doubles(n)
        cdef double* s = self.work.doubles(n)
        self.take_prox(x, lam, is_stored)
        self.factor = self.factor_support() if is_stored else NULL
        for j in range(n):
            s[j] = self.roots[j] ** 2 * w[j]
        self.jacobian(s, rhs)
        for j in range(n):
            rhs[j] /= self.roots[j]
        if not self.solve(rhs, s):
            self.factor = NULL
            multiply_face(<void*>self, rhs, u, self.work)
            self.solve(u, rhs)  # which leaves its part in the range
            self.solve(rhs, s)
        simd.multiply(self.roots, s, s, n)
        self.jacobian(s, u)
        self.work.release(mark)
        return 0


cdef int multiply_face(void* face, const double* s, double* out, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp j, n = (<Face>face).n
    cdef const double* roots = (<Face>face).roots
    cdef double* v = work.doubles(n)
    cdef double* u = work.doubles(n)
    simd.multiply(roots, s, v, n)
    (<Face>face).jacobian(v, u)
    (<Face>face).hessian(u, out)
    for j in range(n):
        v[j] = roots[j] * roots[j] * out[j] + (v[j] - u[j])
    (<Face>face).jacobian(v, out)
    for j in range(n):
        out[j] /= roots[j]
    work.release(mark)
    return 0


cdef int precondition_face(void* face, const double* r, double* out, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp i, size = (<Face>face).size
    cdef double* part = work.doubles(size)
    for i in range(size):
        part[i] = (<Face>face).scales[i] * r[(<Face>face).support[i]]
    cholesky_solve((<Face>face).factor, size, size, part)
    clear(out, (<Face>face).n)
    for i in range(size):
        out[(<Face>face).support[i]] = (<Face>face).scales[i] * part[i]
    work.release(mark)
    return 0
