# Uses: method.pxi, rows.pxi
cdef const intp ROUND_PRODUCTS = 25  # between certificates; each restart costs a few
cdef const double PEAK = 2           # about the largest entry of a residual, over their root mean square


@cython.final
cdef class DualRidge(DualMethod):
    """Ridge regression has a quadratic dual, so conjugate gradients serve, and read a dense matrix as it lies.

    With u = roots * y, its Hessian is I + C @ C.T / l2 for C = roots[:, None] * A, centred if there is an intercept.
    """

    cdef Primal primal
    cdef double* roots  # of the rows' weights
    cdef double gain    # the mean eigenvalue of C @ C.T / l2, about

    cdef int ascend(self) except -1 nogil:
        cdef size_t mark = self.work.used
        cdef intp i, m = self.A.m
        cdef double* residual = self.work.doubles(m)
        cdef double* y = self.work.zeros(m)
        cdef Equations equations = Equations(m, <void*>self, multiply_kernel, NULL, NULL)
        cdef double height = self.height if simd.max_abs(self.x, self.n) else self.height / (1 + self.gain)
        if self.nit == 0:
            place_primal(&self.primal, &self.penalty.terms, self.gradient, self.n)
            self.revisit()
        self.objective.outer.gradient_at(self.z, residual, m, self.work)
        for i in range(m):
            residual[i] = (residual[i] - self.u[i]) / self.roots[i] if self.roots[i] else 0
        # The gap is half the squared residual. Digits are cheap here, so by default x itself is taken to about tol.
        cdef double enough = PEAK * sqrt(height / m) * (self.tol if self.tol_is_default else sqrt(self.tol))
        conjugate_gradients(&equations, residual, y, min(enough, 0.1 * simd.max_abs(residual, m)), ROUND_PRODUCTS,
                            self.work)
        for i in range(m):
            y[i] += self.u[i] / self.roots[i] if self.roots[i] else 0
        self.centre(y)
        simd.multiply(self.roots, y, self.u, m)
        self.A.adjoint(self.u, self.gradient, self.work)
        place_primal(&self.primal, &self.penalty.terms, self.gradient, self.n)
        self.work.release(mark)
        return 0

    cdef void centre(self, double* y) noexcept nogil:
        cdef intp m = self.A.m
        if self.intercept is not None:
            simd.axpby(1, y, -simd.dot(self.roots, y, m) / simd.dot(self.roots, self.roots, m), self.roots, y, m)


cdef int pass_on(void* context, intp first, intp count) except -1 nogil:
    return 0


cdef int multiply_kernel(void* context, const double* y, double* out, Workspace work) except -1 nogil:
    cdef size_t mark = work.used
    cdef intp m = (<DualRidge>context).A.m
    cdef double* u = work.doubles(m)
    cdef double* gradient = work.doubles((<DualRidge>context).n)
    copy(y, u, m)
    (<DualRidge>context).centre(u)
    simd.multiply((<DualRidge>context).roots, u, u, m)
    (<DualRidge>context).A.there_and_back(True, u, gradient, pass_on, NULL, True, gradient, out, work)
    simd.multiply((<DualRidge>context).roots, out, out, m)
    (<DualRidge>context).centre(out)
    simd.axpby(1, y, (<DualRidge>context).primal.inverse, out, out, m)
    work.release(mark)
    work.poll(2 * (<DualRidge>context).A.cost)
    return 0
