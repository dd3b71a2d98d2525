@cython.final
cdef class FixedPoint(Method):
    """x_k = (1 - relaxation) x_(k-1) + relaxation N(x_(k-1)). Mann 1953; Krasnoselskii 1955."""

    cdef object mapping
    cdef double* image     # N(x)
    cdef double reference  # fun at the start of the first run

    cdef int apply(self) except -1 nogil:
        with gil:
            read_answer(self.mapping(new_array(self.x, self.n, self.work.shape, self.work.single)), "operator",
                        self.image, self.n)
        self.fun = separation(self.x, self.image, self.n, self.work)
        return 0

    cdef int start(self) except -1 nogil:
        self.image = self.work.doubles(self.n)
        self.apply()
        if not isfinite(self.fun):
            fail("operator returned NaN or infinity at x0")
        self.reference = max(self.reference, self.fun)
        return RUNNING

    cdef int advance(self) except -1 nogil:
        simd.axpby(1 - self.step, self.x, self.step, self.image, self.x, self.n)
        round_point(self.x, self.n, self.work)
        self.apply()
        return RUNNING if isfinite(self.fun) else DIVERGED

    cdef int certify(self) except -1 nogil:
        """fun must be small beside x, and beside its own first value, since N may move every point very little."""
        cdef double length = max(norm(self.x, self.n), norm(self.image, self.n))
        cdef double excess = self.fun - 4 * self.work.eps * length
        self.residual = 0 if excess <= 0 else excess / min(self.reference, max(length, self.tol * self.reference))
        return 0

    cdef int restore(self) except -1 nogil:
        Method.restore(self)
        return self.apply()

    cdef dict extras(self):
        return {"_first_move": self.reference}

    cdef str advice(self):
        if self.status == DIVERGED or self.status == STALLED:
            return "check that the operator is nonexpansive and has a fixed point, and keep relaxation below 1"
        return Method.advice(self)


def fixed_point(mapping, double relaxation, Settings settings not None):
    cdef FixedPoint method = FixedPoint.__new__(FixedPoint)
    method.prepare("fixed_point", settings, (), None, NO_ARRAYS)
    method.mapping, method.step = mapping, relaxation
    method.reference = getattr(settings.earlier, "_first_move", 0)
    method.cost = PYTHON_COST
    return run(method, settings)
