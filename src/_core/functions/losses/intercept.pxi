# Uses: kinked_intercept.pxi, pointwise.pxi
cdef const double BALANCED = 1e-13  # of the slopes' magnitudes, up to which their sum is their own rounding
cdef const intp MOST_STEPS = 200    # of a search for intercepts, which takes a few unless z is wild


cdef class Intercept(Function):
    """min over c of inner(z + c): a loss with an intercept. KinkedIntercept is for terms that are not smooth.

    Its gradient adds up to zero, and on such vectors its conjugate is the inner one's.
    """

    cdef double find(self, const double* z, double step, Workspace work) except? -1 nogil:
        """The best c; with a positive step, the best for the Moreau envelope of inner.

        It is the root of a rising function, the sum of the slopes: Newton's method, kept inside a bracket.
        """
        cdef intp i, n = self.inner.size
        cdef double mean = weighted_mean(self.inner, z)
        if self.inner.traits.is_quadratic and step == 0:
            return -mean
        cdef size_t mark = work.used
        cdef double* last = work.slot(<void*>self, 1).numbers  # c + mean changes little from call to call
        cdef double* moved = work.doubles(n)
        cdef double* slopes = work.doubles(n)
        cdef double* curvatures = work.doubles(n)
        cdef double c = last[0] - mean, low = -INFINITY, high = INFINITY, excess, move, before = INFINITY
        cdef double reach = simd.max_abs(self.inner.target, n) if self.inner.kind == VALUES else 1
        if not fabs(last[0]) <= 2 * simd.max_abs(z, n) + 100 * reach:  # left by a far point: too far to search from
            c = -mean
        for _ in range(MOST_STEPS if isfinite(mean) else 0):
            simd.affine(1, z, False, c, moved, False, n)
            if step:
                self.inner.prox_at(moved, step, moved, n, work)
            self.inner.derivatives(moved, slopes, curvatures, n, work)
            excess = simd.sum(slopes, n)
            if isfinite(excess) and fabs(excess) <= 4 * DBL_EPSILON * simd.sum_abs(slopes, n):
                break
            for i in range(n if step else 0):
                curvatures[i] /= 1 + step * curvatures[i]
            low, high = (low, c) if excess > 0 else (c, high)
            move = -excess / simd.sum(curvatures, n)
            if fabs(move) <= 2 * DBL_EPSILON * fabs(c):
                break
            if isfinite(high - low):
                if not (low < c + move < high and fabs(move) < 0.5 * before):
                    move = 0.5 * (low + high) - c
            elif not fabs(move) < min(4 * reach, 0.5 * before):  # too bold, or crawling: search outward
                reach = max(4 * reach, DBL_EPSILON * simd.max_abs(z, n))
                move = -reach if excess > 0 else reach
            if c + move == c:
                break
            c += move
            before = fabs(move)
        if isfinite(c):
            last[0] = c + mean
        work.release(mark)
        return c

    cdef double* moved(self, const double* z, Workspace work) except NULL nogil:
        """z + c, in two moves: the slopes must add up to zero more finely than a large c can be rounded."""
        cdef double* out = work.doubles(self.inner.size)
        simd.affine(1, z, False, -weighted_mean(self.inner, z), out, False, self.inner.size)
        simd.affine(1, out, False, self.find(out, 0, work), out, False, self.inner.size)
        return out

    cdef double value_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double value = self.inner.value_at(self.moved(x, work), n, work)
        work.release(mark)
        return value

    cdef double gradient_at(self, const double* x, double* out, intp n, Workspace work) except? -1 nogil:
        """The slopes must add up to zero, or a dual bound is off by their sum times the intercept. Where large
        targets have left rounding in that sum, a Newton step on the intercept takes it out."""
        cdef size_t mark = work.used
        cdef const double* moved = self.moved(x, work)
        cdef double value = self.inner.gradient_at(moved, out, n, work), excess = simd.sum(out, n)
        cdef double* curvatures
        if fabs(excess) > BALANCED * simd.sum_abs(out, n):
            curvatures = work.doubles(n)
            self.inner.curvature_at(moved, curvatures, n, work)
            if 0 < simd.sum(curvatures, n) < INFINITY:
                simd.axpby(1, out, -excess / simd.sum(curvatures, n), curvatures, out, n)
        work.release(mark)
        return value

    cdef bint curvature_at(self, const double* x, double* out, intp n, Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        self.inner.curvature_at(self.moved(x, work), out, n, work)
        work.release(mark)
        return True

    cdef int hessian_at(self, const double* x, const double* gradient, const double* v, double* out, intp n,
                        Workspace work) except -1 nogil:
        cdef size_t mark = work.used
        cdef double* curvatures = work.doubles(n)
        self.curvature_at(x, curvatures, n, work)
        remove_large_mean(curvatures, v, out, n)
        simd.multiply(curvatures, out, out, n)
        work.release(mark)
        return 0

    cdef int prox_at(self, const double* x, double step, double* out, intp n, Workspace work) except -1 nogil:
        cdef double c = self.find(x, step, work)
        simd.affine(1, x, False, c, out, False, n)
        self.inner.prox_at(out, step, out, n, work)
        simd.affine(1, out, False, -c, out, False, n)
        return 0

    cdef bint prox_jvp_at(self, const double* x, const double* p, const double* steps, const double* v, double* out,
                          intp n, Workspace work) except -1 nogil:
        """The intercept follows v so that the moves x - p still add up to zero."""
        cdef size_t mark = work.used
        cdef double* shares = work.doubles(n)  # 1 less the inner prox's derivative
        cdef intp i
        self.curvature_at(p, shares, n, work)
        for i in range(n):
            shares[i] = steps[i] * shares[i] / (1 + steps[i] * shares[i])
        if v:
            remove_large_mean(shares, v, out, n)
        for i in range(n):
            out[i] = v[i] - shares[i] * out[i] if v else 1 - shares[i]
        work.release(mark)
        return False

    cdef double conjugate_at(self, const double* v, intp n, Workspace work) except? -1 nogil:
        cdef double size = simd.sum_abs(v, n)
        if self.inner.kind == VALUES:  # slopes carry the rounding of the residuals that they come from
            size += self.inner.total_weight * simd.max_abs(self.inner.target, n)
        return self.inner.conjugate_at(v, n, work) if fabs(simd.sum(v, n)) <= 1e-12 * size else INFINITY

    cdef double height_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        cdef size_t mark = work.used
        cdef double height = self.inner.height_at(self.moved(x, work), n, work)
        work.release(mark)
        return height

    cdef double intercept_at(self, const double* x, intp n, Workspace work) except? -1 nogil:
        return self.find(x, 0, work) + self.inner.centre

    def _recession(self, n):
        return [part._replace(price=0.0) for part in self.inner._recession(n)]

    cdef object find_lipschitz(self):
        return self.inner.lipschitz

    cdef int bound_curvature(self, double* v, intp n, Workspace work) except -1:
        simd.affine(1, v, False, -weighted_mean(self.inner, v), v, False, n)
        return self.inner.bound_curvature(v, n, work)


cdef Intercept with_intercept(Pointwise inner):
    kind = Intercept if inner.traits.is_smooth else KinkedIntercept
    cdef Intercept f = kind.__new__(kind)
    f.inner, f.traits, f.shape, f.precision = inner, inner.traits, inner.shape, inner.precision
    f.traits.is_entrywise = f.traits.is_coercive = False
    f.traits.has_intercept, f.traits.has_nearest = True, inner.traits.is_smooth
    return f
