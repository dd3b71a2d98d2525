# Uses: intercept.pxi, pointwise.pxi
# Functions of the predictions for k targets, which lie in k lines of m entries, as a Several leaves them.


cdef class Stacked(Function):
    """An outer function that is no sum over entries: it has an intercept for each line, or it couples the lines."""

    cdef int find_intercepts(self, const double* z, double* out, Workspace work) except -1 nogil:
        return 0

    cdef int linearise(self, const double* z, double damping, Curvature* out, Workspace work) except -1 nogil:
        """Its Hessian at z, on the scratch stack. `damping` is the share of a majorant's that is mixed in."""
        return 0

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef Curvature curvature
        self.linearise(x, 0, &curvature, work)
        apply_curvature(&curvature, v, out, work)
        work.release(mark)
        return 0

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        """There are k, so they are left as an array in the workspace's slot for this class."""
        cdef size_t mark = work.used
        cdef double* found = work.doubles(self.k)
        self.find_intercepts(x, found, work)
        with gil:
            work.keep(work.slot(<void*>Stacked, 0), new_array(found, self.k, None, False))
        work.release(mark)
        return 0


cdef int apply_curvature(const Curvature* c, const double* v, double* out, Workspace work) except -1 nogil:
    if c.roots:
        simd.couple(c.diagonal, c.roots, v, out, c.k, c.m)
    else:
        simd.multiply(c.diagonal, v, out, c.k * c.m)
    return balance_lines(c, out, work) if c.masses else 0


cdef int balance_lines(const Curvature* c, double* slopes, Workspace work) except -1 nogil:
    """Add what a Newton step on the intercepts does to the slopes, so that each line adds up to zero."""
    cdef size_t mark = work.used
    cdef double* moves = work.doubles(c.k)
    cdef double* change = work.doubles(c.k * c.m if c.roots else 0)
    cdef intp t, m = c.m
    for t in range(c.k):
        moves[t] = -simd.sum(slopes + t * m, m)
    if c.roots:
        cholesky_solve(c.masses, c.k, c.k, moves)
        for t in range(c.k):
            fill(change + t * m, moves[t], m)
        simd.couple(c.diagonal, c.roots, change, change, c.k, m)
        simd.axpby(1, slopes, 1, change, slopes, c.k * m)
    else:
        for t in range(c.k):
            if c.masses[t] > 0:
                simd.axpby(1, slopes + t * m, moves[t] / c.masses[t], c.diagonal + t * m, slopes + t * m, m)
    work.release(mark)
    return 0


cdef int damp_curvature(Pointwise f, const double* z, double damping, double* out, Workspace work) except -1 nogil:
    """The terms' second derivatives, each at least `damping` times the largest that it can have."""
    cdef double least = damping * f.max_curvature
    cdef intp i
    f.curvature_at(z, out, f.size, work)
    for i in range(f.size if 0 < least < INFINITY and not f.traits.is_quadratic else 0):
        out[i] = max(out[i], least * (f.weights[i] if f.weights else 1))
    return 0


@cython.final
cdef class Intercepts(Stacked):
    """The sum of an Intercept of each line."""

    def __cinit__(self, tuple parts not None):
        cdef Intercept part = parts[0]
        self.parts, self.items, self.k, self.m = parts, PySequence_Fast_ITEMS(parts), len(parts), part.inner.size
        self.traits, self.precision, self.shape = part.traits, part.precision, (self.k * self.m,)
        self.traits.floor = sum([(<Intercept>each).traits.floor for each in parts])

    cdef int find_intercepts(self, const double* z, double* out, Workspace work) except -1 nogil:
        cdef intp t
        for t in range(self.k):
            out[t] = (<Function>self.items[t]).intercept_at(z + t * self.m, self.m, work)
        return 0

    cdef int linearise(self, const double* z, double damping, Curvature* out, Workspace work) except -1 nogil:
        out[0] = Curvature(self.k, self.m, work.doubles(self.k * self.m), NULL, work.doubles(self.k))
        cdef size_t mark = work.used
        cdef intp t, m = self.m
        for t in range(self.k):
            damp_curvature((<Intercept>self.items[t]).inner, (<Intercept>self.items[t]).moved(z + t * m, work), damping,
                           out.diagonal + t * m, work)
            out.masses[t] = simd.sum(out.diagonal + t * m, m)
            work.release(mark)
        return 0

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef double total = 0
        cdef intp t
        for t in range(self.k):
            total += (<Function>self.items[t]).value_at(x + t * self.m, self.m, work)
        return total

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        return self.subgradient_at(x, NULL, out, n, work)

    cdef double subgradient_at(self, const double* x, const double* toward, double* out, intp n,
                               Workspace work) except? -1 nogil:
        cdef double total = 0
        cdef intp t
        for t in range(self.k):
            total += (<Function>self.items[t]).subgradient_at(x + t * self.m, NULL, out + t * self.m, self.m, work)
        return total

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double total = 0
        cdef intp t
        for t in range(self.k):
            total += (<Function>self.items[t]).conjugate_at(v + t * self.m, self.m, work)
        return total

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef double total = 0
        cdef intp t
        for t in range(self.k):
            total += (<Function>self.items[t]).height_at(x + t * self.m, self.m, work)
        return total

    cdef double gauge_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double gauge = 0
        cdef intp t
        for t in range(self.k):
            gauge = max(gauge, (<Function>self.items[t]).gauge_at(v + t * self.m, self.m, work))
        return gauge

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef intp t
        for t in range(self.k):
            (<Function>self.items[t]).curvature_at(x + t * self.m, out + t * self.m, self.m, work)
        return False

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef intp t
        for t in range(self.k):
            (<Function>self.items[t]).prox_at(x + t * self.m, step, out + t * self.m, self.m, work)
        return 0

    cdef bint takes_steps(self) noexcept nogil:
        return (<Function>self.items[0]).takes_steps()

    cdef int scaled_prox_at(self, const double* x, const double* steps, double* out, intp n,
                            Workspace work) except -1 nogil:
        cdef intp t, m = self.m
        for t in range(self.k):
            (<Function>self.items[t]).scaled_prox_at(x + t * m, steps + t * m, out + t * m, m, work)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        cdef bint is_exact = True
        cdef intp t, m = self.m
        for t in range(self.k):
            is_exact &= (<Function>self.items[t]).prox_jvp_at(x + t * m, p + t * m, steps + t * m,
                                                              v + t * m if v else NULL, out + t * m, m, work)
        return is_exact

    def _recession(self, n):
        from scipy.sparse import eye_array

        return [found._replace(rows=eye_array(self.m, n, k=t * self.m, format="csr"))
                for t, part in enumerate(self.parts) for found in part._recession(self.m)]

    cdef object find_lipschitz(self):
        constants = [part.lipschitz for part in self.parts]
        return None if None in constants else max(constants)

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        cdef intp t
        for t in range(self.k):
            (<Function>self.items[t]).bound_curvature(v + t * self.m, self.m, work)
        return 0
