# Uses: differences.pxi, elastic.pxi, function.pxi, operands.pxi
cdef class Oracle:
    """What a solver may ask of a function, and the default answers. Every one is a Function."""

    # What solvers call. A point is n doubles. Only the methods that the traits promise are ever called.

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """inf outside the domain, which is taken to within work.eps; NaN without has_value."""
        return NAN

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        """Returns the value. out is not x."""
        with gil:
            return lacks(<Function>self, "gradient", "use subgradient, or smooth it with envelope or smooth")

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        """Returns the value. With has_nearest, it is the one nearest to `toward`, unless that is NULL.

        out is neither x nor toward.
        """
        return self.gradient_at(x, out, n, work)

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        """step is positive, and out may be x."""
        with gil:
            return lacks(<Function>self, "prox",
                         "pass its terms to minimize, which splits them, or use its gradient")

    cdef int joint_prox_at(self, double* x, double step, Elastic other, double other_step, intp n,
                           Workspace work) except -1 nogil:
        """In place, the prox of step * f + other_step * other, where their pairing is ELASTIC_WITHIN."""
        return Oracle.prox_at(self, x, step, x, n, work)

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """sup of v . x - f(x). A duality gap is true only if this is never too low.

        The domain may be taken to within work.eps, so a solver calls strict_conjugate instead.
        """
        with gil:
            return lacks(<Function>self, "closed-form conjugate", "the conjugate's prox needs none")

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """The least t for which v / t is in the conjugate's domain: for a norm, the dual norm of v."""
        return 0

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """How far it is above its own least value, wherever the origin is: what an error is measured against.

        A lower estimate is safe. Without a least value, the magnitude stands in.
        """
        cdef double value = 0 if self.traits.is_set else self.value_at(x, n, work)
        value = fabs(value) if self.traits.floor == -INFINITY else min(fabs(value), value - self.traits.floor)
        return value if 0 < value < INFINITY else 0

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return NAN

    cdef double strict_conjugate(self, const double* v, intp n, Workspace work) except? -1 nogil:
        """For a lower bound. A dual point is never rounded to float32, so it gets none of float32's room at the edge of
        the domain, unless a callable computes in that precision."""
        cdef double eps = work.eps
        work.eps = eps if self.traits.calls_python else DBL_EPSILON
        try:
            return self.conjugate_at(v, n, work)
        finally:
            work.eps = eps

    # What Newton steps and diagonal metrics need. No output is an input, but for the prox's.

    cdef bint takes_steps(self) noexcept nogil:
        """Whether scaled_prox_at takes a different step for each entry. Otherwise they must all be equal."""
        return self.traits.is_entrywise

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        """The minimiser of f(u) + sum of (u - x)^2 / (2 steps)."""
        cdef intp i, first = work.first
        if not self.traits.is_entrywise:
            return self.prox_at(x, steps[0] if n else 1, out, n, work)
        for i in range(n):
            work.first = first + i
            self.prox_at(x + i, steps[i], out + i, 1, work)
        work.first = first
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The derivative along v of the scaled prox, which takes x to p.

        With v NULL, a diagonal that differs from the Jacobian by little or by a low rank; True if by nothing.
        """
        if not self.traits.is_entrywise:
            return differentiate_prox(<Function>self, x, p, steps, v, out, n, work)
        cdef intp i
        self.curvature_at(p, out, n, work)
        for i in range(n):
            out[i] = (v[i] if v else 1) / (1 + steps[i] * out[i])
        return True

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        """The Hessian's diagonal, with inf at a kink. True if the Hessian is that, centred if there is an intercept."""
        return estimate_curvature(<Function>self, x, out, n, work)

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        """The Hessian times v, for a smooth function that has this gradient at x."""
        if not self.traits.is_entrywise or self.traits.calls_python:
            return differentiate_gradient(<Function>self, x, gradient, v, out, n, work)
        self.curvature_at(x, out, n, work)
        simd.multiply(out, v, out, n)
        return 0

    # What set-up calls, with the GIL.

    cdef object find_lipschitz(self):
        return None

    cdef double find_modulus(self) except -1:
        return 0

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        """Multiply v by a matrix that bounds every Hessian from above."""
        scale(self.lipschitz, v, v, n)
        return 0

    cdef int check_shape(self, tuple shape) except -1:
        """Raise unless points of this shape are acceptable."""
        if self.is_complex:
            as_function(self, "a term")
        if self.shape is not None and self.shape != shape:
            common_shape(shape, self.shape, f"x and the arguments of {type(self).__name__}")
        return 0

    cdef tuple split(self):
        """(h, A) with f(x) = h(A x), so that a solver can reuse products; A is None for the identity."""
        return self, None

    cdef Function expand(self, tuple shape):
        """The same function of points of this shape, with whatever hides a matrix or iterates written out as a sum."""
        return <Function>self

    def _layers(self):
        """If it is entrywise and piecewise linear-quadratic, the layers that it is the sum of; else None.

        A layer (kink, low, high, softness) is the most of y (x - kink) - softness y**2 / 2 over low <= y <= high. Each
        part is a float, or a vector in double. An infinite kink or softness leaves that entry out.
        """
        return None

    def _domain(self, n):
        """A list of Bounds that its domain, in n entries, lies within."""
        return domain_of_layers(self._layers())

    def _recession(self, n):
        """A list of Recession, whose sum bounds its slope along any direction."""
        return recession_of_layers(self._layers())

    cdef Operator hessian(self):
        """If it is one matrix everywhere, and not diagonal; else None."""
        return None

    cdef Elastic as_elastic(self):
        return None

    cdef Pairing pairing(self, Elastic other) noexcept:
        """`other` is an L1 norm, bounds, or both. Clipping the prox of a convex function of one entry is exact."""
        if self.traits.is_entrywise and self.traits.is_convex and equals(&other.terms.l1, 0):
            return ELASTIC_LAST
        return UNPAIRED
